"""Each shortcut is taken where it should be, and draws what the plain path draws."""

import numpy as np
import pytest
from scipy import stats
from support import draws, run

RNG = np.random.default_rng(3)
NAMES = {
    "x": RNG.lognormal(size=300),
    "w": RNG.normal(size=300),
    "few": RNG.integers(3, size=1200),
    "other": RNG.lognormal(size=77),
    "tied": RNG.integers(20, size=41),
    "id": RNG.integers(70, size=300),
    "g": np.arange(300) % 3,
    "own": lambda values, axis=-1: values.max(axis=axis),  # no shortcut reads a function
}


@pytest.mark.parametrize(
    ("verb", "statistic", "column", "options", "algorithm"),
    [
        ("bootstrap", "mean(x)", "x", "", "sums of centred rows"),
        ("bootstrap", "kurtosis(other)", "other", "", "sums of centred rows"),
        ("bootstrap", "corr(x, w)", "x", "strata=g", "sums of centred rows"),
        ("bootstrap", 'coef(ols(x ~ w), "w")', "x", "", "sums of centred rows"),
        ("bootstrap", "sd(x[w > 0])", "x", "cluster=id", "cluster totals"),
        ("bootstrap", "var(few)", "few", "", "distinct rows"),
        ("bootstrap", "sum(x)", "x", "scheme=poisson", "under Poisson counts"),
        ("bootstrap", "median(x)", "x", "", "order statistics"),
        ("bootstrap", "iqr(tied)", "tied", "", "order statistics"),
        ("bootstrap", "max(x) - min(x)", "x", "", "order statistics"),
        ("bootstrap", "sd(x)", "x", "scheme=stationary block=7", "prefix sums"),
        ("bootstrap", "mean(x)", "x", "scheme=block block=7", "prefix sums"),
        ("permute", "mean(x) - mean(other)", "x", "", "random subsets"),
        ("permute", "median(x) - median(other)", "x", "", "sorted once"),
        ("permute", "trim_mean(x, 0.2) - trim_mean(w, 0.2)", "x", "", "sorted once"),
        ("permute", "var(x) / var(w)", "x", "", "random subsets"),
    ],
)
def test_a_shortcut_keeps_the_distribution(verb, statistic, column, options, algorithm):
    options += " ci=none" * (verb == "bootstrap")
    quick = f"{verb} {statistic} {options}"
    plain = f"{verb} {statistic} + 0 * own({column}) {options} seed=2"
    assert algorithm in " ".join(run(f"explain {quick}", **NAMES).table.plan)
    assert algorithm not in " ".join(run(f"explain {plain}", **NAMES).table.plan)
    assert (
        stats.ks_2samp(*(draws(text, **NAMES).round(9) for text in (quick, plain))).pvalue > 0.001
    )


@pytest.mark.parametrize("rows", [7, 100])
def test_a_great_many_groups_draw_pairs_and_keep_the_distribution(rows):
    """Every group holds the same values, so their replicates pool into one large sample."""
    names = {"x": np.tile(NAMES["x"][:rows], 100), "g": np.arange(100).repeat(rows)}
    text = "bootstrap mean(x) by=g B=400 jobs=1"
    assert "two at a time" in " ".join(run(f"explain {text}", **names).table.plan)
    grouped, alone = run(text, **names), run("bootstrap mean(x) B=40000", x=NAMES["x"][:rows])
    pooled = grouped.replicates.to_numpy()
    assert (
        stats.ks_2samp(pooled.ravel().round(9), alone.replicates.iloc[:, 0].round(9)).pvalue > 0.001
    )
    assert abs(grouped.table.lower.median() - alone.table.lower[0]) < 0.1 * alone.table.se[0]
    between = np.corrcoef(pooled.T)[np.triu_indices(100, 1)]
    assert (between.mean(), between.std()) == pytest.approx((0, 400**-0.5), abs=0.003)


def test_standard_errors_from_sums_equal_those_from_rows():
    """Small samples draw the same rows on both paths, so they must agree to rounding."""
    names = {"a": NAMES["x"][:20], "b": NAMES["w"][:20]}
    quick = run("bootstrap corr(a, b) ci=t,bca B=999", **names).table
    plain = run("bootstrap corr(a, b), mad(a) ci=t,bca B=999 inner=2", **names).table[:2]
    assert quick.select_dtypes("number").to_numpy() == pytest.approx(
        plain.select_dtypes("number").to_numpy()
    )


@pytest.mark.parametrize("verb", ["bootstrap", "test"])
@pytest.mark.parametrize("gap", [1e-4, 1e-8, 1e-10])
def test_nearly_equal_columns_keep_their_standard_errors(verb, gap):
    """As the start and end times of short events do."""
    names = {"start": NAMES["w"][:50], "end": NAMES["w"][:50] + gap * (NAMES["x"][:50] - 1)}
    columns = ["lower", "upper"] if verb == "bootstrap" else ["p_value"]
    apart, joined = (
        run(f"{verb} {text} paired=true null=0 B=999", **names).table[columns].to_numpy()
        for text in ("mean(end) - mean(start)", "mean(end - start)")
    )
    assert apart == pytest.approx(joined, rel=0.01, abs=0)


def test_the_jackknife_of_distinct_rows_equals_that_of_all():
    quick = run("bootstrap sd(few) ci=bca", **NAMES).details.acceleration[0]
    assert quick == pytest.approx(run("jackknife sd(few)", **NAMES).details.acceleration[0])


def test_explain_draws_nothing():
    calls = []
    result = run("explain bootstrap f(x) B=5000", f=lambda v: calls.append(1) or v.mean(), **NAMES)
    assert len(calls) <= 3  # on the data, and to see whether it behaves as a spread does
    assert "5,000" in result.table.set_index("step").plan["cost"]
