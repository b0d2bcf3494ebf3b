"""Formulas on the changes that deletions make. Each works stratum by stratum."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, slices


@dataclass
class JackknifeSummary:
    """For each cell. `df` is Welch and Satterthwaite's, from the strata's shares."""

    bias: Array
    se: Array
    acceleration: Array  # NaN where no deletion changes the term
    df: Array
    # The effective number of units behind the variance: (Σv)²/Σv² of their parts in it.
    carriers: Array = field(default_factory=lambda: np.array(np.inf))


def summarize(strata: Iterable[tuple[Array, Array | None, Any]]) -> JackknifeSummary:
    """Each stratum is its changes (units, cells), the count of each unit, and its size in each
    cell. Strata of as many units may come together, as (units, strata, cells). Undefined changes
    are left out.
    """
    biases, sizes, scales, squares, cubes, fourths = [], [], [], [], [], []
    for changes, counts, size in strata:
        mean, scale, second, third, fourth = _central_sums(changes, counts)
        biases.append((size - 1) * mean)
        sizes.append(size + 0 * scale)
        scales.append(scale)
        squares.append(second)
        cubes.append(-third)
        fourths.append(fourth)
    n, own_scales = np.vstack(sizes), np.vstack(scales)
    scale = own_scales.max(axis=0)
    relative, shrink = own_scales / np.where(scale > 0, scale, 1), (n - 1) / n
    variances = shrink * relative**2 * np.vstack(squares)
    third = np.sum((shrink * relative) ** 3 * np.vstack(cubes), axis=0)
    fourth = np.sum((shrink * relative**2) ** 2 * np.vstack(fourths), axis=0)
    return JackknifeSummary(
        np.vstack(biases).sum(axis=0),
        scale * np.sqrt(variances.sum(axis=0)),
        third / (6 * np.sum(shrink * variances, axis=0) ** 1.5),
        welch_df(variances, n),
        variances.sum(axis=0) ** 2 / fourth,
    )


def welch_df(variances: Array, sizes: Array) -> Array:
    shares = variances / variances.sum(axis=0)
    df = 1 / np.sum(shares**2 / np.maximum(sizes - 1, 1), axis=0)
    return np.where(np.isfinite(df), df, np.maximum(np.sum(sizes - 1, axis=0), 1))


def _central_sums(changes: Array, counts: Array | None) -> tuple[Array, ...]:
    """The mean, a scale, and the sums of squares, cubes and fourth powers on that scale."""
    weights = None if counts is None else counts[..., None]
    if not np.isfinite(changes.sum()):
        finite = np.isfinite(changes)
        weights = finite if weights is None else finite * weights
        # With no weight, a stand-in for an undefined change need only lie within the range.
        defined = np.nan_to_num(np.fmax.reduce(np.where(finite, changes, np.nan)))
        changes = np.where(finite, changes, defined)
    if weights is None:
        mean = changes.mean(axis=0)
    else:
        mean = np.sum(weights * changes, axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    spread = changes.max(axis=0) - changes.min(axis=0)
    scale = np.where(spread > 1e-12 * abs(mean), spread, 0)
    second = third = fourth = np.zeros(changes.shape[1:])
    for part in slices(len(changes), BATCH_ELEMENTS):  # no temporary as large as the data
        deviations = (changes[part] - mean) / np.where(scale > 0, scale, np.inf)
        squared = deviations * deviations * (1 if weights is None else weights[part])
        second, third = second + squared.sum(axis=0), third + (squared * deviations).sum(axis=0)
        fourth = fourth + (squared * deviations * deviations).sum(axis=0)
    return mean, scale, second, third, fourth
