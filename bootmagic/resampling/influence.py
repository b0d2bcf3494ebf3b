"""What deleting each unit does to the terms, found once for the intervals and notes that ask."""

from dataclasses import dataclass, replace

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.engine.chunks import FIXED_STREAM
from bootmagic.engine.runner import Runner
from bootmagic.inference.jackknife import JackknifeSummary
from bootmagic.inference.scales import Scale
from bootmagic.resampling.deletion import Deleted, SetDeletions, delete_each, summarized
from bootmagic.resampling.perturbations import Perturbations
from bootmagic.statistics.graph.problem import Problem

_STRETCHES = 500


@dataclass
class Jackknife:
    problem: Problem
    runner: Runner

    @cached_property
    def deletions(self) -> list[Deleted]:
        """For each sample. They serve summaries, and may not tell the units apart."""
        samples = range(len(self.problem.samples))
        return [delete_each(self.problem, index, self.runner, True) for index in samples]

    @property
    def found(self) -> bool:
        """Whether the deletions have been made already."""
        return "deletions" in vars(self)

    @cached_property
    def summary(self) -> JackknifeSummary:
        return summarized(self.deletions)

    @cached_property
    def _reweighted(self) -> list[Deleted]:
        """A variance needs strata to keep their shares when a unit is deleted."""
        return [
            own
            if own.strata is None or own.in_sets
            else delete_each(self.problem, index, self.runner, reweight=True)
            for index, own in enumerate(self.deletions)
        ]

    def on_scale(self, scale: Scale | None) -> JackknifeSummary:
        """For the standard error of the terms on that scale."""
        estimate = self.problem.estimate
        return summarized(
            [
                replace(own, changes=scale.changes(estimate, own.changes)) if scale else own
                for own in self._reweighted
            ]
        )

    def by_row(self, index: int) -> Array | None:
        """The changes from deleting each row of a sample, if they have been found already."""
        known = self.deletions[index] if self.found else None
        return None if known is None or known.counts is not None or known.in_sets else known.changes

    def first_rows(self, index: int, most: int) -> Array:
        """The changes from deleting each of the first rows of a sample's groups: (rows, cells)."""
        if (known := self.by_row(index)) is not None:
            return known[:most]
        if (job := Perturbations(self.problem, index)).quick:
            return Runner(jobs=1).run(job, FIXED_STREAM, min(job.total, most)).changes
        head = self.problem
        if job.total > most:
            head = head.with_samples([sample.take(slice(most)) for sample in head.samples])
        return Jackknife(head, self.runner).in_order(index)[0]

    def in_order(self, index: int) -> tuple[Array, float]:
        """The changes from deleting a sample's rows in turn, (steps, cells), and a step's rows.

        Where that is slow, each step deletes a stretch of neighbouring rows.
        """
        problem, rows = self.problem, self.problem.samples[index].rows
        if (known := self.by_row(index)) is not None:
            return known, 1
        if rows < 2 * _STRETCHES or Perturbations(problem, index).quick:
            return delete_each(problem, index, self.runner).changes, 1
        stride = rows // _STRETCHES
        job = SetDeletions(problem, index, np.arange(rows) // stride)
        return self.runner.run(job, FIXED_STREAM, rows // stride).changes, stride
