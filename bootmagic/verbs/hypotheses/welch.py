"""Welch's analysis of variance."""

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.statistics.declaration import Rows
from bootmagic.statistics.groups import group_moments


def welch(x: Rows, g: Rows) -> tuple[Array, int, Array]:
    """Welch's F for equal means, and its two degrees of freedom."""
    sizes, means, squares = group_moments(x, g)
    present = sizes[0] > 0
    sizes, means, squares = sizes[:, present], means[:, present], squares[:, present]
    k, weights = int(present.sum()), sizes * (sizes - 1) / squares
    shares = weights / weights.sum(axis=1, keepdims=True)
    between = np.sum(weights * (means - np.sum(shares * means, axis=1, keepdims=True)) ** 2, axis=1)
    spread = np.sum((1 - shares) ** 2 / (sizes - 1), axis=1) / np.float64(k**2 - 1)
    return between / np.float64(k - 1) / (1 + 2 * (k - 2) * spread), k - 1, 1 / (3 * spread)
