"""The job that draws bootstrap replicates, with whatever else the inference needs of each."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array, tally
from bootmagic.base.errors import BootError
from bootmagic.base.notes import keep_small_groups
from bootmagic.engine import kernels
from bootmagic.engine.chunks import Chunk, Job, Output, Stream, merge, summed
from bootmagic.engine.runner import Runner
from bootmagic.resampling.schemes.cases import Enumerated
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.shortcuts.counted import Counted
from bootmagic.resampling.shortcuts.order import order_samplers
from bootmagic.resampling.shortcuts.planner import batch_size, quickest
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.resampling.standard_errors import StandardError, inner_replicates
from bootmagic.statistics.graph.problem import Evaluation, Problem, Term
from bootmagic.statistics.graph.sample import Draw, Sample
from bootmagic.statistics.graph.traits import Traits

_FEWEST_KEPT = 2  # replicates that are worth a partial result
_FIRST_ROUND, _MOST_AUTOMATIC = 999, 250_000


@dataclass(frozen=True)
class Needs:
    """What to compute of each resample beside the statistics."""

    se: StandardError | None = None
    inner: int = 0  # nested resamples of each resample
    absences: bool = False  # totals over the resamples that lack each unit
    mean_resample: bool = False  # for the better estimate of bias
    truth: Array | None = None  # that nested replicates are counted against; None: the estimate


@dataclass
class Draws(Output):
    """Arrays are (resamples, cells), and lists have an entry for each sample."""

    replicates: Array
    ses: Array | None = None  # only of the cells that `Needs.se` is for
    inner_se: Array | None = None
    inner_mean: Array | None = None
    inner_below: Array | None = None  # the share of nested replicates under the true value
    log_probability: Array | None = None  # (resamples,), if they are enumerated
    held: list[Array] | None = summed()  # the total of the resamples' counts or sums
    absent: list[Array] | None = summed()  # see `_absences`


class Resampling:
    """The job. `samplers` are those that it draws with: shortcuts, where there are any."""

    def __init__(self, problem: Problem, samplers: list[Sampler], needs: Needs) -> None:
        self.problem, self._plain, self._needs = problem, samplers, needs
        kind, part = (needs.se.kind, needs.se.part) if needs.se else (None, None)
        self.samplers = samplers
        if kind in (None, "delta") and part is None and not needs.inner and not needs.absences:
            self.samplers = [
                quickest(problem, i, s, kind == "delta") for i, s in enumerate(samplers)
            ]
        if not all(sampler.takes_groups for sampler in self.samplers):
            problem.require_one_group()
        self.evaluations = 1 + needs.inner
        if kind == "jackknife" or (
            kind == "delta" and not Traits.of(part or problem).has_influence
        ):
            self.evaluations += sum(sample.design.units for sample in problem.samples)
        self._inner = order_samplers(problem, samplers) if needs.inner else None
        repeats = self.evaluations - (needs.inner if self._inner else 0)
        self.chunk_size = batch_size(problem, self.samplers, repeats)
        if kind == "delta" and any(sampler.gathers for sampler in self.samplers):
            self.chunk_size = max(2, self.chunk_size // (1 + len(problem.terms) // 8) // 2 * 2)
        self.threadable = not problem.calls_singly and all(s.threadable for s in samplers)
        self.kernel_rows = sum(sampler.kernel_rows for sampler in self.samplers)

    def __call__(self, chunk: Chunk) -> Draws:
        problem, needs = self.problem, self._needs
        run = Evaluation(problem, [sampler.draw(chunk) for sampler in self.samplers])
        if Traits.of(problem).new_observation:
            run.rng = chunk.inner_rng
        terms, pairs = run.terms(), list(zip(self.samplers, run.draws, strict=True))
        output = Draws(problem.by_cell(terms), causes=run.explain_failures(terms))
        if needs.se:
            output.ses = problem.by_cell(needs.se.of(run, self._plain))
        if needs.inner:
            centre = problem.estimate if needs.truth is None else needs.truth
            inner = _summarize_inner(self._nested(run, chunk.inner_rng), problem, centre)
            output.inner_se, output.inner_mean, output.inner_below = inner
        if exact := [s.log_probability(draw) for s, draw in pairs if isinstance(s, Enumerated)]:
            output.log_probability = np.sum(exact, axis=0)
        if needs.mean_resample:
            output.held = [_held(sampler.sample, draw) for sampler, draw in pairs]
        if needs.absences:
            output.absent = [self._absences(sampler.sample, draw, terms) for sampler, draw in pairs]
        return output

    def _nested(self, run: Evaluation, rng: Generator) -> Array:
        """(resamples, inner, terms)."""
        inner = self._needs.inner
        if self._inner is None:
            return inner_replicates(run, self._plain, inner, rng)
        values = self.problem.evaluate([s.nested(rng, run, inner) for s in self._inner])
        return np.where(np.isfinite(values), values, np.nan).reshape(run.size, inner, -1)

    def _absences(self, sample: Sample, draw: Draw, terms: Array) -> Array:
        """The count, sum and sum of squares of the deviations: (3, units, terms)."""
        finite = np.isfinite(terms)
        deviations = np.where(finite, terms - self.problem.estimate, 0)
        absent = (_unit_counts(sample, draw) == 0).T.astype(float)
        return absent @ np.stack([finite, deviations, deviations**2])

    def at_mean_resample(self, output: Draws) -> Array:
        """The cells at the average of the resamples' weights."""
        draws = []
        for index, (sampler, total) in enumerate(
            zip(self.samplers, output.held or (), strict=True)
        ):
            held = total / len(output.replicates)
            if sampler.gathers or isinstance(sampler, Counted):
                draws.append(sampler.sample.counted(held))
            else:
                sums = Sums.of(self.problem, index, self._needs.se is not None)
                assert sums is not None
                draws.append(Draw(len(held), known=sums.values_from(held)))
        return self.problem.evaluate(draws).ravel()


