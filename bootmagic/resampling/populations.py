"""Distributions that samples are simulated from."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, user_code_error
from bootmagic.resampling.schemes.families import draw_from
from bootmagic.statistics.graph.sample import Sample


class Population:
    """One distribution, or a user's function of (n, rng), giving one or more columns."""

    def __init__(self, given: Any, name: str) -> None:
        self._given, self.name = given, name
        self.is_function = not (hasattr(given, "rvs") or hasattr(given, "icdf"))
        self.labels: list[Any] | None = None

    def draw(self, rng: Generator, size: int) -> Array:
        try:
            made = self._given(size, rng) if self.is_function else draw_from(self._given, rng, size)
            if isinstance(made, pd.DataFrame | Mapping):
                self.labels = list(made)
                made = np.column_stack([made[label] for label in self.labels])
            values = np.asarray(made, float).reshape(len(made), -1)
        except Exception as error:
            raise user_code_error(self.name, error) from error
        if len(values) != size or not np.isfinite(values).all():
            raise BootError(f"{self.name} must give n rows of finite numbers.")
        return values

    def stand_in(self, points: Callable[[int], Array], size: int) -> Array:
        """A large sample, spread evenly where the distribution allows: `points` gives uniforms."""
        from scipy.special import ndtri

        given = self._given
        if quantile := getattr(given, "ppf", None) or getattr(given, "icdf", None):
            self.draw(np.random.default_rng(0), 2)
            return quantile(points(1))
        if type(given).__name__ == "multivariate_normal_frozen":
            variances, axes = np.linalg.eigh(given.cov)
            return given.mean + ndtri(points(len(variances))) * np.sqrt(abs(variances)) @ axes.T
        # An axis of its own seeds each column, as columns with one seed would be alike.
        return self.draw(np.random.default_rng((size * points(1)[:8, 0]).astype(int)), size)


def even_points(size: int) -> Callable[[int], Array]:
    """Gives the next axes of a Sobol sequence, each with the midpoints of equal slices of 0–1."""
    from scipy.stats import qmc

    # The sequence's own order is serially correlated. Shuffled between successive powers of 2, it
    # is not, and its first 2ᵏ points are still evenly spread.
    rng, powers = np.random.default_rng(0), 2 ** np.arange(size.bit_length() - 1)
    order = np.concatenate([[0], *(start + rng.permutation(start) for start in powers)])
    axes = 0

    def points(count: int) -> Array:
        nonlocal axes
        axes += count
        uniforms = qmc.Sobol(axes, seed=0).random(size)[order, -count:]
        return (np.floor(uniforms * size) + 0.5) / size

    return points


@dataclass
class Simulation:
    """Which population each column of a statistic comes from, by the column's source."""

    name: str
    populations: dict[Hashable, Population] = field(default_factory=dict)

    def drawn(self, like: Sample, rng: Generator, size: int) -> Sample:
        sources = dict.fromkeys(column.source for column in like.columns)
        return self._sample(like, {key: self.populations[key].draw(rng, size) for key in sources})

    def stand_ins(self, samples: list[Sample], size: int) -> list[Sample]:
        """Samples so large and even that their statistics are the population's."""
        points = even_points(size)
        values = {key: own.stand_in(points, size) for key, own in self.populations.items()}
        return [self._sample(like, values) for like in samples]

    def _sample(self, like: Sample, values: Mapping[Hashable, Array]) -> Sample:
        columns = {}
        for column in like.columns:
            labels = self.populations[column.source].labels
            place: Any = labels.index(column.label) if labels else column.label
            columns[column] = np.ascontiguousarray(values[column.source][:, place])
        rows = len(values[column.source])
        design = replace(like.design, rows=rows)
        return replace(like, columns=columns, labels=pd.RangeIndex(rows), design=design)


def drawn_sample(population: Sample, rng: Generator, size: int) -> Sample:
    """Rows or clusters drawn with replacement, each stratum in proportion to its size."""
    design = population.design
    design, rows = design.of_units(design.draw_units(rng, 1, design.allocation(size))[0])
    return population.take(rows, design)
