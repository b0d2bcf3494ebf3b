"""The nodes of a planned expression, apart from statistics, models and users' functions.

A node's value is an array with a row for each resample, or one row that they all share. Across it
runs either the sample's rows (`per_row`) or the elements of a statistic.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.base.source import Span
from bootmagic.base.wording import listed, suggestion
from bootmagic.statistics.data.frames import column_at
from bootmagic.statistics.declaration import ANY_VALUE, NOT_NEGATIVE, SHARE, Bounds
from bootmagic.statistics.elementwise import Function

if TYPE_CHECKING:
    from bootmagic.statistics.graph.problem import Evaluation
    from bootmagic.statistics.graph.sample import Linear


@dataclass(frozen=True, eq=False)
class Node:
    span: Span
    args: tuple[Node, ...]

    # Traits of this node alone; `Traits` gathers them for a whole statistic.
    @property
    def per_row(self) -> bool:
        return False

    @property
    def smooth(self) -> bool:
        """Differentiable in the row weights, if its arguments are."""
        return True

    @property
    def analytic(self) -> bool:
        """Carries a complex step from its arguments."""
        return True

    @property
    def fractional(self) -> bool:
        """Accepts row weights that are not whole numbers."""
        return True

    @property
    def costly(self) -> bool:
        """Evaluated one resample at a time."""
        return False

    @cached_property
    def keyed(self) -> bool:
        """Its labels identify its elements, as a model's do; those of a quantile only describe."""
        return not self.per_row and any(arg.keyed for arg in self.args)

    @cached_property
    def inputs(self) -> tuple[Node, ...]:
        """The row-wise arguments."""
        return tuple(arg for arg in self.args if arg.per_row)

    @cached_property
    def below(self) -> frozenset[Node]:
        return frozenset([self]).union(*(arg.below for arg in self.args))

    @cached_property
    def fixed(self) -> bool:
        """Whether each row's value depends on that row alone, and so can be computed once."""
        return self.per_row and all(arg.fixed or isinstance(arg, Constant) for arg in self.args)

    @cached_property
    def anchor(self) -> Column:
        """A column of the sample whose rows this node has or reads."""
        return (self.inputs or [a for a in self.args if not isinstance(a, Constant)])[0].anchor

    def compute(self, run: Evaluation) -> Any:
        raise NotImplementedError

    def labels(self, original: Evaluation) -> list[str] | None:
        """The names of a vector's elements."""
        return None

    def bounds(self, original: Evaluation) -> Bounds:
        return ANY_VALUE

    def textbook_se(self, run: Evaluation) -> Array | None:
        return None

    def why_undefined(self) -> str:
        return f"{self.span.text} was undefined"


@dataclass(frozen=True, eq=False)
class Aggregate(Node):
    """A node that summarises rows. The optional methods open the planner's shortcuts to it."""

    @property
    def summable(self) -> bool:
        """Whether it is a function of sums: `basis`, `summands` and `from_sums` are defined."""
        return False

    @property
    def linearizable(self) -> bool:
        return False

    def loops(self, original: Evaluation) -> bool:
        """Whether, on this data, it turns out to be evaluated one resample at a time."""
        return self.costly

    def basis(self, run: Evaluation) -> Any:
        """What the summands are centred on."""
        raise NotImplementedError

    def summand_keys(self, basis: Any) -> list[Hashable]:
        """A key for each summand. Equal keys mean equal summands; None is a column of ones."""
        raise NotImplementedError

    def summands(self, run: Evaluation, basis: Any) -> Iterator[Array | None]:
        """The row-wise terms to add up, with None for a column of ones."""
        raise NotImplementedError

    def from_sums(self, sums: Array, basis: Any) -> Any:
        raise NotImplementedError

    def linear(self, run: Evaluation) -> Linear:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Constant(Node):
    value: Any

    def compute(self, run: Evaluation) -> Array:
        return np.array(self.value, float).reshape(1, -1)

    def bounds(self, original: Evaluation) -> Bounds:
        return float(np.min(self.value)), float(np.max(self.value))


