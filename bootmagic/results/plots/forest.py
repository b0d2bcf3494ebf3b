"""Each row's estimate and interval; under validate, its error and standard error."""

import math
import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes

from bootmagic.base.arrays import Array
from bootmagic.base.wording import counted
from bootmagic.results.plots.canvas import WIDTH, Canvas, legend, title
from bootmagic.results.plots.rows import (
    MOST_LABELS,
    height_for,
    label_lines,
    row_names,
    shared_statistic,
)
from bootmagic.results.plots.style import colours
from bootmagic.results.plots.terms import padded
from bootmagic.results.records import Record, by_term
from bootmagic.results.view import View

Window = tuple[float, float]  # the ends of an axis

_MOST_STRIPS = 14
_SQUASHED = 25  # an interval this many times shorter than the axis is a dot


def draw(view: View, canvas: Canvas) -> str:
    rows = view.rows
    if view.groups and not view.ranked:
        panels = _by_statistic(view, rows, canvas)
    elif not view.ranked and _needs_strips(rows, families := _families(view, rows)):
        panels = _strips(view, families, canvas)
    else:
        panels = canvas.grid(1, 1, (WIDTH, height_for(len(rows))))
        _panel(panels[0], view, rows, row_names(view, rows))
        if len(rows) > 1:
            title(panels[0], shared_statistic(view, [row.term for row in rows]))
    panels[-1].set_xlabel(view.forest_label())
    legend(panels[0])
    subjects = view.subject(most=4)
    return f"Forest plot of {subjects}, in {counted(len(rows), 'row')}: {view.forest_label()}."


def _extents(rows: Sequence[Record]) -> Array:
    """Three arrays: the rows' centres, left ends and right ends."""
    return np.array([_extent(row) for row in rows]).T


def _extent(row: Record) -> tuple[float, float, float]:
    centre, se = row.centre, row.number("se")
    if row.has_interval:
        return centre, row.number("lower"), row.number("upper")
    return centre, centre - se, centre + se


def _families(view: View, rows: list[Record]) -> list[list[Record]]:
    """Runs of rows that are in one unit: a term's, or those of a factor's levels, like g[T.b]."""

    def family(row: Record) -> tuple[object, ...]:
        element = view.data["elements"][row.term] or ""
        factor = re.sub(r"\[.*?\](?=:|$)", "", element)
        return (view.data["statistics"][row.term], factor) if factor != element else (row.term,)

    return [list(own) for _, own in groupby(rows, family)]


def _needs_strips(rows: list[Record], families: list[list[Record]]) -> bool:
    _, lower, upper = extents = _extents(rows)
    low, high = padded(extents.ravel())
    squashed = (upper > lower) & ((upper - lower) * _SQUASHED < high - low)
    return 1 < len(families) <= _MOST_STRIPS and bool(squashed.any())


def _strips(view: View, families: list[list[Record]], canvas: Canvas) -> list[Axes]:
    """An axis for each family of rows, where they are on very different scales."""
    rows = [row for own in families for row in own]
    size = (WIDTH, 0.6 + 0.35 * len(families) + 0.2 * len(rows))
    panels = canvas.grid(len(families), 1, size, heights=[len(own) + 0.2 for own in families])
    names, windows = iter(row_names(view, rows)), [_window(_extents(own)) for own in families]
    if _is_vector(view, rows):
        windows = _about_one_point(windows, [_null(view, own[0]) for own in families])
    for ax, own, window in zip(panels, families, windows, strict=True):
        _panel(ax, view, own, [next(names) for _ in own], 12, window)
    title(panels[0], shared_statistic(view, [row.term for row in rows]))
    return panels


def _is_vector(view: View, rows: list[Record]) -> bool:
    return all(view.data["elements"][row.term] for row in rows)


def _null(view: View, row: Record) -> float:
    return row.number("null") if "p_value" in row.values else view.data.get("no_effect", 0.0)


def _about_one_point(windows: list[Window], nulls: list[float]) -> list[Window]:
    """Wider windows, each with its null value at the same place across the page."""
    reaches = (np.array(windows) - np.c_[nulls]) * [-1, 1]
    scales = reaches.max(axis=1, keepdims=True)
    sides = np.maximum((reaches / scales).max(axis=0), 0.04) * [-1, 1]
    return [(low, high) for low, high in np.c_[nulls] + scales * sides]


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


def _panel(
    ax: Axes,
    view: View,
    rows: list[Record],
    names: list[str],
    reach: float = 0.5,
    window: Window | None = None,
) -> None:
    """The axis grows by up to `reach` times its length to take in the null value."""
    centres, lower, upper = extents = _extents(rows)
    lines, crowded = np.arange(len(rows)), len(rows) > MOST_LABELS
    (low, high), null = window or _window(extents), _null(view, rows[0])
    if not view.ranked and max(low - null, null - high) < reach * (high - low):
        low, high = (low, high) if low < null < high else padded([low, high, null])
        ax.axvline(null, color=colours.grey, linewidth=0.8)
    ends = lower.clip(low, high), upper.clip(low, high)
    ax.hlines(
        lines, *ends, color=colours.main, linewidth=0.6 if crowded else 1.8, alpha=1 - crowded / 2
    )
    ax.plot(centres, lines, "o", color=colours.main, markersize=1.5 if crowded else 5)
    for beyond, edge, arrow in ((lower < low, low, "<"), (upper > high, high, ">")):
        if beyond.any() and not crowded:
            ax.plot(
                np.full(beyond.sum(), edge), lines[beyond], arrow, color=colours.main, clip_on=False
            )
    best = np.array([row.number("rank") == 1 and row.word("method") != "apparent" for row in rows])
    if best.any():
        ax.plot(
            centres[best],
            lines[best],
            "D",
            color=colours.accent,
            markersize=5.5,
            label="least error",
        )
    ax.set_xlim(low, high)
    label_lines(ax, names)


def _window(extents: Array) -> Window:
    """Every centre, and every limit but those of the few intervals that would squash the rest."""
    reaches = abs(extents[1:] - extents[0])
    finite = reaches[np.isfinite(reaches) & (reaches > 0)]
    longest = 15 * np.median(finite) if len(finite) else math.inf
    low, high = padded([*extents[0], *extents[1:][reaches <= longest]])
    room = 0.3 * (high - low)  # so that an open end shows as a line
    return low - room * (reaches[0] > longest).any(), high + room * (reaches[1] > longest).any()
