"""A table without weights counts each row once. Warn where that cannot have been meant."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.labels import label_key
from misclass._core.messages import spell
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.regression._data.patterns import collapse
from misclass.regression._data.sample import Sample

# Of a name without its case, accents, spaces and punctuation.
_PEOPLE = re.compile(
    r"(n|num|total|census)?(people|persons|population|pop|poblacion|personas|habitantes|inhabitants"
    r"|residents)(n|size|total|count|estimate)?\d*|n|(census)?(counts?|total)|freq"
    r"|frequency|weights"
)


def warn_if_weights_are_missing(
    sample: Sample, frame: pd.DataFrame, values: Floats, positions: Sequence[int]
) -> None:
    """``values`` holds the table's encoding of the model's columns at ``positions``."""
    if (name := _column_of_people(sample, frame)) is not None:
        finding = f"has a column {name!r} that looks like the people in each row"
        remedy = f"Pass {spell('weights')}={name!r}"
    elif len(positions) == len(sample.columns) and _are_fitted_rows(sample, values):
        finding = "holds rows of the fitted data, which had weights or trials"
        remedy = f"Pass those as {spell('weights')}, or leave the table out"
    else:
        return
    warn(
        f"The table {finding}, but without {spell('weights')} every row counts once. {remedy}; if "
        "equal weights are meant, pass ones.",
        MisclassWarning,
    )


def is_name_of_people(name: str) -> bool:
    return _PEOPLE.fullmatch(re.sub(r"\W", "", label_key(name))) is not None


def _column_of_people(sample: Sample, frame: pd.DataFrame) -> str | None:
    used = set(sample.names)
    for name in frame.columns:
        if name not in used and is_name_of_people(name):
            series = frame[name]
            if series.dtype.kind in "iuf" and series.nunique() > 1 and series.min() >= 0:
                return name
    return None


def _are_fitted_rows(sample: Sample, values: Floats) -> bool:
    """Whether the table is all or part of the fitted rows, and their weights would matter."""
    if sample.rows is None or not len(values):
        return False
    fitted = len(sample.rows)
    pattern = collapse(np.hstack([sample.values, values]))[1]
    had = np.bincount(pattern[:fitted], sample.rows, pattern.max() + 1)
    people = np.bincount(pattern[:fitted], sample.people, pattern.max() + 1)
    given = np.bincount(pattern[fitted:], minlength=len(had))
    asked = given > 0
    # A few rows that happen to be among the fitted ones are more likely profiles than people.
    if (given > had).any() or given.sum() < min(had.sum(), 30):
        return False
    weight = people[asked] / had[asked]
    return bool(np.ptp(weight) > 1e-6 * weight.max())
