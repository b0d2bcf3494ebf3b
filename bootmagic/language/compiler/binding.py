"""Bind one statement's statistics, and the options that refer to its data."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from bootmagic import datasets
from bootmagic.base.errors import BootError, located
from bootmagic.base.options import OPTIONS, Option, Reads
from bootmagic.language import tree
from bootmagic.language.compiler.binder import Binder
from bootmagic.language.compiler.distributions import Simulated
from bootmagic.language.compiler.options import checked, expressions, read_value
from bootmagic.language.compiler.scope import Scope
from bootmagic.resampling.partitioned.table import PartitionedTable
from bootmagic.resampling.study.assembly import RawSample
from bootmagic.resampling.study.pairing import Pairing, columns_of
from bootmagic.resampling.study.structure import COLUMN_FIELDS, Factors, Level, Structure
from bootmagic.statistics.data.sources import Table, is_dask, is_table
from bootmagic.statistics.graph.calls import UserCall
from bootmagic.statistics.graph.fits import Coefficients, Fit, FittedValues
from bootmagic.statistics.graph.nodes import Column, Constant, Frame, Node, condition_of, rewrite
from bootmagic.statistics.graph.predictions import LearnerAttribute
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.summary import statistic_name


class Binding:
    """The statistics are bound at once. With `models`, they are left as models."""

    def __init__(
        self,
        command: tree.Command,
        settings: Mapping[str, tree.Setting],
        scope: Scope,
        data: Table | None,
        models: bool,
    ) -> None:
        self._scope, self._binder, self._simulated = scope, Binder(data), None
        self.sources = self._binder.graph.sources
        self._binder.gives_rows = self._gives_rows
        # A function is studentized by nested resamples, for which a built-in may have no use.
        self._binder.keeps_calls = "inner" in settings
        if "from" in settings:
            self._simulated = Simulated(settings["from"].values, scope, self.sources)
            self._binder.simulated = self._simulated.column
        if data is not None:
            named = [e for name in COLUMN_FIELDS if name in settings for e in settings[name].values]
            self._binder.reserved = set(_labels_named(named, data, scope))
        written = self._models(command) if models else self._statistics(command)
        self.statistics = _for_each_quantile(written)
        if self._simulated:
            self._simulated.check_all_used()

    def _statistics(self, command: tree.Command) -> tuple[Statistic, ...]:
        statistics = []
        for term in command.terms:
            span, node = term.expression.span, self._binder.bind(term.expression, self._scope)
            if node.per_row:
                raise BootError(
                    f"{span.text} has a value for each row, not one for the sample. Summarise it, "
                    f"as in mean({span.text}).",
                    span,
                )
            if not columns_of([node]):
                raise BootError(f"{span.text} uses no data, so there is nothing to resample.", span)
            node = self._binder.graph.numbers(node, span)
            named = (
                isinstance(node, Coefficients | FittedValues | LearnerAttribute)
                and len(command.terms) == 1
            )
            statistics.append(Statistic(node, _label(term), bare=named and not term.label))
        return tuple(statistics)

    def _models(self, command: tree.Command) -> tuple[Statistic, ...]:
        models, seen = [], Counter[str]()
        for term in command.terms:
            node, label = self._binder.bind(term.expression, self._scope), _label(term)
            if not isinstance(node, Fit):
                raise BootError(
                    f"{command.verb.name.casefold()} takes regression models, such as ols(y ~ x) "
                    "or tree(y ~ x).",
                    term.expression.span,
                )
            seen[label] += 1
            models.append(Statistic(node, f"{label} ({seen[label]})" if seen[label] > 1 else label))
        return tuple(models)

    def value(self, name: str, setting: tree.Setting) -> Any:
        """What a spec holds for this option."""
        option = OPTIONS[name]
        if option.reads is Reads.VALUE:
            return read_value(option, setting, self._scope)
        if option.reads is Reads.TABLE:
            return expressions(option, setting) and self._binder.data
        if option.reads is Reads.DISTRIBUTIONS:
            return self._simulated and self._simulated.simulation
        written = expressions(option, setting)
        if (
            len(written) == 1
            and option.reads is Reads.STATISTICS
            and (word := option.word(written[0].span.text.strip("\"'")))
        ):
            return word
        values = tuple(self._bound(option, expression) for expression in written)
        return values if option.several else values[0]

    def _bound(self, option: Option, expression: tree.Expression) -> Node | Level:
        graph, span = self._binder.graph, expression.span
        if option.reads is Reads.LEVEL:
            return self._level(expression)
        # Such an option also takes an object in place of a column.
        if option.columns and option.check and not self._scope.is_unknown(expression):
            bound = self._binder.bind(expression, self._scope)
            if isinstance(bound, Constant) and not isinstance(bound.value, str | list):
                return checked(option, bound.value, expression)
        if option.reads is Reads.CLUSTERS and (factors := self._factors(expression)):
            return factors
        if option.reads is Reads.AMOUNT and (number := self._number(expression)):
            return number
        if option.columns:
            node = self._column(expression, option.name)
            if option.reads is Reads.LABELS and isinstance(node, Column):
                return self.sources.as_labels(node)
            numeric = option.reads in (Reads.NUMBERS, Reads.AMOUNT)
            return graph.numbers(node, span) if numeric else node
        node = self._binder.bind(expression, self._scope)
        if option.reads is Reads.MODEL:
            if not isinstance(node, Fit) and statistic_name(node) != "ar":
                raise BootError(
                    f"{option.name}= takes a model, such as ols(y ~ x) or ar(x, 1).", span
                )
            return node
        if (node := graph.numbers(node, span)).per_row:
            raise BootError(
                f"{option.name}= takes a statistic, such as sd(x)/sqrt(count(x)).", span
            )
        return node

    def _number(self, expression: tree.Expression) -> Node | None:
        try:
            node = self._binder.bind(expression, self._scope)
        except BootError:  # perhaps a column of a frame that the statistic uses
            return None
        return node if isinstance(node, Constant) and isinstance(node.value, Real) else None

    def _factors(self, expression: tree.Expression) -> Factors | None:
        """Bare columns joined by + or by /. Anything else, such as 100*a + b, is arithmetic."""
        operands = list(_operands(expression))
        if len(operands) < 2 or any(map(self._number, operands)):
            return None
        columns = tuple(self._column(operand, "cluster") for operand in operands)
        if not all(isinstance(column, Column) for column in columns):
            return None
        assert isinstance(expression, tree.Operator)
        if len(list(_operands(expression, (expression.symbol,)))) < len(columns):
            raise BootError(
                "cluster= is crossed or nested, not both. Only the outermost of nested levels is "
                "drawn, so cross that one.",
                expression.span,
            )
        return Factors(expression.span, columns, crossed=expression.symbol == "+")

    def _level(self, expression: tree.Expression) -> Level:
        word = self._scope.bare_name(expression)
        value = word if self._scope.is_unknown(expression) else self._scope.constant(expression)
        return Level(value, expression.span, word)

    def _column(self, expression: tree.Expression, option: str) -> Node:
        """A column named in an option: perhaps in quotes, or of a frame that the statistic uses."""
        binder, scope, span = self._binder, self._scope, expression.span
        quoted = isinstance(expression, tree.Literal) and isinstance(expression.value, str)
        if isinstance(expression, tree.Name) and isinstance(scope.variable(expression.name), str):
            quoted = not binder.in_data(expression.name)
        if quoted:
            expression = tree.Name(span, scope.constant(expression))
        if (name := scope.bare_name(expression)) and scope.is_unknown(expression):
            holders = {table for table in binder.frames if table.find(name) is not None}
            if binder.data is None and len(holders) == 1:
                table = holders.pop()
                return self.sources.column(table, table.find(name), name, span)
        node = binder.graph.rows(binder.bind(expression, scope), span, f"{option}=")
        if isinstance(node, Frame) or condition_of(node) is not None or not node.fixed:
            raise BootError(f"{option}= takes a whole column, or arithmetic on columns.", span)
        return node

    def _gives_rows(self, call: UserCall) -> bool:
        """Whether a user's function returns a value for each row: only calling it can tell."""
        sources = [
            RawSample(columns, Structure(), self.sources)
            for columns in Pairing([call], self.sources).samples
        ]
        problem = Problem(
            [Statistic(call, "")], [source.sample(source.usable(None)) for source in sources]
        )
        weights = problem.original.weights(call.inputs[0])
        rows = problem.original.sample(call).rows if weights is None else np.sum(weights)
        return len(call.first_output(problem.original).values) == rows > 1


