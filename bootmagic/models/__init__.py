"""Models fitted to batches of weighted resamples. Importing a module declares its members."""

from bootmagic.models import linear, robust, generalized, nonlinear, loess, learners  # isort: skip
from bootmagic.models.declaration import MODELS

__all__ = ["MODELS", "generalized", "learners", "linear", "loess", "nonlinear", "robust"]
