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


def _ppf(p: float) -> float:
    if 0 < p < 1:
        return _inverse_cdf(p)
    return -math.inf if p == 0 else math.inf if p == 1 else math.nan


_each_ppf, _each_erfc = np.frompyfunc(_ppf, 1, 1), np.frompyfunc(math.erfc, 1, 1)


def norm_pdf(z: Array) -> Array:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def norm_cdf(z: Array | float) -> Array:
    if np.size(z) > _MANY:
        return scipy.special.ndtr(z)
    return np.asarray(_each_erfc(z / -math.sqrt(2)), float) / 2


def norm_ppf(p: Array | float) -> Array:
    return scipy.special.ndtri(p) if np.size(p) > _MANY else np.asarray(_each_ppf(p), float)
