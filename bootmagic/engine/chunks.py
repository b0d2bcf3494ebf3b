"""Work is cut into chunks whose size depends on the plan alone, each with its own random stream.

So a seed gives the same replicates however many workers share the chunks.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, Protocol, TypeVar

import numpy as np

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, slices
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import UnbatchableError


@dataclass(frozen=True)
class Stream:
    """A seed and a path below it, for each of some groups. Different ones are independent."""

    seed: int
    path: tuple[int, ...] = ()
    groups: tuple[int, ...] = ()

    def child(self, *steps: int) -> "Stream":
        return Stream(self.seed, self.path + steps, self.groups)

    def of_groups(self, numbers: tuple[int, ...]) -> "Stream":
        return Stream(self.seed, self.path, numbers)

    def generator(self) -> np.random.Generator:
        """For a single group. Several draw from `Chunk.seeds`."""
        if len(self.groups) > 1:
            raise UnbatchableError
        sequence = np.random.SeedSequence(self.seed, spawn_key=self.groups + self.path)
        return np.random.Generator(np.random.SFC64(sequence))


# For random choices that must not depend on the statement's seed or on B.
FIXED_STREAM = Stream(0, (1 << 20,))
_OF_SEEDS = 1 << 21  # a step in a path that no other stream takes
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # its multiples differ in about half of their bits


@dataclass(frozen=True)
class Chunk:
    stream: Stream  # of the whole run
    index: int
    start: int
    size: int
    stride: int  # the size of every chunk but the last
    total: int

    @property
    def numbers(self) -> Array:
        return np.arange(self.start, self.start + self.size)

    @cached_property
    def rng(self) -> np.random.Generator:
        return self.stream.child(0, self.index).generator()

    def seeds(self) -> Array:
        """(groups, 3): new seeds for `kernels.seeded`, far cheaper than generators.

        A group's depend on its number, but not on which others share its block.
        """
        words, offsets = self._seeder
        return words.random_raw(3) + offsets

    @cached_property
    def _seeder(self) -> tuple[np.random.BitGenerator, Array]:
        shared = self.stream.of_groups(()).child(_OF_SEEDS, self.index).generator()
        numbers = np.array(self.stream.groups or (0,), np.uint64)
        return shared.bit_generator, (numbers * _GOLDEN)[:, None]

    @cached_property
    def inner_rng(self) -> np.random.Generator:
        """For nested resampling, which must leave the outer resamples as they are."""
        return self.stream.child(1, self.index).generator()


LARGEST_CHUNK = 4096
COSTLY_CHUNK = 8  # small, so that slow functions share out evenly and an interrupt loses little


def chunk_size_for(rows: int, vectorized: bool = True) -> int:
    return max(1, min(BATCH_ELEMENTS // rows, LARGEST_CHUNK if vectorized else COSTLY_CHUNK))


def cut(stream: Stream, total: int, stride: int) -> list[Chunk]:
    parts = enumerate(slices(total, stride))
    return [Chunk(stream, i, s.start, s.stop - s.start, stride, total) for i, s in parts]


@dataclass(kw_only=True)
class Output:
    """What a chunk returns; each job adds fields. Arrays and lists are joined in chunk order along
    their first axis, except for those declared `summed`.
    """

    causes: Counter[str] = field(default_factory=Counter)  # of failed replicates


Out = TypeVar("Out", bound=Output)
Out_co = TypeVar("Out_co", bound=Output, covariant=True)


def summed() -> Any:
    """A field of an `Output` that is added up over chunks: an array, or a list of them."""
    return field(default=None, metadata={"summed": True})


@cache
def _summed_fields(kind: type) -> list[str]:
    return [own.name for own in fields(kind) if own.metadata]


def move_totals(output: Output, into: dict[str, Any]) -> None:
    """Take the summed fields out of `output`, and add them to running totals."""
    for name in _summed_fields(type(output)):  # type: ignore[arg-type]
        if (values := getattr(output, name)) is not None:
            setattr(output, name, None)
            into[name] = _added(into[name], values) if name in into else values


def _added(total: Any, values: Any) -> Any:
    return list(map(np.add, total, values)) if isinstance(total, list) else total + values


def merge(outputs: Sequence[Out], totals: dict[str, Any] | None = None) -> Out:
    """One output for all. `totals` holds the summed fields that have been moved out already."""
    totals = {} if totals is None else totals
    for output in outputs:
        move_totals(output, totals)
    joined = {name: _join([vars(output)[name] for output in outputs]) for name in vars(outputs[0])}
    return type(outputs[0])(**joined | totals)


def _join(pieces: Sequence[Any]) -> Any:
    if pieces[0] is None or len(pieces) == 1:
        return pieces[0]
    if isinstance(pieces[0], Counter):
        return sum(filter(None, pieces), Counter())
    if isinstance(pieces[0], list):
        return [item for piece in pieces for item in piece]
    return np.concatenate(pieces)


class Job(Protocol[Out_co]):
    @property
    def chunk_size(self) -> int: ...

    @property
    def threadable(self) -> bool:
        """Whether its time goes to array operations, which release the interpreter's lock."""

    def __call__(self, chunk: Chunk) -> Out_co: ...
