"""The right side of a formula in the form that formulaic evaluates, and its evaluation.

Its columns are called by aliases, so that no name can clash with Python, formulaic or a function.
"""

import re
import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError

# What the compiler writes into a formula's code: see `_remember` and `_count`.
REMEMBER, COUNT, ROWS = "_remember_", "_count_", "_rows_"
_WARNING_FILTERS = threading.RLock()  # they are shared by all threads


def column_alias(place: int) -> str:
    return f"_column{place}_"


@dataclass(frozen=True, eq=False)
class ModelFormula:
    """Columns are given by their place among the model matrix's arguments."""

    terms: Any  # formulaic's SimpleFormula
    context: Mapping[str, Any]  # the functions and constants that it uses
    spellings: Mapping[str, str]  # how the user wrote each factor and column
    categorical: frozenset[int]  # the columns that stand alone in C()
    crossings: tuple[tuple[int, ...], ...]  # each term's columns that stand alone or in C()
    calls_user_code: bool  # whether some function is not known to work row by row
    offsets: frozenset[str]  # the terms in offset(), as written
    ordered: frozenset[int]  # the columns of ordered categories

    @cached_property
    def _translated(self) -> re.Pattern[str]:
        longest_first = sorted(self.spellings, key=len, reverse=True)
        return re.compile("|".join(map(re.escape, longest_first)) or "(?!)")

    def as_written(self, text: str) -> str:
        """A column's name or a message, in the user's own spelling."""
        if text in self.spellings:
            return self.spellings[text]
        return self._translated.sub(lambda found: self.spellings[found.group()], text)

    def materialize(self, spec: Any, columns: Sequence[Any], rows: int) -> Any:
        """formulaic's matrix for `terms`, or for the ModelSpec of an earlier matrix."""
        from formulaic.errors import DataMismatchWarning

        data = pd.DataFrame(
            {column_alias(place): column for place, column in enumerate(columns)},
            index=pd.RangeIndex(rows),
        )
        context = {**self.context, REMEMBER: _stateful_remember(), COUNT: _count, ROWS: rows}
        try:
            with _WARNING_FILTERS, warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)
                matrix = spec.get_model_matrix(
                    data, context=context, output="numpy", na_action="ignore"
                )
        except DataMismatchWarning as warning:
            raise BootError(_outside_levels(str(warning))) from None
        except Exception as error:
            message = self.as_written(plain_message(error))
            raise BootError(f"The formula failed: {message}") from error
        if len(matrix) != rows:
            raise BootError(
                f"A term must give a value for each of the {rows:,} rows, but gave {len(matrix):,}."
            )
        return matrix


def _outside_levels(warning: str) -> str:
    found = re.search(r"\{(.*)\}", warning, re.DOTALL)
    values = re.sub(r"np\.\w+\((.*?)\)", r"\1", found.group(1))[:200] if found else "some values"
    return (
        f"A categorical term has no level for {values}, which would be taken for its reference "
        "level. Its levels, or its bins, must cover every value."
    )


def _remember(value: Any, rows: int, _state: dict[str, Any]) -> Any:
    """A call's value. A summary of a column, such as np.mean(x), stays the original data's."""
    if "summary" in _state:
        return _state["summary"]
    numeric = isinstance(value, Number | np.generic | np.ndarray | pd.Series | pd.Index | list)
    if numeric and np.shape(value)[:1] != (rows,):
        _state["summary"] = value
    return value


@cache
def _stateful_remember() -> Any:
    from formulaic.transforms import stateful_transform

    return stateful_transform(_remember)


def _count(value: Any) -> Any:
    """Truth values as 0 and 1, since NumPy adds them as "or"."""
    return value.astype(int) if pd.api.types.is_bool_dtype(getattr(value, "dtype", None)) else value


def plain_message(error: Exception) -> str:
    """The first paragraph of a formulaic error, without terminal colours."""
    return re.sub(r"\x1b\[[\d;]*m", "", str(error)).split("\n\n")[0]
