"""Read the right side of an nls formula, which is arithmetic."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, user_code_error
from bootmagic.base.source import Span
from bootmagic.language import tree
from bootmagic.language.compiler.scope import Scope
from bootmagic.language.parser import parse_expression
from bootmagic.statistics.elementwise import FUNCTIONS, OPERATORS
from bootmagic.statistics.graph.constants import as_numbers
from bootmagic.statistics.graph.model_matrix import Predictors
from bootmagic.statistics.graph.nodes import Constant, Node, condition_of

if TYPE_CHECKING:
    from bootmagic.language.compiler.binder import Binder

_Curve = Callable[[Array, Array], Array]  # (columns, parameters) -> (batch, rows)


class Arithmetic:
    """The right side of an nls formula, as a function of its columns and parameters."""

    def __init__(self, binder: Binder, span: Span, scope: Scope, parameters: list[str]) -> None:
        self._binder, self._scope, self._parameters = binder, scope, parameters
        self._columns: dict[str, Node] = {}
        self.used: set[str] = set()
        compiled = self._compile(parse_expression(span))
        self.curve: _Curve = lambda x, at: compiled(x, at) + np.zeros(x.shape[:2])
        if not self._columns:
            raise BootError("The formula's right side uses no column.", span)
        self.predictors = Predictors(span, tuple(self._columns.values()), tuple(self._columns))

    def _compile(self, expression: tree.Expression) -> _Curve:
        if isinstance(expression, tree.Name) and expression.name in self._parameters:
            self.used.add(expression.name)
            place = self._parameters.index(expression.name)
            return lambda _, at: at[:, [place]]
        if isinstance(expression, tree.Operator):
            return self._applied(
                OPERATORS[expression.symbol].apply, expression.operands, expression.span
            )
        if isinstance(expression, tree.Call) and not expression.keywords:
            name = expression.function.span.text
            if name in FUNCTIONS and len(expression.arguments) == 1:
                return self._applied(FUNCTIONS[name].apply, expression.arguments, expression.span)
            function = (
                np.asarray
                if name == "I"
                else self._binder.function(expression.function, self._scope)
            )
            return self._applied(_guarded(function, name), expression.arguments, expression.span)
        return self._leaf(expression)

    def _applied(self, function: Callable[..., Array], operands: Any, span: Span) -> _Curve:
        self._scope.descend(span)
        parts = [self._compile(operand) for operand in operands]
        self._scope.ascend()
        return lambda x, at: function(*(part(x, at) for part in parts))

    def _leaf(self, expression: tree.Expression) -> _Curve:
        try:
            bound = self._binder.bind(expression, self._scope)
        except BootError as error:
            name = self._scope.bare_name(expression)
            if name and self._scope.is_unknown(expression) and not self._binder.in_data(name):
                advice = f"If it is a parameter, give its start value, as in {name}=1."
                raise BootError(f"{error.message} {advice}", expression.span) from None
            raise
        node = self._binder.graph.numbers(bound, expression.span)
        if isinstance(node, Constant):
            value = as_numbers(node.value, expression.span).reshape(-1, 1)
            if len(value) != 1:
                raise BootError("A constant in a formula must be one number.", expression.span)
            return lambda *_: value
        if not node.per_row or condition_of(node) is not None:
            raise BootError("A formula takes whole columns.", expression.span)
        self._columns[expression.span.text.strip("`")] = node
        place = list(self._columns).index(expression.span.text.strip("`"))
        return lambda x, _: x[:, :, place]


def _guarded(function: Callable[..., Array], name: str) -> Callable[..., Array]:
    def apply(*operands: Array) -> Array:
        try:
            value = np.asarray(function(*(operand.copy() for operand in operands)))
        except Exception as error:
            raise user_code_error(name, error) from error
        # A summary would be taken over a whole batch of resamples, or over the values to predict.
        if operands and value.shape != np.broadcast_shapes(*(o.shape for o in operands)):
            raise BootError(
                f"nls works row by row, but {name} does not give a value for each. Define the "
                "term first, as in let c = x - mean(x), or write the number out."
            )
        return value

    return apply
