"""A term of the model, such as a factor, a spline or an interaction."""

from typing import NamedTuple


class Term(NamedTuple):
    # Its design columns, counting those that are later dropped as collinear.
    columns: range
    # Positions of the covariates that it reads, and of those that it takes as categories.
    covariates: frozenset[int]
    categories: frozenset[int]
    # What it multiplies together, as named in a summary.
    parts: tuple[str, ...]

    @property
    def name(self) -> str:
        return ":".join(self.parts)

    @property
    def factors(self) -> frozenset[str]:
        return frozenset(self.parts)
