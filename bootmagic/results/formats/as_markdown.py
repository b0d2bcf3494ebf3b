"""Markdown with pipe tables."""

import re

from bootmagic.results.labels import aligned, one_line
from bootmagic.results.sheet import Grid, Sheet, Topic

_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
# A paragraph may start with a user's name, which must not turn it into a heading or a list.
_MARKUP = re.compile(r"[\\`*_\[\]|$~]|^[#+-]")


def render(sheet: Sheet, caption: str = "") -> str:
    blocks = [
        f"Table: {_text(caption)}" if caption else "",
        _bold(sheet.banner),
        _text(sheet.lead),
        *(block for grid in sheet.grids for block in (_bold(grid.title), _table(grid))),
        *map(_topic, sheet.topics),
        _text(sheet.caption),
        *(f"> Note: {_text(note)}" for note in sheet.notes),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _text(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", one_line(text)).translate(_ENTITIES)


def _bold(text: str) -> str:
    return f"**{_text(text)}**" if text else ""


def _table(grid: Grid) -> str:
    body = [
        [
            cell + " " * len(padding) if numeric else _text(cell)
            for (cell, padding), numeric in zip(row, grid.numeric, strict=True)
        ]
        for row in grid.padded()
    ]
    rule = ["--:" if numeric else ":--" for numeric in grid.numeric]
    rows = aligned([list(map(_text, grid.headers)), rule, *body], grid.numeric)
    rows[1] = [cell.replace(" ", "-") for cell in rows[1]]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _topic(topic: Topic) -> str:
    example = f"\n\n```boot\n{topic.example}\n```" if topic.example else ""
    return f"{_bold(topic.name)}: {_text(topic.text)}{example}"
