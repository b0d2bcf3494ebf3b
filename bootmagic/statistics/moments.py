"""Statistics that are functions of sums.

These accept complex sums, which is how their derivatives are taken; so they use arithmetic only.
"""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np

from bootmagic.arrays import Array
from bootmagic.parameters import Parameter, whole
from bootmagic.statistics.declaration import CORRELATION, NOT_NEGATIVE, statistic

Product = tuple[int, ...]  # the columns multiplied together; () counts the rows
Builder = Callable[..., Any]

# A variance this small beside the sums it came from is rounding error.
_CANCELLED = 1e-13
_DDOF = (Parameter("ddof", whole(0), 1),)
_FLAT = "its values do not vary"
_TOO_FEW = "it has too few values"


def products(columns: int, degree: int) -> list[Product]:
    sizes = range(degree + 1)
    return [p for size in sizes for p in combinations_with_replacement(range(columns), size)]


class Moments:
    """Moments from sums of products of columns that were centred, to keep their precision."""

    def __init__(self, sums: Array, centres: Sequence[Array], degree: int) -> None:
        keys = products(len(centres), degree)
        self._sums = {key: sums[:, [index]] for index, key in enumerate(keys)}
        self._centres = centres
        self.count = self._sums[()]
        self.columns = len(centres)

    def _average(self, *product: int) -> Array:
        return self._sums[tuple(sorted(product))] / self.count

    def total(self) -> Array:
        return self._centres[0] * self.count + self._sums[(0,)]

    def mean(self) -> Array:
        return self._centres[0] + self._average(0)

    def covariance(self, first: int = 0, second: int = 0, ddof: int = 0) -> Array:
        raw = self._average(first, second)
        central = raw - self._average(first) * self._average(second)
        if first == second:
            central = np.where(central.real <= _CANCELLED * raw.real, 0, central)
        return central * (self.count / np.where(self.count.real > ddof, self.count - ddof, np.nan))

    def standardized(self, power: int) -> Array:
        shift = -self._average(0)
        terms = (
            comb(power, k) * self._average(*[0] * k) * shift ** (power - k)
            for k in range(power + 1)
        )
        return sum(terms) / _nonzero(np.sqrt(self.covariance())) ** power


def _nonzero(values: Array) -> Array:
    return np.where(values == 0, np.nan, values)


@statistic(
    "mean",
    'bootstrap mean(days) data="mouse"',
    takes="moments",
    degree=1,
    location=True,
    undefined="it has no values",
)
def mean(moments: Moments) -> Array:
    """The mean. Of a condition, such as mean(x > 0), it is a proportion."""
    return moments.mean()


@statistic("sum", 'bootstrap sum(days) data="mouse"', takes="moments", degree=1, total=True)
def total(moments: Moments) -> Array:
    """The sum."""
    return moments.total()


@statistic(
    "count",
    'bootstrap count(days[days > 50]) data="mouse"',
    takes="moments",
    categorical=("x",),
    total=True,
    bounds=NOT_NEGATIVE,
)
def count(moments: Moments) -> Array:
    """The number of rows."""
    return moments.count


_SPREAD: dict[str, Any] = {"takes": "moments", "degree": 2, "parameters": _DDOF}


@statistic(
    "var", 'bootstrap var(A) data="spatial"', bounds=NOT_NEGATIVE, undefined=_TOO_FEW, **_SPREAD
)
def variance(moments: Moments, ddof: int) -> Array:
    """The variance, with divisor n − ddof."""
    return moments.covariance(ddof=ddof)


@statistic(
    "sd", 'bootstrap sd(A) data="spatial"', bounds=NOT_NEGATIVE, undefined=_TOO_FEW, **_SPREAD
)
def standard_deviation(moments: Moments, ddof: int) -> Array:
    """The standard deviation, with divisor n − ddof."""
    return np.sqrt(moments.covariance(ddof=ddof))


@statistic("cv", 'bootstrap cv(A) data="spatial"', takes="builder")
def coefficient_of_variation(call: Builder, x: Any) -> Any:
    """The coefficient of variation, sd(x) / mean(x)."""
    return call("/", call("sd", x), call("mean", x))


@statistic("skew", 'bootstrap skew(A) data="spatial"', takes="moments", degree=3, undefined=_FLAT)
def skewness(moments: Moments) -> Array:
    """The plug-in skewness, with no small-sample correction."""
    return moments.standardized(3)


@statistic(
    "kurtosis",
    'bootstrap kurtosis(inches) data="rainfall"',
    takes="moments",
    degree=4,
    bounds=(-2.0, np.inf),
    undefined=_FLAT,
)
def kurtosis(moments: Moments) -> Array:
    """The plug-in excess kurtosis: 0 for a normal distribution."""
    return moments.standardized(4) - 3


@statistic("geomean", 'bootstrap geomean(days) data="mouse"', takes="builder")
def geometric_mean(call: Builder, x: Any) -> Any:
    """The geometric mean of positive values."""
    return call("exp", call("mean", call("log", x)))


@statistic(
    "wmean", 'bootstrap wmean(amount, hours) data="hormone"', takes="builder", columns=("x", "w")
)
def weighted_mean(call: Builder, x: Any, w: Any) -> Any:
    """The mean of x weighted by w. Each row keeps its weight, as survey weights need."""
    return call("/", call("mean", call("*", x, w)), call("mean", w))


@statistic(
    "cov",
    'bootstrap cov(LSAT, GPA) data="law"',
    columns=("x", "y"),
    association=True,
    undefined=_TOO_FEW,
    **_SPREAD,
)
def covariance(moments: Moments, ddof: int) -> Array:
    """The covariance, with divisor n − ddof."""
    return moments.covariance(0, 1, ddof)


@statistic(
    "corr",
    'bootstrap corr(LSAT, GPA) data="law"',
    takes="moments",
    degree=2,
    columns=("x", "y"),
    bounds=CORRELATION,
    association=True,
    undefined="one of its columns does not vary",
)
def correlation(moments: Moments) -> Array:
    """Pearson's correlation."""
    spread = np.sqrt(moments.covariance(0, 0)) * np.sqrt(moments.covariance(1, 1))
    r = moments.covariance(0, 1) / _nonzero(spread)
    return np.where(abs(r.real) > 1 - _CANCELLED, np.sign(r.real), r)


@statistic(
    "cohens_d",
    'bootstrap cohens_d(days[group == "treatment"], days[group == "control"]) data="mouse" '
    "strata=group",
    takes="builder",
    columns=("a", "b"),
    joint=False,
)
def cohens_d(call: Builder, a: Any, b: Any) -> Any:
    """The difference of two samples' means, in units of their pooled standard deviation."""
    squares = [call("*", call("count", x), call("var", x, ddof=0)) for x in (a, b)]
    freedom = call("-", call("+", call("count", a), call("count", b)), 2)
    pooled = call("sqrt", call("/", call("+", *squares), freedom))
    return call("/", call("-", call("mean", a), call("mean", b)), pooled)
