"""Every option. A verb lists those that it takes."""

from typing import Any

from bootmagic.base import parameters
from bootmagic.base.registry import Words
from bootmagic.inference.intervals import INTERVALS
from bootmagic.inference.pvalues import RULES
from bootmagic.inference.scales import SCALES
from bootmagic.language.compiler.options import OPTIONS, Option
from bootmagic.resampling.schemes.built_in import SCHEMES
from bootmagic.resampling.schemes.families import FAMILIES, family_of
from bootmagic.verbs.validate.losses import LOSSES
from bootmagic.verbs.validate.methods import METHODS

PLOTS = {
    "auto": "The plot that answers the verb's question.",
    "none": "No plot.",
    "hist": "A histogram of the replicates, with the estimate and the interval or the tails.",
    "qq": "The replicates against normal quantiles.",
    "ecdf": "The replicates' distribution function.",
    "forest": "Each term's estimate and interval.",
    "box": "A box plot of each term's replicates.",
    "profile": "Some replicates of a vector, each as a line across its elements.",
    "curve": "The data, the fit, some replicate curves, and pointwise and simultaneous bands.",
    "estimation": "The raw values of each group beside the effect and its interval.",
    "influence": "Each row's influence, with the largest labelled.",
    "jab": "The standard error without each row, against that row's influence.",
    "convergence": "How the results settle as the replicates accumulate.",
    "density": "The kernel density at each critical bandwidth.",
    "coverage": "Each interval's coverage and misses, against the level that it claims.",
}

_MOUSE = 'bootstrap mean(days) data="mouse"'
_ARMS = f"{_MOUSE} compare=group"
_DEVICES = 'bootstrap ols(amount ~ hours) data="hormone"'
_VALIDATE = 'validate ols(amount ~ lot + hours) data="hormone"'
_COVERAGE = "coverage mean(x) from=exponential(1) n=20 trials=200"


def _declare(name: str, text: str, example: str, **traits: Any) -> None:
    OPTIONS.add(Option(name, text, example, **traits))


def _level(value: Any) -> float:
    wanted = "a level such as 0.95, 95 or 95%"
    level = parameters.number_where(lambda v: 0 < v < 1 or 1 < v < 100, wanted)(value)
    if 1 < level < 50:  # far more likely a significance level, or a slip
        raise ValueError(wanted)
    return level if level < 1 else round(level / 100, 15)


def _distribution(value: Any) -> Any:
    if isinstance(value, str):
        from scipy import stats

        value = getattr(stats, value, None)
        if not isinstance(value, stats.rv_continuous | stats.rv_discrete):
            value = None
    return family_of(value)


def _loss(value: Any) -> Any:
    try:
        return value if callable(value) else parameters.cost_matrix(value)
    except ValueError as wanted:
        raise ValueError(f"a function of (truth, prediction), {wanted}") from None


def _client(value: Any) -> Any:
    if not all(hasattr(value, name) for name in ("submit", "nthreads")):
        raise ValueError("a Dask Client")
    if value.status != "running":
        raise ValueError("a Dask Client that is still running")
    return value


