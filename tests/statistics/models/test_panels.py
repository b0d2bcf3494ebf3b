"""Fixed effects, weights and offsets, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from support import draws, limits, refusal, row, run


@pytest.fixture
def d(rng):
    """An unbalanced panel."""
    d = pd.DataFrame({"firm": np.repeat(range(40), 12), "year": np.tile(range(2000, 2012), 40)})
    for name in "xzy":
        effects = rng.normal(size=40)[d.firm] + rng.normal(size=12)[d.year - 2000]
        d[name] = effects + rng.normal(size=480)
    d["region"], d["shift"] = d.firm // 10, rng.choice(list("abc"), 480)
    d["w"], d["t"] = rng.lognormal(-3, 0.6, 480), rng.uniform(1, 20, 480)
    d["n"] = rng.poisson(d.t * np.exp(0.2 * d.x - 1))
    return d.assign(hit=(d.n > 3) * 1).sample(360, random_state=0).reset_index(drop=True)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize(
    ("absorbed", "dummies"),
    [
        ("firm", "C(firm)"),
        ("year + C(firm)", "C(firm) + C(year)"),
        ("firm + year + shift", "C(firm) + C(year) + shift"),
        ("firm + region", "C(firm)"),
        ("firm + region:year", "C(firm) + C(region):C(year)"),
    ],
)
@pytest.mark.parametrize("weights", ["", ", weights=w"])
def test_absorbed_effects_equal_indicators(absorbed, dummies, weights, d):
    fit = smf.wls(f"y ~ x + I(z**2) + {dummies}", d, weights=d.w if weights else 1.0).fit()
    model = f"ols(y ~ x + I(z**2) | {absorbed}{weights})"
    table = run(f"bootstrap {model} data=d B=19 ci=none", d=d).table
    assert list(table.term) == ["x", "I(z ** 2)"]
    assert list(table.estimate) == approx(list(fit.params[table.term]))
    assert list(table.textbook_se) == approx(list(fit.bse[table.term]))
    table = run(f"bootstrap rss({model}), r2({model}) data=d B=19 ci=none", d=d).table
    assert list(table.estimate) == approx([fit.ssr, fit.rsquared])


def test_whole_firms_are_drawn(d):
    within = d[["x", "y"]] - d.groupby("firm")[["x", "y"]].transform("mean")
    fit = smf.ols("y ~ 0 + x", within).fit(cov_type="cluster", cov_kwds={"groups": d.firm})
    seen = row("bootstrap ols(y ~ x | firm) data=d cluster=firm B=1999", d=d)
    assert seen.se == approx(fit.bse.x, rel=0.1)


def _slope(d):
    x = pd.get_dummies(d[["firm", "year"]].astype(str)).assign(x=d.x).to_numpy(float)
    return np.linalg.lstsq(x, d.y, rcond=None)[0][-1]


@pytest.mark.parametrize(
    "text",
    [
        "bootstrap {} cluster=firm B=9 ci=none",
        "bootstrap {} cluster=year B=9 ci=none",
        "bootstrap {} B=9 ci=none",
        "jackknife {} cluster=firm",
    ],
)
def test_each_resample_is_fitted_afresh(text, d):
    both = draws(text.format("ols(y ~ x | firm + year).x, f(d) data=d"), d=d, f=_slope)
    assert both[:, 0] == approx(both[:, 1])


LETS = "let m = ols(y ~ x | firm + year)\nlet plain = ols(y ~ x + C(firm) + C(year))\n"


@pytest.mark.parametrize(
    "options",
    [
        "scheme=wild cluster=firm model=m ci=t",
        "scheme=wild residuals=leverage model=m ci=t",
        "scheme=residual model=m ci=none",
        "scheme=bayesian",
    ],
)
def test_other_schemes_treat_them_as_indicators(options, d):
    table = run(f"{LETS}bootstrap m.x, plain.x data=d B=99 {options}", d=d).table
    absorbed, plain = table.select_dtypes("number").to_numpy()
    assert absorbed == approx(plain, rel=1e-4, nan_ok=True)


def test_leverage_is_that_of_the_indicators(d):
    text = LETS + "bootstrap m.x, plain.x data=d B=9 ci=none scheme=wild residuals=leverage model="
    assert draws(text + "m", d=d) == approx(draws(text + "plain", d=d))


def test_validation_predicts_with_the_effects(d):
    absorbed, plain = run(LETS + "validate m, plain data=d k=5", d=d).table.error
    assert absorbed == approx(plain)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("ols(y ~ x + region | firm)", "all the variation in region"),
        ("ols(y ~ x + I(year + firm) | firm + year)", "all the variation"),
        ("ols(y ~ x + I(x + year) | firm + year)", "rank-deficient"),
        ("ols(y ~ 1 | firm)", "needs a predictor"),
        ("ols(y ~ x | firm | year)", "one |"),
        ("ols(y ~ x | firm * year)", "region:year"),
        ("ols(y ~ x | firm +)", "region:year"),
        ("ols(y ~ x + (1 | firm))", "random effects"),
        ("logit(hit ~ x | firm)", "C(group)"),
        ("predict(ols(y ~ x | firm), x=1)", "absorbed"),
        ("ols(y ~ x, weights=z)", "in row"),
        ("ols(y ~ x, weights=0 * w)", "no rows"),
        ("ols(y ~ x, weights=2)", "needs a column"),
        ("ols(y ~ x, w)", "too many"),
        ("lms(y ~ x, weights=w)", "takes no weights="),
        ("poisson(n ~ x * offset(t))", "of its own"),
        ("poisson(n ~ x + offset(shift))", "numbers"),
        ("rss(loess(y ~ x + offset(t)))", "no offset()"),
    ],
)
def test_refusals(model, words, d):
    assert words in refusal(f"bootstrap {model} data=d", d=d).message


def test_a_resample_without_the_treated_firms_fails(d):
    d["treated"] = (d.firm < 2) & (d.year > 2005)
    text = "bootstrap ols(y ~ treated | firm + year) data=d cluster=firm B=999 ci=none"
    assert run(text, d=d).details.failed[0] == approx(999 * 0.95**40, rel=0.3)


def test_the_dot_leaves_out_the_effects_and_the_weights(d):
    text = "bootstrap ols(y ~ . | firm, weights=w) data=d B=9 ci=none"
    assert list(run(text, d=d[["y", "x", "firm", "w"]]).table.term) == ["x"]


def test_weighted_least_squares(d):
    d.loc[:9, "w"] = 0
    fit = smf.wls("y ~ x", d[10:], weights=d.w[10:]).fit()
    table = run("bootstrap ols(y ~ x, weights=w) data=d", d=d).table
    assert list(table.estimate) == approx(list(fit.params))
    assert list(table.textbook_se) == approx(list(fit.bse))
    assert list(table.se) == approx(list(fit.HC1_se), rel=0.06)


@pytest.mark.parametrize("model", ["ols({})", "nls({} * b + a, a=0, b=1)", "quantreg({}, 0.37)"])
def test_whole_weights_are_repeated_rows(model, d):
    text = f"bootstrap {model.format('y ~ x')} data=d B=9 ci=none"
    repeated = run(text, d=d.loc[d.index.repeat(d.n)]).table.estimate
    weighted = run(text.replace(") data", ", weights=n) data"), d=d).table.estimate
    assert list(weighted) == approx(list(repeated), rel=1e-4)


GLMS = {
    "poisson": ("n", sm.families.Poisson()),
    "logit": ("hit", sm.families.Binomial()),
    "probit": ("hit", sm.families.Binomial(sm.families.links.Probit())),
    "ols": ("y", sm.families.Gaussian()),
}


@pytest.mark.parametrize("name", GLMS)
def test_offsets_and_weights(name, d):
    response, family = GLMS[name]
    glm = smf.glm(f"{response} ~ x", d, family=family, offset=np.log(d.t), var_weights=d.w)
    fit, model = glm.fit(tol=1e-13), f"{name}({response} ~ offset(log(t)) + x, weights=w)"
    table = run(f"bootstrap {model} data=d B=199", d=d).table
    assert list(table.term) == ["Intercept", "x"]
    assert list(table.estimate) == approx(list(fit.params), rel=1e-5)
    assert list(table.textbook_se) == approx(list(fit.bse), rel=0.15 if name == "probit" else 1e-4)
    expected = np.asarray(fit.predict({"x": [1]}, offset=np.log([5])))[0]
    assert row(f"jackknife predict({model}, x=1, t=5) data=d", d=d).estimate == approx(expected)


@pytest.mark.parametrize(
    "model",
    [
        "poisson(n ~ x + offset(log(t)), weights=w)",
        "ols(y ~ x + offset(z), weights=w)",
        "ols(y ~ x | firm + year, weights=w)",
    ],
)
def test_influence_values_agree_with_deletion(model, d):
    text = f"bootstrap {model}.x data=d ci=t B=19 cluster=firm se="
    assert limits(text + "delta", d=d) == approx(limits(text + "jackknife", d=d), abs=0.02)


def test_a_notebooks_own_offset_is_an_ordinary_term(d):
    assert len(run("jackknife ols(y ~ offset(x)) data=d", d=d, offset=lambda x: x + 1).table) == 2


@pytest.mark.parametrize(
    ("text", "words", "cure"),
    [
        ("permute ols(y ~ x | firm)", "shuffle=", "shuffle=x strata=firm"),
        ("permute poisson(n ~ x + offset(log(t)))", "shuffle=", "shuffle=x"),
        ("bootstrap ols(y ~ x, weights=w) scheme=residual", "scale=1/sqrt(w)", "scale=1/sqrt(w)"),
        ("bootstrap ols(y ~ x, weights=w) scheme=parametric", "scheme=cases", None),
        ("validate ols(y ~ x | firm) cluster=firm", "held out", None),
    ],
)
def test_methods_that_would_ignore_the_structure_are_refused(text, words, cure, d):
    assert words in refusal(f"{text} data=d", d=d).message
    assert cure is None or len(run(f"{text} data=d B=99 {cure}", d=d).table)


@pytest.mark.parametrize("scheme", ["residual", "wild", "parametric"])
def test_two_rows_for_each_firm_keep_their_error_variance(scheme, rng):
    d = pd.DataFrame(rng.normal(size=(400, 2)), columns=["x", "y"]).assign(firm=np.arange(400) // 2)
    seen = row(f"bootstrap ols(y ~ x | firm) data=d scheme={scheme} B=999 ci=none", d=d)
    assert seen.se == approx(seen.textbook_se, rel=0.15)


@pytest.mark.parametrize(
    "model", ["ols(y[z > -1] ~ x | firm + year)", "ols(y ~ x | firm, weights=w)"]
)
def test_whole_firms_keep_their_filters_and_weights(model, d):
    def slope(d):
        d = d if "weights" in model else d[d.z > -1].assign(w=1.0)
        terms = "C(firm)" if "weights" in model else "C(firm) + C(year)"
        return smf.wls(f"y ~ x + {terms}", d, weights=d.w).fit().params.x

    both = draws(f"bootstrap {model}.x, f(d) data=d cluster=firm B=9 ci=none", d=d, f=slope)
    assert both[:, 0] == approx(both[:, 1])


def test_one_treated_firm_gets_a_note(d):
    d["treated"] = (d.firm == 0) & (d.year > 2005)
    text = "bootstrap ols(y ~ {} | firm + year) data=d cluster=firm scheme=wild B=99"
    assert any("single cluster" in note.text for note in run(text.format("treated"), d=d).notes)
    assert not any("single" in note.text for note in run(text.format("x"), d=d).notes)
