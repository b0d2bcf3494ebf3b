"""HTML with inline styles and inherited colours, which survive any theme and the sanitizer."""

from html import escape

from bootmagic.results.labels import one_line
from bootmagic.results.sheet import Grid, Sheet, Topic

# These keep MathJax 2 and 3 from reading a label's $…$ as mathematics.
_NO_MATH = "tex2jax_ignore mathjax_ignore"
_PARAGRAPH = "margin:0.3em 0;max-width:62em;line-height:1.4"
_SMALL = f"{_PARAGRAPH};font-size:0.9em"
_FLAG = "border-left:3px solid #e69f00;padding-left:0.6em"
_TABLE = "border-collapse:collapse;margin:0.2em 0 0.5em 0;table-layout:auto;color:inherit"
_FIGURES = "font-variant-numeric:tabular-nums"
_CELL = "padding:0.3em 0.6em;vertical-align:top"
_UNBROKEN = "white-space:nowrap"
_HEADING = "margin:1em 0 0.3em;padding-top:0.5em;border-top:1px solid #8886;font:bold 1em monospace"
_BLANKS = str.maketrans("0.", "\u2007\u2008")  # spaces as wide as a digit and a point


def render(sheet: Sheet) -> str:
    parts = [
        _block(sheet.heading, _HEADING),
        _block(sheet.banner, f"{_PARAGRAPH};{_FLAG};font-weight:bold"),
        _block(sheet.lead, _PARAGRAPH),
        *map(_grid, sheet.grids),
        _topics(sheet.topics),
        _block(sheet.caption, f"{_SMALL};opacity:0.75"),
        *(_block(f"Note: {note}", f"{_SMALL};{_FLAG}") for note in sheet.notes),
    ]
    return f'<div class="bootmagic {_NO_MATH}">{"".join(parts)}</div>'


def _text(text: str) -> str:
    return escape(one_line(text), quote=False)


def _block(text: str, style: str) -> str:
    return f'<div style="{style}">{_text(text)}</div>' if text else ""


def _grid(grid: Grid) -> str:
    styles = [f"{_CELL};text-align:{'right' if numeric else 'left'}" for numeric in grid.numeric]
    head = "".join(map(_header, grid.headers, styles))
    body = "".join(
        f"<tr>{''.join(map(_cell, row, styles, grid.numeric))}</tr>" for row in grid.padded()
    )
    return (
        _block(grid.title, f"{_SMALL};font-weight:bold")
        + f'<table style="{_TABLE};{_FIGURES}"><thead><tr>{head}</tr></thead>'
        + f"<tbody>{body}</tbody></table>"
        + _block(grid.omitted, f"{_SMALL};font-style:italic")
    )


def _header(text: str, style: str) -> str:
    style += f";vertical-align:bottom{_wrapping(text, 12)}"
    return f'<th scope="col" style="{style}">{_text(text)}</th>'


def _cell(padded: tuple[str, str], style: str, numeric: bool) -> str:
    text, padding = padded
    if numeric:
        text = _text(text).replace("-", "−") + padding.translate(_BLANKS)
        return f'<td style="{style};{_UNBROKEN}">{text}</td>'
    return f'<td style="{style}{_wrapping(text, 36)}">{_text(text)}</td>'


def _wrapping(text: str, most: int) -> str:
    """Only long text may wrap, or a narrow window would break words like p-value in two."""
    return f";{_UNBROKEN}" if len(text) <= most else f";min-width:{most // 2}em"


def _topics(topics: list[Topic]) -> str:
    rows = "".join(map(_topic, topics))
    return f'<table style="{_TABLE};max-width:72em"><tbody>{rows}</tbody></table>' if rows else ""


def _topic(topic: Topic) -> str:
    style = f"{_CELL};text-align:left"
    kind = _block(topic.kind, "font-weight:normal;opacity:0.75")
    example = "".join(
        _block(line, "font-family:monospace;white-space:pre-wrap;margin-top:0.3em")
        for line in topic.example.splitlines()
    )
    return (
        f'<tr><th scope="row" style="{style};min-width:8em">{_text(topic.name)}{kind}</th>'
        f'<td style="{style}">{_text(topic.text)}{example}</td></tr>'
    )
