"""permute: could relabelling explain it?"""

from collections.abc import Sequence
from dataclasses import dataclass

from bootmagic.base.errors import BootError, option_error
from bootmagic.base.options import part
from bootmagic.engine.arrangements import COUNTLESS, ENUMERATION_LIMIT
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Role
from bootmagic.verbs.declaration import verb
from bootmagic.verbs.findings import Columns
from bootmagic.verbs.hypotheses.base import HypothesisVerb
from bootmagic.verbs.hypotheses.coefficients import FreedmanLane, coefficients_of
from bootmagic.verbs.hypotheses.null import Null
from bootmagic.verbs.hypotheses.relabelling import relabellings
from bootmagic.verbs.hypotheses.spec import HypothesisSpec
from bootmagic.verbs.hypotheses.testing import Testing
from bootmagic.verbs.requirements import require_enumerable
from bootmagic.verbs.spec import DEFAULT_B, check_weights


@dataclass(frozen=True, kw_only=True)
class PermuteSpec(HypothesisSpec):
    needs_units = "permute relabels units that are exchangeable"
    by_design_instead = "test"

    structure: Structure = part(Structure, without=["weights"])

    def check(self) -> None:
        check_weights(self.structure, self.traits)
        if self.nulls and len(self.nulls) > 1:
            raise option_error("null", "Signs are flipped about one value.")
        super().check()

    @property
    def series(self) -> bool:
        return self.traits.series is not None


@verb
class Permute(HypothesisVerb[PermuteSpec]):
    """Could relabelling explain it? A permutation test: it reassigns rows among samples, shuffles
    one side of an association, swaps paired columns or flips signs, and enumerates whenever that
    takes at most B.
    """

    name = "permute"
    example = 'permute mean(days) data="mouse" compare=group'
    takes = PermuteSpec
    scheme = "permutation"

    @property
    def testing(self) -> Testing:
        spec = self.spec
        null = spec.nulls[0] if spec.nulls else None
        return _Permuting(
            spec.resamples,
            spec.alternative,
            spec.alpha,
            null,
            spec.structure.no_effect,
            adjusts=not spec.adjust,
        )


@dataclass
class _Permuting(Testing):
    null: float | None
    no_effect: float

    def nulls_for(self, problem: Problem) -> Sequence[Null]:
        targets = None if Role.SHUFFLE in problem.samples[0].roles else coefficients_of(problem)
        nulls = [FreedmanLane(problem, targets)] if targets else relabellings(problem, self.null)
        if self.null not in (None, self.no_effect) and not any(null.flips for null in nulls):
            raise BootError(
                "Here relabelling tests that there is no difference or association at all, so "
                "null= cannot be honoured. Use test."
            )
        counted = any(sample.design.freq is not None for sample in problem.samples)
        for null in nulls:
            if self.resamples == "exact":
                if null.count == COUNTLESS and counted:
                    raise BootError(
                        "A table of counts is permuted at random. Give a number for B=."
                    )
                require_enumerable(null.count, "arrangements")
            most = self.resamples if isinstance(self.resamples, int) else DEFAULT_B
            null.settle(self.resamples == "exact" or null.count <= min(most, ENUMERATION_LIMIT))
        return nulls

    def null_values(self, problem: Problem) -> list[float]:
        return [self.null or 0.0] * len(problem.terms)

    def table(self, problem: Problem, null: Null, common: Columns) -> Columns:
        return {**common, "exact": null.exact}
