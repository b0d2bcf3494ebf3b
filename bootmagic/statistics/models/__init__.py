"""Models fitted to batches of weighted resamples. Importing a module declares its members."""

from bootmagic.statistics.models import linear, robust, generalized, nonlinear, loess, learners  # isort: skip
from bootmagic.statistics.models import estimators  # isort: skip
from bootmagic.statistics.models.declaration import MODELS

__all__ = [
    "MODELS",
    "estimators",
    "generalized",
    "learners",
    "linear",
    "loess",
    "nonlinear",
    "robust",
]