_declare(
    "data",
    "A pandas, Polars or Dask frame, a dict of columns, or a bundled data set in quotes. Its "
    "columns can then be named alone.",
    'bootstrap corr(LSAT, GPA) data="law"',
    applies="when the statement names one of its columns",
    mistaken_as=("df", "frame", "dataset"),
)
_declare(
    "B",
    "The number of resamples: 9999 by default, 999 under coverage and 200 under validate.",
    f"{_MOUSE} B=2000",
    check=parameters.whole(2),
    words={
        "exact": "Enumerate every distinct resample, up to 10⁷.",
        "auto": "Go on until each limit's Monte Carlo error is under 1% of the interval's length, "
        "or until a test's decision at level= is clear.",
    },
    applies="to methods that draw resamples: under jackknife, with d=",
    mistaken_as=(
        "r",
        "n_resamples",
        "reps",
        "nboot",
        "n_boot",
        "resamples",
        "iterations",
        "times",
        "nsim",
        "permutations",
    ),
)
_declare(
    "seed",
    "Fixes the random draws. By default a fresh one, which the result shows.",
    f"{_MOUSE} seed=1",
    check=parameters.whole(0),
    mistaken_as=("random_state", "rng"),
)
_declare(
    "level",
    "The confidence level, as 0.95, 95 or 95%; a list gives several.",
    f"{_MOUSE} level=90%,99%",
    check=_level,
    several=True,
    applies="to intervals, and to tests with B=auto",
    mistaken_as=("conf", "confidence", "confidence_level", "alpha", "conf_level"),
)
_declare(
    "ci",
    "The kind of interval; a list gives several.",
    f"{_MOUSE} ci=bca,t",
    words=Words(
        INTERVALS,
        auto="The default: chosen from the statistic, the data and the scheme.",
        all="Every interval that is valid here, with its length and shape.",
        none="No interval.",
    ),
    synonyms={
        "perc": "percentile",
        "stud": "t",
        "studentized": "t",
        "bootstrap_t": "t",
        "norm": "normal",
        "stabilised": "stabilized",
    },
    several=True,
    mistaken_as=("type", "interval"),
)
_declare(
    "se",
    "How a studentized method finds each resample's standard error: a word, or an expression for "
    "each term. By default delta for smooth statistics and nested for others.",
    f"{_MOUSE} ci=t se=sd(days)/sqrt(count(days))",
    words={
        "delta": "From the influence values.",
        "jackknife": "By deleting each unit of the resample.",
        "textbook": (
            "A regression coefficient's classical one. ci=auto takes it under scheme=residual "
            "and parametric."
        ),
        "nested": "By resampling the resample, inner= times.",
    },
    several=True,
    applies="to ci=t, and to test with under=shift",
)
_declare(
    "inner",
    "The number of nested resamples of each resample: 50 for se=nested, 25 for ci=stabilized and "
    "249 for ci=calibrated.",
    'bootstrap median(days) data="mouse" ci=t B=999 inner=100',
    check=parameters.whole(2, 10**6),
    applies="to se=nested, ci=stabilized and ci=calibrated",
)
_declare(
    "transform",
    "Build the interval on this scale and map it back.",
    'bootstrap corr(LSAT, GPA) data="law" ci=t transform=atanh',
    words={
        **{
            n: f"For a statistic between {s.domain[0]:g} and {s.domain[1]:g}."
            for n, s in SCALES.items()
        },
        "none": "The statistic's own scale.",
    },
    applies="to ci=t, basic, standard, normal and student; the others are the same on any scale",
)
_declare(
    "null",
    "The value under the null hypothesis. Under bootstrap it adds the p-value that matches the "
    "interval; for modes it is a list of counts.",
    'test mean(days) data="mouse" null=50',
    check=parameters.number,
    several=True,
    applies="to a test of a value; under permute, to sign flips",
    mistaken_as=("mu", "h0", "popmean", "value"),
)
_declare(
    "alternative",
    "The side of the alternative. Under bootstrap, less or greater gives a one-sided limit.",
    f"{_ARMS} alternative=greater null=0",
    words={name: f"{rule[0].upper()}{rule[1:]}." for name, rule in RULES.items()},
    synonyms={"two.sided": "two_sided", "twosided": "two_sided"},
    applies="to intervals and tests",
    mistaken_as=("tail", "side", "sided"),
)
_declare(
    "by",
    "A separate analysis for each group of one or more columns.",
    f"{_MOUSE} by=group",
    columns=True,
    several=True,
    mistaken_as=("group", "groupby", "group_by", "groups"),
)
_declare(
    "compare",
    "Contrast each level of this column with ref=, resampling within levels.",
    _ARMS,
    columns=True,
)
_declare(
    "ref",
    "The level to compare with: by default the first in sorted or categorical order.",
    f'{_ARMS} ref="control"',
    words={"all": "Every pair of levels."},
    applies="with compare=",
    mistaken_as=("reference", "control", "baseline"),
)
_declare(
    "effect",
    "The contrast between levels.",
    f"{_ARMS} effect=lift",
    words={
        "diff": "Level − reference; the default.",
        "ratio": "Level / reference.",
        "lift": "Level / reference − 1.",
    },
    synonyms={"difference": "diff"},
    applies="with compare=",
)
_declare(
    "paired",
    "Whether columns are resampled together by row, where the expression leaves a choice.",
    'bootstrap mean(new) - mean(old) data="patch" paired=false',
    check=parameters.flag,
)
_declare(
    "strata",
    "Resample, permute or split within these groups, keeping their sizes.",
    f"{_MOUSE} strata=group",
    columns=True,
    several=True,
    mistaken_as=("stratify", "stratum"),
)
_declare(
    "cluster",
    "Draw, delete, permute or hold out these groups of rows whole.",
    'bootstrap mean(amount) data="hormone" cluster=lot',
    columns=True,
    several=True,
    mistaken_as=("id", "subject"),
)
_declare(
    "weights",
    "Unequal drawing probabilities; the estimate is the weighted one. For survey weights, which "
    "stay with their rows, use wmean.",
    'bootstrap mean(amount) data="hormone" weights=hours',
    columns=True,
    several=True,
    mistaken_as=("w", "prob", "sample_weight"),
)
_declare(
    "freq",
    "How many cases each row stands for. The table is never expanded.",
    "bootstrap mean([1, 2, 3, 4, 5]) freq=[40, 10, 25, 300, 625]",
    columns=True,
    several=True,
    mistaken_as=("counts", "count", "frequency"),
)
_declare(
    "missing",
    "What to do with rows that have a missing value in a column in use.",
    f"{_MOUSE} missing=error",
    words={
        "drop": "Leave them out, and say so in a note; the default.",
        "error": "Refuse the data.",
    },
    mistaken_as=("nan_policy", "na_rm", "dropna", "na"),
)
_declare(
    "scheme",
    "The way to resample.",
    f"{_MOUSE} scheme=balanced",
    words=Words(SCHEMES),
    synonyms={"pairs": "cases", "residuals": "residual", "blocks": "block"},
    applies="to bootstrap, coverage, and test with under=shift",
    mistaken_as=("sim",),
)
_declare(
    "block",
    "The length of a block, or its mean under scheme=stationary.",
    'bootstrap mean(level) data="luteinizing" scheme=circular block=4',
    check=parameters.number_where(lambda length: length >= 1, "a length of at least 1"),
    words={"auto": "The default: Politis and White's rule."},
    applies="with scheme=block, circular or stationary",
    mistaken_as=("l", "block_size", "block_length"),
)
_declare(
    "h",
    "The bandwidth of the noise: in the data's units for one column, in sds for several.",
    'bootstrap median(inches) data="rainfall" scheme=smooth h=3',
    check=parameters.number_where(lambda h: 0 <= h < 1e150, "a number, 0 or more"),
    applies="with scheme=smooth",
    mistaken_as=("bandwidth", "bw"),
)
_declare(
    "m",
    "The size of a resample; with several samples, that of the smallest.",
    'bootstrap max(inches) data="rainfall" m=20',
    check=parameters.whole(1),
    applies="with scheme=cases or subsample",
    mistaken_as=("size",),
)
_declare(
    "dist",
    "The distribution to fit: a named family, a scipy.stats distribution (a frozen one is used as "
    "it is), or a function of (data, rng) that returns new data.",
    f"{_MOUSE} scheme=parametric dist=gamma",
    check=_distribution,
    words={name: f"The {name} family, fitted by maximum likelihood." for name in FAMILIES},
    synonyms={"norm": "normal", "gaussian": "normal", "mvnormal": "normal", "exp": "exponential"},
    applies="with scheme=parametric",
    mistaken_as=("distribution", "family"),
)
_declare(
    "model",
    "The model that generates the resamples, where the statistic has none or several.",
    'bootstrap corr(amount, hours) data="hormone" scheme=residual model=ols(amount ~ hours)',
    applies="with scheme=residual, wild or parametric",
)
_declare(
    "scale",
    "A column that the errors' spread is proportional to.",
    'bootstrap ols(log(survival) ~ 0 + dose) data="cell" scheme=residual scale=dose',
    columns=True,
    applies="to a regression with scheme=residual",
)
_declare(
    "covariates",
    "Whether the predictors are resampled along with the residuals.",
    f"{_DEVICES} scheme=residual covariates=resampled",
    words={
        "fixed": "Keep the predictors as they are; the default.",
        "resampled": "Draw them, independently of the residuals.",
    },
    applies="to a regression with scheme=residual",
)
_declare(
    "residuals",
    "Which residuals to resample.",
    f"{_DEVICES} scheme=residual residuals=leverage",
    words={
        "raw": "As they are; the default.",
        "leverage": "Divided by √(1 − leverage), which restores their variance.",
    },
    applies="with scheme=residual or wild",
)
_declare(
    "signs",
    "The random multipliers of the wild bootstrap.",
    f"{_DEVICES} scheme=wild signs=webb",
    words={
        "rademacher": "−1 or 1; the default.",
        "mammen": "Two values that keep the residuals' skewness.",
        "webb": "Six values, for a dozen clusters or fewer.",
    },
    applies="with scheme=wild, and to test of least-squares coefficients",
)
_declare(
    "jab",
    "Jackknife-after-bootstrap: the standard error of the standard error, and the rows behind it.",
    'bootstrap mean(y)/mean(z) data="patch" jab=true',
    check=parameters.flag,
)
_declare(
    "d",
    "Delete d rows at a time: every subset if there are at most B, else B random ones. It repairs "
    "the jackknife of a median, for d between √n and n.",
    'jackknife median(days) data="mouse" d=6',
    check=parameters.whole(1),
)
_declare(
    "shuffle",
    "The column to shuffle against all the others.",
    'permute mean(days[group == "treatment"]) - mean(days[group == "control"]) data="mouse" '
    "shuffle=group",
    columns=True,
    applies="to one sample, under permute or test with under=pooled",
)
_declare(
    "under",
    "How the null hypothesis is imposed.",
    'test mean(days) data="mouse" compare=group under=pooled',
    words={
        "shift": "Studentize, so that samples may differ in spread and shape; the default.",
        "pooled": "Draw every sample from the pooled values, as one distribution.",
    },
)
_declare(
    "method",
    "The estimate of prediction error; a list gives several.",
    f"{_VALIDATE} method=loo,b632",
    words=Words(METHODS, all="Every method that is valid here."),
    synonyms={"cv": "kfold", "loocv": "loo", "632": "b632", ".632": "b632"},
    several=True,
)
_declare(
    "k",
    "The number of folds, 10 by default. A holdout keeps back 1/k of the rows, by default a "
    "quarter.",
    f"{_VALIDATE} k=5",
    check=parameters.whole(2),
    applies="to method=kfold and holdout, without folds=",
    mistaken_as=("cv", "n_splits"),
)
_declare(
    "folds",
    "A column that gives each row's fold, in place of random folds.",
    'validate ols(amount ~ hours) data="hormone" folds=lot',
    columns=True,
    applies="to method=kfold",
)
_declare(
    "repeats",
    "How many times to split afresh.",
    f"{_VALIDATE} repeats=20",
    check=parameters.whole(1, 10**5),
    applies="to method=kfold and holdout, without folds=",
)
_declare(
    "loss",
    "The cost of a prediction: a word, a cost matrix with a row for each true class, or a function "
    "of (truth, prediction). By default squared, or misclass for a classifier.",
    f"{_VALIDATE} loss=absolute",
    check=_loss,
    words=Words(LOSSES),
    synonyms={"mse": "squared", "mae": "absolute", "log_loss": "logloss"},
    mistaken_as=("scoring", "metric", "cost"),
)
_declare(
    "breakdown",
    "Also give the error within each group of this column, from the same fits.",
    f"{_VALIDATE} method=loo breakdown=lot",
    columns=True,
)
_declare(
    "from",
    "The distribution to simulate from: normal(mean, sd), exponential(mean), lognormal(mean, sd "
    "of the log), uniform(min, max), gamma(shape, scale), beta(a, b), t(df), chisq(df), "
    "poisson(mean), bernoulli(p), binormal(correlation), mvnormal(means, covariance), a frozen "
    "scipy.stats one, or a function of (n, rng). Give one for all the statistic's names, or one "
    "for each.",
    _COVERAGE,
    several=True,
    mistaken_as=("population",),
)
_declare(
    "n",
    "The size of each simulated sample, in clusters under cluster=; a list gives several.",
    "coverage mean(x) from=exponential(1) n=10,40 trials=200",
    check=parameters.whole(2, 10**8),
    several=True,
)
_declare(
    "truth",
    "The population value of each term, where it cannot be found from the population itself.",
    f"{_COVERAGE} truth=1",
    check=parameters.number,
    several=True,
)
_declare(
    "trials",
    "The number of simulated samples, 1000 by default.",
    _COVERAGE,
    check=parameters.whole(2),
    mistaken_as=("simulations", "sims"),
)
_declare(
    "plot",
    "The plot to show; a list gives several.",
    f"{_MOUSE} plot=qq,convergence",
    words=PLOTS,
    synonyms={"false": "none", "true": "auto", "histogram": "hist"},
    several=True,
)
_declare(
    "jobs",
    "The number of local workers. By default, as many as pay off. It never changes the result.",
    f"{_MOUSE} jobs=1",
    check=parameters.whole(1, 1024),
    words={"auto": "As many as pay off; the default."},
    synonyms={"_1": "auto"},
    applies="without on=",
    mistaken_as=("n_jobs", "ncpus", "workers", "parallel", "cores"),
)
_declare(
    "on",
    "A Dask Client whose workers run the resamples. The result is the same as locally.",
    f"{_MOUSE} on=client",
    check=_client,
    mistaken_as=("client",),
)
