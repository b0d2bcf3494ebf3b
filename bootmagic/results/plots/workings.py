"""A method at work: its residuals, resampled series, pivots, scale or bandwidths."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bootmagic.base.wording import listed, percent
from bootmagic.inference.normal import norm_pdf
from bootmagic.results import rounding
from bootmagic.results.panels import (
    BiasPanel,
    ModesPanel,
    ResidualPanel,
    SeriesPanel,
    StabilizerPanel,
)
from bootmagic.results.plots.canvas import WIDTH, Canvas, corner_note, legend, note, title
from bootmagic.results.plots.convergence import along_resamples
from bootmagic.results.plots.style import colours
from bootmagic.results.plots.terms import defined
from bootmagic.results.view import View


def of_panels(
    kind: str, most: int, draw: Callable[[Sequence[Any], Canvas], str]
) -> Callable[[View, Canvas], str]:
    """A plot of the first few panels of this kind. `draw` returns what they show."""

    def plot(view: View, canvas: Canvas) -> str:
        panels = canvas.first(view.data.get("panels", {}).get(kind, []), most, "panels")
        if not panels:
            return _nothing(canvas)
        return f"{draw(panels, canvas)}: {listed(panel['label'] for panel in panels)}."

    return plot


def _nothing(canvas: Canvas) -> str:
    (ax,), text = canvas.tiles(1, height=0.8), "This run gave nothing to show here."
    ax.set_axis_off()
    corner_note(ax, text)
    return text


def residuals(panels: Sequence[ResidualPanel], canvas: Canvas) -> str:
    axes = canvas.grid(len(panels), 2, (WIDTH, 0.6 + 2.2 * len(panels)), widths=(3, 1))
    for left, right, panel in zip(axes[::2], axes[1::2], panels, strict=True):
        errors, size = panel["residuals"], 4.5 if len(panel["x"]) <= 50 else 2.8
        left.axhline(0, color=colours.grey, linewidth=0.8)
        left.plot(panel["x"], errors, "o", color=colours.main, ms=size, markeredgewidth=0)
        left.set(xlabel=panel["x_name"], ylabel="residual")
        title(left, panel["label"])
        bins = int(np.clip(1.5 * np.sqrt(len(errors)), 5, 25))
        right.hist(errors[np.isfinite(errors)], bins, orientation="horizontal", color=colours.pale)
        right.set(xlabel="rows", ylim=left.get_ylim())
        right.tick_params(labelleft=False)
        right.locator_params("x", nbins=3, integer=True)
    return f"The residuals against {panels[0]['x_name']}, and their histogram"


def series(panels: Sequence[SeriesPanel], canvas: Canvas) -> str:
    lines = len(panels[0]["values"])
    axes = canvas.grid(lines, len(panels), (WIDTH, 0.7 + 1.05 * lines))
    for column, panel in enumerate(panels):
        own, values = axes[column :: len(panels)], panel["values"]
        times, margin = np.arange(1, values.shape[1] + 1), 0.08 * np.ptp(values) or 1
        for ax, line, joints in zip(own, values, panel["joints"], strict=True):
            ax.plot(times, line, color=colours.ink if ax is own[0] else colours.main, linewidth=1.2)
            if 0 < joints.sum() <= 60:
                style: dict[str, Any] = {
                    "color": colours.accent,
                    "lw": 0.6,
                    "label": "a block starts",
                }
                ax.vlines(times[joints] - 0.5, 0, 1, transform=ax.get_xaxis_transform(), **style)
            ax.set(ylim=(values.min() - margin, values.max() + margin), xlim=(0, len(times) + 1))
            ax.set_ylabel("data" if ax is own[0] else "resample")
            ax.tick_params(labelbottom=ax is own[-1])
        own[-1].set_xlabel("time")
        title(own[0], panel["label"])
    legend(*axes)
    return "The series above some of its resamples"


def biases(panels: Sequence[BiasPanel], canvas: Canvas) -> str:
    axes = canvas.tiles(len(panels), height=3.2)
    for ax, panel in zip(axes, panels, strict=True):
        sizes, style = panel["resamples"], {"markersize": 3.5, "linewidth": 1.2}
        ax.axhline(panel["better"][-1], color=colours.grey, linewidth=0.8)
        ax.plot(sizes, panel["ordinary"], "o--", color=colours.accent, label="bias", **style)  # type: ignore[arg-type]
        ax.plot(sizes, panel["better"], "s-", color=colours.main, label="better bias", **style)  # type: ignore[arg-type]
        along_resamples(ax, "resamples so far, in a further run")
        ax.set_ylabel("estimate of bias")
        title(ax, panel["label"])
    legend(axes[0])
    return "The ordinary and the better estimate of bias, against the number of resamples"


def stabilizers(panels: Sequence[StabilizerPanel], canvas: Canvas) -> str:
    axes = canvas.grid(len(panels), 2, (WIDTH + 1, 0.6 + 2.3 * len(panels)))
    for left, right, panel in zip(axes[::2], axes[1::2], panels, strict=True):
        left.plot(panel["replicates"], panel["ses"], "o", color=colours.pale, ms=3.5, mew=0)
        left.plot(panel["grid"], panel["smoothed"], color=colours.main, linewidth=1.8)
        left.set(xlabel="replicate", ylabel="its standard error", ylim=(0, None))
        right.plot(panel["grid"], panel["scale"], color=colours.main, linewidth=1.8)
        right.set(xlabel="replicate", ylabel="stabilized scale, ∫ 1/se")
        title(left, panel["label"])
    return "Each replicate's standard error with a smooth curve, and the scale that evens it out"


def modes(panels: Sequence[ModesPanel], canvas: Canvas) -> str:
    for ax, panel in zip(canvas.tiles(len(panels), height=3.2), panels, strict=True):
        ax.step(panel["bandwidths"], panel["counts"], where="post", color=colours.main, lw=1.6)
        for most, bandwidth in panel["critical"].items():
            ax.plot(bandwidth, most, "o", color=colours.accent, markersize=5)
            note(ax, f"h = {bandwidth:.3g}", (bandwidth, most), (-4, -11), ha="right")
        ax.set(xlabel="bandwidth", ylabel="modes of the density", xlim=(0, None), ylim=(0, None))
        ax.locator_params("y", integer=True)
        title(ax, panel["label"])
    return "The number of modes against the bandwidth, with the critical bandwidths"


def pivots(view: View, canvas: Canvas) -> str:
    frame = view.result.pivots
    rows = {row.term: row for row in view.rows[::-1] if row.word("method") == "t"}
    if frame is None or not rows:
        return _nothing(canvas)
    terms = canvas.first(sorted(rows), 6, "terms")
    axes, found = canvas.tiles(len(terms), height=3.2), []
    for ax, term in zip(axes, terms, strict=True):
        (values, weights), row = defined(view, frame, term), rows[term]
        sides = int(np.isfinite([row.number("lower"), row.number("upper")]).sum()) or 2
        tail = (1 - row.number("level")) / sides
        order = np.argsort(values)
        places = np.searchsorted(weights[order].cumsum(), [0.004, tail, 1 - tail, 0.996])
        low, *points, high = values[order][places.clip(0, len(values) - 1)].clip(-50, 50)
        edges = np.linspace(min(low, -4), max(high, 4), 61)
        ax.hist(values, edges.tolist(), weights=weights / (edges[1] - edges[0]), color=colours.pale)
        grid = np.linspace(edges[0], edges[-1], 400)
        ax.plot(grid, norm_pdf(grid), color=colours.ink, linewidth=1.2, label="standard normal")
        texts = [
            rounding.rounded(point, -2) if abs(point) < 50 else "off scale" for point in points
        ]
        for point, text, side in zip(points, texts, ("right", "left"), strict=True):
            name = f"{percent(tail)} and {percent(1 - tail)} points"
            ax.axvline(point, color=colours.accent, linewidth=1.2, label=name)
            note(ax, text, (point, 0.3), (4 if side == "left" else -4, 0), ha=side)
        ax.set(xlabel="(replicate − estimate) / the replicate's se", ylabel="density")
        title(ax, row.name + (f", {row.method}" if row.method != "bootstrap-t" else ""))
        found.append(f"{listed(texts)} for {row.name}")
    legend(axes[0])
    return f"The pivots of the bootstrap-t, whose outer points are {'; '.join(found)}."
