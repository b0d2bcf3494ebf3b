"""Confidence limits. A method maps replicates to a function from p to the limit that the truth
falls below with probability p; two-sided and one-sided intervals and p-values all come from it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any, TypeVar

import numpy as np
import scipy

from bootmagic.base.arrays import Array
from bootmagic.base.registry import Registry, help_of
from bootmagic.inference.distribution import Distribution, Limit
from bootmagic.inference.normal import norm_cdf, norm_ppf
from bootmagic.inference.rates import Rates, exact_limit, score_limit
from bootmagic.inference.replicates import DeletionSe, Quadratic, Replicates

Limits = Callable[[Array], Limit]  # from p of shape (k, cells) or (k, 1)
F = TypeVar("F", bound=Callable[[Replicates], Limits])


class Ingredient(IntEnum):
    """What a method needs beside the replicates."""

    ACCELERATION = auto()
    SE = auto()  # of each replicate
    DERIVATIVES = auto()
    PILOT = auto()  # a small double bootstrap
    INNER = auto()  # nested replicates of each replicate
    JACKKNIFE = auto()  # its standard error
    LONG_RUN = auto()  # a series' standard error, from its rows' influence
    RATES = auto()  # the counts of events and trials


_WITHOUT_REPLICATES = (Ingredient.JACKKNIFE, Ingredient.LONG_RUN, Ingredient.RATES)


@dataclass(frozen=True)
class IntervalMethod:
    name: str
    limits: Callable[[Replicates], Limits]
    help: str
    example: str
    needs: Ingredient | None = None
    transforms: bool = False  # whether building it on another scale changes it

    @property
    def resamples(self) -> bool:
        """Whether it is a bootstrap interval, as those of ci=all are."""
        return self.needs not in _WITHOUT_REPLICATES


INTERVALS: Registry[IntervalMethod] = Registry("interval")


def interval(name: str, on: str = 'var(A) data="spatial"', **traits: Any) -> Callable[[F], F]:
    """Declare the function as a value of ci=. Its docstring is its help."""

    def declare(limits: F) -> F:
        text = help_of(limits)
        example = f"bootstrap {on} ci={name} B=1999"
        INTERVALS.add(IntervalMethod(name, limits, text, example, **traits))
        return limits

    return declare


def _in_standard_errors(
    r: Replicates, multiple: Callable[[Array], Array], unbiased: bool = False
) -> Limits:
    centre = r.estimate - r.bias if unbiased else r.estimate
    mc_of_centre = r.se / np.sqrt(r.distribution.draws) if unbiased else 0

    def limit(p: Array) -> Limit:
        z = multiple(p)
        return Limit.at(centre + z * r.se, np.hypot(z * r.mc_of_se, mc_of_centre))

    return limit


@interval("standard", transforms=True)
def standard(r: Replicates) -> Limits:
    """The estimate ± z standard errors. Too narrow in small samples, and blind to skewness."""
    return _in_standard_errors(r, norm_ppf)


@interval("normal", transforms=True)
def normal(r: Replicates) -> Limits:
    """The standard interval, moved to take out the bootstrap's estimate of bias."""
    return _in_standard_errors(r, norm_ppf, unbiased=True)


@interval("student", transforms=True)
def student(r: Replicates) -> Limits:
    """The standard interval with Student's t in place of z."""
    return _in_standard_errors(r, lambda p: scipy.special.stdtrit(r.df, p))


@interval("basic", transforms=True)
def basic(r: Replicates) -> Limits:
    """The percentile limits reflected about the estimate. The one for subsamples and extremes."""

    def limit(p: Array) -> Limit:
        mirror = r.distribution.limit(1 - p)
        return mirror._replace(value=2 * r.estimate - mirror.value)

    return limit


@interval("percentile")
def percentile(r: Replicates) -> Limits:
    """Quantiles of the replicates. Simple and within range, but narrow in small samples."""
    return r.distribution.limit


def _corrected(
    r: Replicates, acceleration: Array | float, deviate: Callable[[Array], Array]
) -> Limits:
    z0, share = r.z0, r.share_below

    def limit(p: Array) -> Limit:
        shifted = z0 + deviate(p)
        stretch = 1.0 - acceleration * shifted
        z = z0 + shifted / stretch
        level = norm_cdf(z)
        # The level is itself estimated, through z₀, from the same replicates.
        slope = np.exp((z0 - z) * (z0 + z) / 2) * (1.0 + stretch**-2)
        shared = np.minimum(level, share) - level * share
        variance = level - level * level + slope * (slope * (share - share * share) - 2 * shared)
        if (past := stretch <= 0).any():  # the pole, beyond which the formula would turn back
            level, variance = np.where(past, shifted > 0, level), np.where(past, 0, variance)
        return r.distribution.limit(level, variance / r.distribution.size)

    return limit


