"""Generalised linear models, by Newton's method on a whole batch at once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from bootmagic.base import algebra
from bootmagic.base.arrays import BATCH_ELEMENTS, Array, slices
from bootmagic.base.caching import cached_property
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
_SLOW = 10  # iterations, after which a fit may have stopped only for want of digits
_CONVERGED = 1e-5  # the step after one this small would be about its square
_NEGLIGIBLE = 4e-9  # a next step, as foretold by how fast the last two shrank
_MANY_ROWS = 1000  # with fewer, the steps shrink too unevenly to foretell
_SHARING = 8  # the fewest resamples to share a pass over the design
_SAFE = 1.0  # a step that moves no row's linear predictor further cannot overshoot
_FEW_COLUMNS = 24  # the third derivatives cost as much as a resample for each column


class GeneralizedLinear(LinearPredictor):
    smooth = True

    def __init__(self, original: ModelData, layout: ModelNames) -> None:
        self._check_response(original.one(0)[1], layout)
        super().__init__(original, layout)
        self._start = self._first_guess(original)
        self._longest = np.linalg.norm(self.basis.rotate(original.x), axis=2).max()
        self._reweighted: _Reweighted | None = None
        estimate, _ = self._maximize(original)
        if not failed(estimate)[0]:
            self._start, self._reweighted = estimate, _Reweighted(self, original, estimate)

    def _check_response(self, y: Array, layout: ModelNames) -> None:
        raise NotImplementedError

    def _first_guess(self, original: ModelData) -> Array:
        """The coefficients, in the basis, that come nearest to `_rough_predictor`."""
        x, y, _ = original.one(0)
        wanted = self._rough_predictor(y)
        if original.offset is not None:
            wanted = wanted - original.offset[original.weights > 0]
        return (wanted @ self.basis.rotate(x) / len(y))[None]

    def _rough_predictor(self, y: Array) -> Array:
        return np.zeros(len(y))

    def _loss(self, linear: Array, y: Array) -> Array:
        """Each row's negative log-likelihood."""
        raise NotImplementedError

    def signs(self, y: Array) -> Array:
        """What turns each row's linear predictor into its margin."""
        return np.ones((1,) * y.ndim)

    def slopes(self, margin: Array, y: Array, weights: Array | float) -> tuple[Array, Array]:
        """`derivatives` in the margin, which is overwritten, times the weights."""
        raise NotImplementedError

    def derivatives(self, linear: Array, y: Array) -> tuple[Array, Array]:
        """The log-likelihood's slope and negative curvature in the linear predictor."""
        signs = self.signs(y)
        slope, curvature = self.slopes(signs * linear, y, 1.0)
        return signs * slope, curvature

    def fit(self, cases: ModelData) -> Fitted:
        rotated, deficient = self._maximize(cases)
        fitted = self.rotated_fit(rotated)
        fitted.failures = {RANK_DEFICIENT: deficient, SEPARATED: failed(rotated) & ~deficient}
        return fitted

    def _maximize(self, cases: ModelData) -> tuple[Array, Array]:
        quick = self._reweighted if self._reweighted and self._reweighted.serves(cases) else None
        cases = replace(cases, x=quick.data.x if quick else self.basis.rotate(cases.x))
        current = np.repeat(self._start, cases.size, axis=0)
        estimate, active = np.full_like(current, np.nan), np.arange(cases.size)
        last = np.zeros(cases.size)
        for iteration in range(_ITERATIONS):
            if not len(active):
                break
            part = cases if len(active) == cases.size else cases.take(active)
            # The first step is from the estimate, whose derivatives the whole batch shares.
            at = current[active] if iteration else self._start
            step = quick.step(part.weights, at) if quick else self._step(part, at)
            current[active] += step * self._damping(part, current[active], step)
            # Under separation the likelihood levels off but the steps never shrink.
            size = abs(step).max(axis=1)
            done = size < (_CONVERGED if iteration else _CONVERGED / 100)
            if self.basis.rows >= _MANY_ROWS:
                done |= size**3 < _NEGLIGIBLE * np.minimum(last, 0.07) ** 2
            estimate[active[done]] = current[active[done]]
            if iteration >= _SLOW and len(late := active[done]):
                estimate[late[self._separated(cases.take(late), current[late])]] = np.nan
            going = ~done & ~np.isnan(size)
            active, last = active[going], size[going]
        deficient = failed(estimate)
        if deficient.any():
            part = cases.take(np.flatnonzero(deficient))
            gram = algebra.gram(part.x, part.weights)
            deficient[deficient.copy()] = failed(algebra.solve(gram, self._start))
        return estimate, deficient

    def _separated(self, cases: ModelData, at: Array) -> Array:
        """Whether some coefficient rests only on rows that are foretold to within rounding."""
        curvature = self.derivatives(_linear_predictor(cases, at), cases.y)[1]
        curvature = np.where(cases.weights != 0, curvature, 0)
        curvature[curvature < 1e-12 * curvature.max(axis=1, keepdims=True)] = 0
        return failed(algebra.solve(algebra.gram(cases.x, cases.weights * curvature), at))

    def _step(self, cases: ModelData, at: Array) -> Array:
        slope, curvature = self.derivatives(_linear_predictor(cases, at), cases.y)
        information = algebra.gram(cases.x, cases.weights * curvature)
        return algebra.solve(information, algebra.project(cases.x, cases.weights * slope))

    def _damping(self, cases: ModelData, at: Array, step: Array) -> Array:
        """The share of each step that lowers the loss."""
        damping = np.ones((len(step), 1))
        bold = np.flatnonzero(np.linalg.norm(step, axis=1) * self._longest > _SAFE)
        for _ in range(_HALVINGS):
            if len(bold):
                change = algebra.combine(cases.take(bold).x, damping[bold] * step[bold])
                far = np.maximum(change.max(axis=1), -change.min(axis=1)) > _SAFE
                bold, change = bold[far], change[far]
            if not len(bold):
                break
            part = cases.take(bold)
            linear = _linear_predictor(part, at[bold])
            rise = self._loss(linear + change, part.y) - self._loss(linear, part.y)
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


