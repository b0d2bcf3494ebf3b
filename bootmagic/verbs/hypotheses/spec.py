"""What permute and test are both asked."""

from dataclasses import dataclass

from bootmagic.base.errors import option_error
from bootmagic.base.options import option
from bootmagic.resampling.study.layout import Batching
from bootmagic.statistics.graph.nodes import Column, Node
from bootmagic.statistics.graph.sample import Role, Roles
from bootmagic.verbs.spec import DEFAULT_B, Spec, rough_count


@dataclass(frozen=True, kw_only=True)
class HypothesisSpec(Spec):
    resamples: int | str = option("B", DEFAULT_B)
    levels: tuple[float, ...] = option("level", (0.95,), when=lambda s: s.resamples == "auto")
    alternative: str | None = option("alternative")  # None: each statistic's own default
    nulls: tuple[float, ...] | None = option("null")
    shuffle: Node | None = option("shuffle")
    adjust: str | None = option("adjust")

    def check(self) -> None:
        if len(self.levels) > 1:
            raise option_error("level", "B=auto decides at one level.")
        if self.shuffle and not isinstance(self.shuffle, Column):
            raise option_error("shuffle", "shuffle= takes the name of a column.")

    @property
    def alpha(self) -> float:
        return round(1 - self.levels[0], 15)

    @property
    def batching(self) -> Batching:
        return Batching(rough_count(self.resamples))

    @property
    def roles(self) -> Roles:
        return {Role.SHUFFLE: self.shuffle} if self.shuffle else {}
