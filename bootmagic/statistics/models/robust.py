"""Regressions that resist outliers: least median of squares, and quantile regression."""

from dataclasses import replace
from itertools import combinations
from math import comb
from typing import Any

import numpy as np

from bootmagic.base import algebra
from bootmagic.base.arrays import BATCH_ELEMENTS, Array, middle, slices
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.base.parameters import Parameter, inner_probability
from bootmagic.statistics.models.declaration import Fitted, ModelData, ModelNames, failed, model
from bootmagic.statistics.models.linear import LinearPredictor

_EXACT_SUBSETS = 20_000
_SEARCHED_SUBSETS = 3_000
_BAND = 4  # times √(rows × coefficients): the rows that a quantile regression refits one by one


class _Minimax:
    """The minimax fits to subsets of p + 1 rows, as linear algebra that does not involve y."""

    def __init__(self, q: Array, subsets: Array) -> None:
        left, triangle = np.linalg.qr(q[subsets], mode="complete")
        pivots = abs(np.diagonal(triangle, 0, 1, 2))
        full = pivots.min(axis=1) > 1e-9 * abs(triangle).max(axis=(1, 2))
        subsets, left, triangle = subsets[full], left[full], triangle[full, :-1]
        contrast = left[:, :, -1]  # the one combination of residuals that no fit can change
        inverse = np.linalg.solve(triangle, left[:, :, :-1].swapaxes(1, 2))
        # A row outside that combination may lie on either edge of the band; try both.
        free = abs(contrast) < 1e-9
        chosen = np.concatenate([np.arange(len(subsets)), np.flatnonzero(free.any(axis=1))])
        side = np.where(np.arange(len(chosen)) < len(subsets), 1, -1)[:, None]
        signs = np.where(free[chosen], side, np.sign(contrast[chosen]))
        level = contrast[chosen] / abs(contrast[chosen]).sum(axis=1, keepdims=True)
        self.subsets = subsets[chosen]
        self._maps = inverse[chosen] @ (np.eye(q.shape[1] + 1) - signs[:, :, None] * level[:, None])

    def fits(self, y: Array) -> Array:
        return np.einsum("cpr,cr->cp", self._maps, y[self.subsets])


