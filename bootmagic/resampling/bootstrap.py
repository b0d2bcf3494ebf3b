"""The job that draws bootstrap replicates, with whatever else the inference needs of each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootmagic.base.arrays import Array, tally
from bootmagic.engine.chunks import Chunk, Output
from bootmagic.resampling.schemes.cases import Enumerated
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.shortcuts.planner import batch_size, quickest
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.resampling.standard_errors import StandardError, inner_replicates
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Draw, Sample
from bootmagic.statistics.graph.traits import Traits


@dataclass(frozen=True)
class Needs:
    spread: StandardError | None = None
    inner: int = 0  # nested resamples of each resample
    absences: bool = False  # totals over the resamples that lack each unit
    mean_resample: bool = False  # for the better estimate of bias


class Resampling:
    """Its output stacks "replicates", and as needed "se", "inner_se", "inner_mean",
    "inner_below" (the share of inner replicates under the estimate) and "log_probability".
    """

    def __init__(self, problem: Problem, samplers: list[Sampler], needs: Needs) -> None:
        self.problem, self._plain, self._needs = problem, samplers, needs
        spread = needs.spread.kind if needs.spread else None
        self.samplers = samplers
        whole = needs.spread is None or (spread == "delta" and needs.spread.part is None)
        if whole and not needs.inner and not needs.absences:
            self.samplers = [
                quickest(problem, i, s, spread == "delta") for i, s in enumerate(samplers)
            ]
        linear = Traits.of((needs.spread and needs.spread.part) or problem).linearizable
        by_units = spread == "jackknife" or (spread == "delta" and not linear)
        self.evaluations = 1 + needs.inner + by_units * sum(s.units for s in problem.samples)
        self.chunk_size = batch_size(problem, self.samplers, self.evaluations)
        if spread == "delta" and any(sampler.gathers for sampler in self.samplers):
            self.chunk_size = max(2, self.chunk_size // (1 + len(problem.terms) // 8) // 2 * 2)
        self.threadable = not problem.calls_singly and all(s.threadable for s in samplers)
        self.kernel_rows = sum(sampler.kernel_rows for sampler in self.samplers)

    def __call__(self, chunk: Chunk) -> Output:
        run = Evaluation(self.problem, [sampler.draw(chunk) for sampler in self.samplers])
        terms = run.terms()
        output = Output({"replicates": terms}, causes=run.explain_failures(terms))
        needs = self._needs
        if needs.spread:
            output.stacked["se"] = needs.spread.of(run, self._plain)
        if needs.inner:
            inner = inner_replicates(run, self._plain, needs.inner, chunk.inner_rng)
            output.stacked |= _summarize_inner(inner, self.problem.estimate, self.problem.rounding)
        pairs = list(zip(self.samplers, run.draws, strict=True))
        if exact := [s.log_probability(draw) for s, draw in pairs if isinstance(s, Enumerated)]:
            output.stacked["log_probability"] = sum(exact)
        for index, (sampler, draw) in enumerate(pairs):
            if needs.mean_resample:
                held = draw.linear.state if draw.linear else _unit_counts(sampler.sample, draw)
                output.summed[f"held {index}"] = held.sum(axis=0)
            if needs.absences:
                output.summed[f"absent {index}"] = self._absences(sampler.sample, draw, terms)
        return output

    def _absences(self, sample: Sample, draw: Draw, terms: Array) -> Array:
        """The count, sum and sum of squares of the deviations: (3, units, terms)."""
        finite = np.isfinite(terms)
        deviations = np.where(finite, terms - self.problem.estimate, 0)
        absent = (_unit_counts(sample, draw) == 0).T.astype(float)
        return absent @ np.stack([finite, deviations, deviations**2])

    def at_mean_resample(self, output: Output) -> Array:
        """The terms at the average of the resamples' weights."""
        draws = []
        for index, sampler in enumerate(self.samplers):
            held = output.summed[f"held {index}"][None] / len(output["replicates"])
            if sampler.gathers:
                draws.append(sampler.sample.counted(held))
            else:
                sums = Sums.of(self.problem, index, self._needs.spread is not None)
                assert sums is not None
                draws.append(Draw(known=sums.values_from(held)))
        return self.problem.evaluate(draws)[0]


def _unit_counts(sample: Sample, draw: Draw) -> Array:
    return sample.counts_of(draw) if draw.rows is None else tally(draw.rows, sample.rows)


def _summarize_inner(inner: Array, estimate: Array, rounding: float) -> dict[str, Array]:
    deviations = inner - estimate
    usable = np.sum(~np.isnan(deviations), axis=1)
    mean = np.nansum(deviations, axis=1) / usable
    se = np.sqrt(np.nansum((deviations - mean[:, None]) ** 2, axis=1) / np.maximum(usable - 1, 0))
    tie = (1e-10 * se + np.minimum(16 * rounding, 1e-4 * se))[:, None]
    below = (np.sum(deviations < -tie, axis=1) + np.sum(deviations <= tie, axis=1)) / 2 / usable
    return {"inner_se": se, "inner_mean": mean + estimate, "inner_below": below}
