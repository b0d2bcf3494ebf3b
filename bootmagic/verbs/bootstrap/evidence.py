"""Everything that bootstrap takes from the data: the replicates, and what the rows show."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.notes import GroupNote, Note
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference import jackknife
from bootmagic.inference.intervals import Ingredient
from bootmagic.inference.limits import Choice, Needed
from bootmagic.inference.replicates import Replicates
from bootmagic.resampling.bootstrap import Draws
from bootmagic.resampling.deletion import delete_each
from bootmagic.statistics.graph.problem import Problem, Term
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs import exhibits
from bootmagic.verbs.bootstrap import panels
from bootmagic.verbs.bootstrap.draw import draw
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.bootstrap.procedure import Procedure
from bootmagic.verbs.bootstrap.row_checks import RowChecks, erratic_ses
from bootmagic.verbs.data_checks import lone_units, too_little_data
from bootmagic.verbs.findings import Cell, Columns, Exhibits, cells_of, joined, where_any
from bootmagic.verbs.replicate_notes import failures
from bootmagic.verbs.serial import serial_dependence


class TermKind(NamedTuple):
    """What the notes need to know of a term's statistic."""

    extreme: bool
    rough: bool
    users_own: bool
    quantile: bool

    @classmethod
    def of(cls, term: Term) -> "TermKind":
        traits = Traits.of_node(term.statistic.node)
        quantile = any(summary.probabilities for summary in traits.summaries)
        return cls(bool(traits.extreme), bool(traits.rough), bool(traits.calls), quantile)


@dataclass
class Evidence:
    """Of some cells. Inference needs nothing else, however they were drawn."""

    cells: list[Cell]
    kinds: list[TermKind]
    replicates: Replicates
    choices: list[list[Choice]]  # for each method, and each cell
    sizes: Columns  # of the data, for the details
    jackknife_bias: Array  # NaN where it was not found
    settings: Columns = field(default_factory=dict)  # further details
    notes: list[GroupNote] = field(default_factory=list)
    exhibits: dict[int, Exhibits] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        problem: Problem,
        replicates: Replicates,
        choices: list[list[Choice]],
        output: Draws,
        cases: Array,
    ) -> "Evidence":
        """`cases` is the size of each group."""
        cells, kinds = (
            cells_of(problem),
            list(map(TermKind.of, problem.terms)) * len(problem.groups),
        )
        notes = list(failures(cells, output))
        sizes, bias = {"n": problem.per_cell(cases)}, np.full(len(cells), np.nan)
        return cls(cells, kinds, replicates, choices, sizes, bias, notes=notes)

    @cached_property
    def needed(self) -> Needed:
        return Needed(self.choices, len(self.cells))

    @classmethod
    def joined(cls, parts: Sequence["Evidence"]) -> "Evidence":
        """The parts have the same B and the same number of methods."""
        if len(parts) == 1:
            return parts[0]
        counts, by_method = (
            [len(p.cells) for p in parts],
            zip(*(p.choices for p in parts), strict=True),
        )
        return cls(
            [cell for part in parts for cell in part.cells],
            [kind for part in parts for kind in part.kinds],
            Replicates.joined([part.replicates for part in parts]),
            [[choice for own in method for choice in own] for method in by_method],
            joined([part.sizes for part in parts], counts),
            np.concatenate([part.jackknife_bias for part in parts]),
            joined([part.settings for part in parts], counts),
            [note for part in parts for note in part.notes],
            {group: own for part in parts for group, own in part.exhibits.items()},
        )


