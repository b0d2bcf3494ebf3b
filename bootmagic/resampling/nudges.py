"""The statistics with one unit's count changed: the jackknife, and the derivatives behind ABC."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bootmagic.arrays import BATCH_ELEMENTS, Array
from bootmagic.engine.chunks import Chunk, Output, chunk_size_for
from bootmagic.plan.nodes import Node
from bootmagic.plan.problem import Problem
from bootmagic.plan.sample import Draw
from bootmagic.plan.summary import Summary
from bootmagic.plan.traits import Traits
from bootmagic.shortcuts import order
from bootmagic.shortcuts.sums import Sums


class Nudges:
    """A job: for each unit in turn, the change in the terms when its count moves.

    With no `step`, one copy of the unit is deleted. With one, that share of its stratum's weight
    moves onto it, so the stratum's size stays as it is.
    """

    def __init__(self, problem: Problem, index: int, step: float | None = None) -> None:
        self._problem, self._index, self._step = problem, index, step
        self._sample = sample = problem.samples[index]
        self._sums = Sums.of(problem, index)
        self._ranked: list[Summary] = []
        if step is None and sample.plain and sample.rows > 1:
            self._ranked = order.quantile_readers(problem, index)
        quick = len(self._ranked) + (len(self._sums.readers) if self._sums else 0)
        self.quick = quick == len(problem.readers_of(index))
        self.threadable = not Traits.of(problem).costly
        if self._sums is not None:
            self._prepare_totals(self._sums)

    @property
    def chunk_size(self) -> int:
        if self.quick:
            return max(1, 4 * BATCH_ELEMENTS // (self._sums.width + 1 if self._sums else 1))
        return chunk_size_for(self._sample.rows, self.threadable)

    def _prepare_totals(self, sums: Sums) -> None:
        sample, counts = self._sample, self._sample.base_counts
        weighted = sums.values if counts is None else sums.values * counts
        parts = [weighted] if sample.strata is None else (weighted[:, g] for g in sample.groups)
        self._by_stratum = np.column_stack(
            [sample.stratum_sizes, [part.sum(axis=1) for part in parts]]
        )
        # Taking a dominant value from its total would leave only rounding error: add up the rest.
        self._without_dominant: dict[int, Array] = {}
        for row in sums.values if self._step is None and counts is None else ():
            for unit in (int(row.argmax()), int(row.argmin())):
                if abs(row[unit]) > 0.99 * abs(row.sum()) and unit not in self._without_dominant:
                    rest = sums.values[:, :unit].sum(axis=1) + sums.values[:, unit + 1 :].sum(
                        axis=1
                    )
                    self._without_dominant[unit] = np.append(sample.units - 1, rest)
        # Beside a large offset, one row's effect needs more digits than a double has.
        effect = max((np.ptp(v[:1000]) for v in sample.columns.values()), default=0) / sample.units
        self._precise = self.quick and self._problem.rounding > 1e-7 * effect > 0
        self._precise &= Traits.of(self._problem).linearizable and not Traits.of(self._problem).fits

    def _moves(self, units: Array) -> tuple[Array, Array]:
        """What each unit gains, and its stratum."""
        sample = self._sample
        strata = (
            np.zeros(len(units), np.intp)
            if sample.unit_strata is None
            else sample.unit_strata[units]
        )
        if self._step is not None:
            return self._step * sample.stratum_sizes[strata], strata
        return -(
            np.ones(len(units))
            if sample.base_counts is None
            else np.minimum(sample.base_counts[units], 1)
        ), strata

    def _totals(self, sums: Sums, chunk: Chunk, gains: Array, strata: Array) -> Array:
        totals = np.empty((sums.width + 1, chunk.size), np.longdouble if self._precise else float).T
        totals[:, 0], totals[:, 1:] = 1, sums.values[:, chunk.start : chunk.start + chunk.size].T
        totals *= gains[:, None]
        totals += self._by_stratum.sum(axis=0)
        if self._step is not None:
            totals -= self._step * self._by_stratum[strata]
        for unit, rest in self._without_dominant.items():
            if chunk.start <= unit < chunk.start + chunk.size:
                totals[unit - chunk.start] = rest
        return totals

    def _counts(self, units: Array, gains: Array, strata: Array) -> Array:
        counts = np.repeat(self._sample.counts_of(None), len(units), axis=0)
        if self._step is not None:
            own = self._sample.unit_strata
            counts *= 1 - self._step * (True if own is None else own == strata[:, None])
        counts[np.arange(len(units)), units] += gains
        return counts

    def __call__(self, chunk: Chunk) -> Output:
        units, baseline = chunk.numbers, self._problem.estimate
        gains, strata = self._moves(units)
        known: dict[Node, Any] = {
            r: order.without_each(self._problem, r, units) for r in self._ranked
        }
        if self._sums is not None:
            known |= self._sums.values_from(self._totals(self._sums, chunk, gains, strata))
            if self._precise:
                whole = self._sums.values_from(
                    self._by_stratum.sum(axis=0)[None].astype(np.longdouble)
                )
                baseline = self._problem.changing(self._index, Draw(known=whole)).terms()[0]
        draw = (
            Draw(chunk.size)
            if self.quick
            else self._sample.counted(self._counts(units, gains, strata))
        )
        run = self._problem.changing(self._index, replace(draw, known=known))
        terms = run.terms()
        changes = (terms - baseline).astype(float, copy=False)
        if self._step is None and self._sample.chances is not None:
            changes /= -gains[:, None]
        return Output({"changes": changes}, causes=run.explain_failures(terms))
