"""Gather a sample's columns and design columns, and cut samples from them without missing rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.base.wording import counted, listed, named_rows
from bootmagic.design.crossed import CrossedDesign
from bootmagic.design.design import Design
from bootmagic.design.groups import Groups
from bootmagic.design.series import time_gaps
from bootmagic.design.survey import ReplicateDesign
from bootmagic.resampling.study import cluster_notes
from bootmagic.resampling.study.grouping import Grouping
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.resampling.study.structure import DesignKind, Structure
from bootmagic.resampling.study.surveys import SurveyColumns, negative_replicates
from bootmagic.statistics.data.reading import read_labels
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.nodes import Column, Constant, Frame, Node, is_logical
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Sample


class RawSample:
    """All the rows of one sample as the user gave them, missing values included."""

    def __init__(self, columns: Sequence[Column], structure: Structure, sources: Sources) -> None:
        self.columns, self._sources = list(columns), sources
        self._structure = structure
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
        self.by, self.compare, self.strata = (
            self._grouping(nodes) if nodes else None
            for nodes in (structure.by, compare, structure.strata)
        )
        # Each column of cluster=. What is drawn is the outermost level, or else their combinations.
        factors = structure.factors
        self._factors = [
            self._grouping([n]) for n in (factors.args if factors else structure.cluster)
        ]
        self._nested = factors is not None and not factors.crossed
        drawn = self._factors[:1] if self._nested else self._factors
        self.clusters = Grouping.combined(drawn) if drawn else None
        self._check_design_is_complete()
        self._weights, self._freq, self._pweights = (
            self._amount(name) for name in ("weights", "freq", "pweights")
        )
        self._paired = structure.paired is True
        self._survey = self._whole_survey()
        amounts = (self._weights, self._freq, self._pweights)
        unusable = [v == 0 for v in amounts if v is not None and not v.all()]
        unusable += [] if self.missing is None else [self.missing]
        self._usable = ~reduce(np.logical_or, unusable) if unusable else None
        frames = {column.source for column in columns if isinstance(column, Frame)}
        named = (c.name for c in columns if isinstance(c, Frame) or c.source not in frames)
        self.name = listed(dict.fromkeys(named), most=12)
        self.noun = "row" if frames or len({column.identity for column in columns}) > 1 else "value"
        self.units = sorted({origin.values.unit for origin in origins.values()} - {""})

    def _values(self, node: Node) -> Array:
        if isinstance(node, Constant):
            return np.full(self.length, float(node.value))
        columns = {
            column: self._sources.origins[column].values.values for column in columns_of([node])
        }
        return Problem([], [Sample.simple(columns, self.labels)]).original.value(node)[0]

    def _grouping(self, nodes: Sequence[Node]) -> Grouping:
        parts = ((node, *self._levels(node)) for node in nodes)
        return Grouping.combined(
            [
                Grouping([node], codes, [(level,) for level in levels])
                for node, codes, levels in parts
            ]
        )

    def _levels(self, node: Node) -> tuple[Array, pd.Index]:
        if isinstance(node, Column):
            values = self._sources.origins[self._sources.as_labels(node)].values
        else:
            numbers = self._checked(node, np.isfinite, "must have a value")
            values = read_labels(
                pd.Series(numbers == 1 if is_logical(node) else numbers), node.span.text
            )
        return values.values, pd.Index(values.levels)

    def _amount(self, option: str) -> Array | None:
        if not (nodes := getattr(self._structure, option)):
            return None
        if len(nodes) > 1 and option == "fpc":
            raise BootError(
                "fpc= takes one column, for the first stage of sampling. If that stage took a "
                "large share of the PSUs and later ones sampled within them, leave fpc= out.",
                nodes[1].span,
            )
        if option == "fpc":
            return self._checked(nodes[0], lambda v: v > 0, "must be above 0")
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
        faulty = ~allowed(values)
        if self.missing is not None and not self.drawn_as_one:  # a survey keeps such rows' design
            faulty &= ~self.missing
        if faulty.any():
            row, others = int(np.argmax(faulty)), self.labels[faulty][1:]
            message = (
                f"{node.span.text} {rule} in every row, but is {values[row]:g} in row "
                f"{self.labels[row]}."
            )
            raise BootError(
                message + (f" See also {named_rows(others)}." if len(others) else ""), node.span
            )
        return values

    @property
    def drawn_as_one(self) -> bool:
        """Whether the levels of compare= share their units, whichever rows they hold."""
        return self._structure.kind is not DesignKind.INDEPENDENT

    def _check_design_is_complete(self) -> None:
        """Dropping a row of a survey would change what the others stand for."""
        structure = self._structure
        if not (structure.pweights or structure.fpc):
            return
        nodes = [*structure.pweights, *structure.fpc]
        if structure.kind is DesignKind.SURVEY:
            nodes += [*structure.strata, *(self.clusters.nodes if self.clusters else ())]
        for column in (c for c in columns_of(nodes) if c.name in self.incomplete):
            weight = column in columns_of(structure.pweights)
            raise BootError(
                f"{column.name} is missing in "
                f"{named_rows(self.labels[self.incomplete[column.name]])}, but the design needs "
                "it in every row. "
                + (
                    "Give a weight of 0 to rows outside the sample."
                    if weight
                    else "Fill it in, or drop rows that are outside the sample."
                ),
                column.span,
            )

    def _whole_survey(self) -> Design | None:
        structure = self._structure
        if not self.length or structure.kind is DesignKind.INDEPENDENT:
            return None
        columns = SurveyColumns(self.labels, structure.names, self._pweights)
        if structure.repweights:
            return columns.replicated(structure.repweights, structure.repscale, self._origin.index)
        if structure.kind is DesignKind.SURVEY:
            return columns.sampled(self.strata, self.clusters, self._amount("fpc"))
        return None

    def usable(self, rows: Array | None) -> Array | None:
        """Those of the rows that are complete and can be drawn. None stands for all rows."""
        if self._usable is None:
            return rows
        return np.flatnonzero(self._usable) if rows is None else rows[self._usable[rows]]

    def arms(self, members: Sequence[Array]) -> Array:
        """(groups, levels): whether each group's rows hold usable ones of each level of compare=.
        Without that option there is one level.
        """
        rows = np.concatenate(members)
        groups = np.arange(len(members)).repeat([len(own) for own in members])
        kept = slice(None) if self._usable is None else self._usable[rows]
        found = np.zeros((len(members), len(self.compare.keys) if self.compare else 1), bool)
        found[groups[kept], self.compare.codes[rows[kept]] if self.compare else 0] = True
        return found

    def sample(self, rows: Array | None, groups: Groups | None = None) -> Sample:
        """The sample of these usable rows, in which those of each group are adjacent."""
        chosen = slice(None) if rows is None else rows
        labels = self.labels if rows is None else self.labels.take(rows)
        if not (count := self.length if rows is None else len(rows)):
            reason = "is empty" if not self.length else "has no complete rows to use"
            raise BootError(f"{self.name} {reason}.", self.columns[0].span)
        if self.by and groups and len(groups) > 1:
            edges = np.flatnonzero(np.diff(self.by.codes[chosen], prepend=-1, append=-1))
            groups = replace(groups, rows=np.diff(edges))
        columns = {c: self._sources.origins[c].values.values[chosen] for c in self.columns}
        design = self._design_of(chosen, count, groups or Groups())
        return Sample(self.name, columns, labels, design, self.noun)

    def _design_of(self, rows: Array | slice, count: int, groups: Groups) -> Design:
        if self._survey is not None:
            return replace(self._survey.take(rows), groups=groups, paired=self._paired)
        parts: dict[str, Any] = {
            "freq": None if self._freq is None else self._freq[rows],
            "probabilities": None if self._weights is None else self._weights[rows],
        }
        if self.strata:
            parts["strata"], parts["stratum_names"] = self.strata.recoded(rows)
        if self.clusters:
            parts["clusters"], parts["cluster_labels"] = self.clusters.recoded(rows)
            parts["cluster_source"] = getattr(self.clusters.nodes[-1], "identity", None)
        if self._nested:
            parts["inner"] = np.column_stack([own.codes[rows] for own in self._inner_levels])
        if self._structure.kind is DesignKind.CROSSED:
            return self._crossed(rows, count, parts | {"groups": groups, "cluster_source": None})
        design = Design(
            count, groups=groups, paired=self._paired, names=self._structure.names, **parts
        )
        if self.strata and self.clusters and design.unit_strata is None:
            spread = pd.Series(design.strata).groupby(design.clusters).nunique()
            raise BootError(
                f"Cluster {parts['cluster_labels'][spread.gt(1).idxmax()]} lies in more than one "
                f"stratum of {self.strata.name}. If its label is only reused, write "
                f"cluster={self.strata.name},{self.clusters.name}; otherwise drop strata=.",
                self.clusters.nodes[0].span,
            )
        return design

    @cached_property
    def _inner_levels(self) -> list[Grouping]:
        """A label need only be distinct within the levels above it."""
        return [Grouping.combined(self._factors[: n + 1]) for n in range(1, len(self._factors))]

    def _crossed(self, rows: Array | slice, count: int, parts: dict[str, Any]) -> Design:
        examples = np.unique(parts["clusters"], return_index=True)[1]
        codes, labels = zip(*(factor.recoded(rows) for factor in self._factors), strict=True)
        parts |= {"factors": np.array(codes)[:, examples], "level_labels": labels}
        if self._pweights is not None:
            scale = self._pweights[rows].mean()
            parts |= {"weights": self._pweights[rows] / scale, "weight_scale": scale}
        names = self._structure.names
        return CrossedDesign(count, names=names, **parts)

    def design_notes(self) -> Iterator[Note]:
        """Where the design's columns do not look like what they were said to be."""
        structure, usable = self._structure, self.usable(None)
        rows = slice(None) if usable is None else usable
        if isinstance(self._survey, ReplicateDesign):
            yield from negative_replicates(self._survey, self.labels)
        if structure.weights:
            name = structure.names.weights
            yield Note(
                "weights",
                f"weights= draws rows in proportion to {name}. If these are survey weights, which "
                f"stay with their rows, that misstates the uncertainty: write pweights={name}.",
            )
        if structure.kind is DesignKind.CROSSED:
            yield from cluster_notes.of_crossed(self._factors, rows)
            if any(isinstance(column, Frame) for column in self.columns):
                yield cluster_notes.labels_are_kept(self._factors)
        elif self._nested:
            # In a survey it is the custom to number units afresh within each PSU.
            yield from () if self._survey else cluster_notes.of_nested(self._factors, rows)
        elif self.clusters and len(self._factors) > 1:
            strata = self.strata
            free = [f for f in self._factors if not strata or len(strata.spanning(f, rows))]
            numeric = (c for c in self.columns if c.levels is None and not isinstance(c, Frame))
            values = [self._sources.origins[column].values.values for column in numeric]
            if len(free) > 1:
                yield from cluster_notes.of_combined(free, self.clusters, values, rows)

    def check_unbroken(self, rows: Array) -> list[Note]:
        """A series must be in time order with nothing missing, except at its ends."""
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
        text = (
            f"{dropped} of {self.length:,} with a missing value in {listed(self.incomplete, 'or')}"
        )
        amounts = columns_of([*self._structure.weights, *self._structure.freq])
        for name in (column.name for column in amounts if column.name in self.incomplete):
            text += f" ({name} in {named_rows(self.labels[self.incomplete[name]])})"
        return text
