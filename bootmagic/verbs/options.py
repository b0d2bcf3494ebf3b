"""The options that several verbs take. A verb's folder declares those that are its own."""

from typing import Any

from bootmagic.base import parameters
from bootmagic.base.options import Reads, declare
from bootmagic.base.registry import Words
from bootmagic.inference.intervals import INTERVALS
from bootmagic.inference.multiplicity import ADJUSTMENTS
from bootmagic.inference.pvalues import RULES
from bootmagic.inference.scales import SCALES
from bootmagic.resampling.schemes.built_in import SCHEMES
from bootmagic.resampling.schemes.families import FAMILIES, family_of
from bootmagic.resampling.study.structure import ReplicateWeights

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
    "convergence": "How the results settle as the replicates, or the trials, accumulate.",
    "density": "The kernel density at each critical bandwidth.",
    "coverage": "Each interval's coverage and misses, against the level that it claims.",
    "pivots": "The studentized replicates of the bootstrap-t, against the normal density.",
    "stabilized": "Each replicate's standard error, and the scale of ci=stabilized.",
    "bias": "The ordinary and the better estimate of bias, as resamples accumulate.",
    "series": "The series, and a few of its resamples.",
    "residuals": "A model's residuals, against its fitted values or time.",
    "tree": "The tree that is fitted to all the rows.",
    "modes": "The number of modes of the density, against the bandwidth.",
    "power": "The power against n, or against the effect.",
}

_MOUSE = 'bootstrap mean(days) data="mouse"'
_ARMS = f"{_MOUSE} compare=group"
_DEVICES = 'bootstrap ols(amount ~ hours) data="hormone"'
_REPLICATED = SCHEMES["replicate"].example.removesuffix(" scheme=replicate")
_COVERAGE = "coverage mean(x) from=exponential(1) n=20 trials=200"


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


def _client(value: Any) -> Any:
    if not all(hasattr(value, name) for name in ("submit", "nthreads")):
        raise ValueError("a Dask Client")
    if value.status != "running":
        raise ValueError("a Dask Client that is still running")
    return value


