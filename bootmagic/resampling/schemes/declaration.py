"""What a scheme declares."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.notes import Note
from bootmagic.base.registry import Registry
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Roles
from bootmagic.statistics.graph.traits import Traits


@dataclass(frozen=True)
class Abilities:
    """What a scheme's resamples are like, and so which intervals and notes suit them."""

    series: bool = False  # it treats the rows as a series, in order
    fractional: bool = False  # its weights are not whole numbers
    resamples_rows: bool = True  # its resamples hold nothing but the data's own rows
    new_values: bool = False  # they hold numbers that never equal the data's own
    acceleration: Literal["jackknife", "scores", None] = None
    accelerates_unasked: bool = True  # ci=auto may use the acceleration
    nests: bool = True  # its resamples can be resampled in turn
    studentizes: bool = True  # a resample has a standard error of its own
    intervals: tuple[str, ...] | None = None  # the only ones that make sense for it
    default_interval: str | None = None  # what ci=auto takes, in place of the general rule
    centred: bool = True  # its replicates are about the estimate, so that their offset is a bias
    blurs: bool = False  # it adds noise to the values, which can move the replicates far off
    trusts_model: bool = False  # its errors are as the textbook assumes
    repairs_extremes: bool = False
    credible: bool = False
    random: bool = True  # it draws its resamples; otherwise they are given, with `variance_scales`

    @property
    def unasked(self) -> "Abilities":
        """Those that ci=auto may use."""
        return self if self.accelerates_unasked else replace(self, acceleration=None)


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """A way to resample. It is a spec: a subclass with options is a frozen dataclass too."""

    name: ClassVar[str]
    example: ClassVar[str]
    help: ClassVar[str]
    phrase: ClassVar[str] = "resampled"  # completes "x (9 values), …"
    structure: ClassVar[tuple[str, ...]] = ("strata",)  # the design options that it honours
    usual: ClassVar[Abilities] = Abilities()

    traits: Traits = field(default=Traits([]))  # of the statistics; the verb's spec fills it in

    @cached_property
    def can(self) -> Abilities:
        """Its abilities, given its options and the statistics."""
        return self.usual

    def check(self, structure: Structure) -> None:
        """Refuse options that do not go together."""

    def roles(self, sources: Sources) -> Roles:
        """What it needs from the data besides the statistics."""
        return {}

    def sampler(self, problem: Problem, index: int) -> Sampler:
        raise NotImplementedError

    def samplers(self, problem: Problem) -> list[Sampler]:
        problem.require_one_group()
        return [self.sampler(problem, index) for index in range(len(problem.samples))]

    def settings(self, samplers: list[Sampler]) -> Mapping[str, float]:
        """What it chose or fitted, for the result's details."""
        return {}

    def notes(self) -> list[Note]:
        """Cautions that follow from its options."""
        return []

    def describe(self, samplers: list[Sampler]) -> str:
        return self.phrase

    def variance_scales(self, problem: Problem) -> Array | None:
        """If its resamples are given, the factor on each one's squared deviation."""
        return None

    def rescaled(self, problem: Problem, samplers: list[Sampler], replicates: Array) -> Array:
        """The replicates, as they would be for resamples of the data's own size."""
        return replicates


SCHEMES: Registry[type[Scheme]] = Registry("scheme")
scheme = SCHEMES.declare
