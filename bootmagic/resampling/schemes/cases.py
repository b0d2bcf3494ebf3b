"""Draw rows or clusters: with replacement, exhaustively, or fewer than there are."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import scipy
from numpy.random import Generator

from bootmagic.base.arrays import Array, take_each, tally
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.engine import arrangements, kernels
from bootmagic.engine.chunks import Chunk
from bootmagic.resampling.schemes.declaration import Scheme, scheme
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.shortcuts.sums import Sums, UnitSums
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Sample
from bootmagic.statistics.graph.traits import Traits, grows_with_size

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request

_FEW_STRATA = 16


def draw_units(rng: Generator, sample: Sample, size: int) -> Array:
    """For each place, a random unit from that place's stratum."""

    def places(count: int) -> Array:
        return kernels.best().draw_below(rng, count, size * count).reshape(size, count)

    strata = sample.unit_strata
    if strata is None:
        return places(sample.units)
    if len(sample.groups) <= _FEW_STRATA:
        units = np.empty((size, sample.units), np.intp)
        for group in sample.groups:
            units[:, group] = group.take(places(len(group)))
        return units
    sizes = np.bincount(strata)
    within = rng.integers(sizes[strata], size=(size, sample.units))
    return np.argsort(strata, kind="stable")[(np.cumsum(sizes) - sizes)[strata] + within]


def drawn(sample: Sample, units: Array) -> Draw:
    if sample.clusters is None:
        return Draw(len(units), rows=units)
    return sample.counted(tally(units, sample.units))


class WithReplacement(Sampler):
    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self.kernel_rows = sample.units if sample.base_counts is None else 0

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        sample = self.sample
        if parents.counts is not None or sample.base_counts is not None:
            counts = sample.counts_of(None if parents.counts is None else parents)
            return sample.counted(self._multinomial(rng, counts, parents.size))
        units = draw_units(rng, sample, parents.size)
        return drawn(sample, units if parents.rows is None else take_each(parents.rows, units))

    def _multinomial(self, rng: Generator, expected: Array, size: int) -> Array:
        counts = np.empty((size, self.sample.units))
        for group, total in zip(self.sample.groups, self.sample.stratum_sizes, strict=True):
            shares = expected[:, group] / expected[:, group].sum(axis=1, keepdims=True)
            counts[:, group] = rng.multinomial(round(total), shares, size=size)
        return counts

    def summed(self, sums: Sums) -> Sampler | None:
        return UnitSums(self.sample, sums) if len(self.sample.groups) <= 4 * _FEW_STRATA else None

    @property
    def uniform_draws(self) -> int | None:
        return self.sample.rows if self.sample.plain and self.sample.strata is None else None


