import sys
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import ar1, codes, draws, limits, refusal, row, run

import bootmagic


@pytest.fixture
def df(rng):
    frame = pd.DataFrame({"x": rng.normal(size=120), "year": rng.integers(1990, 2025, 120)})
    frame["g"] = rng.choice(list("abc"), 120)
    frame["y"] = 3 + frame.x + (frame.g == "b") + rng.normal(size=120) * (1 + abs(frame.x))
    frame["hit"] = (rng.random(120) < 1 / (1 + np.exp(-frame.x))).astype(int)
    frame["n"] = rng.poisson(np.exp(1 + frame.x / 2))
    return frame.assign(id=np.arange(120) // 4)


CASES = [
    ("ols", "y ~ x * g"),
    ("ols", "y ~ 0 + g + I(x**2) + np.abs(x)"),
    ("ols", "y ~ year + x"),
    ("ols", "y ~ 0 + x + year"),
    ("ols", "y ~ 1"),
    ("logit", "hit ~ x + year"),
    ("probit", "hit ~ x + g"),
    ("poisson", "n ~ x + g"),
]


@pytest.mark.parametrize(("kind", "formula"), CASES)
def test_agrees_with_statsmodels_on_the_data_and_on_resamples(df, kind, formula):
    def fit(frame):
        return getattr(smf, kind)(formula, frame).fit(**({} if kind == "ols" else {"disp": 0}))

    result = run(f"bootstrap {kind}({formula}) data=df ci=none B=5", df=df)
    table = result.table.set_index(result.table.term.str.replace(" ", ""))
    theirs = fit(df)
    names = theirs.params.index.str.replace(" ", "")
    assert list(table.estimate[names]) == pytest.approx(list(theirs.params), rel=1e-7)
    assert list(table.textbook_se[names]) == pytest.approx(list(theirs.bse), rel=1e-6)
    both = run(
        f"bootstrap {kind}({formula}), peer(df) data=df ci=none B=5",
        df=df,
        peer=lambda frame: fit(frame).params,
    )
    ours, peers = np.hsplit(both.replicates.to_numpy(), 2)
    assert np.sort(ours) == pytest.approx(np.sort(peers), rel=1e-6)


@pytest.mark.parametrize("formula", [".", "`0` + `1` + `2`"])
def test_a_column_called_1_is_not_the_intercept(rng, formula):
    frame = pd.DataFrame(rng.normal(size=(30, 3)))
    frame["y"] = 5 * frame[1] + rng.normal(size=30)
    table = run(f"jackknife ols(y ~ {formula}) data=frame", frame=frame).table
    expected = LinearRegression().fit(frame[[0, 1, 2]], frame.y)
    assert list(table.term) == ["Intercept", "0", "1", "2"]
    assert list(table.estimate) == pytest.approx([expected.intercept_, *expected.coef_])


def test_a_badly_conditioned_design(df):
    centred = run(
        "bootstrap ols(y ~ I(year - 2000) + I((year - 2000)^2)) data=df B=299", df=df
    ).table
    raw = run("bootstrap ols(y ~ year + I(year^2)) data=df B=299", df=df).table
    stamps = run("bootstrap ols(y ~ I(year + 1e9) + I((year - 2000)^2)) data=df B=299", df=df).table
    columns = ["estimate", "se", "lower", "upper"]
    for table in (raw, stamps):
        assert list(table.loc[2, columns]) == pytest.approx(list(centred.loc[2, columns]), rel=1e-6)


def test_integer_powers_do_not_overflow():
    x = np.arange(9000, 9900, 100)
    assert row(
        'bootstrap coef(ols(y ~ 0 + I(x**5)), "I(x**5)")', x=x, y=x**5.0
    ).estimate == pytest.approx(1)


@pytest.mark.parametrize("formula", ["y ~ x + g", "y ~ 0 + x", "y ~ 0 + g + x"])
def test_quantities_of_a_model(df, formula):
    theirs, at = smf.ols(formula, df).fit(), ', g="b"' * ("g" in formula)
    text = (
        f"let m = ols({formula})\nbootstrap rss(m), r2(m), predict(m, x=[0, 2]{at}), 2 * coef(m, "
        '"x") data=df'
    )
    expected = [
        theirs.ssr,
        theirs.rsquared,
        *theirs.predict({"x": [0, 2], "g": ["b"] * 2}),
        2 * theirs.params.x,
    ]
    assert list(run(f"{text} B=50", df=df).table.estimate) == pytest.approx(expected)


def test_a_dot_stands_for_the_other_columns(df):
    table = run(
        "bootstrap ols(y ~ . - year) data=df cluster=id B=50", df=df[["y", "x", "year", "id"]]
    ).table
    assert list(table.term) == ["Intercept", "x"]


def test_a_formula_takes_variables_and_columns_of_frames(df):
    text = (
        "let double = 2 * x\nbootstrap ols(df.y ~ df.x), ols(y ~ double), ols(y ~ shifted(x, k)) "
        "B=50 paired=true"
    )
    table = run(text, df=df, x=df.x, y=df.y, shifted=lambda x, k: x + k, k=5).table
    assert list(table.estimate[1::2] / table.estimate[1]) == pytest.approx([1, 0.5, 1])


@pytest.mark.parametrize("q", [0.2, 0.5])
def test_quantile_regression_reaches_the_optimum(df, q):
    def peer(frame):
        fit = QuantileRegressor(quantile=q, alpha=0).fit(frame[["x", "year"]], frame.y)
        return [fit.intercept_, *fit.coef_]

    values = draws(
        f"bootstrap quantreg(y ~ x + year, {q}), peer(df) data=df B=10 ci=none", df=df, peer=peer
    )
    assert values[:, :3] == pytest.approx(values[:, 3:], rel=1e-4)


def test_least_median_of_squares_is_exact_on_small_problems(rng):
    def criterion(x, y, intercept, slope):
        return np.sort((y - intercept - slope * x) ** 2)[len(x) // 2]

    def best(x, y):
        """The best line has some pair of rows' slope, and the shortest half at that slope."""
        slopes = [
            (y[i] - y[j]) / (x[i] - x[j]) for i, j in combinations(range(13), 2) if x[i] != x[j]
        ]
        rests = np.sort(y - np.outer(slopes, x))
        return (np.min(rests[:, 6:] - rests[:, :7]) / 2) ** 2

    x, y = rng.integers(0, 9, 13) * 1.0, rng.normal(size=13)
    text = (
        'let m = lms(y ~ x)\nbootstrap f(x, y, coef(m, "Intercept"), coef(m, "x")), best(x, y) B=40'
    )
    values = draws(text, x=x, y=y, f=criterion, best=best)
    assert values[:, 0] == pytest.approx(values[:, 1], abs=1e-12)


def test_least_median_of_squares_ignores_outliers_on_large_problems(rng):
    x = rng.normal(size=300)
    y = np.where(np.arange(300) < 100, 30, 2 * x + rng.normal(scale=0.1, size=300))
    assert list(run("bootstrap lms(y ~ x) B=3", x=x, y=y).table.estimate) == pytest.approx(
        [0, 2], abs=0.1
    )


def test_nonlinear_least_squares_agrees_with_scipy():
    def peer(x, y):
        return optimize.curve_fit(
            lambda x, a, k: a * np.exp(-k * x), x, y, [35, 0.002], xtol=1e-13, ftol=1e-13
        )[0]

    text = (
        "bootstrap nls(amount ~ a * exp(-k * hours), a=1, k=0), peer(hours, amount) "
        'data="hormone" B=20'
    )
    values = draws(text, peer=peer)
    assert values[:, :2] == pytest.approx(values[:, 2:], rel=1e-6)


def test_a_linear_nls_has_the_intervals_of_ols(df):
    options = "data=df ci=t,bca,abc B=299 scheme=antithetic"
    assert limits(f"bootstrap nls(y ~ a + b * x, a=0, b=0) {options}", df=df) == pytest.approx(
        limits(f"bootstrap ols(y ~ x) {options}", df=df), rel=1e-4
    )


def test_loess_by_its_definition(df):
    def peer(x, y):
        distance = abs(x - 0.3)
        weights = np.clip(1 - (distance / np.sort(distance)[47]) ** 3, 0, None) ** 3
        return np.polyval(np.polyfit(x, y, 1, w=np.sqrt(weights)), 0.3)

    values = draws(
        "bootstrap predict(loess(y ~ x, span=0.4), x=0.3), peer(x, y) data=df B=30",
        df=df,
        peer=peer,
    )
    assert values[:, 0] == pytest.approx(values[:, 1])


def test_a_simultaneous_band_holds_whole_curves(df):
    result = run("bootstrap curve(ols(y ~ x + I(x^2)), points=20) data=df level=0.9", df=df)
    table, curves = result.table, result.replicates.to_numpy()
    inside = (curves >= table.band_lower.to_numpy()) & (curves <= table.band_upper.to_numpy())
    assert inside.all(axis=1).mean() == pytest.approx(0.9, abs=0.002)


def test_an_estimator_is_cloned_and_refitted(df):
    pipeline = make_pipeline(StandardScaler(), LinearRegression())
    values = draws(
        "bootstrap predict(fit(p, y ~ x + g), x=1, g='a'), predict(ols(y ~ x + g), x=1, g='a') "
        "data=df B=8",
        df=df,
        p=pipeline,
    )
    assert values[:, 0] == pytest.approx(values[:, 1])
    assert not hasattr(pipeline[-1], "coef_")


def test_a_tree_finds_a_step_and_follows_its_costs(rng):
    x = rng.uniform(size=400)
    names = {
        "x": x,
        "y": (x > 0.5) + rng.normal(scale=0.2, size=400),
        "c": rng.random(400) < np.where(x > 0.5, 0.3, 0.02),
    }
    assert list(
        run("bootstrap predict(tree(y ~ x), x=[0.1, 0.4, 0.9]) B=3", **names).table.estimate
    ) == pytest.approx([0, 0, 1], abs=0.05)
    errors = run(
        "let k = [[0, 1], [9, 0]]\nvalidate tree(c ~ x), tree(c ~ x, costs=k) loss=k k=3", **names
    ).table.error
    assert errors[1] < 0.5 * errors[0]


def test_a_missing_extra_names_the_install_command(df, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.tree", None)
    assert 'pip install "bootmagic[ml]"' in refusal("validate tree(y ~ x) data=df", df=df).message


@pytest.mark.parametrize(
    ("options", "covariance", "factor"),
    [
        ("scheme=residual", {}, np.sqrt(118 / 120)),
        ("scheme=residual residuals=leverage", {}, 1),
        ("scheme=residual covariates=resampled", {}, 1),
        ("scheme=parametric", {}, 1),
        ("scheme=wild", {"cov_type": "HC0"}, 1),
        ("scheme=wild signs=mammen residuals=leverage", {"cov_type": "HC2"}, 1),
        ("scheme=wild signs=webb cluster=id", {"cov_type": "cluster"}, 1),
        ("", {"cov_type": "HC0"}, 1),
    ],
)
def test_each_scheme_has_its_textbook_standard_error(df, options, covariance, factor):
    if "cluster" in options:
        covariance = {**covariance, "cov_kwds": {"groups": df.id, "use_correction": False}}
    expected = factor * smf.ols("y ~ x", df).fit(**covariance).bse
    assert list(run(f"bootstrap ols(y ~ x) data=df {options}", df=df).table.se) == pytest.approx(
        list(expected), rel=0.035
    )


def test_errors_in_proportion_to_a_column(rng):
    x = rng.uniform(1, 10, 200)
    y = 2 * x + x * rng.normal(size=200)
    rest = y / x - x @ y / (x @ x)
    expected = rest.std() * np.sqrt(np.sum(x**4)) / (x @ x)
    assert row("bootstrap ols(y ~ 0 + x) scheme=residual scale=x", x=x, y=y).se == pytest.approx(
        expected, rel=0.03
    )


@pytest.mark.parametrize(
    "model", ["ols(y ~ x)", "logit(hit ~ x)", "probit(hit ~ x)", "poisson(n ~ x)"]
)
def test_parametric_intervals_of_models_agree(df, model):
    table = run(
        f'bootstrap coef({model}, "x") data=df scheme=parametric ci=bca,auto,abc B=4999', df=df
    ).table
    assert table.se[0] == pytest.approx(table.textbook_se[0], rel=0.1)
    assert (table[["lower", "upper"]].std() < 0.15 * table.se[0]).all()


@pytest.mark.parametrize(
    "scheme", ["cases", "residual", "wild", "parametric", "stationary", "bayesian", "smooth"]
)
@pytest.mark.parametrize(
    "statistic",
    [
        "ols(y ~ x)",
        "quantreg(y ~ x)",
        "lms(y ~ x)",
        "nls(y ~ a + exp(b * x), a=1, b=1)",
        "predict(loess(y ~ x), x=0)",
    ],
)
def test_every_valid_interval_works_for_models(df, scheme, statistic):
    text = f"bootstrap {statistic} data=df scheme={scheme} B=20 ci=all" + " inner=3" * (
        scheme != "bayesian"
    )
    if (scheme, statistic[:3]) == ("bayesian", "lms"):
        assert "scheme=cases" in refusal(text, df=df).message
        return
    table = run(text, df=df[: 14 if "lms" in statistic else 40]).table
    assert np.isfinite(table[["se", "lower", "upper"]]).all().all()


@pytest.mark.parametrize("scheme", ["residual", "wild", "parametric"])
def test_an_autoregression_is_rebuilt_recursively(rng, scheme):
    table = run(
        f"bootstrap ar(x, 1), mean(x) scheme={scheme} B=1999 ci=t,percentile", x=ar1(rng, 900, 0.6)
    ).table
    assert list(table.se[::2]) == pytest.approx([0.8 / 30, 1 / 0.4 / 30], rel=0.15)


def test_failed_fits_are_counted_and_explained():
    x, y = np.arange(10.0), [0, 0, 0, 1, 0, 1, 0, 1, 1, 1]
    separated = run("bootstrap logit(y ~ x) B=500 ci=percentile", x=x, y=y)
    assert 50 < separated.details.failed[0] < 250
    assert "separated" in separated.notes[0].text
    assert separated.replicates.abs().max().max() < 30
    deficient = run("bootstrap ols(x ~ g) B=2000", x=x, g=list("aaaaaaaabb"))
    assert deficient.details.failed[0] / 2000 == pytest.approx(0.8**10, abs=0.025)
    assert "rank-deficient" in deficient.notes[0].text
    assert "separated" in refusal("bootstrap logit(I(x > 4) ~ x)", x=x).message
    assert "I(2 * x)" in refusal("bootstrap ols(y ~ x + I(2 * x))", x=x, y=y).message


def test_residuals_of_a_binary_response_are_refused(df):
    assert (
        "scheme=parametric"
        in refusal("bootstrap logit(hit ~ x) data=df scheme=residual", df=df).message
    )


def test_a_response_of_two_labels(df):
    df["word"] = np.where(df.hit, "yes", "no")
    assert draws("bootstrap logit(word ~ x) data=df B=9", df=df) == pytest.approx(
        draws("bootstrap logit(hit ~ x) data=df B=9", df=df)
    )


def test_models_compare_between_groups():
    frame = bootmagic.datasets.load("hormone")
    slopes = frame.groupby("lot")[["hours", "amount"]].apply(
        lambda part: np.polyfit(part.hours, part.amount, 1)[0]
    )
    text = (
        'bootstrap coef(ols(amount ~ hours), "hours") data="hormone" compare=lot scheme=residual '
        "B=99"
    )
    assert list(run(text).table.estimate) == pytest.approx(list(slopes[1:] - slopes.A))
    assert "autocorrelated" not in codes(
        'bootstrap pca_share(mec, vec, alg, ana, sta) data="scores"'
    )


@pytest.mark.parametrize("formula", ["w ~ log(x) + z", "log(x) ~ w + z"])
@pytest.mark.parametrize("model", ["quantreg({})", "lms({})", "importance(tree({}))"])
def test_a_resample_with_an_undefined_value_fails_alone(model, formula, rng):
    pytest.importorskip("sklearn")
    d = {"x": np.append(0.05, rng.uniform(2, 3, 14)), "w": rng.random(15), "z": rng.random(15)}
    text = f"bootstrap mean(log(x)), {model.format(formula)} data=d scheme=smooth h=0.3 B=40"
    failed = run(text, d=d).replicates.isna().to_numpy()
    assert failed.any()
    assert (failed == failed[:, :1]).all()
