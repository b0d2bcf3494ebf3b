"""Formulas on the changes that deletions make. Each works stratum by stratum."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bootmagic.arrays import BATCH_ELEMENTS, Array, slices


@dataclass
class Jackknife:
    """For each term. `freedom` is Welch and Satterthwaite's, from the strata's shares."""

    bias: Array
    se: Array
    acceleration: Array  # NaN where no deletion changes the term
    freedom: Array


def summarize(strata: Iterable[tuple[Array, Array | None, float]]) -> Jackknife:
    """Each stratum is (changes, the count of each, its size). Undefined changes are left out."""
    biases, sizes, scales, squares, cubes = [], [], [], [], []
    for changes, counts, size in strata:
        mean, scale, second, third = _central_sums(changes, counts)
        biases.append((size - 1) * mean)
        sizes.append([size])
        scales.append(scale)
        squares.append(second)
        cubes.append(-third)
    n, scale = np.array(sizes, float), np.max(scales, axis=0)
    relative, shrink = np.array(scales) / np.where(scale > 0, scale, 1), (n - 1) / n
    variances = shrink * relative**2 * squares
    third = np.sum((shrink * relative) ** 3 * cubes, axis=0)
    return Jackknife(
        np.sum(biases, axis=0),
        scale * np.sqrt(variances.sum(axis=0)),
        third / (6 * np.sum(shrink * variances, axis=0) ** 1.5),
        welch_freedom(variances, n),
    )


def welch_freedom(variances: Array, sizes: Array) -> Array:
    shares = variances / variances.sum(axis=0)
    freedom = 1 / np.sum(shares**2 / np.maximum(sizes - 1, 1), axis=0)
    return np.where(np.isfinite(freedom), freedom, max(np.sum(sizes - 1), 1))


def _central_sums(changes: Array, counts: Array | None) -> tuple[Array, Array, Array, Array]:
    """The mean, a scale, and the sums of squares and cubes on that scale, a batch at a time."""
    parts = slices(len(changes), BATCH_ELEMENTS)

    def usable(part: slice) -> tuple[Array, Array]:
        finite = np.isfinite(changes[part])
        weights = finite if counts is None else finite * counts[part, None]
        return np.where(finite, changes[part], 0), weights

    total, weight, high, low = 0.0, 0.0, -np.inf, np.inf
    for values, weights in map(usable, parts):
        total, weight = total + np.sum(values * weights, axis=0), weight + weights.sum(axis=0)
        high = np.maximum(high, values.max(axis=0, where=weights > 0, initial=-np.inf))
        low = np.minimum(low, values.min(axis=0, where=weights > 0, initial=np.inf))
    mean = np.nan_to_num(np.divide(total, weight))
    scale = np.where(high - low > 1e-12 * abs(mean), high - low, 0)
    second = third = np.zeros(changes.shape[1])
    for values, weights in map(usable, parts):
        deviations = (values - mean) / np.where(scale > 0, scale, np.inf)
        squared = weights * deviations * deviations
        second, third = second + squared.sum(axis=0), third + np.sum(squared * deviations, axis=0)
    return mean, scale, second, third
