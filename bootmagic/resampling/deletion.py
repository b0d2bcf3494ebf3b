"""The jackknife's deletions: of each unit, of groups of units, and of subsets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bootmagic.base.arrays import EPSILON, Array, positions_by_code
from bootmagic.engine.arrangements import arrangements
from bootmagic.engine.chunks import FIXED_STREAM, Chunk, Output, chunk_size_for
from bootmagic.engine.counts import random_subsets
from bootmagic.engine.runner import Runner
from bootmagic.resampling.perturbations import Perturbations
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Sample
from bootmagic.statistics.graph.traits import Traits

_MOST_SLOW_DELETIONS = 2000
_GROUPS = 500
_FEW_UNITS = 64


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


def delete_each(
    problem: Problem, index: int, runner: Runner, may_group: bool = False, reweight: bool = False
) -> Deleted:
    """With `may_group` only a summary is wanted, so units need not be told apart."""
    if may_group and (alike := _delete_distinct(problem, index)):
        return alike
    sample, job = problem.samples[index], Perturbations(problem, index, reweight=reweight)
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


def pools_strata(problem: Problem, index: int) -> bool:
    """Whether a statistic reads several strata at once, so that a deletion changes their shares."""
    sample, run = problem.samples[index], problem.original
    if sample.strata is None:
        return False
    inputs = (arg for aggregate in problem.aggregates_of(index) for arg in aggregate.inputs[:1])
    weights = (run.weights(arg) for arg in inputs if run.sample(arg) is sample)
    return any(
        np.ptp(sample.strata if w is None else sample.strata[w[0] > 0])
        for w in weights
        if w is None or w.any()
    )


def _delete_distinct(problem: Problem, index: int) -> Deleted | None:
    """Equal rows have equal effects, so where there are few distinct ones, delete one of each at
    once.
    """
    sample, sums = problem.samples[index], Sums.of(problem, index)
    if sums is None or sample.strata is not None or sample.base_counts is not None:
        return None
    ((values, counts),) = sums.strata
    if counts is None and sample.units <= _FEW_UNITS:
        counts = np.ones(sample.units)
    if (
        counts is None
        or len(counts) > _GROUPS
        or len(sums.aggregates) < len(problem.aggregates_of(index))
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
    reweight: bool

    @property
    def threadable(self) -> bool:
        return not Traits.of(self.problem).costly

    @property
    def chunk_size(self) -> int:
        rows = self.problem.samples[self.index].rows
        return chunk_size_for(rows, self.threadable)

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
        if self.reweight:
            left = counts[:, self.units].sum(axis=1, keepdims=True)
            counts[:, self.units] *= (left + self.d) / left
        run = self.problem.changing(self.index, sample.counted(counts))
        terms = run.terms()
        return Output(
            {"changes": terms - self.problem.estimate}, causes=run.explain_failures(terms)
        )
