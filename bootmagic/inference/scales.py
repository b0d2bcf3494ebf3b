"""Scales on which an interval may be built before it is mapped back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootmagic.inference.replicates import Limit, Replicates
from bootmagic.statistics.declaration import CORRELATION, NOT_NEGATIVE, SHARE, Bounds


@dataclass(frozen=True)
class Scale:
    name: str
    forward: Callable[[Any], Any]
    back: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    domain: Bounds

    def holds(self, value: float) -> bool:
        return self.domain[0] < value < self.domain[1]

    def apply(self, replicates: Replicates) -> Replicates:
        """A replicate beyond the domain's edge counts as lying on it."""
        values = np.clip(replicates.values, *self.domain)
        extra, pivot_se = dict(replicates.extra), replicates.pivot_se
        if "se" in extra:
            extra["se"] = np.where(replicates.zero_se, 0, extra["se"] * self.slope(values))
        return replace(
            replicates,
            estimate=float(self.forward(replicates.estimate)),
            values=self.forward(values),
            rounding=0.0,
            pivot_se=pivot_se and pivot_se * float(self.slope(replicates.estimate)),
            extra=extra,
        )

    def restore(self, limit: Limit) -> Limit:
        low, value, high = self.back(limit.value + np.array([-1, 0, 1]) * limit.mc)
        return Limit(float(value), float(high - low) / 2, limit.outermost)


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
