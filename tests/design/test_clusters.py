"""Crossed and nested clusters."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats
from support import codes, draws, refusal, row, run

CROSSED = "data=d cluster=firm+year"


def notes(text, **names):
    return " ".join(note.text for note in run(text, **names).notes)


def two_way(formula, d):
    groups = {"groups": d[["firm", "year"]].to_numpy()}
    return smf.ols(formula, d).fit(cov_type="cluster", cov_kwds=groups).bse.iloc[-1]


def test_crossed_clusters_are_near_the_two_way_formula(panel):
    seen = row(f"bootstrap mean(y) {CROSSED}", d=panel)
    assert seen.se == approx(two_way("y ~ 1", panel), rel=0.1)
    assert seen.upper - seen.estimate == approx(stats.t.ppf(0.975, 24) * seen.se)
    assert not codes(f"bootstrap mean(y) {CROSSED}", d=panel)


def test_the_pigeonhole_variance_is_owens(panel):
    table = panel.pivot(index="firm", columns="year", values="y").to_numpy()
    table = table - table.mean()
    firms, years = table.mean(axis=1, keepdims=True), table.mean(axis=0)
    variance = firms.var() / 40 + years.var() / 25 + (table - firms - years).var() / 1000
    assert row(f"bootstrap mean(y) {CROSSED}", d=panel).se == approx(variance**0.5, rel=0.025)


def test_the_jackknife_of_crossed_clusters_is_the_two_way_formula(panel):
    seen = row(f"jackknife mean(y) {CROSSED}", d=panel)
    assert seen.se == approx(two_way("y ~ 1", panel))
    assert seen.upper - seen.estimate == approx(stats.t.ppf(0.975, 24) * seen.se)
    slope = row(f'jackknife coef(ols(y ~ x), "x") {CROSSED}', d=panel)
    assert slope.se == approx(two_way("y ~ x", panel), rel=0.12)


def test_every_kind_of_statistic_sees_the_same_crossed_resamples(panel):
    d = panel.sample(700, random_state=0).astype({"firm": str})
    text = f"bootstrap mean(y), f(y), ols(y ~ 1), median(y), g(y) {CROSSED} B=50"
    seen = draws(text, d=d, f=lambda y: y.mean(), g=lambda y: np.median(y))
    assert seen[:, [1, 2, 4]] == approx(seen[:, [0, 0, 3]])


def test_arms_that_share_years_are_drawn_together(panel):
    d = panel.assign(arm=panel.firm % 2)
    seen = row(f"test mean(y) {CROSSED} compare=arm", d=d)
    assert seen.se == approx(two_way("y ~ arm", d), rel=0.1)
    assert seen.p_value == approx(2 * stats.t.sf(abs(seen.estimate) / seen.se, 24))


def test_a_factor_is_fixed_within_its_own_groups(panel):
    seen = run(f"bootstrap mean(y) {CROSSED} by=year", d=panel[panel.year < 2]).table
    expected = panel[panel.year < 2].groupby("year").y.std(ddof=0) / 40**0.5
    assert list(seen.se) == approx(list(expected), rel=0.03)


def test_crossed_clusters_keep_their_weights(panel):
    d = panel.assign(w=panel.firm + 1)
    seen = draws(f"bootstrap mean(y), sum(y) {CROSSED} pweights=w B=50", d=d)
    assert seen == approx(draws(f"bootstrap wmean(y, w), sum(w * y) {CROSSED} B=50", d=d))


def test_nested_clusters_draw_the_outermost_level(panel):
    d = panel.assign(animal=panel.firm + 1, cell=panel.year % 5 + 1)
    for verb in ("bootstrap", "jackknife", "test"):
        seen, expected = (
            draws(f"{verb} mean(y) data=d cluster={own}", d=d) for own in ("animal/cell", "animal")
        )
        assert seen == approx(expected)


def test_multistage_adds_the_variance_of_each_level(rng):
    y = rng.normal(size=(6, 1, 1)) / 2 + rng.normal(size=(6, 3, 1)) + 2 * rng.normal(size=(6, 3, 4))
    animal, cell, _ = np.indices(y.shape).reshape(3, -1)
    d = pd.DataFrame({"y": y.ravel(), "animal": animal, "cell": cell}).sample(
        frac=1, random_state=0
    )
    cells = y.mean(axis=2)
    variance = cells.mean(1).var() / 6 + cells.var(1).mean() / 18 + y.var(2).mean() / 72
    seen = row("bootstrap mean(y) data=d cluster=animal/cell scheme=multistage", d=d)
    assert seen.se == approx(variance**0.5, rel=0.025)


@pytest.mark.parametrize("arithmetic", ["100*firm+year", "firm/k", "firm+1"])
def test_other_arithmetic_on_labels_is_still_arithmetic(arithmetic, panel):
    d = panel.assign(id=panel.eval(arithmetic.replace("k", "4")))
    seen = draws(f"bootstrap mean(y) data=d cluster={arithmetic} B=50", d=d, k=4)
    assert seen == approx(draws("bootstrap mean(y) data=d cluster=id B=50", d=d))


@pytest.mark.parametrize(
    ("cluster", "words"),
    [
        ("firm,year", "cluster=firm+year"),
        ("firm,era", "cluster=firm+era"),
        ("firm/year", "(0, 1, 2 and 22 more) recur in more than one firm"),
        ("firm/sector", "cluster=sector/firm"),
        ("firm+sector", "cluster=sector/firm"),
        ("firm+era", "only 5 levels"),
    ],
)
def test_factors_that_are_not_as_written_get_a_note(cluster, words, panel):
    d = panel.assign(era=panel.year // 5, sector=panel.firm // 2)
    assert words in notes(f"bootstrap mean(y) data=d cluster={cluster} B=199", d=d)


def test_a_rare_outcome_in_crossed_clusters_gets_a_note(panel):
    d = panel.assign(event=panel.index % 201 == 0)
    assert "only 5 times" in notes(f"bootstrap mean(event) {CROSSED} B=199", d=d)


def test_a_comma_that_only_tells_reused_labels_apart_gets_no_note(survey):
    for design in ("cluster=s,psu", "cluster=s,psu strata=s"):
        assert "clustering" not in codes(f"bootstrap mean(y) data=d {design} B=199", d=survey)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"permute corr(x, y) {CROSSED}", "exchangeable"),
        (f"validate ols(y ~ x) {CROSSED}", "one factor"),
        (f"coverage mean(y) {CROSSED}", "one factor"),
        (f"bootstrap ols(y ~ x) {CROSSED} scheme=wild", "would ignore"),
        (f"bootstrap mean(y) {CROSSED} ci=bca", "Use ci=student"),
        (f"bootstrap mean(y) {CROSSED} strata=firm", "drop strata="),
        ("bootstrap mean(y) data=d cluster=firm/x+year", "not both"),
        ("bootstrap mean(y) data=d cluster=firm+year,x", "without commas"),
        ("bootstrap mean(y) data=d scheme=multistage", "needs cluster="),
        ("bootstrap f(d) data=d cluster=firm/year scheme=multistage", "label the copies"),
    ],
)
def test_refusals(text, words, panel):
    assert words in refusal(text, d=panel, f=lambda frame: frame.y.mean()).message
