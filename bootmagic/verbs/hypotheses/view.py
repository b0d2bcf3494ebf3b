"""What the views of permute and test share."""

import math
from collections.abc import Iterator

from bootmagic.results import rounding
from bootmagic.results.columns import P_ADJUSTED, P_VALUE, TableColumn, count, number, varies
from bootmagic.results.records import Record
from bootmagic.results.view import Observed, View


def _estimate(row: Record) -> str:
    """Four digits, and more where it takes more to tell the estimate from the null value."""
    estimate, gap = row.number("estimate"), abs(row.number("estimate") - row.number("null"))
    if 1e-14 * abs(estimate) < gap < abs(estimate) / 100:
        return rounding.rounded(estimate, rounding.magnitude(gap) - 1)
    return rounding.significant(estimate, 4)


def _noise(row: Record) -> str:
    """A bound has no standard error."""
    is_bound = row.p_value().startswith("≤")
    return rounding.MISSING if is_bound else rounding.monte_carlo(row.number("mc_p"))


class HypothesisView(View):
    """For tables of p-values, whose replicates are null distributions."""

    replicate_noun = "value under the null hypothesis"
    reference = "observed"

    def columns(self) -> Iterator[TableColumn]:
        table = self.table
        yield TableColumn("estimate", lambda row: row.unless_fixed("estimate", _estimate(row)))
        if self.has("null"):
            yield number("null", rounding.as_typed)
        if varies(table, "alternative"):
            yield TableColumn(
                "alternative", lambda r: r.word("alternative").replace("_", "-"), False
            )
        yield P_VALUE
        if (table["mc_p"] > 0).any():
            yield TableColumn("MC error", _noise, spare=True, name="mc_p")
        if self.has("p_adjusted"):
            yield P_ADJUSTED
        if varies(table, "B"):
            yield count("B")
        if self.has("classical"):
            names = table["classical"].dropna().unique()
            if len(names) > 1:
                yield TableColumn("classical test", lambda r: r.word("classical"), numeric=False)
            header = f"p by {names[0]}" if len(names) == 1 else "classical p"
            yield number("p_classical", rounding.p_value, header)

    def noise_matters(self) -> bool:
        """Whether another seed could move a p-value across 0.05 or 0.01."""
        p, noise = self.table["p_value"], self.table["mc_p"]
        return any((abs(p - alpha) < 3 * noise).any() for alpha in (0.05, 0.01))

    def methods(self) -> Iterator[str]:
        hypothesis = self.data.get("hypothesis", "")
        yield hypothesis.replace("Null hypothesis: ", "The null hypothesis was that ", 1)
        yield from self.adjustment()

    def findings(self) -> Iterator[str]:
        for row in self.rows:
            parts = [f"p {rounding.relation(row.p_value())}"]
            if (noise := _noise(row)).startswith("±"):
                parts.append(f"Monte Carlo standard error {noise[1:]}")
            if not math.isnan(row.number("p_adjusted")):
                parts.append(f"adjusted p {rounding.relation(row.p_value('p_adjusted'))}")
            yield f"For {row.name}, the estimate was {_estimate(row)} ({'; '.join(parts)})."

    def observed(self, row: Record) -> Observed:
        return Observed(row.number("observed"), row.number("centre"), row.word("alternative"))

    def summary(self, row: Record) -> str:
        observed = rounding.significant(row.number("observed"), 4)
        return f"observed {observed}, p {rounding.relation(row.p_value())}"
