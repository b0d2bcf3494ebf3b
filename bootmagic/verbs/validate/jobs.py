"""Jobs that train on part of the rows: splits, and bootstrap resamples."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from bootmagic.base.arrays import BATCH_ELEMENTS, Array
from bootmagic.base.notes import keep_small_groups
from bootmagic.design.splits import Splits
from bootmagic.engine.chunks import Chunk, Output, summed
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.validate.losses import Prediction
from bootmagic.verbs.validate.measures import Measure
from bootmagic.verbs.validate.scoring import Scorer

Totals = list[Array]  # for each measure, (2, parts, models): sums over splits, and their counts
_RESAMPLES_FOR_SE = 40


@dataclass
class Scored(Output):
    failed: Array  # for each split
    held_out: Totals = summed()
    every_row: Totals = summed()
    own: Totals = summed()  # with the rows weighted as in training
    predicted: list[tuple[Array, list[Prediction]]] = field(default_factory=list)  # with their rows

    @property
    def explanation(self) -> str:
        """Why splits failed, and what may help."""
        cause = next(iter(self.causes), "its predictions were undefined")
        return f"The first cause: {cause}. {keep_small_groups('training')}"

    def pooled(self) -> list[Prediction]:
        """Each model's prediction of every row, where each was held out once."""
        rows, parts = zip(*self.predicted, strict=True)
        order = np.argsort(np.concatenate(rows))
        return [Prediction.joined(own, 1).take(0, order) for own in zip(*parts, strict=True)]


@dataclass
class _Training:
    scorer: Scorer
    measures: list[Measure]

    @property
    def threadable(self) -> bool:
        return not Traits.of(self.scorer.problem).costly and all(
            m.rule.built_in for m in self.measures
        )

    @property
    def chunk_size(self) -> int:
        fitting = min(BATCH_ELEMENTS // 2 // self.scorer.sample.rows, 256)
        return max(1, fitting) if self.threadable else 1

    def _predict(self, weights: Array, wanted: Array) -> tuple[Array, list[Prediction], Scored]:
        """The rows that any split wants, and each model's predictions of them."""
        rows, causes = np.flatnonzero(wanted.any(axis=0)), Counter[str]()
        predictions = self.scorer.predictions(weights, rows, causes)
        failed = np.any([own.failed & wanted[:, rows] for own in predictions], axis=(0, 2))
        return rows, predictions, Scored(failed, causes=causes)


@dataclass
class HeldOut(_Training):
    splits: Splits
    pools: bool = False  # it keeps each row's one prediction, in place of the measures' totals

    def __call__(self, chunk: Chunk) -> Scored:
        training, test = self.splits.split(chunk.numbers)
        rows, predictions, output = self._predict(training.astype(float), test)
        tested = test[:, rows]
        if self.pools:
            places = tested.argmax(axis=0), np.arange(len(rows))
            output.predicted = [(rows, [p.take(*places) for p in predictions])]
        else:
            output.held_out = [m.totals(predictions, rows, [tested])[0] for m in self.measures]
        return output


@dataclass
class Resamples(_Training):
    def __call__(self, chunk: Chunk) -> Scored:
        design = self.scorer.sample.design
        weights = design.weights_for(design.draw_counts(chunk.rng, chunk.size))
        everywhere = np.ones(weights.shape, bool)
        rows, predictions, output = self._predict(weights, everywhere)
        sets, for_se = [weights == 0, everywhere, weights], _RESAMPLES_FOR_SE - chunk.start
        totals = [measure.totals(predictions, rows, sets, for_se) for measure in self.measures]
        output.held_out, output.every_row, output.own = map(list, zip(*totals, strict=True))
        return output
