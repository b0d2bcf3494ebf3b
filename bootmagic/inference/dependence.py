"""Serial dependence in one series."""

import numpy as np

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
    return float(np.clip(np.nan_to_num(length), 1, np.ceil(min(3 * np.sqrt(size), size / 3))))
