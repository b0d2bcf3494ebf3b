"""P-values: from a null distribution, and by inverting an interval."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from bootmagic.base.arrays import Array
from bootmagic.inference.normal import norm_cdf

RULES = {
    "two_sided": "two-sided: twice the smaller tail",
    "less": "one-sided, against smaller values",
    "greater": "one-sided, against larger values",
    "abs": "two-sided, by absolute value",
}
_DOUBT = 0.0005  # the chance, at each look, that B=auto stops on the wrong side


class PValue(NamedTuple):
    p: float
    mc: float
    draws: int  # the resamples that it rests on, the observed one included if they are sampled
    sides: int

    def decides(self, alpha: float) -> bool:
        """Whether more resamples are very unlikely to move p across alpha."""
        k = self.p / self.sides * self.draws
        low = scipy.special.betaincinv(max(k - 1, 1e-9), self.draws - k + 1, _DOUBT)
        high = scipy.special.betaincinv(k, max(self.draws - k, 1e-9), 1 - _DOUBT)
        return bool(not low * self.sides <= alpha <= high * self.sides)


class NullDistribution:
    """A statistic's replicates under the null hypothesis, about a centre of 0."""

    def __init__(
        self, observed: float, values: Array, alternative: str, exact: bool, tolerance: float
    ) -> None:
        self._alternative, self._exact, self._tolerance = alternative, exact, tolerance
        self._observed = observed
        # An enumeration holds the observed arrangement already.
        self._values = values if exact else np.append(values, observed)
        self._sorted = np.sort(self._folded(self._values[~np.isnan(self._values)]))

    def _folded(self, values: Array) -> Array:
        return abs(values) if self._alternative == "abs" else values

    def _p(self, values: Array) -> Array:
        values, size = self._folded(values), len(self._sorted)
        above = size - np.searchsorted(self._sorted, values - self._tolerance)
        below = np.searchsorted(self._sorted, values + self._tolerance, "right")
        if self._alternative == "two_sided":
            return np.minimum(1, 2 * np.maximum(np.minimum(above, below), 1) / size)
        return np.maximum(below if self._alternative == "less" else above, 1) / size

    def p_value(self) -> PValue:
        p, size = float(self._p(np.array([self._observed]))[0]), len(self._sorted)
        sides = 1 + (self._alternative == "two_sided")
        mc = sides * math.sqrt(p / sides * (1 - p / sides) / max(size - 1, 1))
        return PValue(p, 0.0 if self._exact else mc, size, sides)

    def each_p(self) -> Array:
        """The p-value that each resample would have had."""
        return np.where(np.isnan(self._values), 1, self._p(self._values))


def adjusted(distributions: list[NullDistribution]) -> list[float]:
    """Compare each p-value with the distribution of the smallest one in each permutation."""
    smallest = distributions[0].each_p()
    for distribution in distributions[1:]:
        smallest = np.minimum(smallest, distribution.each_p())
    own = [distribution.p_value().p for distribution in distributions]
    return [max(p, float(np.mean(smallest <= p * (1 + 1e-12)))) for p in own]


def inverted(limit: Callable[[float], float], null: float, alternative: str, floor: float) -> float:
    """The p-value that is below 1 − level exactly when that level's interval leaves out the null.

    `floor` stands for a tail beyond every limit.
    """

    def has_passed(p: float, side: int) -> bool:
        """Whether the lower (side 1) or upper (−1) limit with tail p leaves out the null."""
        value = limit(p if side > 0 else 1 - p)
        # Far out, ABC has no limit: that counts as the widest or the narrowest interval.
        return p > 0.5 if math.isnan(value) else side * (value - null) > 0

    def tail(side: int) -> float:
        low, high = -7.0, 7.0  # in normal deviates
        if has_passed(norm_cdf(low), side):
            return floor
        for _ in range(44):
            middle = (low + high) / 2
            low, high = (low, middle) if has_passed(norm_cdf(middle), side) else (middle, high)
        return norm_cdf(high) if high < 7 else 1.0

    sides = {"greater": [1], "less": [-1]}.get(alternative, [1, -1])
    return min(1.0, len(sides) * min(map(tail, sides)))
