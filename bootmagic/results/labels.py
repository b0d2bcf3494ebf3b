"""Users' labels, made fit for one line."""

import re

from bootmagic.base.source import display_width

# Control characters, line breaks, overrides of the text's direction, and lone surrogates.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]+")


def one_line(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


def shortened(text: str, most: int) -> str:
    """Cut from the middle, since labels often differ only at their ends."""
    if len(text) <= most:
        return text
    head = (most - 1) // 2
    return f"{text[:head]}…{text[head + 1 - most :]}"


def aligned(rows: list[list[str]], right: list[bool]) -> list[list[str]]:
    """The cells, padded so that columns line up in a fixed-width font."""
    widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]
    return [[_padded(*parts) for parts in zip(row, widths, right, strict=True)] for row in rows]


def _padded(cell: str, width: int, right: bool) -> str:
    padding = " " * (width - display_width(cell))
    return padding + cell if right else cell + padding
