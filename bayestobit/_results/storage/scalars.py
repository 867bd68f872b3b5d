"""Single values as JSON. What JSON lacks is written `[tag, ...]`, from a fixed list of tags."""

import datetime as dt
import decimal
import math
import uuid
import zoneinfo
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_UNITS = ("s", "ms", "us", "ns")


def encode_scalar(value: Any) -> Any:
    """Raises TypeError for a value that the format has no place for."""
    if value is pd.NA or value is pd.NaT:
        return ["NA" if value is pd.NA else "NaT"]
    match value:
        case None:
            return None
        case str():
            return str.__str__(value)
        case bool() | np.bool_():
            return bool(value)
        case np.datetime64():
            return encode_scalar(pd.Timestamp(value))
        case np.timedelta64():
            return encode_scalar(pd.Timedelta(value))
        case int() | np.integer():
            return int(value)
        case float() | np.floating():
            return float(value) if math.isfinite(value) else ["float", str(float(value))]
        case dt.datetime():
            stamp = pd.Timestamp(value)
            return ["timestamp", int(stamp.asm8.view("i8")), stamp.unit, encode_zone(stamp.tz)]
        case dt.timedelta():
            span = pd.Timedelta(value)
            return ["timedelta", int(span.asm8.view("i8")), span.unit]
        case dt.date():
            return ["date", value.isoformat()]
        case dt.time():
            return ["time", value.isoformat()]
        case pd.Period():
            return ["period", value.ordinal, value.freqstr]
        case pd.Interval():
            return ["interval", encode_scalar(value.left), encode_scalar(value.right), value.closed]
        case decimal.Decimal():
            return ["decimal", str(value)]
        case uuid.UUID():
            return ["uuid", value.hex]
        case bytes():
            return ["bytes", value.hex()]
        case tuple():
            return ["tuple", *map(encode_scalar, value)]
    raise TypeError(f"values of type {type(value).__name__}")


def decode_scalar(stored: Any) -> Any:
    if isinstance(stored, dict):
        raise ValueError("an object where a value should be")
    return _DECODERS[stored[0]](*stored[1:]) if isinstance(stored, list) else stored


def encode_zone(zone: dt.tzinfo | None) -> str | float | None:
    """A name from the time zone database, or seconds east of UTC."""
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo's, then pytz's
    if name is not None:
        return str(name)
    if (offset := zone.utcoffset(None)) is None:
        raise TypeError("a time zone without a name")
    return offset.total_seconds()


def decode_zone(stored: str | float | None) -> dt.tzinfo | None:
    if isinstance(stored, str):
        # ZoneInfo vets the name; pandas then picks its own class, which is pytz's before pandas 3.
        return pd.DatetimeTZDtype(tz=zoneinfo.ZoneInfo(stored).key).tz
    return None if stored is None else dt.timezone(dt.timedelta(seconds=stored))


def checked_unit(unit: Any) -> Any:
    if unit not in _UNITS:
        raise ValueError(f"{unit!r} is not a unit of time")
    return unit


def _timestamp(count: int, unit: str, zone: str | float | None) -> pd.Timestamp:
    stamp = pd.Timestamp(np.datetime64(count, checked_unit(unit)))
    return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(decode_zone(zone))


_DECODERS: dict[str, Callable[..., Any]] = {
    "NA": lambda: pd.NA,
    "NaT": lambda: pd.NaT,
    "float": float,
    "timestamp": _timestamp,
    "timedelta": lambda count, unit: pd.Timedelta(np.timedelta64(count, checked_unit(unit))),
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "interval": lambda a, b, closed: pd.Interval(decode_scalar(a), decode_scalar(b), closed),
    "decimal": decimal.Decimal,
    "uuid": uuid.UUID,
    "bytes": bytes.fromhex,
    "tuple": lambda *items: tuple(map(decode_scalar, items)),
}
