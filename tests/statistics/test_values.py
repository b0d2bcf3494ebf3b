"""Each built-in against NumPy or SciPy, on the very resamples that it was given."""

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score
from statsmodels.tsa.stattools import acf
from support import draws, row, run


def _cohen(a, b):
    pooled = ((len(a) - 1) * a.var(ddof=1) + (len(b) - 1) * b.var(ddof=1)) / (len(a) + len(b) - 2)
    return (a.mean() - b.mean()) / np.sqrt(pooled)


def _components(*columns):
    values, vectors = np.linalg.eigh(np.cov(columns))
    return values[::-1], vectors[:, ::-1]


PEERS = {
    "mean(x)": lambda x, y, g: x.mean(),
    "sum(x)": lambda x, y, g: x.sum(),
    "count(x[g > 0])": lambda x, y, g: np.sum(g > 0),
    "var(x)": lambda x, y, g: x.var(ddof=1),
    "sd(x[g > 0], ddof=0)": lambda x, y, g: x[g > 0].std(),
    "cv(x)": lambda x, y, g: stats.variation(x, ddof=1),
    "skew(x)": lambda x, y, g: stats.skew(x),
    "kurtosis(x)": lambda x, y, g: stats.kurtosis(x),
    "geomean(x)": lambda x, y, g: stats.gmean(x),
    "wmean(y, x)": lambda x, y, g: np.average(y, weights=x),
    "cov(x, y)": lambda x, y, g: np.cov(x, y)[0, 1],
    "corr(x, y)": lambda x, y, g: np.corrcoef(x, y)[0, 1],
    "cohens_d(x[g > 0], y)": lambda x, y, g: _cohen(x[g > 0], y),
    "median(x)": lambda x, y, g: np.median(x),
    "quantile(x[g < 2], [0.1, 0.77])": lambda x, y, g: np.quantile(x[g < 2], [0.1, 0.77]),
    "iqr(y)": lambda x, y, g: stats.iqr(y),
    "mad(y)": lambda x, y, g: stats.median_abs_deviation(y),
    "min(y)": lambda x, y, g: y.min(),
    "max(y[g > 0])": lambda x, y, g: y[g > 0].max(),
    "trim_mean(x, 0.15)": lambda x, y, g: stats.trim_mean(x, 0.15),
    "spearman(x, y)": lambda x, y, g: stats.spearmanr(x, y).statistic,
    "auc(g > 0, x)": lambda x, y, g: roc_auc_score(g > 0, x),
    "anova(y, g)": lambda x, y, g: stats.f_oneway(*(y[g == k] for k in set(g))).statistic,
    "chisq(g, y > 1)": lambda x, y, g: (
        stats.chi2_contingency(
            stats.contingency.crosstab(g, y > 1).count, correction=False
        ).statistic
    ),
    "ks(x[g > 0], y)": lambda x, y, g: stats.ks_2samp(x[g > 0], y).statistic,
    "pca_values(x, y, g)": lambda x, y, g: _components(x, y, g)[0],
    "pca_share(x, y, g)": lambda x, y, g: _components(x, y, g)[0][0] / np.cov([x, y, g]).trace(),
    "abs(pca_vector(x, y, g, component=2))": lambda x, y, g: abs(_components(x, y, g)[1][:, 1]),
}


@pytest.fixture
def frame(rng):
    x = np.round(rng.exponential(size=45) + 0.1, 1)
    y = np.round(x + rng.normal(size=45), 1)
    return {"x": x, "y": y, "g": np.arange(45) % 3, "id": np.arange(45) // 2}


@pytest.mark.parametrize("design", ["", "cluster=id"], ids=["rows", "weights"])
@pytest.mark.parametrize("text", PEERS)
def test_agrees_with_its_peer_on_every_resample(frame, text, design):
    statement = f"bootstrap {text}, peer(x, y, g) data=frame B=15 ci=none {design}"
    result = run(statement, frame=frame, peer=PEERS[text])
    ours, theirs = np.hsplit(np.vstack([result.table.estimate, result.replicates]), 2)
    assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("text", PEERS)
def test_a_table_of_counts_gives_the_estimate_of_its_rows(frame, rng, text):
    counts = rng.integers(0, 4, 45)
    expected = PEERS[text](*(np.repeat(frame[name], counts) for name in "xyg"))
    table = run(f"bootstrap {text} data=frame freq=counts B=20", frame=frame, counts=counts).table
    assert table.estimate.to_numpy() == pytest.approx(np.atleast_1d(expected), rel=1e-9)


def test_autocorrelation(frame):
    table = run("bootstrap acf(y, [1, 3]) data=frame scheme=circular B=20", frame=frame).table
    assert list(table.estimate) == pytest.approx(acf(frame["y"], nlags=3)[[1, 3]])


def test_a_replicates_eigenvector_takes_the_estimates_sign():
    result = run('bootstrap pca_vector(mec, vec, alg, ana, sta, component=2) data="scores" B=300')
    assert (result.replicates.to_numpy() @ result.table.estimate.to_numpy() >= 0).all()


@pytest.mark.parametrize("size", [30, 3000])
@pytest.mark.parametrize("text", ["sd(x)", "kurtosis(x)", "corr(x, y)", "mean(x) - mean(y)"])
def test_a_large_offset_costs_no_accuracy(rng, text, size):
    x, y = (rng.exponential(size=(2, size)) + 1e9) - 1e9
    columns = ["estimate", "se", "lower", "upper"]
    statement = f"bootstrap {text} B=499 ci=bca,t" + " paired=true" * ("y" in text)
    near, far = (run(statement, x=x + shift, y=y + shift) for shift in (0, 1e9))
    assert far.table[columns].to_numpy() == pytest.approx(near.table[columns].to_numpy(), abs=2e-3)
    assert far.details.acceleration[0] == pytest.approx(near.details.acceleration[0], abs=1e-5)


def test_an_outlier_does_not_swamp_the_resamples_that_lack_it():
    x = np.array([1, 2, 3, 5, 8, 13, 1e12])
    assert np.sort(draws("jackknife sd(x)", x=x))[0] == pytest.approx(x[:-1].std(ddof=1), abs=1e-4)
    values = draws("bootstrap sd(x) B=999 ci=none", x=x)
    assert np.median(values[values < 100]) == pytest.approx(4, abs=1)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_results_scale_with_the_data(rng, scale):
    x, columns = rng.exponential(size=20), ["estimate", "se", "lower", "upper"]
    for text in ("bootstrap mean(x) ci=bca", "bootstrap sd(x)", "jackknife mean(x)"):
        scaled = row(text, x=x * scale)[columns].to_numpy(float) / scale
        assert scaled == pytest.approx(row(text, x=x)[columns].to_numpy(float))
