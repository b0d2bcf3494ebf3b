"""What bootstrap is asked to do."""

from dataclasses import dataclass

from bootmagic.base.errors import BootError, option_error
from bootmagic.base.options import option, part
from bootmagic.resampling.partitioned.table import PartitionedTable
from bootmagic.resampling.study.layout import Batching
from bootmagic.resampling.study.structure import DesignKind
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.sample import Roles
from bootmagic.verbs.bootstrap.partitioned import check_one_pass
from bootmagic.verbs.bootstrap.procedure import Procedure
from bootmagic.verbs.spec import Spec, rough_count


@dataclass(frozen=True, kw_only=True)
class BootstrapSpec(Spec):
    of_partitions = of_new_observations = True
    designs = tuple(DesignKind)

    procedure: Procedure = part(Procedure, better_bias=True)
    nulls: tuple[float, ...] | None = option("null", when=lambda spec: spec.procedure.methods)
    adjust: str | None = option("adjust", when=lambda spec: spec.procedure.methods)

    def check(self) -> None:
        if self.adjust not in (None, "maxt") and not self.nulls:
            raise option_error(
                "adjust",
                f"adjust={self.adjust} adjusts p-values: give null= to get some. For limits that "
                "all hold at once, use adjust=maxt.",
            )
        if new := self.traits.new_observation:
            self._check_new_observation(new)
        if isinstance(self.data, PartitionedTable):
            check_one_pass(self, self.procedure)
        self.procedure.check(self.structure)
        if "jab" in self.plots and not self.procedure.jab:
            raise option_error("plot", "plot=jab needs jab=true.")

    def _check_new_observation(self, node: Node) -> None:
        """Its replicates must be left as they are drawn, and read only for their quantiles."""
        own = self.procedure
        plain = own.scheme.can.default_interval in (None, "", "percentile") and not (
            self.nulls or self.adjust
        )
        rescaled = getattr(own.scheme, "smaller", False) or own.se or own.transform
        if (
            rescaled
            or not plain
            or own.resamples == "exact"
            or isinstance(self.data, PartitionedTable)
        ):
            raise BootError(
                "predict_new needs random resamples of full size, from rows in memory, and takes "
                "no null=, adjust=, se=, transform= or survey design.",
                node.span,
            )

    @property
    def roles(self) -> Roles:
        return self.procedure.roles(self.sources)

    @property
    def batching(self) -> Batching:
        return Batching(rough_count(self.procedure.resamples), models=True)

    @property
    def series(self) -> bool:
        return self.procedure.scheme.can.series
