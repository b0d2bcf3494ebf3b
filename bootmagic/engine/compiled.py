"""Numba twins of the loops in kernels.py."""

from typing import Any

import numba
import numpy as np
from numpy import uint64
from numpy.random import SFC64, Generator

from bootmagic.arrays import Array
from bootmagic.engine import kernels

_TILE = 2048  # units whose values stay in cache while every resample visits them
_Tile = tuple[int, int, int]  # its first unit, the one after its last, and a column
_State = tuple[uint64, uint64, uint64, uint64]
_HALF_WORD = 1 << 32

_kernel = numba.njit(nogil=True, cache=True, fastmath={"reassoc", "contract"})


def draw_slots(rng: Generator, count: int, slots: Array, escape: int) -> tuple[Array, Array]:
    if not isinstance(rng.bit_generator, SFC64):
        return kernels.draw_slots(rng, count, slots, escape)
    state: Any = rng.bit_generator.state
    found, escaped = np.empty(count + 3, slots.dtype), np.empty(count + 3, np.intp)
    escapes = _fill_from_slots(state["state"]["state"], count, slots, escape, found, escaped)
    rng.bit_generator.state = state
    return found[:count], escaped[:escapes]


def draw_below(rng: Generator, limit: int, count: int, dtype: type) -> Array:
    if not isinstance(rng.bit_generator, SFC64) or not 1 < limit < _HALF_WORD:
        return kernels.draw_below(rng, limit, count, dtype)
    state: Any = rng.bit_generator.state
    drawn: Array = np.empty(count, dtype)
    state["has_uint32"], state["uinteger"] = _fill_below(
        state["state"]["state"], state["has_uint32"], state["uinteger"], limit, drawn
    )
    rng.bit_generator.state = state
    return drawn


@_kernel
def _next_bits(state: _State) -> tuple[uint64, _State]:
    """One step of SFC64. With its state in registers, it is three times as fast as in NumPy."""
    a, b, c, counter = state
    bits, turned = a + b + counter, (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + bits, counter + uint64(1))


@_kernel
def _fill_from_slots(
    stored: Array, count: int, slots: Array, escape: int, found: Array, escaped: Array
) -> int:
    state, escapes = (stored[0], stored[1], stored[2], stored[3]), 0
    for step in range((count + 3) // 4):
        bits, state = _next_bits(state)
        for part in range(4):
            place, word = uint64(4 * step + part), (bits >> uint64(16 * part)) & uint64(0xFFFF)
            found[place] = slots[word]
            if word >= uint64(escape) and place < uint64(count):
                escaped[escapes] = place
                escapes += 1
    stored[0], stored[1], stored[2], stored[3] = state
    return escapes


@_kernel
def _fill_below(
    stored: Array, has_spare: int, spare: int, limit: int, drawn: Array
) -> tuple[int, int]:
    """Lemire's multiply-and-reject on half words, as NumPy does it: an unused half is kept."""
    state, filled = (stored[0], stored[1], stored[2], stored[3]), uint64(0)
    lower, rejected = uint64(_HALF_WORD - 1), uint64(_HALF_WORD % limit)
    while filled < uint64(len(drawn)):
        if has_spare:
            word, has_spare = uint64(spare), 0
        else:
            bits, state = _next_bits(state)
            word, spare, has_spare = bits & lower, int(np.int64(bits >> uint64(32))), 1
        product = word * uint64(limit)
        drawn[filled] = product >> uint64(32)
        filled += uint64(product & lower >= rejected)
    stored[0], stored[1], stored[2], stored[3] = state
    return has_spare, spare


@_kernel
def add_counted(counts: Array, values: Array, first: int, width: int, sums: Array) -> None:
    for start in range(0, width, _TILE):
        end = min(start + _TILE, width)
        for resample in range(len(counts)):
            sums[resample, 0] += _total(counts[resample, start:end])
        column = 0
        while column < len(values):
            tile = (first + start, first + end, column)
            left = len(values) - column
            if left >= 5:
                _add_five(counts, start, values, tile, sums)
            elif left >= 2:
                _add_two(counts, start, values, tile, sums)
            else:
                _add_one(counts, start, values, tile, sums)
            column += 5 if left >= 5 else min(left, 2)


@_kernel
def _total(counts: Array) -> int:
    total = np.uint16(0)  # a tile's counts cannot overflow it, and narrow integers add fastest
    for place in range(len(counts)):
        total = np.uint16(total + counts[place])
    return int(total)


# Columns are taken several at a time, so that they share each count's conversion to a float.
@_kernel
def _add_one(counts: Array, start: int, values: Array, tile: _Tile, sums: Array) -> None:
    low, high, column = tile
    row = values[column, low:high]
    for resample in range(len(counts)):
        own, total = counts[resample, start : start + len(row)], 0.0
        for place in range(len(own)):
            total += np.float64(np.int32(own[place])) * row[place]
        sums[resample, column + 1] += total


@_kernel
def _add_two(counts: Array, start: int, values: Array, tile: _Tile, sums: Array) -> None:
    low, high, column = tile
    first, second = values[column, low:high], values[column + 1, low:high]
    for resample in range(len(counts)):
        own, a, b = counts[resample, start : start + len(first)], 0.0, 0.0
        for place in range(len(own)):
            count = np.float64(np.int32(own[place]))
            a, b = a + count * first[place], b + count * second[place]
        sums[resample, column + 1] += a
        sums[resample, column + 2] += b


@_kernel
def _add_five(counts: Array, start: int, values: Array, tile: _Tile, sums: Array) -> None:
    low, high, column = tile
    u, v, w = values[column, low:high], values[column + 1, low:high], values[column + 2, low:high]
    x, y = values[column + 3, low:high], values[column + 4, low:high]
    for resample in range(len(counts)):
        own = counts[resample, start : start + len(u)]
        a = b = c = d = e = 0.0
        for place in range(len(own)):
            count = np.float64(np.int32(own[place]))
            a, b, c = a + count * u[place], b + count * v[place], c + count * w[place]
            d, e = d + count * x[place], e + count * y[place]
        for offset, total in enumerate((a, b, c, d, e)):
            sums[resample, column + 1 + offset] += total


@_kernel
def add_drawn(units: Array, lengths: Array, values: Array, sums: Array) -> None:
    for column in range(0, len(values), 2):
        partner = min(column + 1, len(values) - 1)
        first, second, start = values[column], values[partner], uint64(0)
        for resample in range(len(lengths)):
            a, b, end = 0.0, 0.0, start + uint64(lengths[resample])
            for place in range(start, end):
                a, b = a + first[units[place]], b + second[units[place]]
            sums[resample, column + 1] += a
            if partner > column:
                sums[resample, partner + 1] += b
            start = end