@dataclass
class Gather:
    """Bootstrap a block of groups whose rows are in memory."""

    procedure: Procedure
    influence: bool  # also find each unit's influence, which no interval then uses
    panels: tuple[str, ...] = ()  # the kinds of plot to gather more for

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Evidence:
        if set(self.panels) - {"bias"}:
            problem.require_one_group()
        plan = Plan.of(problem, self.procedure)
        drawn, designs = draw(plan, runner, stream), [sample.design for sample in problem.samples]
        found = Evidence.of(problem, *drawn[:3], reduce(np.add, (d.cases for d in designs)))
        if clusters := sum(design.units for design in designs if design.clustered):
            found.sizes["clusters"] = clusters
        if plan.inner:
            found.settings["inner"] = plan.inner
        found.settings |= {**plan.procedure.scheme.settings(plan.samplers), **_textbook_se(problem)}
        level = max(plan.procedure.levels) if plan.can.resamples_rows else 0
        exact = plan.needed.only(Ingredient.RATES) if Ingredient.RATES in plan.needed else None
        little = too_little_data(problem, level, exact)
        found.notes = [*drawn.notes, *found.notes, *little]
        found.notes += problem.in_each_group(plan.procedure.scheme.notes())
        found.notes += erratic_ses(plan, found.cells, ~drawn.replicates.constant)
        if not plan.can.series:
            found.notes += serial_dependence(problem)
        if not plan.trusts_model:
            found.notes += lone_units(problem)
        if plan.choices and not (runner.interrupted or any(d.reweighted for d in designs)):
            with suppress(KeyboardInterrupt):  # the runner remembers it
                rows = RowChecks(plan, drawn.jackknife, found.cells)
                found.notes += rows.notes(found.notes)
                if rows.summary is not None:
                    found.jackknife_bias = rows.summary.bias
        found.exhibits = exhibits.of_statistics(problem)
        if self.influence and not runner.interrupted:
            with suppress(KeyboardInterrupt):  # the runner remembers it
                _add_influence(found, problem, drawn.output, runner)
        for kind in () if runner.interrupted else self.panels:
            try:
                made = panels.made(kind, plan, drawn.replicates, runner, stream.child(3))
                for group, own in zip(problem.groups.numbers, made, strict=False):
                    found.exhibits.setdefault(group, Exhibits()).panels[kind] = own
            except KeyboardInterrupt:
                runner.interrupted = True
                break
        return found


def _textbook_se(problem: Problem) -> Columns:
    if not Traits.of(problem).fits:
        return {}
    values = np.full((len(problem.groups), len(problem.terms)), np.nan)
    for statistic in problem.statistics:
        if (se := statistic.node.textbook_se(problem.original)) is not None:
            values[:, exhibits.terms_of(problem, statistic)] = se
    return where_any("textbook_se", ~np.isnan(values.ravel()), values.ravel())


def _add_influence(found: Evidence, problem: Problem, output: Draws, runner: Runner) -> None:
    deletions = (delete_each(problem, index, runner) for index in range(len(problem.samples)))
    values, without = exhibits.by_unit(problem, (d.influence() for d in deletions)), None
    if output.absent is not None:
        without, se_of_se, noise = _after_bootstrap(problem, output.absent, len(output.replicates))
        found.settings["se_of_se"] = se_of_se
        for cell in (found.cells[term] for term in np.flatnonzero(noise > 0.5 * se_of_se)):
            text = (
                f"Much of the se_of_se of {cell.name} is Monte Carlo noise, which inflates it. "
                "Raise B= to several hundred times the number of rows."
            )
            found.notes.append((cell.group, Note("small_B", text)))
    exhibits.add_influence(found.exhibits, problem, values, without)


def _after_bootstrap(
    problem: Problem, absent: list[Array], resamples: int
) -> tuple[Array, Array, Array]:
    """The se without each unit, the se of the se, and the part of that due to B being finite."""
    without, strata, noise = [], [], 0.0
    for sample, (count, total, squares) in zip(problem.samples, absent, strict=True):
        se = np.sqrt(
            np.maximum(squares - total**2 / count, 0) / np.where(count > 1, count - 1, np.nan)
        )
        without.append(se)
        strata += [(se[units], None, len(units)) for units in sample.design.stratum_units]
        noise = noise + np.nansum(se**2 / 2 * (1 / count - 1 / resamples), axis=0)
    return np.concatenate(without), jackknife.summarize(strata).se, np.sqrt(noise)
