"""The standard normal distribution, elementwise. Importing scipy.special takes longer than a small
bootstrap does, so for a few values these do without it. It is reached lazily, as `scipy.special.f`.
"""

import math
from statistics import NormalDist

import numpy as np
import scipy

from bootmagic.base.arrays import Array

_MANY = 200  # values
_inverse_cdf = NormalDist().inv_cdf
_ENDS = {0: -math.inf, 1: math.inf}


def norm_pdf(z: Array) -> Array:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def norm_cdf(z: Array | float) -> Array:
    if (z := np.asarray(z)).size > _MANY:
        return scipy.special.ndtr(z)
    each = [math.erfc(own / -math.sqrt(2)) / 2 for own in z.ravel().tolist()]
    return np.array(each).reshape(z.shape)


def norm_ppf(p: Array | float) -> Array:
    if (p := np.asarray(p)).size > _MANY:
        return scipy.special.ndtri(p)
    each = [_inverse_cdf(q) if 0 < q < 1 else _ENDS.get(q, math.nan) for q in p.ravel().tolist()]
    return np.array(each).reshape(p.shape)
