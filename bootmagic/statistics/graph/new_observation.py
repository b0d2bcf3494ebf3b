"""A new observation: a model's prediction, plus noise like that of the rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.statistics.graph.fits import FittedValues
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.ranking import midranks

_FOLDS = 10


@dataclass(frozen=True)
class _Residuals:
    """Sorted, and as large as a new row's would be."""

    values: Array
    weights: Array
    fitted: Array

    def quantile(self, p: Array) -> Array:
        """A new value is equally likely to fall in each of the n + 1 gaps that n values leave.

        The outer two get exponential tails, about as steep as a normal distribution's are there.
        """
        ends = np.cumsum(self.weights)
        knots = np.column_stack([ends - np.maximum(self.weights - 1, 0), ends]).ravel()
        place, size = p * (ends[-1] + knots[0]), ends[-1] + knots[0]
        below, above = (np.log(np.minimum(gap / knots[0], 1)) for gap in (place, size - place))
        return np.interp(place, knots, self.values.repeat(2)) + self.values.std() / 2 * (
            below - above
        )


@dataclass(frozen=True, eq=False)
class NewObservation(FittedValues):
    """On a bootstrap resample it is random. On the data itself it is the prediction."""

    def compute(self, run: Evaluation) -> Array:
        predictions, residuals = super().compute(run), self.residuals(run)
        if run.rng is None:
            return predictions
        noise = residuals.quantile(run.rng.random((run.size, predictions.shape[1])))
        if self.fit.kind.errors == "poisson":
            return np.maximum(np.round(predictions + np.sqrt(predictions) * noise), 0)
        return predictions + noise

    def residuals(self, run: Evaluation) -> _Residuals:
        return run.problem.prepared((self.fit, _Residuals), self._find_residuals)

    def _find_residuals(self, original: Evaluation) -> _Residuals:
        fit = self.fit
        model, cases = fit.model(original), fit.cases(original)
        if model.classes is not None:
            raise BootError("A new observation of a class is one class or another. Use predict.")
        if cases.model_weights is not None:
            raise BootError("With weights=, a new observation's spread is not known. Use predict.")
        fitted, weights = original.value(fit).predict(cases.x)[0], cases.weights[0]
        if fit.kind.errors == "normal" and (leverage := model.leverage(cases)) is not None:
            kept = 1 - leverage
        elif fit.kind.parametric:
            kept = np.full(len(weights), 1 - model.parameter_count / weights.sum())
        else:  # it may fit its own rows closely, or exactly
            fitted, kept = self._held_out(original), np.ones(len(weights))
        variance = kept * fitted if fit.kind.errors == "poisson" else kept
        values = (cases.y[0] - fitted) / np.sqrt(np.where(kept > 1e-8, variance, np.nan))
        rows = np.flatnonzero(np.isfinite(values) & (weights > 0))
        if len(rows) < 2:
            raise BootError(
                "The model leaves no residuals to learn a new observation's noise from."
            )
        rows = rows[np.argsort(values[rows], kind="stable")]
        return _Residuals(values[rows], weights[rows], fitted[rows])

    def _held_out(self, original: Evaluation) -> Array:
        """Each row's cross-validated prediction."""
        cases, design = self.fit.cases(original), original.sample(self.fit).design
        k = min(_FOLDS, design.units)
        folds = design.per_row(design.random_folds(np.random.default_rng(0), k)[None])[0]
        weights = np.where(folds == np.arange(k)[:, None], 0, cases.weights)
        fitted = self.fit.model(original).fit(replace(cases, weights=weights))
        return fitted.predict(cases.x)[folds, np.arange(len(folds))]


def uneven_noise(problem: Problem) -> Iterator[Note]:
    """Where the residuals' size goes with the fitted value, by their rank correlation."""
    for node in (node for node in problem.nodes if isinstance(node, NewObservation)):
        own = node.residuals(problem.original)
        sizes, ones = abs(own.values - np.median(own.values)), np.ones((1, len(own.values)))
        ranks = [midranks(values[None], ones)[0] for values in (sizes, own.fitted)]
        if abs(r := np.corrcoef(ranks)[0, 1]) > max(0.1, 2.6 / np.sqrt(len(sizes))):
            yield Note(
                "unequal_spread",
                f"The residuals of {node.fit.span.text} {'grow' if r > 0 else 'shrink'} with the "
                "fitted value, but predict_new gives every new observation the same noise: too "
                "much in some places and too little in others. Model log(y), or use quantreg at "
                "0.025 and 0.975.",
            )
