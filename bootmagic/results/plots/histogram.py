"""The replicates' distribution, with the estimate and interval, or the observed value and tails."""

import math

import numpy as np
from matplotlib.axes import Axes

from bootmagic.results import rounding
from bootmagic.results.plots.canvas import Canvas, corner_note, legend, title
from bootmagic.results.plots.style import colours
from bootmagic.results.plots.terms import PlottedTerm, first_terms, summaries_of
from bootmagic.results.view import Observed, View

_NO_TAILS = (-math.inf, math.inf)


def draw(view: View, canvas: Canvas) -> str:
    terms = first_terms(view, canvas, 9)
    panels = [canvas.bare_panel()] if len(terms) == 1 else canvas.tiles(len(terms))
    for ax, term in zip(panels, terms, strict=True):
        window = mark(ax, view, term)
        tails = _tails(term, test) if (test := view.observed(term.row)) else _NO_TAILS
        (_spikes if term.is_discrete else _bars)(ax, term, window, tails)
        ax.set_ylim(0, 1.08 * ax.get_ylim()[1])
        ax.set_yticks([])
        ax.spines["left"].set_visible(False)
    legend(panels[0])
    return f"Histogram of the {view.replicate_name} for {summaries_of(view, terms)}."


def mark(ax: Axes, view: View, term: PlottedTerm) -> tuple[float, float]:
    """Label an x axis of replicates, mark the estimate and the interval, and return its range."""
    name, row = view.reference, term.row
    value = row.number(name)
    limits = [row.number("lower"), row.number("upper")] if view.marks_limits else []
    low, high = term.window([value, *limits])
    ax.set_xlim(low, high)
    ax.axvline(
        value if math.isfinite(value) else math.nan, color=colours.ink, linewidth=1.4, label=name
    )
    key = view.interval_key(row)
    for limit in filter(math.isfinite, limits):
        ax.axvline(limit, color=colours.accent, linewidth=1.4, linestyle=(0, (4, 2)), label=key)
        key = ""
    title(ax, term.name)
    ax.set_xlabel(view.replicate_name)
    _note_omissions(ax, term, (low, high), [(name, value), *(("limit", v) for v in limits)])
    return low, high


def _note_omissions(
    ax: Axes, term: PlottedTerm, window: tuple[float, float], marks: list[tuple[str, float]]
) -> None:
    notes = [
        f"{name} {rounding.significant(value, 4)}: off the axis"
        for name, value in marks
        if (value < window[0] or value > window[1]) and (name != "limit" or math.isfinite(value))
    ]
    if (outside := term.share_outside(*window)) >= 0.002:
        notes.append(f"{rounding.share(outside)} off the axis")
    if notes:
        corner_note(ax, "\n".join(notes))


def _tails(term: PlottedTerm, test: Observed) -> tuple[float, float]:
    """Values at or below the first, or at or above the second, count towards the p-value."""
    observed, centre, alternative = test.value, test.centre, test.alternative
    if alternative == "abs":
        return centre - abs(observed - centre), centre + abs(observed - centre)
    if alternative != "two_sided":
        return (observed, math.inf) if alternative == "less" else (-math.inf, observed)
    below, above = (term.weights[t].sum() for t in (term.drawn <= observed, term.drawn >= observed))
    smaller = min(below, above)
    if not smaller:
        return _NO_TAILS
    # The smaller tail is doubled, so as much is shaded on the other side.
    low, high = term.quantiles([smaller - 1e-12, 1 - smaller + 1e-12])
    return (observed, high) if below < above else (low, observed)


def _spikes(
    ax: Axes, term: PlottedTerm, window: tuple[float, float], tails: tuple[float, float]
) -> None:
    values, shares = term.atoms
    noise = 1e-9 * (window[1] - window[0])
    extreme = (values <= tails[0] + noise) | (values >= tails[1] - noise)
    width = 5 if len(values) <= 20 else 2.5
    ax.vlines(values[~extreme], 0, shares[~extreme], color=colours.main, alpha=0.6, linewidth=width)
    if len(values) > 1 and (values == values.round()).all():
        ax.locator_params(axis="x", integer=True)
    if extreme.any():
        ax.vlines(
            values[extreme], 0, shares[extreme], color=colours.accent, linewidth=width, label="tail"
        )


def _bars(
    ax: Axes, term: PlottedTerm, window: tuple[float, float], tails: tuple[float, float]
) -> None:
    shares, edges = term.histogram(*window)
    if not len(shares):
        return
    ax.stairs(shares, edges, fill=True, color=colours.pale)
    key = "tail"
    for low, high in ((-math.inf, tails[0]), (tails[1], math.inf)):
        if low < edges[-1] and high > edges[0]:
            ax.stairs(
                shares,
                np.clip(edges, low, high),
                fill=True,
                color=colours.faded(colours.accent, 0.7),
                label=key,
            )
            key = ""