def _held(sample: Sample, draw: Draw) -> Array:
    columns = (draw.linear.state if draw.linear else _unit_counts(sample, draw)).T
    kind = np.uint32 if columns.dtype == np.uint8 else None  # twice as quick as 64 bits
    totals = columns.reshape(len(columns), len(sample.design.groups), -1).sum(axis=2, dtype=kind)
    return totals.T.astype(float)


def _unit_counts(sample: Sample, draw: Draw) -> Array:
    return sample.counts_of(draw) if draw.rows is None else tally(draw.rows, sample.rows)


def _summarize_inner(inner: Array, problem: Problem, truth: Array) -> tuple[Array, Array, Array]:
    """The se and the mean of nested replicates, and their share under the truth."""
    deviations = inner - truth
    usable = np.sum(~np.isnan(deviations), axis=1)
    mean = np.nansum(deviations, axis=1) / usable
    se = np.sqrt(np.nansum((deviations - mean[:, None]) ** 2, axis=1) / np.maximum(usable - 1, 0))
    tie = (1e-10 * se + np.minimum(16 * problem.rounding, 1e-4 * se))[:, None]
    below = (np.sum(deviations < -tie, axis=1) + np.sum(deviations <= tie, axis=1)) / 2 / usable
    return se, mean + truth, below


def run_in_rounds(
    job: Job[Draws],
    runner: Runner,
    stream: Stream,
    resamples: int | str,
    settled: Callable[[Draws], bool],
) -> Draws:
    """B resamples; or for B=auto, twice as many each round until the answer is `settled`."""

    def run(stream: Stream, size: int, keep: int) -> Draws:
        kernels.expect(size * getattr(job, "kernel_rows", 0))
        return runner.run(job, stream, size, keep)

    if isinstance(resamples, int):
        return run(stream.child(0), resamples, _FEWEST_KEPT)
    output = run(stream.child(0, 0), _FIRST_ROUND, _FEWEST_KEPT)
    for number in count(1):
        done = len(output.replicates)
        if runner.interrupted or 2 * done > _MOST_AUTOMATIC or settled(output):
            break
        try:
            output = merge([output, run(stream.child(0, number), done + 1, 1)])
        except KeyboardInterrupt:
            break
    return output


def require_most_defined(terms: Sequence[Term], output: Draws) -> None:
    """`terms` are those of one group's cells."""
    values = output.replicates
    if math.isfinite(values.sum()):
        return
    failed = np.isnan(values).sum(axis=0)
    for cell in np.flatnonzero(
        (2 * failed > len(values)) | ~np.isfinite(values).any(axis=0)
    ).tolist():
        cause = next(iter(output.causes), "it was not finite")
        raise BootError(
            f"{terms[cell % len(terms)].name} was undefined in {failed[cell] or len(values):,} of "
            f"{len(values):,} resamples, too many for the rest to mean anything. The first cause: "
            f"{cause}. {keep_small_groups('resamples')}"
        )
