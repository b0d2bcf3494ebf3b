"""Splits of a design's rows into those that train a model and those that test it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array, tally
from bootmagic.design.design import Design


class Splits(Protocol):
    def __len__(self) -> int: ...

    def split(self, numbers: Array) -> tuple[Array, Array]:
        """For these splits, how often each row trains and whether it tests: (splits, rows)."""
        ...


@dataclass(frozen=True)
class Folds:
    """Each fold in turn is held out, and the others train."""

    folds: Array  # (repeats, rows)
    used: int  # the folds of each repeat that are held out: all of them, or one for a holdout

    def __len__(self) -> int:
        return len(self.folds) * self.used

    def split(self, numbers: Array) -> tuple[Array, Array]:
        repeat, fold = np.divmod(numbers, self.used)
        held_out = self.folds[repeat] == fold[:, None]
        return ~held_out, held_out


@dataclass(frozen=True)
class Forward:
    """Each of the last k equal stretches of time is predicted from all that came before it."""

    periods: Array  # for each row, from 0; rows of one period stay together
    k: int

    @classmethod
    def of(cls, design: Design, times: Array | None, k: int) -> "Forward":
        """Without times the rows are in order, and clusters that follow one another stay whole."""
        if times is None:
            times = np.arange(design.rows)
            if design.clusters is not None:
                runs = np.cumsum(np.diff(design.clusters, prepend=-1) != 0)
                times = runs if runs[-1] == design.units else times
        return cls(np.unique(times, return_inverse=True)[1], k)

    def __len__(self) -> int:
        return min(self.k, int(self.periods.max()))

    def split(self, numbers: Array) -> tuple[Array, Array]:
        total = self.periods.max() + 1
        length = total // (len(self) + 1)
        start = total - (len(self) - numbers[:, None]) * length
        return self.periods < start, (start <= self.periods) & (self.periods < start + length)


@dataclass(frozen=True)
class Listed:
    """Splits given one by one, as the positions of their training and test rows."""

    pairs: Sequence[tuple[Array, Array]]
    rows: int

    def __len__(self) -> int:
        return len(self.pairs)

    def split(self, numbers: Array) -> tuple[Array, Array]:
        training, test = (
            np.array([np.bincount(self.pairs[n][side], minlength=self.rows) for n in numbers])
            for side in (0, 1)
        )
        return training, test > 0


def balanced_folds(rng: Generator, design: Design, classes: Array, k: int) -> Array:
    """A fold for each cluster, where clusters hold rows of several classes.

    From the largest down, each cluster joins the fold that has the least of its classes so far.
    """
    size = int(classes.max()) + 1
    counts = tally(
        design.per_row(np.arange(design.units)[None]) * size + classes, design.units * size
    ).reshape(-1, size)
    shares = counts / counts.sum(axis=0)
    order = rng.permutation(design.units)
    folds, held = np.empty(design.units, np.intp), np.zeros((k, size))
    for unit in order[np.argsort(-shares.max(axis=1)[order], kind="stable")]:
        crowding = held @ shares[unit] + 1e-3 * shares[unit].sum() * held.mean(axis=1)
        folds[unit] = np.argmax(crowding <= crowding.min() * (1 + 1e-9))
        held[folds[unit]] += shares[unit]
    return folds
