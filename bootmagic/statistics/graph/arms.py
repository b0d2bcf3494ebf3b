"""Statistics that reach across the arms of compare=. Each is bound as a placeholder, which is
replaced once the arms are known.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.statistics.declaration import NOT_NEGATIVE, Bounds
from bootmagic.statistics.graph.nodes import Aggregate, Column, Node, walk
from bootmagic.statistics.graph.problem import Evaluation, Problem, Statistic
from bootmagic.statistics.graph.sample import Draw, Sample


@dataclass(frozen=True, eq=False)
class NeedsArms(Node):
    """A placeholder. Its argument is a statistic with the traits of what will replace it."""

    @property
    def advice(self) -> str:
        """What to do without compare=."""
        return "Without it, write the statistic alone."

    def compute(self, run: Evaluation) -> Array:
        raise self.without_arms()

    def without_arms(self) -> BootError:
        return BootError(f"{self.span.text} needs the arms of compare=. {self.advice}", self.span)


def refuse_placeholders(nodes: Sequence[Node]) -> None:
    """For a statement that has no arms."""
    for node in nodes:
        if isinstance(node, NeedsArms):
            raise node.without_arms()


@dataclass(frozen=True, eq=False)
class Pooled(NeedsArms):
    """`pooled(statistic)`."""


@dataclass(frozen=True, eq=False)
class TwoSample(NeedsArms):
    """`cohens_d(y)` or the like, which is itself the contrast of two arms."""

    name: str
    mean: Node  # of its column: what a table or plot shows of each arm
    between: Callable[[Node, Node], Node]  # (an arm's column, the reference's) -> the statistic

    @property
    def advice(self) -> str:
        return f"Or give it two samples, as in {self.name}(a, b)."


@dataclass(frozen=True, eq=False)
class OverAllArms(Aggregate):
    """A statistic of the rows of several samples, joined end to end.

    Its arguments are each arm's copies of the statistic's `columns`, one arm after another.
    """

    statistic: Node
    columns: tuple[Column, ...]

    @cached_property
    def _nodes(self) -> list[Node]:
        return walk([self.statistic])

    @property
    def smooth(self) -> bool:
        return all(node.smooth for node in self._nodes)

    @property
    def fractional(self) -> bool:
        return all(node.fractional for node in self._nodes)

    @property
    def costly(self) -> bool:
        return any(node.costly for node in self._nodes)

    @cached_property
    def keyed(self) -> bool:
        return self.statistic.keyed

    def _draw(self, run: Evaluation) -> Draw:
        width = len(self.columns)
        values: dict[Node, Array] = {
            column: _end_to_end([run.value(arg) for arg in self.args[place::width]])
            for place, column in enumerate(self.columns)
        }
        arms = [(run.weights(arg), run.value(arg).shape[1]) for arg in self.args[::width]]
        if all(weights is None for weights, _ in arms):
            return Draw(run.size, values=values)
        weights = [np.ones((1, rows)) if own is None else own for own, rows in arms]
        return Draw(run.size, weights=_end_to_end(weights), values=values)

    def _problem(self, original: Evaluation) -> Problem:
        original.problem.require_one_group()
        values = self._draw(original).values
        first, *others = (original.sample(arg).labels for arg in self.args[:: len(self.columns)])
        labels = pd.Index(first.append(others))
        sample = Sample.simple({column: values[column][0] for column in self.columns}, labels)
        problem = Problem([Statistic(self.statistic, self.span.text)], [sample])
        problem.original.value(self.statistic)  # so that a fault in the data names its row
        return problem

    def joined(self, run: Evaluation) -> Evaluation:
        """The statistic alone, on a batch of the joined rows."""
        return Evaluation(run.problem.prepared(self, self._problem), [self._draw(run)])

    def rows_of(self, run: Evaluation, sample: int) -> Array:
        """Which of the joined rows come from this sample."""
        firsts = self.args[:: len(self.columns)]
        homes = [run.problem.homes[arg.anchor] for arg in firsts]
        return np.repeat(homes, [run.value(arg).shape[1] for arg in firsts]) == sample

    def compute(self, run: Evaluation) -> Array:
        joined = self.joined(run)
        value = joined.value(self.statistic)
        run.causes.update(joined.causes)
        return value

    def labels(self, original: Evaluation) -> list[str] | None:
        return original.problem.prepared(self, self._problem).original.labels(self.statistic)


def _end_to_end(parts: Sequence[Array]) -> Array:
    """Arrays of (batch, rows), of which some may have one row that the batch shares."""
    batch = max(map(len, parts))
    return np.hstack([np.broadcast_to(part, (batch, part.shape[1])) for part in parts])


@dataclass(frozen=True, eq=False)
class Odds(Node):
    """p / (1 − p), for a proportion."""

    def compute(self, run: Evaluation) -> Array:
        p = run.value(self.args[0])
        outside = (p.real < -1e-9) | (p.real > 1 + 1e-9)
        if run.is_original and outside.any():
            raise BootError(
                "effect=odds_ratio compares proportions, such as mean(y > 0), but "
                f"{self.span.text} is {p[outside][0]:g}.",
                self.span,
            )
        # Sums can leave a proportion of 0 or 1 a rounding error away from it.
        p = np.where(abs(p.real - 0.5) > 0.5 - 1e-13, np.round(p.real), p)
        return np.where(outside, np.nan, p / (1 - p))

    def labels(self, original: Evaluation) -> list[str] | None:
        return original.labels(self.args[0])

    def bounds(self, original: Evaluation) -> Bounds:
        return NOT_NEGATIVE

    def why_undefined(self) -> str:
        return f"{self.span.text} was 1 in a level, whose odds are then infinite"
