"""Serial dependence in a series."""

from typing import NamedTuple

import numpy as np
import scipy

from bootmagic.base.arrays import Array


def autocovariances(series: Array, lags: int) -> Array:
    centred = series - series.mean()
    size = len(centred)
    if lags > 16:
        power = abs(np.fft.rfft(centred, 1 << (size + lags).bit_length())) ** 2
        return np.fft.irfft(power)[: lags + 1] / size
    return (
        np.array([centred[lag:] @ centred[: max(size - lag, 0)] for lag in range(lags + 1)]) / size
    )


def best_block_length(series: Array, geometric: bool) -> float:
    """Politis and White (2004), as corrected by Patton, Politis and White (2009)."""
    size = len(series)
    run = max(5, int(np.log10(size)))
    most = min(int(np.ceil(np.sqrt(size))) + run, size - 1)
    covariances = autocovariances(series, most)
    if not covariances[0] > 0 or size < 4:
        return 1.0
    # The lag window reaches twice as far as the first run of negligible autocorrelations.
    negligible = abs(covariances / covariances[0]) < 2 * np.sqrt(np.log10(size) / size)
    first = next(
        (lag for lag in range(1, most - run + 1) if negligible[lag : lag + run].all()), most
    )
    lags = np.arange(1, min(2 * first, most) + 1)
    tapered = np.minimum(1, 2 * (1 - lags / lags[-1])) * covariances[lags]
    slope, long_run = 2 * lags @ tapered, covariances[0] + 2 * tapered.sum()
    length = (2 * slope**2 / ((2 if geometric else 4 / 3) * long_run**2) * size) ** (1 / 3)
    return float(np.clip(np.nan_to_num(length), 1, longest_block(size)))


def longest_block(size: int) -> float:
    return float(np.ceil(min(3 * np.sqrt(size), size / 3)))


class LongRun(NamedTuple):
    """For each of several series."""

    variance: Array  # of its sum
    df: int
    persistence: Array  # its lag-1 autocorrelation, corrected for bias


def long_run(series: Array, block: float) -> LongRun:
    """Of series (rows, cells): filter out an AR(1), average the squares of the rest's slowest
    cosine waves, and undo the filter. The longer the `block`, the fewer waves count as slow.
    """
    size, centred = len(series), series - series.mean(axis=0)
    before, after = centred[:-1], centred[1:]
    slope = np.nan_to_num(np.sum(before * after, axis=0) / np.sum(before**2, axis=0))
    slope = np.clip(slope + (1 + 3 * slope) / size, -0.9, 1 - 2 / size)
    waves = min(max(round(min(0.6 * size ** (2 / 3), size / block / 2)), 4), size - 2)
    amplitudes = scipy.fft.dct(after - slope * before, norm="ortho", axis=0)[1 : waves + 1]
    return LongRun(size * np.mean(amplitudes**2, axis=0) / (1 - slope) ** 2, waves, slope)


def variance_in_blocks(series: Array, block: float, geometric: bool) -> Array:
    """The variance of each series' sum when it is resampled in wrapping blocks."""
    size, power = len(series), abs(np.fft.rfft(series - series.mean(axis=0), axis=0)) ** 2
    lags = np.arange(size)
    unbroken = (1 - lags / size) * (1 - 1 / block) ** lags if geometric else 1 - lags / block
    weights = np.where(lags, 2 * np.maximum(unbroken, 0), 1)
    return weights @ np.fft.irfft(power, size, axis=0)
