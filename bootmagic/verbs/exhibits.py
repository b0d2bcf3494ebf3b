"""Copies of the little data that plots show beside the results."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array, thinned
from bootmagic.results.result import Comparison, Curve, Influence
from bootmagic.statistics.graph.fits import FittedValues
from bootmagic.statistics.graph.nodes import Aggregate, Frame, Node, unfiltered, walk
from bootmagic.statistics.graph.problem import Problem, Statistic

_MOST_POINTS = 1000


def terms_of(problem: Problem, statistic: Statistic) -> list[int]:
    return [number for number, term in enumerate(problem.terms) if term.statistic is statistic]


def curve_in(node: Node) -> FittedValues | None:
    return next((n for n in walk([node]) if isinstance(n, FittedValues) and n.along), None)


def drawn_curve(problem: Problem, statistic: Statistic) -> FittedValues | None:
    """The curve in a statistic that has a term for each of its points."""
    curve = curve_in(statistic.node)
    return curve if curve and len(terms_of(problem, statistic)) == curve.points else None


def curves(problem: Problem) -> list[Curve]:
    found, run = [], problem.original
    for statistic in problem.statistics:
        curve = drawn_curve(problem, statistic)
        if curve is None or curve.along is None:
            continue
        terms = terms_of(problem, statistic)
        x_name, along = curve.along
        alone = statistic.node is curve
        x, y = (
            thinned(run.value(n)[0], 2 * _MOST_POINTS if alone else 1)[
                : None if alone else 0
            ].copy()
            for n in (along, curve.fit.response)
        )
        label = statistic.label + statistic.suffix
        y_name = curve.fit.response.span.text if alone else label
        found.append(
            Curve(
                terms=terms,
                label=label,
                x_name=x_name,
                y_name=y_name,
                grid=curve.grid(run),
                x=x,
                y=y,
            )
        )
    return found


def _raw_input(node: Node) -> Node | None:
    """The numbers that a statistic summarises."""
    inputs = (
        arg
        for aggregate in walk([node])
        if isinstance(aggregate, Aggregate)
        for arg in aggregate.inputs[:1]
    )
    return next(
        (
            a
            for a in inputs
            if not isinstance(unfiltered(a), Frame)
            and getattr(unfiltered(a), "levels", None) is None
        ),
        None,
    )


def sides_of(problem: Problem, statistic: Statistic) -> list[tuple[str, Node]]:
    """The groups whose raw values stand behind a contrast, the reference first."""
    if statistic.sides:
        inputs = [(level, _raw_input(node)) for level, node in statistic.sides]
    else:
        aggregates = [node for node in walk([statistic.node]) if isinstance(node, Aggregate)]
        by_sample = {
            problem.homes[arg.anchor]: arg
            for aggregate in aggregates
            for arg in aggregate.inputs[::-1]
        }
        inputs = [
            (
                problem.samples[i].name,
                arg if arg.anchor.levels is None and not isinstance(arg.anchor, Frame) else None,
            )
            for i, arg in reversed(by_sample.items())
        ]
    sides = [(name, node) for name, node in inputs if node is not None]
    return sides if len(sides) == len(inputs) > 1 else []


def comparisons(problem: Problem) -> list[Comparison]:
    found: dict[str, Comparison] = {}
    for statistic in problem.statistics:
        for name, node in sides_of(problem, statistic):
            variable = unfiltered(node).span.text if statistic.sides else "value"
            comparison = found.setdefault(
                statistic.label, Comparison(terms=[], name=variable, groups={})
            )
            comparison["terms"] = sorted({*comparison["terms"], *terms_of(problem, statistic)})
            comparison["groups"].setdefault(name, _points(problem, node))
    return list(found.values())


def _points(problem: Problem, node: Node) -> Array:
    values, weights = problem.original.value(node)[0], problem.original.weights(node)
    if weights is None:
        return thinned(values, _MOST_POINTS).copy()
    reached = np.cumsum(weights[0])
    count = int(min(_MOST_POINTS, round(reached[-1])))
    return values[np.searchsorted(reached, (np.arange(count) + 0.5) / max(count, 1) * reached[-1])]


def unit_index(problem: Problem) -> pd.Index:
    """The labels of every sample's units, in turn."""
    if len(problem.samples) == 1:
        return problem.samples[0].unit_labels.copy(deep=True)
    if all(sample.level is not None for sample in problem.samples):
        return problem.samples[0].unit_labels.append([s.unit_labels for s in problem.samples[1:]])
    return pd.Index([f"{s.name}[{label}]" for s in problem.samples for label in s.unit_labels])


def influence(
    labels: Sequence[object] | pd.Index, values: Array, se_without: Array | None = None
) -> Influence:
    kept = np.flatnonzero(np.isfinite(values))
    if len(kept) > 2 * _MOST_POINTS:
        largest = kept[np.argpartition(-abs(values[kept]), _MOST_POINTS)[:_MOST_POINTS]]
        kept = np.union1d(largest, thinned(kept, _MOST_POINTS))
    return Influence(
        labels=[str(label) for label in pd.Index(labels)[kept]],
        influence=values[kept],
        se_without=None if se_without is None else se_without[kept],
    )
