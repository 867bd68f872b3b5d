"""Whatever dtypes and index the data have, the loaded model has the same frame."""

import datetime as dt
import decimal
import uuid

import handmade
import numpy as np
import pandas as pd
import panels
import polars as pl
import pyarrow as pa
import pytest

import bayestobit as bt
from bayestobit._results.storage import save

DATA = panels.simulate(units=12, periods=4)
DATES = pd.Series(pd.date_range("2020-01-01", periods=5, freq="QS")[DATA["t"]])
HOLE = DATA.index != 5
LETTERS = pd.Series(np.array(list("cab"))[DATA.index % 3])
MIXED = [1, "1", 2.5, None, np.nan, pd.NA, pd.NaT, (1, "a"), b"\x00", True, 2**70, np.inf]
MIXED += [dt.time(1, 2), pd.Period("2020Q1"), pd.Interval(0, 1), pd.Timedelta(1, "D")]
MIXED += [pd.Timestamp("2020-03-01 12:00:00.000000001", tz="Asia/Tokyo")]

COLUMNS = {
    "text ids": {"id": DATA["id"].map("{:03d}/é".format)},
    "object ids": {"id": DATA["id"].map("u{}".format).astype(object).where(HOLE, None)},
    "nullable text ids": {"id": DATA["id"].astype("string").where(HOLE)},
    "large ids": {"id": DATA["id"].astype("uint64") + np.uint64(2**63)},
    "uuid ids": {"id": DATA["id"].map(lambda n: uuid.UUID(int=n))},
    "tuple ids": {"id": DATA["id"].map(lambda n: (n % 2, str(n)))},
    "categorical ids": {"id": pd.Categorical(DATA["id"], range(20, -1, -1))},
    "dates": {"t": DATES.where(HOLE)},
    "dates in seconds": {"t": DATES.dt.as_unit("s")},
    "dates with a zone": {"t": DATES.dt.tz_localize("Europe/Paris")},
    "dates with an offset": {"t": DATES.dt.tz_localize(dt.timezone(dt.timedelta(hours=-3)))},
    "date objects": {"t": DATES.dt.date},
    "periods": {"t": DATES.dt.to_period("Q-MAR").where(HOLE)},
    "durations": {"t": pd.to_timedelta(DATA["t"], "D")},
    "ordered times": {"t": pd.Categorical.from_codes(DATA["t"], list("edcba"), ordered=True)},
    "text with a gap": {"x": LETTERS.where(HOLE)},
    "categories in their own order": {"x": pd.Categorical(LETTERS.where(HOLE), list("cbza"))},
    "intervals": {"x": pd.cut(DATA["x"], [-9, 0, 9])},
    "nullable floats": {"x": DATA["x"].astype("Float32").where(HOLE)},
    "nullable integers": {"t": DATA["t"].astype("Int8").where(HOLE)},
    "nullable booleans": {"x": (DATA["x"] > 0).astype("boolean").where(HOLE)},
    "booleans": {"x": DATA["x"] > 0},
    "short floats": {"x": DATA["x"].astype("float16"), "y": DATA["y"].astype("float32")},
    "decimals": {"x": DATA["x"].map(lambda x: decimal.Decimal(f"{x:.3f}"))},
    "numbers as text": {"x": DATA["x"].astype(str).where(HOLE, ".")},
}
INDEXES = {
    "stepped": pd.RangeIndex(100, 4, -2, name="row"),
    "repeated": pd.Index(DATA["t"].to_numpy()),
    "text": pd.Index(LETTERS, name="a/b"),
    "dates": pd.DatetimeIndex(DATES),
    "categorical": pd.CategoricalIndex(LETTERS),
    "mixed": pd.Index((MIXED * 3)[: len(DATA)], dtype=object, name=7),
    "three levels": pd.MultiIndex.from_arrays([LETTERS.where(HOLE), DATES, DATA["x"]]),
    "one level": pd.MultiIndex.from_arrays([LETTERS]),
}
BACKENDS = {
    "arrow": DATA.assign(
        id=DATA["id"].astype(str), x=DATA["x"].where(HOLE), t=DATES
    ).convert_dtypes(dtype_backend="pyarrow"),
    "arrow dates": DATA.assign(t=DATES.dt.date.astype(pd.ArrowDtype(pa.date32()))),
    "arrow zones": DATA.assign(
        t=DATES.dt.tz_localize("UTC").convert_dtypes(dtype_backend="pyarrow")
    ),
    "arrow dictionary": DATA.assign(
        x=pd.arrays.ArrowExtensionArray(pa.array(list(LETTERS)).dictionary_encode())
    ),
    "arrow decimals": DATA.assign(
        x=COLUMNS["decimals"]["x"].astype(pd.ArrowDtype(pa.decimal128(9, 3)))
    ),
    "sparse": DATA.assign(x=pd.arrays.SparseArray(DATA["x"])),
    "polars": pl.from_pandas(DATA.assign(t=DATES, x=pd.Categorical(LETTERS))),
}


def reloaded(model, tmp_path):
    save(handmade.classical(model), tmp_path / "fit.nc")
    loaded = bt.load(tmp_path / "fit.nc").model
    assert repr(loaded) == repr(model)
    np.testing.assert_allclose(loaded._design.panel.X, model._design.panel.X, rtol=1e-15)
    assert list(loaded._design.units) == list(model._design.units)
    return loaded


def assert_same_frame(model, tmp_path):
    loaded = reloaded(model, tmp_path)._design.frame
    pd.testing.assert_frame_equal(
        loaded, model._design.frame, check_exact=True, check_index_type=True
    )


@pytest.mark.parametrize("kind", COLUMNS)
def test_column(kind, tmp_path):
    assert_same_frame(panels.tobit(DATA.assign(**COLUMNS[kind])), tmp_path)


@pytest.mark.parametrize("kind", INDEXES)
def test_index(kind, tmp_path):
    assert_same_frame(panels.tobit(DATA.set_axis(INDEXES[kind])), tmp_path)


@pytest.mark.parametrize("names", [["id", "t"], [None, None]])
def test_keys_in_the_index(names, tmp_path):
    data = DATA.assign(t=DATES.dt.to_period("Q")).set_index(["id", "t"]).rename_axis(names)
    assert_same_frame(bt.PanelTobit("y ~ x", data, lower=0), tmp_path)


@pytest.mark.parametrize("kind", BACKENDS)
def test_other_backends_give_the_same_model(kind, tmp_path):
    frame = reloaded(panels.tobit(BACKENDS[kind]), tmp_path)._design.frame
    assert not any(isinstance(dtype, pd.ArrowDtype) for dtype in frame.dtypes)


@pytest.mark.parametrize("build", [handmade.classical, handmade.bayesian])
@pytest.mark.parametrize("level", ["km/h", "<b>é中", "nul\0"])
def test_awkward_names(build, level, tmp_path):
    labels = LETTERS.astype(object).replace("b", level)
    data = DATA.assign(**{"a/b c": DATA["x"], "kind": labels})
    result = build(panels.tobit(data, "y ~ `a/b c` + kind"))
    save(result, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bt.load(tmp_path / "fit.nc").tidy(), result.tidy())


def test_arbitrary_objects_are_refused_by_name(tmp_path):
    model = panels.tobit(DATA.set_axis([object() for _ in DATA.index]))
    with pytest.raises(bt.DataError, match="index, which holds values of type object"):
        save(handmade.classical(model), tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())
