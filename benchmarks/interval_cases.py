"""The populations of benchmarks/intervals.py, with their true values and SciPy's statistics."""

# A case reads best on one line.
# ruff: noqa: E501

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, special, stats

Columns = dict[str, Any]
Generator = np.random.Generator


class Case(NamedTuple):
    name: str
    statement: str
    draw: Callable[[Generator], Columns]
    truth: float
    for_scipy: Callable[..., np.ndarray]  # of the columns, with the rows along the last axis
    # The columns to give SciPy, where they are not the sample's own. It pairs those of one length.
    reshape: Callable[[Columns], list[np.ndarray]] = lambda sample: list(sample.values())


# Populations


def column(distribution: Any, n: int) -> Callable[[Generator], Columns]:
    return lambda rng: {"x": distribution.rvs(n, random_state=rng)}


def two(first: Any, n: int, second: Any, m: int) -> Callable[[Generator], Columns]:
    return lambda rng: {"x": first.rvs(n, random_state=rng), "y": second.rvs(m, random_state=rng)}


def arms(first: Any, n: int, second: Any, m: int) -> Callable[[Generator], Columns]:
    def draw(rng: Generator) -> Columns:
        values = two(first, n, second, m)(rng).values()
        return {"x": np.concatenate(list(values)), "arm": np.repeat(["a", "b"], [n, m])}

    return draw


def pair(r: float, n: int, df: float = 1e9) -> Callable[[Generator], Columns]:
    def draw(rng: Generator) -> Columns:
        a, b = rng.normal(size=(2, n)) * np.sqrt(df / rng.chisquare(df, n))
        return {"x": a, "y": r * a + np.sqrt(1 - r * r) * b}

    return draw


def arma(rng: Generator, n: int, ar: float, ma: float = 0) -> np.ndarray:
    return signal.lfilter([1, ma], [1, -ar], rng.normal(size=n + 100))[100:]


def clusters(rng: Generator, sizes: Any) -> Columns:
    ids = np.repeat(range(len(sizes)), sizes)
    return {"id": ids, "y": rng.normal(size=len(sizes))[ids] + rng.normal(size=len(ids))}


def garch(rng: Generator) -> Columns:
    """Uncorrelated returns of variance 1, with calm and wild spells."""
    returns, variance = rng.normal(size=1200), 1.0
    for i in range(len(returns)):
        returns[i] *= variance**0.5
        variance = 0.03 + 0.09 * returns[i] ** 2 + 0.88 * variance
    return {"x": pd.Series(returns[200:], pd.date_range("2020-01-01", periods=1000))}


def fanned(rng: Generator) -> Columns:
    x = rng.lognormal(size=30)
    return {"x": x, "y": x + x * rng.normal(size=30)}


def mediated(rng: Generator) -> Columns:
    x = rng.normal(size=50)
    m = 0.2 * x + rng.normal(size=50)
    return {"x": x, "m": m, "y": 0.2 * m + rng.normal(size=50)}


def revenue(rng: Generator) -> Columns:
    return {"x": (rng.random(1200) < 0.03) * rng.lognormal(3, 1.3, 1200)}


def disagreeing(rng: Generator) -> Columns:
    """Two classifiers' hits on 150 cases: both, only x, only y, neither."""
    cell = rng.choice(4, 150, p=[0.8, 0.06, 0.03, 0.11])
    return {"x": (cell < 2) * 1, "y": (cell % 2 == 0) * 1}


def two_predictors(rng: Generator) -> Columns:
    x, z = rng.gamma(2, size=40), rng.normal(size=40)
    return {"x": x, "z": z + x / 2, "y": x + z + x / 2 + np.sqrt(x) * rng.standard_t(6, 40)}


def dosed(rng: Generator) -> Columns:
    x = rng.normal(size=80)
    return {"x": x, "y": (rng.random(80) < special.expit(x - 0.5)) * 1}


def overdispersed(rng: Generator) -> Columns:
    x = rng.normal(size=60)
    return {"x": x, "y": rng.poisson(np.exp(1 + x / 2) * rng.gamma(2, 0.5, 60))}


