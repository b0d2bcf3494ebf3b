"""The frames and vectors that a statement reads, and the column nodes that stand for them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.errors import BootError, located
from bootmagic.base.source import Span
from bootmagic.base.spelling import fold
from bootmagic.base.wording import listed, suggestion
from bootmagic.statistics.data import frames
from bootmagic.statistics.data.frames import Library, library
from bootmagic.statistics.data.reading import (
    Values,
    as_series,
    is_plain_vector,
    read,
    read_labels,
    read_plain,
)
from bootmagic.statistics.graph.nodes import Column, Frame, Node


def is_dask(value: Any) -> bool:
    return library(value) in ("dask", "dask_expr") and hasattr(value, "npartitions")


def is_table(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return (value.ndim == 2 and 1 not in value.shape) or bool(value.dtype.names)
    return frames.is_frame(value)


class Table:
    """A data frame of any library, or a matrix, with the name that the statement gives it."""

    def __init__(self, native: Any, name: str) -> None:
        if isinstance(native, np.ndarray) and native.dtype.names:
            native = pd.DataFrame(native)
        self.native, self.name = native, name
        self.labels: list[Hashable] = frames.column_labels(native)
        self.index = native.index if isinstance(native, pd.DataFrame) else None
        self.library = Library.of(native)

    @classmethod
    def from_columns(cls, columns: Mapping[Any, Any], name: str) -> "Table":
        vectors = {label: as_series(value) for label, value in columns.items()}
        series = {label: vector for label, vector in vectors.items() if vector is not None}
        if len(series) < len(vectors) or not series:
            raise BootError(f"Each entry of {name} must be a column of values.")
        if len({len(vector) for vector in series.values()}) > 1:
            lengths = listed(f"{label} has {len(vector)}" for label, vector in series.items())
            raise BootError(
                f"The columns of {name} differ in length: {lengths}. For independent samples, "
                f'leave out data= and write {name}["{next(iter(series))}"].'
            )
        indexes = [value.index for value in columns.values() if isinstance(value, pd.Series)]
        if any(not index.equals(indexes[0]) for index in indexes):
            raise BootError(
                f"The Series in {name} have different indexes. Align them with "
                f"pd.DataFrame({name})."
            )
        frame = pd.DataFrame({label: s.reset_index(drop=True) for label, s in series.items()})
        return cls(frame.set_axis(indexes[0]) if indexes else frame, name)

    def find(self, name: str) -> Hashable | None:
        """The label of the column with this name, exactly or as it looks."""
        for same in (
            lambda label: label == name,
            lambda label: str(label) == name,
            lambda label: fold(str(label)).strip() == fold(name),
        ):
            for label in self.labels:
                if same(label):
                    return label
        return None

    def require(self, name: str, span: Span) -> Hashable:
        label = self.find(name)
        if label is None:
            advice = suggestion(
                name, self.labels, f"It has {listed(self.labels) or 'no named columns'}."
            )
            raise BootError(f"{self.name} has no column {name}. {advice}", span)
        return label

    def series(self, label: Hashable) -> pd.Series:
        """A column by its label; or of a matrix, by its position."""
        if isinstance(self.native, np.ndarray) and isinstance(label, int):
            return frames.column_at(self.native, label)
        if self.labels.count(label) > 1:
            raise BootError(f"{self.name} has more than one column called {label}. Rename them.")
        return frames.column_at(self.native, self.labels.index(label))

    @property
    def times(self) -> pd.Index | None:
        """When each row was observed, if the index or a sole column of dates says so."""
        if isinstance(self.index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
            return self.index
        dated = frames.date_columns(self.native)
        if len(dated) != 1:
            return None
        times = pd.Index(frames.column_at(self.native, dated[0]))
        return pd.to_datetime(times) if times.dtype == object else times


@dataclass
class Origin:
    """A column's data, and where it came from."""

    given: Any  # a Series, or a plain array
    values: Values
    table: Table | None
    index: pd.Index | None  # the user's own; None where the rows are only numbered
    library: Library | None = None

    @property
    def length(self) -> int:
        return len(self.values.values)

    @property
    def labels(self) -> pd.Index:
        return pd.RangeIndex.from_range(range(self.length)) if self.index is None else self.index


