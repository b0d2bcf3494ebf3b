"""What power is asked to do."""

from dataclasses import dataclass, replace
from typing import Any

from bootmagic.base import parameters
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, option_error
from bootmagic.base.options import build, declare, option, part
from bootmagic.resampling.populations import Simulation
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.sample import Role, Roles
from bootmagic.verbs.declaration import Verb
from bootmagic.verbs.hypotheses.base import HypothesisVerb
from bootmagic.verbs.hypotheses.testing import Testing
from bootmagic.verbs.permute.verb import Permute
from bootmagic.verbs.power.effects import Effect
from bootmagic.verbs.spec import Spec
from bootmagic.verbs.test.verb import Test

_PILOT = 'power mean(inches) data="rainfall" trials=200 B=199'
_TESTS: dict[str, type[Verb[Any]]] = {"test": Test, "permute": Permute}

declare(
    "shift",
    "The effect, added to the outcome in one arm, or to the rate of a 0/1 outcome; a list gives "
    "several.",
    f"{_PILOT} n=30 shift=0,3,6",
    check=parameters.number,
    several=True,
    mistaken_as=("delta", "mde", "effect_size"),
)
declare(
    "lift",
    "The effect as a share: one arm's outcome, or its rate, is multiplied by 1 + lift.",
    f"{_PILOT} n=30 lift=10%",
    check=parameters.number_where(lambda lift: -1 < lift < 1e150, "a share above -1, such as 0.1"),
    several=True,
    mistaken_as=("uplift",),
)
declare(
    "target",
    "The power to reach. The search for n stops at n=, or by default at 100,000 rows.",
    f"{_PILOT} shift=5 target=0.8",
    check=parameters.number_where(lambda power: 0 < power < 1, "a power such as 0.8 or 80%"),
    mistaken_as=("power",),
)
declare(
    "arms",
    "2 compares the statistic between two arms, as is the default for pilot data; 1 tests the "
    "statistic itself against null=.",
    'power corr(LSAT, GPA) data="law" arms=1 n=10,20 trials=200 B=199',
    check=parameters.whole(1, 2),
)


@dataclass(frozen=True, kw_only=True)
class PowerSpec(Spec):
    needs_units = "power draws independent rows or clusters from the data"

    made_arms: bool = True  # perhaps; its test refuses what needs arms if there are none
    structure: Structure = part(Structure, without=["by", "weights", "freq"])
    simulation: Simulation | None = option("from")  # None: the data is the population
    sizes: tuple[int, ...] = option("n", ())
    trials: int = option("trials", 1000)
    shifts: tuple[float, ...] = option("shift", ())
    lifts: tuple[float, ...] = option("lift", ())
    target: float | None = option("target")
    arms: int | None = option("arms")
    methods: tuple[str, ...] = option("method", ("test",))
    resamples: int | str = option("B", 999)
    levels: tuple[float, ...] = option("level", (0.95,))
    alternative: str | None = option("alternative")
    nulls: tuple[float, ...] | None = option("null")
    under: str | None = option("under", when=lambda spec: spec.methods == ("test",))
    shuffle: Node | None = option(
        "shuffle", when=lambda spec: spec.methods == ("permute",) or spec.under == "pooled"
    )

    def check(self) -> None:
        if len(self.methods) > 1 or self.methods[0] not in _TESTS:
            raise option_error("method", "Under power, method= is either test or permute.")
        if not isinstance(self.resamples, int):
            raise option_error("B", "Under power, B= is a number.")
        if len(self.levels) > 1:
            raise option_error("level", "power decides at one level.")
        sides = 2 if self.alternative in (None, "two_sided") else 1
        if sides / (self.resamples + 1) > self.alpha:
            message = f"With so few resamples the test cannot reject at {self.alpha:g}. Raise B=."
            raise option_error("B", message)
        if self.shifts and self.lifts:
            raise option_error("lift", "Give the effect as either shift= or lift=.")
        self._check_sizes()
        if self.simulation is None and (series := self.traits.series) is not None:
            raise BootError(
                "Rows drawn from data= are no series. Give from= a function of (n, rng) that "
                "simulates one.",
                series.span,
            )

    def _check_sizes(self) -> None:
        if self.target is None:
            if self.simulation is not None and not self.sizes:
                message = "Say how large the samples are, as in n=30, or give target=0.8."
                raise option_error("from", message)
        elif len(self.sizes) > 1:
            raise option_error("n", "With target=, n= is one number: the largest size to try.")
        elif self.target <= self.alpha:
            message = f"The test rejects {self.alpha:g} of the time with no effect. Aim higher."
            raise option_error("target", message)

    @property
    def alpha(self) -> float:
        return round(1 - self.levels[0], 15)

    @cached_property
    def effects(self) -> list[Effect]:
        given = [*map(Effect, self.shifts), *(Effect(lift, True) for lift in self.lifts)]
        return list(dict.fromkeys(given))

    @property
    def roles(self) -> Roles:
        return {Role.SHUFFLE: self.shuffle} if self.shuffle else {}

    def testing(self, two_arms: bool) -> Testing:
        """The test as its own verb would run it."""
        kind = _TESTS[self.methods[0]]
        options = {
            "B": self.resamples,
            "level": self.levels,
            "alternative": self.alternative,
            "null": self.nulls,
            "under": self.under,
            "shuffle": self.shuffle,
            "scheme": "cases" if two_arms else None,  # as under compare=, even for coefficients
        }
        given = {name: value for name, value in options.items() if value is not None}
        spec = build(kind.takes, given, statistics=self.statistics, sources=self.sources)
        verb = kind.of(replace(spec, structure=self.structure, made_arms=two_arms))
        if not isinstance(verb, HypothesisVerb):
            raise BootError("power does not cover the test of modes.", self.statistics[0].node.span)
        return verb.testing
