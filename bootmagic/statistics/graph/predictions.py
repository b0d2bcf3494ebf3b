"""Quantities of a model that need more than its fitted values at given points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array, take_each
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.statistics.declaration import ANY_VALUE, NOT_NEGATIVE, Bounds
from bootmagic.statistics.graph.fits import OfFit
from bootmagic.statistics.graph.problem import Evaluation
from bootmagic.statistics.models.learners import Attribute, Learner, Trained


@dataclass(frozen=True, eq=False)
class RowPredictions(OfFit):
    """A prediction for each row, with some predictors set. Its arguments: the fit, its matrix."""

    at: tuple[float | None, ...]  # for each argument of the matrix; None keeps the row's own

    @property
    def per_row(self) -> bool:
        return True

    def _matrix(self, run: Evaluation) -> Array:
        matrix = self.fit.matrix
        if all(value is None for value in self.at):
            return run.value(matrix)
        given = zip(matrix.args, self.at, strict=True)
        columns = np.broadcast_arrays(
            run.value(matrix.args[0]), *(run.value(arg) if v is None else v for arg, v in given)
        )[1:]
        flat = [column.ravel() for column in columns]
        if run.is_original and (level := matrix.unseen_level(run, flat)):
            raise BootError(f"No row has {level}, so the model has no prediction for it.")
        return matrix.encode(run, flat).reshape(*columns[0].shape, -1)

    def compute(self, run: Evaluation) -> Array:
        if not run.unchanged(self.fit.matrix):
            return self.fitted(run).predict(self._matrix(run))
        predictions = self.fitted(run).predict(run.problem.prepared(self, self._matrix))
        rows = run.draw(self).rows
        return predictions if rows is None else take_each(predictions, rows)

    def bounds(self, original: Evaluation) -> Bounds:
        return self.fit.prediction_bounds(original)


@dataclass(frozen=True, eq=False)
class LearnerAttribute(OfFit):
    """A learner's coefficients or importances, matched by name to those on the original data."""

    attribute: Attribute

    @cached_property
    def keyed(self) -> bool:
        return True

    def _read(self, run: Evaluation) -> list[pd.Series | None]:
        model, fitted = self.fit.model(run), self.fitted(run)
        assert isinstance(model, Learner)
        assert isinstance(fitted, Trained)
        return [None if own is None else model.read(own, self.attribute) for own in fitted.objects]

    def labels(self, original: Evaluation) -> list[str]:
        return [str(name) for name in pd.Series(self._read(original)[0]).index]

    def compute(self, run: Evaluation) -> Array:
        names = run.labels(self) or []
        # A level that a resample lacks has no importance, but its coefficient is not known.
        absent = 0 if self.attribute is Attribute.IMPORTANCES else np.nan
        read = (
            own if own is None else own.reindex(names, fill_value=absent) for own in self._read(run)
        )
        return np.array([np.full(len(names), np.nan) if own is None else own for own in read])

    def bounds(self, original: Evaluation) -> Bounds:
        return NOT_NEGATIVE if self.attribute is Attribute.IMPORTANCES else ANY_VALUE
