"""Hand draws over to ArviZ, whose ``from_dict`` changed its signature in version 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def to_arviz(
    posterior: dict[str, np.ndarray],
    stats: Mapping[str, np.ndarray],
    coords: dict[str, Any],
    dims: dict[str, list[str]],
    **further_groups: dict[str, np.ndarray],
) -> Any:
    """An ``InferenceData`` on ArviZ 0.x, or an xarray ``DataTree`` on 1.x."""
    try:
        import arviz
    except ImportError as error:
        raise ImportError(
            "to_arviz() needs ArviZ, which cannot be imported. "
            "Install it with `pip install 'misclass[arviz]'`."
        ) from error
    # Copies, so that editing the result leaves the fitted model as it was.
    groups = {
        "posterior": {name: np.array(values) for name, values in posterior.items()},
        "sample_stats": {name: np.array(values) for name, values in stats.items()},
        **further_groups,
    }
    from_dict: Any = arviz.from_dict
    if arviz.__version__.startswith("0."):
        return from_dict(**groups, coords=coords, dims=dims)
    return from_dict(groups, coords=coords, dims=dims)
