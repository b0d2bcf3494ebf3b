"""The distribution of the replicates of many cells at once.

A cell is one term in one group. Replicates have shape (cells, B). Probabilities, and the quantiles
and limits at them, have shape (k, cells), or (k, 1) where all cells share them.
"""

from typing import NamedTuple

import numpy as np

from bootmagic.base.arrays import EPSILON, Array, thinned
from bootmagic.inference.normal import norm_ppf


class Limit(NamedTuple):
    value: Array
    mc: Array  # its Monte Carlo standard error
    outermost: Array  # it lies beyond what the replicates can resolve

    @classmethod
    def at(cls, value: Array, mc: Array | None = None) -> "Limit":
        """One that is no quantile, and so never rests on the outermost replicate."""
        return cls(value, np.zeros(value.shape) if mc is None else mc, np.zeros(value.shape, bool))


class Distribution:
    """Sorted values, NaNs last: a Monte Carlo sample, or with `probabilities` exact."""

    def __init__(self, values: Array, probabilities: Array | None = None) -> None:
        self._cumulative, self._cells = None, np.arange(len(values))
        if probabilities is None:
            self.values = np.sort(values)
        else:
            order = np.argsort(values)
            self.values = np.take_along_axis(values, order, axis=1)
            weights = np.where(
                np.isnan(self.values), 0, np.take_along_axis(probabilities, order, 1)
            )
            self._cumulative = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
        self.size = np.full(len(values), values.shape[1])  # of each cell, without its NaNs
        if np.isnan(self.values[:, -1]).any():
            self.size -= np.isnan(values).sum(axis=1)
        self.draws = self.size if probabilities is None else np.full(len(values), np.inf)

    def ranked(self, ranks: Array) -> Array:
        """Each cell's values at these ranks, counted from 0."""
        return self.values[self._cells, ranks]

    def quantile(self, p: Array) -> Array:
        """Order statistic (B + 1)p, interpolated on the normal scale."""
        size = self.size
        if self._cumulative is not None:
            ranks = np.minimum(_search(self._cumulative, p - 1e-12 + 0 * size), size - 1)
            return np.where(np.isnan(p), np.nan, self.ranked(ranks))
        rank = np.fmax(np.fmin((size + 1) * p, size), 1)
        below = (rank + 1e-9).astype(np.intp)
        low, high = self.ranked(below - 1), self.ranked(np.minimum(below, size - 1))
        start, z, end = norm_ppf(np.array([below, rank, below + 1]) / (size + 1))
        between = low + (high - low) * (z - start) / (end - start)
        on_a_value = (low == high) | (rank - below < 1e-9) | np.isinf(low)
        return np.where(np.isnan(p), np.nan, np.where(on_a_value, low, between))

    def limit(self, p: Array, variance_of_p: Array | None = None) -> Limit:
        """A quantile. Its error is what one standard deviation of its level does to it."""
        if self._cumulative is not None:
            return Limit.at(self.quantile(p))
        size = np.maximum(self.size, 1)
        variance = p * (1 - p) / size if variance_of_p is None else variance_of_p
        reach = 2 * np.sqrt(np.maximum(variance, 0.25 / size**2))
        low, high, rank = np.maximum(p - reach, 0), np.minimum(p + reach, 1), (size + 1) * p
        outermost, share = ~((rank > 1 + 1e-9) & (rank < size - 1e-9)), reach / 2 / (high - low)
        if outermost.any():
            edge, left, right = 3 / (size + 1), outermost & (p < 0.5), outermost & (p >= 0.5)
            low = np.where(left, 0, np.where(right, np.minimum(low, 1 - edge), low))
            high = np.where(right, 1, np.where(left, np.maximum(high, edge), high))
            share = np.where(outermost, 0.5, share)
        start, value, end = self.quantile(np.array([low, p + 0 * reach, high]))
        return Limit(value, np.where(start == end, 0, end - start) * share, outermost)

    def share_below(self, values: Array, tolerance: Array) -> Array:
        """For `values` of shape (k, cells). Ties, to within `tolerance`, count as half."""
        ends = (
            _search(self.values, values - tolerance),
            _search(self.values, values + tolerance, True),
        )
        if self._cumulative is None:
            return (ends[0] + ends[1]) / 2 / self.size
        low, high = (np.where(end, self._cumulative[self._cells, end - 1], 0) for end in ends)
        return (low + high) / 2


def _search(rows: Array, targets: Array, right: bool = False) -> Array:
    pairs = zip(rows, targets.T, strict=True)
    return np.array([row.searchsorted(own, "right" if right else "left") for row, own in pairs]).T


def tie_tolerance(estimate: Array, values: Array, rounding: Array) -> Array:
    """How far apart each cell's values may be from rounding alone. `rounding` is that of the data.

    The data's rounding counts only while it is small beside the replicates' spread, since a
    statistic such as a correlation is not on the data's scale.
    """
    some, cells, size = thinned(values, 2000, axis=1), np.arange(len(values)), abs(estimate)
    gaps = np.sort(abs(some - estimate[:, None]))
    finite = np.isfinite(gaps).sum(axis=1)
    spread = gaps[cells, (0.9 * finite).astype(np.intp)]
    spread = np.where(finite, np.where(spread, spread, gaps[cells, finite - 1]), 0)
    floor = np.maximum(8 * EPSILON * size, 1e-11 * spread)
    tolerance = np.maximum(floor, np.minimum(16 * rounding, 1e-4 * spread))
    for cell in np.flatnonzero((tolerance > 1e-6 * size) & (size > 0)):
        near = some[cell, abs(some[cell] - estimate[cell]) <= tolerance[cell]] / estimate[cell]
        # Rounding about 0 takes few values, or both signs. A ratio can really be this small.
        if (near > 0).all() and len(np.unique(near)) > max(3, min(len(near) / 2, 30)):
            tolerance[cell] = 1e-6 * size[cell]
    return tolerance
