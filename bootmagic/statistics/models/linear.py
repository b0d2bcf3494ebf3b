"""Least squares, from rows or from sums."""

from collections.abc import Iterator

import numpy as np

from bootmagic.base import algebra
from bootmagic.base.arrays import (
    EPSILON,
    Array,
    gross,
    middle,
    repeated,
    require_alike,
    upper_pairs,
)
from bootmagic.base.errors import UnbatchableError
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
_WIDEST_BATCHED = 8  # coefficients; with more, the groups of by= are quicker one at a time


class LinearPredictor(Model):
    """Shared by the models whose predictions depend on Xβ."""

    exact_to = 0.0  # if it fits the data exactly, the size of the rounding errors that are left

    def __init__(self, original: ModelData, layout: ModelNames) -> None:
        self.names = layout.columns
        self.basis = Basis(original)
        self.basis.require_full_rank(layout)
        self._find_constant(original)

    def _find_constant(self, original: ModelData) -> None:
        x, _, kept = original.by_group()
        q = self.basis.rotate(x)
        constant = algebra.combine(q, algebra.project(q, kept) / self.basis.counts[:, 0])
        centred = np.all((abs(constant - 1) <= 1e-5) | ~kept, axis=1)
        if centred.any() != centred.all():
            raise UnbatchableError
        self.centred = bool(centred[0])

    def mean(self, linear: Array) -> Array:
        return linear

    def as_linear(self, cases: ModelData) -> tuple[Basis, ModelData]:
        return self.basis, cases

    def at(self, coefficients: Array) -> Fitted:
        return Fitted(lambda x: self.mean(algebra.combine(x, coefficients)), coefficients)

    def rotated_fit(self, rotated: Array) -> Fitted:
        """The fit with these coefficients in the basis."""
        return Fitted(
            lambda x: self.mean(
                algebra.combine(repeated(self.basis.rotate(x), len(rotated)), rotated)
            ),
            self.basis.restore(rotated),
            {RANK_DEFICIENT: failed(rotated)},
        )

    def _influence(self, cases: ModelData, score: Array, curvature: Array | float) -> Array:
        q = self.basis.rotate(cases.x)
        bread = algebra.inverse(algebra.gram(q, cases.weights * curvature))
        return q @ self.basis.restore(bread) * score[:, :, None]

    def _unscaled_se(self, cases: ModelData, curvature: Array | float) -> Array:
        bread = algebra.inverse(algebra.gram(self.basis.rotate(cases.x), cases.weights * curvature))
        back = self.basis.to_coefficients
        return np.sqrt(np.diagonal(back @ self.basis.restore(bread), 0, 1, 2))


@model
class LeastSquares(LinearPredictor):
    """Linear regression by least squares."""

    name = "ols"
    example = 'bootstrap ols(amount ~ lot + hours) data="hormone"'
    smooth = True
    summable = True
    takes_groups = True

    def __init__(self, original: ModelData, layout: ModelNames, pilot: bool = False) -> None:
        """A `pilot` is a part of the data: it only conditions the sums, and may lack full rank."""
        if original.size > 1 and len(layout.columns) > _WIDEST_BATCHED:
            raise UnbatchableError
        self.names, self._with_squares = layout.columns, layout.with_squares
        self.basis = Basis(original)
        if not pilot:
            self.basis.require_full_rank(layout)
        self._find_constant(original)
        # Resamples are fitted to the residuals about this start, which are small and exact.
        x, y, kept = original.by_group()
        q, wild = self.basis.rotate(x), gross(y, _WILD_RESPONSE, kept)
        self._start = algebra.project(q, y * kept) / self.basis.counts[:, 0]
        for group in np.flatnonzero(wild.any(axis=1)):
            own = (part[group, kept[group]] for part in (q, y, wild))
            self._start[group] = _tame_start(self._start[group], *own)
        # Against the size of the terms of the fit, which may cancel.
        terms = np.sum(abs(x).max(axis=1) * abs(self.basis.restore(self._start)), axis=1)
        noise = abs((y - algebra.combine(q, self._start)) * kept).max(axis=1)
        if not pilot and np.any(noise <= 16 * EPSILON * terms):
            if len(x) > 1:
                raise UnbatchableError(some=True)
            self.exact_to = 16 * EPSILON * terms[0]
        require_alike(np.column_stack([noise, terms, self.basis.scale[:, 0]]))
        tame = kept & ~wild
        self._level = self.centred * (y * tame).sum(1, keepdims=True) / tame.sum(1, keepdims=True)
        self._upper, self._rows = upper_pairs(len(self.names)), algebra.Rows(q, x)

    def _rest(self, y: Array, q: Array) -> Array:
        """The residuals about the start. Those of an exact fit are 0, not rounding to resample."""
        rest = y - algebra.combine(q, self._start)
        return np.zeros_like(rest) if self.exact_to and abs(rest).max() <= self.exact_to else rest

    def fit(self, cases: ModelData) -> Fitted:
        q = self.basis.rotate(cases.x)
        rest = self._rest(cases.y, q)
        rows = self._rows if np.may_share_memory(q, self._rows.x) else algebra.Rows(q)
        target = algebra.project(q, cases.weights * rest)
        return self.rotated_fit(self._start + algebra.solve(rows.gram(cases.weights), target))

    @property
    def sum_count(self) -> int:
        return 1 + len(self.names) + len(self._upper[0]) + (3 if self._with_squares else 0)

    def summands(self, cases: ModelData) -> Iterator[Array]:
        rotated = self.basis.rotate(cases.x)
        rest, q = self._rest(cases.y, rotated), np.ascontiguousarray(np.moveaxis(rotated, 2, 0))
        yield from (column * rest for column in q)
        yield from (q[i] * q[j] for i, j in zip(*self._upper, strict=True))
        if self._with_squares:
            deviation = cases.y - self._level
            yield from (deviation, deviation**2, rest**2)

    def from_sums(self, sums: Array) -> Fitted:
        size = len(self.names)
        target = sums[:, 1 : 1 + size]
        step = algebra.solve(sums[:, 1 + size + algebra.upper_places(size)], target)
        fitted = self.rotated_fit(repeated(self._start, len(step)) + step)
        if self._with_squares:
            deviation, total, rest = sums[:, -3:].T
            rss = rest - np.sum(step * target, axis=1)
            tss = total - deviation**2 / sums[:, 0] if self.centred else total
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


def _tame_start(whole: Array, q: Array, y: Array, wild: Array) -> Array:
    """The fit in the orthonormal basis q without the wild responses, if they drag the `whole` fit
    far from the other rows, which they do not where a predictor explains them.
    """
    tame = np.linalg.lstsq(q[~wild], y[~wild], rcond=None)[0]
    return tame if middle(abs(y - q @ whole)) > 100 * middle(abs(y - q @ tame)) else whole
