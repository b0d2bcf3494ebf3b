"""Influence values by the chain rule, for a whole batch of resamples at once.

Derivatives are taken by a complex step, which involves no subtraction and so stays exact on data
with a large offset.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import iadd
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Draw, Linear
from bootmagic.statistics.graph.summary import Summary

_STEP = 1e-30
_ROUNDING = 1e-12  # of a variance, beside the sum of its parts
_CANCELLED = 1e-5  # of a standard error, whose square then keeps six digits


def complex_steps(state: Array) -> Array:
    """One for each element of a state of shape (batch, k)."""
    steps = _STEP * np.fmax.reduce(abs(state), initial=0)
    return np.where(steps == 0, _STEP, steps)


def _slopes(run: Evaluation, linear: Linear, first: int = 0) -> list[Array]:
    """The terms' derivatives, (batch, terms), in each element of the state from `first` on."""
    held: dict[Node, Any] = {
        aggregate: run.value(aggregate) for aggregate in run.problem.aggregates
    }
    steps = complex_steps(linear.state)

    def imaginary_terms(state: Array, draws: Sequence[Draw]) -> Array:
        moved = Evaluation(run.problem, draws)
        moved.values.update(held | linear.rebuild(state))
        return moved.terms().imag

    if run.size == 1 and len(steps) > first:  # the directions then make one batch
        state = linear.state + 1j * np.diag(steps)[first:]
        terms = imaginary_terms(state, [replace(draw, size=len(state)) for draw in run.draws])
        return list((terms / steps[first:, None])[:, None])
    state, slopes = np.asfortranarray(linear.state, complex), []
    for column in range(first, len(steps)):
        state.imag[:, column] = steps[column]
        slopes.append(imaginary_terms(state, run.draws) / steps[column])
        state.imag[:, column] = 0
    return slopes


def unit_effects(run: Evaluation, index: int) -> Array:
    """The terms' derivatives in each unit's count: (batch, units, terms)."""
    effects: Any = 0
    for aggregate in run.problem.aggregates_of(index):
        linear = (
            aggregate.linear(run, index)
            if isinstance(aggregate, Summary)
            else aggregate.linear(run)
        )
        assert linear.features is not None
        slopes = np.stack(_slopes(run, linear), axis=1)
        # A product of matrices with one column is many times slower than the plain product.
        effects = effects + (
            linear.features * slopes if slopes.shape[1] == 1 else linear.features @ slopes
        )
    return run.problem.samples[index].design.by_unit(effects)


def cancels(problem: Problem, sums: Sums) -> bool:
    """Whether a term varies so much less than the sums it is made of that `variance_from_sums`
    would leave mostly rounding error, as the difference of two nearly equal columns does.
    """
    totals = sums.totals
    slopes = np.stack(_slopes(problem.original, Linear(totals, sums.values_from), first=1), axis=2)
    values = sums.sample.design.groups.padded(sums.values[: sums.width]).swapaxes(0, 1)
    centred = values - (totals[:, 1:] / totals[:, :1])[:, :, None]  # (groups, sums, units)
    apart = abs(slopes) @ abs(centred).max(axis=2, keepdims=True)
    return bool(np.any(abs(slopes @ centred).max(axis=2, keepdims=True) < _CANCELLED * apart))


def variance_from_sums(run: Evaluation, linear: Linear) -> Array:
    assert linear.covariance is not None
    slopes = _slopes(run, linear, first=1)  # the number of units does not vary
    slopes = [np.ascontiguousarray(slope.T) for slope in slopes]
    covariances = iter(linear.covariance.T)  # the upper triangle, row by row
    apart, shared = np.zeros((2, len(run.problem.terms), run.size))
    for row, slope in enumerate(slopes):
        apart += next(covariances) * slope * slope
        if others := slopes[row + 1 :]:
            shared += slope * reduce(iadd, (next(covariances) * other for other in others))
    variance = apart + 2 * shared
    # Where the parts cancel, as in a resample that a model fits exactly, only rounding is left.
    variance[variance <= _ROUNDING * abs(apart)] = 0
    return variance.T