def _each_cell(limits: list[Limits]) -> Limits:
    """From the limits of single cells."""

    def limit(p: Array) -> Limit:
        p = np.broadcast_to(p, (len(p), len(limits)))
        parts = (own(p[:, [cell]]) for cell, own in enumerate(limits))
        return Limit(*map(np.hstack, zip(*parts, strict=True)))

    return limit


@interval("bc")
def bias_corrected(r: Replicates) -> Limits:
    """The percentile interval corrected for median bias."""
    return _corrected(r, 0.0, norm_ppf)


@interval("bca", needs=Ingredient.ACCELERATION)
def accelerated(r: Replicates) -> Limits:
    """The percentile interval corrected for median bias and skewness. Accurate in large samples."""
    return _corrected(r, r.usable_acceleration, norm_ppf)


@interval("expanded", needs=Ingredient.ACCELERATION)
def expanded(r: Replicates) -> Limits:
    """BCa widened by Student's t and by √(n/(n − 1)), to undo the narrowness of small samples."""
    widening, acceleration = np.sqrt(1 + 1 / np.maximum(r.df, 1)), r.usable_acceleration
    return _corrected(r, acceleration, lambda p: widening * scipy.special.stdtrit(r.df, p))


@interval("abc", needs=Ingredient.DERIVATIVES)
def approximate(r: Replicates) -> Limits:
    """An analytic approximation to BCa from the statistic's derivatives. For smooth statistics."""
    return _each_cell([_along(quadratic) for quadratic in np.asarray(r.quadratics)])


def _along(q: Quadratic) -> Limits:
    z0 = norm_ppf(2 * norm_cdf(q.acceleration) * norm_cdf(q.curvature - q.bias))

    def limit(p: Array) -> Limit:
        shifted = z0 + norm_ppf(p)
        values, reached = np.full(p.shape, np.nan), abs(q.acceleration * shifted) < 1
        if reached.any():
            values[reached] = q.along((shifted / (1 - q.acceleration * shifted) ** 2)[reached])
        return Limit.at(values)

    return limit


@interval("t", needs=Ingredient.SE, transforms=True)
def studentized(r: Replicates) -> Limits:
    """The bootstrap-t, which learns the distribution of (estimate − truth)/se. On a suitable scale
    it covers best in small samples; see se= and transform=.
    """
    se, pivots = np.where(r.estimate_se > 0, r.estimate_se, np.nan), r.pivots
    mc_of_se = np.where(np.isnan(np.asarray(r.pivot_se)), r.mc_of_se, 0)
    if (infinite := np.isinf(pivots)).any():
        # An infinite pivot keeps its rank but takes the outermost finite value, so that limits
        # stay finite.
        finite = np.where(infinite, np.nan, pivots)
        pivots = np.clip(pivots, *(f.reduce(finite, 1, keepdims=True) for f in (np.fmin, np.fmax)))
    distribution = Distribution(pivots, r.probabilities)

    def limit(p: Array) -> Limit:
        pivot = distribution.limit(1 - p)
        mc = np.hypot(pivot.mc * se, pivot.value * mc_of_se)
        return Limit(r.estimate - pivot.value * se, mc, pivot.outermost)

    return limit


@interval("stabilized", needs=Ingredient.PILOT)
def stabilized(r: Replicates) -> Limits:
    """The basic interval on a scale, learnt from nested resamples, on which the se is constant."""
    return _each_cell([_stabilized(r.take(np.array([cell]))) for cell in range(len(r))])


