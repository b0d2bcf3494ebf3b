"""The benchmark's work as other tools, or a well-written loop, would do it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd


@dataclass
class Peer:
    name: str
    work: Callable[[int], object]  # takes the number of resamples
    thinning: int = 1  # it is timed on one resample in so many; its cost must be all per resample
    prepare: Callable[[], object] = dict  # untimed: to import, compile, or choose a setting


def _tuned(name: str, run: Callable[..., object], settings: tuple[Any, ...], **trial: Any) -> Peer:
    """`run(count, setting)` at the best of its settings, found by a run with `trial`'s keywords."""

    @cache
    def best() -> Any:
        from common import best_of  # which imports bootmagic, as a cold run must not have

        run(setting=settings[0], **trial)
        return min(settings, key=lambda own: best_of(lambda: run(setting=own, **trial), 3, 0.2))

    return Peer(name, lambda count: run(count, best()), prepare=best)


def difference(a: np.ndarray, b: np.ndarray, axis: int) -> np.ndarray:
    return a.mean(axis=axis) - b.mean(axis=axis)


def correlation(a: np.ndarray, b: np.ndarray, axis: int) -> np.ndarray:
    a, b = a - a.mean(axis=axis, keepdims=True), b - b.mean(axis=axis, keepdims=True)
    products = [np.einsum("...i,...i", u, v) for u, v in ((a, b), (a, a), (b, b))]
    return products[0] / np.sqrt(products[1] * products[2])


def trimmed_mean(values: np.ndarray, axis: int) -> np.ndarray:
    from scipy import stats

    return stats.trim_mean(values, 0.1, axis=axis)


def scipy_bootstrap(
    data: tuple[np.ndarray, ...],
    statistic: Any,
    batches: tuple[int | None, ...] = (4, 16, 128),
    method: str = "bca",
    **settings: Any,
) -> Peer:
    def run(count: int, setting: int | None, method: str = method) -> object:
        from scipy import stats

        own = {"n_resamples": count, "batch": setting, "method": method, "vectorized": True}
        return stats.bootstrap(data, statistic, **own, **settings)

    return _tuned("SciPy", run, batches, count=2 * (batches[-1] or 1), method="percentile")


def scipy_permutation(data: tuple[np.ndarray, ...], **settings: Any) -> Peer:
    def run(count: int, setting: int) -> object:
        from scipy import stats

        own = {"n_resamples": count, "batch": setting, "vectorized": True}
        return stats.permutation_test(data, difference, **own, **settings)

    return _tuned("SciPy", run, (4, 16, 128), count=256)


def foostrap(*data: np.ndarray, **settings: Any) -> Peer:
    def work(count: int) -> object:
        from foostrap import foostrap

        return foostrap(*data, boot_samples=count, parallel=True, **settings)

    return Peer("foostrap", work, prepare=lambda: work(100))


def arch_stationary(series: np.ndarray) -> Peer:
    def work(count: int) -> object:
        from arch.bootstrap import StationaryBootstrap

        return StationaryBootstrap(20, series).conf_int(np.mean, count, method="percentile")

    return Peer("arch", work, prepare=lambda: work(100))


def _with_constant(frame: pd.DataFrame) -> np.ndarray:
    return np.column_stack([np.ones(len(frame)), frame[list("abcde")]])


def arch_pairs(frame: pd.DataFrame) -> Peer:
    def fit(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(x, y, rcond=None)[0]

    def work(count: int) -> object:
        from arch.bootstrap import IIDBootstrap

        rows = IIDBootstrap(_with_constant(frame), frame.response.to_numpy())
        return rows.conf_int(fit, count, method="bca")

    return Peer("arch", work)


def _loop(name: str, statistic: Callable[..., object], thinning: int, *columns: np.ndarray) -> Peer:
    """Percentile limits need no more than this loop."""
    rng, size = np.random.default_rng(0), len(columns[0])

    def work(count: int) -> object:
        resamples = (rng.integers(size, size=size) for _ in range(count))
        return [statistic(*(column[rows] for column in columns)) for rows in resamples]

    return Peer(name, work, thinning, lambda: work(1))


def sklearn_loop(metric: str, truth: pd.Series, prediction: pd.Series, thinning: int) -> Peer:
    def score(*columns: np.ndarray) -> object:
        from sklearn import metrics

        return getattr(metrics, metric)(*columns)

    return _loop("scikit-learn", score, thinning, truth.to_numpy(), prediction.to_numpy())


def statsmodels_logit(frame: pd.DataFrame) -> Peer:
    x, y = _with_constant(frame), frame.truth.to_numpy(float)

    def fit(x: np.ndarray, y: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        from statsmodels.discrete.discrete_model import Logit

        return Logit(y, x, check_rank=False, hasconst=True).fit(start, disp=0).params

    estimate = cache(lambda: fit(x, y))
    return _loop("statsmodels", lambda x, y: fit(x, y, estimate()), 10, x, y)


def cluster_quantiles(frame: pd.DataFrame, p: float) -> Peer:
    """Each arm is sorted once; a resample is then cumulative weights, from counts of its users."""
    rng = np.random.default_rng(0)

    def work(count: int) -> object:
        found = np.empty((2, count))
        for arm, rows in frame[["x", "user", "arm"]].sort_values("x").groupby("arm"):
            values, (users, labels) = rows.x.to_numpy(), pd.factorize(rows.user)
            for number in range(count):
                drawn = rng.integers(len(labels), size=len(labels))
                ends = np.bincount(drawn, minlength=len(labels)).take(users).cumsum()
                found[arm, number] = values[ends.searchsorted(p * ends[-1])]
        return np.quantile(found[1] - found[0], [0.025, 0.975])

    return Peer("NumPy loop", work)


def wild_cluster(frame: pd.DataFrame) -> Peer:
    def run(count: int, setting: bool) -> object:
        from statsmodels.regression.linear_model import OLS
        from wildboottest.wildboottest import wildboottest

        model = OLS(frame.response.to_numpy(), _with_constant(frame))
        return wildboottest(model, count, frame.state, "x1", parallel=setting, show=False)

    return _tuned("wildboottest", run, (False, True), count=9999)
