"""Ways to resample. Importing a module declares its schemes."""

from bootmagic.schemes import cases, weighting, smoothing, parametric, blocks, residuals  # isort: skip
from bootmagic.schemes.declaration import SCHEMES

__all__ = ["SCHEMES", "blocks", "cases", "parametric", "residuals", "smoothing", "weighting"]
