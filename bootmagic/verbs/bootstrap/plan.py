"""Decide, for one problem, what to draw and what to compute of each resample."""

from __future__ import annotations

from functools import cached_property
from typing import Literal

import numpy as np

from bootmagic.base.errors import BootError
from bootmagic.engine.arrangements import ENUMERATION_LIMIT, describe_count
from bootmagic.inference.intervals import INTERVALS
from bootmagic.inference.scales import SCALES
from bootmagic.resampling.bootstrap import Needs, Resampling
from bootmagic.resampling.curvature import score_blocks, sufficient_terms
from bootmagic.resampling.schemes.cases import enumerators
from bootmagic.resampling.standard_errors import StandardError
from bootmagic.statistics.graph.model_matrix import ModelMatrix
from bootmagic.statistics.graph.nodes import Column, unfiltered
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.bootstrap.automatic import Choice, choose
from bootmagic.verbs.bootstrap.recipe import Recipe, has_influence

NESTED_INNER = 50
CALIBRATION_INNER = 249


class Plan:
    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        self.problem, self.recipe = problem, recipe
        self.estimate = problem.estimate
        if recipe.scheme.resamples_rows:
            refuse_cluster_effects(problem)
        self.resamples: int | str = recipe.resamples
        if recipe.resamples == "exact":
            self.samplers, self.resamples = enumerators(problem)
            require_enumerable(self.resamples, "distinct resamples")
        else:
            self.samplers = recipe.scheme.samplers(problem)
        self.choices = [
            [self._choice(term, name) for name in recipe.methods]
            for term in range(len(self.estimate))
        ]

    @cached_property
    def _sufficient(self) -> np.ndarray:
        if self.recipe.scheme.acceleration != "scores":
            return np.zeros(len(self.estimate), bool)
        return sufficient_terms(self.problem, self.samplers)

    def _choice(self, term: int, name: str) -> Choice:
        statistic, estimate = self.problem.terms[term].statistic, self.estimate[term]
        if name == "auto":
            choice = choose(
                self.problem, statistic, estimate, self.recipe, bool(self._sufficient[term])
            )
        else:
            choice = Choice(
                name,
                SCALES.get(self.recipe.transform or "") if INTERVALS[name].transforms else None,
            )
        if choice.scale is not None and not choice.scale.holds(estimate):
            low, high = choice.scale.domain
            message = (
                f"transform={choice.scale.name} needs an estimate between {low:g} and {high:g}, "
                f"but this one is {estimate:.4g}."
            )
            raise BootError(message, statistic.node.span)
        if self.recipe.scheme.acceleration == "scores" and INTERVALS[choice.method].needs in (
            "acceleration",
            "derivatives",
        ):
            self._check_scores(choice.method, term)
        return choice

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

    def terms_needing(self, need: str) -> list[int]:
        return [
            term
            for term, choices in enumerate(self.choices)
            if any(INTERVALS[c.method].needs == need for c in choices)
        ]

    @cached_property
    def nested_terms(self) -> list[int]:
        """The studentized terms whose standard errors come from nested resamples."""
        recipe, studentized = self.recipe, self.terms_needing("se")
        if recipe.se is not None:
            return studentized if recipe.se == "nested" else []
        return [
            t
            for t in studentized
            if not has_influence(Traits([self.problem.terms[t].statistic.node]), recipe.scheme)
        ]

    @cached_property
    def spread_terms(self) -> list[int]:
        """The terms that `spread` gives standard errors for, in its order."""
        direct = {
            self.problem.terms[t].statistic
            for t in self.terms_needing("se")
            if t not in self.nested_terms
        }
        return [t for t, term in enumerate(self.problem.terms) if term.statistic in direct]

    @cached_property
    def spread(self) -> StandardError | None:
        if not self.spread_terms:
            return None
        if self.recipe.se == "expression":
            return StandardError("expression", self.recipe.se_expressions)
        statistics = dict.fromkeys(self.problem.terms[term].statistic for term in self.spread_terms)
        whole = len(self.spread_terms) == len(self.estimate)
        part = None if whole else Problem(list(statistics), self.problem.samples)
        return StandardError(self._kind_of_spread(list(statistics)), part=part)

    def _kind_of_spread(
        self, statistics: list[Statistic]
    ) -> Literal["delta", "jackknife", "textbook"]:
        recipe = self.recipe
        if recipe.se == "textbook" or (
            recipe.scheme.trusts_model and recipe.se is None and "t" not in recipe.methods
        ):
            lacking = [s for s in statistics if s.node.textbook_se(self.problem.original) is None]
            if not lacking:
                return "textbook"
            if recipe.se:
                raise BootError(
                    f"{lacking[0].label} has no textbook standard error. Use se=delta.",
                    lacking[0].node.span,
                )
        return "jackknife" if recipe.se == "jackknife" else "delta"

    @cached_property
    def inner(self) -> int:
        default = (
            CALIBRATION_INNER
            if self.terms_needing("inner")
            else NESTED_INNER
            if self.nested_terms
            else 0
        )
        return default and (self.recipe.inner or default)

    @property
    def studentizes_from_sums(self) -> bool:
        """Whether every term's standard error can come from a resample's sums."""
        whole = self.spread is not None and self.spread.kind == "delta" and self.spread.part is None
        summable = all(aggregate.summable for aggregate in self.problem.aggregates)
        return whole and summable and Traits.of(self.problem).linearizable

    @property
    def better_bias(self) -> bool:
        recipe, traits = self.recipe, Traits.of(self.problem)
        random_rows = recipe.scheme.acceleration == "jackknife" and recipe.resamples != "exact"
        return (
            "better bias" in recipe.extras
            and random_rows
            and traits.smooth
            and not traits.whole_only
        )

    @cached_property
    def job(self) -> Resampling:
        needs = Needs(self.spread, self.inner, "jab" in self.recipe.extras, self.better_bias)
        return Resampling(self.problem, self.samplers, needs)


def refuse_cluster_effects(problem: Problem) -> None:
    """A cluster that is left out, or drawn twice, no longer matches its own column or group."""
    traits = Traits.of(problem)
    labels = [
        a
        for s in traits.summaries
        if s.statistic.categorical and s.statistic.upper_tail
        for a in s.args
    ]
    for design in (fit.matrix for fit in traits.fits if isinstance(fit.matrix, ModelMatrix)):
        named = zip(design.names, design.args, strict=False)
        labels += [
            arg for name, arg in named if name in design.labelled or arg.anchor.levels is not None
        ]
    for column in (unfiltered(node) for node in labels):
        if (
            isinstance(column, Column)
            and column.identity == problem.original.sample(column).cluster_source
        ):
            raise BootError(
                f"The statistic has an effect for each cluster of {column.name}, which does not "
                "survive drawing or deleting clusters. For a regression, use bootstrap with "
                "scheme=wild.",
                column.span,
            )


def require_enumerable(count: int, what: str) -> None:
    if count > ENUMERATION_LIMIT:
        raise BootError(
            f"B=exact would visit {describe_count(count)} {what}; the limit is "
            f"{ENUMERATION_LIMIT:,}. Give a number, such as B=99999."
        )
