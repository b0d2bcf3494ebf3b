"""Jobs that train on part of the rows: folds, and bootstrap resamples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, tally
from bootmagic.engine.chunks import Chunk, Output
from bootmagic.resampling.schemes.cases import draw_units
from bootmagic.statistics.graph.sample import Sample
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.validate.losses import LOSSES
from bootmagic.verbs.validate.scoring import Scorer


def random_folds(rng: Generator, sample: Sample, k: int) -> Array:
    """A fold for each unit. Dealing the strata out in turn balances both them and the folds."""
    folds = np.empty(sample.units, np.intp)
    folds[np.concatenate([rng.permutation(group) for group in sample.groups])] = (
        np.arange(sample.units) % k
    )
    return folds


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

    def _scored(self, counts: Array, only_held_out: bool) -> tuple[Array, Array, Output]:
        """Each row's weight in training, its losses (NaN where not scored), and any failures."""
        sample, output = self.scorer.sample, Output()
        weights = sample.weights_for(counts)
        rows = (
            np.flatnonzero((weights == 0).any(axis=0)) if only_held_out else np.arange(sample.rows)
        )
        losses = np.full((*weights.shape, len(self.scorer.fits)), np.nan)
        losses[:, rows] = self.scorer.losses(counts, rows, output.causes)
        wanted = weights == 0 if only_held_out else np.ones(weights.shape, bool)
        output.stacked["failed"] = (np.isnan(losses[:, :, 0]) & wanted).any(axis=1)
        return weights[:, :, None], losses, output


def _sum_and_count(losses: Array, factor: Array) -> Array:
    scored = ~np.isnan(losses)
    return np.stack(
        [
            np.sum(np.where(scored, losses, 0) * factor, axis=0),
            np.sum(scored * (factor != 0), axis=0),
        ]
    )


@dataclass
class Folds(_Training):
    folds: Array  # (repeats, units)
    used: int  # the folds of each repeat that are held out: all of them, or one for a holdout

    def __call__(self, chunk: Chunk) -> Output:
        repeat, fold = np.divmod(chunk.numbers, self.used)
        weights, losses, output = self._scored((self.folds[repeat] != fold[:, None]) * 1.0, True)
        output.summed["held out"] = _sum_and_count(losses, weights == 0)
        return output


@dataclass
class Resamples(_Training):
    def __call__(self, chunk: Chunk) -> Output:
        sample = self.scorer.sample
        weights, losses, output = self._scored(
            tally(draw_units(chunk.rng, sample, chunk.size), sample.units), False
        )
        output.summed["all"] = _sum_and_count(losses, np.ones(weights.shape))
        output.summed["held out"] = _sum_and_count(losses, weights == 0)
        # Each fit's own error is an average over its resample, whose size varies with clusters.
        output.summed["own"] = _sum_and_count(
            losses, weights / weights.mean(axis=1, keepdims=True)
        )[0]
        return output
