"""Linearised variances under a stratified, clustered, weighted design."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats, Integers
from misclass._core.messages import listing
from misclass._core.rows import refuse_missing


@dataclass(frozen=True)
class SurveyDesign:
    """The sampled people, as entries of identical people, and the units that they belong to.

    Units are taken as drawn with replacement within strata.
    """

    # Per entry: its position in the flattened (cell, pattern) table, its unit, and its weight.
    position: Integers
    unit: Integers
    weight: Floats
    # Per entry, its sum of squared weights; None when people were sampled one by one.
    squares: Floats | None
    # Per unit: its stratum, and how many identical units it stands for.
    stratum: Integers
    copies: Floats
    df: float

    @classmethod
    def build(
        cls,
        row: Integers,
        position: Integers,
        people: Floats,
        weight: Floats,
        strata: pd.Series | None,
        cluster: pd.Series | None,
    ) -> "SurveyDesign":
        """``row`` is each entry's row in ``strata`` and ``cluster``; ``weight`` is per person."""
        stratum, names = np.zeros(len(row), dtype=np.intp), None
        if strata is not None:
            stratum, names = _codes("strata", strata, row)
        if cluster is None:
            unit, copies, squares = np.arange(len(row)), people, None
        else:
            # Clusters are often numbered within their stratum.
            codes, labels = _codes("cluster", cluster, row)
            unit, keys = pd.factorize(stratum * len(labels) + codes)
            squares = people * weight**2
            stratum, copies, weight = keys // len(labels), np.ones(len(keys)), weight * people
        units = np.bincount(stratum, copies)
        if (lonely := units < 2).any():
            where = "The sample" if names is None else f"Stratum {listing(names[lonely])}"
            what = "person" if cluster is None else "cluster"
            raise ValueError(
                f"{where} has only one {what}, so its variance cannot be estimated. Merge it with "
                "a similar stratum. To analyse a subgroup, keep every row and give the others a "
                "survey_weight of 0."
            )
        # As in a domain analysis, only units that hold someone count as degrees of freedom.
        inhabited = np.bincount(stratum, copies * (np.bincount(unit, weight) > 0))
        df = max(float(inhabited.sum() - (inhabited > 0).sum()), 1.0)
        return cls(position, unit, weight, squares, stratum, copies, df)

    def by_result(self, patterns: int) -> "SurveyDesign":
        """The same design over a table of negatives and positives, verified or not."""
        return replace(self, position=self.position % (2 * patterns))

    def concentration(self, variance: Floats) -> float | None:
        """In effect, how many clusters an estimate rests on, when that is under half of them.

        ``variance`` is what one person of each pattern adds. The count is Satterthwaite's.
        """
        if self.squares is None:
            return None
        parts = np.bincount(self.unit, self.squares * variance[self.position % len(variance)])
        if not parts.any():
            return None
        clusters = float(1 / np.square(parts / parts.sum()).sum())
        return clusters if clusters < len(parts) / 2 else None

    def deviations(self, influence: Floats) -> Floats:
        """Per-unit values whose cross-products give the design covariance.

        ``influence`` has shape (cells, patterns): what one unit of weight adds to an estimate.
        """
        totals: Floats = np.bincount(self.unit, self.weight * influence.ravel()[self.position])
        units = np.bincount(self.stratum, self.copies)
        totals -= (np.bincount(self.stratum, self.copies * totals) / units)[self.stratum]
        return totals * np.sqrt(self.copies * (units / (units - 1))[self.stratum])


def _codes(name: str, series: pd.Series, row: Integers) -> tuple[Integers, pd.Index]:
    codes, labels = pd.factorize(series.iloc[row])
    refuse_missing(name, len(np.unique(row[codes < 0])))
    return codes, labels
