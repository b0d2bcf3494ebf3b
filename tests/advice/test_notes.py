"""The remedies of notes on the data and the replicates, and that no note escapes these tests."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from advice.following import advice, amended, answer, df, messages, near, ols, p_near, sem
from scipy import stats

import bootmagic.api  # which declares every option
from bootmagic.base.options import OPTIONS

NAMES = {
    "more": df.assign(
        rounded=df.x.round(),
        wait=stats.expon.ppf(df.u),
        rare=df.id % 32 == 0,
        coded=df.x.mask(df.id == 5, 99999999),
        mended=df.x.mask(df.id == 5),
        level=np.where(df.w == df.w.max(), "z", "a"),
        small=np.where(df.id < 3, "z", "a"),
        three=df.e.map({0: "no", 1: "yes"}).mask(df.id < 3, "z"),
        lone=df.e.map({0: "no", 1: "yes"}).mask(df.id < 1, "z"),
        uneven=np.minimum(df.id, 20),
        few=df.x.where(df.id < 3, 0),
        apart=df.y + 5 * (df.g == "b"),
        grown=np.exp(df.y / 2),
        fanned=(df.x - 5) ** 3 * (df.y - df.x),
    ),
}
MORE = NAMES["more"]
WAIT = MORE.wait[:20].mean()

NEW = ols("np.log(grown) ~ x", MORE).get_prediction({"x": [5]}).conf_int(obs=True)[0]

NOTES = [
    advice(
        "bootstrap predict_new(ols(grown ~ x), x=5) data=more",
        "Model log(y)",
        "bootstrap predict_new(ols(log(grown) ~ x), x=5) data=more",
        upper=near(NEW[1], 0.1),
    ),
    advice(
        "bootstrap predict_new(ols(log(grown) ~ x), x=5) data=more ci=bca",
        "Use ci=percentile",
        "+ci=percentile",
        lower=near(NEW[0], 0.2),
    ),
    advice(
        "jackknife predict_new(ols(y ~ x), x=5)",
        "Use predict",
        "jackknife predict(ols(y ~ x), x=5)",
        se=near(ols("y ~ I(x - 5)", cov_type="HC3").bse.iloc[0], 0.02),
    ),
    advice(
        "validate ols(y ~ x) pweights=w method=b632",
        "method=kfold or loo",
        "+method=loo",
        error=near(np.average(ols("y ~ x").get_influence().resid_press ** 2, weights=df.w), 0.05),
    ),
    advice(
        "test mean(few) compare=g data=more",
        "use permute",
        "permute mean(few) compare=g data=more",
        estimate=MORE.few[1::2].mean() - MORE.few[::2].mean(),
    ),
    advice(
        "bootstrap median(rounded) data=more",
        "try scheme=smooth",
        "+scheme=smooth",
        se=near(np.sqrt(np.pi / 2 / 96), 0.3),
    ),
    advice(
        "bootstrap max(u)",
        "with that dist=",
        "+scheme=parametric dist=uniform B=1999",
        upper=near(df.u.max() / 0.025 ** (1 / 96), 0.01),
    ),
    advice(
        "bootstrap quantile(wait[:20], 0.95) data=more",
        "with that dist=",
        "+scheme=parametric dist=exponential",
        se=near(0.8 * WAIT, 0.25),
    ),
    advice(
        "bootstrap mean(x[:5])",
        "Lower level=",
        "+level=0.8",
        lower=near(stats.ttest_1samp(df.x[:5], 0).confidence_interval(0.8).low, 0.05),
    ),
    advice(
        "test max(u) null=1.2",
        "scheme=subsample and null=",
        "bootstrap max(u) null=1.2 scheme=subsample",
        p_value=p_near(0),
    ),
    advice(
        "test max(u) compare=g",
        "use permute",
        "permute max(u) compare=g",
        estimate=df.u[1::2].max() - df.u[::2].max(),
    ),
    advice(
        "bootstrap mean(rare) data=more ci=bca",
        "ci=score",
        "+ci=score",
        upper=near(stats.binomtest(3, 96).proportion_ci(method="wilsoncc").high, 0.1),
    ),
    advice(
        "bootstrap mean(x) data=more cluster=uneven ci=bca",
        "ci=satterthwaite",
        "+ci=auto",
        stays=True,
        method="satterthwaite",
    ),
    advice(
        "permute ols(apart ~ x + g) data=more strata=g",
        "constant within each stratum",
        "test ols(apart ~ x + g) data=more strata=g",
        estimate=ols("apart ~ x + g", MORE).params["g[T.b]"],
        p_value=p_near(0),
    ),
    advice(
        "bootstrap median(x) ci=jackknife",
        "Use ci=expanded",
        "+ci=expanded",
        lower=near(np.sort(df.x)[38], 0.02),
    ),
    advice(
        "bootstrap ols(y ~ small) data=more",
        "strata= keeps it in",
        "+strata=small",
        estimate=ols("y ~ small", MORE).params.iloc[1],
    ),
    *(
        advice(
            f"bootstrap ols(y ~ {groups}) data=more {design}",
            "merge it with a similar one",
            f"bootstrap ols(y ~ e) data=more {design}",
            estimate=ols("y ~ e").params.e,
        )
        for groups, design in [
            ("three", "cluster=firm+year"),
            ("lone", "cluster=firm+year"),  # most resamples fail, which is an error
            ("three", "cluster=firm"),
            ("three", "scheme=poisson"),
        ]
    ),
    advice(
        "bootstrap ols(y ~ coded) data=more",
        "replace it with NaN",
        "bootstrap ols(y ~ mended) data=more",
        estimate=ols("y ~ mended", MORE).params.mended,
    ),
    advice(
        "bootstrap skew(wait) data=more scheme=parametric",
        "Use scheme=cases",
        "+scheme=cases",
        estimate=stats.skew(MORE.wait),
    ),
    advice(
        "permute ols(fanned ~ u + x) data=more",
        "Use test",
        "test ols(fanned ~ u + x) data=more",
        p_value=p_near(ols("fanned ~ u + x", MORE, cov_type="HC1").pvalues.x),
    ),
    advice(
        "bootstrap acf(t, 1) scheme=stationary",
        "model=ar(x, p)",
        "+scheme=residual model=ar(t,1)",
        se=near(np.sqrt((1 - df.t.autocorr() ** 2) / 96), 0.2),
    ),
    advice(
        "bootstrap mean(x) ci=exact",
        "Use ci=auto",
        "+ci=auto",
        lower=near(df.x.mean() - 2 * sem(df.x), 0.01),
    ),
    advice(
        "bootstrap mean(e) compare=g ci=exact",
        "Use ci=score",
        "+ci=score",
        lower=near(df.e[1::2].mean() - df.e[::2].mean() - 0.2),
    ),
    advice("bootstrap mean(x), mean(y) adjust=holm", "give null=", "+null=5", estimate=df.y.mean()),
    advice(
        "test mean(x) compare=g under=pooled weights=w",
        "Use under=shift",
        "+under=shift",
        estimate=np.average(df.x[1::2], weights=df.w[1::2])
        - np.average(df.x[::2], weights=df.w[::2]),
    ),
    advice(
        "test chisq(e, g) scheme=stationary",
        "Test a difference",
        "test mean(e) compare=g scheme=stationary",
        estimate=df.e[1::2].mean() - df.e[::2].mean(),
    ),
]


@pytest.mark.parametrize("advice", NOTES)
def test_following_the_advice(advice):
    advice.check(**NAMES)


@pytest.mark.parametrize(
    "design",
    [
        "",
        "strata=half",
        "cluster=region",
        "freq=k",
        "weights=w",
        "pweights=w",
        "cluster=firm+year",
        "compare=g cluster=firm",
    ],
)
@pytest.mark.parametrize("statistic", ["median(k)", "max(x)", "mean(rare)"])
def test_a_note_recommends_only_schemes_that_the_design_allows(statistic, design):
    statement = f"bootstrap {statistic} data=more {design} B=99"
    for note in answer(statement, **NAMES).notes:
        for scheme in re.findall(r"scheme=\w+", note.text):
            table = answer(amended(statement, f"+{scheme}"), **NAMES).table
            assert np.isfinite(table.se).all(), note.text


def test_a_lone_cluster_is_not_sent_to_a_scheme_of_independent_rows():
    said = " ".join(messages("bootstrap ols(y ~ level) data=more cluster=firm", **NAMES))
    assert "a single cluster" in said and "scheme=" not in said


def _texts():
    """Each string of the package's source, with its fields blanked, but for the docstrings."""
    for path in Path(bootmagic.__file__).parent.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        nodes = list(ast.walk(ast.parse(source)))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if (
                isinstance(node, ast.Constant)
                and isinstance(node.value, str)
                and node not in docstrings
            ):
                yield path.name, node.value


# Arguments of statistics and of Python methods, and the stand-ins of examples.
NOT_OPTIONS = {"name", "option", "df", "q", "x", "columns", "ax", "costs", "alpha", "digits", "at"}


@pytest.mark.slow
def test_every_option_and_word_that_a_message_names_is_declared():
    unknown = set()
    for where, text in _texts():
        for name, word in re.findall(r"(?<!\S)(\w+)=([a-z_]\w*)?(?![\w(\"\[])", text):
            option = OPTIONS.get(name)
            if option is None and name not in NOT_OPTIONS:
                unknown.add((where, name))
            elif option and word and option.words and not option.word(word):
                unknown.add((where, f"{name}={word}"))
    assert not unknown, str(sorted(unknown))
