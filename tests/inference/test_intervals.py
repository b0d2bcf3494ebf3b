from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import MICE, ar1, codes, draws, limits, refusal, row, run

from bootmagic.inference.intervals import INTERVALS
from bootmagic.inference.replicates import Distribution


@pytest.fixture
def x(rng):
    return rng.exponential(size=25)


def test_quantiles_are_order_statistics_interpolated_on_the_normal_scale():
    normal = Distribution(stats.norm.ppf(np.arange(1, 100) / 100)[None])
    p = np.array([[0.025], [0.5], [0.953]])
    assert normal.quantile(p) == pytest.approx(stats.norm.ppf(p), abs=1e-12)
    limit = [part.item() for part in normal.limit(np.array([[0.001]]))]
    assert limit == [normal.values[0, 0], pytest.approx(0.22, abs=0.01), True]


@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
def test_agrees_with_scipy_on_the_same_replicates(x, rng, method):
    def ratio(a, b, axis):
        return a.std(axis, ddof=1) / b.mean(axis)

    w = rng.gamma(3, size=40)
    result = run(f"bootstrap sd(x) / mean(w) ci={method}", x=x, w=w)
    earlier = stats.bootstrap((x, w), ratio, n_resamples=2, method="percentile")
    earlier.bootstrap_distribution = result.replicates.to_numpy().ravel()
    theirs = stats.bootstrap((x, w), ratio, n_resamples=0, method=method, bootstrap_result=earlier)
    assert list(result.table.loc[0, ["lower", "upper"]]) == pytest.approx(
        theirs.confidence_interval, rel=3e-3
    )


def test_normal_type_intervals(x):
    table = run("bootstrap mean(x) ci=standard,normal,student level=0.9", x=x).table
    t, bias, se = table.loc[0, ["estimate", "bias", "se"]]
    z, student = stats.norm.ppf(0.95), stats.t.ppf(0.95, 24)
    assert list(table.upper) == pytest.approx([t + z * se, t - bias + z * se, t + student * se])


def test_expanded_is_bca_at_a_wider_level(x):
    wider = 2 * stats.norm.cdf(np.sqrt(25 / 24) * stats.t.ppf(0.975, 24)) - 1
    assert limits("bootstrap sd(x) ci=expanded", x=x) == pytest.approx(
        limits("bootstrap sd(x) ci=bca level=wider", x=x, wider=wider)
    )


def test_the_acceleration_of_strata_is_that_of_samples():
    apart = run("bootstrap mean(z) / mean(y) ci=bca").details.acceleration[0]
    text = 'bootstrap mean(days[group != "control"]) / mean(days[group == "control"]) data="mouse"'
    assert run(f"{text} strata=group ci=bca").details.acceleration[0] == pytest.approx(apart)


def test_a_costly_statistic_on_many_rows_gets_a_grouped_acceleration(rng):
    names = {"x": rng.lognormal(size=4000), "f": lambda v: v.mean()}
    grouped, exact = (run(f"bootstrap {f}(x) ci=bca B=99", **names) for f in ("f", "mean"))
    assert "grouped_jackknife" in {note.code for note in grouped.notes}
    assert grouped.details.acceleration[0] == pytest.approx(
        exact.details.acceleration[0], abs=0.005
    )


def test_the_bootstrap_t_by_hand(x):
    result = run("bootstrap mean(x), sd(x) ci=t B=999", x=x)
    means, sds = result.replicates.to_numpy().T
    pivots = np.sort((means - x.mean()) / sds)
    expected = x.mean() - pivots[[974, 24]] * x.std(ddof=1)
    assert list(result.table.loc[0, ["lower", "upper"]]) == pytest.approx(expected)


@pytest.mark.parametrize("se", ["jackknife", "sd(x)/sqrt(count(x))", "nested inner=200"])
def test_every_standard_error_studentizes_a_mean_alike(x, se):
    delta = limits("bootstrap mean(x) ci=t se=delta B=1999", x=x)
    assert limits(f"bootstrap mean(x) ci=t se={se} B=1999", x=x) == pytest.approx(delta, rel=0.06)


def test_influence_values_by_the_chain_rule_equal_those_by_reweighting(x):
    direct = limits(
        "bootstrap var(x, ddof=0), mean(x > 1) ci=t B=499 strata=g", x=x, g=np.arange(25) % 17 % 2
    )
    nested = limits(
        "bootstrap mean((x - mean(x))^2), mean(x > 1) ci=t B=499 strata=g",
        x=x,
        g=np.arange(25) % 17 % 2,
    )
    assert nested == pytest.approx(direct, rel=1e-3)


@pytest.mark.parametrize("method", ["standard", "normal", "student", "basic", "t"])
def test_a_transform_is_the_interval_of_the_transformed_statistic_mapped_back(method):
    statement = f'data="law" ci={method} B=999'
    mapped = np.tanh(limits(f"bootstrap atanh(corr(LSAT, GPA)) {statement}"))
    assert limits(f"bootstrap corr(LSAT, GPA) transform=atanh {statement}") == pytest.approx(mapped)


