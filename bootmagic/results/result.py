"""What a statement gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypedDict

import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.notes import Note
from bootmagic.results import storage

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Influence(TypedDict):
    """For one term, a value for each row or cluster; of very many, the most influential."""

    labels: list[str]
    influence: Array  # (n − 1)(mean of the jackknife values − this one)
    se_without: Array | None  # with jab=true: the se among the resamples that lack it


class Curve(TypedDict):
    terms: list[int]  # rows of `details`, one for each grid point
    label: str
    x_name: str
    y_name: str
    grid: Array
    x: Array  # the data, thinned; empty where the curve is a contrast
    y: Array


class Comparison(TypedDict):
    """The raw values behind one statistic's contrasts, for the estimation plot."""

    terms: list[int]
    name: str
    groups: dict[str, Array]  # by level, thinned


class Density(TypedDict):
    label: str
    grid: Array
    density: Array
    values: Array


class PlotData(TypedDict, total=False):
    """What tables and plots need beyond the public frames. Plain data only: it is stored.

    Lists of terms, and the keys of `influence`, are row numbers in `details`.
    """

    groups: list[str]  # the names of the by= columns
    term_of_row: list[int]  # for each row of `table`
    statistics: list[str]  # for each term: the statistic as written
    elements: list[str | None]  # for each term: its name within a vector
    plots: list[str]  # the kinds to show, in order
    available: list[str]  # the kinds that can be drawn, the verb's choice first
    hypothesis: str  # the null hypothesis and the p-value's rule, in words
    method: str  # further sentences on the method, such as why ci=auto chose as it did
    no_effect: float  # a contrast's value where the levels are alike
    credible: bool  # the limits are credible limits
    influence: dict[int, Influence]
    curves: list[Curve]
    comparisons: list[Comparison]
    densities: list[Density]
    replicate_name: str  # what the replicates are, where they are not the statistic itself


class _Deferred:
    """A frame that may be given as a function, and is then built when first read. Building one
    takes pandas about as long as a small bootstrap takes.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: Result | None, owner: type) -> pd.DataFrame:
        if result is None:
            raise AttributeError(self._name)  # tells the dataclass that there is no default
        if callable(vars(result)[self._name]):
            vars(result)[self._name] = vars(result)[self._name]()
        return vars(result)[self._name]

    def __set__(self, result: Result, frame: pd.DataFrame | Callable[[], pd.DataFrame]) -> None:
        vars(result)[self._name] = frame


@dataclass(eq=False, repr=False)
class Result:
    """The answer to one statement. It holds no reference to the user's data."""

    verb: str
    table: _Deferred = _Deferred()
    replicates: _Deferred = _Deferred()
    details: _Deferred = _Deferred()
    notes: list[Note] = field(default_factory=list)
    design: str = ""
    spec: str = ""
    seed: int | None = None
    partial: bool = False
    probabilities: Array | None = None  # of the replicates, under `bootstrap … B=exact`
    pseudovalues: pd.DataFrame | None = None
    influence: pd.DataFrame | None = None
    breakdown: pd.DataFrame | None = None
    _evidence: PlotData = field(default_factory=PlotData)

    def plot(self, kind: str | None = None, ax: Axes | None = None) -> Figure:
        """Draw the verb's plot, or one of another `kind`, on a new figure or on `ax`."""
        from bootmagic.results import plots

        return plots.draw(self, kind, ax)

    def describe(self) -> str:
        """A methods paragraph for a paper."""
        from bootmagic.results import prose

        return prose.describe(self)

    def to_markdown(self) -> str:
        """The table as shown, in Markdown."""
        from bootmagic.results import formats

        return formats.markdown(self)

    def to_latex(self) -> str:
        """The table as shown, as a LaTeX tabular."""
        from bootmagic.results import formats

        return formats.latex(self)

    def __repr__(self) -> str:
        from bootmagic.results import formats

        return formats.text(self)

    def _repr_html_(self) -> str:
        from bootmagic.results import formats

        return formats.html(self)

    def __getstate__(self) -> dict[str, Any]:
        return storage.pack({name: getattr(self, name) for name in vars(self)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(storage.unpack(state))


Result.__module__ = "bootmagic.result"  # the path that pickles name
