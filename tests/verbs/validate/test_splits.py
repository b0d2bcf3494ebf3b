"""Splitters, time order and stratified group folds."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import codes, refusal, row, run

from bootmagic.design.design import Design
from bootmagic.design.splits import balanced_folds

pytest.importorskip("sklearn")
from sklearn import linear_model, model_selection, neighbors

NEAREST = neighbors.KNeighborsRegressor(3)


@pytest.fixture
def walk():
    y = np.random.default_rng(0).normal(size=200).cumsum()
    return pd.DataFrame({"t": range(200), "y": y}, pd.date_range("2020-01-01", periods=200))


@pytest.fixture
def d(rng):
    d = pd.DataFrame({"x": rng.normal(size=120), "id": np.arange(120) % 24})
    return d.assign(v=d.x + rng.normal(size=120), y=(d.x + rng.normal(size=120) > 0.5).astype(int))


def their_error(model, x, y, cv, groups=None):
    scores = model_selection.cross_val_score(
        model, x, y, cv=cv, groups=groups, scoring="neg_mean_squared_error"
    )
    return -scores.mean()


def test_forward_is_a_time_series_split(walk):
    cv = model_selection.TimeSeriesSplit(7)
    expected = their_error(NEAREST, walk[["t"]], walk.y, cv)
    text, jumbled = "validate fit(m, y ~ t) data=d", walk.sample(frac=1, random_state=0)
    for frame, options in [
        (walk, "folds=cv"),
        (walk, "method=forward k=7"),
        (walk.reset_index(drop=True), "method=forward k=7"),
        (jumbled, "method=forward k=7"),
        (jumbled.reset_index(), "method=forward k=7"),
    ]:
        result = run(f"{text} {options}", d=frame, m=NEAREST, cv=cv)
        assert result.table.error[0] == approx(expected)
        assert not result.notes


def test_forward_keeps_the_rows_of_one_date_together():
    days = np.tile(np.arange(6), 5)
    d = pd.DataFrame(
        {
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"),
            "y": days**2.0,
            "firm": np.arange(30) // 6,
        }
    )
    expected = np.mean([(day**2 - np.mean(np.arange(day) ** 2)) ** 2 for day in range(1, 6)])
    for options in ("", "cluster=firm"):
        assert row(f"validate ols(y ~ 1) data=d method=forward {options}", d=d).error == approx(
            expected
        )
    assert "smaller k=" in refusal("validate ols(y ~ 1) data=d method=forward k=6", d=d).message


@pytest.mark.parametrize(
    "model",
    ["fit(m, y ~ t)", "ols(y ~ t)", "loess(y ~ t, 0.05)", "tree(y ~ t)", "ols(y ~ bs(t, df=40))"],
)
@pytest.mark.parametrize("dated", [True, False])
def test_random_folds_of_a_series_get_a_note(model, dated, walk):
    frame = walk if dated else walk.reset_index(drop=True)
    assert "method=forward" in str(run(f"validate {model} data=d k=3", d=frame, m=NEAREST).notes)


def test_rows_in_no_order_get_none(d):
    assert not codes("validate fit(m, v ~ x) data=d k=3", d=d, m=NEAREST)


@pytest.mark.parametrize(
    ("cv", "clustered"),
    [
        (model_selection.KFold(4, shuffle=True, random_state=3), False),
        (model_selection.RepeatedKFold(n_splits=3, n_repeats=2, random_state=3), False),
        (model_selection.GroupKFold(4), True),
        (model_selection.LeaveOneGroupOut(), True),
    ],
)
def test_a_splitter_gives_scikit_learns_splits(cv, clustered, d):
    expected = their_error(
        linear_model.LinearRegression(), d[["x"]], d.v, cv, d.id if clustered else None
    )
    text = f"validate ols(v ~ x) data=d folds=cv {'cluster=id' if clustered else ''}"
    assert row(text, d=d, cv=cv).error == approx(expected)


def test_the_seed_reaches_a_splitter_which_is_left_as_it_was(d):
    cv = model_selection.StratifiedKFold(4, shuffle=True)
    text = "validate logit(y ~ x) data=d folds=cv loss=brier seed="
    first, again, other = (row(f"{text}{seed}", d=d, cv=cv).error for seed in (1, 1, 2))
    assert first == again != other
    assert cv.random_state is None


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("folds=KFold(3) cluster=id", "GroupKFold"),
        ("folds=GroupKFold(3)", "cluster="),
        ("folds=5", "k="),
        ("folds=KFold", "KFold(5)"),
        ("folds=KFold(500)", "n_splits"),
        ("folds=KFold(3) k=3", "no effect"),
    ],
)
def test_mistakes_are_refused(options, advice, d):
    names = {"KFold": model_selection.KFold, "GroupKFold": model_selection.GroupKFold}
    assert advice in refusal(f"validate ols(v ~ x) data=d {options}", d=d, **names).message


def test_stratified_group_folds_share_out_a_rare_class(rng):
    clusters = np.arange(400) // 10
    classes = (np.arange(400) % 10 == 0) & (clusters < 10)
    design = Design(400, clusters=clusters, cluster_labels=pd.RangeIndex(40))
    folds = balanced_folds(rng, design, classes.astype(int), 5)[clusters]
    assert list(np.bincount(folds, classes)) == [2] * 5
    assert list(np.bincount(folds)) == [80] * 5
    d = pd.DataFrame({"id": clusters, "y": classes, "x": rng.normal(size=400) + classes})
    result = run("validate logit(y ~ x) data=d cluster=id strata=y metric=auc", d=d)
    assert not result.notes
    assert "balanced on y" in result.design


def test_splines_keep_their_edge_folds(d):
    table = run("validate ols(v ~ bs(x, df=4)), ols(v ~ x) data=d", d=d)
    assert table.details.failed[0] == 0
    assert table.replicates.notna().all(axis=None)
    assert table.table.error[0] == approx(table.table.error[1], rel=0.2)
