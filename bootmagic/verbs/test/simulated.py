"""Monte Carlo tests, where the model that is drawn from is itself the null hypothesis."""

from collections.abc import Sequence

import numpy as np

from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.resampling.bootstrap import Needs, Resampling
from bootmagic.resampling.schemes.parametric import Parametric
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.test.shifted import ByScheme


class Simulated(ByScheme):
    """Compares t with t* itself: goodness of fit, or a test against a stated distribution."""

    has_classical = False

    def __init__(self, plan: Plan, values: Sequence[float]) -> None:
        problem = plan.problem
        super().__init__(plan, Resampling(problem, plan.samplers, Needs()))
        self.observed = plan.estimate
        self.centres = self.without_effect = np.array(values)
        self.hypothesis = (
            f"the model that is drawn from describes {listed(s.name for s in problem.samples)}"
        )

    @classmethod
    def of(cls, plan: Plan, nulls: Sequence[float] | None) -> "Simulated | None":
        """The test, if the model fixes the statistics' values, and at `nulls` where given."""
        procedure, scheme, truth = plan.procedure, plan.procedure.scheme, plan.truth
        if not isinstance(scheme, Parametric) or truth is None or procedure.se or procedure.inner:
            return None
        stated = not scheme.family.fitted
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