class Enumerated(WithReplacement):
    """Every distinct resample in turn. `before` is the number of those of the earlier samples."""

    path = "enumerate every distinct resample"

    def __init__(self, sample: Sample, before: int) -> None:
        super().__init__(sample)
        self._before, self.kernel_rows = before, 0
        # A resample is an arrangement of its draws (0) and of the walls between the units (1).
        sizes = zip(sample.stratum_sizes, sample.groups, strict=True)
        self._labels = [(round(draws), len(group) - 1) for draws, group in sizes]
        self._counts = [arrangements.count_arrangements(labels) for labels in self._labels]
        self.total = arrangements.count_together(self._counts)

    def draw(self, chunk: Chunk) -> Draw:
        counts = np.empty((chunk.size, self.sample.units))
        numbers = arrangements.split_numbers(chunk.numbers // self._before, self._counts)
        for group, labels, mine in zip(self.sample.groups, self._labels, numbers, strict=True):
            walls = arrangements.arrangements(mine, labels)
            counts[:, group] = tally(np.cumsum(walls, axis=1), len(group), 1.0 - walls)
        return self.sample.counted(counts)

    def log_probability(self, draw: Draw) -> Array:
        counts, expected = self.sample.counts_of(draw), self.sample.counts_of(None)
        sizes = self.sample.stratum_sizes
        constant = np.sum(scipy.special.gammaln(sizes + 1) - sizes * np.log(sizes))
        return constant + np.sum(
            counts * np.log(expected) - scipy.special.gammaln(counts + 1), axis=1
        )

    def summed(self, sums: Sums) -> None:
        return None

    @property
    def uniform_draws(self) -> None:
        return None


def enumerators(problem: Problem) -> tuple[list[Sampler], int]:
    samplers: list[Sampler] = []
    total = 1
    for sample in problem.samples:
        sampler = Enumerated(sample, total)
        samplers.append(sampler)
        total = arrangements.count_together([total, sampler.total])
    return samplers, total


class MOutOfN(Sampler):
    """m units, shared among the strata in proportion to their sizes."""

    def __init__(self, sample: Sample, wanted: int, replace: bool) -> None:
        super().__init__(sample)
        self._replace = replace
        self._sizes = np.maximum(1, np.round(sample.stratum_sizes * wanted / sample.size))
        self.m = int(self._sizes.sum())
        if not replace and self.m >= sample.size:
            raise BootError(
                f"A subsample must be smaller than {sample.name}, which has {sample.size}. "
                "Give a smaller m=, or use scheme=cases."
            )

    @property
    def shrinkage(self) -> float:
        """The ratio of a mean's variance at size n to that in these resamples."""
        return self.m / (self.sample.size - (0 if self._replace else self.m))

    def draw(self, chunk: Chunk) -> Draw:
        parts = list(zip(self.sample.groups, self._sizes.astype(int), strict=True))
        if self.sample.base_counts is not None:
            counts = np.zeros((chunk.size, self.sample.units))
            for group, m in parts:
                counts[:, group] = self._counts(chunk, self.sample.base_counts[group], m)
            return self.sample.counted(counts)
        return drawn(self.sample, np.hstack([self._units(chunk, group, m) for group, m in parts]))

    def _counts(self, chunk: Chunk, expected: Array, m: int) -> Array:
        if self._replace:
            return chunk.rng.multinomial(m, expected / expected.sum(), chunk.size)
        return chunk.rng.multivariate_hypergeometric(expected.astype(np.int64), m, chunk.size)

    def _units(self, chunk: Chunk, group: Array, m: int) -> Array:
        if self._replace:
            return group[chunk.rng.integers(len(group), size=(chunk.size, m))]
        if len(group) > 500:
            return np.array([chunk.rng.choice(group, m, replace=False) for _ in range(chunk.size)])
        return chunk.rng.permuted(np.tile(group, (chunk.size, 1)), axis=1)[:, :m]

    @property
    def uniform_draws(self) -> int | None:
        simple = self._replace and self.sample.plain and self.sample.strata is None
        return self.m if simple else None


@scheme
class Cases(Scheme):
    """Draw rows, or whole clusters, with replacement. The default; also called pairs.

    With m=, draw that many and rescale the deviations to the full size.
    """

    name = "cases"
    example = 'bootstrap mean(amount) data="hormone" scheme=cases'
    structure: ClassVar[tuple[str, ...]] = ("strata", "cluster", "weights", "freq")
    acceleration: str | None = "jackknife"
    replace = True

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._m: int | None = request.options.get("m")
        self.smaller = self._m is not None or not self.replace
        if self.smaller:
            self.acceleration, self.nests, self.studentizes = None, False, False
            self.default_interval, self.repairs_extremes = "basic", True

    def samplers(self, problem: Problem) -> list[Sampler]:
        if not self.smaller:
            return [WithReplacement(sample) for sample in problem.samples]
        if grows_with_size(problem):
            raise BootError(
                "This statistic depends on the number of rows, as a total does, so smaller "
                "resamples do not mimic it. Use scheme=cases, or a mean."
            )
        # Several samples shrink in the same proportion, so that one factor rescales them all.
        least = min(sample.size for sample in problem.samples)
        share = (self._m or max(1, min(round(least ** (2 / 3)), least - 1))) / least
        if share > 100:
            raise BootError(f"m= may be at most 100 times the sample's size, {least:,}.")
        return [MOutOfN(s, round(share * s.size), self.replace) for s in problem.samples]

    def settings(self, samplers: list[Sampler]) -> Mapping[str, float]:
        return {"m": sum(s.m for s in samplers if isinstance(s, MOutOfN))} if self.smaller else {}

    def describe(self, samplers: list[Sampler]) -> str:
        if not self.smaller:
            return self.phrase
        sizes = listed(f"{s.m:,}" for s in samplers if isinstance(s, MOutOfN))
        manner = "with" if self.replace else "without"
        return f"resampled {sizes} at a time {manner} replacement and rescaled to full size"

    def rescaled(self, problem: Problem, samplers: list[Sampler], replicates: Array) -> Array:
        if not self.smaller:
            return replicates
        shrinkage = np.mean([s.shrinkage for s in samplers if isinstance(s, MOutOfN)])
        deviations = replicates - problem.estimate
        return problem.estimate + deviations * shrinkage ** convergence_rates(problem, deviations)


def convergence_rates(problem: Problem, deviations: Array) -> Array:
    """The power of n at which each term's error falls: 1 at a hard bound of the data, else ½."""
    one_sided = ~((deviations > 0).any(axis=0) & (deviations < 0).any(axis=0))
    piled = one_sided & (deviations == 0).any(axis=0)
    traits = [Traits([term.statistic.node]) for term in problem.terms]
    may_be_extreme = np.array([bool(t.extreme or t.calls) for t in traits])
    only_extremes = np.array(
        [
            all(set(getattr(r, "probabilities", ())) in ({0.0}, {1.0}) for r in t.aggregates)
            for t in traits
        ]
    )
    return np.where(only_extremes | (piled & may_be_extreme), 1.0, 0.5)


@scheme
class Subsample(Cases):
    """Draw m rows without replacement (by default n^⅔) and rescale the deviations to size n.

    It repairs the minimum or maximum of data that has a hard bound.
    """

    name = "subsample"
    example = 'bootstrap max(inches) data="rainfall" scheme=subsample m=20'
    structure = ("strata", "cluster", "freq")
    replace = False
