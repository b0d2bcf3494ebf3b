"""bootstrap: how accurate is it?"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bootmagic.analysis import accuracy, diagnostics
from bootmagic.analysis.outcome import Interval, Outcome
from bootmagic.analysis.plan import Plan
from bootmagic.analysis.recipe import INTERVAL_OPTIONS, SCHEME_OPTIONS, Recipe, read_recipe
from bootmagic.compiler.partitioned import PartitionedTable
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference.pvalues import inverted
from bootmagic.inference.replicates import Distribution, Replicates
from bootmagic.language.errors import BootError
from bootmagic.notes import Note
from bootmagic.plan.problem import Problem
from bootmagic.plan.summary import statistic_name
from bootmagic.plan.traits import is_location
from bootmagic.result import Result
from bootmagic.statistics.declaration import ANY_VALUE
from bootmagic.verbs import exhibits, explaining
from bootmagic.verbs.declaration import (
    COMMON_OPTIONS,
    DEFAULT_B,
    DESIGN_OPTIONS,
    Verb,
    require_memory,
    require_two_units,
    verb,
)
from bootmagic.verbs.one_pass import OnePassBootstrap
from bootmagic.verbs.report import Finding, Row, TermFinding, report

if TYPE_CHECKING:
    from bootmagic.compiler.request import Request

_FEW_TERMS = 4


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
    reads_partitions = True

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._recipe = recipe = read_recipe(request, DEFAULT_B)
        self._nulls = request.options.get("null") if recipe.methods else None
        self._read_extras(request)
        self._no_effect = request.no_effect
        data = request.binder.data
        self._one_pass = (
            OnePassBootstrap(request, data, recipe) if isinstance(data, PartitionedTable) else None
        )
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

    @property
    def plots(self) -> list[str]:
        problem, extras = self.layout.groups[0].problem, self._recipe.extras
        compared = not self._one_pass and any(
            exhibits.sides_of(problem, s) for s in problem.statistics
        )
        terms = [term for group in self.layout.groups for term in group.problem.terms]
        vectors = [term.statistic.node for term in terms if term.element is not None]
        is_curve = not self._one_pass and bool(exhibits.curves(problem))
        loadings = any(statistic_name(node) == "pca_vector" for node in vectors)
        preferred = {
            "jab": "jab" in extras,
            "curve": is_curve,
            "estimation": compared
            and "compare" in self.layout.names
            and not vectors
            and len(self.layout.groups) <= _FEW_TERMS,
            "box": loadings,
            "forest": len(terms) > _FEW_TERMS or bool(self.layout.by) or len(vectors) > 1,
        }
        others = [
            "hist",
            "forest",
            "qq",
            "ecdf",
            "box",
            "profile",
            *["convergence"] * (self._recipe.resamples != "exact"),
        ]
        others += ["estimation"] * compared + ["influence"] * bool({"jab", "influence"} & extras)
        return list(
            dict.fromkeys([*(kind for kind, wanted in preferred.items() if wanted), *others])
        )

    def prepare(self) -> None:
        if self._one_pass:
            self._one_pass.prepare(self.layout)
            return

        def plan(problem: Problem) -> None:
            require_two_units(problem)
            plan_for(problem, self._recipe)
            check_attainable(problem, nulls_for(self._nulls, len(problem.terms)))

        self.layout.check_groups(plan)
        sizes = [p.resamples * len(p.estimate) for p in self._plans if isinstance(p.resamples, int)]
        require_memory(sum(sizes))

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
        if self._one_pass:
            return self._one_pass.explain()
        return {"samples": self._design(), **explaining.bootstrap(self._plans)}

    def run(self, runner: Runner, stream: Stream) -> Result:
        describe = _Describe(self._recipe, self._nulls)
        if self._one_pass:
            return self._one_pass.run(runner, stream, describe.rows)
        findings = self.over_groups(describe, runner, stream)
        return report(
            self.name,
            self.layout,
            findings,
            self._design(),
            {"credible": self._recipe.scheme.credible, "no_effect": self._no_effect},
        )


def plan_for(problem: Problem, recipe: Recipe) -> Plan:
    return problem.prepared(Plan, lambda _: Plan(problem, recipe))


def nulls_for(given: tuple[float, ...] | None, terms: int) -> list[float | None]:
    if given is not None and len(given) not in (1, terms):
        raise BootError(f"null= takes one value, or one for each term: {terms}, not {len(given)}.")
    return [None if given is None else given[term % len(given)] for term in range(terms)]


def check_attainable(problem: Problem, nulls: Sequence[float | None]) -> None:
    """On the edge of a statistic's range every replicate lies on one side, whatever the truth."""
    for term, null in zip(problem.terms, nulls, strict=True):
        node = term.statistic.node
        low, high = (
            ANY_VALUE if null is None or is_location(node) else problem.original.bounds(node)
        )
        if null is not None and not low < null < high:
            raise BootError(
                f"{term.name} lies between {low:g} and {high:g}, so resampling cannot test "
                f"{null:g}. Give null= a value inside that range; to test for no association, use "
                "permute.",
                node.span,
            )


