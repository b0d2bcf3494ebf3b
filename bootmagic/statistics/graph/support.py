"""How much data a statistic rests on."""

from functools import reduce

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.statistics.graph.nodes import Aggregate, binary_rows, condition_of
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.survival import Survival
from bootmagic.statistics.graph.traits import Traits


def smallest_sample(problem: Problem, traits: Traits) -> Array:
    """For each group, the fewest units that any part of the statistic rests on."""
    run, sizes = problem.original, []
    for arg in (arg for aggregate in traits.aggregates for arg in aggregate.inputs):
        sizes.append(run.sample(arg).design.sizes)
        if condition_of(arg) is not None:
            sizes.append(np.sum(np.asarray(run.weights(arg)), axis=1))
    return reduce(np.minimum, sizes)


def support_of(run: Evaluation, aggregate: Aggregate) -> Array:
    """(3, groups): how many rows it reads; and if it is an average of 0s and 1s, how many of each,
    or else NaN. These add up over parts of the data.
    """
    values, weights = run.value(aggregate.inputs[0]), run.weights(aggregate.inputs[0])
    support = np.full((3, len(values)), np.nan)
    support[0] = values.shape[1] if weights is None else weights.sum(axis=1)
    location = isinstance(aggregate, Summary) and aggregate.statistic.location
    if location and not {0, 1}.isdisjoint(values[:, 0].tolist()):  # it is quick to rule most out
        ones = np.sum(values if weights is None else values * weights, axis=1)
        support[1:] = np.where(binary_rows(values), [ones, support[0] - ones], np.nan)
    if isinstance(aggregate, Survival) and aggregate.parameters.get("at"):
        shares, trials = run.value(aggregate), aggregate.trials(run)
        support[1:] = np.round([shares * trials, (1 - shares) * trials]).min(axis=2)
    return support
