"""The rule behind ci=auto. docs/intervals.md states it and gives its coverage."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.inference.intervals import INTERVALS
from bootmagic.inference.scales import SCALES, Scale, natural_scale
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.standard_errors import StandardError
from bootmagic.statistics.declaration import ANY_VALUE, Bounds
from bootmagic.statistics.graph.fits import SumOfSquares
from bootmagic.statistics.graph.nodes import Operation, condition_of, is_binary
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.traits import Traits, is_location
from bootmagic.verbs.bootstrap.recipe import Recipe, refusal

LARGE_SAMPLE = 1000
_AFFORDABLE = 5000  # units × terms, up to which studentizing every resample is quick
_DEGENERATE = 0.005  # the share of resamples without any spread that the bootstrap-t tolerates


@dataclass(frozen=True)
class Choice:
    method: str
    scale: Scale | None = None
    bounds: Bounds = ANY_VALUE  # that its limits are kept within
    reason: str = ""  # why ci=auto took it


def smallest_sample(problem: Problem, traits: Traits) -> float:
    """The fewest units that any part of the statistic rests on."""
    run, sizes = problem.original, []
    for arg in (arg for aggregate in traits.aggregates for arg in aggregate.inputs):
        sizes.append(float(run.sample(arg).size))
        if (weights := run.weights(arg)) is not None and condition_of(arg) is not None:
            sizes.append(float(np.sum(weights)))
    return min(sizes)


def choose(
    problem: Problem, statistic: Statistic, estimate: float, recipe: Recipe, sufficient: bool
) -> Choice:
    traits, bounds = Traits([statistic.node]), problem.original.bounds(statistic.node)
    method, reason = _method(problem, traits, recipe, sufficient)
    if not recipe.scheme.default_interval and _near_a_fold(problem, traits):
        method, reason = "percentile", "the statistic folds over at 0, and the estimate is near it"
    scale = SCALES.get(recipe.transform or "")
    if recipe.se is not None or (scale is not None and not INTERVALS[method].transforms):
        method = next(
            name for name in ("t", "basic", "standard") if not refusal(name, recipe.scheme, traits)
        )
        reason = f"{'se' if recipe.se else 'transform'}= was given"
    if (
        recipe.transform is None
        and method in ("t", "student")
        and not is_location(statistic.node)
        and not traits.series
    ):
        scale = natural_scale(bounds)
        scale = scale if scale is not None and scale.holds(estimate) else None
    return Choice(
        method, scale, bounds if bounds[0] <= estimate <= bounds[1] else ANY_VALUE, reason
    )


def _method(problem: Problem, traits: Traits, recipe: Recipe, sufficient: bool) -> tuple[str, str]:
    scheme, size = recipe.scheme, smallest_sample(problem, traits)
    if scheme.default_interval:
        return scheme.default_interval, f"it suits scheme={scheme.name} here"
    if scheme.acceleration == "scores" and not sufficient:
        return "percentile", "the statistic is not a function of the fitted parameters"
    if any(not fit.smooth for fit in traits.fits):
        return "percentile", "the model is not smooth in the data"
    if size >= LARGE_SAMPLE:
        return "bca" if scheme.acceleration else "percentile", "the sample is large"
    fallback = (
        "expanded"
        if scheme.acceleration == "jackknife"
        else "bca"
        if scheme.acceleration
        else "percentile"
    )
    if not traits.linearizable:
        return fallback, "the statistic is not " + (
            "smooth" if traits.rough else "a plain function of sums"
        )
    if not _affordable(problem, traits):
        return fallback, "there are many rows or terms"
    if scheme.resamples_rows and size < 5:
        return "student", "there are too few distinct resamples to learn a shape from"
    if _tied(problem, traits):
        return fallback, "the outcome takes few distinct values"
    return "t", "the statistic is smooth and the sample is not large"


def _near_a_fold(problem: Problem, traits: Traits) -> bool:
    """Whether an absolute value, a square or R² is within about four standard errors of its 0.

    Its se then shrinks with the estimate, which misleads every method that corrects for skewness.
    """
    for node in (node for node in traits.nodes if not node.per_row):
        function = node.function.name if isinstance(node, Operation) else ""
        folds = (
            function in ("abs", "^")
            and problem.original.bounds(node)[0] == 0 > problem.original.bounds(node.args[0])[0]
        )
        if not (folds or (isinstance(node, SumOfSquares) and node.as_share)):
            continue
        if not Traits([node]).linearizable:
            return True
        part = Problem([Statistic(node, "")], problem.samples)
        se = StandardError("delta").of(
            part.original, [Sampler(sample) for sample in problem.samples]
        )[0]
        if np.any(part.estimate <= (4 if function == "abs" else 2) * se):
            return True
    return False


def _affordable(problem: Problem, traits: Traits) -> bool:
    by_sums = all(aggregate.summable for aggregate in problem.aggregates) and not traits.fits
    units = sum(sample.units for sample in problem.samples)
    return (units if by_sums else problem.rows) * len(problem.terms) <= _AFFORDABLE


def _tied(problem: Problem, traits: Traits) -> bool:
    """Whether it summarises 0/1 data, or values so often equal that resamples lack any spread."""
    run = problem.original
    for aggregate in traits.aggregates:
        arg, sample = aggregate.inputs[0], run.sample(aggregate)
        if sum((1 - n) * math.log(n) for n in sample.stratum_sizes) > math.log(_DEGENERATE):
            return True  # so few units in each stratum that all its draws may be the same one
        if sample.clusters is not None and aggregate not in traits.fits:
            continue  # cluster totals vary even where the rows are 0 and 1
        weights = run.weights(arg)
        if _few_values(run.value(arg)[0], None if weights is None else weights[0]):
            return True
    return False


def _few_values(values: Array, weights: Array | None) -> bool:
    if weights is None and len(set(values.tolist())) == len(values) > 4:
        return False  # all distinct, which is the usual case and quick to see
    weights = np.ones(len(values)) if weights is None else weights
    shares = np.bincount(np.unique(values, return_inverse=True)[1], weights) / weights.sum()
    return bool(is_binary(values[weights > 0]) or np.sum(shares ** weights.sum()) > _DEGENERATE)
