"""Clusters that cross, as firms and years do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from bootmagic.base.arrays import Array
from bootmagic.design.design import Design


@dataclass(frozen=True, eq=False, kw_only=True)
class CrossedDesign(Design):
    """Its units are the combinations of the factors' levels that occur. They are not independent:
    two that share a level of any factor may be alike.
    """

    factors: Array  # (factors, units): each unit's level, as a code from 0
    level_labels: tuple[pd.Index, ...]  # of each factor's codes

    reweighted = True

    @property
    def levels(self) -> Array:
        """How many each factor has."""
        return self.factors.max(axis=1) + 1

    @property
    def df(self) -> Array:
        return np.array([self.df_within(slice(None))])

    def df_within(self, rows: Array | slice) -> int:
        """One less than the fewest levels among these rows. A factor with one level, as within a
        group of by=, is taken as fixed.
        """
        levels = [len(np.unique(own)) for own in self.factors[:, np.asarray(self.clusters)[rows]]]
        return min((count for count in levels if count > 1), default=1) - 1

    def reweight(self, rng: Generator, size: int) -> Array:
        """Owen's pigeonhole bootstrap: each factor's levels are drawn, and the counts multiply."""
        counts = np.ones((size, self.units))
        for codes, levels in zip(self.factors, self.levels.tolist(), strict=True):
            counts *= Design(levels).draw_counts(rng, size).take(codes, axis=1)
        return counts

    def clustered_by(self, factors: Sequence[int]) -> Design:
        """The design whose clusters are the combinations of these factors alone."""
        joint = np.ravel_multi_index(tuple(self.factors[list(factors)]), self.levels[list(factors)])
        codes = recoded(joint)
        labels = (
            self.level_labels[factors[0]] if len(factors) == 1 else pd.RangeIndex(codes.max() + 1)
        )
        common = Design(**{own.name: getattr(self, own.name) for own in fields(Design)})
        return replace(common, clusters=codes[self.clusters], cluster_labels=labels)

    def take(self, rows: Array | slice) -> Design:
        kept = self.factors[:, np.unique(np.asarray(self.clusters)[rows])]
        design = super().take(rows)
        assert isinstance(design, CrossedDesign)
        labels = tuple(own[np.unique(c)] for own, c in zip(self.level_labels, kept, strict=True))
        return replace(design, factors=np.array(list(map(recoded, kept))), level_labels=labels)


def recoded(codes: Array) -> Array:
    """Codes from 0, without gaps."""
    return np.unique(codes, return_inverse=True)[1]
