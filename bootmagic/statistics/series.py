"""Statistics of a series, whose rows are in time order."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bootmagic.base import algebra
from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.parameters import Parameter, several, whole
from bootmagic.statistics.declaration import CORRELATION, Rows, statistic


def _centred(x: Rows, rows_needed: int) -> Array:
    size = x.values.shape[1]
    if size < rows_needed:
        raise BootError(f"This needs a series of at least {rows_needed} values; it has {size}.")
    shifted = x.values - x.values[:, :1]  # exact zeros for a constant series
    return shifted - shifted.mean(axis=1, keepdims=True)


def _autocorrelation_influence(x: Rows, lag: tuple[int, ...]) -> Array:
    z = _centred(x, max(lag) + 2)[:, :, None]
    products = [np.pad(z[:, step:] * z[:, :-step], ((0, 0), (step, 0), (0, 0))) for step in lag]
    excess = np.concatenate(products, axis=2) - autocorrelation(x, lag)[:, None] * z**2
    return excess / np.sum(z**2, axis=1, keepdims=True)


@statistic(
    "acf",
    'bootstrap acf(level, 1) data="luteinizing" scheme=stationary block=6',
    parameters=(Parameter("lag", several(whole(1)), (1,)),),
    labels=lambda _, lag: [f"lag{step}" for step in lag],
    bounds=CORRELATION,
    ordered=True,
    influence=_autocorrelation_influence,
    undefined="the series does not vary",
)
def autocorrelation(x: Rows, lag: tuple[int, ...]) -> Array:
    """The autocorrelation at a lag, or at each of a list."""
    z = _centred(x, max(lag) + 2)
    products = [np.einsum("ij,ij->i", z[:, step:], z[:, :-step]) for step in lag]
    return np.column_stack(products) / np.einsum("ij,ij->i", z, z)[:, None]


def lagged(centred: Array, order: int) -> tuple[Array, Array]:
    """Each value from the (order + 1)-th on, and the values before it, latest first."""
    windows = sliding_window_view(centred, order + 1, axis=1)
    return windows[:, :, -1], windows[:, :, -2::-1]


def _autoregression_influence(x: Rows, p: int) -> Array:
    current, before = lagged(_centred(x, 2 * p + 2), p)
    residuals = current - algebra.combine(before, autoregression(x, p))
    influence = before @ algebra.inverse(algebra.gram(before, None)) * residuals[:, :, None]
    return np.pad(influence, ((0, 0), (p, 0), (0, 0)))


@statistic(
    "ar",
    'bootstrap ar(level, 2) data="luteinizing" scheme=residual',
    parameters=(Parameter("p", whole(1), 1),),
    labels=lambda _, p: [f"lag{step + 1}" for step in range(p)],
    ordered=True,
    influence=_autoregression_influence,
    undefined="the lagged values are rank-deficient",
)
def autoregression(x: Rows, p: int) -> Array:
    """The coefficients of an autoregression of order p: least squares on the centred series."""
    current, before = lagged(_centred(x, 2 * p + 2), p)
    return algebra.solve(algebra.gram(before, None), algebra.project(before, current))
