"""Statements give what they gave in the first release: see tests/recording.py."""

import pytest
from recording import STATEMENTS, differences, records, table_of

from bootmagic import BootError

EVERYTHING = None

# Deliberate departures, as statement: (the columns that may differ, or EVERYTHING; the reason).
# The right value belongs in a test of its own.
CORRECTED = {
    "bootstrap corr(x, y) data=d B=1999": (
        ("method", "lower", "upper", "mc_lower", "mc_upper"),
        "ci=auto jackknifes a correlation",
    ),
    **dict.fromkeys(
        [
            "bootstrap median(inches) data=rainfall scheme=smooth ci=percentile B=999",
            "bootstrap median(inches) data=rainfall scheme=smooth h=3 ci=basic B=999",
            "bootstrap mean(x), var(x) data=normal11 scheme=parametric ci=percentile,t B=1999",
            "bootstrap median(x) data=d scheme=parametric dist=lognormal ci=percentile B=999",
        ],
        (("bias", "lower", "upper"), "errors are measured from the model's own value"),
    ),
    "validate ols(y ~ w), quantreg(y ~ w) data=d folds=g loss=absolute": (
        ("difference", "se_difference"),
        "quantreg ends on the exact solution, not within 1e-10 of it",
    ),
}


@pytest.mark.parametrize("statement", STATEMENTS)
def test_a_statement_gives_what_it_gave(statement):
    ignored, reason = CORRECTED.get(statement, ((), ""))
    if ignored is EVERYTHING:
        pytest.skip(reason)
    recorded = records()[statement]
    if recorded.get("refused"):
        with pytest.raises(BootError):
            table_of(statement, 1)
        return
    wrong = differences(table_of(statement, 1), recorded, ignored)
    # Among thousands of random cells a few stray by chance, but not under three seeds in a row.
    for seed in (2, 3):
        if wrong:
            again = differences(table_of(statement, seed), recorded, ignored)
            wrong = {cell: text for cell, text in wrong.items() if cell in again}
    assert not wrong


def test_every_record_and_correction_has_its_statement():
    assert list(records()) == STATEMENTS
    assert set(CORRECTED) <= set(STATEMENTS)


@pytest.mark.parametrize(
    ("column", "factor"), [("estimate", 1 + 1e-8), ("se", 1.2), ("upper", 1.1)]
)
def test_a_departure_is_noticed(column, factor):
    statement = "bootstrap mean(y) data=d strata=g ci=bca,t B=1999"
    table = table_of(statement, 1)
    table[column] *= factor
    assert (column, 0) in differences(table, records()[statement])
