"""Statistics of columns that were sorted once equal those of resamples sorted afresh."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import average_precision_score, roc_auc_score
from support import draws, run

from bootmagic.design.permutations import Arrangements
from bootmagic.resampling.shortcuts import counted
from bootmagic.statistics import ranking
from bootmagic.statistics.declaration import Rows
from bootmagic.statistics.graph.ranks import Ranks
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.order import median_absolute_deviation
from bootmagic.statistics.ranking import Ranked, Sorted, Ties, cumulative

RNG, N = np.random.default_rng(8), 240
D = pd.DataFrame({"x": RNG.lognormal(size=N), "w": RNG.normal(size=N), "id": np.arange(N) // 4})
D = D.assign(
    tied=RNG.integers(9, size=N),
    y=D.w + RNG.normal(size=N) > 0,
    g=D.id % 3,
    arm=D.id % 2,
    level=RNG.normal(size=N)[D.id],
    f=RNG.integers(1, 4, size=N),
)
NAMES = {"d": D, "u": D.tied.to_numpy()[:70], "v": D.x.to_numpy()[:95].round()}
OF_ROWS = (
    "mad(x), mad(tied[y]), trim_mean(x, 0.2), spearman(x, tied), auc(y, tied), "
    "average_precision(y, w), km(tied, y, at=[2, 5]), km_median(x, y), anova(x, g), "
    "chisq(tied, g), ks(x[y], tied[g > 0]), cliffs_delta(log(w)[w > 0], w[y])"
)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"bootstrap {OF_ROWS} data=d ci=none {design}"
            for design in ("", "cluster=id", "pweights=x", "freq=f", "scheme=block block=4")
        ),
        "bootstrap mad(x), spearman(x, w), median(x[y]) data=d scheme=subsample m=60",
        "bootstrap mad(x), spearman(x, w) data=d scheme=subsample m=9",
        "bootstrap ks(u, v), cliffs_delta(u, v) ci=none",
        "permute ks(u, v)",
        "permute cliffs_delta(u, v)",
        "test cliffs_delta(u, v) under=pooled",
        "permute mad(x), km(x, y, at=1), auc(y, w) data=d compare=g",
        "permute spearman(x, tied), auc(y, tied), average_precision(y, tied) data=d",
        "permute spearman(x, w) data=d strata=g",
        "permute spearman(x[y], w[y]) data=d",
        "permute spearman(x, level) data=d cluster=id",
        "permute spearman(g, tied) data=d freq=f",
        "permute spearman(x, abs(w)), spearman(w * x, w) data=d shuffle=w",
        "permute auc(y, w) data=d shuffle=y",
        "permute anova(x, g) data=d",
        "permute chisq(tied, g) data=d",
        "permute ks(x[arm == 0], x[arm == 1]) data=d shuffle=arm",
        "test spearman(x, tied) data=d under=pooled",
    ],
)
def test_known_ranks_give_what_sorting_gives(monkeypatch, text):
    monkeypatch.setattr(ranking, "_QUICKLY_SORTED", 0)
    quick = draws(f"{text} B=30 jobs=1", **NAMES)
    monkeypatch.setattr(Ranks, "known", lambda *_: None)
    monkeypatch.setattr(
        counted.Reading, "draw", lambda self, counts, *_: self._sample.counted(1.0 * counts)
    )
    assert quick == pytest.approx(draws(f"{text} B=30 jobs=1", **NAMES), rel=1e-9, abs=1e-12)


def _independently(d):
    censored = stats.CensoredData(d.tied[d.y], right=d.tied[~d.y])
    first, second = d.tied[d.y].to_numpy(), d.tied[d.g == 0].to_numpy()
    return [
        stats.median_abs_deviation(d.x),
        stats.median_abs_deviation(first),
        stats.ks_2samp(first, second, method="asymp").statistic,
        np.sign(first[:, None] - second).mean(),
        float(stats.ecdf(censored).sf.evaluate(4)),
        average_precision_score(d.y, d.tied),
        roc_auc_score(d.y, d.tied),
        stats.f_oneway(*(own for _, own in d.x.groupby(d.g))).statistic,
        stats.chi2_contingency(pd.crosstab(d.tied.to_numpy(), d.g.to_numpy())).statistic,
    ]


@pytest.mark.parametrize("by_readers", [True, False])
def test_they_agree_with_other_packages_on_repeated_rows(monkeypatch, by_readers):
    counts, read = RNG.multinomial(N, np.full(N, 1 / N), 5).astype(np.uint8), counted.Reading.draw
    monkeypatch.setattr(counted.Reading, "draw", lambda self, *_: read(self, counts))
    if not by_readers:
        monkeypatch.setattr(Summary, "reader", lambda *_: None)
    text = (
        "mad(x), mad(tied[y]), ks(tied[y], tied[g == 0]), cliffs_delta(tied[y], tied[g == 0]), "
        "km(tied, y, at=4), average_precision(y, tied), auc(y, tied), anova(x, g), chisq(tied, g)"
    )
    for own, found in zip(counts, draws(f"bootstrap {text} data=d B=5 ci=none", d=D), strict=True):
        assert found == pytest.approx(_independently(D.iloc[np.arange(N).repeat(own)]))


@pytest.mark.parametrize("size", [1, 2, 3, 7, 40, 500])
@pytest.mark.parametrize("rate", [0.05, 1, 20])
def test_a_bracketed_mad_is_the_sorted_one(monkeypatch, size, rate):
    monkeypatch.setattr(ranking, "_FEW_VALUES", 0)
    rng = np.random.default_rng(size)
    normal, shape = rng.normal(size=(1, size)), (60, size)
    for values in (normal, normal.round(), 1e9 + normal, np.exp(9 * normal), 0 * normal):
        for weights in (1.0 * rng.poisson(rate, shape), rng.gamma(rate, size=shape)):
            rows = Rows(values, weights)
            with np.errstate(invalid="ignore"):  # some resamples are empty
                quick = median_absolute_deviation(Ranked.of(rows, Ties.of(rows, exact=True)))
                deviations = abs(values - Sorted.of(rows).quantile(0.5))
                plain = Sorted.of(Rows(deviations, weights)).quantile(0.5)
            slack = 1e-12 * abs(np.median(values)) + 1e-12
            assert quick == pytest.approx(plain, rel=1e-7, abs=slack, nan_ok=True)


@pytest.mark.parametrize("last", [3, -3, 0.5, 3e9, 1e20, np.nan])
def test_running_totals_keep_what_no_small_integer_holds(last):
    weights = np.append(np.full(50, 2e9), last)[None]
    np.testing.assert_array_equal(cumulative(weights), weights.cumsum(axis=1))


@pytest.mark.parametrize(
    ("labels", "strata"),
    [([3, 3, 7, 7, 7], None), ([0, 1, 2, 0, 1, 0, 1, 2], [0, 1, 0, 1, 0, 2, 2, 3])],
)
def test_random_arrangements_are_equally_likely(labels, strata):
    own = Arrangements(np.array(labels), strata and np.array(strata))
    rng = np.random.default_rng(0)
    seen, counts = np.unique(own.arranged(rng, 6000, None), axis=0, return_counts=True)
    assert np.array_equal(
        seen, np.unique(own.arranged(rng, own.count, np.arange(own.count)), axis=0)
    )
    assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("name", ["corr", "spearman"])
def test_a_shuffle_keeps_zero_apart_from_undefined_values_that_a_filter_drops(name):
    d = pd.DataFrame({"x": [-1.0, 1, 2, 1, 3, 4], "y": [5, 1, 4, 2, 9, 3]})
    text = f"permute {name}((x * y)[x > 0], log(x)[x > 0]) data=d"
    assert np.sort(draws(text, d=d)) == pytest.approx(np.sort(draws(text, d=d[1:])))


def test_two_samples_are_studentized_by_delongs_standard_error():
    result, signs = (
        run("test cliffs_delta(u, v) null=0 B=19", **NAMES),
        np.sign(NAMES["u"][:, None] - NAMES["v"]),
    )
    variance = sum(own.var() / len(own) for own in (signs.mean(axis=0), signs.mean(axis=1)))
    assert result.details["observed"].iloc[0] == pytest.approx(signs.mean() / variance**0.5)


@pytest.mark.parametrize(
    ("at", "option", "default"),
    [(0, "se=delta", "exact"), (1, "", "expanded"), (4, "", "expanded"), (7.5, "", "expanded")],
)
def test_survival_is_studentized_by_greenwoods_standard_error(at, option, default):
    """At 0 there are few events, which are studentized only on request."""
    result = run(f"test km(tied, y, at={at}) data=d null=0.5 B=19 {option}", d=D)
    deaths, at_risk = np.array(
        [[(D.y & (D.tied == t)).sum(), (D.tied >= t).sum()] for t in range(int(at) + 1)]
    ).T
    survival = np.prod(1 - deaths / at_risk)
    se = survival * np.sqrt(np.sum(deaths / at_risk / (at_risk - deaths)))
    assert result.details["observed"].iloc[0] == pytest.approx((survival - 0.5) / se)
    assert run(f"bootstrap km(tied, y, at={at}) data=d B=99", d=D).table.method[0] == default
