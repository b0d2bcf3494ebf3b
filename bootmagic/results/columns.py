"""The columns of a displayed table, and builders for the usual kinds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.results import rounding
from bootmagic.results.records import Record


@dataclass(frozen=True)
class TableColumn:
    """A header, and a function that writes a row's cell."""

    header: str
    cell: Callable[[Record], str]
    numeric: bool = True
    key: bool = False  # it names the row; blank where it and the keys before it repeat
    of_term: bool = False  # the same in all of a term's rows; shown in the first
    spare: bool = False  # a diagnostic, which a printed table can do without
    name: str = ""  # for columns=, if it is not the header


METHOD = TableColumn("method", lambda row: row.method, numeric=False, key=True)
LEVEL = TableColumn("level", lambda row: row.level, key=True)
P_VALUE = TableColumn("p-value", Record.p_value, name="p_value")
P_ADJUSTED = TableColumn("adjusted p", lambda row: row.p_value("p_adjusted"), name="p_adjusted")


def varies(frame: pd.DataFrame, name: str) -> bool:
    """Whether the frame has this column, with more than one value in it."""
    return name in frame and frame[name].nunique(dropna=False) > 1


def group(name: str) -> TableColumn:
    """A column of by=."""
    return TableColumn(name, lambda row: row.groups[name], numeric=False, key=True)


def key(name: str) -> TableColumn:
    """Text that names the row."""
    return TableColumn(name, lambda row: row.word(name), numeric=False, key=True)


def measured(name: str, header: str = "", of_term: bool = False) -> TableColumn:
    """A number on the estimate's scale, rounded as the standard error warrants."""
    return TableColumn(header or name, lambda row: row.shown(name), of_term=of_term, name=name)


def number(name: str, write: Callable[[float], str], header: str = "") -> TableColumn:
    """A number that `write` turns into text."""
    return TableColumn(header or name, lambda row: write(row.number(name)), name=name)


def count(name: str, of_term: bool = False) -> TableColumn:
    """A whole number."""
    column = number(name, lambda n: f"{n:,.0f}" if math.isfinite(n) else rounding.MISSING)
    return replace(column, of_term=of_term)


def chosen(
    shown: list[TableColumn], names: Sequence[str], frame: pd.DataFrame
) -> list[TableColumn]:
    """The named columns, of those shown or of the frame's, after the keys that are not named."""
    offered = {name: _plain(name, frame[name]) for name in frame}
    offered |= {column.name or column.header: column for column in shown}
    known = {column.header: column for column in shown} | offered
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise BootError(
                f"There is no column {name!r}. columns= takes {listed(offered, most=40)}."
            )
    picked = [known[name] for name in names]
    keys = [column for column in shown if column.key and column not in picked]
    return [replace(column, spare=False) for column in (*keys, *picked)]


def _plain(name: str, values: pd.Series) -> TableColumn:
    if values.dtype.kind != "f":
        return TableColumn(name, lambda row: row.word(name), numeric=values.dtype.kind in "iu")
    if name.endswith(("lower", "upper")) and not name.startswith("mc_"):
        return TableColumn(name, lambda row: row.limit(name))
    return number(name, rounding.three_digits)
