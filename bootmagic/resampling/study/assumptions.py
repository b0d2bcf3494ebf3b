"""Say what was assumed in reading a statement and its data, where the user may have meant
otherwise.
"""

import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from bootmagic.base.errors import BootError, UnbatchableError
from bootmagic.base.notes import Note
from bootmagic.base.spelling import lookalikes
from bootmagic.base.wording import listed
from bootmagic.resampling.study.pairing import Pairing, columns_of
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.arms import NeedsArms
from bootmagic.statistics.graph.calls import UserCall
from bootmagic.statistics.graph.fits import Coefficients, Fit, FittedValues
from bootmagic.statistics.graph.model_matrix import ModelMatrix
from bootmagic.statistics.graph.nodes import Aggregate, Column, Node, walk
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.sample import Draw

_MOST_LABELS = 10_000  # more than these are identifiers, in which case may matter
_MANY_GROUPS = 10
_SHUFFLES = 3  # a statistic with few values can survive one by chance


class Assumptions:
    """It is made before the statement runs, and gives its notes afterwards."""

    def __init__(
        self, statistics: Sequence[Statistic], structure: Structure, sources: Sources
    ) -> None:
        self._roots, self._structure = [statistic.node for statistic in statistics], structure
        self._sources = sources

    def notes(self, blocks: Sequence[Problem]) -> list[Note]:
        return [
            *self._lookalike_labels(),
            *self._inner_statistics(),
            *self._panel_rows(),
            *self._negative_baselines(blocks),
            *self._paired_by_length(blocks[0]),
        ]

    def _lookalike_labels(self) -> Iterator[Note]:
        for column in columns_of([*self._roots, *self._structure.columns]):
            if column.levels is not None and len(column.levels) <= _MOST_LABELS:
                for alike in lookalikes(column.levels)[:1]:
                    shown = map(ascii if len(set(map(_nfc, alike))) < len(alike) else repr, alike)
                    yield Note(
                        "similar_labels",
                        f"{column.name} has the labels {listed(shown)}, which differ only by case, "
                        "spaces or Unicode form, and were kept apart. If they mean the same, unify "
                        'them first, as with .str.normalize("NFKC").str.replace(r"\\s+", "", '
                        "regex=True).str.casefold().",
                    )

    def _inner_statistics(self) -> Iterator[Note]:
        """Those that are taken in each arm, and then applied to that arm's rows."""
        if self._structure.compare is None:
            return
        rows = [node for node in walk(self._roots, _is_placeholder) if node.per_row]
        inner = [
            n for n in walk(rows, _is_placeholder) if isinstance(n, Aggregate) and not n.per_row
        ]
        for node in inner[-1:]:
            yield Note(
                "within_arm",
                f"{node.span.text} was taken within each level of "
                f"{self._structure.compare.span.text}, which can cancel the very difference that "
                "is sought. For its value over all levels, as in CUPED, write "
                f"pooled({node.span.text}).",
            )

    def _panel_rows(self) -> Iterator[Note]:
        if self._structure.given("cluster", "strata", "repweights"):
            return
        for fit in (n.fit for n in walk(self._roots) if isinstance(n, Coefficients)):
            factors = fit.matrix.absorbed_factors
            sizes = {c.name: len(c.levels) for c in columns_of(factors) if c.levels is not None}
            if sizes and sizes[name := max(sizes, key=sizes.__getitem__)] >= _MANY_GROUPS:
                yield Note(
                    "autocorrelated",
                    f"The rows of each {name} were treated as independent. A fixed effect takes "
                    f"out only their common level; for a panel, add cluster={name}.",
                )

    def _negative_baselines(self, blocks: Sequence[Problem]) -> Iterator[Note]:
        effect = self._structure.effect
        for block in blocks if effect in ("ratio", "lift") else ():
            for statistic in block.statistics:
                for level, node in statistic.sides[:1]:
                    if _is_negative(block, node):
                        yield Note(
                            "negative_baseline",
                            f"{statistic.label} is negative in the reference level, {level}, so "
                            f"the {effect} falls where the statistic rises. Use effect=diff.",
                        )
                        return

    def _paired_by_length(self, problem: Problem) -> Iterator[Note]:
        """A function of two vectors of one length gets them as pairs, though it may ignore that."""
        calls = [node for node in problem.nodes if isinstance(node, UserCall) and not node.per_row]
        if not calls or self._structure.paired is not None or self._structure.columns:
            return
        apart = Pairing(self._roots, self._sources, paired=False).samples
        for call in (call for call in calls if len(call.inputs) > 1):
            first, last = call.inputs[0].anchor, call.inputs[-1].anchor
            moved = next(columns for columns in apart if last in columns)
            separable = all(column.source != first.source for column in moved)
            together = problem.homes[first] == problem.homes[last]
            if separable and together and _ignores_order(problem, call, moved):
                yield Note(
                    "equal_length",
                    f"{first.name} and {last.name} were resampled as pairs, only because they have "
                    f"the same length: {call.name} ignores how they are matched. If they are "
                    "independent samples, add paired=false; paired=true confirms the pairs.",
                )
                return


def codings(problem: Problem) -> list[str]:
    """How the models' labels became numbers: the class that counts as 1, and reference levels."""
    phrases: list[str] = []
    for node in problem.nodes:
        if isinstance(node, Coefficients | FittedValues):
            phrases += _codings(problem, node.fit, isinstance(node, Coefficients))
    return list(dict.fromkeys(phrases))


def _codings(problem: Problem, fit: Fit, with_references: bool) -> Iterator[str]:
    if fit.classes is not None and len(fit.classes) == 2:
        yield f"{fit.response.span.text} = {fit.classes[1]} counts as 1"
    if with_references and isinstance(fit.matrix, ModelMatrix):
        for factor, level in fit.matrix.reference_levels(problem.original).items():
            yield f"the reference level of {factor} is {level}"


def _nfc(label: str) -> str:
    return unicodedata.normalize("NFC", label)


def _is_placeholder(node: Node) -> bool:
    return isinstance(node, NeedsArms)


def _is_negative(problem: Problem, node: Node) -> bool:
    try:
        return bool((problem.original.value(node) < 0).any())
    except (BootError, UnbatchableError):  # the group was left out, and has a note of its own
        return False


def _ignores_order(problem: Problem, call: UserCall, columns: Sequence[Column]) -> bool:
    """Whether the call keeps its value when these columns are shuffled against the others."""
    index, rng = problem.homes[columns[0]], np.random.default_rng(0)
    sample = problem.samples[index]
    orders = np.array([rng.permutation(sample.rows) for _ in range(_SHUFFLES)])
    values: dict[Node, np.ndarray] = {c: sample.columns[c][orders] for c in columns}
    shuffled = problem.changing(index, Draw(_SHUFFLES, values=values)).value(call)
    return bool(np.allclose(shuffled, problem.original.value(call), rtol=1e-9, atol=1e-12))
