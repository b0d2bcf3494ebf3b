"""Kaplan and Meier's estimate, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import codes, limits, refusal, row, run

SurvfuncRight = pytest.importorskip("statsmodels.duration.survfunc").SurvfuncRight


@pytest.fixture
def d(rng):
    life, seen_until = rng.exponential(10, 200).round(), rng.uniform(5, 30, 200).round()
    d = pd.DataFrame({"t": np.minimum(life, seen_until), "died": life <= seen_until})
    return d.assign(arm=d.index % 2, n=1 + d.index % 3)


def survival(d, at, **settings):
    fit = SurvfuncRight(d.t, d.died, **settings)
    return np.append(1, fit.surv_prob)[np.searchsorted(fit.surv_times, at, "right")]


def test_the_estimate_and_greenwoods_se(d):
    fit = SurvfuncRight(d.t, d.died)
    table = run("bootstrap km(t, died, at=8), km_median(t, died) data=d", d=d).table
    assert list(table.estimate) == approx([survival(d, 8), fit.quantile(0.5)])
    assert table.se[0] == approx(fit.surv_prob_se[np.searchsorted(fit.surv_times, 8)], rel=0.06)


def test_counts_filters_and_arms(d):
    found = run("bootstrap km(t, died, at=[0, 7.5]) data=d freq=n B=99", d=d).table.estimate
    assert list(found) == approx(list(survival(d.loc[d.index.repeat(d.n)], [0, 7.5])))
    first, second = (survival(part, 8) for _, part in d.groupby("arm"))
    assert row("jackknife km(t, died, at=8) data=d compare=arm", d=d).estimate == approx(
        second - first
    )
    assert row("jackknife km(t[arm == 0], died[arm == 0], at=8) data=d", d=d).estimate == approx(
        first
    )


@pytest.mark.parametrize("size", [9, 10])
def test_without_censoring_the_median_is_the_plain_one(size, rng):
    t = rng.exponential(size=size)
    found = run("jackknife km_median(t, t > 0), median(t)", t=t)
    np.testing.assert_allclose(*found.replicates.to_numpy().T)


def test_a_median_that_some_resamples_do_not_reach_has_an_open_limit():
    t = np.arange(1.0, 42)
    found = row("bootstrap km_median(t, t <= 23)", t=t)
    assert (found.estimate, found.upper) == (21, np.inf)
    assert "extreme" not in codes("bootstrap km_median(t, t <= 23)", t=t)
    assert 13 <= found.lower <= 17  # the sign test gives 14 or 15


def test_the_curve_has_bands_and_steps(d):
    result = run("bootstrap km(t, died) data=d B=999", d=d)
    table = result.table
    times = [float(term.rpartition("=")[2].rstrip("]")) for term in table.term]
    assert list(table.estimate) == approx(list(survival(d, times)))
    assert (table.band_lower <= table.lower + 1e-9).all()
    assert table.band_lower.min() >= 0
    assert table.band_upper.max() <= 1
    assert any(line.get_drawstyle() == "steps-post" for line in result.plot().axes[0].lines)
    same = run("bootstrap curve(km(t, died)) data=d B=999", d=d).table
    assert list(same.upper) == list(table.upper)


def test_arms_share_the_times_of_a_curve(d):
    table = run("bootstrap km(t, died) data=d compare=arm B=99", d=d).table
    times = [float(term.partition("t=")[2].partition("]")[0]) for term in table.term]
    first, second = (survival(part, times) for _, part in d.groupby("arm"))
    assert list(table.estimate) == approx(list(second - first))


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        ("km(t, n, at=8)", "true or false"),
        ("km(t, died and t < 20, at=100)", "follow"),
        ("km(t - 5, died, at=1)", "negative"),
    ],
)
def test_mistakes_are_refused(call, advice, d):
    assert advice in refusal(f"bootstrap {call} data=d", d=d).message


def test_few_events_without_censoring_get_the_binomial_answer():
    t, at = np.arange(30.0) // 2 + 1, [0.5, 1, 14, 15, 99]
    tests = [stats.binomtest(int(np.sum(t > own)), 30, 0.9, "less") for own in at]
    wanted = [stats.binomtest(own.k, 30).proportion_ci() for own in tests]
    assert limits(f"bootstrap km(t, t > 0, at={at}) B=99", t=t) == approx(np.array(wanted))
    found = run(f"test km(t, t > 0, at={at}) null=0.9 alternative=less B=99", t=t).table.p_value
    assert list(found) == approx([own.pvalue for own in tests], abs=1e-6)


def test_those_censored_before_any_event_are_no_evidence():
    t = np.arange(1.0, 31)
    wanted = stats.binomtest(10, 10).proportion_ci()
    assert limits("bootstrap km(t, t > 25, at=20.5) B=99", t=t) == approx(np.array(wanted))


def test_few_events_in_two_arms_or_in_counted_rows(d):
    text = "bootstrap {} data=d compare=arm B=99"
    rate, rates = text.format("km(t, t >= 0, at=0)"), text.format("mean(t > 0)")
    assert limits(rate, d=d) == approx(limits(rates, d=d))
    text = "bootstrap km(t, died, at=24) data=d B=99"
    counted, repeated = row(f"{text} freq=n", d=d[:60]), d.loc[d.index[:60].repeat(d.n[:60])]
    assert counted.method == "exact"
    assert [counted.lower, counted.upper] == approx(limits(text, d=repeated))


@pytest.mark.parametrize("share", [0.97, 0.15])
def test_the_default_interval_covers_in_either_tail(share, rng):
    covered, at = [], -np.log(share)
    for life, seen_until in rng.exponential([[1], [3]], (100, 2, 30)):
        if (t := np.minimum(life, seen_until)).max() > at:
            low, high = limits(f"bootstrap km(t, e, at={at}) B=20", t=t, e=life <= seen_until)
            covered.append(low <= share <= high)
    assert np.mean(covered) > 0.92


@pytest.mark.parametrize("call", ["km(time, event, at=1)", "km_median(time, event)"])
def test_a_time_is_not_swapped_with_its_event(call, rng):
    names = {"time": rng.exponential(size=30), "event": np.ones(30)}
    assert "test" in refusal(f"permute {call}", **names).message


def test_a_named_interval_is_told_of_few_events():
    names = {"time": np.arange(1.0, 31), "event": np.ones(30)}
    assert "small_n" in codes("bootstrap km(time, event, at=2.5) ci=t B=199", **names)
