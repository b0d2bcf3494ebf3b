"""Statistics of sorted values and of ranks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.parameters import Parameter, flag, number_where, probability, several
from bootmagic.statistics.declaration import CORRELATION, NOT_NEGATIVE, Rows, statistic
from bootmagic.statistics.presorted import OfRanks, UnitRows, Windows
from bootmagic.statistics.ranking import Sorted, Ties, weighted_sum

Quantile = Callable[[float], Array]

_OF_QUANTILES: dict[str, Any] = {
    "takes": "quantiles",
    "smooth": False,
    "undefined": "it has no values",
}


@statistic("median", 'bootstrap median(days) data="mouse"', location=True, **_OF_QUANTILES)
def median(quantile: Quantile) -> Array:
    """The median."""
    return quantile(0.5)


@statistic(
    "quantile",
    'bootstrap quantile(inches, [0.25, 0.75]) data="rainfall"',
    parameters=(Parameter("p", several(probability)),),
    labels=lambda _, p: [f"{share:g}" for share in p],
    location=True,
    **_OF_QUANTILES,
)
def quantiles(quantile: Quantile, p: tuple[float, ...]) -> Array:
    """The quantile at p, or at each of a list, interpolated as NumPy does by default."""
    return np.hstack([quantile(share) for share in p])


@statistic("iqr", 'bootstrap iqr(inches) data="rainfall"', bounds=NOT_NEGATIVE, **_OF_QUANTILES)
def interquartile_range(quantile: Quantile) -> Array:
    """The interquartile range."""
    return quantile(0.75) - quantile(0.25)


@statistic(
    "min", 'bootstrap min(inches) data="rainfall" scheme=subsample', location=True, **_OF_QUANTILES
)
def minimum(quantile: Quantile) -> Array:
    """The smallest value. Ordinary resampling fails for it: see subsample and parametric."""
    return quantile(0.0)


@statistic(
    "max", 'bootstrap max(inches) data="rainfall" scheme=subsample', location=True, **_OF_QUANTILES
)
def maximum(quantile: Quantile) -> Array:
    """The largest value. Ordinary resampling fails for it: see subsample and parametric."""
    return quantile(1.0)


@statistic(
    "mad", 'bootstrap mad(inches) data="rainfall"', smooth=False, bounds=NOT_NEGATIVE, gathered=True
)
def median_absolute_deviation(x: Rows) -> Array:
    """The median absolute deviation from the median, not rescaled."""
    deviations = abs(x.values - Sorted.of(x).quantile(0.5))
    return Sorted.of(Rows(deviations, x.weights)).quantile(0.5)


def _cut(ordered: Sorted, p: float, fractional: bool) -> Array:
    # Fractional weights add up to n only to within rounding, which must not change the floor.
    cut = np.round(ordered.total, 6) * p
    return cut if fractional else np.floor(cut)


def _trimmed(ordered: Sorted, p: float, fractional: bool) -> Array:
    cut = _cut(ordered, p, fractional)
    return ordered.average(cut, ordered.total - cut)


def _trimmed_reader(rows: UnitRows, x: Array, p: float, fractional: bool) -> Windows:
    trimmed = partial(_trimmed, p=p, fractional=fractional)
    return Windows(rows, x, (p, 1 - p), trimmed, averages=True)


def _trimmed_influence(x: Rows, p: float, fractional: bool) -> Array:
    """That of the Winsorized values, as in Yuen's standard error."""
    ordered = Sorted.of(x)
    cut, total = _cut(ordered, p, fractional), ordered.total
    low, high = ordered.average(cut, cut + 1), ordered.average(total - cut - 1, total - cut)
    winsorized = np.minimum(np.maximum(x.values, low), high) - low
    mean = weighted_sum(winsorized, x.weights_or_ones) / total
    return ((winsorized - mean) / (total - 2 * cut))[:, :, None]


@statistic(
    "trim_mean",
    'bootstrap trim_mean(days, 0.25) data="mouse"',
    parameters=(
        Parameter("p", number_where(lambda p: 0 <= p < 0.5, "a number from 0 to below 0.5")),
        Parameter("fractional", flag, False),
    ),
    smooth=False,
    location=True,
    presorted=_trimmed_reader,
    influence=_trimmed_influence,
)
def trimmed_mean(x: Rows, p: float, fractional: bool) -> Array:
    """The mean after cutting floor(n·p) values from each end.

    With fractional=true exactly n·p are cut, the boundary values keeping part of their weight.
    """
    return _trimmed(Sorted.of(x), p, fractional)


def _rank_correlation(weights: Array, x: Ties, y: Ties) -> Array:
    middle = weights.sum(axis=1, keepdims=True) / 2
    a, b = x.midranks(weights) - middle, y.midranks(weights) - middle
    weighted = a * weights
    spread = np.sqrt(weighted_sum(a, weighted) * weighted_sum(b, b * weights))
    return np.clip(weighted_sum(b, weighted) / np.where(spread > 1e-9, spread, np.nan), -1, 1)


def _spearman_influence(x: Rows, y: Rows) -> Array:
    """A row's weight counts in the sums of products, and also raises the ranks above it."""
    weights, ties = x.weights_or_ones, (Ties(x.values), Ties(y.values))
    ranks = [own.midranks(weights) - weights.sum(axis=1, keepdims=True) / 2 for own in ties]

    def products(i: int, j: int) -> tuple[Array, Array]:
        """The sum of the products of two columns' ranks, and its derivatives."""
        raised = ties[i].midranks(weights * ranks[j]) + ties[j].midranks(weights * ranks[i])
        return weighted_sum(ranks[i] * ranks[j], weights), ranks[i] * ranks[j] - raised

    (xy, d_xy), (xx, d_xx), (yy, d_yy) = products(0, 1), products(0, 0), products(1, 1)
    return ((d_xy - xy / 2 * (d_xx / xx + d_yy / yy)) / np.sqrt(xx * yy))[:, :, None]


@statistic(
    "spearman",
    'bootstrap spearman(LSAT, GPA) data="law"',
    columns=("x", "y"),
    bounds=CORRELATION,
    association=True,
    smooth=False,
    undefined="one of its columns does not vary",
    presorted=lambda rows, *columns: OfRanks(rows, columns, _rank_correlation),
    influence=_spearman_influence,
)
def spearman(x: Rows, y: Rows) -> Array:
    """Spearman's rank correlation, with tied values sharing their ranks."""
    return _rank_correlation(x.weights_or_ones, Ties(x.values), Ties(y.values))
