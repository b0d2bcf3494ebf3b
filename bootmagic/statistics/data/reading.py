"""Read the many kinds of vector into numbers or labels. The user's data is never written to."""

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

_NUMBER_AS_TEXT = re.compile(r"\s*[-+−$€£]?\s*(\d[\d.,'\s]*|[.,]\d+)([eE][-+]?\d+)?\s*%?\s*")


@dataclass
class Values:
    values: Array  # floats, or codes into `levels`
    missing: Array | None
    levels: pd.Index | None = None
    dtype: Any = float
    unit: str = ""


def library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def as_series(value: Any) -> pd.Series | None:
    """None if the value is not a vector."""
    if isinstance(value, pd.Series):
        return value
    if isinstance(value, np.ndarray):
        return _from_array(value)
    if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
        return None if isinstance(value, pd.MultiIndex) else pd.Series(value)
    if isinstance(value, list | tuple | range) or library(value) in ("array", "collections"):
        if isinstance(value, dict) or not hasattr(value, "__len__"):
            return None
        nested = len(value) and isinstance(next(iter(value)), list | tuple | np.ndarray)
        return _from_array(np.array(value, object)) if nested else pd.Series(list(value))
    if library(value) == "polars" and type(value).__name__ == "Series":
        return _from_polars(value)
    if library(value) == "pyarrow" and type(value).__name__.endswith("Array"):
        return pd.Series(value.to_pandas())
    return None


def _from_array(array: Array) -> pd.Series | None:
    if array.ndim == 2 and 1 in array.shape:
        array = array.reshape(-1) if np.ma.isMaskedArray(array) else np.asarray(array).reshape(-1)
    if array.ndim != 1 or array.dtype.names:
        return None
    plain = np.asarray(np.ma.getdata(array))
    series = pd.Series(plain.astype(plain.dtype.newbyteorder("="), copy=False), copy=False)
    return series.mask(np.ma.getmaskarray(array)) if np.ma.is_masked(array) else series


def _from_polars(series: Any) -> pd.Series:
    kind = type(series.dtype).__name__
    if kind == "Enum":
        return pd.Series(pd.Categorical(series.to_list(), series.dtype.categories.to_list(), True))
    if kind == "Categorical":
        return pd.Series(series.to_list(), dtype="category")
    return pd.Series(series.to_numpy())


def read(series: pd.Series, name: str) -> Values:
    """Numbers where the series holds them; otherwise labels."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return read_labels(series, name)
    if series.dtype == object or isinstance(series.dtype, pd.ArrowDtype | pd.SparseDtype):
        series = _plain(series)
    kind, unit = series.dtype.kind, ""
    if kind == "m":
        series, kind, unit = pd.to_timedelta(series).dt.total_seconds(), "f", "seconds"
    if kind == "c":
        raise BootError(f"{name} holds complex numbers. Use their real part or modulus.")
    if kind not in "biuf":
        return read_labels(series, name)
    plain = isinstance(series.dtype, np.dtype)
    values = np.asarray(series, float) if plain else series.to_numpy(float, na_value=np.nan)
    return _numbers(values, kind, series.index, name, unit)


def is_plain_vector(value: Any) -> bool:
    return type(value) is np.ndarray and value.ndim == 1 and value.dtype.kind in "biuf"


def read_plain(array: Array, name: str) -> Values:
    """`read`, without the cost of making a Series."""
    return _numbers(np.asarray(array, float), array.dtype.kind, range(len(array)), name)


def _numbers(values: Array, kind: str, labels: Any, name: str, unit: str = "") -> Values:
    values = np.ascontiguousarray(values).view()
    values.flags.writeable = False
    dtype = {"b": bool, "f": float}.get(kind, np.int64)
    if np.isfinite(values.sum()):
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
    return _is_number(item) or (isinstance(item, str) and bool(_NUMBER_AS_TEXT.fullmatch(item)))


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
    """Say which value keeps a column from being numbers."""
    present = series.dropna()
    if not len(present):
        return f"{name} has no values that are not missing."
    others = [row for row, item in enumerate(present) if not _is_number(item)] or [0]
    row = next((row for row in others if not _converts(present.iloc[row])), others[0])
    item = present.iloc[row]
    shown = repr(str(item)) if isinstance(item, str) else str(item)
    found = f"{name} holds {shown} in row {present.index[row]}, which is not a number."
    if not isinstance(item, str):
        return f"{found} Convert the column to numbers first, such as days since a start."
    if not any(map(_looks_numeric, present.iloc[:5000])):
        return f"{found} For a proportion, compare it, as in mean({name} == {shown})."
    return (
        f'{found} Convert the column first: pd.to_numeric(…, errors="coerce") makes such text '
        'missing, and pd.read_csv takes decimal="," and thousands=.'
    )
