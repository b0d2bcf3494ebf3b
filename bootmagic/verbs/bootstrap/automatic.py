"""The rule behind ci=auto. docs/intervals.md states it and gives its coverage."""

import math
from collections.abc import Iterator

import numpy as np

from bootmagic.base.arrays import Array, take_each, tally
from bootmagic.inference.intervals import INTERVALS
from bootmagic.inference.limits import Choice
from bootmagic.inference.scales import SCALES, natural_scale
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.standard_errors import StandardError
from bootmagic.statistics.declaration import ANY_VALUE, Bounds
from bootmagic.statistics.graph.fits import SumOfSquares
from bootmagic.statistics.graph.nodes import Operation
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.support import smallest_sample
from bootmagic.statistics.graph.traits import Traits, is_location
from bootmagic.verbs.bootstrap.procedure import Procedure

LARGE_SAMPLE = 1000
_AFFORDABLE = 5000  # units × terms, up to which studentizing every resample is quick
_DEGENERATE = 0.005  # the share of resamples without any spread that the bootstrap-t tolerates

_Rule = tuple[Array | bool, str, str]  # the groups that it holds in, its method and its reason


def choose(
    problem: Problem, statistic: Statistic, estimates: Array, procedure: Procedure, sufficient: bool
) -> list[Choice]:
    """A choice for one term in each group: that of the first rule that holds there."""
    traits = Traits([statistic.node])
    rules: list[tuple[str, str]] = [("", "")] * len(estimates)
    undecided = np.ones(len(estimates), bool)
    for holds, method, reason in _rules(problem, traits, procedure, sufficient):
        for group in np.flatnonzero(undecided & holds).tolist():
            rules[group], undecided[group] = (method, reason), False
        if not undecided.any():
            break
    scale = SCALES.get(procedure.transform or "")
    natural = procedure.transform is None and not is_location(statistic.node) and not traits.series

    def choice(method: str, reason: str, bounds: Bounds, estimate: float) -> Choice:
        if procedure.se is not None or (scale is not None and not INTERVALS[method].transforms):
            method = next(n for n in ("t", "basic", "standard") if not procedure.refusal(n, traits))
            reason = f"{'se' if procedure.se else 'transform'}= was given"
        own = scale
        if natural and method in ("t", "student"):
            own = natural_scale(bounds) if bounds[0] < estimate < bounds[1] else None
        return Choice(
            method, own, bounds if bounds[0] <= estimate <= bounds[1] else ANY_VALUE, reason
        )

    groups = zip(rules, problem.bounds(statistic.node), estimates.tolist(), strict=True)
    return [choice(*rule, bounds, estimate) for rule, bounds, estimate in groups]


def _rules(
    problem: Problem, traits: Traits, procedure: Procedure, sufficient: bool
) -> Iterator[_Rule]:
    can, size = procedure.scheme.can.unasked, smallest_sample(problem, traits)
    if can.default_interval:
        yield True, can.default_interval, f"it suits scheme={procedure.scheme.name} here"
    corrected = "bca" if can.acceleration else "percentile"
    widened = "expanded" if can.acceleration == "jackknife" else corrected
    folds = "the statistic folds over at 0, and the estimate is near it"
    yield _near_a_fold(problem, traits), "percentile", folds
    insufficient = can.acceleration == "scores" and not sufficient
    yield insufficient, "percentile", "the statistic is not a function of the fitted parameters"
    rough_model = any(not fit.smooth for fit in traits.fits)
    yield rough_model, "percentile", "the model is not smooth in the data"
    yield size >= LARGE_SAMPLE, corrected, "the sample is large"
    lacks = "smooth" if traits.rough else "a plain function of sums"
    yield not traits.linearizable, widened, f"the statistic is not {lacks}"
    yield ~_affordable(problem, traits), widened, "there are many rows or terms"
    few = "there are too few distinct resamples to learn a shape from"
    yield can.resamples_rows & (size < 5), "student", few
    yield _tied(problem, traits), widened, "the outcome takes few distinct values"
    yield True, "t", "the statistic is smooth and the sample is not large"


def _near_a_fold(problem: Problem, traits: Traits) -> Array:
    """Whether an absolute value, a square or R² is within about four standard errors of its 0.

    Its se then shrinks with the estimate, which misleads every method that corrects for skewness.
    """
    near = np.zeros(len(problem.groups), bool)
    for node in (node for node in traits.nodes if not node.per_row):
        function = node.function.name if isinstance(node, Operation) else ""
        folds = np.full(len(near), isinstance(node, SumOfSquares) and node.as_share)
        if function in ("abs", "^"):
            outer, inner = (np.array(problem.bounds(n))[:, 0] for n in (node, node.args[0]))
            folds = (outer == 0) & (inner < 0)
        if folds.any() and Traits([node]).linearizable:
            part = Problem([Statistic(node, "")], problem.samples)
            se = StandardError("delta").of(part.original, [Sampler(s) for s in problem.samples])
            reach = 4 if function == "abs" else 2
            folds &= np.any(part.estimate.reshape(se.shape) <= reach * se, axis=1)
        near |= folds
    return near


def _affordable(problem: Problem, traits: Traits) -> Array:
    by_sums = all(aggregate.summable for aggregate in problem.aggregates) and not traits.fits
    designs = [sample.design for sample in problem.samples]
    work = sum(d.sizes if d.simple else d.units if by_sums else d.rows for d in designs)
    return np.asarray(work * len(problem.terms) <= _AFFORDABLE)


def _tied(problem: Problem, traits: Traits) -> Array:
    """Whether it summarises 0/1 data, or values so often equal that resamples lack any spread."""
    run, tied = problem.original, np.zeros(len(problem.groups), bool)
    for aggregate in traits.aggregates:
        arg, design = aggregate.inputs[0], run.sample(aggregate).design
        # With few units in each stratum, all of its draws may be the same one.
        sizes = design.sizes[:, None] if design.strata is None else design.stratum_sizes[None]
        tied |= np.sum((1 - sizes) * np.log(sizes), axis=1) > math.log(_DEGENERATE)
        # Cluster totals vary even where the rows are 0 and 1.
        if not design.clustered or aggregate in traits.fits:
            tied |= _few_values(run.value(arg), run.weights(arg))
    return tied


def _few_values(values: Array, weights: Array | None) -> Array:
    order = np.argsort(values)
    ordered = take_each(values, order)
    weights = np.ones(values.shape) if weights is None else take_each(weights, order)
    codes = np.zeros(values.shape, np.intp)
    np.cumsum(ordered[:, 1:] != ordered[:, :-1], axis=1, out=codes[:, 1:])
    total = weights.sum(axis=1, keepdims=True)
    all_alike = np.sum((tally(codes, values.shape[1], weights) / total) ** total, axis=1)
    return np.all((ordered == 0) | (ordered == 1) | (weights == 0), axis=1) | (
        all_alike > _DEGENERATE
    )
