"""Checks on the fixed values given to statistics, models and options.

A check returns the value in its working form, or raises ValueError with what was wanted.
"""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

Check = Callable[[Any], Any]
REQUIRED: Any = ...


@dataclass(frozen=True)
class Parameter:
    name: str
    check: Check
    default: Any = REQUIRED


def number_where(holds: Callable[[float], bool], wanted: str) -> Check:
    def check(value: Any) -> float:
        numeric = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
        if not (numeric and math.isfinite(value) and holds(float(value))):
            raise ValueError(wanted)
        return float(value)

    return check


def whole(least: int, most: float = math.inf) -> Check:
    wanted = f"a whole number, at least {least}"
    if most < math.inf:
        wanted = f"a whole number from {least} to {most:,.0f}"
    in_range = number_where(lambda value: value.is_integer() and least <= value <= most, wanted)

    def check(value: Any) -> int:
        in_range(value)
        return int(value)

    return check


def flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError("true or false")
    return bool(value)


def label(value: Any) -> Any:
    """A class or a level."""
    if not isinstance(value, str | numbers.Real | np.bool_):
        raise ValueError('one label, such as "yes" or 1')
    return value


@dataclass(frozen=True)
class OneOf:
    """A check for one of some words, which may be written without quotes."""

    words: tuple[str, ...]

    def __call__(self, value: Any) -> str:
        if not (isinstance(value, str | None) and str(value).lower() in self.words):
            raise ValueError(f"one of {', '.join(self.words)}")
        return str(value).lower()


def several(check: Check) -> Check:
    """One value or a list of them, as a tuple."""

    def check_each(value: Any) -> tuple[Any, ...]:
        listed = isinstance(value, list | tuple | range) or np.ndim(value) == 1
        values = list(value) if listed else [value]
        return tuple(check(item) for item in values or [None])

    return check_each


def cost_matrix(value: Any) -> np.ndarray:
    wanted = "a square table of costs, a row for each true class, such as [[0, 1], [5, 0]]"
    try:
        costs = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(wanted) from None
    square = costs.ndim == 2 and costs.shape[0] == costs.shape[1] > 1
    if not (square and np.isfinite(costs).all() and (costs >= 0).all() and costs.any()):
        raise ValueError(wanted)
    return costs


number = number_where(lambda _: True, "a number")
positive = number_where(lambda value: value > 0, "a number above 0")
probability = number_where(lambda value: 0 <= value <= 1, "a number from 0 to 1")
inner_probability = number_where(lambda value: 0 < value < 1, "a number between 0 and 1")
