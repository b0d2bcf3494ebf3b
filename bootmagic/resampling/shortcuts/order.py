"""Quantiles need only a few order statistics of each resample."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.engine.chunks import LARGEST_CHUNK, Chunk
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.statistics.graph.nodes import Node, condition_of
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.ranking import interpolate

AtRank = Callable[[int], Array]  # each resample's value at a rank


def quantile_aggregates(problem: Problem, index: int) -> list[Summary]:
    """The sample's readers that are functions of the quantiles of all its rows."""
    return [
        aggregate
        for aggregate in problem.aggregates_of(index)
        if isinstance(aggregate, Summary) and aggregate.probabilities
        if problem.reads_alone(aggregate) and condition_of(aggregate.args[0]) is None
    ]


def reads_only_quantiles(problem: Problem, index: int) -> bool:
    """Whether all that is asked of the sample is quantiles of one column."""
    aggregates = quantile_aggregates(problem, index)
    one_column = len({aggregate.args[0] for aggregate in aggregates}) == 1
    return one_column and len(aggregates) == len(problem.aggregates_of(index))


def _sorted(problem: Problem, column: Node) -> Array:
    return problem.prepared((column, "sorted"), lambda original: np.sort(original.value(column)[0]))


def _neighbours(p: float, size: int) -> tuple[int, int]:
    position = (size - 1) * p
    return int(position), int(np.ceil(position))


def from_ranks(aggregate: Summary, size: int, at_rank: AtRank) -> Array:
    def quantile(p: float) -> Array:
        low, high = _neighbours(p, size)
        return interpolate(at_rank(low), at_rank(high), (size - 1) * p % 1)[:, None]

    return aggregate.from_quantiles(quantile)


def without_each(problem: Problem, aggregate: Summary, rows: Array) -> Array:
    """The reader's value without each of `rows`."""
    ordered = _sorted(problem, aggregate.args[0])
    deleted = problem.original.value(aggregate.args[0])[0, rows]
    return from_ranks(aggregate, len(ordered) - 1, after_deleting(deleted, ordered))


def after_deleting(deleted: Array, ordered: Array) -> AtRank:
    """The ranks above a deleted value move down one. Both may have a row for each sample."""

    def at_rank(rank: int) -> Array:
        own, above = ordered[..., rank, None], ordered[..., rank + 1, None]
        return np.where(deleted <= own, above, own).ravel()

    return at_rank


class OrderStatistics(Sampler):
    """A resample is the sorted data at sorted uniform variates, of which only a few are needed.

    Those are ratios of cumulated Gamma variates: one alone is Beta distributed.
    """

    path = "sort once, and draw the order statistics directly"
    gathers = False

    def __init__(self, problem: Problem, index: int, draws: int) -> None:
        super().__init__(problem.samples[index])
        self._aggregates, self._draws = quantile_aggregates(problem, index), draws
        self._ordered = _sorted(problem, self._aggregates[0].args[0])
        wanted = (p for aggregate in self._aggregates for p in aggregate.probabilities)
        self.ranks = sorted({rank for p in wanted for rank in _neighbours(p, draws)})

    @property
    def batch(self) -> int:
        return max(1, 16 * LARGEST_CHUNK // (len(self.ranks) + 1))

    def places(self, chunk: Chunk) -> Array:
        """For each rank, where in the sorted data each resample has it."""
        gaps = np.diff([-1, *self.ranks, self._draws])
        *reached, whole = accumulate(chunk.rng.standard_gamma(gap, chunk.size) for gap in gaps)
        return (len(self._ordered) * np.array(reached) / whole).astype(np.intp)

    def draw(self, chunk: Chunk) -> Draw:
        values = dict(
            zip(self.ranks, self._ordered.take(self.places(chunk), mode="clip"), strict=True)
        )
        known: dict[Node, Any] = {
            r: from_ranks(r, self._draws, values.__getitem__) for r in self._aggregates
        }
        return Draw(chunk.size, known=known)
