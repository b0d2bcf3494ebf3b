"""Build nodes, checking that each gets the kind of argument it needs.

Equal nodes are built once, so an expression that is used twice is computed once.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.source import Span
from bootmagic.base.spelling import fold
from bootmagic.base.wording import listed, suggestion
from bootmagic.statistics import STATISTICS
from bootmagic.statistics.data.frames import column_labels
from bootmagic.statistics.data.reading import EXACT_INTEGERS, all_whole, not_numbers, spoilt_numbers
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.declaration import BuiltIn
from bootmagic.statistics.elementwise import COMPARISONS, FUNCTIONS, OPERATORS, Function
from bootmagic.statistics.graph.constants import as_numbers, folded
from bootmagic.statistics.graph.fits import Coefficients, Fit
from bootmagic.statistics.graph.metrics import metric
from bootmagic.statistics.graph.nodes import (
    Codes,
    Column,
    Constant,
    Element,
    Filter,
    Frame,
    Lookup,
    Node,
    Operation,
    condition_of,
    is_binary,
    is_logical,
    unfiltered,
    walk,
)
from bootmagic.statistics.graph.predictions import LearnerAttribute
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.survival import Survival
from bootmagic.statistics.models.estimators import Estimator
from bootmagic.statistics.models.learners import Attribute

N = TypeVar("N", bound=Node)
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_TO_SINGLE = Function("float32", lambda v: v.astype(np.float32).astype(float), analytic=False)


def has_labels(node: Node) -> bool:
    return getattr(unfiltered(node), "levels", None) is not None


class Graph:
    """Makes the nodes of one statement."""

    def __init__(self) -> None:
        self.sources = Sources()
        self._built: dict[object, Any] = {}

    def once(self, key: object, build: Callable[[], N]) -> N:
        if key not in self._built:
            self._built[key] = build()
        return self._built[key]

    def constant(self, value: Any, span: Span) -> Constant:
        if isinstance(value, bool | int | float | str):
            return self.once((type(value), value), lambda: Constant(span, (), value))
        return Constant(span, (), value)

    def lookup(
        self, key: Hashable, column: Node, values: Any, span: Span, logical: bool = False
    ) -> Lookup:
        """One of `values` for each of the column's levels. `key` tells it from its other ones."""
        table = np.append(np.asarray(values, float), 0)  # a column may have no levels at all
        return self.once((Lookup, column, key), lambda: Lookup(span, (column,), table, logical))

    def element(self, vector: Node, key: str, span: Span) -> Node:
        return self.once((Element, vector, key), lambda: Element(span, (vector,), key))

    def numbers(self, node: Node, span: Span) -> Node:
        """The node as numbers: a model gives its coefficients, and text is an error."""
        if isinstance(node, Filter):
            return self.filtered(self.numbers(node.args[0], span), node.args[1], node.span)
        if isinstance(node, Constant):
            as_numbers(node.value, span)
        elif isinstance(node, Fit):
            return self.coefficients(node, span)
        elif isinstance(node, Frame):
            return self.numbers(self._sole_column(node, span), span)
        elif isinstance(node, Column) and node.levels is not None:
            if node.levels.dtype.kind not in "biuf" and not all_whole(node.levels):
                raise BootError(not_numbers(self.sources.series(node), node.name), span)
            return self.lookup("numbers", node, node.levels, node.span, node.levels.dtype == bool)
        return node

    def _sole_column(self, frame: Frame, span: Span) -> Column:
        table, labels = self.sources.origins[frame].table, column_labels(frame.table)
        if table is None or len(labels) != 1:
            advice = f"Name one, as in {frame.name}[{labels[0]!r}]." if labels else ""
            raise BootError(f"{span.text} has several columns, where one is needed. {advice}", span)
        return self.sources.column(table, labels[0], frame.name, span)

    def coefficients(self, fit: Fit, span: Span) -> Node:
        if fit.kind is Estimator:
            return self.attribute(fit, Attribute.COEFFICIENTS)
        if not fit.kind.parametric:
            raise BootError(
                f"{fit.kind.name} has no coefficients. Take predict(m, x=…), curve(m) or rss(m) "
                "of it, or use the verb validate.",
                span,
            )
        return self.once((Coefficients, fit), lambda: Coefficients(fit.span, (fit,)))

    def attribute(self, fit: Fit, attribute: Attribute) -> Node:
        return self.once((attribute, fit), lambda: LearnerAttribute(fit.span, (fit,), attribute))

    def rows(self, node: Node, span: Span, what: str) -> Node:
        """The node as a column, or an error that names `what` needs one. A list is data here."""
        if isinstance(node, Constant) and (
            column := self.sources.vector(node.value, _shortened(span.text), span)
        ):
            return column
        if isinstance(node, Constant) and isinstance(node.value, str):
            message = (
                f"{what} needs a column, but this is text. Write its name without quotes, or in "
                "`backticks`."
            )
            raise BootError(message, span)
        if isinstance(node, Constant) and not isinstance(node.value, bool | int | float):
            raise BootError(
                f"{what} needs a column of data, but {span.text} is a {type(node.value).__name__}.",
                span,
            )
        if not node.per_row:
            raise BootError(f"{what} needs a column of data, but {span.text} has no rows.", span)
        return node

    def labels(self, node: Node, span: Span) -> Node:
        """Codes from 0 for the node's distinct values."""
        if isinstance(node, Filter):
            return self.filtered(self.labels(node.args[0], span), node.args[1], node.span)
        if has_labels(node) or is_logical(node):
            return node
        if has_labels(exact := self.exact(node)):
            return exact
        numbers = self.numbers(node, span)
        return self.once((Codes, numbers), lambda: Codes(node.span, (numbers,)))

    def refuse_spoilt_numbers(self, node: Node, span: Span) -> None:
        column = unfiltered(node)
        if isinstance(column, Column) and column.levels is not None:
            series = self.sources.series(column)
            if spoilt_numbers(series):
                raise BootError(
                    f"{not_numbers(series, column.name)}\nIf it holds labels, write "
                    f"C({column.name}).",
                    span,
                )

    def condition(self, node: Node, span: Span) -> Node:
        node = self.numbers(node, span)
        column = unfiltered(node)
        if isinstance(column, Column) and not is_logical(column):
            values = self.sources.origins[column].values.values
            if is_binary(values[~np.isnan(values)]):
                return node
        if not (is_logical(node) or (isinstance(node, Constant) and node.value in (0, 1))):
            raise BootError(
                f"{span.text} is not true or false. Write a comparison, such as x > 0.", span
            )
        return node

    def filtered(self, values: Node, condition: Node | None, span: Span) -> Node:
        if condition is None:
            return values
        earlier = condition_of(values)
        if condition_of(condition) not in (None, earlier):
            raise _misaligned(span)
        values, condition = unfiltered(values), unfiltered(condition)
        if earlier is not None:
            condition = self._operation(OPERATORS["and"], [earlier, condition], span)
        return self.once((Filter, values, condition), lambda: Filter(span, (values, condition)))

    def sliced(self, node: Node, rows: slice, span: Span) -> Node:
        """`node[rows]`: those rows of the data, which are then resampled among themselves."""
        if not node.fixed or condition_of(node) is not None or (rows.step or 1) < 0:
            raise BootError(
                "A slice takes rows of whole columns, in their order. Do this in Python first.",
                span,
            )
        return self.once((slice, node, repr(rows)), lambda: self._on_slice(node, rows, span))

    def _on_slice(self, node: Node, rows: slice, span: Span) -> Node:
        copies: dict[Node, Node] = {}
        for part in walk([node]):
            args = tuple(copies[arg] for arg in part.args)
            if isinstance(part, Column):
                copies[part] = self.sources.sliced(part, rows, span)
            elif isinstance(part, Lookup):  # a slice has only the levels that occur in it
                whole, some = part.anchor, self.sources.as_labels(args[0].anchor)
                kept = pd.Index(whole.levels).get_indexer(some.levels)
                copies[part] = replace(part, args=(some,), table=np.append(part.table[kept], 0))
            else:
                copies[part] = replace(part, args=args) if args else part
        return copies[node]

    def shared_condition(self, nodes: list[Node], span: Span) -> Node | None:
        conditions = {condition_of(node) for node in nodes if node.per_row}
        if len(conditions) > 1:
            raise _misaligned(span)
        return conditions.pop() if conditions else None

    def apply(self, function: Function, operands: list[tuple[Node, Span]], span: Span) -> Node:
        nodes = [node for node, _ in operands]
        condition = self.shared_condition(nodes, span)
        if function.name in COMPARISONS:
            nodes = self._as_stored(nodes)
            operands = [(node, place) for node, (_, place) in zip(nodes, operands, strict=True)]
            if any(map(has_labels, nodes)):
                left, right = map(unfiltered, nodes)
                compared = self._compare_labels(function.name, left, right, span)
                return self.filtered(compared, condition, span)
        if function.name == "%" and (remainder := self._exact_remainder(*nodes, span=span)):
            return self.filtered(remainder, condition, span)
        check = self.condition if function.name in ("and", "or", "not") else self.numbers
        nodes = [unfiltered(check(node, place)) for node, place in operands]
        if all(isinstance(node, Constant) for node in nodes):
            values = [node.value for node in nodes if isinstance(node, Constant)]
            return self.constant(folded(function, values, span), span)
        return self.filtered(self._operation(function, nodes, span), condition, span)

    def exact(self, node: Node) -> Node:
        """The node; as labels if it holds whole numbers, such as ids, that doubles would merge."""
        column = unfiltered(node)
        if type(column) is not Column or column.dtype is not np.int64:
            return node
        largest = np.fmax.reduce(abs(self.sources.origins[column].values.values), initial=0)
        if largest < EXACT_INTEGERS:
            return node
        return self.filtered(self.sources.as_labels(column), condition_of(node), node.span)

    def _exact_remainder(self, left: Node, right: Node, *, span: Span) -> Node | None:
        """`id % k`, where the ids are held as labels or are too long for doubles."""
        ids, divisor = unfiltered(self.exact(left)), getattr(right, "value", None)
        if not isinstance(ids, Column) or ids.levels is None or not all_whole(ids.levels):
            return None
        if not isinstance(divisor, int) or not divisor:
            return None
        return self.lookup(("%", right), ids, [int(level) % divisor for level in ids.levels], span)

    def _as_stored(self, sides: list[Node]) -> list[Node]:
        """The sides of a comparison in the columns' own precision: 0.1 in float32 is not 0.1."""
        single = [self._is_single(unfiltered(side)) for side in sides]
        return [
            self._in_single(side)
            if own or (any(single) and isinstance(side, Constant))
            else self.exact(side)
            for side, own in zip(sides, single, strict=True)
        ]

    def _is_single(self, node: Node) -> bool:
        """Whether it is a float32 column, or arithmetic on such columns and constants."""
        if isinstance(node, Operation) and not is_logical(node):
            return all(isinstance(arg, Constant) or self._is_single(arg) for arg in node.args)
        kind = str(self.sources.series(node).dtype) if type(node) is Column else ""
        return kind.lower().startswith(("float32", "float["))

    def _in_single(self, node: Node) -> Node:
        """The node, rounded to float32 after each step."""
        if isinstance(node, Filter):
            return self.filtered(self._in_single(node.args[0]), node.args[1], node.span)
        if isinstance(node, Constant) and isinstance(node.value, float):
            return self.constant(float(np.float32(node.value)), node.span)
        if not isinstance(node, Operation):
            return node
        step = self._operation(node.function, [*map(self._in_single, node.args)], node.span)
        return self._operation(_TO_SINGLE, [step], node.span)

    def _operation(self, function: Function, nodes: list[Node], span: Span) -> Node:
        return self.once((function, *nodes), lambda: Operation(span, tuple(nodes), function))

    def _compare_labels(self, symbol: str, left: Node, right: Node, span: Span) -> Node:
        if not has_labels(left):
            left, right, symbol = right, left, _MIRRORED.get(symbol, symbol)
        assert isinstance(left, Column)
        assert left.levels is not None
        if isinstance(right, Column) and right.levels is not None:
            places = self._places(left, right, symbol in _MIRRORED, span)
            sides = [Lookup(span, (left,), places[0]), Lookup(span, (right,), places[1])]
            return self._operation(OPERATORS[symbol], [*sides], span)
        value, order = getattr(right, "value", None), self.sources.order(left)
        by_size = order is None or order.is_monotonic_increasing or symbol not in _MIRRORED
        if by_size and isinstance(value, int) and all_whole(left.levels):
            answers = [COMPARISONS[symbol](int(level), value) for level in left.levels]
        elif isinstance(right, Constant) and (
            not by_size or isinstance(value, str) or left.levels.dtype.kind not in "iuf"
        ):
            answers = self._levels_against(symbol, left, value, span)
        else:
            operands = [(self.numbers(left, span), span), (right, span)]
            return self.apply(OPERATORS[symbol], operands, span)
        return self.lookup((symbol, right), left, answers, span, logical=True)

    def _places(self, left: Column, right: Column, ranked: bool, span: Span) -> list[Array]:
        """Where each column's levels stand among those of both; if `ranked`, in their order."""
        sides = [pd.Index(left.levels), pd.Index(right.levels)]
        dated = any(map(_holds_dates, sides))
        try:
            if {side.inferred_type for side in sides} == {"date", "datetime64"}:
                sides = [pd.to_datetime(side) for side in sides]
            both = sides[0].union(sides[1])
            if (ranked or dated) and both.inferred_type != "string":
                both = both.sort_values()
        except (TypeError, ValueError):
            raise BootError(
                f"{left.name} and {right.name} hold different kinds of value, which cannot be "
                "compared. Give them the same type in Python first.",
                span,
            ) from None
        orders = [self.sources.order(column) if ranked else None for column in (left, right)]
        for scale in (scale for scale in (*orders, both) if scale is not None):
            places = [scale.get_indexer(side) * 1.0 for side in sides]
            ordered = (own for own, order in zip(places, orders, strict=True) if order is not None)
            if all((own >= 0).all() for own in places) and all(map(_increases, ordered)):
                return places
        raise BootError(
            f"The labels of {left.name} and {right.name} have no one order. Give them the same "
            "ordered categories.",
            span,
        )

    def _levels_against(self, symbol: str, column: Column, value: Any, span: Span) -> Any:
        series, levels = self.sources.series(column), pd.Index(column.levels)
        compare = COMPARISONS[symbol]
        if _holds_dates(levels):
            try:
                dates = levels if isinstance(levels, pd.PeriodIndex) else pd.to_datetime(levels)
                return compare(dates, value)
            except (TypeError, ValueError):
                raise BootError(
                    f'Compare {column.name} with a date, such as "2024-01-31".', span
                ) from None
        if self.sources.order(column) is None:
            if not isinstance(value, str) and (symbol in _MIRRORED or spoilt_numbers(series)):
                raise BootError(not_numbers(series, column.name), span)
            if symbol in _MIRRORED:
                return [compare(str(level), value) for level in levels]
        return compare(np.arange(len(levels)), find_level(levels, value, column.name, span))

    def summary(
        self,
        statistic: BuiltIn,
        columns: list[tuple[Node, Span]],
        parameters: Mapping[str, Any],
        span: Span,
    ) -> Node:
        if statistic.scores:
            return metric(self, statistic, columns, parameters, span)
        nodes = []
        for index, (node, place) in enumerate(columns):
            node = self.rows(node, place, statistic.name)
            name = statistic.columns[min(index, len(statistic.columns) - 1)]
            labelled = name in statistic.categorical
            node = self.condition(node, place) if name in statistic.indicators else node
            if not statistic.degree and statistic.takes == "moments":  # it reads no values
                nodes.append(node)
            else:
                nodes.append(self.labels(node, place) if labelled else self.numbers(node, place))
        if statistic.joint:
            self.shared_condition(nodes, span)
        if statistic.ordered and condition_of(nodes[0]) is not None:
            raise BootError(
                "A filter would leave gaps in the series. Use by=, or filter the frame first.", span
            )
        if statistic.takes == "builder":
            return statistic.compute(self._builder(span), *nodes, **parameters)
        kind = Survival if statistic.family == "survival" else Summary
        key = (statistic, *nodes, *parameters.items())
        return self.once(key, lambda: kind(span, tuple(nodes), statistic, dict(parameters)))

    def _builder(self, span: Span) -> Callable[..., Node]:
        def call(name: str | BuiltIn, *given: Any, **parameters: Any) -> Node:
            operands = [(g if isinstance(g, Node) else self.constant(g, span), span) for g in given]
            if isinstance(name, BuiltIn):
                return self.summary(name, operands, parameters, span)
            if name not in STATISTICS:
                return self.apply({**OPERATORS, **FUNCTIONS}[name], operands, span)
            defaults = {p.name: p.default for p in STATISTICS[name].parameters}
            return self.summary(STATISTICS[name], operands, defaults | parameters, span)

        return call


