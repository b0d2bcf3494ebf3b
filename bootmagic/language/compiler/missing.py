"""Code that looks for missing values, whose rows are dropped before it runs."""

from collections.abc import Sequence

from bootmagic.base.notes import Note
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.nodes import Filter, Node, walk
from bootmagic.statistics.graph.problem import Statistic

OF_MISSING = {
    "isna", "isnull", "notna", "notnull", "fillna", "ffill", "bfill", "interpolate",
    "is_null", "is_not_null", "is_nan", "is_not_nan", "null_count", "fill_null", "fill_nan",
    "isnan", "isnat", "isfinite", "nan_to_num",
}  # fmt: skip


def has_missing(node: Node, sources: Sources) -> bool:
    return any(sources.origins[column].values.missing is not None for column in columns_of([node]))


def too_late(what: str) -> str:
    return (
        f"Rows with a missing value are dropped before {what} could see them. Apply it in Python "
        "first, and give the result a name."
    )


def blind_to_missing(statistics: Sequence[Statistic], sources: Sources) -> list[Note]:
    """A filter such as `x[~np.isnan(x)]` only drops the same rows again, and is passed over."""
    nodes = walk((own.node for own in statistics), lambda node: isinstance(node, Filter))
    nodes += walk(node.args[0] for node in nodes if isinstance(node, Filter))
    return [
        Note("dropped_missing", too_late(node.span.text))
        for node in nodes
        if _function_name(node) in OF_MISSING and has_missing(node, sources)
    ][:1]


def _function_name(node: Node) -> str:
    function = getattr(node, "function", None)
    return getattr(function, "__name__", None) or getattr(function, "name", "")
