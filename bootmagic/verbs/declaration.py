"""What a verb declares, and what all verbs do alike."""

from __future__ import annotations

import os
from bisect import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from bootmagic.base.errors import BootError
from bootmagic.base.registry import Registry
from bootmagic.base.wording import listed
from bootmagic.engine.chunks import Chunk, Output, Stream
from bootmagic.engine.remote import WorkersError
from bootmagic.engine.runner import Runner
from bootmagic.resampling.partitioned.table import COLLECT, PartitionedTable
from bootmagic.resampling.study.layout import MANY_GROUPS, Layout
from bootmagic.results.result import Result
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.data_checks import wild_values
from bootmagic.verbs.report import Finding

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request

COMMON_OPTIONS = ("data", "seed", "missing", "plot", "jobs", "on")
DESIGN_OPTIONS = ("by", "compare", "ref", "effect", "paired", "strata", "cluster")
DEFAULT_B = 9999

_THREADED_ROWS = 1000
Analyse = Callable[[Problem, Runner, Stream], Finding]
_Numbered = tuple[int, Problem]
_Attempted = tuple[int, Finding | BootError]  # a group's number, and what came of it


class Verb:
    """A statement, planned. Making one checks it, and calls none of the user's statistics."""

    name: ClassVar[str]
    example: ClassVar[str]
    help: ClassVar[str]
    options: ClassVar[tuple[str, ...]]

    layout: Layout

    def __init__(self, request: Request) -> None:
        self._plots: tuple[str, ...] = request.options.get("plot", ("auto",))
        self._plot_error = lambda message: request.options.error("plot", message)

    @classmethod
    def planned(cls, request: Request) -> Verb:
        data = request.binder.data
        return (
            cls.on_partitions(request, data) if isinstance(data, PartitionedTable) else cls(request)
        )

    @classmethod
    def on_partitions(cls, request: Request, table: PartitionedTable) -> Verb:
        """The verb for a Dask DataFrame, if it has one."""
        raise request.options.error("data", f"{cls.name} needs the rows in memory: {COLLECT}.")

    def _plots_offered(self) -> list[str]:
        raise NotImplementedError

    @cached_property
    def plots(self) -> list[str]:
        """The kinds that it can draw, with its own choice first."""
        return self._plots_offered()

    def shown_plots(self) -> list[str]:
        available = self.plots
        for kind in set(self._plots) - {"auto", "none", *available}:
            raise self._plot_error(
                f"This result has no {kind} plot. It can draw {listed(available, most=12)}."
            )
        return list(
            dict.fromkeys(available[0] if k == "auto" else k for k in self._plots if k != "none")
        )

    @property
    def calls_user_code(self) -> bool:
        problem = self.layout.groups[0].problem
        roles = Traits(node for sample in problem.samples for node in sample.roles.values())
        return any(traits.calls or traits.costly for traits in (Traits.of(problem), roles))

    def prepare(self) -> None:
        """Compute the estimates, and make the checks that depend on them."""
        raise NotImplementedError

    def explain(self) -> dict[str, str]:
        raise NotImplementedError

    def run(self, runner: Runner, stream: Stream) -> Result:
        raise NotImplementedError

    def over_groups(
        self,
        analyse: Analyse,
        runner: Runner,
        stream: Stream,
        done: Mapping[int, Finding] | None = None,
    ) -> list[Finding]:
        """Under by=, a group that fails is left out, so long as another one remains. `done` holds
        the findings that are at hand already, by their groups' numbers.
        """
        attempts: list[_Attempted] = list((done or {}).items())
        left = [(n, g.problem) for n, g in enumerate(self.layout.groups) if n not in (done or ())]
        try:
            for attempted in self._attempt_groups(left, _Attempt(analyse, stream), runner):
                attempts.append(attempted)
        except KeyboardInterrupt:
            runner.interrupted = True
            if not attempts:
                raise
        attempts.sort(key=lambda attempt: attempt[0])
        errors = {number: found for number, found in attempts if isinstance(found, BootError)}
        if len(errors) == len(attempts):
            raise KeyboardInterrupt if runner.interrupted else next(iter(errors.values()))
        self.layout.leave_out(errors)
        left_out = sorted(errors)
        return [
            found.in_group(number - bisect(left_out, number))
            for number, found in attempts
            if isinstance(found, Finding)
        ]

    def _attempt_groups(
        self, groups: list[_Numbered], attempt: _Attempt, runner: Runner
    ) -> Iterator[_Attempted]:
        """A few groups take turns to use all the workers; many groups are shared among them."""
        if len(groups) >= MANY_GROUPS:
            # A small group's time goes to Python, which only processes can share.
            large = sum(problem.rows for _, problem in groups) >= _THREADED_ROWS * len(groups)
            job = _EachGroup(groups, attempt, large and not self.calls_user_code)
            yield from runner.run(job, attempt.stream, len(groups), keep=1)["attempts"]
            return
        for number, problem in groups:
            if not runner.interrupted:
                yield attempt(number, problem, runner)


@dataclass
class _Attempt:
    analyse: Analyse
    stream: Stream

    def __call__(self, number: int, problem: Problem, runner: Runner) -> _Attempted:
        try:
            finding = self.analyse(problem, runner, self.stream.child(number))
        except WorkersError:
            raise
        except BootError as error:
            return number, error
        finding.notes += wild_values(problem)
        return number, finding


@dataclass
class _EachGroup:
    groups: Sequence[_Numbered]
    attempt: _Attempt
    threadable: bool
    chunk_size: int = 1

    def __call__(self, chunk: Chunk) -> Output:
        runner = Runner(jobs=1)
        attempted = self.attempt(*self.groups[chunk.start], runner)
        if runner.interrupted:
            raise KeyboardInterrupt
        return Output({"attempts": [attempted]})


VERBS: Registry[type[Verb]] = Registry("verb")
verb = VERBS.declare


def require_two_units(problem: Problem) -> None:
    for sample in problem.samples:
        if sample.size < 2:
            unit = sample.noun if sample.clusters is None else "cluster"
            span = next(iter(sample.columns)).span
            raise BootError(
                f"{sample.name} has only one {unit}, which cannot show how the statistic varies.",
                span,
            )


def require_memory(values: float) -> None:
    """Replicates are held about four times over while they are joined, sorted and tabled."""
    known = hasattr(os, "sysconf") and "SC_PHYS_PAGES" in os.sysconf_names
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if known else 16e9
    if 32 * values > memory:
        raise BootError(
            "The replicates would not fit in memory: there would be "
            f"{float(min(values, 1e300)):.3g}, and the limit on this machine is "
            f"{memory / 32:.3g}. Lower B=."
        )
