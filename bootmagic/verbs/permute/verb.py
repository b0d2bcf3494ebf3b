"""permute: could relabelling explain it?"""

from dataclasses import dataclass

import numpy as np

from bootmagic.base.errors import BootError, option_error
from bootmagic.base.options import part
from bootmagic.engine.arrangements import COUNTLESS
from bootmagic.inference.pvalues import NullDistribution, adjusted
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Role
from bootmagic.verbs.declaration import verb
from bootmagic.verbs.findings import Columns
from bootmagic.verbs.hypotheses.base import HypothesisVerb
from bootmagic.verbs.hypotheses.coefficients import FreedmanLane, coefficients_of
from bootmagic.verbs.hypotheses.null import Null
from bootmagic.verbs.hypotheses.relabelling import Relabelling
from bootmagic.verbs.hypotheses.spec import HypothesisSpec
from bootmagic.verbs.hypotheses.testing import Testing
from bootmagic.verbs.requirements import require_enumerable
from bootmagic.verbs.spec import DEFAULT_B, check_weights


@dataclass(frozen=True, kw_only=True)
class PermuteSpec(HypothesisSpec):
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
            spec.resamples, spec.alternative, spec.alpha, null, spec.structure.no_effect
        )


@dataclass
class _Permuting(Testing):
    null: float | None
    no_effect: float

    def null_for(self, problem: Problem) -> Null:
        targets = None if Role.SHUFFLE in problem.samples[0].roles else coefficients_of(problem)
        null = FreedmanLane(problem, targets) if targets else Relabelling(problem, self.null)
        if self.null not in (None, self.no_effect) and not getattr(null, "flips", False):
            raise BootError(
                "Here relabelling tests that there is no difference or association at all, so "
                "null= cannot be honoured. Use test."
            )
        if self.resamples == "exact":
            if null.count == COUNTLESS and any(
                sample.design.freq is not None for sample in problem.samples
            ):
                raise BootError("A table of counts is permuted at random. Give a number for B=.")
            require_enumerable(null.count, "arrangements")
        null.settle(
            self.resamples == "exact"
            or null.count <= (self.resamples if isinstance(self.resamples, int) else DEFAULT_B)
        )
        return null

    def null_values(self, problem: Problem) -> list[float]:
        return [self.null or 0.0] * len(problem.terms)

    def table(
        self, problem: Problem, null: Null, common: Columns, each: list[NullDistribution]
    ) -> Columns:
        family = {"p_adjusted": np.ravel(adjusted(each), "F")} if len(each) > 1 else {}
        return {**common, "exact": null.exact, **family}
