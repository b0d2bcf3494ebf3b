"""Statements whose naive reading would give a plausible wrong number."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ar1, codes, refusal, row, run

X = np.array([0.8, 1.3, 0.6, 1.1, 0.9, 1.4, 0.7, 1.2, 1.05, 0.85])


@pytest.fixture
def df(rng):
    frame = pd.DataFrame(rng.normal(size=(60, 3)), columns=["x", "z", "y"])
    return frame.assign(
        id=np.arange(60) // 4, arm=np.repeat(["C", "T"], 30), k=np.arange(60) % 3 + 1
    )


@pytest.mark.parametrize("verb", ["bootstrap", "permute"])
def test_named_vectors_meet_by_name(verb):
    frame = {"s": ["u"] * 100 + ["v"] * 100, "g": ["a"] * 70 + ["b"] * 30 + ["a"] * 20 + ["b"] * 80}
    text = f"{verb} shares(g) data=frame compare=s B=99"
    table = run(text, frame=frame, shares=lambda g: pd.Series(g).value_counts(normalize=True)).table
    assert dict(zip(table.term, table.estimate, strict=True)) == pytest.approx(
        {"shares(g)[b]: v - u": 0.5, "shares(g)[a]: v - u": -0.5}
    )


def test_among_many_groups_dependence_is_noted_and_chance_is_not(rng):
    text, groups = "bootstrap mean(x) by=g B=19 ci=none jobs=1", np.arange(100).repeat(60)
    chance = rng.normal(size=(100, 60))
    while not 0.48 < np.corrcoef(chance[0, 1:], chance[0, :-1])[0, 1] < 0.55:
        chance[0] = ar1(rng, 60, 0.5)  # as one independent group in some thousands looks
    assert "autocorrelated" in codes("bootstrap mean(x) B=19 ci=none", x=chance[0])
    assert "autocorrelated" not in codes(text, x=chance.ravel(), g=groups)
    assert "autocorrelated" in codes(text, x=ar1(rng, 6000, 0.5), g=groups)


def test_coefficients_meet_by_name(df):
    assert (
        run("bootstrap ols(y ~ x + z) - ols(y ~ z + x) data=df B=9", df=df)
        .table.estimate.abs()
        .max()
        < 1e-12
    )
    assert (
        "different elements" in refusal("bootstrap ols(y ~ x) - ols(y ~ z) data=df", df=df).message
    )


def test_levels_of_compare_share_one_design(df):
    df["x"] += 3 * (df.arm == "T")
    assert row(
        "bootstrap ols(I(x + z / 99) ~ center(x)) data=df compare=arm B=9", df=df
    ).estimate == pytest.approx(0, abs=0.05)
    df["g"] = np.where(df.k == 1, "c", np.where(df.arm == "T", "a", "b"))
    assert "rank-deficient" in refusal("bootstrap ols(y ~ g) data=df compare=arm", df=df).message
    assert (
        "ignore their counts"
        in refusal("bootstrap ols(y ~ scale(x)) data=df freq=k", df=df).message
    )


def test_eigenvectors_of_levels_share_their_sign(df):
    df["z"] = -df.x * np.where(df.arm == "T", 1.01, 0.99)
    assert (
        run("bootstrap pca_vector(x, z) data=df compare=arm B=9", df=df).table.estimate.abs().max()
        < 0.1
    )


@pytest.mark.parametrize("options", ["", "d=2"])
def test_the_stratified_jackknife_gives_the_textbook_se(df, options):
    expected = np.sqrt(np.sum(df.groupby("id").y.var() * 4)) / 60
    assert row(f"jackknife mean(y) data=df strata=id {options}", df=df).se == pytest.approx(
        expected
    )


def test_a_function_without_weights_gets_a_note_on_strata(df):
    texts = [
        n.text for n in run("jackknife f(y) data=df strata=arm", df=df, f=lambda v: v.mean()).notes
    ]
    assert any("weights parameter" in text for text in texts)


@pytest.mark.parametrize(
    "text",
    [
        "r2(ols(y ~ x)) from=binormal(0.3) n=30",
        "abs(mean(x)) from=normal(0.1) n=100",
        "mean(x)^2 from=normal(0.2) n=50",
    ],
)
def test_auto_covers_a_statistic_that_folds_at_zero(text):
    assert row(f"coverage {text} trials=100 B=199").coverage > 0.88


def test_a_null_on_the_edge_of_the_range_is_refused(df):
    assert "permute" in refusal("bootstrap r2(ols(y ~ x)) data=df null=0", df=df).message


@pytest.mark.parametrize(
    "text",
    [
        "100 * mean(x) null=100",
        "mean(x) - 1",
        "geomean(x) null=1",
        "quantile(x, 0.9) null=1.31",
        "sum(x) null=10",
        "mean(x) - mean(z) - 1",
    ],
)
def test_permute_refuses_a_null_that_it_would_not_test(text):
    assert "use test" in refusal(f"permute {text}", x=X).message


def test_permute_exchanges_the_values_as_the_statistic_sees_them():
    w = X[:7] + 0.01
    shifted = row("permute mean(x + 1) - mean(w) B=exact", x=X, w=w).p_value
    assert shifted == row("permute mean(x) - mean(w) B=exact", x=X + 1, w=w).p_value < 0.001


def test_declared_pairs_are_swapped_for_any_function(df):
    names = {"a": df.x[:9], "b": df.y[:9], "f": lambda a, b: a.mean() - b.mean()}
    assert (
        row("permute f(a, b) paired=true", **names).p_value
        == row("permute mean(a - b)", **names).p_value
    )


def test_a_pooled_test_of_a_ratio_is_against_one():
    assert row("test mean(z) / mean(y) under=pooled B=99").null == 1


@pytest.mark.parametrize(
    "statistic", ["np.sum(x)", "rss(ols(y ~ x))", "stats.sem(x)", "anova(y, arm)"]
)
def test_statistics_that_depend_on_n_are_recognised(df, statistic):
    names = {"df": df, "np": np, "stats": stats}
    assert "number of rows" in refusal(f"bootstrap {statistic} data=df m=20", **names).message
    assert "truth=" in refusal(f"coverage {statistic} data=df n=20", **names).message
    assert "total" in codes(f"jackknife {statistic} data=df", **names)


def test_comparisons_keep_the_precision_of_their_column(df):
    df = df.assign(single=(df.k / 10).astype("float32"), big=df.id + 2**60)
    text = (
        "bootstrap mean(single <= 0.2), mean(single == 0.1), mean(big == 1152921504606846977), "
        "f(big)"
    )
    table = run(f"{text} data=df B=9", df=df, f=lambda ids: len(set(ids))).table
    assert list(table.estimate) == pytest.approx([2 / 3, 1 / 3, 1 / 15, 15])


@pytest.mark.parametrize(
    "comparison", ["a * 100 > 10", "a - 0.1 > 0", "a + 0.1 <= 0.3", "a * 3 == b", "0.2 >= abs(-a)"]
)
def test_arithmetic_in_a_comparison_keeps_that_precision_too(comparison):
    steps = np.arange(60) % 4
    names = {"a": np.float32(steps / 10), "b": np.float32(steps * 0.3)}
    expected = eval(comparison, dict(names)).mean()
    assert row(f"bootstrap mean({comparison}) B=9", **names).estimate == pytest.approx(expected)


@pytest.mark.parametrize(
    ("statistic", "blind"),
    [
        ("np.mean(np.isnan(x))", True),
        ("mean(pd.notna(x))", True),
        ("mean(np.nan_to_num(x))", True),
        ("mean(np.where(np.isnan(x), 0, x))", True),
        ("mean(np.isnan(x)[z > 0])", True),
        ("mean(x[~np.isnan(x)])", False),
        ("mean(x) + mean(np.isnan(z))", False),
    ],
)
def test_a_search_for_missing_values_is_told_that_they_are_gone(df, statistic, blind):
    df = df.assign(x=df.x.where(df.id > 2))
    notes = run(f"bootstrap {statistic} data=df B=9", df=df, np=np, pd=pd).notes
    assert any("could see them" in note.text for note in notes) == blind
    assert row("bootstrap mean(gone) B=9", gone=np.isnan(df.x)).estimate == pytest.approx(0.2)


def test_a_function_of_the_rows_order_is_no_total():
    text = "coverage f(x) from=normal n=50 scheme=stationary trials=5 B=19"
    assert row(text, f=lambda x: np.mean(np.diff(x) ** 2)).truth == pytest.approx(2, abs=0.05)
    assert "truth=" in refusal(text, f=lambda x: np.sum(np.diff(x) ** 2)).message


def test_a_short_list_of_settings_gets_a_note(df):
    notes = run("bootstrap np.quantile(x, qs) B=99", x=df.x, qs=[0.1, 0.9], np=np).notes
    assert any("write the list out" in note.text for note in notes)


def test_cluster_effects_lead_to_the_wild_bootstrap(df):
    text = 'bootstrap coef(ols(y ~ x + C(id)), "x") data=df cluster=id B=99'
    assert "scheme=wild" in refusal(text, df=df).message
    assert row(f"{text} scheme=wild", df=df).se > 0


def test_an_index_of_years_must_be_in_order(df):
    series = df.x.rename_axis("year")
    assert "out of order" in refusal("bootstrap mean(s) scheme=block", s=series[::-1]).message


def test_natural_spellings(df):
    text = (
        "bootstrap mean(y[k in [1, 3]]), stats.pearsonr(x, y)[0] data=df[df.x > 0 & df.id < 12] B=9"
    )
    part = df[(df.x > 0) & (df.id < 12)]
    expected = [part.y[part.k != 2].mean(), part.x.corr(part.y)]
    assert list(run(text, df=df, stats=stats).table.estimate) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "permute corr({}, z)",
        "permute spearman({}, z), cov(y, z)",
        "test corr({}, z) under=pooled",
        "permute corr({}, z) freq=k",
        "permute r2(ols(z ~ I({})))",
    ],
)
def test_a_column_is_not_shuffled_inside_the_other_side_too(df, text):
    """As in the correlation of a change with its baseline."""
    frame = df.assign(change=df.x - df.z)
    inline, stored = (run(f"{text.format(s)} data=df B=199", df=frame) for s in ("x - z", "change"))
    assert inline.replicates.to_numpy() == pytest.approx(stored.replicates.to_numpy())
    assert inline.table.p_value[0] <= 0.01


@pytest.mark.parametrize(
    ("text", "noted"),
    [
        ("bootstrap ols(y ~ x + once) scheme=wild", True),
        ("bootstrap ols(y ~ x + once).once scheme=bayesian", True),
        ("test ols(y ~ x + once).once", True),
        ("bootstrap ols(y ~ treated) cluster=id scheme=wild", True),
        ("bootstrap ols(y ~ x + once).x scheme=wild", False),
        ("bootstrap ols(y ~ x + once) scheme=residual", False),
        ("bootstrap ols(y ~ treated) scheme=wild", False),
        ("bootstrap ols(y ~ x + C(id)).x cluster=id scheme=wild", False),
    ],
)
def test_a_coefficient_that_rests_on_one_unit_is_noted(df, text, noted):
    frame = df.assign(once=(df.index == 7) * 1, treated=(df.id == 3) * 1)
    notes = run(f"{text} data=df B=99", df=frame).notes
    assert any("rests on a single" in note.text for note in notes) == noted


@pytest.mark.parametrize("text", ["bootstrap mean(x > 0)", "test mean(x > 0) null=0.1"])
def test_smoothing_across_a_threshold_is_noted(rng, text):
    x = np.where(rng.random(200) < 0.1, rng.lognormal(3, size=200), 0)
    assert "large_bias" in codes(f"{text} scheme=smooth B=199", x=x)
    assert "large_bias" not in codes(f"{text} scheme=smooth B=199", x=rng.normal(-1.3, size=200))


@pytest.mark.parametrize("unit", [1, 10])
@pytest.mark.parametrize("scheme", ["", "scheme=cases"])
def test_the_rounding_of_an_exact_fit_is_not_tested(rng, unit, scheme):
    pre = np.round(rng.normal(37, 0.5, 60), 1)
    names = {"pre": np.round(pre * unit, 1), "post": np.round((pre + 0.1) * unit, 1)}
    assert "constant" in codes(f"bootstrap ols(post ~ pre) {scheme} B=99", **names)
    message = refusal(f"test ols(post ~ pre).pre null=1 {scheme}", **names).message
    assert ("standard error of 0" if scheme else "fits exactly") in message
    assert row("permute ols(post ~ pre) B=199", **names).p_value == 0.01


@pytest.mark.parametrize("method", ["abc", "stabilized", "calibrated"])
def test_local_methods_give_way_where_the_denominator_can_vanish(method):
    names = {"a": np.arange(200) < 6, "b": np.arange(201) < 1}
    result = run(f"bootstrap mean(a) / mean(b) ci={method} B=199", **names)
    assert "fallback" in {note.code for note in result.notes}
    assert (result.table.method[0], result.table.upper[0]) == ("percentile", np.inf)
    assert 0 < result.table.lower[0] < 2
