"""Exact and score intervals, against SciPy, statsmodels and enumeration."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.stats import proportion
from support import codes, limits, refusal, row, run

from bootmagic.inference import rates


def outcomes(events, trials):
    return np.arange(trials) < events


@pytest.mark.parametrize(("events", "trials"), [(0, 50), (1, 50), (7, 5000), (29, 30), (4, 4)])
@pytest.mark.parametrize("alternative", ["two_sided", "less", "greater"])
def test_a_rate_with_few_events_is_exact(events, trials, alternative):
    expected = stats.binomtest(events, trials, alternative=alternative.replace("_", "-"))
    shown = row(f"bootstrap mean(x) B=99 alternative={alternative}", x=outcomes(events, trials))
    assert shown.method == "exact"
    assert list(np.clip([shown.lower, shown.upper], 0, 1)) == pytest.approx(
        list(expected.proportion_ci())
    )


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("100 * mean(x)", lambda p: 100 * p),
        ("1 - mean(x)", lambda p: 1 - p),
        ("mean(x) / (1 - mean(x))", lambda p: p / (1 - p)),
        ("sum(x)", lambda p: 40 * p),
        ("sum(x) / count(x)", lambda p: p),
    ],
)
def test_exact_limits_pass_through_a_monotone_function(text, function):
    expected = function(np.array(proportion.proportion_confint(3, 40, method="beta")))
    assert limits(f"bootstrap {text} B=99", x=outcomes(3, 40)) == pytest.approx(np.sort(expected))


@pytest.mark.parametrize("verb", ["bootstrap", "test"])
@pytest.mark.parametrize(("events", "null"), [(0, 0.01), (0, 0.1), (5, 0.02), (12, 0.01)])
def test_a_p_value_is_the_binomial_tail(verb, events, null):
    below, above = stats.binom.cdf(events, 50, null), stats.binom.sf(events - 1, 50, null)
    for side, p in [("less", below), ("greater", above), ("two_sided", 2 * min(below, above))]:
        text = f"{verb} mean(x) null={null} alternative={side} B=99"
        assert row(text, x=outcomes(events, 50)).p_value == pytest.approx(min(p, 1), 1e-3, 3e-12)


def test_the_score_interval_of_one_rate_is_wilsons(monkeypatch):
    monkeypatch.setattr(rates, "CONTINUITY", 0)
    assert limits("bootstrap mean(x) ci=score B=99", x=outcomes(3, 40)) == pytest.approx(
        proportion.proportion_confint(3, 40, method="wilson")
    )


FORMS = {
    "ratio": "mean(x) / mean(y)",
    "odds-ratio": "mean(x) / (1 - mean(x)) / (mean(y) / (1 - mean(y)))",
}


@pytest.mark.parametrize("compare", FORMS)
@pytest.mark.parametrize(("a", "b"), [(3, 12), (1, 2), (30, 9)])
def test_score_limits_are_where_statsmodels_score_test_rejects(compare, a, b):
    shown = row(f"bootstrap {FORMS[compare]} B=99", x=outcomes(a, 40), y=outcomes(b, 400))
    assert shown.method == "score"
    for limit, shift in ((shown.lower, -0.25), (shown.upper, 0.25)):
        test = proportion.score_test_proportions_2indep(
            a + shift, 40, b - shift, 400, value=limit, compare=compare, correction=False
        )
        assert test.pvalue == pytest.approx(0.05, rel=1e-4)


@pytest.mark.parametrize(("a", "b"), [(0, 12), (3, 0), (0, 0), (5, 9), (40, 390)])
def test_score_limits_of_a_difference_match_the_restricted_likelihood(a, b):
    trials = np.array([40, 400])
    found = limits("bootstrap mean(x) - mean(y) B=99", x=outcomes(a, 40), y=outcomes(b, 400))
    for limit, shift in zip(found, (-0.25, 0.25), strict=True):
        events = np.clip([a + shift, b - shift], 0, trials)

        def deviance(second, events=events, limit=limit):
            p = np.array([second + limit, second])
            return -events @ np.log(p) - (trials - events) @ np.log1p(-p)

        within = max(0, -limit), min(1, 1 - limit)
        second = optimize.minimize_scalar(deviance, bounds=within, options={"xatol": 1e-12}).x
        p = np.array([second + limit, second])
        z = (events / trials @ [1, -1] - limit) / np.sqrt(np.sum(p * (1 - p) / trials))
        assert abs(z) == pytest.approx(stats.norm.ppf(0.975), rel=1e-4)


def test_a_difference_of_rare_rates_covers_by_enumeration():
    a, b = (grid.ravel() for grid in np.meshgrid(range(16), range(60)))
    difference = rates.Rates(lambda p, _: p[0] - p[1], np.array([a, b]), np.array([[40], [400]]))
    lower, upper = rates.score_limit(difference, np.array([[0.025], [0.975]]))
    for p in (0.002, 0.01, 0.03, 0.08):
        for q in (0.002, 0.01, 0.03, 0.08):
            chances = stats.binom.pmf(a, 40, p) * stats.binom.pmf(b, 400, q)
            assert chances @ ((lower <= p - q) & (p - q <= upper)) > 0.94


def test_every_way_to_write_two_rates_gives_one_answer():
    x, y = outcomes(2, 40), outcomes(12, 400)
    rows = pd.DataFrame({"v": np.r_[x, y] * 1, "arm": ["b"] * 40 + ["a"] * 400})
    table = rows.value_counts().reset_index()
    expected = row("bootstrap mean(x) / mean(y) null=1 B=99", x=x, y=y)
    for text in [
        "mean(v) data=rows compare=arm effect=ratio",
        "mean(v) data=table compare=arm effect=ratio freq=count",
        'mean(v[arm == "b"]) / mean(v[arm == "a"]) data=rows',
        'mean(v[arm == "b"]) / mean(v[arm == "a"]) data=rows strata=arm',
    ]:
        shown = row(f"bootstrap {text} null=1 B=99", rows=rows, table=table)
        assert [shown.lower, shown.upper] == pytest.approx([expected.lower, expected.upper])
        tested = row(f"test {text} null=1 B=99", rows=rows, table=table)
        assert [shown.p_value, tested.p_value] == pytest.approx([expected.p_value] * 2)


def test_each_group_of_by_is_judged_on_its_own_counts():
    counts = [(0, 30), (3, 35), (20, 44), (39, 40)]
    frame = {
        "x": np.concatenate([outcomes(*own) for own in counts]),
        "g": np.repeat(range(4), [trials for _, trials in counts]),
    }
    table = run("bootstrap mean(x) data=frame by=g B=199", frame=frame).table
    assert list(table.method) == ["exact", "exact", "expanded", "exact"]
    tested = run("test mean(x) data=frame by=g null=0.3 alternative=less B=199", frame=frame).table
    for group in (0, 1, 3):
        expected = proportion.proportion_confint(*counts[group], method="beta")
        assert (table.lower[group], table.upper[group]) == pytest.approx(expected)
        assert tested.p_value[group] == pytest.approx(stats.binom.cdf(*counts[group], 0.3))


@pytest.mark.parametrize(
    "text",
    [
        "mean(x) - mean(y)",  # paired
        "mean(x) cluster=id",
        "mean(x) strata=x",
        "mean(2 * x)",
        "mean(x) * (1 - mean(x))",
        "1 / (mean(x[id < 10]) - mean(x[id >= 10]))",
    ],
)
def test_what_is_no_monotone_function_of_independent_rates_is_resampled(text):
    frame = {"x": outcomes(6, 40) * 1, "y": outcomes(9, 40) * 1, "id": np.arange(40) // 2}
    assert row(f"bootstrap {text} data=frame B=99", frame=frame).method not in ("exact", "score")
    error = refusal(f"bootstrap {text} data=frame ci=score", frame=frame)
    assert "Use ci=auto" in error.message


def test_only_resampled_rates_are_said_to_have_too_few_events():
    data = {"x": outcomes(0, 40), "y": outcomes(12, 400)}
    assert not codes("bootstrap mean(y) - mean(x)", **data)
    assert "small_n" in codes("bootstrap mean(y) - mean(x) ci=bca", **data)
    assert "Use ci=score" in refusal("bootstrap mean(y) - mean(x) ci=exact", **data).message
    assert not codes("bootstrap mean(y) - mean(x), median(z)", z=np.arange(41) * 17 % 41, **data)


@pytest.mark.parametrize("effect", ["diff", "ratio", "lift", "odds_ratio"])
def test_every_effect_gives_one_p_value_for_no_effect(effect):
    rows = {"v": np.r_[outcomes(12, 400), outcomes(4, 40)], "arm": ["a"] * 400 + ["b"] * 40}
    table = [[3.75, 36.25], [12.25, 387.75]]
    expected = stats.chi2_contingency(table, correction=False).pvalue
    shown = row(f"test mean(v) data=rows compare=arm effect={effect} B=99", rows=rows)
    assert shown.p_value == pytest.approx(expected, rel=1e-5)
