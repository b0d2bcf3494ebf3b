"""Small published data sets, for `data="name"` and for the tutorials."""

from pathlib import Path

import pandas as pd

from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed, suggestion

__all__ = ["describe", "load", "names"]

_BOOK = "Efron and Tibshirani, An Introduction to the Bootstrap (1993)"

# name: (contents, credit)
_CATALOGUE = {
    "cell": (
        "The share of cells that survived each radiation dose, on 14 plates. Plate 13 is doubtful.",
        f"{_BOOK}, table 9.4",
    ),
    "cholesterol": (
        "For 164 men on cholestyramine: compliance is the percentage of the dose taken, "
        "improvement the fall in cholesterol.",
        f"{_BOOK}, table 7.4",
    ),
    "die": ("100 rolls of a die.", f"{_BOOK}, table 4.1"),
    "hormone": (
        "The amount of hormone (mg) left in 27 devices, from three lots, after hours of wear.",
        f"{_BOOK}, table 9.1",
    ),
    "law": (
        "Mean LSAT and GPA of the class entering in 1973, for a sample of 15 law schools.",
        f"{_BOOK}, table 3.1",
    ),
    "law82": (
        "Mean LSAT and GPA at all 82 law schools: the population that law was drawn from.",
        f"{_BOOK}, table 3.2",
    ),
    "luteinizing": (
        "The level of luteinizing hormone in 48 periods of 10 minutes.",
        f"Diggle (1990), as in {_BOOK}, table 8.1",
    ),
    "mouse": (
        "Days that mice survived after surgery: 7 in the treatment group, 9 in the control group.",
        f"{_BOOK}, tables 2.1 and 15.1",
    ),
    "normal11": (
        "Eleven values from a normal distribution whose mean is 4 and variance 2.",
        "Gulgowski and Wolnik, Metody bootstrapowe w statystyce (2013)",
    ),
    "patch": (
        "Blood hormone of 8 subjects wearing a placebo, an old and a new patch. z is old − placebo "
        "and y is new − old; the patches are bioequivalent if mean(y)/mean(z) is within ±0.2.",
        f"{_BOOK}, table 10.1",
    ),
    "rainfall": (
        "Inches of rain in Nevada City, California, each year from 1873 to 1978.",
        f"{_BOOK}, table 4.2",
    ),
    "scores": (
        "Marks of 88 students in five exams. The first two, mec and vec, were closed-book.",
        f"Mardia, Kent and Bibby (1979), as in {_BOOK}, table 7.1",
    ),
    "spatial": ("Scores of 26 children on two tests of spatial ability.", f"{_BOOK}, table 14.1"),
    "tooth": (
        "Tooth strength of 13 patients, with two predictors that are difficult to measure "
        "(D1, D2) and two that are easy (E1, E2).",
        f"{_BOOK}, table 14.3",
    ),
}


def names() -> list[str]:
    """Return the names of the bundled data sets, which `load` and `describe` take."""
    return list(_CATALOGUE)


def load(name: str) -> pd.DataFrame:
    """Return a fresh frame of the data set called `name`; raise BootError if there is none."""
    return pd.read_csv(Path(__file__).with_name(f"{_known(name)}.csv"))


def describe(name: str) -> str:
    """Return, as text, what the data set called `name` holds, its columns and its source."""
    contents, credit = _CATALOGUE[_known(name)]
    return f"{contents}\nColumns: {', '.join(load(name).columns)}.\nSource: {credit}."


def _known(name: str) -> str:
    if name not in _CATALOGUE:
        advice = suggestion(str(name), _CATALOGUE, f"There are {listed(_CATALOGUE, most=20)}.")
        raise BootError(f"There is no bundled data set called {name!r}. {advice}")
    return name
