"""What a statement says about how its data arose."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

from bootmagic.base.options import option
from bootmagic.base.source import Span
from bootmagic.base.wording import listed
from bootmagic.design.design import DesignNames
from bootmagic.statistics.graph.nodes import Node

# The fields that hold columns. The first two cut the rows into groups and arms.
COLUMN_FIELDS = ("by", "compare", "strata", "cluster", "weights", "freq")


@dataclass(frozen=True)
class Level:
    """A level of a column. A bare `word` is the level so called, if there is one."""

    value: Any
    span: Span
    word: str | None = None


@dataclass(frozen=True, kw_only=True)
class Structure:
    """The part of a spec that the samples' designs are made from."""

    by: tuple[Node, ...] = option("by", ())
    compare: Node | None = option("compare")
    reference: Level | None = option("ref", when=lambda s: s.compare)
    effect: Literal["diff", "ratio", "lift", "odds_ratio"] = option(
        "effect", "diff", when=lambda s: s.compare
    )
    paired: bool | None = option("paired")
    strata: tuple[Node, ...] = option("strata", ())
    cluster: tuple[Node, ...] = option("cluster", ())
    weights: tuple[Node, ...] = option("weights", ())
    freq: tuple[Node, ...] = option("freq", ())
    missing: Literal["drop", "error"] = option("missing", "drop")

    def given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name)]

    @property
    def cuts(self) -> tuple[Node, ...]:
        """The columns that cut every sample's rows into groups and arms."""
        return (*self.by, self.compare) if self.compare else self.by

    @property
    def columns(self) -> tuple[Node, ...]:
        return (*self.cuts, *self.strata, *self.cluster, *self.weights, *self.freq)

    def where(self, applies: Callable[[Node], bool]) -> "Structure":
        """With only those of the design's columns that apply to one sample."""
        kept: dict[str, Any] = {
            n: tuple(filter(applies, getattr(self, n))) for n in COLUMN_FIELDS[2:]
        }
        return replace(self, **kept)

    @property
    def names(self) -> DesignNames:
        parts = (self.strata, self.cluster, self.weights, self.freq)
        return DesignNames(*(listed(node.span.text for node in nodes) for nodes in parts))

    @property
    def no_effect(self) -> float:
        """A contrast's value where the levels are alike."""
        return float(self.compare is not None and self.effect in ("ratio", "odds_ratio"))
