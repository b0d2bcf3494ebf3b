"""Shift-Tab within %boot and %%boot: the manual's entry for the word at the cursor."""

import re
from collections.abc import Callable
from typing import Any

from bootmagic.notebook.matcher import around_cursor


class BootInspector:
    """Stands in for a kernel's `do_inspect`, since IPython's own hooks are not told the cell."""

    def __init__(self, shell: Any, fallback: Callable[..., Any]) -> None:
        self._shell, self.fallback = shell, fallback

    def __call__(self, code: str, cursor_pos: int, *rest: Any, **more: Any) -> Any:
        lines = code[:cursor_pos].split("\n")
        located = around_cursor(code, len(lines) - 1, len(lines[-1]))
        text = located and _help_at(*located, self._shell.user_ns)
        if not text:
            return self.fallback(code, cursor_pos, *rest, **more)
        return {"status": "ok", "found": True, "data": {"text/plain": text}, "metadata": {}}


def _help_at(before: str, after: str, variables: dict[str, Any]) -> str:
    """For the word, or else its call, option or verb. Nothing for a name of the notebook's."""
    from bootmagic.base.errors import BootError
    from bootmagic.language import manual
    from bootmagic.notebook.cursor import locate

    rest = re.split(r"\W", after, maxsplit=1)[0]
    cursor = locate(before + rest, after[len(rest) :])
    word = "" if cursor.quote else cursor.fragment
    is_option = re.match(r"\s*=(?!=)", after[len(rest) :])
    is_ours = is_option or not cursor.verb or (cursor.option and cursor.call is None)
    if not is_ours and (word in variables or cursor.lead.endswith(".")):
        return ""
    if not word and (cursor.call in variables or re.search(r"\.\w+\([^()]*\Z", cursor.lead)):
        return ""
    option = "" if cursor.after_value else cursor.option
    for topic in filter(None, [word, cursor.call, option, cursor.verb]):
        try:
            return repr(manual.help_on(topic))
        except BootError:
            continue
    return repr(manual.help_on(None))