def _stabilized(r: Replicates) -> Limits:
    centres, ses, _ = np.asarray(r.pilot)[0]
    usable = np.isfinite(centres) & np.isfinite(ses)
    if usable.sum() < 2 or not ses[usable].any():
        return lambda p: Limit.at(p * np.nan)
    finite = np.append(r.values[np.isfinite(r.values)], r.estimate)
    low, high = finite.min(), finite.max()
    grid = np.linspace(low - 3 * (high - low), high + 3 * (high - low), 2801)
    scale = stabilizing_scale(centres[usable], ses[usable], grid)[1]

    def reflect(values: Array) -> Array:
        mirrored = 2 * np.interp(r.estimate, grid, scale) - np.interp(values, grid, scale)
        return np.interp(mirrored, scale, grid)

    def limit(p: Array) -> Limit:
        mirror = r.distribution.limit(1 - p)
        mc = abs(reflect(mirror.value - mirror.mc) - reflect(mirror.value + mirror.mc)) / 2
        return Limit(reflect(mirror.value), mc, mirror.outermost)

    return limit


def stabilizing_scale(centres: Array, ses: Array, grid: Array) -> tuple[Array, Array]:
    """Along an even grid: the smoothed se, and ∫ 1/se in steps of the grid."""
    smoothed = _smoothed(centres, ses, grid)
    steepness = 1 / smoothed
    return smoothed, np.append(0, np.cumsum((steepness[1:] + steepness[:-1]) / 2))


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


@interval("calibrated", needs=Ingredient.INNER)
def calibrated(r: Replicates) -> Limits:
    """The percentile interval, with each tail's level adjusted by a double bootstrap."""
    levels = Distribution(np.asarray(r.inner_below), r.probabilities)

    def limit(p: Array) -> Limit:
        level = levels.limit(p)
        own = level.value * (1 - level.value) / r.distribution.size
        return r.distribution.limit(level.value, own + level.mc**2)

    return limit


def _from_deletions(r: Replicates, df: Callable[[DeletionSe], Array]) -> Limits:
    found = DeletionSe(*np.asarray(r.deletion_se).T)
    se = np.where(found.se > 0, found.se, np.nan)
    return lambda p: Limit.at(r.estimate + scipy.special.stdtrit(df(found), p) * se)


@interval("jackknife", 'corr(LSAT, GPA) data="law"', needs=Ingredient.JACKKNIFE, transforms=True)
def tukey(r: Replicates) -> Limits:
    """The estimate ± Student's t times the jackknife's standard error. For smooth statistics."""
    return _from_deletions(r, lambda found: found.df)


@interval("satterthwaite", needs=Ingredient.JACKKNIFE, transforms=True)
def satterthwaite(r: Replicates) -> Limits:
    """The jackknife interval, with fewer degrees of freedom where a few rows or clusters make up
    most of the standard error. For high leverage, and clusters of unequal size.
    """
    return _from_deletions(r, lambda found: np.minimum(found.df, 2 * found.carriers))


@interval(
    "prewhitened",
    'mean(level) data="luteinizing" scheme=stationary',
    needs=Ingredient.LONG_RUN,
    transforms=True,
)
def prewhitened(r: Replicates) -> Limits:
    """For a series in blocks: Student's interval, with a standard error that keeps the dependence
    which the joints between blocks lose.
    """
    return _from_deletions(r, lambda found: found.df)


def _of_rates(r: Replicates, limit: Callable[[Rates, Array], Array]) -> Limits:
    """Cells that share a function are computed together."""
    each: list[Rates] = list(np.asarray(r.rates))
    alike: dict[object, list[int]] = {}
    for cell, own in enumerate(each):
        alike.setdefault(own.function, []).append(cell)

    def stacked(cells: list[int]) -> Rates:
        events, trials = np.array([each[cell][1:3] for cell in cells]).transpose(1, 2, 0)
        return each[cells[0]]._replace(events=events, trials=trials)

    parts = [(cells, stacked(cells)) for cells in alike.values()]

    def limits(p: Array) -> Limit:
        values = np.empty((len(p), len(r)))
        for cells, rates in parts:
            values[:, cells] = limit(rates, np.broadcast_to(p, values.shape)[:, cells])
        return Limit.at(values)

    return limits


@interval("exact", 'mean(days > 100) data="mouse"', needs=Ingredient.RATES)
def exact(r: Replicates) -> Limits:
    """Clopper and Pearson's interval for one rate. It holds its level with few events or none."""
    return _of_rates(r, exact_limit)


@interval("score", 'mean(days > 100) data="mouse" compare=group', needs=Ingredient.RATES)
def score(r: Replicates) -> Limits:
    """The score interval, with a continuity correction of a quarter, for a difference, a ratio or
    another function of independent rates. It works where a sample has few events or none.
    """
    return _of_rates(r, score_limit)
