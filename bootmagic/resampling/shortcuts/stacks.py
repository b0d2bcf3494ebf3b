"""One sample of many like groups, as one batch. Each draws what it would have drawn alone."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.engine.chunks import Chunk
from bootmagic.resampling.shortcuts import order
from bootmagic.resampling.shortcuts.sums import Sums, UnitSums
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Draw, Sample
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.moments import Centring


class Stack(Protocol):
    """Each draw holds all of the first group's resamples, then all of the second's, and so on."""

    rows: int

    def batch(self, group: int) -> int: ...

    def whole(self, repeats: int = 1) -> Draw: ...

    def without_each_row(self) -> Draw: ...

    def resampled(self, chunks: Sequence[Sequence[Chunk]]) -> Draw:
        """`chunks` holds each group's."""


def end_to_end(problems: Sequence[Problem], index: int) -> Evaluation:
    """The groups' rows of one sample, as the only sample."""
    samples = [problem.samples[index] for problem in problems]
    columns = {c: np.concatenate([s.columns[c] for s in samples]) for c in samples[0].columns}
    labels = pd.RangeIndex(samples[0].rows * len(samples))
    return problems[0].with_samples([Sample("", columns, labels)]).original


class SumStack:
    def __init__(self, problems: Sequence[Problem], index: int, with_covariance: bool) -> None:
        run, self._sample = end_to_end(problems, index), problems[0].samples[index]
        self._groups, self.rows = len(problems), self._sample.rows
        self._aggregates = [r for r in problems[0].aggregates_of(index) if isinstance(r, Summary)]
        self._centres = {
            arg: np.sort(run.value(arg).reshape(-1, self.rows))[:, self.rows // 2]
            for aggregate in self._aggregates
            for arg in aggregate.args
        }
        self._sums = Sums(run, self._aggregates, with_covariance, self._bases(self.rows, (1, -1)))
        self._values = self._sums.values.reshape(-1, self._groups, self.rows)
        self._totals = np.column_stack(
            [np.full(self._groups, float(self.rows)), *self._values.sum(axis=2)]
        )

    def _bases(self, repeats: int, shape: tuple[int, int]) -> list[Any]:
        centres = {
            arg: Centring(own.repeat(repeats).reshape(shape), 1.0)
            for arg, own in self._centres.items()
        }
        return [([centres[arg] for arg in r.args], dict(r.parameters)) for r in self._aggregates]

    def _centred_for(self, totals: Array) -> Sums:
        return self._sums.replaced(bases=self._bases(len(totals) // self._groups, (-1, 1)))

    def _values_only(self, totals: Array) -> Draw:
        return Draw(len(totals), known=self._centred_for(totals).values_from(totals))

    @cached_property
    def _samplers(self) -> list[UnitSums]:
        tables = self._values.swapaxes(0, 1)
        return [UnitSums(self._sample, self._sums.replaced(values=table)) for table in tables]

    def batch(self, group: int) -> int:
        return self._samplers[group].batch

    def whole(self, repeats: int = 1) -> Draw:
        totals = self._totals.repeat(repeats, axis=0)
        return self._centred_for(totals).draw([totals])

    def without_each_row(self) -> Draw:
        totals = self._totals.repeat(self.rows, axis=0)
        totals[:, 0] -= 1
        totals[:, 1:] -= self._sums.values.T
        return self._values_only(totals)

    def resampled(self, chunks: Sequence[Sequence[Chunk]]) -> Draw:
        pairs = zip(self._samplers, chunks, strict=True)
        parts = [sampler.totals(chunk)[0] for sampler, own in pairs for chunk in own]
        totals = np.empty((sum(map(len, parts)), len(self._values) + 1), order="F")
        return self._centred_for(totals).draw([np.concatenate(parts, out=totals)])

    def at_mean(self, resampled: Draw) -> Draw:
        """Each group's average resample."""
        assert resampled.linear is not None
        columns = resampled.linear.state.T
        return self._values_only(columns.reshape(len(columns), self._groups, -1).mean(axis=2).T)


class RankStack:
    def __init__(self, problems: Sequence[Problem], index: int) -> None:
        self.rows = problems[0].samples[index].rows
        self._aggregates = order.quantile_aggregates(problems[0], index)
        self._sampler = order.OrderStatistics(problems[0], index, self.rows)
        column = end_to_end(problems, index).value(self._aggregates[0].args[0])
        self._values = column.reshape(-1, self.rows)
        self._ordered = np.sort(self._values)

    def _draw(self, rows: int, at_rank: order.AtRank) -> Draw:
        known: dict[Node, Any] = {r: order.from_ranks(r, rows, at_rank) for r in self._aggregates}
        return Draw(len(known[self._aggregates[0]]), known=known)

    def batch(self, group: int) -> int:
        return self._sampler.batch

    def whole(self, repeats: int = 1) -> Draw:
        return self._draw(self.rows, lambda rank: self._ordered[:, rank].repeat(repeats))

    def without_each_row(self) -> Draw:
        return self._draw(self.rows - 1, order.after_deleting(self._values, self._ordered))

    def resampled(self, chunks: Sequence[Sequence[Chunk]]) -> Draw:
        drawn = [
            ordered.take(self._sampler.places(chunk), mode="clip")
            for ordered, own in zip(self._ordered, chunks, strict=True)
            for chunk in own
        ]
        values = dict(zip(self._sampler.ranks, np.hstack(drawn), strict=True))
        return self._draw(self.rows, values.__getitem__)
