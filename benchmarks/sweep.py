"""Look for cliffs: python benchmarks/sweep.py [name …]

It times every built-in statistic and model under each design and verb, on one worker, and prints
the nanoseconds for each drawn row at 1,000 rows and at 10,000. A cost that rises between the two
grows faster than its job. A dash is a refusal; > marks a run that was stopped at two seconds, and ≤
one too slow for B to be raised until its fixed cost was small. The whole sweep takes ten minutes.
"""

import gc
import importlib
import math
import signal
import sys
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
from common import print_table
from workloads import frame_of, warm_up

import bootmagic
from bootmagic.statistics import STATISTICS
from bootmagic.statistics.models import MODELS

SIZES = (1000, 10_000)
_LONG_ENOUGH, _SLOW, _LIMIT = 0.03, 0.4, 2.0  # seconds
_FEWEST, _MOST = 10, 9999  # resamples
_HEAVY = ("formulaic", "scipy.stats", "sklearn.linear_model", "sklearn.tree")
_BOOTSTRAP = "bootstrap {} ci=percentile"
COLUMNS = {
    "Plain": _BOOTSTRAP,
    "Clusters": f"{_BOOTSTRAP} cluster=user",
    "Strata": f"{_BOOTSTRAP} strata=cell",
    "Blocks": f"{_BOOTSTRAP} scheme=block block=10",
    "Survey": f"{_BOOTSTRAP} pweights=weight",
    "Groups": f"{_BOOTSTRAP} by=unequal",
    "`test`": "test {} null=0.5",
    "`permute`": "permute {} compare=odd",
    "`jackknife`": "jackknife {}",
}
_ARGUMENTS = {
    "quantile": "x, 0.95",
    "trim_mean": "x, 0.1",
    "wmean": "x, weight",
    "anova": "x, state",
    "chisq": "truth, state",
    "km": "x, truth, at=1",
    "km_median": "x, truth",
    **dict.fromkeys(("cohens_d", "hedges_g", "ks", "cliffs_delta"), "x[arm == 0], x[arm == 1]"),
    **dict.fromkeys(("auc", "average_precision", "brier", "logloss"), "truth, probability"),
    **dict.fromkeys(("rmse", "mae"), "x, a"),
    **dict.fromkeys(("logit", "probit", "poisson"), "truth ~ a + b"),
    "quantreg": "x ~ a + b, 0.5",
    "nls": "x ~ u * exp(k * a), u=1, k=0",
}
_MODELS = {
    "loess": "predict(loess(x ~ a), a=0)",
    "tree": "predict(tree(x ~ a), a=0)",
    "fit": "predict(fit(Ridge(), x ~ a), a=0)",
    "ols-absorbed": "ols(x ~ a + b | state)",
    "ols-weighted": "ols(x ~ a + b, weights=weight)",
    "ols-wide": "ols(x ~ a + C(level))",
}
TYPICAL = ["mean", "median", "trim_mean", "spearman", "auc", "ols", "logit"]


def call_of(name: str) -> str:
    if name not in STATISTICS:
        return _MODELS.get(name) or f"{name}({_ARGUMENTS.get(name, 'x ~ a + b')})"
    statistic = STATISTICS[name]
    usual = "truth, predicted" if statistic.scores else "x, a" if statistic.columns[1:] else "x"
    return f"{name}({_ARGUMENTS.get(name, usual)})"


@cache
def data_of(size: int) -> pd.DataFrame:
    """The unequal groups have from about 30 to 300 rows."""
    rng = np.random.default_rng(0)
    frame, shares = frame_of(size, rng), np.geomspace(1, 10, size // 120)
    return frame.assign(
        probability=1 / (1 + np.exp(-frame.score / 2)),
        weight=rng.uniform(1, 3, size),
        unequal=rng.choice(len(shares), size, p=shares / shares.sum()),
        level=rng.permutation(size) % 100,
    )


class _Stopped(BaseException):
    """Not a KeyboardInterrupt, after which a statement would report the resamples that it has."""


def _stop(*_: object) -> None:
    raise _Stopped


def _seconds(statement: str, size: int) -> float:
    """The time of one run, without garbage collection; infinite if it is stopped."""
    names = {"d": data_of(size)}
    if "Ridge" in statement:
        from sklearn.linear_model import Ridge

        names["Ridge"] = Ridge
    signal.signal(signal.SIGPROF, _stop)
    gc.disable()
    try:
        signal.setitimer(signal.ITIMER_PROF, _LIMIT)
        started = time.thread_time()
        bootmagic.run(f"{statement} data=d jobs=1", names)
        return time.thread_time() - started
    except _Stopped:
        return math.inf
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        gc.enable()


def _best(statement: str, size: int, first: float) -> float:
    """Of up to three runs, as time allows."""
    repeats = (first < _SLOW) + (first < _SLOW / 4)
    return min([first, *(_seconds(statement, size) for _ in range(repeats))])


def measure(statement: str, size: int) -> tuple[str, float]:
    """The mark and the nanoseconds a row of a run whose B is raised until it can be timed."""
    deletes = statement.startswith("jackknife")  # each deletion counts as a resample
    resamples, run = (size, statement) if deletes else (_FEWEST, f"{statement} B={_FEWEST}")
    seconds = _seconds(run, size)
    if size == SIZES[0] and seconds < _LIMIT:  # the first run may have imported something
        seconds = min(seconds, _seconds(run, size))
    fixed, enough = seconds, min(max(_LONG_ENOUGH, 3 * seconds), 2 * _SLOW)
    while not deletes and resamples < _MOST and seconds < enough:
        more = min((6 if seconds < _SLOW / 2 else 3) * resamples, _MOST)
        if (longer := _seconds(f"{statement} B={more}", size)) == math.inf:
            break
        resamples, run, seconds = more, f"{statement} B={more}", longer
    short = not deletes and resamples < _MOST and seconds < 3 * fixed
    mark = ">" if seconds == math.inf else "≤" * short
    return mark, 1e9 * min(_best(run, size, seconds), _LIMIT) / (resamples * size)


def cell(statement: str) -> str:
    costs = []
    with suppress(bootmagic.BootError):
        for size in SIZES:
            mark, cost = measure(statement, size)
            costs.append(f"{mark}{cost:,.0f}" if cost >= 10 else f"{mark}{cost:.2g}")
            if mark == ">":
                break
    return " → ".join(costs) or "–"


def table(names: Iterable[str], columns: Iterable[str] = COLUMNS) -> str:
    warm_up()
    for module in _HEAVY:  # an import that is stopped halfway would spoil the rest
        importlib.import_module(module)
    rows = ([f"`{n}`", *(cell(COLUMNS[c].format(call_of(n))) for c in columns)] for n in names)
    return print_table(["ns a row", *columns], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    words = sys.argv[1:]
    every = dict.fromkeys([*STATISTICS, *MODELS, *_MODELS])
    table(name for name in every if not words or name in words)
