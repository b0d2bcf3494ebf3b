"""Add the magics and their completer to a shell, and take them away again."""

from typing import Any

from bootmagic.notebook.magics import BootMagics
from bootmagic.notebook.matcher import BootMatcher


def load(shell: Any) -> None:
    unload(shell)
    # The instance outlives an unload, so that a reload keeps its defaults.
    shell.register_magics(shell.magics_manager.registry.get("BootMagics") or BootMagics(shell))
    shell.Completer.custom_matchers.append(BootMatcher(shell))


def unload(shell: Any) -> None:
    for table in shell.magics_manager.magics.values():
        table.pop("boot", None)
    matchers = shell.Completer.custom_matchers
    matchers[:] = [matcher for matcher in matchers if not isinstance(matcher, BootMatcher)]
