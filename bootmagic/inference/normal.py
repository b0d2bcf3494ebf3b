"""The standard normal distribution, for single values. Importing scipy.special takes longer than a
small bootstrap does, so throughout the package it is reached lazily, as `scipy.special.name`.
"""

import math
from statistics import NormalDist

_NORMAL = NormalDist()


def norm_pdf(z: float) -> float:
    return _NORMAL.pdf(z)


def norm_cdf(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


def norm_ppf(p: float) -> float:
    if 0 < p < 1:
        return _NORMAL.inv_cdf(p)
    return -math.inf if p == 0 else math.inf if p == 1 else math.nan
