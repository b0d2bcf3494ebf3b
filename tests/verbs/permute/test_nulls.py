"""A test's null hypothesis is the one that its row reads as."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from statsmodels.stats.multitest import multipletests
from support import codes, refusal, row, run


def rejection_rate(text, draw, trials=200):
    rng = np.random.default_rng(0)
    return np.mean([row(f"{text} seed={s}", **draw(rng)).p_value <= 0.05 for s in range(trials)])


@pytest.fixture
def arms():
    a = np.arange(1.0, 9)
    return pd.DataFrame({"g": np.repeat(list("abc"), 8), "y": np.r_[a, a + 6, a + 100]})


@pytest.mark.parametrize(
    "text",
    [
        "mean(y) data=d compare=g",
        "mean(b) - mean(a), mean(c) - mean(a) paired=false",
        'mean(y[g == "b"]) - mean(y[g == "a"]) data=d shuffle=g',
    ],
)
def test_a_third_arm_does_not_decide_a_pair(arms, text):
    names = {name: part.to_numpy() for name, part in arms.groupby("g").y}
    expected = stats.permutation_test(
        (names["b"], names["a"]), lambda u, v, axis: u.mean(axis) - v.mean(axis), n_resamples=np.inf
    )
    shown = row(f"permute {text} B=exact", d=arms, **names)
    assert (shown.B, shown.p_value) == (12870, approx(expected.pvalue))


def test_pooled_bootstrap_tests_pool_each_pair(arms):
    assert row("test mean(y) data=d compare=g under=pooled B=999", d=arms).p_value < 0.01


def test_contrasts_are_adjusted_by_holm(arms):
    table = run("permute mean(y) data=d compare=g ref=all B=exact", d=arms).table
    assert list(table.p_adjusted) == approx(list(multipletests(table.p_value, method="holm")[1]))


def test_rows_stay_in_order_with_several_statistics_arms_and_groups(rng):
    d = pd.DataFrame(
        {"y": rng.normal(size=360), "g": np.arange(360) % 3, "k": np.arange(360) // 90}
    )
    text = "mean(y), sd(y) data=d compare=g by=k B=99"
    permuted, drawn = (run(f"{verb} {text}", d=d) for verb in ("permute", "bootstrap"))
    pd.testing.assert_frame_equal(*(r.table[["k", "term", "estimate"]] for r in (permuted, drawn)))
    assert list(permuted.details.observed) == approx(list(permuted.table.estimate))


def test_quiet_arms_do_not_make_a_noisy_pair_significant():
    def draw(rng):
        g = np.repeat(range(5), 10)
        return {"g": g, "y": rng.normal(0, np.where(g < 2, 10, 0.1))}

    assert rejection_rate("permute mean(y) compare=g B=99", draw, 100) < 0.12


@pytest.mark.parametrize(
    "text",
    [
        "mean(y == p) - mean(y == q)",
        "mean(abs(y - q)) - mean(abs(y - p))",
        "sqrt(mean((y - q)^2)) / sqrt(mean((y - p)^2))",
        "hits(y, p) - hits(y, q)",
        "mean(y == p) - mean(y == q), mean(y == p) - mean(y == r)",
    ],
)
def test_two_classifiers_on_one_test_set_get_mcnemars_p(text):
    y = np.tile([0, 1], 50)
    p, q = y.copy(), y.copy()
    p[:3] ^= 1
    q[10:20] ^= 1
    names = {"y": y, "p": p, "q": q, "r": 1 - y, "hits": lambda a, b: np.sum(a == b)}
    assert row(f"permute {text} B=3999", **names).p_value == approx(
        stats.binomtest(3, 13).pvalue, abs=0.025
    )


@pytest.mark.parametrize("statistic", ["auc", "spearman", "corr"])
def test_two_scores_are_swapped_on_a_common_scale(statistic):
    rng, y = np.random.default_rng(3), np.repeat([0, 1], 50)
    s, t = 3 * y + rng.normal(size=100), 1.7 * y + rng.normal(size=100)
    text = f"permute {statistic}(y, s) - {statistic}(y, t) B=1999"
    shown, rescaled = (row(text, y=y, s=s, t=own).p_value for own in (t, 100 * t - 7))
    assert shown == rescaled
    if statistic == "auc":
        assert shown == approx(0.020, abs=0.025)  # DeLong's


def test_paired_spreads_are_compared_whatever_the_means(rng):
    a, b = rng.normal(size=(2, 12)) * [[1], [4]]
    near, far = (row("permute sd(a) / sd(b) paired=true", a=a + shift, b=b) for shift in (0, 50))
    assert far.p_value == approx(near.p_value)
    assert far.p_value < 0.05


@pytest.mark.parametrize(
    "text",
    [
        "auc(y, s) - corr(y, t)",
        "r2(ols(y ~ s)) - r2(ols(y ~ t))",
        "mean(y[s > 0]) - mean(y[t > 0])",
        "mean(abs(y - s)) - mean(y)",
    ],
)
def test_what_has_no_valid_swap_is_sent_to_test(text, rng):
    names = {"y": np.arange(40) % 2, "s": rng.normal(size=40), "t": rng.normal(size=40)}
    message = refusal(f"permute {text}", **names).message
    assert "Use test" in message
    assert "shuffle" not in message
    assert row(f"test {text} B=19", **names).p_value > 0


def test_shuffling_one_of_two_predictions_gets_a_note(rng):
    y, p, q = rng.integers(2, size=(3, 40))
    assert "other_null" in codes(
        "permute mean(y == p) - mean(y == q) shuffle=q B=99", y=y, p=p, q=q
    )


@pytest.mark.parametrize("sizes", [(3, 3), (6, 1)])
def test_a_clusters_levels_are_exchanged_whole(sizes, rng):
    d = pd.DataFrame(
        {"s": np.repeat(range(8), sum(sizes)), "c": np.tile(np.repeat([0, 1], sizes), 8)}
    )
    d["y"] = rng.normal(size=len(d)) + d.s + d.c
    gaps = d.groupby(["s", "c"]).y.mean().unstack().diff(axis=1)[1].to_numpy()
    flipped = np.array(list(product([-1, 1], repeat=8))) @ gaps
    shown = row("permute mean(y) data=d compare=c cluster=s alternative=greater", d=d)
    assert (shown.B, shown.p_value) == (256, approx(np.mean(flipped >= gaps.sum() - 1e-9)))


def test_clusters_with_one_level_are_dealt_among_themselves(rng):
    s, c = np.array([0, 0, 1, 1, 2, 3, 4, 5, 5]), np.array([0, 1, 0, 1, 0, 0, 1, 2, 2])
    shown = row("permute mean(y) compare=c cluster=s", y=rng.normal(size=9), s=s, c=c)
    assert shown.B == 2 * 2 * 3


def test_repeated_trials_do_not_count_as_subjects():
    def draw(rng):
        s, c = np.repeat(range(20), 40), np.tile([0, 1], 400)
        own_effect = rng.normal(size=20)[s] * (c - 0.5)
        return {"s": s, "c": c, "y": rng.normal(size=20)[s] + own_effect + rng.normal(size=800)}

    assert rejection_rate("permute mean(y) compare=c cluster=s B=99", draw, 100) < 0.12


@pytest.mark.parametrize(
    ("statistic", "noted"),
    [("max(x)", True), ("cv(x)", True), ("quantile(x, 0.2)", True), ("skew(x)", True)]
    + [(centre, False) for centre in ("mean(x)", "median(x)", "sum(x)", "mean(x) / sd(x)")],
)
def test_flipping_signs_for_what_is_no_centre_gets_a_note(statistic, noted, rng):
    notes = run(f"permute {statistic} B=99", x=rng.gamma(2, size=20)).notes
    assert any("symmetric" in note.text for note in notes) == noted


def test_a_rate_is_not_flipped():
    assert "use test" in refusal("permute mean(x) null=0.01", x=[0] * 50).message


def test_pooling_integers_with_floats_keeps_the_fractions():
    names = {
        "x": [1, 1, 2, 2, 2, 3],
        "y": [2.5, 2.9, 2.8, 1.9, 2.7],
        "f": lambda v: sum(v) / len(v),
    }
    assert row("permute f(x) - f(y)", **names).p_value == approx(1 / 11)


@pytest.fixture
def experiment():
    rng, g = np.random.default_rng(1), np.repeat(list("abc"), 30)
    x, noise = rng.normal(size=(2, 90))
    y = x + noise + (g == "b") + 30 * (g == "c")
    return pd.DataFrame({"g": g, "x": x, "y": y, "id": np.arange(90) % 30})


def test_a_pooled_slope_does_not_bring_a_third_arm_into_a_pair(experiment):
    d, text = experiment, "permute mean(y - {} * x) data=d compare=g B=999"
    slope = np.polyfit(d.x, d.y, 1)[0]
    by_hand = run(text.format(slope), d=d).table
    pooled = run(text.format("pooled(cov(x, y) / var(x))"), d=d).table
    assert list(pooled.p_value) == approx(list(by_hand.p_value)) and pooled.p_value[0] < 0.05


@pytest.mark.parametrize("design", ["", "cluster=id"])
def test_a_levels_size_leaves_out_the_pooled_rows(experiment, design):
    text = f"bootstrap mean(y - pooled(mean(x)) * x) data=d compare=g B=99 {design}"
    assert list(run(text, d=experiment).levels.n) == [30] * 3


@pytest.mark.parametrize("statistic", ["anova(y, g)", 'coef(ols(y ~ g), "g")'])
def test_permuting_errors_of_unequal_spread_gets_a_note(statistic):
    rng, g = np.random.default_rng(2), np.repeat([0, 1, 2], [20, 40, 80])
    noise, text = rng.normal(size=140), f"permute {statistic} B=199"
    assert "unequal_spread" in codes(text, y=noise * 3.0 ** (2 - g), g=g)
    assert "unequal_spread" not in codes(text, y=noise, g=g)
