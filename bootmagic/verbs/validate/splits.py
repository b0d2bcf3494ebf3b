"""Jobs that train on part of the rows: folds, and bootstrap resamples."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from bootmagic.base.arrays import BATCH_ELEMENTS, Array
from bootmagic.design.splits import Folds
from bootmagic.engine.chunks import Chunk, Output, summed
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.validate.losses import LOSSES
from bootmagic.verbs.validate.scoring import Scorer


@dataclass
class Losses(Output):
    """Each total is (2, rows, models): the sum of a row's losses, and their number."""

    failed: Array  # for each split
    held_out: Array = summed()
    every_row: Array = summed()
    own: Array = summed()  # (rows, models): the sum alone, weighted as in training


@dataclass
class _Training:
    scorer: Scorer

    @property
    def threadable(self) -> bool:
        return not Traits.of(self.scorer.problem).costly and self.scorer.loss.name in LOSSES

    @property
    def chunk_size(self) -> int:
        return (
            max(1, min(BATCH_ELEMENTS // 2 // self.scorer.sample.rows, 256))
            if self.threadable
            else 1
        )

    def _scored(self, counts: Array, wanted: Array) -> tuple[Array, Losses]:
        """Losses (splits, rows, models) of fits to these counts; NaN in rows never `wanted`."""
        rows, causes = np.flatnonzero(wanted.any(axis=0)), Counter[str]()
        losses = np.full((*wanted.shape, len(self.scorer.fits)), np.nan)
        losses[:, rows] = self.scorer.losses(counts, rows, causes)
        return losses, Losses((np.isnan(losses[:, :, 0]) & wanted).any(axis=1), causes=causes)


def _sum_and_count(losses: Array, factor: Array) -> Array:
    scored = ~np.isnan(losses)
    return np.stack(
        [
            np.sum(np.where(scored, losses, 0) * factor, axis=0),
            np.sum(scored * (factor != 0), axis=0),
        ]
    )


@dataclass
class HeldOut(_Training):
    splits: Folds

    def __call__(self, chunk: Chunk) -> Losses:
        training, test = self.splits.split(chunk.numbers)
        test = self.scorer.sample.design.per_row(test)
        losses, output = self._scored(training * 1.0, test)
        output.held_out = _sum_and_count(losses, test[:, :, None])
        return output


@dataclass
class Resamples(_Training):
    def __call__(self, chunk: Chunk) -> Losses:
        design = self.scorer.sample.design
        counts = design.draw_counts(chunk.rng, chunk.size)
        weights = design.weights_for(counts)[:, :, None]
        losses, output = self._scored(counts, np.ones(weights.shape[:2], bool))
        output.every_row = _sum_and_count(losses, np.ones(weights.shape))
        output.held_out = _sum_and_count(losses, weights == 0)
        # Each fit's own error is an average over its resample, whose size varies with clusters.
        output.own = _sum_and_count(losses, weights / weights.mean(axis=1, keepdims=True))[0]
        return output
