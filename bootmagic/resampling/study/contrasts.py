"""compare=: each statistic in each level, and the contrasts between levels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, option_error
from bootmagic.base.source import Span
from bootmagic.design.groups import Groups
from bootmagic.resampling.study.assembly import RawSample
from bootmagic.resampling.study.grouping import Grouping
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.statistics.elementwise import OPERATORS
from bootmagic.statistics.graph.arms import NeedsArms, Odds, OverAllArms, Pooled, TwoSample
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
    walk,
)
from bootmagic.statistics.graph.problem import Problem, Statistic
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
        self._roots = [*(statistic.node for statistic in self.statistics), *self.roles.values()]
        placeholders = [node for node in walk(self._roots) if isinstance(node, NeedsArms)]
        self._pooled = [node for node in placeholders if isinstance(node, Pooled)]
        self._two_sample = [node for node in placeholders if isinstance(node, TwoSample)]
        self._check_placeholders(placeholders)
        self._span = span = self.grouping.nodes[0].span
        self._level = Column(span, (), self.grouping.name, "compare", None, dtype=np.int64)

    def _check_placeholders(self, placeholders: list[NeedsArms]) -> None:
        for node in placeholders:
            if any(isinstance(part, NeedsArms) for part in walk(node.args)):
                raise BootError(f"{node.span.text} cannot hold another such statistic.", node.span)
        for node in self._two_sample if self.effect != "diff" else ():
            raise option_error("effect", f"{node.name} is a contrast already. Drop effect=.")
        for statistic in self.statistics:
            outer = walk([statistic.node], lambda node: isinstance(node, NeedsArms))
            if not any(isinstance(node, Column) for node in outer):
                if not any(isinstance(node, TwoSample) for node in outer):
                    message = f"{statistic.label} is the same in every level: it has no contrast."
                    raise BootError(message, statistic.node.span)
            elif mixed := next((node for node in outer if isinstance(node, TwoSample)), None):
                raise BootError(
                    f"{mixed.name} compares two levels, so it cannot be combined with a statistic "
                    "of one level. List them apart, with a comma.",
                    mixed.span,
                )

    def split(
        self, sources: Sequence[RawSample], rows: Array | None, groups: Groups
    ) -> tuple[list[Statistic], list[Sample]]:
        """The contrasts and their samples, within these rows."""
        rows = np.arange(sources[0].length) if rows is None else rows
        usable = [np.asarray(source.usable(rows)) for source in sources]
        levels = np.unique(self.grouping.codes[usable[0]]).tolist()
        pairs = self._pairs(levels)
        if sources[0].drawn_as_one or self._clusters_span_levels(sources[0], usable[0]):
            samples = [
                self._whole(source.sample(own, groups), own)
                for source, own in zip(sources, usable, strict=True)
            ]
            return self._contrasts(pairs, levels, filtered=True), samples
        for node in self._pooled:
            if not any(set(columns_of([node])) <= set(source.columns) for source in sources):
                raise BootError("pooled takes columns that are resampled together.", node.span)
        samples = [
            self._of_level(source.sample(own[self.grouping.codes[own] == level], groups), level)
            for level in levels
            for source, own in zip(sources, usable, strict=True)
        ]
        return self._contrasts(pairs, levels, filtered=False), samples

    def of_copies(self, sample: Sample) -> tuple[list[Statistic], list[Sample]]:
        """The contrasts and their samples, where every level has all of this one's rows."""
        levels = list(range(len(self.grouping.keys)))
        samples = [self._of_level(replace(sample), level) for level in levels]
        return self._contrasts(self._pairs(levels), levels, filtered=False), samples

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

            means = (node.mean for node in self._two_sample)
            self._copies[level, filtered] = rewrite([*self._roots, *means], change)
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

    def _over_all(self, pooled: Pooled, levels: list[int], filtered: bool) -> Node:
        (statistic,) = pooled.args
        if filtered:  # the levels are in one sample already
            return statistic
        columns = tuple(columns_of([statistic]))
        copies = tuple(self._copy(level, False)[column] for level in levels for column in columns)
        return OverAllArms(pooled.span, copies, statistic, columns)

    def _arms(self, levels: list[int], filtered: bool) -> dict[int, _Copies]:
        """Each level's graph, in which `pooled(…)` is taken over these levels."""
        shared = {node: self._over_all(node, levels, filtered) for node in self._pooled}

        def arm(copies: _Copies) -> _Copies:
            if not shared:
                return copies
            by_span = {node.span: over_all for node, over_all in shared.items()}
            again = rewrite(
                copies.values(),
                lambda node: by_span[node.span] if isinstance(node, Pooled) else node,
            )
            return {node: again[copy] for node, copy in copies.items()}

        return {level: arm(self._copy(level, filtered)) for level in levels}

    def _contrasts(
        self, pairs: list[tuple[int, int]], levels: list[int], filtered: bool
    ) -> list[Statistic]:
        arms = self._arms(levels, filtered)

        def contrast(statistic: Statistic, level: int, base: int) -> Statistic:
            ours, theirs = arms[level], arms[base]
            names = self.grouping.label(level), self.grouping.label(base)
            if own := next((n for n in self._two_sample if n in statistic.node.below), None):
                node, text = _between(statistic.node, ours, theirs), " - ".join(names)
                sides = ours[own.mean], theirs[own.mean]
                statistic = replace(statistic, of_sides=f"mean({own.mean.args[0].span.text})")
            else:
                sides = ours[statistic.node], theirs[statistic.node]
                node, text = _effect(self.effect, sides, names, statistic.node.span)
            named = ((names[1], sides[1]), (names[0], sides[0]))
            return replace(statistic, node=node, suffix=f"{statistic.suffix}: {text}", sides=named)

        return [contrast(statistic, *pair) for statistic in self.statistics for pair in pairs]


