"""Join what was found in each group into a Result."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.notes import Note, condensed
from bootmagic.resampling.study.layout import Layout
from bootmagic.results.result import Comparison, Curve, Density, Influence, PlotData, Result
from bootmagic.statistics.graph.problem import Term

Row = dict[str, Any]


@dataclass
class TermFinding:
    name: str
    statistic: str
    element: str | None
    rows: list[Row]  # of the table
    details: Row
    replicates: Array
    influence: Influence | None = None

    @classmethod
    def of(cls, term: Term, rows: list[Row], details: Row, replicates: Array) -> TermFinding:
        return cls(
            term.name,
            term.statistic.label + term.statistic.suffix,
            term.element,
            rows,
            details,
            replicates,
        )


@dataclass
class Finding:
    """For one group. Curves and comparisons number its own terms from 0."""

    terms: list[TermFinding]
    notes: list[Note] = field(default_factory=list)
    method: list[str] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    densities: list[Density] = field(default_factory=list)
    frames: dict[str, pd.DataFrame] = field(
        default_factory=dict
    )  # further attributes of the Result
    probabilities: Array | None = None
    index: pd.Index | None = None  # of the replicates
    group: int = 0

    def in_group(self, number: int) -> Finding:
        self.group = number
        return self


def report(
    verb: str,
    layout: Layout,
    findings: Sequence[Finding],
    design: str,
    evidence: PlotData | None = None,
) -> Result:
    keys, tags = _group_names(layout, findings)
    terms = [
        (key, tag, term)
        for key, tag, f in zip(keys, tags, findings, strict=True)
        for term in f.terms
    ]
    names = [f"{term.name} ({tag})" if tag else term.name for _, tag, term in terms]
    index = None if layout.by else findings[0].index
    result = Result(
        verb,
        partial(_frame, [key | {"term": t.name} | row for key, _, t in terms for row in t.rows]),
        partial(_padded, names, [term.replicates for *_, term in terms], index),
        partial(_frame, [key | {"term": term.name} | term.details for key, _, term in terms]),
        condensed([*layout.all_notes(), *_tagged_notes(findings, tags)]),
        design,
        probabilities=_probabilities(findings, bool(layout.by)),
        _evidence={**_evidence(findings, tags, list(keys[0])), **(evidence or {})},
    )
    for name in findings[0].frames:
        setattr(result, name, _with_keys(keys, [finding.frames[name] for finding in findings]))
    return result


def _group_names(layout: Layout, findings: Sequence[Finding]) -> tuple[list[Row], list[str]]:
    """Each group's cells in the table, and its name in text."""
    rows = (row for term in findings[0].terms for row in (*term.rows, term.details))
    taken = {"term", *(name for row in rows for name in row)}
    columns = [f"{name} (group)" if name in taken else name for name in layout.by]
    keys = [layout.groups[finding.group].key for finding in findings]
    tags = [", ".join(f"{n} = {v}" for n, v in zip(layout.by, key, strict=True)) for key in keys]
    return [dict(zip(columns, key, strict=True)) for key in keys], tags


def _tagged_notes(findings: Sequence[Finding], tags: list[str]) -> list[Note]:
    return [
        Note(note.code, f"[{tag}] {note.text}") if tag else note
        for tag, finding in zip(tags, findings, strict=True)
        for note in finding.notes
    ]


def _frame(rows: list[Row]) -> pd.DataFrame:
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name, np.nan) for row in rows] for name in names}
    # Arrays spare pandas from guessing the type of each column.
    typed = {
        n: np.array(c) if all(isinstance(v, float) for v in c) else c for n, c in columns.items()
    }
    frame = pd.DataFrame(dict(enumerate(typed.values())), pd.RangeIndex(len(rows)), copy=False)
    frame.columns = header(names)
    return frame


def header(names: Iterable[str]) -> pd.Index:
    """Column labels. They are remembered, as pandas is slow to make an index of text."""
    return _remembered_header(tuple(names)).copy()


@lru_cache(maxsize=64)
def _remembered_header(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)


def _padded(names: list[str], columns: list[Array], index: pd.Index | None) -> pd.DataFrame:
    values = np.full((len(columns), max(map(len, columns))), np.nan)
    for row, column in zip(values, columns, strict=True):
        row[: len(column)] = column
    return pd.DataFrame(values.T, index, names, copy=False)


def _probabilities(findings: Sequence[Finding], grouped: bool) -> Array | None:
    """Groups have different resamples, so under by= there is a column for each term."""
    columns = [f.probabilities for f in findings for _ in f.terms if f.probabilities is not None]
    if not columns or not grouped:
        return findings[0].probabilities
    return _padded([""] * len(columns), columns, None).fillna(0).to_numpy()


def _with_keys(keys: list[Row], frames: list[pd.DataFrame]) -> pd.DataFrame:
    """The groups' frames, one below another, after columns that name the groups."""
    joined = pd.concat(frames) if len(frames) > 1 else frames[0]
    for place, name in enumerate(keys[0]):
        cells = pd.Series([key[name] for key in keys]).repeat([len(frame) for frame in frames])
        joined.insert(place, name, cells.array, allow_duplicates=True)
    return joined


def _evidence(findings: Sequence[Finding], tags: list[str], by: list[str]) -> PlotData:
    terms = [term for finding in findings for term in finding.terms]
    evidence = PlotData(
        groups=by,
        term_of_row=[number for number, term in enumerate(terms) for _ in term.rows],
        statistics=[term.statistic for term in terms],
        elements=[term.element for term in terms],
        method=" ".join(dict.fromkeys(sentence for f in findings for sentence in f.method)),
        influence={number: term.influence for number, term in enumerate(terms) if term.influence},
        curves=[],
        comparisons=[],
        densities=[],
    )
    first = 0
    for finding, tag in zip(findings, tags, strict=True):
        suffix = f" ({tag})" if tag else ""
        for curve in finding.curves:
            evidence["curves"].append(
                {
                    **curve,
                    "terms": [first + t for t in curve["terms"]],
                    "label": curve["label"] + suffix,
                }
            )
        for comparison in finding.comparisons:
            evidence["comparisons"].append(
                {
                    **comparison,
                    "terms": [first + t for t in comparison["terms"]],
                    "name": comparison["name"] + suffix,
                }
            )
        evidence["densities"] += [
            {**density, "label": density["label"] + suffix} for density in finding.densities
        ]
        first += len(finding.terms)
    return evidence
