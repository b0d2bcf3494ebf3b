"""A result's rows as plain records, with the decimal place that each is rounded to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.wording import listed, percent
from bootmagic.inference.intervals import INTERVALS
from bootmagic.inference.limits import SMALLEST_TAIL
from bootmagic.results import rounding

if TYPE_CHECKING:
    from bootmagic.results.result import Result

_METHOD_NAMES = {
    "bca": "BCa",
    "bc": "BC",
    "abc": "ABC",
    "t": "bootstrap-t",
    "student": "Student",
    "satterthwaite": "Satterthwaite",
}


def smallest_tail(method: str, draws: float) -> float:
    """The floor of a one-sided p-value, by this interval or else by counting these replicates."""
    # A multiple of the se reaches as far as it likes, however few the replicates are.
    by_se = method in ("student", "standard", "normal")
    if by_se or (method in INTERVALS and not INTERVALS[method].resamples):
        return SMALLEST_TAIL
    return max(1 / (draws + 1), SMALLEST_TAIL)


@dataclass
class Record:
    """A row of the table, with the details of its term behind it."""

    values: dict[str, Any]
    term: int  # the row of `details`, and the column of `replicates`
    groups: dict[str, str] = field(default_factory=dict)  # apart, as by= may name a column "level"
    place: int | None = None
    limit_place: int | None = None
    fixed: bool = False  # whether the user chose the places

    def number(self, name: str) -> float:
        value = self.values.get(name)
        return math.nan if value is None or pd.isna(value) else float(value)

    def word(self, name: str) -> str:
        return _written(self.values.get(name))

    @property
    def centre(self) -> float:
        """The figure that its se belongs to."""
        return self.number(next((n for n in ("estimate", "value") if n in self.values), "error"))

    def shown(self, name: str) -> str:
        return rounding.rounded(self.number(name), self.place)

    def unless_fixed(self, name: str, text: str) -> str:
        """`text`, which has a rounding rule of its own, unless the user chose the places."""
        return self.shown(name) if self.fixed else text

    def p_value(self, name: str = "p_value") -> str:
        """A bound where it is at its floor; an adjusted p-value is then one too."""
        one_sided = self.values.get("alternative", "two_sided") != "two_sided"
        sides = 1 if one_sided or math.isinf(self.number("upper") - self.number("lower")) else 2
        tail, draws = self.number("p_value") / sides, math.inf
        if self.number("mc_p") != 0:  # an exact test has no Monte Carlo error
            draws = self.number("B") - np.nan_to_num(self.number("failed"))
        at_floor = tail <= smallest_tail(self.word("method"), draws) * (1 + 1e-9)
        # In a stored result, a multiple of the se may have stopped where the percentiles do.
        stopped = math.isclose(tail, smallest_tail("percentile", draws))
        return rounding.p_value(self.number(name), at_floor or stopped)

    def limit(self, name: str) -> str:
        return rounding.rounded(self.number(name), self.limit_place)

    def interval(self, prefix: str = "") -> str:
        lower, upper = self.number(f"{prefix}lower"), self.number(f"{prefix}upper")
        return rounding.interval(lower, upper, self.limit_place)

    @property
    def name(self) -> str:
        """The term and its group, as in 'mean(x) at g = a'."""
        groups = [f"{name} = {value}" for name, value in self.groups.items()]
        return self.word("term") + (f" at {listed(groups)}" if groups else "")

    @property
    def has_interval(self) -> bool:
        return not (math.isnan(self.number("lower")) and math.isnan(self.number("upper")))

    @property
    def limit_error(self) -> float:
        """The larger Monte Carlo error of the two limits."""
        errors = [self.number("mc_lower"), self.number("mc_upper")]
        return max((error for error in errors if not math.isnan(error)), default=math.nan)

    @property
    def level(self) -> str:
        level = self.number("level")
        return rounding.MISSING if math.isnan(level) else percent(level)

    @property
    def method(self) -> str:
        name, scale = self.word("method"), self.values.get("transform")
        name = _METHOD_NAMES.get(name, name)
        return f"{scale}-scale {name}" if isinstance(scale, str) and scale != "none" else name


def records(result: Result, positions: Sequence[int] | None = None) -> list[Record]:
    """The rows of the table at `positions`, by default all."""
    positions = range(len(result.table)) if positions is None else positions
    terms = [result._evidence["term_of_row"][position] for position in positions]
    rows = result.table.iloc[list(positions)].to_dict("records")
    details = result.details.iloc[terms].to_dict("records")
    groups = result._evidence.get("groups", [])
    found = [
        _record(detail | row, term, groups)
        for row, detail, term in zip(rows, details, terms, strict=True)
    ]
    _set_places(found)
    return found


def frame_records(frame: pd.DataFrame) -> list[Record]:
    """The rows of another frame, each a term of its own. Columns before "term" are groups."""
    groups = list(frame.columns)[: list(frame.columns).index("term")]
    found = [_record(row, n, groups) for n, row in enumerate(frame.to_dict("records"))]
    _set_places(found)
    return found


def _record(row: dict[Any, Any], term: int, groups: list[str]) -> Record:
    values = {name: value for name, value in row.items() if name not in groups}
    return Record(values, term, {name: _written(row[name]) for name in groups})


def _written(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return rounding.MISSING if pd.isna(value) is True else str(value)


def with_digits(rows: list[Record], digits: int | None) -> list[Record]:
    """The rows, to be shown with this many decimals; as they are if it is None."""
    if digits is None:
        return rows
    return [replace(row, place=-digits, limit_place=-digits, fixed=True) for row in rows]


def numbers(rows: Sequence[Record], name: str) -> Array:
    return np.array([row.number(name) for row in rows])


def by_term(rows: Sequence[Record]) -> dict[int, list[Record]]:
    terms: dict[int, list[Record]] = {}
    for row in rows:
        terms.setdefault(row.term, []).append(row)
    return terms


def _set_places(rows: list[Record]) -> None:
    """Limits lose their last digit where, in most rows, it is Monte Carlo noise."""
    terms = list(by_term(rows).values())
    for own, place in zip(terms, rounding.harmonized(list(map(_place, terms))), strict=True):
        for row in own:
            row.place = place
    noisy = 2 * sum(rounding.is_noise(row.place, row.limit_error) for row in rows) > len(rows)
    for row in rows:
        row.limit_place = None if row.place is None else row.place + noisy


def _place(rows: list[Record]) -> int | None:
    """From the se, or from the interval if that is shorter, as under heavy tails."""
    lengths = [(row.number("upper") - row.number("lower")) / 2 for row in rows]
    centre = rows[0].centre
    return rounding.place_for(centre, [*(row.number("se") for row in rows), *lengths])
