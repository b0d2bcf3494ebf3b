"""Schemes that draw rows and then move their values: smooth and symmetric."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array, take_each
from bootmagic.base.errors import BootError
from bootmagic.base.options import option
from bootmagic.base.wording import listed
from bootmagic.resampling.schemes.declaration import Abilities, Scheme, scheme
from bootmagic.resampling.schemes.measured import (
    columns_of_frames,
    measured_columns,
    values_in,
    with_values,
)
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.nodes import is_binary
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Roles, Sample


class _Moved(Sampler):
    path = "gather rows and move their values, in batches"

    def __init__(self, sample: Sample, scheme_name: str) -> None:
        super().__init__(sample)
        self.columns = measured_columns(sample, scheme_name)
        for column in self.columns:
            if is_binary(sample.columns[column]):
                raise BootError(
                    f"scheme={scheme_name} is for measurements, but {column.name} holds only 0 and "
                    f"1. Use scheme=cases, or strata={column.name} if it marks groups.",
                    column.span,
                )

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        before = values_in(self.sample, parents, self.columns)
        picks = self.sample.design.draw_units(rng, parents.size)
        values = take_each(before, picks)
        for stratum, group in enumerate(self.sample.design.stratum_units):
            values[:, group] = self._move(rng, stratum, values[:, group], before[:, group])
        rows = picks if parents.rows is None else take_each(parents.rows, picks)
        return with_values(parents.size, rows, self.columns, values)

    def _move(self, rng: Generator, stratum: int, drawn: Array, data: Array) -> Array:
        raise NotImplementedError


class Smoothed(_Moved):
    """The noise has the shape of the data's covariance, so that correlations survive it."""

    def __init__(self, sample: Sample, h: float | None) -> None:
        super().__init__(sample, "smooth")
        data = values_in(sample, Draw(), self.columns)[0]
        self.bandwidths: list[float] = []
        self._noise: list[tuple[float, Array]] = []
        for part in (data[group] for group in sample.design.stratum_units):
            centred = part - part.mean(axis=0)
            _, spread, axes = np.linalg.svd(centred / np.sqrt(len(part)), full_matrices=False)
            unit = spread[0] if len(self.columns) == 1 and spread[0] > 0 else 1.0
            ratio = _reference_ratio(centred) if h is None else h / unit
            self.bandwidths.append(ratio * unit)
            self._noise.append((ratio, spread[:, None] * axes))

    def _move(self, rng: Generator, stratum: int, drawn: Array, data: Array) -> Array:
        ratio, shape = self._noise[stratum]
        noise = rng.standard_normal((*drawn.shape[:2], len(shape))) @ (ratio * shape)
        mean = drawn.mean(axis=1, keepdims=True)
        return mean + (drawn - mean + noise) / np.sqrt(1 + ratio**2)


def _reference_ratio(centred: Array) -> float:
    """Silverman's rule of thumb for one column and Scott's for several, over the sd."""
    rows, columns = centred.shape
    if columns != 1 or not centred.any():
        return float(rows ** (-1 / (columns + 4)))
    robust = np.ptp(np.quantile(centred, [0.25, 0.75])) / 1.34 / centred.std()
    return float(0.9 * min(robust or 1, 1) * rows**-0.2)


@scheme
@dataclass(frozen=True, kw_only=True)
class Smooth(Scheme):
    """Add normal noise of bandwidth h to each resample, then shrink it back to its own variance.

    For several columns, h is a multiple of each one's sd. It steadies medians and other quantiles.
    """

    name = "smooth"
    example = 'bootstrap median(inches) data="rainfall" scheme=smooth'
    usual = Abilities(
        resamples_rows=False,
        new_values=True,
        centred=False,
        blurs=True,
        default_interval="percentile",
    )

    h: float | None = option("h")

    def roles(self, sources: Sources) -> Roles:
        return columns_of_frames(self.traits, sources)

    def sampler(self, problem: Problem, index: int) -> Sampler:
        return Smoothed(problem.samples[index], self.h)

    def _bandwidths(self, samplers: list[Sampler]) -> list[float]:
        return [h for s in samplers if isinstance(s, Smoothed) for h in s.bandwidths]

    def settings(self, samplers: list[Sampler]) -> Mapping[str, float]:
        return {"h": self._bandwidths(samplers)[0]}

    def describe(self, samplers: list[Sampler]) -> str:
        bandwidths = listed(dict.fromkeys(f"{h:.3g}" for h in self._bandwidths(samplers)))
        return f"resampled with smoothing (h = {bandwidths})"


class _Reflected(_Moved):
    def _move(self, rng: Generator, stratum: int, drawn: Array, data: Array) -> Array:
        flipped = rng.integers(2, size=(*drawn.shape[:2], 1), dtype=bool)
        return np.where(flipped, 2 * np.median(data, axis=1, keepdims=True) - drawn, drawn)


@scheme
class Symmetric(Scheme):
    """Draw from the data together with its reflection about the median, for a population that is
    known to be symmetric.
    """

    name = "symmetric"
    example = 'bootstrap mean(x) data="normal11" scheme=symmetric'
    phrase = "resampled together with their reflection about the median"
    usual = Abilities(
        resamples_rows=False,
        new_values=True,
        centred=False,
        studentizes=False,
        nests=False,
        default_interval="student",
    )

    def roles(self, sources: Sources) -> Roles:
        return columns_of_frames(self.traits, sources)

    def sampler(self, problem: Problem, index: int) -> Sampler:
        return _Reflected(problem.samples[index], self.name)
