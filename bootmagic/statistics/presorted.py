"""Statistics of rows that are sorted once, for resamples that are given as counts of units.

A *reader* is made from the original rows. It takes counts of shape (resamples, units), as bytes or
floats, and gives what the statistic gives on the rows under those counts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, slices
from bootmagic.engine import kernels
from bootmagic.engine.counts import counted_sums
from bootmagic.statistics.declaration import Rows
from bootmagic.statistics.ranking import Ranked, Sorted, Ties

Reader = Callable[[Array], Array]

_MARGIN = 3.3  # standard deviations of a quantile's rank on either side of it
_LARGEST_TABLE = 1 << 25  # elements


@dataclass(frozen=True)
class UnitRows:
    """The rows that a statistic reads."""

    units: Array  # of each row
    weights: Array  # of each row, each time that its unit is drawn
    expected: Array  # the count of each unit in the sample itself

    def take(self, rows: Array | slice) -> "UnitRows":
        return UnitRows(self.units[rows], self.weights[rows], self.expected)

    def weights_for(self, counts: Array) -> Array:
        """(resamples, rows)."""
        return counts.take(self.units, axis=1) * self.weights

    def by_unit(self, values: Array | float = 1.0) -> Array:
        return np.bincount(self.units, self.weights * values, len(self.expected))


class Windows:
    """Reads a statistic that cuts the sorted rows at some shares of their weight.

    Only the rows in a window about each cut are looked at. Each gap between the windows acts as one
    row, whose weight is a sum over units; with `averages`, so is its mean value. The rare resample
    whose cut falls outside its window is read in full.
    """

    def __init__(
        self,
        rows: UnitRows,
        values: Array,
        shares: Sequence[float],
        statistic: Callable[[Sorted], Array],
        averages: bool = False,
    ) -> None:
        order = np.argsort(values)
        self._rows, self._values, self._statistic = rows.take(order), values[order], statistic
        self._shares = np.array(sorted(set(shares)))
        self._expected = np.cumsum(self._rows.weights * rows.expected[self._rows.units])
        spans = np.array([self._span(share) for share in self._shares])
        inside = np.zeros(len(values), bool)
        for low, high in spans:
            inside[low:high] = True
        if 2 * inside.sum() > len(values) or (len(spans) - 2) * len(rows.expected) > _LARGEST_TABLE:
            inside[:] = True
        edges = [0, *(np.flatnonzero(np.diff(inside)) + 1).tolist(), len(values)]
        gaps = [slice(low, high) for low, high in pairwise(edges) if not inside[low]]
        self._averaged = [n for n, g in enumerate(gaps) if g.start and g.stop < len(values)]
        self._averaged = self._averaged if averages else []
        self._table = np.array(
            [self._rows.take(gap).by_unit() for gap in gaps]
            + [self._excess(gaps[number]) for number in self._averaged]
        )
        starts = [gap.start for gap in gaps]
        inside[starts] = True  # a gap's first row stands for it
        kept = np.flatnonzero(inside)
        self._kept, self._kept_values = self._rows.take(kept), self._values[kept]
        self._gaps = kept.searchsorted(starts)

    def _span(self, share: float) -> tuple[int, int]:
        """The sorted rows among which nearly every resample has this cut."""
        rows, target = self._rows, share * self._expected[-1]
        below = np.arange(len(self._values)) < self._expected.searchsorted(target)
        spread = np.sqrt(rows.by_unit(below - share) ** 2 @ rows.expected)
        margin = _MARGIN * spread + 10 * self._expected[-1] / len(below) + 2
        low, high = self._expected.searchsorted([target - margin, target + margin]).tolist()
        return low, high + 1

    def _excess(self, gap: slice) -> Array:
        return self._rows.take(gap).by_unit(self._values[gap] - self._values[gap.start])

    def __call__(self, counts: Array) -> Array:
        if not len(self._gaps):
            return self._in_full(counts)
        sums, weights = counted_sums(counts, self._table)[:, 1:], self._kept.weights_for(counts)
        weights[:, self._gaps] = sums[:, : len(self._gaps)]
        values = self._kept_values[None].repeat(len(counts) if self._averaged else 1, axis=0)
        for excess, gap in zip(sums.T[len(self._gaps) :], self._averaged, strict=True):
            values[:, self._gaps[gap]] += excess / np.where(sums[:, gap] > 0, sums[:, gap], 1)
        ordered = Sorted(values, weights)
        found = self._statistic(ordered)
        if len(missed := np.flatnonzero(self._cuts_a_gap(ordered, weights))):
            found[missed] = self._in_full(counts[missed])
        return found

    def _cuts_a_gap(self, ordered: Sorted, weights: Array) -> Array:
        """A cut reads the rows within a weight of one on either side of it."""
        ends, cuts = ordered.ends[:, self._gaps, None], (ordered.total * self._shares)[:, None]
        starts = ends - weights[:, self._gaps, None]
        return np.any((starts < cuts + 1) & (ends > cuts - 1), axis=(1, 2))

    def _in_full(self, counts: Array) -> Array:
        parts = (counts[part] for part in slices(len(counts), BATCH_ELEMENTS // len(self._values)))
        rows = (Sorted(self._values[None], self._rows.weights_for(p)) for p in parts)
        return np.concatenate([self._statistic(ordered) for ordered in rows])


class Concordance:
    """Reads the chance that a positive row outscores a negative one, a tie counting as half."""

    def __init__(self, rows: UnitRows, positive: Array, score: Array) -> None:
        ties = Ties.of(Rows(score[None], None))
        run, tied = ties.codes[0], ties.by_row(ties.totals(None))[0] > 1
        # A positive row that has ties goes half before the negative ones of its run, half after.
        split = np.flatnonzero((positive > 0) & tied)
        high = rows.weights * positive
        low, high[split] = rows.weights - high, high[split] / 2
        places = np.append(3 * run + np.where(positive > 0, 0, 1), 3 * run[split] + 2)
        order = np.argsort(places)
        self._units = np.append(rows.units, rows.units[split])[order].astype(np.uint32)
        self._low = np.append(low, low[split])[order]
        self._high = np.append(high, high[split])[order]

    def __call__(self, counts: Array) -> Array:
        if counts.dtype != np.uint8 and not (counts[0, :32] % 1).any() and counts.max() < 256:
            counts = narrow if ((narrow := counts.astype(np.uint8)) == counts).all() else counts
        kernel = kernels.best() if counts.dtype == np.uint8 else kernels
        sums = kernel.pair_sums(np.ascontiguousarray(counts), self._units, self._low, self._high)
        return sums[:, 2:] / (sums[:, :1] * sums[:, 1:2])


class OfRanks:
    """Reads a statistic of `Rows`, whose columns at the places `ranked` are sorted once."""

    def __init__(
        self,
        rows: UnitRows,
        columns: Sequence[Array],
        ranked: Sequence[int],
        statistic: Callable[..., Array],
        exact_ties: bool,
    ) -> None:
        order = np.argsort(columns[ranked[0]])  # so that one column is read in sequence
        self._rows, self._statistic = rows.take(order), statistic
        self._columns = [column[order][None] for column in columns]
        self._ties = {n: Ties.of(Rows(self._columns[n], None), exact_ties) for n in ranked}

    def __call__(self, counts: Array) -> Array:
        found = []
        for part in slices(len(counts), 2 * BATCH_ELEMENTS // len(self._rows.units)):
            weights, columns = self._rows.weights_for(counts[part]), enumerate(self._columns)
            given = (Ranked.of(Rows(values, weights), self._ties.get(n)) for n, values in columns)
            found.append(self._statistic(*given))
        return np.concatenate(found)
