"""Gather a sample's columns and design columns, and cut samples from them without missing rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.source import Span
from bootmagic.base.wording import counted, listed
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.statistics.data.reading import read_labels
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.nodes import Column, Frame, Node, is_logical
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Sample

GROUPINGS = ("by", "compare", "strata", "cluster")
AMOUNTS = ("weights", "freq")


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


class RawSample:
    """All the rows of one sample as the user gave them, missing values included."""

    def __init__(
        self, columns: Sequence[Column], design: Mapping[str, Sequence[Node]], sources: Sources
    ) -> None:
        self.columns, self._sources = list(columns), sources
        everything = [*columns, *columns_of(node for nodes in design.values() for node in nodes)]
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
        self.groupings = {
            name: self._grouping(design[name]) for name in GROUPINGS if design.get(name)
        }
        self.amounts = {
            name: self._amount(name, design[name]) for name in AMOUNTS if design.get(name)
        }
        frames = [column.name for column in columns if isinstance(column, Frame)]
        self.name = listed(frames or dict.fromkeys(column.name for column in columns), most=6)
        self.noun = "row" if frames or len({column.identity for column in columns}) > 1 else "value"
        self.units = sorted({origin.values.unit for origin in origins.values()} - {""})

    def _values(self, node: Node) -> Array:
        columns = {
            column: self._sources.origins[column].values.values for column in columns_of([node])
        }
        return Problem([], [Sample("", columns, self.labels)]).original.value(node)[0]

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
        unusable = [values == 0 for values in self.amounts.values() if not values.all()]
        unusable += [] if self.missing is None else [self.missing]
        if not unusable:
            return rows
        kept = ~reduce(np.logical_or, (mask if rows is None else mask[rows] for mask in unusable))
        return np.flatnonzero(kept) if rows is None else rows[kept]

    def sample(self, rows: Array | None) -> Sample:
        """The sample of these usable rows."""
        chosen = slice(None) if rows is None else rows
        columns = {c: self._sources.origins[c].values.values[chosen] for c in self.columns}
        amounts = {name: values[chosen] for name, values in self.amounts.items()}
        sample = Sample(
            self.name, columns, self.labels if rows is None else self.labels[rows], self.noun
        )
        if not sample.rows:
            reason = "is empty" if not self.length else "has no complete rows to use"
            raise BootError(f"{self.name} {reason}.", self.columns[0].span)
        sample.freq, sample.probabilities = amounts.get("freq"), amounts.get("weights")
        if strata := self.groupings.get("strata"):
            present, sample.strata = np.unique(strata.codes[chosen], return_inverse=True)
            sample.stratum_names = strata.labels(present)
        if clusters := self.groupings.get("cluster"):
            present, sample.clusters = np.unique(clusters.codes[chosen], return_inverse=True)
            sample.cluster_labels = clusters.labels(present)
            sample.cluster_source = getattr(clusters.nodes[-1], "identity", None)
            self._check_nested(sample, clusters)
        return sample

    def _check_nested(self, sample: Sample, clusters: Grouping) -> None:
        if sample.strata is None or sample.unit_strata is None or sample.clusters is None:
            return
        astray = sample.unit_strata[sample.clusters] != sample.strata
        if astray.any():
            strata = self.groupings["strata"].name
            raise BootError(
                f"Cluster {sample.unit_labels[sample.clusters[np.argmax(astray)]]} lies in more "
                f"than one stratum of {strata}. If its label is only reused, write "
                f"cluster={strata},{clusters.name}; otherwise drop strata=.",
                clusters.nodes[0].span,
            )

    def check_unbroken(self, rows: Array | None) -> None:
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
            _check_times(times[rows[present]], self.name, span)
        elif index is not None and index.name is not None and index.dtype.kind in "iu":
            _check_times(index[rows[present]], self.name, span)  # such as years

    def dropped(self) -> str | None:
        if self.missing is None or not self.missing.any():
            return None
        dropped = counted(self.missing.sum(), "row")
        return (
            f"{dropped} of {self.length:,} with a missing value in {listed(self.incomplete, 'or')}"
        )


def _check_times(times: pd.Index, name: str, span: Span) -> None:
    if len(times) < 3:
        return
    ticks = times.to_numpy(np.int64) if times.dtype.kind in "iu" else times.asi8
    steps = np.diff(ticks)
    if (steps <= 0).any() or times.hasnans:
        raise BootError(
            f"The times of {name} are out of order, or repeat, at "
            f"{times[int(np.argmax(steps <= 0)) + 1]}. Sort the rows by time first; for several "
            "series in one frame, add by=.",
            span,
        )
    # Months differ in length, and business days skip weekends, without being gaps.
    long = steps > 1.5 * steps.min()
    if long.any() and (not isinstance(times, pd.DatetimeIndex) or pd.infer_freq(times) is None):
        place = int(np.argmax(steps))
        raise BootError(
            f"The series {name} has a gap between {times[place]} and {times[place + 1]}. Fill it "
            "in, or, if the rows do follow one another (as trading days do), pass the values "
            "without their times, as from .to_numpy().",
            span,
        )