def _operands(
    expression: tree.Expression, symbols: tuple[str, ...] = ("+", "/")
) -> Iterator[tree.Expression]:
    """What these operators join, from left to right."""
    if isinstance(expression, tree.Operator) and expression.symbol in symbols:
        for operand in expression.operands:
            yield from _operands(operand, symbols)
    else:
        yield expression


def _labels_named(
    written: Sequence[tree.Expression], data: Table, scope: Scope
) -> Iterator[Hashable]:
    """The columns of data= that options name, in any of the ways to name one."""
    for expression in (part for whole in written for part in _operands(whole)):
        match expression:
            case _ if (label := data.find(expression.span.text.strip("`\"'"))) is not None:
                yield label
            case tree.Name(name=name) if isinstance(held := scope.variable(name), str):
                yield data.find(held)
            case tree.Items(items=(tree.Name() | tree.Attribute(), *_)):
                yield from _labels_named(expression.items, data, scope)
            case tree.Attribute(_, tree.Name(), key) | tree.Subscript(_, tree.Name(), key):
                yield from _labels_named([key], data, scope)


def _for_each_quantile(statistics: tuple[Statistic, ...]) -> tuple[Statistic, ...]:
    """A statistic of a quantreg with a list of q stands for one statistic at each q."""
    if not any(isinstance(node, Fit) for own in statistics for node in own.node.below):
        return statistics

    def shares(node: Node) -> tuple[float, ...]:
        q = node.parameters.get("q") if isinstance(node, Fit) else None
        return q if isinstance(q, tuple) else ()

    @cache
    def copies(q: float) -> dict[Node, Node]:
        def change(node: Node) -> Node:
            if isinstance(node, Fit) and shares(node):
                return replace(node, parameters={**node.parameters, "q": q})
            return node

        return rewrite((statistic.node for statistic in statistics), change)

    spread = []
    for own in statistics:
        lists = {shares(node) for node in own.node.below} - {()}
        if len(lists) > 1:
            raise BootError("The models in one statistic need the same list of q.", own.node.span)
        each = (
            replace(own, node=copies(q)[own.node], suffix=f" at q={q:g}")
            for q in min(lists, default=())
        )
        spread += list(each) or [own]
    return tuple(spread)


