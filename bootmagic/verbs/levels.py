"""What stands behind a contrast: each side's own value and size, and its raw values."""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array, thinned
from bootmagic.engine.chunks import FIXED_STREAM
from bootmagic.engine.runner import Runner
from bootmagic.resampling.study.structure import Structure
from bootmagic.resampling.study.study import Study, attempts
from bootmagic.results.result import Comparison, Result
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import (
    Aggregate,
    Column,
    Frame,
    Node,
    Operation,
    condition_of,
    outermost_aggregates,
    unfiltered,
    walk,
)
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.summary import statistic_name
from bootmagic.statistics.graph.survival import Survival
from bootmagic.statistics.graph.traits import Traits

MOST_POINTS = 1000
_CENTRES = ("mean", "median", "trim_mean", "quantile", "geomean", "wmean")


def add_levels(result: Result, study: Study, structure: Structure) -> None:
    """Give the result of compare= a row for each group, term and level."""
    if structure.compare is None or not any(
        statistic.sides for statistic in study.first.statistics
    ):
        return
    runner = Runner(jobs=1)
    parts = (p for b in study.blocks for _, p in attempts(_level_rows, b, runner, FIXED_STREAM))
    rows = sorted(
        (row for part in parts if isinstance(part, list) for row in part), key=itemgetter(0)
    )
    names = ["term", "level", "n", "estimate"]
    groups = [f"{name} (group)" if name in names else name for name in result._evidence["groups"]]
    cells = [(*study.keys[group], *row) for group, *row in rows]
    result.levels = pd.DataFrame(cells, columns=[*groups, *names]) if cells else None
    result._evidence["compared"] = structure.compare.span.text
    result._evidence["reference_given"] = structure.reference is not None


def _level_rows(problem: Problem, *_: object) -> list[tuple[Any, ...]]:
    """(group, term, level, n, estimate)."""
    by_term: dict[tuple[str, object], dict[Node, tuple[str, Array, Array]]] = {}
    for statistic in problem.statistics:
        elements = [term.element for term in problem.terms if term.statistic is statistic]
        variant = statistic.suffix.partition(": ")[0]  # such as a quantile regression's q
        for level, node in statistic.sides:
            sizes, values = _sizes(problem, _inputs(statistic, node)), problem.original.value(node)
            for element, column in zip(elements, values.T, strict=True):
                label = statistic.of_sides or statistic.label
                name = label if element is None else f"{label}[{element}]"
                name = element if element and statistic.bare else name
                by_term.setdefault((name + variant, node.span), {})[node] = level, sizes, column
    return [
        (group, name, level, int(sizes[place]), float(values[place]))
        for place, group in enumerate(problem.groups.numbers)
        for (name, _), levels in by_term.items()
        for level, sizes, values in levels.values()
    ]


def _inputs(statistic: Statistic, side: Node) -> list[Node]:
    """The columns that one side summarises, but for what is pooled. A model's is its response."""
    shared = set(walk(node for _, node in statistic.sides if node is not side))
    own = [part for part in outermost_aggregates(side) if part not in shared]
    return [arg for part in own for arg in part.inputs[: 1 if isinstance(part, Fit) else None]]


def _sizes(problem: Problem, inputs: list[Node]) -> Array:
    """For each group, the cases that these columns hold."""
    run = problem.original
    total = np.zeros(len(problem.groups), int)
    for index, sample in enumerate(problem.samples):
        own = [arg for arg in inputs if problem.homes[arg.anchor] == index]
        weights = [run.weights(arg) for arg in own if condition_of(arg) is not None]
        if len(weights) < len(own):
            total += sample.design.cases
        elif own:
            read = np.any(np.broadcast_arrays(*weights), axis=0)  # type: ignore[arg-type]
            total += (read if sample.design.freq is None else read * sample.design.freq).sum(1, int)
    return total


class Side(NamedTuple):
    name: str
    raw: Node  # its values, row by row
    summary: Node  # the statistic of them


def _is_numeric(node: Node) -> bool:
    node = unfiltered(node)
    return not isinstance(node, Frame) and getattr(node, "levels", None) is None


def sides_of(problem: Problem, statistic: Statistic) -> list[Side]:
    """The samples whose raw values stand behind a contrast, the reference first."""
    return problem.prepared((sides_of, statistic), lambda _: _sides_of(problem, statistic))


def _sides_of(problem: Problem, statistic: Statistic) -> list[Side]:
    if any(isinstance(node, Survival) for node in statistic.node.below):
        return []  # censored times, and their means, would mislead
    if statistic.sides:
        raws = [
            next(filter(_is_numeric, _inputs(statistic, node)), None) for _, node in statistic.sides
        ]
        pairs = zip(statistic.sides, raws, strict=True)
        sides = [Side(level, raw, node) for (level, node), raw in pairs if raw is not None]
        return sides if len(sides) == len(raws) else []
    aggregates = Traits.of_node(statistic.node).aggregates
    by_sample = {problem.homes[arg.anchor]: (arg, a) for a in aggregates for arg in a.inputs[::-1]}
    sides = [Side(problem.samples[i].name, *own) for i, own in reversed(by_sample.items())]
    sides = sides if len(sides) > 1 else _within_sample(statistic.node)
    return sides if all(_is_numeric(side.raw) for side in sides) else []


