"""Under a fitted model, errors are measured from the model's own value."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import codes, limits, refusal, row, run


def distance_from(cdf, x):
    steps = np.arange(x.shape[-1] + 1) / x.shape[-1]
    heights = cdf(np.sort(x, axis=-1))
    return np.maximum(steps[1:] - heights, heights - steps[:-1]).max(axis=-1)


def fitted(x, axis=-1):
    return distance_from(stats.norm.cdf, stats.zscore(x, axis=-1, ddof=1))


def stated(x, axis=-1):
    return distance_from(stats.norm.cdf, x)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["skew", "median"])
def test_a_true_null_is_rejected_as_seldom_as_claimed(statistic):
    rng, text = np.random.default_rng(0), f"test {statistic}(x) scheme=parametric B=199"
    p = [row(f"{text} seed={seed}", x=rng.normal(size=100)).p_value for seed in range(200)]
    assert np.mean(np.array(p) <= 0.05) < 0.1


def test_skewness_is_tested_as_dagostino_tests_it(rng):
    x = rng.gamma(20, size=100)
    shown = row("test skew(x) scheme=parametric", x=x)
    assert (shown.null, shown.p_value) == (0, approx(stats.skewtest(x).pvalue, abs=0.02))


@pytest.mark.parametrize("text", ["f(x)", "sqrt(count(x)) * f(x)"])
def test_goodness_of_fit(text):
    x = np.random.default_rng(1).normal(size=40)
    expected = stats.goodness_of_fit(stats.norm, x, statistic="ks", random_state=0).pvalue
    shown = row(f"test {text} scheme=parametric alternative=greater B=3999", f=fitted, x=x)
    assert (shown.null, shown.p_value) == (0, approx(expected, abs=0.03))


def test_a_statistic_that_is_one_under_the_model(rng):
    x, text = rng.gamma(9, size=40), "test w(x) scheme=parametric alternative=less B=999"
    shown = row(text, w=lambda v: stats.shapiro(v).statistic, x=x)
    assert (shown.null, shown.p_value) == (approx(1), approx(stats.shapiro(x).pvalue, abs=0.05))


def test_against_a_stated_distribution(rng):
    names = {"f": stated, "x": rng.normal(size=30), "law": stats.norm()}
    shown = row("test f(x) scheme=parametric dist=law alternative=greater", **names)
    assert shown.p_value == approx(stats.ks_1samp(names["x"], stats.norm.cdf).pvalue, abs=0.02)
    z = names["x"].mean() * 30**0.5
    text = "test mean(x) scheme=parametric dist=law"
    assert row(text, **names).p_value == approx(2 * stats.norm.sf(abs(z)), abs=0.03)
    assert "Drop null=" in refusal(f"{text} null=1", **names).message


@pytest.mark.parametrize("method", ["basic", "bca", "t inner=20", "normal"])
def test_the_interval_of_a_median_lies_about_the_median(method):
    x = np.random.default_rng(8).normal(size=101)
    se = x.std() * np.sqrt(np.pi / 2 / 101)
    x[np.argsort(x)[50:56]] = np.sort(x)[56]  # the median now lies well above the mean
    low, high = limits(f"bootstrap median(x) scheme=parametric B=1999 ci={method}", x=x)
    assert ((low + high) / 2, high - low) == approx((np.median(x), 3.92 * se), abs=0.5 * se)


def test_the_bootstrap_t_of_a_variance_is_the_chi_squared_interval(rng):
    x = rng.normal(size=12)
    expected = 11 * x.var(ddof=1) / stats.chi2.ppf([0.975, 0.025], 11)
    result = run("bootstrap var(x) scheme=parametric ci=t se=var(x) B=40000", x=x).table
    assert [result.lower[0], result.upper[0]] == approx(expected, rel=0.03)
    assert abs(result.bias[0]) < 0.02 * result.se[0]


def test_a_total_is_centred_on_the_models_total(rng):
    shown = row("bootstrap sum(x) scheme=parametric dist=poisson ci=basic", x=rng.poisson(4, 50))
    assert (shown.lower + shown.upper) / 2 == approx(shown.estimate, abs=0.2 * shown.se)


def test_a_model_without_the_term_gives_it_a_value_of_zero(rng):
    x, w, noise = rng.normal(size=(3, 60))
    text = 'test coef(ols(y ~ x + w), "w") scheme=residual model=ols(y ~ x) B=999'
    assert row(text, x=x, w=w, y=x + w + noise).p_value == 0.002
    shown = row(text, x=x, w=w, y=x + 0.1 * w + noise)
    assert shown.p_value == approx(shown.p_classical, abs=0.15)


def test_a_model_that_does_not_fit_gets_a_note(rng):
    text = "bootstrap skew(x) scheme=parametric B=499"
    assert "large_bias" in codes(text, x=rng.exponential(size=100))
    assert "large_bias" not in codes(text, x=rng.normal(size=100))


def test_a_normal_mean_of_four_values_gets_students_limits():
    x = np.array([3.1, 4.7, 2.2, 5.9])
    shown = row("bootstrap mean(x) scheme=parametric B=19999", x=x)
    expected = stats.ttest_1samp(x, 0).confidence_interval()
    assert (shown.lower, shown.upper) == approx(tuple(expected), abs=0.15)
