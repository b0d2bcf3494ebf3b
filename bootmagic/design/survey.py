"""Surveys: weights that stay with their rows, and a variance that comes from the design."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.design.design import Design


@dataclass(frozen=True, eq=False, kw_only=True)
class SurveyDesign(Design):
    """Primary sampling units (PSUs) within strata. Without cluster=, each row is a PSU.

    Its rows may be a domain: part of a survey, of a size that was left to chance. Its units are
    still all of the survey's PSUs, and so some may hold no rows.
    """

    psu_strata: Array | None  # a code from 0 for each PSU
    fractions: Array  # for each stratum, the share of its population that was sampled

    reweighted = True

    @property
    def unit(self) -> str:
        return "PSU" if self.names.cluster else "row"

    @property
    def unit_strata(self) -> Array | None:
        return self.psu_strata

    @property
    def df(self) -> Array:
        return np.array([self.df_within(slice(None))])

    def df_within(self, rows: Array | slice) -> int:
        """PSUs less strata, counting only those that hold some of these rows."""
        strata = 1 if self.strata is None else len(np.unique(self.strata[rows]))
        return len(np.unique(np.asarray(self.clusters)[rows])) - strata

    @cached_property
    def shrinkage(self) -> Array:
        return np.sqrt(1 - self.fractions)

    def reweight(self, rng: Generator, size: int) -> Array:
        """Rao and Wu's rescaled bootstrap, with n − 1 draws from a stratum of n PSUs.

        A PSU that is drawn m times counts 1 − λ + λ·m·n/(n − 1), where λ² = 1 − n/N. A total then
        has exactly its textbook variance.
        """
        sizes, strata = self.stratum_sizes, 0 if self.psu_strata is None else self.psu_strata
        factors = self.shrinkage * sizes / np.maximum(sizes - 1, 1)
        counts = self.resampled_counts(rng, size, fewer=1) * factors[strata]
        if self.fractions.any():
            counts += (1 - self.shrinkage)[strata]
        return counts

    def take(self, rows: Array | slice) -> SurveyDesign:
        """The design of a domain."""
        clusters = np.asarray(self.clusters)[rows]
        return replace(
            self,
            rows=len(clusters),
            clusters=clusters,
            strata=None if self.strata is None else self.strata[rows],
            weights=np.asarray(self.weights)[rows],
        )

    def allocation(self, draws: int) -> Array:
        return np.maximum(2, super().allocation(draws))

    def of_units(self, units: Array) -> tuple[Design, Array]:
        """The weights also make up for each stratum's new size."""
        design, rows = super().of_units(units)
        own = None if self.psu_strata is None else self.psu_strata[units]
        strata = np.zeros(len(units), np.intp) if own is None else own
        growth = (self.stratum_sizes / np.bincount(strata))[strata][design.clusters]
        assert isinstance(design, SurveyDesign)
        return replace(design, psu_strata=own, weights=np.asarray(design.weights) * growth), rows


@dataclass(frozen=True, eq=False, kw_only=True)
class ReplicateDesign(Design):
    """A survey that is published with replicate weights in place of its strata and PSUs.

    The variance of a statistic t is Σ scale × (t under a replicate's weights − t)².
    """

    replicates: Array  # (replicates, rows): each row's weight, as a multiple of its own
    scales: Array  # for each replicate
    rank: int  # of the whole survey's replicate weights

    reweighted = True

    @property
    def df(self) -> Array:
        return np.array([self.df_within(slice(None))])

    def df_within(self, rows: Array | slice) -> int:
        return min(self.rank, len(np.asarray(self.weights)[rows])) - 1

    def take(self, rows: Array | slice) -> ReplicateDesign:
        weights = np.asarray(self.weights)[rows]
        return replace(
            self, rows=len(weights), weights=weights, replicates=self.replicates[:, rows]
        )