@dataclass
class _Describe:
    """Bootstrap one group."""

    recipe: Recipe
    nulls: tuple[float, ...] | None

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Finding:
        outcome = Outcome(plan_for(problem, self.recipe), runner, stream)
        terms = [
            TermFinding.of(term, rows, details, replicates.values)
            for term, rows, details, replicates in zip(
                problem.terms,
                self.rows(outcome.terms, outcome.intervals),
                accuracy.details(outcome),
                outcome.terms,
                strict=True,
            )
        ]
        finding = Finding(
            terms, list(diagnostics.of_outcome(outcome)), explaining.choices(outcome.intervals)
        )
        finding.probabilities = outcome.terms[0].probabilities
        finding.comparisons, finding.curves = (
            exhibits.comparisons(problem),
            exhibits.curves(problem),
        )
        _add_textbook_se(problem, terms)
        for curve in finding.curves:
            _add_band(
                [outcome.terms[t] for t in curve["terms"]], [terms[t] for t in curve["terms"]]
            )
        if {"jab", "influence"} & self.recipe.extras and not runner.interrupted:
            _add_influence(outcome, finding)
        return finding

    def rows(self, terms: list[Replicates], intervals: list[list[Interval]]) -> list[list[Row]]:
        nulls = nulls_for(self.nulls, len(terms))
        transformed = any(interval.choice.scale for own in intervals for interval in own)
        return [
            self._rows(*parts, transformed) for parts in zip(terms, intervals, nulls, strict=True)
        ]

    def _rows(
        self, r: Replicates, intervals: list[Interval], null: float | None, transformed: bool
    ) -> list[Row]:
        recipe, common = self.recipe, {"estimate": r.estimate, "bias": r.bias, "se": r.se}
        if not intervals:
            return [
                common
                | {"method": "none"}
                | dict.fromkeys(["level", "lower", "upper", "mc_lower", "mc_upper"], math.nan)
            ]
        rows = []
        for interval in intervals:
            extra: Row = (
                {} if null is None else {"p_value": self._p_value(r, interval, null), "null": null}
            )
            if transformed:
                extra["transform"] = interval.choice.scale.name if interval.choice.scale else "none"
            for level in recipe.levels:
                low, high = interval.between(recipe.tails(level))
                row = {
                    "method": interval.choice.method,
                    "level": level,
                    "lower": low.value,
                    "upper": high.value,
                    "mc_lower": low.mc,
                    "mc_upper": high.mc,
                }
                if len(intervals) > 1 and recipe.alternative == "two_sided":
                    above, below = high.value - r.estimate, r.estimate - low.value
                    extra |= {
                        "length": above + below,
                        "shape": 1.0 if above == below else float(np.divide(above, below)),
                    }
                rows.append(common | row | extra)
        return rows

    def _p_value(self, r: Replicates, interval: Interval, null: float) -> float:
        # Beyond every limit, p is as small as B can show, and below every level that is shown.
        floor = min(1 / (r.distribution.size + 1), (1 - max(self.recipe.levels)) / 4)
        return inverted(lambda p: interval.at(p).value, null, self.recipe.alternative, floor)


def _add_textbook_se(problem: Problem, terms: list[TermFinding]) -> None:
    for statistic in problem.statistics:
        se = statistic.node.textbook_se(problem.original)
        for number, value in zip(
            exhibits.terms_of(problem, statistic), [] if se is None else se[0], strict=False
        ):
            for row in (*terms[number].rows, terms[number].details):
                row["textbook_se"] = float(value)


def _add_band(points: list[Replicates], terms: list[TermFinding]) -> None:
    """The band of c standard errors that holds whole replicate curves at the stated level."""
    deviations = [abs(r.values - r.estimate) / (r.se or np.inf) for r in points]
    widest = Distribution(np.max(deviations, axis=0), points[0].probabilities)
    for r, term in zip(points, terms, strict=True):
        for row in term.rows:
            reach = widest.quantile(row["level"]) * r.se
            row["band_lower"], row["band_upper"] = r.estimate - reach, r.estimate + reach


def _add_influence(outcome: Outcome, finding: Finding) -> None:
    labels, values = (
        exhibits.unit_index(outcome.problem),
        accuracy.influence_values(outcome.deletions),
    )
    jab = accuracy.after_bootstrap(outcome) if "jab" in outcome.plan.recipe.extras else None
    for number, term in enumerate(finding.terms):
        term.influence = exhibits.influence(labels, values[:, number], jab and jab[0][:, number])
        if jab is None:
            continue
        term.details["se_of_se"] = jab[1][number]
        if jab[2][number] > 0.5 * jab[1][number]:
            text = (
                f"Much of the se_of_se of {term.name} is Monte Carlo noise, which inflates it. "
                "Raise B= to several hundred times the number of rows."
            )
            finding.notes.append(Note("small_B", text))
