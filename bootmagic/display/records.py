"""A result's rows as plain records, each with the precision that it deserves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bootmagic.display import rounding
from bootmagic.wording import percent

if TYPE_CHECKING:
    from bootmagic.result import Result

TESTS = ("permute", "test")
_METHOD_NAMES = {"bca": "BCa", "bc": "BC", "abc": "ABC", "t": "bootstrap-t", "student": "Student"}


@dataclass
class Record:
    """A row of the table, with the details of its term behind it."""

    values: dict[str, Any]
    term: int  # the row of `details`, and the column of `replicates`
    position: int
    place: int | None = None
    limit_place: int | None = None

    def number(self, name: str) -> float:
        value = self.values.get(name)
        return math.nan if value is None or pd.isna(value) else float(value)

    def word(self, name: str) -> str:
        value = self.values.get(name)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        return rounding.MISSING if pd.isna(value) is True else str(value)

    def shown(self, name: str) -> str:
        return rounding.rounded(self.number(name), self.place)

    def limit(self, name: str) -> str:
        return rounding.rounded(self.number(name), self.limit_place)

    def interval(self, prefix: str = "") -> str:
        lower, upper = self.number(f"{prefix}lower"), self.number(f"{prefix}upper")
        return rounding.interval(lower, upper, self.limit_place)

    @property
    def has_interval(self) -> bool:
        return not (math.isnan(self.number("lower")) and math.isnan(self.number("upper")))

    @property
    def level(self) -> str:
        level = self.number("level")
        return rounding.MISSING if math.isnan(level) else percent(level)

    @property
    def method(self) -> str:
        name, scale = self.word("method"), self.values.get("transform")
        name = _METHOD_NAMES.get(name, name)
        return f"{name} ({scale} scale)" if isinstance(scale, str) and scale != "none" else name


def records(result: Result, positions: Sequence[int] | None = None) -> list[Record]:
    """The rows of the table at `positions`, by default all."""
    positions = range(len(result.table)) if positions is None else positions
    terms = [result._evidence["term_of_row"][position] for position in positions]
    rows = result.table.iloc[list(positions)].to_dict("records")
    details = result.details.iloc[terms].to_dict("records")
    found = [
        Record({str(name): value for name, value in (detail | row).items()}, term, position)
        for row, detail, term, position in zip(rows, details, terms, positions, strict=True)
    ]
    _set_places(found)
    return found


def records_of(frame: pd.DataFrame) -> list[Record]:
    """The rows of a further frame, such as a breakdown, each as a term of its own."""
    found = [
        Record({str(name): value for name, value in row.items()}, position, position)
        for position, row in enumerate(frame.to_dict("records"))
    ]
    _set_places(found)
    return found


def by_term(rows: Sequence[Record]) -> dict[int, list[Record]]:
    terms: dict[int, list[Record]] = {}
    for row in rows:
        terms.setdefault(row.term, []).append(row)
    return terms


def interval_noun(result: Result) -> str:
    return "credible interval" if result._evidence.get("credible") else "interval"


def _set_places(rows: list[Record]) -> None:
    terms = list(by_term(rows).values())
    places = rounding.harmonized([_place(own) for own in terms])
    limit_places = [
        rounding.coarsened(place, (r.number(mc) for r in own for mc in ("mc_lower", "mc_upper")))
        for own, place in zip(terms, places, strict=True)
    ]
    for own, place, limits in zip(terms, places, rounding.harmonized(limit_places), strict=True):
        for row in own:
            row.place, row.limit_place = place, limits


def _place(rows: list[Record]) -> int | None:
    """Heavy tails inflate the se, so a much shorter interval has its say too."""
    lengths = [(row.number("upper") - row.number("lower")) / 2 for row in rows]
    centre = rows[0].number("estimate" if "estimate" in rows[0].values else "error")
    return rounding.place_for(centre, [*(row.number("se") for row in rows), *lengths])
