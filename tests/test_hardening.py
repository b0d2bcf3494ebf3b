"""Whatever the statement or the data, the outcome is a Result or a BootError, without warnings."""

import random
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import bootmagic
from bootmagic.base.options import OPTIONS
from bootmagic.language import manual
from bootmagic.verbs import VERBS

STATISTICS = [
    *["mean(x)", "sd(x) / mean(w)", "median(x)", "max(x)", "quantile(x, [0.1, 0.9])", "skew(x)"],
    *["corr(x, w)", "spearman(x, w)", "mean(x) - mean(w)", "mean(x > w)", "trim_mean(x, 0.2)"],
    *["pca_vector(x, w)", "acf(x, 1)", "ar(x, 1)", "anova(x, g)", "chisq(g, hit)", "ks(x, w)"],
    *["modes(x)", "own(x)", "whole(df)", "auc(hit, x)", 'mean(x[g == "a"])', "sum(x), mad(w)"],
    *["cohens_d(x, w)", "mean(abs(x - median(x)))", "count(x)", "geomean(x)", "mean(loose)"],
    *["mean(loose) - mean(x)", "curve(loess(x ~ w), points=3)", "r2(ols(x ~ w))"],
]
MODELS = [
    *["ols(x ~ w)", "ols(x ~ g + w)", "logit(hit ~ x)", "quantreg(x ~ w)", "lms(x ~ w)"],
    *["nls(x ~ a + b * w, a=0, b=1)", "poisson(k ~ x)", "tree(g ~ x)", "loess(x ~ w)"],
    *["ols(log(x) ~ scale(w))", "probit(hit ~ w), ols(hit ~ 1)"],
]
COLUMNS = ["g", "id", "k", "hit", "x"]
VALUES = {
    **dict.fromkeys(
        ["by", "compare", "strata", "cluster", "shuffle", "breakdown", "folds"], COLUMNS
    ),
    **dict.fromkeys(["weights", "freq", "scale", "pweights"], ("k", "k", "x", "hit")),
    **dict.fromkeys(["d", "m", "k", "block", "repeats", "h", "inner"], ("2", "3", "5")),
    **dict.fromkeys(["shift", "lift"], ("0.5", "0,1")),
    **dict.fromkeys(["paired", "jab"], ("true", "false")),
    **{
        "null": ["0", "1", "0.5"],
        "level": ["0.5", "99.9", "80,90"],
        "truth": ["1"],
        "alpha": ["0.1"],
        "arms": ["1", "2"],
        "fpc": ["100", "0.5", "k"],
        "positive": ["1", '"a"'],
        "repweights": ["replicates repscale=0.5 pweights=k", "replicates"],
        "repscale": ["0.5"],
        "robust": ["0.9"],
        "target": ["0.8"],
        "ref": ["a", "1", "all"],
    },
    **{"model": ["ols(x ~ w)", "ar(x, 1)"], "se": ["delta", "jackknife", "textbook", "sd(x)", "1"]},
}
UNTOUCHED = {"data", "B", "seed", "jobs", "on", "n", "trials", "from"}


