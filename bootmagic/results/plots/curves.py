"""Fitted curves with their bands, and the densities behind a test of modes."""

import numpy as np
from matplotlib.axes import Axes

from bootmagic.base.arrays import Array, thinned
from bootmagic.base.wording import listed
from bootmagic.results.plots.canvas import Canvas, legend, title
from bootmagic.results.plots.lettering import label
from bootmagic.results.plots.style import colours
from bootmagic.results.plots.terms import padded
from bootmagic.results.records import Record, by_term, numbers
from bootmagic.results.result import Curve
from bootmagic.results.view import View

_REPLICATE_CURVES = 15


def draw_curves(view: View, canvas: Canvas) -> str:
    curves = canvas.first(view.data["curves"], 6, "curves")
    panels, rows = canvas.tiles(len(curves), height=3.8), by_term(view.rows)
    for ax, curve in zip(panels, curves, strict=True):
        points = [rows[term][0] for term in curve["terms"]]
        replicates = thinned(
            view.result.replicates.iloc[:, curve["terms"]].to_numpy(), _REPLICATE_CURVES
        )
        _curve(ax, curve, points, replicates)
    legend(panels[0])
    names = listed((curve["label"] for curve in curves), most=4)
    bands = ", and pointwise and simultaneous bands" if points[0].has_interval else ""
    return f"The fit of {names} along {curves[0]['x_name']}, with some replicate curves{bands}."


def _curve(ax: Axes, curve: Curve, points: list[Record], replicates: Array) -> None:
    grid, level = curve["grid"], points[0].level
    fit = numbers(points, "estimate")
    limits = [numbers(points, name) for name in ("lower", "upper", "band_lower", "band_upper")]
    window = padded([*fit, *curve["y"], *np.ravel(limits)])
    lower, upper, band_lower, band_upper = np.clip(limits, *window)
    step = curve.get("steps", False)
    if points[0].has_interval:
        ax.fill_between(
            grid,
            lower,
            upper,
            step="post" if step else None,
            color=colours.pale,
            lw=0,
            label=f"{level} pointwise",
        )
        dashed = ax.plot(
            grid, np.c_[band_lower, band_upper], color=colours.accent, lw=1, ls=(0, (4, 2))
        )
        dashed[0].set_label(f"{level} simultaneous")
    size = 4.5 if len(curve["x"]) <= 50 else 2.8
    ax.plot(curve["x"], curve["y"], "o", color=colours.ink, alpha=0.5, ms=size, markeredgewidth=0)
    ax.plot(grid, replicates.T, color=colours.main, alpha=0.35, linewidth=0.6)[0].set_label(
        "replicates"
    )
    ax.plot(grid, fit, color=colours.ink, linewidth=1.8, label="fit")
    for line in ax.lines if step else ():
        line.set_drawstyle("steps-post")
    ax.set(xlabel=label(curve["x_name"], 40), ylabel=label(curve["y_name"], 36, 2), ylim=window)
    title(ax, curve["label"])


def draw_densities(view: View, canvas: Canvas) -> str:
    densities = canvas.first(view.data["densities"], 9, "densities")
    for ax, density in zip(canvas.tiles(len(densities)), densities, strict=True):
        ax.fill_between(density["grid"], density["density"], color=colours.pale, linewidth=0)
        ax.plot(density["grid"], density["density"], color=colours.main, linewidth=1.4)
        rug = thinned(density["values"], 500)
        ax.plot(
            rug, np.zeros(len(rug)), marker=2, linestyle="", color=colours.ink, markeredgewidth=0.5
        )
        ax.set(ylim=(0, None), ylabel="density")
        title(ax, density["label"])
    names = listed((density["label"] for density in densities), most=4)
    return f"The kernel density at each critical bandwidth, over a rug of the data: {names}."
