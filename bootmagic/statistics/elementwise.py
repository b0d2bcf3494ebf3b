"""Operators and functions that act on each value, whether of rows or of statistics."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.registry import Registry
from bootmagic.statistics.data.reading import EXACT_INTEGERS
from bootmagic.statistics.declaration import ANY_VALUE, SHARE, Bounds


@dataclass(frozen=True, eq=False)
class Function:
    name: str
    apply: Callable[..., Array]
    bounds: Callable[..., Bounds] = lambda *_: ANY_VALUE  # from its arguments' bounds
    analytic: bool = True  # carries a complex step, and so a derivative
    logical: bool = False  # gives true (1) or false (0)
    help: str = ""
    example: str = ""


def _corners(apply: Callable[..., Array], left: Bounds, right: Bounds) -> Bounds:
    corners = apply(np.array(left)[:, None] + 0.0, np.array(right) + 0.0)  # −0 becomes 0
    corners = corners[~np.isnan(corners)]
    return (float(corners.min()), float(corners.max())) if len(corners) else ANY_VALUE


def _quotient_bounds(top: Bounds, bottom: Bounds) -> Bounds:
    return _corners(np.divide, top, bottom) if bottom[0] >= 0 else ANY_VALUE


def _power_bounds(base: Bounds, exponent: Bounds) -> Bounds:
    if exponent[0] == exponent[1] and exponent[0] % 2 == 0:
        base = _magnitude_bounds(base)
    return _corners(np.power, base, exponent) if base[0] >= 0 else ANY_VALUE


def _magnitude_bounds(bounds: Bounds) -> Bounds:
    return max(bounds[0], -bounds[1], 0.0), max(-bounds[0], bounds[1])


def _magnitude(values: Array) -> Array:
    return values * np.sign(values.real)


def _remainder(values: Array, divisor: Array) -> Array:
    """Undefined for numbers so large that a double has lost their last digits."""
    return np.where(abs(values) < EXACT_INTEGERS, np.mod(values.real, divisor.real), np.nan)


def _arithmetic(name: str, apply: Callable[..., Array]) -> Function:
    return Function(name, apply, lambda left, right: _corners(apply, left, right))


def _logical(name: str, test: Callable[..., Array]) -> Function:
    def apply(*operands: Array) -> Array:
        answer = test(*operands).astype(float)
        for operand in operands:  # an undefined operand must not pass as false
            if np.isnan(operand).any():
                answer = np.where(np.isnan(operand), np.nan, answer)
        return answer

    return Function(name, apply, lambda *_: SHARE, analytic=False, logical=True)


COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}

OPERATORS = {
    function.name: function
    for function in [
        _arithmetic("+", np.add),
        _arithmetic("-", np.subtract),
        _arithmetic("*", np.multiply),
        Function("/", np.divide, _quotient_bounds),
        Function("%", _remainder, analytic=False),
        Function("^", np.power, _power_bounds),
        Function("negative", np.negative, lambda bounds: (-bounds[1], -bounds[0])),
        _logical("and", np.logical_and),
        _logical("or", np.logical_or),
        _logical("not", np.logical_not),
        *(_logical(symbol, test) for symbol, test in COMPARISONS.items()),
    ]
}

FUNCTIONS: Registry[Function] = Registry("function")


def _declare_increasing(name: str, apply: np.ufunc, text: str, domain: Bounds = ANY_VALUE) -> None:
    def bounds(argument: Bounds) -> Bounds:
        low, high = apply(np.clip(argument, *domain))
        return float(low), float(high)

    example = f'bootstrap {name}(corr(LSAT, GPA)) data="law"'
    FUNCTIONS.add(Function(name, apply, bounds, help=text, example=example))


_declare_increasing("log", np.log, "The natural logarithm.", (0, np.inf))
_declare_increasing("log10", np.log10, "The logarithm to base 10.", (0, np.inf))
_declare_increasing("log2", np.log2, "The logarithm to base 2.", (0, np.inf))
_declare_increasing("log1p", np.log1p, "log(1 + x), accurate for small x.", (-1, np.inf))
_declare_increasing("exp", np.exp, "The exponential function.")
_declare_increasing("sqrt", np.sqrt, "The square root.", (0, np.inf))
_declare_increasing("tanh", np.tanh, "The hyperbolic tangent.")
_declare_increasing("atanh", np.arctanh, "Fisher's transformation of a correlation.", (-1, 1))
FUNCTIONS.add(
    Function(
        "abs",
        _magnitude,
        _magnitude_bounds,
        help="The absolute value.",
        example='bootstrap mean(abs(days - median(days))) data="mouse"',
    )
)

# How to map a transformed response back to its column's own scale.
INVERSES: dict[str, Callable[[Array], Array]] = {
    "log": np.exp,
    "log10": lambda values: 10.0**values,
    "log2": np.exp2,
    "log1p": np.expm1,
    "sqrt": lambda values: np.maximum(values, 0) ** 2,
}
