"""A Dask DataFrame as data=. The statement is planned on its first rows."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from bootmagic.compiler.reading import read
from bootmagic.compiler.sources import Table

_PILOT_ROWS = 5000


class PartitionedTable(Table):
    def __init__(self, frame: Any, name: str) -> None:
        self.frame = frame
        self.partitions = list(frame.to_delayed())
        pilot = frame._meta
        for number, partition in enumerate(self.partitions):
            # Held where it was computed, so that the pass itself does not read it again.
            self.partitions[number] = partition.persist()
            pilot = self.partitions[number].head(_PILOT_ROWS).compute()
            if len(pilot):
                break
        super().__init__(pilot, name)
        self._labelled: dict[Hashable, pd.Series] = {}

    def series(self, label: Hashable) -> pd.Series:
        series = super().series(label)
        if label not in self._labelled and read(series, str(label)).levels is not None:
            self._labelled[label] = series.astype(pd.CategoricalDtype(self._levels(label, series)))
            self._labelled[label].attrs["all_levels"] = True
        return self._labelled.get(label, series)

    def _levels(self, label: Hashable, pilot: pd.Series) -> Any:
        """Unless they are known categories, finding the levels costs a pass over this column."""
        column = self.frame[label]
        if isinstance(pilot.dtype, pd.CategoricalDtype) and column.cat.known:
            return pilot.cat.categories
        return sorted(column.dropna().unique().compute())
