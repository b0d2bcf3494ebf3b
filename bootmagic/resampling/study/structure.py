"""What a statement says about how its data arose."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, Literal

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import option_error
from bootmagic.base.options import option
from bootmagic.base.source import Span
from bootmagic.base.wording import listed
from bootmagic.design.design import DesignNames
from bootmagic.statistics.graph.nodes import Node

# The fields that hold columns. The first two cut the rows into groups and arms.
COLUMN_FIELDS = ("by", "compare", "strata", "cluster", "weights", "freq", "pweights", "fpc")


class DesignKind(Enum):
    """How the units stand to each other. The value names it in messages."""

    INDEPENDENT = "independent rows or clusters"
    CROSSED = "crossed clusters"
    SURVEY = "a survey"
    REPLICATED = "a survey with replicate weights"


@dataclass(frozen=True, eq=False)
class Factors(Node):
    """The columns of cluster=a+b, which are crossed, or of cluster=a/b, outermost first."""

    crossed: bool


@dataclass(frozen=True, eq=False)
class ReplicateWeights:
    values: Array  # (replicates, rows)
    index: pd.Index | None

    @classmethod
    def read(cls, given: Any) -> "ReplicateWeights":
        wanted = "a frame or matrix of numbers, with a column for each replicate"
        labelled = isinstance(given, pd.DataFrame)
        try:
            values = (
                given.to_numpy(float, na_value=np.nan) if labelled else np.asarray(given, float)
            )
        except (TypeError, ValueError):
            raise ValueError(wanted) from None
        if values.ndim != 2 or values.shape[1] < 2:
            raise ValueError(wanted)
        return cls(np.ascontiguousarray(values.T), given.index if labelled else None)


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
    pweights: tuple[Node, ...] = option("pweights", ())
    fpc: tuple[Node, ...] = option("fpc", ())
    repweights: ReplicateWeights | None = option("repweights")
    repscale: tuple[float, ...] = option("repscale", (), when=lambda s: s.repweights)
    missing: Literal["drop", "error"] = option("missing", "drop")

    def given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name)]

    @property
    def factors(self) -> Factors | None:
        return next((node for node in self.cluster if isinstance(node, Factors)), None)

    @cached_property
    def kind(self) -> DesignKind:
        if self.repweights:
            return DesignKind.REPLICATED
        if self.factors and self.factors.crossed:
            return DesignKind.CROSSED
        return DesignKind.SURVEY if self.pweights or self.fpc else DesignKind.INDEPENDENT

    def check(self) -> None:
        """Refuse options that contradict each other."""
        if self.factors and len(self.cluster) > 1:
            raise option_error("cluster", "cluster= takes a+b or a/b alone, without commas.")
        if sampling := self.given("pweights", "fpc"):
            for name in self.given("weights", "freq"):
                message = f"{name}= cannot go with {sampling[0]}=, where a row has one weight."
                raise option_error(name, f"{message} Give that as pweights=.")
        if self.weights and self.cluster:
            raise option_error(
                "weights",
                "weights= draws rows, and cluster= clusters. For weighted rows in clusters, use "
                "pweights=.",
            )
        if self.kind is DesignKind.CROSSED:
            for name in self.given("strata", "fpc"):
                message = f"Crossed clusters are drawn from the whole sample, so drop {name}=."
                raise option_error(name, message)
        if self.repweights:
            self._check_replicated()

    def _check_replicated(self) -> None:
        for name in self.given("strata", "cluster", "fpc"):
            raise option_error(name, f"Replicate weights already hold the design: drop {name}=.")
        if not self.pweights:
            raise option_error("repweights", "repweights= needs the full weights in pweights=.")
        if not self.repscale:
            raise option_error(
                "repweights",
                "repweights= needs repscale=, the factor on the sum of squared deviations, from "
                "the survey's documentation. For R replicates it is 4/R by successive "
                "differences, 1/R by BRR, 1/(R·(1 − ρ)²) by Fay's method and (R − 1)/R by the "
                "simple jackknife.",
            )

    @property
    def cuts(self) -> tuple[Node, ...]:
        """The columns that cut every sample's rows into groups and arms."""
        return (*self.by, self.compare) if self.compare else self.by

    @cached_property
    def columns(self) -> tuple[Node, ...]:
        return (*self.cuts, *(node for name in COLUMN_FIELDS[2:] for node in getattr(self, name)))

    def where(self, applies: Callable[[Node], bool]) -> "Structure":
        """With only those of the design's columns that apply to one sample."""
        given = self.given(*COLUMN_FIELDS[2:])
        kept: dict[str, Any] = {n: tuple(filter(applies, getattr(self, n))) for n in given}
        return replace(self, **kept) if kept else self

    @cached_property
    def names(self) -> DesignNames:
        given = self.given(*COLUMN_FIELDS[2:])
        return DesignNames(**{n: listed(c.span.text for c in getattr(self, n)) for n in given})

    @property
    def no_effect(self) -> float:
        """A contrast's value where the levels are alike."""
        return float(self.compare is not None and self.effect in ("ratio", "odds_ratio"))
