"""Rows that are resampled together, and a batch of resamples of them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array, positions_by_code

if TYPE_CHECKING:
    from bootmagic.statistics.graph.nodes import Column, Node


@dataclass
class Linear:
    """Statistics as functions of a state that each row's weight moves by that row's features."""

    state: Array  # (batch, k)
    rebuild: Callable[[Array], dict[Node, Any]]
    features: Array | None = None  # (batch, rows, k)
    # In place of the features: the upper triangle of the covariance of all but the first element.
    covariance: Array | None = None


@dataclass
class Draw:
    """A batch of resamples of one sample. An array may have one row that the batch shares."""

    size: int = 1
    rows: Array | None = None  # the row at each position; None: every row, in order
    counts: Array | None = None  # how often each unit counts; None: once
    weights: Array | None = None  # the same for each position, where a unit may hold several
    values: dict[Node, Array] = field(default_factory=dict)  # new values, by position
    known: dict[Node, Any] = field(default_factory=dict)  # statistics that a shortcut drew directly
    linear: Linear | None = None

    def take(self, resamples: Array) -> Draw:
        def pick(array: Array | None) -> Any:
            return array if array is None or len(array) == 1 else array[resamples]

        values = {node: pick(array) for node, array in self.values.items()}
        return Draw(len(resamples), pick(self.rows), pick(self.counts), pick(self.weights), values)


@dataclass(eq=False)
class Sample:
    """A unit, the thing drawn or deleted, is a cluster if there are clusters and else a row."""

    name: str
    columns: dict[Column, Array]
    labels: pd.Index
    noun: str = "value"
    strata: Array | None = None  # a code from 0 for each row
    stratum_names: pd.Index | None = None
    clusters: Array | None = None  # likewise
    cluster_labels: pd.Index | None = None
    cluster_source: Hashable = None  # the identity of the column that names the clusters
    freq: Array | None = None
    probabilities: Array | None = None  # relative drawing probabilities
    roles: dict[str, Node] = field(default_factory=dict)  # what options name, such as "model"
    declared_pairs: bool = False  # the user said paired=true
    level: tuple[object, ...] | None = None  # its values of the compare= columns
    one_of_many: bool = False  # it belongs to one of a great many groups of by=

    @cached_property
    def rows(self) -> int:
        return len(self.labels)

    @property
    def units(self) -> int:
        return self.rows if self.cluster_labels is None else len(self.cluster_labels)

    @property
    def unit_labels(self) -> pd.Index:
        return self.labels if self.cluster_labels is None else self.cluster_labels

    @property
    def plain(self) -> bool:
        """Whether every row is its own unit and counts once."""
        return self.clusters is None and self.freq is None and self.probabilities is None

    @cached_property
    def size(self) -> int:
        """The number of units that one resample draws."""
        return (
            self.units if self.freq is None or self.clusters is not None else int(self.freq.sum())
        )

    @cached_property
    def unit_strata(self) -> Array | None:
        if self.strata is None or self.clusters is None:
            return self.strata
        codes = np.empty(self.units, np.intp)
        codes[self.clusters] = self.strata
        return codes

    @cached_property
    def groups(self) -> list[Array]:
        """The units of each stratum."""
        strata = self.unit_strata
        return [np.arange(self.units)] if strata is None else positions_by_code(strata)

    @cached_property
    def stratum_sizes(self) -> Array:
        if self.unit_strata is None:
            return np.array([float(self.size)])
        return np.bincount(self.unit_strata, self.freq if self.clusters is None else None) * 1.0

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

    @cached_property
    def row_weights(self) -> Array | None:
        """What each row weighs each time that its unit is drawn; None: one."""
        if self.clusters is not None:
            return self.freq
        if self.probabilities is None or self.strata is None:
            return None
        # Strata keep their sizes, so their differing shares of the probability become weights.
        mass = np.bincount(
            self.strata, self.probabilities * (1 if self.freq is None else self.freq)
        )
        return (mass / mass.sum() * self.size / self.stratum_sizes)[self.strata]

    def weights_for(self, counts: Array) -> Array:
        weights = counts if self.clusters is None else counts[:, self.clusters]
        return weights if self.row_weights is None else weights * self.row_weights

    def counted(self, counts: Array) -> Draw:
        return Draw(len(counts), counts=counts, weights=self.weights_for(counts))

    def whole(self) -> Draw:
        """The sample itself, as a batch of one."""
        if self.base_counts is None and self.row_weights is None:
            return Draw()
        return self.counted(self.counts_of(None))

    def counts_of(self, draw: Draw | None) -> Array:
        """The count of each unit or position in a draw, or with None in the sample itself."""
        if draw is None:
            return np.ones((1, self.units)) if self.base_counts is None else self.base_counts[None]
        if draw.counts is not None:
            return draw.counts
        return np.ones((1, self.units if draw.rows is None else draw.rows.shape[1]))

    def by_unit(self, per_row: Array) -> Array:
        """Total (batch, rows, …) within each unit, each row at its weight."""
        if self.row_weights is not None:
            per_row = per_row * self.row_weights.reshape(-1, *[1] * (per_row.ndim - 2))
        if self.clusters is None:
            return per_row
        order, starts = self._cluster_runs
        return np.add.reduceat(per_row[:, order], starts, axis=1)

    @cached_property
    def _cluster_runs(self) -> tuple[Array, Array]:
        assert self.clusters is not None
        order = np.argsort(self.clusters, kind="stable")
        return order, np.searchsorted(self.clusters[order], np.arange(self.units))

    def take(self, rows: Array | slice) -> Sample:
        """These rows, as a sample of their own."""

        def pick(array: Array | None) -> Any:
            return None if array is None else array[rows]

        strata, clusters, names = pick(self.strata), pick(self.clusters), self.cluster_labels
        if strata is not None:
            strata = np.unique(strata, return_inverse=True)[1]
        if names is not None:
            present, clusters = np.unique(clusters, return_inverse=True)
            names = names[present]
        return replace(
            self,
            columns={column: values[rows] for column, values in self.columns.items()},
            labels=self.labels[rows],
            strata=strata,
            stratum_names=None,
            clusters=clusters,
            cluster_labels=names,
            freq=pick(self.freq),
            probabilities=pick(self.probabilities),
        )
