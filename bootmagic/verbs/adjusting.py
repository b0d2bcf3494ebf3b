"""adjust=: allow for all the terms, contrasts and groups of a statement."""

from collections.abc import Sequence

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.inference.multiplicity import ADJUSTMENTS, Family, adjusted
from bootmagic.verbs.findings import Findings


def adjust_p_values(findings: Sequence[Findings], method: str, families: Sequence[Family]) -> None:
    """Where a cell has several rows, each kind of row is adjusted by itself."""
    parts = [np.atleast_2d(found.table["p_value"]) for found in findings]
    if len({len(part) for part in parts}) > 1:  # an interrupt left some with other intervals
        return
    p = np.array([adjusted(method, row, families) for row in np.hstack(parts)])
    edges = np.cumsum([len(found.cells) for found in findings])[:-1]
    for found, own in zip(findings, np.hsplit(p, edges), strict=True):
        add_adjusted(found, own)
    findings[0].method.append(f"P-values are adjusted by {ADJUSTMENTS[method]}.")


def add_adjusted(found: Findings, p: Array) -> None:
    """The column stands before those of the classical test."""
    later: dict[str, Array] = {
        name: found.table.pop(name) for name in ("classical", "p_classical") if name in found.table
    }
    found.table |= {"p_adjusted": p, **later}
