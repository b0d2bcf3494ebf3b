"""Work out which columns are resampled together."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import combinations, pairwise, product

from bootmagic.base.errors import BootError
from bootmagic.base.source import Span
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.calls import UserCall
from bootmagic.statistics.graph.nodes import Column, Frame, Node, walk
from bootmagic.statistics.graph.summary import Summary


def columns_of(roots: Iterable[Node]) -> list[Column]:
    return [node for node in walk(roots) if isinstance(node, Column)]


class Pairing:
    """Disjoint sets of columns, each a sample."""

    def __init__(self, roots: Sequence[Node], sources: Sources, paired: bool | None = None) -> None:
        self._origins = sources.origins
        self._leader = {column: column for column in columns_of(roots)}
        self._join_by(lambda column: column.identity)
        for node in walk(roots):
            self._join_arguments(node, paired)
        if paired is not False:
            self._join_by(lambda column: column.source)
        for frame in [column for column in self._leader if isinstance(column, Frame)]:
            self.join([c for c in self._leader if c.source == frame.source], frame.span)
        for one, other in combinations(self.samples if sources.has_slices else (), 2):
            for a, b in (pair for pair in product(one, other) if sources.share_rows(*pair)):
                raise BootError(
                    f"{a.name} and {b.name} share rows, so they are not independent samples. "
                    "Choose the rows by a condition, as in x[t < 10], which keeps them in one "
                    "sample.",
                    b.span,
                )

    def _find(self, column: Column) -> Column:
        while self._leader.setdefault(column, column) is not column:
            column = self._leader[column]
        return column

    @property
    def samples(self) -> list[list[Column]]:
        sets: dict[Column, list[Column]] = {}
        for column in self._leader:
            sets.setdefault(self._find(column), []).append(column)
        return list(sets.values())

    def _join_by(self, key: Callable[[Column], Hashable]) -> None:
        first: dict[Hashable, Column] = {}
        for column in self._leader:
            self.join([first.setdefault(key(column), column), column], column.span)

    def _join_arguments(self, node: Node, paired: bool | None) -> None:
        anchors = [arg.anchor for arg in node.inputs]
        if isinstance(node, UserCall):
            lengths = (
                {self._origins[column].length for column in anchors} if paired is not False else ()
            )
            for length in lengths:
                self.join(
                    [c for c in anchors if self._origins[c].length == length],
                    node.span,
                    optional=True,
                )
        elif not isinstance(node, Summary) or node.statistic.joint:
            self.join(anchors, node.span)

    def join(self, columns: Sequence[Column], span: Span, optional: bool = False) -> None:
        for first, second in pairwise(columns):
            one, other = self._find(first), self._find(second)
            if one is not other:
                members = [
                    [c for c in self._leader if self._find(c) is leader] for leader in (one, other)
                ]
                self.check_aligned(members[0], members[1], span, optional)
                self._leader[other] = one

    def check_aligned(
        self, left: list[Column], right: list[Column], span: Span, optional: bool = False
    ) -> None:
        a, b = (
            next((c for c in side if self._origins[c].index is not None), side[0])
            for side in (left, right)
        )
        first, second = self._origins[a], self._origins[b]
        if first.length != second.length:
            raise BootError(
                f"{a.name} ({first.length:,} values) and {b.name} ({second.length:,}) are matched "
                "row by row here, but their lengths differ. Independent samples are summarised "
                "apart, as in mean(x) - mean(y).",
                span,
            )
        if (
            first.index is not None
            and second.index is not None
            and not first.index.equals(second.index)
        ):
            or_else = " If they are independent samples, add paired=false." if optional else ""
            raise BootError(
                f"{a.name} and {b.name} are matched row by row, but their indexes differ. Align "
                'them in Python with a, b = a.align(b, join="inner"), or pair them by position '
                "with a, b = a.to_numpy(), b.to_numpy()." + or_else,
                span,
            )
