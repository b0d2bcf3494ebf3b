"""Two columns that a statistic treats alike, such as two predictions of one outcome."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.statistics.graph.nodes import Aggregate, Node, Operation, is_logical, unfiltered
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.traits import Traits
from bootmagic.statistics.ranking import midranks

Pair = tuple[Node, Node]


def summarised(aggregates: Sequence[Aggregate]) -> dict[Node, set[str]]:
    """Each row-wise term that is summarised, with what is computed of it."""
    found: dict[Node, set[str]] = {}
    for aggregate in aggregates:
        name = (
            aggregate.statistic.name
            if isinstance(aggregate, Summary)
            else getattr(aggregate, "name", "")
        )
        for arg in aggregate.inputs if name != "count" else ():
            found.setdefault(unfiltered(arg), set()).add(name)
    return found


def mirrored_pair(aggregates: Sequence[Aggregate]) -> Pair | None:
    """Two terms of different columns, or else two columns, that are summarised in the same way.

    Columns that both sides read, such as the outcome, stay where they are.
    """
    if len(aggregates) == 1 and isinstance(only := aggregates[0], Summary) and only.statistic.joint:
        return None  # its columns play different parts, as a time and an event do
    inputs = summarised(aggregates)
    parts = (
        [[node] for node in inputs]
        if len(aggregates) == 1
        else [list(summarised([a])) for a in aggregates]
    )
    read = list(dict.fromkeys(frozenset(columns_of(nodes)) for nodes in parts))
    widest = [columns for columns in read if not any(columns < other for other in read)]
    if len(widest) != 2:
        return None
    left, right = widest[0] - widest[1], widest[1] - widest[0]
    ours, theirs = ([node for node in inputs if node.below & own] for own in (left, right))
    if [inputs[node] for node in ours] != [inputs[node] for node in theirs]:
        return None
    if len(ours) > 1:
        ours, theirs = list(left), list(right)
    levels = [getattr(node, "levels", None) for node in (*ours, *theirs)]
    coded_alike = len({None if own is None else tuple(own) for own in levels}) == 1
    return (ours[0], theirs[0]) if len(levels) == 2 and coded_alike else None


def compares_associations(traits: Traits) -> bool:
    """Whether it sets one association or model against another, as a difference of AUCs does."""
    each = {*traits.fits, *(s for s in traits.summaries if s.statistic.association)}
    contrasts = (
        n for n in traits.nodes if isinstance(n, Operation) and n.function.name in ("-", "/")
    )
    sides = ([each & arg.below for arg in node.args] for node in contrasts if not node.per_row)
    return any(left and right and left != right for left, right in sides)


def _mean(values: Array, weights: Array) -> float:
    return float(np.average(values, weights=weights))


def _standardized(values: Array, weights: Array) -> Array:
    centred = values - _mean(values, weights)
    return centred / np.sqrt(_mean(centred**2, weights))


# From the most that a statistic can ignore to the least. The offset and factor keep a statistic
# with a threshold from coming out the same by chance.
_SCALES: dict[str, Callable[[Array, Array], Array]] = {
    "as ranks": midranks,
    "once standardized": lambda values, weights: 7 + 3 * _standardized(values, weights),
    "once centred": lambda v, w: v - _mean(v, w),
    "once rescaled": lambda v, w: v / np.sqrt(_mean(v**2, w)),
}


def _same(moved: Array, own: Array) -> bool:
    """A value of 0 stays 0 in any unit, and so shows nothing."""
    return bool(np.any(own)) and np.allclose(moved, own, rtol=1e-8, atol=0)


def on_common_scale(problem: Problem, pair: Pair) -> tuple[dict[Node, Array], str]:
    """The pair's values, without any difference in scale that the statistics ignore; and its name.

    A swap would otherwise mix, say, probabilities with percentages.
    """
    run, aggregates = problem.original, problem.aggregates
    raw = {node: run.value(node) for node in pair}
    weights = run.weights(aggregates[0].inputs[0])
    weights = np.ones(raw[pair[0]].shape) if weights is None else weights
    kept = [np.where(weights > 0, values, 0) for values in raw.values()]
    labels = any(is_logical(node) or getattr(node, "levels", None) is not None for node in pair)
    if labels or len(np.unique(np.hstack(kept))) <= 2:
        return raw, ""
    for name, rescale in _SCALES.items():
        values = {node: rescale(own, weights) for node, own in zip(pair, kept, strict=True)}
        moved = problem.changing(0, replace(run.draws[0], values=values))
        if all(_same(moved.value(a), run.value(a)) for a in aggregates):
            return values, name
    return raw, ""
