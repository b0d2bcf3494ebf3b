"""The inner loops, in NumPy. compiled.py has a twin of each that takes the same random bits."""

import os
import sys
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator
from numpy.random.bit_generator import ISeedSequence

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, slices, tally

# Loading Numba takes about as long as it saves on this many drawn rows.
_REPAYS_NUMBA = 1.5e8
_rows_drawn = 0.0
_BITS = np.uint8(1) << np.arange(8, dtype=np.uint8)
WHOLE_WORD = 1 << 33  # a limit for which NumPy draws 64 bits, not 32
LARGEST_PAIRED = 128  # units, whose table of pairs stays in cache


class _Seed(ISeedSequence):
    """Words that are random already, and so need no hashing."""

    def __init__(self, words: Array) -> None:
        self._words = words

    def generate_state(self, n_words: int, dtype: Any = None) -> Array:
        return self._words


def seeded(seed: Array) -> Generator:
    """The generator of three random 64-bit words."""
    return Generator(SFC64(_Seed(seed)))  # type: ignore[arg-type]


def random_words(rng: Generator, count: int, dtype: type) -> Array:
    per_draw = 8 // np.dtype(dtype).itemsize
    return rng.bit_generator.random_raw(-(-count // per_draw)).view(dtype)[:count]


def draw_slots(rng: Generator, count: int, slots: Array, escape: int) -> tuple[Array, Array]:
    """What random 16-bit words find in `slots`, and which of the words reached `escape`."""
    words, found = random_words(rng, count, np.uint16), np.empty(count, slots.dtype)
    for part in slices(count, BATCH_ELEMENTS // 5):  # `take` first widens the words to 64 bits
        slots.take(words[part], out=found[part], mode="wrap")
    return found, np.flatnonzero(words >= escape)


def draw_below(rng: Generator, limit: int, count: int) -> Array:
    """Uniform whole numbers from 0 to below `limit`."""
    return rng.integers(limit, size=count, dtype=np.intp)


def add_counted(counts: Array, values: Array, first: int, width: int, sums: Array) -> None:
    """Add to `sums` the total count, then `counts @ values.T`, over `width` units from `first`."""
    step = min(width, max(256, BATCH_ELEMENTS // len(counts)))
    # Reused, since Dask's workers hand every freed block back to the system.
    space, ones = np.empty(len(counts) * step), np.ones(step)
    for part in slices(width, step):
        size = part.stop - part.start
        block = space[: len(counts) * size].reshape(len(counts), size)
        block[:] = counts[:, part]
        sums[:, 0] += block @ ones[:size]
        sums[:, 1:] += block @ values[:, first + part.start : first + part.stop].T


def add_drawn(units: Array, lengths: Array, values: Array, sums: Array) -> None:
    """Add to each row of `sums`, after its first column, the values of its run of `units`."""
    filled = np.flatnonzero(lengths)
    starts = (np.cumsum(lengths) - lengths)[filled]
    for column, row in enumerate(values if len(filled) else (), 1):
        sums[filled, column] += np.add.reduceat(row.take(units, mode="wrap"), starts)


def _draw_digits(rng: Generator, base: int, each: int, shape: tuple[int, int]) -> Array:
    """(each, *shape): uniform whole numbers below `base`, which are the digits of one draw for each
    64-bit word. A last digit, which is dropped, makes NumPy take a whole word for it.
    """
    dropped, digits = WHOLE_WORD // base**each + 1, np.empty((each, *shape), np.int64)
    np.floor_divide(rng.integers(base**each * dropped, size=shape), dropped, out=digits[-1])
    for place in range(each - 1, 0, -1):
        np.floor_divide(digits[place], base, out=digits[place - 1])
        digits[place] -= digits[place - 1] * base
    return digits


def digits_for(base: int, draws: int) -> int:
    """How many of these draws a word gives. With 8 bits to spare, few words are rejected."""
    return max(1, min(draws, 56 // base.bit_length()))


def spans(edges: Array, wanted: Array | list[bool]) -> Array:
    """For each wanted one of the samples between these edges: its start, its stop and its place."""
    return np.array([edges[:-1], edges[1:], np.arange(len(wanted))]).T[wanted]


def paired_sums(seeds: Array, values: Array, spans: Array, sums: Array) -> None:
    """Fill `sums` (rows of `values`, samples, resamples) for small samples, each of which has a
    seed and a span of the columns.

    One draw among all the ordered pairs of units is two independent draws of a unit.
    """
    for start, stop, place in spans.tolist():
        rng, units, own = seeded(seeds[place]), stop - start, values[:, start:stop]
        words = -(-units // 8)
        for part in slices(sums.shape[2], BATCH_ELEMENTS // 4 // words):
            pairs = _draw_digits(rng, units * units, 4, (part.stop - part.start, words))
            pairs = np.stack(list(pairs), axis=2).reshape(-1, 4 * words)
            sums[:, place, part] = _over_pairs(own, pairs[:, : units // 2])
            if units % 2:
                sums[:, place, part] += own[:, pairs[:, units // 2] // units]


def _over_pairs(values: Array, pairs: Array) -> Any:
    """Each row of `values`, summed over the units in each row of `pairs`."""
    units = values.shape[1]
    if len(values) not in (1, 2):
        first = pairs // units
        return values @ tally(np.hstack([first, pairs - first * units]), units).T
    pairs, ones = np.ascontiguousarray(pairs), np.ones(pairs.shape[1])
    return [(row[:, None] + row).take(pairs, mode="wrap") @ ones for row in values]


def count_uniform(rng: Generator, members: Array, draws: int, counts: Array) -> None:
    """Fill `counts` (resamples, units) from `draws` in each stratum, a row of `members`."""
    strata, size = members.shape
    each = digits_for(size, draws)
    words = -(-draws // each)
    for part in slices(len(counts), BATCH_ELEMENTS // members.size):
        batch = part.stop - part.start
        drawn, end = _draw_digits(rng, size, each, (batch * strata, words)), batch * members.size
        drawn += np.arange(0, end, size).repeat(words).reshape(drawn.shape[1:])
        drawn[draws % each or each :, :, -1:] = end  # the last word's spare digits
        found = np.bincount(drawn.ravel(), minlength=end)[:end].astype(np.uint8)
        for own, row in zip(counts[part], found.reshape(batch, -1), strict=True):
            own[members.ravel()] = row


def subset_bits(
    seed: Array, size: int, units: int, chosen: int, numerator: int, digits: int
) -> Array:
    """Subsets of `chosen` units, as bits in rows of 64-bit words.

    Toss a coin for each unit, with a chance of numerator / 2^digits, then switch random units until
    the number is right. No step tells one unit from another, so the subsets are uniform.
    """
    rng, bits = seeded(seed), np.zeros((size, -(-units // 64)), np.uint64)
    for digit in range(digits):
        fresh = rng.bit_generator.random_raw(bits.shape)
        bits = bits | fresh if numerator >> digit & 1 else bits & fresh
    bits[:, -1] &= np.uint64((1 << (units - 1) % 64 + 1) - 1)
    lacking: Array = chosen - _ones(bits)
    removing, left = lacking < 0, np.abs(lacking)
    flat, stride = bits.reshape(-1).view(np.uint8), 64 * bits.shape[1]
    starts = np.arange(size) * stride
    while len(firsts := starts.repeat(left)):
        # A subset tries no more units than it still needs, so it never overshoots.
        places = firsts + rng.integers(units, size=len(firsts))
        held = flat.take(places >> 3) & _BITS.take(places & 7) > 0
        places = places.compress(held == removing.take(firsts // stride))
        places.sort()
        places = np.concatenate([places[:1], places[1:][places[1:] != places[:-1]]])
        np.bitwise_xor.at(flat, places >> 3, _BITS.take(places & 7))
        left -= np.bincount(places // stride, minlength=size)
    return bits


def _ones(bits: Array) -> Array:
    """The number of set bits in each row."""
    if hasattr(np, "bitwise_count"):
        return np.bitwise_count(bits).sum(axis=1, dtype=np.intp)
    return np.unpackbits(bits.view(np.uint8), axis=1).sum(axis=1, dtype=np.intp)  # before NumPy 2


def unpacked(bits: Array, units: int) -> Array:
    return np.unpackbits(bits.view(np.uint8), axis=1, count=units, bitorder="little")


def subset_sums(seeds: Array, values: Array, edges: Array, coins: Array, sums: Array) -> None:
    """Fill `sums` (rows of `values`, samples, resamples) over subsets of the columns between each
    two edges. A row of `coins` holds the arguments of `subset_bits`, and then 1 to invert them.
    """
    for place, (*own, inverted) in enumerate(coins.tolist()):
        start, units = int(edges[place]), int(edges[place + 1] - edges[place])
        bits = subset_bits(seeds[place], sums.shape[2], units, *own)
        totals = np.zeros((len(bits), len(values) + 1))
        add_counted(unpacked(~bits if inverted else bits, units), values, start, units, totals)
        sums[:, place] = totals[:, 1:].T


def pair_sums(counts: Array, units: Array, low: Array, high: Array) -> Array:
    """Rows in order weigh their unit's count times `low`, or else `high`. For each resample: the
    total low weight, the total high weight, and that of each high row times the low ones before it.
    """
    lows, highs, sums = np.flatnonzero(low), np.flatnonzero(high), np.empty((len(counts), 3))
    before, low, high = lows.searchsorted(highs), low[lows], high[highs]
    lows, highs = units[lows].astype(np.intp), units[highs].astype(np.intp)
    for part in slices(len(counts), BATCH_ELEMENTS // len(units)):
        running = np.zeros((part.stop - part.start, len(low) + 1))
        np.cumsum(counts[part].take(lows, axis=1) * low, axis=1, out=running[:, 1:])
        weights = counts[part].take(highs, axis=1) * high
        sums[part, 0], sums[part, 1] = running[:, -1], weights.sum(axis=1)
        sums[part, 2] = np.einsum("ij,ij->i", weights, running.take(before, axis=1))
    return sums


def expect(rows: float) -> None:
    """Announce work. Numba is loaded once the process's work so far would have repaid it."""
    global _rows_drawn
    _rows_drawn += rows


def best() -> ModuleType:
    wanted = _rows_drawn >= _REPAYS_NUMBA and not os.environ.get("BOOTMAGIC_NO_NUMBA")
    return (wanted and _compiled()) or sys.modules[__name__]


@cache
def _compiled() -> ModuleType | None:
    """None if Numba is missing, its cache is broken, or its loops disagree with NumPy's."""
    try:
        from bootmagic.engine import compiled

        return compiled if np.allclose(_trial(compiled), _trial(sys.modules[__name__])) else None
    except Exception:  # a damaged cache raises whatever unpickling it happens to
        return None


def _trial(loops: ModuleType) -> Array:
    """Every loop's results on a little data, and then the generator's next draw."""
    rng, values = np.random.Generator(np.random.SFC64(0)), np.sqrt(np.arange(48.0)).reshape(8, 6)
    counts, sums = np.zeros((4, 6), np.uint8), np.zeros((4, 9))
    loops.count_uniform(rng, np.arange(6).reshape(2, 3), 3, counts)
    loops.add_counted(counts, values, 0, 6, sums)
    loops.add_drawn(loops.draw_below(rng, 6, 7), np.array([2, 0, 4, 1]), values, sums)
    seeds, spans = rng.bit_generator.random_raw((2, 3)), np.array([[0, 5, 1], [2, 6, 0]])
    paired, subsets = np.empty((10, 2, 5)), np.empty((3, 2, 5))
    loops.paired_sums(seeds, values[:7], spans, paired[:7])
    loops.paired_sums(seeds, values[:3], spans, paired[7:])
    coins = np.array([[2, 1, 1, 0], [1, 1, 2, 1]])
    loops.subset_sums(seeds, values[:3], np.array([0, 4, 6]), coins, subsets)
    odd = np.arange(6.0) % 2
    found = [
        *loops.draw_slots(rng, 9, np.arange(1 << 16, dtype=np.uint32), 40_000),
        unpacked(loops.subset_bits(seeds[0], 4, 70, 30, 1, 1), 70),
        loops.pair_sums(counts, np.arange(6, dtype=np.uint32), odd, 1 - odd),
    ]
    return np.concatenate(
        [*(part.ravel() for part in [sums, paired, subsets, *found]), rng.integers(99, size=2)]
    )
