"""What a statement asks of the bootstrap, read from its options and checked against its scheme."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.inference.intervals import INTERVALS
from bootmagic.language.compiler.options import OPTIONS
from bootmagic.resampling.schemes.built_in import SCHEMES
from bootmagic.resampling.schemes.declaration import Scheme
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.statistics.graph.nodes import Codes, Node
from bootmagic.statistics.graph.traits import Traits
from bootmagic.statistics.models import MODELS

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request

SCHEME_OPTIONS = (
    "scheme",
    "block",
    "h",
    "m",
    "dist",
    "model",
    "scale",
    "covariates",
    "residuals",
    "signs",
)
INTERVAL_OPTIONS = ("B", "level", "ci", "se", "inner", "transform", "alternative")
_STRUCTURE = ("strata", "cluster", "weights", "freq")


@dataclass
class Recipe:
    scheme: Scheme
    resamples: int | str
    methods: tuple[str, ...] = ()
    levels: tuple[float, ...] = (0.95,)
    alternative: str = "two_sided"
    transform: str | None = None
    se: str | None = None  # "delta", "jackknife", "nested" or "expression"
    se_expressions: tuple[Node, ...] = ()
    inner: int | None = None
    extras: set[str] = field(default_factory=set)  # of "jab", "influence" and "better bias"

    @property
    def roles(self) -> dict[str, Node]:
        """What it needs from the data besides the statistics."""
        with_data = (node for node in self.se_expressions if columns_of([node]))
        return self.scheme.extras | {f"se {number}": node for number, node in enumerate(with_data)}

    def tails(self, level: float) -> tuple[float | None, float | None]:
        """The probabilities of the two limits; None for the open side."""
        if self.alternative == "two_sided":
            return (1 - level) / 2, (1 + level) / 2
        return (1 - level, None) if self.alternative == "greater" else (None, level)


def read_scheme(request: Request) -> Scheme:
    options, kind = request.options, SCHEMES[request.options.get("scheme", "cases")]
    for option in _STRUCTURE:
        if options.given(option) and option not in kind.structure:
            able = [name for name, other in SCHEMES.items() if option in other.structure]
            message = (
                f"scheme={kind.name} cannot honour {option}=. Use scheme={listed(able[:4], 'or')}."
            )
            raise options.error(option if options.is_own(option) else "scheme", message)
    scheme = kind(request)
    _check_order(request, scheme)
    check_weights(request, scheme.fractional and f"scheme={scheme.name}")
    if not scheme.resamples_rows and "model" not in scheme.extras:
        _check_groupings_survive(request, scheme)
    return scheme


def _check_order(request: Request, scheme: Scheme) -> None:
    series = request.traits.series
    if series is not None and not scheme.series:
        raise BootError(
            f"{series.statistic.name} depends on the order of the rows, which scheme={scheme.name} "
            "destroys. Use scheme=stationary or block, or for ar scheme=residual.",
            series.span,
        )


def check_weights(request: Request, fractional_scheme: str | bool = False) -> None:
    """Refuse what would have to be weighted, but can only be given repeated rows."""
    options, traits = request.options, request.traits
    if options.given("weights") and options.given("cluster"):
        raise options.error(
            "weights",
            "weights= draws rows, and cluster= clusters. For weighted rows in clusters, use "
            "wmean(x, w).",
        )
    cause = fractional_scheme or (options.given("weights") and "weights=")
    part = traits.whole_only
    if not cause and options.given("freq"):
        cause = "freq="
        part = next(
            (
                n
                for n in traits.nodes
                if not n.fractional and getattr(n, "kind", None) not in _COUNTS_ROWS
            ),
            None,
        )
    if cause and part is not None:
        instead = "scheme=cases" if fractional_scheme else "one row for each case"
        remedy = "Give the function a weights parameter, or use" if part in traits.calls else "Use"
        raise BootError(
            f"{cause} weights the rows, which {part.span.text} cannot take. {remedy} {instead}.",
            part.span,
        )


_COUNTS_ROWS = (MODELS["lms"], MODELS["tree"])


def _check_groupings_survive(request: Request, scheme: Scheme) -> None:
    """New numbers never equal old ones, so a column that marks groups must be held fixed."""
    fixed = {e.span.text for e in request.options.peek("strata")}
    for node in request.traits.nodes:
        grouping = isinstance(node, Codes) or getattr(
            getattr(node, "function", None), "name", ""
        ) in ("==", "!=")
        discrete = any(
            e.span.text.lower() in ("poisson", "bernoulli") for e in request.options.peek("dist")
        )
        if grouping and node.per_row and not discrete and not fixed:
            name = columns_of([node])[0].name
            raise BootError(
                f"scheme={scheme.name} makes new values of {name}, which would no longer mark "
                f"groups. Add strata={name}, or use scheme=cases.",
                node.span,
            )


def read_recipe(request: Request, default_resamples: int) -> Recipe:
    options, scheme = request.options, read_scheme(request)
    recipe = Recipe(scheme, options.get("B", default_resamples), options.get("ci", ("auto",)))
    if recipe.resamples == "exact" and (scheme.name != "cases" or options.given("m")):
        raise options.error(
            "B", "B=exact enumerates the resamples of scheme=cases, without m=. Give a number."
        )
    if "none" in recipe.methods:
        if len(recipe.methods) > 1:
            raise options.error("ci", "ci=none stands alone.")
        recipe.methods = ()
        return recipe
    recipe.levels, recipe.alternative = (
        tuple(dict.fromkeys(options.get("level", (0.95,)))),
        options.get("alternative", "two_sided"),
    )
    if recipe.alternative == "abs":
        raise options.error(
            "alternative",
            "alternative=abs is for tests. An interval is two_sided, less or greater.",
        )
    _read_methods(request, recipe)
    return recipe


def _read_methods(request: Request, recipe: Recipe) -> None:
    options, traits, scheme = request.options, request.traits, recipe.scheme
    for name in set(recipe.methods) - {"auto", "all"}:
        if reason := refusal(name, scheme, traits):
            raise options.error("ci", reason)
    valid = [
        n
        for n in INTERVALS
        if not refusal(n, scheme, traits)
        and (n != "abc" or (traits.smooth and scheme.acceleration == "jackknife"))
    ]
    recipe.methods = tuple(
        dict.fromkeys(n for name in recipe.methods for n in (valid if name == "all" else [name]))
    )
    auto = "auto" in recipe.methods
    if auto or any(INTERVALS[name].transforms for name in recipe.methods):
        recipe.transform = options.get("transform")
    if "t" in recipe.methods or (auto and options.given("se") and not refusal("t", scheme, traits)):
        read_spread(request, recipe)
    if {"stabilized", "calibrated"} & set(recipe.methods):
        recipe.inner = options.get("inner")


def read_spread(request: Request, recipe: Recipe) -> None:
    options, traits, scheme = request.options, request.traits, recipe.scheme
    written = options.expressions("se")
    if len(written) == 1 and (word := OPTIONS["se"].word(written[0].span.text.strip("\"'"))):
        recipe.se = word
    elif written:
        recipe.se, recipe.se_expressions = "expression", _se_expressions(request)
    if (
        recipe.se in ("delta", "jackknife")
        and scheme.series
        and not (recipe.se == "delta" and traits.linearizable)
    ):
        raise options.error(
            "se", f"se={recipe.se} would treat this series' rows as independent. Use se=nested."
        )
    if recipe.se == "delta" and traits.whole_only and not traits.linearizable:
        raise options.error(
            "se",
            f"se=delta needs derivatives, which {traits.whole_only.span.text} does not give. Use "
            "se=jackknife or nested.",
        )
    if recipe.se == "nested" or (recipe.se is None and not has_influence(traits, scheme)):
        recipe.inner = options.get("inner")


def _se_expressions(request: Request) -> tuple[Node, ...]:
    if request.options.given("compare"):
        raise request.options.error(
            "se", "An expression for se= cannot tell the levels of compare= apart. Use se=delta."
        )
    nodes = []
    for expression in request.options.expressions("se"):
        node = request.binder.graph.numbers(
            request.binder.bind(expression, request.scope), expression.span
        )
        if node.per_row:
            raise BootError("se= takes a statistic, such as sd(x)/sqrt(count(x)).", expression.span)
        nodes.append(node)
    return tuple(nodes)


def has_influence(traits: Traits, scheme: Scheme) -> bool:
    """Whether the delta method gives a standard error."""
    return traits.linearizable or (traits.smooth and not traits.whole_only and not scheme.series)


def refusal(name: str, scheme: Scheme, traits: Traits) -> str | None:
    """Why this interval cannot be had, and what can."""
    needs, instead = INTERVALS[name].needs, f"Use ci={scheme.default_interval or 'percentile'}."
    under = f"scheme={scheme.name}" + " with m=" * (scheme.name == "cases")
    if scheme.intervals is not None and name not in scheme.intervals:
        return f"ci={name} does not apply to {under}. {instead}"
    if needs in ("acceleration", "derivatives") and scheme.acceleration is None:
        return f"ci={name} needs an acceleration, which {under} does not have here. {instead}"
    if needs == "derivatives" and traits.whole_only:
        return (
            f"ci=abc needs derivatives in the row weights, which {traits.whole_only.span.text} "
            "does not give. Use ci=bca."
        )
    if (needs == "se" and not scheme.studentizes) or (
        needs in ("inner", "pilot") and not scheme.nests
    ):
        return (
            f"ci={name} resamples or studentizes each resample, which {under} does not allow "
            f"here. {instead}"
        )
    return None