class _Reweighted:
    """Steps for resamples that differ from the data only in their weights, and so share all that
    can be worked out from the rows and from the `estimate`.
    """

    def __init__(self, family: GeneralizedLinear, original: ModelData, estimate: Array) -> None:
        self._family, self._original, self._estimate = family, original, estimate
        self.data = data = replace(original, x=family.basis.rotate(original.x))
        signs, linear = family.signs(data.y), _linear_predictor(data, estimate)
        self._rows, self._signed = algebra.Rows(data.x, original.x), data.x * signs[:, :, None]
        self._offset = None if data.offset is None else data.offset * signs
        slope, self._curvature = family.derivatives(linear, data.y)
        self._scores = data.x * slope[:, :, None]

    def serves(self, cases: ModelData) -> bool:
        pairs = ((vars(cases)[name], vars(self._original)[name]) for name in ("x", "y", "offset"))
        return cases.size > 1 and all(a is b or np.array_equal(a, b) for a, b in pairs)

    @cached_property
    def _bend(self) -> Array:
        """The slope of the information along each coefficient, as a share of its trace."""
        data, linear = self.data, _linear_predictor(self.data, self._estimate)
        above, below = (self._family.derivatives(linear + h, data.y)[1] for h in (1e-4, -1e-4))
        trace = np.trace(self._rows.gram(data.weights * self._curvature)[0])
        slope = data.weights * (above - below) / (2e-4 * trace)
        return self._rows.gram(slope * data.x[0].T).reshape(data.x.shape[2], -1)

    def _equations(self, weights: Array, at: Array | None) -> tuple[Array, Array]:
        """The information and the score."""
        if at is None:
            return self._rows.gram(weights * self._curvature), algebra.project(
                self._scores, weights
            )
        margin = algebra.combine(self._signed, at)
        if self._offset is not None:
            margin += self._offset
        slope, curvature = self._family.slopes(margin, self.data.y, weights)
        return self._rows.gram(curvature), algebra.project(self._signed, slope)

    def step(self, weights: Array, at: Array) -> Array:
        """Newton's step, with Chebyshev's correction where that is slight. The correction takes
        the third derivatives of the data for the resample's, and mostly saves a whole iteration.
        """
        size = at.shape[1]
        cached = slices(len(weights), max(BATCH_ELEMENTS // 2 // weights.shape[1], _SHARING, size))
        parts = [
            self._equations(weights[s], None if at is self._estimate else at[s]) for s in cached
        ]
        information, score = map(np.concatenate, zip(*parts, strict=True))
        if size >= _FEW_COLUMNS:
            return algebra.solve(information, score)
        inverse = algebra.inverse(information)
        step = algebra.combine(inverse, score)
        change = algebra.combine((step @ self._bend).reshape(inverse.shape), step)
        correction = (
            algebra.combine(inverse, change) * np.einsum("bii->b", information)[:, None] / 2
        )
        slight = abs(correction).max(axis=1) < abs(step).max(axis=1) / 10
        return np.where(slight[:, None], step - correction, step)


class Binary(GeneralizedLinear):
    errors = "bernoulli"
    classes = np.array([0.0, 1.0])

    def _check_response(self, y: Array, layout: ModelNames) -> None:
        if not np.isin(y, (0, 1)).all():
            raise BootError(
                f"{self.name} needs a response of 0 and 1, true and false, or two labels. "
                "Write a condition, as in I(y > 30) ~ x."
            )

    def signs(self, y: Array) -> Array:
        return 2.0 * y - 1

    def derivatives(self, linear: Array, y: Array) -> tuple[Array, Array]:
        if np.all((y == 0) | (y == 1)):
            return super().derivatives(linear, y)
        # Parametric ABC fits to expected responses, which lie between.
        no, yes = (self.derivatives(linear, np.full(1, end)) for end in (0, 1))
        return y * yes[0] + (1 - y) * no[0], y * yes[1] + (1 - y) * no[1]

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

    def slopes(self, margin: Array, y: Array, weights: Array | float) -> tuple[Array, Array]:
        with np.errstate(over="ignore"):
            odds = np.exp(margin, out=margin)
        odds += 1
        miss = weights / odds  # the chance of the other response, exact however small
        return miss, np.subtract(miss, np.divide(miss, odds, out=odds), out=odds)


@model
class Probit(Binary):
    """Probit regression. Of two labels, the later one counts as 1."""

    name = "probit"
    example = 'bootstrap probit(I(improvement > 30) ~ compliance) data="cholesterol" B=1999'

    def mean(self, linear: Array) -> Array:
        return scipy.special.ndtr(linear)

    def _loss(self, linear: Array, y: Array) -> Array:
        return -y * scipy.special.log_ndtr(linear) - (1 - y) * scipy.special.log_ndtr(-linear)

    def slopes(self, margin: Array, y: Array, weights: Array | float) -> tuple[Array, Array]:
        np.minimum(margin, 30, out=margin)
        hazard = np.sqrt(2 / np.pi) / scipy.special.erfcx(margin * -np.sqrt(0.5))
        margin += hazard
        hazard *= weights
        return hazard, np.multiply(hazard, margin, out=margin)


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

    def slopes(self, margin: Array, y: Array, weights: Array | float) -> tuple[Array, Array]:
        mean = np.exp(np.minimum(margin, 300, out=margin), out=margin)
        slope = y - mean
        slope *= weights
        return slope, np.multiply(mean, weights, out=mean)
