"""test: a bootstrap test of a null value."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import GroupNote, Note
from bootmagic.resampling.bootstrap import Draws
from bootmagic.resampling.study.structure import DesignKind
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.bootstrap.draw import replicates_of
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.bootstrap.procedure import Procedure
from bootmagic.verbs.bootstrap.row_checks import erratic_ses
from bootmagic.verbs.bootstrap.verb import Bootstrap
from bootmagic.verbs.data_checks import lone_units, too_little_data
from bootmagic.verbs.declaration import Verb, verb
from bootmagic.verbs.findings import Columns, Findings
from bootmagic.verbs.hypotheses.base import HypothesisVerb
from bootmagic.verbs.hypotheses.coefficients import WildWithNull, coefficients_of
from bootmagic.verbs.hypotheses.null import Null
from bootmagic.verbs.hypotheses.relabelling import relabellings
from bootmagic.verbs.hypotheses.testing import Testing, tested
from bootmagic.verbs.remedies import SUBSAMPLE
from bootmagic.verbs.replicate_notes import blurred, noted
from bootmagic.verbs.requirements import nulls_for, require_attainable, require_two_units
from bootmagic.verbs.test.modes import ModesTest
from bootmagic.verbs.test.shifted import EqualMeans, Studentized
from bootmagic.verbs.test.simulated import Simulated
from bootmagic.verbs.test.spec import Imposed, TestSpec


@verb
class Test(HypothesisVerb[TestSpec]):
    """A bootstrap test of null= (by default 0). Samples may differ in spread. It is studentized,
    except for most quantiles; least-squares coefficients get the wild bootstrap with the null
    imposed.
    """

    name = "test"
    example = 'test mean(days) data="mouse" compare=group'
    takes = TestSpec
    scheme = "bootstrap under the null"

    @classmethod
    def of(cls, spec: TestSpec) -> Verb[Any]:
        if spec.structure.kind is not DesignKind.INDEPENDENT:
            return Bootstrap(spec.by_design())
        return ModesTest(spec) if spec.imposed is Imposed.MODES else cls(spec)

    @property
    def testing(self) -> Testing:
        spec = self.spec
        common = spec.resamples, spec.alternative, spec.alpha
        wild = spec.signs, spec.residuals == "leverage"
        return _Bootstrapping(
            *common, spec.nulls, spec.structure.no_effect, spec.imposed, spec.procedure, wild
        )


@dataclass
class _Bootstrapping(Testing):
    nulls: tuple[float, ...] | None
    no_effect: float
    imposed: Imposed
    procedure: Procedure
    wild: tuple[str, bool]  # the signs, and whether to adjust for leverage

    def null_values(self, problem: Problem) -> list[float]:
        return nulls_for(self.nulls or (self.no_effect,), problem)

    def nulls_for(self, problem: Problem) -> Sequence[Null]:
        require_two_units(problem)
        problem.estimate  # noqa: B018 (raises if it is undefined)
        nulls = self.null_values(problem)
        if self.imposed is Imposed.SHIFT:
            plan = Plan.of(problem, self.procedure)
            if simulated := Simulated.of(plan, nulls if self.nulls else None):
                return [simulated]
            require_attainable(problem, tuple(nulls))
            return [Studentized(plan, nulls)]
        problem.require_one_group()
        if self.imposed is Imposed.WILD:
            if (targets := coefficients_of(problem)) is None:
                raise BootError(
                    "These models describe different samples. Test them in separate statements."
                )
            return [WildWithNull(problem, targets, nulls, *self.wild)]
        pooled = self.imposed is Imposed.POOLED
        each = (
            relabellings(problem, None, with_replacement=True) if pooled else [EqualMeans(problem)]
        )
        for null in each:
            alike = self.no_effect if null.without_effect is None else null.without_effect
            if self.nulls and not np.allclose(np.take(nulls, null.terms), alike):
                raise BootError(
                    "This tests that there is no difference at all, so null= cannot be honoured. "
                    "Use under=shift on a difference."
                )
            null.settle(exact=False)
        return each

    def table(self, problem: Problem, null: Null, common: Columns) -> Columns:
        values = np.resize(np.array(self.null_values(problem), float), len(problem.estimate))
        values = tested(problem, null, values)
        if null.without_effect is not None:
            values = np.where(np.isfinite(null.without_effect), null.without_effect, values)
        return {"null": values, **common}

    def notes(
        self, problem: Problem, null: Null, output: Draws, found: Findings
    ) -> Iterator[GroupNote]:
        yield from super().notes(problem, null, output, found)
        exact: Array | None = None
        if isinstance(null, Studentized):
            yield from null.counted.notes(found.cells)
            exact = null.counted.cells
        yield from too_little_data(problem, 1 - self.alpha, exact)
        plan = Plan.of(problem, self.procedure) if self.imposed is Imposed.SHIFT else None
        if not (plan and plan.trusts_model) and self.imposed is not Imposed.POOLED:
            yield from lone_units(problem)
        yield from problem.in_each_group(plan.procedure.scheme.notes() if plan else ())
        if plan and isinstance(null, Studentized):
            yield from erratic_ses(plan, found.cells)
        if plan and plan.can.blurs:
            yield from blurred(found.cells, replicates_of(plan, output))
        if (extreme := Traits.of(problem).extreme) and not isinstance(null, Simulated):
            text = (
                f"{extreme.span.text} rests on the most extreme value, where the bootstrap fails. "
                "To compare samples, use permute."
            )
            remedy = replace(
                SUBSAMPLE, text="To test a value, use bootstrap with scheme=subsample and null=."
            )
            yield from problem.in_each_group([Note("extreme", text, (remedy,))])
        shares = np.isinf(found.replicates).mean(axis=1)
        yield from noted(
            found.cells,
            shares > 0.001,
            "zero_se",
            lambda name, i: (
                f"In {shares[i]:.1%} of the resamples, {name} was infinite or had a "
                "standard error of 0. They count as the most extreme, so however large the "
                "effect, the p-value may stay above that share. To compare samples, use permute, "
                "or test a difference in place of a ratio."
            ),
        )
