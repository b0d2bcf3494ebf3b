"""Advice on how to write a statistic, a model or the data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from advice.following import a, advice, answer, b, df, messages, near, ols, sem
from sklearn import metrics

import bootmagic

X, SLOPE = df.x.mean(), ols("y ~ x").params.x
MOUSE = bootmagic.datasets.load("mouse").days.mean()
NAMES = {
    "left": df.x[:50],
    "right": df.y[30:80],
    "uneven": {"a": a, "b": b[:20]},
    "column": df.x,
    "holed": df.assign(x=df.x.mask(df.id == 3)),
    "gap": lambda p, q: p.mean() - q.mean(),
}

STATISTICS = [
    advice("bootstrap mean(days) data=mouse", 'data="mouse"', '+data="mouse"', estimate=MOUSE),
    advice("bootstrap mean(x);", "give its frame with data=", "bootstrap mean(x)", estimate=X),
    advice("bootstrap x", "as in mean(x)", "bootstrap mean(x)", estimate=X),
    advice("mean(x)", "as in: bootstrap mean(x)", "bootstrap mean(x)", estimate=X),
    advice(
        "bootstrap count(x > 5)", "Write sum(x > 5)", "bootstrap sum(x > 5)", estimate=sum(df.x > 5)
    ),
    advice("bootstrap mean(g)", "mean(g == ", 'bootstrap mean(g == "a")', estimate=0.5),
    advice(
        'bootstrap mean(x[g = "a"])', "write ==", 'bootstrap mean(x[g == "a"])', estimate=a.mean()
    ),
    advice('bootstrap mean("x")', "without quotes", "bootstrap mean(`x`)", estimate=X),
    advice("bootstrap 2mean(x)", "write *", "bootstrap 2 * mean(x)", estimate=2 * X),
    advice("bootstrap mean(df);", "df['x']", 'bootstrap mean(df["x"]);', estimate=X),
    advice("bootstrap mean(x[3])", "x[:10]", "bootstrap mean(x[:10])", estimate=df.x[:10].mean()),
    advice("bootstrap mean(x[u])", "such as x > 0", "bootstrap mean(x[u > 0])", estimate=X),
    advice(
        'bootstrap mean(x) data="mouse"',
        "days",
        'bootstrap mean(days) data="mouse"',
        estimate=MOUSE,
    ),
    advice(
        "bootstrap corr(x[e == 1], y[e == 0])",
        "the same filter",
        "bootstrap corr(x[e == 1], y[e == 1])",
        estimate=df.x[df.e == 1].corr(df.y),
    ),
    advice(
        "bootstrap mean(x) level=0.05",
        "write level=0.95",
        "+level=0.95",
        lower=near(X - 2 * sem(df.x), 0.01),
    ),
    advice("bootstrap mean(x) alpha=0.95", "write level=0.95", "+alpha= level=0.95", level=0.95),
    advice(
        "bootstrap mean(x) data=holed missing=error",
        "missing=drop",
        "+missing=drop",
        estimate=df.x.drop(3).mean(),
    ),
    advice(
        "bootstrap mean(a) - mean(b) data=uneven",
        'write uneven["a"]',
        'bootstrap mean(uneven["a"]) - mean(uneven["b"]);',
        se=near(np.hypot(sem(a), sem(b[:20]))),
    ),
    advice(
        "bootstrap mean(a) - mean(b);",
        "add paired=true",
        "bootstrap mean(a) - mean(b) paired=true;",
        se=near(sem(a - b), 0.03),
    ),
    advice(
        "bootstrap gap(a, b);",
        "add paired=false",
        "bootstrap gap(a, b) paired=false B=399;",
        se=near(np.hypot(sem(a), sem(b))),
    ),
    advice(
        "bootstrap mean(a - b[:20]);",
        "mean(x) - mean(y)",
        "bootstrap mean(a) - mean(b[:20]);",
        se=near(np.hypot(sem(a), sem(b[:20]))),
    ),
    advice(
        "bootstrap mean(x) compare=g paired=true",
        "give cluster=",
        "+paired= cluster=firm",
        se=near(sem((b - a).reshape(16, 3).mean(axis=1))),
    ),
    advice(
        "bootstrap mean(x - 9) compare=g effect=lift",
        "Use effect=diff",
        "+effect=diff",
        estimate=b.mean() - a.mean(),
    ),
    advice(
        "bootstrap mean(x > median(x)) compare=g",
        "write pooled(median(x))",
        "bootstrap mean(x > pooled(median(x))) compare=g",
        estimate=np.mean(b > df.x.median()) - np.mean(a > df.x.median()),
    ),
    advice(
        "bootstrap mean(x > pooled(median(x)))",
        "statistic alone",
        "bootstrap mean(x > median(x))",
        estimate=0.5,
    ),
    advice(
        "bootstrap f1(e, u)",
        "write u > 0.5",
        "bootstrap f1(e, u > 0.5)",
        estimate=metrics.f1_score(df.e, df.u > 0.5),
    ),
    advice(
        "bootstrap f1(k, year)",
        "average=macro",
        "bootstrap f1(k, year, average=macro)",
        estimate=metrics.f1_score(df.k, df.year, average="macro"),
    ),
    advice(
        "bootstrap auc(g, x)",
        "positive='a'",
        'bootstrap auc(g, x, positive="a")',
        estimate=metrics.roc_auc_score(df.g == "a", df.x),
    ),
]

MODELS = [
    advice('bootstrap ols("y ~ x")', "without quotes", "bootstrap ols(y ~ x)", estimate=SLOPE),
    advice("bootstrap y ~ x", "inside a model", "bootstrap ols(y ~ x)", estimate=SLOPE),
    advice(
        "bootstrap ols(y ~ x, data=df);",
        "goes after the model",
        "bootstrap ols(y ~ x)",
        estimate=SLOPE,
    ),
    advice(
        "bootstrap ols(y ~ x^2)",
        "write I(x**2)",
        "bootstrap ols(y ~ I(x**2))",
        estimate=ols("y ~ I(x**2)").params.iloc[1],
    ),
    advice(
        "bootstrap ols(y ~ x[x > 5])",
        "Filter the response alone",
        "bootstrap ols(y[x > 5] ~ x)",
        estimate=ols("y ~ x", df[df.x > 5]).params.x,
    ),
    advice(
        "bootstrap ols(y ~ I(x - mean(x)))",
        "center(x)",
        'bootstrap coef(ols(y ~ center(x)), "Intercept")',
        estimate=df.y.mean(),
    ),
    advice(
        "bootstrap ols(y ~ I(x - mean(x)))",
        "let c =",
        'let c = x - mean(x)\nbootstrap coef(ols(y ~ c), "Intercept")',
        estimate=df.y.mean(),
        se=near(sem(df.y)),
    ),
    advice(
        "bootstrap ols(y ~ center(x)) freq=k",
        "Write the values out",
        "bootstrap ols(y ~ I(x - 5)) freq=k",
        estimate=ols("y ~ x", df.loc[df.index.repeat(df.k)]).params.x,
    ),
    advice(
        "bootstrap ols(y ~ x + (1 | firm))",
        "use cluster=",
        "bootstrap ols(y ~ x) cluster=firm",
        se=near(ols("y ~ x", cov_type="cluster", cov_kwds={"groups": df.firm}).bse.x),
    ),
    advice(
        "bootstrap ols(y ~ x + (1 | firm))",
        "y ~ x | group",
        "bootstrap ols(y ~ x | firm)",
        estimate=ols("y ~ x + C(firm)").params.x,
    ),
    advice(
        "bootstrap ols(y ~ x | firm)",
        "add cluster=firm",
        "+cluster=firm",
        estimate=ols("y ~ x + C(firm)").params.x,
    ),
    advice(
        "bootstrap ols(y ~ x + C(firm)) cluster=firm",
        "ols(y ~ x | firm)",
        "bootstrap ols(y ~ x | firm) cluster=firm",
        estimate=ols("y ~ x + C(firm)").params.x,
    ),
    advice(
        "bootstrap ols(y ~ x + C(firm)) cluster=firm",
        "with scheme=wild",
        'bootstrap coef(ols(y ~ x + C(firm)), "x") cluster=firm scheme=wild',
        se=near(
            ols("y ~ x + C(firm)", cov_type="cluster", cov_kwds={"groups": df.firm}).bse.x, 0.2
        ),
    ),
    advice(
        "bootstrap logit(e ~ x | year)",
        "y ~ x + C(group)",
        'bootstrap coef(logit(e ~ x + C(year)), "x")',
        estimate=smf.logit("e ~ x + C(year)", df).fit(disp=0).params.x,
    ),
    advice(
        "bootstrap predict(ols(y ~ x | year), x=5)",
        "y ~ x + C(group)",
        "bootstrap predict(ols(y ~ x + C(year)), x=5, year=1)",
        estimate=ols("y ~ x + C(year)").predict({"x": [5], "year": [1]})[0],
    ),
    advice(
        "bootstrap predict(ols(y ~ x + u), x=5)",
        "mean(predict(ols(y ~ x + u), x=5))",
        "bootstrap mean(predict(ols(y ~ x + u), x=5))",
        estimate=ols("y ~ x + u").predict(df.assign(x=5)).mean(),
    ),
    advice(
        "bootstrap curve(ols(y ~ x + u))",
        "Give one value for each other",
        "bootstrap curve(ols(y ~ x + u), u=0)",
        estimate=ols("y ~ x + u").predict({"x": [df.x.max()], "u": [0]})[0],
    ),
    advice(
        "bootstrap ols(y ~ x + region | firm)",
        "Drop it from the formula",
        "bootstrap ols(y ~ x | firm)",
        estimate=ols("y ~ x + C(firm)").params.x,
    ),
    advice(
        "bootstrap ols(y ~ x + I(2 * x))",
        "Drop it from the formula",
        "bootstrap ols(y ~ x)",
        estimate=SLOPE,
    ),
    advice(
        "bootstrap logit(y ~ x)",
        "I(y > 30) ~ x",
        "bootstrap logit(I(y > 5) ~ x)",
        estimate=smf.logit("I(1 * (y > 5)) ~ x", df).fit(disp=0).params.x,
    ),
    advice(
        "bootstrap nls(y ~ p + q * x, p=1)",
        "as in q=1",
        "bootstrap nls(y ~ p + q * x, p=1, q=1)",
        estimate=SLOPE,
    ),
    advice(
        "bootstrap loess(y ~ x)",
        "predict(m, x=…)",
        "bootstrap predict(loess(y ~ x), x=5) B=49",
        estimate=near(5, 0.1),
    ),
    advice(
        "bootstrap ols(y ~ x) - ols(y ~ u)",
        'coef(m, "x")',
        'bootstrap coef(ols(y ~ x), "x") - coef(ols(y ~ u), "u")',
        estimate=SLOPE - ols("y ~ u").params.u,
    ),
]


@pytest.mark.parametrize("advice", STATISTICS + MODELS)
def test_following_the_advice(advice):
    advice.check(**NAMES)


@pytest.mark.parametrize(
    ("after", "before", "wanted"),
    [
        ("in Python with ", ", or pair", (df.x - df.y)[30:50].mean()),
        ("by position with ", "\n", df.x[:50].mean() - df.y[30:80].mean()),
    ],
)
def test_the_code_that_matches_two_series(after, before, wanted):
    series = {"a": NAMES["left"], "b": NAMES["right"]}
    (said,) = messages("bootstrap mean(a - b);", **series)
    exec(said.split(after)[1].split(before)[0].rstrip("."), {}, series)
    estimate = answer("bootstrap mean(a - b);", **series).table.estimate[0]
    assert estimate == pytest.approx(wanted)


def test_the_code_that_unifies_labels():
    messy = df.assign(g=np.tile(["new york", "New York ", "ｎew york", "Rome"], 24))
    (said,) = (text for text in messages("bootstrap mean(x) by=g", df=messy) if "unify" in text)
    tidy = messy.assign(g=eval("g" + said.split("as with ")[1].rstrip("."), {"g": messy.g}))
    assert answer("bootstrap count(x) by=g", df=tidy).table.estimate.tolist() == [72, 24]


def test_sorting_a_series_by_time():
    series = pd.Series(df.t.to_numpy(), pd.date_range("2020", periods=96))
    statement = "bootstrap acf(s, 1) scheme=stationary B=99;"
    mixed = series.sample(frac=1, random_state=1)
    assert "Sort the rows by time" in messages(statement, s=mixed)[0]
    estimate = answer(statement, s=mixed.sort_index()).table.estimate[0]
    assert estimate == near(series.autocorr(), 0.05)
