"""Numba twins of the loops in kernels.py."""

import numba
import numpy as np

from bootmagic.arrays import Array

_TILE = 512  # units whose counts, as floats, stay in the first-level cache

_kernel = numba.njit(nogil=True, cache=True, fastmath={"reassoc", "contract"})


@_kernel
def look_up(words: Array, table: Array, escape: int, extras: Array) -> Array:
    found = np.empty(len(words), table.dtype)
    used = 0
    for place in range(len(words)):
        if words[place] < escape:
            found[place] = table[words[place]]
        else:
            found[place] = extras[used]
            used += 1
    return found


@_kernel
def add_counted(counts: Array, values: Array, first: int, width: int, sums: Array) -> None:
    block = np.zeros((4, _TILE))
    for start in range(0, width, _TILE):
        size = min(_TILE, width - start)
        # Four resamples share each load of a value.
        for top in range(0, len(counts), 4):
            height = min(4, len(counts) - top)
            for row in range(height):
                sums[top + row, 0] += _widen(counts[top + row, start : start + size], block[row])
            for column in range(len(values)):
                dots = _four_dots(values[column, first + start : first + start + size], block)
                for row in range(height):
                    sums[top + row, column + 1] += dots[row]


@_kernel
def _widen(counts: Array, floats: Array) -> float:
    total = 0.0
    for place in range(len(counts)):
        floats[place] = np.int32(counts[place])
        total += floats[place]
    return total


@_kernel
def _four_dots(values: Array, block: Array) -> tuple[float, float, float, float]:
    a = b = c = d = 0.0
    for place in range(len(values)):
        a += values[place] * block[0, place]
        b += values[place] * block[1, place]
        c += values[place] * block[2, place]
        d += values[place] * block[3, place]
    return a, b, c, d


@_kernel
def add_drawn(units: Array, lengths: Array, values: Array, sums: Array) -> None:
    for column in range(len(values)):
        row, start = values[column], 0
        for resample in range(len(lengths)):
            run = units[start : start + lengths[resample]]
            total = 0.0
            for place in range(len(run)):
                total += row[run[place]]
            sums[resample, column + 1] += total
            start += lengths[resample]
