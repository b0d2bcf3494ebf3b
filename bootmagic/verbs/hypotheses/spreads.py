"""Notes for data whose spread varies, which a permutation takes to be the same throughout."""

from collections.abc import Iterator

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.notes import GroupNote, Note
from bootmagic.statistics.graph.nodes import Column
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.summary import Summary, statistic_name
from bootmagic.statistics.groups import group_moments
from bootmagic.verbs.hypotheses.classical import group_variances


def unequal_spread(problem: Problem) -> Iterator[GroupNote]:
    if (moments := _moments(problem)) is None:
        return
    sizes, variances = (np.where(moments[0] < 3, np.nan, part) for part in moments)
    ends = np.array(
        [np.nan_to_num(variances, nan=np.inf).argmin(0), np.nan_to_num(variances).argmax(0)]
    )
    (low, high), counts = (np.take_along_axis(part, ends, 0) for part in (variances, sizes))
    doubt = np.exp(2 * np.sqrt(np.sum(2 / (counts - 1), axis=0)))
    uneven = np.fmax.reduce(sizes) >= 1.5 * np.fmin.reduce(sizes)
    note = Note(
        "unequal_spread",
        "The samples differ in both size and spread. This test asks whether they have one "
        "distribution, and as a test of equal centres it can be far too eager or too shy. For "
        "that, use test with under=shift.",
    )
    for group in np.flatnonzero(uneven & (high > np.maximum(3, doubt) * low)):
        yield problem.groups.numbers[group], note


def _moments(problem: Problem) -> tuple[Array, Array] | None:
    """The sizes and variances (samples, groups of by=) of samples whose centres are compared."""
    aggregates = problem.aggregates
    if [statistic_name(node) for node in aggregates] == ["anova"]:
        sizes, _, squares = group_moments(
            *(problem.original.rows(a)[0] for a in aggregates[0].args)
        )
        return sizes.T, (squares / (sizes - 1)).T
    single = [s for s in problem.samples if len(s.columns) == 1 and s.design.plain]
    numbers = [c for s in single for c in s.columns if c.levels is None and type(c) is Column]
    if len(numbers) < 2 or not all(
        isinstance(a, Summary) and a.statistic.location for a in aggregates
    ):
        return None
    sizes, variances = np.stack([group_variances(problem, column) for column in numbers], axis=1)
    return sizes, variances


def fans_out(errors: Array, loadings: Array) -> bool:
    """Whether the rows that weigh most in a coefficient have errors of another size than the rest,
    by enough to change its variance by a quarter. The test is Koenker's.
    """
    squares, weights = errors**2, loadings**2
    if weights.std() < 1e-6 * weights.mean() or not squares.std():
        return False
    ratio = np.average(squares, weights=weights) / squares.mean()
    z = np.corrcoef(squares, weights)[0, 1] * np.sqrt(len(squares))
    return bool(abs(z) > 2.3 and not 0.8 < ratio < 1.25)
