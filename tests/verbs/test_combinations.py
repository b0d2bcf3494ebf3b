"""Statistics, designs and verbs where they meet."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.stats.power import TTestIndPower
from support import refusal, row, run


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
