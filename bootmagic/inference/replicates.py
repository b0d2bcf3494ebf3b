"""The replicates of many cells, with all that an interval may be built from."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from bootmagic.base.arrays import Array, thinned
from bootmagic.base.caching import cached_property
from bootmagic.inference.distribution import Distribution, tie_tolerance
from bootmagic.inference.normal import norm_ppf


@dataclass(frozen=True)
class Quadratic:
    """A statistic near the data, to second order. Distances are in standard errors."""

    acceleration: float
    bias: float
    curvature: float
    along: Callable[[Array], Array]  # the statistic, this far in its steepest direction


class DeletionSe(NamedTuple):
    """A standard error that comes from deleting units, for each cell."""

    se: Array
    df: Array
    carriers: Array  # the effective number of units behind it


class _Moments(NamedTuple):
    bias: Array
    se: Array
    kurtosis: Array


@dataclass(frozen=True)
class Replicates:
    """Every array has a first axis of cells. Optional ones are NaN in cells that need none."""

    estimate: Array
    values: Array  # (cells, B); NaN where a replicate failed
    rounding: Array  # the rounding error of the data
    df: Array  # of the small-sample corrections
    probabilities: Array | None = None  # of each value, if they are enumerated
    variance_scales: Array | None = None  # of each value's squared deviation, if they are not drawn
    acceleration: Array | None = None  # NaN too where no deletion changes the statistic
    truth: Array | None = None  # in the population that they come from, if not the estimate
    ses: Array | None = None  # each replicate's own standard error
    pivot_se: Array | None = None  # the estimate's, found in the same way; NaN: use `se`
    inner_mean: Array | None = None  # of each replicate's nested replicates
    inner_below: Array | None = None  # their share under the estimate
    pilot: Array | None = None  # (cells, 3, few): replicates, and their nested se and mean
    at_mean_resample: Array | None = None  # the statistic at the average of the weights
    quadratics: Array | None = None  # a `Quadratic` for each cell
    rates: Array | None = None  # a `Rates` for each cell
    deletion_se: Array | None = None  # (cells, 3): `DeletionSe`, on the statistic's own scale
    scaled_deletion_se: Array | None = None  # and on the scale of its interval, if it has one

    def __len__(self) -> int:
        return len(self.estimate)

    def take(self, cells: Array) -> Replicates:
        """These cells, which are in order and distinct."""
        if len(cells) == len(self):
            return self
        parts: list[Any] = [getattr(self, own.name) for own in fields(self)]
        return Replicates(*(part if part is None else part[cells] for part in parts))  # type: ignore[arg-type]

    @classmethod
    def joined(cls, parts: Sequence[Replicates]) -> Replicates:
        """The cells of all the parts, which have the same B."""

        def join(name: str) -> Any:
            arrays = [getattr(part, name) for part in parts]
            shape = next((array.shape[1:] for array in arrays if array is not None), None)
            if shape is None:
                return None
            pairs = zip(parts, arrays, strict=True)
            return np.concatenate(
                [np.full((len(p), *shape), np.nan) if a is None else a for p, a in pairs]
            )

        return parts[0] if len(parts) == 1 else cls(*(join(own.name) for own in fields(cls)))

    @cached_property
    def distribution(self) -> Distribution:
        return Distribution(self.values, self.probabilities)

    @cached_property
    def tolerance(self) -> Array:
        return tie_tolerance(self.estimate, self.values, self.rounding)

    @cached_property
    def _all_finite(self) -> bool:
        return math.isfinite(self.values.sum())

    @cached_property
    def infinite(self) -> Array:
        """The number of infinite replicates."""
        return np.zeros(len(self), int) if self._all_finite else np.isinf(self.values).sum(axis=1)

    def average(self, values: Array) -> Array:
        """The mean of a value for each replicate, over those that are finite."""
        if self.probabilities is None and math.isfinite((total := values.sum(axis=1)).sum()):
            return total / values.shape[1]
        finite = np.isfinite(values)
        weights = finite if self.probabilities is None else finite * self.probabilities
        return np.sum(np.where(finite, values, 0) * weights, axis=1) / weights.sum(axis=1)

    @cached_property
    def _moments(self) -> _Moments:
        """Of the finite replicates."""
        deviations = self.values - self.estimate[:, None]
        if self._all_finite:
            ordered = self.distribution.values
            scale = np.maximum(ordered[:, -1] - self.estimate, self.estimate - ordered[:, 0])
        else:
            deviations[np.isinf(deviations)] = np.nan
            scale = np.fmax.reduce(abs(deviations), axis=1)
        bias, flat = self.average(deviations), ~(scale > self.tolerance)
        if self.variance_scales is not None:  # they give a variance, but no bias and no shape
            mean_square = self.average(self.variance_scales * (deviations / scale[:, None]) ** 2)
            se = np.where(flat, 0, scale * np.sqrt(mean_square * self.values.shape[1]))
            return _Moments(np.where(flat, 0, np.nan), se, np.ones(len(se)))
        deviations -= bias[:, None]
        deviations /= scale[:, None]
        variance = self.average(np.square(deviations, out=deviations))
        kurtosis = self.average(np.square(deviations, out=deviations)) / (variance * variance)
        df = np.maximum(self.distribution.draws - self.infinite - 1, 1)
        se = scale * np.sqrt(variance + variance / df)
        bias[flat] = se[flat] = 0
        return _Moments(bias, se, np.where(se > 0, kurtosis, 3.0))

    @property
    def offset(self) -> Array:
        """Of their mean from the estimate."""
        return self._moments.bias

    @property
    def bias(self) -> Array:
        return self.offset if self.truth is None else self.offset + self.estimate - self.truth

    def recentred(self) -> Replicates:
        """Moved to stand to the estimate as they stood to their own population's value."""
        if self.truth is None or np.array_equal(self.truth, self.estimate):
            return self
        return replace(self, values=self.values + (self.estimate - self.truth)[:, None], truth=None)

    @property
    def se(self) -> Array:
        return self._moments.se

    @property
    def kurtosis(self) -> Array:
        return self._moments.kurtosis

    @cached_property
    def mc_of_se(self) -> Array:
        excess = np.maximum(self._moments.kurtosis - 1, 0)
        return self.se * np.sqrt(excess / (4 * self.distribution.draws))

    @cached_property
    def constant(self) -> Array:
        return (self.se == 0) & (self.bias == 0) & (self.infinite == 0)

    @cached_property
    def share_below(self) -> Array:
        """Kept off 0 and 1 by half a replicate, so that z₀ is finite."""
        edge = 0.5 / self.distribution.size
        share = self.distribution.share_below(self.estimate[None], self.tolerance)[0]
        return np.minimum(np.maximum(share, edge), 1 - edge)

    @cached_property
    def z0(self) -> Array:
        return norm_ppf(self.share_below)

    @cached_property
    def usable_acceleration(self) -> Array:
        acceleration = np.asarray(self.acceleration)
        return np.where(np.isfinite(acceleration), acceleration, 0)

    @property
    def rmse(self) -> Array:
        return np.hypot(self.bias, self.se * np.sqrt(1 - 1 / self.distribution.draws))

    @cached_property
    def negligible_se(self) -> Array:
        """A standard error that is 0 to within the rounding of its square. It is judged by the
        replicates nearest the estimate, since a few wild ones can make the se as large as they are.
        """
        gaps = abs(thinned(self.values, 500, axis=1) - self.estimate[:, None])
        apart = gaps > self.tolerance[:, None]
        near = np.sort(np.where(apart, gaps, np.inf))[np.arange(len(self)), apart.sum(axis=1) // 10]
        return 1e-6 * np.minimum(self.se, 8 * near)

    @cached_property
    def zero_se(self) -> Array:
        """Which replicates have a standard error of 0."""
        return np.asarray(self.ses) <= self.negligible_se[:, None]

    @cached_property
    def zero_ses(self) -> Array:
        """How many do, of those that did not fail."""
        return np.sum(
            self.zero_se if self._all_finite else self.zero_se & ~np.isnan(self.values), 1
        )

    @property
    def estimate_se(self) -> Array:
        """The standard error that studentizes the estimate."""
        pivot_se = np.asarray(self.pivot_se)
        return np.where(np.isnan(pivot_se), self.se, pivot_se)

    @property
    def pivots(self) -> Array:
        """(t* − t)/se*. Where se* is 0 the pivot is infinite, or 0 if t* is t."""
        deviations = self.values - self.estimate[:, None]
        extreme = self.zero_se if self._all_finite else self.zero_se | np.isinf(deviations)
        pivots = deviations / self.ses
        pivots[extreme] = np.inf * deviations[extreme]
        pivots[abs(deviations) <= self.tolerance[:, None]] = 0
        return pivots
