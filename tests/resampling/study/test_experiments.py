"""Contrasts that reach across arms: pooled statistics, effect sizes and odds ratios."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats
from support import codes, draws, refusal, row, run

CUPED = """let theta = pooled(cov(y, pre) / var(pre))
{} mean(y - theta * (pre - pooled(mean(pre)))) data=d compare=arm"""


@pytest.fixture
def d(rng):
    d = pd.DataFrame({"arm": np.repeat(["A", "B"], [180, 220]), "pre": rng.normal(100, 20, 400)})
    d["y"] = d.pre + rng.normal(0, 5, 400) + (d.arm == "B")
    return d.assign(user=np.arange(400) % 50, k=rng.integers(1, 4, 400), g=list("pq") * 200)


def _cuped(d):
    adjusted = d.y - d.y.cov(d.pre) / d.pre.var() * (d.pre - d.pre.mean())
    return adjusted[d.arm == "B"].mean() - adjusted[d.arm == "A"].mean()


def test_cuped_is_as_precise_as_the_regression(d):
    fit, seen = smf.ols("y ~ arm + pre", d).fit(), row(CUPED.format("bootstrap") + " B=999", d=d)
    assert seen.estimate == approx(_cuped(d))
    assert seen.se == approx(fit.bse["arm[T.B]"], rel=0.1)


@pytest.mark.parametrize("verb", ["permute", "test"])
def test_cuped_can_be_tested(verb, d):
    expected = smf.ols("y ~ arm + pre", d).fit().pvalues["arm[T.B]"]
    assert row(CUPED.format(verb) + " B=499", d=d).p_value == approx(expected, abs=0.07)


def test_a_pooled_statistic_is_taken_afresh_on_each_resample(d):
    d = d.iloc[170:190]
    expected = [_cuped(d.drop(index)) for index in d.index]
    assert sorted(draws(CUPED.format("jackknife"), d=d)) == approx(sorted(expected))


def test_pooling_follows_counts_clusters_and_groups(d):
    text = CUPED.format("bootstrap") + " B=19 ci=none "
    assert row(text + "freq=k", d=d).estimate == approx(_cuped(d.loc[d.index.repeat(d.k)]))
    assert row(text + "cluster=user", d=d).estimate == approx(_cuped(d))
    by = run(text + "by=g", d=d).table.estimate
    assert list(by) == approx([_cuped(part) for _, part in d.groupby("g")])


@pytest.mark.parametrize("verb", ["bootstrap", "permute"])
def test_pooling_takes_every_arm(verb, d):
    d["arm"] = list("ABCD") * 100
    above = (d.y > d.y.median()).groupby(d.arm).mean()
    table = run(f"{verb} mean(y > pooled(median(y))) data=d compare=arm B=99", d=d).table
    assert list(table.estimate) == approx(list(above[1:] - above["A"]))


def test_a_pooled_model_and_a_pooled_scale(d):
    text = "mean(y - pooled(ols(y ~ pre)).pre * pre), mean(y) / pooled(sd(y))"
    means = d.groupby("arm").y.mean()
    table = run(f"jackknife {text} data=d compare=arm", d=d).table
    assert list(table.estimate) == approx([_cuped(d), (means.B - means.A) / d.y.std()])


def test_an_inner_statistic_points_to_pooled(d):
    notes = run("bootstrap mean(y - (pre - mean(pre))) data=d compare=arm B=99", d=d).notes
    assert any("pooled(mean(pre))" in note.text for note in notes)
    assert "within_arm" not in codes(CUPED.format("jackknife"), d=d)
    assert "within_arm" not in codes("jackknife mean(y) / sd(y) data=d compare=arm", d=d)


@pytest.mark.parametrize("design", ["", "cluster=user"])
def test_effect_sizes(design, d):
    a, b = d.y[d.arm == "A"].to_numpy(), d.y[d.arm == "B"].to_numpy()
    cohen = stats.ttest_ind(b, a).statistic * np.sqrt(1 / len(a) + 1 / len(b))
    expected = [cohen, cohen * (1 - 3 / (4 * 398 - 1)), np.sign(np.subtract.outer(b, a)).mean()]
    text = "cohens_d(y), hedges_g(y), cliffs_delta(y), abs(cohens_d(-y))"
    table = run(f"bootstrap {text} data=d compare=arm B=499 {design}", d=d).table
    assert list(table.estimate) == approx([*expected, abs(cohen)])
    assert table.term[0] == "cohens_d(y): B - A"
    assert design or table.se[0] == approx(np.sqrt(1 / len(a) + 1 / len(b)), rel=0.12)


def test_an_effect_size_shows_each_arms_mean(d):
    levels = run("bootstrap cohens_d(y) data=d compare=arm B=99", d=d).levels
    assert list(levels.term) == ["mean(y)"] * 2
    assert list(levels.estimate) == approx(list(d.groupby("arm").y.mean()))


@pytest.mark.parametrize("statistic", ["cohens_d", "cliffs_delta", "ks"])
@pytest.mark.parametrize("verb", ["permute", "test"])
def test_a_test_under_compare_is_that_of_the_two_samples(verb, statistic, d):
    names = {"a": d.y[d.arm == "A"], "b": d.y[d.arm == "B"]}
    expected = row(f"{verb} {statistic}(b, a) B=499", **names).p_value
    seen = row(f"{verb} {statistic}(y) data=d compare=arm B=499", d=d).p_value
    assert seen == approx(expected, abs=0.12)


def test_an_odds_ratio_is_logistic_regressions(d):
    fit = smf.logit("hit ~ arm", d.assign(hit=(d.y > 110) * 1)).fit(disp=0)
    text = "mean(y > 110) data=d compare=arm effect=odds_ratio"
    seen = row(f"bootstrap {text}", d=d)
    assert (seen.term, seen.estimate) == (
        "mean(y > 110): odds B / A",
        approx(np.exp(fit.params.iloc[1])),
    )
    assert [seen.lower, seen.upper] == approx(list(np.exp(fit.conf_int().iloc[1])), rel=0.06)
    for verb in ("test", "permute"):
        assert row(f"{verb} {text}", d=d).p_value == approx(fit.pvalues.iloc[1], abs=0.12)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cohens_d(y)", "cohens_d(a, b)"),
        ("mean(y - pooled(mean(y))) by=g", "compare="),
        ("pooled(mean(y)) compare=arm", "same in every level"),
        ("mean(pooled(y)) compare=arm", "takes a statistic"),
        ("cohens_d(y) + mean(y) compare=arm", "List them apart"),
        ("cohens_d(y) compare=arm effect=ratio", "Drop effect="),
        ("mean(y) / pooled(pooled(sd(y))) compare=arm", "another such"),
        ("mean(y) compare=arm effect=odds_ratio", "proportions"),
    ],
)
def test_refusals(text, words, d):
    assert words in refusal(f"bootstrap {text} data=d", d=d).message


def test_a_dask_frame_has_effect_sizes_but_no_pooling(d):
    parts = pytest.importorskip("dask.dataframe").from_pandas(d, npartitions=2)
    text = "bootstrap {} data=d compare=arm scheme=poisson B=99"
    assert "in memory" in refusal(text.format("mean(y) / pooled(sd(y))"), d=parts).message
    seen, expected = (row(text.format("cohens_d(y)"), d=frame).estimate for frame in (parts, d))
    assert seen == approx(expected)


def test_a_pooled_statistic_does_not_add_to_the_size_of_a_level():
    text = 'bootstrap mean(days - pooled(mean(days))) data="mouse" compare=group B=99'
    assert list(run(text).levels.n) == [9, 7]
