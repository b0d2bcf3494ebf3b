"""Statistics that are functions of sums need only the sums of each resample."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import reduce
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, upper_pairs
from bootmagic.base.caching import cached_property
from bootmagic.engine import counts, kernels
from bootmagic.engine.chunks import LARGEST_CHUNK, Chunk
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.statistics.graph.nodes import Aggregate, Node
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Draw, Linear, Sample

_LARGEST_TABLE = 1 << 25  # elements, where there are many summands
_FEW_SUMMANDS = 12
_ROWS_PER_CHUNK = _SUMS_PER_CHUNK = 1 << 22
_BINOMIAL_COST = 60  # drawn rows that take as long as one binomial variate


class Sums:
    """A table of what some readers add up: a row for each summand and a column for each unit.

    Totals start with the number of units. With `with_covariance`, the products of the summands
    follow them, and from those come each resample's standard errors.
    """

    def __init__(
        self,
        run: Evaluation,
        aggregates: Sequence[Aggregate],
        with_covariance: bool = False,
        bases: Sequence[Any] | None = None,
    ) -> None:
        self.sample = run.sample(aggregates[0])
        self.with_covariance = with_covariance
        self.aggregates = list(aggregates)
        self.bases = list(bases or [aggregate.basis(run) for aggregate in aggregates])
        # Where a unit is one row, the count of rows is the count of units and needs no summand.
        weighted = self.sample.design.totals_rows
        places: dict[Hashable, int] = {} if weighted else {None: 0}
        self._slots = [
            [
                places.setdefault(key, len(places) + weighted)
                for key in aggregate.summand_keys(basis)
            ]
            for aggregate, basis in zip(aggregates, self.bases, strict=True)
        ]
        self.width = len(places) - (not weighted)
        self._pairs = upper_pairs(self.width if with_covariance else 0)
        self.values = self._tabulate(run)

    @classmethod
    def of(cls, problem: Problem, index: int, with_covariance: bool = False) -> Sums | None:
        """The table for those of a sample's readers that are functions of sums, if it is small."""

        def build(original: Evaluation) -> Sums | None:
            aggregates = [
                r for r in problem.aggregates_of(index) if r.summable and problem.reads_alone(r)
            ]
            bases = [aggregate.basis(original) for aggregate in aggregates]
            width = len(
                {
                    key
                    for r, basis in zip(aggregates, bases, strict=True)
                    for key in r.summand_keys(basis)
                }
            )
            if not aggregates or (with_covariance and width > _FEW_SUMMANDS):
                return None
            fits = width <= _FEW_SUMMANDS or width * problem.samples[index].rows <= _LARGEST_TABLE
            return cls(original, aggregates, with_covariance, bases) if fits else None

        return problem.prepared((cls, index, with_covariance), build)

    def _tabulate(self, run: Evaluation) -> Array:
        table = np.empty((self.width + len(self._pairs[0]), self.sample.design.units))
        design, filled = self.sample.design, {0}
        for aggregate, basis, slots in zip(self.aggregates, self.bases, self._slots, strict=True):
            if filled.issuperset(slots):
                continue
            for slot, summand in zip(slots, aggregate.summands(run, basis), strict=True):
                if slot not in filled:
                    filled.add(slot)
                    summand = np.ones((1, design.rows)) if summand is None else summand
                    table[slot - 1] = design.groups.unpadded(design.by_unit(summand))
        for row, (first, second) in enumerate(zip(*self._pairs, strict=True), self.width):
            np.multiply(table[first], table[second], out=table[row])
        return table

    @cached_property
    def distinct(self) -> tuple[Array, Array | None]:
        """`of_units`, of all."""
        return self.of_units(slice(None))

    def of_units(self, units: Array | slice) -> tuple[Array, Array | None]:
        """Their columns, with a count for each where they stand for several units."""
        values, counts = np.ascontiguousarray(self.values[:, units]), self.sample.design.base_counts
        return distinct_columns(values) if counts is None else (values, counts[units])

    @cached_property
    def totals(self) -> Array:
        """(groups, 1 + width): the sample's own."""
        design, values = self.sample.design, self.values[: self.width]
        values = values if design.base_counts is None else values * design.base_counts
        return np.column_stack([design.sizes, design.groups.totals(values).T])

    @cached_property
    def stratum_totals(self) -> Array:
        """(strata, 1 + width): the sample's own."""
        design = self.sample.design
        if design.unit_strata is None:
            return self.totals
        sums = (np.bincount(design.unit_strata, row * design.counts[0]) for row in self.values)
        return np.column_stack([design.stratum_sizes, *sums])

    def values_from(self, totals: Array) -> dict[Node, Any]:
        parts = zip(self.aggregates, self.bases, self._columns, strict=True)
        return {
            aggregate: aggregate.from_sums(totals[:, own], basis) for aggregate, basis, own in parts
        }

    def part_for(self, aggregate: Aggregate, totals: Array) -> tuple[Array, Any]:
        """One reader's sums and its basis."""
        place = self.aggregates.index(aggregate)
        return totals[:, self._slots[place]], self.bases[place]

    @cached_property
    def _columns(self) -> list[list[int] | slice]:
        """Each reader's slots; where they are adjacent, as a slice, which spares a copy."""
        return [
            slice(own[0], own[-1] + 1) if own == list(range(own[0], own[-1] + 1)) else own
            for own in self._slots
        ]

    def draw(self, by_stratum: Sequence[Array]) -> Draw:
        by_stratum = [np.asfortranarray(totals) for totals in by_stratum]  # all work is by column
        totals = sum(by_stratum[1:], by_stratum[0])[:, : self.width + 1]
        covariance = None
        if self.with_covariance:
            covariance = reduce(np.add, map(self._covariance, by_stratum))
        linear = Linear(totals, self.values_from, covariance=covariance)
        return Draw(len(totals), known=self.values_from(totals), linear=linear)

    def _covariance(self, totals: Array) -> Array:
        sums, covariance = totals[:, 1 : self.width + 1], totals[:, self.width + 1 :].copy("F")
        means, start = sums / totals[:, :1], 0
        for row in range(self.width):
            end = start + self.width - row
            covariance[:, start:end] -= sums[:, row, None] * means[:, row:]
            start = end
        return covariance


