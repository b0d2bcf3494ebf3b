"""The data of the plots that show a method at work. They are stored, so they are plain.

`PlotData["panels"]` holds a list of one of these under the name of each such plot.
"""

from typing import TypedDict

from bootmagic.base.arrays import Array


class ResidualPanel(TypedDict):
    label: str
    x_name: str
    x: Array  # the fitted values, or the times
    residuals: Array


class SeriesPanel(TypedDict):
    label: str
    values: Array  # (1 + resamples, times): the data first
    joints: Array  # the same shape: where a block starts


class TreePanel(TypedDict):
    """The nodes, each before its children."""

    label: str
    texts: list[str]  # a split's condition, or a leaf's prediction
    parents: list[int]  # −1 for the root; the first child is where the condition holds


class BiasPanel(TypedDict):
    label: str
    resamples: Array
    ordinary: Array
    better: Array


class StabilizerPanel(TypedDict):
    label: str
    replicates: Array  # of the pilot
    ses: Array  # their nested standard errors
    grid: Array
    smoothed: Array  # the se along the grid
    scale: Array  # ∫ 1/se along the grid


class ModesPanel(TypedDict):
    label: str
    bandwidths: Array
    counts: Array
    critical: dict[int, float]  # the bandwidth for each null
