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


class Page:
    """The output of one cell. It heads each of several results, and explains a column once."""

    def __init__(self, shell: Any, headings: bool) -> None:
        self._shell, self._headings = shell, headings
        self._explained: set[str] = set()

    def show(self, result: Result, statement: str) -> None:
        from bootmagic.results.formats import as_html, as_text
        from bootmagic.results.sheet import Selection

        sheet = result._sheet(Selection())
        sheet.heading = " ".join(statement.split()) if self._headings else ""
        sheet.glosses = [gloss for gloss in sheet.glosses if gloss not in self._explained]
        self._explained.update(sheet.glosses)
        display({"text/plain": as_text.render(sheet), "text/html": as_html.render(sheet)}, raw=True)
        show_plots(self._shell, result)


def show_plots(shell: Any, result: Result) -> None:
    for kind in result._evidence.get("plots", []) if is_rich(shell) else []:
        try:
            from bootmagic.results import plots

            data, metadata = plots.picture(result, kind)._repr_mimebundle_()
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
