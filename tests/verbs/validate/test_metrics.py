"""validate with metric=, against scikit-learn."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import codes, refusal, row, run

pytest.importorskip("sklearn")
from sklearn import linear_model, metrics, model_selection, svm

LOGIT = linear_model.LogisticRegression(C=1e9, tol=1e-10)
TWO = "validate logit(y ~ x), logit(y ~ noise) data=d folds=fold"


@pytest.fixture
def d():
    rng = np.random.default_rng(0)
    d = pd.DataFrame(rng.normal(size=(200, 2)), columns=["x", "noise"])
    d["y"], d["fold"] = (d.x + rng.normal(size=200) > 0.5).astype(int), d.index % 5
    d["v"], d["half"] = 2 * d.x + rng.normal(size=200), d.index % 2
    return d.assign(
        kind=d.y.map({0: "ham", 1: "spam"}), size=pd.qcut(d.v, 3, list("sml")).astype(str)
    )


def theirs(d, scoring, model=LOGIT, response="y"):
    folds = model_selection.PredefinedSplit(d.fold)
    return model_selection.cross_val_score(
        model, d[["x"]], d[response], cv=folds, scoring=scoring
    ).mean()


@pytest.mark.parametrize(
    ("name", "scoring"),
    [
        *(
            (n, n)
            for n in (
                "accuracy",
                "balanced_accuracy",
                "precision",
                "recall",
                "f1",
                "average_precision",
            )
        ),
        ("kappa", metrics.make_scorer(metrics.cohen_kappa_score)),
        ("auc", "roc_auc"),
        ("brier", "neg_brier_score"),
        ("logloss", "neg_log_loss"),
    ],
)
def test_a_metric_is_the_mean_over_folds_and_ranks_the_right_way(name, scoring, d):
    table = run(f"{TWO} metric={name}", d=d).table
    assert "error" not in table
    assert list(table.metric) == [name] * 2
    assert table.value[0] == approx(abs(theirs(d, scoring)), rel=1e-4)
    assert list(table["rank"]) == [1, 2]
    assert table.difference[1] == approx(abs(table.value[0] - table.value[1]))


def test_several_metrics_of_a_regression(d):
    table = run("validate ols(v ~ x) data=d folds=fold metric=r2,rmse,mae", d=d).table
    scorings = ["r2", "neg_root_mean_squared_error", "neg_mean_absolute_error"]
    assert list(table.value) == approx(
        [abs(theirs(d, s, linear_model.LinearRegression(), "v")) for s in scorings]
    )


def test_classes_by_name_and_margins_in_place_of_probabilities(d):
    ham = metrics.make_scorer(metrics.f1_score, pos_label="ham")
    text = "validate fit(m, {} ~ x) data=d folds=fold metric={}"
    expected = {
        ("kind", 'f1 positive="ham"'): ham,
        ("kind", "auc"): "roc_auc",
        ("kind", 'auc positive="ham"'): "roc_auc",
        ("size", "f1 average=macro"): "f1_macro",
    }
    for (response, metric), scoring in expected.items():
        found = row(text.format(response, metric), d=d, m=svm.SVC())
        assert found.value == approx(theirs(d, scoring, svm.SVC(), response))
    assert "positive_class" in codes(text.format("kind", "f1"), d=d, m=svm.SVC())
    assert "average=macro" in refusal(text.format("size", "f1"), d=d, m=svm.SVC()).message
    assert "probabilities" in refusal(text.format("y", "brier"), d=d, m=svm.SVC()).message
    found = row(text.format("size", "logloss"), d=d, m=LOGIT)
    assert found.value == approx(-theirs(d, "neg_log_loss", response="size"))


def own_auc(y_true, y_pred):
    return metrics.roc_auc_score(y_true, y_pred)


def own_precision(y_true, y_pred):
    return np.sum(y_true * y_pred) / max(np.sum(y_pred), 1)


@pytest.mark.parametrize("response", ["y", "kind"])
@pytest.mark.parametrize(
    ("function", "word", "ranks"),
    [
        (metrics.f1_score, "f1", True),
        (partial(metrics.fbeta_score, beta=1), "f1", True),
        (metrics.roc_auc_score, "auc", True),
        (metrics.log_loss, "logloss", True),
        (own_auc, "auc", False),
        (own_precision, "precision", False),
        (lambda a, b: np.mean(a == b), "accuracy", False),
        (lambda y, p: np.mean((y - p) ** 2), "brier", False),
    ],
)
def test_a_function_is_given_what_it_needs(function, word, ranks, response, d):
    text = f"validate logit({response} ~ x), logit({response} ~ noise) data=d folds=half metric="
    table = run(f"{text}f", d=d, f=function).table
    assert list(table.value) == approx(list(run(text + word, d=d).table.value))
    assert list(table.get("rank", [])) == ([1, 2] if ranks else [])


def test_a_notebooks_own_function_keeps_its_name(d):
    assert row(f"{TWO} metric=f1", d=d, f1=lambda a, b: 7).value == 7


def test_leave_one_out_pools_its_predictions(d):
    d, folds = d.head(40), model_selection.LeaveOneOut()
    p = model_selection.cross_val_predict(LOGIT, d[["x"]], d.y, cv=folds, method="predict_proba")
    assert row("validate logit(y ~ x) data=d method=loo metric=auc", d=d).value == approx(
        metrics.roc_auc_score(d.y, p[:, 1])
    )
    error = row("validate ols(v ~ x) data=d method=loo", d=d).error
    assert row("validate ols(v ~ x) data=d method=loo metric=rmse", d=d).value == approx(error**0.5)


def test_the_optimism_of_an_auc():
    d = (
        pd.DataFrame(np.random.default_rng(1).normal(size=(150, 10)))
        .add_prefix("x")
        .assign(y=[0, 1] * 75)
    )
    text = "validate logit(y ~ .) data=d metric=auc method=apparent,optimism,oob,b632,b632plus"
    apparent, corrected, oob, b632, plus = run(text, d=d).table.value
    assert apparent - corrected == approx(0.09, abs=0.03)  # from a plain loop
    assert b632 == approx(0.368 * apparent + 0.632 * oob)
    assert oob < plus < b632


def test_accuracy_mirrors_the_misclassification_loss_under_every_method(d):
    text = "validate logit(y ~ x), logit(y ~ x + noise + v) data=d method=all breakdown=half"
    loss, metric = run(text, d=d), run(f"{text} metric=accuracy", d=d)
    np.testing.assert_allclose(metric.table.value, 1 - loss.table.error, atol=0.005)
    np.testing.assert_allclose(metric.table.se, loss.table.se, rtol=0.3)
    np.testing.assert_allclose(metric.breakdown.value, 1 - loss.breakdown.error, atol=0.04)


def test_folds_on_which_a_metric_is_undefined(d):
    d["rare"] = (d.index < 3).astype(int) + (d.index == 5)
    text = "validate ols(rare ~ x) data=d metric=auc"
    assert "undefined in 2 of 5" in str(run(f"{text} folds=fold", d=d).notes)
    assert "method=loo" in refusal(f"{text} k=200", d=d).message


@pytest.mark.parametrize(
    ("model", "function"),
    [
        ("ols(v ~ x)", metrics.root_mean_squared_error),
        ("ols(v ~ x)", metrics.r2_score),
        ("ols(v ~ x)", metrics.median_absolute_error),
        ("logit(y ~ x)", metrics.f1_score),
        ("logit(kind ~ x)", metrics.f1_score),
        ("logit(y ~ x)", metrics.accuracy_score),
        ("logit(y ~ x)", metrics.roc_auc_score),
        ("logit(y ~ x)", metrics.brier_score_loss),
    ],
)
def test_a_score_is_not_taken_for_a_loss(model, function, d):
    assert "metric=" in refusal(f"validate {model} data=d loss=f", d=d, f=function).message
    assert np.isfinite(row(f"validate {model} data=d metric=f k=2", d=d, f=function).value)


def test_a_mean_of_losses_is_still_a_loss(d):
    text = "validate ols(v ~ x) data=d folds=fold loss="
    assert row(f"{text}f", d=d, f=metrics.mean_absolute_error).error == approx(
        row(f"{text}absolute", d=d).error
    )
    assert "metric=f1" in refusal(f"{text}f1", d=d).message


def test_a_table_of_metrics_is_shown_described_and_drawn(d):
    result = run(f"{TWO} metric=auc,f breakdown=half", d=d, f=own_auc)
    for text in (str(result), result.describe(), result.to_markdown(), result.to_latex()):
        assert "auc" in text
        assert f"{result.table.value[0]:.2f}"[:3] in text
    assert result.plot().axes
