"""% as an operator, and as a percent sign."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import refusal, row

X = np.arange(-7, 30)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mean(x % 3)", np.mean(X % 3)),
        ("mean(x%-3)", np.mean(X % -3)),
        ("mean(x^2 % 7)", np.mean(X**2 % 7)),
        ("mean(1 + x * 2%(1 + 2))", np.mean(1 + X * 2 % 3)),
        ("mean(x[x % 2 == 0])", X[X % 2 == 0].mean()),
        ("mean(x) + 17 % 5", X.mean() + 2),
        ("mean(x) * 50% - 1", X.mean() / 2 - 1),
        ("mean(x) * 50 % as half", X.mean() / 2),
    ],
)
def test_it_means_what_it_does_in_python_unless_it_ends_a_number(text, expected):
    assert row(f"jackknife {text} level=90%", x=X).estimate == approx(expected)


def test_long_identifiers_keep_their_last_digits():
    d = pd.DataFrame({"id": X + 2**60, "x": X})
    found = row("jackknife mean(x[id % 10 == 3]) data=d", d=d).estimate
    assert found == approx(X[d.id % 10 == 3].mean())
    assert "no finite value" in refusal("jackknife mean((id + 1) % 2) data=d", d=d).message
