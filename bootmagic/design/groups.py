"""The groups of by= as an axis of arrays."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property


@dataclass(frozen=True, eq=False)
class Groups:
    """The groups whose rows lie end to end in a sample. One group is the plain case."""

    numbers: tuple[int, ...] = (0,)  # each one's place among all the study's groups
    rows: Array | None = None  # of each; None for a single group
    among: int = 1  # the number of groups in the study

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def _edges(self) -> Array:
        return np.zeros(2, np.intp) if self.rows is None else np.append(0, np.cumsum(self.rows))

    def edges(self, units: int) -> Array:
        """Where each group starts among so many units, and where the last one ends."""
        return np.array([0, units]) if self.rows is None else self._edges

    @cached_property
    def slices(self) -> list[slice]:
        """Each group's rows."""
        return [slice(a, b or None) for a, b in pairwise(self._edges.tolist())]

    @cached_property
    def places(self) -> Array | None:
        """(groups, longest): each group's rows. A shorter group repeats its last."""
        if self.rows is None:
            return None
        return self._edges[:-1, None] + np.minimum(
            np.arange(self.rows.max()), self.rows[:, None] - 1
        )

    @cached_property
    def present(self) -> Array | None:
        """Which of `places` are not padding; None where nothing is padded."""
        if self.rows is None or not np.ptp(self.rows):
            return None
        return np.arange(self.rows.max()) < self.rows[:, None]

    def padded(self, values: Array, fill: float | None = None) -> Array:
        """From (…, rows) to (…, groups, longest), with `fill`, or else a last row, as padding."""
        if self.places is None:
            return values[..., None, :]
        values = values.take(self.places, axis=-1)
        return (
            values if fill is None or self.present is None else np.where(self.present, values, fill)
        )

    def unpadded(self, values: Array) -> Array:
        """From (groups, longest, …) to (rows, …)."""
        return (
            values.reshape(-1, *values.shape[2:]) if self.present is None else values[self.present]
        )

    def totals(self, values: Array) -> Array:
        """From (…, rows) to (…, groups)."""
        return np.add.reduceat(values, self._edges[:-1], axis=-1)

    def part(self, start: int, stop: int) -> tuple[Groups, slice]:
        """Some adjacent groups, and their rows."""
        rows = None if self.rows is None or stop - start == 1 else self.rows[start:stop]
        chosen = slice(self.slices[start].start, self.slices[stop - 1].stop)
        return Groups(self.numbers[start:stop], rows, self.among), chosen
