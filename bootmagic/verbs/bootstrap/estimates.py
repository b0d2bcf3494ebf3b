"""From one group's bootstrap to its rows of the table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference.pvalues import inverted
from bootmagic.inference.replicates import Distribution, Replicates
from bootmagic.resampling.study.layout import Layout
from bootmagic.statistics.declaration import ANY_VALUE
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.summary import statistic_name
from bootmagic.statistics.graph.traits import is_location
from bootmagic.verbs import exhibits, explaining
from bootmagic.verbs.bootstrap import accuracy, diagnostics
from bootmagic.verbs.bootstrap.outcome import Interval, Outcome
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.bootstrap.recipe import Recipe
from bootmagic.verbs.report import Finding, Row, TermFinding

FEW_TERMS = 4


def vectors_in(layout: Layout) -> list[Node]:
    """For each of the first group's terms that is an element of a vector, that vector."""
    terms = layout.groups[0].problem.terms
    return [term.statistic.node for term in terms if term.element is not None]


def plots_of_replicates(layout: Layout, recipe: Recipe) -> list[str]:
    """The kinds of plot that need no rows, the most fitting first."""
    vectors, terms = vectors_in(layout), len(layout.groups[0].problem.terms)
    kinds = [
        *["box"] * any(statistic_name(node) == "pca_vector" for node in vectors),
        *["forest"] * (terms > FEW_TERMS or bool(layout.by) or len(vectors) > 1),
        *("hist", "forest", "qq", "ecdf", "box", "profile"),
        *["convergence"] * (recipe.resamples != "exact"),
    ]
    return list(dict.fromkeys(kinds))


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
class Estimating:
    """Bootstrap one group."""

    recipe: Recipe
    nulls: tuple[float, ...] | None

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Finding:
        outcome = Outcome(plan_for(problem, self.recipe), runner, stream)
        finding = self.finding(outcome)
        if {"jab", "influence"} & self.recipe.extras and not runner.interrupted:
            _add_influence(outcome, finding)
        return finding

    def finding(self, outcome: Outcome) -> Finding:
        terms = self.terms(outcome)
        finding = Finding(
            terms, list(diagnostics.of_outcome(outcome)), explaining.choices(outcome.intervals)
        )
        finding.probabilities = outcome.terms[0].probabilities
        _add_exhibits(outcome, finding)
        return finding

    def terms(self, outcome: Outcome) -> list[TermFinding]:
        nulls = nulls_for(self.nulls, len(outcome.terms))
        transformed = any(interval.choice.scale for own in outcome.intervals for interval in own)
        parts = zip(outcome.terms, outcome.intervals, nulls, strict=True)
        rows = [self._rows(*own, transformed) for own in parts]
        found = zip(
            outcome.problem.terms, rows, accuracy.details(outcome), outcome.terms, strict=True
        )
        return [TermFinding.of(term, own, details, r.values) for term, own, details, r in found]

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


def _add_exhibits(outcome: Outcome, finding: Finding) -> None:
    problem, terms = outcome.problem, finding.terms
    finding.comparisons, finding.curves = exhibits.comparisons(problem), exhibits.curves(problem)
    _add_textbook_se(problem, terms)
    for curve in finding.curves:
        _add_band([outcome.terms[t] for t in curve["terms"]], [terms[t] for t in curve["terms"]])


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
