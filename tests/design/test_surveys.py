"""Surveys, against the textbook's formulas for stratified samples of PSUs."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats
from support import codes, draws, refusal, row, run

import bootmagic

SURVEY = "data=d pweights=w strata=s cluster=psu"
REPLICATED = "data=d pweights=w repweights=reps repscale=4/80"


def design_se(d, scores, fractions=0):
    """The se of a total."""
    totals = scores.groupby([d.s, d.psu]).sum().groupby(level=0)
    return np.sqrt((totals.var() * totals.size() * (1 - fractions)).sum())


def mean_scores(d):
    return d.w * (d.y - np.average(d.y, weights=d.w)) / d.w.sum()


@pytest.fixture
def reps(survey, rng):
    return pd.DataFrame(survey.w.to_numpy()[:, None] * rng.choice([0.3, 1, 1.7], (600, 80)))


@pytest.mark.parametrize("verb", ["bootstrap", "jackknife"])
def test_a_mean_has_its_se_and_psus_less_strata_degrees_of_freedom(verb, survey):
    seen = row(f"{verb} mean(y) {SURVEY}", d=survey)
    assert seen.estimate == approx(np.average(survey.y, weights=survey.w))
    assert seen.se == approx(design_se(survey, mean_scores(survey)), rel=0.03)
    assert seen.upper - seen.estimate == approx(stats.t.ppf(0.975, 20) * seen.se)


@pytest.mark.parametrize(("verb", "tolerance"), [("bootstrap", 0.03), ("jackknife", 1e-9)])
def test_totals_of_domains_that_miss_some_psus(verb, tolerance, survey):
    d = survey.assign(domain=survey.domain * ((survey.s % 3 > 0) | (survey.psu == 1)))
    seen = run(f"{verb} sum(y), count(y) {SURVEY} by=domain", d=d).table
    scores = [d.w * values * (d.domain == level) for level in (0, 1) for values in (d.y, 1)]
    assert list(seen.estimate) == approx([own.sum() for own in scores])
    assert list(seen.se) == approx([design_se(d, own) for own in scores], rel=tolerance)


def test_a_domain_of_a_sample_of_rows_has_a_random_size(survey):
    seen = run("jackknife count(y) data=d pweights=w by=domain", d=survey).table
    expected = [600 * stats.sem(survey.w * (survey.domain == level)) for level in (0, 1)]
    assert list(seen.se) == approx(expected)


def test_rows_with_a_missing_outcome_leave_their_psu_in_the_design(survey):
    d = survey.assign(y=survey.y.mask(survey.index < 15))
    assert row(f"jackknife sum(y) {SURVEY}", d=d).se == approx(design_se(d, d.w * d.y))


def test_compared_domains_share_their_design_and_test_is_students(survey):
    d = survey.assign(domain=survey.psu)  # no PSU holds both
    scores = d.w * d.y * np.where(d.domain == 2, 1, -1)
    seen = row(f"test sum(y) {SURVEY} compare=domain", d=d)
    assert seen.se == approx(design_se(d, scores), rel=0.04)
    assert seen.p_value == approx(2 * stats.t.sf(abs(seen.estimate) / seen.se, 20))


def test_regression(survey):
    fit = smf.wls("y ~ x", survey, weights=survey.w).fit()
    scores = fit.model.exog @ fit.normalized_cov_params.x.to_numpy() * survey.w * fit.resid
    seen = row(f'bootstrap coef(ols(y ~ x), "x") {SURVEY}', d=survey)
    assert seen.estimate == approx(fit.params.x)
    assert seen.se == approx(design_se(survey, scores), rel=0.05)


def test_logistic_regression(survey):
    d = survey.assign(z=(survey.y > 5) * 1)
    fit = smf.glm("z ~ x", d, family=sm.families.Binomial(), var_weights=d.w).fit()
    scores = fit.model.exog @ fit.normalized_cov_params.x.to_numpy() * d.w * fit.resid_response
    seen = row(f'bootstrap coef(logit(z ~ x), "x") {SURVEY} B=999', d=d)
    assert seen.estimate == approx(fit.params.x)
    assert seen.se == approx(design_se(d, scores), rel=0.12)


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_only_totals_depend_on_the_scale_of_the_weights(scale, survey):
    text = f"bootstrap sum(y), var(y), median(y), trim_mean(y, 0.1), ols(y ~ x) {SURVEY} B=99"
    scaled = draws(text, d=survey.assign(w=survey.w * scale))
    assert scaled / [scale, 1, 1, 1, 1, 1] == approx(draws(text, d=survey))


def test_the_quantiles_and_variance_of_a_lightly_weighted_domain(survey):
    d = survey.assign(w=np.where(survey.domain, 0.01, 1000))
    text = f"bootstrap quantile(y[domain == 1], 0.9), var(y[domain == 1]) {SURVEY} B=99"
    own = d.y[d.domain == 1]
    assert list(run(text, d=d).table.estimate) == approx([own.quantile(0.9), own.var()])


def test_a_function_gets_the_weights_as_they_were_given(survey):
    def total(y, weights):
        return y @ weights

    d = survey.assign(w=3)
    seen = draws(f"bootstrap total(y), sum(y) {SURVEY} B=99", d=d, total=total)
    assert seen[:, 0] == approx(seen[:, 1])
    message = refusal(f"bootstrap f(y) {SURVEY}", d=d, f=lambda y: y.mean()).message
    assert "weights parameter" in message


@pytest.mark.parametrize("design", ["pweights=w fpc=N", "fpc=200", "fpc=0.5"])
def test_finite_population(design, rng):
    d = pd.DataFrame({"y": rng.normal(size=100), "w": 2.0, "N": 200})
    seen = row(f"bootstrap sum(y) data=d {design}", d=d)
    assert seen.estimate == approx(200 * d.y.mean())
    assert seen.se == approx(200 * stats.sem(d.y) * 0.5**0.5, rel=0.03)


@pytest.mark.parametrize(("verb", "tolerance"), [("bootstrap", 0.03), ("jackknife", 1e-9)])
def test_each_stratum_has_its_own_correction_and_a_census_adds_nothing(verb, tolerance, survey):
    d = survey.assign(N=survey.s + 1).iloc[15:]
    sizes = d.groupby("s").psu.nunique()
    expected = design_se(d, d.w * d.y, sizes / (sizes.index + 1))
    assert row(f"{verb} sum(y) {SURVEY} fpc=N", d=d).se == approx(expected, rel=tolerance)


@pytest.mark.parametrize("form", [pd.DataFrame, np.asarray])
def test_replicate_weights(form, survey, reps):
    means = survey.y @ reps / reps.sum()
    se = np.sqrt(4 / 80 * ((means - np.average(survey.y, weights=survey.w)) ** 2).sum())
    result = run(f"bootstrap mean(y) {REPLICATED}", d=survey, reps=form(reps))
    seen = result.table.iloc[0]
    assert result.replicates.to_numpy().ravel() == approx(means.to_numpy())
    assert seen.se == approx(se)
    assert seen.upper - seen.estimate == approx(stats.t.ppf(0.975, 79) * se)


def test_the_number_of_replicates_does_not_limit_a_p_value(survey, reps):
    for design in (REPLICATED, f"{SURVEY} B=99"):
        assert row(f"test mean(y) {design}", d=survey, reps=reps).p_value < 1e-9


def test_jackknife_replicate_weights_give_the_designs_se_and_df(survey):
    d = survey.assign(y=survey.y.mask(survey.index % 7 == 0))
    own = [np.where(d.s == s, 2 * (d.psu != psu), 1) * d.w for s in range(20) for psu in (1, 2)]
    text = "bootstrap sum(y) data=d pweights=w repweights=reps repscale=scales by=domain"
    seen = run(text, d=d, reps=np.transpose(own), scales=np.full(40, 0.5)).table
    expected = run(f"jackknife sum(y) {SURVEY} by=domain", d=d).table
    assert seen[["se", "upper"]].to_numpy() == approx(expected[["se", "upper"]].to_numpy())


def test_all_intervals_are_those_that_apply(survey, reps):
    table = run(f"bootstrap mean(y) {SURVEY} ci=all", d=survey).table
    assert set(table.method) == {
        "student",
        "standard",
        "normal",
        "basic",
        "percentile",
        "bc",
        "bca",
    }
    assert list(table.length) == approx([table.length.mean()] * 7, rel=0.08)
    table = run(f"bootstrap mean(y) {REPLICATED} ci=all", d=survey, reps=reps).table
    assert set(table.method) == {"student", "standard"}


def test_coverage_takes_the_psus_as_the_population(survey):
    seen = row(f"coverage mean(y) {SURVEY} trials=200 B=199", d=survey)
    assert seen.truth == approx(np.average(survey.y, weights=survey.w))
    assert 0.88 < seen.coverage < 0.99


def test_validate_holds_out_psus_and_weights_both_fits_and_losses(survey):
    d = survey.assign(y=survey.y.mask(survey.index < 15))
    known, errors = d.dropna(), []
    for _, test in known.groupby(["s", "psu"]):
        rest = known.drop(test.index)
        slope, intercept = np.polyfit(rest.x, rest.y, 1, w=rest.w**0.5)
        errors.append((test.y - intercept - slope * test.x) ** 2)
    expected = np.average(pd.concat(errors), weights=known.w)
    text = f"validate ols(y ~ x) {SURVEY}"
    assert row(f"{text} method=loo", d=d).error == approx(expected)
    assert row(f"{text} method=loo metric=rmse", d=d).value == approx(expected**0.5)
    assert row(text, d=d).error == approx(expected, rel=0.05)


def test_notes(survey, reps):
    assert not codes(f"bootstrap mean(y), sum(y) {SURVEY}", d=survey)
    assert not codes(f"jackknife mean(y), sum(y) {SURVEY}", d=survey)
    assert not codes(f"bootstrap mean(y) {REPLICATED}", d=survey, reps=reps)
    assert "few_clusters" in codes(f"bootstrap mean(y[s < 3]) {SURVEY}", d=survey)
    assert "small_n" in codes(f"bootstrap mean(y > 9) {SURVEY}", d=survey)
    assert "weights" in codes(f"bootstrap sum(y) {SURVEY}", d=survey.assign(w=1 / 600))
    giant = survey.assign(w=survey.w.mask(survey.index == 3, 1e5))
    assert "small_n" in codes(f"bootstrap mean(y) {SURVEY}", d=giant)
    assert "pweights=w" in str(run("bootstrap mean(y) data=d weights=w B=999", d=survey))
    reps.iloc[17, 3] = -1
    (note,) = run(f"bootstrap mean(y) {REPLICATED}", d=survey, reps=reps).notes
    assert "row 17" in note.text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.assign(w=d.w.mask(d.index == 77, -1)), "row 77"),
        (lambda d: d.assign(w=d.w.mask(d.index.isin([77, 90]))), "rows 77 and 90"),
        (lambda d: d.assign(psu=d.psu.mask(d.index == 5)), "psu is missing in row 5"),
        (lambda d: d.assign(w=0), "no weight above 0"),
        (lambda d: d[(d.s != 13) | (d.psu == 1)], "1 stratum (13)"),
        (
            lambda d: d.assign(N=d.N.mask(d.index == 40, 7)),
            "varies from row to row in 1 stratum (1)",
        ),
        (lambda d: d.assign(N=d.N.mask(d.s == 4, 1)), "in the sample in 1 stratum (4)"),
    ],
)
def test_contradictions_name_their_rows_or_labels(change, words, survey):
    d = change(survey.assign(N=50))
    assert words in refusal(f"bootstrap mean(y) {SURVEY} fpc=N", d=d).message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"permute mean(y) {SURVEY} compare=domain", "exchangeable"),
        (f"test mean(y) {SURVEY} compare=domain under=pooled", "does not suit a survey"),
        (f"test anova(y, domain) {SURVEY}", "does not suit a survey"),
        (f"validate ols(y ~ x) {SURVEY} method=b632", "Use method=kfold"),
        (f"bootstrap mean(y) {SURVEY} ci=t", "Use ci=student"),
        (f"bootstrap mean(y) {SURVEY} scheme=bayesian", "would ignore the design"),
        (f"bootstrap mean(y) {SURVEY} m=10", "m= would ignore"),
        (f"bootstrap mean(y) {SURVEY} jab=true", "weights"),
        (f"bootstrap mean(y) {SURVEY} freq=domain", "one weight"),
        (f"jackknife median(y) {SURVEY} d=2", "one at a time"),
        ("bootstrap mean(y) data=d scheme=survey", "needs pweights="),
        ("bootstrap mean(y) data=d pweights=w repweights=reps", "needs repscale="),
        ("bootstrap mean(y) data=d repweights=reps repscale=1", "pweights="),
        (f"bootstrap mean(y) {REPLICATED} strata=s", "already hold"),
        (f"bootstrap mean(y) {REPLICATED} B=500", "no effect"),
        (f"bootstrap mean(y) {REPLICATED} ci=percentile", "Use ci=student"),
        (f"jackknife mean(y) {REPLICATED}", "Use bootstrap"),
        ("bootstrap mean(y) data=d pweights=w repweights=factors repscale=1", "multiply"),
        ("bootstrap mean(y) data=d pweights=w repweights=turned repscale=1", "index"),
    ],
)
def test_refusals(text, words, survey, reps):
    names = {"reps": reps, "factors": reps.div(survey.w, axis=0), "turned": reps[::-1]}
    assert words in refusal(text, d=survey, **names).message


def test_a_cells_weights_are_never_passed_over(survey):
    with pytest.raises(bootmagic.BootError, match="exchangeable"):
        bootmagic.run("%%boot data=d pweights=w\npermute mean(y) compare=domain", d=survey)
