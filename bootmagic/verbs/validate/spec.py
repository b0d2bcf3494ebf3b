"""What validate is asked to do."""

from dataclasses import dataclass, replace
from typing import Any

from bootmagic.base import parameters
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import option_error
from bootmagic.base.options import Reads, declare, option, part
from bootmagic.base.registry import Words
from bootmagic.resampling.study.structure import DesignKind, Structure
from bootmagic.statistics import STATISTICS
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.sample import Role, Roles
from bootmagic.verbs.spec import Spec, check_weights
from bootmagic.verbs.validate.losses import LOSSES
from bootmagic.verbs.validate.methods import METHODS, Uses
from bootmagic.verbs.validate.metrics import METRICS
from bootmagic.verbs.validate.splitting import Splitting, crosses, time_column

_VALIDATE = 'validate ols(amount ~ lot + hours) data="hormone"'


def _loss(value: Any) -> Any:
    if isinstance(value, str) and value in METRICS:
        raise ValueError(f"a loss of each row; for a score of them all, write metric={value}")
    try:
        return value if callable(value) else parameters.cost_matrix(value)
    except ValueError as wanted:
        raise ValueError(f"a function of (truth, prediction), {wanted}") from None


def _metric(value: Any) -> Any:
    if not callable(value):
        raise ValueError("a function of (truth, prediction)")
    if type(value).__module__ == "sklearn.metrics._scorer":
        raise ValueError("a function such as f1_score itself, and not a scorer made from it")
    return value


def _splitter(value: Any) -> Any:
    if isinstance(value, type | str) or not hasattr(value, "split"):
        raise ValueError("a column, or a splitter such as KFold(5); for a number of folds, use k=")
    return value


declare(
    "method",
    "The estimate of prediction error, of which a list gives several; under power, the test.",
    f"{_VALIDATE} method=loo,b632",
    words=Words(
        METHODS,
        all="Every method that is valid here, but forward.",
        test="Under power, the bootstrap test; the default.",
        permute="Under power, the permutation test.",
    ),
    synonyms={"cv": "kfold", "loocv": "loo", "632": "b632", ".632": "b632"},
    several=True,
)
declare(
    "k",
    "The number of folds, 10 by default. A holdout keeps back 1/k of the rows, by default a "
    "quarter.",
    f"{_VALIDATE} k=5",
    check=parameters.whole(2),
    applies="to method=kfold, holdout and forward, without folds=",
    mistaken_as=("cv", "n_splits"),
)
declare(
    "folds",
    "In place of random folds: a column that gives each row's fold, or a scikit-learn splitter, "
    "which gets cluster= as its groups.",
    'validate ols(amount ~ hours) data="hormone" folds=lot',
    check=_splitter,
    applies="to method=kfold",
    reads=Reads.LABELS,
)
declare(
    "repeats",
    "How many times to split afresh.",
    f"{_VALIDATE} repeats=20",
    check=parameters.whole(1, 10**5),
    applies="to method=kfold and holdout, without folds=",
)
declare(
    "loss",
    "The cost of a prediction: a word, a cost matrix with a row for each true class, or a function "
    "of (truth, prediction). By default squared, or misclass for a classifier.",
    f"{_VALIDATE} loss=absolute",
    check=_loss,
    words=Words(LOSSES),
    synonyms={"mse": "squared", "mae": "absolute", "log_loss": "logloss"},
    mistaken_as=("cost",),
    applies="without metric=",
)
declare(
    "metric",
    "In place of a loss, a score of each fold's predictions, averaged over the folds: a word, or a "
    "function of (truth, prediction). A list gives several.",
    'validate logit(I(improvement > 30) ~ compliance) data="cholesterol" metric=auc,f1',
    check=_metric,
    words=METRICS,
    synonyms={"roc_auc": "auc", "log_loss": "logloss", "neg_log_loss": "logloss"},
    several=True,
    mistaken_as=("scoring",),
    yields=frozenset(METRICS) - {"auc", "r2"},
)
declare(
    "positive",
    "The class that a metric takes as positive: by default the later of two.",
    'validate tree(lot ~ amount + hours) data="hormone" k=3 strata=lot metric=recall positive="A"',
    check=parameters.label,
    applies="with a metric= that has a positive class, such as f1 or auc",
    mistaken_as=("pos_label",),
)
declare(
    "average",
    "How precision, recall and f1 combine several classes.",
    'validate tree(lot ~ amount + hours) data="hormone" k=3 metric=f1 average=macro',
    words={
        "macro": "The mean over classes.",
        "weighted": "The mean over classes, weighted by their true sizes.",
        "micro": "From the counts of all classes together, which gives the accuracy.",
    },
    applies="with metric=precision, recall or f1",
)
declare(
    "breakdown",
    "Also give the error within each group of this column, from the same fits.",
    f"{_VALIDATE} method=loo breakdown=lot",
    reads=Reads.LABELS,
)


_FOR_SURVEYS = ("apparent", "holdout", "kfold", "loo")


