"""What a statistic declares. It is written once, for a whole batch of weighted resamples."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.parameters import Parameter, label
from bootmagic.base.registry import Registry, help_of

Bounds = tuple[float, float]
ANY_VALUE: Bounds = (-math.inf, math.inf)
NOT_NEGATIVE: Bounds = (0.0, math.inf)
SHARE: Bounds = (0.0, 1.0)
CORRELATION: Bounds = (-1.0, 1.0)

F = TypeVar("F", bound=Callable[..., Any])


class Rows(NamedTuple):
    """A column in a batch of resamples. Either array may have one row that the batch shares."""

    values: Array
    weights: Array | None  # None: every value counts once

    @property
    def weights_or_ones(self) -> Array:
        return np.ones((1, self.values.shape[1])) if self.weights is None else self.weights


class Predicted(Enum):
    """What a metric's second column predicts about its first."""

    CLASS = auto()
    SCORE = auto()  # any number that is higher for the positive class
    PROBABILITY = auto()  # of the positive class
    NUMBER = auto()


POSITIVE = Parameter("positive", label, None)


@dataclass(frozen=True, eq=False)
class BuiltIn:
    """A built-in statistic.

    `takes` says what `compute` is given before its parameters, and so which shortcuts apply:

    - "rows": a `Rows` for each column.
    - "moments": the `Moments` of its columns up to `degree`.
    - "sums": an array (resamples, 1 + summands) of the count of rows and the summands' totals.
    - "quantiles": a function from p to that quantile of its column.
    - "builder": a function that applies another built-in, or its name, then its columns. The
      statistic is then only a spelling of those built-ins.

    Two `ranked` columns that are not `joint` come end to end: 1 for the first's rows and 0 for the
    second's, then the values.

    Except for a builder, `compute` returns an array of shape (resamples, elements).
    """

    name: str
    compute: Callable[..., Any]
    help: str
    example: str
    family: str
    takes: Literal["rows", "moments", "sums", "quantiles", "builder"] = "rows"
    columns: tuple[str, ...] = ("x",)  # a last name of "..." allows any number more
    parameters: tuple[Parameter, ...] = ()
    degree: int = 0
    summands: Callable[..., Iterable[Array]] | None = None  # (columns' values, parameters) -> terms
    scores: Predicted | None = None  # it is a metric of such predictions
    lower_is_better: bool = False  # of a metric
    categorical: tuple[str, ...] = ()  # columns that hold labels, passed as codes from 0
    indicators: tuple[str, ...] = ()  # columns that must hold true or false, or 1 or 0
    joint: bool = True  # its columns meet row by row
    smooth: bool = True  # differentiable in the row weights
    bounds: Bounds = ANY_VALUE
    location: bool = False  # lies within its data's range and shifts with the data
    total: bool = False  # grows with the number of rows
    ordered: bool = False  # depends on the order of the rows
    association: bool = False  # a test may shuffle one column against the other
    upper_tail: bool = False  # a test statistic: only large values speak against the null
    labels: Callable[..., list[str]] | None = None  # (column names, parameters) -> element names
    reference: Callable[..., Any] | None = None  # of the original data; passed as `reference=`
    influence: Callable[..., Array] | None = None  # given as `compute` is: (batch, rows, elements)
    ranked: tuple[str, ...] = ()  # columns that it sorts, which come as `Ranked` where they can
    exact_ties: bool = False  # among those, values that differ only by rounding are distinct
    presorted: Callable[..., Any] | None = None  # (UnitRows, columns' values, parameters) -> Reader
    undefined: str = ""  # the usual reason for a NaN

    @property
    def signature(self) -> str:
        return signature(self.name, self.columns, self.parameters)


STATISTICS: Registry[BuiltIn] = Registry("statistic")


def signature(name: str, leading: tuple[str, ...], parameters: tuple[Parameter, ...]) -> str:
    shown = [
        p.name if p.default is ... else f"{p.name}={str(p.default).lower()}" for p in parameters
    ]
    return f"{name}({', '.join([*leading, *shown])})"


def statistic(name: str, example: str, **traits: Any) -> Callable[[F], F]:
    """Declare the function as a built-in. Its docstring is its help."""

    def declare(compute: F) -> F:
        text = help_of(compute)
        family = compute.__module__.rpartition(".")[2]
        STATISTICS.add(BuiltIn(name, compute, text, example, family, **traits))
        return compute

    return declare
