"""How the results of power are shown."""

from collections.abc import Iterator

from bootmagic.base.wording import percent
from bootmagic.results.columns import TableColumn, count, number
from bootmagic.results.records import Record
from bootmagic.results.rounding import as_typed, share
from bootmagic.results.view import View


class PowerView(View, verb="power"):
    effort = "trials"
    replicate_noun = "p-value"

    def columns(self) -> Iterator[TableColumn]:
        if self.has("shift"):
            yield TableColumn("shift", lambda row: as_typed(row.number("shift")), key=True)
        if self.has("lift"):
            yield TableColumn("lift", lambda row: percent(row.number("lift")), key=True)
        yield count("n")
        if self.has("mc_n"):
            yield number("mc_n", lambda error: f"±{max(error, 1):,.0f}", "MC error of n")
        yield number("power", share)
        yield number("mc_power", lambda error: f"±{share(error)}", "MC error")

    def amount(self) -> str:
        return f"{each} in each trial" if (each := super().amount()) else ""

    def action(self) -> str:
        return f"We simulated the power of a test of {self.subject()}"

    def methods(self) -> Iterator[str]:
        yield from (self.data["hypothesis"], self.data["method"])

    def findings(self) -> Iterator[str]:
        for row in self.rows:
            effect = f" and {tag}" if (tag := self.row_tag(row)) else ""
            yield (
                f"At n = {row.word('n')}{effect}, the power for {row.name} was "
                f"{share(row.number('power'))} (Monte Carlo standard error "
                f"{share(row.number('mc_power'))})."
            )

    def row_tag(self, row: Record) -> str:
        if self.has("lift"):
            return f"a lift of {percent(row.number('lift'))}"
        return f"a shift of {as_typed(row.number('shift'))}" if self.has("shift") else ""
