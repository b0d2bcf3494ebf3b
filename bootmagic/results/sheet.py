"""What is shown of a result, as plain strings: the one source behind every format."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

from bootmagic.base.errors import BootError
from bootmagic.results import rounding
from bootmagic.results.columns import TableColumn
from bootmagic.results.records import Record, with_digits

GAP = "⋮"
MOST_ROWS = 30
_HEAD_ROWS, _TAIL_ROWS = 12, 6


@dataclass(frozen=True)
class Selection:
    """What to show. The default is for the screen; an export has every row."""

    whole: bool = False
    columns: Sequence[str] | None = None  # of the main table
    digits: int | None = None  # decimals, in place of those that the se warrants

    def __post_init__(self) -> None:
        if isinstance(self.columns, str) or not isinstance(self.columns, Collection | None):
            raise BootError('columns= takes a list of names, such as ["estimate", "interval"].')
        if isinstance(self.digits, bool) or self.digits not in (None, *range(16)):
            raise BootError(
                f"digits= takes a number of decimals from 0 to 15, not {self.digits!r}."
            )


@dataclass
class Grid:
    """One table."""

    headers: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    title: str = ""
    omitted: str = ""  # a sentence on the rows that were cut
    spare: list[str] = field(default_factory=list)  # headers of columns that it can do without

    def without_spare(self) -> "Grid":
        kept = [header not in self.spare for header in self.headers]
        headers, *rows = (list(compress(row, kept)) for row in (self.headers, *self.rows))
        return Grid(headers, list(compress(self.numeric, kept)), rows, self.title, self.omitted)

    def padded(self) -> list[list[tuple[str, str]]]:
        """Each row's cells, each with the padding that lines up its column's decimal points."""
        columns = [
            zip(
                cells, rounding.paddings(list(cells)) if numeric else [""] * len(cells), strict=True
            )
            for cells, numeric in zip(zip(*self.rows, strict=True), self.numeric, strict=True)
        ]
        return list(map(list, zip(*columns, strict=True)))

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
    heading: str = ""  # the statement, among several in a cell
    banner: str = ""
    lead: str = ""
    grids: list[Grid] = field(default_factory=list)
    topics: list[Topic] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)  # what was done
    glosses: list[str] = field(default_factory=list)  # how to read a column; once in a cell
    notes: list[str] = field(default_factory=list)

    @property
    def caption(self) -> str:
        return " ".join([*self.facts, *self.glosses])


def grid_of(
    columns: list[TableColumn],
    items: Sequence[Any],
    selection: Selection,
    fetch: Callable[[Sequence[Any]], list[Record]] = list,
) -> Grid:
    """Of many rows, the screen has only the ends. The items are the rows, or else what `fetch`
    makes them from, so that only those shown are made.
    """
    cut = not selection.whole and len(items) > MOST_ROWS
    rows = fetch([*items[:_HEAD_ROWS], *items[-_TAIL_ROWS:]] if cut else items)
    rows = with_digits(rows, None if selection.digits is None else int(selection.digits))
    lines: list[list[str]] = []
    previous: Record | None = None
    for number, row in enumerate(rows):
        if cut and number == _HEAD_ROWS:
            lines.append([GAP] * len(columns))
            previous = None
        lines.append(_cells(columns, row, previous))
        previous = row
    numeric = [number for number, column in enumerate(columns) if column.numeric]
    regrouped = rounding.regrouped([[line[number] for line in lines] for number in numeric])
    for number, cells in zip(numeric, regrouped, strict=True):
        for line, cell in zip(lines, cells, strict=True):
            line[number] = cell
    spare = [column.header for column in columns if column.spare]
    return Grid([c.header for c in columns], [c.numeric for c in columns], lines, spare=spare)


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
