"""The columns that each verb shows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from bootmagic.results import rounding
from bootmagic.results.records import Record, has_column, interval_noun, records

if TYPE_CHECKING:
    from bootmagic.results.result import Result


@dataclass(frozen=True)
class TableColumn:
    header: str
    cell: Callable[[Record], str]
    numeric: bool = True
    key: bool = False  # it names the row; blank where it and the keys before it repeat
    of_term: bool = False  # the same in all of a term's rows; shown in the first


def columns_of(result: Result) -> list[TableColumn]:
    groups = map(_group, result._evidence.get("groups", []))
    term = [] if shared_term(result) else [_key("term")]
    return [*groups, *term, *_BY_VERB[result.verb](result)]


def shared_term(result: Result) -> str:
    """The one term of every group, which heads the table in place of a column."""
    is_shared = result._evidence.get("groups") and not varies(result.table, "term")
    return str(result.table["term"].iloc[0]) if is_shared else ""


def breakdown_columns(frame: pd.DataFrame, groups: Iterable[str]) -> list[TableColumn]:
    keys = [_key(name) for name in ("term", "method") if varies(frame, name)]
    return [*map(_group, groups), *keys, _count("n"), _measured("error"), _measured("se")]


def varies(frame: pd.DataFrame, name: str) -> bool:
    return name in frame and frame[name].nunique(dropna=False) > 1


def _group(name: str) -> TableColumn:
    return TableColumn(name, lambda row: row.groups[name], numeric=False, key=True)


def _key(name: str) -> TableColumn:
    return TableColumn(name, lambda row: row.word(name), numeric=False, key=True)


def _measured(name: str, header: str = "", of_term: bool = False) -> TableColumn:
    return TableColumn(header or name, lambda row: row.shown(name), of_term=of_term)


def _number(name: str, write: Callable[[float], str], header: str = "") -> TableColumn:
    return TableColumn(header or name, lambda row: write(row.number(name)))


def _count(name: str) -> TableColumn:
    return _number(name, lambda n: f"{n:,.0f}" if math.isfinite(n) else rounding.MISSING)


def _accuracy(result: Result) -> Iterator[TableColumn]:
    for name in ("estimate", "bias", "se", "textbook_se", "se_of_se", "corrected"):
        if has_column(result, name):
            yield _measured(name, name.replace("_", " "), of_term=True)


def _intervals(result: Result) -> Iterator[TableColumn]:
    """A method or a level that all rows share goes in the header."""
    table = result.table
    if table["level"].isna().all():
        return
    first, shared = records(result, [0])[0], []
    if varies(table, "method") or (has_column(result, "transform") and varies(table, "transform")):
        yield TableColumn("method", lambda row: row.method, numeric=False, key=True)
    else:
        shared.append(first.method)
    if varies(table, "level"):
        yield TableColumn("level", lambda row: row.level)
    else:
        shared.insert(0, first.level)
    yield TableColumn(" ".join([*shared, interval_noun(result)]), Record.interval)


def _bootstrap(result: Result) -> Iterator[TableColumn]:
    table = result.table
    yield from _accuracy(result)
    yield from _intervals(result)
    if (table[["mc_lower", "mc_upper"]] > 0).any(axis=None):
        yield TableColumn("MC error", lambda row: rounding.monte_carlo(row.limit_error))
    if has_column(result, "band_lower") and table["band_lower"].notna().any():
        yield TableColumn("simultaneous band", lambda row: row.interval("band_"))
    if has_column(result, "shape"):
        yield TableColumn("length", lambda row: row.limit("length"))
        yield _number("shape", lambda shape: rounding.rounded(shape, -2))
    if has_column(result, "p_value"):
        yield _number("null", _as_typed)
        yield _number("p_value", rounding.p_value, "p-value")


def _jackknife(result: Result) -> Iterator[TableColumn]:
    yield from _accuracy(result)
    yield from _intervals(result)
    if has_column(result, "most_influential"):
        yield TableColumn(
            "most influential", lambda r: r.word("most_influential"), numeric=False, of_term=True
        )


def _as_typed(value: float) -> str:
    return rounding.significant(value, 12)


def tested_estimate(row: Record) -> str:
    """Four digits, and more where it takes more to tell the estimate from the null value."""
    estimate, gap = row.number("estimate"), abs(row.number("estimate") - row.number("null"))
    if 1e-14 * abs(estimate) < gap < abs(estimate) / 100:
        return rounding.rounded(estimate, rounding.magnitude(gap) - 1)
    return rounding.significant(estimate, 4)


def _test(result: Result) -> Iterator[TableColumn]:
    table = result.table
    yield TableColumn("estimate", tested_estimate)
    if has_column(result, "null"):
        yield _number("null", _as_typed)
    if varies(table, "alternative"):
        yield TableColumn("alternative", lambda r: r.word("alternative").replace("_", "-"), False)
    yield _number("p_value", rounding.p_value, "p-value")
    if (table["mc_p"] > 0).any():
        yield _number("mc_p", rounding.monte_carlo, "MC error")
    if has_column(result, "p_adjusted"):
        yield _number("p_adjusted", rounding.p_value, "adjusted p")
    if varies(table, "B"):
        yield _count("B")
    if has_column(result, "classical"):
        names = table["classical"].dropna().unique()
        if len(names) > 1:
            yield TableColumn("classical test", lambda row: row.word("classical"), numeric=False)
        header = f"p by {names[0]}" if len(names) == 1 else "its p"
        yield _number("p_classical", rounding.p_value, header)


def _validate(result: Result) -> Iterator[TableColumn]:
    yield _key("method")
    yield _measured("error")
    yield _measured("se")
    if has_column(result, "rank"):
        yield _count("rank")
        yield TableColumn("above the best", lambda row: _gap(row, "difference"))
        yield TableColumn("its se", lambda row: _gap(row, "se_difference"))


def _gap(row: Record, name: str) -> str:
    return rounding.MISSING if row.number("rank") == 1 else row.shown(name)


def _coverage(result: Result) -> Iterator[TableColumn]:
    yield TableColumn("truth", lambda r: rounding.significant(r.number("truth"), 4), of_term=True)
    yield TableColumn("n", _count("n").cell, key=True)
    yield TableColumn("method", lambda row: row.method, numeric=False, key=True)
    yield TableColumn("level", lambda row: row.level)
    yield _number("coverage", rounding.share)
    yield _number(
        "mc_coverage", lambda mc: "±" * math.isfinite(mc) + rounding.share(mc), "MC error"
    )
    yield _number("miss_below", rounding.share, "miss below")
    yield _number("miss_above", rounding.share, "miss above")
    yield _number("width", rounding.three_digits)


_BY_VERB: dict[str, Callable[[Result], Iterator[TableColumn]]] = {
    "bootstrap": _bootstrap,
    "jackknife": _jackknife,
    "permute": _test,
    "test": _test,
    "validate": _validate,
    "coverage": _coverage,
}
