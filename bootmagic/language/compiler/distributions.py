"""from=: read distributions, and give the statistic's names their columns."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.errors import BootError, located, option_error
from bootmagic.base.wording import listed, suggestion
from bootmagic.language import tree
from bootmagic.language.compiler.scope import MISSING, Scope
from bootmagic.resampling.populations import Population, Simulation, even_points
from bootmagic.statistics.data.sources import Sources, Table
from bootmagic.statistics.graph.calls import call_with
from bootmagic.statistics.graph.nodes import Column

_ROWS = 1 << 10  # of the sample that the statement is checked on


def _named_distributions() -> dict[str, Callable[..., Any]]:
    from scipy import stats

    return {
        "normal": lambda mean=0, sd=1: stats.norm(mean, sd),
        "exponential": lambda mean=1: stats.expon(scale=mean),
        "lognormal": lambda mean=0, sd=1: stats.lognorm(sd, scale=np.exp(mean)),
        "uniform": lambda min=0, max=1: stats.uniform(min, max - min),
        "gamma": lambda shape, scale=1: stats.gamma(shape, scale=scale),
        "beta": lambda a, b: stats.beta(a, b),
        "t": lambda df: stats.t(df),
        "chisq": lambda df: stats.chi2(df),
        "poisson": lambda mean: stats.poisson(mean),
        "bernoulli": lambda p: stats.bernoulli(p),
        "binormal": lambda correlation: stats.multivariate_normal(
            [0, 0], [[1, correlation], [correlation, 1]]
        ),
        "mvnormal": lambda means, covariance: stats.multivariate_normal(means, covariance),
    }


def _distribution(expression: tree.Expression, scope: Scope) -> Any:
    expression, scope = scope.followed(expression)
    call = (
        expression
        if isinstance(expression, tree.Call)
        else tree.Call(expression.span, expression, (), ())
    )
    name, named = call.function.span.text, _named_distributions()
    variable = scope.variable(name) if isinstance(call.function, tree.Name) else None
    if name.lower() in named and (call is expression or variable is MISSING):
        values = [scope.constant(argument) for argument in call.given]
        try:
            frozen = call_with(named[name.lower()], values, call.named)
            if np.ndim(frozen.rvs(random_state=0)) == hasattr(frozen, "cov"):
                return frozen
        except (TypeError, ValueError, OverflowError, np.linalg.LinAlgError):
            pass
        raise BootError(
            f"These are not valid parameters for {name}. See: help from", expression.span
        )
    if variable is MISSING:
        raise BootError(
            f"There is no distribution {name}. "
            f"{suggestion(name, named, f'There are {listed(named, most=20)}.')}",
            call.function.span,
        )
    value = scope.constant(expression)
    if not (hasattr(value, "rvs") or hasattr(value, "icdf") or callable(value)):
        raise BootError(
            "from= takes a distribution, such as normal(0, 1). For a frame as the population, "
            "use data=.",
            expression.span,
        )
    return value


class Simulated:
    """Gives each name in the statistic a column of from=, in order of first appearance."""

    def __init__(self, written: Sequence[tree.Expression], scope: Scope, sources: Sources) -> None:
        self.simulation = Simulation(listed(expression.span.text for expression in written))
        self._populations = [Population(_distribution(e, scope), e.span.text) for e in written]
        self._sources, self._points = sources, even_points(_ROWS)
        self._names: dict[str, Column] = {}
        self._shared: tuple[Population, Table] | None = None

    def column(self, name: tree.Name) -> Column:
        if name.name not in self._names:
            with located(name.span):
                self._names[name.name] = self._new_column(name)
        return self._names[name.name]

    def _new_column(self, name: tree.Name) -> Column:
        source, table = self._shared or self._next_table(name)
        label: Hashable = len(self._names) if self._shared else 0
        if source.labels:
            label = table.require(name.name, name.span)
        elif label not in table.labels:
            raise BootError(
                f"{source.name} has {len(table.labels)} columns, and none is left for {name.name}."
            )
        column = self._sources.column(table, label, name.name, name.span)
        self.simulation.populations[column.source] = source
        return column

    def _next_table(self, name: tree.Name) -> tuple[Population, Table]:
        """A sample for this name. If it has several columns, or named ones, all names share it."""
        number, count = len(self._names), len(self._populations)
        if number >= count > 1:
            raise BootError(f"from= lists {count} distributions, and none is left for {name.name}.")
        source = self._populations[number % count]
        values = source.stand_in(self._points, _ROWS)
        table = Table(pd.DataFrame(values, columns=source.labels), source.name)
        if values.shape[1] > 1 and count > 1:
            raise BootError("A distribution of several columns stands alone in from=.")
        if values.shape[1] > 1 or source.labels:
            self._shared = source, table
        return source, table

    def check_all_used(self) -> None:
        if len(self._names) < len(self._populations):
            raise option_error(
                "from",
                f"from= lists {len(self._populations)} distributions for {len(self._names)} "
                "name(s).",
            )
