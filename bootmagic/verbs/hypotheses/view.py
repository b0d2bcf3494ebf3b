"""What the views of permute and test share."""

import math
from collections.abc import Iterator

from bootmagic.results import rounding
from bootmagic.results.columns import TableColumn, count, number, varies
from bootmagic.results.records import Record
from bootmagic.results.view import Observed, View


def _estimate(row: Record) -> str:
    """Four digits, and more where it takes more to tell the estimate from the null value."""
    estimate, gap = row.number("estimate"), abs(row.number("estimate") - row.number("null"))
    if 1e-14 * abs(estimate) < gap < abs(estimate) / 100:
        return rounding.rounded(estimate, rounding.magnitude(gap) - 1)
    return rounding.significant(estimate, 4)


class HypothesisView(View):
    """For tables of p-values, whose replicates are null distributions."""

    replicate_noun = "value under the null hypothesis"
    reference = "observed"

    def columns(self) -> Iterator[TableColumn]:
        table = self.table
        yield TableColumn("estimate", _estimate)
        if self.has("null"):
            yield number("null", rounding.as_typed)
        if varies(table, "alternative"):
            yield TableColumn(
                "alternative", lambda r: r.word("alternative").replace("_", "-"), False
            )
        yield number("p_value", rounding.p_value, "p-value")
        if (table["mc_p"] > 0).any():
            yield number("mc_p", rounding.monte_carlo, "MC error")
        if self.has("p_adjusted"):
            yield number("p_adjusted", rounding.p_value, "adjusted p")
        if varies(table, "B"):
            yield count("B")
        if self.has("classical"):
            names = table["classical"].dropna().unique()
            if len(names) > 1:
                yield TableColumn("classical test", lambda r: r.word("classical"), numeric=False)
            header = f"p by {names[0]}" if len(names) == 1 else "its p"
            yield number("p_classical", rounding.p_value, header)

    def methods(self) -> Iterator[str]:
        hypothesis = self.data.get("hypothesis", "")
        yield hypothesis.replace("Null hypothesis: ", "The null hypothesis was that ", 1)
        if self.has("p_adjusted"):
            yield "P-values were adjusted for multiple comparisons from the same permutations."

    def findings(self) -> Iterator[str]:
        for row in self.rows:
            parts = [f"p = {rounding.p_value(row.number('p_value'))}"]
            if row.number("mc_p") > 0:
                error = rounding.monte_carlo(row.number("mc_p")).lstrip("±")
                parts.append(f"Monte Carlo standard error {error}")
            if not math.isnan(adjusted := row.number("p_adjusted")):
                parts.append(f"adjusted p = {rounding.p_value(adjusted)}")
            yield f"For {row.name}, the estimate was {_estimate(row)} ({'; '.join(parts)})."

    def observed(self, row: Record) -> Observed:
        return Observed(row.number("observed"), row.number("centre"), row.word("alternative"))

    def summary(self, row: Record) -> str:
        observed = rounding.significant(row.number("observed"), 4)
        return f"observed {observed}, p = {rounding.p_value(row.number('p_value'))}"
