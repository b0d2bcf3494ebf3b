"""bootstrap: how accurate is it?"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.resampling.partitioned.table import PartitionedTable
from bootmagic.results.result import Result
from bootmagic.statistics.graph.problem import Problem
from bootmagic.verbs import exhibits, explaining
from bootmagic.verbs.bootstrap.estimates import (
    FEW_TERMS,
    Estimating,
    check_attainable,
    nulls_for,
    plan_for,
    plots_of_replicates,
    vectors_in,
)
from bootmagic.verbs.bootstrap.one_pass import OnePassBootstrap
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.bootstrap.recipe import INTERVAL_OPTIONS, SCHEME_OPTIONS, read_recipe
from bootmagic.verbs.bootstrap.stacked import stackable
from bootmagic.verbs.bootstrap.stacking import InBlocks
from bootmagic.verbs.declaration import (
    COMMON_OPTIONS,
    DEFAULT_B,
    DESIGN_OPTIONS,
    Verb,
    require_memory,
    require_two_units,
    verb,
)
from bootmagic.verbs.report import report

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request


@verb
class Bootstrap(Verb):
    """How accurate is it? The bias, standard error and confidence interval of any statistic."""

    name = "bootstrap"
    example = 'bootstrap mean(days) data="mouse" compare=group ci=bca'
    options = (
        *COMMON_OPTIONS,
        *DESIGN_OPTIONS,
        "weights",
        "freq",
        *INTERVAL_OPTIONS,
        *SCHEME_OPTIONS,
        "null",
        "jab",
    )

    @classmethod
    def on_partitions(cls, request: Request, table: PartitionedTable) -> Verb:
        return OnePassBootstrap(request, table)

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._recipe = recipe = read_recipe(request, DEFAULT_B)
        self._nulls = request.options.get("null") if recipe.methods else None
        self._read_extras(request)
        self._no_effect = request.no_effect
        self.layout = request.layout(recipe.roles, recipe.scheme.series)
        if isinstance(recipe.resamples, int):
            require_memory(recipe.resamples * len(request.statistics) * len(self.layout.groups))

    def _read_extras(self, request: Request) -> None:
        options, recipe = request.options, self._recipe
        recipe.extras.add("better bias")
        if options.get("jab", False):
            if (
                recipe.scheme.acceleration != "jackknife"
                or recipe.resamples == "exact"
                or options.given("freq")
                or options.given("weights")
            ):
                raise options.error(
                    "jab",
                    "jab=true needs random resamples that leave out whole rows or clusters. Use "
                    "scheme=cases and a number for B=, without m=, freq= or weights=.",
                )
            recipe.extras.add("jab")
        if "influence" in self._plots and recipe.scheme.acceleration == "jackknife":
            recipe.extras.add("influence")
        if "jab" in self._plots and "jab" not in recipe.extras:
            raise options.error("plot", "plot=jab needs jab=true.")

    def _plots_offered(self) -> list[str]:
        layout, extras = self.layout, self._recipe.extras
        problem = layout.groups[0].problem
        compared = any(exhibits.sides_of(problem, s) for s in problem.statistics)
        simple = len(layout.groups) <= FEW_TERMS and not vectors_in(layout)
        kinds = [
            *["jab"] * ("jab" in extras),
            *["curve"] * any(exhibits.drawn_curve(problem, s) for s in problem.statistics),
            *["estimation"] * (compared and simple and "compare" in layout.names),
            *plots_of_replicates(layout, self._recipe),
            *["estimation"] * compared,
            *["influence"] * bool({"jab", "influence"} & extras),
        ]
        return list(dict.fromkeys(kinds))

    @cached_property
    def _stacks(self) -> bool:
        groups = self.layout.groups
        return self._nulls is None and stackable(groups[0].problem, self._recipe)

    def _check(self, problem: Problem) -> None:
        require_two_units(problem)
        plan_for(problem, self._recipe)
        check_attainable(problem, nulls_for(self._nulls, len(problem.terms)))

    def prepare(self) -> None:
        if self._stacks:  # the others' estimates are found together, when they run
            self.layout.check_groups(require_two_units)
            self.layout.check_until_one_passes(self._check)
            plans = [plan_for(self.layout.groups[0].problem, self._recipe)] * len(
                self.layout.groups
            )
        else:
            self.layout.check_groups(self._check)
            plans = self._plans
        require_memory(
            sum(p.resamples * len(p.estimate) for p in plans if isinstance(p.resamples, int))
        )

    @property
    def _plans(self) -> list[Plan]:
        return [plan_for(group.problem, self._recipe) for group in self.layout.groups]

    def _design(self) -> str:
        plan = plan_for(self.layout.groups[0].problem, self._recipe)
        scheme = self._recipe.scheme
        phrase = scheme.describe(plan.samplers)
        return self.layout.drawn(
            phrase + " in the first group" * (bool(self.layout.by) and phrase != scheme.phrase)
        )

    def explain(self) -> dict[str, str]:
        self.layout.check_groups(self._check)
        steps = {"samples": self._design(), **explaining.bootstrap(self._plans)}
        if self._stacks:
            steps["evaluation"] = (
                "groups of one size are stacked into one batch; unusual ones run alone"
            )
        return steps

    def run(self, runner: Runner, stream: Stream) -> Result:
        estimating, problems = (
            Estimating(self._recipe, self._nulls),
            [g.problem for g in self.layout.groups],
        )
        done = InBlocks(problems, estimating).findings(runner, stream) if self._stacks else None
        findings = self.over_groups(estimating, runner, stream, done)
        return report(
            self.name,
            self.layout,
            findings,
            self._design(),
            {"credible": self._recipe.scheme.credible, "no_effect": self._no_effect},
        )
