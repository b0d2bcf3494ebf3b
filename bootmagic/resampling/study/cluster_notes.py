"""Notes where several columns of cluster= do not stand to each other as they were written."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, pairwise, permutations

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.notes import Note
from bootmagic.base.wording import listed
from bootmagic.resampling.study.grouping import Grouping

_DESIGN_EFFECT = 1.5  # the loss of variance that is worth a note


def of_nested(levels: Sequence[Grouping], rows: Array | slice) -> Iterator[Note]:
    for outer, inner in pairwise(levels):
        if not len(shared := inner.spanning(outer, rows)):
            continue
        a, b = outer.name, inner.name
        if len(outer.spanning(inner, rows)):
            text = (
                f"Labels of {b} ({listed(inner.labels(shared), most=4)}) recur in more than one "
                f"{a}, and were taken as different ones. If a label means the same {b} throughout, "
                f"the two are crossed: write cluster={a}+{b}."
            )
        else:
            text = (
                f"Each {a} lies within one {b} ({listed(inner.labels(shared), most=4)}), yet {a} "
                f"was drawn as the outer level. Write the outermost first: cluster={b}/{a}."
            )
        yield Note("clustering", text)


def of_crossed(factors: Sequence[Grouping], rows: Array | slice) -> Iterator[Note]:
    for pair in combinations(factors, 2):
        within = ((a, b) for a, b in permutations(pair) if not len(b.spanning(a, rows)))
        if nested := next(within, None):
            a, b = (factor.name for factor in nested)
            yield Note(
                "clustering",
                f"Each {b} lies within one {a}, so they are nested, and drawing both overstates "
                f"the uncertainty. Write cluster={a}/{b}.",
            )


def labels_are_kept(factors: Sequence[Grouping]) -> Note:
    return Note(
        "clustering",
        "Under crossed clusters, a level that is drawn twice keeps its one label. If your function "
        f"groups the frame by {listed((factor.name for factor in factors), 'or')}, it merges the "
        "copies; passing it only the columns that it needs shows that it does not.",
    )


def of_combined(
    parts: Sequence[Grouping], whole: Grouping, columns: Iterable[Array], rows: Array | slice
) -> Iterator[Note]:
    """`parts` are those columns of `whole` that are not also strata; `columns` hold numbers."""
    _, examples, cells, sizes = np.unique(
        whole.codes[rows], return_index=True, return_inverse=True, return_counts=True
    )
    totals = [np.bincount(cells, values[rows] - values[rows].mean()) for values in columns]
    lost = [
        part.name
        for part in parts
        if len(part.spanning(whole, rows))
        and (
            np.median(sizes) == 1
            or any(_are_alike_within(own, part.codes[rows][examples]) for own in totals)
        )
    ]
    if lost:
        names = [node.span.text for node in whole.nodes]
        yield Note(
            "clustering",
            f"cluster={','.join(names)} draws each of the {len(sizes):,} combinations apart, which "
            f"ignores what rows of one {listed(lost, 'or')} share, so the uncertainty may be far "
            f"understated. Write cluster={'+'.join(names)} if they are crossed, or "
            f"cluster={'/'.join(names)} if they are nested, outermost first.",
        )


def _are_alike_within(totals: Array, levels: Array) -> bool:
    """Whether centred totals add up within levels to more than independent ones would."""
    apart = np.bincount(levels, totals**2)
    together = np.sum(np.bincount(levels, totals) ** 2)
    chance = np.sqrt(2 * max(np.sum(apart**2) - np.sum(totals**4), 0))  # the excess's sd
    return bool(together > max(_DESIGN_EFFECT * apart.sum(), apart.sum() + 3 * chance))
