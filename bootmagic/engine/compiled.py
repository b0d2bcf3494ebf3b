"""Numba twins of the loops in kernels.py.

Those that draw step NumPy's SFC64 generator themselves: with its state in registers, that is three
times as fast. It is one file because Numba's cache misses a change in a function from another.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy import uint64
from numpy.random import SFC64, Generator

from bootmagic.base.arrays import Array
from bootmagic.engine import kernels

_TILE = 2048  # units whose values stay in cache while every resample visits them
_FEW_COLUMNS = 6
_HALF_WORD = 1 << 32
_Tile = tuple[int, int, int]  # its first unit, the one after its last, and a column
_Three = tuple[float, float, float]
_State = tuple[uint64, uint64, uint64, uint64]
_Source = tuple[_State, bool, uint64]  # with whether a half word is left over, and that half

_kernel = numba.njit(nogil=True, cache=True, fastmath={"reassoc", "contract"})
_intrinsic: Any = intrinsic  # whose functions are called without their first argument


def draw_slots(rng: Generator, count: int, slots: Array, escape: int) -> tuple[Array, Array]:
    if not isinstance(rng.bit_generator, SFC64):
        return kernels.draw_slots(rng, count, slots, escape)
    found, escaped = np.empty(count + 3, slots.dtype), np.empty(count + 3, np.intp)
    with _borrowed(rng) as stored:
        escapes = _fill_from_slots(stored, count, slots, escape, found, escaped)
    return found[:count], escaped[:escapes]


def draw_below(rng: Generator, limit: int, count: int) -> Array:
    if not _takes_half_words(rng, limit):
        return kernels.draw_below(rng, limit, count)
    drawn = np.empty(count, np.intp)
    with _borrowed(rng) as stored:
        _fill_below(stored, limit, drawn)
    return drawn


def count_uniform(rng: Generator, members: Array, draws: int, counts: Array) -> None:
    if not _takes_half_words(rng, members.shape[1]):
        return kernels.count_uniform(rng, members, draws, counts)
    each = kernels.digits_for(members.shape[1], draws)
    with _borrowed(rng) as stored:
        return _count_uniform(stored, members, draws, each, counts)


def _takes_half_words(rng: Generator, limit: int) -> bool:
    return isinstance(rng.bit_generator, SFC64) and 1 < limit < _HALF_WORD


@contextmanager
def _borrowed(rng: Generator) -> Iterator[Array]:
    """The generator's state as an array, for `_load` and `_store`."""
    state: Any = rng.bit_generator.state
    words = state["state"]["state"].tolist()
    stored = np.array([*words, state["has_uint32"], state["uinteger"]], uint64)
    yield stored
    state["state"]["state"] = stored[:4]
    state["has_uint32"], state["uinteger"] = stored[4:].tolist()
    rng.bit_generator.state = state


@_kernel
def _load(stored: Array) -> _Source:
    return (stored[0], stored[1], stored[2], stored[3]), stored[4] > 0, stored[5]


@_kernel
def _store(source: _Source, stored: Array) -> None:
    (stored[0], stored[1], stored[2], stored[3]), stored[4], stored[5] = source


@_kernel
def _next_bits(state: _State) -> tuple[uint64, _State]:
    a, b, c, counter = state
    bits, turned = a + b + counter, (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + bits, counter + uint64(1))


