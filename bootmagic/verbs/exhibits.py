"""Copies of the little data that plots show beside the results."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array, positions_by_code, thinned
from bootmagic.results.result import Comparison, Curve, Influence
from bootmagic.statistics.graph.fits import FittedValues
from bootmagic.statistics.graph.nodes import Aggregate, Frame, Node, unfiltered, walk
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.verbs.findings import Exhibits

_MOST_POINTS = 1000


def terms_of(problem: Problem, statistic: Statistic) -> list[int]:
    return [number for number, term in enumerate(problem.terms) if term.statistic is statistic]


def curve_in(node: Node) -> FittedValues | None:
    return next((n for n in walk([node]) if isinstance(n, FittedValues) and n.along), None)


def drawn_curve(problem: Problem, statistic: Statistic) -> FittedValues | None:
    """The curve in a statistic that has a term for each of its points."""
    curve = curve_in(statistic.node)
    return curve if curve and len(terms_of(problem, statistic)) == curve.points else None


def _curves(problem: Problem) -> list[Curve]:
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


def of_statistics(problem: Problem) -> dict[int, Exhibits]:
    """The curves, and the raw values behind contrasts, by group."""
    compared: dict[str, tuple[str, set[int], dict[str, Node]]] = {}
    for statistic in problem.statistics:
        for name, node in sides_of(problem, statistic):
            variable = unfiltered(node).span.text if statistic.sides else "value"
            _, terms, sides = compared.setdefault(statistic.label, (variable, set(), {}))
            terms.update(terms_of(problem, statistic))
            sides.setdefault(name, node)

    def comparisons(group: int) -> Iterator[Comparison]:
        for name, terms, sides in compared.values():
            points = {side: _points(problem, node, group) for side, node in sides.items()}
            yield Comparison(terms=sorted(terms), name=name, groups=points)

    found = _curves(problem)
    numbers = enumerate(problem.groups.numbers if found or compared else ())
    return {number: Exhibits(found, list(comparisons(group))) for group, number in numbers}


def _points(problem: Problem, node: Node, group: int) -> Array:
    values, weights = problem.original.value(node)[group], problem.original.weights(node)
    if weights is None:
        return thinned(values, _MOST_POINTS).copy()
    reached = np.cumsum(weights[group])
    count = int(min(_MOST_POINTS, round(reached[-1])))
    return values[np.searchsorted(reached, (np.arange(count) + 0.5) / max(count, 1) * reached[-1])]


def units_of(problem: Problem) -> tuple[pd.Index, Array]:
    """The labels of every sample's units in turn, and the place of each one's group."""
    first, *others = samples = problem.samples
    designs, places = [s.design for s in samples], np.arange(len(problem.groups))
    groups = np.concatenate([places.repeat(d.sizes if d.simple else d.units) for d in designs])
    if not others:
        return first.unit_labels.copy(deep=True), groups
    if all(design.arm is not None for design in designs):
        return first.unit_labels.append([sample.unit_labels for sample in others]), groups
    return pd.Index([f"{s.name}[{label}]" for s in samples for label in s.unit_labels]), groups


def by_unit(problem: Problem, per_sample: Iterable[Array]) -> Array:
    """From each sample's (units of a group, cells) to (units, terms), as `units_of` orders them."""
    shape = (-1, len(problem.groups), len(problem.terms))
    pairs = zip(problem.samples, per_sample, strict=True)
    return np.concatenate(
        [s.design.groups.unpadded(v.reshape(shape).swapaxes(0, 1)) for s, v in pairs]
    )


def add_influence(
    exhibits: dict[int, Exhibits], problem: Problem, values: Array, se_without: Array | None = None
) -> None:
    """The arrays are (units, terms)."""
    labels, groups = units_of(problem)
    few = len(labels) <= 2 * _MOST_POINTS * len(problem.groups)
    names = labels.to_numpy(object) if few else labels  # an Index is slow to take from
    for number, units in zip(problem.groups.numbers, positions_by_code(groups), strict=True):
        for term in range(values.shape[1]):
            kept = units[_most_influential(values[units, term])]
            exhibits.setdefault(number, Exhibits()).influence[term] = Influence(
                labels=[str(label) for label in names[kept]],
                influence=values[kept, term],
                se_without=None if se_without is None else se_without[kept, term],
            )


def _most_influential(values: Array) -> Array:
    kept = np.flatnonzero(np.isfinite(values))
    if len(kept) <= 2 * _MOST_POINTS:
        return kept
    largest = kept[np.argpartition(-abs(values[kept]), _MOST_POINTS)[:_MOST_POINTS]]
    return np.union1d(largest, thinned(kept, _MOST_POINTS))
