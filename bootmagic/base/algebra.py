"""Least squares for a whole batch of small systems, of which some may be singular."""

from functools import cache, cached_property

import numpy as np

from bootmagic.base.arrays import Array, upper_pairs

# A pivot this small beside its diagonal element means that a column repeats the others.
_SINGULAR = 1e-11
_WIDE = 24  # columns
_LARGEST_TABLE = 1 << 24  # elements


class Rows:
    """Rows of shape (batch, rows, columns), to be weighted again and again."""

    def __init__(self, x: Array) -> None:
        self.x = x

    def gram(self, weights: Array | None) -> Array:
        """X'WX."""
        x, size = self.x, self.x.shape[2]
        if weights is not None and len(x) == 1 and len(weights) > 1:
            if size >= _WIDE and weights.min() >= 0:
                rows = np.ascontiguousarray(x[0])
                return np.array([_wide_gram(rows, own) for own in weights])
            if size <= 2 * len(weights) and size * x.size <= _LARGEST_TABLE:
                return (weights @ self._products.T)[:, upper_places(size)]
        weighted = x if weights is None else x * weights[:, :, None]
        return weighted.swapaxes(1, 2) @ x

    @cached_property
    def _products(self) -> Array:
        """Of each pair of columns: they serve a whole batch, in one matrix product."""
        columns = np.ascontiguousarray(self.x[0].T)
        return np.vstack([column * columns[number:] for number, column in enumerate(columns)])


@cache
def upper_places(size: int) -> Array:
    """Where each element of a symmetric matrix stands among its `upper_pairs`."""
    places, upper = np.empty((size, size), np.intp), upper_pairs(size)
    places[upper] = places[upper[::-1]] = np.arange(len(upper[0]))
    return places


def gram(x: Array, weights: Array | None) -> Array:
    return Rows(x).gram(weights)


def _wide_gram(x: Array, weights: Array) -> Array:
    """A third of the rows are absent, and BLAS halves the work of a matrix times itself."""
    present = np.flatnonzero(weights)
    scaled = x.take(present, axis=0)
    scaled *= np.sqrt(weights[present, None])
    return scaled.T @ scaled


def project(x: Array, values: Array) -> Array:
    """X'v for each resample."""
    return values @ x[0] if len(x) == 1 else (values[:, None, :] @ x)[:, 0]


def combine(x: Array, coefficients: Array) -> Array:
    """Xβ for each resample."""
    return coefficients @ x[0].T if len(x) == 1 else (x @ coefficients[:, :, None])[:, :, 0]


def solve(matrix: Array, target: Array) -> Array:
    """Solve positive semi-definite systems, giving NaN for the singular ones."""
    return solve_many(matrix, target[:, :, None])[:, :, 0]


def inverse(matrix: Array) -> Array:
    return solve_many(matrix, np.eye(matrix.shape[1])[None])


def solve_many(matrix: Array, targets: Array) -> Array:
    """Gaussian elimination across the batch.

    LAPACK aborts the whole batch at one singular system, and is slow on small ones.
    """
    size, batch = matrix.shape[1], max(len(matrix), len(targets))
    diagonal = abs(np.diagonal(matrix.real, 0, 1, 2))
    floor = _SINGULAR * np.maximum(diagonal, _SINGULAR * diagonal.max(axis=1, keepdims=True))
    if (size >= _WIDE or batch <= _WIDE) and _is_regular(matrix, floor):
        return np.linalg.solve(matrix, targets)
    work = np.empty((size, size + targets.shape[2], batch), np.result_type(matrix, targets))
    work[:, :size], work[:, size:] = matrix.transpose(1, 2, 0), targets.transpose(1, 2, 0)
    for step in range(size):
        pivot = work[step, step]
        work[step, step:] /= np.where(pivot.real > floor[:, step], pivot, np.nan)
        work[step + 1 :, step + 1 :] -= work[step + 1 :, step, None] * work[step, step + 1 :]
    for step in range(size - 1, 0, -1):
        work[:step, size:] -= work[:step, step, None] * work[step, size:]
    return work[:, size:].transpose(2, 0, 1)


def _is_regular(matrix: Array, floor: Array) -> bool:
    """Whether every pivot of every real system is above its floor."""
    if matrix.dtype != float:
        return False
    try:
        return bool(np.all(np.diagonal(np.linalg.cholesky(matrix), 0, 1, 2) ** 2 > floor))
    except np.linalg.LinAlgError:
        return False
