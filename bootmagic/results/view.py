"""How a verb's results are shown. A verb declares a subclass of View in its own view.py."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bootmagic import __version__
from bootmagic.base.wording import counted, listed
from bootmagic.results import columns
from bootmagic.results.columns import TableColumn
from bootmagic.results.labels import one_line
from bootmagic.results.records import Record, records
from bootmagic.results.result import Result
from bootmagic.results.sheet import MOST_ROWS, Grid, Sheet, grid_of

VIEWS: dict[str, type["View"]] = {}

_CURVE_POINTS = 8
_MOST_FINDINGS = 6  # rows; more belong in a table
_CAUTIONS = {
    "dropped_missing": "Rows with missing values were excluded.",
    "failed_replicates": "Resamples on which the statistic was undefined were excluded.",
    "infinite_replicates": "Infinite replicates were left out of the standard error.",
    "skipped_groups": "Groups in which the statistic was undefined were excluded.",
    "partial": "The run was interrupted, so these results are partial.",
}


@dataclass(frozen=True)
class Observed:
    """A test statistic, and how its p-value counts the replicates."""

    value: float
    centre: float
    alternative: str


class View:
    """A result's table, captions, methods paragraph and plot labels.

    `class Mine(View, verb="mine")` registers the view of a verb. It must define `columns`;
    everything else has a default.
    """

    draw_noun: ClassVar[str] = "resample"  # what B counts
    effort: ClassVar[str] = "B"  # the option that reduces Monte Carlo error
    glosses: ClassVar[dict[str, str]] = {}  # a sentence for each header that needs one
    replicate_noun: ClassVar[str] = "replicate"
    reference: ClassVar[str] = "estimate"  # the column that plots mark among the replicates
    marks_limits: ClassVar[bool] = False  # whether the limits are on the replicates' scale
    ranked: ClassVar[bool] = False  # whether rows compete on one axis, with no null value

    def __init_subclass__(cls, verb: str = "") -> None:
        if verb:
            VIEWS[verb] = cls

    def __init__(self, result: Result) -> None:
        self.result, self.table, self.data = result, result.table, result._evidence
        self.groups = self.data.get("groups", [])

    @cached_property
    def rows(self) -> list[Record]:
        """Every row of the table."""
        return records(self.result)

    def has(self, name: str) -> bool:
        """Whether the table or the details have this column, other than as a column of by=."""
        return (name in self.table or name in self.result.details) and name not in self.groups

    # The table

    def columns(self) -> Iterator[TableColumn]:
        """The columns that follow the groups and the term."""
        raise NotImplementedError

    def sheet(self, whole: bool) -> Sheet:
        """Everything that is shown, as strings. Long tables are cut unless `whole`."""
        grids = list(self.grids(whole))
        return Sheet(
            banner="Partial result: the run was interrupted." if self.result.partial else "",
            grids=grids,
            captions=self.captions(grids[0].headers),
            notes=[note.text for note in self.result.notes],
        )

    def grids(self, whole: bool) -> Iterator[Grid]:
        """The tables, the main one first. A term that all groups share is its title."""
        shared = bool(self.groups) and not columns.varies(self.table, "term")
        keys = [*map(columns.group, self.groups), *([] if shared else [columns.key("term")])]
        total = len(self.table)
        positions = range(total) if whole or total <= MOST_ROWS else self._along_curves()
        grid = grid_of(
            [*keys, *self.columns()], positions, lambda at: records(self.result, at), whole
        )
        yield grid.titled(str(self.table["term"].iloc[0]) if shared else "", total, ".table")

    def _along_curves(self) -> Sequence[int]:
        """Every row, except that each curve keeps a few evenly spaced points."""
        dropped: set[int] = set()
        for curve in self.data.get("curves", []):
            terms = curve["terms"]
            kept = np.linspace(0, len(terms) - 1, _CURVE_POINTS).round().astype(int)
            dropped |= set(terms) - {terms[point] for point in kept}
        return [row for row, term in enumerate(self.data["term_of_row"]) if term not in dropped]

    # The captions

    def captions(self, headers: list[str]) -> list[str]:
        """The lines under the table. The first starts with a user's name, so is not capitalised."""
        error = (
            f"MC error is the Monte Carlo standard error, which a larger {self.effort}= reduces."
        )
        glosses = [text for h, text in {"MC error": error, **self.glosses}.items() if h in headers]
        facts = [self.amount(), f"seed {self.result.seed}" if self.is_random() else ""]
        lines = [
            "; ".join(filter(None, [self.result.design, *facts])) + ".",
            self.data.get("hypothesis", ""),
            " ".join(filter(None, [self.data.get("method", ""), *glosses])),
        ]
        return [line for line in lines if line]

    def is_exact(self) -> bool:
        """Whether every possible draw was enumerated."""
        return self.result.probabilities is not None

    def is_random(self) -> bool:
        """Whether the seed may have mattered."""
        return self.result.seed is not None and not self.is_exact()

    def amount(self) -> str:
        """'9,999 resamples', 'all 11,440 permutations (exact)', or nothing if none were drawn."""
        if not self.has("B") or not self.result.details["B"].max() > 0:
            return ""
        least, most = self.result.details["B"].min(), self.result.details["B"].max()
        weighted = self.result.probabilities is not None
        text = counted(most, f"distinct {self.draw_noun}" if weighted else self.draw_noun)
        text = text if least == most else f"{least:,.0f} to {text}"
        return f"all {text} (exact)" if self.is_exact() and not self.result.partial else text

    # The methods paragraph

    def describe(self) -> str:
        """The whole paragraph."""
        codes = {note.code for note in self.result.notes}
        drawn = self.amount().removesuffix(" (exact)")
        seed = f" with random seed {self.result.seed}" if self.is_random() else ""
        sentences = [
            f"{self.action()}, using {drawn}." if drawn else f"{self.action()}.",
            f"The data were {self.result.design}.",
            *self.methods(),
            *(text for code, text in _CAUTIONS.items() if code in codes),
            *(self.findings() if len(self.table) <= _MOST_FINDINGS else []),
            f"The analysis used bootmagic {__version__}{seed}.",
        ]
        return one_line(" ".join(filter(None, sentences)))

    def subject(self, most: int = 5) -> str:
        """The statistics as they were written, in a list."""
        return listed(dict.fromkeys(self.data["statistics"]), most=most)

    def action(self) -> str:
        """What was done: the first sentence, without its full stop."""
        return f"We applied {self.result.verb} to {self.subject()}"

    def methods(self) -> Iterator[str]:
        """Further sentences on the method."""
        return iter(())

    def findings(self) -> Iterator[str]:
        """Sentences that report the rows of a short table."""
        for row in self.rows:
            cells = listed(f"{column.header} {column.cell(row)}" for column in self.columns())
            yield f"For {row.name}, we found {cells}."

    # The plots

    def plots(self) -> list[str]:
        """The kinds that can be drawn, the default first."""
        return self.data.get("available", ["hist", "qq", "ecdf", "box", "convergence"])

    @property
    def interval_noun(self) -> str:
        return "credible interval" if self.data.get("credible") else "interval"

    @property
    def replicate_name(self) -> str:
        return self.data.get("replicate_name", self.replicate_noun)

    def observed(self, row: Record) -> Observed | None:
        """The row's test statistic, if its replicates are a null distribution."""
        return None

    def summary(self, row: Record) -> str:
        """A row in a few words, for alt text."""
        interval = f", {row.level} {self.interval_noun} {row.interval()}"
        return f"{self.reference} {row.shown(self.reference)}{interval if row.has_interval else ''}"

    def row_tag(self, row: Record) -> str:
        """What tells a row from others in a plot, beyond its group, term, method and level."""
        return ""

    def forest_label(self) -> str:
        """What the points and lines of a forest plot are."""
        if not self.rows[0].has_interval:
            return "estimate ± 1 se"
        shared = [{row.level for row in self.rows}, {row.method for row in self.rows}]
        words = [own.pop() for own in shared if len(own) == 1]
        return " ".join(["estimate and", *words, self.interval_noun])