@pytest.mark.parametrize(
    "text", ["mean(x) / mean(w)", "sd(x) strata=g", "mean(x) cluster=id", "ols(x ~ id)"]
)
def test_abc_approximates_bca(rng, text):
    names = {
        "x": rng.gamma(2, size=120),
        "w": rng.gamma(2, size=50),
        "g": np.arange(120) % 2,
        "id": np.arange(120) // 3,
    }
    table = run(f"bootstrap {text} ci=abc,bca B=40000 level=0.9", **names).table
    gaps = table[["lower", "upper"]].diff().iloc[1::2].to_numpy()
    assert (abs(gaps) < 0.08 * table.se.to_numpy()[1::2, None]).all()


def test_calibration_widens_the_percentile_interval_towards_the_t(rng):
    lengths = run(
        "bootstrap mean(x) ci=percentile,calibrated,t B=1999", x=rng.normal(size=20)
    ).table.length
    assert lengths[1] > 1.04 * lengths[0]
    assert lengths[1] == pytest.approx(lengths[2], rel=0.2)


def test_all_shows_length_and_shape(x):
    table = run("bootstrap mean(x) ci=all B=499", x=x).table
    assert list(table.method) == [name for name in INTERVALS if INTERVALS[name].resamples]
    assert list(table["shape"]) == pytest.approx(
        list((table.upper - table.estimate) / (table.estimate - table.lower))
    )


@pytest.mark.parametrize("method", INTERVALS)
def test_one_sided_limits_and_p_values_match_the_two_sided_interval(x, method):
    statement = f"bootstrap mean(x) ci={method} B=999" + " inner=30" * (method == "calibrated")
    statement += " scheme=block" if method == "prewhitened" else ""
    x = x > np.median(x) if method in ("exact", "score") else x
    low, high = limits(f"{statement} level=0.8", x=x)
    assert list(limits(f"{statement} level=0.9 alternative=greater", x=x)) == [
        pytest.approx(low),
        np.inf,
    ]
    for edge, outward in ((low, -1e-6), (high, 1e-6)):
        outside, inside = (
            row(f"{statement} null=v", x=x, v=edge + step).p_value for step in (outward, -outward)
        )
        assert 0 < outside < 0.2 <= inside


def test_monte_carlo_errors_match_the_scatter_between_seeds(x):
    tables = [
        run(f"bootstrap sd(x) ci=normal,percentile,bca,t B=999 level=0.9 seed={s}", x=x).table
        for s in range(80)
    ]
    scatter = np.std([table[["lower", "upper"]] for table in tables], axis=0)
    claimed = np.mean([table[["mc_lower", "mc_upper"]] for table in tables], axis=0)
    assert claimed == pytest.approx(scatter, rel=0.35)


def test_exact_enumeration_equals_every_ordered_resample():
    x = np.array([1.0, 2, 4, 9])
    every = np.median(list(product(x, repeat=4)), axis=1)
    result = run("bootstrap median(x) B=exact ci=percentile level=0.8", x=x)
    assert (len(result.replicates), result.probabilities.sum()) == (35, pytest.approx(1))
    expected = [
        every.mean() - 3,
        every.std(),
        *np.quantile(every, [0.1, 0.9], method="inverted_cdf"),
        0,
    ]
    assert list(result.table.loc[0, ["bias", "se", "lower", "upper", "mc_lower"]]) == pytest.approx(
        expected
    )


def test_exact_enumeration_of_two_samples_one_of_them_counted():
    se = row(
        "bootstrap mean(a.v) - mean(b) freq=a.k B=exact",
        a=pd.DataFrame({"v": [0, 1], "k": [7, 3]}),
        b=[1, 2, 6],
    ).se
    assert se == pytest.approx(np.sqrt(0.21 / 10 + np.var([1, 2, 6]) / 3))


def test_b_auto_runs_until_the_error_is_small(x):
    result = run("bootstrap sd(x) B=auto ci=bca", x=x)
    shown = result.table.iloc[0]
    assert max(shown.mc_lower, shown.mc_upper) <= 0.01 * (shown.upper - shown.lower)
    assert 999 < result.details.B[0] == len(result.replicates) < 100_000


def test_finer_estimates_of_bias(x):
    details = run("bootstrap var(x, ddof=0) ci=t se=nested B=20000 inner=10", x=x).details.iloc[0]
    assert details.bias_better == pytest.approx(-x.var() / 25, rel=0.05)
    assert details.bias_double == pytest.approx(-x.var() / 25 * (1 + 1 / 25), rel=0.45)
    result = run("bootstrap mean(x)", x=x)
    values, details = result.replicates.to_numpy(), result.details.iloc[0]
    assert details.rmse == pytest.approx(np.sqrt(np.mean((values - x.mean()) ** 2)))
    assert details.median_bias == pytest.approx(np.median(values) - x.mean())
    assert details.robust_se == pytest.approx(values.std(), rel=0.05)