@_kernel
def _fill_from_slots(
    stored: Array, count: int, slots: Array, escape: int, found: Array, escaped: Array
) -> int:
    (state, has_spare, spare), escapes = _load(stored), 0
    for step in range((count + 3) // 4):
        bits, state = _next_bits(state)
        for part in range(4):
            place, word = uint64(4 * step + part), (bits >> uint64(16 * part)) & uint64(0xFFFF)
            found[place] = slots[word]
            if word >= uint64(escape) and place < uint64(count):
                escaped[escapes] = place
                escapes += 1
    _store((state, has_spare, spare), stored)
    return escapes


@_kernel
def _fill_below(stored: Array, limit: int, drawn: Array) -> None:
    _store(_draw_into(_load(stored), uint64(limit), drawn), stored)


@_kernel
def _draw_into(source: _Source, limit: uint64, drawn: Array) -> _Source:
    """Lemire's multiply-and-reject on half words. A rejected draw is simply written over."""
    (state, has_spare, spare), place, count = source, uint64(0), uint64(len(drawn))
    low, shift, rejected = uint64(_HALF_WORD - 1), uint64(32), uint64(_HALF_WORD) % limit
    while place < count:
        if not has_spare:
            bits, state = _next_bits(state)
            product, spare = (bits & low) * limit, bits >> shift
            drawn[place] = product >> shift
            place += uint64(product & low >= rejected)
        has_spare = place == count
        if not has_spare:
            product = spare * limit
            drawn[place] = product >> shift
            place += uint64(product & low >= rejected)
    return state, has_spare, spare


@_kernel
def _count_uniform(stored: Array, members: Array, draws: int, each: int, counts: Array) -> None:
    (state, has_spare, spare), size = _load(stored), uint64(members.shape[1])
    (limit, rejected), units = _bound(members.shape[1] ** each), members.ravel().astype(np.uint32)
    for own in counts:
        for stratum in range(len(members)):
            start, left = uint64(stratum) * size, draws
            while left > 0:
                word, state = _next_word(state, limit, rejected)
                for _ in range(min(left, each)):
                    own[units[start + _high_product(word, size)]] += 1
                    word *= size
                left -= each
    _store((state, has_spare, spare), stored)


@_kernel
def _seeded(seed: Array) -> _State:
    state = seed[0], seed[1], seed[2], uint64(1)
    for _ in range(12):
        state = _next_bits(state)[1]
    return state


@_intrinsic
def _high_product(context: Any, first: Any, second: Any) -> Any:
    """The upper 64 bits of a product, for which Numba has no function."""

    def generate(context: Any, builder: Any, signature: Any, factors: Any) -> Any:
        wide = type(factors[0].type)(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in factors))
        return builder.trunc(builder.lshr(product, wide(64)), factors[0].type)

    return numba.uint64(numba.uint64, numba.uint64), generate


