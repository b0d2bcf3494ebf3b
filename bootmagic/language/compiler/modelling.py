"""Bind models, and the quantities that are taken from them."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from bootmagic.base import parameters
from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.parameters import Parameter
from bootmagic.base.registry import Registry, help_of
from bootmagic.base.source import Span
from bootmagic.base.wording import listed, suggestion
from bootmagic.language import tree
from bootmagic.language.compiler import arguments
from bootmagic.language.compiler.formulas import bind_model_matrix
from bootmagic.language.compiler.nonlinear import Arithmetic
from bootmagic.language.compiler.scope import Scope
from bootmagic.resampling.partitioned.table import COLLECT
from bootmagic.statistics.graph.arms import Pooled
from bootmagic.statistics.graph.builder import find_level, has_labels
from bootmagic.statistics.graph.fits import Fit, FittedValues, SumOfSquares
from bootmagic.statistics.graph.model_matrix import ModelMatrix, Predictors
from bootmagic.statistics.graph.new_observation import NewObservation
from bootmagic.statistics.graph.nodes import (
    Column,
    Constant,
    Node,
    condition_of,
    is_logical,
    unfiltered,
)
from bootmagic.statistics.graph.predictions import RowPredictions
from bootmagic.statistics.graph.survival import Survival
from bootmagic.statistics.models import MODELS
from bootmagic.statistics.models.adjusted import adjusted
from bootmagic.statistics.models.declaration import Model
from bootmagic.statistics.models.fixed_effects import FixedEffects
from bootmagic.statistics.models.learners import Attribute, Learner
from bootmagic.statistics.models.linear import LeastSquares
from bootmagic.statistics.models.nonlinear import NonlinearLeastSquares

if TYPE_CHECKING:
    from bootmagic.language.compiler.binder import Binder

_Bind = Callable[["Binder", tree.Call, Scope], Node]
F = TypeVar("F", bound=_Bind)
_POINTS = Parameter("points", parameters.whole(2, 1000))
_SIGNIFICANT = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|\S""")  # spaces count only within quotes


def bind_model(binder: Binder, kind: type[Model], call: tree.Call, scope: Scope) -> Fit:
    usage, nonlinear = kind.signature(), kind is NonlinearLeastSquares
    names = [*(p.name for p in kind.leading), "formula", *(p.name for p in kind.parameters)]
    if "data" in call.named:
        raise BootError("data= goes after the model, as an option: ols(y ~ x) data=df", call.span)
    given = arguments.match(call, [*names, "weights"], usage, open_ended=nonlinear)
    if len(call.arguments) > len(names):
        raise BootError(f"This is one argument too many for {usage}.", call.arguments[-1].span)
    formula, its_scope = scope.followed(arguments.required(given, "formula", call, usage))
    if not isinstance(formula, tree.Formula):
        raise BootError(
            f"{kind.name} needs a formula without quotes, as in {kind.name}(y ~ x).", formula.span
        )
    response, classes = _response(binder, kind, formula.response, its_scope)
    settings = arguments.fixed_values([*kind.leading, *kind.parameters], given, call, usage, scope)
    weights = _weights(binder, kind, given, response, scope)

    def build() -> Fit:
        if nonlinear:
            starts = {name: value for name, value in given.items() if name != "formula"}
            matrix, own = _nonlinear(binder, formula, its_scope, starts, scope)
        else:
            others, own = [unfiltered(response), *weights], {}
            matrix = bind_model_matrix(
                binder, formula.predictors, its_scope, others, kind.intercept
            )
            if kind.takes_labels:
                matrix = matrix.with_codes(_label_types(binder, matrix))
        extended = _extended(kind, matrix, bool(weights), formula.predictors)
        return Fit(call.span, (response, matrix, *weights), extended, settings | own, classes)

    spelling = "".join(_SIGNIFICANT.findall(call.span.text + formula.span.text))
    lets = [let for name, let in [*scope.lets.items(), *its_scope.lets.items()] if name in spelling]
    return binder.graph.once((Fit, spelling, *lets), build)


def _label_types(binder: Binder, matrix: ModelMatrix) -> dict[int, Any]:
    """The user's own dtype, for each predictor that holds labels."""
    return {
        place: binder.graph.sources.series(arg).dtype
        for place, arg in enumerate(matrix.args)
        if isinstance(arg, Column) and arg.levels is not None
    }


