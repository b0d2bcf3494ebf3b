"""Estimates of prediction error.

Each gives an array (parts, models), which the trial's `Measure` turns into estimates and standard
errors: for a loss, the parts are the rows. The formulas are linear, so they serve a metric as well.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, TypeVar

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.base.registry import Registry, help_of
from bootmagic.design.splits import Folds, Splits
from bootmagic.engine.chunks import Job, Stream
from bootmagic.engine.runner import Runner
from bootmagic.statistics.models.linear import LeastSquares
from bootmagic.verbs.validate.jobs import HeldOut, Resamples, Scored, Totals
from bootmagic.verbs.validate.losses import Prediction
from bootmagic.verbs.validate.measures import Measure
from bootmagic.verbs.validate.scoring import Scorer
from bootmagic.verbs.validate.splitting import Splitting

_IN_RESAMPLE = 0.632


@dataclass
class Trial:
    """One problem's models under one of its measures. All methods and measures share the `runs`."""

    scorer: Scorer
    measures: list[Measure]
    methods: tuple[str, ...]
    splitting: Splitting
    resamples: int
    runner: Runner
    stream: Stream
    number: int = 0  # of its measure
    runs: dict[str, Scored] = field(default_factory=dict)

    @property
    def measure(self) -> Measure:
        return self.measures[self.number]

    @cached_property
    def apparent(self) -> Array:
        return self.measure.of_all_rows(self.scorer.apparent)

    def run(self, name: str, job: Job[Scored], total: int) -> Scored:
        if name not in self.runs:
            output = self.runs[name] = self.runner.run(job, self.stream.child(0), total)
            if 2 * output.failed.sum() > total:
                failed = f"A model failed in {output.failed.sum():,} of {total:,} splits."
                raise BootError(f"{failed} {output.explanation}")
        return self.runs[name]

    def cross_validated(self, name: str, splits: Splits) -> Array:
        job = HeldOut(self.scorer, self.measures, splits)
        return self.average(self.run(name, job, len(splits)).held_out)

    def average(self, totals: Totals) -> Array:
        total, count = totals[self.number]
        return total / count

    def shuffled_folds(self, k: int, holdout: bool = False) -> Folds:
        rng = self.stream.child(1).generator()
        return self.splitting.random(self.scorer.problem, rng, k, holdout)

    @property
    def resampled(self) -> Scored:
        return self.run("resamples", Resamples(self.scorer, self.measures), self.resamples)

    @property
    def parameters(self) -> Array:
        return np.array([model.parameter_count for model in self.scorer.models])

    @property
    def penalty(self) -> Array:
        """pσ̂²/n for each row, with σ̂² from the largest model."""
        rows, largest = len(self.apparent), int(np.argmax(self.parameters))
        return self.apparent[:, [largest]] * self.parameters / (rows - self.parameters[largest])


class Uses(Enum):
    RESAMPLES = auto()
    PARAMETERS = auto()


@dataclass(frozen=True)
class Method:
    name: str
    estimate: Callable[[Trial], Array]
    help: str
    example: str
    uses: Uses | None = None


METHODS: Registry[Method] = Registry("error estimate")
F = TypeVar("F", bound=Callable[[Trial], Array])


def method(name: str, **traits: Any) -> Callable[[F], F]:
    """Declare the function as a value of method=. Its docstring is its help."""

    def declare(estimate: F) -> F:
        example = f'validate ols(amount ~ lot + hours) data="hormone" method={name}'
        METHODS.add(Method(name, estimate, help_of(estimate), **{"example": example, **traits}))
        return estimate

    return declare


@method("apparent")
def apparent(trial: Trial) -> Array:
    """The error on the rows that the model was fitted to. It is too low."""
    return trial.apparent


@method("holdout")
def holdout(trial: Trial) -> Array:
    """The error on a random 1/k of the rows, held out of the fit. It is noisy."""
    return trial.cross_validated("holdout", trial.shuffled_folds(4, holdout=True))


