"""Metrics of predictions, against scikit-learn."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import codes, refusal, row, run

metrics = pytest.importorskip("sklearn.metrics")

BINARY = [
    ("accuracy", metrics.accuracy_score, "guess"),
    ("balanced_accuracy", metrics.balanced_accuracy_score, "guess"),
    ("precision", metrics.precision_score, "guess"),
    ("recall", metrics.recall_score, "guess"),
    ("f1", metrics.f1_score, "guess"),
    ("kappa", metrics.cohen_kappa_score, "guess"),
    ("auc", metrics.roc_auc_score, "p"),
    ("average_precision", metrics.average_precision_score, "p"),
    ("brier", metrics.brier_score_loss, "p"),
    ("logloss", metrics.log_loss, "p"),
    ("rmse", metrics.root_mean_squared_error, "p"),
    ("mae", metrics.mean_absolute_error, "p"),
]
each_metric = pytest.mark.parametrize(
    ("name", "theirs", "column"), BINARY, ids=[m[0] for m in BINARY]
)


@pytest.fixture
def d(rng):
    x = rng.normal(size=120)
    d = pd.DataFrame({"y": (x + rng.normal(size=120) > 0.5).astype(int), "id": np.arange(120) // 8})
    d["p"] = np.clip(1 / (1 + np.exp(1 - 2 * x)), 0.01, 0.99).round(2)
    d["guess"], d["n"], d["g"] = (d.p > 0.5).astype(int), 1 + d.index % 3, d.index % 2
    words = {0: "ham", 1: "spam"}
    return d.assign(kind=d.y.map(words), called=d.guess.map(words))


def several_classes(rng, classes, size=300):
    """The last class is never predicted, and one prediction is of no true class."""
    truth = rng.integers(classes, size=size)
    guess = np.where(rng.random(size) < 0.6, truth, rng.integers(classes, size=size))
    guess[guess == classes - 1], guess[0] = 0, classes
    return {
        "truth": np.char.add("c", truth.astype(str)),
        "guess": np.char.add("c", guess.astype(str)),
    }


@each_metric
def test_a_metric_has_scikit_learns_value(name, theirs, column, d):
    call = f"bootstrap {name}(y, {column}) data=d B=99"
    assert row(call, d=d).estimate == approx(theirs(d.y, d[column]))
    assert row(f"{call} freq=n", d=d).estimate == approx(theirs(d.y, d[column], sample_weight=d.n))
    apart = [theirs(part.y, part[column]) for _, part in d.groupby("g")]
    assert list(run(f"{call} by=g", d=d).table.estimate) == approx(apart)
    assert row(f"{call} compare=g", d=d).estimate == approx(apart[1] - apart[0])
    filtered = f"bootstrap {name}(y[g == 1], {column}[g == 1]) data=d B=99"
    assert row(filtered, d=d).estimate == approx(apart[1])


@each_metric
def test_deleting_clusters_agrees_with_a_loop(name, theirs, column, d):
    expected = [theirs(d.y[d.id != k], d[column][d.id != k]) for k in range(15)]
    result = run(f"jackknife {name}(y, {column}) data=d cluster=id", d=d)
    np.testing.assert_allclose(result.replicates.iloc[:, 0], expected)
    drawn = row(f"bootstrap {name}(y, {column}) data=d cluster=id B=1999 ci=bca,t", d=d)
    assert drawn.se == approx(result.table.se[0], rel=0.2)


@pytest.mark.filterwarnings("ignore:::sklearn")
@pytest.mark.parametrize("classes", [3, 40])
def test_several_classes(classes, rng):
    data = several_classes(rng, classes)
    scores = {
        "precision": metrics.precision_score,
        "recall": metrics.recall_score,
        "f1": metrics.f1_score,
    }
    calls = {
        f"{name}(truth, guess, average={average})": partial(score, average=average, zero_division=0)
        for (name, score), average in product(scores.items(), ["macro", "micro", "weighted"])
    }
    calls |= {f"{name}(truth, guess)": theirs for name, theirs, _ in (*BINARY[:2], BINARY[5])}
    table = run(f"bootstrap {', '.join(calls)} B=99 ci=percentile", **data).table
    assert list(table.estimate) == approx([theirs(*data.values()) for theirs in calls.values()])


def test_one_class_of_several_and_each_of_them(rng):
    data = several_classes(rng, 3)
    each = metrics.f1_score(*data.values(), average=None)
    table = run('bootstrap f1(truth, guess, average="none") B=99 ci=none', **data).table
    assert list(table.estimate) == approx(list(each))
    assert table.term[1].endswith("[c1]")
    assert row('bootstrap f1(truth, guess, positive="c1") B=99', **data).estimate == approx(each[1])
    assert "average=" in refusal("bootstrap f1(truth, guess)", **data).message


def test_text_labels_and_the_positive_class(d):
    ham = metrics.f1_score(d.kind, d.called, pos_label="ham")
    expected = {
        'f1(kind, called, positive="ham")': ham,
        'f1(kind, p <= 0.5, positive="ham")': ham,
        "f1(y, guess, positive=0)": ham,
        "f1(kind, called)": metrics.f1_score(d.y, d.guess),
        "accuracy(kind, p > 0.5)": metrics.accuracy_score(d.y, d.guess),
        'auc(kind, p, positive="ham")': 1 - metrics.roc_auc_score(d.y, d.p),
        'brier(kind, 1 - p, positive="ham")': metrics.brier_score_loss(d.y, d.p),
    }
    table = run(f"bootstrap {', '.join(expected)} data=d B=99", d=d).table
    assert list(table.estimate) == approx(list(expected.values()))


def test_a_positive_class_that_was_not_given_is_named(d):
    for call in ("auc(kind, p)", "recall(kind, called)"):
        assert "spam" in str(run(f"bootstrap {call} data=d B=99", d=d).notes)
    for call in ("auc(y, p)", 'auc(kind, p, positive="spam")', "kappa(kind, called)"):
        assert "positive_class" not in codes(f"bootstrap {call} data=d", d=d)


def test_labels_meet_by_name_whatever_their_order_or_number(d):
    d["kind"] = pd.Categorical(d.kind, ["unused", "spam", "ham"])
    d["always"] = "spam"
    assert row("jackknife accuracy(kind, called) data=d", d=d).estimate == approx(
        np.mean(d.y == d.guess)
    )
    assert row("jackknife accuracy(kind, always) data=d", d=d).estimate == approx(d.y.mean())


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        ("f1(y, p)", "p > 0.5"),
        ("accuracy(y, 1 - p)", "> 0.5"),
        ("accuracy(kind, guess)", "no class in common"),
        ('f1(kind, called, positive="spma")', "spam"),
        ('f1(y, guess, positive=1, average="macro")', "positive="),
        ("f1(y, guess, average=mean)", "macro"),
        ("brier(y, 3 * p)", "probability"),
        ("auc(p, y)", "two classes"),
        ("precision(y, p > 2)", "predicted"),
    ],
)
def test_mistakes_are_refused(call, advice, d):
    assert advice in refusal(f"bootstrap {call} data=d", d=d).message


def test_a_notebooks_own_function_keeps_its_name(d):
    assert row("bootstrap f1(y, guess) data=d B=99", d=d, f1=lambda a, b: 7 + a.mean()).estimate > 7


def test_a_confusion_matrix_is_drawn_as_counts(rng):
    data = several_classes(rng, 3, 50_000)
    plan = run("explain bootstrap f1(truth, guess, average=macro)", **data).table.plan
    assert "multinomial counts" in " ".join(plan)


def test_one_classifier_is_tested_against_chance(d):
    d = d.head(30)
    expected = stats.fisher_exact(pd.crosstab(d.y, d.guess), "greater").pvalue
    found = row("permute accuracy(y, guess) data=d alternative=greater", d=d)
    assert found.p_value == approx(expected, abs=4 * found.mc_p + 1e-4)


@pytest.mark.parametrize(
    ("name", "right", "among"), [("accuracy", 57, 60), ("recall", 17, 20), ("precision", 17, 17)]
)
def test_a_share_with_few_errors_gets_the_exact_binomial_interval(name, right, among):
    y, guess = np.arange(60) < 20, np.arange(60) < 17
    expected = stats.binomtest(right, among).proportion_ci()
    found = row(f"bootstrap {name}(y, guess)", y=y, guess=guess)
    assert (found.lower, found.upper) == approx(tuple(expected), abs=1e-6)


def test_metrics_of_a_dask_frame(d):
    lazy = pytest.importorskip("dask.dataframe").from_pandas(
        d.sort_values("y"), npartitions=3, sort=False
    )
    text = "bootstrap f1(y, guess), rmse(y, p) data=d scheme=poisson B=999 ci=percentile"
    local, spread = run(text, d=d).table, run(text, d=lazy).table
    np.testing.assert_allclose(spread.estimate, local.estimate)
    np.testing.assert_allclose(spread.se, local.se, rtol=0.15)


def test_hedges_g_and_cliffs_delta(rng):
    a, b = rng.normal(1, size=12).round(1), rng.normal(size=17).round(1)
    d = stats.ttest_ind(a, b).statistic * np.sqrt(1 / 12 + 1 / 17)
    result = run("jackknife hedges_g(a, b), cliffs_delta(a, b)", a=a, b=b)
    signs = np.sign(a[:, None] - b)
    assert list(result.table.estimate) == approx([d * (1 - 3 / (4 * 27 - 1)), signs.mean()])
    assert result.replicates.iloc[0, 1] == approx(signs[1:].mean())
    assert row("bootstrap cliffs_delta(a, b) B=999", a=a, b=b).se == approx(
        result.table.se[1], rel=0.15
    )
