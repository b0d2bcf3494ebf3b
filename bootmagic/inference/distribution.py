"""The distribution of the replicates of many cells at once.

A cell is one term in one group. Replicates have shape (cells, B). Probabilities, and the quantiles
and limits at them, have shape (k, cells), or (k, 1) where all cells share them.
"""

import math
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
            self.values = values.copy()
            self.values.sort()
        else:
            order = np.argsort(values)
            self.values = np.take_along_axis(values, order, axis=1)
            weights = np.where(
                np.isnan(self.values), 0, np.take_along_axis(probabilities, order, 1)
            )
            self._cumulative = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
        self.size = np.array([values.shape[1]] * len(values))  # of each cell, without its NaNs
        if math.isnan(self.values[:, -1].max()):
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
        slots = size + 1.0
        rank = np.maximum(np.minimum(slots * p, size), 1.0)  # NaN where p is
        below = np.floor(np.fmax(rank, 1.0) + 1e-9)
        places = below.astype(np.intp)
        low, high = self.ranked(places - 1), self.ranked(np.minimum(places, size - 1))
        start, z, end = norm_ppf(np.array([below, rank, below + 1]) / slots)
        on_a_value = (low == high) | (rank - below < 1e-9) | np.isinf(low)
        return np.where(
            on_a_value, low + 0 * rank, low + (high - low) * (z - start) / (end - start)
        )

    def piled(self, share: float, tolerance: Array) -> Array:
        """Whether more than this share of the values is tied with the least, or the greatest."""
        last, inner = self.size - 1, (share * self.size).astype(np.intp)
        ranks = [0 * last, inner, last - inner, last]
        if self._cumulative is not None:
            ranks[1:3] = _search(self._cumulative, np.array([[share], [1 - share]]) + 0 * last)
        least, low, high, greatest = self.ranked(np.array(ranks))
        return np.asarray(np.fmin(low - least, greatest - high) <= tolerance)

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
        bounds = np.concatenate([values - tolerance, np.nextafter(values + tolerance, np.inf)])
        ends = _search(self.values, bounds).reshape(2, *values.shape)
        if self._cumulative is None:
            return (ends[0] + ends[1]) / 2 / self.size
        low, high = (np.where(end, self._cumulative[self._cells, end - 1], 0) for end in ends)
        return (low + high) / 2


def _search(rows: Array, targets: Array) -> Array:
    """How many of each cell's sorted values lie below each of its targets (k, cells)."""
    return np.array([row.searchsorted(own) for row, own in zip(rows, targets.T, strict=True)]).T


def tie_tolerance(estimate: Array, values: Array, rounding: Array) -> Array:
    """How far apart each cell's values may be from rounding alone. `rounding` is that of the data.

    The data's rounding counts only while it is small beside the replicates' spread, since a
    statistic such as a correlation is not on the data's scale.
    """
    gaps, size = abs(thinned(values, 200, axis=1) - estimate[:, None]), abs(estimate)
    gaps.sort()
    spread = gaps[:, int(0.9 * gaps.shape[1])]
    if not (spread.all() and math.isfinite(gaps[:, -1].max())):
        cells, finite = np.arange(len(values)), np.isfinite(gaps).sum(axis=1)
        spread = gaps[cells, (0.9 * finite).astype(np.intp)]
        spread = np.where(finite, np.where(spread, spread, gaps[cells, finite - 1]), 0)
    floor = np.maximum(8 * EPSILON * size, 1e-11 * spread)
    tolerance = np.maximum(floor, np.minimum(16 * rounding, 1e-4 * spread))
    for cell in ((tolerance > 1e-6 * size) & (size > 0)).nonzero()[0]:
        own = thinned(values[cell], 2000)
        near = own[abs(own - estimate[cell]) <= tolerance[cell]] / estimate[cell]
        # Rounding about 0 takes few values, or both signs. A ratio can really be this small.
        if (near > 0).all() and len(np.unique(near)) > max(3, min(len(near) / 2, 30)):
            tolerance[cell] = 1e-6 * size[cell]
    return tolerance
