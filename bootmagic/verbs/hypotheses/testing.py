"""From a null distribution to p-values and their notes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import GroupNote, Note
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference.distribution import tie_tolerance
from bootmagic.inference.pvalues import NullDistribution
from bootmagic.resampling.bootstrap import Draws, require_most_defined, run_in_rounds
from bootmagic.statistics.graph.nodes import Column, Element, Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.findings import Columns, Findings, cells_of
from bootmagic.verbs.hypotheses.classical import classical, group_variances
from bootmagic.verbs.hypotheses.null import Null
from bootmagic.verbs.replicate_notes import failures, noted
from bootmagic.verbs.serial import serial_dependence


def _upper_tail(node: Node) -> bool:
    node = node.args[0] if isinstance(node, Element) else node
    return isinstance(node, Summary) and node.statistic.upper_tail


@dataclass
class Testing:
    """Test a block of groups. A subclass says how to draw under the null, and what to show."""

    resamples: int | str
    alternative: str | None  # None: each statistic's own default
    alpha: float

    def null_for(self, problem: Problem) -> Null:
        raise NotImplementedError

    def null_values(self, problem: Problem) -> list[float]:
        """For each of the problem's terms."""
        raise NotImplementedError

    def table(
        self, problem: Problem, null: Null, common: Columns, each: list[NullDistribution]
    ) -> Columns:
        """`common` holds the columns of every test, and `each` a distribution for each term."""
        raise NotImplementedError

    def planned(self, problem: Problem) -> Null:
        return problem.prepared(Testing, lambda _: self._checked_null(problem))

    def _checked_null(self, problem: Problem) -> Null:
        if self.resamples == "auto":
            problem.require_one_group()
        null = self.null_for(problem)
        folded = self.alternative == "abs" and not null.studentized and not null.centres.any()
        for term in null.terms if folded else ():
            if any(low >= 0 for low, _ in problem.bounds(problem.terms[term].statistic.node)):
                raise BootError(
                    "This statistic is never negative, so alternative=abs would be one-sided. Use "
                    "two_sided, or take its log."
                )
        return null

    def count(self, null: Null) -> int | str:
        return null.count if null.exact else self.resamples

    def alternatives(self, problem: Problem, null: Null) -> list[str]:
        nodes = (problem.terms[term].statistic.node for term in null.terms)
        return [self.alternative or ("greater" if _upper_tail(n) else "two_sided") for n in nodes]

    def _compare(
        self, problem: Problem, null: Null, output: Draws
    ) -> tuple[Array, Array, list[NullDistribution]]:
        require_most_defined([problem.terms[term] for term in null.terms], output)
        (observed, values), terms = null.compared(output), len(null.terms)
        tolerance = tie_tolerance(observed, values, problem.rounding.repeat(terms))
        seen, drawn = observed - null.centres, values - null.centres[:, None]
        return (
            observed,
            values,
            [
                NullDistribution(
                    seen[t::terms], drawn[t::terms], alternative, null.exact, tolerance[t::terms]
                )
                for t, alternative in enumerate(self.alternatives(problem, null))
            ],
        )

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Findings:
        null = self.planned(problem)

        def settled(output: Draws) -> bool:
            return all(
                d.p_value().decides(self.alpha) for d in self._compare(problem, null, output)[2]
            )

        output = run_in_rounds(null, runner, stream, self.count(null), settled)
        if runner.interrupted and null.exact:  # the first arrangements are no random sample
            raise KeyboardInterrupt
        found = self._findings(problem, null, *self._compare(problem, null, output))
        found.notes += self.notes(problem, null, output, found)
        if self.resamples == "auto" and not null.exact and not settled(output):
            text = (
                f"B=auto stopped with a p-value still too close to {self.alpha:g} to call. Report "
                "it as borderline, or give a larger B=."
            )
            found.notes += problem.in_each_group([Note("small_B", text)])
        return found

    def _findings(
        self,
        problem: Problem,
        null: Null,
        observed: Array,
        values: Array,
        each: list[NullDistribution],
    ) -> Findings:
        p_values, resamples = [distribution.p_value() for distribution in each], values.shape[1]
        common = {
            "p_value": np.ravel([own.p for own in p_values], "F"),
            "mc_p": np.ravel([own.mc for own in p_values], "F"),
            "alternative": self.alternatives(problem, null) * len(problem.groups),
            "B": resamples,
        }
        details = {
            "n": problem.sizes.repeat(len(null.terms)),
            "B": resamples,
            "failed": np.isnan(values).sum(axis=1),
            "observed": observed,
            "centre": null.centres,
        }
        table = {
            "estimate": tested(problem, null, problem.estimate),
            **self.table(problem, null, common, each),
        }
        cells = cells_of(problem, [problem.terms[term] for term in null.terms])
        return Findings(cells, table | self._classical(problem, null), details, values)

    def _classical(self, problem: Problem, null: Null) -> Columns:
        shape, nulls = (len(problem.groups), len(null.terms)), self.null_values(problem)
        names, p_values = np.full(shape, np.nan, object), np.full(shape, np.nan)
        for place, (term, side) in enumerate(
            zip(null.terms, self.alternatives(problem, null), strict=True)
        ):
            if not null.serial and (
                test := classical(problem, term, nulls[term], side, null.equal_spread)
            ):
                names[np.isfinite(test[1]), place], p_values[:, place] = test
        return (
            {}
            if np.isnan(p_values).all()
            else {"classical": names.ravel(), "p_classical": p_values.ravel()}
        )

    def notes(
        self, problem: Problem, null: Null, output: Draws, found: Findings
    ) -> Iterator[GroupNote]:
        yield from failures(found.cells, output)
        values, observed = np.asarray(found.replicates), found.details["observed"]
        reach = np.fmax.reduce(abs(values - observed[:, None]), axis=1)
        yield from noted(
            found.cells,
            (reach <= 1e-13 * abs(observed)) & (values.shape[1] > 20),
            "constant",
            lambda name, _: (
                f"{name} is the same in every resample, so this test can show nothing. "
                "Check that the statistic responds to what is rearranged; shuffle= says what "
                "that is."
            ),
        )
        sides = 2 if "two_sided" in found.table["alternative"] else 1
        if (least := sides / (values.shape[1] + (0 if null.exact else 1))) > self.alpha:
            remedy = (
                "Only more data, or a one-sided alternative=, can help"
                if null.exact
                else "Raise B="
            )
            text = (
                f"No p-value here can be below {min(least, 1):.2g}, so the test cannot reject at "
                f"{self.alpha:g}. {remedy}."
            )
            yield from problem.in_each_group([Note("small_n" if null.exact else "small_B", text)])
        if not null.studentized:
            yield from _unequal_spread(problem)
        if not null.serial and not Traits.of(problem).series:
            yield from serial_dependence(problem, "use test with scheme=stationary")


