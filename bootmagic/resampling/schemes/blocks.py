"""Resample a series in blocks, which keep its dependence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, gross, take_each
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, option_error
from bootmagic.base.notes import Note
from bootmagic.base.options import option
from bootmagic.base.wording import listed
from bootmagic.engine.chunks import LARGEST_CHUNK, Chunk
from bootmagic.engine.runner import Runner
from bootmagic.inference.dependence import (
    best_block_length,
    long_run,
    longest_block,
    variance_in_blocks,
)
from bootmagic.inference.jackknife import welch_df
from bootmagic.resampling.influence import Jackknife
from bootmagic.resampling.linearization import unit_effects
from bootmagic.resampling.schemes.declaration import Abilities, Scheme, scheme
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics.graph.nodes import Frame
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Sample

_SWAMPS_PREFIX = 1e8


class Blocks(Sampler):
    countable = True

    def __init__(self, sample: Sample, length: float, wraps: bool, geometric: bool) -> None:
        super().__init__(sample)
        self.length, self._wraps, self.geometric = length, wraps, geometric

    def blocks(self, rng: Generator, size: int) -> tuple[Array, Array]:
        """Where each block starts, and its length. Those of a resample add up to the series."""
        rows = self.sample.rows
        if self.geometric:
            ends = self._geometric_ends(rng, size)
        else:
            ends = np.arange(1, -(-rows // int(self.length)) + 1)[None] * int(self.length)
        lengths = np.diff(np.minimum(ends, rows), axis=1, prepend=0).astype(np.intp, copy=False)
        places = rows if self._wraps else rows - int(self.length) + 1
        starts = rng.integers(places, size=(size, lengths.shape[1]))
        return starts, np.broadcast_to(lengths, starts.shape)

    def _geometric_ends(self, rng: Generator, size: int) -> Array:
        expected = self.sample.rows / self.length
        rate = -np.log1p(-1 / self.length) if self.length > 1 else np.inf

        def more(count: float) -> Array:
            waits = rng.standard_exponential((size, int(count) + 2))
            waits *= 1 / rate
            return np.cumsum(waits.astype(np.intp) + 1, axis=1)

        ends = more(expected + 3 * np.sqrt(expected))
        while ends[:, -1].min() < self.sample.rows:
            ends = np.hstack([ends, ends[:, -1:] + more(2 * np.sqrt(expected))])
        return ends

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        starts, lengths = self.blocks(rng, parents.size)
        shifts = starts - (np.cumsum(lengths, axis=1) - lengths)
        rows = np.repeat(shifts.ravel(), lengths.ravel()).reshape(parents.size, -1)
        rows += np.arange(self.sample.rows)
        rows -= self.sample.rows * (rows >= self.sample.rows)
        return Draw(parents.size, rows if parents.rows is None else take_each(parents.rows, rows))

    def counts(self, chunk: Chunk) -> Array:
        """As bytes. A row's count is the blocks that have begun, less those that have ended."""
        (starts, lengths), rows = self.blocks(chunk.rng, chunk.size), self.sample.rows
        ends, steps = starts + lengths, np.zeros((chunk.size, rows), np.uint8)
        wraps, firsts = ends >= rows, np.arange(0, steps.size, rows)[:, None]
        steps[:, 0] = wraps.sum(axis=1)
        np.add.at(steps.ravel(), (starts + firsts).ravel(), np.uint8(1))
        np.subtract.at(steps.ravel(), (ends - rows * wraps + firsts).ravel(), np.uint8(1))
        return steps.cumsum(axis=1, dtype=np.uint8)

    def summed(self, sums: Sums) -> Sampler | None:
        if sums.with_covariance:
            return None
        # After a huge value, a prefix sum has no digits left for the ordinary ones.
        swamped = any(gross(row[None], _SWAMPS_PREFIX, centred=False).any() for row in sums.values)
        return None if swamped else _BlockSums(self, sums)

    def variance(self, effects: Array, draw: Draw) -> Array:
        """Bartlett's lag window as wide as a block, by sums over every stretch of that width."""
        width = max(1, round(self.length))
        centred = effects - effects.mean(axis=1, keepdims=True)
        running = np.cumsum(np.pad(centred, ((0, 0), (width, width), (0, 0))), axis=1)
        return np.sum((running[:, width:] - running[:, :-width]) ** 2, axis=1) / width


def long_run_variances(jackknife: Jackknife, samplers: list[Sampler]) -> tuple[Array, Array, Array]:
    """For each term: its prewhitened variance, what the blocks keep of it, and the first's df."""
    whole, kept, sizes = [], [], []
    for index, blocks in enumerate(samplers):
        assert isinstance(blocks, Blocks)
        changes, stride = jackknife.in_order(index)
        changes, length = np.nan_to_num(changes, posinf=0, neginf=0), max(blocks.length / stride, 1)
        variance, df, _ = long_run(changes, length)
        whole.append(variance)
        kept.append(variance_in_blocks(changes, length, blocks.geometric))
        sizes.append([df + 1])
    return np.sum(whole, axis=0), np.sum(kept, axis=0), welch_df(np.array(whole), np.array(sizes))


