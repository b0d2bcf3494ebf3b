"""Which columns a scheme that makes new values may change."""

from functools import lru_cache

import numpy as np

from bootmagic.base.arrays import Array, take_each
from bootmagic.base.errors import BootError
from bootmagic.statistics.data.frames import column_labels
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.nodes import Column, Frame, Node
from bootmagic.statistics.graph.sample import Draw, Roles, Sample
from bootmagic.statistics.graph.traits import Traits


def measured_columns(sample: Sample, scheme: str, binary_too: bool = False) -> list[Column]:
    """The columns of numbers that vary within a stratum.

    A label cannot be smoothed or simulated, and holding it fixed while the numbers are drawn from
    one common distribution would erase the differences between its groups.
    """
    measured = []
    for column, values in sample.columns.items():
        if isinstance(column, Frame) or all(
            np.ptp(values[g]) == 0 for g in sample.design.stratum_units
        ):
            continue
        if column.levels is not None or (column.dtype is bool and not binary_too):
            raise BootError(
                f"scheme={scheme} makes new numbers, but {column.name} holds labels. Add "
                f"strata={column.name} to treat each of its groups apart, or use scheme=cases.",
                column.span,
            )
        measured.append(column)
    return measured


def values_in(sample: Sample, draw: Draw, columns: list[Column]) -> Array:
    """The columns in each resample: (batch, rows, columns)."""

    def one(column: Column) -> Array:
        if column in draw.values:
            return draw.values[column]
        values = sample.columns[column][None]
        return values if draw.rows is None else take_each(values, draw.rows)

    if not columns:
        return np.zeros((1, sample.rows, 0))
    return np.stack(np.broadcast_arrays(*map(one, columns)), axis=2)


def with_values(size: int, rows: Array | None, columns: list[Column], values: Array) -> Draw:
    return Draw(size, rows, values={column: values[:, :, i] for i, column in enumerate(columns)})


def columns_of_frames(traits: Traits, sources: Sources) -> Roles:
    """The columns of frames passed whole, for a scheme that has to give them new values."""
    columns: list[Node] = []
    for frame in (node for node in traits.nodes if isinstance(node, Frame)):
        table = sources.origins[frame].table
        if table is None or not table.labels:
            raise BootError("This scheme needs named columns: pass a DataFrame.", frame.span)
        columns += (
            sources.column(table, c, str(c), frame.span) for c in column_labels(frame.table)
        )
    return {column: column for column in columns}


@lru_cache(maxsize=8)
def even_uniforms(rows: int, columns: int) -> Array:
    """Each column holds the midpoints of equal slices of 0–1, in an order that fills the cube."""
    if columns == 1:
        ranks = np.random.default_rng(0).permutation(rows)[:, None]
    else:
        from scipy.stats import qmc

        ranks = qmc.Halton(columns, seed=0).random(rows).argsort(axis=0).argsort(axis=0)
    return (ranks + 0.5) / rows
