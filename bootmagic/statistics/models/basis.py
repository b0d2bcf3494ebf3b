"""An orthonormal basis for a design, in which every resample's equations are well conditioned."""

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, UnbatchableError
from bootmagic.statistics.models.declaration import ModelData, ModelNames

_DEPENDENT = 1e-10


def _same_memory(first: Array, second: Array) -> bool:
    layouts = ((a.size, a.shape[-2:], a.strides[-2:], a.ctypes.data) for a in (first, second))
    return len(set(layouts)) == 1


class Basis:
    """With several groups of by=, each has its own, and `to_coefficients` has an axis for them."""

    def __init__(self, original: ModelData) -> None:
        x, _, kept = original.by_group()
        self._groups, size = len(x), x.shape[2]
        self.counts = kept.sum(axis=1)[:, None, None]  # of each group's rows
        self.rows, absent = int(self.counts.min()), None if kept.all() else ~kept
        # With an intercept, centring removes an offset (a year, a timestamp) without rounding.
        ones = np.flatnonzero((x == 1).all(axis=(0, 1)))
        self._shift = np.zeros((len(x), 1, size))
        unshift = np.tile(np.eye(size), (len(x), 1, 1))
        if len(ones):
            self._shift = kept[:, None].astype(float) @ x / self.counts
            self._shift[:, :, ones[0]] = 0
            unshift[:, ones[0]] -= self._shift[:, 0]
        centred = x - self._shift
        present = centred if absent is None else np.where(absent[:, :, None], 0, centred)
        self.scale = np.maximum(present.max(axis=1), -present.min(axis=1))[:, None]
        self.scale[self.scale == 0] = 1
        triangle = np.zeros(unshift.shape)
        triangle[:, : x.shape[1]] = np.linalg.qr(present / self.scale, "r") / np.sqrt(self.counts)
        groups, self.dependent = np.nonzero(abs(np.diagonal(triangle, 0, 1, 2)) < _DEPENDENT)
        if len(set(groups.tolist())) > 1 + len(x) // 8:  # too many to isolate by halving the block
            raise UnbatchableError
        triangle[groups, self.dependent, self.dependent] = 1
        self._rotation = np.linalg.inv(triangle) / self.scale.swapaxes(1, 2)
        self.to_coefficients = (unshift @ self._rotation)[0 if len(x) == 1 else slice(None)]
        self._x = x
        self._q = (self._rotation.swapaxes(1, 2) @ centred.swapaxes(1, 2)).swapaxes(1, 2)
        self._q.flags.writeable = False

    def rotate(self, x: Array) -> Array:
        """Design rows in the basis, in which the original columns have unit mean square."""
        if _same_memory(x, self._x):  # as it is in every resample that only has other weights
            return self._q.reshape(x.shape)
        own = 0 if self._groups == 1 else slice(None)
        return (x - self._shift[own]) @ self._rotation[own]

    def restore(self, rotated: Array) -> Array:
        """From vectors in the basis, along the last axis, to coefficients."""
        if self._groups == 1:
            return rotated @ self.to_coefficients.T
        by_group = rotated.reshape(self._groups, -1, rotated.shape[-1])
        return (by_group @ self.to_coefficients.swapaxes(1, 2)).reshape(rotated.shape)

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
