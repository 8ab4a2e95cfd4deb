"""Names for arrays, and the blocks in which long ones are worked through."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

# NumPy's stubs lose the dtype in bincount and linalg, so these names are for the reader.
Floats = NDArray[Any]
Integers = NDArray[Any]


def blocks(rows: int, width: int) -> Iterator[slice]:
    """Slices of rows small enough for the work on them to stay in cache."""
    size = max(2**17 // max(width, 8), 16)
    return (slice(start, start + size) for start in range(0, rows, size))
