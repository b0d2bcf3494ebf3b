"""How the results of validate are shown."""

from collections.abc import Iterator

from bootmagic.base.wording import listed
from bootmagic.results import rounding
from bootmagic.results.columns import TableColumn, count, group, key, measured, varies
from bootmagic.results.records import Record, by_term, frame_records
from bootmagic.results.sheet import Grid, Selection, grid_of
from bootmagic.results.view import View

_METHODS = {
    "apparent": "the apparent (training) error",
    "holdout": "a holdout sample",
    "loo": "leave-one-out cross-validation",
    "simple": "the simple bootstrap",
    "optimism": "the bootstrap correction for optimism",
    "oob": "the out-of-bag bootstrap",
    "b632": "the .632 bootstrap",
    "b632plus": "the .632+ bootstrap",
    "adjusted": "the adjusted residual error",
    "cp": "Mallows's Cp",
    "bic": "the Bayesian information criterion",
}
_LOSSES = {"misclass": "misclassification", "logloss": "logarithmic", "brier": "Brier"}


def _method(row: Record) -> str:
    if row.word("method") != "kfold":
        return _METHODS.get(row.word("method"), row.word("method"))
    name, repeats = f"{row.number('k'):g}-fold cross-validation", row.number("repeats")
    return f"{name} repeated {repeats:g} times" if repeats > 1 else name


def _gap(row: Record, name: str) -> str:
    return rounding.MISSING if row.number("rank") == 1 else row.shown(name)


class ValidateView(View, verb="validate"):
    reference = "error"
    ranked = True

    def columns(self) -> Iterator[TableColumn]:
        yield from (key("method"), measured("error"), measured("se"))
        if self.has("rank"):
            yield count("rank")
            yield TableColumn(
                "excess over least error", lambda row: _gap(row, "difference"), name="difference"
            )
            yield TableColumn(
                "se of excess", lambda row: _gap(row, "se_difference"), name="se_difference"
            )

    def grids(self, selection: Selection) -> Iterator[Grid]:
        yield from super().grids(selection)
        if (frame := self.result.breakdown) is not None:
            rows = frame_records(frame)
            groups = list(rows[0].groups)
            keys = [key(name) for name in ("term", "method") if varies(frame, name)]
            shown = [*map(group, groups), *keys, count("n"), measured("error"), measured("se")]
            grid = grid_of(shown, range(len(rows)), lambda at: [rows[n] for n in at], selection)
            yield grid.titled(f"Error by {groups[-1]}", len(rows), ".breakdown")

    def is_random(self) -> bool:
        return not set(self.table["method"]) <= {"apparent", "loo", "adjusted", "cp", "bic"}

    def action(self) -> str:
        loss = self.rows[0].word("loss")
        subject = f"the prediction error (mean {_LOSSES.get(loss, loss)} loss) of {self.subject()}"
        return (
            f"We estimated {subject} by {listed(dict.fromkeys(map(_method, self.rows)), most=15)}"
        )

    def methods(self) -> Iterator[str]:
        if self.has("rank"):
            yield "All models were scored on the same splits."

    def findings(self) -> Iterator[str]:
        for own in by_term(self.rows).values():
            errors = [f"{row.shown('error')} (standard error {row.shown('se')})" for row in own]
            if varies(self.table, "method"):
                errors = [f"{e} by {_method(row)}" for e, row in zip(errors, own, strict=True)]
            yield f"The error of {own[0].name} was {listed(errors)}."

    def forest_label(self) -> str:
        return "prediction error ± 1 se"
