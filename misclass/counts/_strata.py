"""Checked counts per stratum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.messages import listing
from misclass._core.rows import as_series, non_negative, weights_of


@dataclass(frozen=True)
class Strata:
    """The strata that hold some of the population."""

    labels: pd.Index
    positives: Floats
    tested: Floats
    confirmed: Floats | None
    population: Floats

    @property
    def shares(self) -> Floats:
        return self.population / self.population.sum()

    @classmethod
    def check(cls, positives: Any, tested: Any, population: Any, confirmed: Any) -> "Strata":
        given = {"positives": positives, "tested": tested, "population": population}
        if confirmed is not None:
            given["confirmed"] = confirmed
        labels, series = _line_up(given)
        people = weights_of("population", series.pop("population"))
        counts = {name: non_negative(name, values, whole=True) for name, values in series.items()}
        for part, whole in (("positives", "tested"), ("confirmed", "positives")):
            if part in counts and (excess := counts[part] > counts[whole]).any():
                raise ValueError(
                    f"{part} exceeds {whole} in stratum {listing(labels[excess])}. Check the order "
                    "of the arguments."
                )
        used = people > 0
        if (unsampled := used & (counts["tested"] == 0)).any():
            raise ValueError(
                f"Nobody was tested in stratum {listing(labels[unsampled])}, so its prevalence is "
                "unknown. Merge it with a neighbour, or use the multilevel model: "
                "BayesMisclassLogit with random_effects=, then its marginal_prevalence."
            )
        kept = {name: values[used] for name, values in counts.items()}
        return cls(
            labels[used], kept["positives"], kept["tested"], kept.get("confirmed"), people[used]
        )


def _line_up(given: dict[str, Any]) -> tuple[pd.Index, dict[str, pd.Series]]:
    """Match Series and dicts by label, and anything else by position."""
    labelled = {n: pd.Series(v) for n, v in given.items() if isinstance(v, pd.Series | dict)}
    indexes = [values.index for values in labelled.values()]
    if all(index.equals(indexes[0]) for index in indexes):
        length = len(as_series("positives", labelled.get("positives", given["positives"])))
        series = {n: as_series(n, labelled.get(n, v), length) for n, v in given.items()}
        return indexes[0] if indexes else pd.RangeIndex(length), series
    if len(labelled) < len(given) or not all(index.is_unique for index in indexes):
        raise ValueError(
            f"The indexes of {listing(labelled)} disagree. Give every argument one label per "
            "stratum, or pass plain arrays in one order."
        )
    labels, sampled = labelled["population"].index, labelled["tested"].index
    for name, values in labelled.items():
        # A stratum absent from the counts has none; one absent from its whole is a mistake.
        whole = "population" if name in ("tested", "population") else "tested"
        if len(stray := values.index.difference(labels if whole == "population" else sampled)):
            raise ValueError(f"{name} has stratum {listing(stray)}, which {whole} lacks. Add it.")
        if whole == "tested" and len(absent := sampled.difference(values.index)):
            raise ValueError(f"{name} lacks stratum {listing(absent)}. Give it a count, even 0.")
    return labels, {n: v.reindex(labels, fill_value=np.int64(0)) for n, v in labelled.items()}
