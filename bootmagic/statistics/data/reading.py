"""Read the many kinds of vector into numbers or labels. The user's data is never written to."""

import math
import numbers
import re
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.statistics.data.frames import foreign_series, library, without_arrow
from bootmagic.statistics.data.text_numbers import conversion_advice, looks_numeric

EXACT_INTEGERS = 2**53  # a double holds every whole number below this


@dataclass
class Values:
    """A column as the statistics read it."""

    values: Array  # floats, or codes into `levels`
    missing: Array | None  # a mask; None where nothing is missing
    levels: pd.Index | None = None
    dtype: Any = float  # what a user's function is given
    unit: str = ""  # that durations were converted to


def as_series(value: Any) -> pd.Series | None:
    """Any kind of vector as a pandas Series; None if the value is not a vector."""
    if isinstance(value, pd.Series):
        return without_arrow(value)
    if isinstance(value, np.ndarray):
        return _from_array(value)
    if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
        return None if isinstance(value, pd.MultiIndex) else without_arrow(pd.Series(value))
    if isinstance(value, list | tuple | range) or library(value) in ("array", "collections"):
        if isinstance(value, dict) or not hasattr(value, "__len__"):
            return None
        nested = len(value) and isinstance(next(iter(value)), list | tuple | np.ndarray)
        return _from_array(np.array(value, object)) if nested else _from_items(list(value))
    return foreign_series(value)


def _from_items(items: list[Any]) -> pd.Series:
    series = pd.Series(items)
    rounded = series.dtype.kind == "f" and series.abs().max() >= EXACT_INTEGERS
    return pd.Series(items, dtype=object) if rounded else series


def _from_array(array: Array) -> pd.Series | None:
    if array.ndim == 2 and 1 in array.shape:
        array = array.reshape(-1) if np.ma.isMaskedArray(array) else np.asarray(array).reshape(-1)
    if array.ndim != 1 or array.dtype.names:
        return None
    plain = np.asarray(np.ma.getdata(array))
    series = pd.Series(plain.astype(plain.dtype.newbyteorder("="), copy=False), copy=False)
    if not np.ma.is_masked(array):
        return series
    whole = series.dtype.kind in "iu"
    return (series.convert_dtypes() if whole else series).mask(np.ma.getmaskarray(array))


def read(series: pd.Series, name: str) -> Values:
    """Numbers where the series holds them; otherwise labels."""
    given = series = without_arrow(series)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return read_labels(series, name)
    if series.dtype == object or isinstance(series.dtype, pd.SparseDtype):
        series = _plain(series)
    kind, unit = series.dtype.kind, ""
    if kind == "f" and given.dtype.kind != "f" and series.abs().max() >= EXACT_INTEGERS:
        kind = "i" if all_whole(given.dropna()) else kind  # long identifiers, held as objects
    if kind == "m":
        series, kind, unit = pd.to_timedelta(series).dt.total_seconds(), "f", "seconds"
    if kind == "c":
        raise BootError(f"{name} holds complex numbers. Use their real part or modulus.")
    if kind not in "biuf":
        return read_labels(series, name)
    plain = isinstance(series.dtype, np.dtype)
    values = np.asarray(series, float) if plain else series.to_numpy(float, na_value=np.nan)
    return _numbers(values, kind, series.index, name, unit)


def all_whole(items: pd.Series | pd.Index) -> bool:
    """Whether they are all integers, of any size, or Decimals without a fraction."""
    return items.dtype.kind in "iu" or all(
        isinstance(item, numbers.Integral)
        or (isinstance(item, Decimal) and item == item.to_integral_value())
        for item in items
    )


def is_plain_vector(value: Any) -> bool:
    return type(value) is np.ndarray and value.ndim == 1 and value.dtype.kind in "biuf"


def read_plain(array: Array, name: str) -> Values:
    """`read`, without the cost of making a Series."""
    return _numbers(np.asarray(array, float), array.dtype.kind, range(len(array)), name)


