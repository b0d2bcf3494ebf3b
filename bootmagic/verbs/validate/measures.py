"""Adding up predictions over splits, into an estimate and its standard error.

A measure keeps an array (parts, models) for each method. The standard errors treat the test units
as independent and the fits as fixed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from bootmagic.base.arrays import Array, thinned
from bootmagic.base.caching import cached_property
from bootmagic.design.design import Design
from bootmagic.engine.chunks import FIXED_STREAM
from bootmagic.verbs.validate.losses import Loss, Prediction, Truth
from bootmagic.verbs.validate.metrics import Score

R = TypeVar("R", Loss, Score)


@dataclass
class Measure(Generic[R]):
    rule: R
    truth: Truth
    design: Design
    groups: Array | None  # each row's code under breakdown=

    @cached_property
    def _sampling_weights(self) -> Array:
        return np.ones(self.design.rows) if self.design.weights is None else self.design.weights

    def totals(
        self,
        predictions: list[Prediction],
        rows: Array,
        sets: Sequence[Array],
        for_se: float = np.inf,
    ) -> list[Array]:
        """For each set of test weights (splits, rows), the sums and counts (2, parts, models).

        Only the first `for_se` splits need contribute to the standard error.
        """
        raise NotImplementedError

    def summary(self, parts: Array, group: int | None = None) -> tuple[Array, Array]:
        """Each model's estimate and its se, on all rows or on those of one group."""
        raise NotImplementedError

    def _overall(self, prediction: Prediction) -> float:
        raise NotImplementedError

    def of_all_rows(self, predictions: list[Prediction]) -> Array:
        rows = np.arange(self.design.rows)
        ((total, count),) = self.totals(predictions, rows, [np.ones((1, len(rows)), bool)])
        return total / count

    def no_information(self, predictions: list[Prediction]) -> Array:
        """Each model's value when every response meets every prediction."""
        # Shuffled first, or the shifts could keep step with a pattern in the rows' order.
        order = FIXED_STREAM.generator().permutation(self.design.rows)
        shuffled = [prediction.take(0, order) for prediction in predictions]
        shifts = thinned(np.arange(self.design.rows), 1000 if self.rule.built_in else 200)
        return np.nanmean([[self._overall(p.rolled(s)) for s in shifts] for p in shuffled], 1)


def _usable(predictions: list[Prediction]) -> Array:
    """A row that any model fails to predict is left out for all, so that they stay comparable."""
    return np.asarray(~np.any([prediction.failed for prediction in predictions], axis=0))


@dataclass
class MeanLoss(Measure[Loss]):
    """Its parts are the rows: each one's mean loss over the splits that scored it."""

    def totals(
        self,
        predictions: list[Prediction],
        rows: Array,
        sets: Sequence[Array],
        for_se: float = np.inf,
    ) -> list[Array]:
        losses = np.stack([self.rule.apply(self.truth.take(rows), p) for p in predictions], axis=2)
        scored = _usable(predictions) & ~np.isnan(losses).any(axis=2)
        losses = np.where(scored[:, :, None], losses, 0)
        totals = np.zeros((len(sets), 2, self.design.rows, len(predictions)))
        for (total, count), weights in zip(totals, sets, strict=True):
            counted: Array | bool = weights
            if weights.dtype != bool:  # a resample's own error: its size varies with clusters
                weights, counted = weights / weights.mean(axis=1, keepdims=True), True
            total[rows] = np.sum(losses * weights[:, :, None], axis=0)
            count[rows] = np.sum(scored & counted, axis=0)[:, None]
        return list(totals)

    def summary(self, parts: Array, group: int | None = None) -> tuple[Array, Array]:
        scored = ~np.isnan(parts[:, 0]) & (group is None or self.groups == group)
        weights = self._sampling_weights[scored]
        mean = np.sum(parts[scored] * weights[:, None], axis=0) / weights.sum()
        totals = self.design.by_unit(np.where(scored[:, None], parts - mean, 0)[None])[0]
        units = np.count_nonzero(self.design.by_unit(scored[None].astype(float)))
        return mean, np.sqrt(np.sum(totals**2, axis=0) * units / max(units - 1, 1)) / weights.sum()

    def _overall(self, prediction: Prediction) -> float:
        return float(self.rule.apply(self.truth, prediction).mean())


@dataclass
class MeanMetric(Measure[Score]):
    """A metric's mean over splits, with a jackknife of the test units for its se.

    Its parts are the value, and then the change in it on deleting each of some sets of units; and
    the same again for each group of breakdown=.
    """

    @cached_property
    def _sets(self) -> Array:
        """Each row's set. There are fewer where each costs more."""
        most = 100 if self.rule.built_in and self.design.rows <= 2000 else 20
        sets = FIXED_STREAM.generator().permutation(self.design.units) % most
        return self.design.per_row(sets[None])[0]

    @cached_property
    def _height(self) -> int:
        return int(self._sets.max()) + 2

    def totals(
        self,
        predictions: list[Prediction],
        rows: Array,
        sets: Sequence[Array],
        for_se: float = np.inf,
    ) -> list[Array]:
        usable, groups = _usable(predictions), [np.ones(len(rows), bool)]
        if self.groups is not None:
            groups += [self.groups[rows] == code for code in range(self.groups.max() + 1)]
        totals = np.zeros((len(sets), 2, len(groups), self._height, len(predictions)))
        for which, group, split in np.ndindex(len(sets), len(groups), len(usable)):
            weights = np.where(usable[split] & groups[group], sets[which][split], 0.0)
            if len(kept := np.flatnonzero(weights)):
                own = [prediction.take(split, kept) for prediction in predictions]
                values = self._values(own, rows[kept], weights[kept], split < for_se)
                totals[which, 0, group, : len(values)] += values
                totals[which, 1, group, : len(values)] += 1
        return list(totals.reshape(len(sets), 2, -1, len(predictions)))

    def _values(self, own: list[Prediction], rows: Array, weights: Array, deleting: bool) -> Array:
        """One split's parts: none if the metric is undefined on it."""
        truth, sets = self.truth.take(rows), self._sets[rows]
        deleted = np.unique(sets) if deleting else sets[:0]
        weights = weights * self._sampling_weights[rows]
        weights = np.vstack([weights, np.where(sets == deleted[:, None], 0, weights)])
        values = np.column_stack([self.rule.apply(truth, p, weights) for p in own])
        defined = np.isfinite(values).all(axis=1) & weights.any(axis=1)
        parts = np.zeros((self._height if deleting else 1, len(own)))
        parts[0], parts[1 + deleted[defined[1:]]] = values[0], (values[1:] - values[0])[defined[1:]]
        return parts if defined[0] else parts[:0]

    def summary(self, parts: Array, group: int | None = None) -> tuple[Array, Array]:
        own = parts.reshape(-1, self._height, parts.shape[1])[0 if group is None else group + 1]
        return own[0], np.sqrt((self._height - 2) * own[1:].var(axis=0))

    def _overall(self, prediction: Prediction) -> float:
        return float(self.rule.apply(self.truth, prediction, np.ones((1, self.design.rows)))[0])
