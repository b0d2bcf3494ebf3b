"""The design of one sample: what its units are, and how they are drawn, deleted and exchanged."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.random import Generator

from bootmagic.base.arrays import Array, positions_by_code, positions_by_size, take_each, tally
from bootmagic.base.caching import cached_property
from bootmagic.design.groups import Groups
from bootmagic.engine import kernels
from bootmagic.engine.counts import resampled_counts, stratified_counts

FEW_STRATA = 16
_LONG = 2000  # rows, beside which a step of Python costs nothing


@dataclass(frozen=True)
class DesignNames:
    """The columns that a design comes from, as the user wrote them; empty where there are none."""

    strata: str = ""
    cluster: str = ""
    weights: str = ""
    freq: str = ""
    pweights: str = ""
    fpc: str = ""


@dataclass(frozen=True, eq=False)
class Design:
    """A unit, the thing drawn or deleted, is a cluster if there are clusters and else a row.

    Everything else speaks in counts of units, of shape (resamples, units); the design turns them
    into weights of rows. Rows are in the user's order, which for a series is that of time.
    """

    # Whether its resamples come from `reweight`, and its degrees of freedom from `df_within`.
    reweighted: ClassVar[bool] = False

    rows: int
    strata: Array | None = None  # a code from 0 for each row
    stratum_names: pd.Index | None = None
    clusters: Array | None = None  # likewise
    cluster_labels: pd.Index | None = None
    cluster_source: Hashable = None  # the identity of the column that names the clusters
    inner: Array | None = None  # (rows, levels): codes for the levels nested in the clusters
    weights: Array | None = None  # sampling weights, which stay with their rows; about 1 on average
    weight_scale: float = 1.0  # what the user's sampling weights were divided by
    freq: Array | None = None  # the cases that each row stands for
    probabilities: Array | None = None  # relative drawing probabilities
    paired: bool = False  # the user said that its columns are pairs
    arm: tuple[object, ...] | None = None  # its level of compare=
    groups: Groups = field(default_factory=Groups)  # several only if it is `simple`
    names: DesignNames = DesignNames()

    # Units

    @property
    def clustered(self) -> bool:
        return self.clusters is not None

    @property
    def unit(self) -> str:
        return "cluster" if self.clustered else "row"

    @cached_property
    def units(self) -> int:
        return self.rows if self.cluster_labels is None else len(self.cluster_labels)

    @cached_property
    def plain(self) -> bool:
        """Whether every row is its own unit and counts once."""
        amounts = (self.freq, self.probabilities, self.weights)
        return not self.clustered and all(amount is None for amount in amounts)

    @cached_property
    def simple(self) -> bool:
        """Whether it is a simple random sample: plain, and without strata."""
        return self.plain and self.strata is None

    @cached_property
    def size(self) -> int:
        """The number of units that one resample draws."""
        return self.units if self.freq is None or self.clustered else int(self.freq.sum())

    @cached_property
    def sizes(self) -> Array:
        """`size` for each group."""
        return np.array([self.size]) if self.groups.rows is None else self.groups.rows

    @property
    def cases(self) -> Array:
        """The rows of each group, each as often as it counts."""
        if not self.clustered:
            return self.sizes
        return np.array([self.rows if self.freq is None else int(self.freq.sum())])

    @property
    def df(self) -> Array:
        """The degrees of freedom of each group: its units less its strata."""
        return self.sizes - len(self.stratum_sizes)

    def df_within(self, rows: Array | slice) -> int:
        """The degrees of freedom that a `reweighted` design has for these rows."""
        raise NotImplementedError

    @cached_property
    def shrinkage(self) -> Array:
        """For each stratum, the factor on its standard error for a finite population."""
        return np.ones(len(self.stratum_sizes))

    @cached_property
    def unit_strata(self) -> Array | None:
        return None if self.strata is None else self.per_unit(self.strata)

    @cached_property
    def stratum_units(self) -> list[Array]:
        """The units of each stratum."""
        strata = self.unit_strata
        return [np.arange(self.units)] if strata is None else positions_by_code(strata)

    @cached_property
    def stratum_sizes(self) -> Array:
        if self.unit_strata is None:
            return np.array([float(self.size)])
        return np.bincount(self.unit_strata, None if self.clustered else self.freq) * 1.0

    # Between units and rows

    @cached_property
    def base_counts(self) -> Array | None:
        """How often a resample is expected to hold each unit; None: once."""
        if self.clusters is not None:
            return None
        if self.probabilities is None:
            return self.freq
        mass = self.probabilities if self.freq is None else self.probabilities * self.freq
        strata = np.zeros(self.rows, np.intp) if self.strata is None else self.strata
        return mass * (self.stratum_sizes / np.bincount(strata, mass))[strata]

    @property
    def counts(self) -> Array:
        """The sample itself, as a batch of one row of counts."""
        return np.ones((1, self.units)) if self.base_counts is None else self.base_counts[None]

    @cached_property
    def row_weights(self) -> Array | None:
        """What each row weighs each time that its unit is drawn; None: one."""
        if self.weights is not None:
            return self.weights
        if self.clusters is not None:
            return self.freq
        if self.probabilities is None or self.strata is None:
            return None
        # Strata keep their sizes, so their differing shares of the probability become weights.
        mass = np.bincount(
            self.strata, self.probabilities * (1 if self.freq is None else self.freq)
        )
        return (mass / mass.sum() * self.size / self.stratum_sizes)[self.strata]

    @property
    def totals_rows(self) -> bool:
        """Whether a unit's total can differ from the value of one row."""
        return self.clustered or self.row_weights is not None

    def per_row(self, per_unit: Array) -> Array:
        """From (batch, units) to (batch, rows)."""
        return per_unit if self.clusters is None else per_unit[:, self.clusters]

    def per_unit(self, codes: Array) -> Array | None:
        """Each unit's code, given each row's; None if they differ within a unit."""
        if self.clusters is None:
            return codes
        own = np.empty(self.units, np.intp)
        own[self.clusters] = codes
        return own if np.array_equal(own[self.clusters], codes) else None

    def weights_for(self, counts: Array) -> Array:
        """The weight of each row, given the count of each unit."""
        weights = self.per_row(counts)
        return weights if self.row_weights is None else weights * self.row_weights

    def by_unit(self, per_row: Array) -> Array:
        """Total (batch, rows, …) within each unit, each row at its weight."""
        if self.row_weights is not None:
            per_row = per_row * self.row_weights.reshape(-1, *[1] * (per_row.ndim - 2))
        if self.clusters is None:
            return per_row
        lines = np.moveaxis(per_row, 1, -1)
        flat = lines.reshape(-1, self.rows)
        if self.rows < _LONG:
            totals = tally(self.clusters[None], self.units, flat)
        else:
            totals = np.array([np.bincount(self.clusters, line, self.units) for line in flat])
        return np.moveaxis(totals.reshape(*lines.shape[:-1], self.units), -1, 1)

    def variance(self, effects: Array, counts: Array, deleted: bool = False) -> Array:
        """A statistic's variance, from each unit's effect on it: (batch, units, terms).

        It is Σ count × (effect − its stratum's mean)², times (n − 1)/n for effects of deletion.
        """
        total = np.zeros(1)
        for units in [None] if self.strata is None else self._strata_by_size:
            weight, part = counts[:, units][:, :, None], effects[:, units]  # strata before units
            if not np.isfinite(part.sum()):
                part = np.where(weight.swapaxes(2, 3) == 0, 0, part)
            size = weight.sum(axis=3, keepdims=True)
            squares = weight @ (part - weight @ part / size) ** 2
            total = total + np.sum(squares * (1 - 1 / size if deleted else 1), axis=(1, 2))
        return total

    # Drawing

    def resample(
        self, rng: Generator, size: int, rows: Array | None = None, counts: Array | None = None
    ) -> tuple[Array | None, Array | None]:
        """Bootstrap resamples, as either their rows or their counts; the other is None.

        Given the `rows` or `counts` of earlier resamples, it draws one from each of those.
        """
        if counts is not None or self.base_counts is not None:
            return None, self.draw_counts(rng, size, expected=counts)
        units = self.draw_units(rng, size)
        return self.rows_or_counts(units if rows is None else take_each(rows, units))

    def reweight(self, rng: Generator, size: int) -> Array:
        """(size, units): the counts in resamples of a `reweighted` design."""
        raise NotImplementedError

    def resampled_counts(self, rng: Generator, size: int, fewer: int = 0) -> Array:
        """Bootstrap resamples as counts, which are bytes where all units are equally likely. Each
        stratum gets as many draws as it has units, or one `fewer`.
        """
        if self.base_counts is not None:
            return self.draw_counts(rng, size, self.stratum_sizes - fewer)
        if self.unit_strata is None:
            return resampled_counts(rng, size, self.units, fewer)
        return stratified_counts(rng, size, self._strata_by_size, fewer)

    @cached_property
    def _strata_by_size(self) -> list[Array]:
        return positions_by_size(np.asarray(self.unit_strata))

    def rows_or_counts(self, units: Array) -> tuple[Array | None, Array | None]:
        """Clusters differ in size, so a batch of them is counted; rows are simply listed."""
        return (None, tally(units, self.units)) if self.clustered else (units, None)

    def draw_units(
        self, rng: Generator, size: int, sizes: Array | None = None, replacing: bool = True
    ) -> Array:
        """(size, draws): `sizes` units from each stratum in turn.

        By default each unit's own place is filled from its stratum.
        """
        if replacing and len(self.stratum_sizes) > FEW_STRATA:
            return self._draw_in_many_strata(rng, size, sizes)
        if self.strata is None:
            draws = self.units if sizes is None else int(sizes[0])
            return _draw_below(rng, self.units, (size, draws), replacing)
        wanted = map(len, self.stratum_units) if sizes is None else map(int, sizes)
        parts = [
            units.take(_draw_below(rng, len(units), (size, draws), replacing))
            for units, draws in zip(self.stratum_units, wanted, strict=True)
        ]
        return np.hstack(parts) if sizes is not None else np.hstack(parts)[:, self._by_stratum[1]]

    @cached_property
    def _by_stratum(self) -> tuple[Array, Array]:
        """The units in the order of their strata, and each unit's place in that order."""
        order = np.concatenate(self.stratum_units)
        return order, np.argsort(order)

    def _draw_in_many_strata(self, rng: Generator, size: int, draws: Array | None) -> Array:
        strata = np.asarray(self.unit_strata)
        sizes = np.bincount(strata)
        if draws is not None:
            strata = np.arange(len(sizes)).repeat(draws.astype(np.intp))
        within = rng.integers(sizes[strata], size=(size, len(strata)))
        return self._by_stratum[0][(np.cumsum(sizes) - sizes)[strata] + within]

    def draw_counts(
        self,
        rng: Generator,
        size: int,
        sizes: Array | None = None,
        replacing: bool = True,
        expected: Array | None = None,
    ) -> Array:
        """(size, units): `sizes` draws in each stratum, in proportion to the `expected` counts.

        Both default to the sample's own.
        """
        if expected is None and self.base_counts is None:
            return tally(self.draw_units(rng, size, sizes, replacing), self.units)
        expected = self.counts if expected is None else expected
        counts = np.empty((size, self.units))
        sizes = self.stratum_sizes if sizes is None else sizes
        for units, draws in zip(self.stratum_units, map(round, sizes), strict=True):
            held = expected[:, units]
            if replacing:
                counts[:, units] = rng.multinomial(draws, held / held.sum(axis=1)[:, None], size)
            else:
                counts[:, units] = rng.multivariate_hypergeometric(
                    held[0].astype(np.int64), draws, size
                )
        return counts

    def allocation(self, draws: int) -> Array:
        """`draws` shared among the strata in proportion to their sizes, with one at least."""
        return np.maximum(1, np.round(self.stratum_sizes * draws / self.size))

    # Deleting and splitting

    def deletion_sets(self, rng: Generator, about: int) -> tuple[Array, Array]:
        """Sets of units of nearly equal size within strata: each unit's set, each set's stratum."""
        sets, strata = np.empty(self.units, np.intp), list[int]()
        for stratum, units in enumerate(self.stratum_units):
            count = min(len(units), max(2, round(about * len(units) / self.units)))
            sets[rng.permutation(units)] = len(strata) + np.arange(len(units)) % count
            strata += [stratum] * count
        return sets, np.array(strata)

    def random_folds(self, rng: Generator, k: int) -> Array:
        """A fold for each unit. Dealing the strata out in turn balances both them and the folds."""
        order = np.concatenate([rng.permutation(units) for units in self.stratum_units])
        folds = np.empty(self.units, np.intp)
        folds[order] = np.arange(self.units) % k
        return folds

    # Other designs

    def take(self, rows: Array | slice) -> Design:
        """The design of these rows of one group."""

        def pick(array: Array | None) -> Any:
            return None if array is None else array[rows]

        strata, stratum_names = _recoded(pick(self.strata), self.stratum_names)
        clusters, cluster_labels = _recoded(pick(self.clusters), self.cluster_labels)
        return replace(
            self,
            rows=len(range(self.rows)[rows] if isinstance(rows, slice) else rows),
            strata=strata,
            stratum_names=stratum_names,
            clusters=clusters,
            cluster_labels=cluster_labels,
            inner=pick(self.inner),
            weights=pick(self.weights),
            freq=pick(self.freq),
            probabilities=pick(self.probabilities),
        )

    def of_units(self, units: Array) -> tuple[Design, Array]:
        """The design and the rows of these units, each copy of a cluster being a new one."""
        if self.clusters is None:
            return self.take(units), units
        order = np.argsort(self.clusters, kind="stable")
        members = np.split(order, np.searchsorted(self.clusters[order], np.arange(1, self.units)))
        rows = np.concatenate([members[unit] for unit in units])
        clusters = np.repeat(np.arange(len(units)), [len(members[unit]) for unit in units])
        design = self.take(rows)
        inner = design.inner
        if inner is not None:  # what lies within a copy is new too
            inner = inner + clusters[:, None] * (inner.max() + 1)
        labels = pd.RangeIndex(len(units))
        return replace(design, clusters=clusters, cluster_labels=labels, inner=inner), rows

    def exchangeable_with(self, other: Design) -> bool:
        parts = ((d.strata, d.clusters, d.freq) for d in (self, other))
        return all((a is None) == (b is None) for a, b in zip(*parts, strict=True))

    @staticmethod
    def pooled(designs: Sequence[Design]) -> tuple[Design, Array]:
        """One design for the units of all, and the order that it puts their joined rows in."""
        first, parts = designs[0], dict[str, Any]()
        order = np.arange(sum(design.rows for design in designs))
        if first.freq is not None:
            parts["freq"] = np.concatenate([np.asarray(design.freq) for design in designs])
        if first.strata is not None:
            names = [np.asarray(d.stratum_names, object)[d.strata] for d in designs]
            parts["strata"] = pd.factorize(np.concatenate(names))[0]
        if first.clustered:
            *offsets, total = np.cumsum([0, *(design.units for design in designs)])
            shifted = [d.clusters + offset for d, offset in zip(designs, offsets, strict=True)]
            parts |= {"clusters": np.concatenate(shifted), "cluster_labels": pd.RangeIndex(total)}
        if len(first.groups) > 1:
            owners = [np.arange(len(first.groups)).repeat(design.sizes) for design in designs]
            order = np.argsort(np.concatenate(owners), kind="stable")
            parts["groups"] = replace(first.groups, rows=np.sum([d.sizes for d in designs], axis=0))
        return replace(
            first, rows=len(order), stratum_names=None, inner=None, arm=None, **parts
        ), order


def _draw_below(rng: Generator, limit: int, shape: tuple[int, int], replacing: bool) -> Array:
    size, draws = shape
    if replacing:
        return kernels.best().draw_below(rng, limit, size * draws).reshape(shape)
    if limit > 500:
        return np.array([rng.choice(limit, draws, replace=False) for _ in range(size)])
    return rng.permuted(np.tile(np.arange(limit), (size, 1)), axis=1)[:, :draws]


def _recoded(codes: Array | None, names: pd.Index | None) -> tuple[Array | None, pd.Index | None]:
    if codes is None:
        return None, None
    present, codes = np.unique(codes, return_inverse=True)
    return codes, None if names is None else names[present]
