"""Estimates of prediction error.

Each gives a loss for every row and model, whose mean is the estimate. So one rule gives the
standard errors, the differences between models and the breakdown by group.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bootmagic.base.arrays import Array, thinned
from bootmagic.base.errors import BootError
from bootmagic.base.notes import keep_small_groups
from bootmagic.base.registry import Registry, help_of
from bootmagic.design.splits import Folds
from bootmagic.engine.chunks import Job, Stream
from bootmagic.engine.runner import Runner
from bootmagic.statistics.models.linear import LeastSquares
from bootmagic.verbs.validate.scoring import Scorer
from bootmagic.verbs.validate.splits import HeldOut, Losses, Resamples

_IN_RESAMPLE = 0.632


@dataclass
class Trial:
    """One problem's models, with the runs that the methods share."""

    scorer: Scorer
    runner: Runner
    stream: Stream
    k: int | None
    repeats: int
    resamples: int
    given_folds: Array | None
    runs: dict[str, Losses] = field(default_factory=dict)

    @cached_property
    def apparent(self) -> Array:
        return np.vstack([self.scorer.score(prediction) for prediction in self.scorer.apparent]).T

    def run(self, name: str, job: Job[Losses], total: int) -> Losses:
        if name not in self.runs:
            output = self.runs[name] = self.runner.run(job, self.stream.child(0), total)
            if 2 * output.failed.sum() > total:
                cause = next(iter(output.causes), "its predictions were undefined")
                raise BootError(
                    f"A model failed in {output.failed.sum():,} of {total:,} splits. The first "
                    f"cause: {cause}. {keep_small_groups('training')}"
                )
        return self.runs[name]

    def cross_validated(self, name: str, folds: Array, used: int) -> Array:
        splits = Folds(folds, used)
        return _average(self.run(name, HeldOut(self.scorer, splits), len(splits)).held_out)

    def shuffled_folds(self, k: int) -> Array:
        rng = self.stream.child(1).generator()
        return np.array(
            [self.scorer.sample.design.random_folds(rng, k) for _ in range(self.repeats)]
        )

    @property
    def resampled(self) -> Losses:
        return self.run("resamples", Resamples(self.scorer), self.resamples)

    @property
    def parameters(self) -> Array:
        return np.array([len(model.names) for model in self.scorer.models])

    @property
    def penalty(self) -> Array:
        """pσ̂²/n for each row, with σ̂² from the largest model."""
        rows, largest = len(self.apparent), int(np.argmax(self.parameters))
        return self.apparent[:, [largest]] * self.parameters / (rows - self.parameters[largest])


def _average(totals: Array) -> Array:
    return totals[0] / totals[1]


@dataclass(frozen=True)
class Method:
    name: str
    losses: Callable[[Trial], Array]
    help: str
    example: str
    uses: str = ""  # "folds", "resamples" or "parameters"


METHODS: Registry[Method] = Registry("error estimate")
F = TypeVar("F", bound=Callable[[Trial], Array])


def method(name: str, **traits: Any) -> Callable[[F], F]:
    """Declare the function as a value of method=. Its docstring is its help."""

    def declare(losses: F) -> F:
        example = f'validate ols(amount ~ lot + hours) data="hormone" method={name}'
        METHODS.add(Method(name, losses, help_of(losses), example, **traits))
        return losses

    return declare


@method("apparent")
def apparent(trial: Trial) -> Array:
    """The error on the rows that the model was fitted to. It is too low."""
    return trial.apparent


@method("holdout", uses="folds")
def holdout(trial: Trial) -> Array:
    """The error on a random 1/k of the rows, held out of the fit. It is noisy."""
    return trial.cross_validated(
        "holdout", trial.shuffled_folds(trial.k or min(4, trial.scorer.sample.design.units)), 1
    )


@method("kfold", uses="folds")
def k_fold(trial: Trial) -> Array:
    """Cross-validation: each of k folds is predicted from the others. The default."""
    if trial.given_folds is not None:
        return trial.cross_validated(
            "kfold", trial.given_folds[None], int(trial.given_folds.max()) + 1
        )
    k = trial.k or min(10, trial.scorer.sample.design.units)
    return trial.cross_validated("kfold", trial.shuffled_folds(k), k)


