"""A seed fixes a result, whatever the workers, the kernels and the plots."""

import pandas as pd
import pytest
from recording import normal, variables

import bootmagic
from bootmagic.engine import kernels

STATEMENTS = [
    "bootstrap mean(long), sd(long) ci=bca,t B=999",
    "bootstrap median(long) ci=bca B=499",
    "bootstrap corr(x, y) data=d ci=bca B=20000",
    "bootstrap mean(y) data=d cluster=id strata=region ci=bca B=20000",
    "bootstrap mean(value) data=counts freq=n ci=t B=999",
    "bootstrap mean(y) data=d weights=wt compare=arm ci=percentile B=999",
    "bootstrap mean(long) scheme=poisson ci=percentile B=499",
    "bootstrap mean(series) scheme=stationary ci=percentile B=4999",
    "bootstrap mean(w) data=ragged by=g ci=bca B=199",
    "bootstrap ols(y ~ x) data=d scheme=wild ci=t B=2999",
    "bootstrap gini(x) data=d ci=bca B=299",
    "jackknife median(x) data=d d=12 B=2999",
    "permute mean(w) data=d compare=arm B=20000",
    "test mean(long) B=499",
    "validate ols(y ~ w) data=d method=kfold,b632",
    "coverage mean(x) from=exponential(1) n=15 ci=percentile trials=40 B=99",
]
LONG = normal(3000, "long")


def run(statement):
    return bootmagic.run(f"{statement} seed=1", variables(statement), long=LONG)


def assert_same(first, second, rtol=0.0):
    for name in ("table", "replicates"):
        pd.testing.assert_frame_equal(
            getattr(first, name), getattr(second, name), check_exact=False, rtol=rtol, atol=rtol
        )


@pytest.mark.parametrize("statement", STATEMENTS)
def test_workers_change_nothing(statement):
    # Sums can differ in the last bit between this process and its workers.
    assert_same(run(f"{statement} jobs=1"), run(f"{statement} jobs=2"), rtol=1e-10)


@pytest.mark.parametrize("statement", STATEMENTS)
def test_numba_changes_only_the_rounding(statement, monkeypatch):
    pytest.importorskip("numba")
    from bootmagic.engine import compiled

    results = []
    for module in (kernels, compiled):
        monkeypatch.setattr(kernels, "best", lambda module=module: module)
        results.append(run(f"{statement} jobs=1"))
    assert_same(*results, rtol=1e-8)


@pytest.mark.parametrize("plot", ["hist,qq,convergence", "influence"])
@pytest.mark.parametrize(
    "statement",
    [
        "bootstrap corr(x, y) data=d ci=bca B=499",
        "bootstrap trim_mean(x, 0.1) data=d ci=bca B=499",
        "bootstrap mean(y) data=d cluster=id ci=t B=499",
        "bootstrap sd(long) ci=bca B=199",
        "bootstrap trim_mean(long, 0.1) ci=bca B=199",
        "bootstrap spread(long) ci=bca B=199",
    ],
)
def test_a_plot_changes_nothing(statement, plot):
    assert_same(run(f"{statement} plot=none"), run(f"{statement} plot={plot}"))
