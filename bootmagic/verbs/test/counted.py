"""Rates with too few events to resample are tested from their counts, as ci=auto would."""

from collections.abc import Sequence

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.notes import GroupNote
from bootmagic.inference.intervals import INTERVALS
from bootmagic.inference.limits import SMALLEST_TAIL
from bootmagic.inference.pvalues import deviates, inverted, normal_scores
from bootmagic.inference.replicates import Replicates
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.bootstrap.rates import few_events, rates_by_cell
from bootmagic.verbs.findings import Cell
from bootmagic.verbs.replicate_notes import noted


class Counted:
    """`cells` marks those that it tests; `less` and `greater` are their one-sided p-values."""

    def __init__(self, plan: Plan, nulls: Array) -> None:
        problem, self.cells = plan.problem, np.zeros(len(nulls), bool)
        if plan.can.acceleration == "jackknife" and plan.procedure.se is None:
            few = [few_events(problem, statistic.node) for statistic in problem.statistics]
            self.cells = np.hstack(few).ravel()
        self.less, self.greater = np.full((2, len(nulls)), np.nan)
        for side, p in (("less", self.less), ("greater", self.greater)):
            rates = rates_by_cell(problem, self.cells, side)
            self.methods = np.array(["" if own is None else own.method for own in rates])
            for method in set(self.methods[self.cells]):
                cells = self.methods == method
                zeros = np.zeros(cells.sum())  # these methods read nothing but the rates
                r = Replicates(zeros, zeros[:, None], zeros, zeros, rates=rates[cells])
                limits = INTERVALS[method].limits(r)
                p[cells] = inverted(limits, nulls[cells], side, zeros + SMALLEST_TAIL)

    def p_values(self, alternative: str) -> Array:
        """NaN in other cells."""
        two_sided = np.minimum(1, 2 * np.minimum(self.less, self.greater))
        return {"less": self.less, "greater": self.greater}.get(alternative, two_sided)

    def notes(self, cells: Sequence[Cell]) -> list[GroupNote]:
        names = {"exact": "exact binomial test", "score": "score test"}
        return noted(
            cells,
            self.cells,
            "fallback",
            lambda name, i: (
                f"{name} counts outcomes of 0 or 1, of which one is too rare to resample, so its "
                f"p-value is that of the {names[self.methods[i]]}. It agrees with "
                f"ci={self.methods[i]}."
            ),
        )

    def as_deviates(self, resamples: int) -> tuple[Array, Array]:
        """Its cells' p-values as normal deviates, and an independent normal sample for each.

        They stand in for the pivots in plots, and in adjusting for several tests.
        """
        less, greater = self.less[self.cells], self.greater[self.cells]
        return deviates(less, greater), normal_scores(np.zeros((len(less), resamples)))
