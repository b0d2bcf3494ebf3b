"""The figure, its panels, and the one look that all plots share."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from typing import Any, TypeVar, cast

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec, GridSpecBase
from matplotlib.layout_engine import ConstrainedLayoutEngine

from bootmagic.base.errors import BootError
from bootmagic.results.plots.lettering import add_fallback_fonts, label

# From Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, PALE_BLUE, RED, PALE_RED = "#0072b2", "#a6cee8", "#d55e00", "#e68e4d"
INK, GREY = "#333333", "#999999"
SMALL, NORMAL = 8, 9  # font sizes

WIDTH = 6.4  # inches
_SCREEN_DPI = 96
_SHARPNESS = 1.5  # pixels drawn for each pixel shown
_T = TypeVar("_T")


class Picture(Figure):
    """A figure that shows itself in a notebook, with alt text and without pyplot."""

    alt_text = ""

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        buffer = io.BytesIO()
        # savefig would draw twice; quick compression halves the time to encode.
        FigureCanvasAgg(self).print_png(
            buffer, metadata={"Description": self.alt_text}, pil_kwargs={"compress_level": 3}
        )
        data = {"image/png": base64.b64encode(buffer.getvalue()).decode()}
        shown = {"width": round(self.get_figwidth() * _SCREEN_DPI), "alt": self.alt_text}
        return data | {"text/plain": self.alt_text}, {"image/png": shown, "alt": self.alt_text}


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
        if self._given is None and not self._remarks:
            cast(Picture, ax.figure).set_layout_engine("none")
            ax.set_position((0.04, 0.75 / height, 0.92, 1 - 1.17 / height))
        return ax

    def grid(
        self, rows: int, columns: int, size: tuple[float, float], count: int = 0
    ) -> list[Axes]:
        """The first `count` panels of a grid, row by row; by default all."""
        count = count or rows * columns
        if self._given is None:
            layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06)
            figure = Picture(size, _SCREEN_DPI * _SHARPNESS, facecolor="white", layout=layout)
            cells = figure.add_gridspec(rows, columns)
            self._panels = [figure.add_subplot(cells[n], facecolor="white") for n in range(count)]
            for ax in self._panels:
                _colour(ax)
        else:
            self._panels = _divided(self._given, rows, columns, count)
        for ax in self._panels:
            ax.spines[["top", "right"]].set_visible(False)
            ax.tick_params(labelsize=SMALL, length=3)
        return self._panels

    def finish(self, alt_text: str) -> Figure:
        for ax in self._panels:
            add_fallback_fonts(ax)
            for axis in (ax.xaxis, ax.yaxis):
                axis.label.set_fontsize(NORMAL)
                axis.get_offset_text().set_fontsize(SMALL)
        figure, remark = self._panels[0].figure, ". ".join(self._remarks)
        alt_text = f"{remark}. {alt_text}" if remark else alt_text
        if self._given is None:
            cast(Picture, figure).alt_text = alt_text
            if remark:
                figure.suptitle(remark, fontsize=NORMAL, color=RED, x=0.01, ha="left")
        elif remark:
            self._given.set_title(remark, loc="right", fontsize=SMALL, color=RED)
        return cast(Figure, figure.figure)  # the root, where the axes are in a subfigure


def title(ax: Axes, text: str) -> None:
    """A title that fits the panel. Giving its height spares Matplotlib a search for one."""
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    colour = ax.xaxis.label.get_color()
    text = label(text, max(16, int(15 * inches)), lines=2)
    ax.set_title(text, loc="left", fontsize=NORMAL, color=colour, y=1.0)


def legend(ax: Axes) -> None:
    """One key for the whole figure, in a row under it; on the user's axes, within them."""
    handles, names = ax.get_legend_handles_labels()
    style: dict[str, Any] = {"fontsize": SMALL, "frameon": False, "handlelength": 1.4}
    if handles and isinstance(ax.figure, Picture):
        has_layout = isinstance(ax.figure.get_layout_engine(), ConstrainedLayoutEngine)
        place: Any = "outside lower center" if has_layout else "lower center"
        ax.figure.legend(handles, names, loc=place, ncols=4, labelcolor=INK, **style)
    elif handles:
        ax.legend(handles, names, loc="upper right", **style)


def corner_note(ax: Axes, text: str) -> None:
    backing = {"facecolor": ax.get_facecolor(), "linewidth": 0, "pad": 1.5}
    corner: dict[str, Any] = {"transform": ax.transAxes, "ha": "right", "va": "top"}
    ax.text(1, 1, text, size=SMALL, color=RED, bbox=backing, **corner)


def _colour(ax: Axes) -> None:
    """Dark on opaque white reads in any notebook theme, whatever the user's rcParams."""
    ax.spines[:].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK)
    ax.xaxis.label.set_color(INK)
    ax.yaxis.label.set_color(INK)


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
