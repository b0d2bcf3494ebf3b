"""Which rows matter: to the estimate, and to its standard error."""

import numpy as np
from matplotlib.axes import Axes

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.results.plots.canvas import Canvas, legend, note, title
from bootmagic.results.plots.lettering import label
from bootmagic.results.plots.style import colours
from bootmagic.results.result import Influence
from bootmagic.results.view import View

_LABELLED = 3


def draw_influence(view: View, canvas: Canvas) -> str:
    found = []
    for ax, term, influence in _panels(view, canvas):
        values = influence["influence"]
        places = np.arange(len(values))
        ax.axhline(0, color=colours.grey, linewidth=0.8)
        ax.vlines(places, 0, values, color=colours.main, linewidth=1 if len(values) <= 100 else 0.3)
        largest = _points(ax, places, values, abs(values), influence["labels"])
        units = "clusters" if " clusters of " in view.result.design else "rows"
        ax.set(xticks=[], xlabel=f"{units}, in order", ylabel="influence")
        found.append(f"for {view.result.replicates.columns[term]} the largest are {largest}")
    return f"The influence of each row or cluster; {listed(found, most=4)}."


def draw_jab(view: View, canvas: Canvas) -> str:
    found, panels = [], _panels(view, canvas)
    for ax, term, influence in panels:
        without = np.asarray(influence["se_without"], float)
        se = view.table["se"].iloc[view.data["term_of_row"].index(term)]
        ax.axhline(se, color=colours.grey, linewidth=0.8, label="se with every row")
        largest = _points(
            ax, influence["influence"], without, abs(without - se), influence["labels"]
        )
        ax.set(xlabel="influence on the estimate", ylabel="se without it")
        found.append(f"for {view.result.replicates.columns[term]} it moves most without {largest}")
    legend(panels[0][0])
    return f"The standard error without each row, against its influence; {listed(found, most=4)}."


def _panels(view: View, canvas: Canvas) -> list[tuple[Axes, int, Influence]]:
    influences = canvas.first(list(view.data.get("influence", {}).items()), 9, "terms")
    if not influences:
        raise BootError("The run ended before the influence of the rows was found.")
    panels = canvas.tiles(len(influences))
    for ax, (term, _) in zip(panels, influences, strict=True):
        title(ax, str(view.result.replicates.columns[term]))
    return [(ax, *item) for ax, item in zip(panels, influences, strict=True)]


def _points(ax: Axes, x: Array, y: Array, importance: Array, names: list[str]) -> str:
    """Draw the points, label the most important, and list those."""
    ax.plot(x, y, "o", color=colours.main, markersize=4 if len(x) <= 100 else 1.5)
    order = np.argsort(-importance)
    rest = importance[order[_LABELLED]] * (1 + 1e-9) if len(order) > _LABELLED else 0
    largest = [i for i in order[:_LABELLED] if importance[i] > np.nan_to_num(rest)]
    ax.plot(x[largest], y[largest], "o", color=colours.accent, markersize=5)
    ax.margins(0.08, 0.18)
    # Neighbours take turns above and below their points, so that their labels do not collide.
    for turn, i in enumerate(sorted(largest, key=lambda i: x[i])):
        leftwards = x[i] > (x.min() + x.max()) / 2
        offset = (-4 if leftwards else 4, -9 if turn % 2 else 3)
        note(ax, label(names[i], 20), (x[i], y[i]), offset, ha="right" if leftwards else "left")
    return listed(names[i] for i in largest) or "none"