@model
class LeastMedianOfSquares(LinearPredictor):
    """Least median of squares, which ignores up to half of the rows.

    It is exact up to 20,000 subsets of p + 1 rows, and a seeded search of 3,000 beyond. Of
    equally good fits it takes the one with the least absolute residuals.
    """

    name = "lms"
    example = 'bootstrap lms(log(survival) ~ 0 + dose) data="cell" scheme=residual scale=dose B=499'
    costly = True
    fractional = False
    share = 0.5

    def __init__(self, original: ModelData, layout: ModelNames) -> None:
        super().__init__(original, layout)
        if self.basis.rows <= len(self.names):
            raise BootError("lms needs more rows than coefficients.")
        self._x = original.x[0]
        self._q = self.basis.rotate(self._x)
        self._shared = _Minimax(self._q, self._subsets(len(self._q)))
        self._exact = comb(len(self._q), len(self.names) + 1) <= _EXACT_SUBSETS
        y = original.one(0)[1]
        self._rounding = 1e-9 * middle(abs(y - middle(y))) + 1e-13 * middle(abs(y))

    def centre(self, residuals: Array) -> float:
        """It fits the middle of the densest half, which is 0 already."""
        return 0.0

    def _subsets(self, rows: int) -> Array:
        size = len(self.names) + 1
        if comb(rows, size) <= _EXACT_SUBSETS:
            return np.array(list(combinations(range(rows), size)), np.intp).reshape(-1, size)
        return np.random.default_rng(0).integers(rows, size=(_SEARCHED_SUBSETS, size))

    def fit(self, cases: ModelData) -> Fitted:
        fits = [self._fit_one(cases.take(slice(i, i + 1))) for i in range(cases.size)]
        return self.rotated_fit(np.array(fits))

    def _fit_one(self, cases: ModelData) -> Array:
        x, y, weights = cases.one(0)
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            return np.full(len(self.names), np.nan)
        q = self.basis.rotate(x)
        present = cases.weights[0] > 0
        if np.array_equal(cases.x[0], self._x) and (self._exact or present.all()):
            candidates = self._shared.fits(cases.y[0])[present[self._shared.subsets].all(axis=1)]
        else:
            candidates = _Minimax(q, self._subsets(len(y))).fits(y)
        half = weights.sum() // 2 + 1
        candidates = np.vstack([_through_heavy_rows(q, y, weights, half), candidates])
        if not len(candidates):
            return np.full(len(self.names), np.nan)
        spreads, bound = np.full(len(candidates), np.inf), np.inf
        for some in slices(len(candidates), min(max(BATCH_ELEMENTS // len(y), 8), 256)):
            distances = candidates[some] @ q.T
            np.abs(np.subtract(distances, y, out=distances), out=distances)
            # Counting is quicker than sorting, and few fits rival the best so far.
            rivals = np.flatnonzero((distances <= bound) @ weights >= half)
            if len(rivals):
                spreads[some.start + rivals] = _reach(distances[rivals], weights, half)
                bound = spreads.min() * (1 + 2e-9) + self._rounding
        slack = 1e-9 * spreads.min() + self._rounding
        tied = candidates[spreads <= spreads.min() + slack]
        return tied[0 if len(tied) == 1 else _break_tie(y - tied @ q.T, weights, slack)]


def _break_tie(residuals: Array, weights: Array, slack: float) -> int:
    """The fit with the least mean absolute residual; then the least residual, row by row."""
    slack = slack + 1e-14 * abs(residuals).max()
    left = np.arange(len(residuals))
    for key in (abs(residuals) @ weights / weights.sum(), *residuals.T):
        left = left[key[left] <= key[left].min() + slack]
        if np.ptp(residuals[left], axis=0).max() <= slack:
            break
    return left[0]


def _through_heavy_rows(q: Array, y: Array, weights: Array, half: float) -> Array:
    """Exact fits, where as few as p rows were drawn so often that they make up half."""
    size = q.shape[1]
    heaviest = np.argsort(-weights, kind="stable")[: size + 3]
    if len(y) < size or weights[heaviest[:size]].sum() < half:
        return np.empty((0, size))
    rows = np.array(list(combinations(heaviest, size)))
    fits = algebra.solve(algebra.gram(q[rows], None), algebra.project(q[rows], y[rows]))
    return fits[~failed(fits)]


def _reach(distances: Array, weights: Array, count: float) -> Array:
    """For each row of distances, the one within which `count` of the weight lies."""
    if weights.sum() <= 4 * len(weights):
        repeated = np.repeat(distances, weights.astype(np.intp), axis=1)
        return np.sort(repeated, axis=1)[:, int(count) - 1]
    order = np.argsort(distances, axis=1)
    place = np.argmax(np.cumsum(weights[order], axis=1) >= count, axis=1)
    every = np.arange(len(distances))
    return distances[every, order[every, place]]


def _shares(value: Any) -> float | tuple[float, ...]:
    if np.ndim(value) == 1 and len(value):
        return tuple(dict.fromkeys(map(inner_probability, value)))
    return inner_probability(value)


@model
class QuantileRegression(LinearPredictor):
    """Linear regression for the q-th quantile of the response, or for each q of a list.

    Where a range of fits is equally good, it takes their centre.
    """

    name = "quantreg"
    example = 'bootstrap quantreg(improvement ~ compliance, 0.5) data="cholesterol" B=999'
    parameters = (Parameter("q", _shares, 0.5),)
    share: float

    def __init__(self, original: ModelData, layout: ModelNames, q: float) -> None:
        if isinstance(q, tuple):
            raise BootError("Here quantreg takes one q.")
        super().__init__(original, layout)
        self.share, self._data = q, original

    def centre(self, residuals: Array) -> Array:
        return np.quantile(residuals, self.share, axis=1, keepdims=True)

    @cached_property
    def _nearest(self) -> tuple[Array, Array]:
        """The rows that a resample's fit may well cross, and the side that each other one is on."""
        data, q = self._data, self.basis.rotate(self._data.x)
        residuals = (data.y - algebra.combine(q, self._solve(replace(data, x=q))))[0]
        distance = abs(residuals) / np.maximum(np.linalg.norm(q[0], axis=1), 1e-9)
        order = np.argsort(np.where(data.weights[0] > 0, distance, np.inf))
        sides = np.where(residuals < 0, -1.0, 1.0)
        sides[order[: self._band]] = 0
        return order[: self._band], sides

    @property
    def _band(self) -> int:
        return int(_BAND * np.sqrt(self.basis.rows * len(self.names)))

    def fit(self, cases: ModelData) -> Fitted:
        cases = replace(cases, x=self.basis.rotate(cases.x))
        fits = np.full((cases.size, len(self.names)), np.nan)
        shared = len(cases.x) == 1 < cases.size and np.array_equal(cases.y, self._data.y)
        if shared and 2 * self._band < self.basis.rows and cases.weights.min() >= 0:
            fits = self._solve_nearby(cases)
        if len(left := np.flatnonzero(failed(fits))):
            fits[left] = self._solve(cases.take(left))
        return self.rotated_fit(fits)

    def _solve_nearby(self, cases: ModelData) -> Array:
        """Portnoy and Koenker's preprocessing: the far rows on each side are pooled into one.

        NaN unless they all stay on their sides and the fit is unique, which proves it the best.
        """
        (near, sides), table = self._nearest, np.column_stack([cases.x[0], cases.y[0]])
        pools = [cases.weights * (sides == side) for side in (-1, 1)]
        sizes = np.column_stack([pool.sum(axis=1) for pool in pools])
        means = np.stack([pool @ table for pool in pools], axis=1)
        means /= np.where(sizes > 0, sizes, 1)[:, :, None]
        rows = np.hstack([np.broadcast_to(table[near], (cases.size, *table[near].shape)), means])
        few = ModelData(rows[:, :, :-1], rows[:, :, -1], np.hstack([cases.weights[:, near], sizes]))
        fits = self._solve(few)
        residuals = cases.y - algebra.combine(cases.x, fits)
        crossed = np.any((residuals * sides < 0) & (cases.weights > 0), axis=1)
        distances = abs(residuals[:, near])
        on_fit = few.weights[:, :-2] * (distances < 1e-9 * np.median(distances, 1, keepdims=True))
        loose = failed(algebra.solve(algebra.gram(cases.x[:, near], on_fit), fits))
        return np.where((crossed | loose)[:, None], np.nan, fits)

    def _solve(self, cases: ModelData) -> Array:
        q, weights = cases.x, np.broadcast_to(cases.weights, (cases.size, cases.x.shape[1]))
        start = algebra.solve(algebra.gram(q, weights), algebra.project(q, weights * cases.y))
        rest = cases.y - algebra.combine(q, start)
        scale = np.sum(weights * abs(rest), axis=1, keepdims=True) / weights.sum(1, keepdims=True)
        rest = rest / np.where(scale > 0, scale, 1)
        return start + scale * _interior_point(q, rest, weights, self.share)


def _interior_point(x: Array, y: Array, weights: Array, share: float) -> Array:
    """Follow the central path of the quantile regression program, for the whole batch.

    The residual is `above − below`. The dual variable `a` stays within (0, 1) with X'Wa fixed at
    (1 − share)·X'W1, while a·below and (1 − a)·above are driven to zero.
    """
    coefficients = np.zeros((len(y), x.shape[2]))
    a, room = np.full(y.shape, 1 - share), np.full(y.shape, share)
    above, below = np.maximum(y, 0) + 0.5, np.maximum(-y, 0) + 0.5
    shares = weights / weights.sum(axis=1, keepdims=True)
    length = np.ones((len(y), 1))
    for _ in range(80):
        gap = np.sum(shares * (a * below + room * above), axis=1, keepdims=True)
        moving = (gap > 1e-11) & (length > 0)
        if not moving.any():
            break
        aim = gap / 2 * np.clip((1 - length) ** 2, 0.05, 0.8)
        ease = 1 / (below / a + above / room)
        pull = above - below + aim * (1 / a - 1 / room)
        step = algebra.solve(
            algebra.gram(x, weights * ease), algebra.project(x, weights * ease * pull)
        )
        moving &= ~failed(step)[:, None]
        step = np.where(moving, step, 0)
        da = ease * (pull - algebra.combine(x, step))
        raw = da, -da, (aim + above * da) / room - above, (aim - below * da) / a - below
        changes = [np.where(moving & (weights > 0), change, 0) for change in raw]
        values = a, room, above, below
        steepest = np.max([(-d / v).max(axis=1) for d, v in zip(changes, values, strict=True)], 0)
        length = np.where(moving, 0.995 / np.maximum(steepest, 0.995)[:, None], 0)
        coefficients += length * step
        a, room, above, below = (v + length * d for v, d in zip(values, changes, strict=True))
    exact = _centre_of_face(x, y, weights, coefficients, below / a + above / room < 1)
    residuals = y - np.stack([algebra.combine(x, fit) for fit in (coefficients, exact)])
    before, after = np.sum(shares * residuals * (share - (residuals < 0)), axis=2, keepdims=True)
    return np.where(after <= before + 1e-13, exact, coefficients)


def _centre_of_face(x: Array, y: Array, weights: Array, near: Array, on_fit: Array) -> Array:
    """The fit through the rows `on_fit` that maximizes Σ w·log|residual| over the other rows.

    That is the end of the central path. Where the best fit is not unique, the path's equations
    turn singular short of it, at a point that rounding decides.
    """
    through = np.where(on_fit, weights, 0)
    gram = algebra.gram(x, through)
    gram[~np.isfinite(gram)] = 0  # an undefined predictor fails its own resample, not the batch
    inverse = np.linalg.pinv(gram, 1e-11, hermitian=True)
    pull = algebra.project(x, through * (y - algebra.combine(x, near)))
    fit = near + algebra.combine(inverse, pull)
    pinned = inverse @ gram
    loose = np.flatnonzero(np.trace(pinned, axis1=1, axis2=2) < x.shape[2] - 0.5)
    part, pinned = ModelData(x, y, weights - through).take(loose), pinned[loose]
    free = part.x - part.x @ pinned
    for _ in range(8 if len(loose) else 0):  # damped Newton steps, which stay within the face
        residuals = np.where(part.weights > 0, part.y - algebra.combine(part.x, fit[loose]), 1)
        slope = algebra.project(free, part.weights / residuals)
        step = algebra.solve(algebra.gram(free, part.weights / residuals**2) + pinned, slope)
        fit[loose] -= step / np.sqrt(1 + np.sum(step * slope, axis=1, keepdims=True))
    return fit
