"""Sorted, weighted rows: what the order statistics are computed from.

Each sorted row covers an interval of cumulative weight. A quantile or a trimmed mean is the average
value over a window of cumulative weight. With whole weights that equals
NumPy's answer on the repeated rows, and it extends continuously to fractional ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootmagic.base.arrays import Array, take_each, tally
from bootmagic.base.caching import cached_property
from bootmagic.statistics.declaration import Rows

_QUICKLY_SORTED, _FEW_VALUES = 500, 100
_LONG_RUN = 12  # rows, from which adding up each run is quicker than a tally


def cumulative(weights: Array) -> Array:
    """Running totals. NumPy adds up integers five times as fast, and counts are whole."""
    if not (weights[0, :32] % 1).any():
        with np.errstate(invalid="ignore"):
            whole = weights.astype(np.int32)
        if (whole == weights).all():
            return whole.cumsum(axis=1, dtype=np.int64).astype(float)
    return weights.cumsum(axis=1)


def onwards(weights: Array) -> Array:
    """Running totals from the far end."""
    return cumulative(weights[:, ::-1])[:, ::-1]


class Sorted:
    """A column sorted within each resample. Its methods return (batch, 1) arrays."""

    def __init__(self, values: Array, weights: Array | None) -> None:
        """From values that are in order already."""
        if weights is not None and weights.min() < 0:  # as replicate weights may be
            weights = np.maximum(weights, 0)
        self.values, self._weights = values, weights

    @cached_property
    def ends(self) -> Array:
        """The weight up to and including each value."""
        if self._weights is None:
            return np.arange(1.0, self.values.shape[1] + 1)[None]
        return cumulative(self._weights)

    @property
    def total(self) -> Array:
        return self.ends[:, -1:]

    @classmethod
    def of(cls, rows: Rows) -> Sorted:
        tallied = isinstance(rows, Ranked) and rows.values.shape[1] >= _QUICKLY_SORTED
        if rows.weights is None and not tallied:
            return cls(np.sort(rows.values, axis=1), None)
        if isinstance(rows, Ranked):
            weights = None if rows.weights is None else np.maximum(rows.weights, 0)
            return cls(rows.ties.levels, rows.ties.totals(weights))
        order = np.argsort(rows.values, axis=1)
        return cls(take_each(rows.values, order), take_each(rows.weights_or_ones, order))

    def quantile(self, p: float) -> Array:
        if self._weights is None:
            position = (self.values.shape[1] - 1) * p
            low, high = self.values[:, [int(position)]], self.values[:, [int(np.ceil(position))]]
            return interpolate(low, high, position % 1)
        if p in (0, 1):
            present = np.where(self._weights > 0, self.values, np.nan)
            return (np.fmax if p else np.fmin).reduce(present, axis=1, keepdims=True)
        start = np.maximum(self.total - 1, 0) * p
        return self.average(start, start + 1)

    def average(self, start: Array, end: Array) -> Array:
        """The mean value between two cumulative weights."""
        first = max(int((self.ends > start).argmax(axis=1).min()) - 1, 0)
        beyond = int((self.ends >= np.minimum(end, self.total)).argmax(axis=1).max()) + 1
        window = slice(min(first, beyond - 1), beyond)  # the rows that any resample reads
        values, reached = self.values[:, window], self.ends[:, window]
        reached = np.minimum(np.maximum(reached, start), end)
        covered = np.empty_like(reached)
        covered[:, :1] = reached[:, :1] - start
        np.subtract(reached[:, 1:], reached[:, :-1], out=covered[:, 1:])
        # Working from a value inside the window keeps ties, and large offsets, exact.
        anchor = take_each(values, np.argmax(covered, axis=1)[:, None])
        return anchor + weighted_sum(values - anchor, covered) / covered.sum(axis=1, keepdims=True)

    def median_distance(self, centre: Array) -> Array:
        """The median distance from `centre`.

        Among many shared values, a coarse grid of distances brackets it, and only the rows within
        the bracket are sorted.
        """
        if len(self.values) > 1 or self._weights is None or self.values.size < _FEW_VALUES:
            return Sorted.of(Rows(abs(self.values - centre), self._weights)).quantile(0.5)
        values, start = self.values[0], np.maximum(self.total - 1, 0) / 2
        grid = abs(values[:: int(len(values) ** 0.5)] - centre)
        low, high = values.searchsorted(centre - grid), values.searchsorted(centre + grid, "right")
        above = np.where(high > 0, take_each(self.ends, high - 1), 0)
        within = above - np.where(low > 0, take_each(self.ends, low - 1), 0)
        short, enough, middle = within <= start, within >= start + 1, values.searchsorted(centre)
        sides = [
            (_least(low, short, middle) - 1, _most(low, enough, 0) - 1, -1),
            (_most(high, short, middle), _least(high, enough, len(values)), 1),
        ]
        places, inside = [], []
        for near, far, step in sides:
            places.append(near + step * np.arange(max(1, abs(far - near).max())))
            inside.append(step * places[-1] < step * far)
        rows = np.hstack(places).clip(0, len(values) - 1)
        weights = take_each(self._weights, rows)
        band = Sorted.of(Rows(abs(values[rows] - centre), weights * np.hstack(inside)))
        start = start - _most(within, short, 0)
        return band.average(start, start + 1)


def _least(values: Array, among: Array, otherwise: Array | int) -> Array:
    return np.where(among, values, otherwise).min(axis=1, keepdims=True)


def _most(values: Array, among: Array, otherwise: Array | int) -> Array:
    return np.where(among, values, otherwise).max(axis=1, keepdims=True)


def interpolate(low: Array, high: Array, fraction: float) -> Array:
    return low + (high - low) * fraction


def _tied_with_next(ordered: Array) -> Array:
    """Which sorted values equal the next but for rounding, as 0.3 − 0.1 and 0.2 do."""
    low, high, top = ordered[:, :-1], ordered[:, 1:], ordered[:, -1:]
    close = high - low < 1e-13 * np.minimum(abs(high), top - ordered[:, :1])
    # A classifier's probabilities crowd up to 1, and are still in order there.
    return (low == high) | (close & ~((top <= 1) & (low > 1 - 1e-9)))


@dataclass(eq=False)
class Ties:
    """A batch of values as runs of tied ones, in order. A run may be empty."""

    codes: Array  # (batch, rows): each row's run
    levels: Array  # (batch, runs): each run's value
    sizes: Array | None = None  # the rows in each run, if all resamples have the same
    order: Array | None = None  # that sorts the rows, if the batch shares them and no run is empty

    @classmethod
    def of(cls, rows: Rows, exact: bool = False) -> Ties:
        if isinstance(rows, Ranked):
            return rows.ties
        order = np.argsort(rows.values, axis=1)
        ordered = take_each(rows.values, order)
        tied = ordered[:, 1:] == ordered[:, :-1] if exact else _tied_with_next(ordered)
        runs, codes = np.zeros_like(order), np.empty_like(order)
        np.cumsum(~tied, axis=1, out=runs[:, 1:])
        levels, each = ordered[:, -1:].repeat(runs.max() + 1, axis=1), np.arange(len(runs))[:, None]
        codes[each, order], levels[each, runs] = runs, ordered
        if len(codes) > 1:
            return cls(codes, levels)
        return cls(codes, levels, tally(codes, levels.shape[1]), order[0])

    @cached_property
    def _in_order(self) -> bool:
        return self.order is not None and bool((np.diff(self.codes) >= 0).all())

    def totals(self, weights: Array | None) -> Array:
        """The weight of each run: (batch, runs). It may be `weights` itself."""
        rows, runs = self.codes.shape[1], self.levels.shape[1]
        if weights is None:
            return tally(self.codes, runs) if self.sizes is None else self.sizes
        if self.order is not None and runs == rows:
            return weights if self._in_order else weights.take(self.order, axis=1)
        if self._in_order and rows >= _LONG_RUN * runs:
            return np.add.reduceat(weights, self.codes[0].searchsorted(np.arange(runs)), axis=1)
        return tally(self.codes, runs, weights)

    def by_row(self, by_run: Array) -> Array:
        if self._in_order and by_run.shape[1] == self.codes.shape[1]:
            return by_run
        if len(by_run) > 1 and len(self.codes) > 1:
            return by_run.take(self.codes + np.arange(0, by_run.size, by_run.shape[1])[:, None])
        return take_each(by_run, self.codes)


class Ranked(Rows):
    """A column whose order is known, so that no resample need be sorted."""

    ties: Ties

    @classmethod
    def of(cls, rows: Rows, ties: Ties | None) -> Rows:
        if ties is None:
            return rows
        ranked = cls(*rows)
        ranked.ties = ties
        return ranked


def halfway(totals: Array) -> Array:
    """The midrank of each run: the weight of those before it, and half its own."""
    ranks = cumulative(totals)
    ranks -= totals / 2
    return ranks


def midranks(values: Array, weights: Array) -> Array:
    ties = Ties.of(Rows(values, weights))
    return ties.by_row(halfway(ties.totals(weights)))


def weighted_sum(values: Array, weights: Array) -> Array:
    return (values[:, None] @ weights[:, :, None])[:, 0]


def total(values: Array) -> Array:
    return values.sum(axis=1, keepdims=True)
