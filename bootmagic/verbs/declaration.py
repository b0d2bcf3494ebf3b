"""What a verb declares, and what all verbs do alike."""

import secrets
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np

from bootmagic.base.caching import cached_property
from bootmagic.base.errors import option_error
from bootmagic.base.notes import GroupNote, Note
from bootmagic.base.options import options_of
from bootmagic.base.registry import Registry
from bootmagic.base.wording import listed
from bootmagic.engine.chunks import Stream
from bootmagic.engine.progress import Progress
from bootmagic.engine.runner import Runner, tuned_process
from bootmagic.resampling.study.layout import lay_out
from bootmagic.resampling.study.study import Work
from bootmagic.results.result import Result
from bootmagic.statistics.graph.arms import refuse_placeholders
from bootmagic.statistics.graph.metrics import assumed_classes
from bootmagic.statistics.graph.problem import Problem
from bootmagic.verbs.data_checks import wild_values
from bootmagic.verbs.levels import add_levels
from bootmagic.verbs.requirements import require_two_units
from bootmagic.verbs.spec import Spec

_PARTIAL = Note(
    "partial",
    "Interrupted: this is a partial result, from the work that had finished. Run it again for the "
    "full one, perhaps with a smaller B=.",
)


class _HasNotes(Protocol):
    notes: list[GroupNote]


S = TypeVar("S", bound=Spec)
T = TypeVar("T", bound=_HasNotes)
V = TypeVar("V", bound=type["Verb[Any]"])


class Verb(Generic[S]):
    """A spec, with its data laid out. Making one calls none of the user's statistics."""

    name: ClassVar[str]
    example: ClassVar[str]
    help: ClassVar[str]
    takes: ClassVar[type[Spec]]
    options: ClassVar[tuple[str, ...]]  # those of its spec

    def __init__(self, spec: S) -> None:
        spec.check()
        if spec.structure.compare is None and not spec.made_arms:
            refuse_placeholders(spec.traits.nodes)
        self.spec, self.seed = spec, secrets.randbelow(10**9) if spec.seed is None else spec.seed
        self.study = lay_out(
            spec.statistics, spec.structure, spec.sources, spec.roles, spec.series, spec.batching
        )
        self.study.notes += assumed_classes(spec.traits.nodes, spec.of_models)
        self._shown: list[str] | None = None
        self._in_memory = False  # whether the study held the data itself, not a stand-in

    @classmethod
    def of(cls, spec: S) -> "Verb[S]":
        """The verb for this spec: this one, unless it hands some specs on."""
        return cls(spec)

    # For a verb to define

    def check(self, progress: Progress) -> None:
        """Compute the estimates, and make the checks that depend on them."""
        self.study.check(require_two_units, progress)

    def result(self, runner: Runner, stream: Stream) -> Result:
        raise NotImplementedError

    def plots_offered(self) -> list[str]:
        """The kinds that it can draw, with its own choice first."""
        return ["hist", "qq", "ecdf", "box"]

    def explain(self) -> dict[str, str]:
        """The steps of its plan, by name; "samples" holds the design sentence."""
        return {"samples": self.study.sentence("resampled", drawn=True)}

    # Common to all

    def prepare(self, progress: Progress) -> None:
        """Make every check, once."""
        if self._shown is not None:
            return
        with tuned_process():
            self.check(progress)
        wanted, offered = [kind for kind in self.spec.plots if kind != "none"], self._offered
        for kind in (kind for kind in wanted if kind not in ("auto", *offered)):
            message = f"This result has no {kind} plot. It can draw {listed(offered, most=12)}."
            raise option_error("plot", message)
        self._shown = list(dict.fromkeys(offered[0] if k == "auto" else k for k in wanted))

    @cached_property
    def _offered(self) -> list[str]:
        return self.plots_offered()

    def run(self, progress: Progress | None = None) -> Result:
        """After an interrupt, the result is `partial`."""
        runner = self.spec.runner(progress or Progress())
        with np.errstate(all="ignore"), tuned_process():
            self.prepare(runner.progress)
            result = self.result(runner, Stream(self.seed))
            if self._in_memory:
                add_levels(result, self.study, self.spec.structure)
        result._evidence.update({"plots": self._shown or [], "available": self._offered})
        result.seed, result.partial = self.seed, runner.interrupted
        if result.partial:
            result.notes.insert(0, _PARTIAL)
        return result

    def over_groups(self, work: Work[T], runner: Runner, stream: Stream) -> list[T]:
        """`work` may be sent to other processes, so it should not hold the verb or its spec."""
        self._in_memory = True
        return self.study.map(_Checked(work), runner, stream)


@dataclass
class _Checked(Generic[T]):
    work: Work[T]

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> T:
        found = self.work(problem, runner, stream)
        found.notes += wild_values(problem)
        return found


VERBS: Registry[type[Verb[Any]]] = Registry("verb")


def verb(declared: V) -> V:
    """Declare the class as a verb. Its docstring is its help."""
    declared.options = tuple(dict.fromkeys(options_of(declared.takes)))
    return VERBS.declare(declared)
