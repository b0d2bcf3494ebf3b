"""Send a result to the front end: its table, then each plot as an output of its own."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

from IPython.display import display

if TYPE_CHECKING:
    from bootmagic.results.result import Result


def is_rich(shell: Any) -> bool:
    """A terminal formats plain text only."""
    return "text/html" in shell.display_formatter.active_types


def show(shell: Any, result: Result) -> None:
    display(result)
    show_plots(shell, result)


def show_plots(shell: Any, result: Result) -> None:
    for kind in result._evidence.get("plots", []) if is_rich(shell) else []:
        try:
            data, metadata = _picture(result, kind)
        except Exception as error:  # whatever the cause, the result and later statements stand
            cause = f"{type(error).__name__}: {error}"
            print(f"The {kind} plot could not be drawn ({cause}).", file=sys.stderr)
        else:
            display(data, metadata=metadata, raw=True)


def show_plots_after_cell(shell: Any, result: Result) -> None:
    """IPython echoes a cell's value only after the magic returns, and plots follow the table."""

    def once(_outcome: object) -> None:
        shell.events.unregister("post_run_cell", once)
        show_plots(shell, result)

    shell.events.register("post_run_cell", once)


def _picture(result: Result, kind: str) -> tuple[dict[str, Any], dict[str, Any]]:
    from bootmagic.results import plots

    return plots.picture(result, kind)._repr_mimebundle_()