def instrumented(rng: Generator) -> Columns:
    z, confounder = rng.normal(size=(2, 100))
    x = 0.4 * z + confounder
    return {"z": z, "x": x, "y": x + 0.6 * confounder + rng.normal(size=100)}


def clinics(rng: Generator) -> Columns:
    ids = np.repeat(range(25), rng.geometric(1 / 20, 25))
    return {"id": ids, "y": (rng.random(len(ids)) < rng.beta(2, 6, 25)[ids]) * 1}


def drifting(rng: Generator) -> Columns:
    x = arma(rng, 120, 0.7)
    return {"x": x, "y": x + arma(rng, 120, 0.6)}


# Statistics


def mean(x: np.ndarray) -> np.ndarray:
    return x.mean(-1)


def variance(x: np.ndarray) -> np.ndarray:
    return x.var(-1, ddof=1)


def sd(x: np.ndarray) -> np.ndarray:
    return x.std(-1, ddof=1)


def median(x: np.ndarray) -> np.ndarray:
    return np.median(x, -1)


def ratio(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return mean(x) / mean(y)


def covariance(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return mean(x * y) - mean(x) * mean(y)


def correlation(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return covariance(x, y) / (x.std(-1) * y.std(-1))


def slope(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return covariance(x, y) / x.var(-1)


def partial_slope(x: np.ndarray, held: np.ndarray, y: np.ndarray) -> np.ndarray:
    return slope(x - slope(held, x)[..., None] * held, y)


def glm_slope(x: np.ndarray, y: np.ndarray, logistic: bool) -> np.ndarray:
    design = np.stack([np.ones_like(x), x], axis=-2)
    beta = np.zeros((*x.shape[:-1], 2, 1))
    beta[..., 0, 0] = 0 if logistic else np.log(mean(y))
    for _ in range(8):
        fitted = (special.expit if logistic else np.exp)(np.sum(beta * design, axis=-2))
        weights = fitted * (1 - fitted) if logistic else fitted
        information = design * weights[..., None, :] @ design.mT
        beta += np.linalg.solve(information, design @ (y - fitted)[..., None])
    return beta[..., 1, 0]


def gini(x: np.ndarray, axis: int = -1) -> np.ndarray:
    x, n = np.sort(x, axis=-1), x.shape[-1]
    return (x * (2 * np.arange(n) + 1 - n)).sum(-1) / (n * x.sum(-1))


def mean_deviation(x: np.ndarray, axis: int = -1) -> np.ndarray:
    return mean(abs(x - mean(x)[..., None]))


def cohens_d(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    n, m = x.shape[-1], y.shape[-1]
    return (mean(x) - mean(y)) / np.sqrt((n * x.var(-1) + m * y.var(-1)) / (n + m - 2))


def cluster_totals(sample: Columns) -> list[np.ndarray]:
    return [np.bincount(sample["id"], sample["y"]), np.bincount(sample["id"])]


def by_arm(sample: Columns) -> list[np.ndarray]:
    return [sample["x"][sample["arm"] == arm] for arm in "ba"]


FUNCTIONS = {"np": np, "gini": gini, "mean_deviation": mean_deviation}
SLOPE = 'coef(ols(y ~ x), "x")'
INDIRECT = 'coef(ols(m ~ x), "x") * coef(ols(y ~ m + x), "m")'
norm, expon, rate, lognorm = stats.norm, stats.expon, stats.bernoulli, stats.lognorm

# fmt: off
SMALL = [
    case._replace(name=f"{case.name}, {n}")
    for cases in zip(*([
        Case("Mean, normal", "mean(x)", column(norm(), n), 0, mean),
        Case("Mean, exponential", "mean(x)", column(expon(), n), 1, mean),
        Case("Mean, lognormal", "mean(x)", column(lognorm(1), n), np.exp(0.5), mean),
        Case("Variance, normal", "var(x)", column(norm(), n), 1, variance),
        Case("Variance, exponential", "var(x)", column(expon(), n), 1, variance),
        Case("Median, exponential", "median(x)", column(expon(), n), np.log(2), median),
        Case("Correlation of 0.6, normal", "corr(x, y)", pair(0.6, n), 0.6, correlation),
    ] for n in (10, 30)), strict=True)
    for case, n in zip(cases, (10, 30), strict=True)
]

HARD = [
    Case("Rate of 2%, 50", "mean(x)", column(rate(0.02), 50), 0.02, mean),
    Case("Rate of 95%, 30", "mean(x)", column(rate(0.95), 30), 0.95, mean),
    Case("Difference of rates of 3%, 40 and 400", "mean(y) - mean(x)", two(rate(0.03), 40, rate(0.03), 400), 0, lambda x, y: mean(y) - mean(x)),
    Case("Ratio, denominator 1.25 se from 0, 20 and 25", "mean(x) / mean(y)", two(norm(1), 20, norm(0.25), 25), 4, ratio),
    Case("Lift, baseline 2.8 se from 0, 200 and 201", "mean(y) / mean(x) - 1", two(norm(2, 10), 200, norm(3, 10), 201), 0.5, lambda x, y: ratio(y, x) - 1),
    Case("Mean, 20 clusters of 5 to 100", "mean(y) cluster=id", lambda rng: clusters(rng, [100, 60] + [5] * 18), 0, ratio, cluster_totals),
    Case("Mean, AR(1) of 0.8, 100", "mean(x) scheme=stationary", lambda rng: {"x": arma(rng, 100, 0.8)}, 0, mean),
    Case("Mean, AR(1) of 0.5, 60", "mean(x) scheme=circular", lambda rng: {"x": arma(rng, 60, 0.5)}, 0, mean),
    Case("Correlation of 0.6, t(5), 30", "corr(x, y)", pair(0.6, 30, df=5), 0.6, correlation),
    Case("Slope, lognormal x, noise growing with x, 30", SLOPE, fanned, 1, slope),
    Case("Product of two slopes of 0.2, 50", INDIRECT, mediated, 0.04, lambda x, m, y: slope(x, m) * partial_slope(m, x, y)),
    Case("`np.var`, normal, 12", "np.var(x, ddof=1)", column(norm(), 12), 1, variance),
]

HOPELESS = [
    Case("Mean, lognormal with σ = 2, 100", "mean(x)", column(lognorm(2), 100), np.exp(2), mean),
    Case("Mean, lognormal with σ = 2, 1,500", "mean(x)", column(lognorm(2), 1500), np.exp(2), mean),
    Case("Mean revenue, 3% buying, 1,200", "mean(x)", revenue, 0.03 * np.exp(3.845), mean),
    Case("Mean, Pareto(1.5), 300", "mean(x)", column(stats.lomax(1.5), 300), 2, mean),
    Case("Skewness, exponential, 100", "skew(x)", column(expon(), 100), 2, lambda x: stats.skew(x, -1)),
    Case("Kurtosis, Laplace, 200", "kurtosis(x)", column(stats.laplace(), 200), 3, lambda x: stats.kurtosis(x, -1)),
    Case("Gini index, lognormal, 50", "gini(x)", column(lognorm(1), 50), 2 * norm.cdf(0.5**0.5) - 1, gini),
    Case("Sd, GARCH returns taken as independent, 1,000", "sd(x)", garch, 1, sd),
]

ORDINARY = [
    Case("Mean, normal, 30", "mean(x)", column(norm(), 30), 0, mean),
    Case("Mean, exponential, 200", "mean(x)", column(expon(), 200), 1, mean),
    Case("Rate of 30%, 200", "mean(x)", column(rate(0.3), 200), 0.3, mean),
    Case("Median, lognormal, 200", "median(x)", column(lognorm(1), 200), 1, median),
    Case("Ratio of means, gamma, 100 and 101", "mean(x) / mean(y)", two(stats.gamma(2), 100, stats.gamma(4), 101), 0.5, ratio),
    Case("Correlation of 0.6, normal, 50", "corr(x, y)", pair(0.6, 50), 0.6, correlation),
    Case("Slope, normal, 60", SLOPE, pair(0.6, 60), 0.6, slope),
    Case("Mean, 40 clusters of 8", "mean(y) cluster=id", lambda rng: clusters(rng, [8] * 40), 0, ratio, cluster_totals),
]

# Written down before the rule was, and never used to choose it. Keep it so: to work on one of
# these, move it to another list.
HELD_OUT = [
    Case("Mean, Weibull(0.7), 40", "mean(x)", column(stats.weibull_min(0.7), 40), special.gamma(1 + 1 / 0.7), mean),
    Case("Mean, negative binomial, 25", "mean(x)", column(stats.nbinom(1, 0.4), 25), 1.5, mean),
    Case("Trimmed mean, t(2), 30", "trim_mean(x, 0.2)", column(stats.t(2), 30), 0, lambda x: stats.trim_mean(x, 0.2, -1)),
    Case("90th percentile, gamma(2), 100", "quantile(x, 0.9)", column(stats.gamma(2), 100), stats.gamma(2).ppf(0.9), lambda x: np.quantile(x, 0.9, -1)),
    Case("Sd, logistic, 25", "sd(x)", column(stats.logistic(), 25), np.pi / np.sqrt(3), sd),
    Case("Coefficient of variation, lognormal with σ = 0.7, 40", "cv(x)", column(lognorm(0.7), 40), np.sqrt(np.expm1(0.49)), lambda x: sd(x) / mean(x)),
    Case("A user's mean deviation, Laplace, 20", "mean_deviation(x)", column(stats.laplace(), 20), 1, mean_deviation),
    Case("Cohen's d of 0.8, normal, 12 and 18", "cohens_d(x, y)", two(norm(0.8), 12, norm(), 18), 0.8, cohens_d),
    Case("Risk ratio, 2% of 120 to 5% of 180", "mean(x) compare=arm effect=ratio", arms(rate(0.05), 180, rate(0.02), 120), 0.4, ratio, by_arm),
    Case("Lift, gamma(0.2), 150 and 151", "mean(x) compare=arm effect=lift", arms(stats.gamma(0.2), 150, stats.gamma(0.2, scale=1.2), 151), 0.2, lambda b, a: ratio(b, a) - 1, by_arm),
    Case("Difference of paired rates, 150", "mean(x) - mean(y) paired=true", disagreeing, 0.03, lambda x, y: mean(x - y)),
    Case("Spearman's correlation, normal, 25", "spearman(x, y)", pair(0.5, 25), 6 / np.pi * np.arcsin(0.25), lambda x, y: correlation(*stats.rankdata([x, y], axis=-1))),
    Case("R² of 0.25, normal, 50", "r2(ols(y ~ x))", pair(0.5, 50), 0.25, lambda x, y: correlation(x, y) ** 2),
    Case("One of two slopes, uneven t(6) noise, 40", 'coef(ols(y ~ x + z), "x")', two_predictors, 1, partial_slope),
    Case("Logistic slope, 80", 'coef(logit(y ~ x), "x")', dosed, 1, lambda x, y: glm_slope(x, y, True)),
    Case("Poisson slope, overdispersed, 60", 'coef(poisson(y ~ x), "x")', overdispersed, 0.5, lambda x, y: glm_slope(x, y, False)),
    Case("Instrumental-variable slope, 100", "cov(z, y) / cov(z, x)", instrumented, 1, lambda z, x, y: covariance(z, y) / covariance(z, x)),
    Case("Rate, 25 clusters of geometric size", "mean(y) cluster=id", clinics, 0.25, ratio, cluster_totals),
    Case("Mean, ARMA(0.7, −0.3), 150", "mean(x) scheme=block", lambda rng: {"x": arma(rng, 150, 0.7, -0.3)}, 0, mean),
    Case("Slope, AR(1) x and noise, 120", SLOPE + " scheme=stationary", drifting, 1, slope),
]
# fmt: on