def _resampled_totals(rng: Generator, values: Array, expected: Array | None, size: int) -> Array:
    if expected is None:
        return counts.resampled_sums(rng, values, size)
    draws = round(expected.sum())
    drawn = rng.multinomial(draws, expected / expected.sum(), size)
    return (np.vstack([np.ones(len(expected)), values]) @ drawn.T.astype(float)).T


def distinct_columns(values: Array) -> tuple[Array, Array | None]:
    """The distinct columns and their counts, if they are few enough to be worth it."""
    most = values.shape[1] // _BINOMIAL_COST
    if most < 2:
        return values, None
    glimpse = values[:, :: max(1, values.shape[1] // 1024)]
    if any(len(np.unique(row)) > min(most, 512) for row in glimpse):
        return values, None
    seen = glimpse[:, _examples(glimpse)[0]]
    if seen.shape[1] <= min(most, 8):  # comparing with a few columns is quicker than hashing
        sizes = np.array([np.count_nonzero((values == c[:, None]).all(axis=0)) for c in seen.T])
        if sizes.sum() == values.shape[1]:
            return seen, sizes.astype(float)
    examples, sizes = _examples(values)
    return (values[:, examples], sizes.astype(float)) if len(sizes) <= most else (values, None)


def _examples(values: Array) -> tuple[Array, Array]:
    """A place where each distinct column stands, and its count."""
    codes = np.zeros(values.shape[1], np.intp)
    for row in values:
        own, levels = pd.factorize(row)
        codes = pd.factorize(codes * len(levels) + own)[0] if codes.any() else own
    examples = np.empty(codes.max() + 1, np.intp)
    examples[codes] = np.arange(len(codes))
    return examples, np.bincount(codes)


def _batch_for(cost: float) -> int:
    return min(max(int(_ROWS_PER_CHUNK // cost), 24), LARGEST_CHUNK)


class UnitSums(Sampler):
    """The sums of units drawn with replacement within each part: a stratum, or else a group."""

    gathers, takes_groups = False, True

    def __init__(self, sample: Sample, sums: Sums) -> None:
        super().__init__(sample)
        design, self._sums, self._groups = sample.design, sums, len(sample.design.groups)
        members: Sequence[Any] = (
            design.groups.slices if design.strata is None else design.stratum_units
        )
        # A table of pairs pays where drawing is most of the work, which for so few units it is only
        # under by=. Elsewhere the units are those that the plain sampler draws.
        self._grouped = design.groups.among > 1 and design.strata is None
        small = [False] * len(members)
        if self._grouped and design.base_counts is None:
            small = (design.sizes <= kernels.LARGEST_PAIRED).tolist()
        self._spans = (
            kernels.spans(design.groups.edges(design.units), small) if any(small) else None
        )
        self._parts = len(members)
        self._large = {
            part: sums.of_units(units) if len(members) > 1 else sums.distinct
            for part, units in enumerate(members)
            if not small[part]
        }
        counted = [len(held) for _, held in self._large.values() if held is not None]
        drawn = [values.shape[1] for values, held in self._large.values() if held is None]
        self.kernel_rows = sum(compress(design.sizes.tolist(), small)) + sum(drawn)
        self.cost = self.kernel_rows + _BINOMIAL_COST * sum(counted)
        self.path = f"reduce sums of {'cluster totals' if design.clustered else 'centred rows'}"
        if any(small):
            self.path += ", drawn two at a time"
        if not self.kernel_rows:
            self.path = "reduce sums from multinomial counts of the distinct rows"

    @property
    def batch(self) -> int:
        cost = self.cost // self._groups
        if self.kernel_rows < self.cost:  # a count for each distinct row must fit in memory
            size = max(1, min(_BINOMIAL_COST * 2 * BATCH_ELEMENTS // cost, 4 * LARGEST_CHUNK))
        else:
            size = _batch_for(cost)
        return min(size, max(24, _SUMS_PER_CHUNK // self._groups // (len(self._sums.values) + 1)))

    def draw(self, chunk: Chunk) -> Draw:
        values, seeds = self._sums.values, chunk.seeds() if self._grouped else None
        totals = np.empty((len(values) + 1, self._parts, chunk.size))
        if self._spans is not None:
            totals[0] = self.sample.design.sizes[:, None]
            kernels.best().paired_sums(seeds, values, self._spans, totals[1:])
        for part, units in self._large.items():
            rng = chunk.rng if seeds is None else kernels.seeded(seeds[part])
            totals[:, part] = _resampled_totals(rng, *units, chunk.size).T
        by_stratum = totals.reshape(len(totals), -1, self._groups * chunk.size).transpose(1, 2, 0)
        return self._sums.draw(list(by_stratum))


class PoissonSums(Sampler):
    path = "reduce sums under Poisson counts"
    gathers = False

    def __init__(self, sample: Sample, sums: Sums) -> None:
        super().__init__(sample)
        self._sums = sums
        self.kernel_rows = sample.design.units

    @property
    def batch(self) -> int:
        return _batch_for(self.sample.design.units)

    def draw(self, chunk: Chunk) -> Draw:
        return self._sums.draw([counts.poisson_sums(chunk.rng, self._sums.values, chunk.size)])
