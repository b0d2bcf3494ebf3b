"""Notes: plain words on when a result should not be trusted."""

from collections.abc import Iterable
from dataclasses import dataclass, field

CODES = {
    "dropped_missing": "Rows with a missing value were dropped.",
    "equal_length": "Samples of equal length were taken as independent, or as pairs.",
    "similar_labels": "Some labels differ only by case, spaces or Unicode form.",
    "within_arm": "Under compare=, an inner statistic was taken within each level.",
    "negative_baseline": "A ratio or lift has a negative reference, which reverses its direction.",
    "low_level": "The confidence level is under 50%.",
    "time_gap": "The times of a series have a hole.",
    "positive_class": "Which of two labels was taken as the positive class.",
    "constant": "The statistic does not vary, so its interval is a point.",
    "flat_jackknife": "The acceleration was 0/0 and was taken as 0.",
    "grouped_jackknife": "The acceleration came from deleting random groups of rows.",
    "extreme": "A minimum, a maximum, or a pile of replicates on the boundary.",
    "not_smooth": "A method for smooth statistics was used on a median or the like.",
    "total": "The jackknife was used on a total, which shrinks with every deletion.",
    "failed_replicates": "Some replicates were undefined. More than half is an error.",
    "infinite_replicates": "Some replicates were infinite; they are left out of the se.",
    "zero_se": "Some resamples had a standard error of 0, so their pivots were extreme.",
    "fallback": "A method broke down on this data and a simpler one stood in.",
    "small_B": "A limit or a decision rests on too few replicates.",
    "small_n": "There is too little data for the stated level.",
    "few_clusters": "There are too few clusters for the stated level.",
    "clustering": "The columns of cluster= do not stand to each other as they were written.",
    "weights": "The weights may not be of the kind that their option takes.",
    "large_bias": "The bias is above a quarter of the standard error.",
    "heavy_tails": "A few replicates inflate the standard error.",
    "few_carriers": "A few rows in a long tail carry the uncertainty; samples seldom show it all.",
    "weak_denominator": "A denominator is so near 0 that it may be 0.",
    "wild_value": (
        "A predictor, or a column of a PCA, holds a value so far out that rounding matters."
    ),
    "autocorrelated": "Rows in time order are serially dependent, yet were drawn independently.",
    "unequal_spread": "Samples or errors of unequal spread were permuted or pooled.",
    "short_blocks": "Blocks no longer than the statistic's lag lose what it measures.",
    "pilot_effect": "A power rests on the effect that the pilot data happened to show.",
    "other_null": "A permutation tests another null hypothesis than its row suggests.",
    "skipped_groups": "The statistic or the method failed in some groups of by=.",
    "warning": "A user's function or estimator gave a warning.",
    "partial": "The run was interrupted; the result uses the replicates that had finished.",
}


@dataclass(frozen=True)
class Remedy:
    """A sentence that recommends a scheme. It is said only where the design allows that scheme."""

    scheme: str
    text: str


@dataclass(frozen=True)
class Note:
    """What was seen, why it matters and which option to try."""

    code: str
    text: str
    remedies: tuple[Remedy, ...] = field(default=(), repr=False)  # a report adds them to the text

    def __str__(self) -> str:
        return self.text


GroupNote = tuple[int, Note]  # with the number of its group of by=


def dropped_missing(rows: str) -> Note:
    return Note(
        "dropped_missing",
        f"Dropped {rows}. If values are not missing at random, the result is biased; "
        "missing=error refuses such data.",
    )


def keep_small_groups(stage: str) -> str:
    """The remedy for the commonest cause of failed "resamples" or "training".

    Merging suits every design. Crossed clusters refuse strata=, and a survey's strata are given.
    """
    return (
        f"If a small group drops out of {stage}, merge it with a similar one. Among independent "
        "rows or clusters, strata= keeps it in."
    )


def condensed(notes: Iterable[Note]) -> list[Note]:
    """At most two notes of a code, so that many terms or groups do not bury the table."""
    by_code: dict[str, list[Note]] = {}
    for note in dict.fromkeys(notes):
        by_code.setdefault(note.code, []).append(note)
    kept = []
    for code, alike in by_code.items():
        if len(alike) > 2:
            alike = [
                Note(code, f"{alike[0].text} The like holds in {len(alike) - 1:,} more cases.")
            ]
        kept += alike
    return kept
