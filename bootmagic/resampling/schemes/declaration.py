"""What a scheme declares."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from bootmagic.base.arrays import Array
from bootmagic.base.registry import Registry
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Problem

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request


class Scheme:
    """A way to resample. It reads its options when made, and keeps no part of the request."""

    name: ClassVar[str]
    example: ClassVar[str]
    help: ClassVar[str]
    phrase = "resampled"  # completes "x (9 values), …"

    structure: ClassVar[tuple[str, ...]] = ("strata",)  # the design options that it honours
    series = False  # it treats the rows as a series, in order
    fractional = False  # its weights are not whole numbers
    resamples_rows = True  # its resamples hold nothing but the data's own rows
    acceleration: str | None = None  # "jackknife" or "scores"
    nests = True  # its resamples can be resampled in turn
    studentizes = True  # a resample has a standard error of its own
    intervals: tuple[str, ...] | None = None  # the only ones that make sense for it
    default_interval: str | None = None  # what ci=auto takes, where the general rule does not apply
    centred = True  # its replicates are about the estimate, so that their offset is a bias
    blurs = False  # it adds noise to the values, which can move the replicates far off
    trusts_model = False  # its errors are as the textbook assumes, so the textbook se is efficient
    repairs_extremes = False
    credible = False

    def __init__(self, request: Request) -> None:
        self.extras: dict[str, Node] = {}  # what it needs from the data besides the statistics

    def sampler(self, problem: Problem, index: int) -> Sampler:
        raise NotImplementedError

    def samplers(self, problem: Problem) -> list[Sampler]:
        return [self.sampler(problem, index) for index in range(len(problem.samples))]

    def settings(self, samplers: list[Sampler]) -> Mapping[str, float]:
        """What it chose or fitted, for the result's details."""
        return {}

    def describe(self, samplers: list[Sampler]) -> str:
        return self.phrase

    def rescaled(self, problem: Problem, samplers: list[Sampler], replicates: Array) -> Array:
        """The replicates, as they would be for resamples of the data's own size."""
        return replicates


SCHEMES: Registry[type[Scheme]] = Registry("scheme")
scheme = SCHEMES.declare
