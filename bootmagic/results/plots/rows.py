"""Plots with a labelled line for each row of the table."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bootmagic.results.plots.lettering import label
from bootmagic.results.records import Record
from bootmagic.results.view import View

MOST_LABELS = 40


def height_for(lines: int) -> float:
    """In inches."""
    if lines > MOST_LABELS:
        return 4.6
    return 1.1 + max(0.55, min(0.26 * lines, 2.2 + 0.12 * lines))


def row_names(view: View, rows: Sequence[Record]) -> list[str]:
    """Name each row by what tells it from the others."""
    parts = [[row.groups[name] for row in rows] for name in rows[0].groups]
    parts.append(term_names(view, [row.term for row in rows]))
    parts.append([view.row_tag(row) for row in rows])
    if len({row.term for row in rows}) < len(rows):
        parts += [[row.method for row in rows], [row.level for row in rows]]
    telling = [part for part in parts if len(set(part)) > 1] or parts[:1]
    return [", ".join(words) for words in zip(*telling, strict=True)]


def term_names(view: View, terms: Sequence[int]) -> list[str]:
    """The elements of a single vector go by their own names."""
    elements = [view.data["elements"][term] for term in terms]
    if len({view.data["statistics"][term] for term in terms}) == 1 and all(elements):
        return [str(element) for element in elements]
    return [str(name) for name in view.result.details["term"].iloc[list(terms)]]


def shared_statistic(view: View, terms: Sequence[int]) -> str:
    """The statistic that all these terms belong to, if there is one."""
    statistics = {view.data["statistics"][term] for term in terms}
    return statistics.pop() if len(statistics) == 1 else ""


def label_lines(ax: Axes, names: Sequence[str]) -> None:
    """Lines run from the top down; of very many, some are labelled."""
    places = np.arange(len(names))
    if len(names) > MOST_LABELS:
        places = np.linspace(0, len(names) - 1, MOST_LABELS // 2).round().astype(int)
    lines = 2 if len(names) <= 12 else 1
    ax.set_yticks(places, [label(names[int(place)], 38, lines) for place in places])
    margin = max(0.6, len(names) / 100)
    ax.set_ylim(len(names) - 1 + margin, -margin)
    ax.tick_params(axis="y", length=0, pad=7)
    ax.spines["left"].set_visible(False)
