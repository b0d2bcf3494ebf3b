"""Every scheme. Importing a module declares those that it holds."""

from bootmagic.schemes import cases, weighting, smoothing, parametric, blocks, residuals  # isort: skip
from bootmagic.schemes.declaration import SCHEMES

__all__ = ["SCHEMES", "blocks", "cases", "parametric", "residuals", "smoothing", "weighting"]
