"""Decide, for one problem, what to draw and what to compute of each resample."""

from itertools import compress
from typing import Literal

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.inference.intervals import INTERVALS, Ingredient
from bootmagic.inference.limits import Choice, Needed
from bootmagic.inference.scales import SCALES, Scale
from bootmagic.resampling.bootstrap import Needs, Resampling
from bootmagic.resampling.curvature import score_blocks, sufficient_terms
from bootmagic.resampling.nesting import has_nested_influence
from bootmagic.resampling.schemes.cases import enumerators
from bootmagic.resampling.schemes.truth import ModelTruth
from bootmagic.resampling.standard_errors import StandardError
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.support import smallest_sample
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs import explaining
from bootmagic.verbs.bootstrap.automatic import choose
from bootmagic.verbs.bootstrap.procedure import Procedure
from bootmagic.verbs.bootstrap.rates import require_rates
from bootmagic.verbs.bootstrap.shapes import has_erratic_se
from bootmagic.verbs.requirements import refuse_cluster_effects, require_enumerable

NESTED_INNER = 50
CALIBRATION_INNER = 249
_MOST_MOVED_UNITS = 400
_MANY_RANKS = 50


class Plan:
    """`choices` has a list for each of the procedure's methods, with a choice for each cell."""

    def __init__(self, problem: Problem, procedure: Procedure) -> None:
        self.problem, self.procedure, self.can = problem, procedure, procedure.scheme.can
        self.resamples: int | str = procedure.resamples
        if not isinstance(self.resamples, int):
            problem.require_one_group()
        self.estimate = problem.estimate
        if self.can.resamples_rows:
            refuse_cluster_effects(problem)
        if procedure.resamples == "exact":
            self.samplers, self.resamples = enumerators(problem)
            require_enumerable(self.resamples, "distinct resamples")
        else:
            self.samplers = procedure.scheme.samplers(problem)
        self.variance_scales = procedure.scheme.variance_scales(problem)
        if self.variance_scales is not None:
            self.resamples = len(self.variance_scales)
        self.choices = [self._choices(name) for name in procedure.methods]
        self.needed = Needed(self.choices, len(self.estimate))

    @classmethod
    def of(cls, problem: Problem, procedure: Procedure) -> "Plan":
        return problem.prepared(cls, lambda _: cls(problem, procedure))

    @cached_property
    def _sufficient(self) -> Array:
        if self.can.acceleration != "scores":
            return np.zeros(len(self.problem.terms), bool)
        return sufficient_terms(self.problem, self.samplers)

    def _choices(self, name: str) -> list[Choice]:
        problem, terms = self.problem, len(self.problem.terms)
        choices = [named(name, self.procedure)] * len(self.estimate)
        for number, term in enumerate(problem.terms):
            if any(automatic := self._automatic(name, term.statistic)):
                estimates = self.estimate[number::terms]
                sufficient = self.can.accelerates_unasked and self._sufficient[number]
                auto = choose(
                    problem, term.statistic, estimates, self.procedure, self.samplers, sufficient
                )
                for group in compress(range(len(auto)), automatic):
                    choices[group * terms + number] = auto[group]
        require_on_scale(problem, self.estimate, choices)
        if name != "auto" and choices[0].needs is Ingredient.RATES:
            require_rates(problem, name)
        for cell, choice in enumerate(choices if self.can.acceleration == "scores" else ()):
            if choice.needs in (Ingredient.ACCELERATION, Ingredient.DERIVATIVES):
                self._check_scores(choice.method, cell)
        return choices

    def _automatic(self, name: str, statistic: Statistic) -> list[bool]:
        """For each group, whether it takes the choice of ci=auto in place of this method."""
        own = self.procedure
        if name != "t" or not own.spares_quantiles or own.se or own.inner or self.can.new_values:
            return [name == "auto"] * len(self.problem.groups)
        return list(has_erratic_se(self.problem, Traits.of_node(statistic.node)))

    def _check_scores(self, method: str, term: int) -> None:
        blocks = score_blocks(self.samplers)
        if blocks is None:
            raise BootError(
                f"ci={method} needs an acceleration, which this model does not have. Use "
                "ci=percentile."
            )
        if method == "abc" and not (
            self._sufficient[term] and all(block.shifts for _, block in blocks)
        ):
            raise BootError(
                "Parametric ABC needs a smooth function of the fitted distribution's sufficient "
                f"statistics, which {self.problem.terms[term].name} is not. Use ci=bca."
            )

    @cached_property
    def truth(self) -> ModelTruth | None:
        """Where the resamples come from a model of the data."""
        return (
            None
            if self.can.resamples_rows or self.can.series
            else ModelTruth(self.problem, self.samplers)
        )

    def scales_needing(self, *ingredients: Ingredient) -> list[tuple[Scale | None, list[int]]]:
        """The scales of the intervals that need one of these, each with its cells."""
        cells: dict[Scale | None, list[int]] = {}
        for own in self.choices if any(i in self.needed for i in ingredients) else ():
            for cell, choice in enumerate(own):
                if choice.needs in ingredients:
                    cells.setdefault(choice.scale, []).append(cell)
        return list(cells.items())

    @cached_property
    def _studentized(self) -> tuple[list[Statistic], list[Statistic]]:
        """The statistics whose standard errors are computed, and those that get nested ones."""
        terms, se = self.problem.terms, self.procedure.se
        needed = self.needed[Ingredient.SE].nonzero()[0] % len(terms)
        direct, nested = list[Statistic](), list[Statistic]()
        for statistic in dict.fromkeys(
            terms[term].statistic for term in sorted(set(needed.tolist()))
        ):
            computed = (
                se != "nested" if se else self._delta_is_quick(Traits.of_node(statistic.node))
            )
            (direct if computed else nested).append(statistic)
        return direct, nested

    def _delta_is_quick(self, traits: Traits) -> bool:
        """Numerical derivatives take an evaluation for each unit of each resample."""
        if traits.has_influence and not self.procedure.has_influence(traits):
            # In a small sample, the influence values of ranks and trimmed means are often all 0.
            many = smallest_sample(self.problem, traits).min() >= _MANY_RANKS
            return bool(many) and not self.procedure.inner
        units = sum(sample.design.units for sample in self.problem.samples)
        chained = traits.has_influence or has_nested_influence(traits)
        quick = chained or self.trusts_model or units <= _MOST_MOVED_UNITS
        return quick and self.procedure.has_influence(traits)

    @cached_property
    def se_cells(self) -> Array:
        """Which cells `standard_error` is for."""
        direct = [term.statistic in self._studentized[0] for term in self.problem.terms]
        return np.array(direct * len(self.problem.groups))

    @cached_property
    def standard_error(self) -> StandardError | None:
        if not (statistics := self._studentized[0]):
            return None
        if isinstance(self.procedure.se, tuple):
            return StandardError("expression", self.procedure.se)
        part = None if self.se_cells.all() else Problem(statistics, self.problem.samples)
        return StandardError(self._kind_of_se(statistics), part=part)

    @property
    def trusts_model(self) -> bool:
        """Errors that are drawn within strata may differ in spread, as the textbook's do not."""
        return self.can.trusts_model and all(s.design.strata is None for s in self.problem.samples)

    def _kind_of_se(self, statistics: list[Statistic]) -> Literal["delta", "jackknife", "textbook"]:
        se = self.procedure.se
        if se == "textbook" or (
            self.trusts_model and se is None and "t" not in self.procedure.methods
        ):
            lacking = [s for s in statistics if s.node.textbook_se(self.problem.original) is None]
            if not lacking:
                return "textbook"
            if se:
                message = f"{lacking[0].label} has no textbook standard error. Use se=delta."
                raise BootError(message, lacking[0].node.span)
        return "jackknife" if se == "jackknife" else "delta"

    @cached_property
    def inner(self) -> int:
        """The number of nested resamples of each resample."""
        if Ingredient.INNER in self.needed:
            return self.procedure.inner or CALIBRATION_INNER
        return self.procedure.inner or NESTED_INNER if self._studentized[1] else 0

    @property
    def has_better_bias(self) -> bool:
        procedure, traits = self.procedure, Traits.of(self.problem)
        random_rows = self.can.acceleration == "jackknife" and procedure.resamples != "exact"
        return procedure.better_bias and random_rows and traits.smooth and not traits.whole_only

    @cached_property
    def job(self) -> Resampling:
        truth = self.truth.values if self.truth and self.inner else None
        needs = Needs(
            self.standard_error, self.inner, self.procedure.jab, self.has_better_bias, truth
        )
        return Resampling(self.problem, self.samplers, needs)

    def explain(self, resamples: int | str) -> dict[str, str]:
        """`resamples` is the number over all groups."""
        problem, samplers = self.problem, self.job.samplers
        paths = [f"{sampler.sample.name}: {sampler.path}" for sampler in samplers[:4]]
        steps = {
            "scheme": self.procedure.scheme.name,
            "terms": listed(term.name for term in problem.terms),
            "algorithm": "; ".join(paths)
            if len({s.path for s in samplers}) > 1
            else samplers[0].path,
            "evaluation": explaining.evaluation(problem),
        }
        choices = (choice for own in zip(*self.choices, strict=True) for choice in own)
        if chosen := dict.fromkeys(f"{c}, as {c.reason}" if c.reason else str(c) for c in choices):
            steps["interval"] = "; ".join(chosen)
        if Ingredient.ACCELERATION in self.needed:
            steps["acceleration"] = (
                "the skewness of the linear part in the scores"
                if self.can.acceleration == "scores"
                else explaining.deletion_path(problem)
            )
        kinds: list[str] = [self.standard_error.kind] if self.standard_error else []
        if kinds := kinds + ([f"nested, {self.inner} each"] if self._studentized[1] else []):
            steps["standard errors"] = listed(kinds)
        return steps | {"cost": explaining.cost_of(resamples, problem, self.job.evaluations)}


def named(method: str, procedure: Procedure) -> Choice:
    """The choice of a method by its name."""
    transforms = method in INTERVALS and INTERVALS[method].transforms
    return Choice(method, SCALES.get(procedure.transform or "") if transforms else None)


def require_on_scale(problem: Problem, estimates: Array, choices: list[Choice]) -> None:
    for cell, (choice, estimate) in enumerate(zip(choices, estimates.tolist(), strict=True)):
        if choice.scale is not None and not choice.scale.holds(estimate):
            low, high = choice.scale.domain
            raise BootError(
                f"transform={choice.scale.name} needs an estimate between {low:g} and {high:g}, "
                f"but this one is {estimate:.4g}.",
                problem.terms[cell % len(problem.terms)].statistic.node.span,
            )