def _numbers(values: Array, kind: str, labels: Any, name: str, unit: str = "") -> Values:
    values = np.ascontiguousarray(values).view()
    values.flags.writeable = False
    dtype = {"b": bool, "f": float}.get(kind, np.int64)
    if math.isfinite(values.sum()):
        return Values(values, None, None, dtype, unit)
    if np.isinf(values).any():
        row = int(np.argmax(np.isinf(values)))
        raise BootError(
            f"{name} holds {values[row]} in row {labels[row]}. "
            "Replace infinities with a number, or with NaN to drop their rows."
        )
    return Values(values, np.isnan(values), None, dtype, unit)


def _plain(series: pd.Series) -> pd.Series:
    """Objects that are all numbers, truth values or durations, in the dtype for those."""
    if series.dtype.kind in "biufm" and not isinstance(series.dtype, pd.SparseDtype):
        return series
    items = series.astype(object)
    items = items.where(items.notna(), None)
    types = set(map(type, items)) - {type(None)}
    if types and all(issubclass(kind, bool | np.bool_) for kind in types):
        return items.astype("boolean")
    if types and all(issubclass(kind, timedelta | np.timedelta64) for kind in types):
        return pd.to_timedelta(items)
    if all(issubclass(kind, numbers.Real | Decimal | np.bool_) for kind in types):
        return pd.Series([_float(item) for item in items], series.index, float)
    return series


def _float(item: Any) -> float:
    try:
        return np.nan if item is None else float(item)
    except OverflowError:
        return np.inf


def read_labels(series: pd.Series, name: str) -> Values:
    """Codes into the levels that occur, in categorical or else sorted order."""
    series = without_arrow(series)
    if isinstance(series.dtype, pd.CategoricalDtype):
        # Part of a partitioned column stands for all of it, so its unused levels stay.
        used = series if series.attrs.get("all_levels") else series.cat.remove_unused_categories()
        codes, levels = used.cat.codes.to_numpy(np.intp), used.cat.categories
    else:
        try:
            codes, levels = pd.factorize(series)
        except TypeError:
            raise BootError(
                f"{name} holds lists or other objects, not numbers or labels."
            ) from None
        try:
            order = levels.argsort()
        except TypeError:
            order = levels.astype(str).argsort()
        codes, levels = np.append(np.argsort(order), -1)[codes], levels[order]
    missing = codes < 0
    return Values(
        np.maximum(codes, 0), missing if missing.any() else None, pd.Index(levels), object
    )


def _is_number(item: Any) -> bool:
    return isinstance(item, numbers.Real | Decimal)


def _looks_numeric(item: Any) -> bool:
    return _is_number(item) or (isinstance(item, str) and looks_numeric(item))


def _converts(item: Any) -> bool:
    try:
        return bool(np.isfinite(float(item)))
    except (TypeError, ValueError):
        return False


def spoilt_numbers(series: pd.Series) -> bool:
    """Whether labels are really measurements, with some text among them or read as text."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return False
    items = series.dropna().iloc[:5000]
    numeric = [item for item in items if _looks_numeric(item)]
    codes_only = len(numeric) == len(items) and all(str(item).isdigit() for item in numeric)
    return len(numeric) > len(items) / 2 and not codes_only


def not_numbers(series: pd.Series, name: str) -> str:
    """A message that names the value which keeps a column from being numbers, and the cure."""
    present = series.dropna()
    if not len(present):
        return f"{name} has no values that are not missing."
    items = present.tolist()
    others = [row for row, item in enumerate(items) if not _is_number(item)] or [0]
    row = next((row for row in others if not _converts(items[row])), others[0])
    item = items[row]
    shown = repr(str(item)) if isinstance(item, str) else str(item)
    found = f"{name} holds {shown} in row {present.index[row]}, which is not a number."
    if not isinstance(item, str):
        return f"{found} Convert the column to numbers first, such as days since a start."
    texts = list(dict.fromkeys(item for item in items if isinstance(item, str)))
    measured = any(re.match(r"\W*\d", text) for text in texts[:5000])
    if not (measured or any(map(_looks_numeric, items[:5000]))):
        return f"{found} For a proportion, compare it, as in mean({name} == {shown})."
    return f"{found} {conversion_advice(texts)}"
