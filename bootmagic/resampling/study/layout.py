"""Lay out a study: find the samples, and cut their rows into blocks of groups."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bootmagic.base.arrays import Array, positions_by_code, slices
from bootmagic.base.errors import BootError, option_error
from bootmagic.base.notes import Note, dropped_missing
from bootmagic.base.wording import listed
from bootmagic.design.groups import Groups
from bootmagic.resampling.study.assembly import RawSample
from bootmagic.resampling.study.assumptions import Assumptions
from bootmagic.resampling.study.contrasts import Contrasts
from bootmagic.resampling.study.pairing import Pairing, columns_of
from bootmagic.resampling.study.structure import Structure
from bootmagic.resampling.study.study import Study
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.builder import find_level
from bootmagic.statistics.graph.nodes import Column, Node
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.sample import Role, Roles
from bootmagic.statistics.graph.traits import Traits

_LARGEST_BATCHED = 5000  # rows; the time of a larger group goes to its rows, not to Python
LARGEST_BLOCK = 128  # groups
_BLOCK_ROWS, _BLOCK_REPLICATES = 1 << 18, 1 << 18  # that stay in cache together


class Batching(NamedTuple):
    """What bears on how many groups share a block."""

    resamples: int = 1  # of each group, roughly
    models: bool = False  # the verb can take several groups' models at once


def lay_out(
    statistics: Sequence[Statistic],
    structure: Structure,
    sources: Sources,
    roles: Roles,
    series: bool,
    batching: Batching,
) -> Study:
    """`roles` are further nodes that the samples must hold. A `series` may have no gaps."""
    pairing, idle = _pairing(statistics, structure, sources, roles)
    raw = _raw_samples(pairing, statistics, structure, sources)
    keys, members = _groups(raw[0])
    study = Study(
        [],
        keys,
        [node.name if isinstance(node, Column) else node.span.text for node in structure.by],
        sorted({unit for source in raw for unit in source.units}),
        [*_missing_notes(structure, raw), *_equal_length_notes(structure, raw)],
        Assumptions(statistics, structure, sources),
        structure,
        idle=idle,
    )
    cutter = _Cutter(
        statistics, raw, roles, _contrasts(statistics, structure, raw[0], roles), series
    )
    blocks: Iterable[tuple[int, ...]] = [(number,) for number in range(len(keys))]
    plain = len(members) > 1 and structure.columns == structure.cuts and not series
    if plain and Traits.of_statistics(statistics).batches_groups(batching.models):
        most = min(max(_BLOCK_REPLICATES // batching.resamples, 16), LARGEST_BLOCK)
        blocks = _blocks(raw, members, most)
    for numbers in blocks:
        rows = np.concatenate([members[number] for number in numbers]) if structure.by else None
        try:
            study.blocks.append(cutter.problem(rows, Groups(numbers, among=len(keys))))
        except BootError as error:
            if series:
                raise
            study.skipped |= dict.fromkeys(numbers, error)
    if not study.blocks:
        raise study.skipped.get(0) or BootError(f"{raw[0].name} has no complete rows.")
    study.notes += cutter.notes
    study.notes += dict.fromkeys(note for source in raw for note in source.design_notes())
    return study


def _groups(source: RawSample) -> tuple[list[tuple[object, ...]], list[Array]]:
    """Each group's key and rows. Without by= there is one key, and its rows are not listed."""
    if (by := source.by) is None:
        return [()], []
    unlabelled = [
        source.incomplete[c.name] for c in columns_of(by.nodes) if c.name in source.incomplete
    ]
    rows = np.flatnonzero(~np.any(unlabelled, axis=0)) if unlabelled else np.arange(source.length)
    members = positions_by_code(by.codes[rows], rows) if len(rows) else []
    return [by.keys[by.codes[own[0]]] for own in members], members


