"""Local linear regression."""

import numpy as np

from bootmagic.base import algebra
from bootmagic.base.arrays import BATCH_ELEMENTS, Array, slices, take_each
from bootmagic.base.errors import BootError
from bootmagic.base.parameters import Parameter, number_where
from bootmagic.statistics.models.declaration import Fitted, Model, ModelData, ModelNames, model

_TIE = 1e-9  # distances that differ by less than this share are equal but for rounding


@model
class Loess(Model):
    """A smooth curve in one predictor: at each point, a line through the nearest span·n rows,
    with tricube weights and no robustness steps.
    """

    name = "loess"
    example = 'bootstrap curve(loess(improvement ~ compliance, span=0.3)) data="cholesterol" B=499'
    parameters = (
        Parameter("span", number_where(lambda s: 0 < s <= 1, "a number above 0, at most 1"), 0.75),
    )
    intercept = False
    parametric = False

    def __init__(self, original: ModelData, layout: ModelNames, span: float) -> None:
        if len(layout.columns) != 1:
            raise BootError("loess takes one numeric predictor, as in loess(y ~ x).")
        if span * original.weights.sum() < 3:
            raise BootError("This span covers fewer than 3 rows, too few for a line. Widen it.")
        self._span = span

    def fit(self, cases: ModelData) -> Fitted:
        return Fitted(lambda x: self._lines(cases, x[:, :, 0])[0])

    def leverage(self, cases: ModelData) -> Array:
        return np.where(cases.weights > 0, self._lines(cases, cases.x[:, :, 0])[1], 0)[0]

    def _lines(self, cases: ModelData, targets: Array) -> Array:
        """What `_line` gives, as (2, batch, targets)."""
        order = np.argsort(cases.x[:, :, 0], axis=1)
        cases = ModelData(*(take_each(part, order) for part in (cases.x, cases.y, cases.weights)))
        if cases.size > 1 or len(targets) > 1:
            return np.stack([self._line(cases, at[:, None]) for at in targets.T], axis=2)
        # With one resample, the targets take the batch's axis.
        batches = slices(targets.size, BATCH_ELEMENTS // 4 // order.size)
        return np.hstack([self._line(cases, targets.T[some]) for some in batches])[:, None]

    def _line(self, cases: ModelData, target: Array) -> Array:
        """The fit at `target`, and the weight that one response at that very place has in it."""
        offset = cases.x[:, :, 0] - target
        distance = abs(offset)
        order = np.argsort(distance, axis=1, kind="stable")  # merges the two sides of the target
        radius = take_each(distance, self._last_within(order, cases.weights))
        kernel, total = _tricube(distance, radius, cases.weights)
        # Sums about the nearest row do not cancel, even for a target far from the data.
        origin, level = take_each(offset, order[:, :1]), take_each(cases.y, order[:, :1])
        u, v = np.broadcast_arrays(offset - origin, cases.y - level)
        sums = algebra.project(np.stack([u, u * u, v, u * v], axis=1).swapaxes(1, 2), kernel)
        mean_u, mean_uu, mean_v, mean_uv = sums.T / total
        centre, spread = mean_u + origin[:, 0], mean_uu - mean_u**2
        sloped = spread > 1e-14 * radius[:, 0] ** 2 + 1e-13 * mean_uu
        lever = np.where(sloped, centre / spread, 0)
        fit = level[:, 0] + mean_v - lever * (mean_uv - mean_u * mean_v)
        return np.stack(np.broadcast_arrays(fit, (1 + lever * centre) / total))

    def _last_within(self, order: Array, weights: Array) -> Array:
        """The row, in this order, at which the span's share of the weight is reached."""
        ordered = take_each(weights, order)
        wanted = np.floor(self._span * ordered.sum(axis=1, keepdims=True) + 1e-9) - 1e-9
        # Cumulative sums are slow, so look first about the place where equal weights reach it.
        middle, margin = int(self._span * order.shape[1]), 4 * int(np.sqrt(order.shape[1]))
        start = max(middle - margin, 0)
        before = ordered[:, :start].sum(axis=1, keepdims=True)
        reached = np.cumsum(ordered[:, start : middle + margin], axis=1) >= wanted - before
        if np.any(before >= wanted) or not reached[:, -1].all():
            start, reached = 0, np.cumsum(ordered, axis=1) >= wanted
        return take_each(order, start + np.argmax(reached, axis=1)[:, None])


def _tricube(distance: Array, radius: Array, weights: Array) -> tuple[Array, Array]:
    """Each row's weight in the line, and their sum."""
    near = distance / np.where(radius > 0, radius, 1)
    kernel = near * near
    kernel *= near
    np.subtract(1, kernel, out=near)
    near *= distance < radius * (1 - _TIE)
    np.multiply(near, near, out=kernel)
    kernel *= near
    kernel *= weights
    # Where all the neighbours are tied at the radius, tricube weights vanish: share equally.
    total = kernel.sum(axis=1)
    if not total.all():
        tied = np.where(distance <= radius * (1 + _TIE), weights, 0)
        kernel = np.where(total[:, None] == 0, tied, kernel)
        total = kernel.sum(axis=1)
    return kernel, total
