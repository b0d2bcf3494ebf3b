"""A progress bar that needs no widgets: one output, updated in place and then emptied."""

from typing import Any

from IPython.display import DisplayHandle

from bootmagic.engine.progress import Progress, TerminalProgress
from bootmagic.notebook.output import is_rich


class NotebookProgress(Progress):
    visible = True
    _handle: Any = None

    def show(self, done: int, total: int) -> None:
        left = self.time_left(done, total)
        text = f"{done:,} of {total:,}" + (f"; about {left} left." if left else ".")
        if self.keeps:
            text += " An interrupt keeps what has finished."
        bar = (
            f'<progress value="{done}" max="{total}" style="width:16em;vertical-align:middle">'
            f'</progress> <span style="font-size:0.9em;opacity:0.75">{text}</span>'
        )
        bundle = {"text/html": bar, "text/plain": text}
        if self._handle is None:
            self._handle = DisplayHandle()
            self._handle.display(bundle, raw=True)
        else:
            self._handle.update(bundle, raw=True)

    def clear(self) -> None:
        # clear_output() would take the outputs of the cell's earlier statements with it.
        if self._handle is not None:
            self._handle.update({"text/plain": ""}, raw=True)


def progress_for(shell: Any) -> type[Progress]:
    return NotebookProgress if is_rich(shell) else TerminalProgress
