"""Schemes that draw from a model. Sections are Efron and Tibshirani's (1993)."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support import draws, limits, refusal, row, run

from bootmagic.resampling.schemes.scores import empirical_nodes

TEETH = 'bootstrap (rss(ols(strength ~ E1 + E2)) - rss(ols(strength ~ D1 + D2))) / 13 data="tooth"'


@pytest.fixture
def d():
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    binary = (x + rng.logistic(size=400) > 0) * 1
    skewed = x + rng.exponential(size=400)
    return pd.DataFrame({"x": x, "y": binary, "k": rng.poisson(np.exp(x / 2)), "v": skewed})


@pytest.mark.parametrize(
    ("model", "response"), [("logit", "y"), ("probit", "y"), ("poisson", "k"), ("ols", "v")]
)
def test_drawn_predictors_and_responses_give_the_textbook_se(d, model, response):
    text = f'bootstrap coef({model}({response} ~ x), "x") data=d scheme=parametric B=999'
    settings = {} if model == "ols" else {"disp": 0}
    expected = getattr(smf, model)(f"{response} ~ x", d).fit(**settings).bse.x
    found = row(f"{text} covariates=resampled", d=d)
    assert found.se == pytest.approx(expected, rel=0.12)
    assert abs(found.bias) < found.se / 3


def test_the_predictors_are_drawn_only_on_request(d):
    text = "bootstrap mean(x) data=d scheme=parametric model=logit(y ~ x) B=999 ci=none"
    assert np.ptp(draws(text, d=d)) < 1e-12
    assert row(f"{text} covariates=resampled", d=d).se == pytest.approx(d.x.sem(), rel=0.1)


@pytest.mark.parametrize("ci", ["bca", "abc"])
def test_normal_theory_for_two_models(ci):
    """Section 14.5."""
    found = limits(f"{TEETH} scheme=parametric dist=normal ci={ci} level=0.9")
    assert found == pytest.approx([-0.004, 0.145], abs=0.02)


@pytest.mark.parametrize("ci", ["bca", "abc"])
def test_residuals_for_two_models(ci):
    """Section 14.5."""
    model = "model=ols(strength ~ D1 + D2 + E1 + E2)"
    found = limits(f"{TEETH} scheme=residual {model} ci={ci} level=0.9")
    assert found == pytest.approx([-0.020, 0.098], abs=0.02)


def test_the_residuals_of_a_mean_give_the_nonparametric_abc(d):
    of_residuals = run(
        "bootstrap ols(v ~ 1), rss(ols(v ~ 1)) data=d scheme=residual ci=abc", d=d[:25]
    )
    of_rows = run("bootstrap mean(v), 24 * var(v) data=d ci=abc", d=d[:25])
    for name in ("lower", "upper"):
        assert list(of_residuals.table[name]) == pytest.approx(list(of_rows.table[name]), rel=1e-3)


@pytest.mark.parametrize("scaled", [False, True])
def test_the_acceleration_of_a_slope_is_a_sixth_of_its_skewness(d, scaled):
    d = d[:40].assign(x=np.exp(d.x[:40]), s=1 + scaled * np.arange(40) / 20)
    residuals, weights = smf.ols("v ~ x", d).fit().resid / d.s, (d.x - d.x.mean()) * d.s
    residuals -= residuals.mean()
    third, second = (np.sum(weights**k) * np.mean(residuals**k) for k in (3, 2))
    result = run("bootstrap ols(v ~ x) data=d scheme=residual scale=s ci=bca,abc B=999", d=d)
    assert result.details.acceleration[1] == pytest.approx(third / second**1.5 / 6)
    assert list(result.table.method) == ["bca", "abc"] * 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rss(ols(v ~ k)) data=d scheme=residual model=ols(v ~ x) ci=abc", "sufficient"),
        ("skew(v) + corr(x, k) + corr(x, v) data=few scheme=parametric ci=abc", "sufficient"),
        ("r2(ols(v ~ k)) - r2(ols(v ~ x)) data=d scheme=parametric", "dist=normal"),
        ("logit(y ~ x), logit(y ~ v) data=d scheme=parametric dist=normal", "does not suit"),
        ("mean(x) data=d scheme=parametric covariates=resampled", "no effect"),
    ],
)
def test_refusals(d, text, words):
    assert words in refusal(f"bootstrap {text}", d=d, few=d[:8]).message


@pytest.mark.parametrize("values", [[0.0, 0, 0], [-1.0, -1, 2], [-5.0, -2, 0, 1, 1, 2, 3]])
def test_the_nodes_of_residuals_have_their_moments(values):
    nodes, weights = empirical_nodes(np.array(values))
    for power in range(8):
        assert weights @ nodes**power == pytest.approx(np.mean(np.power(values, power)), abs=1e-9)
