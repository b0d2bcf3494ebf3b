"""The design matrix of a model, as a row-wise node."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, located
from bootmagic.statistics.graph.formula import REMEMBER, ModelFormula, column_alias
from bootmagic.statistics.graph.nodes import Column, Node, is_logical, walk
from bootmagic.statistics.graph.problem import Evaluation
from bootmagic.statistics.models.declaration import LabelColumn, ModelNames

_MOST_CELLS = 2 * 10**8
_MOST_COEFFICIENTS = 5000


@dataclass(frozen=True, eq=False)
class Predictors(Node):
    """Columns side by side, as they are: what `nls` reads. Values are (batch, rows, columns)."""

    names: tuple[str, ...]  # of the arguments, as the formula spells them

    @property
    def per_row(self) -> bool:
        return True

    def compute(self, run: Evaluation) -> Array:
        columns = np.broadcast_arrays(*(run.value(arg) for arg in self.args))
        flat = self.encode(run, [column.ravel() for column in columns])
        return flat.reshape(*columns[0].shape, flat.shape[1])

    def encode(self, run: Evaluation, columns: list[Array]) -> Array:
        """Design rows for any values of the arguments. A row with an unseen level is NaN."""
        return np.array(columns, float).T  # by columns, as most work on it runs down them

    def column_names(self, original: Evaluation) -> tuple[str, ...]:
        return self.names

    def layout(self, original: Evaluation) -> ModelNames:
        return ModelNames(self.column_names(original))

    @property
    def absorbed_factors(self) -> tuple[Node, ...]:
        """The codes of the factors that have fixed effects."""
        return ()

    def absorbs(self, identity: Hashable) -> bool:
        """Whether the column of this `Column.identity` has fixed effects."""
        nodes = walk(self.absorbed_factors)
        return any(isinstance(node, Column) and node.identity == identity for node in nodes)

    def learns_from_rows(self, original: Evaluation) -> bool:
        """Whether a term such as scale(x), bs(x) or np.mean(x) keeps numbers from the data."""
        return False

    def whole_column_term(self, original: Evaluation) -> str | None:
        """A term whose value in one row depends on the other rows, such as stats.zscore(x)."""
        return None

    def unseen_level(self, original: Evaluation, columns: list[Array]) -> str | None:
        """A level among these values that the data lacks, as in "k = 7"."""
        return None


@dataclass(frozen=True)
class _Encoding:
    """What was learnt from the original rows."""

    spec: Any  # formulaic's ModelSpec
    seen: dict[int, Array]  # the distinct values of each argument that is taken as levels


@dataclass(frozen=True, eq=False)
class ModelMatrix(Predictors):
    """The columns that formulaic makes. Their levels, centres and knots are the original data's."""

    formula: ModelFormula
    intercept: bool
    labelled: frozenset[str]  # the names that stand only in C()
    absorbed: tuple[str, ...] = ()  # the factors after |; their codes are the last args and columns
    coded: Mapping[int, LabelColumn] = field(default_factory=dict)  # args that stay as codes

    @property
    def factors(self) -> list[Node]:
        """The arguments that have a coefficient for each level."""
        named = zip(self.names, self.args, strict=False)
        return [
            arg for name, arg in named if name in self.labelled or arg.anchor.levels is not None
        ]

    def with_codes(self, dtypes: Mapping[int, Any]) -> ModelMatrix:
        """With codes for those of these arguments that are terms of their own, and no more."""
        terms = [":".join(factor.expr for factor in term.factors) for term in self.formula.terms]
        coded: dict[int, LabelColumn] = {}
        for place, dtype in dtypes.items():
            if [term for term in terms if column_alias(place) in term] == [column_alias(place)]:
                levels = pd.Index(getattr(self.args[place], "levels", None))
                coded[place] = LabelColumn(levels, dtype, reduced="1" in terms or bool(coded))
        return replace(self, coded=coded)

    def compute(self, run: Evaluation) -> Array:
        if self._plain_names is not None:
            return super().compute(run)
        columns = np.broadcast_arrays(*(run.value(arg) for arg in self.args))
        own = run.is_original and len(self._parts(run)) == 1
        if own or self.whole_column_term(run) is None:
            flat = self._encoded(run, [column.ravel() for column in columns])
            return flat.reshape(*columns[0].shape, flat.shape[1])
        if run.is_original:
            return self._encoded(run, self._all_rows(run))[None, self._own_rows(run)]
        return np.stack([self._encoded(run, list(one)) for one in zip(*columns, strict=True)])

    def encode(self, run: Evaluation, columns: list[Array]) -> Array:
        if self._plain_names is not None:
            ones = [np.ones(len(columns[0]))] * (len(self._plain_names) - len(self.names))
            return super().encode(run, [*ones, *columns])
        if term := self.whole_column_term(run):
            raise BootError(
                f"{term} is computed from its whole column, so it has no value for new rows. Write "
                "center(x) or scale(x), which remember the data's, or write the numbers out, as "
                "in pd.cut(x, [0, 5, 10]).",
                self.span,
            )
        return self._encoded(run, columns)

    def column_names(self, original: Evaluation) -> tuple[str, ...]:
        if self._plain_names is not None:
            return self._plain_names + self.absorbed
        names = filter(self._keeps, self._encoding(original).spec.column_names)
        return (*map(self.formula.as_written, names), *self.absorbed)

    def layout(self, original: Evaluation) -> ModelNames:
        names = self.column_names(original)
        offsets = tuple(place for place, name in enumerate(names) if name in self.formula.offsets)
        if len(offsets) < len(self.formula.offsets):
            raise BootError("offset() takes one column of numbers.", self.span)
        written = {self.formula.as_written(column_alias(p)): own for p, own in self.coded.items()}
        labelled = {place: written[name] for place, name in enumerate(names) if name in written}
        return ModelNames(names, None, offsets, len(self.absorbed), labelled)

    @property
    def absorbed_factors(self) -> tuple[Node, ...]:
        return self.args[len(self.args) - len(self.absorbed) :]

    def reference_levels(self, original: Evaluation) -> dict[str, object]:
        """For each factor, the level that its coefficients are differences from."""
        if self._plain_names is not None:
            return {}
        spec, references = self._encoding(original).spec, {}
        names = " ".join(spec.column_names)
        for factor, (_, state) in spec.encoder_state.items():
            levels = list(state.get("categories", ()))
            absent = [level for level in levels if f"{factor}[T.{level}]" not in names]
            if len(absent) == 1 < len(levels) and not isinstance(absent[0], bool | np.bool_):
                references[self.formula.as_written(factor)] = absent[0]
        return references

    def learns_from_rows(self, original: Evaluation) -> bool:
        plain = self._plain_names is not None
        return not plain and any(self._encoding(original).spec.transform_state.values())

    def whole_column_term(self, original: Evaluation) -> str | None:
        if not self.formula.calls_user_code:
            return None
        return original.problem.prepared((self, "whole column"), self._find_whole_column_term)

    def unseen_level(self, original: Evaluation, columns: list[Array]) -> str | None:
        if self._plain_names is not None:
            return None
        for place, seen in self._encoding(original).seen.items():
            for value in np.setdiff1d(columns[place], seen):
                levels = getattr(self.args[place], "levels", None)
                level = f"{value:.15g}" if levels is None else levels[int(value)]
                return f"{self.names[place]} = {level}"
        return None

    @cached_property
    def _plain_names(self) -> tuple[str, ...] | None:
        """The columns of a formula that only adds up columns of numbers. It needs no formulaic,
        which takes milliseconds for every group of by= and every batch of new values.
        """
        named = self.args[: len(self.names)]
        numbers = all(isinstance(arg, Column) and arg.levels is None for arg in named)
        terms = [[factor.expr for factor in term.factors] for term in self.formula.terms]
        constant = terms[:1] == [["1"]]
        aliases = [[column_alias(place)] for place in range(len(self.names))]
        if not (numbers and self.names and terms[constant:] == aliases):
            return None
        names = tuple(self.formula.as_written(alias) for (alias,) in aliases)
        return ("Intercept", *names) if constant and self.intercept else names

    def _keeps(self, name: str) -> bool:
        return self.intercept or name != "Intercept"

    def _parts(self, original: Evaluation) -> dict[Node, list[Array]]:
        """The arguments' values in each copy of this node that has rows of its own. Under compare=
        each level has a copy, and a column must mean the same in all.
        """
        copies = [
            node
            for node in original.problem.nodes
            if isinstance(node, ModelMatrix) and node.formula is self.formula
        ]
        parts: dict[Node, list[Array]] = {
            copy: [original.value(arg).ravel() for arg in copy.args]
            for copy in dict.fromkeys([*copies, self])
        }
        shared = all(np.array_equal(part, parts[self]) for part in parts.values() if len(parts) > 1)
        return {self: parts[self]} if shared else parts

    def _all_rows(self, original: Evaluation) -> list[Array]:
        return [np.concatenate(own) for own in zip(*self._parts(original).values(), strict=True)]

    def _own_rows(self, original: Evaluation) -> slice:
        """Where this copy's rows lie among `_all_rows`."""
        parts = self._parts(original)
        sizes, place = [len(part[0]) for part in parts.values()], list(parts).index(self)
        return slice(sum(sizes[:place]), sum(sizes[: place + 1]))

    def _encoding(self, run: Evaluation) -> _Encoding:
        return run.problem.prepared(self, self._learn)

    def _learn(self, original: Evaluation) -> _Encoding:
        columns = self._all_rows(original)
        seen = {
            place: np.unique(columns[place])
            for place, arg in enumerate(self.args[: len(self.names)])
            if getattr(arg, "levels", None) is not None or place in self.formula.categorical
        }
        self._check_size(
            {p: own for p, own in seen.items() if p not in self.coded}, len(columns[0])
        )
        spec = self._materialize(self.formula.terms, columns, seen).model_spec
        learnt = (
            own for call, own in spec.transform_state.items() if not call.startswith(REMEMBER)
        )
        if (learns := any(learnt)) or self.formula.calls_user_code:
            original.problem.require_one_group()
        if learns and original.draw(self).weights is not None:
            raise BootError(
                "This formula learns centres, scales or knots from the rows, and would ignore "
                "their counts or weights. Write the values out, as in I(x - 40).",
                self.span,
            )
        return _Encoding(spec, seen)

    def _check_size(self, seen: dict[int, Array], rows: int) -> None:
        """Refuse a column of identifiers before a matrix is built for it."""
        crossed = [[place for place in term if place in seen] for term in self.formula.crossings]
        width = sum(math.prod(len(seen[place]) - 1 for place in term) for term in crossed if term)
        parametric = self.intercept or self.absorbed
        too_many = parametric and width > min(_MOST_COEFFICIENTS, max(rows - 2, 200))
        if too_many or width * rows > _MOST_CELLS:
            place = max((place for term in crossed for place in term), key=lambda p: len(seen[p]))
            name = self.names[place]
            raise BootError(
                f"{name} has {len(seen[place]):,} levels, so the model would have over {width:,} "
                f"columns for its {rows:,} rows. If it only identifies rows, leave it out, as in "
                f"y ~ . - {name if name.isidentifier() else f'`{name}`'}. If it names groups, "
                "ols absorbs their effects after a |, as in y ~ x | firm.",
                self.span,
            )

    def _encoded(self, run: Evaluation, columns: list[Array]) -> Array:
        encoding, columns = self._encoding(run), list(columns)
        unseen = np.zeros(len(columns[0]), bool)
        for place, seen in encoding.seen.items():
            known = np.isin(columns[place], seen)
            columns[place], unseen = np.where(known, columns[place], seen[0]), unseen | ~known
        try:
            matrix = np.asarray(self._materialize(encoding.spec, columns, encoding.seen), float)
        except (TypeError, ValueError) as error:
            raise BootError(
                f"A term must give numbers, or stand in C() as labels: {error}.", self.span
            ) from None
        matrix = matrix[:, [self._keeps(name) for name in encoding.spec.column_names]]
        matrix[unseen] = np.nan
        codes = columns[len(columns) - len(self.absorbed) :]
        return np.column_stack([matrix, *codes]) if codes else matrix

    def _materialize(self, spec: Any, columns: list[Array], seen: dict[int, Array]) -> Any:
        named = enumerate(zip(self.names, self.args, columns, strict=False))
        series: list[Any] = [
            values.astype(float)
            if place in self.coded
            else _as_series(arg, values, seen.get(place), name in self.labelled)
            for place, (name, arg, values) in named
        ]
        for place in self.formula.ordered.difference(self.coded):
            series[place] = series[place].as_ordered()
        with located(self.span):
            return self.formula.materialize(spec, series, len(columns[0]))

    def _find_whole_column_term(self, original: Evaluation) -> str | None:
        """Any function may stand in a formula, so only a trial can tell: encode some rows apart."""
        columns = self._all_rows(original)
        whole, rows = self._encoded(original, columns), len(columns[0])
        ends = {int(end(column)) for column in columns[:4] for end in (np.argmin, np.argmax)}
        half = np.random.default_rng(0).permutation(rows)[: min(1000, (rows + 1) // 2)]
        tolerance = 1e-9 * np.nan_to_num(abs(whole), posinf=0).max(axis=0)
        for part in [half, *(np.array([end, end]) for end in sorted(ends))]:
            try:
                apart = self._encoded(original, [column[part] for column in columns])
            except BootError:
                return self.span.text
            same = np.isclose(apart, whole[part], 0, tolerance, equal_nan=True).all(axis=0)
            if not same.all():
                return self.column_names(original)[int(np.argmin(same))]
        return None


def _as_series(column: Node, values: Array, seen: Array | None, labelled: bool) -> Any:
    """A column's values in the type that a formula should see."""
    if isinstance(column, Column) and column.levels is not None and seen is not None:
        return pd.Categorical.from_codes(
            np.searchsorted(seen, values), column.levels[seen.astype(np.intp)]
        )
    # Integers could overflow in a power, but they give names such as C(year)[T.1990].
    dtype = getattr(column, "dtype", float) if labelled else bool if is_logical(column) else float
    typed = values.astype(dtype)
    return typed if np.array_equal(typed, values) else values
