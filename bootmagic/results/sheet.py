"""What is shown of a result, as plain strings: the one source behind every format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from bootmagic.results.columns import TableColumn
from bootmagic.results.records import Record

GAP = "⋮"
MOST_ROWS = 30
_HEAD_ROWS, _TAIL_ROWS = 12, 6


@dataclass
class Grid:
    """One table."""

    headers: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    title: str = ""
    omitted: str = ""  # a sentence on the rows that were cut

    def titled(self, title: str, total: int, attribute: str) -> "Grid":
        """With a title, and a pointer to the Result's `attribute` if it lacks some of the rows."""
        shown = sum(set(row) != {GAP} for row in self.rows)
        omitted = f"{shown} of {total:,} rows are shown; {attribute} has them all."
        return replace(self, title=title, omitted=omitted if shown < total else "")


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


def grid_of(
    columns: list[TableColumn],
    positions: Sequence[int],
    fetch: Callable[[Sequence[int]], list[Record]],
    whole: bool,
) -> Grid:
    """The rows that `fetch` gives for `positions`; of many, only the ends, unless `whole`."""
    cut = not whole and len(positions) > MOST_ROWS
    rows = fetch([*positions[:_HEAD_ROWS], *positions[-_TAIL_ROWS:]] if cut else positions)
    lines: list[list[str]] = []
    previous: Record | None = None
    for number, row in enumerate(rows):
        if cut and number == _HEAD_ROWS:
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
