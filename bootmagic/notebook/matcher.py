"""The hook into IPython's completer, which calls it in every cell."""

import re
from collections.abc import Callable
from typing import Any

from IPython.core import completer

_CELL_MAGIC = re.compile(r"\s*%%boot(?=\s)")
_LINE_MAGIC = re.compile(r"\s*(?:[^%#'\"=]+=\s*)?%boot\s")


class BootMatcher:
    matcher_api_version = 2
    matcher_identifier = "bootmagic"
    matcher_priority = 100  # ahead of Python's own, which it suppresses

    def __init__(self, shell: Any) -> None:
        self._shell = shell
        self.__qualname__ = type(self).__qualname__  # IPython expects a function's attributes

    def __call__(self, context: Any) -> dict[str, Any]:
        place = context.full_text, context.cursor_line, context.cursor_position
        if (offers := _offers(self._shell, *place)) is None:
            return {"completions": []}
        fragment, found = offers
        completions = [completer.SimpleCompletion(text, type=kind) for text, kind in found.items()]
        return {
            "completions": completions,
            "matched_fragment": fragment,
            "suppress": True,
            "ordered": True,
        }


class LegacyCompleter:
    """Stands in for the completer's `_complete` before IPython 8.6, whose matchers see one line."""

    def __init__(self, shell: Any, fallback: Callable[..., Any]) -> None:
        self._shell, self.fallback = shell, fallback

    def __call__(self, *, cursor_line: int, cursor_pos: int | None, **texts: Any) -> Any:
        cell = texts.get("full_text") or texts.get("line_buffer") or ""
        column = len(cell) if cursor_pos is None else cursor_pos
        if (offers := _offers(self._shell, cell, cursor_line, column)) is None:
            return self.fallback(cursor_line=cursor_line, cursor_pos=cursor_pos, **texts)
        fragment, found = offers
        return fragment, list(found), ["bootmagic"] * len(found), ()


def _offers(shell: Any, cell: str, row: int, column: int) -> tuple[str, dict[str, str]] | None:
    if (located := around_cursor(cell, row, column)) is None:
        return None
    from bootmagic.notebook.completion import complete

    fragment, found = complete(*located, shell.user_ns)
    # IPython falls back on Python's names unless something is offered.
    return fragment, found or {fragment: "text"}


def around_cursor(cell: str, row: int, column: int) -> tuple[str, str] | None:
    """The magic's text before and after the cursor, or None outside %boot and %%boot."""
    lines = cell.split("\n")
    if row >= len(lines):
        return None
    left, right = lines[row][:column], lines[row][column:]
    before = "\n".join([*lines[:row], left])
    if _CELL_MAGIC.match(before):
        return before.lstrip(), "\n".join([right, *lines[row + 1 :]])
    magic = _LINE_MAGIC.match(left)
    return (left[magic.end() :].lstrip(), right) if magic else None
