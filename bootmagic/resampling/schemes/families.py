"""Distributions that can be fitted to a batch of samples by maximum likelihood, and drawn from."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.random import Generator

from bootmagic.base.arrays import Array, upper_pairs
from bootmagic.base.errors import BootError, user_code_error
from bootmagic.resampling.schemes.scores import normal_nodes

Parameters = dict[str, Array]  # each with a first axis for the batch


class Family:
    """Data are arrays of (batch, rows, columns)."""

    name: str
    multivariate = False
    fitted = True
    regular = False  # its support is fixed, so it has scores
    has_quantiles = True

    def check(self, data: Array, names: list[str]) -> None:
        """Refuse data that the family cannot have produced."""

    def fit(self, data: Array) -> Parameters:
        raise NotImplementedError

    def simulate(self, rng: Generator, parameters: Parameters, size: int, rows: int) -> Array:
        raise NotImplementedError

    def quantiles(self, parameters: Parameters, uniforms: Array) -> Array:
        """(rows, columns): the values of one fit at these uniform variates."""
        raise NotImplementedError

    def shown(self, parameters: Parameters, names: list[str]) -> dict[str, float]:
        return {name: float(value[0, 0]) for name, value in parameters.items()}

    def scores(self, data: Array, parameters: Parameters) -> Array:
        raise NotImplementedError

    def nodes(self, parameters: Parameters) -> tuple[Array, Array]:
        """Points (count, columns) and weights that stand for the fitted distribution."""
        raise NotImplementedError


class Normal(Family):
    name = "normal"
    multivariate = regular = True

    def fit(self, data: Array) -> Parameters:
        mean = data.mean(axis=1, keepdims=True)
        _, spread, axes = np.linalg.svd((data - mean) / np.sqrt(data.shape[1]), full_matrices=False)
        return {"mean": mean, "root": spread[:, :, None] * axes}

    def simulate(self, rng: Generator, parameters: Parameters, size: int, rows: int) -> Array:
        root = parameters["root"]
        return parameters["mean"] + rng.standard_normal((size, rows, root.shape[1])) @ root

    def quantiles(self, parameters: Parameters, uniforms: Array) -> Array:
        z = scipy.special.ndtri(uniforms)[:, : parameters["root"].shape[1]]
        z = z @ np.linalg.inv(np.linalg.cholesky(z.T @ z / len(z))).T  # so that moments are exact
        return parameters["mean"][0] + z @ parameters["root"][0]

    def shown(self, parameters: Parameters, names: list[str]) -> dict[str, float]:
        mean, root = parameters["mean"][0, 0], parameters["root"][0]
        covariance = root.T @ root
        sd = np.sqrt(np.diagonal(covariance))
        if len(names) == 1:
            return {"mean": mean[0], "sd": sd[0]}
        shown = {f"mean of {name}": value for name, value in zip(names, mean, strict=True)}
        shown |= {f"sd of {name}": value for name, value in zip(names, sd, strict=True)}
        return shown | ({"correlation": covariance[0, 1] / sd.prod()} if len(names) == 2 else {})

    def scores(self, data: Array, parameters: Parameters) -> Array:
        z = (data - parameters["mean"]) @ np.linalg.pinv(parameters["root"], rcond=1e-12)
        first, second = upper_pairs(z.shape[2])
        return np.concatenate([z, z[:, :, first] * z[:, :, second]], axis=2)

    def with_scores(self, data: Array, parameters: Parameters, by: Array) -> Array:
        """The data, moved and stretched so that its total score changes by each row of `by`."""
        mean, root = parameters["mean"], parameters["root"]
        z, width = (data - mean) @ np.linalg.pinv(root), data.shape[2]
        (first, second), by = upper_pairs(width), by / data.shape[1]
        centre, products = by[:, None, :width], np.zeros((len(by), width, width))
        products[:, first, second] = products[:, second, first] = by[:, width:]
        variances, axes = np.linalg.eigh(np.eye(width) + products - centre.swapaxes(1, 2) @ centre)
        return mean + (centre + z @ (axes * np.sqrt(variances)[:, None]).swapaxes(1, 2)) @ root

    def twin(self, data: Array, parameters: Parameters) -> Array:
        """Other data with the same means and covariances."""
        root, rows = parameters["root"][0], data.shape[1]
        noise = np.random.default_rng(0).standard_normal((rows, len(root)))
        return parameters["mean"] + np.sqrt(rows) * np.linalg.qr(noise - noise.mean(0))[0] @ root

    def nodes(self, parameters: Parameters) -> tuple[Array, Array]:
        # Four nodes to an axis are exact for the sixth moments; beyond 7 axes they are too many.
        root = parameters["root"][0]
        points, weights = normal_nodes(4)
        if len(root) <= 7:
            picks = np.array(list(product(range(4), repeat=len(root))))
            z, probabilities = points[picks], weights[picks].prod(axis=1)
        else:
            z = np.random.default_rng(0).choice(points, (20_000, len(root)), p=weights)
            probabilities = np.full(len(z), 1 / len(z))
        return parameters["mean"][0] + z @ root, probabilities


class Univariate(Family):
    """A family of scipy.stats. `estimate` maps (batch, rows) to its keyword parameters."""

    def __init__(
        self,
        name: str,
        distribution: Any,
        estimate: Callable[[Array], Parameters],
        allows: tuple[Callable[[Array], Array], str] | None = None,
        regular: bool = True,
        rename: Callable[..., dict[str, float]] | None = None,
    ) -> None:
        self.name, self._given, self._estimate = name, distribution, estimate
        self._allows, self.regular, self._rename = allows, regular, rename

    @property
    def _distribution(self) -> Any:
        from scipy import stats

        return getattr(stats, self._given) if isinstance(self._given, str) else self._given

    def check(self, data: Array, names: list[str]) -> None:
        if self._allows and not (allowed := self._allows[0](data)).all():
            value = data[~allowed][0]
            raise BootError(
                f"dist={self.name} needs {self._allows[1]}, but {names[0]} has {value:g}."
            )

    def fit(self, data: Array) -> Parameters:
        return {name: np.reshape(v, (-1, 1)) for name, v in self._estimate(data[:, :, 0]).items()}

    def simulate(self, rng: Generator, parameters: Parameters, size: int, rows: int) -> Array:
        try:
            values = self._distribution.rvs(**parameters, size=(size, rows), random_state=rng)
        except ValueError:
            raise BootError(f"dist={self.name} could not be fitted to this data.") from None
        return values[:, :, None].astype(float)

    def quantiles(self, parameters: Parameters, uniforms: Array) -> Array:
        return self._distribution.ppf(uniforms, **parameters)

    def shown(self, parameters: Parameters, names: list[str]) -> dict[str, float]:
        shown = super().shown(parameters, names)
        return self._rename(**shown) if self._rename else shown

    def scores(self, data: Array, parameters: Parameters) -> Array:
        family = self._distribution
        logarithm = family.logpmf if hasattr(family, "pmf") else family.logpdf

        def slope(name: str) -> Array:
            step = 1e-5 * abs(parameters["scale" if name == "loc" else name])
            up, down = ({**parameters, name: parameters[name] + h} for h in (step, -step))
            return logarithm(data[:, :, 0], **up) - logarithm(data[:, :, 0], **down)

        return np.stack([slope(name) for name in parameters], axis=2)

    def nodes(self, parameters: Parameters) -> tuple[Array, Array]:
        frozen = self._distribution(**{name: value[0, 0] for name, value in parameters.items()})
        if hasattr(frozen, "pmf"):
            low, high = frozen.ppf(1e-12), frozen.isf(1e-12)
            points = np.arange(low, high + 1, 1 + (high - low) // 5000)
            weights = frozen.pmf(points)
        else:
            z, weights = normal_nodes(24)
            points = np.where(
                z < 0, frozen.ppf(scipy.special.ndtr(z)), frozen.isf(scipy.special.ndtr(-z))
            )
        return points[:, None], weights / weights.sum()


def _fit_gamma(x: Array) -> Parameters:
    """Newton's method on log(a) − ψ(a) = log(mean) − mean(log), from Thom's approximation."""
    gap = np.log(x.mean(axis=1)) - np.log(x).mean(axis=1)
    shape = (1 + np.sqrt(1 + 4 * gap / 3)) / (4 * gap)
    for _ in range(12):
        error = np.log(shape) - scipy.special.digamma(shape) - gap
        shape = shape * np.exp(-error / (1 - shape * scipy.special.polygamma(1, shape)))
    return {"a": shape, "scale": x.mean(axis=1) / shape}


_POSITIVE = (lambda x: x > 0, "values above 0")

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in [
        Normal(),
        Univariate(
            "uniform",
            "uniform",
            lambda x: {"loc": x.min(axis=1), "scale": np.ptp(x, axis=1)},
            regular=False,
            rename=lambda loc, scale: {"min": loc, "max": loc + scale},
        ),
        Univariate(
            "exponential",
            "expon",
            lambda x: {"scale": x.mean(axis=1)},
            (lambda x: x >= 0, "values of 0 or more"),
            rename=lambda scale: {"mean": scale},
        ),
        Univariate(
            "lognormal",
            "lognorm",
            lambda x: {"s": np.log(x).std(axis=1), "scale": np.exp(np.log(x).mean(axis=1))},
            _POSITIVE,
            rename=lambda s, scale: {"mean of log": np.log(scale), "sd of log": s},
        ),
        Univariate(
            "gamma",
            "gamma",
            _fit_gamma,
            _POSITIVE,
            rename=lambda a, scale: {"shape": a, "scale": scale},
        ),
        Univariate(
            "poisson",
            "poisson",
            lambda x: {"mu": x.mean(axis=1)},
            (lambda x: (x >= 0) & (x % 1 == 0), "counts"),
            rename=lambda mu: {"mean": mu},
        ),
        Univariate(
            "bernoulli",
            "bernoulli",
            lambda x: {"p": x.mean(axis=1)},
            (lambda x: (x == 0) | (x == 1), "values of 0 and 1"),
        ),
    ]
}

_SAME_AS = {"norm": "normal", **{name: name for name in ("uniform", "poisson", "bernoulli")}}


def family_of(given: Any) -> Family:
    """The family for a scipy.stats distribution, fitted or frozen, or for a simulator."""
    from scipy import stats

    if given is stats.multivariate_normal:
        return FAMILIES["normal"]
    if isinstance(given, stats.rv_continuous | stats.rv_discrete):
        return FAMILIES[_SAME_AS[given.name]] if given.name in _SAME_AS else _any_scipy(given)
    if hasattr(given, "rvs") or (hasattr(given, "icdf") and not isinstance(given, type)):
        return Fixed(given)
    if callable(given):
        return Simulator(given)
    raise ValueError(
        "a family such as normal, a scipy.stats distribution or a function of (data, rng)"
    )


def _any_scipy(distribution: Any) -> Family:
    from scipy import stats

    shapes = (distribution.shapes or "").replace(",", " ").split()
    discrete = isinstance(distribution, stats.rv_discrete)
    names = shapes if discrete else [*shapes, "loc", "scale"]

    def fit_one(x: Array) -> tuple[float, ...]:
        if not discrete:
            return distribution.fit(x)
        from scipy.optimize import differential_evolution

        def search(objective: Any, **settings: Any) -> Any:
            return differential_evolution(objective, seed=0, **settings)

        bounds = dict.fromkeys(shapes, (0, 100 + 10 * abs(x).max()))
        return stats.fit(distribution, x, bounds, optimizer=search).params[:-1]

    def estimate(batch: Array) -> Parameters:
        try:
            return dict(zip(names, np.array([fit_one(x) for x in batch]).T, strict=True))
        except (ValueError, RuntimeError, NotImplementedError) as error:
            raise BootError(f"{distribution.name} could not be fitted: {error}") from error

    unbounded = not discrete and np.isinf([distribution.a, distribution.b]).all()
    return Univariate(distribution.name, distribution, estimate, regular=bool(unbounded))


def draw_from(frozen: Any, rng: Generator, count: int) -> Array:
    """(count, columns) values of a frozen scipy.stats distribution, of the old or the new kind."""
    drawn = (
        frozen.rvs(size=count, random_state=rng)
        if hasattr(frozen, "rvs")
        else frozen.sample(count, rng=rng)
    )
    return np.asarray(drawn, float).reshape(count, -1)


class Fixed(Family):
    """A frozen distribution, which is drawn from as it is."""

    fitted = False
    multivariate = True

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        self.name = getattr(getattr(frozen, "dist", None), "name", type(frozen).__name__)
        self._quantile = getattr(frozen, "ppf", None) or getattr(frozen, "icdf", None)
        self.has_quantiles = self._quantile is not None

    def quantiles(self, parameters: Parameters, uniforms: Array) -> Array:
        assert self._quantile is not None
        return self._quantile(uniforms)

    def check(self, data: Array, names: list[str]) -> None:
        columns = draw_from(self._frozen, np.random.default_rng(0), 2).shape[1]
        if columns != len(names):
            raise BootError(f"dist= gives {columns} columns, but the sample has {len(names)}.")

    def fit(self, data: Array) -> Parameters:
        return {}

    def simulate(self, rng: Generator, parameters: Parameters, size: int, rows: int) -> Array:
        return draw_from(self._frozen, rng, size * rows).reshape(size, rows, -1)


class Simulator(Family):
    """A user's function of (data, rng). It gets an array for one column, else a DataFrame."""

    multivariate, has_quantiles = True, False

    def __init__(self, function: Callable[..., Any], names: list[str] | None = None) -> None:
        self.function, self._names = function, names or []
        self.name = getattr(function, "__name__", "the simulator")

    def fit(self, data: Array) -> Parameters:
        return {"data": data}

    def shown(self, parameters: Parameters, names: list[str]) -> dict[str, float]:
        return {}

    def simulate(self, rng: Generator, parameters: Parameters, size: int, rows: int) -> Array:
        data = parameters["data"]
        return np.array([self._once(rng, data[index % len(data)]) for index in range(size)])

    def _once(self, rng: Generator, data: Array) -> Array:
        single = len(self._names) == 1
        try:
            given = (
                data[:, 0].copy() if single else pd.DataFrame(data, columns=self._names, copy=True)
            )
            made = self.function(given, rng)
        except Exception as error:
            raise user_code_error(self.name, error) from error
        try:
            if isinstance(made, pd.DataFrame | dict) and all(name in made for name in self._names):
                made = np.column_stack([made[name] for name in self._names])
            values = np.asarray(made, float)
            values = values[:, None] if values.ndim == 1 else values
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != data.shape or not np.isfinite(values).all():
            raise BootError(
                f"{self.name} must return finite numbers in the shape of the data that it is "
                f"given: {len(data)} rows of {', '.join(self._names)}."
            )
        return values
