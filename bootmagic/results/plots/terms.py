"""A term's replicates, with the ranges and bins that drawing them needs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.wording import listed
from bootmagic.results.plots.canvas import Canvas
from bootmagic.results.records import Record, by_term, records
from bootmagic.results.view import View

_MOST_SPIKES = 60
_BINS = 45
_FENCE = 4  # interquartile ranges beyond the quartiles; further values are left off the axis


@dataclass
class PlottedTerm:
    name: str
    rows: list[Record]
    drawn: Array  # the defined replicates, in the order drawn; some may be infinite
    weights: Array  # theirs, summing to 1

    @property
    def row(self) -> Record:
        return self.rows[0]

    @cached_property
    def ordered(self) -> tuple[Array, Array]:
        """The finite replicates in ascending order, and their weights."""
        order = np.argsort(self.drawn)
        order = order[np.isfinite(self.drawn[order])]
        return self.drawn[order], self.weights[order]

    def quantiles(self, shares: Any) -> Array:
        """Of the finite replicates."""
        values, weights = self.ordered
        if not len(values):
            return np.full(np.shape(shares), np.nan)
        reached = np.cumsum(weights)
        places = np.searchsorted(reached, np.asarray(shares) * reached[-1])
        return values[places.clip(max=len(values) - 1)]

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """The distinct values and their shares; values that differ by rounding noise are one."""
        values, weights = self.ordered
        if not len(values):
            return values, weights
        low, high = self.quantiles([0.05, 0.95])
        noise = 1e-9 * (high - low) + 1e-15 * max(abs(low), abs(high))
        starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > noise)
        return values[starts], np.add.reduceat(weights, starts)

    @property
    def is_discrete(self) -> bool:
        """Few values, or a few that carry most of the weight, as a median's do."""
        shares = self.atoms[1]
        if len(shares) <= _MOST_SPIKES:
            return True
        return len(shares) < len(self.drawn) / 4 and 1 / np.sum(shares**2) < _MOST_SPIKES / 2

    def window(self, marks: Iterable[float] = ()) -> tuple[float, float]:
        """A range for the axis: the bulk of the replicates, and the marks that are not far off."""
        least, first, third, most, low, high = self.quantiles([0, 0.25, 0.75, 1, 0.025, 0.975])
        reach = _FENCE * (third - first) or math.inf
        low, high = max(least, min(low, first - reach)), min(most, max(high, third + reach))
        near = 3 * (high - low) or math.inf
        kept = [m for m in marks if math.isfinite(m) and not (m < low - near or m > high + near)]
        return padded([low, high, *kept])

    def share_outside(self, low: float, high: float) -> float:
        return float(self.weights[(self.drawn < low) | (self.drawn > high)].sum())

    def histogram(self, low: float, high: float, bins: int = _BINS) -> tuple[Array, Array]:
        """Shares and edges. On a lattice each bin holds as many points, or the bars would comb."""
        values, shares = self.atoms
        inside = values[(values >= low) & (values <= high)]
        if len(inside) < 2:
            return np.zeros(0), np.array([low])
        bins = min(bins, max(8, round(2 * len(self.drawn) ** 0.4)))
        start, width = inside[0], (inside[-1] - inside[0]) / bins * (1 + 1e-9)
        gaps = np.diff(inside)
        step = gaps.min()
        if step > width / 50 and np.allclose(gaps / step, np.round(gaps / step), 0, 1e-3):
            start, width = start - step / 2, step * math.ceil(width / step)
        edges = width * np.arange(math.floor((inside[-1] - start) / width) + 2)
        return np.histogram(values - start, edges, weights=shares)[0], start + edges


def padded(values: Iterable[float], margin: float = 0.04) -> tuple[float, float]:
    """A range around the finite values that is never empty."""
    finite = [float(value) for value in values if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    is_point = high - low <= 1e-14 * abs(high)
    room = (abs(high) / 10 or 1.0) if is_point else margin * (high - low)
    return low - room, high + room


def terms_of(view: View, numbers: Sequence[int]) -> list[PlottedTerm]:
    wanted = set(numbers)
    positions = [row for row, term in enumerate(view.data["term_of_row"]) if term in wanted]
    rows, frame = by_term(records(view.result, positions)), view.result.replicates
    return [PlottedTerm(str(frame.columns[n]), rows[n], *defined(view, frame, n)) for n in numbers]


def first_terms(view: View, canvas: Canvas, most: int) -> list[PlottedTerm]:
    return terms_of(view, canvas.first(range(len(view.result.details)), most, "terms"))


def names_of(terms: Sequence[PlottedTerm]) -> str:
    """For alt text."""
    return listed((term.name for term in terms), most=4)


def summaries_of(view: View, terms: Sequence[PlottedTerm]) -> str:
    """For alt text."""
    return listed((f"{term.name} ({view.summary(term.row)})" for term in terms), most=4)


def defined(view: View, frame: pd.DataFrame, term: int) -> tuple[Array, Array]:
    """A term's defined values in a frame like `replicates`, and their weights, summing to 1."""
    values, weights = frame.iloc[:, term].to_numpy(float), view.result.probabilities
    if weights is None:
        weights = np.ones(len(values))
    elif weights.ndim == 2:
        weights = weights[:, term]
    kept = ~np.isnan(values)
    return values[kept], weights[kept] / weights[kept].sum()
