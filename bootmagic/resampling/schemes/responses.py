"""Resamples made of a model's fitted values and new errors."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from bootmagic.base import algebra
from bootmagic.base.arrays import Array, take_each
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, option_error
from bootmagic.inference.normal import norm_ppf
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.schemes.scores import Scores, normal_nodes
from bootmagic.statistics.elementwise import INVERSES
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import Column, Frame, Node, Operation, condition_of, is_binary
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Draw, Role
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.traits import Traits
from bootmagic.statistics.models.declaration import ModelData
from bootmagic.statistics.models.generalized import GeneralizedLinear
from bootmagic.statistics.models.linear import LeastSquares
from bootmagic.statistics.series import lagged


def model_in(traits: Traits, named: Node | None, scheme: str) -> Node:
    """The generating model: the one `named` by model=, or else the statement's only one."""
    series = (s for s in traits.summaries if s.statistic.name == "ar")
    candidates = [named] if named else [*traits.fits, *series]
    if len(candidates) != 1:
        jointly = scheme == "parametric" and len(traits.fits) > 1
        raise option_error(
            "scheme",
            f"scheme={scheme} makes its resamples from one model, but this statement has "
            f"{len(candidates) or 'none'}. Name it, as in model=ols(y ~ x) or model=ar(x, 1), "
            f"{'give dist=normal to draw all the columns jointly, ' if jointly else ''}or use "
            "scheme=cases.",
        )
    (model,) = candidates
    if condition_of(model.args[0]) is not None:
        raise BootError(f"scheme={scheme} needs a model of all the rows; use by=.", model.span)
    return model


def generating_model(problem: Problem, index: int) -> Regression | Autoregression:
    sample = problem.samples[index]
    model = sample.roles.get(Role.MODEL)
    if model is None:
        raise BootError(f"The model does not describe {sample.name}. Use scheme=cases.")
    if isinstance(model, Fit):
        return Regression(problem, index, model)
    return Autoregression(problem, index, model)


class _Generator:
    """A model that splits data into fitted values and residuals, and builds data from errors."""

    share: float | None = None  # as a `Model` has it

    def __init__(self, problem: Problem, index: int, model: Node) -> None:
        self.problem, self._index = problem, index
        self.response = model.args[0]
        self._check_response_is_replaceable()

    def run(self, parents: Draw) -> Evaluation:
        if not parents.values:
            return self.problem.original
        return self.problem.changing(self._index, parents)

    def with_response(self, y: Array, rows: Array | None) -> Draw:
        """Every use of the response's column sees the new values, where they can be mapped back."""
        values, node = {self.response: y}, self.response
        while isinstance(node, Operation) and node.function.name in INVERSES:
            y, node = INVERSES[node.function.name](y), node.args[0]
            values[node] = y
        return Draw(len(y), rows, values=values)

    def _check_response_is_replaceable(self) -> None:
        changed = self.with_response(np.ones((1, 1)), None).values
        behind = {n for n in self.response.below if isinstance(n, Column)} - set(changed)
        skip = self.response.below
        for node in self.problem.nodes:
            stale = behind.intersection(node.args) or (behind and isinstance(node, Frame))
            if stale and node not in skip:
                raise BootError(
                    f"New values of {self.response.span.text} say nothing of "
                    f"{next(iter(behind)).name}, which the statistic also uses. Use scheme=cases.",
                    node.span,
                )


class Regression(_Generator):
    def __init__(self, problem: Problem, index: int, fit: Fit) -> None:
        super().__init__(problem, index, fit)
        self.fit, self.model = fit, fit.model(problem.original)
        self.cases: ModelData = fit.cases(problem.original)
        self.share = self.model.share
        if not np.isfinite(self.split(Draw())[0]).all():
            cause = next(iter(problem.original.value(fit).failures), "it has no finite values")
            raise BootError(f"The generating model failed: {cause}.", fit.span)

    @cached_property
    def leverage(self) -> Array | None:
        return self.model.leverage(self.cases)

    @property
    def parameter_count(self) -> int:
        count = self.model.parameter_count
        return count or (
            0 if self.leverage is None else round(self.leverage @ self.cases.weights[0])
        )

    @property
    def discrete(self) -> bool:
        labelled = self.model.classes is not None or is_binary(self.cases.y)
        return labelled or self.fit.kind.errors != "normal"

    def split(self, parents: Draw) -> tuple[Array, Array]:
        if not parents.values:
            return self._original_split
        return self._split(self.run(parents))

    @cached_property
    def _original_split(self) -> tuple[Array, Array]:
        return self._split(self.problem.original)

    def _split(self, run: Evaluation) -> tuple[Array, Array]:
        fitted = run.value(self.fit).predict(run.value(self.fit.matrix))
        return fitted, run.value(self.response) - fitted

    def rebuild(self, parents: Draw, errors: Array, picks: Array | None = None) -> Draw:
        """`picks` resamples the covariates."""
        fitted, rows = self.split(parents)[0], parents.rows
        if picks is not None:
            fitted, rows = _picked(fitted, rows, picks)
        return self.with_response(fitted + errors, rows)


