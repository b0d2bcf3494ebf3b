"""The effect that sets a treated arm apart from the control."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, option_error
from bootmagic.base.wording import percent
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.statistics.graph.arms import OverAllArms
from bootmagic.statistics.graph.nodes import (
    Column,
    Frame,
    is_binary,
    is_logical,
    outermost_aggregates,
    unfiltered,
)
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Sample
from bootmagic.verbs.trials import Sampling

_DONORS = 1000


@dataclass(frozen=True)
class Effect:
    amount: float
    relative: bool = False

    @property
    def option(self) -> str:
        return "lift" if self.relative else "shift"

    def __str__(self) -> str:
        return f"lift={percent(self.amount)}" if self.relative else f"shift={self.amount:g}"

    def on(self, values: Array) -> Array:
        return values * (1 + self.amount) if self.relative else values + self.amount


class Outcome:
    """What an effect changes: the first column that the first statistic summarises.

    Where that is 0/1, or a condition such as `spend > 0`, the effect changes its rate instead.
    """

    def __init__(self, population: Problem) -> None:
        outer = outermost_aggregates(population.statistics[0].node)
        summarised = next(node for node in outer if not isinstance(node, OverAllArms)).inputs[0]
        values, run = unfiltered(summarised), population.original
        self.node = values if is_logical(values) and values.fixed else values.anchor
        self.index = population.homes[self.node.anchor]
        self._population, sample = population, population.samples[self.index]
        used = {column.identity for column in columns_of([self.node])}
        self._columns = [column for column in sample.columns if column.identity in used]
        if any(isinstance(column, Frame) for column in sample.columns):
            raise BootError(
                "An effect changes one column, but this function takes a whole frame. Give it "
                "columns, the outcome first.",
                summarised.span,
            )
        outcomes = run.value(self.node)[0]
        self.rate: float | None = None
        if isinstance(self.node, Column) and self.node.levels is not None:
            raise BootError(
                f"{self.node.name} holds labels, which no effect can change. Use a condition, as "
                f'in mean({self.node.name} == "{self.node.levels[0]}").',
                self.node.span,
            )
        if is_binary(outcomes):
            kept = run.weights(summarised)
            self.rate = float(np.average(outcomes, weights=None if kept is None else kept[0]))
            rows = (np.flatnonzero(outcomes == value)[:_DONORS] for value in (0, 1))
            self._donors = [{c: sample.columns[c][own] for c in self._columns} for own in rows]

    @property
    def name(self) -> str:
        return self.node.name if isinstance(self.node, Column) else self.node.span.text

    def check(self, effect: Effect) -> None:
        if self.rate is None:
            self._check_it_matters(effect)
        elif self.rate in (0, 1):
            message = f"{self.name} is {self.rate:g} in every row, so it shows no rate to change."
            raise option_error(effect.option, message)
        elif not 0 <= (rate := effect.on(np.array(self.rate))) <= 1:
            raise option_error(
                effect.option,
                f"{effect} would take the rate of {self.name} from {self.rate:.3g} to {rate:.3g}, "
                "outside 0 to 1.",
            )

    def _check_it_matters(self, effect: Effect) -> None:
        population, samples = self._population, list(self._population.samples)
        samples[self.index] = self._moved(samples[self.index], effect)
        changed = population.with_samples(samples).estimate
        slack = 1e3 * population.rounding.max()
        if effect.amount and np.allclose(changed, population.estimate, rtol=0, atol=slack):
            raise option_error(
                effect.option,
                f"{effect} on {self.name} leaves {population.statistics[0].label} as it is, so "
                "there would be nothing to detect. Describe both populations with from=.",
            )

    def changed(self, sample: Sample, effect: Effect, rng: Generator) -> Sample:
        if self.rate is None:
            return self._moved(sample, effect)
        # Just enough rows switch, at random, which keeps what the clusters have in common.
        gain = float(effect.on(np.array(self.rate))) - self.rate
        to, chance = (1, gain / (1 - self.rate)) if gain > 0 else (0, -gain / self.rate)
        outcomes = Problem([], [sample]).original.value(self.node)[0]
        rows = np.flatnonzero((outcomes != to) & (rng.random(sample.rows) < chance))
        donors, columns = self._donors[to], dict(sample.columns)
        picks = rng.integers(len(donors[self._columns[0]]), size=len(rows))
        for column, values in donors.items():
            columns[column] = columns[column].copy()
            columns[column][rows] = values[picks]
        return replace(sample, columns=columns)

    def _moved(self, sample: Sample, effect: Effect) -> Sample:
        moved = {c: effect.on(sample.columns[c]) for c in self._columns if c.levels is None}
        return replace(sample, columns=sample.columns | moved)


@dataclass
class Experiment(Sampling):
    """Samples with an effect applied to one of them."""

    outcome: Outcome
    effect: Effect

    def samples(self, rng: Generator) -> list[Sample]:
        samples, index = super().samples(rng), self.outcome.index
        samples[index] = self.outcome.changed(samples[index], self.effect, rng)
        return samples
