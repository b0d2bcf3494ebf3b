"""The Poisson bootstrap of a Dask DataFrame: one pass that adds up each partition's sums."""

from __future__ import annotations

import operator
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
import pandas as pd
from numpy.random import Generator

from bootmagic.base.arrays import Array, positions_by_code, slices
from bootmagic.base.errors import BootError
from bootmagic.base.source import Span
from bootmagic.engine import counts, kernels
from bootmagic.engine.chunks import Stream
from bootmagic.engine.dask.partitions import reduce_partitions
from bootmagic.engine.runner import Runner
from bootmagic.resampling.partitioned.table import COLLECT, Key, PartitionedTable, PartitionReader
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.resampling.study.study import Study
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.model_matrix import ModelMatrix
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Draw, Sample
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.support import support_of

_BATCH = 256
_FIRST_ROWS, _UNUSUAL_ROWS = 5000, 5


@dataclass
class Totals:
    """Of one sample, over some partitions."""

    sums: Array  # (1 + B, summands): the data's own, then each resample's
    support: Array  # from `support_of`, for each aggregate
    excerpt: Sample

    def __add__(self, other: Totals) -> Totals:
        first, second = self.excerpt, other.excerpt
        parts = zip(first.columns.items(), second.columns.values(), strict=True)
        columns = {column: np.append(values, more) for (column, values), more in parts}
        rows = Sample.simple(columns, first.labels.append(second.labels))
        return Totals(self.sums + other.sums, self.support + other.support, _excerpt(rows))

    @property
    def rows(self) -> int:
        return round(self.sums[0, 0])


def _excerpt(sample: Sample) -> Sample:
    """The rows that the checks on the data look at: the first ones, a few of each level, and the
    most extreme ones of each column.
    """
    kept = np.arange(sample.rows) < _FIRST_ROWS
    for column, values in sample.columns.items() if sample.rows > _FIRST_ROWS else ():
        if column.levels is None:
            order = np.argpartition(values, [_UNUSUAL_ROWS, -_UNUSUAL_ROWS])
            kept[order[:_UNUSUAL_ROWS]] = kept[order[-_UNUSUAL_ROWS:]] = True
        else:
            firsts = [rows[:_UNUSUAL_ROWS] for rows in positions_by_code(values)]
            kept[np.concatenate(firsts)] = True
    return sample.take(np.flatnonzero(kept))


@dataclass
class Reduction:
    cells: dict[Key, Totals]
    dropped: int

    def __add__(self, other: Reduction) -> Reduction:
        cells = dict(self.cells)
        for key, totals in other.cells.items():
            cells[key] = cells[key] + totals if key in cells else totals
        return Reduction(cells, self.dropped + other.dropped)


class _Part:
    """One sample of one group. Its pilot rows centre its sums."""

    def __init__(self, pilot: Problem, index: int) -> None:
        self._pilot, self._columns = pilot, list(pilot.samples[index].columns)
        self.sums = Sums(pilot.original, pilot.aggregates_of(index))

    def totals(self, rows: Sample, resamples: int, rng: Generator) -> Totals:
        # Under compare=, each level has its own copies of the columns.
        by_label = {column.label: values for column, values in rows.columns.items()}
        sample = replace(rows, columns={c: by_label[c.label] for c in self._columns})
        run = self._pilot.with_samples([sample], reference=True).original
        aggregates = self.sums.aggregates
        values = Sums(run, aggregates, bases=self.sums.bases).values
        kernels.expect(sample.rows * resamples)
        drawn = (
            counts.poisson_sums(rng, values, s.stop - s.start) for s in slices(resamples, _BATCH)
        )
        sums = np.vstack([[sample.rows, *values.sum(axis=1)], *drawn])
        return Totals(sums, np.array([support_of(run, a) for a in aggregates]), _excerpt(sample))