def tested(problem: Problem, null: Null, per_cell: Array) -> Array:
    """Of a value for each of the problem's cells, those of the tested terms."""
    return per_cell.reshape(len(problem.groups), -1)[:, null.terms].ravel()


def _unequal_spread(problem: Problem) -> Iterator[GroupNote]:
    single = [s for s in problem.samples if len(s.columns) == 1 and s.design.plain]
    numbers = [c for s in single for c in s.columns if c.levels is None and type(c) is Column]
    locations = all(isinstance(a, Summary) and a.statistic.location for a in problem.aggregates)
    if len(numbers) < 2 or not locations:
        return
    sizes, variances = np.stack([group_variances(problem, column) for column in numbers], axis=1)
    variances[sizes < 3] = sizes[sizes < 3] = np.nan
    ends = np.array(
        [np.nan_to_num(variances, nan=np.inf).argmin(0), np.nan_to_num(variances).argmax(0)]
    )
    (low, high), counts = (np.take_along_axis(part, ends, 0) for part in (variances, sizes))
    doubt = np.exp(2 * np.sqrt(np.sum(2 / (counts - 1), axis=0)))
    uneven = np.fmax.reduce(sizes) >= 1.5 * np.fmin.reduce(sizes)
    note = Note(
        "unequal_spread",
        "The samples differ in both size and spread. This test asks whether they have one "
        "distribution, and as a test of equal centres it can be far too eager or too shy. For "
        "that, use test with under=shift.",
    )
    for group in np.flatnonzero(uneven & (high > np.maximum(3, doubt) * low)):
        yield problem.groups.numbers[group], note
