"""What the planner can tell about statistics from their graphs."""

from collections.abc import Iterable, Sequence

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.statistics.graph.calls import UserCall
from bootmagic.statistics.graph.fits import Fit, SumOfSquares
from bootmagic.statistics.graph.new_observation import NewObservation
from bootmagic.statistics.graph.nodes import Aggregate, Constant, Element, Node, Operation, walk
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.sample import Draw
from bootmagic.statistics.graph.summary import Summary


class Traits:
    """The nodes of some statistics, by kind, and what holds of them together."""

    def __init__(self, roots: Iterable[Node]) -> None:
        self.nodes = walk(roots)
        self.aggregates = [node for node in self.nodes if isinstance(node, Aggregate)]
        self.summaries = [node for node in self.nodes if isinstance(node, Summary)]
        self.fits = [node for node in self.nodes if isinstance(node, Fit)]
        self.calls = [node for node in self.nodes if isinstance(node, UserCall)]

    @classmethod
    def of(cls, problem: Problem) -> "Traits":
        return problem.prepared(cls, lambda _: cls.of_statistics(problem.statistics))

    @classmethod
    def of_statistics(cls, statistics: Sequence[Statistic]) -> "Traits":
        roots = [statistic.node for statistic in statistics]
        return cls.of_node(roots[0]) if len(roots) == 1 else cls(roots)

    @classmethod
    def of_node(cls, node: Node) -> "Traits":
        """They are kept with the node, as rules and notes ask for them again and again."""
        if (traits := getattr(node, "traits", None)) is None:
            object.__setattr__(node, "traits", traits := cls([node]))
        return traits

    @cached_property
    def smooth(self) -> bool:
        """Known to be differentiable in the row weights."""
        return all(node.smooth for node in self.nodes)

    @cached_property
    def rough(self) -> Node | None:
        """A part that is known not to be smooth. A user's function is not known either way."""
        return next((n for n in self.nodes if not n.smooth and not isinstance(n, UserCall)), None)

    @cached_property
    def whole_only(self) -> Node | None:
        """A part that cannot take fractional weights."""
        return next((node for node in self.nodes if not node.fractional), None)

    @cached_property
    def costly(self) -> bool:
        return any(node.costly for node in self.nodes)

    @cached_property
    def new_observation(self) -> Node | None:
        return next((node for node in self.nodes if isinstance(node, NewObservation)), None)

    @cached_property
    def series(self) -> Summary | None:
        return next((node for node in self.summaries if node.statistic.ordered), None)

    @cached_property
    def extreme(self) -> Summary | None:
        return next((n for n in self.summaries if {0.0, 1.0} & set(n.probabilities)), None)

    @cached_property
    def linearizable(self) -> bool:
        """Whether it has influence values, and is smooth enough for them to serve at any size."""
        return self.has_influence and all(summary.smooth for summary in self.summaries)

    @cached_property
    def has_influence(self) -> bool:
        """Whether its influence values follow from its aggregates' by the chain rule."""
        direct = all(r.linearizable and all(i.fixed for i in r.inputs) for r in self.aggregates)
        return direct and all(node.analytic for node in self.nodes)

    def batches_groups(self, with_models: bool = False) -> bool:
        """Whether it needs only sums and quantiles of whole columns, which are so quick to draw
        that the groups of by= had better share a batch.
        """

        def batches(node: Aggregate) -> bool:
            if isinstance(node, Fit):
                return with_models and node.kind.takes_groups and not self.new_observation
            return (
                isinstance(node, Summary)
                and bool(node.summable or node.probabilities)
                and node.statistic.reference is None
                and node.statistic.family != "multivariate"
            )

        return all(batches(n) and all(arg.fixed for arg in n.inputs) for n in self.aggregates)

    @property
    def upper_tail(self) -> bool:
        return any(node.statistic.upper_tail for node in self.summaries)


def is_location(root: Node) -> bool:
    """Whether it is a mean, median or the like, or a linear combination of them."""
    locations: set[Node] = set()
    for node in walk([root]):
        varying = [arg for arg in node.args if not isinstance(arg, Constant)]
        if isinstance(node, Summary):
            holds = node.statistic.location or node.statistic.total
        else:
            linear = isinstance(node, Element) or _is_linear(node, varying)
            holds = linear and locations.issuperset(varying)
        if holds:
            locations.add(node)
    return root in locations


def _is_linear(node: Node, varying: list[Node]) -> bool:
    name = node.function.name if isinstance(node, Operation) else ""
    scaled = len(varying) == 1 and (name == "*" or (name == "/" and varying[0] is node.args[0]))
    return scaled or name in ("+", "-", "negative")


def on_copies(problem: Problem, times: int) -> Array:
    """The terms with every unit `times` over. A user's function may read the order of the rows, so
    it gets the copies end to end.
    """
    in_order = Traits.of(problem).calls and len(problem.groups) == 1
    return problem.evaluate(
        [
            Draw(1, np.tile(np.arange(sample.rows), times)[None])
            if in_order and sample.design.plain
            else sample.whole(times)
            for sample in problem.samples
        ]
    )


def grows_with_size(problem: Problem) -> bool:
    """Whether some term goes as a power of n, as a total, an F statistic or a standard error does.

    Repeating every row twice as often then changes it by the same factor each time.
    """
    traits = Traits.of(problem)
    counts = any(s.statistic.total or s.statistic.upper_tail for s in traits.summaries)
    if traits.series or not (
        counts or traits.calls or any(isinstance(n, SumOfSquares) for n in traits.nodes)
    ):
        return False
    first = 8 if problem.rows < 100 * len(problem.groups) else 1  # past any small-sample correction
    once, twice, fourfold = (on_copies(problem, first * times) for times in (1, 2, 4))
    power, again = np.log2(twice / once), np.log2(fourfold / twice)
    real = abs(once) > np.minimum(
        1e3 * problem.rounding[:, None], 1e-10
    )  # not a rounding error about 0
    return bool(np.any(real & (abs(power) > 0.3) & (abs(power - again) < 0.15 * abs(power))))
