"""The standard error within each resample, which studentized methods divide by."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, slices
from bootmagic.base.errors import BootError
from bootmagic.engine.threads import stop_if_asked
from bootmagic.resampling.linearization import unit_effects, variance_from_sums
from bootmagic.resampling.nesting import has_nested_influence, nested_effects
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.traits import Traits

_SMALL_COUNT = 1e-4


@dataclass(frozen=True)
class StandardError:
    """A way to find each term's standard error in a batch: (batch, terms)."""

    kind: Literal["delta", "jackknife", "textbook", "expression"]
    expressions: tuple[Node, ...] = ()
    part: Problem | None = None  # the statistics that it is for, if not all

    def of(self, run: Evaluation, samplers: Sequence[Sampler]) -> Array:
        if self.kind != "delta" or self.part is not None:
            run.problem.require_one_group()
        if self.kind == "expression":
            return self._given(run)
        if self.part is not None:
            whole, run = run, Evaluation(self.part, run.draws, run.is_original)
            run.values.update(whole.values)
        if self.kind == "textbook":
            return np.hstack([np.asarray(s.node.textbook_se(run)) for s in run.problem.statistics])
        read = [index for index in range(len(samplers)) if run.problem.aggregates_of(index)]
        variances = (self._variance(run, index, samplers[index]) for index in read)
        return np.sqrt(np.broadcast_to(sum(variances), (run.size, len(run.problem.terms))))

    def _given(self, run: Evaluation) -> Array:
        parts = [
            np.broadcast_to(v, (run.size, v.shape[1])) for v in map(run.value, self.expressions)
        ]
        values, terms = np.hstack(parts), len(run.problem.terms)
        if values.shape[1] != terms:
            message = f"se= needs one value for each term: {terms}, not {values.shape[1]}."
            raise BootError(message, self.expressions[0].span)
        if run.is_original and not (values >= 0).all():
            raise BootError(
                "A standard error cannot be negative or undefined.", self.expressions[0].span
            )
        return np.where(values < 0, np.nan, values)

    def _variance(self, run: Evaluation, index: int, sampler: Sampler) -> Array:
        draw = run.draws[index]
        if self.kind == "jackknife":
            counts = sampler.sample.counts_of(draw)
            return sampler.sample.design.variance(_moved(run, index, -1.0), counts, deleted=True)
        if draw.linear is not None:
            return variance_from_sums(run, draw.linear)
        if Traits.of(run.problem).has_influence:
            return sampler.variance(unit_effects(run, index), draw)
        if has_nested_influence(Traits.of(run.problem)):
            return sampler.variance(nested_effects(run, index), draw)
        return sampler.variance(_moved(run, index, _SMALL_COUNT), draw)


def _moved(run: Evaluation, index: int, amount: float) -> Array:
    """The change in the terms per unit of count, moving each unit of each resample in turn."""
    sample = run.problem.samples[index]
    counts = np.broadcast_to(sample.counts_of(run.draws[index]), (run.size, sample.design.units))
    resamples, units = np.nonzero(counts)
    steps = np.maximum(amount, -counts[resamples, units])
    effects, before = np.zeros((*counts.shape, len(run.problem.terms))), run.terms()
    for part in slices(len(units), BATCH_ELEMENTS // run.problem.rows):
        stop_if_asked()
        moved = counts[resamples[part]]
        moved[np.arange(len(moved)), units[part]] += steps[part]
        draws = [draw.take(resamples[part]) for draw in run.draws]
        draws[index] = replace(draws[index], counts=moved, weights=sample.design.weights_for(moved))
        change = run.problem.evaluate(draws) - before[resamples[part]]
        effects[resamples[part], units[part]] = change / steps[part, None]
    return effects


def inner_replicates(
    run: Evaluation, samplers: Sequence[Sampler], inner: int, rng: Generator
) -> Array:
    """Resample each resample: (batch, inner, terms), with NaN for any that is not finite."""
    parents = np.repeat(np.arange(run.size), inner)
    parts = []
    for part in slices(len(parents), BATCH_ELEMENTS // run.problem.rows):
        stop_if_asked()
        pairs = zip(samplers, run.draws, strict=True)
        parts.append(
            run.problem.evaluate([s.redraw(rng, draw.take(parents[part])) for s, draw in pairs])
        )
    values = np.concatenate(parts).reshape(run.size, inner, -1)
    return np.where(np.isfinite(values), values, np.nan)
