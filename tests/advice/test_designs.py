"""Advice on clusters, strata, weights, surveys, series and Dask frames."""

import numpy as np
import pytest
from advice.following import a, advice, b, df, near, ols, sem
from statsmodels.tsa.stattools import acf

X, SLOPE, WEIGHTED = df.x.mean(), ols("y ~ x").params.x, np.average(df.x, weights=df.w)
BY_FIRM = sem(df.groupby("firm").shared.mean())
BY_REGION = sem(df.groupby("region").shared.mean())
SURVEY_SE = sem(df.w * (df.x - WEIGHTED)) / df.w.mean()
SERIES_SE = ols("t ~ 1", cov_type="HAC", cov_kwds={"maxlags": 8}).bse.iloc[0]
EXPANDED = df.loc[df.index.repeat(df.k)]
ACF = acf(df.t)[1]
NAMES = {
    "reps": df.w.to_numpy()[:, None] * (1 - np.eye(96)) * 96 / 95,
    "lone": df.assign(s=np.where(df.id == 0, "z", df.half)),
    "panel": df.assign(unit=df.firm % 8),
}

DESIGNS = [
    advice("bootstrap mean(shared)", "use cluster=", "+cluster=firm", se=near(BY_FIRM)),
    advice(
        "bootstrap mean(shared) cluster=firm,year",
        "cluster=firm+year",
        "+cluster=firm+year",
        se=near(BY_FIRM),
    ),
    advice(
        "bootstrap mean(shared) cluster=region+firm",
        "Write cluster=region/firm",
        "+cluster=region/firm",
        se=near(BY_REGION),
    ),
    advice(
        "bootstrap mean(shared) cluster=firm/region",
        "cluster=region/firm",
        "+cluster=region/firm",
        se=near(BY_REGION),
    ),
    advice(
        "bootstrap mean(shared) cluster=firm/year",
        "write cluster=firm+year",
        "+cluster=firm+year",
        se=near(BY_FIRM),
    ),
    advice(
        "bootstrap mean(shared) cluster=firm+year",
        "the other factor alone",
        "+cluster=firm",
        se=near(BY_FIRM),
    ),
    advice(
        "bootstrap mean(shared) cluster=firm+year strata=half",
        "drop strata=",
        "+strata=",
        se=near(BY_FIRM),
    ),
    advice(
        "bootstrap mean(shared) data=panel cluster=unit strata=half",
        "write cluster=half,unit",
        "+cluster=half,unit",
        se=near(BY_FIRM, 0.25),
    ),
    advice(
        "bootstrap mean(shared) strata=firm,g",
        "cluster= in place of strata=",
        "+strata= cluster=firm",
        se=near(BY_FIRM),
    ),
    advice(
        "bootstrap mean(x) weights=w",
        "write pweights=w",
        "+weights= pweights=w",
        estimate=WEIGHTED,
        se=near(SURVEY_SE),
    ),
    advice(
        "bootstrap mean(x) weights=w cluster=firm",
        "use pweights=",
        "+weights= pweights=w",
        estimate=WEIGHTED,
    ),
    advice(
        "bootstrap mean(x) weights=w cluster=firm+year",
        "pweights=",
        "+weights= pweights=w",
        estimate=WEIGHTED,
    ),
    advice(
        "bootstrap plain(x) pweights=w",
        "a weights parameter",
        "bootstrap weighted(x) pweights=w",
        estimate=WEIGHTED,
        se=near(SURVEY_SE),
    ),
    advice(
        "bootstrap plain(x) weights=w",
        "a weights parameter",
        "bootstrap weighted(x) weights=w",
        estimate=WEIGHTED,
    ),
    advice(
        "bootstrap plain(x) freq=k",
        "a weights parameter",
        "bootstrap weighted(x) freq=k",
        estimate=EXPANDED.x.mean(),
        se=near(sem(EXPANDED.x)),
    ),
    advice(
        "bootstrap plain(x) scheme=bayesian",
        "use scheme=cases",
        "+scheme=cases",
        se=near(sem(df.x)),
    ),
    advice("bootstrap mean(x) pweights=w scheme=smooth", "Drop it", "+scheme=", se=near(SURVEY_SE)),
    advice("bootstrap mean(x) cluster=firm+year ci=bca", "Use ci=", "+ci=student", estimate=X),
    advice(
        "bootstrap mean(df.x) pweights=df.w repweights=reps;",
        "(R − 1)/R",
        "+repscale=95/96",
        se=near(SURVEY_SE, 0.01),
    ),
    advice(
        "bootstrap mean(x) data=df repweights=reps repscale=95/96;",
        "in pweights=",
        "+pweights=w",
        estimate=WEIGHTED,
    ),
    advice(
        "bootstrap mean(x) data=df pweights=w repweights=reps repscale=95/96 strata=half;",
        "drop strata=",
        "+strata=",
        se=near(SURVEY_SE, 0.01),
    ),
    advice(
        "bootstrap mean(x) data=lone pweights=w strata=s",
        "Merge each",
        "+strata=half",
        se=near(SURVEY_SE),
    ),
    advice(
        "jackknife mean(x) pweights=w d=3",
        "Use bootstrap",
        "bootstrap mean(x) pweights=w",
        se=near(SURVEY_SE),
    ),
    advice(
        "permute mean(x) compare=g pweights=w",
        "Use test",
        "test mean(x) compare=g pweights=w",
        estimate=np.average(b, weights=df.w[1::2]) - np.average(a, weights=df.w[::2]),
    ),
    advice(
        "permute mean(x) compare=g cluster=firm+year",
        "Use test",
        "test mean(x) compare=g cluster=firm+year",
        estimate=b.mean() - a.mean(),
    ),
    advice(
        "bootstrap mean(shared) scheme=multistage",
        "needs cluster=",
        "+cluster=region/firm",
        se=near(BY_REGION, 0.4),
    ),
]

