"""Kaplan and Meier's estimate, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import codes, refusal, row, run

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
