"""Exchange two arms where clusters hold rows of both."""

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.wording import listed
from bootmagic.design.crossed import recoded
from bootmagic.design.permutations import Arrangements
from bootmagic.engine.chunks import Chunk
from bootmagic.resampling.permutations.permutations import Permutation
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw
from bootmagic.statistics.graph.traits import Traits


class ExchangeArms(Permutation):
    """The unit that moves is a cluster's rows in one arm, whole.

    A cluster with both arms swaps them or not. Clusters with one are dealt among themselves.
    """

    def __init__(self, problem: Problem, level: Node, arms: list[int]) -> None:
        self.samples, self._level, self._arms = problem.samples, level, np.array(arms, float)
        design = problem.samples[0].design
        self._codes, clusters = problem.original.value(level), np.asarray(design.clusters, np.intp)
        self._inside, weights = np.isin(self._codes[0], arms), design.weights_for(design.counts)[0]
        part_of_row = (2 * clusters + (self._codes[0] == arms[1]))[self._inside]
        parts, self._parts = np.unique(part_of_row, return_inverse=True)
        sizes = np.bincount(part_of_row, weights[self._inside], 2 * design.units)
        mixed = sizes[parts ^ 1] > 0
        strata = 0 if design.unit_strata is None else design.unit_strata[parts // 2]
        self._labels = Arrangements(parts % 2, recoded(np.where(mixed, parts // 2, -1 - strata)))
        # A part that takes its twin's place takes its weight too. Otherwise, where one arm is the
        # smaller in every cluster, the data would be noisier than any rearrangement of them.
        ratios = np.where(mixed, sizes[parts ^ 1] / sizes[parts], 1)
        self._weights = weights[None]
        self._ratios = None if Traits.of(problem).whole_only else ratios
        self.count = self._labels.count
        self.hypothesis = f"the levels of {level.span.text} are exchangeable within a cluster"
        self.action = f"with each cluster's levels of {level.span.text} exchanged whole"
        if self._ratios is None and abs(np.log(ratios[mixed & (parts % 2 == 0)]).mean()) > 0.25:
            self.caution = (
                f"One level of {level.span.text} has more rows than the other in most clusters, so "
                f"the two are not exchangeable and {listed(s.label for s in problem.statistics)} "
                "may seem significant too often. Give the function a weights parameter, or use "
                "test."
            )

    def draws(self, chunk: Chunk, numbers: Array | None) -> list[Draw]:
        labels = self._labels.arranged(chunk.rng, chunk.size, numbers)
        codes = self._codes.repeat(chunk.size, axis=0)
        weights = self._weights.repeat(chunk.size, axis=0)
        codes[:, self._inside] = self._arms[labels][:, self._parts]
        if self._ratios is not None:
            factors = np.where(labels == self._labels.labels, 1, self._ratios)
            weights[:, self._inside] *= factors[:, self._parts]
        return [Draw(chunk.size, weights=weights, values={self._level: codes})]
