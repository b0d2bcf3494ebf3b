"""A cell: checked whole, then run statement by statement."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.errors import BootError, located
from bootmagic.base.notes import Note
from bootmagic.base.options import OPTIONS
from bootmagic.base.source import Span
from bootmagic.engine.progress import Progress, TerminalProgress
from bootmagic.language import manual, tree
from bootmagic.language.compiler.options import by_name
from bootmagic.language.compiler.scope import Scope
from bootmagic.language.compiler.statement import Statement
from bootmagic.language.parser import parse
from bootmagic.results.result import Result

_Settings = dict[str, tree.Setting]


class Interrupted(KeyboardInterrupt):
    """An interrupt, carrying as `.result` what had finished."""

    def __init__(self, result: Result) -> None:
        super().__init__("The run was interrupted; its partial result is this exception's .result.")
        self.result = result

    def _render_traceback_(self) -> list[str]:
        return ["KeyboardInterrupt: the result above is partial."]


class Step:
    """One statement that gives a Result."""

    target: str | None = None  # the name to give it in the notebook
    silent = False
    text = ""  # as typed

    def run(self, progress: Callable[[], Progress] = TerminalProgress) -> Result:
        raise NotImplementedError


class _HelpStep(Step):
    def __init__(self, statement: tree.Help) -> None:
        self.silent, self.text = statement.silent, statement.span.text
        with located(statement.topic.span if statement.topic else statement.span):
            self._result = manual.help_on(statement.topic.name if statement.topic else None)

    def run(self, progress: Callable[[], Progress] = TerminalProgress) -> Result:
        return self._result


class _CommandStep(Step):
    def __init__(
        self,
        command: tree.Command,
        scope: Scope,
        inherited: _Settings,
        lets: list[tree.Let],
        progress: Progress,
    ) -> None:
        self.target, self.silent = command.target.name if command.target else None, command.silent
        self._command, self._lets, self._warnings = command, lets, list[warnings.WarningMessage]()
        self.text = command.span.text
        self.statement, self._checking = Statement(command, scope, inherited), progress
        with self._guarded():
            self._verb = self.statement.planned(progress)
            if not self._verb.study.calls_user_code:
                self._verb.prepare(progress)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Locate errors, and keep warnings and NumPy's complaints from reaching the user raw."""
        with (
            located(self._command.span),
            self.statement.blaming_options(),
            np.errstate(all="ignore"),
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("default")
            try:
                yield
            except MemoryError:
                raise BootError(
                    "This does not fit in memory. Use fewer rows, terms or resamples."
                ) from None
            except RecursionError:
                raise BootError("The nesting is too deep; the limit is 100 levels.") from None
        self._warnings += caught

    def prepare(self) -> None:
        """Make the checks that were put off because they run the user's code."""
        if self._verb.study.calls_user_code:
            with self._guarded():
                self._verb.prepare(self._checking)

    def run(self, progress: Callable[[], Progress] = TerminalProgress) -> Result:
        if self._command.explain:
            with self._guarded():
                return _explanation(self._verb.explain(), self._text())
        with closing(progress()) as shown, self._guarded():
            result = self._verb.run(shown)
        result.spec = self._text()
        result.notes += self._warning_notes()
        if result.partial:
            raise Interrupted(result)
        return result

    def _warning_notes(self) -> list[Note]:
        theirs = [
            w
            for w in self._warnings
            if not any(own in w.filename for own in ("/distributed/", "/dask/", "/joblib/"))
        ]
        if not theirs or not self._verb.study.calls_user_code:
            return []
        first = str(theirs[0].message).strip().split("\n")[0]
        return [
            Note(
                "warning",
                f"Your code gave a {theirs[0].category.__name__}: {first} Check that it is "
                "harmless on resamples; jobs=1 reports warnings from all of them.",
            )
        ]

    def _text(self) -> str:
        """The seed is written as a number, since a variable that held it may change."""
        command = self._command
        end = command.terms[-1].span.end
        own = [s.span.text for name, s in self.statement.own.items() if name != "seed"]
        inherited = [
            s.span.text
            for name, s in self.statement.in_use.items()
            if name != "seed" and name not in self.statement.own
        ]
        statement = [
            Span(command.span.source, command.span.start, end).text,
            *dict.fromkeys([*own, *inherited]),  # ci=bca,90 sets two options
            f"seed={self._verb.seed}",
        ]
        return "\n".join([*(let.span.text for let in self._lets), " ".join(statement)])


def _explanation(steps: dict[str, str], spec: str) -> Result:
    table = pd.DataFrame({"step": list(steps), "plan": list(steps.values())})
    return Result("explain", table, pd.DataFrame(), pd.DataFrame(), [], steps["samples"], spec)


def parse_defaults(text: str) -> _Settings:
    """The notebook's default options, as in "level=0.9 seed=1"."""
    cell = parse(f"%%boot {text}")
    if cell.statements:
        raise BootError("The defaults are options only.", cell.statements[0].span)
    return by_name(cell.header)


def compile_cell(
    text: str,
    variables: Mapping[str, Any],
    defaults: str = "",
    progress: Callable[[], Progress] = TerminalProgress,
) -> list[Step]:
    """Check every statement, the users' own statistics last of all, and run none."""
    with closing(progress()) as checking:
        return _steps(parse(text), variables, defaults, checking)


def _steps(
    cell: tree.Cell, variables: Mapping[str, Any], defaults: str, progress: Progress
) -> list[Step]:
    header = by_name(cell.header)
    inherited = (parse_defaults(defaults) if defaults.strip() else {}) | header
    scope, lets, steps = Scope(variables), list[tree.Let](), list[Step]()
    for statement in cell.statements:
        if isinstance(statement, tree.Let):
            scope, lets = scope.with_let(statement), [*lets, statement]
        elif isinstance(statement, tree.Help):
            steps.append(_HelpStep(statement))
        else:
            steps.append(_CommandStep(statement, scope, inherited, lets, progress))
    commands = [step for step in steps if isinstance(step, _CommandStep)]
    _check_header(header, commands)
    for step in commands:
        step.prepare()
    if not steps:
        span = cell.statements[-1].span if cell.statements else None
        raise BootError("There is no statement to run. Try: bootstrap mean(x), or: help", span)
    return steps


def _check_header(header: _Settings, commands: list[_CommandStep]) -> None:
    for name, setting in header.items():
        if commands and not any(name in step.statement.in_use for step in commands):
            applies = OPTIONS[name].applies
            advice = f"It applies {applies}." if applies else "Drop it."
            raise BootError(
                f"{name}= would have no effect on any statement of this cell. {advice}",
                setting.span,
            )
