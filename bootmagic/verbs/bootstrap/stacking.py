"""The job that bootstraps a great many groups of by=, a block of them at a time."""

from __future__ import annotations

from collections.abc import Sequence

from bootmagic.engine import kernels
from bootmagic.engine.chunks import Chunk, Output, Stream
from bootmagic.engine.runner import Runner
from bootmagic.statistics.graph.problem import Problem
from bootmagic.verbs.bootstrap import stacked
from bootmagic.verbs.bootstrap.estimates import Estimating
from bootmagic.verbs.report import Finding

_THREADED_RESAMPLES = 4000  # with fewer, a group's time still goes mostly to Python


class InBlocks:
    chunk_size = 1

    def __init__(self, problems: Sequence[Problem], estimating: Estimating) -> None:
        resamples = estimating.recipe.resamples
        assert isinstance(resamples, int)
        self._problems, self._estimating, self._resamples = problems, estimating, resamples
        self._blocks = stacked.blocks_of(problems, resamples)
        self.threadable = resamples >= _THREADED_RESAMPLES

    def findings(self, runner: Runner, stream: Stream) -> dict[int, Finding]:
        """For the groups that could be stacked, by their numbers."""
        if not self._blocks:
            return {}
        if self._problems[0].aggregates[0].summable:
            kernels.expect(self._resamples * sum(problem.rows for problem in self._problems))
        return dict(runner.run(self, stream, len(self._blocks), keep=1)["findings"])

    def __call__(self, chunk: Chunk) -> Output:
        numbers = self._blocks[chunk.start]
        found = stacked.outcomes(
            [self._problems[number] for number in numbers],
            [chunk.stream.child(number) for number in numbers],
            self._estimating.recipe,
        )
        findings = [(numbers[place], self._estimating.finding(outcome)) for place, outcome in found]
        return Output({"findings": findings})
