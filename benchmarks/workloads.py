"""The statements that speed.py times, each with the same work done by its peers.

A peer is a list of variants, such as batch sizes, of which the fastest counts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

B = 9999
Variant = Callable[[int], object]  # takes the number of resamples


@dataclass
class Peer:
    name: str
    target: float  # how many times faster bootmagic aims to be
    variants: list[Variant]


@dataclass
class Workload:
    name: str
    statement: str
    peers: list[Peer]
    resamples: int = B


def gini(values: np.ndarray, axis: int = -1) -> np.ndarray:
    ordered = np.sort(values, axis=axis)
    size = ordered.shape[axis]
    weights = 2 * np.arange(1, size + 1) - size - 1
    return (ordered * weights).sum(axis=axis) / (size * ordered.sum(axis=axis))


def variables() -> dict[str, Any]:
    rng = np.random.default_rng(0)
    x, y = rng.exponential(size=(2, 10_000))
    series = rng.normal(size=10_000)
    for time in range(1, len(series)):
        series[time] += 0.5 * series[time - 1]
    frame = pd.DataFrame(rng.normal(size=(2000, 5)), columns=list("abcde"))
    frame["response"] = frame.sum(axis=1) + rng.normal(size=2000)
    return {
        "x": x,
        "y": y,
        "near_x": x + y,
        "half_x": x[:5000],
        "half_y": y[:5000],
        "million": rng.exponential(size=10**6),
        "clicks_a": (rng.random(10**5) < 0.10) * 1.0,
        "clicks_b": (rng.random(10**5) < 0.11) * 1.0,
        "series": series,
        "frame": frame,
        "gini": gini,
        "z": np.array([94, 197, 16, 38, 99, 141, 23.0]),
        "control": np.array([52, 104, 146, 10, 50, 31, 40, 27, 46.0]),
    }


def _difference(a: np.ndarray, b: np.ndarray, axis: int) -> np.ndarray:
    return a.mean(axis=axis) - b.mean(axis=axis)


def _correlation(a: np.ndarray, b: np.ndarray, axis: int) -> np.ndarray:
    a, b = a - a.mean(axis=axis, keepdims=True), b - b.mean(axis=axis, keepdims=True)
    products = [np.einsum("...i,...i", u, v) for u, v in ((a, b), (a, a), (b, b))]
    return products[0] / np.sqrt(products[1] * products[2])


def _scipy(
    target: float,
    data: tuple[np.ndarray, ...],
    statistic: Any,
    batches: tuple[int | None, ...] = (4, 16, 128),
    **settings: Any,
) -> Peer:
    def variant(batch: int | None) -> Variant:
        def work(count: int) -> object:
            from scipy import stats

            return stats.bootstrap(
                data, statistic, n_resamples=count, batch=batch, vectorized=True, **settings
            )

        return work

    return Peer("SciPy", target, [variant(batch) for batch in batches])


def _scipy_permutation(target: float, data: tuple[np.ndarray, ...]) -> Peer:
    def variant(batch: int) -> Variant:
        def work(count: int) -> object:
            from scipy import stats

            return stats.permutation_test(
                data, _difference, n_resamples=count, batch=batch, vectorized=True
            )

        return work

    return Peer("SciPy", target, [variant(batch) for batch in (4, 16, 128)])


def _foostrap(target: float, *data: np.ndarray, **settings: Any) -> Peer:
    def work(count: int) -> object:
        from foostrap import foostrap

        return foostrap(*data, boot_samples=count, parallel=True, **settings)

    return Peer("foostrap", target, [work])


def _arch_stationary(target: float, series: np.ndarray) -> Peer:
    def work(count: int) -> object:
        from arch.bootstrap import StationaryBootstrap

        return StationaryBootstrap(20, series).conf_int(np.mean, count, method="percentile")

    return Peer("arch", target, [work])


def _arch_pairs(target: float, frame: pd.DataFrame) -> Peer:
    design = np.column_stack([np.ones(len(frame)), frame[list("abcde")]])

    def fit(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(x, y, rcond=None)[0]

    def work(count: int) -> object:
        from arch.bootstrap import IIDBootstrap

        return IIDBootstrap(design, frame["response"].to_numpy()).conf_int(fit, count, method="bca")

    return Peer("arch", target, [work])


def workloads(v: dict[str, Any]) -> list[Workload]:
    x, y = v["x"], v["y"]
    return [
        Workload(
            "Difference of means, 10⁴ each, BCa",
            "bootstrap mean(x) - mean(y) ci=bca",
            [_scipy(20, (x, y), _difference), _foostrap(2, x, y)],
        ),
        Workload(
            "Median, 10⁴, BCa",
            "bootstrap median(x) ci=bca",
            [_scipy(300, (x,), np.median), _foostrap(50, x, statistic="quantile")],
        ),
        Workload(
            "Correlation, 10⁴, BCa",
            "bootstrap corr(x, near_x) ci=bca",
            [
                _scipy(50, (x, v["near_x"]), _correlation, paired=True),
                _foostrap(10, np.column_stack([x, v["near_x"]]), statistic="pearson"),
            ],
        ),
        Workload(
            "Mean, 10⁶, B=1000, BCa (SciPy: percentile)",
            "bootstrap mean(million) ci=bca",
            [_scipy(15, (v["million"],), np.mean, (1, 4), method="percentile")],
            1000,
        ),
        Workload(
            "Difference of proportions, 10⁵ each, BCa",
            "bootstrap mean(clicks_a) - mean(clicks_b) ci=bca",
            [_foostrap(1, v["clicks_a"], v["clicks_b"])],
        ),
        Workload(
            "Permutation of means, 5000 each",
            "permute mean(half_x) - mean(half_y)",
            [_scipy_permutation(10, (v["half_x"], v["half_y"]))],
        ),
        Workload(
            "Stationary bootstrap of a mean, 10⁴, block 20",
            "bootstrap mean(series) scheme=stationary block=20 ci=percentile",
            [_arch_stationary(10, v["series"])],
        ),
        Workload(
            "OLS by pairs, 2000 rows, 5 predictors, BCa",
            "bootstrap ols(response ~ a + b + c + d + e) data=frame ci=bca",
            [_arch_pairs(15, v["frame"])],
        ),
        Workload(
            "A user's NumPy function (Gini), 10⁴, percentile",
            "bootstrap gini(x) ci=percentile",
            [_scipy(2, (x,), gini, method="percentile")],
        ),
        Workload(
            "The mouse example, B=1400, BCa",
            "bootstrap mean(z) - mean(control) ci=bca",
            [_scipy(0.5, (v["z"], v["control"]), _difference, (None,))],
            1400,
        ),
    ]
