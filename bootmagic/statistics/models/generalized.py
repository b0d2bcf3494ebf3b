"""Generalised linear models, by Newton's method on a whole batch at once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from bootmagic.base import algebra
from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.statistics.models.declaration import (
    RANK_DEFICIENT,
    Classified,
    Fitted,
    ModelData,
    ModelNames,
    failed,
    model,
)
from bootmagic.statistics.models.linear import LinearPredictor

SEPARATED = (
    "the fit did not converge because the data were separated "
    "(the predictors foretold some responses perfectly)"
)
_ITERATIONS = 60
_HALVINGS = 30
_SHORT, _MANY_ROWS = 5e-3, 1000
_CONVERGED = 1e-5  # the step after one this small would be about its square


class GeneralizedLinear(LinearPredictor):
    smooth = True

    def __init__(self, original: ModelData, layout: ModelNames) -> None:
        self._check_response(original.one(0)[1], layout)
        super().__init__(original, layout)
        self._start = self._first_guess(original)
        self._largest = abs(self.basis.rotate(original.x)).max()
        estimate, _ = self._maximize(original)
        self._start = np.where(np.isnan(estimate), self._start, estimate)

    def _check_response(self, y: Array, layout: ModelNames) -> None:
        raise NotImplementedError

    def _first_guess(self, original: ModelData) -> Array:
        """The coefficients, in the basis, that come nearest to `_rough_predictor`."""
        x, y, _ = original.one(0)
        wanted = self._rough_predictor(y)
        if original.offset is not None:
            offset = np.broadcast_to(original.offset, original.y.shape)
            wanted = wanted - offset[original.weights > 0]
        return (wanted @ self.basis.rotate(x) / len(y))[None]

    def _rough_predictor(self, y: Array) -> Array:
        return np.zeros(len(y))

    def _loss(self, linear: Array, y: Array) -> Array:
        """Each row's negative log-likelihood."""
        raise NotImplementedError

    def derivatives(self, linear: Array, y: Array) -> tuple[Array, Array]:
        """The log-likelihood's slope and negative curvature in the linear predictor."""
        raise NotImplementedError

    def fit(self, cases: ModelData) -> Fitted:
        rotated, deficient = self._maximize(cases)
        fitted = self.rotated_fit(rotated)
        fitted.failures = {RANK_DEFICIENT: deficient, SEPARATED: failed(rotated) & ~deficient}
        return fitted

    def _maximize(self, cases: ModelData) -> tuple[Array, Array]:
        cases = replace(cases, x=self.basis.rotate(cases.x))
        current = np.repeat(self._start, cases.size, axis=0)
        estimate, active = np.full_like(current, np.nan), np.arange(cases.size)
        information: Array | None = None
        for iteration in range(_ITERATIONS):
            if not len(active):
                break
            part = cases if len(active) == cases.size else cases.take(active)
            # The first step is from the estimate, whose derivatives the whole batch shares.
            linear = _linear_predictor(part, current[active] if iteration else self._start)
            score, curvature = self.derivatives(linear, part.y)
            if information is None:
                information = algebra.gram(part.x, part.weights * curvature)
            step = algebra.solve(information, algebra.project(part.x, part.weights * score))
            current[active] += step * self._damping(part, linear, step)
            # Under separation the likelihood levels off but the steps never shrink.
            size, small = abs(step).max(axis=1), _CONVERGED if iteration else _CONVERGED / 100
            done = active[size < small]
            estimate[done] = current[done]
            active, going = active[size >= small], size >= small
            # A short step hardly changes the information, which can then serve once more.
            reusable = (
                iteration == 1 and self.basis.rows >= _MANY_ROWS and np.all(size[going] < _SHORT)
            )
            information = information[going] if reusable and len(information) > 1 else None
        deficient = failed(estimate)
        if deficient.any():
            part = cases.take(np.flatnonzero(deficient))
            gram = algebra.gram(part.x, part.weights)
            deficient[deficient.copy()] = failed(algebra.solve(gram, self._start))
        return estimate, deficient

    def _damping(self, cases: ModelData, linear: Array, step: Array) -> Array | float:
        """The share of each step that lowers the loss."""
        if np.all(abs(step).sum(axis=1) * self._largest < 0.5):
            return 1.0
        change, damping = algebra.combine(cases.x, step), np.ones((len(step), 1))
        reach = np.maximum(change.max(axis=1), -change.min(axis=1))
        bold = np.flatnonzero(reach > 0.5)  # smaller steps cannot overshoot
        linear = np.broadcast_to(linear, change.shape)
        for _ in range(_HALVINGS):
            if not len(bold):
                break
            part, moved = cases.take(bold), linear[bold] + damping[bold] * change[bold]
            rise = self._loss(moved, part.y) - self._loss(linear[bold], part.y)
            bold = bold[~(np.sum(part.weights * rise, axis=1, where=part.weights != 0) <= 0)]
            damping[bold] /= 2
        return damping

    def _derivatives_at(self, cases: ModelData, fitted: Fitted) -> tuple[Array, Array]:
        assert fitted.coefficients is not None
        return self.derivatives(_linear_predictor(cases, fitted.coefficients), cases.y)

    def influence(self, cases: ModelData, fitted: Fitted) -> Array:
        return self._influence(cases, *self._derivatives_at(cases, fitted))

    def textbook_se(self, cases: ModelData, fitted: Fitted) -> Array:
        return self._unscaled_se(cases, self._derivatives_at(cases, fitted)[1])


