"""Resamples as counts of units, of which each statistic reads what it needs: sums, or a pass over
rows that were sorted once. The design changes the counts, and nothing else.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.engine.chunks import Chunk, chunk_size_for
from bootmagic.engine.counts import counted_sums
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import Aggregate, Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.traits import Traits

_COUNTS_PER_CHUNK = 1 << 22
_LARGEST_BATCH, _SHARING_BATCH, _ITERATING_BATCH = 256, 12, 64
_QUICKLY_SORTED = 200  # rows


class Reading:
    """What one sample's aggregates can take straight from counts. `complete`: all of them can."""

    def __init__(self, problem: Problem, index: int) -> None:
        aggregates, self._sample = problem.aggregates_of(index), problem.samples[index]
        self._sums, self._width = Sums.of(problem, index), widest_model(problem)
        self._readers = {
            summary: reader
            for summary in aggregates
            if isinstance(summary, Summary) and problem.reads_alone(summary)
            if (reader := summary.reader(problem.original))
        }
        summed = len(self._sums.aggregates) if self._sums else 0
        self._iterates = any(isinstance(a, Fit) and not a.summable for a in aggregates)
        self.complete = summed + len(self._readers) == len(aggregates)

    @classmethod
    def of(cls, problem: Problem, index: int) -> Reading:
        problem.require_one_group()
        return problem.prepared((cls, index), lambda _: cls(problem, index))

    @property
    def batch(self) -> int:
        """The resamples to read at a time."""
        if self.complete:
            return max(1, min(_COUNTS_PER_CHUNK // self._sample.design.units, _LARGEST_BATCH))
        # Those whose weights stay in cache, or more if memory allows, to share the setting up.
        rows = self._sample.rows
        most = _COUNTS_PER_CHUNK // (rows * max(2, self._width // 4))
        sharing = max(_SHARING_BATCH, self._iterates * min(_ITERATING_BATCH, most // 4))
        return max(1, min(max(chunk_size_for(-(-rows // 2)), sharing), most))

    def draw(self, counts: Array, weighted: bool = False) -> Draw:
        """Where it is complete, the draw has no weights of rows unless it is to be `weighted`."""
        readers = self._readers
        if readers and counts.dtype != np.uint8 and counts.min() < 0:  # as replicate weights may be
            readers, weighted = {}, True
        known: dict[Node, Any] = {summary: read(counts) for summary, read in readers.items()}
        if self._sums is not None:
            known |= self._sums.values_from(counted_sums(counts, self._sums.values))
        if self.complete and not weighted:
            return Draw(len(counts), counts=counts, known=known)
        return replace(self._sample.counted(counts.astype(float, copy=False)), known=known)


def widest_model(problem: Problem) -> int:
    fits = Traits.of(problem).fits
    return max((len(fit.matrix.column_names(problem.original)) for fit in fits), default=1)


def counting_pays(problem: Problem, index: int) -> bool:
    """Whether the sample's aggregates are quicker on counts than on drawn rows."""
    aggregates, design = problem.aggregates_of(index), problem.samples[index].design
    if len(problem.groups) > 1 or not all(map(_takes_counts, aggregates)):
        return False
    of_sorted = (
        isinstance(a, Summary) and a.statistic.exact_ties and len(a.args) == 1 for a in aggregates
    )
    return design.rows > _QUICKLY_SORTED or not design.plain or not any(of_sorted)


def _takes_counts(aggregate: Aggregate) -> bool:
    if isinstance(aggregate, Summary):
        return not aggregate.statistic.ordered
    return isinstance(aggregate, Fit)


class Counted(Sampler):
    """Another sampler's resamples, as counts. With `weighted`, they also hold the rows' weights."""

    def __init__(self, sampler: Sampler, reading: Reading, weighted: bool) -> None:
        super().__init__(sampler.sample)
        self._sampler, self._reading = sampler, reading
        self._weighted = self.gathers = weighted
        self.kernel_rows, self.least_batch = sampler.kernel_rows, sampler.least_batch
        self.path = "draw counts, and read them as sums or along rows sorted once"
        if weighted or not reading.complete:
            self.path = "weight rows in batches"

    @property
    def batch(self) -> int:
        if self.kernel_rows and not self._weighted:  # the counts are bytes
            return self._reading.batch
        return max(self._sampler.batch, min(self._reading.batch, _SHARING_BATCH))

    def draw(self, chunk: Chunk) -> Draw:
        return self._reading.draw(self._sampler.counts(chunk), self._weighted)
