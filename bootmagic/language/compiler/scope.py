"""What names mean: a `let`, else a column of data=, else a notebook variable."""

from __future__ import annotations

import builtins
import operator
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, user_code_error
from bootmagic.base.source import Span
from bootmagic.base.wording import suggestion
from bootmagic.language import tree
from bootmagic.language.cleaning import MAX_LENGTH, MAX_NESTING
from bootmagic.statistics.data.frames import library
from bootmagic.statistics.elementwise import COMPARISONS, FUNCTIONS, OPERATORS
from bootmagic.statistics.graph.calls import call_with
from bootmagic.statistics.graph.constants import folded

MISSING: Any = object()
MAX_DEPTH = 2 * MAX_NESTING  # a long sum or product nests too, though it has no brackets
_IMPORTS = {
    "np": "import numpy as np",
    "pd": "import pandas as pd",
    "stats": "from scipy import stats",
}
_OPERATOR_NAMES = {
    **{symbol: compare.__name__ for symbol, compare in COMPARISONS.items()},
    **{"+": "add", "-": "sub", "*": "mul", "/": "truediv", "%": "mod", "^": "pow"},
    **{"negative": "neg", "and": "and_", "or": "or_", "not": "invert"},
}
_PYTHON_FUNCTIONS = ("len", "round", "float", "int", "list", "range", "dict", "slice")


@dataclass(frozen=True, eq=False)
class Definition:
    """A `let`, with the scope that its expression is read in."""

    let: tree.Let
    scope: Scope  # as it was before this let, so that `let x = log(x)` is not circular

    @cached_property
    def constant(self) -> Any:
        """Its Python value, worked out once however many other lets use it."""
        return self.scope.constant(self.let.value)


@dataclass(frozen=True, eq=False)
class Scope:
    """The notebook's variables, and the lets that stand before a statement."""

    variables: Mapping[str, Any]
    lets: Mapping[str, Definition] = field(default_factory=dict)
    depth: list[int] = field(default_factory=lambda: [0])

    def with_let(self, let: tree.Let) -> Scope:
        return replace(self, lets={**self.lets, let.name: Definition(let, self)})

    def variable(self, name: str) -> Any:
        # Python itself stores identifiers in this normal form.
        for spelling in (name, unicodedata.normalize("NFKC", name)):
            if spelling in self.variables:
                return self.variables[spelling]
        return getattr(builtins, name) if name in _PYTHON_FUNCTIONS else MISSING

    def bare_name(self, expression: tree.Expression) -> str | None:
        """The name, if the expression is only a name and no let defines it."""
        name = expression.name if isinstance(expression, tree.Name) else None
        return None if name in self.lets else name

    def is_unknown(self, expression: tree.Expression) -> bool:
        """Whether it is a name of neither a let nor a variable: a column, say, or a word."""
        name = self.bare_name(expression)
        return name is not None and self.variable(name) is MISSING

    def names(self) -> Iterator[str]:
        yield from self.lets
        yield from (name for name in self.variables if isinstance(name, str) and name[:1] != "_")

    def followed(self, expression: tree.Expression) -> tuple[tree.Expression, Scope]:
        """The expression behind any chain of lets, and its scope."""
        definition = self._last_definition(expression)
        return (definition.let.value, definition.scope) if definition else (expression, self)

    def _last_definition(self, expression: tree.Expression) -> Definition | None:
        definition, scope = None, self
        while isinstance(expression, tree.Name) and expression.name in scope.lets:
            definition = scope.lets[expression.name]
            expression, scope = definition.let.value, definition.scope
        return definition

    def descend(self, span: Span) -> None:
        self.depth[0] += 1
        if self.depth[0] > MAX_DEPTH:
            self.depth[0] = 0
            raise BootError(
                f"The nesting is too deep; the limit is {MAX_NESTING} levels of brackets, "
                f"or {MAX_DEPTH} operations one inside another.",
                span,
            )

    def ascend(self) -> None:
        self.depth[0] = max(0, self.depth[0] - 1)

    def constant(self, expression: tree.Expression) -> Any:
        """The Python value of an expression that involves no data to be resampled."""
        if definition := self._last_definition(expression):
            return definition.constant
        self.descend(expression.span)
        try:
            return _unwrapped(self._constant(expression))
        finally:
            self.ascend()

    def _constant(self, expression: tree.Expression) -> Any:
        match expression:
            case tree.Literal():
                return expression.value
            case tree.Items():
                items = [self.constant(item) for item in expression.items]
                if _more_items_than(items, MAX_LENGTH):  # lets can double a list again and again
                    raise BootError(f"A list holds at most {MAX_LENGTH:,} values.", expression.span)
                return items
            case tree.Slice():
                ends = (expression.start, expression.stop, expression.step)
                return slice(*(end and self.constant(end) for end in ends))
            case tree.Indices():
                return tuple(self.constant(item) for item in expression.items)
            case tree.Name():
                return self._named(expression)
            case tree.Attribute():
                return attribute_of(self.constant(expression.owner), expression)
            case tree.Subscript():
                return item_of(
                    self.constant(expression.owner), self.constant(expression.index), expression
                )
            case tree.Operator():
                operands = [self.constant(operand) for operand in expression.operands]
                if any(library(operand) in ("pandas", "polars") for operand in operands):
                    return _in_python(expression, operands)
                return folded(OPERATORS[expression.symbol], operands, expression.span)
            case tree.Call():
                return self._called(expression)
        raise BootError("A formula goes inside a model, as in ols(y ~ x).", expression.span)

    def _named(self, name: tree.Name) -> Any:
        value = self.variable(name.name)
        if value is MISSING and name.name != "None":
            raise BootError(
                f"There is no notebook variable {name.name}. {self.advice(name.name)}", name.span
            )
        return None if value is MISSING else value

    def advice(self, name: str, *more: Any) -> str:
        return (
            f"Run {_IMPORTS[name]} first."
            if name in _IMPORTS
            else suggestion(name, [*more, *self.names()])
        )

    def _called(self, call: tree.Call) -> Any:
        name = call.function.name if isinstance(call.function, tree.Name) else ""
        if name in FUNCTIONS and len(call.arguments) == 1:
            operand = self.constant(call.arguments[0])
            if call.keywords:
                raise BootError(f"{name} takes no named arguments.", call.span)
            return folded(FUNCTIONS[name], [operand], call.span)
        values = [self.constant(argument) for argument in call.given]
        return called(self.constant(call.function), values, call)


