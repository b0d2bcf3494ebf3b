"""The order of a column, found once for all the resamples that only draw or move its values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bootmagic.base.arrays import Array, take_each
from bootmagic.statistics.declaration import Rows
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Evaluation
from bootmagic.statistics.ranking import Ties

_SPARSE = 6  # runs for each drawn row, from which sorting those rows is quicker


@dataclass(frozen=True, eq=False)
class Ranks(Node):
    """The `Ties` of its argument, or of two end to end."""

    exact: bool

    def compute(self, run: Evaluation) -> Ties:
        values = np.hstack([run.value(arg) for arg in self.args])
        return Ties.of(Rows(np.where(np.isfinite(values), values, 0), None), self.exact)

    def known(self, run: Evaluation) -> Ties | None:
        """Its value on this batch, if that follows from the original's."""
        if self in run.values:
            return run.values[self]
        if run.is_original or len(run.problem.groups) > 1 or not all(map(run.unchanged, self.args)):
            return None
        ties, drawn = run.problem.original.value(self), [run.draw(arg).rows for arg in self.args]
        if all(rows is None for rows in drawn):
            return ties
        parts = np.hsplit(ties.codes, [run.sample(arg).rows for arg in self.args[:-1]])
        pairs = zip(parts, drawn, strict=True)
        codes = end_to_end([own if rows is None else take_each(own, rows) for own, rows in pairs])
        return Ties(codes, ties.levels) if ties.levels.size < _SPARSE * codes.shape[1] else None


def end_to_end(parts: Sequence[Array]) -> Array:
    """Batches side by side, of which some may have one row that the batch shares."""
    if len(parts) == 1:
        return parts[0]
    batch = max(map(len, parts))
    return np.hstack([np.broadcast_to(part, (batch, part.shape[1])) for part in parts])
