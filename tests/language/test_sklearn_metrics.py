"""scikit-learn's metrics take the built-ins' path only where they give the same replicates."""

import numpy as np
import pandas as pd
import pytest
from support import draws, run

from bootmagic.language.compiler import binder

metrics = pytest.importorskip("sklearn.metrics")
RNG, N = np.random.default_rng(2), 40
D = pd.DataFrame({"y": np.arange(N) % 2, "p": RNG.random(N), "a": RNG.integers(3, size=N)})
D = D.assign(rare=(np.arange(N) == 1) * 1, b=RNG.integers(4, size=N), id=np.arange(N) // 2)


def _is_quick(call):
    plan = run(f"explain bootstrap m.{call} data=D ci=none", D=D, m=metrics).table.plan
    return "whole batches" in " ".join(plan)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "call",
    [
        "f1_score(y, p > 0.5)",
        "precision_score(y, rare)",  # 0 in the resamples that predict no positive
        "recall_score(rare, y, zero_division=0)",
        'f1_score(a, b, average="macro")',
        'precision_score(a, b, average="weighted")',
        "accuracy_score(y, rare)",
        "balanced_accuracy_score(y_true=y, y_pred=p > 0.4)",
        "roc_auc_score(y, a)",
        "average_precision_score(rare, p)",
        "brier_score_loss(y, p)",
        "mean_absolute_error(a, p)",
        "root_mean_squared_error(a, p)",
    ],
)
def test_the_replicates_are_scikit_learns(monkeypatch, call):
    # Balanced resampling has no shortcut, so both paths see the same rows.
    text = f"bootstrap m.{call} data=D scheme=balanced B=8 ci=none jobs=1"
    assert _is_quick(call)
    quick = draws(text, D=D, m=metrics)
    monkeypatch.setattr(binder, "built_in_for", lambda *_: None)
    assert quick == pytest.approx(draws(text, D=D, m=metrics))


@pytest.mark.parametrize(
    "call",
    [
        "f1_score(y + 1, rare + 1)",  # whose positive class is 1, not the later one
        "f1_score(y, rare, pos_label=0)",
        "precision_score(y, rare, zero_division=1)",
        "accuracy_score(y, rare, normalize=false)",
        "roc_auc_score(y, p, max_fpr=0.5)",
    ],
)
def test_other_arguments_go_to_scikit_learn(call):
    assert not _is_quick(call)


@pytest.mark.filterwarnings("ignore")
def test_a_true_prediction_is_class_one_whatever_the_true_classes_are():
    text = 'bootstrap m.f1_score(y + 1, p > 0.5, average="macro") data=D B=5 ci=none'
    expected = metrics.f1_score(D.y + 1, D.p > 0.5, average="macro")
    assert run(text, D=D, m=metrics).table.estimate[0] == pytest.approx(expected)
