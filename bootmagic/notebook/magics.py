"""%boot and %%boot."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from IPython.core.magic import (
    Magics,
    line_cell_magic,
    magics_class,
    needs_local_scope,
    no_var_expand,
)
from traitlets import TraitError, Unicode, validate

from bootmagic.notebook import output
from bootmagic.notebook.caller import Fate, fate_of_value
from bootmagic.notebook.docstring import magic_help

if TYPE_CHECKING:
    from bootmagic.language.program import Step
    from bootmagic.results.result import Result


class Stopped(KeyboardInterrupt):
    """An interrupt that came before there was anything to keep."""

    def _render_traceback_(self) -> list[str]:
        return ["KeyboardInterrupt: stopped before the statement had a result."]


@magics_class
class BootMagics(Magics):
    """Resampling statistics in a cell."""

    shell: Any
    defaults = Unicode(
        "", help='Options for every statement that takes them, as in "level=0.9 seed=1".'
    ).tag(config=True)

    @validate("defaults")
    def _checked_defaults(self, proposal: Any) -> str:
        from bootmagic.base.errors import BootError
        from bootmagic.notebook.defaults import check_defaults

        try:
            check_defaults(proposal["value"])
        except BootError as error:
            raise TraitError(f"BootMagics.defaults is unchanged. {error.message}") from None
        return proposal["value"]

    @no_var_expand
    @needs_local_scope
    @line_cell_magic
    def boot(
        self, line: str, cell: str | None = None, local_ns: Mapping[str, Any] | None = None
    ) -> Result | None:
        """Run resampling statements, such as: bootstrap mean(x) ci=bca. For more: %boot help"""
        variables = ChainMap(local_ns or {}, self.shell.user_ns)  # type: ignore[arg-type]
        if cell is None:
            return self._run_line(self._compile(line, variables), fate_of_value())
        steps = self._compile(f"%%boot {line}\n{cell}", variables)
        page = output.Page(self.shell, headings=sum(not step.silent for step in steps) > 1)
        for step in steps:
            self._run_and_show(step, page)
        return None

    # IPython's ? asks for getdoc() before __doc__, so the manual loads only when it is read.
    boot.getdoc = magic_help  # type: ignore[union-attr]

    def _compile(self, text: str, variables: Mapping[str, Any]) -> list[Step]:
        from bootmagic.language.program import compile_cell
        from bootmagic.notebook.progress import progress_for

        try:
            return compile_cell(text, variables, self.defaults, progress_for(self.shell))
        except KeyboardInterrupt:
            raise Stopped from None

    def _run_line(self, steps: list[Step], fate: Fate) -> Result | None:
        *earlier, last = steps
        page = output.Page(self.shell, headings=False)
        for step in earlier:
            self._run_and_show(step, page)
        if fate is Fate.DROPPED or (fate is Fate.ECHOED and last.silent):
            self._run_and_show(last, page)
            return None
        result = self._run(last, page)
        if fate is Fate.ECHOED:
            output.show_plots_after_cell(self.shell, result)
        return result

    def _run_and_show(self, step: Step, page: output.Page) -> None:
        result = self._run(step, page)
        if not step.silent:
            page.show(result, step.text)

    def _run(self, step: Step, page: output.Page) -> Result:
        from bootmagic.language.program import Interrupted
        from bootmagic.notebook.progress import progress_for

        try:
            result = step.run(progress_for(self.shell))
        except Interrupted as interrupt:
            self._assign(step, interrupt.result)
            page.show(interrupt.result, step.text)
            raise
        except KeyboardInterrupt:
            raise Stopped from None
        self._assign(step, result)
        return result

    def _assign(self, step: Step, result: Result) -> None:
        if step.target:
            self.shell.user_ns[step.target] = result
