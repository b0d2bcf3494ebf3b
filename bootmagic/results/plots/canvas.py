"""The figure, its panels, and the titles, keys and notes that all plots share."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from html import escape
from typing import Any, TypeVar, cast

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.gridspec import GridSpec, GridSpecBase
from matplotlib.image import imsave
from matplotlib.layout_engine import ConstrainedLayoutEngine

from bootmagic.base.errors import BootError
from bootmagic.results.plots.lettering import add_fallback_fonts, label
from bootmagic.results.plots.style import colours, for_any_theme, is_default, text_scale

WIDTH = 6.4  # inches
_SCREEN_DPI = 96
_T = TypeVar("_T")


class Picture(Figure):
    """A figure that shows itself in a notebook, with alt text and without pyplot."""

    alt_text = ""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Embed TrueType fonts, since journals refuse Matplotlib's default of Type 3."""
        fonts: dict[Any, int] = {n: 42 for n in ("pdf.fonttype", "ps.fonttype") if is_default(n)}
        # PdfPages writes its fonts later, and text set for another type would be garbled.
        with rc_context({} if hasattr(fname, "attach_note") else fonts):
            super().savefig(fname, **options)

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        png, width = (
            base64.b64encode(self._png()).decode(),
            round(self.get_figwidth() * _SCREEN_DPI),
        )
        # JupyterLab and nbconvert's default template ignore alt text in an image's metadata.
        html = (
            f'<img src="data:image/png;base64,{png}" width="{width}" alt="{escape(self.alt_text)}">'
        )
        data = {"image/png": png, "text/html": html, "text/plain": self.alt_text}
        return data, {"image/png": {"width": width, "alt": self.alt_text}, "alt": self.alt_text}

    def _png(self) -> bytes:
        canvas, buffer = FigureCanvasAgg(self), io.BytesIO()
        canvas.draw()  # savefig would draw twice
        pixels = np.asarray(canvas.buffer_rgba())
        papers = [self.get_facecolor(), *(ax.get_facecolor() for ax in self.axes)]
        if all(same_color(paper, "white") for paper in papers):
            pixels = for_any_theme(pixels)
        quick = {"compress_level": 3}  # halves the time to encode
        imsave(
            buffer, pixels, format="png", metadata={"Description": self.alt_text}, pil_kwargs=quick
        )
        return buffer.getvalue()


class Canvas:
    """Hands out panels, on a new figure or within the user's axes."""

    def __init__(self, ax: Axes | None, remarks: list[str]) -> None:
        if not isinstance(ax, Axes | None):
            raise BootError(f"ax= takes one Matplotlib Axes, not a {type(ax).__name__}.")
        self._given = ax
        self._remarks = remarks
        self._panels: list[Axes] = []

    def first(self, items: Sequence[_T], most: int, noun: str) -> Sequence[_T]:
        """The items that fit, with a remark on the figure if some do not."""
        if len(items) > most:
            self._remarks.append(f"The first {most} of {len(items):,} {noun}")
        return items[:most]

    def tiles(self, count: int, height: float = 2.8) -> list[Axes]:
        """A panel for each of several like plots."""
        columns = 1 if count == 1 else 2 if count <= 4 else 3
        rows = -(-count // columns)
        size = (WIDTH, height) if count == 1 else (WIDTH + columns - 1, 0.8 * height * rows + 0.2)
        return self.grid(rows, columns, size, count)

    def bare_panel(self, height: float = 2.8) -> Axes:
        """One panel with no y axis. Its margins are known, which saves the costly layout pass."""
        (ax,) = self.tiles(1, height)
        plain = all(map(is_default, ("font.size", "figure.figsize")))
        if self._given is None and not self._remarks and plain and _has_small_labels(ax):
            cast(Picture, ax.figure).set_layout_engine("none")
            ax.set_position((0.04, 0.75 / height, 0.92, 1 - 1.17 / height))
        return ax

    def grid(
        self,
        rows: int,
        columns: int,
        size: tuple[float, float],
        count: int = 0,
        widths: Sequence[float] | None = None,
        heights: Sequence[float] | None = None,
    ) -> list[Axes]:
        """The first `count` panels of a grid, row by row; by default all."""
        count = count or rows * columns
        if self._given is None:
            figure = Picture(_sized(*size), layout=ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06))
            cells = figure.add_gridspec(rows, columns, width_ratios=widths, height_ratios=heights)
            self._panels = [figure.add_subplot(cells[number]) for number in range(count)]
            for ax in self._panels:  # ticks are made when drawn, after our style has lapsed
                ax.tick_params("x", labelsize=rcParams["xtick.labelsize"])
                ax.tick_params("y", labelsize=rcParams["ytick.labelsize"])
        else:
            self._panels = _divided(self._given, rows, columns, count)
        return self._panels

    def finish(self, alt_text: str) -> Figure:
        for ax in self._panels:
            add_fallback_fonts(ax)
        figure, remark = self._panels[0].figure, ". ".join(self._remarks)
        alt_text = f"{remark}. {alt_text}" if remark else alt_text
        if self._given is None:
            cast(Picture, figure).alt_text = alt_text
            if remark:
                figure.suptitle(remark, color=colours.accent, x=0.01, ha="left")
        elif remark:
            self._given.set_title(remark, loc="right", size=_small(), color=colours.accent)
        return cast(Figure, figure.figure)  # the root, where the axes are in a subfigure


