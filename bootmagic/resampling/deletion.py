"""The jackknife's deletions: of each unit, of sets of units, and of subsets of size d."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bootmagic.base.arrays import EPSILON, Array, positions_by_size
from bootmagic.engine.arrangements import arrangements
from bootmagic.engine.chunks import FIXED_STREAM, Chunk, chunk_size_for
from bootmagic.engine.counts import random_subsets
from bootmagic.engine.runner import Runner
from bootmagic.inference.jackknife import JackknifeSummary, summarize
from bootmagic.resampling.linearization import unit_effects
from bootmagic.resampling.perturbations import Changes, Perturbations
from bootmagic.resampling.shortcuts.counted import Reading
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw
from bootmagic.statistics.graph.traits import Traits

_MOST_SLOW_DELETIONS = 2000
_SETS = 500
_FEW_UNITS = 64


@dataclass
class SetDeletions:
    """A job that deletes sets of units, for statistics too costly to refit once for each unit."""

    problem: Problem
    index: int
    sets: Array  # the set of each unit

    @property
    def threadable(self) -> bool:
        return not Traits.of(self.problem).costly

    @property
    def chunk_size(self) -> int:
        return Reading.of(self.problem, self.index).batch if self.threadable else 1

    def __call__(self, chunk: Chunk) -> Changes:
        held = self.problem.samples[self.index].design.base_counts
        kept = self.sets != chunk.numbers[:, None]
        counts = kept.view(np.uint8) if held is None else held - np.minimum(held, 1) * ~kept
        draw = Reading.of(self.problem, self.index).draw(counts)
        terms = self.problem.changing(self.index, draw).terms()
        return Changes(terms - self.problem.estimate)


@dataclass
class Deleted:
    """The changes in the terms when each unit of one sample, or each set of units, is deleted."""

    changes: Array  # (units, cells)
    strata: Array | None
    counts: Array | None  # how many identical units each stands for
    sizes: Array | None = None  # with several groups, the units behind each cell
    in_sets: bool = False
    cause: str = ""  # of the first NaN

    def parts(self) -> Iterator[tuple[Any, Array | None, Any]]:
        """For the strata of each size: their units as (units, strata), the counts, and the size."""
        members: list[Any] = [slice(None)]
        if self.strata is not None:
            members = [units.T for units in positions_by_size(self.strata)]
        for units in members:
            counts = None if self.counts is None else self.counts[units]
            size = len(self.changes[units]) if counts is None else counts.sum(axis=0)[..., None]
            yield units, counts, size if self.sizes is None else self.sizes

    def influence(self) -> Array:
        """(units, cells): (n − 1)(t₍·₎ − t₍ᵢ₎) within each stratum."""
        values = np.empty_like(self.changes)
        for units, counts, size in self.parts():
            changes = self.changes[units]
            weights = np.isfinite(changes) * (1 if counts is None else counts[..., None])
            mean = np.nansum(changes * weights, axis=0) / weights.sum(axis=0)
            values[units] = (size - 1) * (mean - changes)
        return values


def summarized(deletions: Sequence[Deleted]) -> JackknifeSummary:
    return summarize(
        (d.changes[u], counts, size) for d in deletions for u, counts, size in d.parts()
    )


def delete_each(
    problem: Problem, index: int, runner: Runner, in_summary: bool = False, reweight: bool = False
) -> Deleted:
    """With `in_summary` only a summary is wanted, so units need not be told apart."""
    design = problem.samples[index].design
    if in_summary and not design.reweighted and (alike := _delete_distinct(problem, index)):
        return alike
    job = Perturbations(problem, index, reweight=reweight or design.reweighted)
    if in_summary and not job.quick and design.units > _MOST_SLOW_DELETIONS:
        if Traits.of(problem).has_influence:  # among so many units, a deletion is a small step
            effects = unit_effects(problem.original, index)[0]
            strata = 0 if design.unit_strata is None else design.unit_strata
            return Deleted(
                -effects * design.shrinkage[strata, None], design.unit_strata, design.base_counts
            )
        sets, of_sets = design.deletion_sets(FIXED_STREAM.generator(), _SETS)
        output = runner.run(SetDeletions(problem, index, sets), FIXED_STREAM, len(of_sets))
        return Deleted(
            output.changes * design.shrinkage[of_sets, None], of_sets, None, in_sets=True
        )
    # Arithmetic on sums is not worth sending anywhere.
    output = (Runner(jobs=1) if job.quick and in_summary else runner).run(
        job, FIXED_STREAM, job.total
    )
    changes, cause = output.changes, next(iter(output.causes), "")
    if not job.quick:  # a statistic that no deletion moves may come back a rounding error away
        changes[:, (abs(changes) <= 4 * EPSILON * abs(problem.estimate)).all(axis=0)] = 0
    sizes = problem.per_cell(design.sizes) if len(design.groups) > 1 else None
    return Deleted(changes, design.unit_strata, design.base_counts, sizes, cause=cause)


def pools_strata(problem: Problem, index: int) -> bool:
    """Whether a statistic reads several strata at once, so that a deletion changes their shares."""
    sample, run = problem.samples[index], problem.original
    if sample.design.strata is None:
        return False
    inputs = (arg for aggregate in problem.aggregates_of(index) for arg in aggregate.inputs[:1])
    weights = (run.weights(arg) for arg in inputs if run.sample(arg) is sample)
    return any(
        np.ptp(sample.design.strata if w is None else sample.design.strata[w[0] > 0])
        for w in weights
        if w is None or w.any()
    )


def _delete_distinct(problem: Problem, index: int) -> Deleted | None:
    """Equal rows have equal effects, so where there are few distinct ones, delete one of each at
    once.
    """
    sample, sums = problem.samples[index], Sums.of(problem, index)
    if (
        sums is None
        or len(problem.groups) > 1
        or sample.design.strata is not None
        or sample.design.base_counts is not None
    ):
        return None
    values, counts = sums.distinct
    units, most = values.shape[1], _FEW_UNITS if counts is None else _SETS
    if units > most or len(sums.aggregates) < len(problem.aggregates_of(index)):
        return None
    totals = np.empty((units, len(values) + 1))
    totals[:, 0] = sample.design.units - 1
    totals[:, 1:] = ((1 if counts is None else counts) - np.eye(units)) @ values.T
    run = problem.changing(index, Draw(units, known=sums.values_from(totals)))
    changes = run.terms() - problem.estimate
    # Beside a large offset the changes need more digits, which `Perturbations` has.
    swamped = counts is None and problem.rounding[0] > 1e-7 * abs(changes).max()
    return None if swamped else Deleted(changes, None, counts)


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

    def __call__(self, chunk: Chunk) -> Changes:
        sample, size = self.problem.samples[self.index], len(self.units)
        counts = np.repeat(sample.design.counts, chunk.size, axis=0)
        if sample.design.base_counts is not None:
            held = sample.design.base_counts[self.units].astype(np.int64)
            counts[:, self.units] -= chunk.rng.multivariate_hypergeometric(held, self.d, chunk.size)
        elif self.exhaustive:
            counts[:, self.units] -= arrangements(chunk.numbers, (size - self.d, self.d))
        else:
            counts[:, self.units] -= random_subsets(chunk.rng, chunk.size, size, self.d)
        if self.reweight:
            left = counts[:, self.units].sum(axis=1, keepdims=True)
            counts[:, self.units] *= (left + self.d) / left
        run = self.problem.changing(self.index, Reading.of(self.problem, self.index).draw(counts))
        terms = run.terms()
        return Changes(terms - self.problem.estimate, causes=run.explain_failures(terms))
