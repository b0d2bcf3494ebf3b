"""Copies of the little data that plots show beside the results."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array, positions_by_code, thinned
from bootmagic.results.result import Curve, Influence
from bootmagic.statistics.graph.fits import FittedValues
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.survival import Survival
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.findings import Exhibits
from bootmagic.verbs.levels import MOST_POINTS, comparisons


def terms_of(problem: Problem, statistic: Statistic) -> list[int]:
    return [number for number, term in enumerate(problem.terms) if term.statistic is statistic]


def curve_in(node: Node) -> FittedValues | Survival | None:
    curves = (
        n for n in Traits.of_node(node).nodes if isinstance(n, FittedValues | Survival) and n.along
    )
    return next(curves, None)


def drawn_curve(problem: Problem, statistic: Statistic) -> FittedValues | Survival | None:
    """The curve in a statistic that has a term for each of its points."""
    curve = curve_in(statistic.node)
    whole = curve and len(terms_of(problem, statistic)) == len(curve.grid(problem.original))
    return curve if whole else None


def _curves(problem: Problem) -> list[Curve]:
    found, run = [], problem.original
    for statistic in problem.statistics:
        curve = drawn_curve(problem, statistic)
        if curve is None or curve.along is None:
            continue
        (x_name, along), label = curve.along, statistic.label + statistic.suffix
        x = y = np.empty(0)
        y_name = "share surviving" if statistic.node is curve else label
        if statistic.node is curve and isinstance(curve, FittedValues):
            response = curve.fit.response
            x, y = (thinned(run.value(n)[0], 2 * MOST_POINTS).copy() for n in (along, response))
            y_name = response.span.text
        found.append(
            Curve(
                terms=terms_of(problem, statistic),
                label=label,
                x_name=x_name,
                y_name=y_name,
                grid=curve.grid(run),
                x=x,
                y=y,
                steps=isinstance(curve, Survival),
                bounds=list(run.bounds(statistic.node)),
            )
        )
    return found


def of_statistics(problem: Problem) -> dict[int, Exhibits]:
    """The curves, and the raw values behind contrasts, by group."""
    curves, compared = _curves(problem), list(comparisons(problem))
    numbers = enumerate(problem.groups.numbers if curves or compared else ())
    return {number: Exhibits(curves, [own[place] for own in compared]) for place, number in numbers}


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
    few = len(labels) <= 2 * MOST_POINTS * len(problem.groups)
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
    if len(kept) <= 2 * MOST_POINTS:
        return kept
    largest = kept[np.argpartition(-abs(values[kept]), MOST_POINTS)[:MOST_POINTS]]
    return np.union1d(largest, thinned(kept, MOST_POINTS))
