from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from support import codes, refusal, row, run

SIDES = {"two_sided": "two-sided", "less": "less", "greater": "greater"}


def scipy_p(data, statistic, kind, side):
    return stats.permutation_test(
        data, statistic, permutation_type=kind, alternative=SIDES[side], n_resamples=np.inf
    ).pvalue


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("seed", range(5))
def test_exact_p_values_equal_scipys(seed, side):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(-4, 6, (2, 6)) / 8  # ties, and no rounding to confuse SciPy
    c = rng.integers(-4, 6, rng.integers(2, 6)) / 8
    cases = [
        (
            "mean(a) - mean(c)",
            (a, c),
            lambda u, v, axis: u.mean(axis) - v.mean(axis),
            "independent",
        ),
        (
            "median(a) - median(c)",
            (a, c),
            lambda u, v, axis: np.median(u, axis) - np.median(v, axis),
            "independent",
        ),
        ("sum(a) - sum(b) paired=true", (a, b), lambda u, v, axis: (u - v).sum(axis), "samples"),
        ("median(a - b)", (a - b,), np.median, "samples"),
        ("cov(a, b)", (b,), lambda v, axis: (a * v).sum(axis), "pairings"),
    ]
    for text, data, statistic, kind in cases:
        shown = row(f"permute {text} alternative={side}", a=a, b=b, c=c)
        assert (shown.exact, shown.mc_p) == (True, 0)
        assert shown.p_value == pytest.approx(scipy_p(data, statistic, kind, side)), text


@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize("text", ["mean(a) - mean(b)", "f(a) - f(b)"])
def test_rounding_does_not_break_ties(text, offset):
    names = {
        "a": np.array([0.1, 0.2]) + offset,
        "b": np.array([0.3, 0]) + offset,
        "f": lambda v: v.mean(),
    }
    assert row(f"permute {text} alternative=greater", **names).p_value == pytest.approx(4 / 6)


def test_a_sampled_p_is_never_zero_and_never_above_one(rng):
    a = rng.normal(size=300)
    assert row("permute mean(a) - mean(b) B=99 alternative=less", a=a, b=a[1:] + 9).p_value == 0.01
    assert row("permute median(a) - median(b)", a=[1, 2, 2, 3], b=[1, 2, 3]).p_value == 1


def test_several_samples():
    x, g = np.array([1, 3, 2, 6, 4, 9, 7.0]), np.array(list("aabbccc"))
    expected = scipy_p(
        [x[g == k] for k in "abc"],
        lambda *v, axis: stats.f_oneway(*v, axis=axis).statistic,
        "independent",
        "greater",
    )
    shown = row("permute anova(x, g)", x=x, g=g)
    assert (shown.alternative, shown.B) == ("greater", 210)
    assert [shown.p_value, shown.p_classical] == pytest.approx(
        [expected, stats.f_oneway(*(x[g == k] for k in "abc")).pvalue]
    )
    table = run("permute mean(x) compare=g ref=all", x=x, g=g).table
    assert (list(table.B), (table.p_adjusted >= table.p_value).all()) == ([6, 10, 10], True)


def test_ks_is_exact():
    shown = row("permute ks(z, y) B=exact")
    assert shown.p_value == pytest.approx(shown.p_classical)


def test_a_table_of_counts_is_permuted_without_expanding():
    table = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "k": [12, 5, 6, 11]}
    fisher = stats.fisher_exact([[12, 5], [6, 11]]).pvalue
    for text in ("chisq(a, b)", "mean(b) compare=a"):
        assert row(f"permute {text} data=table freq=k", table=table).p_value == pytest.approx(
            fisher, abs=0.012
        )
    flips = row("permute mean(v) freq=k alternative=greater", v=[-1, 1], k=[20, 30]).p_value
    assert flips == pytest.approx(stats.binom.sf(29, 50, 0.5), abs=0.01)


def test_strata_restrict_the_permutations():
    x, g, s = np.array([1, 2, 4, 11, 15, 12.0]), np.array([0, 0, 1, 0, 1, 1]), np.repeat([0, 1], 3)
    every = [
        np.array(first + last)
        for first, last in product(set(permutations((0, 0, 1))), set(permutations((0, 1, 1))))
    ]
    expected = np.mean([x @ labels >= x @ g for labels in every])
    for text in ("mean(x) compare=g", "corr(x, g)", "mean(x[g == 1]) shuffle=g"):
        shown = row(
            f"permute {text} data=df strata=s alternative=greater", df={"x": x, "g": g, "s": s}
        )
        assert (shown.B, shown.p_value) == (9, pytest.approx(expected))


