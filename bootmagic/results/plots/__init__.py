"""Draw a result. Importing this package imports Matplotlib."""

from collections.abc import Callable
from typing import cast

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.results.plots import (
    convergence,
    coverage,
    curves,
    estimation,
    forest,
    histogram,
    influence,
    power,
    quantiles,
    tree,
    vectors,
    workings,
)
from bootmagic.results.plots.canvas import Canvas, Picture
from bootmagic.results.plots.style import house_style
from bootmagic.results.result import Result
from bootmagic.results.view import View

# Each draws on the canvas and returns its alt text.
KINDS: dict[str, Callable[[View, Canvas], str]] = {
    "hist": histogram.draw,
    "qq": quantiles.draw_qq,
    "ecdf": quantiles.draw_ecdf,
    "forest": forest.draw,
    "box": vectors.draw_box,
    "profile": vectors.draw_profile,
    "curve": curves.draw_curves,
    "density": curves.draw_densities,
    "estimation": estimation.draw,
    "influence": influence.draw_influence,
    "jab": influence.draw_jab,
    "convergence": convergence.draw,
    "coverage": coverage.draw,
    "power": power.draw,
    "pivots": workings.pivots,
    "stabilized": workings.of_panels("stabilized", 4, workings.stabilizers),
    "bias": workings.of_panels("bias", 6, workings.biases),
    "series": workings.of_panels("series", 2, workings.series),
    "residuals": workings.of_panels("residuals", 4, workings.residuals),
    "modes": workings.of_panels("modes", 6, workings.modes),
    "tree": workings.of_panels("tree", 3, tree.draw),
}


def draw(view: View, kind: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw on `ax`, which is divided if the plot has several panels, or on a new figure."""
    kind = _chosen(view, kind)
    canvas = Canvas(ax, remarks=["Partial result"] if view.result.partial else [])
    with np.errstate(all="ignore"), rc_context(house_style()):
        return canvas.finish(KINDS[kind](view, canvas))


def picture(result: Result, kind: str | None = None) -> Picture:
    return cast(Picture, result.plot(kind))


def _chosen(view: View, kind: str | None) -> str:
    available = view.plots()
    if not available:
        raise BootError(f"{view.result.verb} resamples nothing, so it has nothing to plot.")
    word = "auto" if kind is None else str(kind).casefold()
    word = {"auto": available[0], "histogram": "hist"}.get(word, word)
    if word not in available:
        raise BootError(
            f"This result has no {kind} plot. It can draw {listed(available, most=15)}."
        )
    return word
