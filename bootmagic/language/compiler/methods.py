"""Methods of columns and frames, as in `df.x.mean()`, with the meaning that their library gives.

One that equals a built-in becomes that built-in. Any other is called in Python on each resample.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootmagic.base.errors import BootError
from bootmagic.base.source import Span
from bootmagic.language import tree
from bootmagic.language.compiler.equivalents import holds_numbers, summarised
from bootmagic.language.compiler.missing import OF_MISSING, has_missing, too_late
from bootmagic.language.compiler.scope import Scope
from bootmagic.statistics.data.frames import Library
from bootmagic.statistics.elementwise import FUNCTIONS, OPERATORS
from bootmagic.statistics.graph.calls import UserCall, call_with
from bootmagic.statistics.graph.nodes import (
    Constant,
    Frame,
    Node,
    condition_of,
    is_logical,
    unfiltered,
)

if TYPE_CHECKING:
    from bootmagic.language.compiler.binder import Binder

_SAME_EVERYWHERE = {"mean", "sum", "median", "min", "max"}
_UNCHANGED = {"to_numpy", "copy", "dropna", "drop_nulls"}
_CORRELATIONS = {"pearson": "corr", "spearman": "spearman"}


class Steps(partial[Any]):
    """Python that is run on each resample: a value, then attributes, calls and subscripts."""


def in_python(node: Node) -> bool:
    """Whether the node's value is a Python object, which only further Python can take apart."""
    return isinstance(node, UserCall) and isinstance(node.function, Steps) and not node.per_row


def then(
    binder: Binder,
    owner: Node,
    step: Callable[..., Any],
    span: Span,
    more: Sequence[Node] = (),
    library: Library | None = None,
) -> UserCall:
    """`step(owner, *more)`, in Python. Columns are passed as those of `library` are."""
    first: Callable[..., Any]
    if isinstance(owner, UserCall) and not owner.per_row:
        first, args = owner.apply, owner.args
        library = owner.series_of or library
    else:
        first, args = (lambda value: value), (binder.argument(owner, owner.span),)

    def run(*values: Any) -> Any:
        return step(first(*values[: len(args)]), *values[len(args) :])

    return UserCall(span, (*args, *more), Steps(run), span.text, (), series_of=library)


def in_row_order(call: UserCall) -> UserCall:
    """The call, with any Series that it reorders put back: pandas matches rows by their labels."""

    def run(*values: Any) -> Any:
        result = call.apply(*values)
        given = next(value for value in values if isinstance(value, pd.Series | pd.DataFrame))
        moved = isinstance(result, pd.Series) and not result.index.equals(given.index)
        return result.loc[given.index] if moved else result

    pandas = call.series_of is Library.PANDAS
    return replace(call, function=Steps(run), keywords=()) if pandas else call


def as_column(binder: Binder, call: UserCall, written: tree.Expression) -> Node:
    """The call as a column, if it is one. `written` is what stands before the last dot."""
    accessor = isinstance(written, tree.Attribute) and written.name.name in ("dt", "str")
    return (_by_level(binder, call) if accessor else None) or binder.as_rows_if_wanted(call)


def _by_level(binder: Binder, call: UserCall) -> Node | None:
    """`t.dt.month` or `g.str.startswith("a")` as a look-up, worked out once for each label."""
    column, others = unfiltered(call.args[0]), call.args[1:]
    constants = [other.value for other in others if isinstance(other, Constant)]
    levels = getattr(column, "levels", None)
    if levels is None or len(constants) < len(others) or not call.series_of:
        return None
    try:
        values = np.asarray(call.apply(call.series_of.column(np.asarray(levels), None), *constants))
    except Exception:  # the call itself will report it
        return None
    if values.shape != (len(levels),) or values.dtype.kind not in "biuf":
        return None
    key = (values.tobytes(), values.dtype)
    lookup = binder.graph.lookup(key, column, values, call.span, values.dtype == bool)
    return binder.graph.filtered(lookup, condition_of(call.args[0]), call.span)


