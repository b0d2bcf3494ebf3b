"""The array type and the few array helpers that every layer uses."""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bootmagic.base.errors import UnbatchableError

Array = NDArray[Any]

EPSILON = float(np.finfo(float).eps)

# Elements in one batch of resamples: a few such arrays stay in a core's cache.
BATCH_ELEMENTS = 1 << 16


def tally(codes: Array, size: int, weights: Array | None = None) -> Array:
    """For each row of `codes`, the count (or total weight) of each of 0 … size − 1."""
    if weights is not None:
        codes, weights = np.broadcast_arrays(codes, weights)
        weights = weights.ravel()
    batch = len(codes)
    offsets = np.arange(batch)[:, None] * size
    totals = np.bincount((codes + offsets).ravel(), weights, minlength=batch * size)
    return totals.reshape(batch, size).astype(float, copy=False)


def _stable_order(codes: Array) -> Array:
    """NumPy sorts 16-bit integers by radix, in a fraction of the time."""
    narrow = codes.dtype.kind == "i" and len(codes) > 1000 and abs(codes).max() < 1 << 15
    return np.argsort(codes.astype(np.int16) if narrow else codes, kind="stable")


def positions_by_code(codes: Array, positions: Array | None = None) -> list[Array]:
    """The positions of each code that occurs, in the codes' order. By default they count from 0."""
    order = _stable_order(codes)
    edges = [0, *(np.diff(codes[order]).nonzero()[0] + 1).tolist(), len(codes)]
    order = order if positions is None else positions[order]
    return [order[start:stop] for start, stop in pairwise(edges)]


def positions_by_size(codes: Array) -> list[Array]:
    """`positions_by_code`, with the codes that occur equally often as the rows of one array."""
    order, sizes = _stable_order(codes), np.bincount(codes)
    starts = np.cumsum(sizes) - sizes
    return [order[starts[sizes == s, None] + np.arange(s)] for s in np.unique(sizes[sizes > 0])]


def take_each(values: Array, positions: Array) -> Array:
    """`values[i, positions[i]]` for each row i, where either may have one row shared by all."""
    if len(values) == 1:
        return values[0].take(positions, axis=0)
    if len(positions) == 1:
        return values.take(positions[0], axis=1)
    if values.ndim == 2 and values.flags.c_contiguous and positions.min(initial=0) >= 0:
        return values.take(positions + values.shape[1] * np.arange(len(values))[:, None])
    return values[np.arange(len(values))[:, None], positions]


def slices(total: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover 0 … total − 1."""
    size = max(1, size)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def thinned(values: Array, most: int, axis: int = 0) -> Array:
    """At most `most` evenly spaced elements along the first or the second axis."""
    some = slice(None, None, max(1, -(-values.shape[axis] // most)))
    return values[:, some] if axis else values[some]


def repeated(values: Array, size: int) -> Array:
    """A row for each group, repeated for each of its resamples to make `size` rows in all."""
    return values if len(values) in (1, size) else values.repeat(size // len(values), axis=0)


def gross(values: Array, times: float, kept: Array | None = None, centred: bool = True) -> Array:
    """Which of the `kept` values (batch, rows) lie over `times` as far from their median, or if
    not `centred` from 0, as is typical of those that differ from it.
    """
    centres = middles(values, kept) if centred else 0.0
    sizes = abs(values - centres)
    differing = sizes > 1e-12 * np.abs(centres)
    differing = differing if kept is None else differing & kept
    return differing & (sizes > times * middles(sizes, differing))


def middles(values: Array, kept: Array | None = None) -> Array:
    """(batch, 1): the `middle` of each row's `kept` values, or 0 if it has none."""
    if len(values) == 1:
        present = values[0] if kept is None else values[0, kept.any(axis=0)]
        return np.array([[middle(present) if len(present) else 0.0]])
    if kept is None:
        return np.sort(values)[:, values.shape[1] // 2, None]
    ordered, counts = np.sort(np.where(kept, values, np.inf)), kept.sum(axis=1, keepdims=True)
    return np.where(counts, take_each(ordered, counts // 2), 0.0)


def middle(values: Array) -> float:
    """One of the values, near their median."""
    some = thinned(values, 1001).copy()
    some.sort()
    return some[len(some) // 2]


def require_alike(sizes: Array) -> None:
    """Of (groups, …), where 0 is no size. Groups share the step by which derivatives are taken."""
    if len(sizes) > 1 and (sizes > 1e6 * np.where(sizes > 0, sizes, np.inf).min(axis=0)).any():
        raise UnbatchableError(some=True)


@cache
def upper_pairs(size: int) -> tuple[Array, Array]:
    """The rows and columns of a square matrix's upper triangle."""
    rows, columns = np.triu_indices(size)
    return rows, columns


@cache
def keep_temporaries() -> None:
    """Freeing one large block makes glibc keep later temporaries, in place of returning each to the
    system and faulting it in again, which takes several times longer than the arithmetic.
    """
    np.empty(30 << 20, np.uint8)
