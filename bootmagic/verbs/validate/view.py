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
    "forward": "forward validation, in which each stretch of time was predicted from its past",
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
_WITHOUT_DRAWS = {"apparent", "loo", "forward", "adjusted", "cp", "bic"}
_LOSSES = {"misclass": "misclassification", "logloss": "logarithmic", "brier": "Brier"}


def _method(row: Record) -> str:
    if row.word("method") != "kfold":
        return _METHODS.get(row.word("method"), row.word("method"))
    name, repeats = f"{row.number('k'):g}-fold cross-validation", row.number("repeats")
    return f"{name} repeated {repeats:g} times" if repeats > 1 else name


def _gap(row: Record, name: str) -> str:
    return rounding.MISSING if row.number("rank") == 1 else row.shown(name)


class ValidateView(View, verb="validate"):
    ranked = True

    @property
    def reference(self) -> str:  # type: ignore[override]
        return "value" if "value" in self.table and "value" not in self.groups else "error"

    def columns(self) -> Iterator[TableColumn]:
        yield key("method")
        if self.reference == "value":
            yield key("metric")
        yield from (measured(self.reference), measured("se"))
        if self.has("rank"):
            yield count("rank")
        if self.has("difference"):
            gap, noun = "excess over least error", "excess"
            if self.reference == "value":
                ranked = self.has("rank") and self.table["rank"].notna().all()
                gap, noun = ("gap to the best", "gap") if ranked else ("difference", "difference")
            yield TableColumn(gap, lambda row: _gap(row, "difference"), name="difference")
            yield TableColumn(
                f"se of {noun}", lambda row: _gap(row, "se_difference"), name="se_difference"
            )

    def grids(self, selection: Selection) -> Iterator[Grid]:
        yield from super().grids(selection)
        if (frame := self.result.breakdown) is not None:
            rows = frame_records(frame)
            groups = list(rows[0].groups)
            keys = [n for n in ("term", "method", "metric") if n not in groups and varies(frame, n)]
            figures = [count("n"), measured(self.reference), measured("se")]
            grid = grid_of([*map(group, groups), *map(key, keys), *figures], rows, selection)
            title = f"{self.reference.capitalize()} by {groups[-1]}"
            yield grid.titled(title, len(rows), ".breakdown")

    def is_random(self) -> bool:
        return not set(self.table["method"]) <= _WITHOUT_DRAWS

    def action(self) -> str:
        if self.reference == "value":
            subject = f"the {listed(dict.fromkeys(self.table['metric']))} of {self.subject()}"
        else:
            loss = self.rows[0].word("loss")
            subject = (
                f"the prediction error (mean {_LOSSES.get(loss, loss)} loss) of {self.subject()}"
            )
        return (
            f"We estimated {subject} by {listed(dict.fromkeys(map(_method, self.rows)), most=15)}"
        )

    def methods(self) -> Iterator[str]:
        if self.has("difference"):
            yield "All models were scored on the same splits."

    def findings(self) -> Iterator[str]:
        for rows in by_term(self.rows).values():
            names = [row.word("metric") if self.reference == "value" else "error" for row in rows]
            for name in dict.fromkeys(names):
                own = [row for row, its in zip(rows, names, strict=True) if its == name]
                values = [
                    f"{r.shown(self.reference)} (standard error {r.shown('se')})" for r in own
                ]
                if varies(self.table, "method"):
                    values = [f"{v} by {_method(row)}" for v, row in zip(values, own, strict=True)]
                yield f"The {name} of {own[0].name} was {listed(values)}."

    def row_tag(self, row: Record) -> str:
        return row.word("metric") if self.reference == "value" else ""

    def forest_label(self) -> str:
        metrics = listed(dict.fromkeys(self.table["metric"])) if self.reference == "value" else ""
        return f"{metrics or 'prediction error'} ± 1 se"
