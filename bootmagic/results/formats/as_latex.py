"""LaTeX tabulars that need no package. Captions and notes follow as comments."""

import re

from bootmagic.results.labels import aligned, one_line
from bootmagic.results.sheet import Grid, Sheet

_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "–": "--",
        "−": "$-$",
        "±": r"$\pm$",
        "×": r"$\times$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "∞": r"$\infty$",
    }
)


def render(sheet: Sheet) -> str:
    tables = [_tabular(grid, sheet.banner) for grid in sheet.grids]
    if sheet.topics:
        rows = [[topic.name, topic.text] for topic in sheet.topics]
        tables.append(_tabular(Grid(["", ""], [False, False], rows), "", r"lp{0.7\linewidth}"))
    remarks = [*sheet.captions, *(f"Note: {note}" for note in sheet.notes)]
    return "\n".join(["\n\n".join(tables), *(f"% {one_line(text)}" for text in remarks)]) + "\n"


def _text(text: str) -> str:
    """A leading [ or * would be read as an argument of the line break before it."""
    escaped = one_line(text).translate(_ESCAPES)
    return "{}" + escaped if escaped.lstrip().startswith(("[", "*")) else escaped


def _number(text: str) -> str:
    if not re.search(r"[\d∞]", text):
        return _text(text)
    text = re.sub(r"e(-?\d+)", r"\\times10^{\1}", re.sub(r",(?=\d)", "{,}", text))
    return "$" + text.replace("%", r"\%").replace("±", r"\pm").replace("∞", r"\infty") + "$"


def _tabular(grid: Grid, banner: str, layout: str = "") -> str:
    body = [
        [(_number if n else _text)(cell) for cell, n in zip(row, grid.numeric, strict=True)]
        for row in grid.rows
    ]
    head, *rows = (
        " & ".join(row) + r" \\"
        for row in aligned([list(map(_text, grid.headers)), *body], grid.numeric)
    )
    layout = layout or "".join("r" if numeric else "l" for numeric in grid.numeric)
    titles = [
        rf"\multicolumn{{{len(grid.headers)}}}{{l}}{{\textbf{{{_text(title)}}}}} \\"
        for title in filter(None, [banner, grid.title])
    ]
    heading = [head, r"\hline"] if any(grid.headers) else []
    lines = [*titles, r"\hline", *heading, *rows, r"\hline"]
    return "\n".join([rf"\begin{{tabular}}{{{layout}}}", *lines, r"\end{tabular}"])
