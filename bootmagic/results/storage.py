"""The stored form of a Result: plain Python values, so that a pickle outlives our private classes
and the internals of pandas and NumPy. A change to this form raises FORMAT and adds a migration.
"""

from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.notes import Note

FORMAT = 1


def pack(fields: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "fields": _pack(fields)}


def unpack(state: dict[str, Any]) -> dict[str, Any]:
    if state["format"] > FORMAT:
        raise ValueError("This Result was stored by a newer bootmagic. Upgrade to open it.")
    return _unpack(state["fields"])


def _pack(value: Any) -> Any:
    """Every tuple in the stored form is a tag followed by its parts."""
    if isinstance(value, pd.DataFrame):
        columns = [_pack_column(value.iloc[:, index]) for index in range(value.shape[1])]
        return "frame", _pack(list(value.columns)), _pack_index(value.index), columns
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return "objects", _pack(value.tolist())
        return "array", value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, Note):
        return "note", value.code, value.text
    if isinstance(value, tuple):
        return "tuple", _pack(list(value))
    if isinstance(value, dict):
        return {key: _pack(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_pack(item) for item in value]
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def _pack_column(column: pd.Series | pd.Index) -> Any:
    native = isinstance(column.dtype, np.dtype) and column.dtype != object
    return _pack(column.to_numpy() if native else column.tolist())


def _pack_index(index: pd.Index) -> Any:
    if isinstance(index, pd.RangeIndex):
        return "range", index.start, index.stop, index.step, index.name
    return "index", _pack_column(index), list(index.names)


def _unpack(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _unpack(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_unpack(item) for item in value]
    match value:
        case ("frame", names, index, columns):
            frame = pd.DataFrame(dict(enumerate(_unpack(columns))), index=_unpack(index))
            return frame.set_axis(_unpack(names), axis=1) if names else frame.iloc[:, :0]
        case ("array", dtype, shape, data):
            return np.frombuffer(data, dtype).reshape(shape).copy()
        case ("objects", items):
            return np.array(_unpack(items), object)
        case ("range", start, stop, step, name):
            return pd.RangeIndex(start, stop, step, name=name)
        case ("index", labels, names):
            return pd.Index(_unpack(labels)).set_names(names)
        case ("note", code, text):
            return Note(code, text)
        case ("tuple", items):
            return tuple(_unpack(items))
    return value
