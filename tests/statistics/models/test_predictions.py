"""Predictions for each row, and for a new observation."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import refusal, row, run

smf = pytest.importorskip("statsmodels.formula.api")


@pytest.fixture
def d(rng):
    d = pd.DataFrame(rng.normal(size=(200, 2)), columns=["x", "w"])
    d["g"], d["id"], d["n"] = list("abcd") * 50, d.index // 10, 1 + d.index % 3
    d["y"] = (d.x + d.w + (d.g == "b") + rng.logistic(size=200) > 0).astype(int)
    return d.assign(v=2 * d.x + rng.normal(size=200))


def effect(d, formula="y ~ x * w + g", low=None, high=None):
    fit = smf.logit(formula, d).fit(disp=0)
    return np.mean(
        fit.predict(d.assign(**high or {"x": 1})) - fit.predict(d.assign(**low or {"x": 0}))
    )


LET = "let m = logit(y ~ x * w + g)\n"
EFFECT = "mean(predict(m, x=1)) - mean(predict(m, x=0)) data=d"


def test_an_average_marginal_effect(d):
    deleted = run(f"{LET}jackknife {EFFECT} cluster=id", d=d)
    assert deleted.table.estimate[0] == approx(effect(d))
    assert deleted.replicates.iloc[0, 0] == approx(effect(d[d.id > 0]))
    drawn = row(f"{LET}bootstrap {EFFECT} B=999", d=d)
    assert drawn.se == approx(row(f"{LET}jackknife {EFFECT}", d=d).se, rel=0.15)
    assert drawn.lower < drawn.estimate < drawn.upper
    assert row(f"{LET}jackknife {EFFECT} freq=n", d=d).estimate == approx(
        effect(d.loc[d.index.repeat(d.n)])
    )
    text = f'{LET}jackknife mean(predict(m, g="b") - predict(m, g="a")) data=d'
    assert row(text, d=d).estimate == approx(effect(d, low={"g": "a"}, high={"g": "b"}))


def test_it_is_taken_within_each_group_and_arm(d):
    text = f"let m = logit(y ~ x + w)\njackknife {EFFECT}"
    apart = [effect(part, "y ~ x + w") for _, part in d.groupby(d.id > 9)]
    assert list(run(f"{text} by=id>9", d=d).table.estimate) == approx(apart)
    assert row(f"{text} compare=id>9", d=d).estimate == approx(apart[1] - apart[0])


@pytest.mark.parametrize(
    "options", ["", "scheme=residual", "scheme=wild", "scheme=bayesian", "ci=t"]
)
def test_for_a_line_it_is_the_slope_under_any_scheme(options, d):
    ours, slope = (
        run(
            "let m = ols(v ~ x + w)\nbootstrap mean(predict(m, x=1) - predict(m, x=0)), "
            f'coef(m, "x") data=d B=99 {options}',
            d=d,
        )
        .replicates.to_numpy()
        .T
    )
    np.testing.assert_allclose(ours, slope)


def test_fitted_values_inside_a_metric(d):
    found = row("let m = ols(v ~ x)\njackknife rmse(v, predict(m)) data=d", d=d)
    assert found.estimate == approx(np.sqrt(smf.ols("v ~ x", d).fit().ssr / 200))
    assert "mean(predict(m, x=1))" in refusal(f"{LET}bootstrap predict(m, x=1) data=d", d=d).message


@pytest.mark.parametrize("options", ["", "scheme=residual", "scheme=wild", "cluster=id", "freq=n"])
def test_a_prediction_interval_spans_the_residuals_about_the_fit(options, d):
    fit = smf.ols("v ~ x", d.loc[d.index.repeat(d.n)] if "freq" in options else d).fit()
    centre = fit.predict({"x": [1]})[0]
    found = row(f"bootstrap predict_new(ols(v ~ x), x=1) data=d {options}", d=d)
    assert found.estimate == approx(centre)
    expected = centre + np.quantile(fit.resid, [0.025, 0.975], method="weibull")
    assert [found.lower, found.upper] == approx(list(expected), abs=0.2)


@pytest.mark.parametrize(("size", "noise"), [(15, stats.norm), (60, stats.norm), (60, stats.expon)])
def test_a_prediction_interval_holds_new_observations(size, noise, rng):
    x = rng.normal(size=150 * size)
    d = pd.DataFrame({"x": x, "v": x + noise.rvs(size=len(x), random_state=rng)})
    d["g"] = d.index // size
    table = run("bootstrap predict_new(ols(v ~ x), x=1) data=d by=g B=999 jobs=1", d=d).table
    below, above = noise.cdf(table.lower - 1).mean(), noise.sf(table.upper - 1).mean()
    assert above == approx(0.025, abs=0.015)
    assert below < 0.04


def test_a_model_that_memorises_still_gets_its_noise(d):
    nearest = pytest.importorskip("sklearn.neighbors").KNeighborsRegressor(20, weights="distance")
    found = row("bootstrap predict_new(fit(m, v ~ x), x=0) data=d B=199", d=d, m=nearest)
    assert 3.5 < found.upper - found.lower < 6.5


def test_new_counts_and_a_response_under_log(d, rng):
    d["k"] = rng.poisson(np.exp(2 + d.x / 2))
    found = row("bootstrap predict_new(poisson(k ~ x), x=2) data=d B=1999", d=d)
    assert [found.lower, found.upper] == approx([12, 29], abs=3)  # the quantiles of Poisson(e³)
    call = "predict_new(ols(log(e) ~ x), x=0)"
    plain, back = (
        row(f"bootstrap {text} data=d", d=d.assign(e=np.exp(d.v)))
        for text in (call, f"exp({call})")
    )
    assert back.upper == approx(np.exp(plain.upper), rel=1e-3)


def test_noise_that_fans_out_gets_a_note(d):
    text = "bootstrap predict_new(ols(v ~ x), x=1) data=d B=999"
    assert not run(text, d=d).notes
    fanned = d.assign(v=5 * d.x + (d.v - 2 * d.x) * np.exp(d.x / 2))
    assert "grow" in str(run(text, d=fanned).notes)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("jackknife predict_new(ols(v ~ x), x=1)", "bootstrap"),
        ("test predict_new(ols(v ~ x), x=1)", "bootstrap"),
        ("bootstrap predict_new(ols(v ~ x), x=1) ci=bca", "percentile"),
        ("bootstrap predict_new(ols(v ~ x), x=1) m=20", "full size"),
        ("bootstrap predict_new(ols(v ~ x), x=1) scheme=subsample", "full size"),
        ("bootstrap predict_new(logit(y ~ x), x=1)", "Use predict"),
        ("bootstrap predict_new(ols(v ~ x + w), x=1)", "w"),
    ],
)
def test_predict_new_is_refused_where_it_has_no_meaning(text, advice, d):
    assert advice in refusal(f"{text} data=d", d=d).message
