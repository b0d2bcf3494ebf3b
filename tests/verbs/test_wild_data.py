"""Outliers, missing-value codes and zero denominators, which stretch floating-point arithmetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import codes, draws, limits, refusal, row, run


def _ratio_and_se(y, z):
    ratio = y.mean(axis=-1) / z.mean(axis=-1)
    return ratio, (y - ratio[..., None] * z).std(axis=-1) / abs(z.mean(axis=-1)) / y.shape[
        -1
    ] ** 0.5


@pytest.mark.parametrize("centre", [0.5, 0.35])
def test_a_few_huge_replicates_do_not_collapse_the_bootstrap_t(rng, centre):
    """Sums of decimals can be 0 apart from rounding."""
    source = np.random.default_rng(3)
    z, y = source.normal(centre, 1, 40).round(1), source.normal(1, 1, 40).round(1)
    z[np.argsort(z)[20]] = 0
    rows = rng.integers(40, size=(20_000, 40))
    with np.errstate(all="ignore"):
        (estimate, se), (ratios, ses) = _ratio_and_se(y, z), _ratio_and_se(y[rows], z[rows])
        expected = estimate - se * np.nanquantile((ratios - estimate) / ses, [0.975, 0.025])
    assert limits("bootstrap mean(y)/mean(z) paired=true ci=t", y=y, z=z) == pytest.approx(
        expected, rel=0.15
    )


@pytest.mark.parametrize("total", ["mean", "sum"])
def test_a_resample_of_zeros_has_a_mean_of_exactly_zero(total):
    names = {"a": np.arange(1.0, 8), "b": [0, 0, 0, 2.2, 4.9, 1.3, 5.8]}
    text = f"{total}(a)/{total}(b)"
    quick = draws(f"bootstrap {text} paired=true", **names)
    assert np.isinf(quick).any()
    assert quick == pytest.approx(draws(f"bootstrap {text} + 0 * median(a) paired=true", **names))
    assert row(f"test {text} paired=true null=1.8", **names).p_value > 0.5


def test_an_outlier_does_not_pass_for_resamples_without_spread(rng):
    x = np.append(rng.normal(size=199), 9999)
    result = run("bootstrap var(x) ci=t B=999", x=x)
    assert result.details.zero_se[0] == 0
    assert result.table.upper[0] > 2 * result.table.estimate[0]


@pytest.mark.parametrize("outlier", [9999, 1e8])
def test_a_tiny_ratio_is_not_taken_for_a_tie(rng, outlier):
    names = {"a": np.append(rng.normal(0, 3, 29), outlier), "b": rng.normal(size=30)}
    tiny, huge = (
        row(f"permute {t} B=1999", **names).p_value for t in ("var(b)/var(a)", "var(a)/var(b)")
    )
    assert tiny == huge < 0.01


def test_rounding_about_zero_is_still_a_tie():
    a, b = np.array([0.1, 0.2, 0.3, 0.6, 0.7]), np.array([0.4, 0.5, 0.2, 0.3, 0.5])
    exact = stats.permutation_test(
        (np.round(10 * a), np.round(10 * b)),
        lambda u, v: abs(u.sum() - v.sum()),
        alternative="less",
    )
    found = row("permute abs(mean(a) - mean(b)) alternative=less", a=a, b=b)
    assert found.p_value == pytest.approx(exact.pvalue)


@pytest.mark.parametrize(("statistic", "outlier"), [("kurtosis", 99999), ("sd", 999999999)])
def test_blocks_after_an_outlier_keep_their_precision(rng, statistic, outlier):
    x, options = np.append(outlier, rng.normal(size=199)), "scheme=circular block=5 B=300 ci=none"
    quick = draws(f"bootstrap {statistic}(x) {options}", x=x)
    plain = f"bootstrap {statistic}(x) + 0 * own(x) {options}"  # no shortcut reads a function
    assert quick == pytest.approx(draws(plain, x=x, own=lambda values, axis=-1: values.max(axis)))


@pytest.mark.parametrize("verb", ["bootstrap {} B=300 ci=none", "jackknife {}"])
def test_a_wild_response_leaves_the_other_resamples_exact(rng, verb):
    x = rng.normal(size=60)
    y = np.append(x[1:] + rng.normal(size=59), 9999999999)
    both = draws(verb.format("r2(ols(y ~ x)), corr(x, y)^2"), x=x, y=y)
    assert both[:, 0] == pytest.approx(both[:, 1], abs=1e-6)


def test_huge_responses_that_a_predictor_explains_are_not_wild(rng):
    d, (x, noise) = (np.arange(100) < 30) * 1.0, rng.normal(size=(2, 100))
    huge, plain = (
        draws("jackknife rss(ols(y ~ d + x))", d=d, x=x, y=k * d + x + noise) for k in (1e8, 0)
    )
    assert huge == pytest.approx(plain, rel=1e-6)


def test_rounding_among_equal_values_does_not_make_the_others_wild(rng):
    x = np.concatenate([[0.3] * 25, [0.1 + 0.2] * 20, rng.random(15) + 1])
    assert "wild_value" not in codes("jackknife ols(y ~ x)", x=x, y=rng.normal(size=60))


@pytest.mark.parametrize("text", ["bootstrap ols(y ~ x) B=99", "jackknife pca_values(x, y)"])
def test_a_wild_predictor_is_named(rng, text):
    x, y = rng.normal(size=(2, 60))
    assert "wild_value" not in codes(text, x=np.append(x[1:], 9999), y=y)
    notes = run(text, x=np.append(x[1:], 99999999), y=y).notes
    assert any("x is 1e+08 in row 59" in note.text for note in notes)
    logged = text.replace("x", "log(x)")
    assert "wild_value" not in codes(logged, x=np.append(np.exp(x[1:]), 99999999), y=y)


@pytest.mark.parametrize("groups", [3, 12])
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_group_on_which_the_method_fails_is_left_out(rng, groups, jobs):
    frame = pd.DataFrame({"x": rng.normal(size=20 * groups), "g": np.arange(groups).repeat(20)})
    text = f"test mean(x) null=0.3 by=g data=frame B=99 jobs={jobs}"
    whole = run(text, frame=frame).table
    result = run(text, frame=frame.assign(x=frame.x.where(frame.g != 1, 5.0)))
    assert result.table.equals(whole[whole.g != 1].reset_index(drop=True))
    assert "Left out 1 group of g (1)" in result.notes[0].text
    assert f"({groups - 1} in all)" in result.design
    assert "standard error of 0" in refusal(text, frame=frame.assign(x=5.0)).message


@pytest.mark.parametrize(("origin", "unit"), [(1.7e9, 10), (0, 1e-9)])
def test_a_tree_splits_a_predictor_of_any_offset_and_scale(rng, origin, unit):
    z = rng.normal(size=80)
    names = {"x": origin + unit * z, "y": 5.0 * (z > 0), "at": origin + unit}
    assert row("bootstrap predict(tree(y ~ x), x=at) B=9", **names).estimate == pytest.approx(5)


@pytest.mark.parametrize("n", [6, 7])
def test_a_resample_that_is_fitted_exactly_has_no_standard_error(rng, n):
    """With three distinct rows, its residuals are 0. Their rounding must not set a limit."""
    for _ in range(4):
        x, z, y = rng.normal(size=(3, n))
        table = run("bootstrap ols(y ~ x + z) ci=t B=1999", x=x, y=y, z=z).table
        assert ((table.upper - table.lower) / table.se).max() < 1e4
