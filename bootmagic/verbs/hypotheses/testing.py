"""From a null distribution to p-values and their notes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import GroupNote, Note
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference.distribution import tie_tolerance
from bootmagic.inference.multiplicity import Family, holm
from bootmagic.inference.pvalues import NullDistribution, smallest_p
from bootmagic.resampling.bootstrap import Draws, require_most_defined, run_in_rounds
from bootmagic.statistics.graph.nodes import Element, Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.adjusting import add_adjusted
from bootmagic.verbs.findings import Columns, Findings, cells_of, joined
from bootmagic.verbs.hypotheses.classical import classical
from bootmagic.verbs.hypotheses.null import Null
from bootmagic.verbs.hypotheses.spreads import unequal_spread
from bootmagic.verbs.replicate_notes import failures, noted
from bootmagic.verbs.serial import serial_dependence


def _upper_tail(node: Node) -> bool:
    node = node.args[0] if isinstance(node, Element) else node
    return isinstance(node, Summary) and node.statistic.upper_tail


@dataclass
class Tested(Findings):
    families: list[Family] = field(default_factory=list)
    p_in_family: Array = field(default_factory=lambda: np.zeros(0))  # allowing for its own family


def _in_order_of_terms(parts: Sequence[Tested], terms: Sequence[list[int]]) -> Tested:
    """The findings of several families, whose terms have these numbers, as one."""
    if len(parts) == 1:
        return parts[0]
    sizes, groups = [len(part.cells) for part in parts], len(parts[0].cells) // len(terms[0])
    places = np.hstack([np.arange(groups).repeat(len(own)) for own in terms])
    order = np.lexsort([np.hstack([own * groups for own in terms]), places])
    cells = [cell for part in parts for cell in part.cells]
    replicates = [values for part in parts for values in part.replicates]
    return Tested(
        [cells[place] for place in order],
        {name: values[order] for name, values in joined([p.table for p in parts], sizes).items()},
        {name: values[order] for name, values in joined([p.details for p in parts], sizes).items()},
        [replicates[place] for place in order],
        [note for part in parts for note in part.notes],
        families=[family for part in parts for family in part.families],
        p_in_family=np.hstack([part.p_in_family for part in parts])[order],
    )


@dataclass
class Testing:
    """Test a block of groups. A subclass says how to draw under the null, and what to show."""

    resamples: int | str
    alternative: str | None  # None: each statistic's own default
    alpha: float
    _: KW_ONLY
    adjusts: bool = False  # each group's p-values for its several terms
    jointly: bool = False  # the joint distribution of a family's p-values is wanted

    def nulls_for(self, problem: Problem) -> Sequence[Null]:
        """One for each family of terms."""
        raise NotImplementedError

    def table(self, problem: Problem, null: Null, common: Columns) -> Columns:
        """`common` holds the columns of every test."""
        raise NotImplementedError

    def planned(self, problem: Problem) -> Sequence[Null]:
        return problem.prepared(Testing, lambda _: self._checked_nulls(problem))

    def _checked_nulls(self, problem: Problem) -> Sequence[Null]:
        if self.resamples == "auto":
            problem.require_one_group()
        nulls = self.nulls_for(problem)
        folded = [
            n for n in nulls if self.alternative == "abs" and not (n.studentized or n.centres.any())
        ]
        for term in (problem.terms[term] for null in folded for term in null.terms):
            if any(low >= 0 for low, _ in problem.bounds(term.statistic.node)):
                raise BootError(
                    "This statistic is never negative, so alternative=abs would be one-sided. Use "
                    "two_sided, or take its log."
                )
        return nulls

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Tested:
        nulls, parts = self.planned(problem), list[Tested]()
        with suppress(KeyboardInterrupt):  # the families that have finished are kept
            for number, null in enumerate(nulls):
                parts.append(
                    self._test(problem, null, runner, stream.child(3, number) if number else stream)
                )
        if len(parts) < len(nulls):
            runner.interrupted = True
            if not parts:
                raise KeyboardInterrupt
        terms = [null.terms for null in nulls[: len(parts)]]
        found = _in_order_of_terms(parts, terms)
        if self.adjusts and sum(map(len, terms)) > 1:
            families = np.repeat(range(len(terms)), list(map(len, terms)))[
                np.argsort(np.hstack(terms))
            ]
            within = found.p_in_family.reshape(len(problem.groups), -1)
            add_adjusted(found, np.ravel([holm(own, families) for own in within]))
        return found

    def _test(self, problem: Problem, null: Null, runner: Runner, stream: Stream) -> Tested:
        def settled(output: Draws) -> bool:
            return all(
                d.p_value().decides(self.alpha) for d in self._compare(problem, null, output)[2]
            )

        output = run_in_rounds(null, runner, stream, self.count(null), settled)
        if runner.interrupted and null.exact:  # the first arrangements are no random sample
            raise KeyboardInterrupt
        found = self._findings(problem, null, *self._compare(problem, null, output))
        found.notes += [
            *problem.in_each_group(null.notes),
            *self.notes(problem, null, output, found),
        ]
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
    ) -> Tested:
        p_values, resamples = [distribution.p_value() for distribution in each], values.shape[1]
        p = np.transpose([own.p for own in p_values])  # (groups, terms)
        known = null.known_p(self.alternative)
        p = np.where(np.isnan(known), p.ravel(), known).reshape(p.shape)
        common = {
            "p_value": p.ravel(),
            "mc_p": np.where(np.isnan(known), np.ravel([own.mc for own in p_values], "F"), 0),
            "alternative": self.alternatives(problem, null) * len(problem.groups),
            "B": resamples,
        }
        details = {
            "n": (null.about or problem).sizes.repeat(len(null.terms)),
            "B": resamples,
            "failed": np.isnan(values).sum(axis=1),
            "observed": observed,
            "centre": null.centres,
        }
        table = {
            "estimate": tested(problem, null, problem.estimate),
            **self.table(problem, null, common),
        }
        cells = cells_of(problem, [problem.terms[term] for term in null.terms])
        found = Tested(cells, table | self._classical(problem, null), details, values)
        found.families, found.p_in_family = [Family(len(each))] * len(p), p.ravel()
        if len(each) > 1 and (self.adjusts or self.jointly):
            smallest = smallest_p(each)
            found.families = [Family(len(each), own) for own in smallest]
            shares = [
                own.searchsorted(row * (1 + 1e-12), "right")
                for own, row in zip(smallest, p, strict=True)
            ]
            found.p_in_family = np.maximum(p, np.divide(shares, smallest.shape[1])).ravel()
        return found

    def null_values(self, problem: Problem) -> list[float]:
        """For each of the problem's terms."""
        raise NotImplementedError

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

    def _classical(self, problem: Problem, null: Null) -> Columns:
        shape, nulls = (len(problem.groups), len(null.terms)), self.null_values(problem)
        names, p_values = np.full(shape, np.nan, object), np.full(shape, np.nan)
        for place, (term, side) in enumerate(
            zip(null.terms, self.alternatives(problem, null), strict=True)
        ):
            if (
                null.has_classical
                and not null.serial
                and (test := classical(problem, term, nulls[term], side, null.equal_spread))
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
            yield from unequal_spread(null.about or problem)
        if not null.serial and not Traits.of(problem).series:
            yield from serial_dependence(problem, "use test with scheme=stationary")


def tested(problem: Problem, null: Null, per_cell: Array) -> Array:
    """Of a value for each of the problem's cells, those of the tested terms."""
    return per_cell.reshape(len(problem.groups), -1)[:, null.terms].ravel()
