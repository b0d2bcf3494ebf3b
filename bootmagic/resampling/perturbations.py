"""The statistics with one unit's count changed: the jackknife, and the derivatives behind ABC."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bootmagic.base.arrays import BATCH_ELEMENTS, Array
from bootmagic.engine.chunks import Chunk, Output, chunk_size_for
from bootmagic.resampling.shortcuts import order
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.traits import Traits


class Perturbations:
    """A job: for each unit in turn, the change in the terms when its count moves.

    With no `step`, one copy of the unit is deleted; with `reweight`, the rest of its stratum then
    makes up for it. With a step, that share of the stratum's weight moves onto the unit.
    """

    def __init__(
        self, problem: Problem, index: int, step: float | None = None, reweight: bool = False
    ) -> None:
        self._problem, self._index, self._step, self._reweight = problem, index, step, reweight
        self._sample = sample = problem.samples[index]
        self._sums = Sums.of(problem, index)
        self._ranked: list[Summary] = []
        if step is None and not reweight and sample.plain and sample.rows > 1:
            self._ranked = order.quantile_aggregates(problem, index)
        quick = len(self._ranked) + (len(self._sums.aggregates) if self._sums else 0)
        self.quick = quick == len(problem.aggregates_of(index))
        self.threadable = not Traits.of(problem).costly
        self._precise = self._sums is not None and self._needs_more_digits()
        if self._sums is not None:
            self._by_stratum = self._stratum_totals(self._sums)
            deletes_rows = step is None and not reweight and sample.base_counts is None
            self._without_dominant = _without_dominant(self._sums.values) if deletes_rows else {}

    @property
    def chunk_size(self) -> int:
        if self.quick:
            return max(1, 4 * BATCH_ELEMENTS // (self._sums.width + 1 if self._sums else 1))
        return chunk_size_for(self._sample.rows, self.threadable)

    def _stratum_totals(self, sums: Sums) -> Array:
        sample, counts = self._sample, self._sample.base_counts
        weighted = sums.values if counts is None else sums.values * counts
        parts = [weighted] if sample.strata is None else (weighted[:, g] for g in sample.groups)
        return np.column_stack([sample.stratum_sizes, [part.sum(axis=1) for part in parts]])

    def _needs_more_digits(self) -> bool:
        """Beside a large offset, one row's effect is lost in the rounding of a double."""
        traits, sample = Traits.of(self._problem), self._sample
        effect = max(np.ptp(values[:1000]) for values in sample.columns.values()) / sample.units
        swamped = self._problem.rounding > 1e-7 * effect > 0
        return bool(swamped and self.quick and traits.linearizable and not traits.fits)

    def _moves(self, units: Array) -> tuple[Array, Array | None, Array]:
        """What each unit gains, the factor that first scales its stratum, and that stratum."""
        sample, own = self._sample, self._sample.unit_strata
        strata = np.zeros(len(units), np.intp) if own is None else own[units]
        sizes = sample.stratum_sizes[strata]
        if self._step is not None:
            return self._step * sizes, np.full(len(units), 1 - self._step), strata
        if self._reweight:
            factors = sizes / np.maximum(sizes - 1, 1)
            return -factors * (sizes > 1), factors, strata
        counts = sample.base_counts
        return (
            -(np.ones(len(units)) if counts is None else np.minimum(counts[units], 1)),
            None,
            strata,
        )

    def _totals(
        self, sums: Sums, chunk: Chunk, gains: Array, factors: Array | None, strata: Array
    ) -> Array:
        totals = np.empty((sums.width + 1, chunk.size), np.longdouble if self._precise else float).T
        totals[:, 0], totals[:, 1:] = 1, sums.values[:, chunk.start : chunk.start + chunk.size].T
        totals *= gains[:, None]
        totals += self._by_stratum.sum(axis=0)
        if factors is not None:
            totals += (factors[:, None] - 1) * self._by_stratum[strata]
        for unit, rest in self._without_dominant.items():
            if chunk.start <= unit < chunk.start + chunk.size:
                totals[unit - chunk.start] = rest
        return totals

    def _counts(self, units: Array, gains: Array, factors: Array | None, strata: Array) -> Array:
        counts = np.repeat(self._sample.counts_of(None), len(units), axis=0)
        if factors is not None:
            own = self._sample.unit_strata
            counts *= np.where(True if own is None else own == strata[:, None], factors[:, None], 1)
        counts[np.arange(len(units)), units] += gains
        return counts

    def __call__(self, chunk: Chunk) -> Output:
        units, baseline = chunk.numbers, self._problem.estimate
        moves = self._moves(units)
        known: dict[Node, Any] = {
            r: order.without_each(self._problem, r, units) for r in self._ranked
        }
        if self._sums is not None:
            known |= self._sums.values_from(self._totals(self._sums, chunk, *moves))
            if self._precise:
                whole = self._sums.values_from(
                    self._by_stratum.sum(axis=0)[None].astype(np.longdouble)
                )
                baseline = self._problem.changing(self._index, Draw(known=whole)).terms()[0]
        draw = Draw(chunk.size) if self.quick else self._sample.counted(self._counts(units, *moves))
        run = self._problem.changing(self._index, replace(draw, known=known))
        terms = run.terms()
        changes = (terms - baseline).astype(float, copy=False)
        if self._step is None and self._sample.probabilities is not None:
            changes /= -moves[0][:, None]
        return Output({"changes": changes}, causes=run.explain_failures(terms))


def _without_dominant(values: Array) -> dict[int, Array]:
    """Taking a dominant value from its total would leave only rounding error: add up the rest."""
    found: dict[int, Array] = {}
    for row in values:
        for unit in {int(row.argmax()), int(row.argmin())} - set(found):
            if abs(row[unit]) > 0.99 * abs(row.sum()):
                rest = values[:, :unit].sum(axis=1) + values[:, unit + 1 :].sum(axis=1)
                found[unit] = np.append(values.shape[1] - 1, rest)
    return found
