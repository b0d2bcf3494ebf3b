"""Simulated studies: draw many samples from a population, and analyse each."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.wording import counted, listed
from bootmagic.design.groups import Groups
from bootmagic.engine.chunks import FIXED_STREAM, Chunk, Output
from bootmagic.engine.runner import Runner
from bootmagic.resampling.populations import Simulation, drawn_sample
from bootmagic.resampling.study.study import Work, attempts
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Sample
from bootmagic.statistics.graph.traits import Traits

STAND_IN_SIZE = 1 << 18
_PILOT_TRIALS = 30
_BLOCK = 32  # trials

T = TypeVar("T")


@dataclass
class Sampling:
    """Samples of one size, from distributions or else from the problem's own rows."""

    problem: Problem
    simulation: Simulation | None
    size: int

    def samples(self, rng: Generator) -> list[Sample]:
        draw = drawn_sample if self.simulation is None else self.simulation.drawn
        return [draw(sample, rng, self.size) for sample in self.problem.samples]

    def population(self) -> Problem:
        """The statistics on the data, or on huge samples that stand for the distributions."""
        if self.simulation is None:
            return self.problem
        samples = self.simulation.stand_ins(self.problem.samples, STAND_IN_SIZE)
        return self.problem.with_samples(samples)

    def sentence(self, sizes: Sequence[int], trials: int) -> str:
        """What is drawn from where, at these sizes; none stands for an unknown n."""
        samples, design = self.problem.samples, self.problem.samples[0].design
        units = counted(sum(sample.design.units for sample in samples), design.unit)
        origin = f"the {units} of the data, with replacement"
        origin = self.simulation.name if self.simulation else origin
        origin += f" within the strata of {design.names.strata}" if design.names.strata else ""
        each = " each" if len(samples) > 1 else ""
        amount = f"{listed(f'{n:,}' for n in sizes) or 'n'} {design.unit}s{each}"
        return f"{listed(s.name for s in samples)} ({amount}), drawn {trials:,} times from {origin}"

    def pilots(self, work: Callable[[Problem], T]) -> Iterator[T]:
        """The work on a few fixed samples. It is an error if it fails on all of them."""
        rng, errors = FIXED_STREAM.generator(), []
        for _ in range(_PILOT_TRIALS):
            try:
                yield work(self.problem.with_samples(self.samples(rng)))
            except BootError as error:
                errors.append(error)
        if len(errors) == _PILOT_TRIALS:
            raise errors[0]


@dataclass
class Outcomes(Output):
    values: Array  # (trials, …); NaN for one that failed


@dataclass
class Trials:
    """A job. Its trials are the groups of a block, and `work` gives a row of `shape` for each."""

    sampling: Sampling
    work: Work[Array]
    shape: tuple[int, ...]
    threadable: bool = False  # a trial's time goes to Python, not to arrays

    @property
    def _batched(self) -> bool:
        problem = self.sampling.problem
        simple = all(sample.design.simple for sample in problem.samples)
        return simple and Traits.of(problem).batches_groups() and self.sampling.size <= 5000

    @property
    def chunk_size(self) -> int:
        return _BLOCK if self._batched else 4

    def _blocks(self, chunk: Chunk, causes: Counter[str]) -> Iterator[Problem]:
        problem, drawn = self.sampling.problem, {}
        for number in chunk.numbers.tolist():
            try:
                drawn[number] = self.sampling.samples(chunk.rng)
            except BootError as error:
                causes[error.message] += 1
        for numbers in [tuple(drawn)] if self._batched and drawn else [(n,) for n in drawn]:
            groups, each = (
                Groups(numbers, among=chunk.total),
                zip(*map(drawn.__getitem__, numbers), strict=True),
            )
            yield problem.with_samples([Sample.end_to_end(own, groups) for own in each])

    def __call__(self, chunk: Chunk) -> Outcomes:
        output, runner = Outcomes(np.full((chunk.size, *self.shape), np.nan)), Runner(jobs=1)
        for block in self._blocks(chunk, output.causes):
            for numbers, found in attempts(self.work, block, runner, chunk.stream.child(2)):
                if runner.interrupted:
                    raise KeyboardInterrupt
                if isinstance(found, BootError):
                    output.causes[found.message] += 1
                else:
                    output.values[np.array(numbers) - chunk.start] = found
        return output


def failed_trials(size: int, output: Outcomes, lacking: str) -> str:
    """How many trials failed and why; empty if none did."""
    if not (failed := sum(output.causes.values())):
        return ""
    return (
        f"At n = {size}, {failed:,} of {len(output.values):,} trials gave no {lacking}. The first "
        f"cause: {next(iter(output.causes))}"
    )
