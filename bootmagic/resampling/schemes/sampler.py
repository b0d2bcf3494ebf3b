"""A sampler draws batches of resamples of one sample."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, tally
from bootmagic.engine.chunks import LARGEST_CHUNK, Chunk
from bootmagic.statistics.graph.sample import Draw, Sample

if TYPE_CHECKING:
    from bootmagic.resampling.schemes.scores import Scores
    from bootmagic.resampling.shortcuts.sums import Sums


class Sampler:
    path = "gather rows in cache-sized batches"  # for `explain`
    least_batch = 1  # a batch is a multiple of this
    gathers = True  # its draws hold rows, from which the statistics are then computed
    countable = False  # but for their order, its resamples are only counts of units
    takes_groups = False  # it draws for several groups of by= at once
    kernel_rows = 0  # the rows of one resample that pass through the compiled kernels
    spreads_evenly = False  # its `population` holds quantiles, not random values
    threadable = True  # it runs none of the user's code

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @property
    def batch(self) -> int:
        """The resamples to draw at a time."""
        return max(1, min(2 * BATCH_ELEMENTS // self.sample.rows, LARGEST_CHUNK))

    def draw(self, chunk: Chunk) -> Draw:
        return self.redraw(chunk.rng, Draw(chunk.size))

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        """One resample of each of `parents`, taken as the data. An empty draw is the sample."""
        raise NotImplementedError

    def counts(self, chunk: Chunk) -> Array:
        """(resamples, units), if it is `countable`."""
        draw = self.draw(chunk)
        return (
            self.sample.counts_of(draw) if draw.rows is None else tally(draw.rows, self.sample.rows)
        )

    def population(self, rng: Generator, parent: Draw, copies: int) -> Draw:
        """One resample of `parent`, `copies` times as large, where resamples hold new values."""
        drawn = self.redraw(rng, parent.take(np.zeros(copies, np.intp)))
        shape = (copies, self.sample.rows)
        rows = np.arange(self.sample.rows) if drawn.rows is None else drawn.rows
        values = {n: np.broadcast_to(own, shape).reshape(1, -1) for n, own in drawn.values.items()}
        return Draw(1, np.broadcast_to(rows, shape).reshape(1, -1), values=values)

    def summed(self, sums: Sums) -> Sampler | None:
        """A sampler that draws only the sums, with the same distribution, if there is one."""
        return None

    @property
    def uniform_draws(self) -> Array | None:
        """If it draws rows independently and uniformly from the whole sample, how many in each
        group.
        """
        return None

    def scores(self) -> list[Scores] | None:
        """The likelihood scores of the parametric model that it draws from."""
        return None

    def variance(self, effects: Array, draw: Draw) -> Array:
        """The variance of a statistic, from each unit's effect on it: (batch, units, terms)."""
        return self.sample.design.variance(effects, self.sample.counts_of(draw))
