"""Limits for functions of independent binomial rates, from their counts alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from bootmagic.base.arrays import Array
from bootmagic.inference.normal import norm_ppf

# Without it the score interval covers as little as 86% where one sample is much the smaller, and
# with the usual half it is needlessly wide.
CONTINUITY = 0.25
_STEP = 1e-30
_MOST_STEPS = 200

# From rates and their trials, each with a first axis of rates, to the statistic. It is monotone in
# each rate and takes complex numbers.
RateFunction = Callable[[Array, Array], Array]


class Rates(NamedTuple):
    """A statistic as a function of rates. Arrays have shape (rates,), or (rates, cells)."""

    function: RateFunction
    events: Array
    trials: Array
    alternative: str = "two_sided"

    def is_upper(self, p: Array) -> Array:
        """Counts are whole, so an upper and a lower limit differ even at the same p."""
        side = {"less": True, "greater": False}.get(self.alternative)
        return p > 0.5 if side is None else np.full(p.shape, side)

    @property
    def method(self) -> str:
        """The interval that suits it."""
        return "exact" if len(self.events) == 1 else "score"

    def slopes(self, rates: Array) -> Array:
        """The derivative in each rate."""
        steps = 1j * _STEP * np.eye(len(rates))[:, :, None, None]
        return self.function(rates[:, None] + steps, self.trials).imag / _STEP

    @property
    def directions(self) -> Array:
        """(rates, 1, cells): 1 where the statistic rises with the rate, and −1 where it falls."""
        return np.sign(self.slopes(((self.events + 0.5) / (self.trials + 1))[:, None]))


def exact_limit(rates: Rates, p: Array) -> Array:
    """Clopper and Pearson's limit for one rate, passed through the function."""
    (events,), (trials,) = rates.events, rates.trials
    rises = rates.directions[0] > 0
    events = np.where(rates.is_upper(p) == rises, events + 1, events)
    rate = scipy.special.betaincinv(events, trials - events + 1, np.where(rises, p, 1 - p))
    rate = np.where(events == 0, 0, np.where(events > trials, 1, rate))
    return rates.function(rate[None], rates.trials)


def wilson_limit(events: Array, trials: Array, z: Array) -> Array:
    spread = np.sqrt(events * (trials - events) / trials + z * z / 4)
    return np.clip((events + z * z / 2 + z * spread) / (trials + z * z), 0, 1)


def score_limit(rates: Rates, p: Array) -> Array:
    """The value of the statistic at which the score test has deviate z.

    At the rates that are most likely given that value, each rate is Wilson's limit for a deviate of
    its own. Those are in proportion to slope × standard error, and their squares add up to z².
    """
    z, directions, trials = norm_ppf(p), rates.directions, rates.trials[:, None]
    outward = np.where(rates.is_upper(p), CONTINUITY, -CONTINUITY) * directions
    events = np.clip(rates.events[:, None] + outward, 0, trials)
    shares = directions / np.sqrt(len(directions))
    for _ in range(_MOST_STEPS):
        fitted = wilson_limit(events, trials, z * shares)
        pulls = rates.slopes(fitted) * np.sqrt(fitted * (1 - fitted) / trials)
        before, shares = shares, pulls / np.sqrt(np.sum(pulls**2, axis=0))
        shares = np.where(np.isfinite(shares), shares, before)  # the limit is the range's edge
        if abs(shares - before).max() < 1e-9:
            break
    return rates.function(fitted, rates.trials)
