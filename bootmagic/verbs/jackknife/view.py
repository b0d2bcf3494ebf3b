"""How the results of jackknife are shown."""

from collections.abc import Iterator
from dataclasses import replace

from bootmagic.results.columns import TableColumn, key
from bootmagic.results.estimates import EstimateView


class JackknifeView(EstimateView, verb="jackknife"):
    draw_noun = "deletion"

    def columns(self) -> Iterator[TableColumn]:
        yield from super().columns()
        if self.has("most_influential"):
            yield replace(
                key("most_influential"), header="most influential", key=False, of_term=True
            )

    def is_random(self) -> bool:
        return "d" in self.result.details and bool((self.result.details["d"] > 1).any())
