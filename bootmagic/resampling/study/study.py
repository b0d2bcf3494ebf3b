"""A statement's problems, and work on all of their groups."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeVar

from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, UnbatchableError
from bootmagic.base.notes import Note
from bootmagic.base.wording import counted, listed
from bootmagic.design import sentence
from bootmagic.engine.chunks import FIXED_STREAM, Chunk, Output, Stream
from bootmagic.engine.progress import Progress
from bootmagic.engine.remote import WorkersError
from bootmagic.engine.runner import Runner
from bootmagic.resampling.study.assumptions import Assumptions, codings
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.traits import Traits

_MANY_GROUPS = 8
_THREADED_ROWS = 1000

T = TypeVar("T")
Work = Callable[[Problem, Runner, Stream], T]
Attempt = tuple[tuple[int, ...], Any]  # groups' numbers, with their result or their BootError


def attempts(work: Work[Any], block: Problem, runner: Runner, stream: Stream) -> Iterator[Attempt]:
    """Do the work on a block of groups, or on its parts where it cannot be done on the whole.

    A block that fails is halved until the groups at fault stand alone.
    """
    numbers, edges = block.groups.numbers, list[int]()
    halves = [0, len(numbers) // 2, len(numbers)]
    try:
        yield numbers, work(block, runner, stream.of_groups(numbers))
    except UnbatchableError as error:
        edges = halves if error.some else list(range(len(numbers) + 1))
    except WorkersError:
        raise
    except BootError as error:
        if len(numbers) == 1:
            yield numbers, error
        else:
            edges = halves
    for start, stop in pairwise(edges):
        yield from attempts(work, block.of_groups(start, stop), runner, stream)


@dataclass
class Study:
    """The groups of by=, in blocks that are each one `Problem`. Without by= there is one group."""

    blocks: list[Problem]
    keys: list[tuple[object, ...]]  # each group's values of the by= columns, by its number
    by: list[str]
    units: list[str]  # that durations were converted to
    notes: list[Note]
    assumptions: Assumptions
    structure: Structure
    skipped: dict[int, BootError] = field(default_factory=dict)
    idle: dict[str, str] = field(default_factory=dict)  # options that change nothing, with why

    @property
    def first(self) -> Problem:
        """The block of the first group that is left."""
        return min(self.blocks, key=lambda b: min(b.groups.numbers))

    def __len__(self) -> int:
        return len(self.keys) - len(self.skipped)

    @cached_property
    def calls_user_code(self) -> bool:
        block = self.blocks[0]
        roles = (Traits.of_node(node) for s in block.samples for node in s.roles.values())
        return any(traits.calls or traits.costly for traits in (Traits.of(block), *roles))

    def check(self, check: Callable[[Problem], object], progress: Progress) -> None:
        """Keep the groups that pass, in blocks that the check can take."""

        def checked(block: Problem, *_: object) -> Problem:
            check(block)
            return block

        runner = Runner(jobs=1, progress=progress)
        self.blocks = self.map(checked, runner, FIXED_STREAM)
        if runner.interrupted:
            raise KeyboardInterrupt

    def map(self, work: Work[T], runner: Runner, stream: Stream) -> list[T]:
        """A result for each block. A group that fails is left out, so long as another remains, and
        an interrupt keeps the blocks that have finished.
        """
        done: list[Attempt] = []
        try:
            for attempt in self._attempts(work, runner, stream):
                done.append(attempt)
        except KeyboardInterrupt:
            runner.interrupted = True
        self.skipped |= {n[0]: found for n, found in done if isinstance(found, BootError)}
        results = [found for _, found in done if not isinstance(found, BootError)]
        if not results:
            raise KeyboardInterrupt if runner.interrupted else self.skipped[min(self.skipped)]
        if self.skipped:
            self.blocks = [part for block in self.blocks for part in self._without_skipped(block)]
        return results

    def _without_skipped(self, block: Problem) -> list[Problem]:
        kept = [n for n, number in enumerate(block.groups.numbers) if number not in self.skipped]
        return (
            [block] if len(kept) == len(block.groups) else [block.of_groups(n, n + 1) for n in kept]
        )

    def _attempts(self, work: Work[Any], runner: Runner, stream: Stream) -> Iterator[Attempt]:
        """A few groups take turns to use all the workers; many groups are shared among them."""
        if len(self) >= _MANY_GROUPS:
            # A small block's time goes to Python, which only processes can share.
            large = sum(block.rows for block in self.blocks) >= _THREADED_ROWS * len(self.blocks)
            job = _EachBlock(self.blocks, work, large and not self.calls_user_code)
            yield from runner.run(job, stream, len(self.blocks), keep=1).attempts
            return
        for block in self.blocks:
            if not runner.interrupted:
                yield from attempts(work, block, runner, stream)

    def all_notes(self) -> list[Note]:
        notes = [*self.notes, *self.assumptions.notes(self.blocks)]
        if not self.skipped:
            return notes
        keys = listed(", ".join(map(str, self.keys[number])) for number in sorted(self.skipped))
        text = (
            f"Left out {counted(len(self.skipped), 'group')} of {listed(self.by)} ({keys}). In "
            f"the first: {self.skipped[min(self.skipped)].message}"
        )
        return [*notes, Note("skipped_groups", text)]

    def sentence(self, action: str, drawn: bool = False) -> str:
        """What is resampled together, and how. With `drawn`, the action is a scheme's."""
        first = self.first.samples
        alike = [b.samples for b in self.blocks if len(b.samples) == len(first)]
        samples = [
            sentence.Described(sample.name, sample.noun, [own[index].design for own in alike])
            for index, sample in enumerate(first)
        ]
        action = sentence.drawing(samples, action) if drawn else action
        return "; ".join(
            [sentence.sentence(samples, action) + self.afterword, *codings(self.first)]
        )

    @property
    def afterword(self) -> str:
        """The end of the sentence: the groups of by=, and the unit of any durations."""
        groups = f", separately for each value of {listed(self.by)} ({len(self):,} in all)"
        return (groups if self.by else "") + "".join(f" (durations in {u})" for u in self.units)


@dataclass
class _Attempts(Output):
    attempts: list[Attempt]


@dataclass
class _EachBlock:
    blocks: Sequence[Problem]
    work: Work[Any]
    threadable: bool
    chunk_size, long = 1, True

    def __call__(self, chunk: Chunk) -> _Attempts:
        runner = Runner(jobs=1)
        done = list(attempts(self.work, self.blocks[chunk.start], runner, chunk.stream))
        if runner.interrupted:
            raise KeyboardInterrupt
        return _Attempts(done)
