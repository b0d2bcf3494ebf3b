"""What brackets mean: a filter, a slice, a column of a frame, or an element of a vector."""

from __future__ import annotations

from operator import itemgetter
from typing import TYPE_CHECKING, Any

from bootmagic.base.errors import BootError
from bootmagic.base.source import Span
from bootmagic.language import tree
from bootmagic.language.compiler import methods
from bootmagic.language.compiler.scope import Scope, item_of
from bootmagic.statistics.data.frames import column_labels
from bootmagic.statistics.graph.nodes import Constant, Frame, Node, condition_of, unfiltered

if TYPE_CHECKING:
    from bootmagic.language.compiler.binder import Binder

_EVERY_ROW = slice(None)


def bind_subscript(binder: Binder, expression: tree.Subscript, scope: Scope) -> Node:
    written, index, span = expression.owner, expression.index, expression.span
    parts = index.items if isinstance(index, tree.Indices) else (index,)
    keys = [binder.bind_in_rows(part, scope) for part in parts]
    indexer = None
    if isinstance(written, tree.Attribute) and written.name.name in ("loc", "iloc"):
        indexer, written = written.name.name, written.owner
    owner = (binder.bind_in_rows if keys[0].per_row else binder.bind_owner)(written, scope)
    if owner.per_row or keys[0].per_row:
        return _of_rows(
            binder, binder.graph.rows(owner, written.span, "A filter"), keys, indexer, span
        )
    values = [_fixed(key) for key in keys]
    key = tuple(values) if isinstance(index, tree.Indices) else values[0]
    if isinstance(owner, Constant):
        whole = owner.value if indexer is None else getattr(owner.value, indexer, None)
        return binder.lift(item_of(whole, key, expression), span, span.text)
    by_name = not isinstance(key, tuple | slice) and not (isinstance(key, int) and key < 0)
    if by_name and indexer is None and not methods.in_python(owner):
        return binder.part(owner, key, index.span, span)
    step = itemgetter(key) if indexer is None else lambda value: getattr(value, indexer)[key]
    return binder.built_in_element(owner, key, span) or binder.as_rows_if_wanted(
        methods.then(binder, owner, step, span)
    )


def _fixed(key: Node) -> Any:
    if not isinstance(key, Constant):
        raise _not_an_index(key.span)
    return key.value


def _not_an_index(span: Span) -> BootError:
    return BootError("Brackets here take a condition, as in x[x > 0], or a slice: x[:10].", span)


def _of_rows(
    binder: Binder, owner: Node, keys: list[Node], indexer: str | None, span: Span
) -> Node:
    """`x[rows]`, `df[column]`, `df.loc[rows, column]` or `matrix[rows, position]`."""
    rows, *others = keys
    is_frame = isinstance(unfiltered(owner), Frame)
    if len(others) > (1 if is_frame else 0):
        raise _not_an_index(others[-1].span)
    if rows.per_row:
        owner = binder.graph.filtered(owner, binder.graph.condition(rows, rows.span), span)
    elif isinstance(key := _fixed(rows), slice):
        owner = owner if key == _EVERY_ROW else _sliced(binder, owner, key, indexer, span)
    elif is_frame and not others and indexer is None:
        return binder.part(owner, key, rows.span, span)
    else:
        raise _not_an_index(rows.span)
    return _columns(binder, owner, others[0], indexer, span) if others else owner


def _sliced(binder: Binder, owner: Node, rows: slice, indexer: str | None, span: Span) -> Node:
    ends = (rows.start, rows.stop, rows.step)
    if indexer == "loc" or rows.step == 0 or not all(isinstance(e, int | None) for e in ends):
        raise BootError(
            "A slice counts rows, as in x[:10]. To choose rows by their labels, do it in Python "
            "first.",
            span,
        )
    return binder.sliced(owner, rows, span)


def _columns(binder: Binder, frame: Node, key: Node, indexer: str | None, span: Span) -> Node:
    wanted = _fixed(key)
    if wanted == _EVERY_ROW:
        return frame
    if indexer == "loc" or not isinstance(wanted, int | slice):
        return binder.part(frame, wanted, key.span, span)
    table = unfiltered(frame)
    assert isinstance(table, Frame)
    labels, width = column_labels(table.table), table.table.shape[1]
    if isinstance(wanted, slice) and labels:
        return binder.part(frame, labels[wanted], key.span, span)
    if isinstance(wanted, slice) or not -width <= wanted < width:
        raise BootError(f"Give the position of one column, from 0 to {width - 1}.", key.span)
    return _column_at(binder, frame, wanted % width, span.text, span)


def _column_at(binder: Binder, frame: Node, position: int, name: str, span: Span) -> Node:
    whole, sources = unfiltered(frame), binder.graph.sources
    assert isinstance(whole, Frame)
    table, labels = sources.origins[whole].table, column_labels(whole.table)
    assert table is not None
    column = sources.column(table, labels[position] if labels else position, name, span)
    return binder.graph.filtered(column, condition_of(frame), span)


def columns_of_frame(binder: Binder, frame: Node, span: Span) -> dict[str, Node]:
    """A frame's columns by name, or a matrix's by position."""
    whole = unfiltered(frame)
    assert isinstance(whole, Frame)
    names = [str(own) for own in column_labels(whole.table) or range(whole.table.shape[1])]
    return {name: _column_at(binder, frame, i, name, Span.of(name)) for i, name in enumerate(names)}
