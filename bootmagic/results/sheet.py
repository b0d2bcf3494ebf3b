"""What is shown of a result, as plain strings: the one source behind every format."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bootmagic.results.captions import PARTIAL, captions
from bootmagic.results.columns import TableColumn, breakdown_columns, columns_of, shared_term
from bootmagic.results.records import Record, breakdown_records, records

if TYPE_CHECKING:
    from bootmagic.results.result import Result

GAP = "⋮"
_MOST_ROWS = 30
_HEAD_ROWS, _TAIL_ROWS = 12, 6
_CURVE_POINTS = 8


@dataclass
class Grid:
    headers: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    title: str = ""
    omitted: str = ""  # a sentence on the rows that were cut


@dataclass
class Topic:
    """An entry of the manual, or a step of a plan."""

    name: str
    text: str
    kind: str = ""
    example: str = ""


@dataclass
class Sheet:
    banner: str = ""
    lead: str = ""
    grids: list[Grid] = field(default_factory=list)
    topics: list[Topic] = field(default_factory=list)
    captions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def sheet_of(result: Result, whole: bool) -> Sheet:
    """Long tables are cut unless `whole`."""
    if result.verb == "help":
        return Sheet(lead=result.design, topics=_help_topics(result.table))
    if result.verb == "explain":
        steps = zip(result.table["step"], result.table["plan"], strict=True)
        topics = [Topic(step, plan) for step, plan in steps]
        return Sheet(lead="The plan; nothing has been resampled.", topics=topics)
    grids = [_main_grid(result, whole)]
    if result.breakdown is not None:
        grids.append(_breakdown_grid(result.breakdown, whole))
    return Sheet(
        banner=PARTIAL if result.partial else "",
        grids=grids,
        captions=captions(result, grids[0].headers),
        notes=[note.text for note in result.notes],
    )


def _help_topics(table: pd.DataFrame) -> list[Topic]:
    """An example that several entries share is shown once."""
    examples = table["example"].mask(table["example"].duplicated(), "")
    kinds = table["kind"].replace("list", "")
    return [
        Topic(*parts) for parts in zip(table["usage"], table["help"], kinds, examples, strict=True)
    ]


def _main_grid(result: Result, whole: bool) -> Grid:
    total = len(result.table)
    positions: Sequence[int] = range(total)
    if not whole and total > _MOST_ROWS:
        positions = _along_curves(result)
    thinned = len(positions) < total and len(positions) <= _MOST_ROWS
    positions = positions if whole else _ends(positions)
    grid = _grid(columns_of(result), records(result, positions), mark_gaps=not thinned)
    grid.title = shared_term(result)
    grid.omitted = _omission(len(positions), total, ".table")
    return grid


def _breakdown_grid(frame: pd.DataFrame, whole: bool) -> Grid:
    rows = breakdown_records(frame)
    shown = rows if whole else [rows[position] for position in _ends(range(len(rows)))]
    grid = _grid(breakdown_columns(frame, rows[0].groups), shown, mark_gaps=True)
    grid.title = f"Error by {list(rows[0].groups)[-1]}"
    grid.omitted = _omission(len(shown), len(rows), ".breakdown")
    return grid


def _along_curves(result: Result) -> list[int]:
    """Every row, except that each curve keeps a few evenly spaced points."""
    dropped: set[int] = set()
    for curve in result._evidence.get("curves", []):
        terms = curve["terms"]
        kept = np.linspace(0, len(terms) - 1, _CURVE_POINTS).round().astype(int)
        dropped |= set(terms) - {terms[point] for point in kept}
    return [row for row, term in enumerate(result._evidence["term_of_row"]) if term not in dropped]


def _ends(positions: Sequence[int]) -> Sequence[int]:
    if len(positions) <= _MOST_ROWS:
        return positions
    return [*positions[:_HEAD_ROWS], *positions[-_TAIL_ROWS:]]


def _omission(shown: int, total: int, attribute: str) -> str:
    return f"{shown} of {total:,} rows are shown; {attribute} has them all." * (shown < total)


def _grid(columns: list[TableColumn], rows: list[Record], mark_gaps: bool) -> Grid:
    lines: list[list[str]] = []
    previous: Record | None = None
    for number, row in enumerate(rows):
        if mark_gaps and number == _HEAD_ROWS and row.position > rows[number - 1].position + 1:
            lines.append([GAP] * len(columns))
            previous = None
        lines.append(_cells(columns, row, previous))
        previous = row
    return Grid([c.header for c in columns], [c.numeric for c in columns], lines)


def _cells(columns: list[TableColumn], row: Record, previous: Record | None) -> list[str]:
    """The row's cells, blank where they would only repeat the row above."""
    cells = [column.cell(row) for column in columns]
    if previous is None:
        return cells
    same_keys = True
    for number, column in enumerate(columns):
        if column.key:
            same_keys = same_keys and cells[number] == column.cell(previous)
        if (column.key and same_keys) or (column.of_term and row.term == previous.term):
            cells[number] = ""
    return cells
