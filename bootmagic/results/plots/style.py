"""The look of the plots: the user's Matplotlib settings, and ours where those are the defaults."""

from typing import Any

import numpy as np
from matplotlib import rcParams, rcParamsDefault
from matplotlib.colors import to_rgba

from bootmagic.base.arrays import Array

Colour = Any  # anything that Matplotlib takes as one

# From Okabe and Ito's palette, which stays distinct under colour blindness.
_PALETTE = ["#0072b2", "#d55e00"]
_NEUTRAL = 120  # of 255: this grey has a contrast above 4 with both white and a dark theme


def is_default(name: str) -> bool:
    return bool(rcParams[name] == rcParamsDefault[name])  # type: ignore[index]


def house_style() -> dict[Any, Any]:
    """Our settings, less those that the user has changed."""
    small, normal = 0.8 * rcParams["font.size"], 0.9 * rcParams["font.size"]
    ours = {
        **dict.fromkeys(["axes.labelsize", "axes.titlesize", "figure.titlesize"], normal),
        **dict.fromkeys(["xtick.labelsize", "ytick.labelsize", "legend.fontsize"], small),
        **dict.fromkeys(["axes.spines.top", "axes.spines.right", "legend.frameon"], False),
        "axes.titlelocation": "left",
        "figure.dpi": 144,
    }
    return {name: value for name, value in ours.items() if is_default(name)}


def text_scale() -> float:
    """The size of the user's type, relative to Matplotlib's default."""
    return rcParams["font.size"] / rcParamsDefault["font.size"]


class _Colours:
    """Read from rcParams at each use. `pale` and `grey` are mixed with the background."""

    @property
    def main(self) -> Colour:
        return self._cycle()[0]

    @property
    def accent(self) -> Colour:
        return self._cycle()[1]

    @property
    def ink(self) -> Colour:
        return rcParams["text.color"]

    @property
    def grey(self) -> Colour:
        return self.faded(self.ink, 0.65)

    @property
    def pale(self) -> Colour:
        return self.faded(self.main, 0.42)

    def faded(self, colour: Colour, share: float) -> Colour:
        *paper, opacity = to_rgba(rcParams["axes.facecolor"])
        mixed = share * np.array(to_rgba(colour)[:3]) + (1 - share) * np.array(paper)
        return tuple(mixed) if opacity else to_rgba(colour, share)

    def _cycle(self) -> list[Colour]:
        if is_default("axes.prop_cycle"):
            return _PALETTE
        return [*rcParams["axes.prop_cycle"].by_key().get("color", []), self.ink, self.ink]


colours = _Colours()


def for_any_theme(pixels: Array) -> Array:
    """RGBA pixels drawn on white, with the white made transparent and the black made grey.

    The kernel cannot know the notebook's theme, so one picture has to read on both.
    """
    rgb = np.ascontiguousarray(pixels.reshape(-1, 4)[:, :3].T)
    least = rgb.min(axis=0)
    inked = np.flatnonzero(least < 255)
    opacity = 255 - least[inked]
    unmixed = (rgb[:, inked] - least[inked]) * (np.float32(255) / opacity)
    unmixed += np.maximum(_NEUTRAL - unmixed.max(axis=0), 0)
    lifted = np.zeros((len(least), 4), np.uint8)
    lifted[inked] = np.vstack([unmixed.round(), opacity]).T
    return lifted.reshape(pixels.shape)
