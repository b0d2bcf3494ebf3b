"""The jackknife, Satterthwaite and prewhitened intervals, against independent computations."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from support import ar1, limits, row, run

from bootmagic import datasets
from bootmagic.inference.dependence import long_run, variance_in_blocks


def deviations(statistic, size):
    values = np.array([statistic(np.arange(size) != unit) for unit in range(size)])
    return values - values.mean()


def satterthwaite(estimate, d):
    n = len(d)
    df = min(n - 1, 2 * np.sum(d**2) ** 2 / np.sum(d**4))
    return stats.t.interval(0.95, df, estimate, np.sqrt((n - 1) / n * np.sum(d**2)))


def test_the_jackknife_interval_of_means_is_students_and_welchs(rng):
    x, y = rng.normal(size=12), rng.normal(0, 3, 20)
    for text, test in [
        ("mean(x)", stats.ttest_1samp(x, 0)),
        ("mean(x) - mean(y)", stats.ttest_ind(x, y, equal_var=False)),
    ]:
        shown = row(f"bootstrap {text} ci=jackknife null=0 B=99", x=x, y=y)
        assert [shown.lower, shown.upper, shown.p_value] == pytest.approx(
            [*test.confidence_interval(), test.pvalue]
        )


def test_the_jackknife_interval_of_a_stratified_mean_is_the_textbooks(rng):
    values = rng.normal(size=(4, 3)) + np.arange(4)[:, None]
    parts = values.var(axis=1, ddof=1) / 3 / 16
    df = parts.sum() ** 2 / np.sum(parts**2 / 2)
    frame = {"x": values.ravel(), "g": np.repeat(range(4), 3)}
    assert limits("bootstrap mean(x) data=d strata=g ci=jackknife B=99", d=frame) == pytest.approx(
        stats.t.interval(0.95, df, values.mean(), np.sqrt(parts.sum()))
    )


def test_a_correlation_is_jackknifed_on_fishers_scale():
    x, y = datasets.load("law")[["LSAT", "GPA"]].to_numpy().T

    def z(rows):
        return np.arctanh(stats.pearsonr(x[rows], y[rows]).statistic)

    se = np.sqrt(14 * np.mean(deviations(z, 15) ** 2))
    expected = np.tanh(stats.t.interval(0.95, 14, z(slice(None)), se))
    assert limits('bootstrap corr(LSAT, GPA) data="law" B=99') == pytest.approx(expected)
    assert expected[0] > 0


def test_high_leverage_gets_the_hc3_standard_error_on_few_degrees_of_freedom(rng):
    x = rng.lognormal(0, 1.5, 40)
    y = x + x * rng.normal(size=40)
    fit = sm.OLS(y, sm.add_constant(x)).fit()
    changes = fit.get_influence().dfbeta[:, 1]
    assert np.sqrt(np.sum(changes**2)) == pytest.approx(fit.HC3_se[1])
    shown = row('bootstrap coef(ols(y ~ x), "x") B=99', x=x, y=y)
    assert shown.method == "satterthwaite"
    expected = satterthwaite(fit.params[1], changes - changes.mean())
    assert (shown.lower, shown.upper) == pytest.approx(expected)


def test_unequal_clusters_are_deleted_whole(rng):
    ids = np.repeat(range(20), [100, 60] + [5] * 18)
    y = rng.normal(size=20)[ids] + rng.normal(size=250)
    result = run("bootstrap mean(y) cluster=id B=99", y=y, id=ids)
    expected = satterthwaite(y.mean(), deviations(lambda kept: y[kept[ids]].mean(), 20))
    assert (result.table.lower[0], result.table.upper[0]) == pytest.approx(expected)
    assert "effective number is 4" in " ".join(map(str, result.notes))  # 250² / Σ size²


def test_a_users_variance_is_jackknifed_on_the_log_scale(rng):
    x = rng.normal(size=12)
    d = deviations(lambda kept: np.log(x[kept].var()), 12)
    assert limits("bootstrap own(x) B=99", x=x, own=lambda v: v.var()) == pytest.approx(
        np.exp(satterthwaite(np.log(x.var()), d))
    )


def test_a_frequency_counts_as_that_many_rows(rng):
    x, k = rng.exponential(size=10), rng.integers(1, 5, 10)
    text = "bootstrap sd(x) ci=satterthwaite transform=log B=99"
    assert limits(f"{text} freq=k", x=x, k=k) == pytest.approx(limits(text, x=x.repeat(k)))


@pytest.mark.parametrize("persistence", [-0.5, 0, 0.8])
def test_the_long_run_variance_of_an_autoregression(rng, persistence):
    series = np.column_stack([ar1(rng, 2000, persistence) for _ in range(50)])
    found = long_run(series, 10)
    assert found.variance.mean() == pytest.approx(2000 / (1 - persistence) ** 2, rel=0.1)
    assert found.persistence.mean() == pytest.approx(persistence, abs=0.02)


def test_the_prewhitened_interval_covers_a_persistent_series(rng):
    series = np.column_stack([ar1(rng, 100, 0.8) for _ in range(3000)])
    variance, df, _ = long_run(series, 8)
    reach = stats.t.ppf(0.975, df) * np.sqrt(variance) / 100
    assert 0.92 < np.mean(abs(series.mean(axis=0)) < reach) < 0.96
    x = series[:, 0]
    assert limits("bootstrap mean(x) scheme=stationary block=8 B=99", x=x) == pytest.approx(
        x.mean() + np.array([-1, 1]) * reach[0], abs=0.02 * reach[0]
    )


@pytest.mark.parametrize("scheme", ["circular", "stationary"])
def test_the_variance_in_blocks_is_that_of_the_replicates(rng, scheme):
    x = ar1(rng, 120, 0.7)
    se = row(f"bootstrap sum(x) scheme={scheme} block=6 B=20000 ci=none", x=x).se
    expected = variance_in_blocks(x[:, None], 6, scheme == "stationary")[0]
    assert se**2 == pytest.approx(expected, rel=0.04)


def test_a_users_mean_of_a_series_gets_the_built_ins_interval(rng):
    data = {"x": ar1(rng, 100, 0.8), "own": lambda v, axis=-1: v.mean(axis)}
    table = run("bootstrap mean(x), own(x) scheme=stationary", **data).table
    lengths = table.upper - table.lower
    assert lengths[1] == pytest.approx(lengths[0], rel=0.04)
