"""Bootstrap tests that impose the null by shifting, and so allow unequal spreads."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.design.crossed import recoded
from bootmagic.design.design import Design
from bootmagic.engine.chunks import FIXED_STREAM, Chunk, chunk_size_for
from bootmagic.engine.runner import Runner
from bootmagic.inference.intervals import Ingredient
from bootmagic.inference.limits import infer
from bootmagic.inference.pvalues import deviates, inverted, normal_scores
from bootmagic.inference.replicates import Replicates
from bootmagic.resampling.bootstrap import Draws, Resampling
from bootmagic.resampling.influence import Jackknife
from bootmagic.statistics.declaration import Rows
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.summary import Summary
from bootmagic.verbs.bootstrap.draw import Ingredients, replicates_of
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.hypotheses.null import Null
from bootmagic.verbs.hypotheses.welch import welch
from bootmagic.verbs.test.counted import Counted


class ByScheme(Null):
    """Its resamples are a bootstrap's, which `job` draws by the plan's scheme."""

    by_scheme, equal_spread = True, False

    def __init__(self, plan: Plan, job: Resampling) -> None:
        self._job, self.terms = job, list(range(len(plan.problem.terms)))
        self.chunk_size, self.threadable = job.chunk_size, job.threadable
        self.kernel_rows = job.kernel_rows
        self.action = plan.procedure.scheme.describe(plan.samplers)
        self.path = listed(dict.fromkeys(sampler.path for sampler in job.samplers))

    def __call__(self, chunk: Chunk) -> Draws:
        return self._job(chunk)


class Studentized(ByScheme):
    """Compares (t − null)/se with (t* − t)/se*. Where the plan takes another interval than the
    bootstrap-t, the p-value is that interval's.
    """

    studentized = True

    def __init__(self, plan: Plan, nulls: Sequence[float]) -> None:
        super().__init__(plan, plan.job)
        self._plan, self._nulls = plan, np.resize(nulls, len(plan.estimate))
        self.serial, self.centres = plan.can.series, np.zeros(len(plan.estimate))
        self._spared = ~plan.needed[Ingredient.SE]
        if self._spared.any():
            self.replicate_name = "normal score"
        pairs = zip(plan.problem.terms, nulls, strict=True)
        self.hypothesis = listed((f"{term.name} = {null:g}" for term, null in pairs), most=3)

    def compared(self, output: Draws) -> tuple[Array, Array]:
        r, counted = replicates_of(self._plan, output), self.counted.cells
        observed, pivots, flat = np.empty(len(r)), np.empty(r.values.shape), r.constant.copy()
        if len(cells := np.flatnonzero(~self._spared)):
            own = r.take(cells).recentred()
            observed[cells] = (own.estimate - self._nulls[cells]) / own.estimate_se
            pivots[cells] = own.pivots
            flat[cells] = own.constant | ~(own.estimate_se > own.negligible_se)
        terms = self._plan.problem.terms
        for cell in np.flatnonzero(flat & ~counted):
            raise BootError(
                f"{terms[cell % len(terms)].name} has a standard error of 0 on this data, so it "
                "cannot be studentized. Use permute."
            )
        if len(cells := np.flatnonzero(self._spared)):
            observed[cells], pivots[cells] = self._by_intervals(r, cells)
        if counted.any():
            observed[counted], pivots[counted] = self.counted.as_deviates(r.values.shape[1])
        return observed, pivots

    def _by_intervals(self, r: Replicates, cells: Array) -> tuple[Array, Array]:
        """These cells' p-values as normal deviates, and the normal scores of their replicates."""
        r, choices = self._ingredients.added_to(r).take(cells), self._plan.choices[0]
        limits = infer(r, [choices[cell] for cell in cells], [0.95], "two_sided").at
        floor = 0.5 / (r.distribution.size + 1)  # just beyond the outermost score
        tails = (inverted(limits, self._nulls[cells], side, floor) for side in ("less", "greater"))
        return deviates(*tails), normal_scores(r.values)

    @cached_property
    def _ingredients(self) -> Ingredients:
        runner = Runner(jobs=1)
        return Ingredients(self._plan, runner, FIXED_STREAM, Jackknife(self._plan.problem, runner))

    @cached_property
    def counted(self) -> Counted:
        return Counted(self._plan, self._nulls)

    def known_p(self, alternative: str | None) -> Array:
        return self.counted.p_values(alternative or "two_sided")


class EqualMeans(Null):
    """anova under shift: Welch's statistic, on resamples within groups moved to a common mean."""

    studentized, equal_spread = True, False
    action = "resampled within groups shifted to a common mean"
    path = "gather rows in batches, and studentize as Welch does"

    def __init__(self, problem: Problem) -> None:
        sample, run = problem.samples[0], problem.original
        nodes = [statistic.node for statistic in problem.statistics]
        inputs = [
            [run.rows(arg)[0] for arg in node.args] for node in nodes if isinstance(node, Summary)
        ]
        one_grouping = len({node.args[1] for node in nodes}) == 1
        if not (sample.design.simple and one_grouping and inputs[0][0].weights is None):
            raise BootError(
                "anova under shift takes whole columns and one grouping, without strata=, "
                "cluster= or freq=. Use permute, or test ols(x ~ g)."
            )
        self._groups = inputs[0][1]
        codes = recoded(self._groups.values[0])
        self._within = Design(sample.rows, codes)
        self._centred = [
            x.values[0] - (np.bincount(codes, x.values[0]) / np.bincount(codes))[codes]
            for x, _ in inputs
        ]
        self.observed = np.array([welch(x, g)[0][0] for x, g in inputs])
        if not np.isfinite(self.observed).all():
            raise BootError(
                "Each group needs at least two different values to be studentized. Use permute."
            )
        self.terms, self.centres = list(range(len(nodes))), np.zeros(len(nodes))
        self.chunk_size = chunk_size_for(sample.rows)
        self.hypothesis = f"the groups of {nodes[0].args[1].span.text} have equal means"

    def __call__(self, chunk: Chunk) -> Draws:
        rows = self._within.draw_units(chunk.rng, chunk.size)
        values = np.column_stack(
            [welch(Rows(x[rows], None), self._groups)[0] for x in self._centred]
        )
        return Draws(np.where(np.isnan(values), np.inf, values))
