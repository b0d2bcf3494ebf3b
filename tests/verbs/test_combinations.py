"""Statistics, designs and verbs where they meet."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy.special import expit
from statsmodels.genmod.families import Binomial
from statsmodels.stats.power import TTestIndPower
from support import codes, refusal, row, run


@pytest.fixture
def d(rng):
    pre, arm = rng.normal(size=300), np.repeat(["a", "b"], [200, 100])
    y = pre + rng.normal(size=300) / 2 + (arm == "b") / 2
    return pd.DataFrame({"pre": pre, "y": y, "arm": arm, "w": rng.uniform(1, 4, 300)})


@pytest.mark.parametrize("scale", [1e-3, 1e-2, 1e4])
def test_effect_sizes_do_not_depend_on_the_scale_of_survey_weights(d, scale):
    means = (d.y * d.w).groupby(d.arm).sum() / d.w.groupby(d.arm).sum()
    within = np.average((d.y - d.arm.map(means)) ** 2, weights=d.w)
    expected = (means["b"] - means["a"]) / np.sqrt(within * 300 / 298)
    text = "jackknife cohens_d(y), hedges_g(y) data=d compare=arm pweights=w"
    found = run(text, d=d.assign(w=d.w * scale)).table.estimate
    assert list(found) == approx([expected, expected * (1 - 3 / 1191)])


@pytest.mark.parametrize("design", ["", "pweights=w"])
@pytest.mark.parametrize(
    "term", ["mean(y - pooled(mean(pre)))", "sum(y) / pooled(sum(w))", "ols(y ~ pre)"]
)
def test_a_level_counts_its_own_rows(d, term, design):
    levels = run(f"bootstrap {term} data=d compare=arm {design} B=49 ci=none", d=d).levels
    assert set(zip(levels.level, levels.n, strict=True)) == {("a", 200), ("b", 100)}


def test_levels_name_the_quantile_of_a_regression(d):
    text = "bootstrap quantreg(y ~ pre, [0.25, 0.75]) data=d compare=arm B=20 ci=none"
    levels = run(text, d=d).levels
    assert "pre at q=0.75" in set(levels.term)
    assert not levels.duplicated(["term", "level"]).any()


def test_power_of_an_effect_size_is_that_of_the_t_test():
    found = row("power hedges_g(x) from=normal(0, 1) shift=0.6 n=30 trials=400 B=199")
    assert found.power == approx(TTestIndPower().power(0.6, 30, 0.05), abs=0.08)


def test_power_shifts_the_outcome_and_pools_over_its_two_arms(d):
    text = "power mean(y - (pre - pooled(mean(pre)))) data=d shift=0.4 n=30 trials=150 B=99"
    expected = TTestIndPower().power(0.4 / (d.y - d.pre).std(), 30, 0.05)
    assert row(f"{text} method=permute", d=d).power == approx(expected, abs=0.12)
    assert "needs the arms" in refusal(f"{text} arms=1", d=d).message


def test_power_shifts_the_outer_statistics_column(d):
    result = run("power mean(y - mean(pre)) data=d shift=1 n=10 trials=5 B=99", d=d)
    assert "y has the shift added" in result.describe()


def test_a_surveys_test_of_a_ratio_does_not_depend_on_the_reference(d):
    text = "test mean(y > 1.5) data=d pweights=w compare=arm effect=odds_ratio B=999 ref="
    up, down = row(f'{text}"a"', d=d), row(f'{text}"b"', d=d)
    fit = smf.glm("z ~ arm", d.assign(z=(d.y > 1.5) * 1), family=Binomial(), var_weights=d.w)
    expected = fit.fit(cov_type="HC1").conf_int().iloc[1]
    assert up.p_value == approx(down.p_value)
    assert list(np.log([up.lower, up.upper])) == approx(list(expected), abs=0.1)


def test_a_surveys_proportion_has_a_logit_interval(d):
    found = row("bootstrap mean(y > 1.5) data=d pweights=w B=1999", d=d)
    fit = smf.glm("z ~ 1", d.assign(z=(d.y > 1.5) * 1), family=Binomial(), var_weights=d.w)
    expected = expit(fit.fit(cov_type="HC1").conf_int().iloc[0])
    assert [found.lower, found.upper] == approx(list(expected), abs=0.004)


def test_a_large_samples_auc_is_studentized_by_delongs_standard_error(rng):
    score = rng.normal(size=600)
    label = score + rng.normal(size=600) > 0
    wins = score[label][:, None] > score[~label]
    se = np.sqrt(sum(part.var() / len(part) for part in (wins.mean(0), wins.mean(1))))
    found = run("test auc(label, score) null=0.8 B=19", label=label, score=score).details
    assert found.observed[0] == approx((wins.mean() - 0.8) / se, rel=0.01)


def test_a_tails_mean_is_not_held_to_the_size_that_its_quantile_needs(rng):
    text = "bootstrap mean(x[x <= quantile(x, 0.02)]) B=99 ci=percentile"
    assert "small_n" not in codes(text, x=rng.normal(size=2000))
    assert "small_n" in codes("bootstrap quantile(x, 0.02) B=99", x=rng.normal(size=100))


def test_the_jackknife_notes_a_bias_beyond_its_standard_error(rng):
    x = rng.normal(size=40)
    assert "large_bias" in codes("jackknife mean(x)^2", x=x - x.mean())
    assert "large_bias" not in codes("jackknife mean(x)^2", x=x + 5)


def test_censored_times_are_not_plotted_as_if_they_were_seen(d):
    text = "bootstrap km(w, pre > 0, at=2) data=d compare=arm B=49 plot=estimation"
    assert "no estimation plot" in refusal(text, d=d).message


@pytest.mark.parametrize("verb", ["bootstrap {} B=199", "jackknife {}"])
@pytest.mark.parametrize(
    ("term", "line"),
    [
        ("mean(w) compare=arm effect=ratio", 1),
        ("mean(w) compare=arm", 0),
        ('exp(coef(logit(I(pre > 0) ~ w), "w"))', 1),
    ],
)
def test_a_forest_marks_no_effect(d, verb, term, line):
    (ax,) = run(verb.format(f"{term} data=d"), d=d).plot("forest").axes
    assert list(ax.lines[0].get_xdata()) == [line, line]


@pytest.mark.parametrize("adjust", ["holm", "bh", "maxt"])
def test_a_survey_without_events_gives_no_p_value(d, adjust):
    text = f"test mean(y > 9), mean(y > 0) data=d pweights=w null=0.001 B=199 adjust={adjust}"
    table = run(text, d=d).table
    assert list(table.p_value.isna()) == list(table.p_adjusted.isna()) == [True, False]


def test_a_ratio_to_an_arm_without_events_says_why_it_is_undefined(d):
    text = 'bootstrap mean(arm == "b" and y > 0) data=d compare=arm effect=ratio'
    assert "division by 0" in refusal(text, d=d).message
