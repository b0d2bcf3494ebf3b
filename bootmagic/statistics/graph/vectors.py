"""Several statistics as one vector."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.statistics.declaration import Bounds
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Evaluation


@dataclass(frozen=True, eq=False)
class NamedVector(Node):
    """Its arguments side by side. Each is one number, and has one of the `names`."""

    names: tuple[str, ...]

    @cached_property
    def keyed(self) -> bool:
        return True

    def compute(self, run: Evaluation) -> Array:
        return np.hstack(np.broadcast_arrays(*(run.value(arg) for arg in self.args)))

    def labels(self, original: Evaluation) -> list[str]:
        return list(self.names)

    def bounds(self, original: Evaluation) -> Bounds:
        lows, highs = zip(*(original.bounds(arg) for arg in self.args), strict=True)
        return min(lows), max(highs)
