"""Principal components of the covariance matrix."""

from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.parameters import Parameter, whole
from bootmagic.statistics.declaration import CORRELATION, NOT_NEGATIVE, SHARE, statistic
from bootmagic.statistics.moments import Moments

_COLUMNS = "(mec, vec, alg, ana, sta)"
_PCA: dict[str, Any] = {
    "takes": "moments",
    "degree": 2,
    "columns": ("x", "y", "..."),
    "undefined": "its columns do not vary",
}


def _components(moments: Moments) -> tuple[Array, Array]:
    """Eigenvalues, largest first, and eigenvectors in columns."""
    size = range(moments.columns)
    matrix = np.stack([np.hstack([moments.covariance(i, j, 1) for j in size]) for i in size], 1)
    usable = np.isfinite(matrix).all(axis=(1, 2))
    values, vectors = np.linalg.eigh(np.where(usable[:, None, None], matrix.real, 0).astype(float))
    values = np.where(usable[:, None], np.maximum(values[:, ::-1], 0), np.nan)
    vectors = np.where(values[:, :1, None] > 0, vectors[:, :, ::-1], np.nan)
    return (
        _perturbed(values, vectors, matrix.imag) if np.iscomplexobj(matrix) else (values, vectors)
    )


def _perturbed(values: Array, vectors: Array, step: Array) -> tuple[Array, Array]:
    """Carry an imaginary step through the decomposition by first-order perturbation theory."""
    rotated = vectors.swapaxes(1, 2) @ step @ vectors
    gaps = values[:, None, :] - values[:, :, None]
    mixing = np.divide(rotated, gaps, out=np.zeros_like(rotated), where=gaps != 0)
    return values + 1j * np.diagonal(rotated, 0, 1, 2), vectors + 1j * (vectors @ mixing)


@statistic("pca_share", f'bootstrap pca_share{_COLUMNS} data="scores"', bounds=SHARE, **_PCA)
def share(moments: Moments) -> Array:
    """The share of the total variance that the first principal component explains."""
    values, _ = _components(moments)
    return values[:, :1] / values.sum(axis=1, keepdims=True)


@statistic(
    "pca_values",
    f'bootstrap pca_values{_COLUMNS} data="scores"',
    bounds=NOT_NEGATIVE,
    labels=lambda columns: [str(index + 1) for index in range(len(columns))],
    **_PCA,
)
def eigenvalues(moments: Moments) -> Array:
    """The eigenvalues of the covariance matrix, largest first."""
    return _components(moments)[0]


def _estimated_direction(moments: Moments, component: int) -> Array:
    if component > moments.columns:
        raise BootError(f"There are only {moments.columns} components, one for each column.")
    vector = _components(moments)[1][0, :, component - 1]
    vector = vector * np.sign(vector[np.argmax(abs(vector) >= abs(vector).max() - 1e-9)])
    # The slight tilt settles the sign of a replicate that lies at right angles to the estimate.
    return vector + 1e-7 / np.sqrt(np.arange(2, 2 + len(vector)))


@statistic(
    "pca_vector",
    f'bootstrap pca_vector{_COLUMNS} data="scores"',
    parameters=(Parameter("component", whole(1), 1),),
    bounds=CORRELATION,
    labels=lambda columns, component: columns,
    reference=_estimated_direction,
    **_PCA,
)
def eigenvector(moments: Moments, component: int, reference: Array) -> Array:
    """A principal component's loadings.

    The estimate's largest loading is positive, and each replicate takes the sign nearest to it.
    """
    vector = _components(moments)[1][:, :, component - 1]
    return np.where(vector.real @ reference < 0, -1, 1)[:, None] * vector
