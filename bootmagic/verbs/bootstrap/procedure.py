"""How to bootstrap: the part of a spec that bootstrap, test and coverage share."""

from dataclasses import dataclass, field
from typing import Literal

from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, option_error
from bootmagic.base.options import choice, option
from bootmagic.inference.intervals import INTERVALS, Ingredient
from bootmagic.resampling.schemes.blocks import MovingBlock
from bootmagic.resampling.schemes.built_in import SCHEMES
from bootmagic.resampling.schemes.cases import Cases
from bootmagic.resampling.schemes.declaration import Scheme
from bootmagic.resampling.schemes.designed import require_suited
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.nodes import Codes, Node, Operation
from bootmagic.statistics.graph.sample import Roles
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.spec import DEFAULT_B, check_weights

SeWord = Literal["delta", "jackknife", "textbook", "nested"]

_FOR_A_SERIES = {
    **dict.fromkeys(["strata", "cluster"], "For several series, use by= in its place."),
    **dict.fromkeys(
        ["weights", "pweights"], "A series takes weights only in its statistic, as in wmean(x, w)."
    ),
    "freq": "Give one row for each time.",
    "fpc": "Drop it.",
}


def _require_one_run(structure: Structure, statistic: str) -> None:
    """No scheme suits both a statistic of a series and a design, so none is suggested."""
    for name in structure.given(*_FOR_A_SERIES):
        message = f"{statistic} is of one unbroken series, so it takes no {name}=."
        raise option_error(name, f"{message} {_FOR_A_SERIES[name]}")


