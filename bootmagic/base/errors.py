"""The one exception that a user's mistake raises."""

import traceback
from pathlib import Path

from bootmagic.base.source import Span

_PACKAGE = str(Path(__file__).parent.parent)


class BootError(Exception):
    """A mistake in a statement or its data: `.message`, and `.line` and `.column` from 1."""

    def __init__(self, message: str, span: Span | None = None) -> None:
        super().__init__(message.strip())
        self.message = message.strip()
        self._span = span
        self._options: tuple[str, ...] = ()
        self._user_traceback = ""

    @property
    def line(self) -> int:
        return self._span.position[0] if self._span else 1

    @property
    def column(self) -> int:
        return self._span.position[1] if self._span else 1

    def __str__(self) -> str:
        parts = [self.message]
        if self._span:
            text, carets = self._span.excerpt()
            margin = f"  line {self.line}: "
            parts += ["", margin + text, " " * len(margin) + carets]
        if self._user_traceback:
            parts += ["", self._user_traceback]
        return "\n".join(parts)

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines in place of a traceback, and still stops "Run all"."""
        return f"BootError: {self}".split("\n")


def user_code_error(what: str, error: BaseException, span: Span | None = None) -> BootError:
    """Report an exception from the user's own code, with that code's part of the traceback."""
    wrapped = BootError(f"{what} raised {type(error).__name__}: {error}", span)
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_PACKAGE)]
    if theirs:
        lines = "".join(traceback.format_list(theirs)).rstrip()
        wrapped._user_traceback = f"Traceback (most recent call last):\n{lines}"
    wrapped.__cause__ = error
    return wrapped


class located:
    """A context that points errors raised by code that knows no syntax at `span`."""

    def __init__(self, span: Span) -> None:
        self._span = span

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, BootError):
            error._span = error._span or self._span


def option_error(option: str | tuple[str, ...], message: str) -> BootError:
    """An error in an option, or in one of several. The compiler points it at the text."""
    error = BootError(message)
    error._options = (option,) if isinstance(option, str) else option
    return error


class UnbatchableError(Exception):
    """Groups of by= cannot share one batch. It is caught where they can be taken apart."""

    def __init__(self, some: bool = False) -> None:
        """With `some`, only certain groups are the cause, and the others may stay together."""
        self.some = some
