"""Work is cut into chunks whose size depends on the plan alone, each with its own random stream.

So a seed gives the same replicates however many workers share the chunks.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, slices


@dataclass(frozen=True)
class Stream:
    """A seed and a path below it. Different paths are independent."""

    seed: int
    path: tuple[int, ...] = ()

    def child(self, *steps: int) -> "Stream":
        return Stream(self.seed, self.path + steps)

    def generator(self) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=self.path)
        return np.random.Generator(np.random.SFC64(sequence))


# For random choices that must not depend on the statement's seed or on B.
FIXED_STREAM = Stream(0, (1 << 20,))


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


@dataclass
class Output:
    """What chunks return: `stacked` is joined in chunk order, `summed` is added up."""

    stacked: dict[str, Any] = field(default_factory=dict)  # arrays or lists
    summed: dict[str, Array] = field(default_factory=dict)
    causes: Counter[str] = field(default_factory=Counter)

    def __getitem__(self, name: str) -> Any:
        return self.stacked[name]


def merge(outputs: Iterable[Output]) -> Output:
    merged = Output()
    parts: dict[str, list[Any]] = {}
    for output in outputs:
        for name, values in output.stacked.items():
            parts.setdefault(name, []).append(values)
        add_totals(merged, output)
        merged.causes.update(output.causes)
    merged.stacked = {name: _join(pieces) for name, pieces in parts.items()}
    return merged


def add_totals(into: Output, output: Output) -> None:
    for name, values in output.summed.items():
        into.summed[name] = into.summed[name] + values if name in into.summed else values


def _join(pieces: Sequence[Any]) -> Any:
    if isinstance(pieces[0], list):
        return [item for piece in pieces for item in piece]
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


class Job(Protocol):
    @property
    def chunk_size(self) -> int: ...

    @property
    def threadable(self) -> bool:
        """Whether its time goes to array operations, which release the interpreter's lock."""

    def __call__(self, chunk: Chunk) -> Output: ...
