"""Predictions for each row, and for a new observation."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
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
