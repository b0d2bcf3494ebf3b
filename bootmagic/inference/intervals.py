"""Confidence limits. A method maps replicates to a function from p to the limit that the truth
falls below with probability p; two-sided and one-sided intervals and p-values all come from it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import scipy

from bootmagic.base.arrays import Array
from bootmagic.base.registry import Registry, help_of
from bootmagic.inference.normal import norm_cdf, norm_pdf, norm_ppf
from bootmagic.inference.replicates import Distribution, Limit, Replicates

Limits = Callable[[float], Limit]
F = TypeVar("F", bound=Callable[[Replicates], Limits])


@dataclass(frozen=True)
class IntervalMethod:
    name: str
    limits: Callable[[Replicates], Limits]
    help: str
    example: str
    needs: str = ""  # "acceleration", "se", "derivatives", "pilot" or "inner"
    transforms: bool = False  # whether building it on another scale changes it


INTERVALS: Registry[IntervalMethod] = Registry("interval")


def interval(name: str, **traits: Any) -> Callable[[F], F]:
    """Declare the function as a value of ci=. Its docstring is its help."""

    def declare(limits: F) -> F:
        text = help_of(limits)
        example = f'bootstrap var(A) data="spatial" ci={name} B=1999'
        INTERVALS.add(IntervalMethod(name, limits, text, example, **traits))
        return limits

    return declare


def _in_standard_errors(
    r: Replicates, multiple: Callable[[float], float], bias: bool = False
) -> Limits:
    def limit(p: float) -> Limit:
        z = float(multiple(p))
        mc = math.hypot(z * r.mc_of_se, bias * r.se / math.sqrt(r.distribution.draws))
        return Limit(r.estimate - bias * r.bias + z * r.se, mc)

    return limit


@interval("standard", transforms=True)
def standard(r: Replicates) -> Limits:
    """The estimate ± z standard errors. Too narrow in small samples, and blind to skewness."""
    return _in_standard_errors(r, norm_ppf)


@interval("normal", transforms=True)
def normal(r: Replicates) -> Limits:
    """The standard interval, moved to take out the bootstrap's estimate of bias."""
    return _in_standard_errors(r, norm_ppf, bias=True)


@interval("student", transforms=True)
def student(r: Replicates) -> Limits:
    """The standard interval with Student's t in place of z."""
    return _in_standard_errors(r, lambda p: scipy.special.stdtrit(r.df, p))


@interval("basic", transforms=True)
def basic(r: Replicates) -> Limits:
    """The percentile limits reflected about the estimate. The one for subsamples and extremes."""

    def limit(p: float) -> Limit:
        mirror = r.distribution.limit(1 - p)
        return mirror._replace(value=2 * r.estimate - mirror.value)

    return limit


@interval("percentile")
def percentile(r: Replicates) -> Limits:
    """Quantiles of the replicates. Simple and within range, but narrow in small samples."""
    return r.distribution.limit


def _corrected(r: Replicates, acceleration: float, deviate: Callable[[float], float]) -> Limits:
    z0, share = r.z0, r.share_below

    def limit(p: float) -> Limit:
        shifted = z0 + float(deviate(p))
        stretch = 1 - acceleration * shifted
        if stretch <= 0:  # past the pole, where the formula would turn back
            return r.distribution.limit(float(shifted > 0))
        z = z0 + shifted / stretch
        level = norm_cdf(z)
        # The level is itself estimated, through z₀, from the same replicates.
        slope = norm_pdf(z) * (1 + stretch**-2) / norm_pdf(z0)
        variance = level * (1 - level) + slope**2 * share * (1 - share)
        variance -= 2 * slope * (min(level, share) - level * share)
        return r.distribution.limit(level, variance / r.distribution.size)

    return limit


@interval("bc")
def bias_corrected(r: Replicates) -> Limits:
    """The percentile interval corrected for median bias."""
    return _corrected(r, 0.0, norm_ppf)


@interval("bca", needs="acceleration")
def accelerated(r: Replicates) -> Limits:
    """The percentile interval corrected for median bias and skewness. Accurate in large samples."""
    return _corrected(r, r.acceleration, norm_ppf)


@interval("expanded", needs="acceleration")
def expanded(r: Replicates) -> Limits:
    """BCa widened by Student's t and by √(n/(n − 1)), to undo the narrowness of small samples."""
    widening = math.sqrt(1 + 1 / max(r.size - 1, 1))
    return _corrected(r, r.acceleration, lambda p: widening * scipy.special.stdtrit(r.df, p))