@method("kfold")
def k_fold(trial: Trial) -> Array:
    """Cross-validation: each of k folds is predicted from the others. The default."""
    if trial.splitting.folds is None:
        return trial.cross_validated("kfold", trial.shuffled_folds(10))
    given = trial.splitting.given(trial.scorer, trial.stream.child(1).generator())
    return trial.cross_validated("kfold", given)


@method(
    "forward",
    example='validate ols(inches ~ year), ols(inches ~ 1) data="rainfall" method=forward',
)
def forward(trial: Trial) -> Array:
    """Each of the last k stretches of time is predicted from the rows before it. Time is the
    frame's dates, or else the order of its rows.
    """
    return trial.cross_validated("forward", trial.splitting.forward(trial.scorer.problem))


@method("loo")
def leave_one_out(trial: Trial) -> Array:
    """Cross-validation that holds out one row, or one cluster, at a time."""
    predictions, design = by_hat_values(trial.scorer), trial.scorer.sample.design
    if predictions is None:
        splits = Folds(design.per_row(np.arange(design.units)[None]), design.units)
        job = HeldOut(trial.scorer, [], splits, pools=True)
        predictions = trial.run("loo", job, len(splits)).pooled()
    return trial.measure.of_all_rows(predictions)


def by_hat_values(scorer: Scorer) -> list[Prediction] | None:
    """Least squares misses a held-out row by its residual over one minus its leverage."""
    run, predictions = scorer.problem.original, []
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
        residuals = cases.y - run.value(fit).predict(cases.x)
        predictions.append(scorer.from_numbers(fit, cases.y - residuals / one_minus_leverage))
    return predictions


@method("simple", uses=Uses.RESAMPLES)
def simple(trial: Trial) -> Array:
    """Each bootstrap fit, scored on the original rows. It is too low, as they overlap."""
    return trial.average(trial.resampled.every_row)


@method("optimism", uses=Uses.RESAMPLES)
def optimism(trial: Trial) -> Array:
    """The apparent error plus the bootstrap's estimate of how far that flatters."""
    return trial.apparent + simple(trial) - trial.average(trial.resampled.own)


@method("oob", uses=Uses.RESAMPLES)
def out_of_bag(trial: Trial) -> Array:
    """Each row is predicted by the bootstrap fits that lack it. It is a little too high."""
    return trial.average(trial.resampled.held_out)


@method("b632", uses=Uses.RESAMPLES)
def point_632(trial: Trial) -> Array:
    """0.368 × apparent + 0.632 × oob. Steady, but too low for a model that overfits badly."""
    return (1 - _IN_RESAMPLE) * trial.apparent + _IN_RESAMPLE * out_of_bag(trial)


@method("b632plus", uses=Uses.RESAMPLES)
def point_632_plus(trial: Trial) -> Array:
    """b632, moved towards oob as far as the model overfits (Efron and Tibshirani 1997)."""
    measure = trial.measure
    fitted, held_out = (measure.summary(own)[0] for own in (trial.apparent, out_of_bag(trial)))
    no_information = measure.no_information(trial.scorer.apparent)
    sign = measure.rule.better or np.sign(no_information - fitted)
    fitted, held_out, no_information = sign * fitted, sign * held_out, sign * no_information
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


@method("adjusted", uses=Uses.PARAMETERS)
def adjusted(trial: Trial) -> Array:
    """RSS/(n − 2p)."""
    return trial.apparent * len(trial.apparent) / (len(trial.apparent) - 2 * trial.parameters)


@method("cp", uses=Uses.PARAMETERS)
def mallows(trial: Trial) -> Array:
    """Mallows' Cp: RSS/n + 2pσ̂²/n, with σ̂² from the largest model compared."""
    return trial.apparent + 2 * trial.penalty


@method("bic", uses=Uses.PARAMETERS)
def schwarz(trial: Trial) -> Array:
    """RSS/n + log(n)·pσ̂²/n, which favours smaller models than Cp does."""
    return trial.apparent + np.log(len(trial.apparent)) * trial.penalty
