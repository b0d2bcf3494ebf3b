"""The problems that a statement poses: one for each group of by=."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from bootmagic.base.arrays import Array, positions_by_code
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note, dropped_missing
from bootmagic.base.wording import counted, listed
from bootmagic.engine.progress import Progress
from bootmagic.language import tree
from bootmagic.language.compiler.scope import MISSING
from bootmagic.resampling.study.assembly import AMOUNTS, GROUPINGS, RawSample
from bootmagic.resampling.study.contrasts import Contrasts
from bootmagic.resampling.study.pairing import Pairing, columns_of
from bootmagic.statistics.graph.builder import find_level
from bootmagic.statistics.graph.nodes import Column, Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Sample

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request

MANY_GROUPS, _GREAT_MANY_GROUPS = 8, 100
T = TypeVar("T")
_Design = dict[str, list[Node]]


@dataclass
class Group:
    key: tuple[object, ...]
    problem: Problem


@dataclass
class Layout:
    groups: list[Group]
    by: list[str]
    names: dict[str, str]  # of the design options given, such as {"cluster": "school"}
    units: list[str]  # that durations were converted to
    notes: list[Note] = field(default_factory=list)
    skipped: list[tuple[tuple[object, ...], BootError]] = field(default_factory=list)
    progress: Progress = field(default_factory=Progress)

    def check_groups(self, check: Callable[[Problem], object]) -> None:
        self.map_groups(lambda group: check(group.problem))

    def check_until_one_passes(self, check: Callable[[Problem], object]) -> None:
        while True:
            try:
                check(self.groups[0].problem)
                return
            except BootError as error:
                self.leave_out({0: error})

    def map_groups(self, work: Callable[[Group], T]) -> list[T]:
        """Under by=, a group that fails is left out, so long as another one remains."""
        results, errors = [], {}
        progress = self.progress if len(self.groups) >= MANY_GROUPS else Progress()
        with progress.stage(len(self.groups)) as update:
            for number, group in enumerate(self.groups):
                try:
                    results.append(work(group))
                except BootError as error:
                    errors[number] = error
                update(number + 1)
        self.leave_out(errors)
        return results

    def leave_out(self, errors: Mapping[int, BootError]) -> None:
        """`errors` holds the reason for each group, by its position."""
        self.skipped += [(self.groups[number].key, error) for number, error in errors.items()]
        self.groups = [group for number, group in enumerate(self.groups) if number not in errors]
        if not self.groups:
            raise self.skipped[0][1]

    def all_notes(self) -> list[Note]:
        if not self.skipped:
            return self.notes
        keys = listed(", ".join(map(str, key)) for key, _ in self.skipped)
        text = (
            f"Left out {counted(len(self.skipped), 'group')} of {listed(self.by)} ({keys}). In "
            f"the first: {self.skipped[0][1].message}"
        )
        return [*self.notes, Note("skipped_groups", text)]

    def sentence(self, phrase: str) -> str:
        """What is resampled together, and how."""
        samples = self.groups[0].problem.samples
        alike = [g.problem.samples for g in self.groups if len(g.problem.samples) == len(samples)]
        text = listed((self._describe(list(same)) for same in zip(*alike, strict=True)), most=5)
        text += f", {phrase}"
        if "weights" in self.names:
            text += f" with probabilities in proportion to {self.names['weights']}"
        if "strata" in self.names:
            text += (
                " within "
                f"{_range([len(s.groups) for group in alike for s in group], 'stratum', 'strata')} "
                f"of {self.names['strata']}"
            )
        return text + self.afterword

    @property
    def afterword(self) -> str:
        """The end of the sentence: the groups of by=, and the unit of any durations."""
        groups = f", separately for each value of {listed(self.by)} ({len(self.groups):,} in all)"
        return groups * bool(self.by) + "".join(f" (durations in {unit})" for unit in self.units)

    def drawn(self, phrase: str) -> str:
        """The sentence for a scheme: it adds whether samples are independent or rows are kept
        whole.
        """
        samples = self.groups[0].problem.samples
        if phrase != "resampled":
            return self.sentence(phrase + ", independently" * (len(samples) > 1))
        if len(samples) > 1:
            return self.sentence(
                "resampled independently" + (", clusters whole" if "cluster" in self.names else "")
            )
        if "cluster" in self.names:
            return self.sentence("resampled as whole clusters")
        return self.sentence(
            "resampled together by row"
            if samples[0].noun == "row"
            else "resampled with replacement"
        )

    def _describe(self, same: list[Sample]) -> str:
        first = same[0]
        size = _range([sample.rows for sample in same], first.noun)
        if first.freq is not None:
            total = _range([int(np.sum(s.freq if s.freq is not None else 0)) for s in same], "case")
            size = (
                f"{total} in {_range([sample.rows for sample in same], 'row')}, counted by "
                f"{self.names['freq']}"
            )
        if first.clusters is not None:
            size += "," * (first.freq is not None)
            size += (
                f" in {_range([sample.units for sample in same], 'cluster')} of "
                f"{self.names['cluster']}"
            )
        return f"{first.name} ({size})"


def _range(counts: list[int], noun: str, plural: str | None = None) -> str:
    low, high = min(counts), max(counts)
    return (
        counted(high, noun, plural) if low == high else f"{low:,} to {counted(high, noun, plural)}"
    )


def lay_out(request: Request, roles: Mapping[str, Node], series: bool) -> Layout:
    design = {name: request.bind_design_columns(name) for name in (*GROUPINGS, *AMOUNTS)}
    design = {name: nodes for name, nodes in design.items() if nodes}
    sources = _sources(request, roles, design)
    by = sources[0].groupings.get("by")
    layout = Layout(
        [],
        [
            node.name if isinstance(node, Column) else node.span.text
            for node in design.get("by", [])
        ],
        {name: listed(node.span.text for node in nodes) for name, nodes in design.items()},
        sorted({unit for source in sources for unit in source.units}),
        [*_missing_notes(request, sources), *_equal_length_notes(request, sources, design)],
        progress=request.runner.progress,
    )
    contrasts = _contrasts(request, sources[0], roles) if "compare" in design else None
    for key, rows in _subsets(sources[0]) if by else [((), None)]:
        try:
            layout.groups.append(
                Group(key, _problem(request, sources, rows, roles, contrasts, series))
            )
        except BootError as error:
            if series:
                raise
            layout.skipped.append((key, error))
    if not layout.groups:
        raise (
            layout.skipped[0][1]
            if layout.skipped
            else BootError(f"{sources[0].name} has no complete rows.")
        )
    for group in layout.groups if len(layout.groups) >= _GREAT_MANY_GROUPS else ():
        for sample in group.problem.samples:
            sample.one_of_many = True
    return layout


def _subsets(source: RawSample) -> list[tuple[tuple[object, ...], Array | None]]:
    by = source.groupings["by"]
    unlabelled = [
        source.incomplete[c.name] for c in columns_of(by.nodes) if c.name in source.incomplete
    ]
    rows = np.flatnonzero(~np.any(unlabelled, axis=0)) if unlabelled else np.arange(source.length)
    parts = positions_by_code(by.codes[rows]) if len(rows) else []
    return [(by.keys[by.codes[rows[part[0]]]], rows[part]) for part in parts]


def _problem(
    request: Request,
    sources: list[RawSample],
    rows: Array | None,
    roles: Mapping[str, Node],
    contrasts: Contrasts | None,
    series: bool,
) -> Problem:
    for source in sources if series else ():
        everything = np.arange(source.length) if rows is None else rows
        levels = (
            [slice(None)]
            if contrasts is None
            else positions_by_code(contrasts.grouping.codes[everything])
        )
        for level in levels if source.length else ():
            source.check_unbroken(everything[level])
    if contrasts is not None:
        return Problem(*contrasts.split(sources, rows))
    samples = [source.sample(source.usable(rows)) for source in sources]
    for sample in samples:
        sample.roles = {role: node for role, node in roles.items() if node.anchor in sample.columns}
        sample.declared_pairs = request.options.get("paired") is True
    return Problem(request.statistics, samples)


def _sources(request: Request, roles: Mapping[str, Node], design: _Design) -> list[RawSample]:
    roots = [statistic.node for statistic in request.statistics]
    paired = request.options.get("paired")
    pairing = Pairing([*roots, *roles.values()], request.sources, paired)
    if "scale" in roles:
        pairing.join([roles["model"].anchor, roles["scale"].anchor], roles["scale"].span)
    if paired is not None:
        _apply_paired(request, pairing, paired)
    own = {
        node: _samples_of(node, name, pairing, paired)
        for name, nodes in design.items()
        for node in nodes
    }
    used = set(columns_of(roots))
    for columns in pairing.samples:
        if used.isdisjoint(columns):
            raise BootError(
                f"{columns[0].name} is not part of the data that the statistic uses.",
                columns[0].span,
            )
    return [
        RawSample(
            columns,
            {
                name: [n for n in nodes if not own[n].isdisjoint(columns)]
                for name, nodes in design.items()
            },
            request.sources,
        )
        for columns in pairing.samples
    ]


def _apply_paired(request: Request, pairing: Pairing, paired: bool) -> None:
    columns = [column for sample in pairing.samples for column in sample]
    several = len({column.identity for column in columns}) > 1
    if paired and several:
        pairing.join(columns, request.options.span("paired"))
    elif len(pairing.samples) == 1 and request.options.is_own("paired"):
        reason = (
            "these columns meet row by row, so they cannot be drawn apart"
            if several
            else (
                "there is only one column. For pairs in long form, give cluster= the column that "
                "names each pair"
            )
        )
        raise request.options.error("paired", f"paired= would have no effect: {reason}.")


def _samples_of(node: Node, option: str, pairing: Pairing, paired: bool | None) -> set[Column]:
    """The columns that a design column describes: those of its own frame, or else all."""
    its = columns_of([node])
    samples = pairing.samples
    frames = {column.source for column in its if column.label is not None}
    related = [sample for sample in samples if any(c.source in frames for c in sample)]
    if related and option not in ("by", "compare"):
        samples = related
    for sample in samples:
        for column in its:
            pairing.check_aligned(sample, [column], node.span)
    if paired is not False:
        pairing.join([sample[0] for sample in samples], node.span)
    return {column for sample in samples for column in sample}


def _contrasts(request: Request, source: RawSample, roles: Mapping[str, Node]) -> Contrasts:
    grouping, options = source.groupings["compare"], request.options
    reference, every_pair = None, False
    if options.given("ref"):
        written = options.expression("ref")
        labels = grouping.labels(np.arange(len(grouping.keys)))
        word = written.name if isinstance(written, tree.Name) else None
        every_pair = word is not None and word.casefold() == "all"
        if not every_pair:
            is_word = word is not None and word not in request.scope.lets
            as_text = is_word and (word in labels or request.scope.variable(str(word)) is MISSING)
            value = word if as_text else request.scope.constant(written)
            every_pair = isinstance(value, str) and value == "all" and value not in labels
            reference = (
                None if every_pair else find_level(labels, value, grouping.name, written.span)
            )
    return Contrasts(
        grouping,
        reference,
        every_pair,
        options.get("effect", "diff"),
        request.statistics,
        dict(roles),
    )


def _missing_notes(request: Request, sources: Sequence[RawSample]) -> list[Note]:
    refuse = request.options.get("missing", "drop") == "error"
    dropped = [(source, text) for source in sources if (text := source.dropped())]
    if dropped and refuse:
        source, text = dropped[0]
        row = source.labels[int(np.argmax(np.asarray(source.missing)))]
        raise request.options.error(
            "missing", f"Found {text}, first in row {row}. With missing=drop they are left out."
        )
    return [dropped_missing(listed(text for _, text in dropped))] if dropped else []


def _equal_length_notes(
    request: Request, sources: Sequence[RawSample], design: _Design
) -> list[Note]:
    lengths = Counter(source.length for source in sources)
    alike = [source.name for source in sources if lengths[source.length] > 1]
    if not alike or request.options.given("paired") or "cluster" in design:
        return []
    return [
        Note(
            "equal_length",
            f"{listed(alike)} have the same length but were taken as independent samples. If they "
            "are matched row by row, add paired=true; paired=false confirms that they are not.",
        )
    ]
