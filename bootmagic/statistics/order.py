"""Statistics of sorted values and of ranks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.parameters import Parameter, flag, number_where, probability, several
from bootmagic.statistics.declaration import CORRELATION, NOT_NEGATIVE, Rows, statistic
from bootmagic.statistics.presorted import UnitRows, Windows
from bootmagic.statistics.ranking import (
    Sorted,
    Ties,
    cumulative,
    halfway,
    total,
    weighted_sum,
)

Quantile = Callable[[float], Array]

_SORTED: dict[str, Any] = {"ranked": ("x",), "exact_ties": True, "smooth": False}
_OF_QUANTILES: dict[str, Any] = {"takes": "quantiles", "undefined": "it has no values", **_SORTED}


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


@statistic("mad", 'bootstrap mad(inches) data="rainfall"', bounds=NOT_NEGATIVE, **_SORTED)
def median_absolute_deviation(x: Rows) -> Array:
    """The median absolute deviation from the median, not rescaled."""
    ordered = Sorted.of(x)
    return ordered.median_distance(ordered.quantile(0.5))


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
    cut, size = _cut(ordered, p, fractional), ordered.total
    low, high = ordered.average(cut, cut + 1), ordered.average(size - cut - 1, size - cut)
    winsorized = np.minimum(np.maximum(x.values, low), high)
    winsorized -= low
    winsorized -= weighted_sum(winsorized, x.weights_or_ones) / size
    winsorized /= size - 2 * cut
    return winsorized[:, :, None]


@statistic(
    "trim_mean",
    'bootstrap trim_mean(days, 0.25) data="mouse"',
    parameters=(
        Parameter("p", number_where(lambda p: 0 <= p < 0.5, "a number from 0 to below 0.5")),
        Parameter("fractional", flag, False),
    ),
    location=True,
    presorted=_trimmed_reader,
    influence=_trimmed_influence,
    **_SORTED,
)
def trimmed_mean(x: Rows, p: float, fractional: bool) -> Array:
    """The mean after cutting floor(n·p) values from each end.

    With fractional=true exactly n·p are cut, the boundary values keeping part of their weight.
    """
    return _trimmed(Sorted.of(x), p, fractional)


class _Centred:
    """A column's midranks less their mean, doubled to keep them whole, and their sum of squares."""

    def __init__(self, column: Rows) -> None:
        self.ties = Ties.of(column)
        self.totals = self.ties.totals(column.weights)
        ranks = cumulative(self.totals)
        ranks += ranks - ranks[:, -1:]
        ranks -= self.totals
        self.ranks, self.squares = self.ties.by_row(ranks), weighted_sum(ranks * self.totals, ranks)


def _spearman_influence(x: Rows, y: Rows) -> Array:
    """A row's weight counts in the sums of products, and also raises the ranks above it."""
    weights, a, b = x.weights_or_ones, _Centred(x), _Centred(y)
    slopes = a.ranks * b.ranks
    product = weighted_sum(slopes, weights)
    for own, other in ((a, b), (b, a)):
        raised = halfway(own.ties.totals(weights * other.ranks))
        # The sum of squares is a third of the cube of the weight, less that of each run.
        squares = total(own.totals) ** 2 - own.totals**2
        slopes -= own.ties.by_row(2 * raised + product / own.squares / 2 * squares)
    return (slopes / np.sqrt(a.squares * b.squares))[:, :, None]


@statistic(
    "spearman",
    'bootstrap spearman(LSAT, GPA) data="law"',
    columns=("x", "y"),
    bounds=CORRELATION,
    association=True,
    smooth=False,
    undefined="one of its columns does not vary",
    ranked=("x", "y"),
    influence=_spearman_influence,
)
def spearman(x: Rows, y: Rows) -> Array:
    """Spearman's rank correlation, with tied values sharing their ranks."""
    a, b = _Centred(x), _Centred(y)
    product = weighted_sum(a.ranks if x.weights is None else a.ranks * x.weights, b.ranks)
    spread = np.sqrt(a.squares * b.squares)
    return np.clip(product / np.where(spread > 4e-9, spread, np.nan), -1, 1)