def bind_method(
    binder: Binder, owner: Node, call: tree.Call, scope: Scope, continued: bool = False
) -> Node:
    """`owner.name(…)`, where the owner holds data or is computed from it.

    If it is `continued` by a dot or a bracket, a Series or frame that it returns must stay one.
    """
    assert isinstance(call.function, tree.Attribute)
    name, written = call.function.name.name, call.function.owner
    library = library_of(binder, written, scope) if owner.per_row else None
    native = owner.per_row and not (continued and name in ("corr", "quantile"))
    if native and (node := _Native(binder, owner, call, scope, library).bind(name)):
        return node
    if owner.per_row and not isinstance(unfiltered(owner), Frame):
        _check_method(binder, owner, call.function, library)
    more = [binder.argument(binder.bind(own, scope), own.span) for own in call.given]
    keywords = tuple(call.named)

    def step(value: Any, *values: Any) -> Any:
        return call_with(getattr(value, name), values, keywords)

    return as_column(binder, then(binder, owner, step, call.span, more, library), written)


def _check_method(
    binder: Binder, owner: Node, method: tree.Attribute, library: Library | None
) -> None:
    name = method.name.name
    if library is None or not hasattr(library.column_type, name):
        raise binder.no_attribute(method)
    if name in OF_MISSING and has_missing(owner, binder.graph.sources):
        raise BootError(too_late(f".{name}()"), method.name.span)


class _Native:
    """The built-in that a method call equals, if its arguments show that it does."""

    def __init__(
        self, binder: Binder, owner: Node, call: tree.Call, scope: Scope, library: Library | None
    ) -> None:
        self._binder, self._graph, self._scope = binder, binder.graph, scope
        self._owner, self._call, self._library = owner, call, library
        self._shape = (len(call.arguments), *call.named)

    def bind(self, name: str) -> Node | None:
        if name in ("head", "tail") and self._shape in ((0,), (1,), (0, "n")):
            return self._end(name)
        if isinstance(unfiltered(self._owner), Frame):
            return self._of_frame(name)
        if self._shape == (0,) and (name in _UNCHANGED or name == "count"):
            return self._summary("count") if name == "count" else self._owner
        if name in ("isin", "is_in") and self._shape == (1,):
            return self._one_of(self._constant())
        if name in ("between", "is_between") and self._shape == (2,):
            low, high = (self._binder.bind(own, self._scope) for own in self._call.arguments)
            return self._apply(
                "and", self._apply(">=", self._owner, low), self._apply("<=", self._owner, high)
            )
        try:
            return self._of_numbers(name) if holds_numbers(self._owner) else None
        except ValueError:  # the library will say what is wrong with the argument
            return None

    def _of_numbers(self, name: str) -> Node | None:
        shape, library = self._shape, self._library
        if name in _SAME_EVERYWHERE and shape == (0,):
            return self._summary(name)
        if name == "abs" and shape == (0,):
            return self._apply("abs", self._owner)
        if name in ("std", "var") and (shape == (0, "ddof") or (shape == (0,) and library)):
            ddof = self._constant() if self._call.keywords else 0 if library is Library.NUMPY else 1
            return self._summary("sd" if name == "std" else "var", ddof=ddof)
        if name == "quantile" and shape in ((1,), (0, "q")) and library is not Library.POLARS:
            return self._summary("quantile", p=self._constant())  # Polars takes the nearest value
        if name == "astype" and shape == (1,):
            wanted = self._constant()
            whole = wanted in (int, "int", "int64") and is_logical(self._owner)
            return self._owner if whole or wanted in (float, "float", "float64") else None
        if name in ("corr", "cov") and shape[0] == 1 and (own := self._association(name)):
            other = self._binder.bind_in_rows(self._call.arguments[0], self._scope)
            return self._summary(own, other) if holds_numbers(other) else None
        return None

    def _of_frame(self, name: str) -> Node | None:
        if name == "corr" and not self._shape[0] and (own := self._association(name)):
            return self._binder.pairwise(own, self._owner, self._call.span)
        if name == "filter" and self._shape == (1,) and self._library is Library.POLARS:
            condition = self._binder.bind_in_rows(self._call.arguments[0], self._scope)
            if condition.per_row and is_logical(condition):
                return self._graph.filtered(self._owner, condition, self._call.span)
        return None

    def _association(self, name: str) -> str | None:
        if name == "corr" and list(self._call.named) == ["method"]:
            return _CORRELATIONS.get(str(self._scope.constant(self._call.named["method"])))
        return None if self._call.keywords else name

    def _end(self, name: str) -> Node | None:
        polars_column = self._library is Library.POLARS and not isinstance(self._owner, Frame)
        count = self._constant() if self._shape != (0,) else 10 if polars_column else 5
        if not isinstance(count, int) or not count:
            raise BootError(f"{name} takes a number of rows other than 0.", self._call.span)
        rows = slice(count) if name == "head" else slice(-count, None)
        return self._binder.sliced(self._owner, rows, self._call.span)

    def _one_of(self, values: Any) -> Node | None:
        if not isinstance(values, list | tuple | set) or not 0 < len(values) <= 100:
            return None
        constants = [self._graph.constant(value, self._call.span) for value in values]
        tests = [self._apply("==", self._owner, constant) for constant in constants]
        return reduce(lambda a, b: self._apply("or", a, b), tests)

    def _constant(self) -> Any:
        """The value of the call's one argument."""
        return self._scope.constant(self._call.given[0])

    def _apply(self, symbol: str, *operands: Node) -> Node:
        function = OPERATORS.get(symbol) or FUNCTIONS[symbol]
        return self._graph.apply(function, [(own, own.span) for own in operands], self._call.span)

    def _summary(self, name: str, *others: Node, **parameters: Any) -> Node:
        return summarised(self._graph, name, [self._owner, *others], parameters, self._call.span)


