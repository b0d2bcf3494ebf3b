"""Draw rows or clusters: with replacement, exhaustively, or fewer than there are."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy
from numpy.random import Generator

from bootmagic.base.arrays import Array, tally
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.base.options import option
from bootmagic.base.wording import listed
from bootmagic.design.design import FEW_STRATA
from bootmagic.engine import arrangements
from bootmagic.engine.chunks import Chunk
from bootmagic.resampling.schemes.declaration import Abilities, Scheme, scheme
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.shortcuts.sums import Sums, UnitSums
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Sample
from bootmagic.statistics.graph.traits import Traits, grows_with_size


class WithReplacement(Sampler):
    countable = True

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self.kernel_rows = sample.design.units if sample.design.base_counts is None else 0

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        drawn = self.sample.design.resample(rng, parents.size, parents.rows, parents.counts)
        return self.sample.drawn(*drawn)

    def counts(self, chunk: Chunk) -> Array:
        return self.sample.design.resampled_counts(chunk.rng, chunk.size)

    def summed(self, sums: Sums) -> Sampler | None:
        few = len(self.sample.design.stratum_sizes) <= 4 * FEW_STRATA
        return UnitSums(self.sample, sums) if few else None

    @property
    def uniform_draws(self) -> Array | None:
        return self.sample.design.sizes if self.sample.design.simple else None


class Enumerated(WithReplacement):
    """Every distinct resample in turn. `before` is the number of those of the earlier samples."""

    path, countable = "enumerate every distinct resample", False

    def __init__(self, sample: Sample, before: int) -> None:
        super().__init__(sample)
        self._before, self.kernel_rows = before, 0
        # A resample is an arrangement of its draws (0) and of the walls between the units (1).
        sizes = zip(sample.design.stratum_sizes, sample.design.stratum_units, strict=True)
        self._labels = [(round(draws), len(group) - 1) for draws, group in sizes]
        self._counts = [arrangements.count_arrangements(labels) for labels in self._labels]
        self.total = arrangements.count_together(self._counts)

    def draw(self, chunk: Chunk) -> Draw:
        counts = np.empty((chunk.size, self.sample.design.units))
        numbers = arrangements.split_numbers(chunk.numbers // self._before, self._counts)
        for group, labels, mine in zip(
            self.sample.design.stratum_units, self._labels, numbers, strict=True
        ):
            walls = arrangements.arrangements(mine, labels)
            counts[:, group] = tally(np.cumsum(walls, axis=1), len(group), 1.0 - walls)
        return self.sample.counted(counts)

    def log_probability(self, draw: Draw) -> Array:
        counts, expected = self.sample.counts_of(draw), self.sample.design.counts
        sizes = self.sample.design.stratum_sizes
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
    """The samplers for B=exact, and the number of distinct resamples."""
    problem.require_one_group()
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
        self._sizes = sample.design.allocation(wanted)
        self.m = int(self._sizes.sum())
        if not replace and self.m >= sample.design.size:
            raise BootError(
                f"A subsample must be smaller than {sample.name}, which has {sample.design.size}. "
                "Give a smaller m=, or use scheme=cases."
            )

    @property
    def shrinkage(self) -> float:
        """The ratio of a mean's variance at size n to that in these resamples."""
        return self.m / (self.sample.design.size - (0 if self._replace else self.m))

    def draw(self, chunk: Chunk) -> Draw:
        design, wanted = self.sample.design, (chunk.rng, chunk.size, self._sizes, self._replace)
        if design.base_counts is not None:
            return self.sample.counted(design.draw_counts(*wanted))
        return self.sample.drawn(*design.rows_or_counts(design.draw_units(*wanted)))

    @property
    def uniform_draws(self) -> Array | None:
        return np.array([self.m]) if self._replace and self.sample.design.simple else None


@scheme
@dataclass(frozen=True, kw_only=True)
class Cases(Scheme):
    """Draw rows, or whole clusters, with replacement. The default; also called pairs.

    With m=, draw that many and rescale the deviations to the full size.
    """

    name = "cases"
    example = 'bootstrap mean(amount) data="hormone" scheme=cases'
    structure: ClassVar[tuple[str, ...]] = ("strata", "cluster", "weights", "freq")
    replace: ClassVar[bool] = True

    m: int | None = option("m")

    @property
    def smaller(self) -> bool:
        return self.m is not None or not self.replace

    @cached_property
    def can(self) -> Abilities:
        if not self.smaller:
            return Abilities(acceleration="jackknife")
        return Abilities(
            nests=False, studentizes=False, default_interval="basic", repairs_extremes=True
        )

    def samplers(self, problem: Problem) -> list[Sampler]:
        if not self.smaller:
            return [WithReplacement(sample) for sample in problem.samples]
        problem.require_one_group()
        if grows_with_size(problem):
            raise BootError(
                "This statistic depends on the number of rows, as a total does, so smaller "
                "resamples do not mimic it. Use scheme=cases, or a mean."
            )
        # Several samples shrink in the same proportion, so that one factor rescales them all.
        least = min(sample.design.size for sample in problem.samples)
        share = (self.m or max(1, min(round(least ** (2 / 3)), least - 1))) / least
        if share > 100:
            raise BootError(f"m= may be at most 100 times the sample's size, {least:,}.")
        return [MOutOfN(s, round(share * s.design.size), self.replace) for s in problem.samples]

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
    traits = [Traits.of_node(term.statistic.node) for term in problem.terms]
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
