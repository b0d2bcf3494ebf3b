"""Influence values by the chain rule, for a whole batch of resamples at once.

Derivatives are taken by a complex step, which involves no subtraction and so stays exact on data
with a large offset.
"""

from typing import Any

import numpy as np

from bootmagic.arrays import Array
from bootmagic.plan.nodes import Node
from bootmagic.plan.problem import Evaluation
from bootmagic.plan.sample import Linear

_STEP = 1e-30


def gradient(run: Evaluation, linear: Linear) -> Array:
    """The terms' derivatives in the state: (batch, state, terms)."""
    held: dict[Node, Any] = {reader: run.value(reader) for reader in run.problem.readers}
    slopes = []
    for column in range(linear.state.shape[1]):
        state = linear.state.astype(complex)
        step = _STEP * (np.fmax.reduce(abs(linear.state[:, column]), initial=0) or 1)
        state[:, column] += 1j * step
        moved = Evaluation(run.problem, run.draws)
        moved.values.update(held | linear.rebuild(state))
        slopes.append(moved.terms().imag / step)
    return np.stack(slopes, axis=1)


def unit_effects(run: Evaluation, index: int) -> Array:
    """The terms' derivatives in each unit's count: (batch, units, terms)."""
    effects: Any = 0
    for reader in run.problem.readers_of(index):
        linear = reader.linear(run)
        assert linear.features is not None
        effects = effects + linear.features @ gradient(run, linear)
    return run.problem.samples[index].by_unit(effects)


def variance_from_sums(run: Evaluation, linear: Linear) -> Array:
    assert linear.covariance is not None
    slopes = gradient(run, linear)
    return np.maximum(np.sum(slopes * (linear.covariance @ slopes), axis=1), 0)
