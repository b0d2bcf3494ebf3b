"""Order in time."""

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.base.source import Span
from bootmagic.base.wording import counted

_LONGEST_HOLIDAY = 4  # working days in a row
_MOST_HOLIDAYS = 0.1  # as a share of the working days


def time_gaps(times: pd.Index, name: str, span: Span) -> list[Note]:
    """A note if the times of a series have holes. They must rise."""
    if len(times) < 3:
        return []
    ticks = times.to_numpy(np.int64) if times.dtype.kind in "iu" else times.asi8
    steps = np.diff(ticks)
    if (steps <= 0).any() or times.hasnans:
        raise BootError(
            f"The times of {name} are out of order, or repeat, at "
            f"{times[int(np.argmax(steps <= 0)) + 1]}. Sort the rows by time first; for several "
            "series in one frame, add by=.",
            span,
        )
    holes = _holes(times, steps)
    if not holes.any():
        return []
    place = int(np.argmax(np.where(holes, steps, 0)))
    start, end = (str(time).removesuffix(" 00:00:00") for time in times[place : place + 2])
    which = "a gap" if holes.sum() == 1 else f"{counted(holes.sum(), 'gap')}, the longest"
    text = (
        f"The series {name} has {which} between {start} and {end}. The rows on either side were "
        "taken as neighbours, which understates their dependence if gaps are many. Fill them in, "
        "or use an unbroken stretch."
    )
    return [Note("time_gap", text)]


def _holes(times: pd.Index, steps: Array) -> Array:
    """Which steps are holes. Short months, weekends and holidays are not."""
    long = steps > 1.5 * steps.min()
    dates = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    if not long.any() or not isinstance(dates, pd.DatetimeIndex):
        return long
    if pd.infer_freq(dates) is not None:
        return np.zeros_like(long)
    days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
    # The weekend is the one or two days that never occur, whichever they are.
    working = np.isin(range(7), dates.dayofweek)
    if working.sum() not in (5, 6) or np.diff(days).min() != np.timedelta64(1, "D"):
        return long
    skipped = np.busday_count(days[:-1], days[1:], weekmask=working.tolist()) - 1
    holidays = skipped[skipped <= _LONGEST_HOLIDAY].sum()
    return skipped > (_LONGEST_HOLIDAY if holidays <= max(3, _MOST_HOLIDAYS * len(days)) else 0)
