"""Rearrange the labels of exchangeable units."""

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array, positions_by_size
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.design.design import Design
from bootmagic.engine import arrangements
from bootmagic.engine.counts import random_subsets


class Arrangements:
    """A label for each unit, to be rearranged within strata."""

    def __init__(self, labels: Array, strata: Array | None) -> None:
        self.labels, self.design = labels, Design(len(labels), strata)
        self._kinds = [np.unique(labels[u], return_counts=True) for u in self.design.stratum_units]
        self._counts = [arrangements.count_arrangements(sizes.tolist()) for _, sizes in self._kinds]
        self.count = arrangements.count_together(self._counts)

    @cached_property
    def _strata_by_size(self) -> list[Array]:
        return positions_by_size(np.asarray(self.design.strata, np.intp))

    def arranged(self, rng: Generator, size: int, numbers: Array | None) -> Array:
        """(size, units): the arrangements with these numbers, or with None random ones."""
        strata, members = self.design.strata, self.design.stratum_units
        if numbers is None and strata is None:
            kinds, sizes = self._kinds[0]
            if len(kinds) == 2:
                return kinds.take(random_subsets(rng, size, len(self.labels), int(sizes[1])))
            return rng.permuted(np.tile(self.labels, (size, 1)), axis=1)
        result = np.empty((size, len(self.labels)), np.intp)
        if numbers is None:
            for units in self._strata_by_size:
                result[:, units] = rng.permuted(np.tile(self.labels[units], (size, 1, 1)), axis=2)
            return result
        each = arrangements.split_numbers(numbers, self._counts)
        for units, (kinds, sizes), own in zip(members, self._kinds, each, strict=True):
            result[:, units] = kinds[arrangements.arrangements(own, sizes.tolist())]
        return result


def random_tables(rng: Generator, heights: Array, widths: Array, size: int) -> Array:
    """Tables of counts with these margins, as shuffling the cases would give them."""
    if heights.sum() >= 10**9:
        raise BootError("A table of 10⁹ cases or more cannot be permuted. Use test.")
    left = np.tile(widths.astype(np.int64), (size, 1))
    tables = np.zeros((size, len(heights), len(widths)))
    for row, height in enumerate(heights.astype(np.int64)):
        wanted, beyond = np.full(size, height), left.sum(axis=1)
        for column in range(len(widths)):
            beyond = beyond - left[:, column]
            taken = rng.hypergeometric(left[:, column], beyond, wanted)
            tables[:, row, column], wanted = taken, wanted - taken
            left[:, column] -= taken
    return tables
