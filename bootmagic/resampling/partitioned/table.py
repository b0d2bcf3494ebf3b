"""A Dask DataFrame as data=. The statement is planned on a few of its rows, the pilot."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array, positions_by_code
from bootmagic.base.errors import BootError
from bootmagic.statistics.data.reading import not_numbers, read, read_labels
from bootmagic.statistics.data.sources import Table
from bootmagic.statistics.graph.nodes import Column
from bootmagic.statistics.graph.sample import Sample

_PILOT_ROWS = 5000
COLLECT = "give data= the frame's .compute()"  # the way round every limit of one pass
Key = tuple[object, ...]


class PartitionedTable(Table):
    """Its pilot is its first rows."""

    def __init__(self, frame: Any, name: str) -> None:
        self.frame = frame
        self.partitions = list(frame.to_delayed())
        pilot = frame._meta
        for number, partition in enumerate(self.partitions):
            # Held where it was computed, so that the pass itself does not read it again.
            self.partitions[number] = partition.persist()
            pilot = self.partitions[number].head(_PILOT_ROWS).compute()
            if len(pilot):
                break
        super().__init__(pilot, name)
        self._levels: dict[Hashable, pd.CategoricalDtype] = {}
        self._all_seen: Sequence[Hashable] = ()
        self.scouted = False  # whether its pilot took a pass to find

    def with_pilot(self, pilot: pd.DataFrame, all_seen: Sequence[Hashable]) -> PartitionedTable:
        """`all_seen` names the columns of which this pilot holds every level."""
        other = copy(self)
        Table.__init__(other, pilot, self.name)
        other._all_seen = [label for label in all_seen if label not in self._levels]
        other.scouted = True
        return other

    def series(self, label: Hashable) -> pd.Series:
        series = super().series(label)
        if label not in self._levels:
            if label in self._all_seen or read(series, str(label)).levels is None:
                return series
            self._levels[label] = self._find_levels(label, series)
        series = series.astype(object).astype(self._levels[label])
        series.attrs["all_levels"] = True
        return series

    def _find_levels(self, label: Hashable, pilot: pd.Series) -> pd.CategoricalDtype:
        """As they would be in memory. Unless they are known categories, that costs a pass."""
        column = self.frame[label]
        if isinstance(pilot.dtype, pd.CategoricalDtype) and column.cat.known:
            return column.dtype
        distinct = column.map_partitions(pd.Series.drop_duplicates).compute()
        ordered = getattr(distinct.dtype, "ordered", False)
        return pd.CategoricalDtype(read_labels(distinct, str(label)).levels, ordered)


@dataclass
class PartitionReader:
    """How to read a partition. A cell is a combination of the `grouping` columns' values."""

    columns: Sequence[Column]
    grouping: Sequence[Hashable]

    def cells(self, partition: pd.DataFrame) -> tuple[Sample, dict[Key, Array]]:
        """All the rows, and the positions of the complete ones in each cell that has any."""
        columns, missing = {}, np.zeros(len(partition), bool)
        for column in self.columns:
            columns[column], lacking = _values(partition[column.label], column)
            missing |= lacking
        labels = [read_labels(partition[label], str(label)) for label in self.grouping]
        codes = np.zeros(len(partition), np.intp)
        for own in labels:
            missing |= False if own.missing is None else own.missing
            codes = pd.factorize(codes * len(partition) + own.values)[0]
        complete = np.flatnonzero(~missing)
        parts = [complete[p] for p in positions_by_code(codes[complete])] if len(complete) else []
        levels = [(pd.Index(own.levels), own.values) for own in labels]
        cells = {tuple(names[own[part[0]]] for names, own in levels): part for part in parts}
        return Sample.simple(columns, partition.index), cells


def _values(series: pd.Series, column: Column) -> tuple[Array, Array | bool]:
    """Coded as the pilot's are, and which are missing."""
    if column.levels is not None:
        codes = column.levels.get_indexer(series)
        return codes, codes < 0
    values = read(series, column.name)
    if values.levels is not None:
        raise BootError(not_numbers(series, column.name), column.span)
    return values.values, False if values.missing is None else values.missing
