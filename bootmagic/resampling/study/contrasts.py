"""compare=: each statistic in each level, and the contrasts between levels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.design.groups import Groups
from bootmagic.resampling.study.assembly import Grouping, RawSample
from bootmagic.statistics.elementwise import OPERATORS
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import (
    Aggregate,
    Column,
    Constant,
    Filter,
    Node,
    Operation,
    condition_of,
    rewrite,
    unfiltered,
)
from bootmagic.statistics.graph.problem import Statistic
from bootmagic.statistics.graph.sample import Role, Roles, Sample

_MOST_LEVELS = 200
_Copies = dict[Node, Node]


@dataclass
class Contrasts:
    grouping: Grouping
    reference: int | None  # a level's code; None for each group's first
    every_pair: bool
    effect: str
    statistics: Sequence[Statistic]
    roles: Roles

    def __post_init__(self) -> None:
        self._copies: dict[tuple[int, bool], _Copies] = {}
        self._span = span = self.grouping.nodes[0].span
        self._level = Column(span, (), self.grouping.name, "compare", None, dtype=np.int64)

    def split(
        self, sources: Sequence[RawSample], rows: Array | None, groups: Groups
    ) -> tuple[list[Statistic], list[Sample]]:
        """The contrasts and their samples, within these rows."""
        rows = np.arange(sources[0].length) if rows is None else rows
        usable = [np.asarray(source.usable(rows)) for source in sources]
        levels = np.unique(self.grouping.codes[usable[0]]).tolist()
        pairs = self._pairs(levels)
        if self._clusters_span_levels(sources[0], usable[0]):
            samples = [
                self._whole(source.sample(own, groups), own)
                for source, own in zip(sources, usable, strict=True)
            ]
            return self._contrasts(pairs, filtered=True), samples
        samples = [
            self._of_level(source.sample(own[self.grouping.codes[own] == level], groups), level)
            for level in levels
            for source, own in zip(sources, usable, strict=True)
        ]
        return self._contrasts(pairs, filtered=False), samples

    def _pairs(self, levels: list[int]) -> list[tuple[int, int]]:
        name = self.grouping.name
        if not 2 <= len(levels) <= _MOST_LEVELS:
            raise BootError(
                f"compare= needs from 2 to {_MOST_LEVELS} levels, but {name} has {len(levels):,}.",
                self._span,
            )
        if self.every_pair:
            return [(later, earlier) for earlier, later in combinations(levels, 2)]
        reference = levels[0] if self.reference is None else self.reference
        if reference not in levels:
            raise BootError(
                f"No complete row has {name} = {self.grouping.label(reference)}.", self._span
            )
        return [(level, reference) for level in levels if level != reference]

    def _clusters_span_levels(self, source: RawSample, rows: Array) -> bool:
        if source.clusters is None:
            return False
        clusters = source.clusters.codes[rows]
        pairs = clusters * len(self.grouping.keys) + self.grouping.codes[rows]
        return len(np.unique(pairs)) > len(np.unique(clusters))

    def _copy(self, level: int, filtered: bool) -> _Copies:
        """The graph for one level: on its own columns, or on shared ones through a filter."""
        if (level, filtered) not in self._copies:
            is_level = Operation(
                self._span, (self._level, Constant(self._span, (), level)), OPERATORS["=="]
            )

            def change(node: Node) -> Node:
                if filtered:
                    return _restricted(node, is_level) if isinstance(node, Aggregate) else node
                return replace(node) if isinstance(node, Column) else node

            roots = [*(statistic.node for statistic in self.statistics), *self.roles.values()]
            self._copies[level, filtered] = rewrite(roots, change)
        return self._copies[level, filtered]

    def _of_level(self, sample: Sample, level: int) -> Sample:
        copies, arm = self._copy(level, filtered=False), self.grouping.keys[level]
        sample.roles = {
            role: copies[node] for role, node in self.roles.items() if node.anchor in sample.columns
        }
        sample.columns = {
            copies[column].anchor: values for column, values in sample.columns.items()
        }
        sample.design, label = replace(sample.design, arm=arm), self.grouping.label(level)
        worded = all(isinstance(part, str) for part in arm)
        sample.name += f" in {label}" if worded else f" at {self.grouping.name} = {label}"
        return sample

    def _whole(self, sample: Sample, rows: Array) -> Sample:
        """A cluster that holds several levels is drawn whole, so the levels stay in one sample."""
        if self.roles:
            raise BootError(
                f"Clusters hold several levels of {self.grouping.name}: use scheme=cases.",
                self._span,
            )
        sample.columns[self._level] = self.grouping.codes[rows].astype(float)
        sample.roles = {Role.COMPARE: self._level}
        return sample

    def _contrasts(self, pairs: list[tuple[int, int]], filtered: bool) -> list[Statistic]:
        def contrast(statistic: Statistic, level: int, base: int) -> Statistic:
            span = statistic.node.span
            sides = tuple(self._copy(code, filtered)[statistic.node] for code in (level, base))
            node = Operation(span, sides, OPERATORS["-" if self.effect == "diff" else "/"])
            text = f"{self.grouping.label(level)} {node.function.name} {self.grouping.label(base)}"
            if self.effect == "lift":
                node, text = (
                    Operation(span, (node, Constant(span, (), 1)), OPERATORS["-"]),
                    f"{text} - 1",
                )
            named = ((self.grouping.label(base), sides[1]), (self.grouping.label(level), sides[0]))
            return replace(statistic, node=node, suffix=f": {text}", sides=named)

        return [contrast(statistic, *pair) for statistic in self.statistics for pair in pairs]


def _restricted(aggregate: Aggregate, condition: Node) -> Node:
    def restrict(arg: Node) -> Node:
        own = condition_of(arg)
        both = condition if own is None else Operation(arg.span, (own, condition), OPERATORS["and"])
        return Filter(arg.span, (unfiltered(arg), both))

    rows = aggregate.args[:1] if isinstance(aggregate, Fit) else aggregate.inputs
    return replace(
        aggregate, args=tuple(restrict(arg) if arg in rows else arg for arg in aggregate.args)
    )