def test_clusters_move_whole(rng):
    means = rng.normal(size=7)
    df = pd.DataFrame({"x": np.repeat(means, 3), "id": np.repeat(np.arange(7), 3)}).assign(
        g=lambda d: d.id > 3
    )
    for text, same in [("mean(x) compare=g", "mean(a) - mean(b)"), ("mean(x)", "mean(means)")]:
        clustered = row(f"permute {text} data=df cluster=id", df=df)
        assert clustered.p_value == pytest.approx(
            row(f"permute {same}", a=means[4:], b=means[:4], means=means).p_value
        )
    assert row("permute corr(x, g) data=df cluster=id", df=df).B == 35


def test_levels_within_clusters_are_shuffled_within_them(rng):
    a, b = rng.normal(size=(2, 8))
    long = {"x": np.r_[a, b], "g": np.repeat([1, 0], 8), "id": np.tile(np.arange(8), 2)}
    assert row(
        "permute mean(x) data=long compare=g cluster=id", long=long
    ).p_value == pytest.approx(row("permute mean(a - b)", a=a, b=b).p_value)


def test_signs_flip_about_the_null():
    assert (
        row("permute mean(z) null=50 alternative=abs").p_value
        == row("permute mean(z - 50)").p_value
    )


def test_separate_comparisons_are_not_pooled():
    names = {"a": [1, 2, 3], "b": [4, 5], "c": [100, 300], "d": [200, 400, 500]}
    together = run("permute mean(a) - mean(b), mean(c) - mean(d)", **names).table.p_value
    assert list(together) == pytest.approx(
        [row(f"permute {t}", **names).p_value for t in ("mean(a) - mean(b)", "mean(c) - mean(d)")]
    )


def test_freedman_and_lane_by_hand(rng):
    df = pd.DataFrame(rng.normal(size=(6, 3)), columns=["y", "a", "b"])
    reduced, design = smf.ols("y ~ b", df).fit(), np.column_stack([np.ones(6), df.a, df.b])
    responses = reduced.fittedvalues.to_numpy() + np.array(list(permutations(reduced.resid)))
    slopes, rss = np.linalg.lstsq(design, responses.T, rcond=None)[:2]
    t = slopes[1] / np.sqrt(rss)
    shown = row('permute coef(ols(y ~ a + b), "a") data=df alternative=greater', df=df)
    assert (shown.B, shown.p_value) == (720, pytest.approx(np.mean(t >= t[0] - 1e-12)))
    assert list(run("permute ols(y ~ a + b) data=df", df=df).table.term) == ["a", "b"]


@pytest.mark.parametrize(
    "text",
    [
        "ols(y ~ x)",
        "r2(ols(y ~ x)) alternative=greater",
        "logit(I(y > 0) ~ x)",
        "quantreg(y ~ x + w)",
        "spearman(x, y)",
        "f(x, y) shuffle=y",
        "g(df) shuffle=y",
        "acf(y, 1)",
    ],
)
def test_a_strong_association_is_found(rng, text):
    df = pd.DataFrame({"x": np.linspace(-2, 2, 60), "w": rng.normal(size=60)})
    df["y"] = df.x + rng.normal(scale=0.7, size=60)
    names = {"df": df, "f": lambda x, y: x @ y, "g": lambda d: d.x @ d.y}
    assert row(f"permute {text} data=df B=199", **names).p_value == pytest.approx(0.01, abs=0.0051)


@pytest.mark.parametrize(
    "text",
    [
        'mean(amount[lot == "A"]) - mean(amount[lot == "B"])',
        "f(amount, hours)",
        "wmean(amount, hours)",
        "corr(amount, hours), mean(amount)",
        'coef(logit(I(amount > 22) ~ hours + I(lot == "A")), "hours")',
    ],
)
def test_an_ambiguous_hypothesis_asks_for_shuffle(text):
    assert "shuffle=" in refusal(f'permute {text} data="hormone"', f=np.dot).message


def test_b_auto_stops_once_the_decision_is_clear(rng):
    a = rng.normal(size=50)
    assert row("permute mean(a) - mean(b) B=auto", a=a, b=a[1:] + 2).B == 999
    assert row("permute mean(a) - mean(b) B=auto level=0.9999", a=a, b=a[1:] + 2).B > 50_000


def test_unequal_sizes_and_spreads_get_a_note(rng):
    assert "unequal_spread" in codes(
        "permute mean(a) - mean(b)", a=rng.normal(0, 5, 15), b=rng.normal(size=60)
    )
