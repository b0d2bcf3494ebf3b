"""How a verb's results are shown. A verb declares a subclass of View in its own view.py."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from bootmagic import __version__
from bootmagic.base.caching import cached_property
from bootmagic.base.wording import counted, listed
from bootmagic.results import columns, rounding
from bootmagic.results.columns import TableColumn
from bootmagic.results.labels import one_line
from bootmagic.results.records import Record, by_term, frame_records, records
from bootmagic.results.result import Result
from bootmagic.results.sheet import MOST_ROWS, Grid, Selection, Sheet, grid_of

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


def _is_alphabetical(labels: pd.Series, least: int) -> bool:
    """Whether they are words in that order, and at least `least` of them."""
    words = list(dict.fromkeys(labels))
    if not all(isinstance(word, str) and word not in ("False", "True") for word in words):
        return False
    return len(words) >= least and words == sorted(words) and any(w[:1].isalpha() for w in words)


_FROM_PERMUTATIONS = "from the same permutations, with Holm's method between separate comparisons"
_ADJUSTMENTS = {
    "holm": "by Holm's method",
    "bh": "by Benjamini and Hochberg's method",
    "maxt": "from the joint distribution of the replicates (Westfall and Young)",
}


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

    def sheet(self, selection: Selection) -> Sheet:
        """Everything that is shown, as strings."""
        grids = list(self.grids(selection))
        glosses = dict(self.glosses)
        if "MC error" in grids[0].headers and self.noise_matters():
            noise = f"MC error is Monte Carlo noise, which a larger {self.effort}= reduces."
            glosses["MC error"] = noise
        shown = [text for header, text in glosses.items() if header in grids[0].headers]
        return Sheet(
            banner="Partial result: the run was interrupted." if self.result.partial else "",
            grids=grids,
            facts=self.facts(),
            glosses=shown if selection.whole else [*shown, *self._ordering()],
            notes=[note.text for note in self.result.notes],
        )

    def grids(self, selection: Selection) -> Iterator[Grid]:
        """The tables, the main one first. A term that all groups share is its title."""
        shared = bool(self.groups) and not columns.varies(self.table, "term")
        shown = [*map(columns.group, self.groups)]
        if self.groups and self.has("n") and "n" not in self.table:
            shown.append(replace(columns.count("n"), key=True))
        shown += [*([] if shared else [columns.key("term")]), *self.columns()]
        if selection.columns is not None:
            shown = columns.chosen(shown, list(selection.columns), self.table)
        total = len(self.table)
        positions = range(total) if selection.whole or total <= MOST_ROWS else self._along_curves()
        grid = grid_of(shown, positions, selection, partial(records, self.result))
        yield grid.titled(str(self.table["term"].iloc[0]) if shared else "", total, ".table")
        if self.result.levels is not None and not self.data.get("curves"):
            yield self._levels(self.result.levels, selection)

    def _levels(self, frame: pd.DataFrame, selection: Selection) -> Grid:
        """Each level's own value, with enough digits to tell the levels apart."""
        rows, shared = frame_records(frame), not columns.varies(frame, "term")
        for places in frame.groupby("term", sort=False).indices.values():
            values = frame["estimate"].iloc[places]
            spreads = [values.max() - values.min(), values.abs().max() / 3]
            for place in places:
                rows[place].place = rounding.place_for(values.abs().max(), spreads)
        shown = [
            *map(columns.group, rows[0].groups),
            *([] if shared else [columns.key("term")]),
            replace(columns.key("level"), header=self.data.get("compared", "level")),
            columns.count("n"),
            columns.measured("estimate", rows[0].word("term") if shared else ""),
        ]
        return grid_of(shown, rows, selection).titled("", len(rows), ".levels")

    def _along_curves(self) -> Sequence[int]:
        """Every row, except that each curve keeps a few evenly spaced points."""
        dropped: set[int] = set()
        for curve in self.data.get("curves", []):
            terms = curve["terms"]
            kept = np.linspace(0, len(terms) - 1, _CURVE_POINTS).round().astype(int)
            dropped |= set(terms) - {terms[point] for point in kept}
        return [row for row, term in enumerate(self.data["term_of_row"]) if term not in dropped]

    # The caption

    def facts(self) -> list[str]:
        """The caption's sentences. The first starts with a user's name, so is not capitalised."""
        counts = [self.amount(), f"seed {self.result.seed}" if self.is_random() else ""]
        design = "; ".join(filter(None, [self.result.design, *counts])) + "."
        return list(filter(None, [design, self.data.get("hypothesis"), self.data.get("method")]))

    def _ordering(self) -> Iterator[str]:
        """How to choose, where the alphabet chose."""
        levels = self.result.levels
        chosen = self.data.get("reference_given", True)
        if levels is not None and not chosen and _is_alphabetical(levels["level"], 2):
            yield (
                f"The reference, {levels['level'].iloc[0]}, is first alphabetically: ref= chooses "
                "another, and a pd.Categorical sets the order."
            )
        elif self.groups and _is_alphabetical(self.table[self.groups[0]], 3):
            yield "Groups are in alphabetical order; a pd.Categorical sets another."

    def noise_matters(self) -> bool:
        """Whether Monte Carlo error could change how the table is read."""
        return True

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
        noun = "credible interval" if self.data.get("credible") else "interval"
        return f"simultaneous {noun}" if self.data.get("adjustment") == "maxt" else noun

    def interval_key(self, row: Record) -> str:
        """For a legend that all terms share, which names a method only if they share that too."""
        methods = {own[0].method for own in by_term(self.rows).values()}
        return " ".join([row.level, *(methods if len(methods) == 1 else ()), self.interval_noun])

    def adjustment(self) -> Iterator[str]:
        """For a paper's methods."""
        if self.has("p_adjusted"):
            how = _ADJUSTMENTS.get(self.data.get("adjustment", ""), _FROM_PERMUTATIONS)
            yield f"P-values were adjusted for multiple comparisons {how}."

    @property
    def replicate_name(self) -> str:
        return self.data.get("replicate_name", self.replicate_noun)

    def observed(self, row: Record) -> Observed | None:
        """The row's test statistic, if its replicates are a null distribution."""
        return None

    def summary(self, row: Record) -> str:
        """A row in a few words, for alt text."""
        interval = (
            f", {row.level} {self.interval_noun} {rounding.regrouped([[row.interval()]])[0][0]}"
        )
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
