"""The inner loops, in NumPy. compiled.py has a twin of each that takes the same random bits."""

import os
import sys
from functools import cache
from types import ModuleType

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, slices

# Loading Numba takes about as long as it saves on this many drawn rows.
_REPAYS_NUMBA = 1.5e8
_rows_drawn = 0.0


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


def add_uniform(rng: Generator, draws: int, values: Array, sums: Array) -> None:
    """Add to each row of `sums`, after its first column, the values of `draws` random units."""
    ones = np.ones(draws)
    for part in slices(len(sums), BATCH_ELEMENTS // 2 // draws):
        units = rng.integers(values.shape[1], size=(part.stop - part.start, draws))
        for column, row in enumerate(values, 1):
            sums[part, column] += row.take(units, mode="wrap") @ ones


def count_uniform(rng: Generator, members: Array, counts: Array) -> None:
    """Fill `counts` (resamples, units) for strata of one size, each a row of `members`."""
    strata, size = members.shape
    for part in slices(len(counts), BATCH_ELEMENTS // members.size):
        batch = part.stop - part.start
        drawn = rng.integers(size, size=(batch * strata, size))
        drawn += np.arange(0, drawn.size, size)[:, None]
        found = np.bincount(drawn.ravel(), minlength=drawn.size).astype(np.uint8)
        for own, row in zip(counts[part], found.reshape(batch, -1), strict=True):
            own[members.ravel()] = row


def floyd_subsets(rng: Generator, size: int, units: int, chosen: int) -> Array:
    """Masks (size, units) by Floyd's method: each of the last `chosen` units in turn picks one up
    to itself, and is taken in its place if that one is taken already.
    """
    masks, resamples = np.zeros((units, size), bool), np.arange(size)
    flat = masks.reshape(-1)
    for last in range(units - chosen, units):
        picked = rng.integers(last + 1, size=size) * size + resamples
        masks[last] = flat[picked]
        flat[picked] = True
    return np.ascontiguousarray(masks.T)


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
    loops.count_uniform(rng, np.arange(6).reshape(2, 3), counts)
    loops.add_counted(counts, values, 0, 6, sums)
    loops.add_drawn(loops.draw_below(rng, 6, 7), np.array([2, 0, 4, 1]), values, sums)
    loops.add_uniform(rng, 5, values, sums)
    odd = np.arange(6.0) % 2
    found = [
        *loops.draw_slots(rng, 9, np.arange(1 << 16, dtype=np.uint32), 40_000),
        loops.floyd_subsets(rng, 4, 6, 2),
        loops.pair_sums(counts, np.arange(6, dtype=np.uint32), odd, 1 - odd),
    ]
    return np.concatenate([*(part.ravel() for part in [sums, *found]), rng.integers(99, size=2)])
