"""Each row's estimate and interval; under validate, its error and standard error."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bootmagic.base.arrays import Array
from bootmagic.base.wording import counted
from bootmagic.results.plots.canvas import BLUE, GREY, RED, WIDTH, Canvas, legend, title
from bootmagic.results.plots.rows import (
    MOST_LABELS,
    height_for,
    label_lines,
    row_names,
    shared_statistic,
)
from bootmagic.results.plots.terms import padded
from bootmagic.results.records import Record, by_term
from bootmagic.results.view import View

_MOST_STRIPS = 10
_SQUASHED = 60  # an interval this many times shorter than the axis is a dot


def draw(view: View, canvas: Canvas) -> str:
    rows = view.rows
    if view.groups and not view.ranked:
        panels = _by_statistic(view, rows, canvas)
    elif not view.ranked and _needs_strips(rows):
        panels = _strips(view, rows, canvas)
    else:
        panels = canvas.grid(1, 1, (WIDTH, height_for(len(rows))))
        _panel(panels[0], view, rows, row_names(view, rows))
        if len(by_term(rows)) > 1 or len(rows) > 1:
            title(panels[0], shared_statistic(view, [row.term for row in rows]))
    panels[-1].set_xlabel(view.forest_label())
    legend(panels[0])
    subjects = view.subject(most=4)
    return f"Forest plot of {subjects}, in {counted(len(rows), 'row')}: {view.forest_label()}."


def _extents(rows: Sequence[Record]) -> Array:
    """Three arrays: the rows' centres, left ends and right ends."""
    return np.array([_extent(row) for row in rows]).T


def _extent(row: Record) -> tuple[float, float, float]:
    centre, se = row.number("estimate" if "estimate" in row.values else "error"), row.number("se")
    if row.has_interval:
        return centre, row.number("lower"), row.number("upper")
    return centre, centre - se, centre + se


def _needs_strips(rows: list[Record]) -> bool:
    _, lower, upper = extents = _extents(rows)
    low, high = padded(extents.ravel())
    squashed = (upper > lower) & ((upper - lower) * _SQUASHED < high - low)
    return 1 < len(by_term(rows)) <= _MOST_STRIPS and bool(squashed.any())


def _strips(view: View, rows: list[Record], canvas: Canvas) -> list[Axes]:
    """An axis for each term, where they are on very different scales."""
    terms = by_term(rows)
    panels = canvas.grid(len(terms), 1, (WIDTH, 0.6 + 0.35 * len(terms) + 0.2 * len(rows)))
    names = iter(row_names(view, rows))
    for ax, own in zip(panels, terms.values(), strict=True):
        _panel(ax, view, own, [next(names) for _ in own], reach=12)
    title(panels[0], shared_statistic(view, list(terms)))
    return panels


def _by_statistic(view: View, rows: list[Record], canvas: Canvas) -> list[Axes]:
    """A panel for each term, to compare its groups."""
    alike: dict[str, list[Record]] = {}
    for row in rows:
        alike.setdefault(row.word("term"), []).append(row)
    names = canvas.first(list(alike), 6, "terms")
    columns = min(len(names), 2)
    lines = -(-len(names) // columns)
    height = height_for(max(len(alike[name]) for name in names))
    panels = canvas.grid(lines, columns, (WIDTH + columns - 1, height * lines), len(names))
    for ax, name in zip(panels, names, strict=True):
        own, crowded = alike[name], len(alike[name]) > MOST_LABELS
        if crowded:
            own = sorted(own, key=lambda row: -row.number("estimate"))
        _panel(ax, view, own, row_names(view, own))
        title(
            ax, f"{name}: {len(by_term(own)):,} groups, in order of estimate" if crowded else name
        )
        ax.set_xlabel(view.forest_label())
    return panels


def _panel(ax: Axes, view: View, rows: list[Record], names: list[str], reach: float = 0.5) -> None:
    """The axis grows by up to `reach` times its length to take in the null value."""
    centres, lower, upper = extents = _extents(rows)
    lines, crowded = np.arange(len(rows)), len(rows) > MOST_LABELS
    low, high = _window(extents)
    null = rows[0].number("null") if "p_value" in rows[0].values else 0.0
    if not view.ranked and max(low - null, null - high) < reach * (high - low):
        low, high = padded([low, high, null])
        ax.axvline(null, color=GREY, linewidth=0.8)
    ends = lower.clip(low, high), upper.clip(low, high)
    ax.hlines(lines, *ends, color=BLUE, linewidth=0.6 if crowded else 1.8, alpha=1 - crowded / 2)
    ax.plot(centres, lines, "o", color=BLUE, markersize=1.5 if crowded else 5)
    for beyond, edge, arrow in ((lower < low, low, "<"), (upper > high, high, ">")):
        if beyond.any() and not crowded:
            ax.plot(np.full(beyond.sum(), edge), lines[beyond], arrow, color=BLUE, clip_on=False)
    best = np.array([row.number("rank") == 1 and row.word("method") != "apparent" for row in rows])
    if best.any():
        ax.plot(centres[best], lines[best], "D", color=RED, markersize=5.5, label="least error")
    ax.set_xlim(low, high)
    label_lines(ax, names)


def _window(extents: Array) -> tuple[float, float]:
    """Every centre, and every limit but those of the few intervals that would squash the rest."""
    reaches = abs(extents[1:] - extents[0])
    finite = reaches[np.isfinite(reaches) & (reaches > 0)]
    longest = 15 * np.median(finite) if len(finite) else math.inf
    low, high = padded([*extents[0], *extents[1:][reaches <= longest]])
    room = 0.3 * (high - low)  # so that an open end shows as a line
    return low - room * (reaches[0] > longest).any(), high + room * (reaches[1] > longest).any()
