"""How the results of bootstrap are shown."""

from collections.abc import Iterator
from typing import ClassVar

from bootmagic.results import rounding
from bootmagic.results.columns import P_ADJUSTED, P_VALUE, TableColumn, measured, number
from bootmagic.results.estimates import EstimateView


class BootstrapView(EstimateView, verb="bootstrap"):
    replicate_noun = "bootstrap replicate"
    marks_limits = True
    glosses: ClassVar = {
        "shape": "Shape is the interval's reach above the estimate over its reach below."
    }

    def columns(self) -> Iterator[TableColumn]:
        yield from super().columns()
        for name in self.table.columns[len(self.groups) :]:
            if share := name.partition("robust_se_")[2]:
                yield measured(name, f"robust se, {share}%", of_term=True)
        if (self.table[["mc_lower", "mc_upper"]] > 0).any(axis=None):
            yield TableColumn(
                "MC error", lambda row: rounding.monte_carlo(row.limit_error), spare=True
            )
        if self.has("band_lower") and self.table["band_lower"].notna().any():
            yield TableColumn("simultaneous band", lambda row: row.interval("band_"), name="band")
        if self.has("shape"):
            yield TableColumn("length", lambda row: row.limit("length"), spare=True)
            yield TableColumn(
                "shape", lambda r: rounding.rounded(r.number("shape"), -2), spare=True
            )
        if self.has("p_value"):
            yield number("null", rounding.as_typed)
            yield P_VALUE
        if self.has("p_adjusted"):
            yield P_ADJUSTED

    def noise_matters(self) -> bool:
        """Whether a limit is uncertain by a tenth of the standard error."""
        noise = self.table[["mc_lower", "mc_upper"]].max(axis=1)
        return bool((noise > self.table["se"] / 10).any())

    def methods(self) -> Iterator[str]:
        yield from super().methods()
        if self.has("se_of_se"):
            yield "The uncertainty of the standard error came from the jackknife-after-bootstrap."
