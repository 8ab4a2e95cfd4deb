"""The arguments of a fit that hold one value for each row of X."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from misclass._core.rows import aligned


@dataclass(frozen=True)
class PerRow:
    """Each is None if it was not given. A new one also goes in the signatures that offer it."""

    sample_weight: Any = None
    trials: Any = None
    survey_weight: Any = None
    strata: Any = None
    cluster: Any = None
    verified: Any = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "PerRow":
        """Pick them from all the arguments of a call, such as ``locals()``."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    @property
    def given(self) -> dict[str, Any]:
        return {name: values for name, values in vars(self).items() if values is not None}

    @property
    def has_design(self) -> bool:
        return any(name in self.given for name in ("survey_weight", "strata", "cluster"))

    def aligned_with(self, X: Any, length: int) -> "PerRow":
        """As Series, checked against the rows of ``X``."""
        return PerRow(**{name: aligned(name, v, X, length) for name, v in self.given.items()})