def _operands(node: Node, *operators: str) -> tuple[Node, ...]:
    """Those of a difference or a ratio, the reference first."""
    is_contrast = isinstance(node, Operation) and node.function.name in operators
    return node.args[::-1] if is_contrast and len(node.args) == 2 else ()


def _within_sample(node: Node) -> list[Side]:
    """The sides of mean(y) - mean(x), or of mean(y - x), where x and y are in one sample."""
    if isinstance(node, Aggregate) and len(node.inputs) == 1:
        columns = _operands(node.inputs[0], "-")
        sides = [Side(part.span.text, part, node) for part in columns if isinstance(part, Column)]
    else:
        parts = [p for p in _operands(node, "-", "/") if isinstance(p, Aggregate)]
        sides = [Side(p.inputs[0].span.text, p.inputs[0], p) for p in parts if len(p.inputs) == 1]
    return sides if len({side.name for side in sides}) == 2 else []


def comparisons(problem: Problem) -> Iterator[list[Comparison]]:
    """For each statistic that is a contrast, what the estimation plot shows of each group."""
    compared: dict[str, tuple[Statistic, list[int], dict[str, Side]]] = {}
    for statistic in problem.statistics:
        if sides := sides_of(problem, statistic):
            _, terms, known = compared.setdefault(statistic.label, (statistic, [], {}))
            terms += [n for n, term in enumerate(problem.terms) if term.statistic is statistic]
            known |= {side.name: side for side in sides}
    for statistic, terms, known in compared.values():
        yield _comparison(problem, statistic, terms, list(known.values()))


def _comparison(
    problem: Problem, statistic: Statistic, terms: list[int], sides: list[Side]
) -> list[Comparison]:
    summary, centres = _centres(problem, sides)
    sizes = {side.name: _sizes(problem, [side.raw]) for side in sides}
    found = []
    for group in range(len(problem.groups)):
        own = Comparison(
            terms=terms,
            name=unfiltered(sides[0].raw).span.text if statistic.sides else "value",
            groups={side.name: _points(problem, side.raw, group) for side in sides},
            sizes={name: int(values[group]) for name, values in sizes.items()},
            centres={name: float(values[group]) for name, values in centres.items()},
            summary=summary,
        )
        if _operands(statistic.node, "/"):
            own["no_effect"] = 1.0
        if (pairs := _pairs(problem, sides, own)) is not None:
            own["pairs"] = pairs
        found.append(own)
    return found


def _centres(problem: Problem, sides: list[Side]) -> tuple[str, dict[str, Array]]:
    """The statistic's own name and values where it is a centre of each side; else the means."""
    run, (kind, *others) = problem.original, {statistic_name(side.summary) for side in sides}
    own = (s.summary.inputs[0] is s.raw and run.value(s.summary).shape[1] == 1 for s in sides)
    if kind in _CENTRES and not others and all(own):
        return kind, {side.name: run.value(side.summary)[:, 0] for side in sides}
    return "mean", {side.name: _mean(problem, side.raw) for side in sides}


def _mean(problem: Problem, node: Node) -> Array:
    rows = problem.original.rows(node)[0]
    if rows.weights is None:
        return rows.values.mean(axis=1)
    return (rows.values * rows.weights).sum(axis=1) / rows.weights.sum(axis=1)


def _points(problem: Problem, node: Node, group: int) -> Array:
    values, weights = problem.original.value(node)[group], problem.original.weights(node)
    if weights is None:
        return thinned(values, MOST_POINTS).copy()
    reached = np.cumsum(weights[group])
    count = int(min(MOST_POINTS, round(reached[-1])))
    return values[np.searchsorted(reached, (np.arange(count) + 0.5) / max(count, 1) * reached[-1])]


def _pairs(problem: Problem, sides: list[Side], comparison: Comparison) -> Array | None:
    """(units, sides), if a row or a cluster has one value of each; NaN where one is missing."""
    run, raws = problem.original, [side.raw for side in sides]
    if len({problem.homes[raw.anchor] for raw in raws}) > 1:
        return None
    if all(condition_of(raw) is None for raw in raws):
        return np.column_stack(list(comparison["groups"].values()))
    design = run.sample(raws[0]).design
    if design.clusters is None:
        return None
    pairs = np.full((design.units, len(sides)), np.nan)
    for column, raw in zip(pairs.T, raws, strict=True):
        weights = run.weights(raw)
        rows = np.arange(design.rows) if weights is None else np.flatnonzero(weights[0])
        if np.bincount(design.clusters[rows]).max(initial=0) > 1:
            return None
        column[design.clusters[rows]] = run.value(raw)[0, rows]
    return thinned(pairs, MOST_POINTS).copy()
