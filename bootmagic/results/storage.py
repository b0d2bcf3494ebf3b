"""The stored form of a Result: plain Python values, so that a pickle outlives our private classes
and the internals of pandas and NumPy. Every tuple in it is a tag followed by its parts.

A change to this form raises FORMAT and adds a migration. Format 2 added tags to those of format 1
and changed none, so `_unpack` reads both.
"""

import datetime as dt
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bootmagic.base.notes import Note

FORMAT = 2

_AS_TEXT = {kind.__name__: kind for kind in (Decimal, Fraction, UUID, complex)}
_MISSING = {"NA": pd.NA, "NaT": pd.NaT}


def pack(fields: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "fields": _pack(fields)}


def unpack(state: dict[str, Any]) -> dict[str, Any]:
    if state["format"] > FORMAT:
        raise ValueError("This Result was stored by a newer bootmagic. Upgrade to open it.")
    return _unpack(state["fields"])


def _pack(value: Any) -> Any:
    match value:
        case dict():
            return {_pack(key): _pack(item) for key, item in value.items()}
        case list():
            return [_pack(item) for item in value]
        case np.ndarray() if value.dtype == object:
            return "vector", _pack(list(value))
        case np.ndarray():
            return "array", value.dtype.str, value.shape, value.tobytes()
        case np.datetime64() | np.timedelta64():
            return "scalar", _pack(np.asarray(value))
        case np.generic():
            return _pack(float(value) if isinstance(value, np.floating) else value.item())
    parts = _parts(value)
    return value if parts is None else tuple(map(_pack, parts))


def _parts(value: Any) -> tuple[Any, ...] | None:
    """A tag and simpler values to rebuild this one from; None if it is stored as it is."""
    match value:
        case str() | int() | float() | None:
            return None
        case pd.DataFrame():
            columns = [_column(value.iloc[:, number]) for number in range(value.shape[1])]
            return "frame", value.columns, value.index, columns
        case pd.RangeIndex():
            return "range", value.start, value.stop, value.step, value.name
        case pd.MultiIndex():
            return "levels", list(value.levels), list(value.codes), list(value.names)
        case pd.Index():
            return "index", _column(value), list(value.names)
        case pd.api.extensions.ExtensionArray():
            return _array_parts(value)
        case Note():
            return "note", value.code, value.text
        case tuple() | frozenset():
            return "tuple" if isinstance(value, tuple) else "frozenset", list(value)
    return _label_parts(value)


def _column(column: pd.Series | pd.Index) -> Any:
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return column.tolist() if column.dtype == "str" else column.array  # pandas 2 has no str type


def _array_parts(array: Any) -> tuple[Any, ...]:
    match array.dtype:
        case pd.CategoricalDtype():
            return "categories", array.codes, array.categories, array.ordered
        case pd.DatetimeTZDtype():
            return "instants", array.tz_convert(None).to_numpy(), _zone(array.tz)
        case pd.PeriodDtype():
            return "periods", array.asi8, str(array.dtype)
        case pd.IntervalDtype():
            return "intervals", array.left, array.right, array.closed
    return "typed", array.tolist(), str(array.dtype)


def _label_parts(value: Any) -> tuple[Any, ...] | None:
    match value:
        case _ if value is pd.NA or value is pd.NaT:
            return "missing", "NA" if value is pd.NA else "NaT"
        case pd.Timestamp() | pd.Timedelta() | pd.Period():
            return "only", pd.Index([value])
        case pd.Interval():
            return "interval", value.left, value.right, value.closed
        case dt.datetime() | dt.time():
            kind = "time" if isinstance(value, dt.time) else "datetime"
            return kind, value.replace(tzinfo=None).isoformat(), _zone(value.tzinfo), value.fold
        case dt.date():
            return "date", value.isoformat()
        case dt.timedelta():
            return "timedelta", value.days, value.seconds, value.microseconds
    return ("text", type(value).__name__, str(value)) if type(value) in _AS_TEXT.values() else None


def _zone(zone: dt.tzinfo | None) -> Any:
    """A time zone's name, or its offset in seconds; failing both, the zone itself."""
    if zone is None:
        return None
    file = str(getattr(zone, "_filename", "")).partition("zoneinfo/")[2]  # dateutil's zones
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or file
    offset = zone.utcoffset(None)
    return name or (zone if offset is None else offset.total_seconds())


def _unpack(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _unpack(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_unpack(item) for item in value]
    if isinstance(value, tuple) and value and isinstance(value[0], str):  # not an array's shape
        return _BUILDERS[value[0]](*map(_unpack, value[1:]))
    return value


def _frame(names: Any, index: pd.Index, columns: list[Any]) -> pd.DataFrame:
    series = {n: pd.Series(own, dtype=getattr(own, "dtype", None)) for n, own in enumerate(columns)}
    frame = pd.DataFrame(series, index=range(len(index)))
    return frame.set_axis(index).set_axis(names, axis=1)


def _index(labels: Any, names: list[Any]) -> pd.Index:
    if len(names) > 1:  # format 1's MultiIndex
        return pd.MultiIndex.from_tuples(list(labels), names=names)
    return pd.Index(labels, getattr(labels, "dtype", None), name=names[0], tupleize_cols=False)


def _typed(items: list[Any], dtype: str) -> Any:
    try:
        return pd.array(items, dtype)
    except (TypeError, ValueError, ImportError, NotImplementedError):
        return items  # pandas cannot read back the name of every Arrow type


def _tzinfo(zone: Any) -> dt.tzinfo | None:
    if isinstance(zone, float):
        return dt.timezone(dt.timedelta(seconds=zone))
    return ZoneInfo(zone) if isinstance(zone, str) else zone


def _clock(kind: type[dt.datetime] | type[dt.time]) -> Any:
    return lambda text, zone, fold: kind.fromisoformat(text).replace(
        tzinfo=_tzinfo(zone), fold=fold
    )


_BUILDERS: dict[str, Any] = {
    "frame": _frame,
    "array": lambda dtype, shape, data: np.frombuffer(data, dtype).reshape(shape).copy(),
    "objects": lambda items: np.array(items, object),  # only format 1 writes these
    "vector": lambda items: np.fromiter(items, object, len(items)),
    "scalar": lambda array: array[()],
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "levels": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "index": _index,
    "categories": pd.Categorical.from_codes,
    "instants": lambda utc, zone: pd.DatetimeIndex(utc, tz="UTC").tz_convert(_tzinfo(zone)).array,
    "periods": lambda ordinals, dtype: pd.arrays.PeriodArray(ordinals, dtype=dtype),
    "intervals": pd.arrays.IntervalArray.from_arrays,
    "typed": _typed,
    "note": Note,
    "tuple": tuple,
    "frozenset": frozenset,
    "missing": _MISSING.get,
    "only": lambda index: index[0],
    "interval": pd.Interval,
    "datetime": _clock(dt.datetime),
    "time": _clock(dt.time),
    "date": dt.date.fromisoformat,
    "timedelta": dt.timedelta,
    "text": lambda kind, text: _AS_TEXT[kind](text),
}
