"""Local linear regression."""

import numpy as np

from bootmagic.base.arrays import Array, take_each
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
        def predict(x: Array) -> Array:
            lines = (self._smoother(cases, x[:, [row], 0]) for row in range(x.shape[1]))
            return np.column_stack([np.sum(line * cases.y, axis=1) for line in lines])

        return Fitted(predict)

    def leverage(self, cases: ModelData) -> Array:
        rows = range(cases.x.shape[1])
        own = np.array([self._smoother(cases, cases.x[:, [row], 0])[0, row] for row in rows])
        return own / np.where(cases.weights[0] > 0, cases.weights[0], 1)  # of each copy of a row

    def _smoother(self, cases: ModelData, target: Array) -> Array:
        """The weight of each response in the fit at `target`."""
        offset = cases.x[:, :, 0] - target
        distance = abs(offset)
        radius = self._radius(distance, cases.weights)
        near = np.minimum(distance / np.where(radius > 0, radius, 1), 1)
        kernel = 1 - near * near * near
        inside = distance < radius * (1 - _TIE)
        kernel = np.where(inside, kernel * kernel * kernel, 0) * cases.weights
        # Where all the neighbours are tied at the radius, tricube weights vanish: share equally.
        empty = kernel.sum(axis=1, keepdims=True) == 0
        if empty.any():
            tied = np.where(distance <= radius * (1 + _TIE), cases.weights, 0)
            kernel = np.where(empty, tied, kernel)
        kernel = kernel / kernel.sum(axis=1, keepdims=True)
        centre = np.sum(kernel * offset, axis=1, keepdims=True)
        offset = offset - centre
        spread = np.sum(kernel * offset * offset, axis=1, keepdims=True)
        slope = np.where(spread > 1e-14 * radius**2, centre / spread, 0)
        return kernel * (1 - slope * offset)

    def _radius(self, distance: Array, weights: Array) -> Array:
        order = np.argsort(distance, axis=1)
        reached = np.cumsum(take_each(weights, order), axis=1)
        wanted = np.floor(self._span * reached[:, -1:] + 1e-9)
        last = np.argmax(reached >= wanted - 1e-9, axis=1)[:, None]
        return take_each(take_each(distance, order), last)
