"""permute: could relabelling explain it?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bootmagic.base.errors import BootError
from bootmagic.engine.arrangements import COUNTLESS
from bootmagic.statistics.graph.problem import Problem
from bootmagic.verbs.bootstrap.plan import require_enumerable
from bootmagic.verbs.bootstrap.recipe import check_weights
from bootmagic.verbs.declaration import COMMON_OPTIONS, DEFAULT_B, DESIGN_OPTIONS, verb
from bootmagic.verbs.hypotheses.coefficients import FreedmanLane, coefficients_of
from bootmagic.verbs.hypotheses.null import Null
from bootmagic.verbs.hypotheses.relabelling import Relabelling
from bootmagic.verbs.hypotheses.testing import TestVerb, WithAdjustment
from bootmagic.verbs.report import Row

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request


@verb
class Permute(TestVerb):
    """Could relabelling explain it? A permutation test: it reassigns rows among samples, shuffles
    one side of an association, swaps paired columns or flips signs, and enumerates whenever that
    takes at most B.
    """

    name = "permute"
    example = 'permute mean(days) data="mouse" compare=group'
    options = (
        *COMMON_OPTIONS,
        *DESIGN_OPTIONS,
        "freq",
        "B",
        "level",
        "alternative",
        "null",
        "shuffle",
    )

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        check_weights(request)
        null = request.options.get("null", (None,))
        if len(null) > 1:
            raise request.options.error("null", "Signs are flipped about one value.")
        self._testing = _Permuting(*self._read(request), null[0], request.no_effect)
        self.layout = request.layout(
            self._shuffled(request), series=request.traits.series is not None
        )


@dataclass
class _Permuting(WithAdjustment):
    null: float | None
    no_effect: float

    def null_for(self, problem: Problem) -> Null:
        targets = None if "shuffle" in problem.samples[0].roles else coefficients_of(problem)
        null = FreedmanLane(problem, targets) if targets else Relabelling(problem, self.null)
        if self.null not in (None, self.no_effect) and not getattr(null, "flips", False):
            raise BootError(
                "Here relabelling tests that there is no difference or association at all, so "
                "null= cannot be honoured. Use test."
            )
        if self.resamples == "exact":
            if null.count == COUNTLESS and any(
                sample.freq is not None for sample in problem.samples
            ):
                raise BootError("A table of counts is permuted at random. Give a number for B=.")
            require_enumerable(null.count, "arrangements")
        null.settle(
            self.resamples == "exact"
            or null.count <= (self.resamples if isinstance(self.resamples, int) else DEFAULT_B)
        )
        return null

    def null_value(self, problem: Problem, term: int) -> float:
        return self.null or 0.0

    def row(self, problem: Problem, term: int, null: Null, common: Row) -> Row:
        return {"estimate": problem.estimate[term], **common, "exact": null.exact}