def library_of(binder: Binder, expression: tree.Expression, scope: Scope) -> Library | None:
    """The library whose column Python would give for a row-wise expression; None for a list."""
    found: dict[int, Library | None] = {}

    def of(expression: tree.Expression, scope: Scope) -> Library | None:
        expression, scope = scope.followed(expression)
        if id(expression) not in found:
            found[id(expression)] = work_out(expression, scope)
        return found[id(expression)]

    def work_out(expression: tree.Expression, scope: Scope) -> Library | None:
        node = binder.bind_in_rows(expression, scope)
        parts: Sequence[tree.Expression]
        match expression:
            case _ if not node.per_row:
                return None
            case tree.Call(function=tree.Attribute(name=tree.Name(name="to_numpy"))):
                return Library.NUMPY
            case tree.Attribute(owner=owner, name=tree.Name(name="values")) if not isinstance(
                unfiltered(binder.bind_in_rows(owner, scope)), Frame
            ):
                return Library.NUMPY
            case tree.Call() if isinstance(call := unfiltered(node), UserCall):
                return call.series_of  # unknown, for a function of the user's
            case tree.Call(function=tree.Attribute(owner=owner)):
                parts = [owner, *expression.arguments]
            case tree.Call():
                parts = expression.arguments
            case tree.Operator():
                parts = expression.operands
            case tree.Subscript(
                owner=tree.Attribute(owner=owner, name=tree.Name(name="loc" | "iloc"))
            ):
                parts = [owner]
            case tree.Subscript():
                parts = [expression.owner]
            case _:
                parts = []
        libraries = {of(part, scope) for part in parts}
        own = None if any(libraries) else binder.graph.sources.origins[node.anchor].library
        return next((library for library in Library if library in libraries), own)

    return of(expression, scope)
