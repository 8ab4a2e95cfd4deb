"""Match the columns of new rows to those of the fitted data."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from misclass._core.foreign import lazy_columns
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.regression._data.frames import are_names, as_frame, read_frame
from misclass.regression._data.lazy import count_rows
from misclass.regression._data.sample import Sample


def match_columns(sample: Sample, X: Any, estimator: str) -> pd.DataFrame:
    """New rows under the fitted names: matched by name where both have names."""
    (frame, named), names = read_frame(X), list(sample.features)
    if named and (sample.named or set(names) <= set(frame.columns)):
        return frame
    if frame.shape[1] != len(names):
        raise ValueError(
            f"X has {frame.shape[1]} features, but {estimator} is expecting {len(names)} features "
            "as input."
        )
    if sample.named != named:
        has = "no column names" if sample.named else "column names"
        warn(
            f"X has {has}, unlike the fitted data, so its columns are matched by position.",
            MisclassWarning,
        )
    return frame.set_axis(names, axis=1)


def counted_if_lazy(sample: Sample, X: Any, wanted: Callable[[str], bool]) -> Any:
    """A lazy table as the distinct rows of the model's columns and the ``wanted`` ones."""
    if (columns := lazy_columns(X)) is None or not (sample.named and are_names(columns)):
        return X
    used = set(sample.names)
    kept = [name for name in columns if name in used or wanted(name)]
    return as_frame(count_rows(X, kept or columns[:1]))
