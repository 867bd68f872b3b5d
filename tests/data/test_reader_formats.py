"""Non-detects, codes for missing values and serial dates, in every format that can hold them."""

import datetime
import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from panels import simulate, tobit

import bayestobit as bt
from bayestobit._data import decoding

LEAD = ["<0.5", "0.052", "> 1250.5", "ND<0.25", "ND", "3", "1234.75", "?"]
SURVEY = pd.DataFrame({"hours": [0, -1, 35, 40, -1, 12, 8, 50], "mood": [-1, 0, 1, -1, 0, 1, 1, 0]})
LABELS = {"hours": {-1: "no answer"}, "mood": {-1: "sad", 0: "neither", 1: "glad"}}


def write(frame, path, labels=None):
    if path.suffix == ".dta":
        frame.to_stata(path, write_index=False, value_labels=labels, version=118)
    elif path.suffix == ".sav":
        pytest.importorskip("pyreadstat").write_sav(frame, str(path), variable_value_labels=labels)
    elif path.suffix == ".xpt":
        pytest.importorskip("pyreadstat").write_xport(frame, str(path))
    else:
        kind = {".xlsx": "excel"}.get(path.suffix, path.suffix[1:])
        pytest.importorskip({"excel": "openpyxl", "parquet": "pyarrow"}.get(kind, "pandas"))
        getattr(frame, f"to_{kind}")(path, index=False)
    return path


every_format = pytest.mark.parametrize("suffix", ["csv", "xlsx", "dta", "sav", "xpt", "parquet"])


def with_commas(cells):
    return [c.replace(".", ",").replace("1250", "1.250").replace("1234", "1.234") for c in cells]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("cells", [LEAD, with_commas(LEAD)], ids=["point", "comma"])
def test_nondetects_in_any_text_file(tmp_path, encoding, separator, cells):
    frame = pd.DataFrame({"id": range(8), "lead": cells})
    frame.to_csv(tmp_path / "a.csv", sep=separator, encoding=encoding, index=False)
    assert list(bt.read_data(tmp_path / "a.csv").lead.fillna("?")) == LEAD


@every_format
def test_nondetects_in_any_format(tmp_path, suffix):
    path = write(
        pd.DataFrame({"id": range(8), "lead": with_commas(LEAD)}), tmp_path / f"a.{suffix}"
    )
    assert list(bt.read_data(path).lead.fillna("?")) == LEAD


def test_stata_weeks_are_one_period_apart_across_a_new_year(tmp_path):
    weeks = pd.to_datetime(["2019-12-10", "2019-12-17", "2019-12-24", "2020-01-01", "2020-01-08"])
    frame = simulate(periods=5).assign(t=lambda d: weeks[d.t - 1])
    frame.to_stata(tmp_path / "a.dta", write_index=False, convert_dates={"t": "tw"})
    read = bt.read_data(tmp_path / "a.dta")
    assert list(read.t) == list(frame.t)
    assert "1 week" in repr(tobit(read, errors="ar1"))


def test_an_ambiguous_nondetect_column_is_not_guessed(tmp_path):
    (path := tmp_path / "a.csv").write_text("id;rna;pay\n1;<50;<10.000\n2;1.234;>10.000\n3;-9,0;\n")
    assert list(bt.read_data(path, missing=[-9]).rna.fillna("?")) == ["<50", "1234", "?"]
    assert bt.read_data(path).pay[0] == "<10.000"  # labels of brackets
    path.write_text("id;rna\n1;<50\n2;1.234\n")
    with pytest.raises(bt.DataError, match="'rna' has '1.234'.*thousands="):
        bt.read_data(path)
    assert list(bt.read_data(path, decimal=".").rna) == ["<50", "1.234"]


def test_a_workbooks_mixed_cells_stay_as_typed(tmp_path):
    frame = pd.DataFrame({"site": [1.1, "2A", 7], "lead": [54.59, "<0,05", 0.052], 0.1: 0.1})
    read = bt.read_data(write(frame.assign(a=1, b=2), tmp_path / "a.xlsx"), text=["0.1"])
    assert list(read.site) == ["1.1", "2A", "7"]
    assert list(read.lead) == ["54.59", "<0.05", "0.052"]
    assert read["0.1"][0] == "0.1"


