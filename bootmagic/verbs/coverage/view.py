"""How the results of coverage are shown."""

import math
from collections.abc import Iterator
from typing import ClassVar

from bootmagic.base.wording import listed
from bootmagic.results.columns import LEVEL, METHOD, TableColumn, count, number
from bootmagic.results.estimates import interval_names
from bootmagic.results.records import Record
from bootmagic.results.rounding import MISSING, share, significant, three_digits
from bootmagic.results.view import View


def _truth(row: Record) -> str:
    """A truth that was found numerically misses 0 by rounding."""
    truth = row.number("truth")
    is_zero = abs(truth) < 1e-9 * row.number("width") < math.inf
    return row.unless_fixed("truth", significant(0 if is_zero else truth, 4))


class CoverageView(View, verb="coverage"):
    effort = "trials"
    reference = "truth"
    glosses: ClassVar = {"miss below": "A miss below is an interval wholly below the truth."}

    def columns(self) -> Iterator[TableColumn]:
        yield TableColumn("truth", _truth, of_term=True)
        yield from (TableColumn("n", count("n").cell, key=True), METHOD, LEVEL)
        yield number("coverage", share)
        yield number(
            "mc_coverage", lambda e: MISSING if math.isnan(e) else f"±{share(e)}", "MC error"
        )
        yield number("miss_below", share, "miss below")
        yield number("miss_above", share, "miss above")
        yield TableColumn(
            "width", lambda row: row.unless_fixed("width", three_digits(row.number("width")))
        )

    def amount(self) -> str:
        resamples = self.result.details["B"].iloc[0]  # auto and exact give each trial its own count
        each = f"B={resamples}" if isinstance(resamples, str) else super().amount()
        return f"{each} in each trial" if each else ""

    def action(self) -> str:
        levels = listed(dict.fromkeys(row.level for row in self.rows))
        intervals = f"{levels} {listed(interval_names(self.rows), most=15)} intervals"
        return f"We simulated the coverage of {intervals} for {self.subject()}"

    def findings(self) -> Iterator[str]:
        for row in self.rows:
            yield (
                f"At n = {row.word('n')}, the {row.level} {row.method} interval covered "
                f"{row.name} in {share(row.number('coverage'))} of trials "
                f"(Monte Carlo standard error {share(row.number('mc_coverage'))})."
            )

    def row_tag(self, row: Record) -> str:
        return f"n = {row.word('n')}"
