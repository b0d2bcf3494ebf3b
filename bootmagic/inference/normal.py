"""The standard normal distribution, elementwise. Importing scipy.special takes longer than a small
bootstrap does, so these do without it, and elsewhere it is reached lazily as `scipy.special.name`.
"""

import math
from statistics import NormalDist

import numpy as np

from bootmagic.base.arrays import Array

_inverse_cdf = NormalDist().inv_cdf


def _ppf(p: float) -> float:
    if 0 < p < 1:
        return _inverse_cdf(p)
    return -math.inf if p == 0 else math.inf if p == 1 else math.nan


_each_ppf, _each_erfc = np.frompyfunc(_ppf, 1, 1), np.frompyfunc(math.erfc, 1, 1)


def norm_pdf(z: Array) -> Array:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def norm_cdf(z: Array | float) -> Array:
    return np.asarray(_each_erfc(-z / math.sqrt(2)), float) / 2


def norm_ppf(p: Array | float) -> Array:
    return np.asarray(_each_ppf(p), float)
