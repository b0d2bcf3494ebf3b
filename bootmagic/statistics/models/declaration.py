"""What a model declares, what it is fitted to, and what a fit offers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.parameters import Parameter
from bootmagic.base.registry import Registry
from bootmagic.statistics.declaration import signature

if TYPE_CHECKING:
    from bootmagic.statistics.models.basis import Basis

RANK_DEFICIENT = (
    "the model was rank-deficient (a level, or all the variation in a predictor, was left out)"
)
UNCONVERGED = "the fit did not converge"


@dataclass(frozen=True)
class ModelData:
    """A batch of regression data. Any array may have one leading row that the batch shares."""

    x: Array  # (batch, rows, columns)
    y: Array  # (batch, rows)
    weights: Array  # (batch, rows): how much of each row the resample holds
    offset: Array | None = None  # (batch, rows): added to a generalized linear model's predictor
    model_weights: Array | None = None  # (batch, rows): the model's own weights=
    clusters: Array | None = None  # (1, rows): each row's code, for a model that splits its rows

    @property
    def size(self) -> int:
        return max(len(part) for part in vars(self).values() if part is not None)

    def take(self, resamples: Array | slice) -> "ModelData":
        parts = vars(self).items()
        return replace(self, **{k: v[resamples] for k, v in parts if v is not None and len(v) > 1})

    def one(self, resample: int, copy: bool = True) -> tuple[Array, Array, Array]:
        """The x, y and weights of one resample, without the rows that it lacks."""
        x, y, weights = (part[resample % len(part)] for part in (self.x, self.y, self.weights))
        present = weights > 0
        if not copy and present.all():
            return x, y, weights
        return x[present], y[present], weights[present]

    def by_group(self) -> tuple[Array, Array, Array]:
        """Of original data, with a batch of groups: x, y, and which rows count. One group's other
        rows are left out.
        """
        if self.size > 1:
            return self.x, self.y, np.broadcast_to(self.weights > 0, self.y.shape)
        x, y, _ = self.one(0, copy=False)
        return x[None], y[None], np.ones((1, len(y)), bool)

    def clusters_in(self, resample: int) -> Array | None:
        """Of the rows that `one` gives."""
        present = self.weights[resample % len(self.weights)] > 0
        return None if self.clusters is None else self.clusters[0, present]


@dataclass(frozen=True)
class LabelColumn:
    """A column of a model matrix that holds codes into `levels`, in place of their dummies."""

    levels: pd.Index
    dtype: Any  # the user's own
    reduced: bool  # its dummies would leave out the first level

    def values(self, codes: Array) -> pd.Series:
        return pd.Series(self.levels[codes]).astype(self.dtype)

    @property
    def pass_for_numbers(self) -> bool:
        return not pd.to_numeric(pd.Series(self.levels), errors="coerce").isna().any()


@dataclass(frozen=True)
class ModelNames:
    """The names of the design's columns, and the response's classes if it holds labels."""

    columns: tuple[str, ...]
    classes: tuple[Any, ...] | None = None
    offsets: tuple[int, ...] = ()  # the positions of the columns that are offsets
    absorbed: int = 0  # how many of the last columns hold the codes of fixed effects
    labelled: Mapping[int, LabelColumn] = field(default_factory=dict)  # by position
    with_squares: bool = True  # whether a fit from sums must give its `scatter`


class Classified(NamedTuple):
    """A classifier's predictions, as (batch, rows)."""

    chosen: Array  # a value of the response
    probabilities: Array  # (batch, rows, classes); NaN if it gives none
    scores: Array  # for two classes, any number that is higher for the later


@dataclass
class Fitted:
    """One fit for each resample. A failed fit gives NaN throughout."""

    predict: Callable[[Array], Array]  # design rows -> (batch, rows)
    coefficients: Array | None = None
    failures: dict[str, Array] = field(default_factory=dict)  # cause -> the resamples it struck
    classify: Callable[[Array], Classified] | None = None
    scatter: Callable[[], Array] | None = None  # -> residual and total sums of squares


