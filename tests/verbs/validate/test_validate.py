import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import refusal, row, run

from bootmagic.design.design import Design
from bootmagic.verbs.validate.methods import METHODS


@pytest.fixture
def df(rng):
    frame = pd.DataFrame(rng.normal(size=(63, 2)), columns=["a", "b"])
    frame["y"] = np.exp(frame.a / 2 + rng.normal(scale=0.5, size=63))
    frame["c"] = np.where(frame.a + rng.normal(size=63) > 0, "yes", "no")
    return frame.assign(
        fold=np.arange(63) % 5, three=pd.cut(frame.y, [0, 0.7, 1.4, 99], labels=list("lmh"))
    )


def held_out(estimator, df, response, method="predict"):
    return cross_val_predict(
        estimator, df[["a", "b"]], response, groups=df.fold, cv=LeaveOneGroupOut(), method=method
    )


@pytest.mark.parametrize("splits", ["folds=fold", "cluster=fold k=5", "cluster=fold method=loo"])
def test_regression_agrees_with_scikit_learn(df, splits):
    ridge = make_pipeline(StandardScaler(), Ridge(30))
    text = (
        "validate ols(y ~ a + b), ols(log(y) ~ a + b), fit(ridge, y ~ a + b), fit(Ridge(30), y ~ "
        f"scale(a, ddof=0) + scale(b, ddof=0)) data=df {splits}"
    )
    predictions = [
        held_out(LinearRegression(), df, df.y),
        np.exp(held_out(LinearRegression(), df, np.log(df.y))),
        *[held_out(ridge, df, df.y)] * 2,
    ]
    table = run(text, df=df, ridge=ridge, Ridge=Ridge).table
    assert list(table.error) == pytest.approx(
        [metrics.mean_squared_error(df.y, p) for p in predictions]
    )


def test_leave_one_out_from_hat_values(df):
    predicted = cross_val_predict(LinearRegression(), df[["a", "b"]], df.y, cv=LeaveOneOut())
    for loss in ("absolute", "mae_function"):
        shown = row(
            f"validate ols(y ~ a + b) data=df method=loo loss={loss}",
            df=df,
            mae_function=metrics.mean_absolute_error,
        )
        assert [shown.error, shown.se] == pytest.approx(
            [abs(df.y - predicted).mean(), abs(df.y - predicted).sem()]
        )


def test_classification_agrees_with_scikit_learn(df):
    free = LogisticRegression(C=1e12, tol=1e-12)
    p, truth = held_out(free, df, df.c, "predict_proba")[:, 1], df.c == "yes"
    expected = {
        "misclass": np.mean((p > 0.5) != truth),
        "logloss": metrics.log_loss(truth, p),
        "brier": metrics.brier_score_loss(truth, p),
        "[[0, 1], [4, 0]]": np.mean((p > 0.5) * ~truth + 4 * (p <= 0.5) * truth),
        "wrong": np.mean((p > 0.5) * ~truth),
    }
    for loss, error in expected.items():
        text = f"validate logit(c ~ a + b), fit(free, c ~ a + b) data=df folds=fold loss={loss}"
        table = run(
            text, df=df, free=free, wrong=lambda y, guess: (y == "no") & (guess == "yes")
        ).table
        assert list(table.error) == pytest.approx([error] * 2, rel=1e-4)


def test_three_classes(df):
    model = LogisticRegression()
    expected = metrics.log_loss(df.three, held_out(model, df, df.three, "predict_proba"))
    assert row(
        "validate fit(m, three ~ a + b) data=df folds=fold loss=logloss", df=df, m=model
    ).error == pytest.approx(expected)


def test_b632plus_is_not_fooled_by_a_perfect_overfit(rng):
    names = {"x": rng.normal(size=100), "c": np.arange(100) % 2, "nearest": KNeighborsClassifier(1)}
    fitted, oob, b632, plus = run(
        "validate fit(nearest, c ~ x) method=apparent,oob,b632,b632plus B=40", **names
    ).table.error
    overfit = min(oob, 0.5) / 0.5
    assert [fitted, b632] == pytest.approx([0, 0.632 * oob])
    assert plus == pytest.approx(
        b632 + min(oob, 0.5) * 0.368 * 0.632 * overfit / (1 - 0.368 * overfit)
    )


def test_models_share_their_splits_and_are_ranked(df):
    result = run("validate ols(y ~ b), ols(y ~ a), ols(y ~ I(2 * a)) data=df repeats=3", df=df)
    table, losses = result.table, result.replicates.to_numpy()
    assert table["rank"][0] == 3
    assert list(table.difference) == pytest.approx(
        [table.error[0] - table.error[1], 0, 0], abs=1e-12
    )
    assert table.se_difference[0] == pytest.approx(pd.Series(losses[:, 0] - losses[:, 1]).sem())


def test_every_method_is_near_the_others(df):
    table = run("validate ols(a ~ log(y)) data=df method=all repeats=30", df=df).table
    assert list(table.method) == [name for name in METHODS if name != "forward"]
    assert table.error.to_numpy() == pytest.approx(table.error[0], rel=0.2)
    assert table.error.idxmin() == 0


def test_a_breakdown_adds_up_to_the_error(df):
    result = run("validate ols(y ~ a) data=df method=loo breakdown=c", df=df)
    assert list(result.breakdown.c) == ["no", "yes"]
    assert np.average(result.breakdown.error, weights=result.breakdown.n) == pytest.approx(
        result.table.error[0]
    )


def test_folds_balance_the_strata(rng):
    strata = np.repeat([0, 1], [10, 41])
    folds = Design(51, strata).random_folds(rng, 5)
    assert list(np.bincount(folds[:10])) == [2] * 5
    assert np.ptp(np.bincount(folds)) == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("loess(y ~ a) method=cp", "no such count"),
        ("ols(y ~ a) loss=misclass", "loss=squared"),
        ("ols(y ~ a), ols(b ~ a)", "one response"),
        ("ols(y ~ a) k=64", "63"),
        ("ols(y ~ a) method=loo k=5", "no effect"),
        ("mean(y)", "models"),
    ],
)
def test_refusals(df, text, words):
    assert words in refusal(f"validate {text} data=df", df=df).message


def test_b632plus_is_not_fooled_by_classes_that_alternate(rng):
    pairs = pd.DataFrame({"y": np.arange(1200) % 2, "x": rng.normal(size=1200)})
    text = "validate fit(nearest, y ~ x) data=pairs method=b632plus B=5"
    found = row(text, pairs=pairs, nearest=KNeighborsClassifier(1))
    assert found.error == pytest.approx(0.5, abs=0.07)


def test_a_regression_classifies_alike_however_two_classes_are_coded(rng):
    x = rng.normal(size=60)
    rows = pd.DataFrame({"x": x, "y": 1 + 2 * (x + rng.normal(size=60) > 0)})
    text = "validate ols(y ~ x), fit(model, y ~ x) data=rows method=loo"
    fitted = cross_val_predict(LinearRegression(), rows[["x"]], rows.y, cv=LeaveOneOut())
    found = row(text, rows=rows, model=LogisticRegression())
    assert found.error == pytest.approx(np.mean((fitted > 2) != (rows.y == 3)))


def test_given_folds_are_not_repeated_with_a_holdout():
    text = 'validate ols(amount ~ hours) data="hormone" folds=lot method=kfold,holdout repeats=5'
    assert "by 3-fold cross-validation and a holdout" in run(text).describe()
