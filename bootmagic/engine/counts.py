"""Random counts and subsets of many units, far faster than drawing the units one by one."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array, slices, tally
from bootmagic.engine import kernels
from bootmagic.engine.threads import stop_if_asked

_SLOTS = 1 << 16
_LARGEST_COUNT = 18  # a larger one has probability below 10⁻¹⁷, the resolution of a double
_STEP_ELEMENTS = 1 << 21
_FEW_UNITS, _SMALL_SAMPLE = 64, 256
_MANY_SUMS = 12  # beyond which one matrix product with the counts is quickest for a small sample


class _Table:
    """Draws from a discrete distribution with one 16-bit word each.

    An outcome gets as many slots as its probability wholly fills. The slots left over draw again
    from what remains of the probabilities, so nothing is rounded away.
    """

    def __init__(self, outcomes: Array, probabilities: Array, depth: int) -> None:
        self._outcomes, self._rest = outcomes, None
        if depth == 0:
            self._cumulative = np.cumsum(probabilities)
            return
        scaled = probabilities * (_SLOTS / probabilities.sum())
        filled = np.repeat(outcomes, scaled.astype(np.intp))
        self._escape = len(filled)
        self._slots = np.resize(filled, _SLOTS)
        self._rest = _Table(outcomes, scaled % 1, depth - 1)

    def draw(self, rng: Generator, count: int) -> Array:
        if self._rest is None:
            places = rng.random(count) * self._cumulative[-1]
            return self._outcomes.take(self._cumulative.searchsorted(places), mode="clip")
        found, again = kernels.best().draw_slots(rng, count, self._slots, self._escape)
        found[again] = self._rest.draw(rng, len(again))
        return found


@lru_cache(maxsize=16)
def _poisson_table(rate: float) -> _Table:
    """An outcome is four independent counts, one to a byte."""
    values = np.arange(_LARGEST_COUNT + 1)
    single = np.exp(-rate) * np.cumprod(np.append(1, rate / values[1:]))
    fours = np.indices((len(values),) * 4, np.uint8).reshape(4, -1)
    pairs = np.outer(single, single).ravel()
    probabilities = np.outer(pairs, pairs).ravel()
    possible = probabilities > 1e-22
    outcomes = np.ascontiguousarray(fours.T[possible]).view(np.uint32)[:, 0]
    return _Table(outcomes, probabilities[possible], depth=2)


def poisson_counts(rng: Generator, size: int, units: int, rate: float = 1.0) -> Array:
    """Bytes of shape (size, at least `units`)."""
    fours = -(-units // 4)
    return _poisson_table(rate).draw(rng, size * fours).view(np.uint8).reshape(size, 4 * fours)


def poisson_sums(rng: Generator, values: Array, size: int, rate: float = 1.0) -> Array:
    """The total of independent Poisson counts, then the counted sum of each row of `values`."""
    sums = np.zeros((size, len(values) + 1))
    for part in slices(values.shape[1], max(2048, _STEP_ELEMENTS // size // 4 * 4)):
        stop_if_asked()
        width = part.stop - part.start
        counts = poisson_counts(rng, size, width, rate)
        kernels.best().add_counted(counts, values, part.start, width, sums)
    return sums


def resampled_sums(rng: Generator, values: Array, size: int) -> Array:
    """The number of units, then each row of `values` summed over that many drawn with replacement.

    Poisson counts that total N are distributed exactly as N uniform draws. So take counts whose
    total falls a little short, reject the few that overshoot, and draw the missing units singly.
    """
    units = values.shape[1]
    if len(values) > _MANY_SUMS and units <= _SMALL_SAMPLE:
        return counted_sums(resampled_counts(rng, size, units).astype(float), values)
    if units < _FEW_UNITS:
        sums, missing = np.zeros((size, len(values) + 1)), np.full(size, units)
    else:
        sums = _short_sums(rng, values, size)
        missing = units - sums[:, 0].astype(np.intp)
    loops = kernels.best()
    loops.add_drawn(loops.draw_below(rng, units, int(missing.sum())), missing, values, sums)
    sums[:, 0] = units
    return sums


def _short_sums(rng: Generator, values: Array, size: int) -> Array:
    """`poisson_sums` whose counts total at most the number of units."""
    units = values.shape[1]
    rate = _short_rate(units)
    sums = poisson_sums(rng, values, size + size // 24 + 1, rate)
    while len(short := np.flatnonzero(sums[:, 0] <= units)) < size:
        sums = np.vstack([sums, poisson_sums(rng, values, size // 24 + 1, rate)])
    return sums.take(short[:size], axis=0)


def _short_rate(units: int) -> float:
    """About two standard deviations short of one, in steps so that sizes share tables."""
    return 1 - 2.0 ** -(round(math.log2(units / 4)) / 2)


def resampled_counts(rng: Generator, size: int, units: int, fewer: int = 0) -> Array:
    """Bytes (size, units): how often each unit is among that many, or one `fewer`, drawn with
    replacement. They are drawn as `resampled_sums` explains.
    """
    draws = units - fewer
    if units < _FEW_UNITS:
        drawn = kernels.best().draw_below(rng, units, size * draws).reshape(size, draws)
        return tally(drawn, units).astype(np.uint8)

    def short_counts(size: int) -> tuple[Array, Array]:
        counts = np.ascontiguousarray(
            poisson_counts(rng, size, units, _short_rate(units))[:, :units]
        )
        return counts, draws - counted_sums(counts, np.empty((0, units)))[:, 0].astype(np.intp)

    counts, missing = short_counts(size)
    while len(over := np.flatnonzero(missing < 0)):
        counts[over], missing[over] = short_counts(len(over))
    drawn = kernels.best().draw_below(rng, units, int(missing.sum()))
    np.add.at(counts.reshape(-1), drawn + (np.arange(size) * units).repeat(missing), np.uint8(1))
    return counts


def stratified_counts(rng: Generator, size: int, strata: Sequence[Array], fewer: int = 0) -> Array:
    """`resampled_counts` within strata. Those of a size share an array, a row of units each."""
    counts = np.zeros((size, sum(members.size for members in strata)), np.uint8)
    for members in strata:
        kernels.best().count_uniform(rng, members, members.shape[1] - fewer, counts)
    return counts


def counted_sums(counts: Array, values: Array) -> Array:
    """The total of each row of `counts`, then its product with each row of `values`."""
    if counts.dtype != np.uint8:
        return np.column_stack([counts.sum(axis=1), counts @ values.T])
    sums = np.zeros((len(counts), len(values) + 1))
    kernels.best().add_counted(np.ascontiguousarray(counts), values, 0, counts.shape[1], sums)
    return sums


def random_subsets(rng: Generator, size: int, units: int, chosen: int) -> Array:
    """Masks of `chosen` units each, every subset being equally likely."""
    *coins, inverted = _coins_for(units, chosen)
    bits = kernels.best().subset_bits(rng.bit_generator.random_raw(3), size, units, *coins)
    return kernels.unpacked(~bits if inverted else bits, units).view(bool)


def split_sums(
    seeds: Array, tables: Sequence[Array], edges: Array, chosen: Array, size: int
) -> list[Array]:
    """Split each of the samples between `edges` at random, `size` times. Add up the first table
    over its `chosen` units, and any second one over the rest.

    Each result is (1 + the table's rows, samples, size), and starts with the number of units.
    """
    units, totals = edges[1:] - edges[:-1], []
    coins = np.array(list(map(_coins_for, units.tolist(), chosen.tolist())))
    for rest, values in enumerate(tables):
        totals.append(np.empty((1 + len(values), len(units), size)))
        totals[rest][0] = (units - chosen if rest else chosen)[:, None]
        kernels.best().subset_sums(seeds, values, edges, coins ^ [0, 0, 0, rest], totals[rest][1:])
    return totals


@lru_cache(maxsize=4096)
def _coins_for(units: int, chosen: int) -> tuple[int, int, int, int]:
    """How to draw a subset: the size of the smaller side, its coins' chance as a numerator and a
    number of binary digits, and 1 if that side is the rest. Each digit costs a random bit.
    """
    fewer = min(chosen, units - chosen)
    # Units to add are easier to hit than units to remove, so a small subset starts short.
    chance = max(fewer - 3 * math.sqrt(fewer), 0) / units if 3 * fewer < units else fewer / units
    leeway = math.sqrt(fewer + 1) / units / 2
    digits = next(d for d in range(64) if abs(round(chance * 2**d) / 2**d - chance) <= leeway)
    return fewer, round(chance * 2**digits), digits, int(fewer < chosen)