def _label(term: tree.Labelled) -> str:
    return term.label or " ".join(term.expression.span.text.split())


def read_table(written: tree.Expression, scope: Scope) -> Table:
    """The value of data=."""
    name = written.span.text
    if name in datasets.names() and scope.is_unknown(written):
        message = f'There is no variable {name}. For the bundled data, write data="{name}".'
        raise BootError(message, written.span)
    value = scope.constant(written)
    with located(written.span):
        return _as_table(value, name)


def _as_table(value: Any, name: str) -> Table:
    if isinstance(value, str):
        if value.endswith((".csv", ".xlsx", ".parquet")):
            raise BootError(
                "data= reads no files. Load it first, as with df = pd.read_csv(…), then give "
                "data=df."
            )
        return Table(datasets.load(value), value)
    if is_dask(value) and getattr(value, "ndim", 0) == 2 and hasattr(value, "columns"):
        return PartitionedTable(value, name)
    if is_dask(value):
        raise BootError(
            f"{name} is not a Dask DataFrame. For a Series, give data= its .to_frame()."
        )
    if isinstance(value, Mapping):
        return Table.from_columns(value, name)
    if is_table(value):
        return Table(value, name)
    advice = " Call .collect() on it first." if type(value).__name__ == "LazyFrame" else ""
    raise BootError(
        "data= takes a pandas, Polars or Arrow frame, a dict of columns, or a bundled data set "
        f"in quotes, but {name} is a {type(value).__name__}.{advice}"
    )
