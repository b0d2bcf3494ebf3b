"""Run statements from Python."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any

from bootmagic.base.errors import BootError
from bootmagic.language.program import compile_cell
from bootmagic.result import Result


def run_all(text: str, variables: Mapping[str, Any] | None = None, /, **more: Any) -> list[Result]:
    """Run every statement of a cell.

    Args:
        text: Statements, as they would be written under `%%boot`.
        variables: The data and functions that they name, such as `globals()`.
        **more: Further names, which take precedence.

    Returns:
        A Result for each statement, in order.

    Raises:
        BootError: A statement or its data is wrong.
        KeyboardInterrupt: Its `.result` is a partial Result, if any replicates had finished.
    """
    if not isinstance(text, str):
        raise BootError(f"A statement is text, not a {type(text).__name__}.")
    if not isinstance(variables, Mapping | None):
        raise BootError(
            "variables maps names to values. Pass a frame by name, as in df=df, and write data=df."
        )
    names = ChainMap(more, variables or {})  # type: ignore[arg-type]
    return [step.run() for step in compile_cell(text, names)]


def run(text: str, variables: Mapping[str, Any] | None = None, /, **more: Any) -> Result:
    """Run statements, with the arguments of `run_all`, and return the Result of the last."""
    return run_all(text, variables, **more)[-1]
