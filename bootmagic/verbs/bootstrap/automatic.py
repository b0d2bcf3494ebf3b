"""The rule behind ci=auto. docs/intervals.md states it and gives its coverage."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.inference.intervals import INTERVALS
from bootmagic.inference.limits import Choice
from bootmagic.inference.scales import SCALES, natural_scale
from bootmagic.resampling.schemes.blocks import Blocks
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.statistics.declaration import ANY_VALUE, NOT_NEGATIVE, Bounds
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.summary import Summary, statistic_name
from bootmagic.statistics.graph.support import smallest_sample, support_of
from bootmagic.statistics.graph.traits import Traits, is_location
from bootmagic.verbs.bootstrap import shapes
from bootmagic.verbs.bootstrap.procedure import Procedure
from bootmagic.verbs.bootstrap.rates import few_events, rates_of

LARGE_SAMPLE = 1000
_AFFORDABLE = 5000  # units × terms, up to which studentizing every resample is quick
_NEAR_ZERO = 8  # standard errors, within which a denominator or a factor misleads the bootstrap-t
_MANY_BLOCKS = 200
_SHORTEST_SERIES = 8


class _Rule(NamedTuple):
    holds: Array | bool  # in which groups
    method: str
    reason: str
    bounds: Bounds | None = None  # where it knows them better than the expression does


def choose(
    problem: Problem,
    statistic: Statistic,
    estimates: Array,
    procedure: Procedure,
    samplers: Sequence[Sampler],
    sufficient: bool,
) -> list[Choice]:
    """A choice for one term in each group: that of the first rule that holds there."""
    traits, rules = Traits.of_node(statistic.node), dict[int, _Rule]()
    undecided = np.ones(len(estimates), bool)
    for rule in _rules(problem, statistic.node, procedure, samplers, sufficient):
        if (groups := np.flatnonzero(undecided & rule.holds)).size:
            rules |= dict.fromkeys(groups.tolist(), rule)
            undecided[groups] = False
            if not undecided.any():
                break
    scale = SCALES.get(procedure.transform or "")
    # The symmetric interval that a survey gets would take a small proportion below 0.
    reweighted = any(sample.design.reweighted for sample in problem.samples)
    skewed = not is_location(statistic.node) or (reweighted and _is_share(problem, statistic.node))
    natural = procedure.transform is None and skewed and not traits.series

    def choice(rule: _Rule, bounds: Bounds, estimate: float) -> Choice:
        method, reason, bounds = rule.method, rule.reason, rule.bounds or bounds
        if procedure.se is not None or (scale is not None and not INTERVALS[method].transforms):
            method = next(n for n in ("t", "basic", "standard") if not procedure.refusal(n, traits))
            reason = f"{'se' if procedure.se else 'transform'}= was given"
        own = scale
        if natural and INTERVALS[method].transforms and method not in ("basic", "standard"):
            own = natural_scale(bounds) if bounds[0] < estimate < bounds[1] else None
        return Choice(
            method, own, bounds if bounds[0] <= estimate <= bounds[1] else ANY_VALUE, reason
        )

    each = enumerate(zip(problem.bounds(statistic.node), estimates.tolist(), strict=True))
    return [choice(rules[group], bounds, estimate) for group, (bounds, estimate) in each]


def _is_share(problem: Problem, node: Node) -> bool:
    """Whether it is a mean of zeros and ones."""
    if not isinstance(node, Summary) or node.statistic.name != "mean":
        return False
    return bool(np.isfinite(support_of(problem.original, node)).all())


def _rules(
    problem: Problem,
    node: Node,
    procedure: Procedure,
    samplers: Sequence[Sampler],
    sufficient: bool,
) -> Iterator[_Rule]:
    """In order. Each is worked out only if some group is still without a choice."""
    can, traits = procedure.scheme.can.unasked, Traits.of_node(node)
    if traits.new_observation:
        yield _Rule(True, "percentile", "the replicates are draws of a new observation")
    if can.default_interval:
        yield _Rule(True, can.default_interval, f"it suits scheme={procedure.scheme.name} here")
    by_units, size = can.acceleration == "jackknife", smallest_sample(problem, traits)
    corrected = "bca" if can.acceleration else "percentile"
    widened = "expanded" if by_units else corrected
    if by_units and (rates := rates_of(problem, node)) is not None:
        rare = np.asarray(few_events(problem, node).any(axis=1))  # its terms share one method
        yield _Rule(rare, rates.method, "an outcome is too rare to resample")
    for holds, reason in _without_a_pivot(
        problem, traits, can.acceleration == "scores", sufficient
    ):
        yield _Rule(holds, "percentile", reason)
    blocks = [s.sample.rows / s.length for s in samplers if isinstance(s, Blocks)]
    if blocks and min(blocks) < _MANY_BLOCKS and not traits.extreme:
        spread = shapes.is_smooth_spread(problem, node)
        reason = "blocks lose some of the series' dependence"
        yield _Rule(
            size >= _SHORTEST_SERIES, "prewhitened", reason, NOT_NEGATIVE if spread else None
        )
    # Deleting a large cluster moves even a quantile smoothly.
    clustered = all(sample.design.clustered for sample in problem.samples) and not traits.extreme
    if by_units and (clustered or not traits.rough):
        reason = "a few rows or clusters have much of the leverage"
        yield _Rule(shapes.leverage(problem, traits).uneven, "satterthwaite", reason)
    yield _Rule(size >= LARGE_SAMPLE, corrected, "the sample is large")
    # With few events, or few left at risk, a survival curve's bootstrap-t covers far too seldom.
    if not traits.linearizable or any(s.statistic.family == "survival" for s in traits.summaries):
        spread = by_units and shapes.is_smooth_spread(problem, node)
        yield _Rule(spread, "satterthwaite", "it is a smooth measure of spread", NOT_NEGATIVE)
        lacks = "smooth" if traits.rough else "a plain function of sums"
        yield _Rule(True, widened, f"the statistic is not {lacks}")
    yield _Rule(~_affordable(problem, traits), widened, "there are many rows or terms")
    few = "there are too few distinct resamples to learn a shape from"
    yield _Rule(can.resamples_rows & (size < 5), "student", few)
    if not can.new_values:  # a continuous model's values are never tied
        yield _Rule(shapes.tied(problem, traits), widened, "the outcome takes few distinct values")
    correlation = by_units and statistic_name(node) == "corr"
    yield _Rule(correlation, "jackknife", "one row can stretch a correlation's bootstrap-t")
    yield _Rule(True, "t", "the statistic is smooth and the sample is not large")


def _without_a_pivot(
    problem: Problem, traits: Traits, parametric: bool, sufficient: bool
) -> Iterator[tuple[Array | bool, str]]:
    """Where the se says little about the error, so that only the replicates' quantiles serve."""
    folds = "the statistic folds over at 0, and the estimate is near it"
    yield shapes.near_a_fold(problem, traits), folds
    yield parametric and not sufficient, "the statistic is not a function of the fitted parameters"
    yield any(not fit.smooth for fit in traits.fits), "the model is not smooth in the data"
    yield shapes.denominator_from_zero(problem, traits) < _NEAR_ZERO, "a denominator is near 0"
    yield shapes.factors_from_zero(problem, traits) < _NEAR_ZERO, "both factors are near 0"


def _affordable(problem: Problem, traits: Traits) -> Array:
    by_sums = all(aggregate.summable for aggregate in problem.aggregates) and not traits.fits
    designs = [sample.design for sample in problem.samples]
    work = sum(d.sizes if d.simple else d.units if by_sums else d.rows for d in designs)
    return np.asarray(work * len(problem.terms) <= _AFFORDABLE)
