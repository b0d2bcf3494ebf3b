"""What jackknife is asked to do."""

from dataclasses import dataclass

from bootmagic.base import parameters
from bootmagic.base.errors import BootError, option_error
from bootmagic.base.options import declare, option, part
from bootmagic.resampling.study.layout import Batching
from bootmagic.resampling.study.structure import DesignKind, Structure
from bootmagic.verbs.spec import DEFAULT_B, Spec, check_weights

declare(
    "d",
    "Delete d rows at a time: every subset if there are at most B, else B random ones. It repairs "
    "the jackknife of a median, for d between √n and n.",
    'jackknife median(days) data="mouse" d=6',
    check=parameters.whole(1),
)


@dataclass(frozen=True, kw_only=True)
class JackknifeSpec(Spec):
    designs = (DesignKind.INDEPENDENT, DesignKind.SURVEY, DesignKind.CROSSED)
    needs_units = "The jackknife needs to know the rows, clusters or PSUs to delete"
    by_design_instead = "bootstrap"

    structure: Structure = part(Structure, without=["weights"])
    levels: tuple[float, ...] = option("level", (0.95,))
    d: int = option("d", 1)
    subsets: int | str = option("B", DEFAULT_B, when=lambda spec: spec.d > 1)

    def check(self) -> None:
        if (series := self.traits.series) is not None:
            message = "Deleting a row would break the series. Use bootstrap … scheme=stationary."
            raise BootError(message, series.span)
        check_weights(self.structure, self.traits)
        if self.d > 1 and self.structure.kind is not DesignKind.INDEPENDENT:
            raise option_error("d", "This design's units are deleted one at a time. Use bootstrap.")
        if self.subsets == "auto":
            raise option_error("B", "Under jackknife, B= is a number of subsets, or exact.")

    @property
    def batching(self) -> Batching:
        return Batching(models=True)
