"""Kaplan and Meier's estimate of survival, from times of which some are censored."""

from typing import Any

import numpy as np

from bootmagic.base.arrays import Array, take_each
from bootmagic.base.parameters import Parameter, number, several
from bootmagic.statistics.declaration import SHARE, Rows, statistic

_CENSORED: dict[str, Any] = {"columns": ("time", "event"), "indicators": ("event",)}


def product_limit(time: Rows, event: Rows) -> tuple[Array, Array]:
    """The sorted times, and the share that survives each row: both (batch, rows).

    At equal times events come before censorings, so the rows' factors multiply to the usual one.
    """
    times, events = np.broadcast_arrays(time.values, event.values)
    order = np.lexsort((-events, times))
    weights = take_each(time.weights_or_ones, order)
    at_risk = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    hazards = weights * take_each(events, order) / np.where(at_risk > 0, at_risk, 1)
    survival = np.cumprod(1 - hazards, axis=1)
    return take_each(times, order), np.where(at_risk[:, :1] > 0, survival, np.nan)


@statistic(
    "km",
    'bootstrap km(days, days < 140, at=[30, 60]) data="mouse"',
    parameters=(Parameter("at", several(number), None),),
    labels=lambda _, at: [f"{time:g}" for time in at],
    bounds=SHARE,
    undefined="it has no rows",
    **_CENSORED,
)
def kaplan_meier(time: Rows, event: Rows, at: tuple[float, ...]) -> Array:
    """The Kaplan–Meier share that survives beyond a time, or each of a list.

    event is true (1) where the event was seen, and false (0) where censored. Without at=, the curve
    and its bands, at up to 50 times from the fifth event until five rows remain.
    """
    times, survival = product_limit(time, event)
    passed = np.array([np.searchsorted(own, at, "right") for own in times])
    start = np.where(np.isnan(survival[:, :1]), np.nan, 1)
    return take_each(np.hstack([start, survival]), passed)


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
    times, survival = product_limit(time, event)

    def first_time(below: Array) -> Array:
        found = take_each(times, np.argmax(below, axis=1)[:, None])
        return np.where(below[:, -1:], found, np.inf)

    reaches, leaves = first_time(survival <= 0.5 + 1e-10), first_time(survival < 0.5 - 1e-10)
    median = np.where(np.isfinite(leaves), (reaches + leaves) / 2, reaches)
    return np.where(np.isnan(survival[:, :1]), np.nan, median)