@dataclass
class Reduced:
    """One group, after the pass."""

    whole: Evaluation  # on all of its rows
    resampled: Evaluation
    totals: list[Totals]  # for each sample
    excerpt: Problem


class OnePass:
    """The study is of the pilot rows, with a block for each group."""

    def __init__(self, study: Study, reader: PartitionReader, resamples: int) -> None:
        self._groups, self._reader, self._resamples = study.keys, reader, resamples
        self._parts = {
            key: _Part(pilot, index)
            for pilot in study.blocks
            for index, key in enumerate(self._keys(pilot))
        }

    def _keys(self, pilot: Problem) -> list[Key]:
        """The cell of each of its samples."""
        group = self._groups[pilot.groups.numbers[0]]
        return [group + (sample.design.arm or ()) for sample in pilot.samples]

    def run(self, table: PartitionedTable, stream: Stream, runner: Runner) -> Reduction:
        work, add = partial(self._reduce, stream), partial(reduce, operator.add)
        return reduce_partitions(table.partitions, work, add, runner)

    def _reduce(self, stream: Stream, partition: pd.DataFrame, number: int) -> Reduction:
        (sample, cells), rng = self._reader.cells(partition), stream.child(number).generator()
        totals = {
            key: part.totals(sample.take(cells[key]), self._resamples, rng)
            for key, part in self._parts.items()
            if key in cells
        }
        return Reduction(totals, len(partition) - sum(map(len, cells.values())))

    def reduced(self, pilot: Problem, reduction: Reduction) -> Reduced:
        parts = [(self._parts[key].sums, reduction.cells[key]) for key in self._keys(pilot)]
        _renew_references(pilot, parts)

        def evaluation(rows: slice) -> Evaluation:
            sums = [(table, totals.sums[rows]) for table, totals in parts]
            return Evaluation(pilot, [Draw(len(own), known=t.values_from(own)) for t, own in sums])

        totals = [own for _, own in parts]
        excerpts = [
            _like(sample, own.excerpt) for sample, own in zip(pilot.samples, totals, strict=True)
        ]
        return Reduced(
            evaluation(slice(1)), evaluation(slice(1, None)), totals, pilot.with_samples(excerpts)
        )


def _like(pilot: Sample, rows: Sample) -> Sample:
    """Rows that come back from a worker have copies of the columns' nodes."""
    columns = dict(zip(pilot.columns, rows.columns.values(), strict=True))
    return replace(
        pilot, columns=columns, labels=rows.labels, design=replace(pilot.design, rows=rows.rows)
    )


def _renew_references(problem: Problem, parts: list[tuple[Sums, Totals]]) -> None:
    """Replicates of a direction take the sign nearest the estimate's, which the pilot only guessed.
    Under compare= the levels share the first one's.
    """
    found: dict[Span, object] = {}
    for aggregate in problem.aggregates:
        if isinstance(aggregate, Summary) and aggregate.statistic.reference is not None:
            table, totals = parts[problem.homes[aggregate.anchor]]
            sums, basis = table.part_for(aggregate, totals.sums[:1])
            basis[1]["reference"] = found.setdefault(
                aggregate.span, aggregate.reference_from(sums, basis)
            )


def set_up(pilot: Problem) -> None:
    """Prepare the models on the pilot rows, which need not determine their coefficients."""
    pilot.require_one_group()
    for fit in (aggregate for aggregate in pilot.aggregates if isinstance(aggregate, Fit)):
        design, run = fit.matrix, pilot.original
        assert isinstance(design, ModelMatrix)
        named = zip(design.names, design.args, strict=False)
        numbers = (name for name, arg in named if getattr(arg, "levels", None) is None)
        learns = design.learns_from_rows(run) or design.whole_column_term(run)
        if learns or design.labelled.intersection(numbers):
            raise BootError(
                "This formula learns centres, knots or levels from all the rows, which one pass "
                f"cannot. Prepare such columns in Dask, or {COLLECT}.",
                design.span,
            )
        fit.model(run, pilot=True)