@_kernel
def _bound(product: int) -> tuple[uint64, uint64]:
    """The limit that `kernels._draw_digits` draws below, and 2⁶⁴ modulo it."""
    limit = uint64(product * (kernels.WHOLE_WORD // product + 1))
    return limit, (uint64(0) - limit) % limit


@_kernel
def _next_word(state: _State, limit: uint64, rejected: uint64) -> tuple[uint64, _State]:
    """One that Lemire's method accepts. Multiplying it by each base in turn, the upper 64 bits of
    each product are the digits of the draw.
    """
    word, state = _next_bits(state)
    while word * limit < rejected:
        word, state = _next_bits(state)
    return word, state


@_kernel
def paired_sums(seeds: Array, values: Array, spans: Array, sums: Array) -> None:
    """Two columns at a time, as complex numbers, draw the same units afresh: that is quicker than
    storing the draws. For many columns it is quicker still to count them.
    """
    both = np.empty(sums.shape[2], np.complex128)
    for start, stop, place in spans:
        if len(values) > _FEW_COLUMNS:
            counts = _count_pairs(seeds[place], sums.shape[2], stop - start)
            totals = np.zeros((len(counts), len(values) + 1))
            add_counted(counts, values, start, stop - start, totals)
            sums[:, place] = totals[:, 1:].T
            continue
        for column in range(0, len(values) - 1, 2):
            own = values[column, start:stop] + 0j
            own.imag[:] = values[column + 1, start:stop]
            _sum_pairs(seeds[place], own, both)
            sums[column, place], sums[column + 1, place] = both.real, both.imag
        if len(values) % 2:
            _sum_pairs(seeds[place], values[-1, start:stop], sums[-1, place])


@_kernel
def _sum_pairs(seed: Array, values: Array, sums: Array) -> None:
    units, state = len(values), _seeded(seed)
    pairs, base = np.empty(units * units, values.dtype), uint64(units * units)
    for first in range(units):
        row, value = pairs[first * units : (first + 1) * units], values[first]
        for second in range(units):
            row[second] = value + values[second]
    limit, rejected = _bound(units**8)
    for resample in range(len(sums)):
        total = pairs.dtype.type(0)
        for _ in range(units // 8):
            a, state = _next_word(state, limit, rejected)
            b, c, d = a * base, a * base * base, a * base * base * base
            total += pairs[_high_product(a, base)] + pairs[_high_product(b, base)]
            total += pairs[_high_product(c, base)] + pairs[_high_product(d, base)]
        if units % 8:
            word, state = _next_word(state, limit, rejected)
            for _ in range(units % 8 // 2):
                total, word = total + pairs[_high_product(word, base)], word * base
            if units % 2:
                total += values[_high_product(word, uint64(units))]
        sums[resample] = total


@_kernel
def _count_pairs(seed: Array, size: int, units: int) -> Array:
    state, counts = _seeded(seed), np.zeros((size, units), np.uint8)
    limit, rejected = _bound(units**8)
    for resample in range(size):
        for left in range(units, 0, -8):
            word, state = _next_word(state, limit, rejected)
            for _ in range(min(left, 8)):
                counts[resample, _high_product(word, uint64(units))] += 1
                word *= uint64(units)
    return counts


@_kernel
def subset_bits(
    seed: Array, size: int, units: int, chosen: int, numerator: int, digits: int
) -> Array:
    state, bits = _seeded(seed), np.zeros((size, (units + 63) // 64), uint64)
    flat = bits.reshape(-1)
    for digit in range(digits):
        for place in range(len(flat)):
            fresh, state = _next_bits(state)
            flat[place] = flat[place] | fresh if numerator >> digit & 1 else flat[place] & fresh
    lacking = np.full(size, chosen)
    for row in range(size):
        bits[row, -1] &= ~uint64(0) >> uint64(-units % 64)
        for word in range(bits.shape[1]):
            lacking[row] -= _ones(bits[row, word])
    _switch_units((state, False, uint64(0)), bits, lacking, uint64(units))
    return bits


@_kernel
def _ones(word: uint64) -> int:
    count = 0
    while word:  # the compiler makes this loop one instruction
        word, count = word & (word - uint64(1)), count + 1
    return count


@_kernel
def _switch_units(source: _Source, bits: Array, lacking: Array, units: uint64) -> None:
    waiting, drawn = np.flatnonzero(lacking), np.empty(np.abs(lacking).sum(), np.uint32)
    count, total = len(waiting), len(drawn)
    while total:
        source = _draw_into(source, units, drawn[:total])
        place, kept, total = uint64(0), 0, 0
        for row in waiting[:count]:
            removing, left = uint64(lacking[row] < 0), abs(lacking[row])
            for _ in range(left):
                word, bit = uint64(drawn[place] >> 6), uint64(drawn[place] & 63)
                hit = (bits[uint64(row), word] >> bit ^ ~removing) & uint64(1)
                bits[uint64(row), word] ^= hit << bit
                place, left = place + uint64(1), left - np.int64(hit)
            lacking[row], waiting[kept] = -left if removing else left, row
            kept, total = kept + (left > 0), total + left
        count = kept


@_kernel
def subset_sums(seeds: Array, values: Array, edges: Array, coins: Array, sums: Array) -> None:
    for place, (chosen, numerator, digits, inverted) in enumerate(coins):
        start, stop = edges[place], edges[place + 1]
        bits = subset_bits(seeds[place], sums.shape[2], stop - start, chosen, numerator, digits)
        bits = ~bits if inverted else bits
        for column in range(len(values)):
            _sum_over_bits(bits.view(np.uint8), values[column, start:stop], sums[column, place])


@_kernel
def _sum_over_bits(octets: Array, values: Array, sums: Array) -> None:
    """From a table of the sums of every subset of each eight units, 64 units at a time."""
    tables, sums[:] = np.zeros((8, 256)), 0
    for first in range(0, len(values), 64):
        for unit in range(64):
            table, step = tables[unit // 8], 1 << unit % 8
            value = values[first + unit] if first + unit < len(values) else 0.0
            for subset in range(step):
                table[uint64(step + subset)] = table[subset] + value
        for row in range(len(sums)):
            total = 0.0
            for part in range(8):
                total += tables[part, octets[row, uint64(first // 8 + part)]]
            sums[row] += total


@_kernel
def pair_sums(counts: Array, units: Array, low: Array, high: Array) -> Array:
    """Three resamples at a time share the reading of each row, and overlap their additions."""
    sums, last = np.empty((len(counts) + 2, 3)), len(counts) - 1
    for first in range(0, len(counts), 3):
        u, v, w = counts[first], counts[min(first + 1, last)], counts[min(first + 2, last)]
        a = b = c = (0.0, 0.0, 0.0)
        for row in range(len(units)):
            unit, weights = units[row], (low[row], high[row])
            a, b = _paired(a, u[unit], weights), _paired(b, v[unit], weights)
            c = _paired(c, w[unit], weights)
        sums[first], sums[first + 1], sums[first + 2] = a, b, c
    return sums[: len(counts)]


@_kernel
def _paired(sums: _Three, count: int, weights: tuple[float, float]) -> _Three:
    (low, high, pairs), times = sums, np.float64(np.int32(count))
    own = times * weights[1]
    return low + times * weights[0], high + own, pairs + own * low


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
                unit = uint64(units[place])
                a, b = a + first[unit], b + second[unit]
            sums[resample, column + 1] += a
            if partner > column:
                sums[resample, partner + 1] += b
            start = end