class Sources:
    """The data that one statement reads. Each column has one node, however often it is named."""

    def __init__(self) -> None:
        self.origins: dict[Column, Origin] = {}
        self._numbers: dict[int, tuple[int, Any]] = {}  # by id(), keeping the object alive
        self._tables: dict[int, Table] = {}
        self._columns: dict[Hashable, Column] = {}
        self._slices: dict[tuple[Hashable, range], Any] = {}
        self._parents: dict[Hashable, tuple[Hashable, range]] = {}  # of the sources that are slices

    def _number(self, value: Any) -> int:
        return self._numbers.setdefault(id(value), (len(self._numbers), value))[0]

    def table(self, native: Any, name: str) -> Table:
        number = self._number(native)
        if number not in self._tables:
            self._tables[number] = Table(native, name)
        return self._tables[number]

    def column(self, table: Table, label: Hashable, name: str, span: Span) -> Column:
        key = (self._number(table), label)
        if key not in self._columns:
            with located(span):
                self._add(key, table.series(label), table, table.index, name, span)
        return self._columns[key]

    def vector(self, value: Any, name: str, span: Span) -> Column | None:
        """The node for a notebook variable; None if it is not a vector."""
        key = (self._number(value), None)
        if key not in self._columns:
            series = value if is_plain_vector(value) else as_series(value)
            if series is None:
                return None
            index = series.index if isinstance(value, pd.Series) else None
            with located(span):
                self._add(key, series, None, index, name, span)
            self.origins[self._columns[key]].library = Library.of(value)
        return self._columns[key]

    def _add(
        self,
        key: tuple[Any, ...],
        series: pd.Series,
        table: Table | None,
        index: pd.Index | None,
        name: str,
        span: Span,
    ) -> None:
        reader = read_labels if len(key) > 2 else read_plain if is_plain_vector(series) else read
        values = reader(series, name)
        column = Column(span, (), name, key[0], key[1], values.levels, values.dtype)
        self._columns[key] = column
        own = None if table is None else table.library
        self.origins[column] = Origin(series, values, table, index, own)

    def series(self, column: Column) -> pd.Series:
        """The column as the user gave it."""
        return pd.Series(as_series(self.origins[column].given))

    def order(self, node: Node) -> pd.Index | None:
        """The categories, if the node is a column of ordered ones."""
        dtype: Any = self.origins[node].given.dtype if type(node) is Column else None
        ordered = isinstance(dtype, pd.CategoricalDtype) and dtype.ordered
        return dtype.categories if ordered else None

    def as_labels(self, column: Column) -> Column:
        """The same column, with its numbers taken as labels."""
        origin, key = self.origins[column], (column.source, column.label, "labels")
        if column.levels is not None or isinstance(column, Frame):
            return column
        if key not in self._columns:
            self._add(
                key, self.series(column), origin.table, origin.index, column.name, column.span
            )
        return self._columns[key]

    def frame(self, table: Table, span: Span, labels: tuple[Hashable, ...] | None = None) -> Frame:
        key = (self._number(table), Frame, labels)
        if key not in self._columns:
            native = table.native if labels is None else frames.select(table.native, labels)
            frame = Frame(span, (), table.name, key[0], key[1:], table=native)
            self._columns[key] = frame
            self.origins[frame] = Origin(
                None, Values(np.arange(len(native)), None), table, table.index, table.library
            )
        found = self._columns[key]
        assert isinstance(found, Frame)
        return found

    def sliced(self, column: Column, rows: slice, span: Span) -> Column:
        """Some of a column's or frame's rows, as data of their own."""
        origin = self.origins[column]
        table, kept = origin.table, range(origin.length)[rows]
        if hasattr(table, "partitions"):
            raise BootError("A Dask DataFrame has no row numbers. Use a condition.", span)
        if not kept:
            raise BootError(f"{span.text} has no rows.", span)
        if (column.source, kept) not in self._slices:
            part = frames.slice_rows(origin.given if table is None else table.native, rows)
            self._slices[column.source, kept] = part if table is None else Table(part, span.text)
            root, whole = self._parents.get(column.source, (column.source, range(origin.length)))
            self._parents[self._number(self._slices[column.source, kept])] = (root, whole[rows])
        part = self._slices[column.source, kept]
        if table is None:
            if origin.index is None and isinstance(part, pd.Series):  # it was no Series to the user
                part.index = pd.RangeIndex(len(part))
            vector = self.vector(part, span.text, span)
            assert vector is not None
            self.origins[vector].library = origin.library
            return vector
        if isinstance(column, Frame):
            some = frames.column_labels(column.table)
            return self.frame(part, span, None if some == part.labels else tuple(some))
        return self.column(part, column.label, span.text, span)

    @property
    def has_slices(self) -> bool:
        return bool(self._parents)

    def share_rows(self, first: Column, second: Column) -> bool:
        """Whether they are slices of one source, or a slice and the whole, that overlap."""
        (a, ours), (b, theirs) = (
            self._parents.get(c.source, (c.source, range(self.origins[c].length)))
            for c in (first, second)
        )
        sliced = first.source in self._parents or second.source in self._parents
        return sliced and a == b and any(row in theirs for row in ours)
