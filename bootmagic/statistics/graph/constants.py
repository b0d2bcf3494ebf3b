"""Arithmetic on constants, which is done once, as the graph is built."""

from typing import Any

import numpy as np

from bootmagic.base.errors import BootError
from bootmagic.base.source import Span
from bootmagic.statistics.elementwise import Function


def as_numbers(value: Any, span: Span) -> np.ndarray:
    try:
        if not isinstance(value, str | bytes | None) and np.size(value) and np.ndim(value) < 2:
            return np.array(value, float)
    except (TypeError, ValueError, IndexError, OverflowError):
        pass
    kind = "text" if isinstance(value, str) else f"a {type(value).__name__}"
    raise BootError(f"{span.text} is {kind}, where a number is needed.", span)


def folded(function: Function, operands: list[Any], span: Span) -> Any:
    """Apply an operator or function to constants. Whole numbers stay whole where they can."""
    arrays = [as_numbers(operand, span) for operand in operands]
    if len({array.size for array in arrays} - {1}) > 1:
        raise BootError("Lists of different lengths meet here.", span)
    value = np.asarray(function.apply(*arrays))
    if not np.isfinite(value).all():
        raise BootError(f"{span.text} has no finite value.", span)
    whole = all(isinstance(operand, int) for operand in operands) and function.name != "/"
    if whole and function.name == "negative":  # a long id keeps its last digits
        return -operands[0]
    return int(value) if whole and value % 1 == 0 and abs(value) < 2**53 else value.tolist()
