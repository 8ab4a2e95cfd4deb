"""From whatever was passed as X to a DataFrame."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from misclass._core.foreign import to_pandas
from misclass._core.messages import listing, spell, suggestion

MAX_DESIGN_COLUMNS = 1000


def as_frame(X: Any) -> pd.DataFrame:
    """``X`` as a DataFrame with distinct text labels. It may share memory with ``X``."""
    return read_frame(X)[0]


def read_frame(X: Any) -> tuple[pd.DataFrame, bool]:
    """As ``as_frame``, and whether its columns are to be matched by name, not by position."""
    X = to_pandas(X)
    if isinstance(X, pd.Series):
        X = X.to_frame()
    elif isinstance(X, dict) and not sparse.issparse(X):
        X = pd.DataFrame({name: to_pandas(column) for name, column in X.items()})
    named = isinstance(X, pd.DataFrame) and are_names(X.columns)
    if isinstance(X, pd.DataFrame):
        frame = X if named else X.set_axis([str(c) for c in X.columns], axis=1)
    else:
        if sparse.issparse(X):
            refuse_wide_design(X.shape[1])
            X = X.toarray()
        array = np.asarray(X, dtype=object if isinstance(X, list | tuple) else None)
        if array.ndim != 2:
            raise ValueError(
                f"X must be a DataFrame or a 2D array; got {array.ndim} dimensions. Reshape your "
                "data to one row per person and one column per covariate."
            )
        frame = pd.DataFrame(array, columns=[f"x{j}" for j in range(array.shape[1])], copy=False)
    if len(frame) == 0:
        raise ValueError(f"X has no rows (shape={frame.shape}). Pass at least one.")
    refuse_repeated_names(frame.columns)
    return frame, named


def are_names(labels: Iterable[Any]) -> bool:
    return all(isinstance(label, str) for label in labels)


def refuse_repeated_names(names: Iterable[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"X has more than one column named {listing(repeated)}. Rename them.")


def require_columns(columns: Collection[str], names: Sequence[str], purpose: str) -> None:
    if absent := [name for name in names if name not in columns]:
        raise ValueError(
            f"{spell('X')} lacks the column {listing(absent)}, which {purpose}. Its columns are "
            f"{listing(columns, 12)}.{suggestion(absent[0], columns)}"
        )


def refuse_wide_design(width: int, cause: str = "") -> None:
    if width > MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"The model would have {width:,} design columns{cause}; the limit is "
            f"{MAX_DESIGN_COLUMNS:,}. Leave out identifiers, or merge rare levels."
        )
