"""Bind the names in a formula's factors, and translate the factors for formulaic to evaluate."""

from __future__ import annotations

import ast
import re
from collections import defaultdict
from collections.abc import Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

import numpy as np

from bootmagic.base.errors import BootError
from bootmagic.base.source import Span
from bootmagic.language import tree
from bootmagic.language.compiler.scope import Scope
from bootmagic.statistics import STATISTICS
from bootmagic.statistics.data.reading import as_series
from bootmagic.statistics.data.sources import is_table
from bootmagic.statistics.elementwise import FUNCTIONS
from bootmagic.statistics.graph.formula import COUNT, REMEMBER, ROWS, ModelFormula, column_alias
from bootmagic.statistics.graph.model_matrix import ModelMatrix
from bootmagic.statistics.graph.nodes import Constant, Frame, Node, condition_of

if TYPE_CHECKING:
    from bootmagic.language.compiler.binder import Binder

_ALIAS = re.compile(r"_column(\d+)_")


class _Use(Enum):
    """How a formula uses a column."""

    LEVELS = auto()  # C(k)
    WITHIN_LEVELS = auto()  # C(k // 10)
    EQUALITY = auto()  # I(k == 3)
    VALUE = auto()


class Translator(ast.NodeTransformer):
    """`quoted` gives the name behind each placeholder in the formula's text."""

    def __init__(self, binder: Binder, span: Span, scope: Scope, quoted: Mapping[str, str]) -> None:
        from formulaic.transforms import TRANSFORMS

        self._binder, self._span, self._scope, self._quoted = binder, span, scope, quoted
        self._context: dict[str, Any] = {
            name: function.apply for name, function in FUNCTIONS.items() if name not in TRANSFORMS
        }
        if not callable(scope.variable("offset")):
            self._context["offset"] = np.asarray
        self._provided = {*TRANSFORMS, *self._context}
        self._columns: dict[str, Node] = {}
        self._uses: dict[str, set[_Use]] = defaultdict(set)
        self._spellings: dict[str, str] = {}
        self._calls_user_code = False
        self._use = _Use.VALUE
        self._open_calls = 0  # of functions that might summarise a column

    def model_matrix(self, terms: Any, response: Node, intercept: bool) -> ModelMatrix:
        translated = type(terms)([type(t)([self._factor(f) for f in t.factors]) for t in terms])
        names, order = list(self._columns), self._binder.graph.sources.order
        alone = re.compile(rf"{_ALIAS.pattern}|C\({_ALIAS.pattern}(?:,.*)?\)")
        matches = [[alone.fullmatch(factor.expr) for factor in t.factors] for t in translated]
        formula = ModelFormula(
            translated,
            self._context,
            {column_alias(place): name for place, name in enumerate(names)} | self._spellings,
            frozenset(place for place, name in enumerate(names) if _Use.LEVELS in self._uses[name]),
            tuple(tuple(int(m[1] or m[2]) for m in term if m) for term in matches),
            self._calls_user_code,
            self._offsets(translated),
            frozenset(
                place for place, name in enumerate(names) if order(self._columns[name]) is not None
            ),
        )
        labelled = frozenset(n for n in names if self._uses[n] <= {_Use.LEVELS, _Use.WITHIN_LEVELS})
        # With no predictors, the response gives the design its rows.
        args = tuple(self._checked(name, name in labelled) for name in names) or (response,)
        return ModelMatrix(self._span, args, tuple(names), formula, intercept, labelled)

    def _offsets(self, terms: Any) -> frozenset[str]:
        offsets = set()
        for term in terms if "offset" in self._provided else ():
            codes = [factor.expr for factor in term.factors]
            if any(re.search(r"(?<![\w.])offset\(", code) for code in codes):
                if len(codes) > 1 or not codes[0].startswith("offset("):
                    raise BootError(
                        "offset() is a term of its own, as in y ~ x + offset(log(t)).", self._span
                    )
                offsets.add(self._spellings[codes[0]])
        return frozenset(offsets)

    def _checked(self, name: str, labelled: bool) -> Node:
        graph, node = self._binder.graph, self._columns[name]
        if not labelled:
            graph.refuse_spoilt_numbers(node, self._place(name))
        return graph.exact(node) if self._uses[name] <= {_Use.LEVELS, _Use.EQUALITY} else node

    def _factor(self, factor: Any) -> Any:
        method = factor.eval_method.value
        if method == "literal":
            return factor
        self._use = _Use.WITHIN_LEVELS if factor.expr.startswith("C(") else _Use.VALUE
        if method == "lookup":
            code = ast.unparse(self._named(factor.expr))
            written = self._quoted.get(factor.expr, factor.expr)
        else:
            code = ast.unparse(self.visit(ast.parse(factor.expr.strip(), mode="eval")))
            written = re.sub(r"\w+", lambda word: self._in_backticks(word.group()), factor.expr)
        self._spellings.setdefault(code, written)
        return type(factor)(code, eval_method=method)

    def _in_backticks(self, word: str) -> str:
        return f"`{self._quoted[word]}`" if word in self._quoted else word

    def _place(self, name: str) -> Span:
        found = re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", self._span.text)
        return self._span.part(found.start(), found.end()) if found else self._span

    def _named(self, word: str, use: _Use | None = None) -> ast.expr:
        """The code for a name, which may be dotted: a column's alias, or a constant as it is."""
        name = self._quoted.get(word, word)
        whole = word in self._quoted or self._binder.in_data(name) or name in self._scope.lets
        root, *attributes = [name] if whole else name.split(".")
        place = self._place(name)
        if root in self._provided and not whole and self._scope.variables.get(root) is None:
            return ast.Name(word)
        expression: tree.Expression = tree.Name(place, root)
        for attribute in attributes:
            expression = tree.Attribute(place, expression, tree.Name(place, attribute))
        node = self._binder.bind(expression, self._scope)
        if isinstance(node, Constant):
            alias = f"_constant{len(self._context)}_"
            self._context[alias], self._spellings[alias] = node.value, name
            return ast.Name(alias)
        return self._column(name, node, use)

    def _column(self, name: str, node: Node, use: _Use | None) -> ast.expr:
        if not node.per_row or isinstance(node, Frame) or condition_of(node) is not None:
            raise BootError(
                f"A formula takes whole columns, but {name} is not one.", self._place(name)
            )
        self._columns.setdefault(name, node)
        self._uses[name].add(use or self._use)
        return ast.Name(column_alias(list(self._columns).index(name)))

    def _operand(self, node: ast.expr, use: _Use | None) -> ast.expr:
        """Translate an expression; if it is only a column, that column has this use."""
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                return self._named(name, use)
        word = _dotted_name(node)
        return self.visit(node) if word is None else self._named(word, use)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._named(node.id)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        word = _dotted_name(node)
        return self.generic_visit(node) if word is None else self._named(word)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        equality = all(isinstance(sign, ast.Eq | ast.NotEq) for sign in node.ops)
        sides = [node.left, *node.comparators]
        literal = any(isinstance(side, ast.Constant) for side in sides)
        use = _Use.EQUALITY if equality and literal and self._use is _Use.VALUE else None
        node.left, *node.comparators = (self._operand(side, use) for side in sides)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Add | ast.Sub):
            node.left, node.right = _counted(node.left), _counted(node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.USub):
            node.operand = _counted(node.operand)
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        match node:
            case ast.Subscript(ast.Name(owner), ast.Constant(str(label))) if is_table(
                self._scope.variable(owner)
            ):
                place = self._place(owner)
                item = tree.Subscript(place, tree.Name(place, owner), tree.Literal(place, label))
                return self._column(f"{owner}.{label}", self._binder.bind(item, self._scope), None)
        self.generic_visit(node)
        if not _reads_columns(node.value):
            return node
        if _reads_columns(node.slice) and not self._open_calls:
            raise BootError(
                "A predictor takes no filter. Filter the response alone, as in y[x > 0] ~ x: the "
                "model then uses only those rows.",
                self._span,
            )
        self._calls_user_code = True
        return _remembered(node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        word = _dotted_name(node.func)
        if word == "Q" and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            return self._named(str(node.args[0].value))
        known = word is not None and self._works_row_by_row(word)
        self._open_calls += not known
        node.func = self.visit(node.func) if word is None else self._function(word)
        node.args = [
            self._operand(argument, _Use.LEVELS if word == "C" and place == 0 else None)
            for place, argument in enumerate(node.args)
        ]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        self._open_calls -= not known
        if known or not _reads_columns(node):
            return node
        self._calls_user_code = True
        return _remembered(node)

    def _works_row_by_row(self, word: str) -> bool:
        root, _, attribute = word.partition(".")
        if root == "np":
            return isinstance(getattr(np, attribute, None), np.ufunc)
        return word in self._provided and word != "lag"

    def _function(self, word: str) -> ast.expr:
        root, owner = word.partition(".")[0], word.rpartition(".")[0]
        if owner and self._holds_data(root, owner):
            return ast.Attribute(self._named(owner), word.rpartition(".")[2])
        if root in self._provided:
            return ast.Name(word)
        name = tree.Name(self._place(word), root)
        if word in STATISTICS and not callable(self._scope.variable(word)):
            raise BootError(
                "A formula works row by row. Write center(x) or scale(x); or define the term "
                "first, as in let c = x - mean(x).",
                name.span,
            )
        self._context[root] = (
            self._scope.constant(name) if owner else self._binder.function(name, self._scope)
        )
        return ast.Name(word)

    def _holds_data(self, root: str, owner: str) -> bool:
        """Whether `owner.method(…)` is a method of a column, and not a module's function."""
        if root in self._quoted or root in self._scope.lets or self._binder.in_data(owner):
            return True
        value = self._scope.variable(root)
        return self._binder.in_data(root) or is_table(value) or as_series(value) is not None


def _dotted_name(node: ast.expr) -> str | None:
    """The text of `a` or `a.b.c`; None for any other expression."""
    if isinstance(node, ast.Attribute):
        owner = _dotted_name(node.value)
        return owner and f"{owner}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else None


def _reads_columns(node: ast.expr) -> bool:
    return any(isinstance(part, ast.Name) and _ALIAS.fullmatch(part.id) for part in ast.walk(node))


def _counted(node: ast.expr) -> ast.expr:
    is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    return node if is_sum or not _reads_columns(node) else ast.Call(ast.Name(COUNT), [node], [])


def _remembered(node: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(REMEMBER), [node, ast.Name(ROWS)], [])
