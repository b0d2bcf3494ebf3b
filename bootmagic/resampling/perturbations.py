"""The statistics with one unit's count changed: the jackknife, and the derivatives behind ABC."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootmagic.base.arrays import BATCH_ELEMENTS, Array
from bootmagic.engine.chunks import Chunk, Output, chunk_size_for
from bootmagic.resampling.shortcuts import order
from bootmagic.resampling.shortcuts.counted import Reading
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.traits import Traits


@dataclass
class Changes(Output):
    changes: Array  # (perturbations, cells): in the terms, from their estimates


class Perturbations:
    """A job: for each unit in turn, the change in the terms when its count moves.

    With no `step`, one copy of the unit is deleted; with `reweight`, the rest of its stratum then
    makes up for it. With a step, that share of the stratum's weight moves onto the unit. The k-th
    perturbation moves the k-th unit of every group, and is NaN in a group that has fewer.
    """

    def __init__(
        self, problem: Problem, index: int, step: float | None = None, reweight: bool = False
    ) -> None:
        self._problem, self._index, self._step, self._reweight = problem, index, step, reweight
        self._sample, self._sums = problem.samples[index], Sums.of(problem, index)
        self._design = design = self._sample.design
        deletes = step is None and not reweight
        self._ranked: list[Summary] = []
        if deletes and design.plain and design.sizes.min() > 1:
            self._ranked = order.quantile_aggregates(problem, index)
        quick = len(self._ranked) + (len(self._sums.aggregates) if self._sums else 0)
        self.quick = quick == len(problem.aggregates_of(index))
        if not (self.quick and deletes):
            problem.require_one_group()
        self.total = design.units if len(design.groups) == 1 else int(design.sizes.max())
        self.threadable = not Traits.of(problem).costly
        if self._sums is not None:
            self._values = design.groups.padded(self._sums.values, 0)  # (sums, groups, units)
            self._digits = np.longdouble if self._needs_more_digits() else float
            exact = deletes and design.base_counts is None
            self._dominant = _without_dominant(self._values, self._sums.totals) if exact else []

    @property
    def chunk_size(self) -> int:
        if self.quick:
            width = self._sums.width + 1 if self._sums else 1
            return max(1, 4 * BATCH_ELEMENTS // width // len(self._design.groups))
        rows = self._design.rows
        if Reading.of(self._problem, self._index).complete:
            rows = max(1, self._design.units // 8)
        return chunk_size_for(rows, self.threadable)

    def _needs_more_digits(self) -> bool:
        """Beside a large offset, one row's effect is lost in the rounding of a double."""
        traits, design = Traits.of(self._problem), self._design
        heads = (design.groups.padded(values)[:, :1000] for values in self._sample.columns.values())
        effect = np.max([np.ptp(head, axis=1) for head in heads], axis=0) / self.total
        swamped = np.any((self._problem.rounding > 1e-7 * effect) & (effect > 0))
        return bool(swamped and self.quick and traits.linearizable and not traits.fits)

    def _moves(self, units: Array) -> tuple[Array, Array | None, Array]:
        """What each unit gains, the factor that first scales its stratum, and that stratum."""
        design, own = self._design, self._design.unit_strata
        strata = np.zeros(len(units), np.intp) if own is None else own[units]
        sizes = design.stratum_sizes[strata]
        if self._step is not None:
            return self._step * sizes, np.full(len(units), 1 - self._step), strata
        if self._reweight:
            # In a finite population, only part of the unit goes.
            losses = design.shrinkage[strata] * sizes / np.maximum(sizes - 1, 1)
            factors = np.where(sizes > 1, 1 + losses / sizes, 1)
            return np.where(sizes > 1, -losses, 0), factors, strata
        counts = np.ones(len(units)) if design.base_counts is None else design.base_counts[units]
        return -np.minimum(counts, 1), None, strata

    def _totals(
        self, sums: Sums, units: slice, gains: Array, factors: Array | None, strata: Array
    ) -> Array:
        totals = np.empty((sums.width + 1, len(sums.totals), len(gains)), self._digits)
        totals[0], totals[1:] = 1, self._values[:, :, units]
        totals *= gains
        totals += sums.totals.T[:, :, None]
        if factors is not None:
            totals[:, 0] += (factors - 1) * sums.stratum_totals[strata].T
        for places, rest in self._dominant:
            groups = np.flatnonzero((units.start <= places) & (places < units.stop))
            totals[1:, groups, places[groups] - units.start] = rest[:, groups]
        return totals.reshape(len(totals), -1).T

    def _counts(self, units: Array, gains: Array, factors: Array | None, strata: Array) -> Array:
        counts = np.repeat(self._design.counts, len(units), axis=0)
        if factors is not None:
            own = self._design.unit_strata
            counts *= np.where(True if own is None else own == strata[:, None], factors[:, None], 1)
        counts[np.arange(len(units)), units] += gains
        return counts

    def __call__(self, chunk: Chunk) -> Changes:
        problem, sums, groups = self._problem, self._sums, self._design.groups
        units, baseline = slice(chunk.start, chunk.start + chunk.size), problem.estimate
        moves = self._moves(chunk.numbers)
        known: dict[Node, Any] = {s: order.without_each(problem, s, units) for s in self._ranked}
        if sums is not None:
            known |= sums.values_from(self._totals(sums, units, *moves))
            if self._digits is not float:
                whole = Draw(len(groups), known=sums.values_from(sums.totals.astype(self._digits)))
                baseline = problem.changing(self._index, whole).terms().ravel()
        if self.quick:
            draw = Draw(chunk.size * len(groups))
        else:
            draw = Reading.of(problem, self._index).draw(self._counts(chunk.numbers, *moves))
        run = problem.changing(self._index, replace(draw, known=draw.known | known))
        terms = run.terms()
        changes = (problem.by_cell(terms) - baseline).astype(float, copy=False)
        if groups.present is not None:
            changes[~groups.present[:, units].repeat(terms.shape[1], axis=0).T] = np.nan
        if self._step is None and self._design.probabilities is not None:
            changes /= -moves[0][:, None]
        return Changes(changes, causes=run.explain_failures(terms))


def _without_dominant(values: Array, totals: Array) -> list[tuple[Array, Array]]:
    """Taking a dominant value from its total would leave only rounding error: add up the rest.

    It gives pairs of a unit in each group, and the sums (sums, groups) without it.
    """
    found, groups = {}, np.arange(len(totals))
    for row, total in zip(values, totals.T[1:], strict=True):
        for places in (row.argmax(axis=1), row.argmin(axis=1)):
            if places.tobytes() not in found and np.any(
                abs(row[groups, places]) > 0.99 * abs(total)
            ):
                others = np.ones(row.shape, bool)
                others[groups, places] = False
                found[places.tobytes()] = places, values.sum(axis=2, where=others)
    return list(found.values())
