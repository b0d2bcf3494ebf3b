"""P-values and levels that allow for many comparisons."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bootmagic.base.arrays import Array

ADJUSTMENTS = {
    "holm": "Holm's method, which bounds the chance of any false rejection",
    "bh": "Benjamini and Hochberg's method, which bounds the expected share of false rejections",
    "maxt": "the joint distribution of the replicates (Westfall and Young), which bounds the "
    "chance of any false rejection and allows for terms being alike",
}
_RESOLVED = 30  # replicates in a tail that is still well estimated


def holm(p: Array, families: Array | None = None) -> Array:
    """With `families`, each p allows for its own family already, and only those are counted."""
    order = np.argsort(p, kind="stable")
    labels = order if families is None else families[order]
    last = len(p) - 1 - np.unique(labels[::-1], return_index=True)[1]  # each family's last place
    left = np.cumsum(np.bincount(last, minlength=len(p))[::-1])[::-1]
    return np.minimum(np.maximum.accumulate(left * p[order]), 1)[np.argsort(order)]


def benjamini_hochberg(p: Array) -> Array:
    order = np.argsort(p, kind="stable")[::-1]
    scaled = p[order] * len(p) / np.arange(len(p), 0, -1)
    return np.minimum(np.fmin.accumulate(scaled), 1)[np.argsort(order)]


@dataclass(frozen=True)
class Family:
    """Terms whose replicates were drawn together. Different families are taken as independent."""

    size: int
    smallest: Array | None = None  # sorted: the smallest of their p-values in each replicate

    def independent_tests(self, p: Array) -> Array:
        """How many independent tests reject somewhere at level p as often as these do."""
        if self.smallest is None:
            return np.full(np.shape(p), self.size)
        count = len(self.smallest)
        p = np.clip(p, min(_RESOLVED / count, 0.5), 0.5)
        share = self.smallest.searchsorted(p * (1 + 1e-12), "right") / (count + 1)
        return np.clip(np.log1p(-share) / np.log1p(-p), 1, self.size)


def max_t(p: Array, families: Sequence[Family]) -> Array:
    """The chance that some term of some family has a p-value this small."""
    tests = sum(family.independent_tests(p) for family in families)
    return np.maximum(p, -np.expm1(tests * np.log1p(-p)))


def pointwise_levels(levels: Array, families: Sequence[Family]) -> Array:
    """The level of each single interval, at which all of them hold at once at these levels."""
    own = levels
    for _ in range(4):
        own = levels ** (1 / sum(family.independent_tests(1 - own) for family in families))
    return own


def adjusted(method: str, p: Array, families: Sequence[Family]) -> Array:
    return (
        max_t(p, families)
        if method == "maxt"
        else holm(p)
        if method == "holm"
        else benjamini_hochberg(p)
    )
