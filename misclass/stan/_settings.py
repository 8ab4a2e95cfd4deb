"""How to sample, on either back end."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from misclass._core.checks import check_count, check_flag, check_option, check_proportion

_C_INT_LIMIT = 2**31
_COUNTS = {"chains": 1, "draws": 4, "warmup": 1, "seed": 0, "max_depth": 1}  # name: minimum


@dataclass(frozen=True)
class Settings:
    """The sampler's settings, checked here because stanli aborts or carries on with bad ones."""

    chains: int
    draws: int
    warmup: int
    target_accept: float
    seed: int
    backend: str = "auto"
    progress: bool | str = "auto"
    adapt_metric: bool = True
    max_depth: int = 10

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {}
        for name, minimum in _COUNTS.items():
            checked[name] = check_count(name, getattr(self, name), minimum=minimum)
            if checked[name] >= _C_INT_LIMIT:  # a larger one would wrap around unnoticed
                raise ValueError(f"{name} must be below 2**31; got {checked[name]}.")
        checked["target_accept"] = check_proportion("target_accept", self.target_accept, ends=False)
        checked["adapt_metric"] = check_flag("adapt_metric", self.adapt_metric)
        check_option("backend", self.backend, ("auto", "stanli", "cmdstan"))
        if isinstance(self.progress, bool | np.bool_):
            checked["progress"] = bool(self.progress)
        elif not isinstance(self.progress, str) or self.progress != "auto":
            raise ValueError(f"progress must be True, False or 'auto'; got {self.progress!r}.")
        for name, value in checked.items():  # the back ends refuse 4.0 and NumPy scalars
            object.__setattr__(self, name, value)
