"""Python means what it means in Python: each statement is checked against eval."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pytest import approx
from scipy import stats
from support import draws, refusal, row, run

import bootmagic

_rng = np.random.default_rng(0)
df = pd.DataFrame(_rng.normal(size=(60, 3)), columns=["x", "y", "ph.ecog"])
df["g"] = ["placebo", "low", "high"] * 20
df["t"] = pd.date_range("2024-01-01", periods=60, tz="Asia/Tokyo")
NAMES = {
    "np": np,
    "stats": stats,
    "df": df,
    "p": pl.from_pandas(df),
    "a": df.x.to_numpy(),
    "m": df[["x", "y"]].to_numpy(),
    "s": df.x.set_axis(pd.date_range("2024-01-01", periods=60)),
    "items": list(df.x),
}


def calls_python(text):
    """Whether the expression has to be evaluated in Python on each resample."""
    from bootmagic.language.compiler.binder import Binder
    from bootmagic.language.compiler.scope import Scope
    from bootmagic.language.parser import parse
    from bootmagic.statistics.graph.traits import Traits

    expression = parse(f"bootstrap {text}").statements[0].terms[0].expression
    return bool(Traits([Binder(None).bind(expression, Scope(NAMES))]).calls)


BUILT_IN = [
    *(f"df.x.{name}()" for name in ("mean", "sum", "median", "min", "max", "count", "std", "var")),
    *(f"np.{name}(a)" for name in ("mean", "median", "var", "std", "nanmean", "amax", "average")),
    *(f"stats.{name}(a)" for name in ("skew", "kurtosis", "iqr", "median_abs_deviation")),
    "a.std()",
    "a.var(ddof=1)",
    "df.x.values.std()",
    "df.x.to_numpy().var()",
    "(df.x.values - df.y.values).std()",
    "(a - df.y).std()",
    "np.abs(df.x).std()",
    "df.x.values[df.y > 0].std()",
    'p["x"].std()',
    "m[:, 1].std()",
    "df.x.quantile(0.9)",
    "(df.x > 0).mean()",
    "(df.x > 0).astype(int).sum()",
    "(df.x - df.x.mean()).abs().mean()",
    "df.x.corr(df.y)",
    'df.x.corr(df.y, method="spearman")',
    "df.x.cov(df.y)",
    'df[df.g == "low"].x.median()',
    'df.loc[df.g == "low", "x"].std()',
    'df.x[df.g.isin(["low", "high"])].mean()',
    "df.x.between(0, 1).mean()",
    "df.x.dropna().mean()",
    "df.g.str.len().std()",
    'df[df.g.str.startswith("p")].x.mean()',
    "df.x[df.t.dt.month == 2].mean()",
    "df.iloc[:20, 1].std()",
    "df.head(20).x.mean()",
    "df.x.tail().mean()",
    'p["x"].head().mean()',
    "np.mean(df.x.values)",
    "np.mean(df.x[:10])",
    "np.mean(items[-10:])",
    "(df.x - df.y)[5:50:2].std()",
    "a[10:][:10].std()",
    "np.std(df.x, ddof=1, axis=0)",
    "np.percentile(a, 90)",
    "np.quantile(a, q=0.1)",
    "np.average(df.x, weights=np.exp(df.y))",
    "stats.trim_mean(a, 0.1)",
    "np.corrcoef(df.x, df.y)[0, 1]",
    "np.corrcoef(a[1:], a[:-1])[0, 1]",
    "np.cov(df.x, df.y)[1, 0]",
    "stats.pearsonr(df.x, df.y)[0]",
    "stats.spearmanr(df.x, df.y).statistic",
]
IN_PYTHON = [
    "df.x.skew()",
    "df.x.sem()",
    'df.x.corr(df.y, method="kendall")',
    'df.x.quantile(0.9, interpolation="lower")',
    'p["x"].quantile(0.9)',
    "df.x.clip(-1, 1).std()",
    "df.x.diff().std()",
    "df.x.values.cumsum().std()",
    "df.x.cumsum().values.std()",
    "df.x.rolling(5).mean().max()",
    "(df.x.rank() * df.y).std()",
    "df.x.sort_values().iloc[3]",
    "(df.x.sort_values() * df.y).mean()",
    'df.groupby("g").x.mean()["low"]',
    'df.query("y > 0").x.mean()',
    'df[["x", "y"]].corr().iloc[0, 1]',
    'df[["x", "y"]].values.mean()',
    "df.x.quantile([0.1, 0.9]).diff().iloc[1]",
    "df.x.sum() / df.shape[0]",
    's.resample("W").sum().std()',
    "np.array(df.x).std()",
    "np.sort(a)[-2]",
    "np.sort(a)[:5].mean()",
    "np.cov(df.x, df.y)[0, 0]",
    "np.cov(df.x, df.y, bias=True)[0, 1]",
    'np.quantile(a, 0.3, method="lower")',
    "stats.skew(a, bias=False)",
    "stats.kurtosis(a, 0, False)",
    "stats.pearsonr(df.x, df.y)[1]",
    "np.nanmean(np.log(a))",
]


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("python", BUILT_IN + IN_PYTHON)
def test_the_estimate_is_pythons(python):
    seen = row(f"bootstrap {python} B=19 ci=none", **NAMES)
    assert (seen.term, seen.estimate) == (python, approx(eval(python, dict(NAMES))))
    assert calls_python(python) == (python in IN_PYTHON)


@pytest.mark.parametrize(
    "python", ["np.std(v)", "np.percentile(v, 33)", "stats.trim_mean(v, 0.2)", "stats.kurtosis(v)"]
)
def test_the_fast_path_gives_the_functions_replicates(python):
    names = {**NAMES, "f": eval(f"lambda v: {python}", dict(NAMES)), "v": NAMES["a"]}
    both = draws(f"bootstrap {python}, f(v) B=49 ci=none", **names)
    assert both[:, 0] == approx(both[:, 1])


def test_a_slice_is_a_sample_of_its_own():
    seen = row("bootstrap np.sum(df.x[:30])", **NAMES)
    assert seen.se == approx(df.x[:30].std(ddof=0) * 30**0.5, rel=0.03)
    assert row("bootstrap mean(x) data=df[:30] B=9", df=df).estimate == approx(df.x[:30].mean())


def drawdown(r):
    return (r.cumsum().cummax() - r.cumsum()).max()


def test_a_function_written_for_a_series_gets_one():
    seen = row("bootstrap f(x) data=df B=199 scheme=stationary", f=drawdown, df=df)
    assert seen.estimate == approx(drawdown(df.x))
    assert "KeyError" in refusal("bootstrap f(z)", f=lambda r: r.cummax()["a"]).message


def test_a_function_gets_an_array_if_that_will_do():
    assert row("bootstrap f(df.x) B=9", f=lambda v: v.std(), df=df).estimate == approx(np.std(df.x))


def test_a_function_gets_an_arrow_table_as_one():
    table = pa.Table.from_pandas(df)
    text = "bootstrap f(t), mean(t.x) B=19 cluster=g ci=none"
    both = draws(text, t=table, f=lambda t: pa.compute.mean(t["x"]).as_py())
    assert both[:, 0] == approx(both[:, 1])


@pytest.mark.parametrize(
    "text", ["mean(ph.ecog) data=df", "mean(df.ph.ecog)", "ph.ecog.mean() data=df"]
)
def test_a_dotted_column_name(text):
    assert row(f"bootstrap {text} B=9", df=df).estimate == approx(df["ph.ecog"].mean())


@pytest.mark.parametrize("text", ["corr(d)", "d.corr()", "corr(d[d.x > -9])"])
def test_a_correlation_matrix_has_each_pair_once(text):
    d = df.drop(columns=["g", "t"])
    table = run(f"bootstrap {text} B=199", d=d).table
    assert list(table.estimate) == approx(d.corr().to_numpy()[np.triu_indices(3, 1)])
    assert table.term[2].endswith("[y, ph.ecog]")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("items.std()", "sd(items)"),  # n or n − 1?
        ("df.x.sd()", "sd(df.x)"),
        ("df.x.mean", "mean(df.x)"),
        ("gap.isna().mean()", "dropped"),
        ("mean(a[::-1])", "in their order"),
        ("mean(a[a > 0][:5])", "whole columns"),
        ("mean(a[:30]) - mean(a)", "share rows"),
        ("mean(a[70:])", "no rows"),
        ("mean(a[3])", "condition"),
        ("mean(df.x.loc[:5])", "labels"),
        ("mean(m[:, 2])", "0 to 1"),
        ("corr(df)", "g holds labels"),
        ("df.nope()", "nope"),
    ],
)
def test_refusals(text, words):
    assert words in refusal(f"bootstrap {text}", gap=df.x.where(df.y > 0), **NAMES).message


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("ci=90", "level=0.9"),
        ("ci=0.9", "level=0.9"),
        ("ci=percentile,90%", "ci=percentile level=0.9"),
        ("alpha=0.07", "level=0.93"),
        ("alpha=rate", "level=0.75"),
        ("confidence_level=0.9", "level=0.9"),
        ("n_resamples=199", "B=199"),
        ("n_boot=199", "B=199"),
    ],
)
def test_other_tools_names_for_options(theirs, ours):
    assert row(f"bootstrap mean(z) {theirs}", rate=0.25).equals(row(f"bootstrap mean(z) {ours}"))


def test_other_tools_names_for_the_seed():
    for name in ("random_state", "rng"):
        assert bootmagic.run(f"bootstrap mean(a) {name}=7 B=9", NAMES).seed == 7


def test_an_option_with_two_meanings_is_refused():
    assert "level=0.95" in refusal("bootstrap mean(z) alpha=0.95").message
    assert "twice" in refusal("bootstrap mean(z) ci=90 level=0.95").message


def test_simulated_data_takes_no_slice():
    assert "n=" in refusal("coverage mean(v[:5]) from=normal(0, 1) n=9").message


def test_a_test_of_a_frames_correlation_names_the_column_shuffled():
    assert "y shuffled" in run("permute corr(d) B=99", d=df[["x", "y"]]).design
