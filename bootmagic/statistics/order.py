"""Statistics of sorted values and of ranks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.parameters import Parameter, flag, number_where, probability, several
from bootmagic.statistics.declaration import CORRELATION, NOT_NEGATIVE, Rows, statistic
from bootmagic.statistics.ranking import Sorted, midranks, weighted_sum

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


@statistic("mad", 'bootstrap mad(inches) data="rainfall"', smooth=False, bounds=NOT_NEGATIVE)
def median_absolute_deviation(x: Rows) -> Array:
    """The median absolute deviation from the median, not rescaled."""
    deviations = abs(x.values - Sorted(x).quantile(0.5))
    return Sorted(Rows(deviations, x.weights)).quantile(0.5)


@statistic(
    "trim_mean",
    'bootstrap trim_mean(days, 0.25) data="mouse"',
    parameters=(
        Parameter("p", number_where(lambda p: 0 <= p < 0.5, "a number from 0 to below 0.5")),
        Parameter("fractional", flag, False),
    ),
    smooth=False,
    location=True,
)
def trimmed_mean(x: Rows, p: float, fractional: bool) -> Array:
    """The mean after cutting floor(n·p) values from each end.

    With fractional=true exactly n·p are cut, the boundary values keeping part of their weight.
    """
    ordered = Sorted(x)
    # Fractional weights add up to n only to within rounding, which must not change the floor.
    cut = np.round(ordered.total, 6) * p
    cut = cut if fractional else np.floor(cut)
    return ordered.average(cut, ordered.total - cut)


@statistic(
    "spearman",
    'bootstrap spearman(LSAT, GPA) data="law"',
    columns=("x", "y"),
    bounds=CORRELATION,
    association=True,
    smooth=False,
    undefined="one of its columns does not vary",
)
def spearman(x: Rows, y: Rows) -> Array:
    """Spearman's rank correlation, with tied values sharing their ranks."""
    weights = x.weights_or_ones
    middle = weights.sum(axis=1, keepdims=True) / 2
    a, b = (midranks(column.values, weights) - middle for column in (x, y))
    spread = np.sqrt(weighted_sum(a * a, weights) * weighted_sum(b * b, weights))
    return np.clip(weighted_sum(a * b, weights) / np.where(spread > 1e-9, spread, np.nan), -1, 1)
