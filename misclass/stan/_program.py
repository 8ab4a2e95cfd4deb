"""What a Stan program declares, and inputs checked against it.

The back ends leave two gaps: stanli takes a matrix of any shape that has the right number of
entries, and neither reports a variable of length zero. Only the declarations can fill them.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from misclass._core.messages import counted

_LARGEST_INT = 2**31 - 1
_INCLUDE = re.compile(r"^#include (\S+)\n", re.MULTILINE)
_COMMENT_OR_STRING = re.compile(r'//[^\n]*|/\*.*?\*/|"[^"\n]*"', re.DOTALL)
_DECLARATION = re.compile(
    r"""(?:array \s* \[ (?P<outer>[^][]*) \] \s*)?
    (?P<type> int | real | \w*vector | matrix | simplex | \w*ordered
        | (?P<square> cov_matrix | corr_matrix | cholesky_factor_\w+ )) \b \s*
    (?: <[^<>]*> \s*)?
    (?: \[ (?P<inner>[^][]*) \] \s*)?
    (?P<names> \w+ (?: \s*,\s* \w+ )* ) \s* (?: =.* )?""",
    re.DOTALL | re.VERBOSE,
)


@dataclass(frozen=True)
class Declaration:
    block: str
    integer: bool
    sizes: tuple[str, ...]

    def shape(self, data: Mapping[str, Any]) -> tuple[int | None, ...]:
        """Each size that is a literal or a data variable; None for any other expression."""
        known = (size if size.isdigit() else data.get(size) for size in self.sizes)
        return tuple(None if size is None else int(size) for size in known)


def read_program(program: Path) -> str:
    """Its text, with each ``#include`` filled in, so that the back ends need no other file."""
    text = program.read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda found: read_program(program.parent / found[1]), text)


@lru_cache(maxsize=4)
def declarations(source: str) -> Mapping[str, Declaration]:
    """The top-level variables of each block. Exotic types are left out, and so go unchecked."""
    text, replaced = _COMMENT_OR_STRING.sub(" ", source), 1
    while replaced:  # the commas and comparisons of a call would confuse the pattern
        text, replaced = re.subn(r"\([^()]*\)", "?", text)

    found: dict[str, Declaration] = {}
    block, depth = "", 0
    for statement, end in re.findall(r"([^{};]*)([{};])", text):
        if depth == 0:
            block = " ".join(statement.split())
        elif depth == 1 and (match := _DECLARATION.fullmatch(statement.strip())):
            outer, inner = (
                match[key].split(",") if match[key] else [] for key in ("outer", "inner")
            )
            if match["square"] and len(inner) == 1:
                inner *= 2
            sizes = tuple(size.strip() for size in outer + inner)
            for name in match["names"].split(","):
                found[name.strip()] = Declaration(block, match["type"] == "int", sizes)
        depth += (end == "{") - (end == "}")
    return found


def check_data(data: Mapping[str, Any], declared: Mapping[str, Declaration]) -> dict[str, Any]:
    """The data as finite arrays of the declared types and shapes."""
    checked = {name: _finite(f"data[{name!r}]", value) for name, value in data.items()}
    for name, declaration in declared.items():  # in order, so a size is checked before its use
        if declaration.block != "data":
            continue
        label = f"data[{name!r}]"
        if name not in checked:
            raise ValueError(f"{label} is missing; the Stan program declares it, so supply it.")
        value = checked[name]
        _check_shape(label, value, declaration.shape(checked))
        if declaration.integer:
            if np.any(value % 1 != 0) or np.any(np.abs(value) > _LARGEST_INT):
                raise ValueError(
                    f"{label} must hold whole numbers no larger than {_LARGEST_INT:,}, "
                    "because the Stan program declares it as int."
                )
            checked[name] = value.astype(np.int64)
    return checked


def check_inits(
    inits: Mapping[str, Any],
    chains: int,
    declared: Mapping[str, Declaration],
    data: Mapping[str, Any],
) -> list[dict[str, Any]]:
    """One dictionary of starting values for each chain."""
    checked = {name: _finite(f"inits[{name!r}]", value) for name, value in inits.items()}
    for name, value in checked.items():
        if value.shape[:1] != (chains,):
            raise ValueError(
                f"inits[{name!r}] must have a leading axis of {chains}, one entry for each chain; "
                f"got shape {value.shape}."
            )
    for name, declaration in declared.items():
        if declaration.block != "parameters":
            continue
        shape = declaration.shape(data)
        if name in checked:
            _check_shape(f"inits[{name!r}]", checked[name], (chains, *shape))
        elif 0 in shape:  # stanli wants a value even for an empty parameter
            checked[name] = np.empty((chains, 0))
        else:
            raise ValueError(f"inits[{name!r}] is missing; give every parameter a starting value.")
    return [{name: value[chain] for name, value in checked.items()} for chain in range(chains)]


def _finite(label: str, value: Any) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{label} must be numeric; got values of type {array.dtype}.")
    if bad := int(np.count_nonzero(~np.isfinite(array))):
        raise ValueError(
            f"{label} has {counted(bad, 'missing or infinite value')}, which Stan cannot "
            "use. Remove or replace them."
        )
    return array.astype(np.int64) if array.dtype.kind == "b" else array


def _check_shape(label: str, value: np.ndarray, shape: tuple[int | None, ...]) -> None:
    if value.ndim != len(shape) or any(
        size not in (None, actual) for size, actual in zip(shape, value.shape, strict=True)
    ):
        hint = " Transpose it." if value.shape[::-1] == shape else ""
        expected = str(shape).replace("None", "any")
        raise ValueError(f"{label} must have shape {expected}; got {value.shape}.{hint}")
