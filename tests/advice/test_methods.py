"""Advice on which scheme, interval, test or verb to use."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from advice.following import a, advice, b, df, near, ols, p_near, sem
from scipy import stats
from sklearn.model_selection import GroupKFold, KFold

X, SE, LINE = df.x.mean(), sem(df.x), ols("y ~ x")
LOWER = near(X - 2 * SE, 0.01)
MEDIAN_SE = near(0.2, 0.5)  # this sample is sparse at its median
WELCH = p_near(stats.ttest_ind(a, b, equal_var=False).pvalue)
AT_FIVE = p_near(stats.ttest_1samp(df.x, 5).pvalue)
LOGIT = smf.logit("e ~ x", df).fit(disp=0)
WLS = smf.wls("y ~ x", df, weights=df.w).fit()
PRESS = np.mean(LINE.get_influence().resid_press ** 2)
NAMES = {
    "wide": 5 + 6 * (b[:12] - 5),
    "rare": df.assign(r=df.id < 3, level=np.where(df.id == 0, "z", "a")),
    "KFold": KFold,
    "GroupKFold": GroupKFold,
}

SCHEMES = [
    advice(
        "bootstrap mean(x) scheme=wild",
        "model=ols(y ~ x)",
        "bootstrap mean(x) scheme=wild model=ols(x ~ 1)",
        se=near(SE),
    ),
    advice(
        "bootstrap logit(e ~ x) scheme=residual",
        "scheme=parametric",
        "+scheme=parametric",
        se=near(LOGIT.bse.x, 0.2),
    ),
    advice(
        "bootstrap ols(e ~ x) scheme=wild",
        "scheme=cases",
        "+scheme=cases",
        se=near(ols("e ~ x", cov_type="HC1").bse.x),
    ),
    advice(
        "bootstrap ols(e ~ x) scheme=parametric",
        "Use logit",
        "bootstrap logit(e ~ x) scheme=parametric",
        estimate=LOGIT.params.x,
    ),
    advice(
        "bootstrap logit(e ~ x) scheme=parametric dist=normal",
        "Drop dist=",
        "+dist=",
        se=near(LOGIT.bse.x, 0.2),
    ),
    advice(
        "bootstrap ols(y ~ x, weights=w) scheme=residual",
        "add scale=1/sqrt(w)",
        "+scale=1/sqrt(w)",
        se=near(WLS.bse.x),
    ),
    advice(
        "bootstrap ols(y ~ x, weights=w) scheme=residual",
        "scheme=wild",
        "+scheme=wild",
        se=near(WLS.HC1_se.x),
    ),
    advice(
        "bootstrap ols(y ~ x, weights=w) scheme=parametric",
        "Use scheme=cases",
        "+scheme=cases",
        se=near(WLS.HC1_se.x),
    ),
    advice(
        "bootstrap ols(y[e == 1] ~ x) scheme=residual",
        "use by=",
        "bootstrap ols(y ~ x) scheme=residual by=e",
        se=near(ols("y ~ x", df[df.e == 1]).bse.x),
    ),
    advice(
        "bootstrap ols(y ~ x) scheme=residual cluster=firm",
        "wild",
        "+scheme=wild",
        se=near(ols("y ~ x", cov_type="cluster", cov_kwds={"groups": df.firm}).bse.x),
    ),
    advice(
        "bootstrap ols(y ~ x) scheme=wild cluster=firm compare=g",
        "scheme=cases",
        "+scheme=cases",
        estimate=ols("y ~ x * g").params.iloc[-1],
    ),
    advice(
        "bootstrap ols(y ~ level) data=rare",
        "scheme=residual",
        "+scheme=residual",
        se=near(ols("y ~ level", NAMES["rare"]).bse.iloc[1]),
    ),
    advice(
        "bootstrap corr(x, y) scheme=parametric dist=gamma",
        "Use dist=normal",
        "+dist=normal",
        se=near((1 - LINE.rsquared) / np.sqrt(95)),
    ),
    advice(
        'bootstrap mean(x[g == "a"]) scheme=smooth', "Add strata=g", "+strata=g", se=near(sem(a))
    ),
    advice(
        "bootstrap mean(x[k == 1]) scheme=parametric",
        "Add strata=k",
        "+strata=k",
        se=near(sem(df.x[df.k == 1])),
    ),
    advice(
        "bootstrap mean(e) scheme=smooth", "Use scheme=cases", "+scheme=cases", se=near(sem(df.e))
    ),
    advice(
        "bootstrap mean(k > 1) scheme=smooth h=3",
        "scheme=cases",
        "+scheme=cases h=",
        se=near(sem(df.k > 1)),
    ),
    advice("bootstrap sum(x) m=20", "Use scheme=cases", "+m=", se=near(96 * SE)),
    advice("bootstrap mean(x) scheme=subsample m=96", "a smaller m=", "+m=20", se=near(SE)),
    advice("bootstrap max(u)", "scheme=subsample", "+scheme=subsample", upper=near(1.04, 0.04)),
    advice(
        "jackknife max(u)",
        "scheme=subsample",
        "bootstrap max(u) scheme=subsample",
        upper=near(1.04, 0.04),
    ),
]

INTERVALS = [
    advice("bootstrap plain(x) ci=abc", "Use ci=bca", "+ci=bca", lower=LOWER),
    advice("bootstrap mean(x) m=40 ci=bca", "Use ci=", "+ci=basic", lower=LOWER),
    advice(
        "bootstrap median(x) ci=abc",
        "Use ci=auto",
        "+ci=auto",
        lower=near(np.sort(df.x)[38], 0.02),
    ),
    advice(
        "bootstrap median(x) ci=t se=jackknife B=99",
        "se=nested",
        "+se=nested B=399",
        lower=near(np.sort(df.x)[38], 0.1),
    ),
    advice("bootstrap median(x) scheme=parametric ci=abc", "Use ci=bca", "+ci=bca", se=MEDIAN_SE),
    advice(
        "bootstrap plain(x) ci=t se=delta B=99",
        "se=jackknife",
        "+se=jackknife",
        lower=near(X - 2 * SE, 0.02),
    ),
    advice("bootstrap mean(x) ci=t se=textbook", "Use se=delta", "+se=delta", lower=LOWER),
    advice(
        "bootstrap mean(x) compare=g ci=t se=sd(x)",
        "Use se=delta",
        "+se=delta",
        se=near(np.hypot(sem(a), sem(b))),
    ),
    advice("bootstrap mean(x) B=19", "Raise B=", "+B=999", lower=LOWER),
    advice("bootstrap mean(x) B=exact", "B=99999", "+B=99999", se=near(SE, 0.02)),
    advice("bootstrap mean(x) plot=jab", "needs jab=true", "+jab=true", se=near(SE)),
    advice("jackknife median(x)", "d=10 or more", "+d=10 B=3999", se=MEDIAN_SE),
    advice("jackknife median(x) cluster=firm", "or more", "+d=5 B=399", se=MEDIAN_SE),
    advice(
        "jackknife median(x) freq=k", "or more", "+d=17 B=399", estimate=df.x.repeat(df.k).median()
    ),
    advice("jackknife sum(x)", "use bootstrap", "bootstrap sum(x)", se=near(96 * SE)),
    advice(
        "jackknife plain(x) strata=half",
        "a weights parameter",
        "jackknife weighted(x) strata=half",
        se=np.hypot(sem(df.x[:48]), sem(df.x[48:])) / 2,
    ),
]

TESTS = [
    advice(
        "permute mean(x) compare=g null=0.1",
        "Use test",
        "test mean(x) compare=g null=0.1",
        p_value=p_near(stats.ttest_ind(a + 0.1, b).pvalue),
    ),
    advice(
        "permute mean(a) - mean(wide);",
        "test with under=shift",
        "test mean(a) - mean(wide) under=shift;",
        p_value=p_near(stats.ttest_ind(a, NAMES["wide"], equal_var=False).pvalue),
    ),
    advice(
        "permute mean(a) - mean(b) - 1;",
        "test with null=",
        "test mean(a) - mean(b) null=1;",
        p_value=p_near(0),
    ),
    advice("permute mean(x) - 5", "as in mean(x - 1)", "permute mean(x - 5)", p_value=AT_FIVE),
    advice(
        "permute sd(x) null=1",
        "Use test",
        "test sd(x) null=1",
        p_value=near(
            2 * min(stats.chi2(95).cdf(95 * df.x.var()), stats.chi2(95).sf(95 * df.x.var())), 0.8
        ),
    ),
    advice(
        "permute mean(x > 5) null=0.4",
        "use test",
        "test mean(x > 5) null=0.4",
        p_value=p_near(stats.binomtest(sum(df.x > 5), 96, 0.4).pvalue),
    ),
    advice(
        'permute mean(x[g == "a"]) - mean(x[g == "b"])', "shuffle=g", "+shuffle=g", p_value=WELCH
    ),
    advice(
        'permute mean(x[g == "a"]) - mean(x[g == "b"])',
        "use test",
        'test mean(x[g == "a"]) - mean(x[g == "b"])',
        p_value=WELCH,
    ),
    advice("permute mean(x) shuffle=g", "use compare=", "+shuffle= compare=g", p_value=WELCH),
    advice(
        "permute mean(x) - mean(y) shuffle=x",
        "drop shuffle=",
        "+shuffle=",
        p_value=p_near(stats.ttest_rel(df.x, df.y).pvalue),
    ),
    advice(
        "permute corr(x, u) cluster=firm",
        "strata= in place of cluster=",
        "+cluster= strata=firm",
        estimate=df.x.corr(df.u),
    ),
    advice(
        "permute ols(y ~ x + u) cluster=firm",
        "Use test",
        "test ols(y ~ x + u) cluster=firm",
        p_value=p_near(
            ols("y ~ x + u", cov_type="cluster", cov_kwds={"groups": df.firm}, use_t=True).pvalues.u
        ),
    ),
    advice(
        "permute ols(y ~ u | firm)",
        "Use test",
        "test ols(y ~ u | firm)",
        p_value=p_near(ols("y ~ u + C(firm)").pvalues.u),
    ),
    advice(
        "permute ols(y ~ u | firm)",
        "shuffle= a predictor",
        "+shuffle=u",
        p_value=p_near(ols("y ~ u + C(firm)").pvalues.u),
    ),
    advice(
        'permute coef(ols(y ~ x), "Intercept")',
        "Use test",
        'test coef(ols(y ~ x), "Intercept")',
        p_value=p_near(LINE.pvalues.Intercept),
    ),
    advice(
        "permute logit(e ~ u + x)",
        "use test",
        "test logit(e ~ u + x)",
        p_value=p_near(smf.logit("e ~ u + x", df).fit(disp=0).pvalues.x),
    ),
    advice(
        "permute logit(e ~ u + x)",
        "shuffle=x",
        "+shuffle=x",
        p_value=p_near(smf.logit("e ~ u + x", df).fit(disp=0).pvalues.x),
    ),
    advice(
        "permute corr(x, y) - corr(x, u) + 0 * sd(k)",
        "test",
        "test corr(x, y) - corr(x, u)",
        p_value=p_near(0),
    ),
    advice(
        "permute corr(x, u) freq=k cluster=firm",
        "test",
        "test corr(x, u) freq=k cluster=firm",
        estimate=df.x.repeat(df.k).corr(df.u.repeat(df.k)),
    ),
    advice("permute mean(x) compare=g B=9", "Raise B=", "+B=399", p_value=WELCH),
    advice("test mean(x) null=5 under=pooled", "Use under=shift", "+under=shift", p_value=AT_FIVE),
    advice(
        "test mean(x) compare=g null=1 under=pooled",
        "Use under=shift",
        "+under=shift",
        p_value=p_near(0),
    ),
    advice(
        "test mean(x) null=5 scheme=subsample",
        "Use bootstrap with null=",
        "bootstrap mean(x) null=5 scheme=subsample",
        p_value=AT_FIVE,
    ),
    advice("test mean(x) compare=g B=exact", "give a number", "+B=399", p_value=WELCH),
    advice(
        "test ks(a, b) under=shift;",
        "Use under=pooled",
        "test ks(a, b) under=pooled B=399;",
        p_value=p_near(stats.ks_2samp(a, b).pvalue),
    ),
    advice(
        "test anova(x, g) cluster=firm",
        "test ols(x ~ g)",
        "test ols(x ~ g) cluster=firm",
        p_value=p_near(stats.ttest_1samp((b - a).reshape(16, 3).mean(axis=1), 0).pvalue),
    ),
    advice(
        "test anova(x, g) strata=half",
        "Use permute",
        "permute anova(x, g) strata=half",
        p_value=WELCH,
    ),
    advice(
        "test anova(x, g) pweights=w",
        "with compare=",
        "test mean(x) compare=g pweights=w",
        p_value=p_near(smf.wls("x ~ g", df, weights=df.w).fit(cov_type="HC1").pvalues.iloc[1]),
    ),
    advice(
        "test r2(ols(y ~ u))",
        "use permute",
        "permute r2(ols(y ~ u))",
        p_value=p_near(ols("y ~ u").f_pvalue),
    ),
    advice(
        "permute sd(a) / sd(b) paired=false alternative=abs;",
        "Use two_sided",
        "+alternative=two_sided",
        estimate=a.std() / b.std(),
    ),
]

OTHER_VERBS = [
    advice("validate ols(t ~ 1)", "method=forward", "+method=forward", error=near(df.t.var(), 0.5)),
    advice("validate ols(y ~ x) folds=5", "use k=", "+folds= k=5", error=near(PRESS, 0.05)),
    advice(
        "validate ols(y ~ x) loss=rmse",
        "write metric=rmse",
        "+loss= metric=rmse",
        value=near(PRESS**0.5, 0.1),
    ),
    advice(
        "validate ols(y ~ x) loss=misclass",
        "Use loss=squared",
        "+loss=squared",
        error=near(PRESS, 0.05),
    ),
    advice(
        "validate ols(y ~ x) metric=r2 k=96",
        "method=loo",
        "+k= method=loo",
        value=1 - PRESS / df.y.var(ddof=0),
    ),
    advice(
        "validate ols(y ~ x) folds=KFold(5) cluster=firm",
        "Use GroupKFold",
        "+folds=GroupKFold(5)",
        error=near(PRESS, 0.05),
    ),
    advice(
        "validate ols(y ~ x) folds=GroupKFold(5)",
        "give cluster=",
        "+cluster=firm",
        error=near(PRESS, 0.05),
    ),
    advice(
        "validate ols(y ~ x | firm) cluster=firm",
        "Drop its effect",
        "validate ols(y ~ x) cluster=firm",
        error=near(PRESS, 0.05),
    ),
    advice(
        "power mean(x) pweights=w shift=0.5 n=64 trials=200 B=99",
        "Without the weights",
        "+pweights=",
        power=near(0.8, 0.2),
    ),
    advice(
        "validate loess(y ~ x) method=bic",
        "Use method=kfold",
        "+method=kfold",
        error=near(PRESS, 0.15),
    ),
    advice(
        "validate logit(e ~ x) metric=auc k=32",
        "strata= the response",
        "+strata=e",
        value=near(0.5, 0.4),
    ),
    advice(
        "validate ols(y[e == 1] ~ x)",
        "use by=",
        "validate ols(y ~ x) by=e",
        error=near(np.mean(ols("y ~ x", df[df.e == 1]).get_influence().resid_press ** 2), 0.1),
    ),
    advice(
        "coverage mean(x) from=normal(0, 1) trials=200",
        "as in n=30",
        "+n=30",
        coverage=near(0.95, 0.05),
    ),
    advice(
        "coverage sum(x) from=normal(1, 1) n=30 trials=200",
        "give truth=",
        "+truth=30",
        coverage=near(0.95, 0.05),
    ),
    advice(
        "coverage mean(x) from=df n=30 trials=200",
        "use data=",
        "+from= data=df",
        coverage=near(0.95, 0.05),
    ),
    advice(
        "coverage mean(x) fpc=1000 n=30 trials=200", "drop fpc=", "+fpc=", coverage=near(0.95, 0.05)
    ),
    advice(
        "power mean(x) trials=200 target=0.8 B=99",
        "Give a shift=",
        "+shift=0.5 target= n=64",
        power=near(stats.norm.cdf(0.5 / df.x.std() * 32**0.5 - 2), 0.15),
    ),
    advice(
        "power mean(x) - mean(y) from=normal(0.5, 1),normal(0, 1) trials=200 B=99",
        "as in n=30",
        "+n=64",
        power=near(0.8, 0.15),
    ),
    advice(
        "power mean(x) shift=0.5 n=64 trials=200 B=9", "Raise B=", "+B=99", power=near(0.8, 0.2)
    ),
]


@pytest.mark.parametrize("advice", SCHEMES + INTERVALS + TESTS + OTHER_VERBS)
def test_following_the_advice(advice):
    advice.check(**NAMES)
