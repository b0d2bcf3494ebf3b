import math

import pytest

from bootmagic.results import rounding


@pytest.mark.parametrize(
    ("value", "se", "shown"),
    [
        (30.634, 27.0, "30.6"),
        (0.77637, 0.133, "0.776"),
        (0.77637, 0.52, "0.78"),
        (1234567.0, 45000, "1,235,000"),
        (1e9 + 0.123456, 0.01, "1,000,000,000.1235"),
        (3.30149e-12, 1.7e-13, "3.301e-12"),
        (1.23456e200, 5e198, "1.235e200"),
        (-0.001, 5, "0.0"),
        (3.0, 0, "3"),
        (0.1 + 0.2, 5e-17, "0.3"),
        (math.nan, 1, "–"),
        (-math.inf, math.nan, "-∞"),
    ],
)
def test_digits_follow_the_standard_error(value, se, shown):
    assert rounding.rounded(value, rounding.place_for(value, [se])) == shown


@pytest.mark.parametrize(
    ("p", "shown"), [(1.0, "1"), (0.28134, "0.281"), (0.00234, "0.0023"), (1.12e-65, "1.1e-65")]
)
def test_a_p_value_never_rounds_to_zero(p, shown):
    assert rounding.p_value(p) == shown
