"""Choose the rows of a Dask DataFrame to plan on, where its first rows will not do.

Sums are centred on the pilot, and lose their precision if it lacks the rows that they add up: a
frame sorted by arm starts with one arm only. So a pilot needs rows of every group and filter,
and of every level that a model has a column for.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.engine.dask.partitions import reduce_partitions
from bootmagic.engine.runner import Runner
from bootmagic.resampling.partitioned.table import COLLECT, Key, PartitionedTable, PartitionReader
from bootmagic.statistics.graph.nodes import Column, Node, condition_of
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Sample
from bootmagic.statistics.graph.traits import Traits

MOST_CELLS = 200  # a partition sends back B sums for each
_ROWS_TAKEN = 200
_FEWEST_ROWS = 5  # whose median is a safe centre


def with_fit_pilot(
    table: PartitionedTable, traits: Traits, grouping: Sequence[Hashable], runner: Runner
) -> PartitionedTable:
    """The table with a pilot that will do. Finding one costs a pass over the partitions."""
    filters = dict.fromkeys(condition_of(aggregate.args[0]) for aggregate in traits.aggregates)
    predictors = (arg for fit in traits.fits for arg in fit.matrix.args)
    scout = _Scout(
        PartitionReader([node for node in traits.nodes if isinstance(node, Column)], grouping),
        [node for node in filters if node is not None],
        [arg for arg in predictors if isinstance(arg, Column) and arg.levels is not None],
    )
    if scout.suffices(table.native):
        return table
    pilot = reduce_partitions(table.partitions, scout.first_rows, scout.joined, runner)
    return table.with_pilot(pilot, grouping)


@dataclass
class _Scout:
    reading: PartitionReader
    filters: Sequence[Node]
    factors: Sequence[Column]  # the labels in formulas, whose levels make a model's columns

    def suffices(self, pilot: pd.DataFrame) -> bool:
        if self.reading.grouping:
            return False
        sample, cells = self.reading.cells(pilot)
        if min(map(len, self._subsets(sample, cells)), default=0) < _FEWEST_ROWS:
            return False
        seen = (np.unique(sample.columns[factor][cells[()]]) for factor in self.factors)
        return all(
            len(own) == len(np.asarray(f.levels)) for own, f in zip(seen, self.factors, strict=True)
        )

    def _subsets(self, sample: Sample, cells: dict[Key, Array]) -> list[Array]:
        """The positions of each cell's complete rows, and of those that pass each filter."""
        run = Problem([], [sample]).original
        passed = [run.value(condition)[0] == 1 for condition in self.filters] if cells else []
        return [*cells.values(), *(rows[kept[rows]] for rows in cells.values() for kept in passed)]

    def first_rows(self, partition: pd.DataFrame, number: int = 0) -> pd.DataFrame:
        sample, cells = self.reading.cells(partition)
        # A row of each group, complete or not, lets the layout say which groups it leaves out.
        labels = partition.loc[:, partition.columns.isin(self.reading.grouping)]
        taken = np.arange(len(partition)) == 0
        if self.reading.grouping:
            taken = ~labels.duplicated().to_numpy() & labels.notna().all(axis=1).to_numpy()
        if taken.sum() > MOST_CELLS:
            raise BootError(
                f"One pass over a Dask DataFrame takes at most {MOST_CELLS} groups. Use fewer, or "
                f"{COLLECT}."
            )
        for rows in self._subsets(sample, cells):
            taken[rows[:_ROWS_TAKEN]] = True
            for factor in self.factors:
                taken[rows[np.unique(sample.columns[factor][rows], return_index=True)[1]]] = True
        used = {*(column.label for column in self.reading.columns), *self.reading.grouping}
        return partition.loc[taken, partition.columns.isin(used)]

    def joined(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        from dask.dataframe.dispatch import concat  # which merges categories, as .compute() does

        return self.first_rows(concat([part for part in parts if len(part)] or parts[:1]))
