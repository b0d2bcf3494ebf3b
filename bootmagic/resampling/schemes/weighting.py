"""Schemes that reweight the rows, or that spread the draws evenly to lower Monte Carlo error."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.engine import counts as fast_counts
from bootmagic.engine.chunks import LARGEST_CHUNK, Chunk
from bootmagic.resampling.deletion import influence_of_units
from bootmagic.resampling.schemes.cases import WithReplacement
from bootmagic.resampling.schemes.declaration import Abilities, Scheme, scheme
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.shortcuts.sums import PoissonSums, Sums
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Sample

_LARGEST_POOL = 10**9  # NumPy's limit for hypergeometric draws


class _Balanced(Sampler):
    """Deals out a pool that holds each unit B times.

    A chunk finds its share by halving the pool down a tree whose every split has its own stream,
    so it needs no other chunk.
    """

    path = "deal each row out B times"
    countable = True

    def __init__(self, sample: Sample, index: int) -> None:
        super().__init__(sample)
        self._index = index

    @property
    def batch(self) -> int:
        return min(16 * super().batch, LARGEST_CHUNK)

    def draw(self, chunk: Chunk) -> Draw:
        if chunk.total * self.sample.design.units >= _LARGEST_POOL:
            raise BootError("Balanced resampling needs rows × B below 10⁹. Use scheme=cases.")
        units = np.empty((chunk.size, self.sample.design.units), np.intp)
        for number, group in enumerate(self.sample.design.stratum_units):
            pool = np.repeat(group, self._share(chunk, number, len(group)))
            units[:, group] = chunk.rng.permutation(pool).reshape(chunk.size, -1)
        return self.sample.drawn(*self.sample.design.rows_or_counts(units))

    def _share(self, chunk: Chunk, stratum: int, units: int) -> Array:
        pool = np.full(units, chunk.total)
        low, high = 0, -(-chunk.total // chunk.stride)
        while high - low > 1:
            middle = (low + high) // 2
            rng = chunk.stream.child(2, self._index, stratum, middle).generator()
            first = rng.multivariate_hypergeometric(pool, (middle - low) * chunk.stride * units)
            if chunk.index < middle:
                pool, high = first, middle
            else:
                pool, low = pool - first, middle
        return pool

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        return WithReplacement(self.sample).redraw(rng, parents)


@scheme
class Balanced(Scheme):
    """Draw rows so that each appears exactly B times in all. It sharpens the estimate of bias."""

    name = "balanced"
    example = 'bootstrap mean(y)/mean(z) data="patch" scheme=balanced'
    phrase = "resampled in balance, each drawn B times in all"
    structure = ("strata", "cluster")
    usual = Abilities(acceleration="jackknife")

    def sampler(self, problem: Problem, index: int) -> Sampler:
        return _Balanced(problem.samples[index], index)


class _Antithetic(Sampler):
    path = "gather rows, then their mirror image"
    least_batch, countable = 2, True

    def __init__(self, sample: Sample, standing: Array) -> None:
        super().__init__(sample)
        self._mirror = np.empty(sample.design.units, np.intp)
        for group in sample.design.stratum_units:
            ranked = group[np.argsort(standing[group], kind="stable")]
            self._mirror[ranked] = ranked[::-1]

    def draw(self, chunk: Chunk) -> Draw:
        first = self.sample.design.draw_units(chunk.rng, -(-chunk.size // 2))
        pairs = np.stack([first, self._mirror[first]], axis=1)
        units = pairs.reshape(-1, self.sample.design.units)[: chunk.size]
        return self.sample.drawn(*self.sample.design.rows_or_counts(units))

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        return WithReplacement(self.sample).redraw(rng, parents)


@scheme
class Antithetic(Scheme):
    """Follow each resample with its mirror image, in which the k-th smallest row becomes the k-th
    largest. Rows of several columns, and clusters, are ranked by their influence on the first term.
    """

    name = "antithetic"
    example = 'bootstrap mean(days) data="mouse" scheme=antithetic'
    phrase = "resampled in antithetic pairs"
    structure = ("strata", "cluster")
    usual = Abilities(acceleration="jackknife")

    def sampler(self, problem: Problem, index: int) -> Sampler:
        sample = problem.samples[index]
        values, *others = sample.columns.values()
        if others or sample.design.clustered or values.dtype.kind != "f":
            effects = np.nan_to_num(influence_of_units(problem, index))
            values = effects[:, np.argmax(effects.any(axis=0))]
        return _Antithetic(sample, values)


class _Dirichlet(Sampler):
    path, countable = "weight rows in batches", True

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        return self.sample.counted(self._weights(rng, parents.size))

    def counts(self, chunk: Chunk) -> Array:
        return self._weights(chunk.rng, chunk.size)

    def _weights(self, rng: Generator, size: int) -> Array:
        design = self.sample.design
        if design.base_counts is None:
            weights = rng.standard_exponential((size, design.units))
        else:
            weights = rng.standard_gamma(design.base_counts, (size, design.units))
        for group, total in zip(design.stratum_units, design.stratum_sizes, strict=True):
            weights[:, group] *= total / weights[:, group].sum(axis=1, keepdims=True)
        return weights


@scheme
class Bayesian(Scheme):
    """Rubin's Bayesian bootstrap: flat Dirichlet weights. The limits are credible limits."""

    name = "bayesian"
    example = 'bootstrap mean(A) data="spatial" scheme=bayesian'
    phrase = "given flat Dirichlet weights (the Bayesian bootstrap)"
    structure = ("strata", "cluster", "weights", "freq")
    usual = Abilities(
        fractional=True,
        credible=True,
        nests=False,
        studentizes=False,
        intervals=("percentile", "standard"),
        default_interval="percentile",
    )

    def sampler(self, problem: Problem, index: int) -> Sampler:
        return _Dirichlet(problem.samples[index])


class _Poisson(Sampler):
    path, countable = "weight rows in batches", True

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        return self.sample.counted(self._counts(rng, parents).astype(float))

    def counts(self, chunk: Chunk) -> Array:
        return self._counts(chunk.rng, Draw(chunk.size))

    def _counts(self, rng: Generator, parents: Draw) -> Array:
        design = self.sample.design
        if parents.counts is None and design.base_counts is None:
            return fast_counts.poisson_counts(rng, parents.size, design.units)[:, : design.units]
        expected = design.counts if parents.counts is None else parents.counts
        return rng.poisson(expected, (parents.size, design.units)).astype(float)

    def summed(self, sums: Sums) -> Sampler | None:
        simple = self.sample.design.base_counts is None and not sums.with_covariance
        return PoissonSums(self.sample, sums) if simple else None

    def variance(self, effects: Array, draw: Draw) -> Array:
        # The size is not fixed, so the effects are not centred: a total varies with the size too.
        counts = self.sample.counts_of(draw)[:, :, None]
        return np.sum(counts * np.where(counts == 0, 0, effects) ** 2, axis=1)


@scheme
class Poisson(Scheme):
    """Give each row an independent Poisson(1) count. It needs only one pass over the data, so it
    is the scheme for a Dask DataFrame.
    """

    name = "poisson"
    example = 'bootstrap mean(inches) data="rainfall" scheme=poisson'
    phrase = "given independent Poisson counts"
    structure = ("cluster", "weights", "freq")
    usual = Abilities(acceleration="jackknife")

    def sampler(self, problem: Problem, index: int) -> Sampler:
        return _Poisson(problem.samples[index])
