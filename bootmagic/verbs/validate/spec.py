"""What validate is asked to do."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bootmagic.base import parameters
from bootmagic.base.errors import option_error
from bootmagic.base.options import Reads, declare, option, part
from bootmagic.base.registry import Words
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.sample import Role, Roles
from bootmagic.verbs.spec import Spec
from bootmagic.verbs.validate.losses import LOSSES
from bootmagic.verbs.validate.methods import METHODS

_VALIDATE = 'validate ols(amount ~ lot + hours) data="hormone"'


def _loss(value: Any) -> Any:
    try:
        return value if callable(value) else parameters.cost_matrix(value)
    except ValueError as wanted:
        raise ValueError(f"a function of (truth, prediction), {wanted}") from None


declare(
    "method",
    "The estimate of prediction error; a list gives several.",
    f"{_VALIDATE} method=loo,b632",
    words=Words(METHODS, all="Every method that is valid here."),
    synonyms={"cv": "kfold", "loocv": "loo", "632": "b632", ".632": "b632"},
    several=True,
)
declare(
    "k",
    "The number of folds, 10 by default. A holdout keeps back 1/k of the rows, by default a "
    "quarter.",
    f"{_VALIDATE} k=5",
    check=parameters.whole(2),
    applies="to method=kfold and holdout, without folds=",
    mistaken_as=("cv", "n_splits"),
)
declare(
    "folds",
    "A column that gives each row's fold, in place of random folds.",
    'validate ols(amount ~ hours) data="hormone" folds=lot',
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
    mistaken_as=("scoring", "metric", "cost"),
)
declare(
    "breakdown",
    "Also give the error within each group of this column, from the same fits.",
    f"{_VALIDATE} method=loo breakdown=lot",
    reads=Reads.LABELS,
)


@dataclass(frozen=True, kw_only=True)
class ValidateSpec(Spec):
    of_models = True

    structure: Structure = part(
        Structure, without=["compare", "ref", "effect", "paired", "weights", "freq"]
    )
    asked: tuple[str, ...] = option("method", ("kfold",))
    k: int | None = option("k", when=lambda spec: spec.splits_at_random)
    folds: Node | None = option("folds", when=lambda spec: "kfold" in spec.methods)
    repeats: int = option("repeats", 1, when=lambda spec: spec.splits_at_random)
    loss: Any = option("loss")
    breakdown: Node | None = option("breakdown")
    resamples: int | str = option("B", 200, when=lambda spec: spec.uses("resamples"))

    @cached_property
    def _no_penalty(self) -> str:
        """Why the methods that count parameters do not apply, if they do not."""
        fits = self.traits.fits
        if uncounted := next((fit for fit in fits if not fit.kind.parametric), None):
            return f"counts parameters, and {uncounted.kind.name} has no such count"
        classifies = any(fit.kind.errors == "bernoulli" for fit in fits)
        loss = ("misclass" if classifies else "squared") if self.loss is None else self.loss
        if not isinstance(loss, str) or loss not in ("squared", "brier"):
            return "corrects squared error only"
        return "takes the rows as independent" if self.structure.cluster else ""

    @cached_property
    def methods(self) -> tuple[str, ...]:
        """With "all" spelt out."""
        valid = [n for n, m in METHODS.items() if not (self._no_penalty and m.uses == "parameters")]
        return tuple(
            dict.fromkeys(n for word in self.asked for n in (valid if word == "all" else [word]))
        )

    def uses(self, what: str) -> bool:
        return any(METHODS[name].uses == what for name in self.methods)

    @property
    def splits_at_random(self) -> bool:
        return "holdout" in self.methods or ("kfold" in self.methods and not self.folds)

    def check(self) -> None:
        for name in self.methods:
            if self._no_penalty and METHODS[name].uses == "parameters":
                message = f"method={name} {self._no_penalty}. Use method=kfold or b632plus."
                raise option_error("method", message)
        if not isinstance(self.resamples, int):
            raise option_error("B", "Under validate, B= is a number.")

    @property
    def roles(self) -> Roles:
        given = {Role.BREAKDOWN: self.breakdown, Role.FOLDS: self.folds}
        return {role: node for role, node in given.items() if node is not None}
