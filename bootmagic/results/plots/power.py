"""Power against the sample size, or against the effect."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from bootmagic.base.wording import listed, percent
from bootmagic.results import rounding
from bootmagic.results.plots.canvas import Canvas, legend, note, title
from bootmagic.results.plots.style import colours
from bootmagic.results.view import View

_MARKERS = "os^Dv<>p"


def draw(view: View, canvas: Canvas) -> str:
    details = view.result.details
    terms = canvas.first(list(details["term"]), 6, "terms")
    frames = list(_points(view))[: len(terms)]
    effect = next((name for name in ("shift", "lift") if name in view.table), None)
    by_effect = effect and frames[0][effect].nunique() > frames[0]["n"].nunique()
    across, apart = (str(effect), "n") if by_effect else ("n", effect)
    panels = canvas.tiles(len(terms), height=3.4)
    for ax, term, frame in zip(panels, terms, frames, strict=True):
        _curves(ax, frame, across, apart)
        ax.axhline(details["alpha"][0], color=colours.grey, lw=1, ls=":", label="with no effect")
        if "target" in details:
            ax.axhline(details["target"][0], color=colours.grey, lw=1, ls="--", label="target")
            for found in view.table[view.table["term"] == term].itertuples():
                note(ax, f"n = {found.n:,}", (found.n, found.power), (8, -14))
        ax.set(ylim=(0, 1.02), xlabel=across, ylabel="power ± 2 Monte Carlo errors")
        ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
        title(ax, term)
    legend(*panels)
    found = listed(
        f"{rounding.share(row.number('power'))} at n = {row.word('n')}"
        + (f" with {view.row_tag(row)}" if effect else "")
        for row in view.rows
    )
    return f"The power for {listed(terms)} against {across}: {found}."


def _points(view: View) -> Iterator[pd.DataFrame]:
    """For each term, the rows of the table, or every size that the search tried."""
    terms = view.result.details["term"]
    if (search := view.data.get("search")) is None:
        yield from (view.table[view.table["term"] == term] for term in terms)
        return
    for term in range(len(terms)):
        frame = pd.DataFrame({name: own[term % len(own)] for name, own in search.items()})
        yield frame.drop_duplicates([n for n in ("n", "shift", "lift") if n in frame], keep="last")


def _curves(ax: Axes, frame: pd.DataFrame, across: str, apart: str | None) -> None:
    lines = list(frame.groupby(apart)) if apart else [(0, frame)]
    for number, (value, line) in enumerate(lines):
        line, shown = line.sort_values(across), float(np.asarray(value))
        name = f"{apart} = {percent(shown) if apart == 'lift' else f'{shown:,.6g}'}"
        ax.errorbar(
            line[across],
            line["power"],
            2 * line["mc_power"],
            color=(colours.main, colours.accent, colours.ink)[number % 3],
            marker=_MARKERS[number % len(_MARKERS)],
            markersize=4,
            linewidth=1.4,
            elinewidth=0.8,
            label=name if apart else None,
        )
    if across == "lift":
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    elif across == "n":
        if (span := frame["n"].max() / frame["n"].min()) > 12:
            ax.set_xscale("log")
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 500 else (1,)))
            ax.xaxis.set_minor_formatter(NullFormatter())
        else:
            ax.locator_params("x", integer=True)
        ax.xaxis.set_major_formatter("{x:,.0f}")
