"""Many small groups of one size, as one batch. Each draws what it would have drawn alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bootmagic.arrays import Array
from bootmagic.engine.chunks import Stream, cut
from bootmagic.plan.nodes import Node
from bootmagic.plan.problem import Evaluation, Problem
from bootmagic.plan.sample import Draw, Sample
from bootmagic.plan.summary import Summary
from bootmagic.shortcuts import order
from bootmagic.shortcuts.sums import Sums, UnitSums
from bootmagic.statistics.moments import Centring


class Stack(Protocol):
    """Each draw holds all of the first group's resamples, then all of the second's, and so on."""

    def whole(self) -> Draw: ...

    def without_each_row(self) -> Draw: ...

    def resampled(self, streams: Sequence[Stream], resamples: int) -> Draw: ...

    def at_mean(self, resampled: Draw) -> Draw | None:
        """Each group's average resample, where that has a meaning."""


def end_to_end(problems: Sequence[Problem]) -> Evaluation:
    """The groups' rows as one sample."""
    samples = [problem.samples[0] for problem in problems]
    columns = {c: np.concatenate([s.columns[c] for s in samples]) for c in samples[0].columns}
    labels = pd.RangeIndex(samples[0].rows * len(samples))
    return problems[0].with_samples([Sample("", columns, labels)]).original


class SumStack:
    def __init__(self, problems: Sequence[Problem], with_covariance: bool = False) -> None:
        run, self._sample = end_to_end(problems), problems[0].samples[0]
        self._groups, rows = len(problems), self._sample.rows
        self._readers = [reader for reader in run.problem.readers if isinstance(reader, Summary)]
        self._centres = {
            arg: np.sort(run.value(arg).reshape(-1, rows))[:, rows // 2]
            for reader in self._readers
            for arg in reader.args
        }
        self._sums = Sums(run, self._readers, with_covariance, self._bases(rows, (1, -1)))
        self._values = self._sums.values.reshape(-1, self._groups, rows)

    def _bases(self, repeats: int, shape: tuple[int, int]) -> list[Any]:
        centres = {
            arg: Centring(own.repeat(repeats).reshape(shape), 1.0)
            for arg, own in self._centres.items()
        }
        return [([centres[arg] for arg in r.args], dict(r.parameters)) for r in self._readers]

    def _sums_for(self, totals: Array) -> Sums:
        return self._sums.replaced(bases=self._bases(len(totals) // self._groups, (-1, 1)))

    def _totals(self) -> Array:
        return np.column_stack(
            [np.full(self._groups, self._sample.rows), *self._values.sum(axis=2)]
        )

    def whole(self) -> Draw:
        totals = self._totals()
        return self._sums_for(totals).draw([totals])

    def without_each_row(self) -> Draw:
        totals = self._totals().repeat(self._sample.rows, axis=0)
        totals[:, 0] -= 1
        totals[:, 1:] -= self._sums.values.T
        return Draw(len(totals), known=self._sums_for(totals).values_from(totals))

    def resampled(self, streams: Sequence[Stream], resamples: int) -> Draw:
        totals = np.empty((self._groups * resamples, len(self._values) + 1), order="F")
        for group, stream in enumerate(streams):
            own = self._sums.replaced(sample=self._sample, values=self._values[:, group])
            sampler = UnitSums(self._sample, own)
            for chunk in cut(stream, resamples, sampler.batch):
                start = group * resamples + chunk.start
                (totals[start : start + chunk.size],) = sampler.totals(chunk)
        return self._sums_for(totals).draw([totals])

    def at_mean(self, resampled: Draw) -> Draw:
        assert resampled.linear is not None
        columns = resampled.linear.state.T
        totals = columns.reshape(len(columns), self._groups, -1).mean(axis=2).T
        return Draw(len(totals), known=self._sums_for(totals).values_from(totals))


class RankStack:
    def __init__(self, problems: Sequence[Problem]) -> None:
        self._rows = problems[0].rows
        self._readers = order.quantile_readers(problems[0], 0)
        self._sampler = order.OrderStatistics(problems[0], 0, self._rows)
        self._values = end_to_end(problems).value(self._readers[0].args[0]).reshape(-1, self._rows)
        self._ordered = np.sort(self._values)

    def _draw(self, size: int, rows: int, at_rank: order.AtRank) -> Draw:
        known: dict[Node, Any] = {r: order.from_ranks(r, rows, at_rank) for r in self._readers}
        return Draw(size, known=known)

    def whole(self) -> Draw:
        return self._draw(len(self._ordered), self._rows, lambda rank: self._ordered[:, rank])

    def without_each_row(self) -> Draw:
        at_rank = order.after_deleting(self._values, self._ordered)
        return self._draw(self._values.size, self._rows - 1, at_rank)

    def resampled(self, streams: Sequence[Stream], resamples: int) -> Draw:
        drawn = [
            ordered.take(self._sampler.places(chunk), mode="clip")
            for ordered, stream in zip(self._ordered, streams, strict=True)
            for chunk in cut(stream, resamples, self._sampler.batch)
        ]
        values = dict(zip(self._sampler.ranks, np.hstack(drawn), strict=True))
        return self._draw(len(streams) * resamples, self._rows, values.__getitem__)

    def at_mean(self, resampled: Draw) -> None:
        return None