@dataclass(frozen=True, eq=False)
class Column(Node):
    """A column of data. One of labels holds codes into `levels`."""

    name: str
    source: Hashable  # the frame or vector that it comes from
    label: Hashable  # its name in that frame; None for a vector
    levels: pd.Index | None = None
    dtype: Any = float  # what a user's function gets

    @property
    def per_row(self) -> bool:
        return True

    @property
    def identity(self) -> Hashable:
        return self.source, self.label

    @cached_property
    def anchor(self) -> Column:
        return self

    def compute(self, run: Evaluation) -> Array:
        values = run.sample(self).columns[self]
        rows = run.draw(self).rows
        return values[None] if rows is None else values.take(rows)

    def bounds(self, original: Evaluation) -> Bounds:
        (bounds,) = self.bounds_by_group(original)
        return bounds

    def bounds_by_group(self, original: Evaluation) -> list[Bounds]:
        values = original.value(self)
        signed, binary = values.min(axis=1) < 0, values.max(axis=1) <= 1
        if (binary & ~signed).any():
            binary = binary_rows(values)
        pairs = zip(signed.tolist(), binary.tolist(), strict=True)
        return [ANY_VALUE if s else SHARE if b else NOT_NEGATIVE for s, b in pairs]


@dataclass(frozen=True, eq=False)
class Frame(Column):
    """A whole table, for a user's function. Its values are positions in `table`."""

    table: Any = field(default=None, repr=False)

    def numbers(self, positions: Array) -> list[Array]:
        """Its complete columns of numbers, in these rows."""
        columns = (np.asarray(column_at(self.table, i)) for i in range(self.table.shape[1]))
        numeric = (
            c[positions].astype(float) for c in columns if c.dtype.kind in "biuf" and c.ndim == 1
        )
        return [column for column in numeric if np.isfinite(column).all()]


@dataclass(frozen=True, eq=False)
class Operation(Node):
    function: Function

    @cached_property
    def per_row(self) -> bool:
        return bool(self.inputs)

    @property
    def smooth(self) -> bool:
        return self.fixed or self.function.analytic

    @property
    def analytic(self) -> bool:
        return self.per_row or self.function.analytic

    def compute(self, run: Evaluation) -> Array:
        operands = [run.value(arg) for arg in self.args]
        if len(operands) == 2 and all(arg.keyed for arg in self.args):
            operands[1] = operands[1][:, run.problem.prepared(self, self._second_in_order)]
        if run.is_original:
            self._check_widths(operands)
        return self.function.apply(*operands)

    def why_undefined(self) -> str:
        return super().why_undefined() + (" (a division by 0)" if self.function.name == "/" else "")

    def _second_in_order(self, original: Evaluation) -> list[int] | slice:
        first, second = (original.labels(arg) for arg in self.args)
        if first is None or second is None or first == second or 1 in (len(first), len(second)):
            return slice(None)
        if sorted(first) != sorted(second):
            raise BootError(
                f"These have different elements ({listed(first)}, against {listed(second)}), so "
                'they cannot be matched. Pick one by name, as in coef(m, "x") or f(x)["a"].',
                self.span,
            )
        return [second.index(name) for name in first]

    def _check_widths(self, operands: list[Array]) -> None:
        pairs = zip(self.args, operands, strict=True)
        widths = {value.shape[1] for arg, value in pairs if not arg.per_row} - {1}
        if self.per_row and widths:
            raise BootError("Rows combine with one number, but this gives several.", self.span)
        if len(widths) > 1:
            raise BootError(f"Vectors of {listed(sorted(widths))} elements meet here.", self.span)

    def labels(self, original: Evaluation) -> list[str] | None:
        width = original.value(self).shape[1]
        named = map(original.labels, self.args)
        return next((names for names in named if names and len(names) == width), None)

    def bounds(self, original: Evaluation) -> Bounds:
        return self.function.bounds(*(original.bounds(arg) for arg in self.args))


@dataclass(frozen=True, eq=False)
class Lookup(Node):
    """A number for each level of a column of labels."""

    table: Array
    logical: bool = False

    @property
    def per_row(self) -> bool:
        return True

    def compute(self, run: Evaluation) -> Array:
        return self.table[run.value(self.args[0]).astype(np.intp)]

    def bounds(self, original: Evaluation) -> Bounds:
        return SHARE if self.logical else ANY_VALUE


