"""Quantiles need only a few order statistics of each resample."""

from __future__ import annotations

from itertools import accumulate, pairwise
from math import ceil, floor
from typing import Any

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array, take_each
from bootmagic.engine.chunks import LARGEST_CHUNK, Chunk
from bootmagic.engine.kernels import seeded
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.statistics.graph.nodes import Node, condition_of
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Draw
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.ranking import interpolate

_QUICKLY_SORTED = 500  # rows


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


def _sorted(problem: Problem, summary: Summary) -> Array:
    """Its column as (groups, longest), with any padding last."""
    original, column = problem.original, summary.args[0]
    if (present := original.sample(column).design.groups.present) is None:
        original.value(summary)  # which sorts it
        return original.sorted[column].values
    return problem.prepared(
        (column, _sorted), lambda run: np.sort(np.where(present, run.value(column), np.inf))
    )


def without_each(problem: Problem, summary: Summary, rows: slice) -> Array:
    """The summary's value without each of these rows of each group."""
    ordered = _sorted(problem, summary)
    deleted = problem.original.value(summary.args[0])[:, rows]
    last = problem.original.sample(summary).design.sizes[:, None] - 2

    def at_rank(ranks: Array) -> Array:
        """The ranks above a deleted value move down one."""
        own, above = (take_each(ordered, ranks.astype(np.intp) + step) for step in (0, 1))
        return np.where(deleted <= own, above, own)

    def quantile(p: float) -> Array:
        position = last * p
        low, high = at_rank(np.floor(position)), at_rank(np.ceil(position))
        return interpolate(low, high, position % 1).reshape(-1, 1)

    return summary.from_quantiles(quantile)


class OrderStatistics(Sampler):
    """A resample is the sorted data at sorted uniform variates, of which only a few are needed.

    Those are ratios of cumulated Gamma variates: one alone is Beta distributed.
    """

    path = "sort once, and draw the order statistics directly"
    gathers, takes_groups = False, True

    def __init__(self, problem: Problem, index: int, draws: Array) -> None:
        """`draws` is the size of each group's resamples."""
        super().__init__(problem.samples[index])
        self._summaries, self._draws = quantile_aggregates(problem, index), draws.tolist()
        ordered, sizes = _sorted(problem, self._summaries[0]), self.sample.design.sizes
        self._ordered = [values[None, :size] for values, size in zip(ordered, sizes, strict=True)]
        self._wanted = sorted({p for summary in self._summaries for p in summary.probabilities})

    def _ranks(self, draws: int) -> list[int]:
        return sorted({step((draws - 1) * p) for p in self._wanted for step in (floor, ceil)})

    @property
    def batch(self) -> int:
        ranks = len(self._ranks(self._draws[0]))
        return max(1, 16 * LARGEST_CHUNK // (ranks + 1) // min(len(self._draws), 4))

    def _quantiles(self, rng: Generator, ordered: Array, draws: int, size: int) -> list[Array]:
        """`size` resamples of each row of `ordered`."""
        ranks, (rows, length) = self._ranks(draws), ordered.shape
        gaps = (high - low for low, high in pairwise([-1, *ranks, draws]))
        *reached, whole = accumulate(rng.standard_gamma(gap, rows * size) for gap in gaps)
        places = np.minimum((length * np.array(reached) / whole).astype(np.intp), length - 1)
        if rows > 1:
            places += np.arange(0, ordered.size, length).repeat(size)
        at = dict(zip(ranks, ordered.take(places), strict=True))
        positions = ((draws - 1) * p for p in self._wanted)
        return [interpolate(at[floor(place)], at[ceil(place)], place % 1) for place in positions]

    def draw(self, chunk: Chunk) -> Draw:
        groups = zip(map(seeded, chunk.seeds()), self._ordered, self._draws, strict=True)
        return self._known(np.hstack([self._quantiles(*group, chunk.size) for group in groups]))

    def nested(self, rng: Generator, run: Evaluation, inner: int) -> Draw:
        """`inner` resamples of each of a batch of drawn rows."""
        values, ties = run.value(self._summaries[0].args[0]), self._summaries[0].ranks[0].known(run)
        if ties is None or values.shape[1] < _QUICKLY_SORTED:
            ordered = np.sort(values)
        else:
            counts = ties.totals(None).astype(np.intp).ravel()
            ordered = np.tile(ties.levels[0], len(values)).repeat(counts).reshape(values.shape)
        return self._known(np.array(self._quantiles(rng, ordered, self._draws[0], inner)))

    def _known(self, drawn: Array) -> Draw:
        quantiles = dict(zip(self._wanted, drawn[:, :, None], strict=True))
        known: dict[Node, Any] = {
            s: s.from_quantiles(quantiles.__getitem__) for s in self._summaries
        }
        return Draw(drawn.shape[1], known=known)


def order_sampler(problem: Problem, index: int, sampler: Sampler) -> OrderStatistics | None:
    """The shortcut for this sampler, if it applies."""
    applies = reads_only_quantiles(problem, index) and sampler.uniform_draws is not None
    return OrderStatistics(problem, index, np.asarray(sampler.uniform_draws)) if applies else None


def order_samplers(problem: Problem, samplers: list[Sampler]) -> list[OrderStatistics] | None:
    found = [order_sampler(problem, index, sampler) for index, sampler in enumerate(samplers)]
    return [own for own in found if own] if all(found) else None