@every_format
def test_missing_works_in_every_format(tmp_path, suffix):
    path = write(SURVEY, tmp_path / f"a.{suffix}")
    np.testing.assert_array_equal(bt.read_data(path), SURVEY)  # SAS's zeros are exact too
    assert list(bt.read_data(path, missing=[-1]).isna().sum()) == [2, 2]
    assert list(bt.read_data(path, missing={"hours": [-1]}).isna().sum()) == [2, 0]
    with pytest.raises(bt.DataError, match="Did you mean 'hours'"):
        bt.read_data(path, missing={"hour": [-1]})


@pytest.mark.parametrize("suffix", ["dta", "sav"])
@pytest.mark.parametrize("label", ["no answer", "sem resposta"])
def test_a_labelled_code_gets_a_warning(tmp_path, suffix, label):
    path = write(SURVEY, tmp_path / f"a.{suffix}", LABELS | {"hours": {-1: label}})
    with pytest.warns(bt.DataWarning, match=f"'hours' has -1, labelled '{label}', in 2 rows") as w:
        bt.read_data(path)
    assert "missing={'hours': [-1]}" in str(w[0].message) and "mood" not in str(w[0].message)
    assert list(bt.read_data(path, missing=[label]).isna().sum()) == [2, 0]
    assert not bt.read_data(path, missing=[]).isna().any(axis=None)


def test_a_code_in_single_precision_is_found(tmp_path):
    path = write(pd.DataFrame({"x": np.float32([-9.9, 1])}), tmp_path / "a.dta")
    assert list(bt.read_data(path, missing=[-9.9]).x.isna()) == [True, False]


def test_sas7bdat():
    """The file was written by ReadStat's command."""
    pytest.importorskip("pyreadstat")
    read = bt.read_data(Path(__file__).with_name("visits.sas7bdat.xz"), missing=[-1])
    assert read.fillna({"hours": 99, "lead": "?"}).to_dict("list") == {
        "id": ["007", "7", "8"],
        "hours": [0, 99, 37.5],
        "lead": ["<0.5", "1.25", "?"],
    }


@pytest.mark.parametrize("suffix", ["sav", "xpt"])
def test_dates_from_spss_and_sas(tmp_path, suffix):
    days = [datetime.date(2020, 1, 13), datetime.date(1958, 2, 1)]
    read = bt.read_data(write(pd.DataFrame({"day": days}), tmp_path / f"a.{suffix}"))
    assert list(read.day.dt.date) == days


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_serial_dates(tmp_path, suffix):
    months, serials = pd.date_range("2020-01", periods=4, freq="MS"), [43831, 43862, 43891, 43922]
    path = tmp_path / f"a.{suffix}"
    for name, values in (("mois", serials), ("visit_date", [43831, 43835, 43900, 43901])):
        write(pd.DataFrame({name: values, "pay": [43831, 39000, 52000, 41000]}), path)
        with pytest.warns(bt.DataWarning, match=f"{name!r}.*2020-01-01.*serial_dates") as heard:
            assert list(bt.read_data(path)[name]) == values
        assert len(heard) == 1
        assert bt.read_data(path, serial_dates=[name])[name][0] == months[0]
        assert list(bt.read_data(path, serial_dates=[])[name]) == values
    write(pd.DataFrame({"t": [*months[:2], *serials[2:]], "pay": 1}), path)
    with pytest.warns(bt.DataWarning, match="numbers among its dates"):
        assert list(bt.read_data(path).t) == list(months)
    with pytest.raises(bt.DataError, match="1 is not a date's number"):
        bt.read_data(path, serial_dates=["t", "pay"])


def test_a_workbook_that_counts_from_1904(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.epoch = datetime.datetime(1904, 1, 1)
    for row in (["t", "x"], [42369, 1]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert bt.read_data(tmp_path / "a.xlsx", serial_dates="t").t[0] == pd.Timestamp("2020-01-01")


def test_a_bomb_is_refused_before_it_takes_the_memory(tmp_path):
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 2_500_000) * 300)  # 3 GB
    tracemalloc.start()
    try:
        with pytest.raises(bt.DataError, match="100 times its size"):
            bt.read_data(path)
        assert tracemalloc.get_traced_memory()[1] < 300e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("suffix", ["csv.gz", "csv.bz2", "csv.xz", "zip", "tar.gz"])
def test_a_large_stream_is_read_whole_after_it_is_measured(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(decoding, "_SMALL_BYTES", 20)
    SURVEY.to_csv(tmp_path / f"a.{suffix}", index=False)
    pd.testing.assert_frame_equal(bt.read_data(tmp_path / f"a.{suffix}"), SURVEY)
