"""Fit models to weighted rows and score their predictions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.statistics.elementwise import INVERSES
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import Node, Operation, condition_of, is_binary
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.models.declaration import Fitted, Model
from bootmagic.verbs.validate.losses import (
    LOSSES,
    Loss,
    Prediction,
    Truth,
    from_costs,
    from_function,
)


class Scorer:
    """The models of one problem, their common response and the loss."""

    def __init__(self, problem: Problem, loss: object) -> None:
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
        classifies = any(model.classes is not None for model in self.models)
        if isinstance(loss, np.ndarray) or callable(loss):
            self.loss = (
                from_costs(loss)
                if isinstance(loss, np.ndarray)
                else from_function(loss, classifies)
            )
        else:
            self.loss = LOSSES[str(loss or ("misclass" if classifies else "squared"))]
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
        return Truth(values[0], np.searchsorted(classes, values[0]), labels)

    def _apparent(self, fit: Fit) -> Prediction:
        run = self.problem.original
        prediction = self.prediction(fit, run.value(fit), run.value(fit.matrix))
        if prediction.failed.any():
            cause = next(
                (c for c, struck in run.value(fit).failures.items() if struck.any()),
                "its predictions are undefined",
            )
            raise BootError(f"{fit.span.text} cannot be fitted to this data: {cause}.", fit.span)
        part = getattr(prediction, self.loss.needs)
        if part is None or np.isnan(part).any():
            what = {"number": "numbers", "chosen": "classes", "probabilities": "probabilities"}[
                self.loss.needs
            ]
            instead = "squared" if prediction.chosen is None else "misclass"
            raise BootError(
                f"loss={self.loss.name} scores {what}, which {fit.span.text} does not predict. "
                f"Use loss={instead}.",
                fit.span,
            )
        if not np.isfinite(np.sum(self.score(prediction) ** 2)):
            raise BootError(
                "The losses are not finite. A loss must give a number for each single row, which "
                "scores such as the AUC do not; if it does, rescale the response."
            )
        return prediction

    def prediction(self, fit: Fit, fitted: Fitted, x: Array) -> Prediction:
        model: Model = fit.model(self.problem.original)
        if fitted.classify is not None and model.classes is not None:
            chosen, probabilities = fitted.classify(x)
            codes = np.where(
                np.isnan(chosen), np.nan, np.searchsorted(model.classes, np.nan_to_num(chosen))
            )
            number = (
                probabilities[:, :, 1]
                if is_binary(model.classes) and len(model.classes) == 2
                else None
            )
            return Prediction(number, codes, probabilities)
        return self.from_numbers(fit, fitted.predict(x))

    def from_numbers(self, fit: Fit, predicted: Array) -> Prediction:
        for invert in _own_scale(fit.response)[1]:
            predicted = invert(predicted)
        predicted = np.where(np.isfinite(predicted), predicted, np.nan)
        if self.truth.labels is None or len(self.truth.labels) != 2:
            return Prediction(predicted)
        p = np.clip(predicted, 0, 1)
        return Prediction(
            predicted, np.where(np.isnan(p), np.nan, p > 0.5), np.stack([1 - p, p], axis=2)
        )

    def score(
        self, prediction: Prediction, rows: Array | None = None, loss: Loss | None = None
    ) -> Array:
        truth = self.truth if rows is None else self.truth.take(rows)
        return np.where(prediction.failed, np.nan, (loss or self.loss).apply(truth, prediction))

    def losses(self, counts: Array, rows: Array, causes: Counter[str]) -> Array:
        """Fit to each row of unit counts, and score `rows`: (batch, rows, models).

        A loss that any model fails to give is NaN for all, so that they stay comparable.
        """
        run = Evaluation(self.problem, [self.sample.counted(counts)])
        losses = np.stack([self._losses(run, fit, rows, causes) for fit in self.fits], axis=2)
        return np.where(np.isnan(losses).any(axis=2, keepdims=True), np.nan, losses)

    def _losses(self, run: Evaluation, fit: Fit, rows: Array, causes: Counter[str]) -> Array:
        if fit.matrix.learns_from_rows(self.problem.original):
            weights = np.asarray(run.draws[0].weights)
            return np.vstack([self._relearnt(fit, own, rows, causes) for own in weights])
        fitted = run.value(fit)
        causes.update(
            {cause: int(struck.sum()) for cause, struck in fitted.failures.items() if struck.any()}
        )
        return self.score(self.prediction(fit, fitted, run.value(fit.matrix)[:, rows]), rows)

    def _relearnt(self, fit: Fit, weights: Array, rows: Array, causes: Counter[str]) -> Array:
        """Centres, scales and knots come from the training rows alone."""
        training = self.sample.take(np.repeat(np.arange(len(weights)), weights.astype(np.intp)))
        run = self.problem.with_samples([training]).original
        columns = [self.problem.original.value(arg)[0, rows] for arg in fit.matrix.args]
        try:
            x, fitted = fit.matrix.encode(run, columns)[None], run.value(fit)
            if not np.array_equal(
                np.asarray(fit.model(run).classes),
                np.asarray(fit.model(self.problem.original).classes),
            ):
                raise BootError("a class was left out")
        except BootError as error:
            causes[error.message.rstrip(".")] += 1
            return np.full((1, len(rows)), np.nan)
        seen = np.isfinite(x[0]).all(axis=1)  # a level that the training rows lack gives NaN
        return np.where(
            seen, self.score(self.prediction(fit, fitted, np.nan_to_num(x)), rows), np.nan
        )


def _own_scale(response: Node) -> tuple[Node, list[Callable[[Array], Array]]]:
    """The response without any log or sqrt, and the steps that map predictions back to it."""
    steps = []
    while isinstance(response, Operation) and response.function.name in INVERSES:
        steps.append(INVERSES[response.function.name])
        response = response.args[0]
    return response, steps
