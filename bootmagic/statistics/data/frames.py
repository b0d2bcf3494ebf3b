"""Data frames of any library. pandas is used as it is, and the others through narwhals."""

from collections.abc import Hashable, Sequence
from enum import Enum
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array


def library(value: Any) -> str:
    """The top-level package that defines the value's type."""
    return type(value).__module__.partition(".")[0]


class Library(Enum):
    """Whose methods a column has. Where columns of two meet, the result is the earlier one's."""

    PANDAS = "pandas"
    POLARS = "polars"
    NUMPY = "numpy"

    @classmethod
    def of(cls, value: Any) -> "Library | None":
        return cls._of_type(type(value))  # type: ignore[arg-type]

    @classmethod
    @lru_cache(maxsize=64)
    def _of_type(cls, given: type) -> "Library | None":
        if issubclass(given, pd.Index | pd.api.extensions.ExtensionArray):
            return None  # their methods are not those of a Series
        owners = {kind.__module__.partition(".")[0] for kind in given.__mro__}
        return next((own for own in cls if own.value in owners), None)

    @property
    def column_type(self) -> Any:
        return np.ndarray if self is Library.NUMPY else import_module(self.value).Series

    def column(self, values: Array, index: pd.Index | None) -> Any:
        """These values as a column of this library."""
        if self is Library.PANDAS:
            return pd.Series(values, index)
        if self is Library.POLARS:
            return self.column_type(list(values) if values.dtype == object else values)
        return values


def _narwhals() -> Any:
    import narwhals.stable.v1

    return narwhals.stable.v1


def _wrapped(value: Any) -> Any:
    """The narwhals frame or series of a value; anything else comes back as it is."""
    if library(value) == "pyarrow":
        import pyarrow as pa

        if isinstance(value, pa.Array):
            value = pa.chunked_array([value])
        elif isinstance(value, pa.RecordBatch):
            value = pa.Table.from_batches([value])
    return _narwhals().from_native(value, allow_series=True, pass_through=True)


def is_frame(value: Any) -> bool:
    """Whether the value is a data frame that is held in memory."""
    if library(value) not in ("polars", "pyarrow", "modin", "cudf") and not hasattr(
        type(value),
        "get_column",  # a subclass of a Polars frame, or a narwhals frame
    ):
        return isinstance(value, pd.DataFrame)
    return isinstance(_wrapped(value), _narwhals().DataFrame)


def column_labels(frame: Any) -> list[Hashable]:
    """The labels of a frame's columns, with a missing one as text. A matrix has none."""
    if isinstance(frame, np.ndarray):
        return []
    if not isinstance(frame, pd.DataFrame):
        return list(_wrapped(frame).columns)
    return [str(label) if pd.isna(label) is True else label for label in frame.columns]


def column_at(frame: Any, position: int) -> pd.Series:
    if isinstance(frame, np.ndarray):
        return pd.Series(np.ravel(frame[:, position]))
    if isinstance(frame, pd.DataFrame):
        return without_arrow(frame.iloc[:, position])
    wrapped = _wrapped(frame)
    return _as_pandas(wrapped.get_column(wrapped.columns[position]))


def select(frame: Any, labels: Sequence[Hashable]) -> Any:
    """A frame of the same library with only these columns."""
    if isinstance(frame, pd.DataFrame):
        own = column_labels(frame)
        return frame.iloc[:, [own.index(label) for label in labels]]
    return _wrapped(frame)[:, list(labels)].to_native()


def take_rows(frame: Any, rows: Array) -> Any:
    """A copy of these rows of a frame or matrix, in its own library."""
    if isinstance(frame, np.ndarray):
        return frame[rows]
    if not isinstance(frame, pd.DataFrame):
        return _wrapped(frame)[rows, :].to_native()
    taken = frame.take(rows)
    if only_numbers_rows(frame.index):
        taken.index = pd.RangeIndex(len(rows))
    return taken


def only_numbers_rows(index: pd.Index) -> bool:
    """Whether a resample should be numbered afresh, as repeated labels break pandas' alignment."""
    return bool(pd.api.types.is_integer_dtype(index)) and index.name is None


def slice_rows(value: Any, rows: slice) -> Any:
    """A run of rows of any frame or vector."""
    return value.iloc[rows] if isinstance(value, pd.Series | pd.DataFrame) else value[rows]


def with_column(frame: Any, label: Hashable, values: Any) -> Any:
    """The frame with new values in one column. A pandas frame is changed in place."""
    if not isinstance(frame, pd.DataFrame):
        nw, wrapped = _narwhals(), _wrapped(frame)
        column = nw.new_series(label, list(values), backend=wrapped.implementation)
        return wrapped.with_columns(column).to_native()
    position = column_labels(frame).index(label)
    same_kind = isinstance(values, np.ndarray) and values.dtype.kind != "f"
    dtype = frame.dtypes.iloc[position]
    frame.isetitem(position, pd.array(values, dtype=dtype) if same_kind else values)
    return frame


def date_columns(frame: Any) -> list[int]:
    """The positions of the columns of dates, times or periods."""
    if isinstance(frame, np.ndarray):
        return []
    if not isinstance(frame, pd.DataFrame):
        nw, dtypes = _narwhals(), _wrapped(frame).schema.dtypes()
        return [i for i, dtype in enumerate(dtypes) if dtype in (nw.Date, nw.Datetime)]
    return [
        i
        for i, dtype in enumerate(frame.dtypes)
        if dtype.kind == "M"
        or isinstance(dtype, pd.PeriodDtype)
        or (dtype.kind == "O" and pd.api.types.infer_dtype(frame.iloc[:100, i]) == "date")
    ]


def foreign_series(value: Any) -> pd.Series | None:
    """Another library's column as a pandas Series; None if the value is no such column."""
    if library(value) not in ("polars", "pyarrow", "modin", "cudf", "narwhals"):
        return None
    wrapped = _wrapped(value)
    return _as_pandas(wrapped) if isinstance(wrapped, _narwhals().Series) else None


def without_arrow(series: pd.Series) -> pd.Series:
    """A Series that Arrow backs, read as that Arrow column would be."""
    if not isinstance(series.dtype, pd.ArrowDtype):
        return series
    plain = _as_pandas(_wrapped(series.array.__arrow_array__()))
    return plain.set_axis(series.index).rename(series.name)


def _as_pandas(series: Any) -> pd.Series:
    """A narwhals series in the pandas dtype that loses nothing. Polars' own conversion needs
    pyarrow, and takes whole numbers through floats where one is missing.
    """
    nw, dtype = _narwhals(), series.dtype
    if library(series.to_native()) == "pyarrow" and dtype in (nw.Categorical, nw.Date):
        # This keeps a dictionary's order, which holds Parquet's categories.
        return series.to_native().to_pandas()
    if dtype == nw.Enum:
        categories = series.cat.get_categories().to_list()
        return pd.Series(pd.Categorical(series.to_list(), categories, ordered=True))
    if dtype == nw.Categorical:
        return pd.Series(series.to_list(), dtype="category")
    if dtype == nw.Datetime and dtype.time_zone:
        universal = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(universal).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    if dtype.is_integer() and "128" not in str(dtype):
        if not series.null_count():
            return pd.Series(series.to_numpy())
        filled, missing = series.fill_null(0).to_numpy(), series.is_null().to_numpy()
        return pd.Series(pd.arrays.IntegerArray(filled, missing))
    if dtype.is_float() or dtype in (nw.Boolean, nw.String, nw.Date, nw.Datetime, nw.Duration):
        return pd.Series(series.to_numpy())
    return pd.Series(series.to_list(), dtype=object)
