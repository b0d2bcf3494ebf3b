"""How alike the terms of each group are, for limits and p-values that hold for all at once."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.inference.multiplicity import Family
from bootmagic.inference.pvalues import NullDistribution, smallest_p
from bootmagic.inference.replicates import Replicates
from bootmagic.verbs.bootstrap.evidence import Evidence


def families_of(found: Evidence, alternative: str) -> Iterator[Family]:
    """Terms count as independent where the replicates are no sample of their joint distribution."""
    r = found.replicates
    sampled = r.probabilities is None and r.variance_scales is None
    for _, own in groupby(range(len(r)), lambda cell: found.cells[cell].group):
        cells = np.array(list(own))
        joint = cells[~r.constant[cells]] if sampled and len(cells) > 1 else cells[:0]
        if len(joint) < len(cells):
            yield Family(len(cells) - len(joint))
        if len(joint):
            each = [
                NullDistribution([0], errors[None], alternative, True, [0])
                for errors in _errors(r.take(joint))
            ]
            yield Family(len(joint), smallest_p(each)[0])


def _errors(r: Replicates) -> Array:
    """Studentized where possible, since the noise of the standard errors makes terms less alike."""
    errors = r.values - r.estimate[:, None]
    if r.ses is None:
        return errors
    studentized = np.isfinite(r.ses).any(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        return np.where(studentized, errors / r.ses, errors)