def _more_items_than(items: list[Any], limit: int) -> bool:
    """Whether a list and the lists in it hold more than this. It stops counting at the limit."""
    pending = [items]
    while pending and limit >= 0:
        current = pending.pop()
        limit -= len(current)
        pending += [item for item in current if isinstance(item, list)]
    return limit < 0


def _in_python(expression: tree.Operator, operands: list[Any]) -> Any:
    """An operator as the operands' own library applies it, as in data=df[df.x > 5]."""
    try:
        return getattr(operator, _OPERATOR_NAMES[expression.symbol])(*operands)
    except Exception as error:
        raise user_code_error(expression.span.text, error, expression.span) from error


def _unwrapped(value: Any) -> Any:
    scalar = isinstance(value, np.number | np.bool_ | np.str_)
    return value.item() if scalar or (isinstance(value, np.ndarray) and not value.ndim) else value


def attribute_of(owner: Any, expression: tree.Attribute) -> Any:
    name = expression.name.name
    if isinstance(owner, Mapping) and name in owner:
        return owner[name]
    try:
        return getattr(owner, name)
    except Exception:
        public = (
            list(owner) if isinstance(owner, Mapping) else [n for n in dir(owner) if n[:1] != "_"]
        )
        message = f"{expression.owner.span.text} has no {name}. {suggestion(name, public)}"
        raise BootError(message, expression.name.span) from None


def item_of(owner: Any, key: Any, expression: tree.Subscript) -> Any:
    try:
        return owner[key]
    except Exception:
        advice = suggestion(str(key), owner) if isinstance(owner, Mapping) else ""
        message = f"{expression.owner.span.text} has no item {expression.index.span.text}. {advice}"
        raise BootError(message, expression.index.span) from None


def called(function: Any, values: list[Any], call: tree.Call) -> Any:
    if not callable(function):
        raise BootError(f"{call.function.span.text} is not a function.", call.function.span)
    try:
        return call_with(function, values, call.named)
    except Exception as error:
        raise user_code_error(call.function.span.text, error, call.span) from error