def _blocks(raw: Sequence[RawSample], members: list[Array], most: int) -> Iterator[tuple[int, ...]]:
    """The numbers of groups that have the same arms, and sizes near enough to be padded alike."""
    alike: dict[bytes, list[tuple[int, int]]] = {}
    arms = np.hstack([source.arms(members) for source in raw])
    for number, rows in enumerate(members):
        if len(rows) > _LARGEST_BATCHED:
            yield (number,)
        else:
            alike.setdefault(arms[number].tobytes(), []).append((len(rows), number))
    # Enough blocks for the workers to share, and for an interrupt to keep some.
    size = min(max(-(-len(members) // 8), 4), most)
    for groups in map(sorted, alike.values()):
        for part in slices(len(groups), min(size, _BLOCK_ROWS // groups[-1][0])):
            yield tuple(number for _, number in groups[part])


@dataclass
class _Cutter:
    statistics: Sequence[Statistic]
    raw: Sequence[RawSample]
    roles: Roles
    contrasts: Contrasts | None
    series: bool
    notes: list[Note] = field(default_factory=list)

    def problem(self, rows: Array | None, groups: Groups) -> Problem:
        for source in self.raw if self.series else ():
            own = np.arange(source.length) if rows is None else rows
            arms = positions_by_code(source.compare.codes[own]) if source.compare else [slice(None)]
            for arm in arms if source.length else ():
                self.notes += source.check_unbroken(own[arm])
        if self.contrasts is not None:
            return Problem(*self.contrasts.split(self.raw, rows, groups))
        samples = [source.sample(source.usable(rows), groups) for source in self.raw]
        for sample in samples:
            sample.roles = {
                r: node for r, node in self.roles.items() if node.anchor in sample.columns
            }
        return Problem(self.statistics, samples)


def _pairing(
    statistics: Sequence[Statistic], structure: Structure, sources: Sources, roles: Roles
) -> tuple[Pairing, dict[str, str]]:
    """Which columns are resampled together; and why paired= changes nothing, if it does not."""
    roots = [*(statistic.node for statistic in statistics), *roles.values()]
    pairing = Pairing(roots, sources, structure.paired)
    if Role.SCALE in roles:
        pairing.join([roles[Role.MODEL].anchor, roles[Role.SCALE].anchor], roles[Role.SCALE].span)
    columns = [column for sample in pairing.samples for column in sample]
    several = len({column.identity for column in columns}) > 1
    if structure.paired and several:
        try:
            pairing.join(columns, columns[-1].span)
        except BootError as error:
            raise option_error("paired", error.message) from None
    elif structure.paired is not None and len(pairing.samples) == 1:
        reason = (
            "these columns meet row by row, so they cannot be drawn apart"
            if several
            else "there is only one column. For pairs in long form, give cluster= the column that "
            "names each pair"
        )
        return pairing, {"paired": f"paired= would have no effect: {reason}."}
    return pairing, {}


def _raw_samples(
    pairing: Pairing, statistics: Sequence[Statistic], structure: Structure, sources: Sources
) -> list[RawSample]:
    described = {node: _described_by(node, structure, pairing) for node in structure.columns}
    used = set(columns_of(statistic.node for statistic in statistics))

    def raw(columns: list[Column]) -> RawSample:
        if used.isdisjoint(columns):
            message = f"{columns[0].name} is not part of the data that the statistic uses."
            raise BootError(message, columns[0].span)
        own = structure.where(lambda node: not described[node].isdisjoint(columns))
        return RawSample(columns, own, sources)

    return [raw(columns) for columns in pairing.samples]


def _described_by(node: Node, structure: Structure, pairing: Pairing) -> set[Column]:
    """The columns that a design column describes: those of its own frame, or else all."""
    its, samples = columns_of([node]), pairing.samples
    frames = {column.source for column in its if column.label is not None}
    related = [sample for sample in samples if any(c.source in frames for c in sample)]
    if related and node not in structure.cuts:
        samples = related
    for sample in samples:
        for column in its:
            pairing.check_aligned(sample, [column], node.span)
    if structure.paired is not False:
        pairing.join([sample[0] for sample in samples], node.span)
    return {column for sample in samples for column in sample}


def _contrasts(
    statistics: Sequence[Statistic], structure: Structure, source: RawSample, roles: Roles
) -> Contrasts | None:
    if (arms := source.compare) is None:
        return None
    reference, every_pair = None, False
    if (level := structure.reference) is not None:
        labels = arms.labels(np.arange(len(arms.keys)))
        value = level.word if level.word is not None and level.word in labels else level.value
        every_pair = (level.word or "").casefold() == "all" or (
            isinstance(value, str) and value == "all" and value not in labels
        )
        reference = None if every_pair else find_level(labels, value, arms.name, level.span)
    return Contrasts(arms, reference, every_pair, structure.effect, statistics, roles)


def _missing_notes(structure: Structure, raw: Sequence[RawSample]) -> list[Note]:
    dropped = [(source, text) for source in raw if (text := source.dropped())]
    if dropped and structure.missing == "error":
        source, text = dropped[0]
        row = source.labels[int(np.argmax(np.asarray(source.missing)))]
        message = f"Found {text}, first in row {row}. With missing=drop they are left out."
        raise option_error("missing", message)
    return [dropped_missing(listed(text for _, text in dropped))] if dropped else []


def _equal_length_notes(structure: Structure, raw: Sequence[RawSample]) -> list[Note]:
    lengths = [source.length for source in raw]
    alike = [source.name for source in raw if lengths.count(source.length) > 1]
    if not alike or structure.paired is not None or structure.cluster or structure.pweights:
        return []
    text = (
        f"{listed(alike)} have the same length but were taken as independent samples. If they are "
        "matched row by row, add paired=true; paired=false confirms that they are not."
    )
    return [Note("equal_length", text)]
