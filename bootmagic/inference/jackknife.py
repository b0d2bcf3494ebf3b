"""Formulas on the changes that deletions make. Each works stratum by stratum."""

import math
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
    parts = [_central_sums(*stratum) for stratum in strata]
    n, means, scales, squares, cubes, fourths = np.concatenate(parts, axis=1)
    scale, shrink = scales.max(axis=0), (n - 1) / n
    relative = scales / np.where(scale > 0, scale, 1)
    factors = shrink * relative
    variances, fourth = factors * relative * squares, (factors * relative) ** 2 * fourths
    sums = np.array([(n - 1) * means, variances, shrink * variances, factors**3 * cubes, fourth])
    bias, variance, second, third, fourth = sums.sum(axis=1)
    return JackknifeSummary(
        bias,
        scale * np.sqrt(variance),
        third / (-6 * second**1.5),
        welch_df(variances, n),
        variance**2 / fourth,
    )


def welch_df(variances: Array, sizes: Array) -> Array:
    shares, each = variances / variances.sum(axis=0), sizes - 1
    df = 1 / (shares**2 / np.maximum(each, 1)).sum(axis=0)
    finite = np.isfinite(df)
    return df if finite.all() else np.where(finite, df, np.maximum(each.sum(axis=0), 1))


def _central_sums(changes: Array, counts: Array | None, size: Any) -> Array:
    """(6, strata, cells): the size, the mean, a scale, and the sums of squares, cubes and fourth
    powers on that scale.
    """
    weights, total = None if counts is None else counts[..., None], changes.sum(axis=0)
    if not math.isfinite(total.sum()):
        finite = np.isfinite(changes)
        weights = finite if weights is None else finite * weights
        # With no weight, a stand-in for an undefined change need only lie within the range.
        defined = np.nan_to_num(np.fmax.reduce(np.where(finite, changes, np.nan)))
        changes = np.where(finite, changes, defined)
    mean = total / len(changes)
    if weights is not None:
        mean = (weights * changes).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    spread = changes.max(axis=0) - changes.min(axis=0)
    varies, sums = spread > 1e-12 * abs(mean), np.zeros((6, *changes.shape[1:]))
    sums[0], sums[1], sums[2], scale = size, mean, spread * varies, np.where(varies, spread, np.inf)
    for part in slices(len(changes), BATCH_ELEMENTS):  # no temporary as large as the data
        deviations = (changes[part] - mean) / scale
        powers = deviations.copy() if weights is None else deviations * weights[part]
        for into in sums[3:]:
            powers *= deviations
            into += powers.sum(axis=0)
    return sums.reshape(6, -1, changes.shape[-1])
