"""What every verb's spec holds."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NoReturn

from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, option_error
from bootmagic.base.options import option, part, parts_of
from bootmagic.engine.progress import Progress
from bootmagic.engine.runner import Runner
from bootmagic.resampling.schemes.declaration import Scheme
from bootmagic.resampling.schemes.designed import suited
from bootmagic.resampling.study.layout import Batching
from bootmagic.resampling.study.structure import DesignKind, Structure
from bootmagic.statistics.data.sources import Sources, Table
from bootmagic.statistics.graph.nodes import Operation
from bootmagic.statistics.graph.problem import Statistic
from bootmagic.statistics.graph.sample import Roles
from bootmagic.statistics.graph.traits import Traits
from bootmagic.statistics.models import MODELS

DEFAULT_B = 9999
_COUNTS_ROWS = (MODELS["lms"], MODELS["tree"])


def rough_count(resamples: int | str) -> int:
    return resamples if isinstance(resamples, int) else DEFAULT_B


def _reads_data(spec: "Spec") -> bool:
    origins = spec.sources.origins.values()
    return spec.data is not None and any(origin.table is spec.data for origin in origins)


@dataclass(frozen=True, kw_only=True)
class Spec:
    """All that a verb is asked to do, with no text left to interpret."""

    of_models: ClassVar[bool] = False  # its statistics are models, not their coefficients
    of_partitions: ClassVar[bool] = False  # its data may be a Dask DataFrame
    of_new_observations: ClassVar[bool] = False  # its statistics may hold predict_new
    designs: ClassVar[tuple[DesignKind, ...]] = (DesignKind.INDEPENDENT,)  # that it can honour
    needs_units: ClassVar[str] = "This verb takes rows or clusters as independent"  # why no others
    by_design_instead: ClassVar[str] = ""  # the verb that answers its question under the others

    statistics: tuple[Statistic, ...]
    sources: Sources  # the values of the columns that the nodes name
    made_arms: bool = False  # arms are simulated, in place of those of compare=
    data: Table | None = option("data", when=_reads_data)
    seed: int | None = option("seed")
    plots: tuple[str, ...] = option("plot", ("auto",))
    jobs: int | str = option("jobs", "auto", when=lambda spec: spec.client is None)
    client: Any = option("on")
    structure: Structure = part(Structure)

    def __post_init__(self) -> None:
        self.structure.check()
        if (new := self.traits.new_observation) and not self.of_new_observations:
            raise BootError("predict_new is for the verb bootstrap. Use predict.", new.span)
        if self.structure.kind not in self.designs:
            self.refuse_design(self.needs_units)
        for name, value in _told(self, self.traits, self.structure).items():
            object.__setattr__(self, name, value)

    def refuse_design(self, reason: str, advice: str = "") -> NoReturn:
        kind = self.structure.kind
        if not advice and self.by_design_instead:
            advice = f"Use {self.by_design_instead}."
        elif not advice and kind is DesignKind.CROSSED:
            advice = "Give cluster= one factor, which ignores what rows of the other share."
        elif not advice and DesignKind.SURVEY in self.designs:
            advice = "Give strata= and cluster= in place of repweights= and repscale=."
        elif not advice:
            advice = "Without the weights and fpc=, it describes rows like the sample's own."
        raise option_error(
            ("repweights", "pweights", "fpc", "cluster"),
            f"{reason}, which does not suit {kind.value}. {advice}",
        )

    @cached_property
    def traits(self) -> Traits:
        return Traits.of_statistics(self.statistics)

    def check(self) -> None:
        """Refuse options that do not go together, or with the statistics."""

    @property
    def no_effect(self) -> float:
        """Where a plot draws its line: at 1 for ratios, such as exp(logit(y ~ x))."""
        roots = [statistic.node for statistic in self.statistics]
        exponentiated = all(isinstance(n, Operation) and n.function.name == "exp" for n in roots)
        ratios = exponentiated and self.traits.fits and self.structure.compare is None
        return 1.0 if ratios else self.structure.no_effect

    @property
    def roles(self) -> Roles:
        """What it needs from the data besides the statistics."""
        return {}

    @property
    def series(self) -> bool:
        """Whether it takes the rows as an unbroken series."""
        return False

    @property
    def batching(self) -> Batching:
        return Batching()

    def runner(self, progress: Progress) -> Runner:
        return Runner(None if isinstance(self.jobs, str) else self.jobs, self.client, progress)


def _told(spec: Any, traits: Traits, structure: Structure) -> dict[str, Any]:
    """Copies of the nested specs that depend on the statistics, with their `traits` filled in and
    with the scheme that the design calls for.
    """
    return {
        name: replace(
            suited(value, structure) if isinstance(value, Scheme) else value,
            traits=traits,
            **_told(value, traits, structure),
        )
        for name, value in parts_of(spec)
        if hasattr(value, "traits")
    }


def check_weights(structure: Structure, traits: Traits, fractional_scheme: str = "") -> None:
    """Refuse what would have to be weighted, but can only be given repeated rows."""
    if (sampling := structure.given("pweights", "fpc")) and (unable := traits.whole_only):
        remedy = " Give the function a weights parameter." if unable in traits.calls else ""
        message = f"{sampling[0]}= weights the rows, which {unable.span.text} cannot take.{remedy}"
        raise BootError(message, unable.span)
    cause, node = fractional_scheme or (structure.weights and "weights="), traits.whole_only
    if not cause and structure.freq:
        whole = (n for n in traits.nodes if not n.fractional)
        cause, node = (
            "freq=",
            next((n for n in whole if getattr(n, "kind", None) not in _COUNTS_ROWS), None),
        )
    if cause and node is not None:
        message = f"{cause} weights the rows, which {node.span.text} cannot take."
        if node in traits.calls:
            message += " Give the function a weights parameter."
        if not structure.weights:
            instead = "scheme=cases" if fractional_scheme else "one row for each case"
            message += f" {'Or use' if node in traits.calls else 'Use'} {instead}."
        raise BootError(message, node.span)
