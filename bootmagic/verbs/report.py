"""Join the findings of all blocks into a Result, in the order of the groups."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.notes import Note, condensed
from bootmagic.resampling.study.study import Study
from bootmagic.results.result import PlotData, Result
from bootmagic.verbs.findings import Columns, Findings, GroupedFrame, joined, spread
from bootmagic.verbs.remedies import with_remedies


def report(
    verb: str,
    study: Study,
    findings: Sequence[Findings],
    design: str,
    shown: PlotData | None = None,
) -> Result:
    """`shown` adds to what the tables and plots are told."""
    parts = _Parts(study, findings)
    notes = sorted((note for found in findings for note in found.notes), key=lambda note: note[0])
    notes = [(group, with_remedies(note, study.structure)) for group, note in notes]
    tagged = (Note(n.code, f"[{parts.tag(g)}] {n.text}") if study.by else n for g, n in notes)
    result = Result(
        verb,
        parts.table,
        parts.replicates,
        parts.details,
        condensed([*study.all_notes(), *tagged]),
        design,
        probabilities=parts.probabilities(),
        _evidence={**parts.plot_data(), **(shown or {})},
    )
    if any(found.pivots for found in findings):
        result.pivots = parts.pivots
    for name in findings[0].frames:
        setattr(result, name, parts.keyed([found.frames[name] for found in findings]))
    return result


class _Parts:
    """It outlives the statement, to build frames on demand, so it keeps none of the data."""

    def __init__(self, study: Study, findings: Sequence[Findings]) -> None:
        self._by, self._keys, self._findings = study.by, study.keys, findings
        cells = [cell for found in findings for cell in found.cells]
        self._order = np.array([cell.group for cell in cells]).argsort(kind="stable")
        self._cells = [cells[place] for place in self._order.tolist()]
        self._sizes = [len(found.cells) for found in findings]
        self._heights = [max(_height(column) for column in f.table.values()) for f in findings]
        taken = {"term", *(name for f in findings for name in (*f.table, *f.details))}
        self._key_names = [f"{name} (group)" if name in taken else name for name in study.by]

    def tag(self, group: int) -> str:
        return ", ".join(f"{n} = {v}" for n, v in zip(self._by, self._keys[group], strict=True))

    def _suffix(self, group: int) -> str:
        return f" ({self.tag(group)})" if self._by else ""

    @cached_property
    def _cell_of_row(self) -> Array:
        """For the table's rows in the order of the findings."""
        return self._order.argsort().repeat(np.array(self._heights).repeat(self._sizes))

    def table(self) -> pd.DataFrame:
        shapes = list(zip(self._heights, self._sizes, strict=True))
        parts = [
            {name: spread(values, shape).T.ravel() for name, values in found.table.items()}
            for found, shape in zip(self._findings, shapes, strict=True)
        ]
        order = np.argsort(self._cell_of_row, kind="stable")
        columns = joined(parts, [height * size for height, size in shapes])
        return self._frame(self._cell_of_row[order].tolist(), columns, order)

    def details(self) -> pd.DataFrame:
        columns = joined([found.details for found in self._findings], self._sizes)
        return self._frame(range(len(self._cells)), columns, self._order)

    def _frame(self, places: Sequence[int], columns: Columns, order: Array) -> pd.DataFrame:
        cells = [self._cells[place] for place in places]
        keys = [[self._keys[cell.group][i] for cell in cells] for i in range(len(self._by))]
        values = [c[order].tolist() if c.dtype == object else c[order] for c in columns.values()]
        parts = dict(enumerate([*keys, [cell.name for cell in cells], *values]))
        frame = pd.DataFrame(parts, pd.RangeIndex(len(cells)), copy=False)
        frame.columns = header([*self._key_names, "term", *columns])
        return frame

    def _padded(self, parts: Iterable[Iterable[Array]], fill: float) -> Array:
        rows = [row for part in parts for row in part]
        values = np.full((len(rows), max(map(len, rows))), fill)
        for into, place in zip(values, self._order, strict=True):
            into[: len(rows[place])] = rows[place]
        return values.T

    def replicates(self) -> pd.DataFrame:
        return self._by_resample(found.replicates for found in self._findings)

    def pivots(self) -> pd.DataFrame:
        return self._by_resample(
            found.pivots() if found.pivots else np.full(np.shape(found.replicates), np.nan)
            for found in self._findings
        )

    def _by_resample(self, parts: Iterable[Iterable[Array]]) -> pd.DataFrame:
        names = [cell.name + self._suffix(cell.group) for cell in self._cells]
        values = self._padded(parts, np.nan)
        return pd.DataFrame(
            values, None if self._by else self._findings[0].index, names, copy=False
        )

    def probabilities(self) -> Array | None:
        """Groups have different resamples, so under by= there is a column for each term."""
        parts = [found.probabilities for found in self._findings if found.probabilities is not None]
        if not parts:
            return None
        return self._padded(parts, 0.0) if self._by else parts[0][0].copy()

    def keyed(self, parts: list[GroupedFrame]) -> pd.DataFrame:
        """The groups' frames, one below another, after columns that name the groups."""
        if not self._by:
            return parts[0].frame
        parts = sorted(parts, key=lambda part: part.groups.min())
        groups = np.concatenate([part.groups for part in parts])
        order = np.argsort(groups, kind="stable")
        frame = pd.concat([part.frame for part in parts]).iloc[order]
        present, places = np.unique(groups[order], return_inverse=True)
        for column, name in enumerate(self._key_names):
            keys = pd.Series([self._keys[group][column] for group in present])
            frame.insert(column, name, keys.array.take(places), allow_duplicates=True)
        return frame

    def plot_data(self) -> PlotData:
        data = PlotData(
            groups=self._key_names,
            term_of_row=sorted(self._cell_of_row.tolist()),
            statistics=[cell.statistic for cell in self._cells],
            elements=[cell.element for cell in self._cells],
            method=" ".join(dict.fromkeys(text for f in self._findings for text in f.method)),
            influence={},
            curves=[],
            comparisons=[],
            densities=[],
            panels={},
        )
        firsts = {cell.group: place for place, cell in reversed(list(enumerate(self._cells)))}
        exhibits = {g: own for found in self._findings for g, own in found.exhibits.items()}
        for group, own in sorted(exhibits.items()):
            first, suffix = firsts[group], self._suffix(group)
            data["influence"] |= {first + term: values for term, values in own.influence.items()}
            data["curves"] += [_placed(curve, "label", suffix, first) for curve in own.curves]
            data["comparisons"] += [_placed(c, "name", suffix, first) for c in own.comparisons]
            data["densities"] += [_placed(d, "label", suffix, first) for d in own.densities]
            for kind, panels in own.panels.items():
                placed = (_placed(panel, "label", suffix, first) for panel in panels)
                data["panels"].setdefault(kind, []).extend(placed)
        return data


def _height(column: Any) -> int:
    return len(column) if np.asarray(column).ndim == 2 else 1


def _placed(exhibit: Any, title: str, suffix: str, first: int) -> Any:
    """With its group in its title, and its terms numbered among those of all groups."""
    terms = {"terms": [first + term for term in exhibit["terms"]]} if "terms" in exhibit else {}
    return {**exhibit, **terms, title: exhibit[title] + suffix}


def header(names: Iterable[str]) -> pd.Index:
    """Column labels. They are remembered, as pandas is slow to make an index of text."""
    return _remembered_header(tuple(names)).copy()


@lru_cache(maxsize=64)
def _remembered_header(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)