def _picked(fitted: Array, rows: Array | None, picks: Array) -> tuple[Array, Array]:
    """The fitted values and the rows of the resampled predictors."""
    return take_each(fitted, picks), picks if rows is None else take_each(rows, picks)


def regression_scores(source: Regression, errors: Array, weights: Array) -> Scores:
    """Those of a linear or generalized linear model with fixed predictors, and for a linear one the
    sum of the squared errors too. Each row's error has these (rows, nodes) values and weights.
    """
    model, (mean, residuals) = source.model, source.split(Draw())
    assert isinstance(model, LeastSquares | GeneralizedLinear)
    q, variance = model.basis.rotate(source.cases.x[0]), np.sum(weights * errors**2, axis=1)
    if isinstance(model, GeneralizedLinear):  # for a link that is not canonical, such as probit
        linear = source.cases.x[0] @ source.problem.original.value(source.fit).coefficients[0]
        ends = [model.derivatives(linear, np.full(len(q), y))[0] for y in (0.0, 1.0)]
        q = q * (ends[1] - ends[0])[:, None]
    atoms = (q[:, None] * errors[:, :, None]).reshape(-1, q.shape[1])
    squares = isinstance(model, LeastSquares)
    if squares:
        atoms = np.column_stack([atoms, errors.ravel() ** 2])

    def total(draw: Draw) -> Array:
        drawn = draw.values[source.response] - mean
        return np.column_stack([drawn @ q, *[np.sum(drawn**2, axis=1)] * squares])

    def shift(by: Array) -> Draw:
        if not squares:
            moved = by @ np.linalg.solve(q.T * variance @ q, q.T * variance)
            return source.with_response(source.cases.y + moved, None)
        moved, rss = by[:, :-1] @ np.linalg.pinv(q), np.sum(residuals**2)
        # A fit takes its share from the errors' sum of squares. Errors that were not enlarged to
        # make up for that leave the resamples' residuals too small, and so must these be.
        shortfall = (rss / variance.mean() - len(q)) / q.shape[1] + 1
        taken = shortfall * np.sum(moved**2, axis=1, keepdims=True) / rss
        stretch = np.sqrt(np.maximum(1 + by[:, -1:] / variance.sum() - taken, 0))
        return source.with_response(mean + moved + stretch * residuals, None)

    twin = source.with_response(mean + _turned(residuals[0], q), None) if squares else None
    return Scores(atoms, weights.ravel(), total, shift, twin=twin)


def _turned(residuals: Array, q: Array) -> Array:
    """Other residuals of the same length, which the columns of q explain no more of."""
    noise = np.random.default_rng(0).standard_normal(len(q))
    noise -= q @ np.linalg.lstsq(q, noise, rcond=None)[0]
    return noise * np.linalg.norm(residuals) / np.linalg.norm(noise)


