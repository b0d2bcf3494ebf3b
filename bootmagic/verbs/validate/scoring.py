"""Fit models to weighted rows, and predict with them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.statistics.declaration import Predicted
from bootmagic.statistics.elementwise import INVERSES
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import Node, Operation, condition_of, is_binary
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Draw
from bootmagic.statistics.models.declaration import Fitted, Model
from bootmagic.verbs.validate.losses import Prediction, Truth

_NOUNS = {
    Predicted.NUMBER: "numbers",
    Predicted.CLASS: "classes",
    Predicted.SCORE: "rankings of classes",
    Predicted.PROBABILITY: "probabilities",
}


class Scorer:
    """The models of one problem, and their common response."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.sample = problem, problem.samples[0]
        self.fits = [s.node for s in problem.statistics if isinstance(s.node, Fit)]
        for fit in self.fits:
            if condition_of(fit.args[0]) is not None or not fit.response.fixed:
                raise BootError(
                    "validate needs a response of whole columns, row by row. Filter the frame "
                    "first, or use by=.",
                    fit.span,
                )
            if fit.matrix.absorbs(self.sample.design.cluster_source):
                raise BootError(
                    "A cluster that is held out has no fixed effect to predict with. Drop its "
                    "effect from the model, or drop cluster=.",
                    fit.span,
                )
        self.models = [fit.model(problem.original) for fit in self.fits]
        self.truth = self._truth()
        self.classifies = any(model.classes is not None for model in self.models)
        self.apparent = [self._apparent(fit) for fit in self.fits]

    def _truth(self) -> Truth:
        run = self.problem.original
        values = [run.value(_own_scale(fit.response)[0])[0] for fit in self.fits]
        for fit, own in zip(self.fits, values, strict=True):
            if not np.array_equal(own, values[0]):
                raise BootError(
                    "Models are compared on one response, which may stand under log or sqrt.",
                    fit.response.span,
                )
        classes = next(
            (m.classes for m in self.models if m.classes is not None),
            np.array([0.0, 1.0]) if is_binary(values[0]) else None,
        )
        if classes is None:
            return Truth(values[0])
        named = next((fit.classes for fit in self.fits if fit.classes), None)
        labels = classes if named is None else np.array(named)[classes.astype(np.intp)]
        return Truth(values[0], np.searchsorted(classes, values[0]), labels, classes)

    def _apparent(self, fit: Fit) -> Prediction:
        run = self.problem.original
        prediction = self.prediction(fit, run.value(fit), run.value(fit.matrix))
        if prediction.failed.any():
            cause = next(
                (c for c, struck in run.value(fit).failures.items() if struck.any()),
                "its predictions are undefined",
            )
            raise BootError(f"{fit.span.text} cannot be fitted to this data: {cause}.", fit.span)
        return prediction

    def _lacking(self, kind: Predicted) -> list[tuple[Fit, Prediction]]:
        pairs = zip(self.fits, self.apparent, strict=True)
        return [(fit, own) for fit, own in pairs if np.isnan(own.part(kind)).any()]

    def predicts(self, kind: Predicted) -> bool:
        return not self._lacking(kind)

    def require(self, kind: Predicted, option: str, name: str) -> None:
        """Refuse a loss or metric that needs what some model does not predict."""
        for fit, own in self._lacking(kind):
            words = ("squared", "misclass") if option == "loss" else ("rmse", "accuracy")
            raise BootError(
                f"{option}={name} scores {_NOUNS[kind]}, which {fit.span.text} does not predict. "
                f"Use {option}={words[own.chosen is not None]}.",
                fit.span,
            )

    def prediction(self, fit: Fit, fitted: Fitted, x: Array) -> Prediction:
        model: Model = fit.model(self.problem.original)
        if fitted.classify is not None and model.classes is not None:
            chosen, probabilities, scores = fitted.classify(x)
            codes = np.where(
                np.isnan(chosen), np.nan, np.searchsorted(model.classes, np.nan_to_num(chosen))
            )
            number = (
                probabilities[:, :, 1]
                if is_binary(model.classes) and len(model.classes) == 2
                else None
            )
            return Prediction(number, codes, probabilities, scores)
        return self.from_numbers(fit, fitted.predict(x))

    def from_numbers(self, fit: Fit, predicted: Array) -> Prediction:
        for invert in _own_scale(fit.response)[1]:
            predicted = invert(predicted)
        predicted = np.where(np.isfinite(predicted), predicted, np.nan)
        if self.truth.classes is None or len(self.truth.classes) != 2:
            return Prediction(predicted)
        low, high = self.truth.classes
        p = np.clip((predicted - low) / (high - low), 0, 1)
        chosen = np.where(np.isnan(p), np.nan, p > 0.5 + 1e-9)
        return Prediction(predicted, chosen, np.stack([1 - p, p], axis=2), predicted)

    def predictions(self, weights: Array, rows: Array, causes: Counter[str]) -> list[Prediction]:
        """Each model's predictions of `rows`, from a fit to each set of the rows' weights."""
        if (sampling := self.sample.design.weights) is not None:
            weights = weights * sampling
        run = Evaluation(self.problem, [Draw(len(weights), weights=weights)])
        return [self._predict(run, fit, rows, causes) for fit in self.fits]

    def _predict(self, run: Evaluation, fit: Fit, rows: Array, causes: Counter[str]) -> Prediction:
        if fit.matrix.learns_from_rows(self.problem.original):
            weights = np.asarray(run.draws[0].weights)
            return Prediction.joined([self._relearnt(fit, w, rows, causes) for w in weights], 0)
        fitted = run.value(fit)
        prediction = self.prediction(fit, fitted, run.value(fit.matrix)[:, rows])
        causes.update({cause: int(n.sum()) for cause, n in fitted.failures.items() if n.any()})
        return prediction

    def _relearnt(self, fit: Fit, weights: Array, rows: Array, causes: Counter[str]) -> Prediction:
        """Centres, scales and knots come from the training rows alone."""
        training = self.sample.take(np.repeat(np.arange(len(weights)), weights.astype(np.intp)))
        run, original = self.problem.with_samples([training]).original, self.problem.original
        try:
            x = _encoded(fit, run, [original.value(arg)[0, rows] for arg in fit.matrix.args])
            own, every = (np.asarray(fit.model(r).classes) for r in (run, original))
            if not np.array_equal(own, every):
                raise BootError("a class was left out")
            prediction = self.prediction(fit, run.value(fit), np.nan_to_num(x)[None])
            unseen = ~np.isfinite(x).all(axis=1)  # a level that the training rows lack gives NaN
        except BootError as error:
            causes[error.message.rstrip(".")] += 1
            prediction, unseen = self.apparent[self.fits.index(fit)], np.ones(len(rows), bool)
            prediction = prediction.take(0, rows)
        prediction = prediction.changed(lambda part: part.astype(float))
        for part in filter(lambda part: part is not None, vars(prediction).values()):
            part[:, unseen] = np.nan
        return prediction


def _encoded(fit: Fit, training: Evaluation, columns: list[Array]) -> Array:
    """The matrix of test rows. A spline is taken as constant beyond the training rows' range."""
    try:
        return fit.matrix.encode(training, columns)
    except BootError:
        seen = [training.value(arg) for arg in fit.matrix.args]
        splines = " ".join(n for n in fit.matrix.column_names(training) if "bs(" in n)
        for place, name in enumerate(fit.matrix.names):
            if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", splines):
                columns[place] = np.clip(columns[place], seen[place].min(), seen[place].max())
        return fit.matrix.encode(training, columns)


def _own_scale(response: Node) -> tuple[Node, list[Callable[[Array], Array]]]:
    """The response without any log or sqrt, and the steps that map predictions back to it."""
    steps = []
    while isinstance(response, Operation) and response.function.name in INVERSES:
        steps.append(INVERSES[response.function.name])
        response = response.args[0]
    return response, steps