SERIES = [
    advice(
        "bootstrap mean(t)", "scheme=stationary", "+scheme=stationary", se=near(SERIES_SE, 0.25)
    ),
    advice(
        "bootstrap mean(t) by=half",
        "scheme=stationary",
        "+scheme=stationary",
        estimate=df.t[48:].mean(),
    ),
    advice(
        "bootstrap mean(t) compare=half",
        "scheme=stationary",
        "+scheme=stationary",
        estimate=df.t[48:].mean() - df.t[:48].mean(),
    ),
    advice(
        "bootstrap ols(t ~ x)",
        "scheme=stationary",
        "+scheme=stationary",
        estimate=ols("t ~ x").params.x,
    ),
    advice(
        "jackknife mean(t)",
        "bootstrap with scheme=stationary",
        "bootstrap mean(t) scheme=stationary",
        se=near(SERIES_SE, 0.25),
    ),
    advice(
        "permute mean(t) compare=half",
        "test with scheme=stationary",
        "test mean(t) compare=half scheme=stationary",
        estimate=df.t[48:].mean() - df.t[:48].mean(),
    ),
    advice(
        "test ols(t ~ x)", "scheme=stationary", "+scheme=stationary", estimate=ols("t ~ x").params.x
    ),
    advice(
        "bootstrap acf(t, 1)",
        "scheme=stationary",
        "+scheme=stationary",
        estimate=ACF,
        se=near(np.sqrt((1 - ACF**2) / 96), 0.4),
    ),
    advice(
        "bootstrap ar(t, 1)",
        "scheme=residual",
        "+scheme=residual",
        se=near(np.sqrt((1 - ACF**2) / 96), 0.25),
    ),
    advice(
        "jackknife acf(t, 1)",
        "scheme=stationary",
        "bootstrap acf(t, 1) scheme=stationary",
        estimate=ACF,
    ),
    advice("test acf(t, 1) under=pooled", "Use permute", "permute acf(t, 1)", p_value=near(0.005)),
    advice(
        "bootstrap ar(t, 1) scheme=residual strata=half",
        "use by=",
        "+strata= by=half",
        estimate=near(acf(df.t[48:])[1]),
    ),
    advice(
        'bootstrap acf(t[half == "q"], 1) scheme=stationary',
        "Use by=",
        "bootstrap acf(t, 1) scheme=stationary by=half",
        estimate=acf(df.t[48:])[1],
    ),
    advice(
        "bootstrap acf(t, 1) cluster=half",
        "use by=",
        "+cluster= by=half scheme=stationary",
        estimate=acf(df.t[48:])[1],
    ),
    advice(
        "bootstrap mean(t) scheme=stationary strata=half",
        "use by=",
        "+strata= by=half",
        estimate=df.t[48:].mean(),
    ),
    advice(
        "bootstrap mean(shared) scheme=stationary cluster=firm",
        "draws clusters whole",
        "+scheme=",
        se=near(BY_FIRM),
    ),
    advice(
        "bootstrap mean(t) scheme=stationary weights=w",
        "wmean(x, w)",
        "bootstrap wmean(t, w) scheme=stationary",
        estimate=np.average(df.t, weights=df.w),
        se=near(SERIES_SE, 0.25),
    ),
    advice(
        "bootstrap mean(t) scheme=stationary ci=bca",
        "Use ci=auto",
        "+ci=auto",
        se=near(SERIES_SE, 0.25),
    ),
    advice(
        "bootstrap mean(t) scheme=block block=96",
        "a shorter block=",
        "+block=8",
        se=near(SERIES_SE, 0.25),
    ),
    advice(
        "bootstrap acf(t, 1) scheme=block block=1", "leave it to be chosen", "+block=", estimate=ACF
    ),
    advice(
        "bootstrap median(t) scheme=stationary ci=t se=jackknife B=99",
        "Use se=nested",
        "+se=nested",
        estimate=df.t.median(),
    ),
]

DASK = [
    advice(
        "bootstrap mean(x) data=lazy", "add scheme=poisson", "+scheme=poisson", se=near(sem(df.x))
    ),
    advice(
        "bootstrap mean(shared) data=lazy cluster=firm",
        ".compute()",
        "+data=lazy.compute()",
        se=near(BY_FIRM),
    ),
    advice(
        "bootstrap mean(x) data=lazy scheme=poisson ci=bca",
        "Use ci=bc",
        "+ci=bc",
        lower=near(X - 2 * sem(df.x), 0.01),
    ),
    advice(
        "bootstrap median(x) data=lazy scheme=poisson",
        ".compute()",
        "+data=lazy.compute()",
        estimate=df.x.median(),
    ),
    advice(
        "bootstrap mean(x) data=lazy strata=half", ".compute()", "+data=lazy.compute()", estimate=X
    ),
    advice(
        "bootstrap mean(lazy.x);",
        "as data=lazy",
        "bootstrap mean(x) data=lazy scheme=poisson",
        estimate=X,
    ),
]


@pytest.mark.parametrize("advice", DESIGNS + SERIES)
def test_following_the_advice(advice):
    advice.check(**NAMES)


@pytest.mark.parametrize("advice", DASK)
def test_following_the_advice_on_dask(advice):
    advice.check(lazy=pytest.importorskip("dask.dataframe").from_pandas(df, npartitions=2))
