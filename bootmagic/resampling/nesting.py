"""Influence values of a statistic whose rows depend on other statistics, as CUPED's do.

A unit moves each aggregate directly, and each aggregate moves the terms, partly through the
aggregates that hold it. That costs a few passes over the rows, not one for each row.
"""

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.resampling.linearization import complex_steps, unit_effects
from bootmagic.statistics.graph.arms import OverAllArms
from bootmagic.statistics.graph.nodes import Aggregate
from bootmagic.statistics.graph.problem import Evaluation
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.traits import Traits

_STEP = 1e-2  # of an aggregate's standard error


def has_nested_influence(traits: Traits) -> bool:
    return traits.smooth and all(map(_has_direct_effects, traits.aggregates))


def _has_direct_effects(aggregate: Aggregate) -> bool:
    if isinstance(aggregate, OverAllArms):
        return Traits.of_node(aggregate.statistic).linearizable
    return isinstance(aggregate, Summary) and aggregate.summable


def nested_effects(run: Evaluation, index: int) -> Array:
    """The terms' derivatives in each unit's count: (batch, units, terms)."""
    design, parts = run.problem.samples[index].design, []
    for aggregate in run.problem.aggregates_of(index):
        direct = design.by_unit(_direct_effects(run, aggregate, index))
        se = np.sqrt(np.square(direct).sum(axis=1))
        parts.append(direct @ _slopes(run, aggregate, _STEP * np.where(se > 0, se, 1)))
    return np.sum(parts, axis=0)


def _direct_effects(run: Evaluation, aggregate: Aggregate, index: int) -> Array:
    """Its derivatives in each row's weight, with its inputs held: (batch, rows, elements)."""
    if isinstance(aggregate, OverAllArms):
        return unit_effects(aggregate.joined(run), 0)[:, aggregate.rows_of(run, index)]
    linear = aggregate.linear(run)
    assert linear.features is not None
    moves = np.diag(steps := complex_steps(linear.state))
    values = (linear.rebuild(linear.state + 1j * move)[aggregate] for move in moves)
    return linear.features @ (np.stack([value.imag for value in values], axis=1) / steps[:, None])


def _slopes(run: Evaluation, aggregate: Aggregate, steps: Array) -> Array:
    """The terms' derivatives in its value, by central differences: (batch, elements, terms)."""
    run.terms()
    held = {node: value for node, value in run.values.items() if aggregate not in node.below}

    def terms(value: Array) -> Array:
        moved = Evaluation(run.problem, run.draws)
        moved.values.update(held | {aggregate: value})
        return moved.terms()

    slopes = []
    for element, direction in enumerate(np.eye(steps.shape[1])):
        low, high = (run.value(aggregate) + sign * steps * direction for sign in (-1, 1))
        width = (high - low)[:, [element]]
        slopes.append((terms(high) - terms(low)) / np.where(width > 0, width, 1))
    return np.stack(slopes, axis=1)
