"""Make the design of a whole survey from its columns, and refuse what contradicts itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import option_error
from bootmagic.base.notes import Note
from bootmagic.base.wording import counted, listed, named_rows
from bootmagic.design.design import DesignNames
from bootmagic.design.survey import ReplicateDesign, SurveyDesign
from bootmagic.resampling.study.grouping import Grouping
from bootmagic.resampling.study.structure import ReplicateWeights


@dataclass
class SurveyColumns:
    """Of all the rows, including those that the statistic cannot use."""

    labels: pd.Index
    names: DesignNames
    weights: Array | None

    def _weighted(self, weights: Array) -> dict[str, Any]:
        if not weights.any():
            raise option_error("pweights", f"{self.names.pweights} has no weight above 0.")
        scale = float(weights[weights > 0].mean())
        return {"weights": weights / scale, "weight_scale": scale, "names": self.names}

    def sampled(
        self, strata: Grouping | None, clusters: Grouping | None, fpc: Array | None
    ) -> SurveyDesign:
        """A PSU's label need only be distinct within its stratum. Without weights, each PSU stands
        for an equal share of its stratum's population.
        """
        rows = len(self.labels)
        codes, names = strata.recoded(slice(None)) if strata else (np.zeros(rows, np.intp), None)
        psus, labels = np.arange(rows), self.labels
        if clusters:
            reused = strata and len(clusters.spanning(strata))
            own = Grouping.combined([strata, clusters]) if strata and reused else clusters
            psus, labels = own.recoded(slice(None))
            if reused:
                labels = pd.Index(["/".join(map(str, key)) for key in own.keys])
        psu_strata = np.empty(len(labels), np.intp)
        psu_strata[psus] = codes
        sizes = np.bincount(psu_strata, minlength=1)
        fractions = (
            np.zeros(len(sizes)) if fpc is None else self._fractions(fpc, codes, sizes, names)
        )
        if names is not None and (lone := (sizes == 1) & (fractions < 1)).any():
            raise option_error(
                "strata",
                f"Only one PSU lies in {_strata(names[lone])} of {self.names.strata}, and one "
                "cannot show a variance. Merge each with a similar stratum. If rows were filtered "
                "out, give the whole survey, and pick the domain with by= or as in mean(y[age > "
                "60]).",
            )
        return SurveyDesign(
            rows,
            strata=codes if strata else None,
            stratum_names=names,
            clusters=psus,
            cluster_labels=labels,
            psu_strata=psu_strata if strata else None,
            fractions=fractions,
            **self._weighted(1 / fractions[codes] if self.weights is None else self.weights),
        )

    def _fractions(self, fpc: Array, strata: Array, sizes: Array, names: pd.Index | None) -> Array:
        """Each stratum's sampling fraction. Values that are all at most 1 are fractions already."""

        def refuse(faulty: Array, fault: str) -> None:
            if faulty.any():
                where = "" if names is None else f" in {_strata(names[faulty])}"
                raise option_error(
                    "fpc",
                    f"{self.names.fpc} {fault}{where}. fpc= takes the number of PSUs in the "
                    "population of each row's stratum, or the share of them that was sampled.",
                )

        by_stratum = pd.Series(fpc).groupby(strata)
        given = by_stratum.max().to_numpy()
        refuse(~np.isclose(by_stratum.min().to_numpy(), given, atol=0), "varies from row to row")
        if given.max() <= 1:
            return given
        refuse(given < sizes * (1 - 1e-9), "is below the number of PSUs in the sample")
        return np.minimum(sizes / given, 1)

    def replicated(
        self, given: ReplicateWeights, scales: tuple[float, ...], index: pd.Index | None
    ) -> ReplicateDesign:
        weights, (count, rows) = np.asarray(self.weights), given.values.shape
        if rows != len(weights):
            message = f"repweights= needs a row for each of the {len(weights):,}, not {rows:,}."
            raise option_error("repweights", message)
        if not (given.index is None or index is None or given.index.equals(index)):
            raise option_error(
                "repweights",
                "The index of repweights= differs from the data's. Align them with .loc, or match "
                "them by position with .to_numpy().",
            )
        if len(scales) not in (1, count):
            message = f"repscale= takes one number, or one for each of the {count} replicates."
            raise option_error("repscale", message)
        common = self._weighted(weights)
        self._check_replicates(given.values, weights)
        gram = given.values @ given.values.T
        return ReplicateDesign(
            rows,
            replicates=given.values / np.where(weights > 0, weights, np.inf),
            scales=np.resize(scales, count),
            rank=int(np.linalg.matrix_rank(gram, 1e-10 * gram.max(), hermitian=True)),
            **common,
        )

    def _check_replicates(self, values: Array, weights: Array) -> None:
        name = self.names.pweights
        for faulty, fault in (
            (~np.isfinite(values).all(axis=0), "are missing or infinite"),
            ((weights == 0) & values.any(axis=0), f"are not 0, though {name} is,"),
        ):
            if faulty.any():
                message = f"Replicate weights {fault} in {named_rows(self.labels[faulty])}."
                raise option_error("repweights", message)
        means = values.mean(axis=0)
        ratio = means.sum() / weights.sum()
        # Factors average 1 in every row, whatever its weight.
        factors = abs(means - 1)[weights > 0].mean() < abs(means - weights)[weights > 0].mean() / 2
        if factors or not 0.7 < ratio < 1.4:
            raise option_error(
                "repweights",
                f"The replicate weights do not vary about {name}: they add up to {ratio:.3g} times "
                "as much. Give whole weights; if these are factors, multiply each column by "
                f"{name}.",
            )


def negative_replicates(design: ReplicateDesign, labels: pd.Index) -> list[Note]:
    """Some agencies do publish a few."""
    if not (negative := (design.replicates < 0).any(axis=0)).any():
        return []
    text = (
        f"Replicate weights are negative in {named_rows(labels[negative])}. Means and totals use "
        "them as they are, and quantiles take them as 0. Check that they are not a code for a "
        "missing value."
    )
    return [Note("weights", text)]


def _strata(names: pd.Index) -> str:
    return f"{counted(len(names), 'stratum', 'strata')} ({listed(names, most=6)})"
