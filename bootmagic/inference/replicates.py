"""One term's replicates, with all that an interval may be built from."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bootmagic.base.arrays import EPSILON, Array, thinned
from bootmagic.inference.normal import norm_ppf


class Limit(NamedTuple):
    value: float
    mc: float = 0.0  # its Monte Carlo standard error
    outermost: bool = False  # it lies beyond what the replicates can resolve


class Quadratic(NamedTuple):
    """A statistic near the data, to second order. Distances are in standard errors."""

    acceleration: float
    bias: float
    curvature: float
    along: Callable[[float], float]  # the statistic, this far in its steepest direction


class Distribution:
    """Sorted values without their NaNs: a Monte Carlo sample, or with `probabilities` exact."""

    def __init__(self, values: Array, probabilities: Array | None = None) -> None:
        self._cumulative = None
        if probabilities is None:
            self.values = np.sort(values)[: np.count_nonzero(values == values)]
        else:
            order = np.argsort(values)[: np.count_nonzero(values == values)]
            self.values = values[order]
            self._cumulative = np.cumsum(probabilities[order]) / probabilities[order].sum()
        self.size = len(self.values)
        self.draws = self.size if probabilities is None else math.inf

    def quantile(self, p: float) -> float:
        """Order statistic (B + 1)p, interpolated on the normal scale."""
        if not self.size or math.isnan(p):
            return math.nan
        if self._cumulative is not None:
            return float(
                self.values[min(int(np.searchsorted(self._cumulative, p - 1e-12)), self.size - 1)]
            )
        rank = (self.size + 1) * p
        if not 1 < rank < self.size:
            return float(self.values[0 if rank <= 1 else -1])
        below = int(rank + 1e-9)
        low, high = float(self.values[below - 1]), float(self.values[min(below, self.size - 1)])
        if low == high or rank - below < 1e-9 or math.isinf(low):
            return low
        start, end = (
            norm_ppf(below / (self.size + 1)),
            norm_ppf((below + 1) / (self.size + 1)),
        )
        return float(low + (high - low) * (norm_ppf(p) - start) / (end - start))

    def limit(self, p: float, variance_of_p: float | None = None) -> Limit:
        """A quantile. Its error is what one standard deviation of its level does to it."""
        if self._cumulative is not None:
            return Limit(self.quantile(p))
        variance = p * (1 - p) / max(self.size, 1) if variance_of_p is None else variance_of_p
        reach = 2 * math.sqrt(max(variance, 0.25 / max(self.size, 1) ** 2))
        low, high = max(p - reach, 0), min(p + reach, 1)
        outermost = not 1 + 1e-9 < (self.size + 1) * p < self.size - 1e-9
        if outermost:
            edge = 3 / (self.size + 1)
            low, high = (0, max(high, edge)) if p < 0.5 else (min(low, 1 - edge), 1)
        ends = self.quantile(low), self.quantile(high)
        spread = 0.0 if ends[0] == ends[1] else ends[1] - ends[0]
        return Limit(
            self.quantile(p), spread * (0.5 if outermost else reach / 2 / (high - low)), outermost
        )

    def share_below(self, value: float, tolerance: float) -> float:
        """Ties, to within `tolerance`, count as half."""
        ends = [
            self.values.searchsorted(value - tolerance),
            self.values.searchsorted(value + tolerance, "right"),
        ]
        if self._cumulative is None:
            return float(sum(ends) / 2 / self.size)
        return float(sum(self._cumulative[end - 1] for end in ends if end) / 2)


def tie_tolerance(estimate: float, values: Array, rounding: float) -> float:
    """How far apart two values may be from rounding alone. `rounding` is that of the data.

    The data's rounding counts only while it is small beside the replicates' spread, since a
    statistic such as a correlation is not on the data's scale.
    """
    some = thinned(values, 2000)
    some = some[np.isfinite(some)]
    gaps = np.sort(abs(some - estimate))
    spread = float(gaps[int(0.9 * len(gaps))] or gaps[-1]) if len(gaps) else 0.0
    tolerance = max(8 * EPSILON * abs(estimate), 1e-11 * spread, min(16 * rounding, 1e-4 * spread))
    if tolerance > 1e-6 * abs(estimate) > 0:
        near = some[abs(some - estimate) <= tolerance] / estimate
        # Rounding about 0 takes few values, or both signs. A ratio can really be this small.
        if (near > 0).all() and len(np.unique(near)) > max(3, min(len(near) / 2, 30)):
            return 1e-6 * abs(estimate)
    return tolerance


@dataclass
class Replicates:
    estimate: float
    values: Array
    probabilities: Array | None = None
    rounding: float = 0.0
    size: float = math.inf  # the n of the small-sample corrections
    df: float = math.inf
    acceleration: float = 0.0
    pivot_se: float | None = None  # the estimate's se, found as each replicate's is
    extra: dict[str, Array] = field(default_factory=dict)  # "se", "inner_se" and so on
    quadratic: Quadratic | None = None

    @cached_property
    def distribution(self) -> Distribution:
        return Distribution(self.values, self.probabilities)

    @cached_property
    def tolerance(self) -> float:
        return tie_tolerance(self.estimate, self.values, self.rounding)

    @cached_property
    def _moments(self) -> tuple[float, float, float]:
        """The finite replicates' bias, standard error and kurtosis."""
        finite = np.isfinite(self.values)
        deviations = (self.values if finite.all() else self.values[finite]) - self.estimate
        scale = float(abs(deviations).max(initial=0))
        if scale <= self.tolerance:
            return 0.0, 0.0, 3.0
        weights = None if self.probabilities is None else self.probabilities[finite]

        def average(values: Array) -> float:
            if weights is None:
                return float(values.sum()) / len(values)
            return float(values @ weights / weights.sum())

        bias = average(deviations)
        squares = ((deviations - bias) / scale) ** 2
        variance = average(squares)
        correction = len(squares) / max(len(squares) - 1, 1) if weights is None else 1
        kurtosis = average(squares * squares) / variance**2 if variance else 3.0
        return bias, scale * math.sqrt(variance * correction), kurtosis

    @property
    def bias(self) -> float:
        return self._moments[0]

    @property
    def se(self) -> float:
        return self._moments[1]

    @property
    def mc_of_se(self) -> float:
        return self.se * math.sqrt(max(self._moments[2] - 1, 0) / (4 * self.distribution.draws))

    @property
    def constant(self) -> bool:
        return self.se == 0 and self.bias == 0 and not np.isinf(self.values).any()

    @cached_property
    def share_below(self) -> float:
        """Kept off 0 and 1 by half a replicate, so that z₀ is finite."""
        edge = 0.5 / self.distribution.size
        return min(
            max(self.distribution.share_below(self.estimate, self.tolerance), edge), 1 - edge
        )

    @property
    def z0(self) -> float:
        return float(norm_ppf(self.share_below))

    @property
    def median_bias(self) -> float:
        return self.distribution.quantile(0.5) - self.estimate

    @property
    def robust_se(self) -> float:
        quantile = self.distribution.quantile
        return float((quantile(0.84) - quantile(0.16)) / (2 * norm_ppf(0.84)))

    @property
    def rmse(self) -> float:
        return math.hypot(self.bias, self.se * math.sqrt(1 - 1 / self.distribution.draws))

    @cached_property
    def negligible_se(self) -> float:
        """A standard error that is 0 to within the rounding of its square. It is judged by the
        replicates nearest the estimate, since a few wild ones can make the se as large as they are.
        """
        gaps = abs(thinned(self.values, 500) - self.estimate)
        gaps = np.sort(gaps[gaps > self.tolerance])
        return 1e-6 * min(self.se, 8 * gaps[len(gaps) // 10] if len(gaps) else math.inf)

    @cached_property
    def zero_se(self) -> Array:
        return self.extra["se"] <= self.negligible_se

    @property
    def pivots(self) -> Array:
        """(t* − t)/se*. Where se* is 0 the pivot is infinite, or 0 if t* is t."""
        deviations = self.values - self.estimate
        tied = abs(deviations) <= self.tolerance
        extreme = self.zero_se | np.isinf(deviations)
        pivots = deviations / self.extra["se"]
        pivots[extreme] = np.inf * deviations[extreme]
        pivots[tied] = 0
        return pivots
