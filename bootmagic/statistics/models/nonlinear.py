"""Nonlinear least squares, by Levenberg and Marquardt's method on a whole batch at once."""

from collections.abc import Callable

import numpy as np

from bootmagic.base import algebra
from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.statistics.models.declaration import (
    UNCONVERGED,
    Fitted,
    Model,
    ModelData,
    ModelNames,
    failed,
    model,
)

_ITERATIONS = 200
_CONVERGED = 1e-14  # the share of the residual sum of squares that a further step would remove
_STALLED = 1e-9  # the same, accepted where rounding stops all progress


@model
class NonlinearLeastSquares(Model):
    """Nonlinear least squares. The formula's right side is arithmetic in columns and parameters;
    give each parameter a start value by name.
    """

    name = "nls"
    example = 'bootstrap nls(amount ~ a * exp(-k * hours), a=35, k=0.002) data="hormone" B=1999'
    smooth = True

    def __init__(
        self,
        original: ModelData,
        layout: ModelNames,
        curve: Callable[[Array, Array], Array],
        start: dict[str, float],
    ) -> None:
        self.names = tuple(start)
        self._curve = curve
        self._start = np.array([list(start.values())], float)
        self._scale = np.where(self._start == 0, 1.0, abs(self._start))
        estimate = self._minimize(original)
        if failed(estimate)[0]:
            raise BootError(
                "nls did not converge from these start values. Try values nearer the answer, "
                "and check that each parameter changes the curve in its own way."
            )
        self._start = estimate
        self._scale = np.maximum(abs(estimate), 1e-3 * self._scale)

    @classmethod
    def signature(cls) -> str:
        return "nls(formula, name=start, ...)"

    def fit(self, cases: ModelData) -> Fitted:
        estimate = self._minimize(cases)
        fitted = self.at(estimate)
        fitted.failures = {UNCONVERGED: failed(estimate)}
        return fitted

    def at(self, coefficients: Array) -> Fitted:
        return Fitted(lambda x: self._curve(x, coefficients), coefficients)

    def _differences(self, of: Callable[[Array], Array], at: Array, step: float) -> Array:
        steps = step * self._scale[0] * np.eye(len(self.names))
        slopes = [(of(at + h) - of(at - h)) / (2 * h.sum()) for h in steps]
        return np.moveaxis(np.stack(slopes, axis=1), 1, -1)  # each slope stays contiguous

    def _jacobian(self, x: Array, at: Array) -> Array:
        return self._differences(lambda near: self._curve(x, near), at, 1e-5)

    def _rss(self, cases: ModelData, at: Array) -> Array:
        return np.sum(cases.weights * (cases.y - self._curve(cases.x, at)) ** 2, axis=1)

    def _minimize(self, cases: ModelData) -> Array:
        current = np.repeat(self._start, cases.size, axis=0)
        estimate = np.full_like(current, np.nan)
        damping = np.full(cases.size, 1e-6)
        active, sizes = np.arange(cases.size), np.sum(cases.weights * cases.y**2, axis=1)
        for iteration in range(_ITERATIONS):
            part = cases if len(active) == cases.size else cases.take(active)
            at = current[active] if iteration else self._start  # which the whole batch shares
            residuals = part.y - self._curve(part.x, at)
            full, damped, gain = self._steps(part, at, residuals, damping[active])
            rss = np.sum(part.weights * residuals**2, axis=1)
            better = self._rss(part, at + damped) < rss
            remaining = gain / (rss + 1e-12 * sizes[active % len(sizes)])
            done = (remaining < _CONVERGED) | (~better & (remaining < _STALLED))
            estimate[active[done]] = (at + full)[done]
            current[active[better]] += damped[better]
            damping[active] *= np.where(better, 0.2, 10)
            active = active[~done & (damping[active] < 1e12)]
            if not len(active):
                break
        return estimate

    def _steps(
        self, cases: ModelData, at: Array, residuals: Array, damping: Array
    ) -> tuple[Array, Array, Array]:
        """The Gauss-Newton step, the damped step, and the gain that the first promises."""
        jacobian = self._jacobian(cases.x, at)
        gram = algebra.gram(jacobian, cases.weights)
        size = np.sqrt(np.diagonal(gram, 0, 1, 2))
        size = np.where(size > 0, size, 1)
        gram = gram / size[:, None] / size[:, :, None]
        slope = algebra.project(jacobian, cases.weights * residuals) / size
        full = algebra.solve(gram, slope)
        damped = algebra.solve(gram + damping[:, None, None] * np.eye(len(self.names)), slope)
        return full / size, damped / size, np.sum(full * slope, axis=1)

    def influence(self, cases: ModelData, fitted: Fitted) -> Array:
        def scores(at: Array) -> Array:
            return self._jacobian(cases.x, at) * (cases.y - self._curve(cases.x, at))[:, :, None]

        assert fitted.coefficients is not None
        at = fitted.coefficients
        curvature = -self._differences(
            lambda near: algebra.project(scores(near), cases.weights), at, 1e-4
        )
        scale = self._scale[0]
        bread = algebra.inverse(curvature * scale * scale[:, None]) * scale * scale[:, None]
        return scores(at) @ bread

    def textbook_se(self, cases: ModelData, fitted: Fitted) -> Array:
        assert fitted.coefficients is not None
        jacobian = self._jacobian(cases.x, fitted.coefficients) * self._scale
        bread = np.diagonal(algebra.inverse(algebra.gram(jacobian, cases.weights)), 0, 1, 2)
        df = cases.weights.sum(axis=1) - len(self.names)
        variance = self._rss(cases, fitted.coefficients) / df
        return np.sqrt(bread * variance[:, None]) * self._scale

    def leverage(self, cases: ModelData) -> Array:
        jacobian = self._jacobian(cases.x, self._start) * self._scale
        bread = algebra.inverse(algebra.gram(jacobian, cases.weights))
        return np.sum(jacobian @ bread * jacobian, axis=2)[0]
