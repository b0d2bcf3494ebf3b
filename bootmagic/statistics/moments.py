"""Statistics that are functions of sums.

These accept complex sums, which is how their derivatives are taken; so they use arithmetic only.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations_with_replacement
from math import comb
from typing import Any, NamedTuple

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.parameters import Parameter, whole
from bootmagic.statistics.declaration import CORRELATION, NOT_NEGATIVE, STATISTICS, statistic

Product = tuple[int, ...]  # the columns multiplied together; () counts the rows
Builder = Callable[..., Any]

# A variance this small beside the sums it came from is rounding error.
_CANCELLED = 1e-13
_RESIDUE = 1e-14  # likewise, a mean this small beside the centre that was taken out
_DDOF = (Parameter("ddof", whole(0), 1),)
_FLAT = "its values do not vary"
_TOO_FEW = "it has too few values"


@cache
def products(columns: int, degree: int) -> list[Product]:
    sizes = range(degree + 1)
    return [p for size in sizes for p in combinations_with_replacement(range(columns), size)]


class Centring(NamedTuple):
    """What a column was centred on and divided by, so that its powers keep their precision."""

    centre: Array
    unit: float


class Moments:
    """Moments from sums of products of columns, each taken from its centre."""

    def __init__(self, sums: Array, centrings: Sequence[Centring], degree: int) -> None:
        keys = products(len(centrings), degree)
        self._sums = {key: sums[:, index : index + 1] for index, key in enumerate(keys)}
        self._centrings = centrings
        self.count = self._sums[()]
        self.columns = len(centrings)
        moves = sums.dtype.kind == "c" and self.count.imag.any()
        self._divisor = self.count if moves else self.count.real
        self._averages: dict[Product, Array] = {}

    def _average(self, *product: int) -> Array:
        key = tuple(sorted(product))
        if key not in self._averages:
            self._averages[key] = _quotient(self._sums[key], self._divisor)
        return self._averages[key]

    def total(self) -> Array:
        centre, unit = self._centrings[0]
        return _restored(centre * self.count, self._sums[(0,)], unit)

    def mean(self) -> Array:
        centre, unit = self._centrings[0]
        return _restored(centre, self._average(0), unit)

    def _comoment(self, first: int, second: int, ddof: int = 0) -> Array:
        raw = self._average(first, second)
        central = raw - self._average(first) * self._average(second)
        if first == second:
            central = np.where(central.real <= _CANCELLED * raw.real, 0, central)
        count = self._divisor
        return central * (count / np.where(count.real > ddof, count - ddof, np.nan))

    def covariance(self, first: int, second: int, ddof: int) -> Array:
        units = self._centrings[first].unit, self._centrings[second].unit
        comoment = self._comoment(first, second, ddof)
        return comoment if units == (1, 1) else comoment * units[0] * units[1]

    def sd(self, ddof: int) -> Array:
        return _root(self._comoment(0, 0, ddof)) * self._centrings[0].unit

    def correlation(self) -> Array:
        spread = _root(self._comoment(0, 0)) * _root(self._comoment(1, 1))
        return self._comoment(0, 1) / _nonzero(spread)

    def standardized(self, power: int) -> Array:
        shift = -self._average(0)
        terms = (
            comb(power, k) * self._average(*[0] * k) * shift ** (power - k)
            for k in range(power + 1)
        )
        return sum(terms) / _nonzero(_root(self._comoment(0, 0))) ** power


def _restored(centre: Array, offset: Array, unit: float) -> Array:
    """centre + unit·offset, but exactly 0 if they cancel, so that a ratio to it is not finite."""
    value = centre + (offset if unit == 1 else unit * offset)
    if value.dtype.kind != "c":  # a derivative does not need it
        value[abs(value) < _RESIDUE * abs(centre.item() if centre.size == 1 else centre)] = 0
    return value


def _quotient(values: Array, divisor: Array) -> Array:
    """Complex division is slow; a derivative can bear the rounding of a reciprocal."""
    return values * (1 / divisor) if values.dtype.kind == "c" else values / divisor


def _root(values: Array) -> Array:
    """The square root. A complex step is tiny, so real arithmetic carries it, and much faster."""
    if values.dtype.kind != "c":
        return np.sqrt(values)
    root = np.empty_like(values)
    root.real = real = np.sqrt(values.real)
    root.imag = values.imag / (2 * np.where(real > 0, real, np.inf))
    return root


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


# Under sampling weights, count estimates the population's size. This stays the sample's.
_SAMPLE_SIZE = replace(STATISTICS["count"], total=False)

_SPREAD: dict[str, Any] = {"takes": "moments", "degree": 2, "parameters": _DDOF}


@statistic(
    "var", 'bootstrap var(A) data="spatial"', bounds=NOT_NEGATIVE, undefined=_TOO_FEW, **_SPREAD
)
def variance(moments: Moments, ddof: int) -> Array:
    """The variance, with divisor n − ddof."""
    return moments.covariance(0, 0, ddof)


@statistic(
    "sd", 'bootstrap sd(A) data="spatial"', bounds=NOT_NEGATIVE, undefined=_TOO_FEW, **_SPREAD
)
def standard_deviation(moments: Moments, ddof: int) -> Array:
    """The standard deviation, with divisor n − ddof."""
    return moments.sd(ddof)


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
    r = moments.correlation()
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
    within = call("/", call("+", *squares), call("+", call("count", a), call("count", b)))
    size = call("+", call(_SAMPLE_SIZE, a), call(_SAMPLE_SIZE, b))
    pooled = call("sqrt", call("*", within, call("/", size, call("-", size, 2))))
    return call("/", call("-", call("mean", a), call("mean", b)), pooled)


@statistic(
    "hedges_g",
    'bootstrap hedges_g(days[group == "treatment"], days[group == "control"]) data="mouse" '
    "strata=group",
    takes="builder",
    columns=("a", "b"),
    joint=False,
)
def hedges_g(call: Builder, a: Any, b: Any) -> Any:
    """Cohen's d with Hedges' correction of its small-sample bias: d·(1 − 3/(4n − 9))."""
    size = call("+", call(_SAMPLE_SIZE, a), call(_SAMPLE_SIZE, b))
    correction = call("-", 1, call("/", 3, call("-", call("*", 4, size), 9)))
    return call("*", call("cohens_d", a, b), correction)