declare(
    "data",
    "A pandas, Polars or Dask frame, a dict of columns, or a bundled data set in quotes. Its "
    "columns can then be named alone.",
    'bootstrap corr(LSAT, GPA) data="law"',
    applies="when the statement names one of its columns",
    mistaken_as=("df", "frame", "dataset"),
    reads=Reads.TABLE,
)
declare(
    "B",
    "The number of resamples: 9999 by default, 999 under coverage, power and test modes, and 200 "
    "under validate.",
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
declare(
    "seed",
    "Fixes the random draws. By default a fresh one, which the result shows.",
    f"{_MOUSE} seed=1",
    check=parameters.whole(0),
    mistaken_as=("random_state", "rng"),
)
declare(
    "level",
    "The confidence level, as 0.95, 95 or 95%; a list gives several.",
    f"{_MOUSE} level=90%,99%",
    check=_level,
    several=True,
    applies="to intervals, and to tests with B=auto",
    mistaken_as=("conf", "confidence", "confidence_level", "alpha", "conf_level"),
)
declare(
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
declare(
    "se",
    "How a studentized method finds each resample's standard error: a word, or an expression for "
    "each term. By default delta for smooth statistics, unless that would take numerical "
    "derivatives in over 400 units; otherwise nested.",
    f"{_MOUSE} ci=t se=sd(days)/sqrt(count(days))",
    words={
        "delta": "From the influence values.",
        "jackknife": "By deleting each unit of the resample. coverage also judges it as an se.",
        "textbook": (
            "A regression coefficient's classical one. ci=auto takes it under scheme=residual "
            "and parametric."
        ),
        "nested": "By resampling the resample, inner= times.",
    },
    several=True,
    applies="to ci=t, and to test with under=shift",
    reads=Reads.STATISTICS,
)
declare(
    "inner",
    "The number of nested resamples of each resample: 50 for se=nested, 25 for ci=stabilized and "
    "249 for ci=calibrated.",
    'bootstrap median(days) data="mouse" ci=t B=999 inner=100',
    check=parameters.whole(2, 10**6),
    applies="to se=nested, ci=stabilized and ci=calibrated",
)
declare(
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
    applies="to ci=t, basic, standard, normal, student, jackknife, satterthwaite and prewhitened; "
    "the others are the same on any scale",
)
declare(
    "null",
    "The value under the null hypothesis. Under bootstrap it adds the p-value that matches the "
    "interval; for modes it is a list of counts.",
    'test mean(days) data="mouse" null=50',
    check=parameters.number,
    several=True,
    applies="to a test of a value; under permute, to sign flips",
    mistaken_as=("mu", "h0", "popmean", "value"),
)
declare(
    "adjust",
    "Allow for many comparisons: add p_adjusted, over all terms, contrasts and groups. Under "
    "bootstrap, maxt also makes the limits simultaneous.",
    'test mean(amount) data="hormone" compare=lot adjust=holm',
    words={name: f"By {text}." for name, text in ADJUSTMENTS.items()},
    synonyms={"fdr": "bh", "fdr_bh": "bh", "max_t": "maxt"},
    applies="to tests, to bootstrap with null=, and as maxt to intervals",
    mistaken_as=("p_adjust", "correction"),
)
declare(
    "alternative",
    "The side of the alternative. Under bootstrap, less or greater gives a one-sided limit.",
    f"{_ARMS} alternative=greater null=0",
    words={name: f"{rule[0].upper()}{rule[1:]}." for name, rule in RULES.items()},
    synonyms={"two.sided": "two_sided", "twosided": "two_sided"},
    applies="to intervals and tests",
    mistaken_as=("tail", "side", "sided"),
)
declare(
    "by",
    "A separate analysis for each group of one or more columns.",
    f"{_MOUSE} by=group",
    reads=Reads.COLUMN,
    several=True,
    mistaken_as=("group", "groupby", "group_by", "groups"),
)
declare(
    "compare",
    "Contrast each level of this column with ref=, resampling within levels.",
    _ARMS,
    reads=Reads.COLUMN,
)
declare(
    "ref",
    "The level to compare with: by default the first in sorted or categorical order.",
    f'{_ARMS} ref="control"',
    words={"all": "Every pair of levels."},
    applies="with compare=",
    mistaken_as=("reference", "control", "baseline"),
    reads=Reads.LEVEL,
)
declare(
    "effect",
    "The contrast between levels.",
    f"{_ARMS} effect=lift",
    words={
        "diff": "Level − reference; the default.",
        "ratio": "Level / reference.",
        "lift": "Level / reference − 1.",
        "odds_ratio": "For a proportion: the level's odds, p / (1 − p), over the reference's.",
    },
    synonyms={"difference": "diff", "oddsratio": "odds_ratio"},
    applies="with compare=",
)
declare(
    "paired",
    "Whether columns are resampled together by row, where the expression leaves a choice.",
    'bootstrap mean(new) - mean(old) data="patch" paired=false',
    check=parameters.flag,
)
declare(
    "strata",
    "Resample, permute or split within these groups, keeping their sizes.",
    f"{_MOUSE} strata=group",
    reads=Reads.COLUMN,
    several=True,
    mistaken_as=("stratify", "stratum"),
)
declare(
    "cluster",
    "Draw, delete, permute or hold out these groups of rows whole. Write firm+year for factors "
    "that are crossed, animal/cell for nested ones, and a,b for their combinations. In a survey, "
    "the PSUs.",
    'bootstrap mean(amount) data="hormone" cluster=lot',
    reads=Reads.CLUSTERS,
    several=True,
    mistaken_as=("id", "ids", "subject", "psu"),
)
declare(
    "weights",
    "Unequal drawing probabilities; the estimate is the weighted one. For survey weights, which "
    "stay with their rows, use pweights=.",
    'bootstrap mean(amount) data="hormone" weights=hours',
    several=True,
    mistaken_as=("w", "prob", "sample_weight"),
    reads=Reads.NUMBERS,
)
declare(
    "pweights",
    "Survey weights: how many of the population each row stands for. They stay with their rows, "
    "and by= and compare= then mark domains.",
    'bootstrap mean(amount) data="hormone" pweights=hours strata=lot',
    several=True,
    mistaken_as=("pweight", "pw", "survey_weights", "sampling_weights"),
    reads=Reads.NUMBERS,
)
declare(
    "fpc",
    "The finite population correction: the number of PSUs in the population of each stratum, or "
    "the share that was sampled. Without pweights=, the weights follow from it.",
    'bootstrap corr(LSAT, GPA) data="law" fpc=82',
    several=True,
    reads=Reads.AMOUNT,
)
declare(
    "repweights",
    "A survey's published replicate weights, as a frame or matrix with a column for each "
    "replicate.",
    _REPLICATED,
    check=ReplicateWeights.read,
    mistaken_as=("replicate_weights",),
)
declare(
    "repscale",
    "The factor that makes a variance of the squared deviations under repweights=, such as 4/80; "
    "or one for each replicate.",
    _REPLICATED,
    check=parameters.positive,
    several=True,
    applies="with repweights=",
    mistaken_as=("rscales",),
)
declare(
    "freq",
    "How many cases each row stands for. The table is never expanded.",
    "bootstrap mean([1, 2, 3, 4, 5]) freq=[40, 10, 25, 300, 625]",
    several=True,
    mistaken_as=("counts", "count", "frequency"),
    reads=Reads.NUMBERS,
)
declare(
    "missing",
    "What to do with rows that have a missing value in a column in use.",
    f"{_MOUSE} missing=error",
    words={
        "drop": "Leave them out, and say so in a note; the default.",
        "error": "Refuse the data.",
    },
    mistaken_as=("nan_policy", "na_rm", "dropna", "na"),
)
declare(
    "scheme",
    "The way to resample.",
    f"{_MOUSE} scheme=balanced",
    words=Words(SCHEMES),
    synonyms={"pairs": "cases", "residuals": "residual", "blocks": "block"},
    applies="to bootstrap, coverage, and test with under=shift",
    mistaken_as=("sim",),
)
declare(
    "block",
    "The length of a block, or its mean under scheme=stationary.",
    'bootstrap mean(level) data="luteinizing" scheme=circular block=4',
    check=parameters.number_where(lambda length: length >= 1, "a length of at least 1"),
    words={"auto": "The default: Politis and White's rule."},
    applies="with scheme=block, circular or stationary",
    mistaken_as=("l", "block_size", "block_length"),
)
declare(
    "h",
    "The bandwidth of the noise: in the data's units for one column, in sds for several.",
    'bootstrap median(inches) data="rainfall" scheme=smooth h=3',
    check=parameters.number_where(lambda h: 0 <= h < 1e150, "a number, 0 or more"),
    applies="with scheme=smooth",
    mistaken_as=("bandwidth", "bw"),
)
declare(
    "m",
    "The size of a resample; with several samples, that of the smallest.",
    'bootstrap max(inches) data="rainfall" m=20',
    check=parameters.whole(1),
    applies="with scheme=cases or subsample",
    mistaken_as=("size",),
)
declare(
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
declare(
    "model",
    "The model that generates the resamples, where the statistic has none or several.",
    'bootstrap corr(amount, hours) data="hormone" scheme=residual model=ols(amount ~ hours)',
    applies="with scheme=residual, wild or parametric",
    reads=Reads.MODEL,
)
declare(
    "scale",
    "A column that the errors' spread is proportional to.",
    'bootstrap ols(log(survival) ~ 0 + dose) data="cell" scheme=residual scale=dose',
    applies="to a regression with scheme=residual",
    reads=Reads.NUMBERS,
)
declare(
    "covariates",
    "Whether the predictors are resampled along with the errors or responses.",
    f"{_DEVICES} scheme=residual covariates=resampled",
    words={
        "fixed": "Keep the predictors as they are; the default.",
        "resampled": "Draw them, independently of the errors.",
    },
    applies="to a regression with scheme=residual or parametric",
)
declare(
    "residuals",
    "Which residuals to resample.",
    f"{_DEVICES} scheme=residual residuals=leverage",
    words={
        "raw": "As they are; the default.",
        "leverage": "Divided by √(1 − leverage), which restores their variance.",
    },
    applies="with scheme=residual or wild",
)
declare(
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
declare(
    "jab",
    "Jackknife-after-bootstrap: the standard error of the standard error, and the rows behind it.",
    'bootstrap mean(y)/mean(z) data="patch" jab=true',
    check=parameters.flag,
)
declare(
    "robust",
    "Also show the robust standard error from this upper quantile of the replicates and its "
    "mirror image; a list gives several. The details always hold the one at 0.84.",
    'bootstrap mean(y)/mean(z) data="patch" robust=0.84,0.9,0.95',
    check=parameters.number_where(lambda share: 0.5 < share < 1, "a share between 0.5 and 1"),
    several=True,
)
declare(
    "shuffle",
    "The column to shuffle against all the others.",
    'permute mean(days[group == "treatment"]) - mean(days[group == "control"]) data="mouse" '
    "shuffle=group",
    reads=Reads.COLUMN,
    applies="to one sample, under permute or test with under=pooled",
)
declare(
    "from",
    "The distribution to simulate from: normal(mean, sd), exponential(mean), lognormal(mean, sd "
    "of the log), uniform(min, max), gamma(shape, scale), beta(a, b), t(df), chisq(df), "
    "poisson(mean), bernoulli(p), binormal(correlation), mvnormal(means, covariance), a frozen "
    "scipy.stats one, or a function of (n, rng). Give one for all the statistic's names, or one "
    "for each.",
    _COVERAGE,
    several=True,
    mistaken_as=("population",),
    reads=Reads.DISTRIBUTIONS,
)
declare(
    "n",
    "The size of each simulated sample or arm, in clusters under cluster=; a list gives several.",
    "coverage mean(x) from=exponential(1) n=10,40 trials=200",
    check=parameters.whole(2, 10**8),
    several=True,
)
declare(
    "truth",
    "The population value of each term, where it cannot be found from the population itself.",
    f"{_COVERAGE} truth=1",
    check=parameters.number,
    several=True,
)
declare(
    "trials",
    "The number of simulated samples, 1000 by default.",
    _COVERAGE,
    check=parameters.whole(2),
    mistaken_as=("simulations", "sims"),
)
declare(
    "plot",
    "The plot to show; a list gives several.",
    f"{_MOUSE} plot=qq,convergence",
    words=PLOTS,
    synonyms={"false": "none", "true": "auto", "histogram": "hist"},
    several=True,
)
declare(
    "jobs",
    "The number of local workers. By default, as many as pay off. It never changes the result.",
    f"{_MOUSE} jobs=1",
    check=parameters.whole(1, 1024),
    words={"auto": "As many as pay off; the default."},
    synonyms={"_1": "auto"},
    applies="without on=",
    mistaken_as=("n_jobs", "ncpus", "workers", "parallel", "cores"),
)
declare(
    "on",
    "A Dask Client whose workers run the resamples. The result is the same as locally.",
    f"{_MOUSE} on=client",
    check=_client,
    mistaken_as=("client",),
)
