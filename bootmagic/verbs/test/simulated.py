"""Monte Carlo tests, where the model that is drawn from is itself the null hypothesis."""

from collections.abc import Sequence

import numpy as np

from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.engine.chunks import Chunk
from bootmagic.resampling.bootstrap import Draws, Needs, Resampling
from bootmagic.resampling.schemes.parametric import Parametric
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.hypotheses.null import Null


class Simulated(Null):
    """Compares t with t* itself: goodness of fit, or a test against a stated distribution."""

    by_scheme, equal_spread, has_classical = True, False, False

    def __init__(self, plan: Plan, values: Sequence[float]) -> None:
        problem = plan.problem
        self._job = job = Resampling(problem, plan.samplers, Needs())
        self.terms, self.observed = list(range(len(values))), plan.estimate
        self.centres = self.without_effect = np.array(values)
        self.chunk_size, self.threadable = job.chunk_size, job.threadable
        self.hypothesis = (
            f"the model that is drawn from describes {listed(s.name for s in problem.samples)}"
        )
        self.action = plan.procedure.scheme.describe(plan.samplers)
        self.path = listed(dict.fromkeys(sampler.path for sampler in job.samplers))

    def __call__(self, chunk: Chunk) -> Draws:
        return self._job(chunk)

    @classmethod
    def of(cls, plan: Plan, nulls: Sequence[float] | None) -> "Simulated | None":
        """The test, if the model fixes the statistics' values, and at `nulls` where given."""
        procedure, truth = plan.procedure, plan.truth
        if (
            not isinstance(procedure.scheme, Parametric)
            or truth is None
            or procedure.se
            or procedure.inner
        ):
            return None
        stated = not procedure.scheme.family.fitted
        if not (stated or truth.is_fixed):
            return None
        if nulls is None or truth.near(nulls, truth.values, 2).all():
            return cls(plan, nulls or truth.rounded().tolist())
        if stated:
            raise BootError(
                f"Under this dist=, the value is {listed(f'{v:g}' for v in truth.rounded())}, so "
                "null= cannot be honoured. Drop null=, or give a family to fit, such as "
                "dist=normal."
            )
        return None