@method("loo")
def leave_one_out(trial: Trial) -> Array:
    """Cross-validation that holds out one row, or one cluster, at a time."""
    units = trial.scorer.sample.design.units
    quick = by_hat_values(trial.scorer)
    return trial.cross_validated("loo", np.arange(units)[None], units) if quick is None else quick


def by_hat_values(scorer: Scorer) -> Array | None:
    """Least squares misses a held-out row by its residual over one minus its leverage."""
    run, losses = scorer.problem.original, []
    for fit, model in zip(scorer.fits, scorer.models, strict=True):
        if (
            not isinstance(model, LeastSquares)
            or scorer.sample.design.clustered
            or not fit.matrix.fixed
            or fit.matrix.learns_from_rows(run)
        ):
            return None
        cases = fit.cases(run)
        one_minus_leverage = 1 - model.leverage(cases)
        if (one_minus_leverage < 1e-8).any():
            return None
        losses.append(
            scorer.score(
                scorer.from_numbers(
                    fit, cases.y - (cases.y - run.value(fit).predict(cases.x)) / one_minus_leverage
                )
            )
        )
    return np.vstack(losses).T


@method("simple", uses="resamples")
def simple(trial: Trial) -> Array:
    """Each bootstrap fit, scored on the original rows. It is too low, as they overlap."""
    return _average(trial.resampled.every_row)


@method("optimism", uses="resamples")
def optimism(trial: Trial) -> Array:
    """The apparent error plus the bootstrap's estimate of how far that flatters."""
    total, count = trial.resampled.every_row
    return trial.apparent + (total - trial.resampled.own) / count


@method("oob", uses="resamples")
def out_of_bag(trial: Trial) -> Array:
    """Each row is predicted by the bootstrap fits that lack it. It is a little too high."""
    return _average(trial.resampled.held_out)


@method("b632", uses="resamples")
def point_632(trial: Trial) -> Array:
    """0.368 × apparent + 0.632 × oob. Steady, but too low for a model that overfits badly."""
    return (1 - _IN_RESAMPLE) * trial.apparent + _IN_RESAMPLE * out_of_bag(trial)


@method("b632plus", uses="resamples")
def point_632_plus(trial: Trial) -> Array:
    """b632, moved towards oob as far as the model overfits (Efron and Tibshirani 1997)."""
    fitted, held_out = trial.apparent.mean(axis=0), np.nanmean(out_of_bag(trial), axis=0)
    # The error with no information: every response against every prediction.
    shifts = thinned(np.arange(len(trial.apparent)), 1000)
    no_information = np.array(
        [
            np.mean([trial.scorer.score(f.rolled(s)).mean() for s in shifts])
            for f in trial.scorer.apparent
        ]
    )
    capped = np.minimum(held_out, no_information)
    overfit = np.where(
        (capped > fitted) & (no_information > fitted),
        (capped - fitted) / (no_information - fitted),
        0,
    )
    share = (1 - _IN_RESAMPLE) * _IN_RESAMPLE * overfit / (1 - (1 - _IN_RESAMPLE) * overfit)
    # Spread over the rows as their own excess is, so that the se grows with it.
    scale = np.where(overfit > 0, share * (capped - fitted) / (held_out - fitted), 0)
    return point_632(trial) + scale * (out_of_bag(trial) - trial.apparent)


@method("adjusted", uses="parameters")
def adjusted(trial: Trial) -> Array:
    """RSS/(n − 2p)."""
    return trial.apparent * len(trial.apparent) / (len(trial.apparent) - 2 * trial.parameters)


@method("cp", uses="parameters")
def mallows(trial: Trial) -> Array:
    """Mallows' Cp: RSS/n + 2pσ̂²/n, with σ̂² from the largest model compared."""
    return trial.apparent + 2 * trial.penalty


@method("bic", uses="parameters")
def schwarz(trial: Trial) -> Array:
    """RSS/n + log(n)·pσ̂²/n, which favours smaller models than Cp does."""
    return trial.apparent + np.log(len(trial.apparent)) * trial.penalty