def _sized(width: float, height: float) -> tuple[float, float]:
    """The user's figure size, made taller for a tall plot; or ours, grown with the type."""
    if is_default("figure.figsize"):
        return width * max(1, text_scale()), height * max(1, text_scale())
    across, down = rcParams["figure.figsize"]
    return across, max(down, height * text_scale()) if height > 4 else down


def _has_small_labels(ax: Axes) -> bool:
    sizes = [rcParams["axes.titlesize"], rcParams["xtick.labelsize"], ax.xaxis.label.get_fontsize()]
    return all(not isinstance(size, str) and size <= 9 for size in sizes)


def _small() -> float:
    return 0.8 * rcParams["font.size"]


def title(ax: Axes, text: str) -> None:
    """A title that fits the panel. Giving its height spares Matplotlib a search for one."""
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    points = FontProperties(size=rcParams["axes.titlesize"]).get_size_in_points()
    ax.set_title(label(text, max(16, int(135 * inches / points)), lines=2), y=1.0)


def legend(*panels: Axes) -> None:
    """One key for the whole figure, in rows under it; on the user's axes, within them."""
    keys = {n: h for ax in panels for h, n in zip(*ax.get_legend_handles_labels(), strict=True)}
    ax = panels[-1]
    if keys and isinstance(ax.figure, Picture):
        has_layout = isinstance(ax.figure.get_layout_engine(), ConstrainedLayoutEngine)
        place: Any = "outside lower center" if has_layout else "lower center"
        points = FontProperties(size=rcParams["legend.fontsize"]).get_size_in_points()
        ems = 72 * ax.figure.get_figwidth() / points
        lengths = np.cumsum(sorted((0.55 * len(name) + 4 for name in keys), reverse=True))
        across = max(1, int(np.searchsorted(lengths, ems)))
        ax.figure.legend(keys.values(), keys, loc=place, ncols=across, handlelength=1.4)
    elif keys:
        ax.legend(keys.values(), keys, loc="upper right", handlelength=1.4)


def note(
    ax: Axes, text: str, point: tuple[float, float], offset: tuple[float, float], **style: Any
) -> None:
    """Small text, `offset` points from a point of the data."""
    style = {"size": _small(), "color": colours.accent} | style
    ax.annotate(text, point, offset, textcoords="offset points", **style)


def backed_note(ax: Axes, text: str, point: tuple[float, float], **style: Any) -> None:
    """A note that hides what lies behind it."""
    backing = {"facecolor": ax.get_facecolor(), "linewidth": 0, "pad": 1.5}
    note(ax, text, point, (0, 0), bbox=backing, **style)


def corner_note(ax: Axes, text: str) -> None:
    backed_note(ax, text, (1, 1), xycoords="axes fraction", ha="right", va="top")


def _divided(ax: Axes, rows: int, columns: int, count: int) -> list[Axes]:
    """Shrink `ax` to the first cell of a grid that fills its place."""
    if count == 1:
        return [ax]
    place, box = ax.get_subplotspec(), ax.get_position()
    engine = ax.figure.figure.get_layout_engine()
    options: dict[str, Any] = {} if engine else {"wspace": 0.4, "hspace": 0.8}
    cells: GridSpecBase
    if place is None:
        cells = GridSpec(rows, columns, ax.figure.figure, *box.extents, **options)
    else:
        cells = place.subgridspec(rows, columns, **options)
    ax.set_subplotspec(cells[0])
    return [ax, *(ax.figure.add_subplot(cells[number]) for number in range(1, count))]
