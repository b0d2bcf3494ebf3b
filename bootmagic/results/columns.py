"""The columns of a displayed table, and builders for the usual kinds."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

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


METHOD = TableColumn("method", lambda row: row.method, numeric=False, key=True)
LEVEL = TableColumn("level", lambda row: row.level)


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
    return TableColumn(header or name, lambda row: row.shown(name), of_term=of_term)


def number(name: str, write: Callable[[float], str], header: str = "") -> TableColumn:
    """A number that `write` turns into text."""
    return TableColumn(header or name, lambda row: write(row.number(name)))


def count(name: str) -> TableColumn:
    """A whole number."""
    return number(name, lambda n: f"{n:,.0f}" if math.isfinite(n) else rounding.MISSING)
