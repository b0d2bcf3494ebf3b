"""Where several answers are equally good, a rule chooses, and not the data's last bits."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from recording import study
from support import draws, row, run

from bootmagic import datasets


def coarse(rows):
    """Tenths, which tie often and which binary fractions cannot hold."""
    d = study().head(rows)
    steps = {"x": 3 * d.x + 1, "w": 2 * d.w, "y": d.y, "u": 4 * d.u}
    return d[["g", "arm", "hit"]].assign(**{k: v.round() / 10 for k, v in steps.items()})


MIRRORED = pd.DataFrame({"p": [0.1, 0.2, 0.3, 0.4, 0.7, 0.5], "q": [0.2, 0.1, 0.4, 0.3, 0.5, 0.7]})


@pytest.mark.parametrize(
    ("statement", "frame"),
    [
        (
            "bootstrap lms(log(survival) ~ 0 + dose + I(dose**2)) scheme=residual scale=dose B=199",
            datasets.load("cell"),
        ),
        ("bootstrap lms(log(survival) ~ dose) B=99", datasets.load("cell")),
        ("bootstrap lms(y ~ w + arm) B=49", coarse(16)),
        ("bootstrap lms(y ~ w + u) B=9 ci=none", coarse(90)),
        ("jackknife lms(y ~ w)", coarse(16)),
        ("bootstrap quantreg(y ~ arm) ci=bca B=499", coarse(16)),
        ("bootstrap quantreg(y ~ w + g, 0.25) ci=bca B=199", coarse(90)),
        ("permute quantreg(y ~ arm) B=499", coarse(16)),
        ("test anova(y, g) B=1999", coarse(16)),
        ("bootstrap spearman(y - w, x + u), auc(hit, y - w) ci=bca B=199", coarse(90)),
        ("bootstrap spearman(abs(y - mean(y)), x) ci=bca B=199", coarse(16)),
        ("bootstrap ks(y - w, x) ci=percentile B=199", coarse(90)),
        ("bootstrap pca_vector(p, q), pca_vector(p, q, component=2) B=499 ci=bc", MIRRORED),
        ("validate tree(y ~ w + u + x) method=kfold,b632 B=20", coarse(90)),
        (
            "validate tree(sta ~ mec + vec + alg, min_leaf=2) method=oob B=20",
            datasets.load("scores"),
        ),
        ("validate tree(hit ~ w + u, costs=[[0, 0.1], [0.3, 0]], min_leaf=2)", coarse(90)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_last_bits_of_the_data_decide_nothing(statement, frame):
    if "tree" in statement:
        pytest.importorskip("sklearn")
    numbers = frame.select_dtypes("number")
    plain, *scaled = (
        run(f"{statement} data=frame", frame=frame.assign(**numbers * factor))
        for factor in (1, 1 + 3e-15, 1 - 7e-15)
    )
    for other in scaled:
        pd.testing.assert_frame_equal(other.table, plain.table, rtol=1e-7, atol=1e-9)
        np.testing.assert_allclose(other.replicates, plain.replicates, rtol=1e-7, atol=1e-9)


def test_lms_takes_the_tied_fit_nearest_to_all_the_rows():
    # [0, 2], [1, 3] and [2, 4] each hold three of the five values.
    assert row("jackknife lms(v ~ 1)", v=np.arange(5.0)).estimate == pytest.approx(2)


def test_quantreg_takes_the_centre_of_equally_good_fits():
    v, arm = np.array([1, 2, 4, 5, 10, 20, 40, 50.0]), np.repeat([0, 1], 4)
    table = run("bootstrap quantreg(v ~ arm) B=99 strata=arm", v=v, arm=arm).table
    np.testing.assert_allclose(table.estimate, [3, 27], rtol=1e-11)


def test_a_resampled_group_of_equal_values_has_no_spread():
    v, g = np.array([0.1, 0.2, 0.7, 0.3, 0.5, 1.1]), np.repeat([0, 1], 3)
    found = draws("test anova(v, g) B=9999", v=v, g=g)
    assert np.isinf(found).mean() == pytest.approx(1 - (8 / 9) ** 2, abs=0.02)


def test_differences_of_decimals_tie_as_they_do_on_paper():
    d = coarse(90)
    expected = scipy.stats.spearmanr((d.y - d.w).round(6), d.x).statistic
    assert row("jackknife spearman(y - w, x) data=d", d=d).estimate == pytest.approx(expected)


@pytest.mark.parametrize(
    "scores",
    [
        1e15 + np.arange(6.0),
        np.array([0, 1, 2, 3, 4, 1e20]),
        np.array([1e-40, 1e-30, 1e-20, 1 - 4e-16, 1 - 2e-16, 1]),
    ],
)
def test_values_that_really_differ_keep_their_order(scores):
    found = row("jackknife spearman(scores, order)", scores=scores, order=np.arange(6))
    assert found.estimate == pytest.approx(1)
