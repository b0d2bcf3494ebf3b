"""What a verb found in a block of groups, as columns over its cells."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.notes import GroupNote
from bootmagic.results.result import Comparison, Curve, Density, Influence
from bootmagic.statistics.graph.problem import Problem, Term

Columns = dict[str, Any]  # arrays with a last axis of cells, or what broadcasts to them


class Cell(NamedTuple):
    """One term in one group."""

    group: int
    name: str
    statistic: str  # as written
    element: str | None = None  # its name within a vector


def cells_of(problem: Problem, terms: Iterable[Term] | None = None) -> list[Cell]:
    names = [
        (t.name, t.statistic.label + t.statistic.suffix, t.element) for t in terms or problem.terms
    ]
    return [Cell(number, *own) for number in problem.groups.numbers for own in names]


@dataclass
class Exhibits:
    """What the plots show of one group's data. Its terms are numbered from 0."""

    curves: list[Curve] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    densities: list[Density] = field(default_factory=list)
    influence: dict[int, Influence] = field(default_factory=dict)
    panels: dict[str, list[Any]] = field(default_factory=dict)  # see results/panels.py


class GroupedFrame(NamedTuple):
    frame: pd.DataFrame
    groups: Array  # of its rows


@dataclass
class Findings:
    """The cells of a group are adjacent. Each has the same number of rows in the table."""

    cells: list[Cell]
    table: Columns  # (rows of a cell, cells)
    details: Columns  # (cells,)
    replicates: Sequence[Array] | Array  # for each cell
    notes: list[GroupNote] = field(default_factory=list)
    method: list[str] = field(default_factory=list)  # sentences for the caption
    exhibits: dict[int, Exhibits] = field(default_factory=dict)  # by group
    frames: dict[str, GroupedFrame] = field(
        default_factory=dict
    )  # further attributes of the Result
    probabilities: Array | None = None  # (cells, B)
    index: pd.Index | None = None  # of the replicates
    pivots: Callable[[], Array] | None = None  # gives (cells, B), only if they are asked for


def where_any(name: str, applies: Array, values: Any) -> Columns:
    """A column that is NaN where it does not apply, and is left out if it applies nowhere."""
    if not applies.any():
        return {}
    return {name: values if applies.all() else np.where(applies, values, np.nan)}


def joined(parts: Sequence[Columns], sizes: Sequence[int]) -> dict[str, Array]:
    """The columns of parts with these numbers of cells, end to end, with NaN where one has none."""

    def join(name: str) -> Array:
        arrays = [
            spread(own.get(name, np.nan), (size,)) for own, size in zip(parts, sizes, strict=True)
        ]
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)

    return {name: join(name) for name in dict.fromkeys(name for own in parts for name in own)}


def spread(values: Any, shape: tuple[int, ...]) -> Array:
    """A column at full size. Text is held as objects, so that NaN can stand beside it."""
    values = np.asarray(values)
    full = np.empty(shape, object if values.dtype.kind == "U" else values.dtype)
    full[...] = values
    return full
