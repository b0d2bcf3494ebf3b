"""Resample a model's residuals, or give each a random sign."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array, take_each
from bootmagic.base.errors import BootError
from bootmagic.resampling.schemes.cases import draw_units
from bootmagic.resampling.schemes.declaration import Scheme, scheme
from bootmagic.resampling.schemes.responses import Autoregression, generating_model, model_role
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Sample

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request

_ROOT5 = np.sqrt(5)
SIGNS: dict[str, tuple[Array, Array | None]] = {
    "rademacher": (np.array([-1.0, 1.0]), None),
    "mammen": (
        np.array([1 - _ROOT5, 1 + _ROOT5]) / 2,
        np.array([_ROOT5 + 1, _ROOT5 - 1]) / (2 * _ROOT5),
    ),
    "webb": (np.outer([-1, 1], np.sqrt([0.5, 1, 1.5])).ravel(), None),
}


def random_signs(rng: Generator, kind: str, sample: Sample, size: int, rows: int) -> Array:
    """One for each row, shared within a cluster."""
    values, probabilities = SIGNS[kind]
    if sample.clusters is None:
        return rng.choice(values, (size, rows), p=probabilities)
    return rng.choice(values, (size, sample.units), p=probabilities)[:, sample.clusters]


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
            one_minus_leverage = 1 - self.source.leverage
            self._inflation = np.where(
                one_minus_leverage > 1e-10, 1 / np.sqrt(abs(one_minus_leverage)), 0
            )

    def residuals(self, parents: Draw) -> Array:
        return self.source.split(parents)[1] * self._inflation


class _Resampled(_FromResiduals):
    def __init__(self, problem: Problem, index: int, by_leverage: bool, covariates: bool) -> None:
        super().__init__(problem, index, by_leverage)
        self._covariates = covariates
        scale = self.sample.roles.get("scale")
        self._scale = (
            np.ones((1, self.sample.rows)) if scale is None else problem.original.value(scale)
        )
        if scale is not None and not (self._scale > 0).all():
            raise BootError("scale= must be above 0 in every row.", scale.span)

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        source, residuals = self.source, self.residuals(parents)
        if isinstance(source, Autoregression):
            count = residuals.shape[1]
            residuals = residuals - residuals.mean(axis=1, keepdims=True)
            return source.rebuild(
                parents, take_each(residuals, rng.integers(count, size=(parents.size, count)))
            )
        scale = self._scale if parents.rows is None else take_each(self._scale, parents.rows)
        residuals = residuals / scale
        for group in self.sample.groups:
            residuals[:, group] -= residuals[:, group].mean(axis=1, keepdims=True)
        errors = take_each(residuals, draw_units(rng, self.sample, parents.size))
        if not self._covariates:
            return source.rebuild(parents, errors * scale)
        picks = draw_units(rng, self.sample, parents.size)
        return source.rebuild(parents, errors * take_each(scale, picks), picks)


class _ModelBased(Scheme):
    resamples_rows = False

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.extras = model_role(request, self.name)
        model = self.extras["model"]
        self.series = not isinstance(model, Fit)
        self.by_leverage = request.options.get("residuals", "raw") == "leverage"
        self._of = f"{'leverage-adjusted ' * self.by_leverage}residuals of {model.span.text}"
        for option in ("strata", "cluster") if self.series else ():
            if request.options.given(option):
                raise request.options.error(option, f"A series has no {option}=. Use by=.")


@scheme
class Residual(_ModelBased):
    """Add resampled, centred residuals to a model's fitted values; for ar, rebuild the series.

    It assumes that the model is right and that the errors have one spread, or that of scale=.
    """

    name = "residual"
    example = 'bootstrap ols(amount ~ hours) data="hormone" scheme=residual'

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._covariates = False
        self.phrase = f"rebuilt from resampled {self._of}"
        if self.series:
            return
        self._covariates = request.options.get("covariates", "fixed") == "resampled"
        self.trusts_model = not any(map(request.options.given, ("scale", "strata")))
        if request.options.given("scale"):
            self.extras["scale"] = request.bind_rows(request.options.expression("scale"))
            self.phrase += f" in proportion to {self.extras['scale'].span.text}"
        self.phrase += f", with the predictors {'resampled' if self._covariates else 'fixed'}"

    def sampler(self, problem: Problem, index: int) -> Sampler:
        return _Resampled(problem, index, self.by_leverage, self._covariates)


class _Signed(_FromResiduals):
    def __init__(self, problem: Problem, index: int, by_leverage: bool, signs: str) -> None:
        super().__init__(problem, index, by_leverage)
        self._signs = signs

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        residuals = self.residuals(parents)
        signs = random_signs(rng, self._signs, self.sample, parents.size, residuals.shape[1])
        return self.source.rebuild(parents, residuals * signs)


@scheme
class Wild(_ModelBased):
    """Add each row's own residual, times a random sign, to its fitted value. It allows errors of
    unequal spread; with cluster=, a cluster's rows share their sign.
    """

    name = "wild"
    example = 'bootstrap ols(amount ~ hours) data="hormone" scheme=wild'
    structure = ("cluster",)

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.signs = request.options.get("signs", "rademacher")
        self.phrase = f"rebuilt from the {self._of} with random {self.signs.title()} signs"

    def sampler(self, problem: Problem, index: int) -> Sampler:
        return _Signed(problem, index, self.by_leverage, self.signs)
