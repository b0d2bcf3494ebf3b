"""Draw from a fitted distribution."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.resampling.schemes.declaration import Scheme, scheme
from bootmagic.resampling.schemes.families import FAMILIES, Family, Parameters, Simulator
from bootmagic.resampling.schemes.measured import measured_columns, values_in, with_values
from bootmagic.resampling.schemes.responses import SimulatedResponses, generating_model, model_role
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.schemes.scores import Scores
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Sample
from bootmagic.statistics.models.generalized import GeneralizedLinear
from bootmagic.statistics.models.linear import LeastSquares

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request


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
        self.threadable = not simulator
        self._data = values_in(sample, Draw(), self._columns)
        family.check(self._data, self._names)
        self._fits = self._fit(self._data)

    @property
    def batch(self) -> int:
        return min(super().batch, 64) if isinstance(self._family, Simulator) else super().batch

    def _fit(self, data: Array) -> list[Parameters]:
        return [self._family.fit(data[:, group]) for group in self.sample.groups]

    @property
    def shown(self) -> list[dict[str, float]]:
        return [self._family.shown(fit, self._names) for fit in self._fits]

    def redraw(self, rng: Generator, parents: Draw) -> Draw:
        fits = (
            self._fit(values_in(self.sample, parents, self._columns))
            if parents.values
            else self._fits
        )
        values = np.empty((parents.size, *self._data.shape[1:]))
        for group, fit in zip(self.sample.groups, fits, strict=True):
            values[:, group] = self._family.simulate(rng, fit, parents.size, len(group))
        return with_values(parents.size, None, self._columns, values)

    def scores(self) -> list[Scores] | None:
        return self._all_scores

    @cached_property
    def _all_scores(self) -> list[Scores] | None:
        if not self._family.regular:
            return None
        scores = [self._scores(*pair) for pair in zip(self.sample.groups, self._fits, strict=True)]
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
        return Scores(atoms, weights * len(group), total, shift if spans else None, per_row)


@scheme
class Parametric(Scheme):
    """Draw from the maximum-likelihood fit of dist= (by default normal; multivariate for several
    columns). For a model, keep the predictors and draw normal errors, or Bernoulli or Poisson
    responses.
    """

    name = "parametric"
    example = 'bootstrap corr(LSAT, GPA) data="law" scheme=parametric dist=normal'
    resamples_rows = False
    repairs_extremes = True
    acceleration: str | None = "scores"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        options, traits = request.options, request.traits
        family = options.get("dist", "normal")
        self._family: Family = FAMILIES[family] if isinstance(family, str) else family
        # Beside a model, dist=normal means its errors, which is what most people intend by it.
        of_errors = self._family.name in ("normal", "bernoulli", "poisson")
        self._of_model = options.given("model") or (
            of_errors and bool(traits.fits or traits.series)
        )
        if self._of_model:
            self._use_model(request)
        else:
            self._use_family(request)

    def _use_model(self, request: Request) -> None:
        self.extras, self.trusts_model = model_role(request, self.name), True
        model = self.extras["model"]
        kind = model.kind if isinstance(model, Fit) else None
        self.series = kind is None
        if kind is None or not issubclass(kind, LeastSquares | GeneralizedLinear):
            self.acceleration = None
        errors = kind.errors if kind else "normal"
        if request.options.given("dist") and self._family.name != errors:
            raise request.options.error("dist", f"This model draws {errors} responses. Drop dist=.")

    def _use_family(self, request: Request) -> None:
        self.extras = request.numbers_of_frames()
        if not self._family.regular:
            self.acceleration, self.default_interval = None, "basic"
        if not self._family.fitted:
            self.nests = self.studentizes = self.centred = False
            self.default_interval = "standard"

    def sampler(self, problem: Problem, index: int) -> Sampler:
        if self._of_model:
            return SimulatedResponses(problem, index, generating_model(problem, index))
        return FromFamily(problem.samples[index], self._family)

    def _fitted(self, samplers: list[Sampler]) -> list[dict[str, float]]:
        return [
            fit
            for s in samplers
            if isinstance(s, FromFamily | SimulatedResponses)
            for fit in s.shown
        ]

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
            return f"with {samplers[0].what} drawn from the fitted model{shown}"
        if isinstance(self._family, Simulator):
            return f"simulated by {self._family.name}"
        fitted = "fitted" if self._family.fitted else "given"
        return f"simulated from the {fitted} {self._family.name} distribution{shown}"