def _weights(
    binder: Binder,
    kind: type[Model],
    given: dict[str, tree.Expression],
    response: Node,
    scope: Scope,
) -> list[Node]:
    """The column of weights=, if there is one. It is taken out of `given`."""
    if "weights" not in given:
        return []
    expression = given["weights"]
    node = binder.bind_in_rows(expression, scope)
    if kind is NonlinearLeastSquares and not node.per_row:  # the start of a parameter so named
        return []
    del given["weights"]
    if not (kind.parametric and kind.fractional):
        takers = [name for name, own in MODELS.items() if own.parametric and own.fractional]
        raise BootError(f"{kind.name} takes no weights=; {listed(takers)} do.", expression.span)
    node = binder.graph.numbers(
        binder.graph.rows(node, expression.span, "weights="), expression.span
    )
    if condition_of(node) is not None:
        binder.graph.shared_condition([response, node], expression.span)
    return [unfiltered(node)]


def _extended(kind: type[Model], matrix: Predictors, weighted: bool, span: Span) -> type[Model]:
    """The kind of model that also fits the formula's fixed effects, offsets and weights."""
    offsets = isinstance(matrix, ModelMatrix) and bool(matrix.formula.offsets)
    if offsets and not kind.parametric:
        raise BootError(f"{kind.name} takes no offset(). Subtract it from the response.", span)
    if isinstance(matrix, ModelMatrix) and matrix.absorbed:
        if kind is not LeastSquares:
            binary = kind.errors == "bernoulli"
            raise BootError(
                f"Only ols absorbs fixed effects. For {kind.name}, add them as terms, as in "
                "y ~ x + C(group)."
                + (" That inflates the slopes unless each group has many rows." if binary else ""),
                span,
            )
        kind = FixedEffects
    return adjusted(kind) if weighted or offsets else kind


def _response(
    binder: Binder, kind: type[Model], expression: tree.Expression, scope: Scope
) -> tuple[Node, tuple[Any, ...] | None]:
    graph, span = binder.graph, expression.span
    as_labels = isinstance(expression, tree.Call) and expression.function.span.text == "C"
    if isinstance(expression, tree.Call) and as_labels:
        expression = arguments.sole(expression, "x", "C(x)")
    node = graph.rows(binder.bind_in_rows(expression, scope), span, "A model")
    column = unfiltered(node)
    classifies = kind.errors == "bernoulli" or (not kind.parametric and kind.costly)
    if not (classifies and isinstance(column, Column) and (as_labels or column.levels is not None)):
        return graph.numbers(node, span), None
    if not as_labels:
        graph.refuse_spoilt_numbers(column, span)
    labels = graph.sources.as_labels(column)
    classes = tuple(pd.Index(labels.levels))
    codes = graph.lookup("codes", labels, range(len(classes)), span)
    return graph.filtered(codes, condition_of(node), span), classes


def _nonlinear(
    binder: Binder,
    formula: tree.Formula,
    its_scope: Scope,
    starts: dict[str, tree.Expression],
    scope: Scope,
) -> tuple[Predictors, dict[str, Any]]:
    start = {
        name: arguments.checked(Parameter(name, parameters.number), value, scope)
        for name, value in starts.items()
    }
    arithmetic = Arithmetic(binder, formula.predictors, its_scope, list(start))
    for name in start.keys() - arithmetic.used:
        raise BootError(f"The formula has no parameter {name}.", starts[name].span)
    if not start:
        raise BootError(
            "nls needs parameters with start values, as in nls(y ~ a * x^b, a=1, b=1).",
            formula.span,
        )
    return arithmetic.predictors, {"curve": arithmetic.curve, "start": start}


@dataclass(frozen=True)
class Quantity:
    """A built-in whose first argument is a model or a statistic."""

    name: str
    bind: _Bind
    signature: str
    help: str
    example: str


QUANTITIES: Registry[Quantity] = Registry("model quantity")


def _quantity(signature: str, example: str) -> Callable[[F], F]:
    def declare(bind: F) -> F:
        text = help_of(bind)
        QUANTITIES.add(Quantity(signature.partition("(")[0], bind, signature, text, example))
        return bind

    return declare


def _fit_of(binder: Binder, call: tree.Call, scope: Scope, open_ended: bool = False) -> Fit:
    usage = QUANTITIES[call.function.span.text].signature
    expression = arguments.sole(replace(call, keywords=()) if open_ended else call, "m", usage)
    fit = binder.bind(expression, scope)
    if not isinstance(fit, Fit):
        raise BootError(f"{usage} needs a regression model, such as ols(y ~ x).", expression.span)
    return fit


