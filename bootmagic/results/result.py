"""What a statement gives back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.notes import Note
from bootmagic.results import storage
from bootmagic.results.formats import as_html, as_latex, as_markdown, as_text
from bootmagic.results.sheet import Selection, Sheet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bootmagic.results.view import View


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
    steps: NotRequired[bool]  # it keeps each value until the next point
    bounds: NotRequired[list[float]]  # the least and greatest values that it can take


class Comparison(TypedDict):
    """The raw values behind one statistic's contrasts, for the estimation plot."""

    terms: list[int]
    name: str
    groups: dict[str, Array]  # by level, thinned; the reference first
    sizes: NotRequired[dict[str, int]]  # before thinning
    centres: NotRequired[dict[str, float]]  # by default, the means of `groups`
    summary: NotRequired[str]  # what the centres are
    pairs: NotRequired[Array]  # (units, groups), where the values are matched
    no_effect: NotRequired[float]  # if it is not the result's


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
    compared: str  # the name of the compare= column
    reference_given: bool  # by ref=
    no_effect: float  # a contrast's value where the levels are alike
    adjustment: str  # the word given for adjust=
    credible: bool  # the limits are credible limits
    influence: dict[int, Influence]
    curves: list[Curve]
    comparisons: list[Comparison]
    densities: list[Density]
    covered: list[Array]  # for each row of `table`: 1 or 0 in each trial, NaN if it failed
    search: dict[str, Array]  # columns of `table` at each size tried: (terms or 1, sizes)
    panels: dict[str, list[Any]]  # by the kind of plot: see panels.py
    replicate_name: str  # what the replicates are, where they are not the statistic itself


class _Deferred:
    """A frame that may be given as a function, and is then built when first read. Building one
    takes pandas about as long as a small bootstrap takes.
    """

    def __init__(self, optional: bool = False) -> None:
        self._optional = optional

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: Result | None, owner: type) -> pd.DataFrame:
        if self._optional and (result is None or self._name not in vars(result)):
            return None
        if result is None:
            raise AttributeError(self._name)  # tells the dataclass that there is no default
        if callable(vars(result)[self._name]):
            vars(result)[self._name] = vars(result)[self._name]()
        return vars(result)[self._name]

    def __set__(self, result: Result, frame: pd.DataFrame | Callable[[], pd.DataFrame]) -> None:
        vars(result)[self._name] = frame


@dataclass(eq=False, repr=False)
class Result:
    """The answer to one statement. It holds no reference to the user's data.

    Attributes:
        verb: The statement's verb.
        table: A frame of the results, unrounded.
        replicates: A frame with a row for each resample and a column for each term.
        details: A frame with a row for each term: B, and what the methods found on the way.
        notes: Reasons for caution, each with a `code` and a `text`.
        design: What was resampled, in words.
        spec, seed: Text that reproduces the result, and the seed that was given or drawn.
        partial: Whether the run was interrupted.
        probabilities: Those of the replicates, under `bootstrap … B=exact`.
        pseudovalues, influence: Frames with a row for each unit, from `jackknife`.
        pivots: A frame like `replicates`, of the bootstrap-t's (t* − t)/se*.
        levels: A frame of each level's own estimate and n, under `compare=`.
        breakdown: A frame of the error at each level of `validate … breakdown=`.
    """

    verb: str
    table: _Deferred = _Deferred()
    replicates: _Deferred = _Deferred()
    details: _Deferred = _Deferred()
    notes: list[Note] = field(default_factory=list)
    design: str = ""
    spec: str = ""
    seed: int | None = None
    partial: bool = False
    probabilities: Array | None = None
    pseudovalues: pd.DataFrame | None = None
    influence: pd.DataFrame | None = None
    breakdown: pd.DataFrame | None = None
    _evidence: PlotData = field(default_factory=PlotData)
    levels: pd.DataFrame | None = None
    pivots: _Deferred = _Deferred(optional=True)

    @property
    def _view(self) -> View:
        from bootmagic.results import topics, view  # noqa: F401  (topics registers two views)

        return view.VIEWS[self.verb](self)

    def plot(self, kind: str | None = None, ax: Axes | None = None) -> Figure:
        """Draw the result, and return the Matplotlib figure.

        Args:
            kind: A value of `plot=`, such as "hist" or "forest". By default, the verb's choice.
            ax: Axes to draw in, divided if the plot has several panels. By default, a new figure.
        """
        from bootmagic.results import plots

        return plots.draw(self._view, kind, ax)

    def describe(self) -> str:
        """Return a methods paragraph for a paper."""
        return self._view.describe()

    def to_markdown(
        self, columns: Sequence[str] | None = None, digits: int | None = None, caption: str = ""
    ) -> str:
        """Return the whole table in Markdown, followed by its caption and notes.

        Args:
            columns: Those to show beside the rows' names: "interval", a header, or a column of
                `.table`. By default, those on the screen.
            digits: Decimals for numbers on the estimate's scale. By default, as the se warrants.
            caption: A title for the table, as plain text.
        """
        return as_markdown.render(self._sheet(Selection(True, columns, digits)), str(caption or ""))

    def to_latex(
        self,
        columns: Sequence[str] | None = None,
        digits: int | None = None,
        caption: str = "",
        booktabs: bool = False,
    ) -> str:
        """Return the whole table as a LaTeX tabular, set to fit the page of an article.

        Args:
            columns, digits: As for `to_markdown`.
            caption: Plain text. With one, the tabular is put in a table float.
            booktabs: Whether to draw the rules with the booktabs package.
        """
        sheet = self._sheet(Selection(True, columns, digits))
        return as_latex.render(sheet, str(caption or ""), booktabs)

    def __repr__(self) -> str:
        return as_text.render(self._sheet(Selection()))

    def _repr_html_(self) -> str:
        return as_html.render(self._sheet(Selection()))

    def _sheet(self, selection: Selection) -> Sheet:
        return self._view.sheet(selection)

    def __getstate__(self) -> dict[str, Any]:
        return storage.pack({name: getattr(self, name) for name in vars(self)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(storage.unpack(state))


Result.__module__ = "bootmagic.result"  # the path that pickles name
