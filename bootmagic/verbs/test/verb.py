"""test: a bootstrap test of a null value."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.engine.chunks import Output, Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference.replicates import Replicates
from bootmagic.results.result import Result
from bootmagic.statistics.graph.fits import Coefficients
from bootmagic.statistics.graph.nodes import Element, Node, condition_of
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.summary import statistic_name
from bootmagic.statistics.graph.traits import Traits
from bootmagic.statistics.models.linear import LeastSquares
from bootmagic.verbs import data_checks, explaining
from bootmagic.verbs.bootstrap import diagnostics
from bootmagic.verbs.bootstrap.estimates import check_attainable, nulls_for
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.bootstrap.recipe import (
    SCHEME_OPTIONS,
    Recipe,
    check_weights,
    read_scheme,
    read_spread,
    refusal,
)
from bootmagic.verbs.declaration import COMMON_OPTIONS, DESIGN_OPTIONS, require_two_units, verb
from bootmagic.verbs.hypotheses.coefficients import WildWithNull, coefficients_of
from bootmagic.verbs.hypotheses.null import Null
from bootmagic.verbs.hypotheses.relabelling import Relabelling
from bootmagic.verbs.hypotheses.testing import Testing, TestVerb
from bootmagic.verbs.report import Row, TermFinding, report
from bootmagic.verbs.test.modes import Modes
from bootmagic.verbs.test.shifted import EqualMeans, Studentized

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request


@verb
class Test(TestVerb):
    """A bootstrap test of null= (by default 0). It is studentized, so samples may differ in spread;
    least-squares coefficients get the wild bootstrap with the null imposed.
    """

    name = "test"
    example = 'test mean(days) data="mouse" compare=group'
    options = (
        *COMMON_OPTIONS,
        *DESIGN_OPTIONS,
        "weights",
        "freq",
        "B",
        "level",
        "alternative",
        "null",
        "under",
        "shuffle",
        "se",
        "inner",
        *SCHEME_OPTIONS,
    )

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        options, names = (
            request.options,
            {statistic_name(statistic.node) for statistic in request.statistics},
        )
        if options.get("B") == "exact":
            raise options.error(
                "B",
                "test draws random resamples: give a number for B=, or use permute, which can "
                "enumerate.",
            )
        self._modes = Modes(request) if "modes" in names else None
        if self._modes:
            self.layout = request.layout()
            return
        self._testing = testing = _Testing(
            *self._read(request), options.get("null"), request.no_effect
        )
        roles = self._choose_null(request, testing, anova=names == {"anova"})
        self.layout = request.layout(
            roles, series=bool(testing.recipe and testing.recipe.scheme.series)
        )

    def _choose_null(self, request: Request, testing: _Testing, anova: bool) -> dict[str, Node]:
        """Say how the null is imposed, and return what that needs from the data."""
        options, distance = request.options, request.traits.upper_tail and not anova
        pooled = options.get("under", "pooled" if distance else "shift") == "pooled"
        if distance and not pooled:
            raise options.error(
                "under",
                "This statistic measures a distance from the null, which no shift can impose. "
                "Use under=pooled.",
            )
        if pooled or anova:
            testing.kind = "pooled" if pooled else "anova"
            self._check_unweighted(request)
            return self._shuffled(request) if pooled else {}
        if _is_least_squares(request):
            options.get("scheme")
            testing.wild = (
                options.get("signs", "rademacher"),
                options.get("residuals") == "leverage",
            )
            return {}
        testing.recipe = _shift_recipe(request, testing.resamples)
        return testing.recipe.roles

    def _check_unweighted(self, request: Request) -> None:
        options = request.options
        if options.given("weights"):
            raise options.error("weights", "weights= applies to test with under=shift.")
        if options.given("scheme") and options.get("scheme") != "cases":
            raise options.error(
                "scheme",
                "This test draws independent rows or clusters. Other schemes apply with "
                "under=shift.",
            )
        if (series := request.traits.series) is not None:
            raise BootError(
                "Pooling destroys the order of a series. Use permute, or under=shift with "
                "scheme=stationary.",
                series.span,
            )
        check_weights(request)

    def _plots_offered(self) -> list[str]:
        return ["density", "hist"] if self._modes else super()._plots_offered()

    def prepare(self) -> None:
        if self._modes:
            self.layout.check_groups(self._modes.planned)
        else:
            super().prepare()

    def explain(self) -> dict[str, str]:
        if not self._modes:
            return super().explain()
        count = self._modes.resamples if isinstance(self._modes.resamples, int) else 999
        return {
            "samples": self.layout.sentence(Modes.ACTION),
            "null hypothesis": "the density has at most null modes",
            "scheme": "smooth",
            "algorithm": "bin each resample and count the peaks of its density, by FFT",
            "cost": explaining.cost(
                count * len(self._modes.nulls), self.layout.groups[0].problem.rows
            ),
        }

    def run(self, runner: Runner, stream: Stream) -> Result:
        if not self._modes:
            return super().run(runner, stream)
        hypothesis = (
            "Null hypothesis: the density has at most that many modes. The estimate is the "
            "critical bandwidth; p is the share of smooth resamples with more modes."
        )
        findings = self.over_groups(self._modes, runner, stream)
        return report(
            self.name,
            self.layout,
            findings,
            self.layout.sentence(Modes.ACTION),
            {"hypothesis": hypothesis, "replicate_name": "number of modes"},
        )


def _is_least_squares(request: Request) -> bool:
    """Whether the wild bootstrap with the null imposed applies."""
    vectors = [
        s.node.args[0] if isinstance(s.node, Element) else s.node for s in request.statistics
    ]
    fits = [vector.fit for vector in vectors if isinstance(vector, Coefficients)]
    plain = all(
        f.kind is LeastSquares and not condition_of(f.args[0]) and all(a.fixed for a in f.args)
        for f in fits
    )
    other = any(
        map(request.options.given, ("compare", "strata", "freq", "weights", "se", "model", "m"))
    )
    wild = all(
        written.span.text.strip("\"'").lower() == "wild"
        for written in request.options.peek("scheme")
    )
    return len(fits) == len(vectors) and plain and wild and not other


def _shift_recipe(request: Request, resamples: int | str) -> Recipe:
    recipe = Recipe(read_scheme(request), resamples, ("t",))
    if refusal("t", recipe.scheme, request.traits):
        raise request.options.error(
            "scheme",
            f"test studentizes each resample, which scheme={recipe.scheme.name} does not allow "
            "here. Use bootstrap with null=.",
        )
    read_spread(request, recipe)
    return recipe


@dataclass
class _Testing(Testing):
    nulls: tuple[float, ...] | None
    no_effect: float
    kind: str = "shift"
    recipe: Recipe | None = None
    wild: tuple[str, bool] = ("rademacher", False)

    def null_value(self, problem: Problem, term: int) -> float:
        given = nulls_for(self.nulls, len(problem.terms))[term]
        return self.no_effect if given is None else given

    def null_for(self, problem: Problem) -> Null:
        require_two_units(problem)
        nulls = [self.null_value(problem, term) for term in range(len(problem.estimate))]
        if self.kind in ("pooled", "anova"):
            null = (
                EqualMeans(problem)
                if self.kind == "anova"
                else Relabelling(problem, None, with_replacement=True)
            )
            if self.nulls and not np.allclose(
                nulls, self.no_effect if null.without_effect is None else null.without_effect
            ):
                raise BootError(
                    "This tests that there is no difference at all, so null= cannot be honoured. "
                    "Use under=shift on a difference."
                )
            null.settle(exact=False)
            return null
        if self.recipe is None:
            if (targets := coefficients_of(problem)) is None:
                raise BootError(
                    "These models describe different samples. Test them in separate statements."
                )
            return WildWithNull(problem, targets, nulls, *self.wild)
        check_attainable(problem, nulls)
        return Studentized(Plan(problem, self.recipe), nulls)

    def row(self, problem: Problem, term: int, null: Null, common: Row) -> Row:
        value = self.null_value(problem, term)
        if null.without_effect is not None and np.isfinite(null.without_effect[term]):
            value = null.without_effect[term]
        return {"estimate": problem.estimate[term], "null": value, **common}

    def notes(
        self, problem: Problem, null: Null, output: Output, terms: list[TermFinding]
    ) -> Iterator[Note]:
        yield from super().notes(problem, null, output, terms)
        yield from data_checks.too_little_data(problem, 1 - self.alpha)
        if not (self.recipe and self.recipe.scheme.trusts_model) and self.kind != "pooled":
            yield from data_checks.lone_units(problem)
        if self.recipe and self.recipe.scheme.blurs:
            for term, estimate, values in zip(
                terms, problem.estimate, output["replicates"].T, strict=True
            ):
                yield from diagnostics.blurred(term.name, Replicates(estimate, values))
        if extreme := Traits.of(problem).extreme:
            yield Note(
                "extreme",
                f"{extreme.span.text} rests on the most extreme value, where the bootstrap fails. "
                "Use permute, or scheme=parametric.",
            )
        yield from _infinite_pivots(terms)


def _infinite_pivots(terms: list[TermFinding]) -> Iterator[Note]:
    for term in terms:
        if (share := np.isinf(term.replicates).mean()) > 0.001:
            yield Note(
                "zero_se",
                f"In {share:.1%} of the resamples, {term.name} was infinite or had a standard "
                "error of 0. They count as the most extreme, so however large the effect, the "
                "p-value may stay above that share. Use permute, or test a difference in place of "
                "a ratio.",
            )
