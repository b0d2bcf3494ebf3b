from functools import cache

import numpy as np
import pandas as pd
import pytest

import bootmagic

_NOISE = np.random.default_rng(0).normal(size=40)
_VARIABLES = {
    "noise": _NOISE,
    "odd": pd.DataFrame(
        {"g": np.repeat(["<b>a|b</b>", r"$\bad{$ & 5%", "治療群", "[x]_1\nnext"], 10), "x": _NOISE}
    ),
    "many": pd.DataFrame({"g": np.repeat(np.arange(50), 8), "x": np.tile(_NOISE, 10)}),
}


@pytest.fixture(scope="session")
def result_of():
    """The seeded result of a statement, which tests share and so must not change."""
    return cache(lambda text: bootmagic.run(f"%%boot seed=1\n{text}", _VARIABLES))
