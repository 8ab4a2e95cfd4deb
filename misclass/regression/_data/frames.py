"""From whatever was passed as X to a DataFrame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from misclass._core.messages import listing, spell, suggestion

MAX_DESIGN_COLUMNS = 1000


def as_frame(X: Any) -> pd.DataFrame:
    """``X`` as a DataFrame with distinct text labels. It may share memory with ``X``."""
    if isinstance(X, pd.Series):
        X = X.to_frame()
    elif isinstance(X, dict) and not sparse.issparse(X):
        X = pd.DataFrame(X)
    elif hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if isinstance(X, pd.DataFrame):
        frame = X if has_names(X) else X.set_axis([str(c) for c in X.columns], axis=1)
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
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(f"X has more than one column named {listing(repeated)}. Rename them.")
    return frame


def has_names(X: Any) -> bool:
    """Whether columns are to be matched by name rather than by position."""
    if isinstance(X, pd.Series):
        return isinstance(X.name, str)
    labels = X if isinstance(X, dict) else getattr(X, "columns", None)
    return labels is not None and all(isinstance(label, str) for label in labels)


def require_columns(frame: pd.DataFrame, names: Sequence[str], purpose: str) -> None:
    if absent := [name for name in names if name not in frame.columns]:
        raise ValueError(
            f"{spell('X')} lacks the column {listing(absent)}, which {purpose}. Its columns are "
            f"{listing(frame.columns, 12)}.{suggestion(absent[0], frame.columns)}"
        )


def refuse_wide_design(width: int, cause: str = "") -> None:
    if width > MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"The model would have {width:,} design columns{cause}; the limit is "
            f"{MAX_DESIGN_COLUMNS:,}. Leave out identifiers, or merge rare levels."
        )
