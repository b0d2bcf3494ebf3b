"""The advice on numbers that were read as text is run, and must give the numbers meant."""

import re

import numpy as np
import pandas as pd
import pytest
from support import refusal


def _followed(column):
    message = refusal("bootstrap mean(x)", x=column).message
    assert "coerce" not in message
    return [
        list(eval(code, {"pd": pd, "column": column}))
        for code in re.findall(r"pd\.to_numeric\(.*\)", message)
    ]


@pytest.mark.parametrize("dtype", [None, object])
@pytest.mark.parametrize(
    ("texts", "meant"),
    [
        (["12.5", "1,200.5", "8"], [12.5, 1200.5, 8]),
        (["12,5", "1.200,5", "8"], [12.5, 1200.5, 8]),
        (["0,125", "3,250", "-8"], [0.125, 3.25, -8]),
        (["1,200,000", "950", "n/a"], [1_200_000, 950, np.nan]),
        (["12,34,567.5", "8", None], [1_234_567.5, 8, np.nan]),
        (["1\u202f200,5", "1\u00a0000", "7"], [1200.5, 1000, 7]),
        (["1'200.5", "3", "-"], [1200.5, 3, np.nan]),
        (["$1,200.50", "-$3", "$0.99"], [1200.5, -3, 0.99]),
        (["12,5 €", "3 €", ""], [12.5, 3, np.nan]),
        (["12%", "7.5%", "?"], [12, 7.5, np.nan]),
        (["−1.5", "2e3", " 4 "], [-1.5, 2000, 4]),
        ([1.5, "2,5", 3], [1.5, 2.5, 3]),
    ],
)
def test_the_advice_gives_the_numbers_meant(texts, meant, dtype):
    assert _followed(pd.Series(texts, dtype=dtype)) == [pytest.approx(meant, nan_ok=True)]


def test_an_ambiguous_comma_gets_both_readings():
    assert _followed(pd.Series(["1,200", "950", "3,500"])) == [[1200, 950, 3500], [1.2, 950, 3.5]]


@pytest.mark.parametrize("odd", ["<0.5", "12 kg", "(300)", "5'11", "10-20", "1,5"])
def test_a_value_with_digits_is_never_to_be_dropped(odd):
    assert _followed(pd.Series(["1.5", odd, "3"])) == []


def test_thousands_are_named():
    assert "thousands" in refusal("bootstrap mean(x)", x=["12.5", "1,200.5", "8", "19"]).message
