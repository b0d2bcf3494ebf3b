"""The built-in statistics, one module for each family. Importing a module declares its members."""

from bootmagic.statistics import moments, order, multivariate, series, metrics  # isort: skip
from bootmagic.statistics import groups, density, survival  # isort: skip
from bootmagic.statistics.declaration import STATISTICS

__all__ = [
    "STATISTICS",
    "density",
    "groups",
    "metrics",
    "moments",
    "multivariate",
    "order",
    "series",
    "survival",
]
