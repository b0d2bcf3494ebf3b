"""What was assumed is said."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import codes, refusal, row, run


def notes(text, **names):
    return " ".join(note.text for note in run(text, **names).notes)


def test_a_function_of_two_samples_says_that_it_paired_them(rng):
    a, b = rng.normal(size=(2, 25))
    names = {"a": a, "b": b, "d": {"a": a, "b": b}, "f": lambda u, v: u.mean() - v.mean()}
    assert "paired=false" in notes("bootstrap f(a, b) B=99", **names)
    for text in ("f(a, b) paired=true", "f(a, b) data=d", "f(a, b), corr(a, b)", "g(a, b)"):
        assert "equal_length" not in codes(f"bootstrap {text} B=99", g=np.dot, **names)


def test_the_design_names_every_variable(rng):
    names = {"X": rng.normal(size=(40, 2)), "response": rng.normal(size=40)}
    result = run("bootstrap f(X, response) B=99", f=lambda X, y: np.linalg.lstsq(X, y)[0], **names)
    assert result.design.startswith("X and response (40 rows)")


@pytest.mark.parametrize("text", ["mean(d.y) - mean(z)", "mean(z) - mean(d.y)"])
def test_the_design_counts_strata_only_where_there_are_some(text, rng):
    d = pd.DataFrame({"y": rng.normal(size=30), "s": list("abc") * 10})
    assert "within 3 strata of d.s (for d.y)" in run(f"bootstrap {text} strata=d.s B=9", d=d).design


def test_the_design_names_the_positive_class_and_the_reference_levels(rng):
    d = pd.DataFrame(
        {"y": rng.choice(["ill", "well"], 90), "g": list("abc") * 30, "k": [3, 4] * 45}
    )
    design = run('jackknife logit(y ~ C(g, Treatment("b")) + C(k)) data=d', d=d).design
    assert "y = well counts as 1" in design
    assert "reference level of C(g, Treatment('b')) is b" in design
    assert "reference level of C(k) is 3" in design
    assert "reference" not in run("jackknife ols(k ~ 0 + g) data=d", d=d).design


@pytest.mark.parametrize("effect", ["lift", "ratio"])
def test_a_negative_baseline_gets_a_note(effect, rng):
    d = pd.DataFrame({"g": np.repeat(["a", "b"], 20), "y": rng.normal(np.repeat([-10, -5], 20))})
    text = f"data=d compare=g effect={effect} B=99"
    assert "negative" in notes(f"bootstrap mean(y) {text}", d=d)
    assert "negative_baseline" not in codes(f"bootstrap mean(-y) {text}", d=d)


@pytest.mark.parametrize("twin", ["café ", "CAFÉ", "ｃａｆé", "cafe\u0301", "ca fé"])
@pytest.mark.parametrize(
    "use", ["mean(y) compare=g", "mean(y) by=g", "ols(y ~ g)", 'mean(g == "café")']
)
def test_labels_that_differ_only_in_spelling_get_a_note(twin, use, rng):
    d = pd.DataFrame({"g": ["café", twin, "tea"] * 10, "y": rng.normal(size=30)})
    assert "similar_labels" in codes(f"jackknife {use} data=d", d=d)
    advice = notes(f"jackknife {use} data=d", d=d).partition("as with ")[2].partition("casefold()")
    d["g"] = eval(f"d.g{advice[0]}{advice[1]}")
    assert d.g.nunique() == 2
    assert "similar_labels" not in codes(f"jackknife {use} data=d", d=d)


def test_a_level_of_five_percent_is_questioned():
    assert "level=0.95" in notes("bootstrap mean(z) level=0.05 B=99")
    assert "low_level" not in codes("bootstrap mean(z) level=50 B=99")


def test_a_panel_without_clusters_gets_a_note(rng):
    d = pd.DataFrame(rng.normal(size=(60, 2)), columns=["x", "y"]).assign(firm=np.arange(60) % 20)
    assert "cluster=firm" in notes("bootstrap ols(y ~ x | firm) data=d B=99", d=d)
    assert "cluster=firm" not in notes("bootstrap ols(y ~ x | firm) data=d B=99 cluster=firm", d=d)


@pytest.fixture
def returns(rng):
    days = pd.bdate_range("2022-01-03", periods=300)
    return pd.Series(rng.normal(size=300), days).drop(pd.to_datetime(["2022-07-04", "2022-12-26"]))


SERIES = "bootstrap mean(r) scheme=stationary B=999"


@pytest.mark.parametrize(
    "change",
    [
        lambda r: r,
        lambda r: r.tz_localize("America/New_York"),
        lambda r: r.to_period("D"),
        lambda r: r.shift(-1, freq="D"),  # a weekend on Friday and Saturday
        lambda r: r.drop(r.index[20:24]),
    ],
)
def test_trading_days_are_an_unbroken_series(change, returns):
    assert "time_gap" not in codes(SERIES, r=change(returns))
    assert row(SERIES, r=change(returns)).se == approx(returns.sem(), rel=0.3)


def test_a_real_hole_gets_a_note(returns, rng):
    hole = returns.drop(returns["2022-03-01":"2022-03-31"].index)
    assert "a gap between 2022-02-28 and 2022-04-01" in notes(SERIES, r=hole)
    assert "time_gap" in codes(SERIES, r=returns[rng.random(298) < 0.7])
    daily = returns.set_axis(pd.date_range("2022", periods=298))
    assert "time_gap" in codes(SERIES, r=daily.drop(daily.index[9]))
    assert "out of order" in refusal(SERIES, r=returns[::-1]).message
