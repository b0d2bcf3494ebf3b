"""What a user's function is given, and how its answer is read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.statistics.data import frames
from bootmagic.statistics.data.frames import Library
from bootmagic.statistics.graph.nodes import Column, Frame, Node, is_logical, unfiltered
from bootmagic.statistics.graph.problem import Evaluation


@dataclass(frozen=True)
class UserOutput:
    values: Array
    names: list[str] | None = None
    given: Library | None = None  # whose columns the function was given; None: arrays

    def aligned_with(self, first: "UserOutput") -> Array:
        """The values in the order of the estimate's, since a Series may come back reordered."""
        if self.names is not None and first.names is not None and self.names != first.names:
            by_name = dict(zip(self.names, self.values, strict=True))
            return np.array([by_name.get(name, np.nan) for name in first.names])
        if len(self.values) != len(first.values):
            raise ValueError(f"{len(self.values)} values came back, not {len(first.values)}")
        return self.values


def read_output(returned: Any) -> UserOutput:
    if isinstance(returned, float | int):
        return UserOutput(np.array([returned], float))
    if isinstance(returned, pd.DataFrame):
        names = [f"{row}, {column}" for row in returned.index for column in returned.columns]
        return UserOutput(_numbers(returned.to_numpy(na_value=np.nan)), names)
    if hasattr(returned, "_asdict"):
        returned = {name: getattr(returned, name) for name in returned._fields}
    if isinstance(returned, pd.Series | Mapping):
        keys, items = zip(*returned.items(), strict=True) if len(returned) else ((), ())
        values = _numbers([np.nan if item is pd.NA else item for item in items])
        if len(values) != len(keys):
            raise ValueError("each entry must be one number")
        return UserOutput(values, [_key_text(key) for key in keys])
    return UserOutput(_numbers(returned))


def _key_text(key: Any) -> str:
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _numbers(returned: Any) -> Array:
    array = (
        np.ma.filled(returned, np.nan) if np.ma.isMaskedArray(returned) else np.asarray(returned)
    )
    if returned is None or array.dtype.kind not in "biufO" or not array.size:
        raise TypeError("no real numbers")
    return array.astype(float).ravel()


def positions_drawn(run: Evaluation, node: Node, resample: int) -> tuple[Any, Array | None]:
    """The positions that make up one resample, and which copy of its cluster each belongs to."""
    weights = run.weights(node)
    if weights is None:
        return slice(None), None
    times = weights[resample % len(weights)].astype(np.intp)
    positions = np.repeat(np.arange(len(times)), times)
    clusters = run.sample(node).design.clusters
    if clusters is None or times.max() < 2:
        return positions, None
    copies = np.arange(len(positions)) - np.repeat(np.cumsum(times) - times, times)
    order = np.lexsort((clusters[positions], copies))
    return positions[order], copies[order]


def as_user_sees(
    run: Evaluation,
    arg: Node,
    resample: int | None,
    present: Array | None,
    library: Library | None = None,
) -> Any:
    """A private copy of one resample of `arg` in its own type, or with None of the whole batch."""
    node = unfiltered(arg)
    if resample is None:
        return _typed(run, node, run.value(node))
    positions, copies = (
        (present, None) if present is not None else positions_drawn(run, arg, resample)
    )

    def pick(part: Node) -> Array:
        values = run.value(part)
        return values[resample % len(values)][positions]

    cluster_source = run.sample(node).design.cluster_source
    if not isinstance(node, Frame):
        values = _typed(run, node, pick(node))
        if copies is not None and isinstance(node, Column) and node.identity == cluster_source:
            values = _relabelled(pd.Series(values), copies).to_numpy()
        if library is None:
            return values
        return library.column(values, _index(run, node, resample, positions))
    table = frames.take_rows(node.table, pick(node).astype(np.intp))
    columns = frames.column_labels(table)
    for column in run.draw(node).values:
        if isinstance(column, Column) and column.source == node.source and column.label in columns:
            table = frames.with_column(table, column.label, _typed(run, column, pick(column)))
    if (
        copies is not None
        and isinstance(cluster_source, tuple)
        and cluster_source in [(node.source, c) for c in columns]
    ):
        labels = frames.column_at(table, columns.index(cluster_source[1]))
        table = frames.with_column(table, cluster_source[1], _relabelled(labels, copies).array)
    return table


def _typed(run: Evaluation, node: Node, values: Array) -> Array:
    if isinstance(node, Column) and node.levels is not None:
        return np.asarray(node.levels)[values.astype(np.intp)]
    dtype = bool if is_logical(node) else getattr(node, "dtype", float)
    typed = values.astype(dtype)
    # Pooling, or a scheme that makes new values, may give an integer column fractions.
    return typed if dtype is float or np.array_equal(typed, values) else values.copy()


def _relabelled(labels: pd.Series, copies: Array) -> pd.Series:
    """Give each further copy of a cluster a label of its own, in the labels' type."""
    if pd.api.types.is_numeric_dtype(labels) and not pd.api.types.is_bool_dtype(labels):
        codes, distinct = pd.factorize(labels)
        fresh = pd.factorize(codes + copies * len(distinct))[0]
        return pd.Series(fresh).astype(labels.dtype if labels.dtype.itemsize > 2 else np.int64)
    if pd.api.types.is_datetime64_any_dtype(labels):
        return labels + (labels.max() - labels.min() + pd.Timedelta(days=1)) * pd.Series(
            copies, labels.index
        )
    text = [f"{a} #{copy + 1}" if copy else a for a, copy in zip(labels, copies, strict=True)]
    if isinstance(labels.dtype, pd.CategoricalDtype):
        return pd.Series(text, dtype="category")
    return pd.Series(text, dtype=labels.dtype if pd.api.types.is_string_dtype(labels) else object)


def _index(run: Evaluation, node: Node, resample: int, positions: Any) -> pd.Index | None:
    """The labels of the rows drawn, where they carry a meaning, as dates do."""
    labels, rows = run.sample(node).labels, run.draw(node).rows
    if frames.only_numbers_rows(labels):
        return None
    return (labels if rows is None else labels[rows[resample % len(rows)]])[positions]
