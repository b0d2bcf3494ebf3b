"""Sorted, weighted rows: what the order statistics are computed from.

Each sorted row covers an interval of cumulative weight. A quantile or a trimmed mean is the average
value over a window of cumulative weight. With whole weights that equals
NumPy's answer on the repeated rows, and it extends continuously to fractional ones.
"""

import numpy as np

from bootmagic.base.arrays import Array, take_each
from bootmagic.statistics.declaration import Rows


class Sorted:
    """A column sorted within each resample. Its methods return (batch, 1) arrays."""

    def __init__(self, values: Array, weights: Array | None) -> None:
        """From values that are in order already."""
        self._values, self._weights = values, None if weights is None else np.maximum(weights, 0)
        if self._weights is None:
            self.ends = np.arange(1.0, values.shape[1] + 1)[None]
        else:
            self.ends = np.cumsum(self._weights, axis=1)
        self.total = self.ends[:, -1:]

    @classmethod
    def of(cls, rows: Rows) -> "Sorted":
        if rows.weights is None:
            return cls(np.sort(rows.values, axis=1), None)
        order = np.argsort(rows.values, axis=1)
        return cls(take_each(rows.values, order), take_each(rows.weights, order))

    def quantile(self, p: float) -> Array:
        if self._weights is None:
            position = (self._values.shape[1] - 1) * p
            low, high = self._values[:, [int(position)]], self._values[:, [int(np.ceil(position))]]
            return interpolate(low, high, position % 1)
        if p in (0, 1):
            present = np.where(self._weights > 0, self._values, np.nan)
            return (np.fmax if p else np.fmin).reduce(present, axis=1, keepdims=True)
        start = np.maximum(self.total - 1, 0) * p
        return self.average(start, start + 1)

    def average(self, start: Array, end: Array) -> Array:
        """The mean value between two cumulative weights."""
        reached = np.minimum(np.maximum(self.ends, start), end)
        covered = np.empty_like(reached)
        covered[:, :1] = reached[:, :1] - start
        np.subtract(reached[:, 1:], reached[:, :-1], out=covered[:, 1:])
        # Working from a value inside the window keeps ties, and large offsets, exact.
        anchor = take_each(self._values, np.argmax(covered, axis=1)[:, None])
        above = weighted_sum(self._values - anchor, covered)
        return anchor + above / covered.sum(axis=1, keepdims=True)


def interpolate(low: Array, high: Array, fraction: float) -> Array:
    return low + (high - low) * fraction


def _tied_with_next(ordered: Array) -> Array:
    """Which sorted values equal the next but for rounding, as 0.3 − 0.1 and 0.2 do."""
    low, high, top = ordered[:, :-1], ordered[:, 1:], ordered[:, -1:]
    close = high - low < 1e-13 * np.minimum(abs(high), top - ordered[:, :1])
    # A classifier's probabilities crowd up to 1, and are still in order there.
    return (low == high) | (close & ~((top <= 1) & (low > 1 - 1e-9)))


class Ties:
    """The order of each row of a batch of values, and its runs of tied values."""

    def __init__(self, values: Array) -> None:
        self.values, self.order, size = values, np.argsort(values, axis=1), values.shape[1]
        position, place = np.arange(size)[None], np.empty_like(self.order)
        np.put_along_axis(place, self.order, position, axis=1)
        tied = _tied_with_next(take_each(values, self.order))
        self._any = bool(tied.any())
        first = last = place
        if self._any:
            edges = np.pad(~tied, ((0, 0), (1, 1)), constant_values=True)
            first = np.maximum.accumulate(np.where(edges[:, :-1], position, 0), axis=1)
            last = np.minimum.accumulate(np.where(edges[:, 1:], position, size)[:, ::-1], axis=1)
            first, last = take_each(first, place), take_each(last[:, ::-1], place)
        # For each value, the number of smaller values, and of smaller or equal ones.
        self.runs = first, last + 1

    def _running(self, weights: Array) -> Array:
        ordered = take_each(weights, self.order)
        running = np.zeros((len(ordered), ordered.shape[1] + 1))
        np.cumsum(ordered, axis=1, out=running[:, 1:])
        return running

    def below_and_upto(self, weights: Array) -> tuple[Array, Array]:
        running = self._running(weights)
        return take_each(running, self.runs[0]), take_each(running, self.runs[1])

    def midranks(self, weights: Array) -> Array:
        if not self._any:
            return take_each(self._running(weights), self.runs[0]) + weights / 2
        below, upto = self.below_and_upto(weights)
        return (below + upto) / 2


def weight_below_and_upto(values: Array, weights: Array) -> tuple[Array, Array]:
    """For each value, the total weight of smaller values, and of smaller or equal ones."""
    return Ties(values).below_and_upto(weights)


def midranks(values: Array, weights: Array) -> Array:
    return Ties(values).midranks(weights)


def weighted_sum(values: Array, weights: Array) -> Array:
    return np.einsum("...i,...i->...", values, weights)[:, None]
