"""Schemes that notes recommend, and the choice of those that the design allows."""

from bootmagic.base.notes import Note, Remedy
from bootmagic.resampling.schemes.built_in import SCHEMES
from bootmagic.resampling.study.structure import DesignKind, Structure

# Smoothing changes what is estimated, unless the values were continuous before they were rounded.
SMOOTH = Remedy(
    "smooth",
    "If the ties come from rounding a measurement, try scheme=smooth; it does not suit counts.",
)
# The default family, the normal, can cover worse than the data alone.
PARAMETRIC = Remedy(
    "parametric", "If you know the family of the data, try scheme=parametric with that dist=."
)
SUBSAMPLE = Remedy("subsample", "Try bootstrap with scheme=subsample.")
RESIDUAL = Remedy("residual", "If all rows are equally noisy, scheme=residual also mends it.")


def with_remedies(note: Note, structure: Structure) -> Note:
    """The note as it is shown."""
    if not note.remedies:
        return note
    allowed = (remedy.text for remedy in note.remedies if _allows(structure, remedy.scheme))
    return Note(note.code, " ".join([note.text, *allowed]))


def _allows(structure: Structure, scheme: str) -> bool:
    given = structure.given("strata", "cluster", "weights", "freq")
    return structure.kind is DesignKind.INDEPENDENT and {*given} <= {*SCHEMES[scheme].structure}
