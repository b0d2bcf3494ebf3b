"""Scales on which an interval may be built before it is mapped back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.inference.distribution import Limit
from bootmagic.inference.replicates import Replicates
from bootmagic.statistics.declaration import CORRELATION, NOT_NEGATIVE, SHARE, Bounds


@dataclass(frozen=True)
class Scale:
    name: str
    forward: Callable[[Any], Any]
    back: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    domain: Bounds

    def holds(self, values: Any) -> Any:
        return (self.domain[0] < values) & (values < self.domain[1])

    def apply(self, r: Replicates) -> Replicates:
        """A replicate beyond the domain's edge counts as lying on it."""
        values = np.clip(r.values, *self.domain)
        return replace(
            r,
            estimate=self.forward(r.estimate),
            values=self.forward(values),
            rounding=np.zeros(len(r)),
            truth=None
            if r.truth is None
            else self.forward(np.where(self.holds(r.truth), r.truth, r.estimate)),
            ses=None if r.ses is None else np.where(r.zero_se, 0, r.ses * self.slope(values)),
            pivot_se=None if r.pivot_se is None else r.pivot_se * self.slope(r.estimate),
            deletion_se=r.scaled_deletion_se,
        )

    def changes(self, estimate: Array, changes: Array) -> Array:
        """Changes from the estimate, on this scale. Small ones would be lost in subtracting."""
        linear = changes * self.slope(estimate)
        exact = self.forward(np.clip(estimate + changes, *self.domain)) - self.forward(estimate)
        return np.where(abs(linear) < 1e-7, linear, exact)

    def restore(self, limit: Limit) -> Limit:
        mc = (self.back(limit.value + limit.mc) - self.back(limit.value - limit.mc)) / 2
        return Limit(self.back(limit.value), mc, limit.outermost)


SCALES = {
    scale.name: scale
    for scale in [
        Scale("log", np.log, np.exp, lambda t: 1 / t, NOT_NEGATIVE),
        Scale("log1p", np.log1p, np.expm1, lambda t: 1 / (1 + t), (-1.0, math.inf)),
        Scale("atanh", np.arctanh, np.tanh, lambda t: 1 / (1 - t * t), CORRELATION),
        Scale(
            "logit",
            lambda t: np.log(t) - np.log1p(-t),
            lambda g: 1 / (1 + np.exp(-g)),
            lambda t: 1 / (t * (1 - t)),
            SHARE,
        ),
        Scale(
            "sqrt",
            np.sqrt,
            lambda g: np.maximum(g, 0) ** 2,
            lambda t: 0.5 / np.sqrt(t),
            NOT_NEGATIVE,
        ),
    ]
}


def natural_scale(bounds: Bounds) -> Scale | None:
    """The first scale that stretches this range over all numbers."""
    return next((scale for scale in SCALES.values() if scale.domain == bounds), None)
