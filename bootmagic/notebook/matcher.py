"""The hook into IPython's completer, which calls it in every cell."""

import re
from typing import Any

from IPython.core.completer import CompletionContext, SimpleCompletion

_CELL_MAGIC = re.compile(r"\s*%%boot(?=\s)")
_LINE_MAGIC = re.compile(r"\s*(?:[^%#'\"=]+=\s*)?%boot\s")


class BootMatcher:
    matcher_api_version = 2
    matcher_identifier = "bootmagic"
    matcher_priority = 100  # ahead of Python's own, which it suppresses

    def __init__(self, shell: Any) -> None:
        self._shell = shell
        self.__qualname__ = type(self).__qualname__  # IPython expects a function's attributes

    def __call__(self, context: CompletionContext) -> dict[str, Any]:
        located = _around_cursor(context)
        if located is None:
            return {"completions": []}
        from bootmagic.notebook.completion import complete

        fragment, found = complete(*located, self._shell.user_ns)
        completions = [SimpleCompletion(text, type=kind) for text, kind in found.items()]
        return {
            # IPython falls back on Python's names unless something is offered.
            "completions": completions or [SimpleCompletion(fragment, type="text")],
            "matched_fragment": fragment,
            "suppress": True,
            "ordered": True,
        }


def _around_cursor(context: CompletionContext) -> tuple[str, str] | None:
    """The magic's text before and after the cursor, or None outside %boot and %%boot."""
    lines, row, column = context.full_text.split("\n"), context.cursor_line, context.cursor_position
    if row >= len(lines):
        return None
    left, right = lines[row][:column], lines[row][column:]
    before = "\n".join([*lines[:row], left])
    if _CELL_MAGIC.match(before):
        return before.lstrip(), "\n".join([right, *lines[row + 1 :]])
    magic = _LINE_MAGIC.match(left)
    return (left[magic.end() :].lstrip(), right) if magic else None
