"""Bootstrap tests that impose the null by shifting, and so allow unequal spreads."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.engine.chunks import Chunk, Output, chunk_size_for
from bootmagic.inference.replicates import Replicates
from bootmagic.resampling.schemes.cases import draw_units
from bootmagic.statistics.declaration import Rows
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Sample
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.groups import group_moments
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.hypotheses.null import Null


class Studentized(Null):
    """Compares (t − null)/se with (t* − t)/se*."""

    studentized, equal_spread = True, False

    def __init__(self, plan: Plan, nulls: Sequence[float]) -> None:
        self._plan, self._job, self._nulls = plan, plan.job, np.array(nulls)
        problem, self.serial = plan.problem, plan.recipe.scheme.series
        self.terms, self.centres = list(range(len(nulls))), np.zeros(len(nulls))
        self.chunk_size, self.threadable, self.kernel_rows = (
            self._job.chunk_size,
            self._job.threadable,
            self._job.kernel_rows,
        )
        self.hypothesis = listed(
            (f"{t.name} = {null:g}" for t, null in zip(problem.terms, nulls, strict=True)), most=3
        )
        self.action = plan.recipe.scheme.describe(plan.samplers)
        self.path = listed(dict.fromkeys(sampler.path for sampler in self._job.samplers))

    def __call__(self, chunk: Chunk) -> Output:
        return self._job(chunk)

    def pivots(self, output: Output) -> tuple[Array, Array]:
        """The observed pivots, and the replicates'. A nested se needs all the replicates."""
        plan, observed, columns = self._plan, [], []
        own = plan.spread.of(plan.problem.original, plan.samplers)[0] if plan.spread else []
        for number, term in enumerate(plan.problem.terms):
            place = plan.spread_terms.index(number) if number in plan.spread_terms else None
            se = output["inner_se"][:, number] if place is None else output["se"][:, place]
            r = Replicates(
                plan.estimate[number],
                output["replicates"][:, number],
                rounding=plan.problem.rounding,
                extra={"se": se},
            )
            scale = r.se if place is None else own[place]
            if not scale > r.negligible_se or r.constant:
                raise BootError(
                    f"{term.name} has a standard error of 0 on this data, so it cannot be "
                    "studentized. Use permute."
                )
            observed.append((r.estimate - self._nulls[number]) / scale)
            columns.append(r.pivots)
        return np.array(observed), np.column_stack(columns)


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
        if not (
            sample.plain and sample.strata is None and one_grouping and inputs[0][0].weights is None
        ):
            raise BootError(
                "anova under shift takes whole columns and one grouping, without strata=, "
                "cluster= or freq=. Use permute, or test ols(x ~ g)."
            )
        self._groups = inputs[0][1]
        codes = np.unique(self._groups.values[0], return_inverse=True)[1]
        self._within = Sample("", {}, sample.labels, strata=codes)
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

    def __call__(self, chunk: Chunk) -> Output:
        rows = draw_units(chunk.rng, self._within, chunk.size)
        values = np.column_stack(
            [welch(Rows(x[rows], None), self._groups)[0] for x in self._centred]
        )
        return Output({"replicates": np.where(np.isnan(values), np.inf, values)})


def welch(x: Rows, g: Rows) -> tuple[Array, int, Array]:
    """Welch's F for equal means, and its two degrees of freedom."""
    sizes, means, squares = group_moments(x, g)
    present = sizes[0] > 0
    sizes, means, squares = sizes[:, present], means[:, present], squares[:, present]
    k, weights = int(present.sum()), sizes * (sizes - 1) / squares
    shares = weights / weights.sum(axis=1, keepdims=True)
    between = np.sum(weights * (means - np.sum(shares * means, axis=1, keepdims=True)) ** 2, axis=1)
    spread = np.sum((1 - shares) ** 2 / (sizes - 1), axis=1) / np.float64(k**2 - 1)
    return between / np.float64(k - 1) / (1 + 2 * (k - 2) * spread), k - 1, 1 / (3 * spread)