@interval("abc", needs="derivatives")
def approximate(r: Replicates) -> Limits:
    """An analytic approximation to BCa from the statistic's derivatives. For smooth statistics."""
    assert r.quadratic is not None
    acceleration, bias, curvature, along = r.quadratic
    z0 = float(norm_ppf(2 * norm_cdf(acceleration) * norm_cdf(curvature - bias)))

    def limit(p: float) -> Limit:
        shifted = z0 + float(norm_ppf(p))
        stretch = 1 - acceleration * shifted
        return Limit(
            along(shifted / stretch**2) if stretch > 0 and acceleration * shifted > -1 else math.nan
        )

    return limit


@interval("t", needs="se", transforms=True)
def studentized(r: Replicates) -> Limits:
    """The bootstrap-t, which learns the distribution of (estimate − truth)/se. On a suitable scale
    it covers best in small samples; see se= and transform=.
    """
    se, pivots = r.se if r.pivot_se is None else r.pivot_se, r.pivots
    finite = pivots[np.isfinite(pivots)]
    # An infinite pivot keeps its rank but takes the outermost finite value, so limits stay finite.
    reach = (finite.min(), finite.max()) if len(finite) and se > 0 else (math.nan, math.nan)
    distribution = Distribution(np.clip(pivots, *reach), r.probabilities)

    def limit(p: float) -> Limit:
        pivot = distribution.limit(1 - p)
        mc = math.hypot(pivot.mc * se, pivot.value * r.mc_of_se * (r.pivot_se is None))
        return Limit(r.estimate - pivot.value * se, mc, pivot.outermost)

    return limit


@interval("stabilized", needs="pilot")
def stabilized(r: Replicates) -> Limits:
    """The basic interval on a scale, learnt from nested resamples, on which the se is constant."""
    centres, ses = r.extra["pilot"], r.extra["pilot_se"]
    usable = np.isfinite(centres) & np.isfinite(ses)
    finite = r.values[np.isfinite(r.values)]
    if usable.sum() < 2 or not ses[usable].any():
        return lambda _: Limit(math.nan)
    low, high = min(finite.min(), r.estimate), max(finite.max(), r.estimate)
    grid = np.linspace(low - 3 * (high - low), high + 3 * (high - low), 2801)
    steepness = 1 / _smoothed(centres[usable], ses[usable], grid)
    scale = np.append(0, np.cumsum((steepness[1:] + steepness[:-1]) / 2))

    def reflect(value: float) -> float:
        return float(
            np.interp(
                2 * np.interp(r.estimate, grid, scale) - np.interp(value, grid, scale), scale, grid
            )
        )

    def limit(p: float) -> Limit:
        mirror = r.distribution.limit(1 - p)
        mc = abs(reflect(mirror.value - mirror.mc) - reflect(mirror.value + mirror.mc)) / 2
        return Limit(reflect(mirror.value), mc, mirror.outermost)

    return limit


def _smoothed(x: Array, y: Array, grid: Array) -> Array:
    """Kernel-weighted lines, held level beyond the data and kept well above zero."""
    knots = np.linspace(x.min(), x.max(), 41)
    offsets = x - knots[:, None]
    width = np.maximum(np.quantile(abs(offsets), 0.5, axis=1, keepdims=True), x.std() / 2) + 1e-300
    weights = np.exp(-2 * (offsets / width) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    centre = np.sum(weights * offsets, axis=1, keepdims=True)
    spread = np.sum(weights * (offsets - centre) ** 2, axis=1, keepdims=True)
    tilt = np.divide(
        centre * (offsets - centre), spread, out=np.zeros_like(offsets), where=spread > 0
    )
    return np.interp(grid, knots, np.maximum(weights * (1 - tilt) @ y, y.mean() / 10))


@interval("calibrated", needs="inner")
def calibrated(r: Replicates) -> Limits:
    """The percentile interval, with each tail's level adjusted by a double bootstrap."""
    levels = Distribution(r.extra["inner_below"], r.probabilities)

    def limit(p: float) -> Limit:
        level = levels.limit(p)
        own = level.value * (1 - level.value) / r.distribution.size
        return r.distribution.limit(level.value, own + level.mc**2)

    return limit
