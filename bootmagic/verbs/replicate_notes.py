"""Notes that replicates call for under any verb."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bootmagic.base.arrays import Array, positions_by_code
from bootmagic.base.notes import GroupNote, Note, Remedy, keep_small_groups
from bootmagic.inference.replicates import Replicates
from bootmagic.resampling.bootstrap import Draws
from bootmagic.statistics.models.generalized import SEPARATED
from bootmagic.verbs.findings import Cell

_SEPARATION = (
    "Those are the resamples with the most extreme coefficients, so no interval from the rest "
    "reaches far enough. More rows or fewer predictors make them rarer."
)


def noted(
    cells: Sequence[Cell],
    where: Array,
    code: str,
    text: Callable[[str, int], str],
    *remedies: Remedy,
) -> list[GroupNote]:
    """A note for each cell `where` it is due. `text` is given the cell's name and its place."""
    places = where.nonzero()[0].tolist()
    return [(cells[i].group, Note(code, text(cells[i].name, i), remedies)) for i in places]


def failures(cells: Sequence[Cell], output: Draws) -> Iterator[GroupNote]:
    if not math.isnan(output.replicates.sum()):
        return
    causes = list(output.causes.items()) or [("it was undefined", 0)]
    others = "".join(f" In {number:,}, {cause}." for cause, number in causes[1:3])
    remedy = _SEPARATION if SEPARATED in output.causes else keep_small_groups("resamples")
    for own in positions_by_code(np.array([cell.group for cell in cells])):
        failed = np.isnan(output.replicates[:, own])
        if (struck := failed.any(axis=0)).any():
            first = cells[own[np.argmax(struck)]]
            text = (
                f"{failed.any(axis=1).sum():,} of {len(failed):,} replicates failed"
                f"{'' if struck.all() else f' for {first.name}'} and were left out, so the rest "
                f"may understate the uncertainty. The first cause: {causes[0][0]}.{others} {remedy}"
            )
            yield first.group, Note("failed_replicates", text)


def off_centre(r: Replicates, ses: Array | float) -> Array:
    """Whether the bias is above this many standard errors, beyond its Monte Carlo error."""
    return (abs(r.bias) > r.se * (ses + 2 / np.sqrt(r.distribution.draws))) & (r.se > 0)


def blurred(cells: Sequence[Cell], r: Replicates) -> list[GroupNote]:
    r = replace(r, truth=None)
    return noted(
        cells,
        off_centre(r, 1),
        "large_bias",
        lambda name, i: (
            f"Smoothing moves the replicates of {name} by {abs(r.bias[i]) / r.se[i]:.1f} "
            "standard errors, as when it blurs tied values across a threshold, so this result is "
            "not to be trusted. Use scheme=cases, or a smaller h=."
        ),
    )


def misfit(cells: Sequence[Cell], r: Replicates) -> list[GroupNote]:
    if (truth := r.truth) is None:
        return []
    return noted(
        cells,
        abs(r.estimate - truth) > 2.5 * r.se,
        "large_bias",
        lambda name, i: (
            f"In the model that is drawn from, {name} is {truth[i]:.3g}, which is "
            f"{abs(r.estimate - truth)[i] / r.se[i]:.1f} standard errors from the estimate. The "
            "model does not fit the data, so its interval is not to be trusted. Use scheme=cases."
        ),
    )


def not_smooth(name: str, method: str, remedy: str) -> str:
    return (
        f"{name} is not smooth in the data, so {method} can be far off even in a large sample. "
        f"Use {remedy}."
    )
