"""Tests of regression coefficients, each from the model refitted with its null imposed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.design.design import Design
from bootmagic.design.permutations import Arrangements
from bootmagic.engine.chunks import Chunk, chunk_size_for
from bootmagic.resampling.bootstrap import Draws
from bootmagic.resampling.schemes.residuals import leverage_factors, random_signs
from bootmagic.statistics.graph.fits import Coefficients, Fit
from bootmagic.statistics.graph.nodes import Element, condition_of
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.models.declaration import ModelData
from bootmagic.statistics.models.linear import LeastSquares, LinearPredictor
from bootmagic.verbs.hypotheses.null import Null
from bootmagic.verbs.hypotheses.spreads import fans_out

_SHARING = 32  # resamples that share each pass over a wide design
_LARGEST_T = 1e9


def _t(gaps: Array, variances: Array) -> Array:
    """Those whose standard error is only rounding are tied, so that rounding cannot rank them."""
    return np.clip(gaps / np.sqrt(variances), -_LARGEST_T, _LARGEST_T)


def coefficients_of(problem: Problem) -> list[tuple[Fit, int]] | None:
    """Each term's model and column, if all are coefficients of one sample's linear models."""
    if len(problem.samples) > 1 or problem.samples[0].design.base_counts is not None:
        return None
    found = []
    for statistic in problem.statistics:
        node = statistic.node
        vector = node.args[0] if isinstance(node, Element) else node
        if not isinstance(vector, Coefficients):
            return None
        fit = vector.fit
        if (
            not issubclass(fit.kind, LinearPredictor)
            or fit.kind.errors != "normal"
            or condition_of(fit.args[0])
            or not all(arg.fixed for arg in fit.args)
        ):
            return None
        columns = (
            [node.position(problem.original)]
            if isinstance(node, Element)
            else range(len(vector.labels(problem.original)))
        )
        found += [(fit, column) for column in columns]
    return found


class _Projection:
    """What all the coefficients of one model share."""

    def __init__(self, fit: Fit, original: Evaluation) -> None:
        model, cases = fit.model(original), fit.cases(original)
        assert isinstance(model, LinearPredictor)
        self.model, self.cases = model, cases
        self.q = model.basis.rotate(cases.x[0]) / np.sqrt(cases.y.shape[1])
        self.errors = self.left_over(cases.y - cases.y.mean() * model.centred)

    def left_over(self, y: Array) -> Array:
        return y - y @ self.q @ self.q.T

    @cached_property
    def leverage(self) -> Array:
        return np.einsum("ij,ij->i", self.q, self.q)


class _Restricted:
    """One coefficient, and the least-squares fit in which it equals `null`."""

    def __init__(self, problem: Problem, fit: Fit, column: int, null: float) -> None:
        self._whole = whole = problem.prepared((fit, _Projection), partial(_Projection, fit))
        model, cases = whole.model, whole.cases
        self.model, self.cases, self.column = model, cases, column
        self.observed_errors, self.left_over = whole.errors, whole.left_over
        # The coefficient is the inner product of the response with `loadings`.
        self.loadings = whole.q @ model.basis.to_coefficients[column] / np.sqrt(cases.y.shape[1])
        gap = (cases.y @ self.loadings)[0] - null
        self.residuals = self.observed_errors + gap * self.loadings / np.sum(self.loadings**2)
        if abs(gap) < model.exact_to * abs(self.loadings).sum():
            self.residuals = np.zeros_like(self.residuals)  # rounding is no evidence

    def adjusted_residuals(self) -> Array:
        """For the leverage of the model without this coefficient."""
        own = self.loadings**2 / np.sum(self.loadings**2)
        return self.residuals * leverage_factors(1 - self._whole.leverage + own)

    def signed_t(self, errors: Array, design: Design) -> Callable[[Array], Array]:
        """The cluster-robust t of these errors, as a function of the units' signs (batch, units).

        Signs leave each cluster's cross-products as they are, so its rows are visited only once.
        Without clusters, those would be as large as the design for every coefficient.
        """
        own, q = design.by_unit(errors * self.loadings)[0], self._whole.q
        if design.totals_rows:
            fits, pulls = (
                design.by_unit(v[:, :, None] * q)[0] for v in (errors, self.loadings[None])
            )

        def t(signs: Array) -> Array:
            if design.totals_rows:
                scores = signs * own - signs @ fits @ pulls.T
            else:
                scores = self.left_over(signs * errors) * self.loadings
            return _t(signs @ own, np.einsum("ij,ij->i", scores, scores))

        return t

    @property
    def is_level(self) -> bool:
        """Whether it measures the overall level, which no permutation of residuals changes."""
        loadings = self.loadings
        return abs(loadings.sum()) > 1e-8 * np.linalg.norm(loadings) * np.sqrt(len(loadings))

    def is_fixed_by(self, strata: Array | None) -> bool:
        """Whether its predictor has one value in each stratum."""
        if strata is None:
            return False
        predictor, by_stratum = self.cases.x[0, :, self.column], np.empty(strata.max() + 1)
        by_stratum[strata] = predictor
        return np.array_equal(by_stratum[strata], predictor)


class _OfCoefficients(Null):
    def __init__(self, problem: Problem, parts: Sequence[_Restricted]) -> None:
        self._sample, self._parts = problem.samples[0], parts
        self.centres = np.zeros(len(parts))
        self.observed = np.array([self._statistic(part, part.residuals)[0] for part in parts])
        if not np.isfinite(self.observed).all():
            raise BootError("The model fits exactly, so there is no error to test against.")
        self.threadable = not problem.calls_singly
        self.chunk_size = chunk_size_for(self._sample.rows, self.threadable)

    def _statistic(self, part: _Restricted, errors: Array) -> Array:
        raise NotImplementedError


class FreedmanLane(_OfCoefficients):
    path = "permute the residuals of the model without each coefficient"

    def __init__(self, problem: Problem, targets: Sequence[tuple[Fit, int]]) -> None:
        sample = problem.samples[0]
        parts = [_Restricted(problem, fit, column, 0.0) for fit, column in targets]
        self.terms = [number for number, part in enumerate(parts) if not part.is_level]
        named = [
            n for n in range(len(parts)) if n not in self.terms and problem.terms[n].element is None
        ]
        if named or not self.terms:
            raise BootError(
                "An intercept stays the same under every permutation, so permute cannot test it. "
                "Use test."
            )
        self.studentized = all(isinstance(part.model, LeastSquares) for part in parts)
        super().__init__(problem, [parts[number] for number in self.terms])
        self._labels = Arrangements(np.arange(sample.rows), sample.design.strata)
        if sample.design.clustered:
            raise BootError(
                "Residuals cannot move between clusters whole. Use test, which gives each "
                "cluster a sign; or shuffle= a predictor that is constant within clusters."
            )
        self.count = self._labels.count
        self.notes = [
            Note(
                "unequal_spread",
                f"The spread of the errors varies with the predictor of {problem.terms[n].name}, "
                "so permuting them can be far too eager or too shy. Use test, which allows for it.",
            )
            for n in self.terms
            if fans_out(parts[n].observed_errors[0], parts[n].loadings)
        ]
        self.notes += [
            Note(
                "other_null",
                f"The predictor of {problem.terms[n].name} is constant within each stratum, so "
                "permuting within strata cannot show its effect, however large. Ignore its "
                "p-value, or use test.",
            )
            for n in self.terms
            if parts[n].is_fixed_by(sample.design.strata)
        ]
        self.hypothesis = "each coefficient is 0, given the model's other terms"
        self.action = "with the reduced model's residuals permuted (Freedman and Lane)"

    def _statistic(self, part: _Restricted, errors: Array) -> Array:
        if not self.studentized:
            y = part.cases.y - part.residuals + errors
            fitted = part.model.fit(ModelData(part.cases.x, y, part.cases.weights))
            return np.asarray(fitted.coefficients)[:, part.column]
        df = errors.shape[1] - len(part.model.names)
        variance = np.sum(part.left_over(errors) ** 2, axis=1) / df * np.sum(part.loadings**2)
        return _t(errors @ part.loadings, variance)

    def __call__(self, chunk: Chunk) -> Draws:
        order = self._labels.arranged(chunk.rng, chunk.size, chunk.numbers if self.exact else None)
        return Draws(
            np.column_stack([self._statistic(p, p.residuals[0, order]) for p in self._parts])
        )


class WildWithNull(_OfCoefficients):
    path = "flip the residuals of the model with each null imposed, and studentize robustly"
    studentized, equal_spread = True, False

    def __init__(
        self,
        problem: Problem,
        targets: Sequence[tuple[Fit, int]],
        nulls: Sequence[float],
        signs: str,
        by_leverage: bool,
    ) -> None:
        parts = [
            _Restricted(problem, *target, null) for target, null in zip(targets, nulls, strict=True)
        ]
        super().__init__(problem, parts)
        self.terms, self._signs = list(range(len(parts))), signs
        design = self._sample.design
        self.chunk_size = max(chunk_size_for(design.units), min(len(parts), _SHARING))
        self._statistics = [
            part.signed_t(part.adjusted_residuals() if by_leverage else part.residuals, design)
            for part in parts
        ]
        self.notes = [
            Note(
                "zero_se",
                f"{problem.terms[n].name} has a standard error of 0, as the model fits the "
                f"{design.unit}s behind it exactly, so its p-value says little.",
            )
            for n in np.flatnonzero(abs(self.observed) == _LARGEST_T)
        ]
        self.hypothesis = "each coefficient equals its null value"
        each = " for each cluster" if design.clustered else ""
        self.action = f"rebuilt with the null imposed and random {signs.title()} signs{each}"

    def _statistic(self, part: _Restricted, errors: Array) -> Array:
        scores = self._sample.design.by_unit(part.left_over(errors) * part.loadings)
        return _t(errors @ part.loadings, np.sum(scores**2, axis=1))

    def __call__(self, chunk: Chunk) -> Draws:
        signs = random_signs(chunk.rng, self._signs, (chunk.size, self._sample.design.units))
        return Draws(np.column_stack([t(signs) for t in self._statistics]))
