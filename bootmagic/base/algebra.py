"""Least squares for a whole batch of small systems, of which some may be singular."""

from functools import cache
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array, upper_pairs
from bootmagic.base.caching import cached_property

# A pivot this small beside its diagonal element means that a column repeats the others.
_SINGULAR = 1e-11
_WIDE = 24  # columns
_WELL_CONDITIONED = 100  # its square, times rounding, stays below _SINGULAR
_LARGEST_TABLE = 1 << 24  # elements


class Rows:
    """Rows of shape (batch, rows, columns), to be weighted again and again.

    `source` has the same rows in another basis, in which they may be mostly zeros, as dummies are.
    """

    def __init__(self, x: Array, source: Array | None = None) -> None:
        self.x, self._source = x, source

    def gram(self, weights: Array | None) -> Array:
        """X'WX."""
        x, size = self.x, self.x.shape[2]
        if weights is not None and len(x) == 1 and len(weights) > 1:
            if size >= _WIDE and self._sparse_products:
                table, rotation = self._sparse_products
                return rotation.T @ (weights @ table).reshape(-1, size, size).copy() @ rotation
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

    @cached_property
    def _sparse_products(self) -> tuple[Any, Array] | None:
        """Those of the source, with its rotation to x; unless they would cost time or digits."""
        if self._source is None:
            return None
        x, source, (rows, size) = self.x[0], self._source[0], self.x.shape[1:]
        most = np.count_nonzero(source, axis=1).max()
        if 3 * most > size or rows * most**2 > _LARGEST_TABLE:
            return None
        from scipy.sparse import csr_array

        ones = (source == 1).all(axis=0)
        source = source - source.mean(axis=0) * (source.all(axis=0) & ~ones & ones.any())
        source /= np.linalg.norm(source, axis=0)
        back = np.linalg.lstsq(x.T @ x, x.T @ source, rcond=None)[0]
        if np.linalg.cond(back) > _WELL_CONDITIONED:
            return None
        columns = np.argsort(source == 0, axis=1, kind="stable")[:, :most]
        values = np.take_along_axis(source, columns, axis=1)
        products, cells = (
            values[:, :, None] * values[:, None],
            columns[:, :, None] * size + columns[:, None],
        )
        parts = products.ravel(), cells.ravel(), np.arange(rows + 1) * most**2
        return csr_array(parts, shape=(rows, size * size)), np.linalg.inv(back)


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
