"""An orthonormal basis for a design, in which every resample's equations are well conditioned."""

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.statistics.models.declaration import ModelData, ModelNames

_DEPENDENT = 1e-10


def _same_memory(first: Array, second: Array) -> bool:
    layouts = ((a.size, a.shape[-2:], a.strides[-2:], a.ctypes.data) for a in (first, second))
    return len(set(layouts)) == 1


class Basis:
    def __init__(self, original: ModelData) -> None:
        x, _, _ = original.one(0, copy=False)
        self.rows, size = x.shape
        # With an intercept, centring removes an offset (a year, a timestamp) without rounding.
        ones = np.flatnonzero((x == 1).all(axis=0))
        self._shift = np.zeros(size)
        self._unshift = np.eye(size)
        if len(ones):
            self._shift = np.where(np.arange(size) == ones[0], 0, x.mean(axis=0))
            self._unshift[ones[0]] -= self._shift
        centred = x - self._shift
        scale = np.maximum(centred.max(axis=0), -centred.min(axis=0))
        scale[scale == 0] = 1
        triangle = np.zeros((size, size))
        triangle[: self.rows] = np.linalg.qr(centred / scale, mode="r") / np.sqrt(self.rows)
        self.dependent = np.flatnonzero(abs(np.diagonal(triangle)) < _DEPENDENT)
        triangle[self.dependent, self.dependent] = 1
        self._rotation = np.linalg.inv(triangle) / scale[:, None]
        self.to_coefficients = self._unshift @ self._rotation
        self._x, self._q = x, (self._rotation.T @ centred.T).T
        self._q.flags.writeable = False

    def rotate(self, x: Array) -> Array:
        """Design rows in the basis, in which the original columns have unit mean square."""
        if _same_memory(x, self._x):  # as it is in every resample that only has other weights
            return self._q.reshape(x.shape)
        return (x - self._shift) @ self._rotation

    def require_full_rank(self, layout: ModelNames) -> None:
        size = len(layout.columns)
        if self.rows < size:
            raise BootError(f"The model has {size} coefficients but only {self.rows} rows.")
        if len(self.dependent):
            name = layout.columns[self.dependent[0]]
            raise BootError(
                f"The model is rank-deficient: {name} is constant in these rows, or a combination "
                "of the terms before it, so its coefficient cannot be estimated. Drop it from "
                "the formula."
            )
