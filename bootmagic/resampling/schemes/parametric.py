"""Draw from a fitted distribution."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, option_error
from bootmagic.base.options import option
from bootmagic.base.wording import listed
from bootmagic.resampling.schemes.declaration import Abilities, Scheme, scheme
from bootmagic.resampling.schemes.families import FAMILIES, Family, Normal, Parameters, Simulator
from bootmagic.resampling.schemes.measured import (
    columns_of_frames,
    even_uniforms,
    measured_columns,
    values_in,
    with_values,
)
from bootmagic.resampling.schemes.responses import SimulatedResponses, model_in
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.schemes.scores import Scores
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Role, Roles, Sample
from bootmagic.statistics.models.generalized import GeneralizedLinear
from bootmagic.statistics.models.linear import LeastSquares


class FromFamily(Sampler):
    """One fit for each stratum."""

    path = "simulate values in batches"

    def __init__(self, sample: Sample, family: Family) -> None:
        super().__init__(sample)
        simulator = isinstance(family, Simulator)
        self._columns = measured_columns(
            sample, "parametric", simulator or family.name == "bernoulli"
        )
        if not self._columns:
            raise BootError(f"{sample.name} does not vary, so no distribution can be fitted to it.")
        self._names = [str(column.label or column.name) for column in self._columns]
        if len(self._columns) > 1 and not family.multivariate:
            raise BootError(
                f"dist={family.name} describes one column, but {listed(self._names)} are resampled "
                "together. Use dist=normal, a function of (data, rng), or scheme=cases."
            )
        self._family = (
            Simulator(family.function, self._names) if isinstance(family, Simulator) else family
        )
        self.threadable, self.spreads_evenly = not simulator, family.has_quantiles
        self._data = values_in(sample, Draw(), self._columns)
        family.check(self._data, self._names)
        self._fits = self._fit(self._data)

    @property
    def batch(self) -> int:
        return min(super().batch, 64) if isinstance(self._family, Simulator) else super().batch

    def _fit(self, data: Array) -> list[Parameters]:
        return [self._family.fit(data[:, group]) for group in self.sample.design.stratum_units]

    def _fits_to(self, parents: Draw) -> Iterator[tuple[Array, Parameters]]:
        """The rows of each stratum, with its fit. An empty draw is the sample."""
        fits = self._fits
        if parents.values:
            fits = self._fit(values_in(self.sample, parents, self._columns))
        return zip(self.sample.design.stratum_units, fits, strict=True)

    @property
    def shown(self) -> list[dict[str, float]]:
        return [self._family.shown(fit, self._names) for fit in self._fits]

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        values = np.empty((parents.size, *self._data.shape[1:]))
        for group, fit in self._fits_to(parents):
            values[:, group] = self._family.simulate(rng, fit, parents.size, len(group))
        return with_values(parents.size, None, self._columns, values)

    def population(self, rng: Generator, parent: Draw, copies: int) -> Draw:
        if not self.spreads_evenly:
            return super().population(rng, parent, copies)
        values = np.empty((copies, *self._data.shape[1:]))
        for units, fit in self._fits_to(parent):
            points = even_uniforms(copies * len(units), len(self._columns))
            values[:, units] = self._family.quantiles(fit, points).reshape(copies, len(units), -1)
        rows = np.tile(np.arange(self.sample.rows), (1, copies))
        return with_values(1, rows, self._columns, values.reshape(1, rows.size, -1))

    def scores(self) -> list[Scores] | None:
        return self._all_scores

    @cached_property
    def _all_scores(self) -> list[Scores] | None:
        if not self._family.regular:
            return None
        scores = (self._scores(group, fit) for group, fit in self._fits_to(Draw()))
        return [block for block in scores if block is not None]

    def _scores(self, group: Array, fit: Parameters) -> Scores | None:
        points, weights = self._family.nodes(fit)
        atoms = self._family.scores(points[None], fit)[0]
        if not (np.isfinite(atoms).all() and np.ptp(atoms, axis=0).all()):
            return None  # a stratum that does not vary
        observed = self._family.scores(self._data[:, group], fit)[0]
        per_row = np.zeros((self.sample.rows, atoms.shape[1]))
        per_row[group] = observed - observed.mean(axis=0)
        size = abs(per_row).max(axis=0)

        def total(draw: Draw) -> Array:
            data = values_in(self.sample, draw, self._columns)[:, group]
            return self._family.scores(data, fit).sum(axis=1)

        def shift(by: Array) -> Draw:
            return self.sample.counted(1 + (by / size) @ np.linalg.pinv(per_row / size))

        spans = np.linalg.matrix_rank(per_row / np.where(size > 0, size, 1), 1e-7) == len(size)
        family, weights = self._family, weights * len(group)
        if spans or not isinstance(family, Normal) or self.sample.design.strata is not None:
            return Scores(atoms, weights, total, shift if spans else None, per_row)

        # Too few rows for their weights to move every moment, so the rows themselves move.
        def stretch(by: Array) -> Draw:
            moved = family.with_scores(self._data, fit, by)
            return with_values(len(by), None, self._columns, moved)

        twin = with_values(1, None, self._columns, family.twin(self._data, fit))
        full_rank = np.linalg.matrix_rank(fit["root"][0]) == len(self._columns)
        return Scores(atoms, weights, total, stretch if full_rank else None, per_row, twin)


@scheme
@dataclass(frozen=True, kw_only=True)
class Parametric(Scheme):
    """Draw from the maximum-likelihood fit of dist= (by default normal; multivariate for several
    columns). For a model, draw normal errors, or Bernoulli or Poisson responses. For several
    models, dist=normal draws all their columns jointly.
    """

    name = "parametric"
    example = 'bootstrap corr(LSAT, GPA) data="law" scheme=parametric dist=normal'

    dist: Family | str | None = option("dist")
    model: Node | None = option("model")
    covariates: str = option("covariates", "fixed", when=lambda s: isinstance(s._model, Fit))

    @property
    def family(self) -> Family:
        return self.dist if isinstance(self.dist, Family) else FAMILIES[self.dist or "normal"]

    @cached_property
    def _model(self) -> Node | None:
        # Beside a model, dist=normal means its errors, which is what most people intend by it.
        of_errors = self.family.name in ("normal", "bernoulli", "poisson")
        # Beside several, it can only mean the distribution of all the columns.
        jointly = self.dist and self.family.name == "normal" and len(self.traits.fits) > 1
        of_errors = of_errors and not (jointly and not self.traits.series)
        wanted = self.model or (of_errors and (self.traits.fits or self.traits.series))
        return model_in(self.traits, self.model, self.name) if wanted else None

    @cached_property
    def can(self) -> Abilities:
        can = Abilities(resamples_rows=False, repairs_extremes=True, acceleration="scores")
        if (model := self._model) is not None:
            linear = isinstance(model, Fit) and issubclass(
                model.kind, LeastSquares | GeneralizedLinear
            )
            can = replace(can, trusts_model=True, series=not isinstance(model, Fit))
            return can if linear and self.covariates == "fixed" else replace(can, acceleration=None)
        can = replace(can, new_values=self.family.name not in ("poisson", "bernoulli"))
        if not self.family.regular:
            can = replace(can, acceleration=None, default_interval="basic")
        if self.family.fitted:
            return can
        return replace(
            can, nests=False, studentizes=False, centred=False, default_interval="standard"
        )

    def check(self, structure: Structure) -> None:
        errors = self._model.kind.errors if isinstance(self._model, Fit) else "normal"
        if self._model and self.dist and self.family.name != errors:
            raise option_error("dist", f"This model draws {errors} responses. Drop dist=.")

    def roles(self, sources: Sources) -> Roles:
        return {Role.MODEL: self._model} if self._model else columns_of_frames(self.traits, sources)

    def sampler(self, problem: Problem, index: int) -> Sampler:
        if self._model:
            return SimulatedResponses(problem, index, self.covariates == "resampled")
        for fit in self.traits.fits:
            if self.family.name == "normal" and (fit.kind.errors != "normal" or fit.classes):
                raise BootError(
                    "A normal distribution does not suit this model's response. Name the model "
                    "to draw from with model=, or use scheme=cases.",
                    fit.span,
                )
        return FromFamily(problem.samples[index], self.family)

    def _fitted(self, samplers: list[Sampler]) -> list[dict[str, float]]:
        own = (s for s in samplers if isinstance(s, FromFamily | SimulatedResponses))
        return [fit for sampler in own for fit in sampler.shown]

    def settings(self, samplers: list[Sampler]) -> Mapping[str, float]:
        fits = self._fitted(samplers)
        return {
            f"fitted {name}" + (f" ({number})" if len(fits) > 1 else ""): value
            for number, fit in enumerate(fits[:8], 1)
            for name, value in fit.items()
        }

    def describe(self, samplers: list[Sampler]) -> str:
        fits = [
            ", ".join(f"{k} {v:.4g}" for k, v in fit.items())
            for fit in self._fitted(samplers)
            if fit
        ]
        shown = f" ({'; '.join(fits[:4])}{'; …' * (len(fits) > 4)})" if fits else ""
        if isinstance(samplers[0], SimulatedResponses):
            first = "the predictors resampled, and " if self.covariates == "resampled" else ""
            return f"with {first}{samplers[0].what} drawn from the fitted model{shown}"
        if isinstance(self.family, Simulator):
            return f"simulated by {self.family.name}"
        fitted = "fitted" if self.family.fitted else "given"
        return f"simulated from the {fitted} {self.family.name} distribution{shown}"
