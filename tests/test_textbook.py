import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import run

CASES = tomllib.loads(Path(__file__).with_name("textbook.toml").read_text())["case"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["statement"][-90:])
def test_independently_computed_value(case):
    frame = getattr(run(case["statement"]), case["frame"])
    expected, tolerance = np.transpose(case["values"])
    got = frame[case["columns"]].to_numpy(float).ravel()
    assert got.shape == expected.shape
    assert (abs(got - expected) <= tolerance).all(), got
