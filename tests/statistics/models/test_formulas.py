"""A formula means what it would on a pandas frame, for the data and for new rows alike."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats
from support import refusal, row, run

MODULES = {"np": np, "pd": pd, "stats": stats}


@pytest.fixture
def d(rng):
    d = pd.DataFrame({"x": rng.uniform(1, 10, 60), "k": np.arange(60) // 20})
    d["a"], d["b"] = rng.random((2, 60)) < 0.5
    return d.assign(y=2 * d.x + 3.0 * d.a + 3.0 * d.b + rng.normal(size=60), g=list("pq") * 30)


def estimates(text, **names):
    return list(run(text, **MODULES, **names).table.estimate)


@pytest.mark.parametrize(
    "term",
    ["I(x - np.mean(x))", "I(x / np.max(x))", "I((x - x.mean()) / x.std())", "I(x - x[0])"],
)
@pytest.mark.parametrize(
    "text",
    [
        "jackknife predict(ols(y ~ {}), x=[2, 9]) data=d",
        "jackknife curve(ols(y ~ {}), points=5) data=d",
        "jackknife predict(ols(y ~ {}), x=9) data=d compare=g",
    ],
)
def test_a_summary_of_a_column_stays_the_datas(term, text, d):
    assert estimates(text.format(term), d=d) == approx(estimates(text.format("x"), d=d))


def test_bins_from_quantiles_stay_the_datas(d):
    text = "jackknife predict(ols(y ~ C(x > np.median(x))), x=9.9) data=d"
    assert estimates(text, d=d) == approx([d.y[d.x > d.x.median()].mean()])


WHOLE = ["stats.zscore(x)", "pd.cut(x, 3)", "pd.qcut(x, 3)", "x.rank()", "np.cumsum(x)", "unit(x)"]


def unit(x):
    return x / x.max()


@pytest.mark.parametrize("term", WHOLE)
def test_a_term_of_its_whole_column_is_fitted_but_predicts_nothing(term, d):
    column = eval(term, {**MODULES, "unit": unit, "x": d.x})
    expected = smf.ols("y ~ t", d.assign(t=column)).fit().params
    assert estimates(f"jackknife ols(y ~ {term}) data=d", d=d, unit=unit) == approx(list(expected))
    for use in ("predict({}, x=9)", "curve({})"):
        text = f"jackknife {use.format(f'ols(y ~ {term})')} data=d"
        assert "center(x)" in refusal(text, d=d, unit=unit, **MODULES).message


def test_a_function_that_works_row_by_row_predicts(d):
    text = "jackknife predict(ols(y ~ pd.cut(x, [0, 5, 10])), x=9) data=d"
    assert estimates(text, d=d) == approx([d.y[d.x > 5].mean()])


@pytest.mark.parametrize("term", ["stats.zscore(x)", "I(x - np.mean(x))"])
def test_a_term_means_the_same_in_every_arm(term, d):
    d = d.assign(t=eval(term.removeprefix("I"), {**MODULES, "x": d.x}))
    text = "jackknife ols(y ~ {}) data=d compare=g"
    assert estimates(text.format(term), d=d) == approx(estimates(text.format("t"), d=d))


@pytest.mark.parametrize("term", ["I(x - np.mean(x)) + center(k)", "stats.zscore(x) + k"])
def test_validation_does_not_recompute_a_term_on_the_held_out_rows(term, d):
    text = "validate ols(y ~ {}) data=d k=5"
    assert row(text.format(term), d=d, **MODULES).error == approx(
        row(text.format("x + k"), d=d).error
    )


def test_nls_refuses_a_summary(d):
    text = "jackknife nls(y ~ p + q * (x - np.mean(x)), p=1, q=1) data=d"
    assert "row by row" in refusal(text, d=d, np=np).message


@pytest.mark.parametrize(
    ("model", "named"), [("C(k)), k=7", "k = 7"), ("C(k)), k=0.5", "0.5"), ("C(k + 1)), k=7", "8")]
)
def test_an_unseen_level_is_not_the_reference(model, named, d):
    assert named in refusal(f"jackknife predict(ols(y ~ {model}) data=d", d=d).message


def test_a_level_that_one_group_lacks_is_not_its_reference(d):
    d["g"] = np.where(d.index % 3 + d.k == 0, "r", d.g)
    result = run('jackknife predict(ols(y ~ g), g="r") data=d by=k', d=d)
    assert list(result.table.k) == [0]
    assert "No row has g = r" in result.notes[0].text


@pytest.mark.parametrize("term", ["C(k, levels=[0, 1])", "pd.cut(x, [2, 5, 10])"])
def test_a_value_outside_the_levels_given_is_not_the_reference(term, d):
    assert "reference" in refusal(f"jackknife ols(y ~ {term}) data=d", d=d, pd=pd).message


@pytest.mark.parametrize(
    ("term", "meant"),
    [
        ("a + b", "1 * a + b"),
        ("a - b", "1 * a - b"),
        ("-a", "-1 * a"),
        ("(x > 3) + (x > 6)", "1 * (x > 3) + (x > 6)"),
        ("(a & b) + ~a", "1 * (a & b) + ~a"),
        ("a | b", "1 * (a | b)"),
    ],
)
def test_truth_values_add_up(term, meant, d):
    expected = smf.ols(f"y ~ I({meant})", d).fit().params
    table = run(f"jackknife ols(y ~ I({term})) data=d", d=d).table
    assert list(table.estimate) == approx(list(expected))
    assert table.term[1] == f"I({term})"


@pytest.mark.parametrize("term", ["x[x > 5]", "log(x[x > 5]) + k"])
def test_a_filter_belongs_on_the_response(term, d):
    assert "y[x > 0] ~ x" in refusal(f"jackknife ols(y[x > 5] ~ 0 + {term}) data=d", d=d).message
    expected = smf.ols("y ~ x", d[d.x > 5]).fit().params
    assert estimates("jackknife ols(y[x > 5] ~ x) data=d", d=d) == approx(list(expected))


def test_names_in_calls_keep_their_spelling(d):
    d = d.rename(columns={"x": "class", "k": "a b", "g": "C"})
    text = 'jackknife ols(y ~ log(`class`) + C(`a b`) + C(C) + Q("class"):a) data=d'
    assert list(run(text, d=d).table.term)[1:] == [
        "log(`class`)",
        "C(`a b`)[T.1]",
        "C(`a b`)[T.2]",
        "C(C)[T.q]",
        "Q('class'):a",
    ]


@pytest.mark.parametrize("model", ["ols(y ~ .)", "ols(y ~ C(x))", "ols(y ~ x * id)"])
def test_identifiers_are_refused_before_a_matrix_is_built(model, rng):
    d = pd.DataFrame({"x": rng.normal(size=50_000), "id": [f"u{i}" for i in range(50_000)]})
    d["y"] = d.x + rng.normal(size=50_000)
    assert "50,000 levels" in refusal(f"bootstrap {model} data=d", d=d).message
    assert len(run("bootstrap ols(y ~ . - id) data=d B=9 ci=none", d=d).table) == 2


def test_ordered_categories_compare_in_their_order(d):
    d["size"] = pd.Categorical(list("SML") * 20, list("SML"), ordered=True)
    text = 'jackknife predict(ols(y ~ I(size >= "M")), size="L") data=d'
    assert estimates(text, d=d) == approx([d.y[d["size"] != "S"].mean()])


@pytest.mark.parametrize("term", ["stats.zscore(x)", "I(x - np.mean(x))", "pd.cut(x, 3)"])
def test_no_term_is_recomputed_on_each_partition(term, d):
    parts = pytest.importorskip("dask.dataframe").from_pandas(d, npartitions=3)
    options = "data=d scheme=poisson B=99 ci=none"
    message = refusal(f"bootstrap ols(y ~ {term}) {options}", d=parts, **MODULES).message
    assert "from all the rows" in message
    text = f"bootstrap ols(y ~ np.clip(x, 2, 8) + offset(k), weights=x) {options}"
    assert estimates(text, d=parts) == approx(estimates(text, d=d))


def test_validation_does_not_take_an_unseen_level_for_the_reference(d):
    text = "validate ols(y ~ center(x) + C(k)) data=d folds=k"
    assert "failed in 3 of 3" in refusal(text, d=d).message


@pytest.mark.parametrize("written", ["k", '"k"', "[k]", "d.k", 'd["k"]', "name", "d[name]"])
def test_the_dot_leaves_out_an_options_column_however_it_is_named(d, written):
    text = f"jackknife ols(y ~ .) data=d cluster={written}"
    table = run(text, d=d[["y", "x", "k"]], name="k").table
    assert dict(zip(table.term, table.estimate, strict=True)) == approx(
        dict(smf.ols("y ~ x", d).fit().params)
    )
