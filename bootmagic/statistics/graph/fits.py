"""Models as nodes, and the quantities taken from them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array, take_each, tally
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.statistics.declaration import ANY_VALUE, NOT_NEGATIVE, SHARE, Bounds
from bootmagic.statistics.graph.model_matrix import Predictors
from bootmagic.statistics.graph.nodes import Aggregate, Node, condition_of, unfiltered
from bootmagic.statistics.graph.problem import Evaluation
from bootmagic.statistics.graph.sample import Linear
from bootmagic.statistics.graph.summary import masked
from bootmagic.statistics.models.declaration import MODELS, Fitted, Model, ModelData
from bootmagic.statistics.models.linear import LeastSquares


@dataclass(frozen=True, eq=False)
class Fit(Aggregate):
    """A model, whose value is a `Fitted`. Its arguments: response, model matrix, any weights."""

    kind: type[Model]
    parameters: Mapping[str, Any]
    classes: tuple[Any, ...] | None = None

    @property
    def response(self) -> Node:
        return unfiltered(self.args[0])

    @property
    def matrix(self) -> Predictors:
        matrix = self.args[1]
        assert isinstance(matrix, Predictors)
        return matrix

    @property
    def weights(self) -> Node | None:
        """The model's own weights=."""
        return self.args[2] if len(self.args) > 2 else None

    @property
    def plain(self) -> bool:
        """Whether it is without fixed effects, weights and offsets."""
        return MODELS[self.kind.name] is self.kind

    @property
    def smooth(self) -> bool:
        return self.kind.smooth

    @property
    def fractional(self) -> bool:
        return self.kind.fractional

    @property
    def costly(self) -> bool:
        return self.kind.costly

    @property
    def summable(self) -> bool:
        return self.kind.summable

    @property
    def linearizable(self) -> bool:
        return self.kind.smooth

    def model(self, run: Evaluation, **more: Any) -> Model:
        def prepare(original: Evaluation) -> Model:
            if not self.kind.takes_groups or len(original.problem.samples) > 1:
                original.problem.require_one_group()
            cases = self.cases(original)
            own = 1 if cases.model_weights is None else cases.model_weights
            if not np.any(cases.weights * own, axis=1).all():
                raise BootError("The model has no rows to fit.", self.span)
            layout = self.matrix.layout(original)
            layout = replace(layout, classes=self.classes, with_squares=_reads_squares(original))
            if len(layout.columns) == len(layout.offsets):
                raise BootError("The model needs a predictor.", self.matrix.span)
            return self.kind(cases, layout, **self.parameters, **more)

        return run.problem.prepared(self, prepare)

    def _by_counts(self, run: Evaluation) -> bool:
        """Whether drawn rows can be given as weights, so that the batch shares one matrix."""
        drawn = run.draw(self).rows is not None and len(run.problem.groups) == 1
        return drawn and all(map(run.unchanged, self.args))

    def cases(self, run: Evaluation) -> ModelData:
        if self._by_counts(run):
            rows = run.draw(self).rows
            assert rows is not None
            whole = run.problem.prepared((self, "cases"), self.cases)
            return replace(whole, weights=tally(rows, whole.y.shape[1], run.weights(self.args[0])))
        (y, weights), undefined = run.rows(self.args[0])
        x = run.value(self.matrix)
        weights = np.ones((1, y.shape[1])) if weights is None else weights
        if run.is_original or not run.unchanged(self.matrix):
            faulty = ~np.isfinite(x).all(axis=2)
            if run.is_original and faulty.any():
                raise run.row_error(self.matrix, int(np.argmax(faulty[0])))
        y = y if undefined is None else np.where(undefined, np.nan, y)
        clusters = run.sample(self).design.clusters if self.costly else None
        return ModelData(
            x,
            y,
            weights,
            model_weights=self._model_weights(run, weights),
            clusters=None
            if clusters is None or run.draw(self).rows is not None
            else clusters[None],
        )

    def prediction_bounds(self, original: Evaluation) -> Bounds:
        if self.model(original).classes is not None:
            return SHARE
        return NOT_NEGATIVE if self.kind.errors == "poisson" else ANY_VALUE

    def _model_weights(self, run: Evaluation, counts: Array) -> Array | None:
        if self.weights is None:
            return None
        weights = run.value(self.weights)
        valid = np.isfinite(weights) & (weights >= 0)
        if valid.all():
            return weights
        if run.is_original and (faulty := ~valid & (counts != 0)).any():
            row = int(np.argmax(faulty[0]))
            raise BootError(
                f"The weight {self.weights.span.text} must be 0 or more, but is "
                f"{weights[0, row]:g} in row {run.sample(self).labels[row]}.",
                self.weights.span,
            )
        return np.where(valid, weights, np.where(counts == 0, 0, np.nan))

    def compute(self, run: Evaluation) -> Fitted:
        model, cases = self.model(run), self.cases(run)
        fitted = model.fit(cases)
        fitted.scatter = lambda: _total(model.squares(cases, fitted), cases.weights)
        return fitted

    def basis(self, run: Evaluation) -> Model:
        return self.model(run)

    def summand_keys(self, basis: Model) -> list[Hashable]:
        condition = condition_of(self.args[0])
        return [condition and (condition, ()), *((self, k) for k in range(1, basis.sum_count))]

    def summands(self, run: Evaluation, basis: Model) -> Iterator[Array | None]:
        def unmasked() -> Iterator[Array | None]:
            yield None
            yield from basis.summands(self.cases(run))

        return masked(unmasked(), run, self)

    def from_sums(self, sums: Array, basis: Model) -> Fitted:
        return basis.from_sums(sums)

    def linear(self, run: Evaluation) -> Linear:
        model, cases, fitted = self.model(run), self.cases(run), run.value(self)
        features, state = model.influence(cases, fitted), fitted.coefficients
        if _reads_squares(run):
            features = np.concatenate([features, model.squares(cases, fitted)], 2)
            state = np.hstack([state, fitted.scatter()])
        rows, condition = run.draw(self).rows, condition_of(self.args[0])
        if rows is not None and self._by_counts(run):
            features = take_each(features, rows)
        if condition is not None:
            features = features * run.value(condition)[:, :, None]

        def rebuild(state: Array) -> dict[Node, Any]:
            moved = model.at(state[:, : len(model.names)])
            moved.scatter = lambda: state[:, -2:]
            return {self: moved}

        return Linear(state, rebuild, features)


