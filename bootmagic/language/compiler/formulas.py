"""Read the right side of a formula: through formulaic, or for nls as arithmetic."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, user_code_error
from bootmagic.base.source import Span
from bootmagic.language import tree
from bootmagic.language.compiler.scope import Scope
from bootmagic.language.parser import parse_expression
from bootmagic.statistics import STATISTICS
from bootmagic.statistics.elementwise import FUNCTIONS, OPERATORS
from bootmagic.statistics.graph.constants import as_numbers
from bootmagic.statistics.graph.model_matrix import (
    COLUMN_ONE,
    ModelMatrix,
    Predictors,
    plain_message,
)
from bootmagic.statistics.graph.nodes import Column, Constant, Frame, Node, condition_of, walk

if TYPE_CHECKING:
    from bootmagic.language.compiler.binder import Binder

_TOKEN = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|\*\*|(?:[\w.]|[^\0-~])+|\S""")
_Curve = Callable[[Array, Array], Array]


def bind_model_matrix(
    binder: Binder, span: Span, scope: Scope, response: Node, intercept: bool
) -> ModelMatrix:
    from formulaic.transforms import TRANSFORMS

    formula = _parsed(_rewritten(binder, span, response), span)
    columns: dict[str, Node] = {}
    context: dict[str, Any] = {
        name: f.apply for name, f in FUNCTIONS.items() if name not in TRANSFORMS
    }
    for name, is_function, as_labels in _names(formula):
        place, root = _place_of(name, span), name.partition(".")[0]
        in_data = binder.data is not None and binder.data.find(name) is not None
        if (root in TRANSFORMS or root in context) and (
            is_function or not (in_data or scope.variables.get(root) is not None)
        ):
            continue
        if is_function and (
            name in STATISTICS
            or (root != name and binder.data and binder.data.find(root) is not None)
        ):
            raise BootError(
                "A formula works row by row. Write center(x) or scale(x); or define the term "
                "first, as in let c = x - mean(x).",
                place,
            )
        if is_function:
            context[root] = (
                binder.function(tree.Name(place, name), scope)
                if root == name
                else scope.constant(tree.Name(place, root))
            )
            continue
        node = binder.bind(_dotted(name, place, whole=in_data), scope)
        if isinstance(node, Constant):
            context[root] = node.value if root == name else scope.constant(tree.Name(place, root))
            continue
        if not node.per_row or isinstance(node, Frame) or condition_of(node) is not None:
            raise BootError(f"A formula takes whole columns, but {name} is not one.", place)
        if not as_labels:
            binder.graph.refuse_spoilt_numbers(node, place)
        columns[name] = node
    # With no predictors, the response gives the design its rows.
    args = tuple(columns.values()) or (response,)
    measured = {name for name, _, as_labels in _names(formula) if not as_labels}
    labelled = frozenset(columns.keys() - measured)
    return ModelMatrix(span, args, tuple(columns), formula, context, intercept, labelled)


def _rewritten(binder: Binder, span: Span, response: Node) -> str:
    """`^` as a power inside calls, and `.` spelt out."""
    pieces, in_call, previous, end = [], [False], "", 0
    for found in _TOKEN.finditer(span.text):
        token = found.group()
        if token in "([{":
            in_call.append(
                in_call[-1] or token != "(" or (found.start() == end and _is_name(previous))
            )
        elif token in ")]}" and len(in_call) > 1:
            in_call.pop()
        elif token in ("^", "**") and not in_call[-1] and previous != ")":
            power = re.match(r"\s*([\d.]*)", span.text[found.end() :])
            exponent = (power and power.group(1)) or "2"
            message = (
                f"In a formula, {token} crosses terms. For a power, write "
                f"I({previous}**{exponent})."
            )
            raise BootError(message, span.part(found.start(), found.end()))
        text = "**" if token == "^" else token
        if token == "." and not in_call[-1]:
            text = _other_columns(binder, response, span.part(found.start(), found.end()))
        if token in (".", "`1`") and not in_call[-1]:
            text = text.replace("`1`", COLUMN_ONE)
        pieces.append(span.text[end : found.start()] + text)
        previous, end = token, found.end()
    return "".join(pieces)


