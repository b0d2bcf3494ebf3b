"""Every scheme. Importing a module declares those that it holds."""

from bootmagic.resampling.schemes import cases, weighting, smoothing, parametric, blocks, residuals  # isort: skip
from bootmagic.resampling.schemes import designed
from bootmagic.resampling.schemes.declaration import SCHEMES

__all__ = [
    "SCHEMES",
    "blocks",
    "cases",
    "designed",
    "parametric",
    "residuals",
    "smoothing",
    "weighting",
]
