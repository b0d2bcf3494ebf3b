"""P-values: from a null distribution, and by inverting an interval."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy

from bootmagic.base.arrays import Array
from bootmagic.inference.distribution import Limit
from bootmagic.inference.normal import norm_cdf, norm_ppf

RULES = {
    "two_sided": "two-sided: twice the smaller tail",
    "less": "one-sided, against smaller values",
    "greater": "one-sided, against larger values",
    "abs": "two-sided, by absolute value",
}
_DOUBT = 0.0005  # the chance, at each look, that B=auto stops on the wrong side


class PValue(NamedTuple):
    p: Array
    mc: Array
    draws: Array  # the resamples that it rests on, the observed one included if they are sampled
    sides: int

    def decides(self, alpha: float) -> bool:
        """Whether more resamples are very unlikely to move p across alpha."""
        k = self.p / self.sides * self.draws
        low = scipy.special.betaincinv(np.maximum(k - 1, 1e-9), self.draws - k + 1, _DOUBT)
        high = scipy.special.betaincinv(k, np.maximum(self.draws - k, 1e-9), 1 - _DOUBT)
        return not np.any((low * self.sides <= alpha) & (alpha <= high * self.sides))


class NullDistribution:
    """A statistic's replicates under the null hypothesis, about a centre of 0.

    `values` has shape (…, B); `observed` and `tolerance` have its leading shape, such as (groups,).
    """

    def __init__(
        self, observed: Any, values: Array, alternative: str, exact: bool, tolerance: Any
    ) -> None:
        self._alternative, self._exact = alternative, exact
        self._observed, self._tolerance = (np.asarray(a)[..., None] for a in (observed, tolerance))
        # An enumeration holds the observed arrangement already.
        self._values = values if exact else np.concatenate([values, self._observed], axis=-1)
        if alternative == "abs":
            self._observed, self._values = abs(self._observed), abs(self._values)
        self._size = np.sum(~np.isnan(self._values), axis=-1)

    def _p(self, above: Array, below: Array, size: Array) -> Array:
        if self._alternative == "two_sided":
            return np.minimum(1, 2 * np.maximum(np.minimum(above, below), 1) / size)
        return np.maximum(below if self._alternative == "less" else above, 1) / size

    def p_value(self) -> PValue:
        above = np.sum(self._values >= self._observed - self._tolerance, axis=-1)
        below = np.sum(self._values <= self._observed + self._tolerance, axis=-1)
        p, sides = self._p(above, below, self._size), 2 if self._alternative == "two_sided" else 1
        mc = sides * np.sqrt(p / sides * (1 - p / sides) / np.maximum(self._size - 1, 1))
        return PValue(p, 0 * mc if self._exact else mc, self._size, sides)

    def each_p(self) -> Array:
        """(groups, B): the p-value that each resample would have had."""
        each = np.ones(self._values.shape)
        for p, values, size, tie in zip(
            each, self._values, self._size, self._tolerance, strict=True
        ):
            order = np.argsort(values)[:size]
            ordered = values[order]
            above = size - ordered.searchsorted(ordered - tie)
            p[order] = self._p(above, ordered.searchsorted(ordered + tie, "right"), size)
        return each


def smallest_p(distributions: Sequence[NullDistribution]) -> Array:
    """(groups, B), sorted: the smallest p-value of any term in each resample."""
    return np.sort(reduce(np.minimum, (distribution.each_p() for distribution in distributions)))


def inverted(
    limits: Callable[[Array], Limit], null: Array, alternative: str, floor: Array
) -> Array:
    """The p-value that is below 1 − level exactly when that level's interval leaves out the null.

    `null` and `floor`, which stands for a tail beyond every limit, have a value for each cell.
    """
    sides = np.array({"greater": [1], "less": [-1]}.get(alternative, [1, -1]))[:, None]

    def has_passed(z: Array) -> Array:
        """Whether the lower (side 1) or upper (−1) limit with tail Φ(z) leaves out the null."""
        tail = norm_cdf(z)
        value = limits(np.where(sides > 0, tail, 1 - tail)).value
        # Far out, ABC has no limit: that counts as the widest or the narrowest interval.
        return np.where(np.isnan(value), z > 0, sides * (value - null) > 0)

    low, high = (np.full((len(sides), len(null)), z) for z in (-7.0, 7.0))
    beyond = has_passed(low)
    for _ in range(44):
        middle = (low + high) / 2
        passed = has_passed(middle)
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    tails = np.where(beyond, floor, np.where(high < 7, norm_cdf(high), 1))
    return np.minimum(1, len(sides) * tails.min(axis=0))


def deviates(less: Array, greater: Array) -> Array:
    """The normal deviates that have these one-sided p-values."""
    return norm_ppf(np.minimum(less, 0.5)) - norm_ppf(np.minimum(greater, 0.5))


def normal_scores(values: Array) -> Array:
    """A normal sample in the order of each row's values, with ties broken at random."""
    shuffled = np.random.default_rng(0).random(values.shape)
    ranks, failed = np.lexsort([shuffled, values]).argsort() + 1, np.isnan(values)
    return norm_ppf(np.where(failed, np.nan, ranks / (np.sum(~failed, axis=1, keepdims=True) + 1)))
