"""What the schemes gain over drawing rows: python benchmarks/schemes.py [trials] [designs]"""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from common import print_table
from scipy.signal import lfilter

import bootmagic

Data = dict[str, np.ndarray]
Simulate = Callable[[np.random.Generator], Data]
Case = tuple[str, Simulate, str, float]  # the data's name and source, the words, the truth
SURVEY = "pweights=w strata=stratum cluster=psu"


def clustered(rng: np.random.Generator) -> Data:
    ids = np.repeat(np.arange(30), rng.integers(2, 19, 30))
    return {"x": rng.normal(size=30)[ids] + rng.normal(size=len(ids)), "id": ids}


def series(rng: np.random.Generator) -> Data:
    return {"x": lfilter([1], [1, -0.6], rng.normal(size=300))[100:]}


def uniform(rng: np.random.Generator) -> Data:
    return {"x": rng.uniform(-1, 0, 100)}


def crossed(firms: int, years: int, sds: tuple[float, float]) -> Simulate:
    """x and y are unrelated. Each has noise of sd 1, and firm and year effects of these sds."""

    def simulate(rng: np.random.Generator) -> Data:
        firm, year = np.indices((firms, years)).reshape(2, -1)
        x, y = (
            rng.normal(0, sds[0], firms)[firm]
            + rng.normal(0, sds[1], years)[year]
            + rng.normal(size=len(firm))
            for _ in range(2)
        )
        return {"x": x, "y": y, "firm": firm, "year": year}

    return simulate


def nested(rng: np.random.Generator) -> Data:
    animal, cell, _ = np.indices((10, 5, 4)).reshape(3, -1)
    cell = 5 * animal + cell
    y = rng.normal(0, 0.5, 10)[animal] + rng.normal(size=50)[cell] + rng.normal(size=200)
    return {"y": y, "animal": animal, "cell": cell}


def design_cases() -> Iterator[Case]:
    for firms, years, sds, label in [
        (40, 25, (1, 1), "both matter"),
        (15, 10, (1, 1), "both matter"),
        (40, 25, (1, 0), "only firms matter"),
        (40, 25, (0, 0), "neither matters"),
    ]:
        for statistic in ("mean(y)", 'coef(ols(y ~ x), "x")'):
            name, simulate = f"{firms} firms × {years} years; {label}", crossed(firms, years, sds)
            yield name, simulate, f"bootstrap {statistic} cluster=firm+year", 0.0
        yield name, simulate, "jackknife mean(y) cluster=firm+year", 0.0
    for options in ("", " scheme=multistage"):
        yield (
            "10 animals × 5 cells × 4 rows",
            nested,
            f"bootstrap mean(y) cluster=animal/cell{options}",
            0.0,
        )
    yield from survey_cases()


def survey_cases() -> Iterator[Case]:
    """A fixed population: 15 strata of 40 PSUs of 60 people. A high x is oversampled."""
    rng = np.random.default_rng(0)
    stratum, psu, _ = np.indices((15, 40, 60))
    x = rng.normal(size=stratum.shape) + rng.normal(0, 0.3, (15, 40, 1))
    y = stratum / 10 + x + rng.normal(0, 0.5, (15, 40, 1)) + rng.normal(size=x.shape)
    old, chance = rng.random(x.shape) < 0.2, np.where(x > 0.5, 0.5, 0.17)

    def survey(psus: int) -> Simulate:
        def simulate(rng: np.random.Generator) -> Data:
            drawn = rng.random((15, 40, 1)).argsort(axis=1) < psus
            seen = drawn & (rng.random(x.shape) < (chance if psus == 2 else 1))
            w = 40 / psus / (chance if psus == 2 else np.ones(x.shape))
            columns = {"x": x, "y": y, "old": old, "stratum": stratum, "psu": psu, "w": w}
            return {name: values[seen] for name, values in columns.items()}

        return simulate

    truths = {
        "mean(y)": y.mean(),
        "sum(y)": y.sum(),
        "median(y)": np.median(y),
        "mean(y > 3) transform=none": np.mean(y > 3),
        "mean(y > 3) transform=logit": np.mean(y > 3),
        "mean(y[old])": y[old].mean(),
        'coef(ols(y ~ x), "x")': np.polyfit(x.ravel(), y.ravel(), 1)[0],
    }
    for statistic, truth in truths.items():
        yield "15 strata, 2 of 40 PSUs in each", survey(2), f"bootstrap {statistic} {SURVEY}", truth
    for options in ("", " fpc=40"):
        yield (
            "15 strata, 20 of 40 PSUs, whole",
            survey(20),
            f"bootstrap mean(y) {SURVEY}{options}",
            y.mean(),
        )


def design_rows(trials: int) -> Iterator[list[str]]:
    last = ""
    for name, simulate, words, truth in design_cases():
        rng, found = np.random.default_rng(1), []
        for trial in range(trials):
            text = f"{words} seed={trial}" + (" B=199" if words.startswith("bootstrap") else "")
            row = bootmagic.run(text, simulate(rng)).table.iloc[0]
            found.append([row.lower <= truth <= row.upper, row.se, row.estimate])
        covered, se, estimates = np.transpose(found)
        ratio = np.sqrt(np.mean(se**2)) / estimates.std()
        shown = words.replace(SURVEY, "…")
        yield [
            "" if name == last else name,
            f"`{shown}`",
            f"{100 * covered.mean():.1f}",
            f"{ratio:.2f}",
        ]
        last = name


# The truth is 0 in each.
CASES: list[tuple[str, Simulate, str, list[str]]] = [
    (
        "Mean of 30 clusters of 2 to 18 rows, correlation 0.5 within",
        clustered,
        "mean(x)",
        ["cluster=id"],
    ),
    (
        "Mean of an AR(1) with coefficient 0.6, n = 200",
        series,
        "mean(x)",
        ["scheme=block", "scheme=circular", "scheme=stationary"],
    ),
    (
        "Maximum of 100 uniform values",
        uniform,
        "max(x)",
        ["scheme=parametric dist=uniform", "scheme=subsample", "m=20"],
    ),
]


def coverage_rows(trials: int) -> Iterator[list[str]]:
    for name, simulate, statistic, repairs in CASES:
        for options in ["", *repairs]:
            rng, covered = np.random.default_rng(1), 0
            for trial in range(trials):
                text = f"bootstrap {statistic} B=499 {options} seed={trial}"
                row = bootmagic.run(text, simulate(rng)).table.iloc[0]
                covered += row.lower <= 0 <= row.upper
            yield [
                "" if options else name,
                f"`{options}`" if options else "rows",
                f"{100 * covered / trials:.1f}",
            ]


def scatter_rows(seeds: int) -> Iterator[list[str]]:
    for scheme in ("cases", "balanced", "antithetic"):
        text = f'bootstrap mean(y)/mean(z) data="patch" scheme={scheme} B=1000 ci=percentile'
        tables = [bootmagic.run(f"{text} seed={seed}").table for seed in range(seeds)]
        scatter = np.std(
            [table.loc[0, ["bias", "se", "lower", "upper"]].astype(float) for table in tables],
            axis=0,
        )
        yield [f"`{scheme}`", *(f"{value:.4f}" for value in scatter)]


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    print_table(["Data", "Statement", "Coverage (%)", "se ÷ true sd"], design_rows(count))
    if "designs" in sys.argv:
        sys.exit()
    print_table(["Data", "Drawing", "Coverage (%)"], coverage_rows(count))
    print_table(["Scheme", "bias", "se", "lower", "upper"], scatter_rows(count // 2))
