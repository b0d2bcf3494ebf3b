"""The view of estimates with standard errors and intervals, which several verbs build on."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from bootmagic.base.wording import listed
from bootmagic.results import rounding
from bootmagic.results.columns import LEVEL, METHOD, TableColumn, measured, varies
from bootmagic.results.records import Record, by_term, records
from bootmagic.results.view import View

_INTERVALS = {
    "BCa": "bias-corrected and accelerated (BCa)",
    "BC": "bias-corrected (BC) percentile",
    "ABC": "approximate bootstrap confidence (ABC)",
    "Student": "Student's t",
    "standard": "standard normal",
    "normal": "bias-corrected normal",
    "expanded": "expanded BCa",
    "stabilized": "variance-stabilized bootstrap-t",
    "exact": "exact (Clopper–Pearson)",
    "score": "continuity-corrected score",
    "Satterthwaite": "jackknife (Satterthwaite's degrees of freedom)",
    "prewhitened": "prewhitened Student's t",
    "calibrated": "calibrated (double bootstrap)",
}


def interval_names(rows: Iterable[Record]) -> list[str]:
    """The rows' methods, as a paper names them."""
    parts = (row.method.rpartition("-scale ") for row in rows)
    return list(dict.fromkeys(scale + on + _INTERVALS.get(name, name) for scale, on, name in parts))


class EstimateView(View):
    """For tables with the columns estimate, se, method, level, lower and upper."""

    def columns(self) -> Iterator[TableColumn]:
        for name in ("estimate", "bias", "se", "textbook_se", "se_of_se", "corrected"):
            if self.has(name):
                column = measured(name, name.replace("_", " "), of_term=True)
                yield replace(column, spare=name in ("bias", "textbook_se"))
        if self.table["level"].notna().any():
            yield from self._intervals()

    def _intervals(self) -> Iterator[TableColumn]:
        """A method or a level that all rows share goes in the header."""
        first, shared = records(self.result, [0])[0], []
        if any(self.has(name) and varies(self.table, name) for name in ("method", "transform")):
            yield METHOD
        else:
            shared.append(first.method)
        if varies(self.table, "level"):
            yield LEVEL
        else:
            shared.insert(0, first.level)
        yield TableColumn(" ".join([*shared, self.interval_noun]), Record.interval, name="interval")

    def action(self) -> str:
        subject = f"the bias and standard error of {self.subject()}"
        return f"We estimated {subject} by the {self.result.verb}"

    def methods(self) -> Iterator[str]:
        if not (rows := [row for row in self.rows if row.has_interval]):
            return
        kind = "credible" if self.data.get("credible") else "confidence"
        if self.data.get("adjustment") == "maxt":
            kind = f"simultaneous {kind}"
        levels, names = listed(dict.fromkeys(row.level for row in rows)), interval_names(rows)
        if all(math.isinf(row.number("upper") - row.number("lower")) for row in rows):
            levels = f"one-sided {levels}"
        methods = f"the {listed(names, most=15)} {'methods' if len(names) > 1 else 'method'}"
        yield f"We computed {levels} {kind} intervals by {methods}."
        if self.data.get("curves"):
            yield (
                "Intervals along a curve are pointwise; its simultaneous band rests on the largest "
                "standardized deviation of each replicate curve."
            )
        if self.has("p_value"):
            yield "P-values were found by inverting the intervals."
        yield from self.adjustment()

    def findings(self) -> Iterator[str]:
        noun = "credible interval" if self.data.get("credible") else "CI"
        for own in by_term(self.rows).values():
            first, parts = own[0], [f"standard error {own[0].shown('se')}"]
            for row in (row for row in own if row.has_interval):
                method = f" {row.method}" if any(r.method != row.method for r in own) else ""
                limits = f"{row.limit('lower')} to {row.limit('upper')}"
                parts.append(f"{row.level}{method} {noun} {limits}")
                if not math.isnan(row.number("p_value")):
                    null = rounding.as_typed(row.number("null"))
                    parts[-1] += f", p {rounding.relation(row.p_value())} against {null}"
                if not math.isnan(row.number("p_adjusted")):
                    parts[-1] += f", adjusted p {rounding.relation(row.p_value('p_adjusted'))}"
            spread = "; ".join(parts)
            yield f"The estimate of {first.name} was {first.shown('estimate')} ({spread})."
