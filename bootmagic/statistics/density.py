"""The modes of a Gaussian kernel density, for Silverman's test."""

import numpy as np

from bootmagic.base.arrays import Array, tally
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
    cells = 1 << int(places.max() + _REACH * _CELLS_PER_BANDWIDTH).bit_length()
    left = places.astype(np.intp)
    mass = tally(left, cells, 1 - places % 1) + tally(left + 1, cells, places % 1)
    frequency = 2 * np.pi * np.fft.rfftfreq(cells) * _CELLS_PER_BANDWIDTH
    slope = np.fft.irfft(np.fft.rfft(mass) * 1j * frequency * np.exp(-(frequency**2) / 2), cells)
    return np.array([_peaks(row) for row in slope])


def _peaks(slope: Array) -> int:
    rising = slope[abs(slope) > 1e-11 * abs(slope).max()] > 0
    return int(np.sum(rising[:-1] & ~rising[1:]))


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
    kernels = [np.exp(-(((point - values) / bandwidth) ** 2) / 2).mean() for point in grid]
    return np.array(kernels) / (bandwidth * np.sqrt(2 * np.pi))