def test_ties():
    assert list(limits("bootstrap median(x) ci=bca", x=[1, 4, 4, 4, 9])) == [1, 9]
    assert "flat_jackknife" in codes("bootstrap median(x) ci=bca", x=[1, 4, 4, 4, 9])


@pytest.mark.parametrize("text", ["mean(x)", "median(x)", "sd(x) + 0.1", "f(x)"])
def test_constant_data_gives_a_point(text):
    result = run(f"bootstrap {text} ci=all B=50", x=[0.1] * 12, f=np.mean)
    assert result.table[["lower", "upper"]].to_numpy() == pytest.approx(0.1)
    assert np.isfinite(result.table.select_dtypes("number")).all().all()
    assert {note.code for note in result.notes} == {"constant"}


def test_resamples_without_spread_are_counted_and_limits_stay_finite():
    result = run("bootstrap mean(x) ci=t", x=[0] * 8 + [1] * 2)
    assert result.details.zero_se[0] / 9999 == pytest.approx(0.8**10, abs=0.01)
    assert np.isfinite(result.table[["lower", "upper"]]).all().all()
    assert "zero_se" in {note.code for note in result.notes}


def test_infinite_replicates_rank_as_extreme_but_stay_out_of_the_se():
    result = run("bootstrap 1 / mean(x) ci=percentile", x=[0] * 8 + [1] * 2)
    assert (np.isfinite(result.table.se[0]), result.table.upper[0]) == (True, np.inf)
    assert "infinite_replicates" in {note.code for note in result.notes}


@pytest.mark.parametrize(
    ("text", "method", "scale"),
    [
        ("mean(x)", "t", None),
        ("mean(x) - mean(z)", "t", None),
        ("sd(x)", "t", "log"),
        ("mean(x) / mean(z)", "t", "log"),
        ("corr(x, x^2)", "jackknife", "atanh"),
        ("median(x)", "expanded", None),
        ("mean(x > 1)", "exact", None),
        ("mean(large[large > -1] > 0)", "expanded", None),
        ("own(x)", "expanded", None),
        ("sd(large)", "bca", None),
        ("mean(x) scheme=bayesian", "percentile", None),
        ("max(x) scheme=subsample", "basic", None),
    ],
)
def test_the_rule_of_auto(x, rng, text, method, scale):
    shown = row(f"bootstrap {text} B=199", x=x, own=lambda v: v.mean(), large=rng.normal(size=1000))
    assert (shown.method, shown.get("transform") if "transform" in shown else None) == (
        method,
        scale,
    )


def test_auto_keeps_limits_in_range(rng):
    for _ in range(15):
        a, b = rng.normal(size=(2, 6))
        table = run("bootstrap corr(a, a + b / 5), var(a), mean(a > -1) B=299", a=a, b=b).table
        assert (table.lower >= [-1, 0, 0]).all()
        assert (table.upper <= [1, np.inf, 1]).all()


def test_a_transform_needs_an_estimate_in_its_range():
    assert "between 0 and inf" in refusal("bootstrap -mean(z) ci=t transform=log").message


def test_notes_fire_when_they_should(rng):
    assert "extreme" in codes("bootstrap max(x)", x=rng.random(50))
    assert "extreme" in codes("bootstrap np.max(x)", x=rng.random(50), np=np)
    assert "not_smooth" in codes("jackknife median(y)") & codes("bootstrap median(y) ci=abc")
    assert "not_smooth" not in codes("jackknife median(y) d=4")
    assert "small_B" in codes("bootstrap mean(y) B=20")
    assert "small_n" in codes("bootstrap mean([1, 2, 4])") & codes("bootstrap quantile(y, 0.95)")
    assert "few_clusters" in codes('bootstrap mean(amount) data="hormone" cluster=lot')
    assert "large_bias" in codes("bootstrap mean(x)^2", x=np.arange(-10, 11))
    assert "heavy_tails" in codes("bootstrap 1 / mean(x)", x=np.linspace(-1, 1.5, 20))
    assert "autocorrelated" in codes("bootstrap mean(x)", x=ar1(rng, 200, 0.6))
    assert "total" in codes("jackknife sum(y)")


def test_ordinary_data_gets_no_notes(rng):
    assert not codes("bootstrap mean(z) - mean(y) B=1400 ci=bca")
    assert not codes("bootstrap mean(x)", x=np.sort(rng.normal(size=200)))
    assert (
        sum(bool(codes("bootstrap mean(x) B=999", x=rng.normal(size=200))) for _ in range(100)) <= 2
    )


def test_replicates_are_those_behind_the_table():
    values, shown = draws("bootstrap median(z)"), row("bootstrap median(z)")
    assert [shown.bias, shown.se] == pytest.approx(
        [values.mean() - np.median(MICE["z"]), values.std(ddof=1)]
    )