class _BlockSums(Sampler):
    path = "add up blocks from prefix sums"
    gathers = False

    def __init__(self, blocks: Blocks, sums: Sums) -> None:
        super().__init__(blocks.sample)
        self._blocks, self._sums = blocks, sums
        # Twice round the series, for the blocks that wrap.
        self._prefix = np.cumsum(np.pad(np.tile(sums.values, 2), ((0, 0), (1, 0))), axis=1)

    @property
    def batch(self) -> int:
        fitting = int(BATCH_ELEMENTS * self._blocks.length / self.sample.rows)
        return max(1, min(fitting, LARGEST_CHUNK))

    def draw(self, chunk: Chunk) -> Draw:
        starts, lengths = self._blocks.blocks(chunk.rng, chunk.size)
        ends = starts + lengths
        totals = [(row.take(ends) - row.take(starts)).sum(axis=1) for row in self._prefix]
        return self._sums.draw([np.column_stack([np.full(chunk.size, self.sample.rows), *totals])])


@scheme
@dataclass(frozen=True, kw_only=True)
class MovingBlock(Scheme):
    """Join overlapping blocks of a series, cut to its length. Without block=, the length is chosen
    by the rule of Politis and White.
    """

    name = "block"
    example = 'bootstrap mean(level) data="luteinizing" scheme=block block=4'
    phrase = "resampled in moving blocks of"
    structure = ()
    wraps = geometric = False

    block: float | str = option("block", "auto")

    @property
    def _length(self) -> float | None:
        return None if isinstance(self.block, str) else self.block

    @property
    def _longest_lag(self) -> int:
        ordered = (s for s in self.traits.summaries if s.statistic.ordered)
        return max((int(np.max(list(s.parameters.values()))) for s in ordered), default=0)

    @cached_property
    def can(self) -> Abilities:
        if not self._longest_lag:
            return Abilities(series=True)
        # The joints between blocks weaken the replicates' dependence. That is no bias of the
        # estimate, so only their spread is used.
        return Abilities(series=True, default_interval="student", centred=False)

    def check(self, structure: Structure) -> None:
        if self._length and not self.geometric and self._length % 1:
            raise option_error("block", "A block holds a whole number of rows.")

    def notes(self) -> list[Note]:
        if not self._length or self._length > self._longest_lag:
            return []
        text = (
            f"Blocks of {self._length:g} are no longer than the lag, {self._longest_lag}, so the "
            "resamples lose the dependence that is being measured. Their se, interval and p-value "
            "do not describe this series. Give a longer block=, or leave it to be chosen."
        )
        return [Note("short_blocks", text)]

    def sampler(self, problem: Problem, index: int) -> Sampler:
        sample = problem.samples[index]
        length = self._length or self._automatic_length(problem, index)
        if length >= sample.rows:
            raise BootError(
                f"Blocks of {length:g} leave nothing to resample in the {sample.rows} rows of "
                f"{sample.name}. Give a shorter block=."
            )
        return Blocks(sample, length, self.wraps, self.geometric)

    def _automatic_length(self, problem: Problem, index: int) -> float:
        """The longest that any column, or any term's influence, asks for."""
        sample = problem.samples[index]
        series: list[Array] = []
        for column, values in sample.columns.items():
            if isinstance(column, Frame):
                series += column.numbers(values)
            elif column.levels is None:
                series.append(values)
        lengths = [best_block_length(values, self.geometric) for values in series]
        if self.traits.linearizable:
            influence, stride = unit_effects(problem.original, index)[0], 1.0
        elif self._longest_lag or not all(fit.smooth for fit in self.traits.fits):
            influence, stride = np.empty((0, 0)), 1.0
        else:
            influence, stride = Jackknife(problem, Runner(jobs=1)).in_order(index)
        for values in np.nan_to_num(influence.T[:8], posinf=0, neginf=0):
            # Stretches that look independent say nothing about the rows within them.
            if (steps := best_block_length(values, self.geometric)) > 2 or stride == 1:
                lengths.append(stride * steps)
        length = min(max(lengths, default=1), longest_block(sample.rows))
        if self._longest_lag:
            length = max(
                length, min(max(4 * self._longest_lag, sample.rows ** (1 / 3)), sample.rows / 2)
            )
        return round(length, 1) if self.geometric else float(np.ceil(length))

    def settings(self, samplers: list[Sampler]) -> Mapping[str, float]:
        return {"block": max(s.length for s in samplers if isinstance(s, Blocks))}

    def describe(self, samplers: list[Sampler]) -> str:
        lengths = listed(dict.fromkeys(f"{s.length:g}" for s in samplers if isinstance(s, Blocks)))
        return f"{self.phrase} {lengths}" + ("" if self._length else " (chosen automatically)")


@scheme
class Circular(MovingBlock):
    """Blocks that wrap round the end of the series, so that every row is equally likely."""

    name = "circular"
    example = 'bootstrap mean(level) data="luteinizing" scheme=circular'
    phrase = "resampled in circular blocks of"
    wraps = True


@scheme
class Stationary(MovingBlock):
    """Wrapping blocks of random, geometric length; block= is their mean."""

    name = "stationary"
    example = 'bootstrap mean(level) data="luteinizing" scheme=stationary'
    phrase = "resampled in stationary blocks of mean length"
    wraps = geometric = True
