"""Turn expressions into nodes."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from itertools import combinations
from operator import attrgetter
from typing import Any

import numpy as np

from bootmagic import datasets
from bootmagic.base.errors import BootError
from bootmagic.base.source import Span
from bootmagic.base.wording import listed, nearest
from bootmagic.language import tree
from bootmagic.language.compiler import arguments, methods, modelling, subscripts
from bootmagic.language.compiler.equivalents import built_in_for, summarised
from bootmagic.language.compiler.scope import MISSING, Scope, attribute_of, called
from bootmagic.statistics import STATISTICS
from bootmagic.statistics.data.frames import column_labels
from bootmagic.statistics.data.reading import as_series
from bootmagic.statistics.data.sources import Table, is_dask, is_table
from bootmagic.statistics.declaration import BuiltIn
from bootmagic.statistics.elementwise import FUNCTIONS, OPERATORS, Function
from bootmagic.statistics.graph.arms import TwoSample
from bootmagic.statistics.graph.builder import Graph, has_labels
from bootmagic.statistics.graph.calls import UserCall
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import (
    Constant,
    Frame,
    Node,
    condition_of,
    is_logical,
    unfiltered,
)
from bootmagic.statistics.graph.vectors import NamedVector
from bootmagic.statistics.models import MODELS

_OTHER_SPELLINGS = {
    **dict.fromkeys(["std", "stdev", "stddev"], "sd"),
    **dict.fromkeys(["avg", "average"], "mean"),
    **dict.fromkeys(["cor", "correlation", "pearson", "pearsonr"], "corr"),
    **dict.fromkeys(["n", "length", "nrow", "size"], "count"),
    **{"variance": "var", "percentile": "quantile", "lm": "ols", "ln": "log"},
    **{"lowess": "loess", "rq": "quantreg", "skewness": "skew", "gmean": "geomean"},
    "glm": "logit, probit or poisson",
}
# Other statistics, which are no slips though they are one letter from a built-in.
_OTHER_STATISTICS = {
    "mode", "mse", "mape", "smape", "rmsle", "msle", "hmean", "pmean", "tmean", "wmedian", "pacf",
    "wls", "gls", "ma", "arma", "manova", "ancova", "mlogit", "ologit", "clogit", "oprobit",
    "pcorr", "wcorr", "dcorr", "acorr", "acov", "wvar", "cvar", "sinh", "atan", "tan", "expit",
}  # fmt: skip


# These always mean the built-in. Any other built-in yields to a notebook function of its name, so
# that adding one never changes what a notebook computes.
_RESERVED = {
    "mean", "sum", "count", "var", "sd", "cv", "skew", "kurtosis", "geomean", "wmean", "cov",
    "corr", "cohens_d", "median", "quantile", "iqr", "min", "max", "mad", "trim_mean", "spearman",
    "auc", "pca_share", "pca_values", "pca_vector", "acf", "ar", "anova", "chisq", "ks", "modes",
    "log", "log10", "log2", "log1p", "exp", "sqrt", "tanh", "atanh", "abs", "ols", "lms",
    "quantreg", "logit", "probit", "poisson", "nls", "loess", "tree", "fit", "coef", "predict",
    "curve", "rss", "r2", "I",
}  # fmt: skip


_MOST_CORRELATED = 50


def built_in_names() -> list[str]:
    return [*STATISTICS, *FUNCTIONS, *MODELS, *modelling.QUANTITIES]


class Binder:
    """Binds the expressions of one statement, whose data= is `data`."""

    def __init__(self, data: Table | None) -> None:
        self.graph = Graph()
        self.data = data
        self.frames: list[Table] = []  # those named in expressions, where options may look too
        self.reserved: set[Hashable] = set()  # columns that `y ~ .` leaves out
        self.simulated: Callable[[tree.Name], Node] | None = None  # stands in for all data
        self.gives_rows: Callable[[UserCall], bool] = lambda _: False
        self.keeps_calls = False  # even those that equal a built-in
        self.within_rows = False
        self._owner: tree.Expression | None = None  # what is being bound before a dot or a bracket
        self._lets: dict[Hashable, Node] = {}

    def bind(self, expression: tree.Expression, scope: Scope) -> Node:
        scope.descend(expression.span)
        try:
            match expression:
                case tree.Name():
                    return self._name(expression, scope)
                case tree.Attribute():
                    return self._attribute(expression, scope)
                case tree.Subscript():
                    return subscripts.bind_subscript(self, expression, scope)
                case tree.Operator():
                    operands = self._each(expression.operands, scope)
                    return self.graph.apply(OPERATORS[expression.symbol], operands, expression.span)
                case tree.Call():
                    return self._call(expression, scope)
            return self.graph.constant(scope.constant(expression), expression.span)
        finally:
            scope.ascend()

    def _each(self, expressions: Any, scope: Scope) -> list[tuple[Node, Span]]:
        return [(self.bind(expression, scope), expression.span) for expression in expressions]

    def bind_numbers(self, expression: tree.Expression, scope: Scope) -> Node:
        return self.graph.numbers(self.bind(expression, scope), expression.span)

    def bind_in_rows(self, expression: tree.Expression, scope: Scope) -> Node:
        """Bind where a column is expected, so that a user's function may return one."""
        return self._bind_where(True, expression, scope)

    def bind_owner(self, expression: tree.Expression, scope: Scope) -> Node:
        """Bind what stands before a dot or a bracket. A call there keeps its Python value."""
        outer, self._owner = self._owner, scope.followed(expression)[0]
        try:
            return self._bind_where(isinstance(self._owner, tree.Operator), expression, scope)
        finally:
            self._owner = outer

    def _bind_where(self, within_rows: bool, expression: tree.Expression, scope: Scope) -> Node:
        outer, self.within_rows = self.within_rows, within_rows
        try:
            return self.bind(expression, scope)
        finally:
            self.within_rows = outer

    def in_data(self, name: str) -> bool:
        return self.data is not None and self.data.find(name) is not None

    def _name(self, name: tree.Name, scope: Scope) -> Node:
        if name.name in scope.lets:
            expression, earlier = scope.followed(name)
            key = (scope.lets[name.name], self.within_rows, expression is self._owner)
            if key not in self._lets:
                self._lets[key] = self.bind(expression, earlier)
            return self._lets[key]
        if self.data is not None and (label := self.data.find(name.name)) is not None:
            return self.graph.sources.column(self.data, label, name.name, name.span)
        value = scope.variable(name.name)
        if self.simulated and (value is MISSING or as_series(value) is not None or is_table(value)):
            return self.simulated(name)
        if value is MISSING and name.name in ("data", "df") and self.data is not None:
            return self.graph.sources.frame(self.data, name.span)
        if value is MISSING and name.name != "None":
            raise self._unknown(name, scope)
        return self.lift(None if value is MISSING else value, name.span, name.name)

    def _unknown(self, name: tree.Name, scope: Scope) -> BootError:
        if self.data is None:
            message = f"There is no variable {name.name}."
            otherwise = "For a column, give its frame with data=."
        else:
            message = f"{name.name} is neither a column of {self.data.name} nor a variable."
            otherwise = f"The columns are {listed(self.data.labels)}."
        advice = scope.advice(name.name, *(self.data.labels if self.data else []))
        if name.name in built_in_names():
            advice = f"As a function it needs an argument: {name.name}(x)."
        elif name.name in datasets.names() and self.data is None:
            advice = f'For the bundled data set, write data="{name.name}".'
        return BootError(f"{message} {advice or otherwise}", name.span)

    def lift(self, value: Any, span: Span, name: str) -> Node:
        """A node for a Python value."""
        if is_dask(value):
            raise BootError(
                f"Give a Dask DataFrame as data={name}, and name its columns alone.", span
            )
        if is_table(value):
            table = self.data
            if table is None or value is not table.native:
                table = self.graph.sources.table(value, name)
            self.frames.append(table)
            return self.graph.sources.frame(table, span)
        if column := self.graph.sources.vector(value, name, span):
            return column
        scalar = isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim)
        return self.graph.constant(value.item() if scalar else value, span)

    def part(self, owner: Node, key: Any, place: Span, span: Span) -> Node:
        """Columns of a frame, or an element of a vector, by name."""
        frame, sources = unfiltered(owner), self.graph.sources
        if not isinstance(frame, Frame):
            if built_in := self.built_in_element(owner, key, span):
                return built_in
            return self.graph.element(self.graph.numbers(owner, span), str(key), span)
        table = sources.origins[frame].table
        assert table is not None
        if isinstance(key, list):
            part: Node = sources.frame(
                table, span, tuple(table.require(str(k), place) for k in key)
            )
        else:
            name = span.text if owner is frame else str(key)
            part = sources.column(table, table.require(str(key), place), name, span)
        return self.graph.filtered(part, condition_of(owner), span)

    def sliced(self, node: Node, rows: slice, span: Span) -> Node:
        if self.simulated:
            raise BootError("Simulated data takes no slice. Give its size with n=.", span)
        return self.graph.sliced(node, rows, span)

    def built_in_element(self, owner: Node, key: Any, span: Span) -> Node | None:
        """The built-in that equals an element of a call, as in np.corrcoef(x, y)[0, 1]."""
        if self.keeps_calls or not isinstance(owner, UserCall):
            return None
        return built_in_for(self.graph, owner.function, owner.args, owner.keywords, span, key)

    def _dotted_column(self, expression: tree.Attribute, scope: Scope) -> Node | None:
        """The column that `ph.ecog` or `df.ph.ecog` names, where a name has dots in it."""
        words, owner = [expression.name.name], expression.owner
        while isinstance(owner, tree.Attribute):
            words, owner = [owner.name.name, *words], owner.owner
        if isinstance(owner, tree.Name) and owner.name not in scope.lets:
            whole = ".".join([owner.name, *words])
            if self.in_data(whole):
                return self._name(tree.Name(expression.span, whole), scope)
        if len(words) < 2 or not isinstance(owner, tree.Name | tree.Subscript):
            return None
        if isinstance(owner, tree.Name) and not is_table(scope.variable(owner.name)):
            return None
        frame = self.bind_owner(owner, scope)
        if ".".join(words) not in _labels_of(frame):
            return None
        return self.part(frame, ".".join(words), expression.span, expression.span)

    def _attribute(self, expression: tree.Attribute, scope: Scope) -> Node:
        if column := self._dotted_column(expression, scope):
            return column
        owner = self.bind_owner(expression.owner, scope)
        name, span = expression.name.name, expression.span
        if isinstance(owner, Constant):
            return self.lift(attribute_of(owner.value, expression), span, span.text)
        if methods.in_python(owner) or (isinstance(owner, UserCall) and name == "values"):
            python = methods.then(self, owner, attrgetter(name), span)
            return methods.as_column(self, python, expression.owner)
        is_frame = isinstance(unfiltered(owner), Frame)
        if is_frame and name in ("shape", "values") and name not in _labels_of(owner):
            return methods.then(self, owner, attrgetter(name), span)
        if not owner.per_row or is_frame:
            return self.part(owner, name, expression.name.span, span)
        if name == "values":
            return owner
        if name == "size":
            return summarised(self.graph, "count", [owner], {}, span)
        if name not in ("str", "dt"):
            raise self.no_attribute(expression)
        library = methods.library_of(self, expression.owner, scope)
        return methods.then(self, owner, attrgetter(name), span, library=library)

    def no_attribute(self, expression: tree.Attribute) -> BootError:
        name, text = expression.name, expression.owner.span.text
        function = _OTHER_SPELLINGS.get(name.name, name.name)
        advice = (
            f"Write {function}({text})."
            if function in built_in_names()
            else "Prepare it in Python first."
        )
        return BootError(f"{text} has no .{name.name} here. {advice}", name.span)

    def pairwise(self, name: str, frame: Node, span: Span) -> Node:
        """A correlation for each pair of a frame's or matrix's columns."""
        columns = subscripts.columns_of_frame(self, frame, span)
        if not 2 <= len(columns) <= _MOST_CORRELATED:
            raise BootError(
                f"{name} of a frame takes 2 to {_MOST_CORRELATED} columns, not {len(columns):,}.",
                span,
            )
        for label, column in columns.items():
            if has_labels(column):
                raise BootError(
                    f"{label} holds labels, not numbers. Choose the columns, as in "
                    f'{name}(df[["x", "y"]]).',
                    span,
                )
        pairs = list(combinations(columns, 2))
        parts = [summarised(self.graph, name, [columns[a], columns[b]], {}, span) for a, b in pairs]
        return NamedVector(span, tuple(parts), tuple(f"{a}, {b}" for a, b in pairs))

    def _call(self, call: tree.Call, scope: Scope) -> Node:
        if isinstance(call.function, tree.Attribute):
            owner = self.bind_owner(call.function.owner, scope)
            if not isinstance(owner, Constant):  # as a module is, whose functions are no methods
                return methods.bind_method(self, owner, call, scope, call is self._owner)
        name = call.function.name if isinstance(call.function, tree.Name) else ""
        if name not in _RESERVED and callable(scope.variable(name)):
            return self._user_call(call, scope)
        if name == "I":
            return self.bind(arguments.sole(call, "x", "I(x)"), scope)
        if name in FUNCTIONS:
            operands = self._each([arguments.sole(call, "x", f"{name}(x)")], scope)
            return self.graph.apply(FUNCTIONS[name], operands, call.span)
        if name in STATISTICS:
            return self._statistic(STATISTICS[name], call, scope)
        if name in MODELS:
            return modelling.bind_model(self, MODELS[name], call, scope)
        if name in modelling.QUANTITIES:
            return modelling.QUANTITIES[name].bind(self, call, scope)
        return self._user_call(call, scope)

    def _statistic(self, statistic: BuiltIn, call: tree.Call, scope: Scope) -> Node:
        names, usage = [name for name in statistic.columns if name != "..."], statistic.signature
        if "..." in statistic.columns:
            names += [f"column {number + 1}" for number in range(len(names), len(call.arguments))]
        given = arguments.match(call, [*names, *(p.name for p in statistic.parameters)], usage)
        if statistic.name in ("corr", "spearman") and len(given) == len(call.arguments) == 1:
            frame = self.bind_owner(call.arguments[0], scope)
            if isinstance(unfiltered(frame), Frame):
                return self.pairwise(statistic.name, frame, call.span)
        if not statistic.joint and len(call.arguments) == 1 and names[1] not in given:
            return self._two_sample(statistic, given, call, scope)
        expressions = [arguments.required(given, name, call, usage) for name in names]
        columns = [
            (self.bind_in_rows(expression, scope), expression.span) for expression in expressions
        ]
        first, place = columns[0]
        if statistic.name == "count" and is_logical(first) and unfiltered(first).args:
            raise BootError(
                f"count counts every row, true or false. Write sum({place.text}).", call.span
            )
        parameters = arguments.fixed_values(statistic.parameters, given, call, usage, scope)
        return self.graph.summary(statistic, columns, parameters, call.span)

    def _two_sample(
        self, statistic: BuiltIn, given: dict[str, tree.Expression], call: tree.Call, scope: Scope
    ) -> Node:
        """A statistic of two samples that is given one column, for compare= to divide."""
        graph, place = self.graph, call.arguments[0].span
        column = graph.rows(self.bind_in_rows(call.arguments[0], scope), place, statistic.name)
        usage, mean = statistic.signature, summarised(graph, "mean", [column], {}, call.span)
        parameters = arguments.fixed_values(statistic.parameters, given, call, usage, scope)

        def between(a: Node, b: Node) -> Node:
            return graph.summary(statistic, [(a, place), (b, place)], parameters, call.span)

        return TwoSample(call.span, (between(column, column),), statistic.name, mean, between)

    def function(self, expression: tree.Expression, scope: Scope) -> Any:
        if name := scope.bare_name(expression):
            if (function := scope.variable(name)) is MISSING:
                raise _no_function(name, expression.span, scope)
        else:
            function = getattr(self.bind(expression, scope), "value", None)
        if not callable(function):
            raise BootError(f"{expression.span.text} is not a function.", expression.span)
        return function

    def _user_call(self, call: tree.Call, scope: Scope) -> Node:
        function = self.function(call.function, scope)
        operands, keywords = self._each(call.given, scope), tuple(call.named)
        nodes = [self.argument(node, place) for node, place in operands]
        values = [node.value for node in nodes if isinstance(node, Constant)]
        if len(values) == len(nodes):
            return self.lift(called(function, values, call), call.span, call.span.text)
        is_ufunc = isinstance(function, np.ufunc) and not keywords
        if is_ufunc and function.nin == len(nodes) and function.nout == 1:
            return self.graph.apply(_elementwise(function), operands, call.span)
        if not self.keeps_calls and (
            built_in := built_in_for(self.graph, function, nodes, keywords, call.span)
        ):
            return built_in
        node = self.graph.once(
            (id(function), *nodes, keywords),
            lambda: UserCall(call.span, tuple(nodes), function, call.function.span.text, keywords),
        )
        return self.as_rows_if_wanted(node)

    def argument(self, node: Node, span: Span) -> Node:
        """The node as Python code is given it."""
        return self.graph.numbers(node, span) if isinstance(node, Fit) else self.graph.exact(node)

    def as_rows_if_wanted(self, call: UserCall) -> Node:
        """The call as a column, where one is expected and it returns a value for each row."""
        if not (self.within_rows and call.inputs and self.gives_rows(call)):
            return call
        as_rows = self.graph.once(
            (call, "rows"), lambda: replace(methods.in_row_order(call), gives_rows=True)
        )
        return self.graph.filtered(as_rows, condition_of(call.inputs[0]), call.span)


def _labels_of(node: Node) -> list[Hashable]:
    frame = unfiltered(node)
    return column_labels(frame.table) if isinstance(frame, Frame) else []


def _no_function(name: str, span: Span, scope: Scope) -> BootError:
    built_in = [] if name in _OTHER_STATISTICS else built_in_names()
    callables = [own for own in scope.names() if callable(scope.variable(own))]
    match = _OTHER_SPELLINGS.get(name) or nearest(name, [*built_in, *callables])
    advice = f"Did you mean {match}?" if match else "Define it in the notebook, or see: help"
    return BootError(f"There is no function {name}. {advice}", span)


def _elementwise(ufunc: np.ufunc) -> Function:
    known = next((function for function in FUNCTIONS.values() if function.apply is ufunc), None)
    logical = all(types.endswith(("?", "O")) for types in ufunc.types)
    return known or Function(
        ufunc.__name__, lambda *v: ufunc(*v).astype(float), analytic=False, logical=logical
    )
