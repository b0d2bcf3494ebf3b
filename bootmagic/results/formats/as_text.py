"""Aligned plain text, for terminals and for `print`."""

import textwrap

from bootmagic.results.labels import aligned, one_line, shortened
from bootmagic.results.sheet import Grid, Sheet, Topic

_WIDTH = 100
_LONGEST_LABEL = 60
_INDENT = "    "


def render(sheet: Sheet) -> str:
    footer = [sheet.caption, *(f"Note: {note}" for note in sheet.notes)]
    blocks = [
        _heading(sheet.heading),
        sheet.banner,
        _wrapped(sheet.lead),
        *map(_grid, sheet.grids),
        "\n".join(map(_topic, sheet.topics)),
        "\n".join(map(_wrapped, filter(None, footer))),
    ]
    return "\n\n".join(filter(None, blocks))


def _heading(text: str) -> str:
    return f"── {one_line(text)}" if text else ""


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        one_line(text),
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=indent or "  ",
        break_on_hyphens=False,
    )


def _grid(grid: Grid) -> str:
    body = [[cell + " " * len(padding) for cell, padding in row] for row in grid.padded()]
    rows = [
        [shortened(one_line(cell), _LONGEST_LABEL) for cell in row] for row in (grid.headers, *body)
    ]
    lines = ["  ".join(row) for row in aligned(rows, grid.numeric)]
    lines = lines if grid.numeric[-1] else [line.rstrip() for line in lines]
    return "\n".join(filter(None, [one_line(grid.title), *lines, grid.omitted]))


def _topic(topic: Topic) -> str:
    heading = f"{topic.name}  ({topic.kind})" if topic.kind else topic.name
    example = [2 * _INDENT + line for line in topic.example.splitlines()]
    return "\n".join([heading, _wrapped(topic.text, _INDENT), *example])
