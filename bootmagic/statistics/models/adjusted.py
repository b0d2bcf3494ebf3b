"""Weights and offsets, for any model with coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bootmagic.base import algebra
from bootmagic.base.arrays import Array
from bootmagic.statistics.models.basis import Basis
from bootmagic.statistics.models.declaration import Fitted, Model, ModelData, ModelNames
from bootmagic.statistics.models.generalized import Binary, GeneralizedLinear, classifier


@dataclass(kw_only=True)
class _AdjustedFit(Fitted):
    plain: Fitted  # of the model within


class Adjusted(Model):
    """A model whose rows have weights of their own, or whose matrix has columns of offsets.

    It is no subclass of the model within, so that shortcuts which assume that all rows weigh the
    same, or that the prediction is Xβ, pass it by.
    """

    within: ClassVar[type[Model]]

    def __init__(self, original: ModelData, layout: ModelNames, **parameters: Any) -> None:
        self._offsets = list(layout.offsets)
        self._others = [i for i in range(len(layout.columns)) if i not in layout.offsets]
        self._on_link_scale = issubclass(self.within, GeneralizedLinear)
        columns = tuple(layout.columns[i] for i in self._others)
        self.plain = self.within(
            self.plain_cases(original), replace(layout, columns=columns, offsets=()), **parameters
        )
        self.names, self.classes = self.plain.names, self.plain.classes
        self.centred, self.share = self.plain.centred, self.plain.share

    @property
    def parameter_count(self) -> int:
        return self.plain.parameter_count

    def _split(self, x: Array) -> tuple[Array, Array]:
        """The predictors, and the sum of the offsets."""
        if not self._offsets:
            return x, np.zeros((1, 1))
        return x[:, :, self._others], x[:, :, self._offsets].sum(axis=2)

    def plain_cases(self, cases: ModelData) -> ModelData:
        """The same data as the model within takes it."""
        (x, offset), weights = self._split(cases.x), cases.weights * _own_weights(cases)
        if self._on_link_scale:
            return ModelData(x, cases.y, weights, offset=offset if self._offsets else None)
        return ModelData(x, cases.y - offset, weights)

    def _adjusted(self, plain: Fitted) -> Fitted:
        def predict(rows: Array) -> Array:
            x, offset = self._split(rows)
            if not isinstance(self.plain, GeneralizedLinear):
                return plain.predict(x) + offset
            assert plain.coefficients is not None
            return self.plain.mean(algebra.combine(x, plain.coefficients) + offset)

        classify = classifier(predict) if isinstance(self.plain, Binary) else None
        return _AdjustedFit(
            predict, plain.coefficients, plain.failures, classify, plain.scatter, plain=plain
        )

    def fit(self, cases: ModelData) -> Fitted:
        return self._adjusted(self.plain.fit(self.plain_cases(cases)))

    def at(self, coefficients: Array) -> Fitted:
        return self._adjusted(self.plain.at(coefficients))

    def influence(self, cases: ModelData, fitted: Fitted) -> Array:
        influence = self.plain.influence(self.plain_cases(cases), _plain(fitted))
        return influence * _own_weights(cases)[:, :, None]

    def centre(self, residuals: Array) -> Array | float:
        return self.plain.centre(residuals)

    def squares(self, cases: ModelData, fitted: Fitted) -> Array:
        plain = self.plain_cases(cases)
        if self._on_link_scale:
            squares = super().squares(replace(cases, weights=plain.weights), fitted)
        else:
            squares = self.plain.squares(plain, _plain(fitted))
        return squares * _own_weights(cases)[:, :, None]

    def textbook_se(self, cases: ModelData, fitted: Fitted) -> Array | None:
        plain = self.plain_cases(cases)
        if self.errors == "normal":  # weights are relative, and rows give the degrees of freedom
            rows = np.sum(np.where(plain.weights != 0, cases.weights, 0), axis=1, keepdims=True)
            total = plain.weights.sum(axis=1, keepdims=True)
            plain = replace(plain, weights=plain.weights * (rows / total))
        return self.plain.textbook_se(plain, _plain(fitted))

    def leverage(self, cases: ModelData) -> Array | None:
        leverage = self.plain.leverage(self.plain_cases(cases))
        return None if leverage is None else leverage * _own_weights(cases)[0]

    def as_linear(self, cases: ModelData) -> tuple[Basis, ModelData] | None:
        return self.plain.as_linear(self.plain_cases(cases))

    @property
    def sum_count(self) -> int:
        return self.plain.sum_count + 1

    def summands(self, cases: ModelData) -> Iterator[Array]:
        weights = np.broadcast_to(_own_weights(cases), cases.y.shape)
        yield weights
        yield from (weights * part for part in self.plain.summands(self.plain_cases(cases)))

    def from_sums(self, sums: Array) -> Fitted:
        return self._adjusted(self.plain.from_sums(sums[:, 1:]))


_ADJUSTED: dict[type[Model], type[Model]] = {}


def adjusted(kind: type[Model]) -> type[Model]:
    """The kind of model that is `kind` with weights or offsets."""
    traits = ("name", "intercept", "smooth", "summable", "costly", "fractional", "errors")
    shared = {trait: getattr(kind, trait) for trait in traits}
    made = type(f"Adjusted{kind.__name__}", (Adjusted,), {"within": kind, **shared})
    return _ADJUSTED.setdefault(kind, made)


def _own_weights(cases: ModelData) -> Array:
    return np.ones((1, 1)) if cases.model_weights is None else cases.model_weights


def _plain(fitted: Fitted) -> Fitted:
    assert isinstance(fitted, _AdjustedFit)
    return fitted.plain
