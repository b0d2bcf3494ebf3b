"""Splits of a design's units into those that train a model and those that test it."""

from dataclasses import dataclass

import numpy as np

from bootmagic.base.arrays import Array


@dataclass(frozen=True)
class Folds:
    """Each fold in turn is held out, and the others train."""

    folds: Array  # (repeats, units)
    used: int  # the folds of each repeat that are held out: all of them, or one for a holdout

    def __len__(self) -> int:
        return len(self.folds) * self.used

    def split(self, numbers: Array) -> tuple[Array, Array]:
        """For the splits with these numbers, masks (splits, units) of training and test units."""
        repeat, fold = np.divmod(numbers, self.used)
        held_out = self.folds[repeat] == fold[:, None]
        return ~held_out, held_out
