"""Least squares for a whole batch of small systems, of which some may be singular."""

import numpy as np

from bootmagic.base.arrays import Array

# A pivot this small beside its diagonal element means that a column repeats the others.
_SINGULAR = 1e-11


def gram(x: Array, weights: Array | None) -> Array:
    """X'WX for x of shape (batch, rows, columns)."""
    weighted = x if weights is None else x * weights[:, :, None]
    return weighted.swapaxes(1, 2) @ x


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

    LAPACK would abort the whole batch at one singular system, and would not show the pivots.
    """
    size, batch = matrix.shape[1], max(len(matrix), len(targets))
    work = np.empty((size, size + targets.shape[2], batch), np.result_type(matrix, targets))
    work[:, :size], work[:, size:] = matrix.transpose(1, 2, 0), targets.transpose(1, 2, 0)
    diagonal = abs(np.diagonal(matrix.real, 0, 1, 2))
    floor = _SINGULAR * np.maximum(diagonal, _SINGULAR * diagonal.max(axis=1, keepdims=True))
    for step in range(size):
        pivot = work[step, step]
        work[step, step:] /= np.where(pivot.real > floor[:, step], pivot, np.nan)
        work[step + 1 :, step + 1 :] -= work[step + 1 :, step, None] * work[step, step + 1 :]
    for step in range(size - 1, 0, -1):
        work[:step, size:] -= work[:step, step, None] * work[step, size:]
    return work[:, size:].transpose(2, 0, 1)