@dataclass(frozen=True, kw_only=True)
class ValidateSpec(Spec):
    of_models = True
    designs = (DesignKind.INDEPENDENT, DesignKind.SURVEY)
    needs_units = "validate holds out rows, clusters or PSUs that are independent of the rest"

    structure: Structure = part(
        Structure, without=["compare", "ref", "effect", "paired", "weights", "freq"]
    )
    asked: tuple[str, ...] = option("method", ("kfold",))
    k: int | None = option(
        "k", when=lambda spec: spec.splits_at_random or "forward" in spec.methods
    )
    folds: Any = option("folds", when=lambda spec: "kfold" in spec.methods)
    repeats: int = option("repeats", 1, when=lambda spec: spec.splits_at_random)
    loss: Any = option("loss", when=lambda spec: not spec.metrics)
    metrics: tuple[Any, ...] = option("metric", ())
    positive: Any = option("positive", when=lambda spec: spec.metrics_take("positive"))
    average: str | None = option("average", when=lambda spec: spec.metrics_take("average"))
    breakdown: Node | None = option("breakdown")
    resamples: int | str = option("B", 200, when=lambda spec: spec.uses(Uses.RESAMPLES))
    classes: tuple[Node, ...] = ()  # see `with_classes`

    def metrics_take(self, parameter: str) -> bool:
        built_in = (STATISTICS[m] for m in self.metrics if isinstance(m, str) and m in STATISTICS)
        return any(p.name == parameter for metric in built_in for p in metric.parameters)

    @cached_property
    def _no_penalty(self) -> str:
        """Why the methods that count parameters do not apply, if they do not."""
        fits = self.traits.fits
        if uncounted := next((fit for fit in fits if not fit.kind.parametric), None):
            return f"counts parameters, and {uncounted.kind.name} has no such count"
        classifies = any(fit.kind.errors == "bernoulli" for fit in fits)
        loss = ("misclass" if classifies else "squared") if self.loss is None else self.loss
        if self.metrics or not isinstance(loss, str) or loss not in ("squared", "brier"):
            return "corrects squared error only"
        return "takes the rows as independent" if self.structure.cluster else ""

    @cached_property
    def methods(self) -> tuple[str, ...]:
        """With "all" spelt out. That leaves out forward, as the rows may be in no order."""
        for word in (word for word in self.asked if word not in (*METHODS, "all")):
            raise option_error("method", f"method={word} is for power. Try method=kfold.")
        barred = Uses.PARAMETERS if self._no_penalty else ""
        valid = [n for n, m in METHODS.items() if m.uses != barred and n != "forward"]
        valid = [
            n for n in valid if n in _FOR_SURVEYS or self.structure.kind is not DesignKind.SURVEY
        ]
        return tuple(
            dict.fromkeys(n for word in self.asked for n in (valid if word == "all" else [word]))
        )

    def uses(self, what: Uses) -> bool:
        return any(METHODS[name].uses == what for name in self.methods)

    @property
    def splits_at_random(self) -> bool:
        return "holdout" in self.methods or ("kfold" in self.methods and self.folds is None)

    def _check_survey(self) -> None:
        check_weights(self.structure, self.traits)
        if self.structure.fpc:
            raise option_error("fpc", "validate is about new rows, so drop fpc=.")
        for name in (name for name in self.methods if name not in _FOR_SURVEYS):
            message = f"method={name} does not suit a survey. Use method=kfold or loo."
            raise option_error("method", message)
        if any(map(callable, self.metrics)):
            message = (
                "A function cannot be given a survey's weights here. Use a built-in, or loss=."
            )
            raise option_error("metric", message)

    def check(self) -> None:
        if self.structure.kind is DesignKind.SURVEY:
            self._check_survey()
        for name in self.methods:
            if self._no_penalty and METHODS[name].uses is Uses.PARAMETERS:
                message = f"method={name} {self._no_penalty}. Use method=kfold or b632plus."
                raise option_error("method", message)
        if not isinstance(self.resamples, int):
            raise option_error("B", "Under validate, B= is a number.")
        if self.positive is not None and self.average:
            raise option_error("positive", "positive= picks one class, and average= takes all.")

    @cached_property
    def splitting(self) -> Splitting:
        time = time_column(self.sources, self.traits.fits[0].anchor)
        return Splitting(self.k, self.repeats, self.folds, self.classes, time)

    @property
    def roles(self) -> Roles:
        roles: Roles = {Role.BREAKDOWN: self.breakdown} if self.breakdown else {}
        at_hand = (self.folds, self.splitting.time, *self.classes)
        return roles | {node: node for node in at_hand if isinstance(node, Node)}

    def with_classes(self) -> "ValidateSpec":
        """Strata that cut across the clusters are no part of the design: they balance the folds."""
        own = self.structure
        free = own.strata and own.cluster and own.kind is DesignKind.INDEPENDENT
        outermost = own.factors.args[:1] if own.factors else own.cluster
        if not (free and crosses(self.sources, own.strata, outermost)):
            return self
        return replace(self, structure=replace(own, strata=()), classes=own.strata)
