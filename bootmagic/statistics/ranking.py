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

    def __init__(self, rows: Rows) -> None:
        self._weights = None
        if rows.weights is None:
            self._values = np.sort(rows.values, axis=1)
            self._ends = np.arange(1.0, rows.values.shape[1] + 1)[None]
        else:
            order = np.argsort(rows.values, axis=1)
            self._values = take_each(rows.values, order)
            self._weights = np.maximum(take_each(rows.weights, order), 0)
            self._ends = np.cumsum(self._weights, axis=1)
        self.total = self._ends[:, -1:]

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
        covered = np.diff(np.clip(self._ends, start, end), axis=1, prepend=start)
        # Working from a value inside the window keeps ties, and large offsets, exact.
        anchor = take_each(self._values, np.argmax(covered, axis=1)[:, None])
        above = np.sum(covered * (self._values - anchor), axis=1, keepdims=True)
        return anchor + above / covered.sum(axis=1, keepdims=True)


def interpolate(low: Array, high: Array, fraction: float) -> Array:
    return low + (high - low) * fraction


def _tied_with_next(ordered: Array) -> Array:
    """Which sorted values equal the next but for rounding, as 0.3 − 0.1 and 0.2 do."""
    low, high, top = ordered[:, :-1], ordered[:, 1:], ordered[:, -1:]
    close = high - low < 1e-13 * np.minimum(abs(high), top - ordered[:, :1])
    # A classifier's probabilities crowd up to 1, and are still in order there.
    return (low == high) | (close & ~((top <= 1) & (low > 1 - 1e-9)))


def weight_below_and_upto(values: Array, weights: Array) -> tuple[Array, Array]:
    """For each value, the total weight of smaller values, and of smaller or equal ones."""
    order = np.argsort(values, axis=1)
    ordered = take_each(values, order)
    size = values.shape[1]
    position = np.arange(size)
    edges = np.pad(~_tied_with_next(ordered), ((0, 0), (1, 1)), constant_values=True)
    starts_run, ends_run = edges[:, :-1], edges[:, 1:]
    first = np.maximum.accumulate(np.where(starts_run, position, 0), axis=1)
    last = np.minimum.accumulate(np.where(ends_run, position, size)[:, ::-1], axis=1)[:, ::-1]

    place = np.empty_like(order)
    np.put_along_axis(place, order, position[None], axis=1)
    running = np.pad(np.cumsum(take_each(weights, order), axis=1), ((0, 0), (1, 0)))
    first, last = take_each(first, place), take_each(last, place)
    return take_each(running, first), take_each(running, last + 1)


def midranks(values: Array, weights: Array) -> Array:
    below, upto = weight_below_and_upto(values, weights)
    return (below + upto) / 2


def weighted_sum(values: Array, weights: Array) -> Array:
    return np.sum(values * weights, axis=1, keepdims=True)
