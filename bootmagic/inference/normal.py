"""The standard normal distribution, for single values. Importing scipy.special takes longer than a
small bootstrap does, so throughout the package it is reached lazily, as `scipy.special.name`.
"""

import math
from statistics import NormalDist

_NORMAL = NormalDist()


def normal_density(z: float) -> float:
    return _NORMAL.pdf(z)


def normal_share(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


def normal_deviate(p: float) -> float:
    if 0 < p < 1:
        return _NORMAL.inv_cdf(p)
    return -math.inf if p == 0 else math.inf if p == 1 else math.nan
