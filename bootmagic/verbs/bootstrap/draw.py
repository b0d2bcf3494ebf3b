"""Draw a plan's replicates, and whatever else its intervals need from the data."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.notes import GroupNote, Note
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference.intervals import Ingredient
from bootmagic.inference.limits import Choice, infer, is_precise
from bootmagic.inference.replicates import DeletionSe, Replicates
from bootmagic.inference.scales import Scale
from bootmagic.resampling import curvature
from bootmagic.resampling.bootstrap import (
    Draws,
    Needs,
    Resampling,
    require_most_defined,
    run_in_rounds,
)
from bootmagic.resampling.influence import Jackknife
from bootmagic.resampling.schemes.blocks import long_run_variances
from bootmagic.statistics.graph.new_observation import uneven_noise
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.bootstrap.rates import rates_by_cell

_PILOT, _PILOT_INNER = 200, 25
_INTERRUPTED = Note(
    "fallback", "The interval needed further runs, so the percentile interval stands in."
)
_IN_SETS = Note(
    "grouped_jackknife",
    "The acceleration comes from deleting random groups of rows, as deleting each row would be "
    "slow. At this size it matters little; ci=bc leaves it out.",
)


class Drawn(NamedTuple):
    replicates: Replicates
    choices: list[list[Choice]]  # the plan's, unless an interrupt left them without ingredients
    output: Draws
    notes: list[GroupNote]
    jackknife: Jackknife  # with whatever deletions the intervals needed


def draw(plan: Plan, runner: Runner, stream: Stream) -> Drawn:
    procedure, jackknife = plan.procedure, Jackknife(plan.problem, runner)
    ingredients = Ingredients(plan, runner, stream, jackknife)

    def drawn(output: Draws) -> Drawn:
        replicates = replicates_of(plan, output)
        try:
            replicates = ingredients.added_to(replicates)
        except KeyboardInterrupt:
            runner.interrupted = True
            notes = plan.problem.in_each_group([_INTERRUPTED])
            choices = [[Choice("percentile")] * len(replicates)]
            return Drawn(replicates, choices, output, notes, jackknife)
        notes = [*ingredients.notes, *plan.problem.in_each_group(uneven_noise(plan.problem))]
        return Drawn(replicates, plan.choices, output, notes, jackknife)

    def settled(output: Draws) -> bool:
        r, choices, *_ = drawn(output)
        intervals = [infer(r, own, procedure.levels, procedure.alternative) for own in choices]
        return runner.interrupted or bool(is_precise(r, intervals).all())

    return drawn(run_in_rounds(plan.job, runner, stream, plan.resamples, settled))


def replicates_of(plan: Plan, output: Draws) -> Replicates:
    """With what the resamples themselves gave."""
    problem = plan.problem
    require_most_defined(problem.terms, output)
    values = _by_cell(plan.procedure.scheme.rescaled(problem, plan.samplers, output.replicates))
    ses, pivot_se = _standard_errors(plan, output)
    exact, scales = output.log_probability, plan.variance_scales
    return Replicates(
        plan.estimate,
        values,
        problem.per_cell(problem.rounding),
        problem.per_cell(np.maximum(sum(sample.design.df for sample in problem.samples), 1.0)),
        None if exact is None else np.broadcast_to(np.exp(exact), values.shape),
        variance_scales=None if scales is None else np.resize(scales, values.shape),
        truth=None if plan.truth is None else plan.truth.values,
        ses=ses,
        pivot_se=pivot_se,
        inner_mean=_by_cell(output.inner_mean),
        inner_below=_by_cell(output.inner_below),
        at_mean_resample=None if output.held is None else plan.job.at_mean_resample(output),
    )


def _by_cell(values: Array | None) -> Any:
    return None if values is None else np.ascontiguousarray(values.T)


def _standard_errors(plan: Plan, output: Draws) -> tuple[Array | None, Array | None]:
    """Each replicate's, and the estimate's where it is not the replicates' own spread."""
    if Ingredient.SE not in plan.needed:
        return None, None
    ses, pivot_se, direct = (
        _by_cell(output.inner_se),
        np.full(len(plan.estimate), np.nan),
        plan.se_cells,
    )
    if plan.standard_error is not None:
        own = plan.standard_error.of(plan.problem.original, plan.samplers).ravel()
        pivot_se[direct] = np.nan_to_num(own, posinf=np.inf)
        if direct.all():
            return _by_cell(output.ses), pivot_se
        ses = np.full(output.replicates.T.shape, np.nan) if ses is None else ses
        ses[direct] = _by_cell(output.ses)
    return ses, pivot_se


