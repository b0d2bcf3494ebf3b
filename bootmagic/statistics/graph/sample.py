"""Rows that are resampled together, and a batch of resamples of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.design.design import Design
from bootmagic.design.groups import Groups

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
    """A batch of resamples of one sample. An array may have one row that the batch shares.

    With several groups, the batch holds all of the first one's resamples, then the second's.
    """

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


class Role(Enum):
    """What an option's column or model is for."""

    MODEL = auto()
    SCALE = auto()
    SHUFFLE = auto()
    COMPARE = auto()
    FOLDS = auto()
    BREAKDOWN = auto()


# A node that only has to be at hand, such as a column of a frame, is its own key.
Roles = dict["Role | Node", "Node"]


@dataclass(eq=False)
class Sample:
    """Columns whose rows are resampled together, with their design."""

    name: str
    columns: dict[Column, Array]
    labels: pd.Index  # of the rows
    design: Design
    noun: str = "value"
    roles: Roles = field(default_factory=dict)

    @classmethod
    def simple(cls, columns: dict[Column, Array], labels: pd.Index) -> Sample:
        return cls("", columns, labels, Design(len(labels)))

    @property
    def rows(self) -> int:
        return self.design.rows

    @property
    def unit_labels(self) -> pd.Index:
        return self.labels if self.design.cluster_labels is None else self.design.cluster_labels

    def counted(self, counts: Array) -> Draw:
        return Draw(len(counts), counts=counts, weights=self.design.weights_for(counts))

    def drawn(self, rows: Array | None, counts: Array | None) -> Draw:
        """A draw from what the design gives: rows, or else counts."""
        return Draw(len(np.asarray(rows)), rows) if counts is None else self.counted(counts)

    def whole(self, times: float = 1) -> Draw:
        """The sample itself, with a row of the batch for each group; each unit `times` over."""
        design, groups = self.design, self.design.groups
        if groups.places is not None and (groups.present is not None or times != 1):
            counts = groups.padded(np.full(self.rows, float(times)), 0)
            return Draw(len(groups), groups.places, counts, counts)
        if design.base_counts is None and design.row_weights is None and times == 1:
            return Draw(len(groups), groups.places)
        return self.counted(design.counts * times)

    def counts_of(self, draw: Draw) -> Array:
        """The count of each unit, or of each position where the draw lists rows."""
        if draw.counts is not None:
            return draw.counts
        return np.ones((1, self.design.units if draw.rows is None else draw.rows.shape[1]))

    def take(self, rows: Array | slice, design: Design | None = None) -> Sample:
        """These rows, as a sample of their own."""
        columns = {column: values[rows] for column, values in self.columns.items()}
        design = design or self.design.take(rows)
        return replace(self, columns=columns, labels=self.labels[rows], design=design)

    @staticmethod
    def end_to_end(samples: Sequence[Sample], groups: Groups) -> Sample:
        """Samples of the same columns, as the groups of one. Several must be simple."""
        first, sizes = samples[0], np.array([sample.rows for sample in samples])
        columns = {c: np.concatenate([s.columns[c] for s in samples]) for c in first.columns}
        groups = replace(groups, rows=sizes if len(samples) > 1 else None)
        design = replace(first.design, rows=int(sizes.sum()), groups=groups)
        return replace(first, columns=columns, labels=pd.RangeIndex(design.rows), design=design)

    def of_groups(self, start: int, stop: int) -> Sample:
        groups, rows = self.design.groups.part(start, stop)
        return self.take(rows, replace(self.design.take(rows), groups=groups))