@dataclass(frozen=True, kw_only=True)
class Procedure:
    traits: Traits = field(default=Traits([]))  # of the statistics; the verb's spec fills it in
    resamples: int | Literal["exact", "auto"] = option(
        "B", DEFAULT_B, when=lambda p: p.scheme.can.random
    )
    levels: tuple[float, ...] = option("level", (0.95,), when=lambda p: p.methods)
    intervals: tuple[str, ...] = option("ci", ("auto",))
    se: SeWord | tuple[Node, ...] | None = option("se", when=lambda p: p.studentizes)
    inner: int | None = option("inner", when=lambda p: p.nests)
    transform: str | None = option("transform", when=lambda p: p.transforms)
    alternative: str = option("alternative", "two_sided", when=lambda p: p.methods)
    scheme: Scheme = choice("scheme", SCHEMES, Cases)
    jab: bool = option("jab", False)
    robust: tuple[float, ...] = option("robust", ())
    spares_quantiles: bool = False  # they get `auto` in place of `t`, unless se= or inner=
    better_bias: bool = False  # also evaluate the statistics at the mean resample

    @cached_property
    def methods(self) -> tuple[str, ...]:
        """The intervals to give, with "all" spelt out."""
        smooth = self.traits.smooth and self.scheme.can.acceleration == "jackknife"
        bootstraps = (name for name, method in INTERVALS.items() if method.resamples)
        valid = (n for n in bootstraps if not self.refusal(n) and (n != "abc" or smooth))
        spelt = (valid if name == "all" else [name] for name in self.intervals if name != "none")
        return tuple(dict.fromkeys(name for names in spelt for name in names))

    @property
    def distinct_levels(self) -> tuple[float, ...]:
        return tuple(dict.fromkeys(self.levels))

    @property
    def studentizes(self) -> bool:
        return "t" in self.methods or ("auto" in self.methods and not self.refusal("t"))

    @property
    def transforms(self) -> bool:
        return any(name == "auto" or INTERVALS[name].transforms for name in self.methods)

    @property
    def nests(self) -> bool:
        """Whether some interval resamples each resample."""
        by_default = "t" in self.methods and not self.se and not self.has_influence(self.traits)
        nested_se = by_default or (self.studentizes and self.se == "nested")
        return nested_se or not {"stabilized", "calibrated"}.isdisjoint(self.methods)

    def roles(self, sources: Sources) -> Roles:
        given = self.se if isinstance(self.se, tuple) else ()
        return self.scheme.roles(sources) | {node: node for node in given if columns_of([node])}

    def has_influence(self, traits: Traits) -> bool:
        """Whether the delta method gives a standard error."""
        numerically = traits.smooth and not traits.whole_only and not self.scheme.can.series
        return traits.linearizable or numerically

    def refusal(self, name: str, traits: Traits | None = None) -> str | None:
        """Why this interval cannot be had, and what can."""
        needs, can, whole_only = (
            INTERVALS[name].needs,
            self.scheme.can,
            (traits or self.traits).whole_only,
        )
        instead = f"Use ci={can.default_interval or 'auto'}."
        under = (
            "scheme=cases with m=" if self.scheme.name == "cases" else f"scheme={self.scheme.name}"
        )
        if (traits or self.traits).new_observation and name != "percentile":
            return f"ci={name} is for an estimate, not a new observation. Use ci=percentile."
        if can.intervals is not None and name not in can.intervals:
            return f"ci={name} does not apply to {under}. {instead}"
        if needs in (Ingredient.ACCELERATION, Ingredient.DERIVATIVES) and can.acceleration is None:
            return f"ci={name} needs an acceleration, which {under} does not have here. {instead}"
        if needs in (Ingredient.JACKKNIFE, Ingredient.RATES) and can.acceleration != "jackknife":
            return f"ci={name} takes the rows or clusters as they are, unlike {under}. {instead}"
        if needs is Ingredient.LONG_RUN and not isinstance(self.scheme, MovingBlock):
            return f"ci={name} is for a series in blocks, as under scheme=stationary. {instead}"
        if needs is Ingredient.LONG_RUN and (series := (traits or self.traits).series):
            return f"ci={name} deletes rows, which {series.span.text} cannot bear. {instead}"
        if needs is Ingredient.DERIVATIVES and whole_only:
            return (
                f"ci=abc needs derivatives in the row weights, which {whole_only.span.text} does "
                "not give. Use ci=bca."
            )
        nested = needs in (Ingredient.INNER, Ingredient.PILOT)
        if (needs is Ingredient.SE and not can.studentizes) or (nested and not can.nests):
            return (
                f"ci={name} resamples or studentizes each resample, which {under} does not allow "
                f"here. {instead}"
            )
        return None

    def check(self, structure: Structure) -> None:
        self.check_scheme(structure)
        if self.resamples == "exact" and (
            not isinstance(self.scheme, Cases) or self.scheme.smaller
        ):
            message = "B=exact enumerates the resamples of scheme=cases, without m=. Give a number."
            raise option_error("B", message)
        if self.robust and not self.scheme.can.random:
            raise option_error("robust", "Replicate weights give a variance, but no quantiles.")
        if "none" in self.intervals and len(self.intervals) > 1:
            raise option_error("ci", "ci=none stands alone.")
        if self.alternative == "abs":
            message = "alternative=abs is for tests. An interval is two_sided, less or greater."
            raise option_error("alternative", message)
        for name in self.methods:
            if name != "auto" and (reason := self.refusal(name)):
                raise option_error("ci", reason)
        self.check_se(structure)
        whole = self.scheme.can.acceleration == "jackknife" and not structure.given(
            "freq", "weights", "pweights", "fpc"
        )
        if self.jab and (not whole or self.resamples == "exact"):
            raise option_error(
                "jab",
                "jab=true needs random resamples that leave out whole rows or clusters. Use "
                "scheme=cases and a number for B=, without m=, freq= or any weights.",
            )

    def check_scheme(self, structure: Structure) -> None:
        scheme = self.scheme
        if (series := self.traits.series) is not None:
            _require_one_run(structure, series.statistic.name)
        require_suited(scheme, structure)
        for name in structure.given("strata", "cluster", "weights", "freq"):
            if name not in scheme.structure:
                message = f"scheme={scheme.name} cannot honour {name}=. {self._to_honour(name)}"
                raise option_error((name, "scheme"), message)
        scheme.check(structure)
        if series is not None and not scheme.can.series:
            raise BootError(
                f"{series.statistic.name} depends on the order of the rows, which "
                f"scheme={scheme.name} destroys. Use scheme=stationary or block, or for ar "
                "scheme=residual.",
                series.span,
            )
        check_weights(
            structure, self.traits, f"scheme={scheme.name}" if scheme.can.fractional else ""
        )
        if scheme.can.new_values and not structure.strata:
            self._check_groupings_survive()

    def _to_honour(self, name: str) -> str:
        """What takes this design option, and still serves the purpose of the scheme."""
        if self.scheme.can.series and name == "cluster":
            return "Use scheme=cases, which draws clusters whole, with the dependence in them."
        if self.scheme.can.series:
            return f"{_FOR_A_SERIES[name]} If the rows are independent, use scheme=cases."
        wild = name == "cluster" and self.scheme.name == "residual"
        return "Use scheme=wild or cases." if wild else "Use scheme=cases."

    def _check_groupings_survive(self) -> None:
        """New numbers never equal old ones, so a column that marks groups must be held fixed."""
        for node in self.traits.nodes:
            equality = isinstance(node, Operation) and node.function.name in ("==", "!=")
            if node.per_row and (equality or isinstance(node, Codes)):
                name = columns_of([node])[0].name
                raise BootError(
                    f"scheme={self.scheme.name} makes new values of {name}, which would no longer "
                    f"mark groups. Add strata={name}, or use scheme=cases.",
                    node.span,
                )

    def check_se(self, structure: Structure) -> None:
        se, traits = self.se, self.traits
        if isinstance(se, tuple) and structure.compare:
            message = (
                "An expression for se= cannot tell the levels of compare= apart. Use se=delta."
            )
            raise option_error("se", message)
        by_units = se == "jackknife" or (se == "delta" and not traits.linearizable)
        if by_units and self.scheme.can.series:
            message = f"se={se} would treat this series' rows as independent. Use se=nested."
            raise option_error("se", message)
        if se == "delta" and traits.whole_only and not traits.linearizable:
            raise option_error(
                "se",
                f"se=delta needs derivatives, which {traits.whole_only.span.text} does not give. "
                "Use se=jackknife or nested.",
            )