def in_two_arms(problem: Problem) -> Problem:
    """Each statistic as a contrast between a treated and a control copy of the one sample."""
    (sample,) = problem.samples
    arms = Grouping([problem.statistics[0].node], np.arange(2), [("treated",), ("control",)])
    contrasts = Contrasts(arms, 1, False, "diff", problem.statistics, sample.roles)
    return Problem(*contrasts.of_copies(sample))


def _effect(
    effect: str, sides: tuple[Node, Node], names: tuple[str, str], span: Span
) -> tuple[Node, str]:
    """The contrast of a level with the reference, and its name."""
    if effect == "diff":
        return Operation(span, sides, OPERATORS["-"]), " - ".join(names)
    if effect == "odds_ratio":
        odds = tuple(Odds(span, (side,)) for side in sides)
        return Operation(span, odds, OPERATORS["/"]), f"odds {' / '.join(names)}"
    ratio, text = Operation(span, sides, OPERATORS["/"]), " / ".join(names)
    if effect == "ratio":
        return ratio, text
    return Operation(span, (ratio, Constant(span, (), 1)), OPERATORS["-"]), f"{text} - 1"


def _between(root: Node, ours: _Copies, theirs: _Copies) -> Node:
    """The statistic with each `TwoSample` in it applied to two levels' columns."""

    def change(node: Node) -> Node:
        if not isinstance(node, TwoSample):
            return node
        return node.between(ours[node.mean].args[0], theirs[node.mean].args[0])

    return rewrite([root], change)[root]


def _restricted(aggregate: Aggregate, condition: Node) -> Node:
    def restrict(arg: Node) -> Node:
        own = condition_of(arg)
        both = condition if own is None else Operation(arg.span, (own, condition), OPERATORS["and"])
        return Filter(arg.span, (unfiltered(arg), both))

    rows = aggregate.args[:1] if isinstance(aggregate, Fit) else aggregate.inputs
    return replace(
        aggregate, args=tuple(restrict(arg) if arg in rows else arg for arg in aggregate.args)
    )