@dataclass
class Ingredients:
    """What takes further runs. It does not depend on the resamples, so it is found once."""

    plan: Plan
    runner: Runner
    stream: Stream
    jackknife: Jackknife
    notes: list[GroupNote] = field(default_factory=list)

    def added_to(self, r: Replicates) -> Replicates:
        r = replace(r, **self._fields)
        return replace(r, **ses) if (ses := self._deletion_ses(r)) else r

    @cached_property
    def _fields(self) -> dict[str, Array]:
        """Of `Replicates`."""
        plan, found = self.plan, {}
        if Ingredient.ACCELERATION in plan.needed:
            cells = plan.needed[Ingredient.ACCELERATION]
            found["acceleration"] = np.where(cells, self._acceleration(), np.nan)
        if Ingredient.DERIVATIVES in plan.needed:
            found["quadratics"] = np.array(self._quadratics())
        if Ingredient.PILOT in plan.needed:
            found["pilot"] = self._pilot()
        if Ingredient.RATES in plan.needed:
            cells = plan.needed[Ingredient.RATES]
            found["rates"] = rates_by_cell(plan.problem, cells, plan.procedure.alternative)
        if self._takes_welch_df():
            found["df"] = self.jackknife.summary.df
        return found

    def _takes_welch_df(self) -> bool:
        plan, designs = self.plan, [sample.design for sample in self.plan.problem.samples]
        return (
            plan.can.acceleration == "jackknife"
            and not {"student", "expanded"}.isdisjoint(
                c.method for own in plan.choices for c in own
            )
            and sum(len(design.stratum_sizes) for design in designs) > 1
            and not any(design.reweighted for design in designs)
        )

    def _deletion_ses(self, r: Replicates) -> dict[str, Array]:
        """The fields of `Replicates` for the intervals that rest on deletions."""
        found: dict[str, Array] = {}
        for scale, cells in self.plan.scales_needing(Ingredient.JACKKNIFE, Ingredient.LONG_RUN):
            own = self._in_blocks(r, scale) if self.plan.can.series else self._by_units(scale)
            name = "scaled_deletion_se" if scale else "deletion_se"
            found.setdefault(name, np.full((len(r), 3), np.nan))[cells] = np.transpose(own)[cells]
        return found

    def _by_units(self, scale: Scale | None) -> DeletionSe:
        summary = self.jackknife.on_scale(scale)
        return DeletionSe(summary.se, summary.df, summary.carriers)

    def _in_blocks(self, r: Replicates, scale: Scale | None) -> DeletionSe:
        """Deletions show the dependence in any statistic, but the size of the se only in a smooth
        one. Any other keeps the replicates' se, stretched by as much as the blocks fall short.
        """
        whole, in_blocks, df = long_run_variances(self.jackknife, self.plan.samplers)
        smooth = [Traits.of_node(term.statistic.node).smooth for term in self.plan.problem.terms]
        stretch = np.sqrt(np.where(in_blocks > 0, whole / in_blocks, 1))
        se = np.where(smooth, np.sqrt(whole), r.se * stretch)
        return DeletionSe(se * scale.slope(r.estimate) if scale else se, df, df)

    def _acceleration(self) -> Array:
        if self.plan.can.acceleration == "scores":
            return curvature.parametric_acceleration(
                self.plan.problem, self.plan.samplers, self.runner
            )
        if any(deleted.in_sets for deleted in self.jackknife.deletions):
            self.notes += self.plan.problem.in_each_group([_IN_SETS])
        return self.jackknife.summary.acceleration

    def _quadratics(self) -> list[curvature.Quadratic]:
        if self.plan.can.acceleration == "scores":
            return curvature.of_scores(self.plan.problem, self.plan.samplers)
        return curvature.of_weights(self.plan.problem, self.runner)

    def _pilot(self) -> Array:
        problem, procedure = self.plan.problem, self.plan.procedure
        needs = Needs(inner=procedure.inner or _PILOT_INNER)
        job = Resampling(problem, procedure.scheme.samplers(problem), needs)
        pilot = self.runner.run(job, self.stream.child(1), _PILOT)
        return np.array([pilot.replicates, pilot.inner_se, pilot.inner_mean]).transpose(2, 0, 1)
