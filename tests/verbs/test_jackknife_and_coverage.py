from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import MICE, draws, refusal, row, run


def test_the_jackknife_of_a_mean_is_the_t_interval():
    z = pd.Series(MICE["z"], list("abcdefg"))
    result = run("jackknife mean(z)", z=z)
    assert list(result.table.loc[0, ["lower", "upper"]]) == pytest.approx(
        stats.ttest_1samp(z, 0).confidence_interval()
    )
    assert result.pseudovalues.iloc[:, 0].to_dict() == pytest.approx(z.to_dict())
    assert result.details.most_influential[0] == "b, c, g"


def test_two_samples_give_welchs_interval():
    welch = stats.ttest_ind(*MICE.values(), equal_var=False).confidence_interval()
    assert list(row("jackknife mean(z) - mean(y)")[["lower", "upper"]]) == pytest.approx(welch)


def test_the_corrected_plug_in_variance_is_unbiased():
    assert row("jackknife var(z, ddof=0)").corrected == pytest.approx(MICE["z"].var(ddof=1))


@pytest.mark.parametrize(
    "text",
    [
        "corr(x, w)",
        "median(x)",
        "iqr(x) / sd(w)",
        "max(w)",
        "mean(x[w > 0])",
        "ols(x ~ w)",
        "mad(x)",
    ],
)
def test_the_quick_jackknife_equals_deleting_each_row(rng, text):
    frame = pd.DataFrame({"x": rng.integers(6, size=14), "w": rng.normal(size=14)})
    expected = [
        run(f"bootstrap {text} data=frame B=2 ci=none", frame=frame.drop(i)).table.estimate
        for i in frame.index
    ]
    assert draws(f"jackknife {text} data=frame", frame=frame) == pytest.approx(np.squeeze(expected))


def test_delete_d_visits_every_subset_or_random_ones(rng):
    medians = [np.median(kept) for kept in combinations(MICE["y"], 6)]
    assert row("jackknife median(y) d=3").se == pytest.approx(np.sqrt(6 / 3 * np.var(medians)))
    x = rng.normal(size=300)
    assert row("jackknife mean(x) d=40", x=x).se == pytest.approx(stats.sem(x), rel=0.03)


def test_a_deletion_that_fails_is_named():
    assert "without 3" in refusal("jackknife corr(x, w)", x=[0, 0, 0, 1], w=[1, 2, 3, 4]).message


def test_jackknife_after_bootstrap_approaches_the_jackknife_of_the_se():
    z = MICE["z"]
    without = np.array([np.delete(z, i).std() / np.sqrt(7) for i in range(7)])
    assert run("bootstrap mean(z) jab=true B=100000").details.se_of_se[0] == pytest.approx(
        np.sqrt(6 * without.var()), rel=0.04
    )


def test_coverage_of_the_standard_interval_matches_theory():
    table = run("coverage mean(x) from=normal(3, 2) n=5,20 ci=standard,t B=299 trials=600").table
    theory = [2 * stats.t.cdf(1.96 * np.sqrt((n - 1) / n), n - 1) - 1 for n in (5, 20)]
    assert list(zip(table.n, table.method, strict=True)) == [
        (n, m) for n in (5, 20) for m in ("standard", "t")
    ]
    assert (
        abs(table.coverage - [theory[0], 0.95, theory[1], 0.95]) < 3.5 * table.mc_coverage
    ).all()
    assert list(table.coverage + table.miss_above + table.miss_below) == pytest.approx([1] * 4)
    assert table.width[2] == pytest.approx(2 * 1.96 * 2 / np.sqrt(20), rel=0.08)


def _ar(n, rng):
    return {"u": rng.normal(size=n), "v": rng.normal(2, size=n)}


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("var(x) from=exponential(2)", 4),
        ("median(x) from=lognormal(1, 2)", np.e),
        ("corr(x, y) from=binormal(0.6)", 0.6),
        ("corr(x, y) from=uniform", 0),
        ("mean(x) - mean(y) from=poisson(3), stats.norm(1)", 2),
        ("mean(v - u) from=simulate", 2),
        ("f(x) from=gamma(3)", 3),
        ('corr(LSAT, GPA) data="law82"', 0.76),
        ("var(x) data=frame", 1.25),
        ('mean(amount) data="hormone" compare=lot ref=C', -5.844),
        ('mean(amount) data="hormone" cluster=lot', 24.689),
    ],
)
def test_coverage_finds_the_truth(text, truth):
    names = {
        "stats": stats,
        "simulate": _ar,
        "f": lambda v: v.mean(),
        "frame": {"x": [1, 2, 3, 4]},
        "x": [9, 9],
    }
    assert row(f"coverage {text} n=12 trials=4 B=20", **names).truth == pytest.approx(
        truth, abs=0.006
    )


@pytest.mark.parametrize(
    "text", ["max(x) from=normal", "sum(x) from=normal(1)", "var(x) from=t(1)"]
)
def test_a_statistic_without_a_limit_asks_for_the_truth(text):
    assert "truth=" in refusal(f"coverage {text} n=20").message


def test_coverage_judges_the_standard_errors():
    """For a normal mean, the jackknife's se is s/√n, and the bootstrap's √((n − 1)/n) of that."""
    result = run("coverage mean(x) from=normal(0, 1) n=25,4 trials=800 ci=basic se=jackknife")
    details, mean_of_s = result.details.iloc[0], stats.chi(24).mean() / np.sqrt(24)
    assert details.true_se == pytest.approx(0.2, rel=0.08)
    assert details.mean_jackknife_se == pytest.approx(0.2 * mean_of_s, rel=0.02)
    assert details.mean_se / details.mean_jackknife_se == pytest.approx(np.sqrt(0.96), rel=0.005)
    assert details.sd_se == pytest.approx(0.2 * np.sqrt(1 - mean_of_s**2), rel=0.1)
    assert list(result.table.true_se) == pytest.approx([0.2, 0.5], rel=0.08)


def test_coverage_names_what_auto_chose():
    result = run("coverage mean(x) from=normal(0, 1) n=25 trials=20")
    assert result.details.auto[0] == "bootstrap-t"
    assert "ci=auto chose bootstrap-t." in repr(result)


@pytest.mark.parametrize("populations", ["noise", "noise,noise"])
def test_columns_from_functions_are_independent_in_the_truth(populations):
    def noise(n, rng):
        return rng.normal(size=n)

    text = f"from={populations} n=20 trials=2 B=19 ci=percentile"
    found = run(f"coverage corr(x, y), mean(x > y) {text}", noise=noise)
    assert list(found.table["truth"]) == pytest.approx([0, 0.5], abs=0.01)
    assert len(run(f"coverage ols(y ~ x + z) {text.replace(',noise', '')}", noise=noise).table) == 3


def test_draws_from_a_distribution_have_no_true_autocorrelation():
    text = "coverage acf(x, 1), acf(x, 2) from=normal n=50 scheme=stationary trials=2 B=19"
    assert list(run(f"{text} ci=percentile").table["truth"]) == pytest.approx([0, 0], abs=0.01)


@pytest.mark.parametrize("resamples", ["auto", "exact"])
def test_coverage_prints_where_each_trial_has_its_own_count(resamples):
    result = run(f"coverage mean(x) from=normal n=4 trials=2 ci=percentile B={resamples}")
    assert f"B={resamples} in each trial" in result.describe()
    assert "coverage" in repr(result)
