import numpy as np
import pandas as pd
import pytest
from arch import bootstrap as arch
from scipy import stats
from support import ar1, codes, draws, limits, refusal, row, run


@pytest.fixture
def clustered(rng):
    ids = np.repeat(np.arange(60), rng.integers(1, 12, 60))
    frame = pd.DataFrame({"id": ids, "x": rng.normal(size=60)[ids] + rng.normal(size=len(ids))})
    return frame.assign(arm=ids % 2, within=np.arange(len(ids)) % 2)


def cluster_se(values, ids):
    return np.sqrt(np.sum((values - values.mean()).groupby(ids).sum() ** 2)) / len(values)


def test_the_variance_of_a_cluster_mean(clustered):
    result = run("bootstrap mean(x) data=df cluster=id", df=clustered)
    assert result.table.se[0] == pytest.approx(cluster_se(clustered.x, clustered.id), rel=0.04)
    assert "60 clusters" in result.design


def test_clusters_within_the_levels_of_compare_and_across_them(clustered):
    nested = np.hypot(*(cluster_se(part.x, part.id) for _, part in clustered.groupby("arm")))
    assert row(
        "bootstrap mean(x) data=df cluster=id compare=arm", df=clustered
    ).se == pytest.approx(nested, rel=0.04)
    across = row("bootstrap mean(x) data=df cluster=id compare=within", df=clustered)
    filters = row(
        "bootstrap mean(x[within == 1]) - mean(x[within == 0]) data=df cluster=id", df=clustered
    )
    assert [across.estimate, across.se] == pytest.approx([filters.estimate, filters.se], rel=0.03)


@pytest.mark.parametrize("kind", [int, str, "category"])
def test_a_cluster_drawn_twice_is_two_clusters(clustered, kind):
    frame = clustered.astype({"id": kind})
    names = {"df": frame, "f": lambda df: df.id.nunique(), "g": lambda ids: len(set(ids))}
    assert (draws("bootstrap f(df), g(df.id) cluster=id B=30 ci=none", **names) == 60).all()


def test_the_jackknife_deletes_whole_clusters(clustered):
    without = np.array([clustered.x[clustered.id != k].mean() for k in range(60)])
    assert draws("jackknife mean(x) data=df cluster=id", df=clustered) == pytest.approx(without)
    u = without.mean() - without
    acceleration = run(
        "bootstrap mean(x) data=df cluster=id ci=bca", df=clustered
    ).details.acceleration[0]
    assert acceleration == pytest.approx(np.sum(u**3) / 6 / np.sum(u**2) ** 1.5)


def test_a_cluster_may_not_cross_strata(clustered):
    assert (
        "more than one"
        in refusal("bootstrap mean(x) data=df cluster=id strata=within", df=clustered).message
    )


def test_a_huge_table_of_counts_is_not_expanded():
    result = run("bootstrap mean(v), median(v) freq=k", v=[0, 1], k=[7 * 10**11, 3 * 10**11])
    assert list(result.table.se) == pytest.approx([np.sqrt(0.21 / 1e12), 0], rel=0.03)


def test_counts_give_the_intervals_of_their_rows():
    v, k = np.array([1, 2, 3, 9]), np.array([12, 9, 5, 3])
    counted = run("bootstrap mean(v) freq=k ci=bca,t,abc B=20000", v=v, k=k)
    expanded = run("bootstrap mean(v) ci=bca,t,abc B=20000", v=np.repeat(v, k))
    assert counted.details.acceleration[0] == pytest.approx(expanded.details.acceleration[0])
    assert list(counted.table.lower) == pytest.approx(list(expanded.table.lower), rel=0.02)


@pytest.mark.parametrize("strata", ["", "strata=g"])
def test_weights_are_drawing_probabilities(rng, strata):
    x, w = rng.normal(size=50), rng.exponential(size=50)
    shown = row(f"bootstrap mean(x) weights=w {strata}", x=x, w=w, g=w > 1)
    mean = np.average(x, weights=w)
    assert [shown.estimate, shown.bias] == pytest.approx([mean, 0], abs=0.006)
    if not strata:
        assert shown.se == pytest.approx(
            np.sqrt(np.average((x - mean) ** 2, weights=w) / 50), rel=0.03
        )


@pytest.mark.parametrize("scheme", ["block", "circular", "stationary"])
def test_blocks_recover_the_long_run_variance(rng, scheme):
    se = row(f"bootstrap mean(x) scheme={scheme} B=1999", x=ar1(rng, 20_000, 0.5)).se
    assert se == pytest.approx(1 / (1 - 0.5) / np.sqrt(20_000), rel=0.1)


@pytest.mark.parametrize(
    ("scheme", "peer"),
    [
        ("block", arch.MovingBlockBootstrap),
        ("circular", arch.CircularBlockBootstrap),
        ("stationary", arch.StationaryBootstrap),
    ],
)
@pytest.mark.parametrize("name", ["mean", "median"])
def test_blocks_agree_with_arch(rng, scheme, peer, name):
    x = ar1(rng, 103, 0.7)
    theirs = peer(8, x, seed=1).apply(getattr(np, name), 3000).ravel()
    ours = draws(f"bootstrap {name}(x) scheme={scheme} block=8 ci=none", x=x)
    assert stats.ks_2samp(ours.round(9), theirs.round(9)).pvalue > 0.001


@pytest.mark.parametrize("persistence", [0.3, 0.6, 0.9])
def test_the_automatic_block_length_agrees_with_arch(rng, persistence):
    x = ar1(rng, 2000, persistence)
    for scheme, theirs in arch.optimal_block_length(x).iloc[0].items():
        result = run(f"bootstrap mean(x) scheme={scheme} B=20", x=x)
        assert result.details.block[0] == pytest.approx(theirs, rel=0.1, abs=1)
        assert f"{result.details.block[0]:g}" in result.design


