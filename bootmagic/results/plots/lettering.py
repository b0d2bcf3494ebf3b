"""Users' labels as Matplotlib text: short, literal, and in a font that has their characters."""

import textwrap
from functools import cache

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.text import Text

from bootmagic.results.labels import one_line, shortened

_FALLBACKS = (
    "DejaVu Sans",
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "Source Han Sans",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
    "PingFang SC",
    "Hiragino Sans",
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "Nirmala UI",
    "Noto Sans Devanagari",
    "Noto Sans Thai",
    "Arial Unicode MS",
)


def label(text: str, width: int = 60, lines: int = 1) -> str:
    """At most `lines` lines of `width` characters."""
    text = _drawable(one_line(text))
    if lines > 1:
        wrapped = textwrap.wrap(text, width) or [""]
        rows = [*wrapped[: lines - 1], " ".join(wrapped[lines - 1 :])]
    else:
        rows = [text]
    return "\n".join(shortened(row, width) for row in rows if row).replace("$", r"\$")


def add_fallback_fonts(ax: Axes) -> None:
    texts: list[Text] = [ax._left_title, ax._right_title, ax.title, *ax.texts]  # type: ignore[attr-defined]
    texts += [ax.xaxis.label, ax.yaxis.label]
    texts += [tick.label1 for axis in (ax.xaxis, ax.yaxis) for tick in axis.majorTicks]
    legend = ax.get_legend()
    for text in [*texts, *(legend.get_texts() if legend else [])]:
        if not text.get_text().isascii():
            text.set_fontfamily(list(_families()))


def _drawable(text: str) -> str:
    """Spell out characters that no font has: empty boxes all look alike, and each one warns."""
    if text.isascii():
        return text
    known = _characters(_families())
    return "".join(c if ord(c) in known else c.encode("unicode_escape").decode() for c in text)


def _families() -> tuple[str, ...]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return (*rcParams["font.family"], *(name for name in _FALLBACKS if name in installed))


@cache
def _characters(families: tuple[str, ...]) -> frozenset[int]:
    paths = [font_manager.findfont(font_manager.FontProperties(family=[f])) for f in families]
    return frozenset(code for path in paths for code in font_manager.get_font(path).get_charmap())
