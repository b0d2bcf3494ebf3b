"""Populations that `coverage` simulates samples from."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from bootmagic.base.arrays import Array, positions_by_code
from bootmagic.base.errors import BootError, located, user_code_error
from bootmagic.base.wording import listed, suggestion
from bootmagic.language import tree
from bootmagic.language.compiler.scope import MISSING
from bootmagic.resampling.schemes.families import draw_from
from bootmagic.statistics.data.sources import Table
from bootmagic.statistics.graph.nodes import Column
from bootmagic.statistics.graph.sample import Sample

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request

STAND_IN_SIZE = 1 << 18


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


def _distribution(expression: tree.Expression, request: Request) -> Any:
    expression, scope = request.scope.followed(expression)
    call = (
        expression
        if isinstance(expression, tree.Call)
        else tree.Call(expression.span, expression, (), ())
    )
    name, named = call.function.span.text, _named_distributions()
    variable = scope.variable(name) if isinstance(call.function, tree.Name) else None
    if name.lower() in named and (call is expression or variable is MISSING):
        arguments = [scope.constant(argument) for argument in call.arguments]
        keywords = {keyword.name.name: scope.constant(keyword.value) for keyword in call.keywords}
        try:
            frozen = named[name.lower()](*arguments, **keywords)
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


class _Source:
    """One distribution, or a user's function of (n, rng), giving one or more columns."""

    def __init__(self, given: Any, name: str) -> None:
        self._given, self.name = given, name
        self.is_function = not (hasattr(given, "rvs") or hasattr(given, "icdf"))
        self.labels: list[Any] | None = None

    def draw(self, rng: Generator, size: int) -> Array:
        try:
            made = self._given(size, rng) if self.is_function else draw_from(self._given, rng, size)
            if isinstance(made, pd.DataFrame | Mapping):
                self.labels = list(made)
                made = np.column_stack([made[label] for label in self.labels])
            values = np.asarray(made, float).reshape(len(made), -1)
        except Exception as error:
            raise user_code_error(self.name, error) from error
        if len(values) != size or not np.isfinite(values).all():
            raise BootError(f"{self.name} must give n rows of finite numbers.")
        return values

    def stand_in(self, points: Callable[[int], Array], size: int) -> Array:
        """A large sample, spread evenly where the distribution allows: `points` gives uniforms."""
        from scipy.special import ndtri

        given = self._given
        if quantile := getattr(given, "ppf", None) or getattr(given, "icdf", None):
            self.draw(np.random.default_rng(0), 2)
            return quantile(points(1))
        if type(given).__name__ == "multivariate_normal_frozen":
            variances, axes = np.linalg.eigh(given.cov)
            return given.mean + ndtri(points(len(variances))) * np.sqrt(abs(variances)) @ axes.T
        return self.draw(np.random.default_rng(0), size)


class Simulated:
    """Gives each name in the statistic a column of from=, in order of first appearance."""

    def __init__(self, request: Request, size: int) -> None:
        self._request, self._size = request, size
        self._sources = [
            _Source(_distribution(e, request), e.span.text)
            for e in request.options.expressions("from")
        ]
        self._axes = 0
        self._names: dict[str, Column] = {}
        self.places: dict[Any, tuple[_Source, dict[Any, int]]] = {}  # by a column's source
        self._table: tuple[_Source, Table] | None = None

    def _points(self, count: int) -> Array:
        """The next axes of a Sobol sequence, each with the midpoints of equal slices of 0–1."""
        from scipy.stats import qmc

        self._axes += count
        uniforms = qmc.Sobol(self._axes, seed=0).random(self._size)[:, -count:]
        return (np.floor(uniforms * self._size) + 0.5) / self._size

    def column(self, name: tree.Name) -> Column:
        if name.name not in self._names:
            with located(name.span):
                self._names[name.name] = self._new_column(name)
        return self._names[name.name]

    def _new_column(self, name: tree.Name) -> Column:
        number = len(self._names)
        if self._table is None:
            if number >= len(self._sources) > 1:
                raise BootError(
                    f"from= lists {len(self._sources)} distributions, and none is left for "
                    f"{name.name}."
                )
            source = self._sources[number % len(self._sources)]
            values = source.stand_in(self._points, self._size)
            table = Table(pd.DataFrame(values, columns=source.labels), source.name)
            if values.shape[1] > 1 and len(self._sources) > 1:
                raise BootError("A distribution of several columns stands alone in from=.")
            self._table = (source, table) if values.shape[1] > 1 or source.labels else None
        else:
            source, table = self._table
        if source.labels is None and self._table and number >= len(table.labels):
            raise BootError(
                f"{source.name} has {len(table.labels)} columns, and none is left for {name.name}."
            )
        label = (
            table.require(name.name, name.span) if source.labels else number if self._table else 0
        )
        column = self._request.sources.column(table, label, name.name, name.span)
        self.places[column.source] = (
            source,
            {label: place for place, label in enumerate(table.labels)},
        )
        return column

    def check_all_used(self) -> None:
        if len(self._names) < len(self._sources):
            raise self._request.options.error(
                "from",
                f"from= lists {len(self._sources)} distributions for {len(self._names)} name(s).",
            )


def simulated_sample(
    population: Sample,
    places: Mapping[Any, tuple[_Source, dict[Any, int]]],
    rng: Generator,
    size: int,
) -> Sample:
    drawn = {
        key: places[key][0].draw(rng, size)
        for key in dict.fromkeys(c.source for c in population.columns)
    }
    columns = {
        c: np.ascontiguousarray(drawn[c.source][:, places[c.source][1][c.label]])
        for c in population.columns
    }
    return replace(population, columns=columns, labels=pd.RangeIndex(size))


def drawn_sample(population: Sample, rng: Generator, size: int) -> Sample:
    """Rows or clusters drawn with replacement, each stratum in proportion to its size."""
    shares = np.maximum(1, np.round(population.stratum_sizes * size / population.size)).astype(int)
    units = np.concatenate(
        [rng.choice(group, own) for group, own in zip(population.groups, shares, strict=True)]
    )
    if population.clusters is None:
        return population.take(units)
    members = positions_by_code(population.clusters)
    sample = population.take(np.concatenate([members[unit] for unit in units]))
    sample.clusters = np.repeat(np.arange(len(units)), [len(members[unit]) for unit in units])
    sample.cluster_labels = pd.RangeIndex(len(units))
    return sample