def _is_name(token: str) -> bool:
    return token.replace(".", "_").isidentifier()


def _other_columns(binder: Binder, response: Node, span: Span) -> str:
    if binder.data is None:
        raise BootError("The dot stands for the other columns of data=, which is not given.", span)
    taken = {node.label for node in walk([response]) if isinstance(node, Column)} | binder.reserved
    others = [f"`{label}`" for label in binder.data.labels if label not in taken]
    return f"({' + '.join(others) or '1'})"


def _parsed(text: str, span: Span) -> Any:
    from formulaic import Formula, SimpleFormula

    try:
        formula = Formula(text)
    except Exception as error:
        marked = re.sub(r"\x1b\[[\d;]*m", "", str(error)).partition("\n\n")[2]
        start, end = marked.find("⧛"), marked.find("⧚") - 1
        place = span.part(start, end) if 0 <= start < end and text == span.text else span
        raise BootError(f"The formula cannot be read: {plain_message(error)}", place) from None
    if not isinstance(formula, SimpleFormula):
        raise BootError("A formula has one ~ and no |. For grouped rows, use cluster=.", span)
    return formula


def _names(formula: Any) -> Iterator[tuple[str, bool, bool]]:
    """Each name used, whether it is called, and whether it stands in C()."""
    for factor in (factor for term in formula for factor in term.factors):
        if factor.eval_method.value == "lookup":
            yield factor.expr, False, False
        elif factor.eval_method.value == "python":
            yield from _names_in_code(factor.expr)


def _names_in_code(code: str) -> Iterator[tuple[str, bool, bool]]:
    as_labels = code.startswith("C(")
    quoted = r"`([^`]*)`|\bQ\(['\"](.*?)['\"]\)"
    yield from ((a or b, False, as_labels) for a, b in re.findall(quoted, code))
    pending: list[tuple[ast.AST, bool]] = [(ast.parse(re.sub(quoted, "(0)", code).strip()), False)]
    while pending:
        node, called = pending.pop(0)
        if isinstance(node, ast.Name | ast.Attribute) and _is_name(ast.unparse(node)):
            yield ast.unparse(node), called, as_labels
        else:
            pending += [
                (child, child is getattr(node, "func", None))
                for child in ast.iter_child_nodes(node)
            ]


def _place_of(name: str, span: Span) -> Span:
    found = re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", span.text)
    return span.part(found.start(), found.end()) if found else span


def _dotted(name: str, place: Span, whole: bool) -> tree.Expression:
    first, *rest = [name] if whole or not _is_name(name) else name.split(".")
    expression: tree.Expression = tree.Name(place, first)
    for part in rest:
        expression = tree.Attribute(place, expression, tree.Name(place, part))
    return expression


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
            node = self._binder.graph.numbers(
                self._binder.bind(expression, self._scope), expression.span
            )
        except BootError as error:
            if isinstance(expression, tree.Name) and "variable" in error.message:
                advice = f"If it is a parameter, give its start value, as in {expression.name}=1."
                raise BootError(f"{error.message} {advice}", expression.span) from None
            raise
        if isinstance(node, Constant):
            value = as_numbers(node.value, expression.span).reshape(-1)[:1, None]
            return lambda *_: value
        if not node.per_row or condition_of(node) is not None:
            raise BootError("A formula takes whole columns.", expression.span)
        self._columns[expression.span.text.strip("`")] = node
        place = list(self._columns).index(expression.span.text.strip("`"))
        return lambda x, _: x[:, :, place]


def _guarded(function: Callable[..., Array], name: str) -> Callable[..., Array]:
    def apply(*operands: Array) -> Array:
        try:
            return np.asarray(function(*(operand.copy() for operand in operands)))
        except Exception as error:
            raise user_code_error(name, error) from error

    return apply