def _reads_squares(run: Evaluation) -> bool:
    return any(isinstance(node, SumOfSquares) for node in run.problem.nodes)


def _total(per_row: Array, weights: Array) -> Array:
    return np.sum(per_row * weights[:, :, None], axis=1)


@dataclass(frozen=True, eq=False)
class OfFit(Node):
    @property
    def fit(self) -> Fit:
        fit = self.args[0]
        assert isinstance(fit, Fit)
        return fit

    def fitted(self, run: Evaluation) -> Fitted:
        fitted = run.value(self.fit)
        for cause, struck in fitted.failures.items():
            if struck.any():
                run.causes[cause] = max(run.causes[cause], int(struck.sum()))
        return fitted


@dataclass(frozen=True, eq=False)
class Coefficients(OfFit):
    @cached_property
    def keyed(self) -> bool:
        return True

    def compute(self, run: Evaluation) -> Array | None:
        return self.fitted(run).coefficients

    def labels(self, original: Evaluation) -> list[str]:
        return list(self.fit.model(original).names)

    def textbook_se(self, run: Evaluation) -> Array | None:
        return self.fit.model(run).textbook_se(self.fit.cases(run), self.fitted(run))


@dataclass(frozen=True, eq=False)
class SumOfSquares(OfFit):
    """The residual sum of squares, or the share of the total that the model explains."""

    as_share: bool

    @property
    def analytic(self) -> bool:
        # Only at a least-squares minimum does a change in the coefficients leave rss as it is.
        return self.fit.kind.errors == "normal"

    def compute(self, run: Evaluation) -> Array:
        scatter = self.fitted(run).scatter
        assert scatter is not None
        residual, total = np.hsplit(scatter(), 2)
        return 1 - residual / total if self.as_share else residual

    def bounds(self, original: Evaluation) -> Bounds:
        if not self.as_share:
            return NOT_NEGATIVE
        return SHARE if self.fit.kind is LeastSquares else (-np.inf, 1.0)


@dataclass(frozen=True, eq=False)
class FittedValues(OfFit):
    """Predictions at given values of the predictors; for a curve, along one of them."""

    at: tuple[Array | None, ...]  # for each column of the design; None for the curve's own
    names: tuple[str, ...] | None = None
    points: int = 0

    @property
    def along(self) -> tuple[str, Node] | None:
        """The name and values of the predictor that a curve runs along."""
        columns = zip(self.fit.matrix.names, self.fit.matrix.args, self.at, strict=False)
        return next(((name, node) for name, node, values in columns if values is None), None)

    def grid(self, original: Evaluation) -> Array:
        """The curve's x values. Under compare= they span the range that all levels share."""
        original.problem.require_one_group()
        copies = [
            n for n in original.problem.nodes if isinstance(n, FittedValues) and n.span == self.span
        ]
        ranges = [original.value(copy.along[1]) for copy in copies if copy.along]
        low, high = max(map(np.min, ranges)), min(map(np.max, ranges))
        if not low < high:
            raise BootError("The predictor has no range to draw a curve over.")
        return np.linspace(low, high, self.points)

    def _targets(self, original: Evaluation) -> Array:
        columns = [self.grid(original) if values is None else values for values in self.at]
        columns = list(np.broadcast_arrays(*columns))
        if level := self.fit.matrix.unseen_level(original, columns):
            raise BootError(f"No row has {level}, so the model has no prediction for it.")
        rows = self.fit.matrix.encode(original, columns)
        if not np.isfinite(rows).all():
            raise BootError("The formula is undefined at these values of the predictors.")
        return rows[None]

    def compute(self, run: Evaluation) -> Array:
        return self.fitted(run).predict(run.problem.prepared(self, self._targets))

    def labels(self, original: Evaluation) -> list[str] | None:
        if self.along is None:
            return None if self.names is None else list(self.names)
        grid = self.grid(original)
        digits = 4 + max(0, int(np.log10(abs(grid).max() / np.ptp(grid))))
        return [f"{self.along[0]}={value:.{digits}g}" for value in grid]

    def bounds(self, original: Evaluation) -> Bounds:
        return self.fit.prediction_bounds(original)
