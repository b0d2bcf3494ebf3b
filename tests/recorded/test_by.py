"""by= gives each group what it would have had alone."""

import pandas as pd
import pytest
from recording import study
from support import run


@pytest.mark.parametrize(
    "statement",
    [
        "jackknife mean(x) / mean(u), median(y)",
        "jackknife sd(y) cluster=id",
        "jackknife mean(y) strata=arm level=0.8,0.95",
        "jackknife var(y) freq=times",
        "jackknife mean(holes) compare=arm",
        "jackknife ols(y ~ x + w)",
        "validate ols(y ~ w), ols(y ~ x + w) method=apparent,loo,cp",
        "validate ols(y ~ holes) method=loo cluster=id",
        "validate quantreg(y ~ w) folds=arm loss=absolute",
        "validate poisson(k ~ w) folds=times",
    ],
)
@pytest.mark.parametrize("by", ["g", "region"])
def test_each_group_is_analysed_apart(statement, by):
    frame = study()
    together = run(f"{statement} data=frame by={by}", frame=frame).table
    alone = [
        run(f"{statement} data=frame", frame=part).table.assign(**{by: label})
        for label, part in frame.groupby(by)
    ]
    assert together.columns[0] == by
    expected = pd.concat(alone, ignore_index=True)[together.columns]
    pd.testing.assert_frame_equal(together, expected, check_dtype=False, rtol=1e-7, atol=1e-9)
