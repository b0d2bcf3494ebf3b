"""The groups that design columns make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.wording import listed
from bootmagic.statistics.graph.nodes import Node


@dataclass
class Grouping:
    """The groups that one or more design columns make together."""

    nodes: Sequence[Node]
    codes: Array
    keys: list[tuple[object, ...]]

    @classmethod
    def combined(cls, parts: Sequence[Grouping]) -> Grouping:
        """The combinations that occur, in sorted order."""
        if len(parts) == 1:
            return parts[0]
        codes = np.zeros(len(parts[0].codes), np.intp)
        for part in parts:
            joint = codes * (len(part.keys) + 1) + part.codes + 1  # a missing label is −1
            _, examples, codes = np.unique(joint, return_index=True, return_inverse=True)
        keys = [
            sum((part.keys[part.codes[row]] for part in parts if part.keys), ()) for row in examples
        ]
        return cls([node for part in parts for node in part.nodes], codes, keys)

    @property
    def name(self) -> str:
        return listed(node.span.text for node in self.nodes)

    def label(self, code: int) -> str:
        return ", ".join(map(str, self.keys[code]))

    def labels(self, codes: Array) -> pd.Index:
        return pd.Index([self.label(c) if len(self.nodes) > 1 else self.keys[c][0] for c in codes])

    def recoded(self, rows: Array | slice) -> tuple[Array, pd.Index]:
        """Codes from 0 for these rows, and the label of each code."""
        present, codes = np.unique(self.codes[rows], return_inverse=True)
        return codes, self.labels(present)

    def spanning(self, other: Grouping, rows: Array | slice = slice(None)) -> Array:
        """The codes of those of its groups that lie in several groups of `other`."""
        spread = pd.Series(other.codes[rows]).groupby(self.codes[rows]).nunique()
        return spread.index[spread > 1].to_numpy()
