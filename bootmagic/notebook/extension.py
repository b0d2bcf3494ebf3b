"""Add the magics, their completer and their tooltips to a shell, and take them away again."""

from typing import Any

from IPython.core import completer

from bootmagic.notebook.magics import BootMagics
from bootmagic.notebook.matcher import BootMatcher, LegacyCompleter
from bootmagic.notebook.tooltip import BootInspector


def load(shell: Any) -> None:
    unload(shell)
    # The instance outlives an unload, so that a reload keeps its defaults.
    shell.register_magics(shell.magics_manager.registry.get("BootMagics") or BootMagics(shell))
    if hasattr(completer, "SimpleCompletion"):
        shell.Completer.custom_matchers.append(BootMatcher(shell))
    else:
        shell.Completer._complete = LegacyCompleter(shell, shell.Completer._complete)
    if hasattr(getattr(shell, "kernel", None), "do_inspect"):
        shell.kernel.do_inspect = BootInspector(shell, shell.kernel.do_inspect)


def unload(shell: Any) -> None:
    for table in shell.magics_manager.magics.values():
        table.pop("boot", None)
    matchers = shell.Completer.custom_matchers
    matchers[:] = [matcher for matcher in matchers if not isinstance(matcher, BootMatcher)]
    for owner, name in (shell.Completer, "_complete"), (getattr(shell, "kernel", 0), "do_inspect"):
        if isinstance(ours := getattr(owner, name, None), LegacyCompleter | BootInspector):
            setattr(owner, name, ours.fallback)
