"""LaTeX tables that fit a page and need no package. Captions and notes follow as comments."""

import re
from dataclasses import dataclass

import numpy as np

from bootmagic.base.wording import listed
from bootmagic.results.labels import aligned, one_line
from bootmagic.results.sheet import Grid, Sheet

_SIGNS = "pm times le ge ne approx infty surd to Delta"
_GREEK = "alpha beta gamma delta varepsilon theta lambda mu pi rho sigma tau chi"
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"$\sim$",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "–": "--",
        "−": "$-$",
        "²": "$^2$",
    }
    | {sign: f"$\\{name}$" for sign, name in zip("±×≤≥≠≈∞√→Δ", _SIGNS.split(), strict=True)}
    | {letter: f"$\\{name}$" for letter, name in zip("αβγδεθλμπρστχ", _GREEK.split(), strict=True)}
)
_SYMBOLS = str.maketrans({"%": r"\%", "±": r"\pm", "∞": r"\infty", "≤": r"\le"})

# Widths are in points, for the article class: Computer Modern at 10 points, on lines of 345.
_LINE = 324  # less a paragraph's indent
_WIDTHS = (
    dict.fromkeys("ijl.,:;[]!' ", 3.0)
    | dict.fromkeys("frst()", 4.0)
    | dict.fromkeys("cez", 4.5)
    | dict.fromkeys("bdhknpquvxy", 5.6)
    | dict.fromkeys("ago0123456789–", 5.0)
    | dict.fromkeys("MW∞≤", 10.6)
)
_OTHER_WIDTH = 8.0
_SIZES = {"": 1.0, r"\small": 0.93, r"\footnotesize": 0.85}
_GAP, _TIGHT_GAP = 6, 3.5  # on each side of a column
_NARROWEST_TEXT = 75


@dataclass
class _Layout:
    """How a table is set. Text that is wider than its column wraps."""

    widths: list[float]  # at the normal size
    gap: float = _GAP
    size: str = ""

    @property
    def excess(self) -> float:
        """How much the columns must lose to fit the line."""
        return sum(self.widths) - (_LINE - 2 * self.gap * len(self.widths)) / _SIZES[self.size]

    def length(self, width: float) -> str:
        """In ems, which follow the size of the type."""
        return f"{width / 10 + 0.05:.1f}em"


def render(sheet: Sheet, caption: str = "", booktabs: bool = False) -> str:
    """With a caption, the tables go in a float."""
    rules = [r"\toprule", r"\midrule", r"\bottomrule"] if booktabs else [r"\hline"] * 3
    grids = sheet.grids or [Grid(["", ""], [False] * 2, [[t.name, t.text] for t in sheet.topics])]
    body = "\n\n\\medskip\n".join(_table(grid, sheet.banner, rules) for grid in grids)
    if caption:
        opening = [r"\begin{table}", r"\centering", rf"\caption{{{_text(caption)}}}", r"\smallskip"]
        body = "\n".join([*opening, body, r"\end{table}"])
    remarks = filter(None, [sheet.caption, *(f"Note: {note}" for note in sheet.notes)])
    return "\n".join([body, *(f"% {one_line(text)}" for text in remarks)]) + "\n"


def _text(text: str) -> str:
    """A leading [ or * would be read as an argument of the line break before it."""
    escaped = one_line(text).translate(_ESCAPES)
    return "{}" + escaped if escaped.lstrip().startswith(("[", "*")) else escaped


def _number(text: str) -> str:
    if not re.search(r"[\d∞]", text):
        return _text(text)
    text = re.sub(r"e(-?\d+)", r"\\times10^{\1}", re.sub(r",(?=\d)", "{,}", text))
    return "$" + text.translate(_SYMBOLS).replace(" to ", "$ to $") + "$"


def _padded(text: str, padding: str) -> str:
    return _number(text) + (rf"\phantom{{{padding}}}" if text and padding else "")


def _width(text: str, numeric: bool = False) -> float:
    text = re.sub(r"e(?=-?\d)", "MM", text) if numeric else text  # as wide as "× 10"
    return sum(_WIDTHS.get(character, _OTHER_WIDTH) for character in text)


def _fitted(grid: Grid) -> _Layout:
    """The first that fits: as it is; with wrapped headers; smaller; with wrapped labels."""
    cells = [
        max(_width(cell + padding, numeric) for cell, padding in column)
        for column, numeric in zip(zip(*grid.padded(), strict=True), grid.numeric, strict=True)
    ]
    plain = _Layout(list(map(max, cells, map(_width, grid.headers))))
    if plain.excess <= 0:
        return plain
    least = [max([0, *map(_width, header.split())]) for header in grid.headers]
    widths = list(map(max, cells, least))
    for size in ("", r"\small", r"\footnotesize"):
        if (layout := _Layout(widths, _TIGHT_GAP, size)).excess <= 0:
            for number in np.argsort(np.subtract(plain.widths, widths)):  # unwrap what fits
                if plain.widths[number] - widths[number] <= -layout.excess:
                    widths[number] = plain.widths[number]
            return layout
    labels = [number for number, numeric in enumerate(grid.numeric) if not numeric]
    for number in sorted(labels, key=lambda number: -widths[number]):
        spare = widths[number] - max(_NARROWEST_TEXT, least[number])
        widths[number] -= max(0, min(spare, layout.excess))
    return layout


def _table(grid: Grid, banner: str, rules: list[str]) -> str:
    layout = _fitted(grid)
    if layout.excess > 1e-9 and grid.spare:
        left_out = f"% Left out to fit the page: {listed(grid.spare)}. columns= brings them back."
        return f"{_table(grid.without_spare(), banner, rules)}\n{left_out}"

    def wrapped(text: str, code: str, width: float, place: str, side: str) -> str:
        if _width(text) <= width:
            return code
        return rf"\parbox[{place}]{{{layout.length(width)}}}{{\ragged{side}\strut {code}\strut}}"

    columns = list(zip(grid.headers, grid.numeric, layout.widths, strict=True))
    head = [
        wrapped(h, _text(h), w, "b", "left" if numeric else "right") for h, numeric, w in columns
    ]
    body = [
        [
            _padded(cell, pad) if numeric else wrapped(cell, _text(cell), width, "t", "right")
            for (cell, pad), (_, numeric, width) in zip(row, columns, strict=True)
        ]
        for row in grid.padded()
    ]
    line = sum(layout.widths) + 2 * layout.gap * (len(columns) - 1)
    titles = [
        wrapped(title, rf"\textbf{{{_text(title)}}}", line / 1.15, "b", "right")  # bold is wider
        for title in filter(None, [banner, grid.title])
    ]
    top, middle, bottom = rules
    lines = [
        rf"\begin{{tabular}}{{{''.join('r' if numeric else 'l' for numeric in grid.numeric)}}}",
        *(rf"\multicolumn{{{len(columns)}}}{{l}}{{{title}}} \\" for title in titles),
        top,
        *([" & ".join(head) + r" \\", middle] if any(grid.headers) else []),
        *(" & ".join(row) + r" \\" for row in aligned(body, [False] * len(columns))),
        bottom,
        r"\end{tabular}",
    ]
    if layout.gap != _GAP:
        lines = [rf"{{{layout.size}\setlength{{\tabcolsep}}{{{layout.gap}pt}}%", *lines]
        lines[-1] += "}"
    if layout.excess > 1e-9:
        lines.append("% This table is wider than an article's page; columns= can leave some out.")
    return "\n".join(lines)