def frame(kind):
    rng = np.random.default_rng(0)
    size = {"empty": 0, "one row": 1, "two rows": 2}.get(kind, 12)
    x, w = rng.exponential(size=(2, size))
    x = {"missing": x * np.nan, "constant": x * 0 + 0.1, "huge": x * 1e300, "tiny": x * 1e-300}.get(
        kind, x
    )
    x = {"gaps": np.where(w > 1, np.nan, x), "ties": np.round(x), "collinear": 2 * w}.get(kind, x)
    rows = np.arange(size)
    labels = np.array(["a", "b"])[rows % 2]
    return pd.DataFrame(
        {"x": x, "w": w, "g": labels, "id": rows // 2, "k": 1 + rows % 3, "hit": rows % 3 == 0}
    )


def outcome(text, kind="ordinary"):
    df = frame(kind)
    names = {
        "df": df,
        "own": lambda v: v.mean(),
        "whole": lambda d: d.x.mean(),
        "replicates": np.arange(4 * len(df)).reshape(-1, 4) % 3 * df[["k"]].to_numpy(),
        "loose": df.x.to_numpy()[:7],
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = bootmagic.run(text, names, seed=1)
            shown = [repr(result), result._repr_html_(), result.to_latex(), result.to_markdown()]
            assert all(shown), text
            if result.verb not in ("help", "explain"):
                assert result.describe(), text
                core = result.table.filter(items=["estimate", "se", "p_value", "error", "coverage"])
                assert core.notna().all().all(), f"{text} on {kind} data gives NaN"
        except bootmagic.BootError as error:
            assert error.line >= 1 and error.column >= 1 and str(error), text
            result = None
        except Exception as error:
            raise AssertionError(f"{text} on {kind} data: {error!r}") from error
    assert not caught, f"{text} on {kind} data: {caught[0]}"
    return result


def generated(chance, verb, most_options=3):
    statistic = chance.choice(
        MODELS if verb == "validate" or chance.random() < 0.25 else STATISTICS
    )
    offered = [name for name in VERBS[verb].options if name not in UNTOUCHED]
    names = chance.sample(offered, chance.randint(0, most_options))
    if "scheme" in offered and "scheme" not in names and chance.random() < 0.4:
        names.append("scheme")
    options = [
        f"{name}={chance.choice(VALUES.get(name) or list(OPTIONS[name].words))}" for name in names
    ]
    effect = [] if {"shift", "lift"} & set(names) else ["shift=0.5"]
    own = {
        "jackknife": [],
        "validate": [],
        "coverage": ["B=9", "trials=3", "n=8"],
        "power": ["B=59", "trials=3", "n=8", *effect],
    }
    options += own.get(verb, ["B=9"])
    options += ["data=df"] * (statistic != "mean(loose)")
    return f"{'explain ' * (chance.random() < 0.1)}{verb} {statistic} {' '.join(options)} seed=1"


@pytest.mark.parametrize("verb", VERBS)
def test_generated_statements(verb):
    chance = random.Random(verb)
    results = [outcome(generated(chance, verb)) for _ in range(90)]
    assert sum(result is not None for result in results) > 5


ODD = [
    "empty",
    "one row",
    "two rows",
    "missing",
    "gaps",
    "constant",
    "ties",
    "collinear",
    "huge",
    "tiny",
]


@pytest.mark.parametrize("kind", ODD)
@pytest.mark.parametrize("verb", VERBS)
def test_odd_data(verb, kind):
    chance = random.Random(verb + kind)
    results = [outcome(generated(chance, verb, 1), kind) for _ in range(15)]
    assert kind != "empty" or not any(results)


def mutated(chance, text, vocabulary):
    tokens = re.findall(r"\w+|\s+|.", text)
    for _ in range(chance.randint(1, 3)):
        place = chance.randrange(len(tokens))
        tokens[place : place + chance.randint(0, 2)] = chance.choices(
            vocabulary, k=chance.randint(0, 1)
        )
    return "".join(tokens)


@pytest.mark.parametrize("seed", range(4))
def test_mutated_statements(seed):
    chance = random.Random(seed)
    examples = [entry.example for entry in manual.entries() if entry.example]
    vocabulary = [
        *"()[],=~^*-+/.;#\"'`%\n\t\\{}:$ ",
        "0",
        "-1",
        "1e999",
        "“",
        "é",
        "\x00",
        "true",
        "[]",
        '""',
    ]
    vocabulary += ["df", "own", "loose", "None", *(entry.name for entry in manual.entries()[:90])]
    for _ in range(180):
        # Planning meets every mutation; running them all would take minutes.
        text = mutated(chance, chance.choice(examples), vocabulary)
        result = outcome(re.sub(rf"(?m)^(?={'|'.join(VERBS)})", "explain ", text))
        assert result is None or len(result.table)
