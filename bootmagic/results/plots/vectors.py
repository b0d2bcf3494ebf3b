"""Several terms' replicates on one axis: as boxes, or as lines across the elements."""

from typing import Any

import numpy as np

from bootmagic.base.arrays import thinned
from bootmagic.results.plots.canvas import WIDTH, Canvas, legend, title
from bootmagic.results.plots.lettering import label
from bootmagic.results.plots.rows import (
    MOST_LABELS,
    height_for,
    label_lines,
    row_names,
    shared_statistic,
)
from bootmagic.results.plots.style import colours
from bootmagic.results.plots.terms import PlottedTerm, first_terms, names_of, padded
from bootmagic.results.view import View

_MOST_LINES = 40


def draw_box(view: View, canvas: Canvas) -> str:
    terms = first_terms(view, canvas, MOST_LABELS)
    (ax,) = canvas.grid(1, 1, (WIDTH, 0.3 + height_for(len(terms))))
    lines = np.arange(len(terms))
    least, first, median, third, most = np.transpose(
        [term.quantiles([0.025, 0.25, 0.5, 0.75, 0.975]) for term in terms]
    )
    ax.hlines(lines, least, most, color=colours.main, linewidth=1, label="middle 95%", zorder=1)
    ax.barh(lines, third - first, 0.55, first, color=colours.pale, label="middle 50%", zorder=2)
    ax.vlines(median, lines - 0.275, lines + 0.275, color=colours.main, zorder=3)
    values = [term.row.number(view.reference) for term in terms]
    ax.plot(values, lines, "D", color=colours.accent, markersize=4, label=view.reference, zorder=4)
    ax.set(xlim=padded([*least, *most, *values]), xlabel=view.replicate_name)
    label_lines(ax, _names(view, terms))
    title(ax, _heading(view, terms))
    legend(ax)
    return f"Box plots of the {view.replicate_name} for {names_of(terms)}."


def draw_profile(view: View, canvas: Canvas) -> str:
    terms = first_terms(view, canvas, 200)
    (ax,) = canvas.grid(1, 1, (WIDTH, 3.4))
    places = np.arange(len(terms))
    lines = thinned(view.result.replicates.iloc[:, : len(terms)].to_numpy(float), _MOST_LINES)
    style: dict[str, Any] = {"color": colours.main, "alpha": 0.25, "linewidth": 0.8}
    drawn = ax.plot(places, lines.T, marker="_" if len(terms) == 1 else "", **style)
    drawn[0].set_label(f"{len(lines)} replicates")
    estimates = [term.row.number("estimate") for term in terms]
    ax.plot(
        places, estimates, "o-", color=colours.ink, markersize=3, linewidth=1.4, label="estimate"
    )
    ax.set_ylim(padded(edge for term in terms for edge in term.window()))
    ticks, names = thinned(places, 12), _names(view, terms)
    slanted = sum(len(names[tick]) + 2 for tick in ticks) > 70
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if slanted else {}
    ax.set_xticks(ticks, [label(names[tick], 28) for tick in ticks], **slant)
    ax.set_ylabel(view.replicate_name)
    title(ax, _heading(view, terms))
    legend(ax)
    return f"The estimate and {len(lines)} replicates, each a line across {names_of(terms)}."


def _names(view: View, terms: list[PlottedTerm]) -> list[str]:
    return row_names(view, [term.row for term in terms])


def _heading(view: View, terms: list[PlottedTerm]) -> str:
    return shared_statistic(view, [term.row.term for term in terms]) if len(terms) > 1 else ""
