import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from support import MICE, codes, draws, refusal, row, run


@pytest.mark.parametrize(
    ("returned", "terms"),
    [
        (lambda x: x.mean(), ["f(z)"]),
        (lambda x: [x.mean(), x.max()], ["f(z)[0]", "f(z)[1]"]),
        (lambda x: {"a": x.mean(), "b": x.max()}, ["f(z)[a]", "f(z)[b]"]),
        (lambda x: pd.Series({"a": x.mean(), "b": x.max()}), ["f(z)[a]", "f(z)[b]"]),
    ],
)
def test_each_element_is_a_term(returned, terms):
    table = run("bootstrap f(z) B=50", f=returned).table
    assert list(table.term) == terms
    assert table.estimate[0] == pytest.approx(608 / 7)


def test_elements_are_matched_by_name_whatever_their_order():
    def shares(labels):
        return pd.Series(labels).value_counts(normalize=True)

    g = ["a"] * 21 + ["b"] * 19
    values = draws('bootstrap shares(g)["a"], mean(g == "a") B=100', g=g, shares=shares)
    assert values[:, 0] == pytest.approx(values[:, 1])


def test_a_function_with_an_axis_gets_batches():
    shapes = []

    def middle(x, axis=None):
        shapes.append(x.shape)
        return np.quantile(x, [0.25, 0.5], axis=axis)

    values = draws("bootstrap middle(z), median(z) B=500 ci=percentile", middle=middle)
    assert (500, 7) in shapes
    assert values[:, 1] == pytest.approx(values[:, 2])


def test_a_function_that_mishandles_its_axis_is_called_singly():
    def careless(x, axis=None):
        return np.mean(abs(x - x.mean()), axis=axis)

    values = draws("bootstrap careless(z), mean(abs(z - mean(z))) B=100", careless=careless)
    assert values[:, 0] == pytest.approx(values[:, 1])


def test_dotted_names_keywords_and_row_wise_functions():
    z = MICE["z"]
    text = (
        "bootstrap stats.gmean(z), np.quantile(z, q=0.3), mean(np.log2(z)), "
        "mean(stats.rankdata(z) * z), stats.pearsonr(z, z^2).statistic, max(own(z[z > 20])) B=30"
    )
    expected = [stats.gmean(z), np.quantile(z, 0.3), np.log2(z).mean()]
    expected += [np.mean(stats.rankdata(z) * z), np.corrcoef(z, z**2)[0, 1], 197 - 23]
    table = run(text, stats=stats, np=np, own=lambda x: x - x.min()).table
    assert list(table.estimate) == pytest.approx(expected)


def test_frames_and_columns_arrive_in_their_own_types():
    frame = pd.DataFrame(
        {
            "n": pd.array([1, 2, None, 4], "Int64"),
            "k": [1, 2, 2, 5],
            "c": pd.Categorical(list("abab")),
            "t": pd.date_range("2020-01-01", periods=4),
        }
    )

    def check(df, k, c):
        assert df.dtypes.equals(frame.dtypes)
        assert (k.dtype.kind, list(df.k), list(df.c)) == ("i", list(k), list(c))
        return k.mean()

    assert run("bootstrap check(df, df.k, df.c) B=20", df=frame, check=check).details.failed[0] == 0
    polars = pl.DataFrame({"k": [1, 2, 2, 5]})
    assert (
        row("bootstrap f(df) B=20", df=polars, f=lambda df: df.select(pl.col("k").mean()).item()).se
        > 0
    )


def test_an_exception_keeps_the_functions_traceback():
    def broken(x):
        return x.mean() / {}["missing"]

    error = refusal("bootstrap broken(z)", broken=broken)
    assert isinstance(error.__cause__, KeyError)
    assert '{}["missing"]' in str(error)
    assert "plan/calls.py" not in str(error)


def test_failures_on_resamples_are_counted_with_their_cause():
    def picky(x, least):
        if len(set(x)) < least:
            raise ValueError("too many ties")
        return x.mean()

    result = run("bootstrap picky(z, 4) B=500 ci=percentile", picky=picky)
    assert result.details.failed[0] == result.replicates.isna().sum().iloc[0] > 0
    assert "too many ties" in result.notes[0].text
    assert "too many ties" in refusal("bootstrap picky(z, 7) B=50", picky=picky).message


@pytest.mark.parametrize("value", [None, "text", {}, 1j])
def test_a_function_must_return_numbers(value):
    assert "must return" in refusal("bootstrap f(z)", f=lambda x: value).message


def test_warnings_become_one_note():
    def noisy(x):
        warnings.warn("careful", stacklevel=1)
        return x.mean()

    assert "warning" in codes("bootstrap noisy(z) B=50", noisy=noisy)


def test_a_weights_parameter_opens_the_weighted_schemes():
    def average(x, weights=None):
        return np.average(x, weights=weights)

    values = draws("bootstrap f(z), mean(z) scheme=bayesian B=50", f=average)
    assert values[:, 0] == pytest.approx(values[:, 1])
    assert "weights parameter" in refusal("bootstrap np.ptp(z) scheme=bayesian", np=np).message