def test_series_in_one_frame_move_in_step(rng):
    x = ar1(rng, 50, 0.5)
    assert row("bootstrap mean(a) - mean(b) data=df scheme=block", df={"a": x, "b": x}).se == 0


def test_a_broken_series_is_refused(rng):
    x = pd.Series(rng.normal(size=30), pd.date_range("2020-01-01", periods=30, freq="B"))
    text = "bootstrap mean(x) scheme=circular B=20"
    assert row(text, x=x.shift(2)).se > 0
    assert "gap" in refusal(text, x=x.mask(x.index == x.index[9])).message
    assert "time_gap" in {note.code for note in run(text, x=x.drop(x.index[9:14])).notes}
    assert "out of order" in refusal(text, x=x.sample(frac=1, random_state=0)).message
    assert "order of the rows" in refusal("bootstrap acf(x, 1)", x=x).message


@pytest.mark.parametrize(
    ("dist", "frozen"),
    [
        ("normal", lambda x: stats.norm(*stats.norm.fit(x))),
        ("uniform", lambda x: stats.uniform(*stats.uniform.fit(x))),
        ("exponential", lambda x: stats.expon(*stats.expon.fit(x, floc=0))),
        ("lognormal", lambda x: stats.lognorm(*stats.lognorm.fit(x, floc=0))),
        ("gamma", lambda x: stats.gamma(*stats.gamma.fit(x, floc=0))),
        ("poisson", lambda x: stats.poisson(x.mean())),
        ("stats.logistic", lambda x: stats.logistic(*stats.logistic.fit(x))),
        ("stats.geom", lambda x: stats.geom(1 / x.mean())),
        ("stats.t(9, 2, 3)", lambda x: stats.t(9, 2, 3)),
        ("simulate", lambda x: stats.norm(x.mean(), 2)),
    ],
)
def test_parametric_draws_come_from_the_fit(rng, dist, frozen):
    x = rng.poisson(6, 40) + 1.0
    names = {
        "x": x,
        "stats": stats,
        "simulate": lambda data, rng: rng.normal(data.mean(), 2, len(data)),
    }
    values = draws(f"bootstrap mean(x) scheme=parametric dist={dist} B=4000", **names)
    se = frozen(x).std() / np.sqrt(40)
    assert [values.mean(), values.std()] == pytest.approx([frozen(x).mean(), se], abs=0.07 * se)


def test_parametric_bca_and_abc_approach_the_exact_interval(rng):
    x = rng.exponential(size=20)
    result = run("bootstrap mean(x) scheme=parametric dist=exponential ci=bca,abc B=50000", x=x)
    exact = 2 * x.sum() / stats.chi2.ppf([0.975, 0.025], 40)
    assert result.table[["lower", "upper"]].to_numpy() == pytest.approx(
        np.tile(exact, (2, 1)), rel=0.02
    )
    assert result.details.acceleration[0] == pytest.approx(1 / 3 / np.sqrt(20), rel=1e-4)
    assert f"mean {x.mean():.4g}" in result.design


def test_parametric_abc_of_a_correlation():
    ours = limits(
        'bootstrap corr(LSAT, GPA) data="law" scheme=parametric ci=abc,bca B=30000 level=0.9'
    )
    assert ours == pytest.approx(np.array([[0.50, 0.90]] * 2), abs=0.025)


def test_a_parametric_fit_does_not_merge_groups():
    text = 'bootstrap mean(days[group == "control"]) data="mouse" scheme=parametric'
    assert "strata=group" in refusal(text).message
    assert row(f"{text} strata=group").se == pytest.approx(13.33, rel=0.03)


@pytest.mark.parametrize("repair", ["scheme=parametric dist=uniform", "scheme=subsample", "m=10"])
def test_the_maximum_of_uniform_data_is_repaired(rng, repair):
    assert row(f"coverage max(x) from=uniform n=100 {repair} trials=200 B=399").coverage > 0.89
    assert "extreme" not in codes(f"bootstrap max(x) {repair}", x=rng.random(100))


@pytest.mark.parametrize(
    "options",
    [
        "scheme=subsample m=100",
        "m=20",
        "scheme=poisson",
        "scheme=bayesian",
        "scheme=smooth",
        "scheme=balanced",
        "scheme=antithetic",
    ],
)
def test_the_se_of_a_mean(rng, options):
    x = rng.exponential(size=200)
    assert row(f"bootstrap mean(x) {options}", x=x).se == pytest.approx(
        x.std() / np.sqrt(200), rel=0.05
    )


def test_smoothing_keeps_the_variance_and_the_correlation(rng):
    a, b = rng.normal(size=(2, 300))
    table = run("bootstrap var(a), corr(a, b) scheme=smooth h=0.8 B=999", a=a, b=a + b).table
    assert (abs(table.bias) < 0.015).all()
    assert len(set(draws("bootstrap median(z) scheme=smooth B=200"))) == 200


@pytest.mark.parametrize("options", ["B=9001", "B=777 strata=g", "B=100 cluster=g"])
def test_balance_is_exact_across_chunks(rng, options):
    names = {"x": rng.normal(size=2000), "g": np.arange(2000) % 5}
    assert row(
        f"bootstrap sum(x) scheme=balanced ci=none {options}", **names
    ).bias == pytest.approx(0, abs=1e-9)


def test_each_antithetic_resample_mirrors_the_one_before(rng):
    values = draws("bootstrap mean(x) scheme=antithetic B=5001", x=rng.permutation(101))
    assert values[:-1:2] + values[1::2] == pytest.approx(100)


def test_bayesian_limits_are_called_credible():
    assert run("bootstrap mean(z) scheme=bayesian")._evidence["credible"]
