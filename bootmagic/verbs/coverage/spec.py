"""What coverage is asked to do."""

from dataclasses import dataclass, replace

from bootmagic.base.errors import option_error
from bootmagic.base.options import option, part
from bootmagic.resampling.populations import Simulation
from bootmagic.resampling.study.structure import DesignKind, Structure
from bootmagic.statistics.graph.sample import Roles
from bootmagic.verbs.bootstrap.procedure import Procedure
from bootmagic.verbs.spec import Spec


@dataclass(frozen=True, kw_only=True)
class CoverageSpec(Spec):
    designs = (DesignKind.INDEPENDENT, DesignKind.SURVEY)
    needs_units = "coverage draws independent rows or clusters from the data"

    structure: Structure = part(Structure, without=["by", "weights", "freq"])
    simulation: Simulation | None = option("from")  # None: the data is the population
    sizes: tuple[int, ...] = option("n", ())
    truth: tuple[float, ...] | None = option("truth")
    trials: int = option("trials", 1000)
    procedure: Procedure = part(Procedure, without=["jab", "robust"], resamples=999)
    jackknife: str | None = option("se", when=lambda spec: spec.wants_jackknife)

    @property
    def wants_jackknife(self) -> bool:
        """Whether to judge the jackknife's standard error beside the bootstrap's."""
        return self.jackknife == "jackknife"

    def check(self) -> None:
        if self.structure.fpc:
            raise option_error("fpc", "coverage draws with replacement, so drop fpc=.")
        self.procedure.check(self.structure)
        if self.wants_jackknife:
            replace(self.procedure, se="jackknife").check_se(self.structure)
        if not self.procedure.methods:
            raise option_error("ci", "coverage needs an interval to check.")
        if self.simulation is None and self.procedure.scheme.can.series:
            raise option_error(
                "scheme",
                "Rows drawn from data= are no series. Give from= a function of (n, rng) that "
                "simulates one.",
            )
        if self.simulation is not None and not self.sizes:
            raise option_error("from", "Say how large the simulated samples are, as in n=30.")

    @property
    def roles(self) -> Roles:
        return self.procedure.roles(self.sources)
