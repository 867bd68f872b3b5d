"""A data frame as arrays of numbers and a JSON description, with its dtypes and its index."""

from typing import Any

import numpy as np
import pandas as pd

from bayestobit._errors import DataError
from bayestobit._results.storage.container import Arrays, Json
from bayestobit._results.storage.scalars import (
    checked_unit,
    decode_scalar,
    decode_zone,
    encode_scalar,
    encode_zone,
)

_MASKED = {"b": pd.arrays.BooleanArray, "f": pd.arrays.FloatingArray}
_MASKED |= dict.fromkeys("iu", pd.arrays.IntegerArray)


def encode_frame(frame: pd.DataFrame, arrays: Arrays) -> Json:
    columns = [
        _encode_named(frame[name], f"column{place}", arrays) for place, name in enumerate(frame)
    ]
    index = frame.index
    if isinstance(index, pd.RangeIndex):
        steps = {"kind": "range", "start": index.start, "step": index.step}
        levels = [steps | {"name": encode_scalar(index.name)}]
    else:
        levels = [
            _encode_named(index.get_level_values(level), f"index{level}", arrays)
            for level in range(index.nlevels)
        ]
    return {"columns": columns, "index": levels, "multi_index": isinstance(index, pd.MultiIndex)}


def decode_frame(stored: Json, arrays: Arrays) -> pd.DataFrame:
    columns = {entry["name"]: _decode_series(entry, arrays) for entry in stored["columns"]}
    if len({len(values) for values in columns.values()}) != 1:
        raise ValueError("the columns differ in length")
    frame = pd.DataFrame(columns)
    levels = [_decode_level(entry, len(frame), arrays) for entry in stored["index"]]
    return frame.set_axis(pd.MultiIndex.from_arrays(levels) if stored["multi_index"] else levels[0])


def _encode_named(values: pd.Series | pd.Index, key: str, arrays: Arrays) -> Json:
    try:
        return {"name": encode_scalar(values.name), **_encode(values, key, arrays)}
    except TypeError as error:
        where = f"column {values.name!r}" if isinstance(values, pd.Series) else "the data's index"
        raise DataError(
            f"Cannot save {where}, which holds {error}. Convert it to text, numbers or dates, "
            "then build and fit the model again."
        ) from None


def _decode_series(stored: Json, arrays: Arrays) -> pd.Series:
    values = _decode(stored, arrays)
    return pd.Series(values, dtype=values.dtype)  # the dtype stops pandas from inferring another


def _decode_level(stored: Json, size: int, arrays: Arrays) -> pd.Index:
    name = decode_scalar(stored["name"])
    if stored["kind"] == "range":
        start, step = stored["start"], stored["step"]
        return pd.RangeIndex(start, start + size * step, step, name=name)
    values = _decode(stored, arrays)
    return pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)


def _encode(labelled: pd.Series | pd.Index, key: str, arrays: Arrays) -> Json:
    values = _without_backend(labelled)
    dtype, array = values.dtype, values.array
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "kind": "categorical",
            "codes": arrays.add(key, array.codes),
            "categories": _encode(dtype.categories, f"{key}_categories", arrays),
            "ordered": bool(dtype.ordered),
        }
    if isinstance(dtype, pd.StringDtype):
        codes, labels = pd.factorize(values)
        missing = "NA" if dtype.na_value is pd.NA else "nan"
        return {
            "kind": "text",
            "codes": arrays.add(key, codes),
            "labels": list(labels),
            "missing": missing,
        }
    if isinstance(dtype, pd.PeriodDtype):
        return {"kind": "period", "values": arrays.add(key, array.asi8), "freq": array.freqstr}
    if isinstance(dtype, pd.IntervalDtype):
        ends = {
            end: _encode(getattr(array, end), f"{key}_{end}", arrays) for end in ("left", "right")
        }
        return {"kind": "interval", **ends, "closed": array.closed}
    if dtype.kind in "mM":
        counts = {"values": arrays.add(key, array.asi8), "unit": array.unit}
        if dtype.kind == "m":
            return {"kind": "timedelta", **counts}
        return {"kind": "datetime", **counts, "zone": encode_zone(array.tz)}
    if dtype.kind in "biuf":
        return _encode_numbers(values, key, arrays)
    return {"kind": "objects", "values": [encode_scalar(value) for value in values]}


