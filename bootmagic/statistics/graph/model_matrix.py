"""The design matrix of a model, as a row-wise node."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.statistics.graph.nodes import Column, Node
from bootmagic.statistics.graph.problem import Evaluation

# Formulaic takes a bare column called `1` for the intercept. Users write one I(), never two.
COLUMN_ONE = "I(I(`1`))"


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
        """Design rows for any values of the columns."""
        return np.column_stack(columns).astype(float)

    def column_names(self, original: Evaluation) -> tuple[str, ...]:
        return self.names

    def learns_from_rows(self, original: Evaluation) -> bool:
        return False


@dataclass(frozen=True, eq=False)
class ModelMatrix(Predictors):
    """The columns that formulaic makes. Their levels, centres and knots are the original data's."""

    formula: Any
    context: Mapping[str, Any]  # the functions and constants that the formula uses
    intercept: bool
    labelled: frozenset[str]  # the names that stand only in C()

    def _learn(self, original: Evaluation) -> tuple[Any, list[Array | None]]:
        columns = self._rows_of_every_level(original)
        present = [
            None if getattr(arg, "levels", None) is None else np.unique(values).astype(np.intp)
            for arg, values in zip(self.args, columns, strict=True)
        ]
        spec = self._matrix(self.formula, columns, present).model_spec
        if any(spec.transform_state.values()) and original.draw(self).weights is not None:
            raise BootError(
                "This formula learns centres, scales or knots from the rows, and would ignore "
                "their counts or weights. Write the values out, as in I(x - 40).",
                self.span,
            )
        return spec, present

    def _rows_of_every_level(self, original: Evaluation) -> list[Array]:
        """Under compare= each level has a copy of this node, and a column must mean the same in
        all.
        """
        copies = [
            n
            for n in original.problem.nodes
            if isinstance(n, ModelMatrix) and n.formula is self.formula
        ]
        parts = [[original.value(arg)[0] for arg in copy.args] for copy in copies or [self]]
        if all(np.array_equal(part, parts[0]) for part in parts[1:]):  # one level, or pooled rows
            return parts[0]
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    def _matrix(self, formula: Any, columns: list[Array], present: list[Array | None]) -> Any:
        parts = zip(self.names, self.args, columns, present, strict=False)
        data = pd.DataFrame(
            {
                n: _as_series(arg, values, kept, n in self.labelled)
                for n, arg, values, kept in parts
            },
            index=pd.RangeIndex(len(columns[0])),
        )
        context = dict(self.context)
        for owner, _, attribute in (name.rpartition(".") for name in self.names):
            if owner.isidentifier():
                setattr(
                    context.setdefault(owner, SimpleNamespace()),
                    attribute,
                    data[f"{owner}.{attribute}"],
                )
        try:
            return formula.get_model_matrix(
                data, context=context, output="numpy", na_action="ignore"
            )
        except Exception as error:
            raise BootError(f"The formula failed: {plain_message(error)}", self.span) from error

    @cached_property
    def _plain_names(self) -> tuple[str, ...] | None:
        """The columns of a formula that only adds up columns of numbers, which needs no formulaic.
        That takes milliseconds, for every group of by= and every batch of new values.
        """
        numbers = all(
            isinstance(arg, Column) and arg.levels is None and arg.dtype is not bool
            for arg in self.args
        )
        terms = [[(f.eval_method.value, f.expr) for f in term.factors] for term in self.formula]
        constant = terms[:1] == [[("literal", "1")]]
        if not (numbers and self.names and "Intercept" not in self.names):
            return None
        if terms[constant:] != [[("lookup", name)] for name in self.names]:
            return None
        return ("Intercept",) * (constant and self.intercept) + self.names

    def encode(self, run: Evaluation, columns: list[Array]) -> Array:
        if self._plain_names is not None:
            ones = [np.ones(len(columns[0]))] * (len(self._plain_names) - len(columns))
            return super().encode(run, [*ones, *columns])
        spec, present = run.problem.prepared(self, self._learn)
        matrix = np.asarray(self._matrix(spec, columns, present), float)
        names = spec.column_names
        return matrix[
            :, [i for i, name in enumerate(names) if self.intercept or name != "Intercept"]
        ]

    def column_names(self, original: Evaluation) -> tuple[str, ...]:
        if self._plain_names is not None:
            return self._plain_names
        names = original.problem.prepared(self, self._learn)[0].column_names
        kept = (name for name in names if self.intercept or name != "Intercept")
        return tuple(name.replace(COLUMN_ONE, "1") for name in kept)

    def learns_from_rows(self, original: Evaluation) -> bool:
        """Whether a transform such as scale() or bs() took something from the data."""
        return any(original.problem.prepared(self, self._learn)[0].transform_state.values())


def _as_series(column: Node, values: Array, present: Array | None, labelled: bool) -> Any:
    if not isinstance(column, Column):
        return values
    if column.levels is None or present is None:
        # Integers could overflow in a power, but they give names such as C(year)[T.1990].
        typed = values.astype(column.dtype) if labelled or column.dtype is bool else values
        return typed if np.array_equal(typed, values) else values
    codes = pd.Index(present).get_indexer(values.astype(np.intp))
    return pd.Categorical.from_codes(codes, column.levels[present])


def plain_message(error: Exception) -> str:
    """The first paragraph of a formulaic error, without terminal colours."""
    return re.sub(r"\x1b\[[\d;]*m", "", str(error)).split("\n\n")[0]