class Model:
    """A model set up on the original data, ready to be fitted to resamples."""

    name: ClassVar[str]
    example: ClassVar[str]
    help: ClassVar[str]
    leading: ClassVar[tuple[Parameter, ...]] = ()  # arguments before the formula
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    intercept: ClassVar[bool] = True  # its design keeps the intercept column
    parametric: ClassVar[bool] = True  # it has coefficients
    smooth: ClassVar[bool] = False  # differentiable in the weights; it then defines `influence`
    summable: ClassVar[bool] = False  # a function of sums; it then defines `summands` and the like
    takes_groups: ClassVar[bool] = False  # its original data may be a batch of groups of by=
    costly: ClassVar[bool] = False  # fitted one resample at a time
    fractional: ClassVar[bool] = True  # it accepts weights that are not whole numbers
    takes_labels: ClassVar[bool] = False  # a term of labels comes as codes, and not as dummies
    errors: ClassVar[str] = "normal"  # what scheme=parametric draws responses from

    names: tuple[str, ...] = ()  # of its coefficients
    classes: Array | None = None  # the response's values, if it classifies
    share: float | None = None  # the quantile of normal errors that it fits; None for their mean
    centred = True  # whether r2 measures variation about the mean

    def __init__(self, original: ModelData, layout: ModelNames, **parameters: Any) -> None:
        raise NotImplementedError

    @classmethod
    def signature(cls) -> str:
        leading = (*(parameter.name for parameter in cls.leading), "formula")
        return signature(cls.name, leading, cls.parameters)

    @property
    def parameter_count(self) -> int:
        """The degrees of freedom that its coefficients, and any absorbed effects, take up."""
        return len(self.names)

    @property
    def sum_count(self) -> int:
        """The number of `summands`, and one for the count of rows."""
        raise NotImplementedError

    def summands(self, cases: ModelData) -> Iterator[Array]:
        """The row-wise terms whose sums, after the count of rows, determine the fit."""
        raise NotImplementedError

    def from_sums(self, sums: Array) -> Fitted:
        raise NotImplementedError

    def fit(self, cases: ModelData) -> Fitted:
        raise NotImplementedError

    def at(self, coefficients: Array) -> Fitted:
        """The fit that has these coefficients."""
        raise NotImplementedError

    def influence(self, cases: ModelData, fitted: Fitted) -> Array:
        """The derivative of the coefficients in each row's weight: (batch, rows, coefficients)."""
        raise NotImplementedError

    def textbook_se(self, cases: ModelData, fitted: Fitted) -> Array | None:
        """The standard errors that hold if the model's assumptions do."""
        return None

    def leverage(self, cases: ModelData) -> Array | None:
        """The hat values of the original rows, if the fit is linear in the response."""
        return None

    def as_linear(self, cases: ModelData) -> "tuple[Basis, ModelData] | None":
        """If the coefficients are those of a linear predictor, its basis and its data."""
        return None

    def residuals(self, cases: ModelData, fitted: Fitted) -> Array:
        """The response less its fitted value: (batch, rows)."""
        return cases.y - fitted.predict(cases.x)

    def centre(self, residuals: Array) -> Array | float:
        """What a fit would find in each row of its own residuals, if they were the errors."""
        return residuals.mean(axis=1, keepdims=True)

    def squares(self, cases: ModelData, fitted: Fitted) -> Array:
        """Each row's squared residual and squared deviation: (batch, rows, 2)."""
        y, weights = cases.y, cases.weights
        mean = np.sum(y * weights, axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        parts = np.broadcast_arrays(self.residuals(cases, fitted), y - mean if self.centred else y)
        return np.stack(parts, axis=2) ** 2


MODELS: Registry[type[Model]] = Registry("model")
model = MODELS.declare


def failed(coefficients: Array) -> Array:
    missing = np.isnan(coefficients)  # reducing many short rows is slow, and seldom needed
    return np.asarray(missing.any(axis=1)) if missing.any() else np.zeros(len(missing), bool)
