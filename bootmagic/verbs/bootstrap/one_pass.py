"""bootstrap, where data= is a Dask DataFrame."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING

from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note, dropped_missing
from bootmagic.base.wording import counted, listed
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference.intervals import INTERVALS
from bootmagic.language.compiler.options import Options
from bootmagic.resampling.partitioned.scouting import Scout
from bootmagic.resampling.partitioned.table import COLLECT, PartitionedTable, Reading
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.results.result import Result
from bootmagic.statistics.graph.nodes import Column, Frame, condition_of
from bootmagic.statistics.graph.problem import Problem
from bootmagic.verbs.bootstrap import diagnostics
from bootmagic.verbs.bootstrap.estimates import (
    Estimating,
    check_attainable,
    nulls_for,
    plots_of_replicates,
)
from bootmagic.verbs.bootstrap.partitioned import OnePass, ReducedOutcome, Reduction, set_up
from bootmagic.verbs.bootstrap.recipe import Recipe, read_recipe
from bootmagic.verbs.declaration import DEFAULT_B, Verb, require_memory, require_two_units
from bootmagic.verbs.report import Finding, report

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request

_NEED_ROWS = ("cluster", "weights", "freq", "jab", "se", "paired")


class OnePassBootstrap(Verb):
    name = "bootstrap"

    def __init__(self, request: Request, table: PartitionedTable) -> None:
        super().__init__(request)
        options, recipe = request.options, read_recipe(request, DEFAULT_B)
        self._resamples = _resamples(options, recipe)
        self._estimating = Estimating(recipe, options.get("null") if recipe.methods else None)
        self._refuses_missing, self._no_effect = (
            options.get("missing") == "error",
            request.no_effect,
        )
        self._reading = _reading(request, table)
        self._table = _scout(request, self._reading).improved(table, request.runner)
        self._scouted = self._table is not table
        self.layout = request.on_table(self._table).layout()
        self.layout.notes = []  # they speak of the pilot only

    def _plots_offered(self) -> list[str]:
        return plots_of_replicates(self.layout, self._estimating.recipe)

    def prepare(self) -> None:
        def check(pilot: Problem) -> None:
            require_two_units(pilot)
            set_up(pilot)
            pilot.original.assume_any_values()
            check_attainable(pilot, nulls_for(self._estimating.nulls, len(pilot.terms)))

        self.layout.check_groups(check)
        require_memory(self._resamples * sum(len(g.problem.terms) for g in self.layout.groups))
        self._pass = OnePass(self.layout.groups, self._reading, self._resamples)

    def _design(self, size: str = "") -> str:
        samples = self.layout.groups[0].problem.samples
        names = listed((sample.name for sample in samples), most=5)
        partitions = counted(len(self._table.partitions), "partition")
        text = f"{names} ({size}{partitions}), {self._estimating.recipe.scheme.phrase} in one pass"
        return text + self.layout.afterword

    def explain(self) -> dict[str, str]:
        return {
            "samples": self._design(),
            "scheme": "poisson",
            "algorithm": "reduce sums under Poisson counts on each partition, and add them up",
            "cost": f"one pass, with {self._resamples:,} counts for each row"
            + ", after a look at each partition for rows of every group and filter" * self._scouted,
        }

    def run(self, runner: Runner, stream: Stream) -> Result:
        reduction = self._pass.run(self._table, stream, runner)
        self.layout.notes = list(self._missing(reduction))
        self.layout.progress = runner.progress  # that of the checks is closed by now
        outcomes = self.layout.map_groups(
            lambda group: self._pass.outcome(group, reduction, self._estimating.recipe)
        )
        findings = [self._finding(outcome).in_group(n) for n, outcome in enumerate(outcomes)]
        design = self._design(f"{counted(sum(outcome.cases for outcome in outcomes), 'row')} in ")
        return report(self.name, self.layout, findings, design, {"no_effect": self._no_effect})

    def _finding(self, outcome: ReducedOutcome) -> Finding:
        notes = [*diagnostics.of_replicates(outcome), *outcome.notes_on_size()]
        return Finding(self._estimating.terms(outcome), notes)

    def _missing(self, reduction: Reduction) -> Iterator[Note]:
        dropped = f"{counted(reduction.dropped, 'row')} with a missing value"
        if reduction.dropped and self._refuses_missing:
            raise BootError(f"Found {dropped}. With missing=drop they are left out.")
        if reduction.dropped:
            yield dropped_missing(dropped)


def _resamples(options: Options, recipe: Recipe) -> int:
    """B, once the options are known to suit one pass."""
    if recipe.scheme.name != "poisson":
        raise options.error(
            "data", f"A Dask DataFrame is resampled in one pass: add scheme=poisson, or {COLLECT}."
        )
    for name in _NEED_ROWS:
        if options.given(name) and (name != "jab" or options.get("jab")):
            raise options.error(
                name, f"{name}= needs the rows of a Dask DataFrame. Drop it, or {COLLECT}."
            )
    for name in recipe.methods:
        if name != "auto" and INTERVALS[name].needs:
            raise options.error(
                "ci",
                f"ci={name} needs further passes over the rows. Use ci=bc or percentile, or "
                f"{COLLECT}.",
            )
    if not isinstance(recipe.resamples, int):
        raise options.error("B", "One pass needs a number for B=.")
    return recipe.resamples


def _reading(request: Request, table: PartitionedTable) -> Reading:
    for aggregate in request.traits.aggregates:
        if not (aggregate.summable and all(arg.fixed for arg in aggregate.inputs)):
            raise BootError(
                "One pass over a Dask DataFrame gives moment statistics and ols of its columns, "
                f"but not {aggregate.span.text}. For that, {COLLECT}, with on= to share the work.",
                aggregate.span,
            )
    columns = columns_of(statistic.node for statistic in request.statistics)
    for column in columns:
        if isinstance(column, Frame) or request.sources.origins[column].table is not table:
            raise BootError(f"{column.name} is not a column of the Dask DataFrame.", column.span)
    return Reading(columns, list(_grouping(request, table)))


def _scout(request: Request, reading: Reading) -> Scout:
    filters = dict.fromkeys(
        condition_of(aggregate.args[0]) for aggregate in request.traits.aggregates
    )
    predictors = (arg for fit in request.traits.fits for arg in fit.matrix.args)
    factors = [arg for arg in predictors if isinstance(arg, Column) and arg.levels is not None]
    return Scout(reading, [node for node in filters if node is not None], factors)


def _grouping(request: Request, table: PartitionedTable) -> Iterator[Hashable]:
    """The labels of the by= columns, then of compare=. Binding text would cost a pass."""
    for option in ("by", "compare"):
        for expression in request.options.expressions(option):
            text = expression.span.text
            held = request.scope.variable(text)
            label = table.find(text.strip("`\"'"))
            label = table.find(held) if label is None and isinstance(held, str) else label
            if label is None:
                raise BootError(
                    f"Over a Dask DataFrame, {option}= takes the names of its columns, which are "
                    f"{listed(table.labels)}. Add one with .assign(), or {COLLECT}.",
                    expression.span,
                )
            yield label
