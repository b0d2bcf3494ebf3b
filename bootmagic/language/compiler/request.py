"""One statement being compiled: what a verb, and its scheme, ask the compiler for."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bootmagic import datasets
from bootmagic.base.errors import BootError, located
from bootmagic.engine.runner import Runner
from bootmagic.language import tree
from bootmagic.language.compiler.binder import Binder
from bootmagic.language.compiler.options import Options
from bootmagic.language.compiler.scope import MISSING, Scope
from bootmagic.resampling.partitioned.table import PartitionedTable
from bootmagic.resampling.study.assembly import AMOUNTS, GROUPINGS, RawSample
from bootmagic.resampling.study.layout import Layout, lay_out
from bootmagic.resampling.study.pairing import Pairing, columns_of
from bootmagic.statistics.data.sources import Sources, Table, is_dask, is_table
from bootmagic.statistics.graph.calls import UserCall
from bootmagic.statistics.graph.fits import Coefficients, Fit, FittedValues
from bootmagic.statistics.graph.nodes import Frame, Node, condition_of
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.summary import statistic_name
from bootmagic.statistics.graph.traits import Traits


class Request:
    def __init__(
        self,
        command: tree.Command,
        options: Options,
        scope: Scope,
        runner: Runner,
        data: Table | None = None,
    ) -> None:
        self.command, self.options, self.scope = command, options, scope
        self.runner = runner  # for checks that can take long
        self.binder = Binder(data or self._data())
        self.binder.gives_rows = self._gives_rows
        if self.binder.data is not None:
            named = (e for name in (*GROUPINGS, *AMOUNTS) for e in options.peek(name))
            self.binder.reserved = {self.binder.data.find(e.span.text.strip("`\"'")) for e in named}

    def on_table(self, table: Table) -> Request:
        """The same statement, with this table for its data=."""
        same = table is self.binder.data
        return self if same else Request(self.command, self.options, self.scope, self.runner, table)

    @property
    def sources(self) -> Sources:
        return self.binder.graph.sources

    def _data(self) -> Table | None:
        written = next(iter(self.options.peek("data")), None)
        if written is None:
            return None
        name = written.span.text
        if (
            name in datasets.names()
            and self.scope.variable(name) is MISSING
            and name not in self.scope.lets
        ):
            raise BootError(
                f'There is no variable {name}. For the bundled data, write data="{name}".',
                written.span,
            )
        value = self.scope.constant(written)
        with located(written.span):
            return _as_table(value, name)

    def finish(self) -> None:
        """Refuse whatever turned out to have no effect."""
        if self.binder.data_used:
            self.options.expressions("data")
        self.options.check_all_used()

    @cached_property
    def nodes(self) -> list[Node]:
        return [self.binder.bind(term.expression, self.scope) for term in self.command.terms]

    @cached_property
    def statistics(self) -> list[Statistic]:
        statistics = []
        for term, node in zip(self.command.terms, self.nodes, strict=True):
            span = term.expression.span
            if node.per_row:
                raise BootError(
                    f"{span.text} has a value for each row, not one for the sample. Summarise it, "
                    f"as in mean({span.text}).",
                    span,
                )
            if not columns_of([node]):
                raise BootError(f"{span.text} uses no data, so there is nothing to resample.", span)
            node = self.binder.graph.numbers(node, span)
            named = isinstance(node, Coefficients | FittedValues) and len(self.nodes) == 1
            statistics.append(
                Statistic(
                    node, term.label or " ".join(span.text.split()), bare=named and not term.label
                )
            )
        return statistics

    @cached_property
    def traits(self) -> Traits:
        return Traits(statistic.node for statistic in self.statistics)

    @property
    def no_effect(self) -> float:
        """A contrast's value where the levels are alike."""
        return float(self.options.given("compare") and self.options.get("effect") == "ratio")

    def layout(self, roles: Mapping[str, Node] | None = None, series: bool = False) -> Layout:
        return lay_out(self, roles or {}, series)

    def bind_column(self, expression: tree.Expression, option: str) -> Node:
        """A column named in an option: perhaps in quotes, or of a frame that the statistic uses."""
        self.nodes  # noqa: B018 (binding them finds those frames)
        quoted = isinstance(expression, tree.Literal) and isinstance(expression.value, str)
        if isinstance(expression, tree.Name) and isinstance(
            self.scope.variable(expression.name), str
        ):
            quoted = not (self.binder.data and self.binder.data.find(expression.name) is not None)
        if quoted:
            expression = tree.Name(expression.span, self.scope.constant(expression))
        if isinstance(expression, tree.Name) and expression.name not in self.scope.lets:
            unknown = self.scope.variable(expression.name) is MISSING and self.binder.data is None
            holders = {
                t for t in self.binder.frames if unknown and t.find(expression.name) is not None
            }
            if len(holders) == 1:
                table = holders.pop()
                return self.sources.column(
                    table, table.find(expression.name), expression.name, expression.span
                )
        node = self.binder.graph.rows(
            self.binder.bind(expression, self.scope), expression.span, f"{option}="
        )
        if isinstance(node, Frame) or condition_of(node) is not None or not node.fixed:
            raise BootError(
                f"{option}= takes a whole column, or arithmetic on columns.", expression.span
            )
        return node

    def bind_design_columns(self, option: str) -> list[Node]:
        nodes = [
            self.bind_column(expression, option) for expression in self.options.expressions(option)
        ]
        return (
            [self.binder.graph.numbers(node, node.span) for node in nodes]
            if option in AMOUNTS
            else nodes
        )

    def bind_rows(self, expression: tree.Expression) -> Node:
        return self.binder.graph.numbers(self.bind_column(expression, "scale"), expression.span)

    def bind_model(self, expression: tree.Expression) -> Node:
        node = self.binder.bind(expression, self.scope)
        if not isinstance(node, Fit) and statistic_name(node) != "ar":
            raise BootError(
                "model= takes a model, such as ols(y ~ x) or ar(x, 1).", expression.span
            )
        return node

    def numbers_of_frames(self) -> dict[str, Node]:
        """The columns of frames passed whole, for a scheme that has to give them new values."""
        columns: dict[str, Node] = {}
        for frame in (node for node in self.traits.nodes if isinstance(node, Frame)):
            table = self.sources.origins[frame].table
            if table is None or not table.labels:
                raise BootError("This scheme needs named columns: pass a DataFrame.", frame.span)
            for label in frame.table.columns:
                columns[f"{table.name}.{label}"] = self.sources.column(
                    table, label, str(label), frame.span
                )
        return columns

    def _gives_rows(self, call: UserCall) -> bool:
        """Whether a user's function returns a value for each row: only calling it can tell."""
        sources = [
            RawSample(columns, {}, self.sources)
            for columns in Pairing([call], self.sources).samples
        ]
        problem = Problem(
            [Statistic(call, "")], [source.sample(source.usable(None)) for source in sources]
        )
        weights = problem.original.weights(call.inputs[0])
        rows = problem.original.sample(call).rows if weights is None else np.sum(weights)
        return len(call.first_output(problem.original).values) == rows > 1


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
        "data= takes a pandas or Polars frame, a dict of columns, or a bundled data set in quotes, "
        f"but {name} is a {type(value).__name__}.{advice}"
    )