class Binary(GeneralizedLinear):
    errors = "bernoulli"
    classes = np.array([0.0, 1.0])

    def _check_response(self, y: Array, layout: ModelNames) -> None:
        if not np.isin(y, (0, 1)).all():
            raise BootError(
                f"{self.name} needs a response of 0 and 1, true and false, or two labels. "
                "Write a condition, as in I(y > 30) ~ x."
            )

    def fit(self, cases: ModelData) -> Fitted:
        fitted = super().fit(cases)
        fitted.classify = classifier(fitted.predict)
        return fitted


def classifier(probability: Callable[[Array], Array]) -> Callable[[Array], Classified]:
    """A binary model's `Fitted.classify`, from its `predict`."""

    def classify(x: Array) -> Classified:
        p = probability(x)
        chosen = p > 0.5 + 1e-9  # a balanced cell has a half, give or take rounding
        return Classified(np.where(np.isnan(p), np.nan, chosen), np.stack([1 - p, p], axis=2), p)

    return classify


def _linear_predictor(cases: ModelData, coefficients: Array) -> Array:
    linear = algebra.combine(cases.x, coefficients)
    return linear if cases.offset is None else linear + cases.offset


@model
class Logit(Binary):
    """Logistic regression. Of two labels, the later one counts as 1."""

    name = "logit"
    example = 'bootstrap logit(I(improvement > 30) ~ compliance) data="cholesterol" B=1999'

    def mean(self, linear: Array) -> Array:
        return (1 + np.tanh(linear / 2)) / 2

    def _loss(self, linear: Array, y: Array) -> Array:
        return np.logaddexp(0, linear) - y * linear

    def derivatives(self, linear: Array, y: Array) -> tuple[Array, Array]:
        yes = np.exp(np.clip(linear, -300, 300))
        no = 1 / (1 + yes)
        yes *= no
        score = y * no
        score -= (1 - y) * yes
        yes *= no
        return score, yes


@model
class Probit(Binary):
    """Probit regression. Of two labels, the later one counts as 1."""

    name = "probit"
    example = 'bootstrap probit(I(improvement > 30) ~ compliance) data="cholesterol" B=1999'

    def mean(self, linear: Array) -> Array:
        return scipy.special.ndtr(linear)

    def _loss(self, linear: Array, y: Array) -> Array:
        return -y * scipy.special.log_ndtr(linear) - (1 - y) * scipy.special.log_ndtr(-linear)

    def derivatives(self, linear: Array, y: Array) -> tuple[Array, Array]:
        def for_success(margin: Array) -> tuple[Array, Array]:
            margin = np.minimum(margin, 30)
            hazard = np.sqrt(2 / np.pi) / scipy.special.erfcx(-margin / np.sqrt(2))
            return hazard, hazard * (hazard + margin)

        (up, up_curvature), (down, down_curvature) = for_success(linear), for_success(-linear)
        return y * up - (1 - y) * down, y * up_curvature + (1 - y) * down_curvature


@model
class PoissonRegression(GeneralizedLinear):
    """Poisson regression with a log link."""

    name = "poisson"
    example = 'bootstrap poisson(days ~ group) data="mouse" B=1999 strata=group'
    errors = "poisson"

    def _check_response(self, y: Array, layout: ModelNames) -> None:
        if (layout.classes is not None and len(layout.classes) > 2) or (y < 0).any():
            raise BootError("poisson needs a response of counts, none of them negative.")

    def _rough_predictor(self, y: Array) -> Array:
        return np.log((y + y.mean()) / 2 + 1e-9)

    def mean(self, linear: Array) -> Array:
        return np.exp(linear)

    def _loss(self, linear: Array, y: Array) -> Array:
        return np.exp(linear) - y * linear

    def derivatives(self, linear: Array, y: Array) -> tuple[Array, Array]:
        mean = np.exp(np.minimum(linear, 300))
        return y - mean, mean
