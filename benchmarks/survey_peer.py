"""Estimates and standard errors beside those of R's survey package, on its api and nhanes data.

It needs Rscript with that package, which also supplies the data.
"""

import subprocess
import tempfile
from pathlib import Path

import pandas as pd
from common import print_table

import bootmagic

SETUP = """
suppressMessages(library(survey)); data(api); data(nhanes)
strat <- svydesign(~1, strata=~stype, weights=~pw, fpc=~fpc, data=apistrat)
clus1 <- svydesign(~dnum, weights=~pw, fpc=~fpc, data=apiclus1)
clus2 <- svydesign(~dnum+snum, weights=~pw, data=apiclus2)
health <- svydesign(~SDMVPSU, strata=~SDMVSTRA, weights=~WTMEC2YR, nest=TRUE, data=nhanes)
deleted <- as.svrepdesign(svydesign(~dnum, weights=~pw, data=apiclus1), type="JK1", mse=TRUE)
reps <- weights(deleted, "analysis")
for (name in c("apistrat", "apiclus1", "apiclus2", "nhanes", "reps"))
  write.csv(get(name), paste0(name, ".csv"), row.names=FALSE)
show <- function(x, at) cat(coef(x)[at], SE(x)[at], "\\n")
"""
DESIGNS = {
    "strat": "data=apistrat pweights=pw strata=stype fpc=fpc",
    "clus1": "data=apiclus1 pweights=pw cluster=dnum fpc=fpc",
    "clus2": "data=apiclus2 pweights=pw cluster=dnum/snum",
    "health": "data=nhanes pweights=WTMEC2YR strata=SDMVSTRA cluster=SDMVPSU",
    "deleted": "data=apiclus1 pweights=pw repweights=reps repscale=14/15",
}
# The design, our words, R's, and which row of the answer to compare.
CASES = [
    ("strat", "mean(api00)", "svymean(~api00, D)", 1),
    ("strat", "sum(enroll)", "svytotal(~enroll, D)", 1),
    ("strat", "sum(enroll) by=awards", "svyby(~enroll, ~awards, D, svytotal)", 2),
    ("strat", "var(api00)", "svyvar(~api00, D)", 1),
    ("strat", "median(api00)", "svyquantile(~api00, D, 0.5)", 1),
    ("strat", "ols(api00 ~ ell + meals)", "svyglm(api00 ~ ell + meals, D)", 3),
    ("clus1", "mean(api00)", "svymean(~api00, D)", 1),
    ("clus1", "sum(enroll)", "svytotal(~enroll, D)", 1),
    ("clus2", "mean(api00)", "svymean(~api00, D)", 1),
    ("health", "mean(HI_CHOL)", "svymean(~HI_CHOL, D, na.rm=TRUE)", 1),
    ("health", "mean(HI_CHOL) by=race", "svyby(~HI_CHOL, ~race, D, svymean, na.rm=TRUE)", 3),
    ("health", "mean(HI_CHOL) compare=RIAGENDR", "svyglm(HI_CHOL ~ RIAGENDR, D)", 2),
    (
        "health",
        "logit(HI_CHOL ~ RIAGENDR)",
        "svyglm(HI_CHOL ~ RIAGENDR, D, family=quasibinomial)",
        2,
    ),
    ("deleted", "mean(api00)", "svymean(~api00, D)", 1),
    ("deleted", "ols(api00 ~ ell)", "svyglm(api00 ~ ell, D)", 2),
]


def from_r():
    """R's estimate and se for each case, and its data."""
    script = SETUP + "".join(f"D <- {d}; show({call}, {at})\n" for d, _, call, at in CASES)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "peer.R").write_text(script)
        printed = subprocess.check_output(["Rscript", "peer.R"], cwd=folder, text=True)
        frames = {path.stem: pd.read_csv(path) for path in Path(folder).glob("*.csv")}
    return [map(float, line.split()) for line in printed.splitlines()], frames


def rows():
    answers, frames = from_r()
    for (design, words, _, at), (estimate, se) in zip(CASES, answers, strict=True):
        text = f"bootstrap {words} {DESIGNS[design]} seed=1"
        ours = bootmagic.run(text, frames).table.head(at).iloc[-1]  # compare= gives only one
        data = DESIGNS[design].split()[0].removeprefix("data=") + (
            ", replicates" if design == "deleted" else ""
        )
        yield [data, f"`{words}`", f"{ours.estimate / estimate:.4f}", f"{ours.se / se:.3f}"]


if __name__ == "__main__":
    print_table(["Data", "Statistic", "Estimate ÷ R's", "se ÷ R's"], rows())
