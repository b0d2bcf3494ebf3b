"""Kaplan and Meier's estimate of survival, from times of which some are censored."""

from typing import Any

import numpy as np

from bootmagic.base.arrays import Array, take_each
from bootmagic.base.parameters import Parameter, number, several
from bootmagic.statistics.declaration import SHARE, Rows, statistic
from bootmagic.statistics.ranking import Ties, cumulative, onwards, weighted_sum

_CENSORED: dict[str, Any] = {
    "columns": ("time", "event"),
    "indicators": ("event",),
    "ranked": ("time",),
    "exact_ties": True,
}


class _LifeTable:
    """Arrays are (batch, distinct times up to `until`). One censored at a time is at risk then."""

    def __init__(self, time: Rows, event: Rows, until: float = np.inf) -> None:
        self.ties = ties = Ties.of(time, exact=True)
        self.times = ties.levels[:, : max(1, np.sum(ties.levels <= until, axis=1).max())]
        weights, early = ties.totals(time.weights), self.times.shape[1]
        self.at_risk = onwards(weights[:, :early]) + weights[:, early:].sum(axis=1, keepdims=True)
        self.start = np.where(self.at_risk[:, :1] > 0, 1, np.nan)
        self.at_risk[self.at_risk <= 0] = 1
        self.hazards = ties.totals(time.weights_or_ones * event.values)[:, :early] / self.at_risk
        self.survival = np.cumprod(1 - self.hazards, axis=1)

    def passed(self, at: tuple[float, ...]) -> Array:
        """How many of the times are at most each of these."""
        return np.array([np.searchsorted(own, at, "right") for own in self.times])

    def beyond(self, at: tuple[float, ...]) -> Array:
        passed = self.passed(at)
        return self.start * np.where(passed > 0, take_each(self.survival, passed - 1), 1)


def _survival_influence(time: Rows, event: Rows, at: tuple[float, ...]) -> Array:
    """A row counts in each hazard while it is at risk. The variance is Greenwood's."""
    table = _LifeTable(time, event, max(at))
    left = table.at_risk * (1 - table.hazards)
    left[left <= 0] = np.inf  # the curve has reached 0, where no row moves it
    runs, passed = table.ties.codes, table.passed(at)[:, None]
    exposure, last = cumulative(table.hazards / left), np.minimum(runs, left.shape[1] - 1)
    own = take_each(exposure, last) - event.values / take_each(left, last)
    whole = np.where(passed[:, 0] > 0, take_each(exposure, passed[:, 0] - 1), 0)[:, None]
    return table.beyond(at)[:, None] * np.where(runs[:, :, None] < passed, own[:, :, None], whole)


def effective_trials(time: Rows, event: Rows, at: float) -> Array:
    """The size of an uncensored sample that would be as precise at this time.

    Greenwood's variance overlooks those censored since the last event, so it is taken with one
    more event at the end. Without censoring, that gives the number of rows.
    """
    weights = time.weights_or_ones
    last = time.values[weights > 0].max()
    at = min(at, last)
    event = Rows(event.values * (time.values < last), event.weights)  # keeps the curve above 0
    left = weighted_sum((time.values > at) | ((time.values == at) & (event.values == 0)), weights)
    survival = kaplan_meier(time, event, (at,))
    greenwood = weighted_sum(_survival_influence(time, event, (at,))[:, :, 0] ** 2, weights)
    lower = survival * (1 - 1 / left)
    return (1 - lower) / (lower * greenwood / survival**2 + survival / left**2)


@statistic(
    "km",
    'bootstrap km(days, days < 140, at=[30, 60]) data="mouse"',
    parameters=(Parameter("at", several(number), None),),
    labels=lambda _, at: [f"{time:g}" for time in at],
    bounds=SHARE,
    undefined="it has no rows",
    influence=_survival_influence,
    **_CENSORED,
)
def kaplan_meier(time: Rows, event: Rows, at: tuple[float, ...]) -> Array:
    """The Kaplan–Meier share that survives beyond a time, or each of a list.

    event is true (1) where the event was seen, and false (0) where censored. Without at=, the curve
    and its bands, at up to 50 times from the fifth event until five rows remain.
    """
    return _LifeTable(time, event, max(at)).beyond(at)


@statistic(
    "km_median",
    'bootstrap km_median(days, days < 140) data="mouse"',
    smooth=False,
    undefined="the curve does not fall to one half; use km with at=",
    **_CENSORED,
)
def median_survival(time: Rows, event: Rows) -> Array:
    """The time at which the Kaplan–Meier curve falls to one half; where it rests on one half, the
    middle of that step. A median that is not reached is infinite, so a limit may be open.
    """
    table = _LifeTable(time, event)
    times, survival = table.times, table.survival

    def first_time(below: Array) -> Array:
        found = take_each(times, np.argmax(below, axis=1)[:, None])
        return np.where(below[:, -1:], found, np.inf)

    reaches, leaves = first_time(survival <= 0.5 + 1e-10), first_time(survival < 0.5 - 1e-10)
    median = np.where(np.isfinite(leaves), (reaches + leaves) / 2, reaches)
    return table.start * median