@dataclass(frozen=True, eq=False)
class Codes(Node):
    """Numbers used as labels, recoded from 0."""

    @property
    def per_row(self) -> bool:
        return True

    @property
    def smooth(self) -> bool:
        return self.fixed

    def compute(self, run: Evaluation) -> Array:
        (numbers,) = self.args
        levels = run.problem.prepared(self, lambda original: np.unique(original.value(numbers)))
        return np.searchsorted(levels, run.value(numbers)).astype(float)


@dataclass(frozen=True, eq=False)
class Filter(Node):
    """`values[condition]`. Only an aggregate takes it as an argument: operations move inside."""

    @property
    def per_row(self) -> bool:
        return True

    def compute(self, run: Evaluation) -> Array:
        return run.value(self.args[0])

    def bounds(self, original: Evaluation) -> Bounds:
        return original.bounds(self.args[0])


@dataclass(frozen=True, eq=False)
class Element(Node):
    """One element of a vector, by its name."""

    key: str

    def position(self, original: Evaluation) -> int:
        vector = self.args[0]
        width = original.value(vector).shape[1]
        names = vector.labels(original) or [str(index) for index in range(width)]
        squeezed = [_squeeze(name) for name in names]
        if (
            _squeeze(self.key) not in squeezed
            and vector.keyed
            and self.key in map(str, range(width))
        ):
            return int(self.key)  # a named tuple, taken by position as in Python
        if _squeeze(self.key) not in squeezed:
            advice = suggestion(self.key, names, f"It has {listed(names)}.")
            raise BootError(f"{vector.span.text} has no element {self.key!r}. {advice}", self.span)
        return squeezed.index(_squeeze(self.key))

    def compute(self, run: Evaluation) -> Array:
        return run.value(self.args[0])[:, [run.problem.prepared(self, self.position)]]

    def bounds(self, original: Evaluation) -> Bounds:
        return original.bounds(self.args[0])

    def textbook_se(self, run: Evaluation) -> Array | None:
        se = self.args[0].textbook_se(run)
        return None if se is None else se[:, [run.problem.prepared(self, self.position)]]


def _squeeze(name: str) -> str:
    return "".join(name.replace("**", "^").replace("'", '"').split())


def is_binary(values: Array) -> bool:
    return bool(np.all((values == 0) | (values == 1)))


def binary_rows(values: Array) -> Array:
    """`is_binary` for each row of a batch."""
    return ((values == 0) | (values == 1)).all(axis=1)


def unfiltered(node: Node) -> Node:
    return node.args[0] if isinstance(node, Filter) else node


def condition_of(node: Node) -> Node | None:
    return node.args[1] if isinstance(node, Filter) else None


def is_logical(node: Node) -> bool:
    node = unfiltered(node)
    if isinstance(node, Operation):
        return node.function.logical
    return node.logical if isinstance(node, Lookup) else getattr(node, "dtype", None) is bool


def walk(roots: Iterable[Node], is_leaf: Callable[[Node], bool] | None = None) -> list[Node]:
    """Every node once, arguments before the nodes that use them, going no deeper than a leaf."""
    seen: dict[Node, None] = {}
    for root in roots:
        _visit(root, is_leaf, seen)
    return list(seen)


def _visit(node: Node, is_leaf: Callable[[Node], bool] | None, seen: dict[Node, None]) -> None:
    for arg in () if is_leaf and is_leaf(node) else node.args:
        if arg not in seen:
            _visit(arg, is_leaf, seen)
    seen[node] = None


def outermost_aggregates(root: Node) -> list[Aggregate]:
    """Those that no other holds, from left to right: of mean(y - mean(x)), the outer mean."""
    nodes = walk([root], lambda node: isinstance(node, Aggregate))
    return [node for node in nodes if isinstance(node, Aggregate)]


def rewrite(roots: Iterable[Node], change: Callable[[Node], Node]) -> dict[Node, Node]:
    """Copy the graph from the leaves up, passing each copy through `change`."""
    copies: dict[Node, Node] = {}
    for node in walk(roots):
        args = tuple(copies[arg] for arg in node.args)
        copies[node] = change(replace(node, args=args) if args != node.args else node)
    return copies
