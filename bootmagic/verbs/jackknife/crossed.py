"""The jackknife of crossed clusters."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from bootmagic.base.errors import BootError
from bootmagic.design.crossed import CrossedDesign
from bootmagic.engine.runner import Runner
from bootmagic.inference.jackknife import JackknifeSummary
from bootmagic.resampling.deletion import delete_each, summarized
from bootmagic.statistics.graph.problem import Problem


def is_crossed(problem: Problem) -> bool:
    return any(isinstance(sample.design, CrossedDesign) for sample in problem.samples)


def one_way(problem: Problem) -> Iterator[tuple[int, Problem]]:
    """The problem clustered by each factor, then by each combination of factors, with how many."""
    sample, *others = problem.samples
    if others or not isinstance(design := sample.design, CrossedDesign):
        raise BootError("The jackknife of crossed clusters takes one sample. Use bootstrap.")
    varying = np.flatnonzero(design.levels > 1).tolist()
    for size in range(1, len(varying) + 1):
        for factors in combinations(varying, size):
            own = replace(sample, design=design.clustered_by(factors))
            yield size, problem.with_samples([own])


def multiway(problem: Problem, runner: Runner) -> JackknifeSummary:
    """Each factor's variance, less what they count twice: that of their combinations. The
    difference can be negative, so it is taken to be no less than any one factor's.
    """
    variances, biases, floors = [], [], []
    for size, own in one_way(problem):
        deleted = delete_each(own, 0, runner, in_summary=size > 1)
        if not np.isfinite(deleted.changes).all():
            cause = deleted.cause or "it is infinite"
            raise BootError(f"The statistic fails after a deletion: {cause}. Use bootstrap.")
        summary, sign = summarized([deleted]), 1 if size % 2 else -1
        variances.append(sign * summary.se**2)
        biases.append(sign * summary.bias)
        floors += [summary.se] if size == 1 else []
    se = np.sqrt(np.maximum(np.sum(variances, axis=0), np.max(floors, axis=0) ** 2))
    df = np.full(len(se), float(problem.samples[0].design.df[0]))
    return JackknifeSummary(np.sum(biases, axis=0), se, np.full(len(se), np.nan), df)
