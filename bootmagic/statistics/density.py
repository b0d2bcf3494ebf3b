"""The modes of a Gaussian kernel density, for Silverman's test."""

import numpy as np

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, slices, tally
from bootmagic.base.errors import BootError
from bootmagic.statistics.declaration import Rows, statistic

_CELLS_PER_BANDWIDTH = 40
_REACH = 6  # bandwidths, beyond which a kernel is negligible
_BISECTIONS = 24


@statistic("modes", 'test modes(inches) data="rainfall" null=1,2 B=199', smooth=False)
def modes(x: Rows) -> Array:
    """Silverman's test that the density has at most `null` modes; for the verb test only.

    The estimate is the smallest bandwidth at which the kernel density has that few.
    """
    raise BootError("modes(x) stands alone under test, as in: test modes(x) null=1")


def count_modes(values: Array, bandwidth: float) -> Array:
    """The number of modes of each row's density, from its slope on a fine grid."""
    # Values far apart do not interact, so closing wide gaps keeps the count and bounds the grid.
    gaps = np.minimum(np.diff(np.sort(values, axis=1), axis=1) / bandwidth, _REACH + 2)
    places = (np.pad(np.cumsum(gaps, axis=1), ((0, 0), (1, 0))) + _REACH) * _CELLS_PER_BANDWIDTH
    cells = _quick_length(int(places.max() + _REACH * _CELLS_PER_BANDWIDTH) + 2)
    left = places.astype(np.intp)
    mass = tally(np.hstack([left, left + 1]), cells, np.hstack([left + 1 - places, places - left]))
    frequency = 2 * np.pi * np.fft.rfftfreq(cells) * _CELLS_PER_BANDWIDTH
    slope = np.fft.irfft(np.fft.rfft(mass) * 1j * frequency * np.exp(-(frequency**2) / 2), cells)
    return np.array([_peaks(row) for row in slope])


def _quick_length(least: int) -> int:
    """For a Fourier transform: a power of 2, times a small factor."""
    power = 1 << max(least.bit_length() - 3, 1)
    return next(factor * power for factor in (4, 5, 6, 8) if factor * power >= least)


def _peaks(slope: Array) -> int:
    rising = slope[abs(slope) > 1e-11 * abs(slope).max()] > 0
    return int(np.count_nonzero(rising[:-1] > rising[1:]))


def critical_bandwidth(values: Array, most: int) -> float:
    """The smallest bandwidth that gives at most `most` modes; fewer never appear as it shrinks."""
    distinct = np.unique(values)
    if len(distinct) <= most:
        raise BootError(f"{len(distinct)} distinct values cannot show more than {most} modes.")
    low, high = np.diff(distinct).min() / 4, float(np.ptp(distinct))
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if count_modes(values[None], middle)[0] > most else (low, middle)
    return float(high)


def density(values: Array, bandwidth: float, grid: Array) -> Array:
    parts = (grid[part, None] for part in slices(len(grid), BATCH_ELEMENTS // len(values)))
    kernels = [np.exp(((own - values) / bandwidth) ** 2 / -2).mean(axis=1) for own in parts]
    return np.concatenate(kernels) / (bandwidth * np.sqrt(2 * np.pi))
