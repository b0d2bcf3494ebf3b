"""Resample a model's residuals, or give each a random sign."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array, take_each
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, option_error
from bootmagic.base.notes import Note
from bootmagic.base.options import option
from bootmagic.resampling.schemes.declaration import Abilities, Scheme, scheme
from bootmagic.resampling.schemes.responses import (
    Autoregression,
    Regression,
    generating_model,
    model_in,
    regression_scores,
)
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.schemes.scores import Scores, empirical_nodes
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Role, Roles
from bootmagic.statistics.models.linear import LeastSquares

_ROOT5 = np.sqrt(5)
SIGNS: dict[str, tuple[Array, Array | None]] = {
    "rademacher": (np.array([-1.0, 1.0]), None),
    "mammen": (
        np.array([1 - _ROOT5, 1 + _ROOT5]) / 2,
        np.array([_ROOT5 + 1, _ROOT5 - 1]) / (2 * _ROOT5),
    ),
    "webb": (np.outer([-1, 1], np.sqrt([0.5, 1, 1.5])).ravel(), None),
}


def random_signs(rng: Generator, kind: str, shape: tuple[int, int]) -> Array:
    values, probabilities = SIGNS[kind]
    return rng.choice(values, shape, p=probabilities)


def leverage_factors(one_minus_leverage: Array) -> Array:
    """What gives residuals the spread of the errors; 0 for a row that is fitted exactly."""
    return np.where(one_minus_leverage > 1e-10, 1 / np.sqrt(abs(one_minus_leverage)), 0)


class _FromResiduals(Sampler):
    path = "rebuild responses in batches"

    def __init__(self, problem: Problem, index: int, by_leverage: bool) -> None:
        super().__init__(problem.samples[index])
        self.source = generating_model(problem, index)
        if self.source.discrete:
            raise BootError(
                "Fitted values plus residuals would not be the 0/1 values, counts or labels that "
                "this response holds. Use scheme=parametric or scheme=cases."
            )
        self._inflation: Array | float = 1.0
        if by_leverage:
            if self.source.leverage is None:
                raise BootError("residuals=leverage needs ols, nls or loess. Use residuals=raw.")
            self._inflation = leverage_factors(1 - self.source.leverage)
        elif isinstance(self.source, Regression) and not self.sample.design.clustered:
            # Fixed effects can take up half of the rows' degrees of freedom.
            absorbed = self.source.model.parameter_count - len(self.source.model.names)
            self._inflation = np.sqrt(self.sample.rows / (self.sample.rows - absorbed))

    def residuals(self, parents: Draw) -> Array:
        return self.source.split(parents)[1] * self._inflation


class _Resampled(_FromResiduals):
    def __init__(self, problem: Problem, index: int, by_leverage: bool, covariates: bool) -> None:
        super().__init__(problem, index, by_leverage)
        self._covariates = covariates
        scale = self.sample.roles.get(Role.SCALE)
        self._scale = (
            np.ones((1, self.sample.rows)) if scale is None else problem.original.value(scale)
        )
        if scale is not None and not (self._scale > 0).all():
            raise BootError("scale= must be above 0 in every row.", scale.span)
        weights = self.source.fit.weights if isinstance(self.source, Regression) else None
        if weights is not None and scale is None:
            raise BootError(
                "A weighted model's residuals need not share one spread. If the weights are "
                f"inverse variances, add scale=1/sqrt({weights.span.text}); otherwise use "
                "scheme=wild.",
                weights.span,
            )

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        source, residuals = self.source, self.residuals(parents)
        if isinstance(source, Autoregression):
            count = residuals.shape[1]
            residuals = residuals - residuals.mean(axis=1, keepdims=True)
            return source.rebuild(
                parents, take_each(residuals, rng.integers(count, size=(parents.size, count)))
            )
        scale = self._scale if parents.rows is None else take_each(self._scale, parents.rows)
        errors = take_each(
            self._centred(residuals / scale), self.sample.design.draw_units(rng, parents.size)
        )
        if not self._covariates:
            return source.rebuild(parents, errors * scale)
        picks = self.sample.design.draw_units(rng, parents.size)
        return source.rebuild(parents, errors * take_each(scale, picks), picks)

    def _centred(self, residuals: Array) -> Array:
        assert isinstance(self.source, Regression)
        for group in self.sample.design.stratum_units:
            residuals[:, group] -= self.source.model.centre(residuals[:, group])
        return residuals

    def scores(self) -> list[Scores] | None:
        """Those of normal theory, but with the errors distributed as the residuals are."""
        assert isinstance(self.source, Regression)
        pool, design = self._centred(self.residuals(Draw()) / self._scale)[0], self.sample.design
        each = np.array([empirical_nodes(pool[group]) for group in design.stratum_units])
        own = each[np.zeros(design.rows, int) if design.strata is None else design.strata]
        return [regression_scores(self.source, own[:, 0] * self._scale.T, own[:, 1])]


@dataclass(frozen=True, kw_only=True)
class _ModelBased(Scheme):
    model: Node | None = option("model")
    residuals: str = option("residuals", "raw")

    @cached_property
    def _model(self) -> Node:
        return model_in(self.traits, self.model, self.name)

    @cached_property
    def can(self) -> Abilities:
        return Abilities(resamples_rows=False, series=not isinstance(self._model, Fit))

    @property
    def _residuals(self) -> str:
        adjusted = "leverage-adjusted " if self.residuals == "leverage" else ""
        return f"{adjusted}residuals of {self._model.span.text}"

    def check(self, structure: Structure) -> None:
        for name in structure.given("strata", "cluster") if self.can.series else ():
            raise option_error(name, f"A series has no {name}=. Use by=.")

    def roles(self, sources: Sources) -> Roles:
        return {Role.MODEL: self._model}


@scheme
@dataclass(frozen=True, kw_only=True)
class Residual(_ModelBased):
    """Add resampled, centred residuals to a model's fitted values; for ar, rebuild the series.

    It assumes that the model is right and that the errors have one spread, or that of scale=.
    """

    name = "residual"
    example = 'bootstrap ols(amount ~ hours) data="hormone" scheme=residual'

    scale: Node | None = option("scale", when=lambda s: not s.can.series)
    covariates: str = option("covariates", "fixed", when=lambda s: not s.can.series)

    @cached_property
    def can(self) -> Abilities:
        series = not isinstance(self._model, Fit)
        linear = isinstance(self._model, Fit) and self._model.kind is LeastSquares
        return Abilities(
            resamples_rows=False,
            series=series,
            trusts_model=not (series or self.scale),
            acceleration="scores" if linear and self.covariates == "fixed" else None,
            accelerates_unasked=False,
        )

    def roles(self, sources: Sources) -> Roles:
        return super().roles(sources) | ({Role.SCALE: self.scale} if self.scale else {})

    def describe(self, samplers: list[Sampler]) -> str:
        phrase = f"rebuilt from resampled {self._residuals}"
        if self.scale:
            phrase += f" in proportion to {self.scale.span.text}"
        return phrase if self.can.series else f"{phrase}, with the predictors {self.covariates}"

    def sampler(self, problem: Problem, index: int) -> Sampler:
        return _Resampled(
            problem, index, self.residuals == "leverage", self.covariates == "resampled"
        )


class _Signed(_FromResiduals):
    def __init__(self, problem: Problem, index: int, by_leverage: bool, signs: str) -> None:
        super().__init__(problem, index, by_leverage)
        self._signs, share = signs, self.source.share
        if share is not None and (share != 0.5 or signs == "mammen"):
            raise option_error(
                "scheme",
                "These signs would move the quantile that the model fits. Use scheme=cases, which "
                "also allows errors of unequal spread.",
            )

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        residuals, design = self.residuals(parents), self.sample.design
        signs = design.per_row(random_signs(rng, self._signs, (parents.size, design.units)))
        return self.source.rebuild(parents, residuals * signs[:, -residuals.shape[1] :])


@scheme
@dataclass(frozen=True, kw_only=True)
class Wild(_ModelBased):
    """Add each row's own residual, times a random sign, to its fitted value. It allows errors of
    unequal spread; with cluster=, a cluster's rows share their sign.
    """

    name = "wild"
    example = 'bootstrap ols(amount ~ hours) data="hormone" scheme=wild'
    structure = ("cluster",)

    signs: str = option("signs", "rademacher")

    def notes(self) -> list[Note]:
        text = (
            "Random signs understate the uncertainty of a median regression, most of all in small "
            "samples. scheme=cases does not, and also allows errors of unequal spread."
        )
        median = isinstance(self._model, Fit) and self._model.kind.name == "quantreg"
        return [Note("not_smooth", text)] if median else []

    def describe(self, samplers: list[Sampler]) -> str:
        return f"rebuilt from the {self._residuals} with random {self.signs.title()} signs"

    def sampler(self, problem: Problem, index: int) -> Sampler:
        return _Signed(problem, index, self.residuals == "leverage", self.signs)