@_quantity('coef(m, "name")', 'bootstrap coef(ols(amount ~ lot + hours), "hours") data="hormone"')
def _coefficient(binder: Binder, call: tree.Call, scope: Scope) -> Node:
    """One coefficient of a model, by the name that its table shows; without a name, all of them."""
    usage = 'coef(m, "name")'
    given = arguments.match(call, ["m", "name"], usage)
    model = arguments.required(given, "m", call, usage)
    vector = binder.bind_numbers(model, scope)
    if vector.per_row:
        raise BootError(f"{usage} needs a model, such as ols(y ~ x).", model.span)
    if "name" not in given:
        return vector
    named, scope = scope.followed(given["name"])
    variable = isinstance(named, tree.Name) and isinstance(scope.variable(named.name), str)
    key = (
        str(scope.constant(named))
        if variable or isinstance(named, tree.Literal)
        else named.span.text
    )
    return binder.graph.element(vector, key, call.span)


@_quantity(
    "predict(m, x=60)", 'bootstrap predict(ols(amount ~ hours), hours=[100, 200]) data="hormone"'
)
def _prediction(binder: Binder, call: tree.Call, scope: Scope) -> Node:
    """The model's fitted response at given predictors; a list gives several. For a binary response
    it is the probability. Inside a statistic, predictors that are not given keep each row's own.
    """
    fit = _fit_of(binder, call, scope, open_ended=True)
    values, shown = _given_predictors(fit, call.keywords, scope)
    lacking = [name for name in fit.matrix.names if name not in values]
    if binder.within_rows and lacking:
        return _row_predictions(binder, fit, values, call.span)
    if lacking:
        name = call.function.span.text
        message = f"{name} needs a value for {listed(lacking)}, as in {lacking[0]}=…."
        if name == "predict":
            message += f" To average over the rows' own: mean({call.span.text})."
        raise BootError(message, call.span)
    varied = {name: texts for name, texts in shown.items() if len(texts) > 1}
    if len({len(texts) for texts in varied.values()}) > 1:
        raise BootError("The lists of values must have the same length.", call.span)
    names = tuple(", ".join(row) for row in zip(*varied.values(), strict=True)) or None
    at = tuple(values[name] for name in fit.matrix.names) or (np.zeros(1),)
    return FittedValues(call.span, (fit,), at, names)


@_quantity(
    "predict_new(m, x=60)", 'bootstrap predict_new(ols(amount ~ hours), hours=100) data="hormone"'
)
def _new_observation(binder: Binder, call: tree.Call, scope: Scope) -> Node:
    """A new observation at given predictors, whose interval is a prediction interval. It takes the
    noise to be the same everywhere; for poisson, in proportion to the root of the mean.
    """
    node = _prediction(binder, call, scope)
    if not isinstance(node, FittedValues):
        raise BootError("predict_new needs a value for every predictor.", call.span)
    return binder.graph.once(
        (NewObservation, call.span),
        lambda: NewObservation(call.span, node.args, node.at, node.names),
    )


def _row_predictions(binder: Binder, fit: Fit, values: dict[str, Array], span: Span) -> Node:
    if any(len(own) > 1 for own in values.values()):
        raise BootError("A prediction for each row takes one value of each predictor.", span)
    at = tuple(float(values[name][0]) if name in values else None for name in fit.matrix.names)
    node = binder.graph.once(
        (RowPredictions, fit, at), lambda: RowPredictions(span, (fit, fit.matrix), at)
    )
    return binder.graph.filtered(node, condition_of(fit.args[0]), span)


@_quantity("importance(m)", 'bootstrap importance(tree(sta ~ mec + alg)) data="scores" B=99')
def _importance(binder: Binder, call: tree.Call, scope: Scope) -> Node:
    """The importance of each input of a tree, or of an estimator with feature_importances_."""
    fit = _fit_of(binder, call, scope)
    if not issubclass(fit.kind, Learner):
        raise BootError(f"importance takes tree or fit, and not {fit.kind.name}.", fit.span)
    return binder.graph.attribute(fit, Attribute.IMPORTANCES)