def _encode_numbers(values: pd.Series, key: str, arrays: Arrays) -> Json:
    nullable = not isinstance(values.dtype, np.dtype)
    numbers = (
        values.to_numpy(values.dtype.numpy_dtype, na_value=0) if nullable else values.to_numpy()
    )
    # netCDF has no booleans, and only two sizes of float.
    storable = {"bool": "uint8", "float16": "float32", "float128": "float64"}
    name = numbers.dtype.name
    return {
        "kind": "numbers",
        "dtype": name.replace("float128", "float64"),
        "values": arrays.add(key, numbers.astype(storable.get(name, name), copy=False)),
        "mask": arrays.add(f"{key}_mask", values.isna().to_numpy(np.uint8)) if nullable else None,
    }


def _without_backend(labelled: pd.Series | pd.Index) -> pd.Series:
    """Sparse and Arrow columns as pandas' own kinds, so that loading never needs pyarrow."""
    values = pd.Series(labelled.array, dtype=labelled.dtype)
    if isinstance(values.dtype, pd.SparseDtype):
        return values.sparse.to_dense()
    if not isinstance(values.dtype, pd.ArrowDtype) or values.dtype.kind in "biuf":
        return values
    import pyarrow as pa

    arrow_type = values.dtype.pyarrow_dtype
    if values.dtype.type is str:
        return values.astype("string")
    if pa.types.is_timestamp(arrow_type) or pa.types.is_duration(arrow_type):
        return pa.array(values).to_pandas()
    return values.astype(object)


def _decode(stored: Json, arrays: Arrays) -> Any:
    match stored["kind"]:
        case "numbers":
            return _decode_numbers(stored, arrays)
        case "categorical":
            categories = _decode_level({"name": None, **stored["categories"]}, 0, arrays)
            return pd.Categorical.from_codes(
                arrays.get(stored["codes"]), categories, stored["ordered"]
            )
        case "text":
            # "str" is the NaN-marked text dtype in pandas 3, and object before it.
            dtype = {"NA": "string", "nan": "str"}[stored["missing"]]
            labels = pd.Series(stored["labels"], dtype=dtype)
            return labels.reindex(arrays.get(stored["codes"])).reset_index(drop=True)
        case "period":
            return pd.PeriodIndex.from_ordinals(arrays.get(stored["values"]), freq=stored["freq"])
        case "interval":
            ends = (_decode(stored[end], arrays) for end in ("left", "right"))
            return pd.IntervalIndex.from_arrays(*ends, closed=stored["closed"])
        case "timedelta":
            return arrays.get(stored["values"]).view(f"m8[{checked_unit(stored['unit'])}]")
        case "datetime":
            times = arrays.get(stored["values"]).view(f"M8[{checked_unit(stored['unit'])}]")
            zone = decode_zone(stored["zone"])
            return times if zone is None else pd.DatetimeIndex(times, tz="UTC").tz_convert(zone)
        case "objects":
            return np.fromiter(map(decode_scalar, stored["values"]), dtype=object)
    raise ValueError(f"{stored['kind']!r} is not a kind of column")


def _decode_numbers(stored: Json, arrays: Arrays) -> Any:
    dtype = np.dtype(stored["dtype"])
    masked = _MASKED[dtype.kind]  # also refuses any dtype that is not a number
    numbers = arrays.get(stored["values"]).astype(dtype, copy=False)
    return numbers if stored["mask"] is None else masked(numbers, arrays.get(stored["mask"]) != 0)
