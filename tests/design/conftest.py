import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def panel():
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"firm": np.repeat(range(40), 25), "year": np.tile(range(25), 40)})
    for name in "xy":
        d[name] = rng.normal(size=40)[d.firm] + rng.normal(size=25)[d.year] + rng.normal(size=1000)
    return d


@pytest.fixture
def survey():
    """Twenty strata of two PSUs, whose labels are reused, as in public survey files."""
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"s": np.repeat(range(20), 30), "psu": np.tile(np.repeat([1, 2], 15), 20)})
    d["w"], d["x"] = rng.lognormal(3, 0.6, 600), rng.normal(size=600)
    d["y"] = 5 + d.x + np.repeat(rng.normal(size=40), 15) + rng.normal(size=600)
    return d.assign(domain=rng.integers(2, size=600))
