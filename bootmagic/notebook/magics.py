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
        for step in self._compile(f"%%boot {line}\n{cell}", variables):
            self._run_and_show(step)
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
        for step in earlier:
            self._run_and_show(step)
        if fate is Fate.DROPPED or (fate is Fate.ECHOED and last.silent):
            self._run_and_show(last)
            return None
        result = self._run(last)
        if fate is Fate.ECHOED:
            output.show_plots_after_cell(self.shell, result)
        return result

    def _run_and_show(self, step: Step) -> None:
        result = self._run(step)
        if not step.silent:
            output.show(self.shell, result)

    def _run(self, step: Step) -> Result:
        from bootmagic.language.program import Interrupted
        from bootmagic.notebook.progress import progress_for

        try:
            result = step.run(progress_for(self.shell))
        except Interrupted as interrupt:
            self._assign(step, interrupt.result)
            output.show(self.shell, interrupt.result)
            raise
        except KeyboardInterrupt:
            raise Stopped from None
        self._assign(step, result)
        return result

    def _assign(self, step: Step, result: Result) -> None:
        if step.target:
            self.shell.user_ns[step.target] = result
