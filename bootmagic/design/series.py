"""Order in time."""

import numpy as np
import pandas as pd

from bootmagic.base.errors import BootError
from bootmagic.base.source import Span


def require_regular(times: pd.Index, name: str, span: Span) -> None:
    """The times of a series must rise in even steps."""
    if len(times) < 3:
        return
    ticks = times.to_numpy(np.int64) if times.dtype.kind in "iu" else times.asi8
    steps = np.diff(ticks)
    if (steps <= 0).any() or times.hasnans:
        raise BootError(
            f"The times of {name} are out of order, or repeat, at "
            f"{times[int(np.argmax(steps <= 0)) + 1]}. Sort the rows by time first; for several "
            "series in one frame, add by=.",
            span,
        )
    # Months differ in length, and business days skip weekends, without being gaps.
    long = steps > 1.5 * steps.min()
    if long.any() and (not isinstance(times, pd.DatetimeIndex) or pd.infer_freq(times) is None):
        place = int(np.argmax(steps))
        raise BootError(
            f"The series {name} has a gap between {times[place]} and {times[place + 1]}. Fill it "
            "in, or, if the rows do follow one another (as trading days do), pass the values "
            "without their times, as from .to_numpy().",
            span,
        )
