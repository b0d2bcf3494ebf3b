"""Statistics of censored times as nodes: checks on the follow-up, and the whole curve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.statistics.graph.nodes import Node, unfiltered
from bootmagic.statistics.graph.problem import Evaluation
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.survival import effective_trials

_MOST_STEPS = 50
_FEW = 5


@dataclass(frozen=True, eq=False)
class Survival(Summary):
    """Its arguments are the times and the events. Without at=, km is a curve along the times."""

    @property
    def along(self) -> tuple[str, Node] | None:
        time = unfiltered(self.args[0])
        return (time.span.text, time) if self.parameters.get("at", ()) is None else None

    def trials(self, original: Evaluation) -> Array:
        """The effective number at each time of at=."""
        time, event = (original.rows(arg)[0] for arg in self.args)
        return np.hstack([effective_trials(time, event, at) for at in self.parameters["at"]])

    def _observed(self, original: Evaluation) -> tuple[Array, Array]:
        time, event = self._inputs(original)[0]
        kept = time.weights_or_ones[0] > 0
        return time.values[0, kept], event.values[0, kept] == 1

    def grid(self, original: Evaluation) -> Array:
        """Times of events, which the levels of compare= share.

        The bands need a few events behind them and a few rows still at risk, so the ends are cut.
        """
        copies = (n for n in original.problem.nodes if isinstance(n, Survival) and n.along)
        observed = [copy._observed(original) for copy in copies if copy.span == self.span]
        steps = np.unique(np.concatenate([times[events] for times, events in observed]))
        end = min(times.max(initial=0) for times, _ in observed)
        steps = inner = steps[steps < end]
        for times, events in observed:
            behind = np.searchsorted(np.sort(times[events]), inner, "right")
            ahead = len(times) - np.searchsorted(np.sort(times), inner, "right")
            inner = inner[np.minimum(behind, ahead) >= _FEW]
        steps = inner if len(inner) >= _FEW else steps
        if len(steps) < 2:
            raise BootError("There are too few events for a curve. Give a time, as in at=10.")
        return steps[np.unique(np.linspace(0, len(steps) - 1, _MOST_STEPS).round().astype(int))]

    def _keywords(self, run: Evaluation) -> dict[str, Any]:
        if run.is_original:
            self._check(*self._observed(run))
        return {"at": run.problem.prepared(self, self.grid)} if self.along else {**self.parameters}

    def _check(self, times: Array, events: Array) -> None:
        if not len(times):
            return
        if times.min() < 0:
            raise BootError(f"A time cannot be negative, but one is {times.min():g}.")
        end, latest = times.max(), max(self.parameters.get("at") or [0])
        if latest > end and not events[times == end].all():
            raise BootError(
                f"No row was followed beyond {end:g}, so survival at {latest:g} is not known."
            )

    def labels(self, original: Evaluation) -> list[str] | None:
        if self.along is None:
            return super().labels(original)
        return [f"{self.along[0]}={time:.8g}" for time in self.grid(original)]
