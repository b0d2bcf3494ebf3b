"""What test is asked to do, and how that imposes the null hypothesis."""

from dataclasses import dataclass, fields, replace
from enum import Enum, auto
from typing import Any

from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, option_error
from bootmagic.base.options import When, declare, option, part
from bootmagic.resampling.schemes.parametric import Parametric
from bootmagic.resampling.study.structure import DesignKind
from bootmagic.statistics.graph.fits import Coefficients
from bootmagic.statistics.graph.nodes import Element, Node, condition_of
from bootmagic.statistics.graph.sample import Roles
from bootmagic.statistics.graph.summary import statistic_name
from bootmagic.statistics.models.linear import LeastSquares
from bootmagic.verbs.bootstrap.procedure import Procedure
from bootmagic.verbs.bootstrap.spec import BootstrapSpec
from bootmagic.verbs.hypotheses.spec import HypothesisSpec
from bootmagic.verbs.spec import check_weights

declare(
    "under",
    "How the null hypothesis is imposed.",
    'test mean(days) data="mouse" compare=group under=pooled',
    words={
        "shift": "Studentize, so that samples may differ in spread and shape; the default.",
        "pooled": "Draw every sample from the pooled values, as one distribution.",
    },
)


class Imposed(Enum):
    """How the null hypothesis is imposed."""

    SHIFT = auto()
    POOLED = auto()
    EQUAL_MEANS = auto()  # anova under shift
    WILD = auto()  # least-squares coefficients
    MODES = auto()


def _only(*ways: Imposed) -> When:
    return lambda spec: spec.imposed in ways


def _unless_modes(spec: "TestSpec") -> bool:
    return spec.imposed is not Imposed.MODES


@dataclass(frozen=True, kw_only=True)
class TestSpec(HypothesisSpec):
    designs = tuple(DesignKind)

    given_resamples: int | str | None = option("B")  # modes has another default
    alternative: str | None = option("alternative", when=_unless_modes)
    adjust: str | None = option("adjust", when=_unless_modes)
    under: str | None = option("under", when=_unless_modes)
    shuffle: Node | None = option("shuffle", when=_only(Imposed.POOLED))
    named_scheme: str | None = option("scheme", when=_unless_modes)
    signs: str = option("signs", "rademacher", when=_only(Imposed.WILD))
    residuals: str = option("residuals", "raw", when=_only(Imposed.WILD))
    procedure: Procedure = part(
        Procedure,
        when=_only(Imposed.SHIFT),
        without=["ci", "level", "alternative", "transform", "jab", "robust"],
        intervals=("t",),
        spares_quantiles=True,
    )

    @cached_property
    def imposed(self) -> Imposed:
        names = {statistic_name(statistic.node) for statistic in self.statistics}
        if "modes" in names:
            return Imposed.MODES
        anova = names == {"anova"} and not self.structure.given("compare")
        if self.under == "pooled" or (self.traits.upper_tail and not anova):
            return Imposed.POOLED
        return Imposed.EQUAL_MEANS if anova else Imposed.WILD if self._is_wild else Imposed.SHIFT

    @property
    def _is_wild(self) -> bool:
        """Whether the wild bootstrap with the null imposed applies."""
        nodes = (s.node.args[0] if isinstance(s.node, Element) else s.node for s in self.statistics)
        fits = [node.fit for node in nodes if isinstance(node, Coefficients)]
        plain = all(
            f.kind is LeastSquares and not condition_of(f.args[0]) and all(a.fixed for a in f.args)
            for f in fits
        )
        return (
            len(fits) == len(self.statistics)
            and plain
            and self.named_scheme in (None, "wild")
            and not any(getattr(self.procedure.scheme, name, None) for name in ("model", "m"))
            and not self.procedure.se
            and self.structure.kind is DesignKind.INDEPENDENT
            and not self.structure.given("compare", "strata", "freq", "weights")
        )

    def check(self) -> None:
        if self.resamples == "exact":
            message = (
                "test draws random resamples: give a number for B=, or use permute, which can "
                "enumerate."
            )
            raise option_error("B", message)
        super().check()
        if self.imposed is Imposed.MODES:
            self._check_modes()
        elif self.imposed is Imposed.SHIFT:
            self._check_shift()
        elif self.imposed is not Imposed.WILD:
            self._check_unweighted()

    def by_design(self) -> BootstrapSpec:
        """The resamples of a survey or of crossed clusters have no standard errors of their own.
        Their test is Student's, on the bootstrap's standard error and the design's df, and on the
        scale that ci=auto takes: a ratio's is the logarithm.
        """
        if self.imposed is not Imposed.SHIFT:
            self.refuse_design(
                "This test draws rows or clusters as if they were alike",
                "Test a difference with compare=, or the coefficients of a model.",
            )
        if self.procedure.se or self.procedure.inner:
            raise option_error(("se", "inner"), "Here the design gives the standard error.")
        if self.given_resamples and not self.procedure.scheme.can.random:
            raise option_error("B", "B= would have no effect: the replicate weights are given.")
        alternative = "two_sided" if self.alternative in (None, "abs") else self.alternative
        procedure = replace(
            self.procedure, intervals=("auto",), levels=self.levels, alternative=alternative
        )
        shared = {f.name for f in fields(self)} & {f.name for f in fields(BootstrapSpec)}
        own: dict[str, Any] = {
            "procedure": procedure,
            "nulls": self.nulls or (self.structure.no_effect,),
        }
        return BootstrapSpec(**{name: getattr(self, name) for name in shared} | own)

    def _check_modes(self) -> None:
        if len(self.statistics) > 1 or self.structure.columns != self.structure.by:
            message = "modes(x) is tested alone, on independent rows; only by= can be added to it."
            raise BootError(message, self.statistics[0].node.span)
        if not all(null >= 1 and null % 1 == 0 for null in self.nulls or ()):
            raise option_error(
                "null", "For modes, null= lists numbers of modes, such as null=1,2,3."
            )

    def _check_shift(self) -> None:
        procedure, scheme = self.procedure, self.procedure.scheme
        procedure.check_scheme(self.structure)
        stated = isinstance(scheme, Parametric) and not scheme.family.fitted
        if procedure.refusal("t") and (not stated or procedure.se or procedure.inner):
            raise option_error(
                "scheme",
                f"test studentizes each resample, which scheme={scheme.name} does not allow here. "
                "Use bootstrap with null=.",
            )
        procedure.check_se(self.structure)

    def _check_unweighted(self) -> None:
        if self.under == "shift" and self.imposed is Imposed.POOLED:
            raise option_error(
                "under",
                "This statistic measures a distance from the null, which no shift can impose. Use "
                "under=pooled.",
            )
        shifts = self.under == "pooled" and not self.traits.upper_tail
        instead = "Use under=shift." if shifts else "Test a difference or a coefficient instead."
        if self.structure.weights:
            raise option_error("weights", f"This test takes no weights=. {instead}")
        if self.named_scheme not in (None, "cases"):
            message = f"This test draws independent rows or clusters, by no other scheme. {instead}"
            raise option_error("scheme", message)
        if (series := self.traits.series) is not None:
            raise BootError(
                "Pooling destroys the order of a series. Use permute, or under=shift with "
                "scheme=stationary.",
                series.span,
            )
        check_weights(self.structure, self.traits)

    @property
    def roles(self) -> Roles:
        return (
            self.procedure.roles(self.sources) if self.imposed is Imposed.SHIFT else super().roles
        )

    @property
    def series(self) -> bool:
        return self.imposed is Imposed.SHIFT and self.procedure.scheme.can.series
