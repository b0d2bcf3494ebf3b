import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from support import MICE, ar1, refusal, row, run

from bootmagic.statistics.density import count_modes, critical_bandwidth, density


def test_shift_agrees_with_welch_on_normal_data(rng):
    a, b = rng.normal(0.8, 4, 40), rng.normal(size=150)
    shown = row("test mean(a) - mean(b) null=-0.3", a=a, b=b)
    assert shown.p_classical == pytest.approx(stats.ttest_ind(a + 0.3, b, equal_var=False).pvalue)
    assert shown.p_value == pytest.approx(shown.p_classical, abs=0.03)
    assert shown.estimate == pytest.approx(a.mean() - b.mean())


def test_shift_matches_the_bootstrap_t_interval():
    lower = row("bootstrap mean(z) ci=t").lower
    assert row("test mean(z) null=v", v=lower).p_value == pytest.approx(0.05, abs=0.001)


def test_the_classical_test_stands_beside():
    assert row("test mean(z) null=50").p_classical == pytest.approx(
        stats.ttest_1samp(MICE["z"], 50).pvalue
    )
    assert row('test mean(new) - mean(old) data="patch"').classical == "paired t test"
    assert row("permute mean(z) - mean(y)").p_classical == pytest.approx(
        stats.ttest_ind(*MICE.values()).pvalue
    )


@pytest.mark.parametrize(
    "text",
    [
        "median(a) - median(b) B=499",
        "f(a) - f(b) B=99 inner=10",
        "mean(a) / mean(b) null=1",
        "ks(a, b)",
        "median(a) - median(b) under=pooled",
    ],
)
def test_any_statistic_can_be_tested(rng, text):
    a, b = rng.normal(10, 1, 50), rng.normal(10, 1, 60)
    assert row(f"test {text}", a=a + 2, b=b, f=np.mean).p_value <= 0.02
    assert row(f"test {text}", a=a - a.mean() + b.mean(), b=b, f=lambda v: v.mean()).p_value > 0.05


def test_several_means_with_unequal_spreads(rng):
    g = np.repeat([0, 1, 2], [30, 60, 90])
    shown = row("test anova(x, g)", x=rng.normal(0.4 * (g == 1), 3 - g), g=g)
    assert (shown.classical, shown.p_value) == (
        "Welch's F test",
        pytest.approx(shown.p_classical, abs=0.025),
    )


def test_pooled_association_agrees_with_permuting(rng):
    names = {"a": rng.integers(3, size=200), "b": rng.integers(2, size=200)}
    assert row("test chisq(a, b)", **names).p_value == pytest.approx(
        row("permute chisq(a, b)", **names).p_value, abs=0.03
    )


def test_clusters_and_blocks_widen_the_null_distribution(rng):
    x, ids = np.repeat(rng.normal(size=40), 10), np.arange(400) // 10
    null = x.mean() - 0.15
    expected = stats.ttest_1samp(x[::10], null).pvalue
    assert row("test mean(x) null=v", x=x, v=null).p_value < 0.02
    assert row("test mean(x) null=v cluster=ids", x=x, v=null, ids=ids).p_value == pytest.approx(
        expected, abs=0.05
    )
    series = ar1(rng, 2000, 0.7)
    null = series.mean() - 1 / 0.3 / np.sqrt(2000)
    assert row(
        "test mean(x) null=v scheme=circular B=999", x=series, v=null
    ).p_value == pytest.approx(0.32, abs=0.1)


@pytest.mark.parametrize("clustered", [False, True])
def test_the_wild_bootstrap_imposes_the_null(rng, clustered):
    df = pd.DataFrame(rng.normal(size=(8 * (1 + 2 * clustered), 3)), columns=["y", "a", "b"])
    df["id"] = np.arange(len(df)) % 8

    def t(y):
        keywords = {"groups": df.id, "use_correction": False}
        fit = smf.ols("y ~ a + b", df.assign(y=y)).fit(cov_type="cluster", cov_kwds=keywords)
        return (fit.params.a - 0.4) / fit.bse.a

    rest = smf.ols("I(y - 0.4 * a) ~ b", df).fit().resid
    signs = 1 - 2 * np.random.default_rng(0).integers(2, size=(3, 8))
    result = run(
        'test coef(ols(y ~ a + b), "a") data=df null=0.4' + " cluster=id" * clustered, df=df
    )
    assert result.details.observed[0] == pytest.approx(t(df.y))
    for own in signs:  # 9999 draws hold all 256 sign patterns
        assert abs(result.replicates - t(df.y - rest + rest * own[df.id])).min().iloc[0] < 1e-8


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sd(z)", "null="),
        ("mean(z) under=pooled", "two or more"),
        ("mean(z) - mean(y) under=pooled null=3", "under=shift"),
        ("ks(z, y) under=shift", "pooled"),
        ("mean(z) scheme=bayesian", "bootstrap"),
        ("modes(z) null=0", "null=1,2,3"),
        ("modes(z) + 1", "alone"),
    ],
)
def test_refusals(text, words):
    assert words in refusal(f"test {text}").message


def test_modes_are_counted_as_on_the_exact_density(rng):
    x = np.r_[rng.normal(size=60), 40, 41.5]
    grid = np.linspace(-5, 45, 20_001)
    for bandwidth in (0.1, 0.3, 1, 30):
        heights = density(x, bandwidth, grid)
        peaks = np.sum((heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:]))
        assert count_modes(x[None], bandwidth)[0] == peaks
    assert critical_bandwidth(np.array([0, 2.0]), 1) == pytest.approx(1, rel=1e-3)


def test_silvermans_test_finds_two_modes(rng):
    table = run("test modes(x) null=1,2 B=199", x=rng.normal([-3, 3] * 100)).table
    assert table.p_value[0] == 1 / 200
    assert table.p_value[1] > 0.1


def test_two_arms_anovas_are_compared_by_pooling(rng):
    d = {"x": rng.normal(size=60), "g": np.arange(60) % 3, "arm": np.arange(60) // 30}
    text = "test anova(x, g) data=d compare=arm B=99"
    first, second = (stats.f_oneway(*x.reshape(-1, 3).T).statistic for x in d["x"].reshape(2, -1))
    assert row(text, d=d).estimate == pytest.approx(second - first)
    assert row(text, d=d).p_value == row(f"{text} under=pooled", d=d).p_value
