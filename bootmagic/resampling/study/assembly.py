"""Gather a sample's columns and design columns, and cut samples from them without missing rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.base.wording import counted, listed
from bootmagic.design.design import Design
from bootmagic.design.groups import Groups
from bootmagic.design.series import time_gaps
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics.data.reading import read_labels
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.nodes import Column, Frame, Node, is_logical
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Sample


@dataclass
class Grouping:
    """The groups that one or more design columns make together."""

    nodes: Sequence[Node]
    codes: Array
    keys: list[tuple[object, ...]]

    @property
    def name(self) -> str:
        return listed(node.span.text for node in self.nodes)

    def label(self, code: int) -> str:
        return ", ".join(map(str, self.keys[code]))

    def labels(self, codes: Array) -> pd.Index:
        return pd.Index([self.label(c) if len(self.nodes) > 1 else self.keys[c][0] for c in codes])

    def recoded(self, rows: Array | slice) -> tuple[Array, pd.Index]:
        """Codes from 0 for these rows, and the label of each code."""
        present, codes = np.unique(self.codes[rows], return_inverse=True)
        return codes, self.labels(present)


class RawSample:
    """All the rows of one sample as the user gave them, missing values included."""

    def __init__(self, columns: Sequence[Column], structure: Structure, sources: Sources) -> None:
        self.columns, self._sources = list(columns), sources
        everything = [*columns, *columns_of(structure.columns)]
        origins = {column: sources.origins[column] for column in everything}
        self.length = origins[columns[0]].length
        self._origin = next(
            (o for o in origins.values() if o.index is not None), origins[columns[0]]
        )
        self.labels = self._origin.labels
        self.incomplete = {
            c.name: o.values.missing for c, o in origins.items() if o.values.missing is not None
        }
        self.missing = reduce(np.logical_or, self.incomplete.values()) if self.incomplete else None
        compare = (structure.compare,) if structure.compare else ()
        self.by, self.compare, self.strata, self.clusters = (
            self._grouping(nodes) if nodes else None
            for nodes in (structure.by, compare, structure.strata, structure.cluster)
        )
        self._weights = self._amount("weights", structure.weights) if structure.weights else None
        self._freq = self._amount("freq", structure.freq) if structure.freq else None
        self._design = Design(0, paired=structure.paired is True, names=structure.names)
        unusable = [v == 0 for v in (self._weights, self._freq) if v is not None and not v.all()]
        unusable += [] if self.missing is None else [self.missing]
        self._usable = ~reduce(np.logical_or, unusable) if unusable else None
        frames = {column.source for column in columns if isinstance(column, Frame)}
        named = (c.name for c in columns if isinstance(c, Frame) or c.source not in frames)
        self.name = listed(dict.fromkeys(named), most=12)
        self.noun = "row" if frames or len({column.identity for column in columns}) > 1 else "value"
        self.units = sorted({origin.values.unit for origin in origins.values()} - {""})

    def _values(self, node: Node) -> Array:
        columns = {
            column: self._sources.origins[column].values.values for column in columns_of([node])
        }
        return Problem([], [Sample.simple(columns, self.labels)]).original.value(node)[0]

    def _grouping(self, nodes: Sequence[Node]) -> Grouping:
        parts = [self._levels(node) for node in nodes]
        if len(parts) == 1:
            return Grouping(nodes, parts[0][0], [(level,) for level in parts[0][1]])
        combinations, codes = np.unique([codes for codes, _ in parts], axis=1, return_inverse=True)
        keys = zip(
            *(
                levels[row] if len(levels) else []
                for (_, levels), row in zip(parts, combinations, strict=True)
            ),
            strict=False,
        )
        return Grouping(nodes, codes.ravel(), list(keys))

    def _levels(self, node: Node) -> tuple[Array, pd.Index]:
        if isinstance(node, Column):
            values = self._sources.origins[self._sources.as_labels(node)].values
        else:
            numbers = self._checked(node, np.isfinite, "must have a value")
            values = read_labels(
                pd.Series(numbers == 1 if is_logical(node) else numbers), node.span.text
            )
        return values.values, pd.Index(values.levels)

    def _amount(self, option: str, nodes: Sequence[Node]) -> Array:
        if len(nodes) > 1:
            raise BootError(f"{option}= takes one column for each sample.", nodes[1].span)
        if option == "freq":
            return self._checked(
                nodes[0],
                lambda v: (v >= 0) & (v % 1 == 0) & (v < 2**53),
                "must be a count, 0 or more,",
            )
        return self._checked(nodes[0], lambda v: np.isfinite(v) & (v >= 0), "must be 0 or more")

    def _checked(self, node: Node, allowed: Callable[[Array], Array], rule: str) -> Array:
        values = self._values(node)
        faulty = ~allowed(values) if self.missing is None else ~allowed(values) & ~self.missing
        if faulty.any():
            row = int(np.argmax(faulty))
            message = (
                f"{node.span.text} {rule} in every row, but is {values[row]:g} in row "
                f"{self.labels[row]}."
            )
            raise BootError(message, node.span)
        return values

    def usable(self, rows: Array | None) -> Array | None:
        """Those of the rows that are complete and can be drawn. None stands for all rows."""
        if self._usable is None:
            return rows
        return np.flatnonzero(self._usable) if rows is None else rows[self._usable[rows]]

    def arms(self, rows: Array) -> frozenset[int]:
        """The levels of compare= among the usable ones of these rows; without it, 0 if any."""
        usable = np.asarray(self.usable(rows))
        return frozenset(
            self.compare.codes[usable].tolist() if self.compare else [0][: len(usable)]
        )

    def sample(self, rows: Array | None, groups: Groups | None = None) -> Sample:
        """The sample of these usable rows, in which those of each group are adjacent."""
        chosen = slice(None) if rows is None else rows
        labels = self.labels if rows is None else self.labels[rows]
        if not len(labels):
            reason = "is empty" if not self.length else "has no complete rows to use"
            raise BootError(f"{self.name} {reason}.", self.columns[0].span)
        if self.by and groups and len(groups) > 1:
            edges = np.flatnonzero(np.diff(self.by.codes[chosen], prepend=-1, append=-1))
            groups = replace(groups, rows=np.diff(edges))
        columns = {c: self._sources.origins[c].values.values[chosen] for c in self.columns}
        design = self._design_of(chosen, len(labels), groups or Groups())
        return Sample(self.name, columns, labels, design, self.noun)

    def _design_of(self, rows: Array | slice, count: int, groups: Groups) -> Design:
        parts: dict[str, Any] = {
            "freq": None if self._freq is None else self._freq[rows],
            "probabilities": None if self._weights is None else self._weights[rows],
        }
        if self.strata:
            parts["strata"], parts["stratum_names"] = self.strata.recoded(rows)
        if self.clusters:
            parts["clusters"], parts["cluster_labels"] = self.clusters.recoded(rows)
            parts["cluster_source"] = getattr(self.clusters.nodes[-1], "identity", None)
        design = replace(self._design, rows=count, groups=groups, **parts)
        if self.strata and self.clusters and design.unit_strata is None:
            spread = pd.Series(design.strata).groupby(design.clusters).nunique()
            raise BootError(
                f"Cluster {parts['cluster_labels'][spread.gt(1).idxmax()]} lies in more than one "
                f"stratum of {self.strata.name}. If its label is only reused, write "
                f"cluster={self.strata.name},{self.clusters.name}; otherwise drop strata=.",
                self.clusters.nodes[0].span,
            )
        return design

    def check_unbroken(self, rows: Array | None) -> list[Note]:
        """A series must be in time order with nothing missing, except at its ends."""
        rows = np.arange(self.length) if rows is None else rows
        present = np.ones(len(rows), bool) if self.missing is None else ~self.missing[rows]
        inside = np.maximum.accumulate(present) & np.maximum.accumulate(present[::-1])[::-1]
        span = self.columns[0].span
        if (inside & ~present).any():
            row = self.labels[rows[np.argmax(inside & ~present)]]
            raise BootError(
                f"The series {self.name} has a gap: row {row} is missing, and dropping it would "
                "join values that were not neighbours. Fill it in, or use an unbroken stretch.",
                span,
            )
        table, index = self._origin.table, self._origin.index
        times = table.times if table else index
        if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
            return time_gaps(times[rows[present]], self.name, span)
        if index is not None and index.name is not None and index.dtype.kind in "iu":
            return time_gaps(index[rows[present]], self.name, span)  # such as years
        return []

    def dropped(self) -> str | None:
        if self.missing is None or not self.missing.any():
            return None
        dropped = counted(self.missing.sum(), "row")
        return (
            f"{dropped} of {self.length:,} with a missing value in {listed(self.incomplete, 'or')}"
        )
