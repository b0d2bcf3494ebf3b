"""Each interval's coverage and misses, against the level that it claims."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from bootmagic.base.wording import listed, percent
from bootmagic.results import rounding
from bootmagic.results.plots.canvas import WIDTH, Canvas, legend, title
from bootmagic.results.plots.rows import MOST_LABELS, height_for, label_lines, row_names
from bootmagic.results.plots.style import colours
from bootmagic.results.plots.terms import padded
from bootmagic.results.records import Record, numbers
from bootmagic.results.view import View


def draw(view: View, canvas: Canvas) -> str:
    rows = canvas.first(view.rows, MOST_LABELS, "rows")
    left, right = canvas.grid(1, 2, (WIDTH + 1, 0.4 + height_for(len(rows))))
    names = row_names(view, rows)
    _coverage(left, rows)
    _misses(right, rows)
    label_lines(left, names)
    label_lines(right, [""] * len(rows))
    for ax in (left, right):
        _in_percent(ax.xaxis)
    title(left, view.subject(most=3))
    legend(left)
    shares = (rounding.share(row.number("coverage")) for row in rows)
    found = listed(f"{share} for {name}" for share, name in zip(shares, names, strict=True))
    return f"Coverage against the stated level, and the misses on each side: {found}."


def draw_settling(view: View, canvas: Canvas) -> str:
    rows = canvas.first(view.rows, 6, "rows")
    names, panels = row_names(view, rows), canvas.tiles(len(rows))
    least = min(np.nan_to_num(numbers(rows, "coverage"), nan=1).min(), rows[0].number("level"))
    for ax, row, name, covered in zip(panels, rows, names, view.data["covered"], strict=False):
        covered, level = covered[np.isfinite(covered)].astype(float), row.number("level")
        trials = np.arange(1, len(covered) + 1)
        reach = 2 * np.sqrt(level * (1 - level) / trials)
        band = "stated level ± 2 Monte Carlo errors"
        ax.fill_between(
            trials, level - reach, (level + reach).clip(0, 1), color=colours.pale, lw=0, label=band
        )
        ax.axhline(level, color=colours.accent, linewidth=1.4, label="stated level")
        ax.plot(trials, covered.cumsum() / trials, color=colours.ink, linewidth=1.2)
        ax.set(xlabel="trials so far", ylabel="coverage", ylim=(max(0, least - 0.15), 1.005))
        _in_percent(ax.yaxis)
        title(ax, name)
    legend(panels[0])
    return f"The coverage of {listed(names)} against the number of trials so far."


def _in_percent(axis: Axis) -> None:
    """Without signs, as misses are drawn to both sides of 0."""
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda share, _: percent(abs(round(share, 9))))


def _coverage(ax: Axes, rows: Sequence[Record]) -> None:
    lines, covered, level = np.arange(len(rows)), numbers(rows, "coverage"), numbers(rows, "level")
    reach = 2 * numbers(rows, "mc_coverage")
    lower, upper = (covered - reach).clip(0, 1), (covered + reach).clip(0, 1)
    ax.vlines(
        level, lines - 0.5, lines + 0.5, color=colours.accent, linewidth=1.4, label="stated level"
    )
    ax.hlines(
        lines, lower, upper, color=colours.main, linewidth=1.8, label="± 2 Monte Carlo errors"
    )
    ax.plot(covered, lines, "o", color=colours.main, markersize=5)
    ax.set(xlim=padded([*lower, *upper, *level, 1]), xlabel="coverage")


def _misses(ax: Axes, rows: Sequence[Record]) -> None:
    lines = np.arange(len(rows))
    below, above = numbers(rows, "miss_below"), numbers(rows, "miss_above")
    allowed = 1 - numbers(rows, "level")
    ax.barh(lines, -below, 0.55, color=colours.pale)
    ax.barh(lines, above, 0.55, color=colours.pale)
    ax.axvline(0, color=colours.ink, linewidth=0.8)
    two_sided = np.isfinite(numbers(rows, "width"))
    for side in (-1, 1):
        marks = side * np.where(two_sided, allowed / 2, allowed)
        ax.vlines(marks, lines - 0.5, lines + 0.5, color=colours.accent, linewidth=1.4)
    reach = padded([*below, *above, *allowed])[1]
    ax.set(xlim=(-reach, reach), xlabel="← misses below the truth | above it →")