def _holds_dates(levels: pd.Index) -> bool:
    return levels.inferred_type in ("datetime64", "datetime", "date", "period")


def _increases(values: Array) -> bool:
    return bool((np.diff(values) > 0).all())


def find_level(levels: pd.Index, value: Any, name: str, span: Span) -> int:
    """The position of a level, written exactly or as it looks."""
    tests: tuple[Callable[[Any], Any], ...] = (
        lambda level: level == value,
        lambda level: fold(str(level)) == fold(str(value)),
    )
    if isinstance(levels, pd.DatetimeIndex) and isinstance(value, str):
        tests += (lambda level: str(level).startswith(f"{value} 00:00:00"),)
    for same in tests if np.ndim(value) == 0 else ():
        for position, level in enumerate(levels):
            if same(level) is not pd.NA and same(level):
                return position
    quoted = [repr(level) if isinstance(level, str) else str(level) for level in levels[:1000]]
    advice = suggestion(repr(value), quoted, f"It has {listed(quoted)}.")
    raise BootError(f"{name} has no level {value!r}. {advice}", span)


def _misaligned(span: Span) -> BootError:
    return BootError(
        "These meet row by row but keep different rows. Give them the same filter.", span
    )


def _shortened(text: str) -> str:
    return text if len(text) <= 40 else text[:39] + "…"
