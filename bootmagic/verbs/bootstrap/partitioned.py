"""The Poisson bootstrap of a Dask DataFrame: one pass that adds up each partition's sums."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
import pandas as pd
from numpy.random import Generator

from bootmagic.base.arrays import Array, slices
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.base.source import Span
from bootmagic.engine import counts, kernels
from bootmagic.engine.chunks import Output, Stream
from bootmagic.engine.dask.partitions import reduce_partitions
from bootmagic.engine.runner import Runner
from bootmagic.resampling.partitioned.table import COLLECT, Key, PartitionedTable, Reading
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.resampling.study.layout import Group
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.model_matrix import ModelMatrix
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Draw, Sample
from bootmagic.statistics.graph.summary import Summary
from bootmagic.verbs import data_checks
from bootmagic.verbs.bootstrap.automatic import Choice
from bootmagic.verbs.bootstrap.outcome import Outcome
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.bootstrap.recipe import Recipe

_BATCH = 256


@dataclass
class Totals:
    """Of one sample."""

    sums: Array  # (1 + B, summands): the data's own, then each resample's
    support: Array  # a row from `support_of` for each reader

    def __add__(self, other: Totals) -> Totals:
        return Totals(self.sums + other.sums, self.support + other.support)

    @property
    def rows(self) -> int:
        return round(self.sums[0, 0])


@dataclass
class Reduction:
    cells: dict[Key, Totals]
    dropped: int

    def __add__(self, other: Reduction) -> Reduction:
        cells = dict(self.cells)
        for key, totals in other.cells.items():
            cells[key] = cells[key] + totals if key in cells else totals
        return Reduction(cells, self.dropped + other.dropped)


class _Cell:
    """One sample of one group. Its pilot rows centre its sums."""

    def __init__(self, pilot: Problem, index: int) -> None:
        self._pilot, self._columns = pilot, list(pilot.samples[index].columns)
        self.sums = Sums(pilot.original, pilot.aggregates_of(index))

    def totals(self, rows: Sample, resamples: int, rng: Generator) -> Totals:
        # Under compare=, each level has its own copies of the columns.
        by_label = {column.label: values for column, values in rows.columns.items()}
        sample = replace(rows, columns={c: by_label[c.label] for c in self._columns})
        run, aggregates = (
            self._pilot.with_samples([sample], reference=True).original,
            self.sums.aggregates,
        )
        values = Sums(run, aggregates, bases=self.sums.bases).values
        kernels.expect(sample.rows * resamples)
        drawn = (
            counts.poisson_sums(rng, values, s.stop - s.start) for s in slices(resamples, _BATCH)
        )
        return Totals(
            np.vstack([[sample.rows, *values.sum(axis=1)], *drawn]),
            np.array([data_checks.support_of(run, aggregate) for aggregate in aggregates]),
        )


class OnePass:
    """`groups` hold the problems on the pilot rows."""

    def __init__(self, groups: list[Group], reading: Reading, resamples: int) -> None:
        self._reading, self._resamples = reading, resamples
        self._cells = {
            key: _Cell(group.problem, index)
            for group in groups
            for index, key in enumerate(_keys(group))
        }

    def run(self, table: PartitionedTable, stream: Stream, runner: Runner) -> Reduction:
        work, add = partial(self._reduce, stream), partial(reduce, operator.add)
        return reduce_partitions(table.partitions, work, add, runner)

    def _reduce(self, stream: Stream, partition: pd.DataFrame, number: int) -> Reduction:
        (sample, cells), rng = self._reading.cells(partition), stream.child(number).generator()
        totals = {
            key: cell.totals(sample.take(cells[key]), self._resamples, rng)
            for key, cell in self._cells.items()
            if key in cells
        }
        return Reduction(totals, len(partition) - sum(map(len, cells.values())))

    def outcome(self, group: Group, reduction: Reduction, recipe: Recipe) -> ReducedOutcome:
        parts = [(self._cells[key].sums, reduction.cells[key]) for key in _keys(group)]
        _renew_references(group.problem, parts)

        def evaluation(part: slice) -> Evaluation:
            sums = [(table, totals.sums[part]) for table, totals in parts]
            draws = [Draw(len(own), known=table.values_from(own)) for table, own in sums]
            return Evaluation(group.problem, draws)

        problem = _ReducedProblem(evaluation(slice(1)), [totals for _, totals in parts])
        drawn = evaluation(slice(1, None))
        terms = drawn.terms()
        output = Output({"replicates": terms}, causes=drawn.explain_failures(terms))
        return ReducedOutcome(problem, recipe, output)


def _renew_references(problem: Problem, parts: list[tuple[Sums, Totals]]) -> None:
    """Replicates of a direction take the sign nearest the estimate's, which the pilot only guessed.
    Under compare= the levels share the first one's.
    """
    found: dict[Span, object] = {}
    for aggregate in problem.aggregates:
        if isinstance(aggregate, Summary) and aggregate.statistic.reference is not None:
            table, totals = parts[problem.homes[aggregate.anchor]]
            sums, basis = table.part_for(aggregate, totals.sums[:1])
            basis[1]["reference"] = found.setdefault(
                aggregate.span, aggregate.reference_from(sums, basis)
            )


def _keys(group: Group) -> list[Key]:
    return [group.key + (sample.level or ()) for sample in group.problem.samples]


class _ReducedProblem(Problem):
    """The pilot's problem, with the estimate and the size of all the rows."""

    def __init__(self, whole: Evaluation, totals: list[Totals]) -> None:
        super().__init__(whole.problem.statistics, whole.problem.samples)
        self._prepared, self.totals = whole.problem._prepared, totals
        self.estimate = self.finite_terms(whole)

    @property
    def size(self) -> int:
        return sum(totals.rows for totals in self.totals)


class _ReducedPlan(Plan):
    def _choice(self, term: int, name: str) -> Choice:
        """The rule of ci=auto would need further passes."""
        simple = "basic" if self.recipe.transform else "percentile"
        return super()._choice(term, simple if name == "auto" else name)


class ReducedOutcome(Outcome):
    """The pilot rows must play no part in it."""

    problem: _ReducedProblem

    def __init__(self, problem: _ReducedProblem, recipe: Recipe, output: Output) -> None:
        super().__init__(_ReducedPlan(problem, recipe), Runner(), Stream(0), output)

    @property
    def cases(self) -> int:
        return self.problem.size

    def _add_ingredients(self) -> None:
        """Welch's degrees of freedom would need the rows; the smallest sample's are safe."""
        fewest = min(totals.rows for totals in self.problem.totals)
        for replicates in self.terms:
            replicates.size, replicates.df = fewest, max(fewest - 1, 1)

    def notes_on_size(self) -> Iterator[Note]:
        support = np.concatenate([totals.support for totals in self.problem.totals])
        return data_checks.too_few_values(support, max(self.plan.recipe.levels))


def set_up(pilot: Problem) -> None:
    """Prepare the models on the pilot rows, which need not determine their coefficients."""
    for fit in (aggregate for aggregate in pilot.aggregates if isinstance(aggregate, Fit)):
        design, run = fit.matrix, pilot.original
        assert isinstance(design, ModelMatrix)
        named = zip(design.names, design.args, strict=False)
        numbers = (name for name, arg in named if getattr(arg, "levels", None) is None)
        if design.learns_from_rows(run) or design.labelled.intersection(numbers):
            raise BootError(
                "This formula learns centres, knots or levels from all the rows, which one pass "
                f"cannot. Prepare such columns in Dask, or {COLLECT}.",
                design.span,
            )
        fit.model(run, pilot=True)