class Autoregression(_Generator):
    discrete = False
    leverage = None

    def __init__(self, problem: Problem, index: int, node: Node) -> None:
        super().__init__(problem, index, node)
        assert isinstance(node, Summary)
        self._node, self.parameter_count = node, node.parameters["p"]

    def split(self, parents: Draw) -> tuple[Array, Array]:
        run = self.run(parents)
        series = run.value(self.response)
        current, before = lagged(series - series.mean(axis=1, keepdims=True), self.parameter_count)
        fitted = algebra.combine(before, run.value(self._node))
        return fitted, current - fitted

    def rebuild(self, parents: Draw, errors: Array, picks: Array | None = None) -> Draw:
        run, order = self.run(parents), self.parameter_count
        series, weights = run.value(self.response), run.value(self._node)[:, ::-1].T
        mean = series.mean(axis=1, keepdims=True)
        built = np.empty((series.shape[1], len(errors)))
        built[:order], built[order:] = (series - mean)[:, :order].T, errors.T
        if weights.shape[1] == 1:
            from scipy.signal import lfilter, lfiltic

            poles = np.append(1, -weights[::-1, 0])
            state = np.tile(lfiltic([1], poles, built[:order, 0][::-1])[:, None], len(errors))
            built[order:] = lfilter([1], poles, built[order:], axis=0, zi=state)[0]
        else:
            for time in range(order, len(built)):
                built[time] += np.sum(weights * built[time - order : time], axis=0)
        return self.with_response(built.T + mean, None)


class SimulatedResponses(Sampler):
    path = "simulate responses in batches"

    def __init__(self, problem: Problem, index: int, covariates: bool) -> None:
        """With `covariates`, the predictors are resampled first."""
        super().__init__(problem.samples[index])
        source = generating_model(problem, index)
        self._source, self._covariates = source, covariates
        self._kind = source.fit.kind.errors if isinstance(source, Regression) else "normal"
        if isinstance(source, Regression) and source.model.classes is not None:
            self._kind = "bernoulli"
            if not is_binary(source.cases.y):
                raise BootError(
                    "Responses can be simulated for two classes only. Use scheme=cases."
                )
        elif source.discrete and self._kind == "normal":
            raise BootError("Normal errors do not suit a 0/1 response. Use logit, or scheme=cases.")
        if isinstance(source, Regression) and source.fit.weights is not None:
            raise BootError(
                "Simulated responses would ignore the model's weights. Use scheme=cases."
            )
        if self.sample.design.strata is not None and not covariates:
            raise BootError("The predictors stay fixed, so strata= would have no effect.")
        self.what = "normal errors" if self._kind == "normal" else f"{self._kind.title()} responses"

    def _sd(self, residuals: Array) -> Array:
        df = residuals.shape[1] - self._source.parameter_count
        if self._source.share is not None:
            residuals = residuals - residuals.mean(axis=1, keepdims=True)
        return np.sqrt(np.sum(residuals**2, axis=1, keepdims=True) / df)

    @property
    def shown(self) -> list[dict[str, float]]:
        normal = self._kind == "normal"
        return [{"sd": self._sd(self._source.split(Draw())[1])[0, 0]} if normal else {}]

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        (fitted, residuals), rows = self._source.split(parents), parents.rows
        shape = (parents.size, fitted.shape[1])
        picks = self.sample.design.draw_units(rng, parents.size) if self._covariates else None
        if self._kind == "normal":
            deviates = rng.standard_normal(shape) - norm_ppf(self._source.share or 0.5)
            errors = self._sd(residuals) * deviates
            return self._source.rebuild(parents, errors, picks)
        if picks is not None:
            fitted, rows = _picked(fitted, rows, picks)
        mean = np.nan_to_num(fitted)
        y = rng.poisson(mean, shape) if self._kind == "poisson" else rng.random(shape) < mean
        return self._source.with_response(np.where(np.isnan(fitted), np.nan, y), rows)

    def scores(self) -> list[Scores] | None:
        source = self._source
        if not isinstance(source, Regression) or not isinstance(
            source.model, LeastSquares | GeneralizedLinear
        ):
            return None
        mean, residuals = source.split(Draw())
        return [regression_scores(source, *self._error_nodes(mean[0], self._sd(residuals)[0, 0]))]

    def _error_nodes(self, mean: Array, sd: float) -> tuple[Array, Array]:
        """For each row, errors and weights that have its error's first three moments."""
        if self._kind == "normal":
            nodes, weights = normal_nodes(4)
            return np.tile(sd * nodes, (len(mean), 1)), np.tile(weights, (len(mean), 1))
        if self._kind == "bernoulli":
            return np.column_stack([-mean, 1 - mean]), np.column_stack([1 - mean, mean])
        gap = np.sqrt(1 + 4 * mean)
        errors = np.column_stack([1 - gap, 1 + gap]) / 2
        return errors, abs(errors[:, ::-1]) / gap[:, None]