@_quantity(
    "curve(m, points=50)",
    'bootstrap curve(ols(amount ~ lot + hours), lot="A") data="hormone" B=1999',
)
def _curve(binder: Binder, call: tree.Call, scope: Scope) -> Node:
    """The fitted curve over the range of one predictor, with pointwise and simultaneous bands. Give
    a value for each other predictor.
    """
    if len(call.arguments) == 1 and not call.keywords:
        inner = binder.bind(call.arguments[0], scope)
        if isinstance(inner, Survival) and inner.along:
            return inner
    fit = _fit_of(binder, call, scope, open_ended=True)
    keywords, points = call.keywords, 50
    if "points" in call.named and "points" not in fit.matrix.names:
        points = arguments.checked(_POINTS, call.named["points"], scope)
        keywords = tuple(keyword for keyword in keywords if keyword.name.name != "points")
    values, _ = _given_predictors(fit, keywords, scope)
    columns = zip(fit.matrix.names, fit.matrix.args, strict=False)
    free = [column for name, column in columns if name not in values]
    if len(free) != 1 or has_labels(free[0]) or any(len(own) > 1 for own in values.values()):
        raise BootError(
            "curve runs along one numeric predictor. Give one value for each other of "
            f'{listed(fit.matrix.names) or "them"}, as in curve(m, lot="A").',
            call.span,
        )
    return FittedValues(
        call.span, (fit,), tuple(values.get(name) for name in fit.matrix.names), None, points
    )


def _given_predictors(
    fit: Fit, keywords: tuple[tree.Keyword, ...], scope: Scope
) -> tuple[dict[str, Array], dict[str, list[str]]]:
    """The values as the design takes them, and as a term's name shows them."""
    if isinstance(fit.matrix, ModelMatrix) and fit.matrix.absorbed:
        raise BootError(
            f"The effects of {listed(fit.matrix.absorbed)} are absorbed, so the model has slopes "
            "but no predictions. To predict, add them as terms, as in y ~ x + C(group).",
            fit.span,
        )
    columns = dict(zip(fit.matrix.names, fit.matrix.args, strict=False))
    short = {name.rpartition(".")[2]: name for name in columns} | {name: name for name in columns}
    values, shown = {}, {}
    for keyword in keywords:
        if keyword.name.name not in short:
            advice = suggestion(keyword.name.name, short, f"It has {listed(columns) or 'none'}.")
            raise BootError(
                f"The model has no predictor {keyword.name.name}. {advice}", keyword.name.span
            )
        name = short[keyword.name.name]
        values[name], shown[name] = _predictor_values(name, columns[name], keyword.value, scope)
    return values, shown


def _predictor_values(
    name: str, column: Node, written: tree.Expression, scope: Scope
) -> tuple[Array, list[str]]:
    def read(check: parameters.Check) -> tuple[Any, ...]:
        return arguments.checked(Parameter(name, parameters.several(check)), written, scope)

    if isinstance(column, Column) and column.levels is not None:
        labels = read(lambda label: label)
        codes = [find_level(column.levels, label, name, written.span) for label in labels]
        return np.array(codes, float), [f"{name}={label}" for label in labels]
    numbers = read(_number_or_flag if is_logical(column) else parameters.number)
    return np.array(numbers), [f"{name}={number:g}" for number in numbers]


def _number_or_flag(value: Any) -> float:
    return float(value) if isinstance(value, bool) else parameters.number(value)


@_quantity("rss(m)", 'bootstrap rss(ols(amount ~ hours)) data="hormone"')
def _residual_squares(binder: Binder, call: tree.Call, scope: Scope) -> Node:
    """The model's residual sum of squares."""
    return SumOfSquares(call.span, (_fit_of(binder, call, scope),), as_share=False)


@_quantity("r2(m)", 'bootstrap r2(ols(amount ~ hours)) data="hormone"')
def _explained_share(binder: Binder, call: tree.Call, scope: Scope) -> Node:
    """R², the share of the response's sum of squares that the model explains."""
    return SumOfSquares(call.span, (_fit_of(binder, call, scope),), as_share=True)


@_quantity(
    "pooled(statistic)",
    'bootstrap mean(days > pooled(median(days))) data="mouse" compare=group B=1999',
)
def _pooled(binder: Binder, call: tree.Call, scope: Scope) -> Node:
    """Under compare=, a statistic or a model's coefficients over all the levels together, afresh on
    each resample. Without it, an inner statistic is taken within each level.
    """
    if hasattr(binder.data, "partitions"):
        raise BootError(f"pooled needs the rows in memory: {COLLECT}.", call.span)
    expression = arguments.sole(call, "statistic", "pooled(statistic)")
    node = binder.bind_numbers(expression, scope)
    if node.per_row or isinstance(node, Constant):
        raise BootError("pooled takes a statistic, as in pooled(mean(x)).", expression.span)
    return binder.graph.once((Pooled, node), lambda: Pooled(call.span, (node,)))
