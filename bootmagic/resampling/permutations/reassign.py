"""Deal pooled units out to their samples again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.design.design import Design
from bootmagic.design.permutations import Arrangements, random_tables
from bootmagic.design.sentence import elided
from bootmagic.engine.arrangements import count_arrangements
from bootmagic.engine.chunks import Chunk
from bootmagic.engine.counts import random_subsets, split_sums
from bootmagic.resampling.permutations.permutations import Permutation
from bootmagic.resampling.shortcuts.counted import Reading, counting_pays
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.statistics.graph.nodes import Frame
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Sample

_MANY_UNITS = 200


class Reassign(Permutation):
    """With or without replacement. Each sample's draws refer to the pool's rows."""

    def __init__(self, parts: Sequence[Sample], with_replacement: bool) -> None:
        self._replace, self._pool = with_replacement, _pooled(parts)
        self._design = design = self._pool.design
        self.samples = [
            replace(
                self._pool,
                columns=dict(zip(sample.columns, self._pool.columns.values(), strict=True)),
                roles=sample.roles,
            )
            for sample in parts
        ]
        self._sizes = np.array([sample.design.sizes for sample in parts])  # (samples, groups)
        self._sums: list[Sums] = []
        self._readings: list[Reading] = []
        self._whole: Array | None = None
        self._units = [sample.design.units for sample in parts]
        if design.base_counts is None and not with_replacement:
            splits = set(map(tuple, self._sizes.T.tolist()))
            within = design.strata is not None
            self.count = self._owners.count if within else min(map(count_arrangements, splits))
        self.hypothesis = f"{listed(elided(s.name for s in parts))} come from one distribution"
        manner = "drawn from their pool" if with_replacement else "reassigned among them"
        self.action = f"with {'whole clusters' if design.clustered else 'rows'} {manner}"

    @cached_property
    def _owners(self) -> Arrangements:
        return Arrangements(
            np.arange(len(self._units)).repeat(self._units), self._design.unit_strata
        )

    def speed_up(self, problem: Problem) -> bool:
        design = self._design
        worthwhile = design.units >= _MANY_UNITS or design.groups.among > 1
        simple = design.strata is None and design.base_counts is None and not self._replace
        if not (len(self.samples) == 2 and simple and worthwhile):
            return False
        tables = {index: Sums.of(problem, index) for index in range(2)}
        complete = [t for i, t in tables.items() if t and t.aggregates == problem.aggregates_of(i)]
        if len(complete) == 2:
            self._sums, self.path = complete, "reduce sums over random subsets"
            self._whole = _common_total(*complete)
        elif all(counting_pays(problem, index) for index in range(2)):
            readings = [Reading.of(problem, index) for index in range(2)]
            if all(reading.complete for reading in readings):
                self._readings, self.path = readings, "read random subsets along rows sorted once"
        return bool(self._sums or self._readings)

    def draws(self, chunk: Chunk, numbers: Array | None) -> list[Draw]:
        if self._sums:
            draws = self._summed(chunk)
        elif self._readings:
            first = random_subsets(
                chunk.rng, chunk.size, self._design.units, int(self._sizes[0, 0])
            )
            pairs = zip(self._readings, (first, ~first), strict=True)
            draws = [reading.draw(mask.view(np.uint8)) for reading, mask in pairs]
        elif self._replace or self._design.base_counts is not None:
            draws = [self._pool.counted(counts) for counts in self._counts(chunk.rng, chunk.size)]
        else:
            draws = self._dealt(self._owners.arranged(chunk.rng, chunk.size, numbers))
        return draws

    def _dealt(self, owners: Array) -> list[Draw]:
        held = [owners == place for place in range(len(self.samples))]
        if self._design.clustered:
            return [self._pool.counted(mask.astype(float)) for mask in held]
        starts = np.arange(0, owners.size, owners.shape[1])[:, None]
        places = (np.flatnonzero(mask).reshape(len(owners), -1) for mask in held)
        return [Draw(len(owners), own - starts) for own in places]

    def _summed(self, chunk: Chunk) -> list[Draw]:
        tables = [sums.values for sums in self._sums[: 2 if self._whole is None else 1]]
        edges = self._design.groups.edges(self._design.units)
        totals = split_sums(chunk.seeds(), tables, edges, self._sizes[0], chunk.size)
        if self._whole is not None:
            totals.append(self._whole.T[:, :, None] - totals[0])
        pairs = zip(self._sums, totals, strict=True)
        return [sums.draw([own.reshape(len(own), -1).T]) for sums, own in pairs]

    def _counts(self, rng: Generator, size: int) -> Sequence[Array] | Array:
        """For each sample, (size, units)."""
        design, base, samples = self._design, self._design.counts[0], len(self.samples)
        members = design.stratum_units
        sizes = np.array([np.bincount(self._owners.labels[u], base[u], samples) for u in members])
        if self._replace:
            return [design.draw_counts(rng, size, own) for own in sizes.T]
        counts = np.zeros((samples, size, design.units))
        for units, own in zip(members, sizes, strict=True):
            counts[:, :, units] = random_tables(rng, own, base[units], size).swapaxes(0, 1)
        return counts


def _common_total(one: Sums, other: Sums) -> Array | None:
    """The pool's totals, if one sample's can safely be taken from them to give the other's."""
    sizes = one.sample.design.groups.padded(abs(one.values))
    typical = np.sort(sizes)[
        :, :, min(int(0.99 * (sizes.shape[2] - 1)), one.sample.design.sizes.min() - 2)
    ]
    safe = np.array_equal(one.values, other.values) and (sizes.max(axis=2) <= 1e4 * typical).all()
    return one.totals if safe else None


def _pooled(samples: Sequence[Sample]) -> Sample:
    first = samples[0]
    for other in samples[1:]:
        if _kinds(first) != _kinds(other) or not first.design.exchangeable_with(other.design):
            raise BootError(
                f"{first.name} and {other.name} do not have matching columns, so their rows cannot "
                "be pooled. Put them in one frame with a column of groups, and use compare=."
            )
    design, order = Design.pooled([sample.design for sample in samples])
    parts = zip(first.columns, *(sample.columns.values() for sample in samples), strict=True)
    columns = {column: np.concatenate(values)[order] for column, *values in parts}
    return Sample(listed(s.name for s in samples), columns, pd.RangeIndex(design.rows), design)


def _kinds(sample: Sample) -> list[object]:
    return [
        id(c.table) if isinstance(c, Frame) else None if c.levels is None else list(c.levels)
        for c in sample.columns
    ]
