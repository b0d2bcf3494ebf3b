"""The statistics with one unit's count changed: the jackknife, and the derivatives behind ABC."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootmagic.arrays import BATCH_ELEMENTS, EPSILON, Array, positions_by_code
from bootmagic.engine.arrangements import arrangements
from bootmagic.engine.chunks import FIXED_STREAM, Chunk, Output
from bootmagic.engine.counts import random_subsets
from bootmagic.engine.runner import Runner
from bootmagic.plan.nodes import Node
from bootmagic.plan.problem import Problem
from bootmagic.plan.sample import Draw, Sample
from bootmagic.plan.summary import Summary
from bootmagic.plan.traits import Traits
from bootmagic.shortcuts import order
from bootmagic.shortcuts.sums import Sums

_MOST_SLOW_DELETIONS = 2000
_GROUPS = 500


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
        return max(1, min(BATCH_ELEMENTS // self._sample.rows, 4096 if self.threadable else 8))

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


@dataclass
class GroupDeletions:
    """A job that deletes groups of units, for statistics too costly to refit once for each unit."""

    problem: Problem
    index: int
    groups: Array  # the group of each unit
    chunk_size: int = 1

    @property
    def threadable(self) -> bool:
        return not Traits.of(self.problem).costly

    def __call__(self, chunk: Chunk) -> Output:
        sample = self.problem.samples[self.index]
        counts = sample.counts_of(None)
        counts = counts - np.minimum(counts, 1) * (self.groups == chunk.numbers[:, None])
        terms = self.problem.changing(self.index, sample.counted(counts)).terms()
        return Output({"changes": terms - self.problem.estimate})


@dataclass
class Deleted:
    """The changes in the terms when each unit of one sample, or each group of units, is deleted."""

    changes: Array  # (units, terms)
    strata: Array | None
    counts: Array | None  # how many identical units each stands for
    grouped: bool = False
    cause: str = ""  # of the first NaN

    def parts(self) -> list[tuple[Any, Array | None, float]]:
        """For each stratum: its units, their counts, and its size."""
        groups: list[Any] = [slice(None)] if self.strata is None else positions_by_code(self.strata)
        counts = [None if self.counts is None else self.counts[group] for group in groups]
        return [
            (group, own, len(self.changes[group]) if own is None else own.sum())
            for group, own in zip(groups, counts, strict=True)
        ]


def delete_each(problem: Problem, index: int, runner: Runner, may_group: bool = False) -> Deleted:
    """With `may_group` only a summary is wanted, so units need not be told apart."""
    if may_group and (alike := _delete_distinct(problem, index)):
        return alike
    sample, job = problem.samples[index], Nudges(problem, index)
    if may_group and not job.quick and sample.units > _MOST_SLOW_DELETIONS:
        groups, strata = _random_groups(sample)
        output = runner.run(GroupDeletions(problem, index, groups), FIXED_STREAM, len(strata))
        return Deleted(output["changes"], strata, None, grouped=True)
    # Arithmetic on sums is not worth sending anywhere.
    output = (Runner(jobs=1) if job.quick and may_group else runner).run(
        job, FIXED_STREAM, sample.units
    )
    changes = output["changes"]
    if not job.quick:  # a statistic that no deletion moves may come back a rounding error away
        changes[:, (abs(changes) <= 4 * EPSILON * abs(problem.estimate)).all(axis=0)] = 0
    return Deleted(
        changes, sample.unit_strata, sample.base_counts, cause=next(iter(output.causes), "")
    )


def _delete_distinct(problem: Problem, index: int) -> Deleted | None:
    """Equal rows have equal effects, so where there are few distinct ones, delete one of each."""
    sample, sums = problem.samples[index], Sums.of(problem, index)
    if sums is None or sample.strata is not None or sample.base_counts is not None:
        return None
    ((values, counts),) = sums.strata
    if (
        counts is None
        or len(counts) > _GROUPS
        or len(sums.readers) < len(problem.readers_of(index))
    ):
        return None
    left = counts - np.eye(len(counts))
    known = sums.values_from(np.column_stack([left.sum(axis=1), left @ values.T]))
    terms = problem.changing(index, Draw(len(counts), known=known)).terms()
    return Deleted(terms - problem.estimate, None, counts)


def _random_groups(sample: Sample) -> tuple[Array, Array]:
    """Groups of nearly equal size within each stratum, and each group's stratum."""
    rng = FIXED_STREAM.generator()
    groups, strata = np.empty(sample.units, np.intp), list[int]()
    for stratum, units in enumerate(sample.groups):
        count = min(len(units), max(2, round(_GROUPS * len(units) / sample.units)))
        groups[rng.permutation(units)] = len(strata) + np.arange(len(units)) % count
        strata += [stratum] * count
    return groups, np.array(strata)


def influence_of_units(problem: Problem, index: int) -> Array:
    """How much each unit raises each term, up to a factor."""
    return -delete_each(problem, index, Runner(jobs=1)).changes


@dataclass
class SubsetDeletions:
    """A job for the delete-d jackknife of one stratum: every subset in turn, or random ones."""

    problem: Problem
    index: int
    units: Array
    d: int
    exhaustive: bool

    @property
    def threadable(self) -> bool:
        return not Traits.of(self.problem).costly

    @property
    def chunk_size(self) -> int:
        rows = self.problem.samples[self.index].rows
        return max(1, min(BATCH_ELEMENTS // rows, 4096 if self.threadable else 8))

    def __call__(self, chunk: Chunk) -> Output:
        sample, size = self.problem.samples[self.index], len(self.units)
        counts = np.repeat(sample.counts_of(None), chunk.size, axis=0)
        if sample.base_counts is not None:
            held = sample.base_counts[self.units].astype(np.int64)
            counts[:, self.units] -= chunk.rng.multivariate_hypergeometric(held, self.d, chunk.size)
        elif self.exhaustive:
            counts[:, self.units] -= arrangements(chunk.numbers, (size - self.d, self.d))
        else:
            counts[:, self.units] -= random_subsets(chunk.rng, chunk.size, size, self.d)
        run = self.problem.changing(self.index, sample.counted(counts))
        terms = run.terms()
        return Output(
            {"changes": terms - self.problem.estimate}, causes=run.explain_failures(terms)
        )
