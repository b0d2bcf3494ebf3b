"""What permute and test share: from a null distribution to p-values."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.base.wording import listed
from bootmagic.engine.chunks import Output, Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference.pvalues import RULES, NullDistribution, adjusted
from bootmagic.inference.replicates import tie_tolerance
from bootmagic.results.result import PlotData, Result
from bootmagic.statistics.graph.nodes import Column, Element, Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.summary import Summary
from bootmagic.verbs import data_checks, exhibits, explaining
from bootmagic.verbs.bootstrap import diagnostics
from bootmagic.verbs.bootstrap.outcome import require_most_defined, run_in_rounds
from bootmagic.verbs.declaration import DEFAULT_B, Verb, require_memory
from bootmagic.verbs.hypotheses.classical import classical
from bootmagic.verbs.hypotheses.null import Null
from bootmagic.verbs.report import Finding, Row, TermFinding, report
from bootmagic.verbs.test.shifted import Studentized

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request


def _upper_tail(node: Node) -> bool:
    node = node.args[0] if isinstance(node, Element) else node
    return isinstance(node, Summary) and node.statistic.upper_tail


@dataclass
class Testing:
    """Test one group. A subclass says how to draw under the null and what the table shows."""

    resamples: int | str
    alternative: str | None  # None: each statistic's own default
    alpha: float

    def null_for(self, problem: Problem) -> Null:
        raise NotImplementedError

    def row(self, problem: Problem, term: int, null: Null, common: Row) -> Row:
        raise NotImplementedError

    def null_value(self, problem: Problem, term: int) -> float:
        return 0.0

    def planned(self, problem: Problem) -> Null:
        def plan(_: object) -> Null:
            null = self.null_for(problem)
            for term in null.terms if self.alternative == "abs" and not null.studentized else ():
                if (
                    problem.original.bounds(problem.terms[term].statistic.node)[0] >= 0
                    and not null.centres.any()
                ):
                    raise BootError(
                        "This statistic is never negative, so alternative=abs would be "
                        "one-sided. Use two_sided, or take its log."
                    )
            return null

        return problem.prepared(Testing, plan)

    def count(self, null: Null) -> int | str:
        return null.count if null.exact else self.resamples

    def _alternative(self, problem: Problem, term: int) -> str:
        return self.alternative or (
            "greater" if _upper_tail(problem.terms[term].statistic.node) else "two_sided"
        )

    def _distributions(
        self, problem: Problem, null: Null, output: Output
    ) -> tuple[Array, Array, list[NullDistribution]]:
        for place, term in enumerate(null.terms):
            require_most_defined(problem.terms[term].name, output["replicates"][:, place], output)
        observed, values = (
            null.pivots(output)
            if isinstance(null, Studentized)
            else (null.observed, output["replicates"])
        )
        distributions = []
        for place, term in enumerate(null.terms):
            seen, centre = observed[place], null.centres[place]
            tolerance = tie_tolerance(seen, values[:, place], problem.rounding)
            distributions.append(
                NullDistribution(
                    seen - centre,
                    values[:, place] - centre,
                    self._alternative(problem, term),
                    null.exact,
                    tolerance,
                )
            )
        return observed, values, distributions

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Finding:
        null = self.planned(problem)

        def settled(output: Output) -> bool:
            return all(
                d.p_value().decides(self.alpha)
                for d in self._distributions(problem, null, output)[2]
            )

        output = run_in_rounds(null, runner, stream, self.count(null), settled)
        if (
            runner.interrupted and null.exact
        ):  # the first arrangements in order are no random sample
            raise KeyboardInterrupt
        observed, values, distributions = self._distributions(problem, null, output)
        terms = [
            self._term(problem, null, place, observed[place], values[:, place], d)
            for place, d in enumerate(distributions)
        ]
        self.adjust(terms, distributions)
        for term, found in zip(null.terms, terms, strict=True):
            found.rows[0] |= self._classical(problem, term, null)
        finding = Finding(terms, list(self.notes(problem, null, output, terms)))
        if self.resamples == "auto" and not null.exact and not settled(output):
            finding.notes.append(
                Note(
                    "small_B",
                    f"B=auto stopped with a p-value still too close to {self.alpha:g} to call. "
                    "Report it as borderline, or give a larger B=.",
                )
            )
        if null.terms == list(range(len(problem.terms))):
            finding.comparisons = exhibits.comparisons(problem)
        return finding

    def _term(
        self,
        problem: Problem,
        null: Null,
        place: int,
        observed: float,
        values: Array,
        distribution: NullDistribution,
    ) -> TermFinding:
        term, p = null.terms[place], distribution.p_value()
        alternative = self._alternative(problem, term)
        row = self.row(
            problem,
            term,
            null,
            {"p_value": p.p, "mc_p": p.mc, "alternative": alternative, "B": len(values)},
        )
        details = {
            "n": problem.size,
            "B": len(values),
            "failed": int(np.isnan(values).sum()),
            "observed": observed,
            "centre": null.centres[place],
        }
        return TermFinding.of(problem.terms[term], [row], details, values)

    def _classical(self, problem: Problem, term: int, null: Null) -> Row:
        value, alternative = self.null_value(problem, term), self._alternative(problem, term)
        test = not null.serial and classical(problem, term, value, alternative, null.equal_spread)
        return {"classical": test[0], "p_classical": test[1]} if test else {}

    def adjust(self, terms: list[TermFinding], distributions: list[NullDistribution]) -> None:
        """Allow for several terms, where the verb does."""

    def notes(
        self, problem: Problem, null: Null, output: Output, terms: list[TermFinding]
    ) -> Iterator[Note]:
        yield from diagnostics.failures([term.name for term in terms], output)
        for term in terms:
            if (
                np.allclose(
                    term.replicates[~np.isnan(term.replicates)], term.details["observed"], 1e-13, 0
                )
                and len(term.replicates) > 20
            ):
                yield Note(
                    "constant",
                    f"{term.name} is the same in every resample, so this test can show nothing. "
                    "Check that the statistic responds to what is rearranged; shuffle= says what "
                    "that is.",
                )
        sides = 1 + any(term.rows[0]["alternative"] == "two_sided" for term in terms)
        if (least := sides / (len(output["replicates"]) + (not null.exact))) > self.alpha:
            code, remedy = (
                ("small_n", "Only more data, or a one-sided alternative=, can help")
                if null.exact
                else ("small_B", "Raise B=")
            )
            yield Note(
                code,
                f"No p-value here can be below {min(least, 1):.2g}, so the test cannot reject at "
                f"{self.alpha:g}. {remedy}.",
            )
        if not null.studentized:
            yield from _unequal_spread(problem)
        if not null.serial and not any(
            r.statistic.ordered for r in problem.aggregates if isinstance(r, Summary)
        ):
            yield from data_checks.serial_dependence(problem, "use test with scheme=stationary")


class WithAdjustment(Testing):
    def adjust(self, terms: list[TermFinding], distributions: list[NullDistribution]) -> None:
        for term, p in zip(terms, adjusted(distributions) if len(terms) > 1 else [], strict=False):
            term.rows[0]["p_adjusted"] = p


def _unequal_spread(problem: Problem) -> Iterator[Note]:
    single = [s for s in problem.samples if len(s.columns) == 1 and s.plain and s.rows > 2]
    values = [
        v for s in single for c, v in s.columns.items() if c.levels is None and type(c) is Column
    ]
    locations = all(isinstance(r, Summary) and r.statistic.location for r in problem.aggregates)
    if len(values) < 2 or not locations:
        return
    sizes, variances = np.array([len(v) for v in values]), np.array([v.var(ddof=1) for v in values])
    doubt = np.exp(
        2 * np.sqrt(2 / (sizes[variances.argmax()] - 1) + 2 / (sizes[variances.argmin()] - 1))
    )
    if sizes.max() >= 1.5 * sizes.min() and variances.max() > max(3, doubt) * variances.min():
        yield Note(
            "unequal_spread",
            "The samples differ in both size and spread. This test asks whether they have one "
            "distribution, and as a test of equal centres it can be far too eager or too shy. "
            "For that, use test with under=shift.",
        )


class TestVerb(Verb):
    _testing: Testing

    def _read(self, request: Request) -> tuple[int | str, str | None, float]:
        options = request.options
        resamples = options.get("B", DEFAULT_B)
        levels = options.get("level", (0.95,)) if resamples == "auto" else (0.95,)
        if len(levels) > 1:
            raise options.error("level", "B=auto decides at one level.")
        return resamples, options.get("alternative"), round(1 - levels[0], 15)

    def _shuffled(self, request: Request) -> dict[str, Node]:
        if not request.options.given("shuffle"):
            return {}
        column = request.bind_column(request.options.expression("shuffle"), "shuffle")
        if not isinstance(column, Column):
            raise request.options.error("shuffle", "shuffle= takes the name of a column.")
        return {"shuffle": column}

    def _plots_offered(self) -> list[str]:
        null = self._testing.planned(self.layout.groups[0].problem)
        return ["hist", "ecdf", "qq", "box", *["convergence"] * (not null.exact)]

    def prepare(self) -> None:
        self.layout.check_groups(self._testing.planned)
        nulls = [self._testing.planned(group.problem) for group in self.layout.groups]
        counts = [(self._testing.count(null), len(null.terms)) for null in nulls]
        require_memory(sum(count * terms for count, terms in counts if isinstance(count, int)))

    def _design(self) -> str:
        null = self._testing.planned(self.layout.groups[0].problem)
        return (
            self.layout.drawn(null.action)
            if isinstance(null, Studentized)
            else self.layout.sentence(null.action)
        )

    def explain(self) -> dict[str, str]:
        problem = self.layout.groups[0].problem
        null = self._testing.planned(problem)
        count = self._testing.count(null)
        cost = explaining.cost(
            (count if isinstance(count, int) else 999) * len(self.layout.groups), problem.rows
        )
        return {
            "samples": self._design(),
            "null hypothesis": null.hypothesis,
            "scheme": "permutation" if self.name == "permute" else "bootstrap under the null",
            "algorithm": null.path,
            "evaluation": explaining.evaluation(problem),
            "cost": "at least " * (count == "auto") + cost,
        }

    def run(self, runner: Runner, stream: Stream) -> Result:
        findings = self.over_groups(self._testing, runner, stream)
        null = self._testing.planned(self.layout.groups[0].problem)
        rules = listed(
            dict.fromkeys(RULES[term.rows[0]["alternative"]] for term in findings[0].terms)
        )
        evidence = PlotData(
            hypothesis=f"Null hypothesis: {null.hypothesis}. The p-value is {rules}."
        )
        if null.studentized:
            evidence["replicate_name"] = "studentized statistic"
        return report(self.name, self.layout, findings, self._design(), evidence)
