"""scikit-learn's estimators as models: what they are given, and what is read from them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import codes, refusal, row, run

pytest.importorskip("sklearn")
from sklearn import base, compose, ensemble, feature_selection, linear_model, model_selection
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor


@pytest.fixture
def d(rng):
    d = pd.DataFrame(rng.normal(size=(120, 2)), columns=["x", "noise"])
    d["g"], d["fold"], d["id"] = list("abcd") * 30, d.index % 5, d.index // 6
    d["v"] = 2 * d.x + 5 * (d.g == "b") + rng.normal(size=120)
    return d.assign(answer=np.where(d.x + rng.normal(size=120) > 0, "yes", "no"))


def their_error(model, x, d):
    predicted = model_selection.cross_val_predict(
        model, x, d.v, cv=model_selection.PredefinedSplit(d.fold)
    )
    return np.mean((predicted - d.v) ** 2)


def encoding(selector, final=None):
    columns = compose.make_column_transformer(
        (OneHotEncoder(), selector), (StandardScaler(), ["x"])
    )
    return make_pipeline(columns, final or linear_model.Ridge())


@pytest.mark.parametrize(
    ("labels", "selector"),
    [
        (lambda g: g, compose.make_column_selector(dtype_exclude="number")),
        (lambda g: g.astype("category"), compose.make_column_selector(dtype_include="category")),
        (lambda g: g.map(ord).astype("category"), ["g"]),
    ],
)
def test_a_pipeline_gets_labels_as_they_are(labels, selector, d):
    d["g"], m = labels(d.g), encoding(selector)
    found = row("validate fit(m, v ~ x + g) data=d folds=fold", d=d, m=m)
    assert found.error == approx(their_error(m, d[["x", "g"]], d))


def test_a_pipeline_gets_free_text(d):
    d["review"] = [f"word{n} {'good' if g == 'b' else 'bad'}" for n, g in enumerate(d.g)]
    words = compose.make_column_transformer((CountVectorizer(), "review"), remainder="passthrough")
    m = make_pipeline(words, linear_model.Ridge())
    found = row("validate fit(m, v ~ review + x) data=d folds=fold", d=d, m=m)
    assert found.error == approx(their_error(m, d[["review", "x"]], d))


class Boosted(linear_model.Ridge):
    """As particular as XGBoost about names."""

    def fit(self, x, y):
        if any(sign in name for name in x.columns for sign in "[]<"):
            raise ValueError("feature_names may not contain [, ] or <")
        return super().fit(x, y)


@pytest.mark.parametrize("labels", [list("abcd"), list("1234"), pd.Categorical([1, 2, 3, 4])])
@pytest.mark.parametrize("term", ["g", "C(g)"])
def test_other_estimators_get_dummies_even_of_labels_that_look_like_numbers(labels, term, d):
    d["g"] = pd.Series(labels).take(d.index % 4).set_axis(d.index)
    dummies = pd.get_dummies(d[["x", "g"]], columns=["g"], drop_first=True)
    found = row(f"validate fit(m, v ~ x + {term}) data=d folds=fold", d=d, m=Boosted())
    assert found.error == approx(their_error(linear_model.Ridge(), dummies, d))


def test_a_pipeline_may_still_pick_dummies_by_their_coefficients_names(d):
    picked = compose.make_column_transformer(("passthrough", ["x", "g[T.b]"]))
    m = make_pipeline(picked, linear_model.Ridge())
    assert row("validate fit(m, v ~ x + g) data=d", d=d, m=m).error < 1.5


class Numbered(linear_model.LogisticRegression):
    def fit(self, x, y):
        if set(y) != {0, 1}:
            raise ValueError("Invalid classes")
        return super().fit(x, y)


def test_a_classifier_that_wants_numbered_classes_gets_them(d):
    text = "validate fit(a, answer ~ x), fit(b, answer ~ x) data=d metric=auc,f1"
    values = run(text, d=d, a=Numbered(), b=linear_model.LogisticRegression()).table.value
    assert list(values[:2]) == approx(list(values[2:]))


def watching(column):
    """A search, and whether a value of the column has stood on both sides of one of its splits."""
    leaks = []

    class Memory(base.RegressorMixin, base.BaseEstimator):
        def __init__(self, size=0):
            self.size = size

        def fit(self, x, y):
            self.seen_ = set(x[column])
            return self

        def predict(self, x):
            return np.zeros(len(x))

        def score(self, x, y):
            leaks.append(bool(self.seen_ & set(x[column])))
            return 0

    return Memory(), leaks


@pytest.mark.parametrize(
    ("column", "cv", "options"),
    [
        ("x", 3, "method=oob B=3"),
        ("x", model_selection.KFold(3, shuffle=True), "method=oob B=3"),
        ("unit", 3, "k=3 cluster=id"),
        ("unit", model_selection.GroupKFold(3), "method=oob B=3 cluster=id"),
    ],
)
def test_copies_and_clusters_stay_on_one_side_of_an_inner_search(column, cv, options, d):
    memory, leaks = watching(column)
    d = d.assign(unit=d.index % 20, id=d.index % 20)
    m = make_pipeline("passthrough", model_selection.GridSearchCV(memory, {"size": [1]}, cv=cv))
    run(f"validate fit(m, v ~ x + unit) data=d jobs=1 {options}", d=d, m=m)
    assert len(leaks) == 12
    assert not any(leaks)


@pytest.mark.parametrize("wrap", [lambda m: m, lambda m: make_pipeline(StandardScaler(), m)])
def test_copies_do_not_talk_ridge_out_of_its_penalty(wrap):
    d = pd.DataFrame(np.random.default_rng(1).normal(size=(50, 41))).add_prefix("v")
    m = wrap(linear_model.RidgeCV(alphas=np.logspace(-3, 3, 7)))
    kfold, oob = run("validate fit(m, v0 ~ .) data=d method=kfold,oob B=12", d=d, m=m).table.error
    assert oob < 1.3 * kfold  # with the leak, 1.6 times


def test_a_split_that_cannot_be_reached_gets_a_note(d):
    m = ensemble.GradientBoostingRegressor(n_estimators=3, n_iter_no_change=1)
    assert "copies" in str(run("validate fit(m, v ~ x) data=d method=oob B=4", d=d, m=m).notes)
    assert not codes("validate fit(m, v ~ x) data=d k=2", d=d, m=m)


def test_an_inner_splitter_is_seeded_and_the_users_own_is_left_alone(d):
    cv = model_selection.KFold(3, shuffle=True)
    m = model_selection.GridSearchCV(KNeighborsRegressor(), {"n_neighbors": [5, 6, 7, 8]}, cv=cv)
    assert len({row("validate fit(m, v ~ x) data=d k=3", d=d, m=m).error for _ in range(3)}) == 1
    assert cv.random_state is None


def test_a_failure_to_predict_is_a_failed_split(d):
    d.loc[0, "g"] = "rare"
    result = run("validate fit(m, v ~ x + g) data=d folds=fold", d=d, m=encoding(["g"]))
    assert result.details.failed[0] == 1
    assert "unknown categor" in str(result.notes)
    too_many = KNeighborsRegressor(500)
    assert "n_neighbors" in refusal("validate fit(m, v ~ x) data=d", d=d, m=too_many).message


def test_coefficients(d):
    m = linear_model.Lasso(0.1)
    fitted = base.clone(m).fit(d[["x", "noise"]], d.v)
    assert row(
        'bootstrap coef(fit(m, v ~ x + noise), "x") data=d B=20', d=d, m=m
    ).estimate == approx(fitted.coef_[0])
    ours, ols = (
        run(f"jackknife {model} data=d cluster=id", d=d, m=linear_model.LinearRegression()).table
        for model in ("coef(fit(m, v ~ x + g))", "ols(v ~ x + g)")
    )
    assert list(ours.term) == ["Intercept", "x", "g_b", "g_c", "g_d"]
    np.testing.assert_allclose(ours[["estimate", "se"]], ols[["estimate", "se"]])


def test_coefficients_behind_a_search_a_selector_and_an_encoder(d):
    selecting = make_pipeline(
        feature_selection.SelectKBest(feature_selection.f_regression, k=1),
        linear_model.LinearRegression(),
    )
    table = run("bootstrap coef(fit(m, v ~ noise + x)) data=d B=5 ci=none", d=d, m=selecting).table
    assert list(table.estimate[1:]) == approx([0, np.polyfit(d.x, d.v, 1)[0]])
    search = model_selection.GridSearchCV(encoding(["g"]), {"ridge__alpha": [1]}, cv=2)
    found = row('bootstrap coef(fit(m, v ~ x + g), "onehotencoder__g_b") data=d B=3', d=d, m=search)
    assert found.estimate == approx(encoding(["g"]).fit(d, d.v)[-1].coef_[1])


def test_coefficients_of_several_classes(d):
    m = linear_model.LogisticRegression()
    table = run("bootstrap coef(fit(m, g ~ v)) data=d B=3 ci=none", d=d, m=m).table.set_index(
        "term"
    )
    assert table.estimate["b: v"] == approx(base.clone(m).fit(d[["v"]], d.g).coef_[1, 0])


def test_importances(d):
    m = DecisionTreeRegressor(max_depth=3, random_state=0)
    table = run("bootstrap importance(fit(m, v ~ x + noise)) data=d B=9", d=d, m=m).table
    assert list(table.estimate) == approx(list(m.fit(d[["x", "noise"]], d.v).feature_importances_))
    own = run("bootstrap importance(tree(v ~ x + noise)) data=d B=9", d=d).table.estimate
    assert own.sum() == approx(1)
    assert own[0] > 0.8
    assert "importance(m)" in refusal("bootstrap coef(fit(m, v ~ x)) data=d", d=d, m=m).message


@pytest.mark.parametrize("categories", [["no", "yes"], ["yes", "no"]])
@pytest.mark.parametrize("piped", [False, True])
def test_coefficients_are_for_the_class_that_is_predicted(d, categories, piped):
    d["answer"] = pd.Categorical(d.answer, categories)
    m = linear_model.LogisticRegression(C=1e9, tol=1e-10)
    m = make_pipeline(m) if piped else m
    wanted = base.clone(m).fit(d[["x"]], d.answer == categories[1]).decision_function
    at_0, at_1 = wanted(pd.DataFrame({"x": [0, 1]}))
    for model in ("coef(fit(m, answer ~ x))", "logit(answer ~ x)"):
        table = run(f"bootstrap {model} data=d B=20 ci=percentile", d=d, m=m).table
        assert table.estimate.tolist() == approx([at_0, at_1 - at_0], rel=1e-4)
        assert table.lower[1] * table.upper[1] > 0
