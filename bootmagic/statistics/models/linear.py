"""Least squares, from rows or from sums."""

from collections.abc import Iterator

import numpy as np

from bootmagic.base import algebra
from bootmagic.base.arrays import EPSILON, Array, gross, middle, upper_pairs
from bootmagic.statistics.models.basis import Basis
from bootmagic.statistics.models.declaration import (
    RANK_DEFICIENT,
    Fitted,
    Model,
    ModelData,
    ModelNames,
    failed,
    model,
)

_WILD_RESPONSE = 1e4  # times the typical distance from the median


class LinearPredictor(Model):
    """Shared by the models whose predictions depend on Xβ."""

    exact_to = 0.0  # if it fits the data exactly, the size of the rounding errors that are left

    def __init__(self, original: ModelData, layout: ModelNames) -> None:
        self.names = layout.columns
        self.basis = Basis(original)
        self.basis.require_full_rank(layout)
        self._find_constant(original)

    def _find_constant(self, original: ModelData) -> None:
        q = self.basis.rotate(original.one(0, copy=False)[0])
        self.centred = bool(abs(q @ q.mean(axis=0) - 1).max() <= 1e-5)

    def mean(self, linear: Array) -> Array:
        return linear

    def as_linear(self, cases: ModelData) -> tuple[Basis, ModelData]:
        return self.basis, cases

    def at(self, coefficients: Array) -> Fitted:
        return Fitted(lambda x: self.mean(algebra.combine(x, coefficients)), coefficients)

    def rotated_fit(self, rotated: Array) -> Fitted:
        """The fit with these coefficients in the basis."""
        return Fitted(
            lambda x: self.mean(algebra.combine(self.basis.rotate(x), rotated)),
            rotated @ self.basis.to_coefficients.T,
            {RANK_DEFICIENT: failed(rotated)},
        )

    def _influence(self, cases: ModelData, score: Array, curvature: Array | float) -> Array:
        q = self.basis.rotate(cases.x)
        bread = algebra.inverse(algebra.gram(q, cases.weights * curvature))
        return q @ (bread @ self.basis.to_coefficients.T) * score[:, :, None]

    def _unscaled_se(self, cases: ModelData, curvature: Array | float) -> Array:
        bread = algebra.inverse(algebra.gram(self.basis.rotate(cases.x), cases.weights * curvature))
        back = self.basis.to_coefficients
        return np.sqrt(np.diagonal(back @ bread @ back.T, 0, 1, 2))


@model
class LeastSquares(LinearPredictor):
    """Linear regression by least squares."""

    name = "ols"
    example = 'bootstrap ols(amount ~ lot + hours) data="hormone"'
    smooth = True
    summable = True

    def __init__(self, original: ModelData, layout: ModelNames, pilot: bool = False) -> None:
        """A `pilot` is a part of the data: it only conditions the sums, and may lack full rank."""
        self.names = layout.columns
        self.basis = Basis(original)
        if not pilot:
            self.basis.require_full_rank(layout)
        self._find_constant(original)
        # Resamples are fitted to the residuals about this start, which are small and exact.
        x, y, _ = original.one(0, copy=False)
        wild = gross(y, _WILD_RESPONSE, middle(y))
        q = self.basis.rotate(x)
        self._start = _close_start(q, y, wild)[None]
        # Against the size of the terms of the fit, which may cancel.
        terms = abs(x).max(axis=0) @ abs(self.basis.to_coefficients @ self._start[0])
        if not pilot and abs(y - q @ self._start[0]).max() <= 16 * EPSILON * terms:
            self.exact_to = 16 * EPSILON * terms
        self._level = y[~wild].mean() if self.centred else 0.0
        self._upper = upper_pairs(len(self.names))

    def _rest(self, y: Array, q: Array) -> Array:
        """The residuals about the start. Those of an exact fit are 0, not rounding to resample."""
        rest = y - algebra.combine(q, self._start)
        return np.zeros_like(rest) if self.exact_to and abs(rest).max() <= self.exact_to else rest

    def fit(self, cases: ModelData) -> Fitted:
        q = self.basis.rotate(cases.x)
        rest = self._rest(cases.y, q)
        gram, target = algebra.gram(q, cases.weights), algebra.project(q, cases.weights * rest)
        return self.rotated_fit(self._start + algebra.solve(gram, target))

    @property
    def sum_count(self) -> int:
        return len(self._upper[0]) + len(self.names) + 4

    def summands(self, cases: ModelData) -> Iterator[Array]:
        rotated = self.basis.rotate(cases.x)
        rest, deviation = self._rest(cases.y, rotated), cases.y - self._level
        q = np.ascontiguousarray(rotated[0].T)
        yield from (deviation, deviation**2, rest**2)
        yield from (column * rest for column in q)
        yield from ((q[i] * q[j])[None] for i, j in zip(*self._upper, strict=True))

    def from_sums(self, sums: Array) -> Fitted:
        size = len(self.names)
        count, deviation, total, rest = sums[:, :4].T
        target = sums[:, 4 : 4 + size]
        place = np.empty((size, size), np.intp)
        place[self._upper] = place[self._upper[::-1]] = np.arange(4 + size, sums.shape[1])
        step = algebra.solve(sums[:, place], target)
        fitted = self.rotated_fit(self._start + step)
        rss = rest - np.sum(step * target, axis=1)
        tss = total - deviation**2 / count if self.centred else total
        fitted.scatter = lambda: np.column_stack([np.where(rss.real < 0, 0, rss), tss])
        return fitted

    def influence(self, cases: ModelData, fitted: Fitted) -> Array:
        return self._influence(cases, cases.y - fitted.predict(cases.x), 1.0)

    def textbook_se(self, cases: ModelData, fitted: Fitted) -> Array:
        rss = np.sum(cases.weights * (cases.y - fitted.predict(cases.x)) ** 2, axis=1)
        df = cases.weights.sum(axis=1) - len(self.names)
        return self._unscaled_se(cases, 1.0) * np.sqrt(rss / df)[:, None]

    def leverage(self, cases: ModelData) -> Array:
        q = self.basis.rotate(cases.x)
        return np.sum(q @ algebra.inverse(algebra.gram(q, cases.weights)) * q, axis=2)[0]


def _close_start(q: Array, y: Array, wild: Array) -> Array:
    """The fit in the orthonormal basis q; without the wild responses if they drag it far from the
    other rows, which they do not where a predictor explains them.
    """
    whole = y @ q / len(y)
    if not wild.any():
        return whole
    tame = np.linalg.lstsq(q[~wild], y[~wild], rcond=None)[0]
    return tame if middle(abs(y - q @ whole)) > 100 * middle(abs(y - q @ tame)) else whole
