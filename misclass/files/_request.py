"""What a user asks of a survey's file, checked before it is opened."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

from misclass._core.messages import spell
from misclass.files._columns import MissingValues
from misclass.files._cutoff import Cutoff
from misclass.files._filter import Condition


@dataclass(frozen=True)
class Request:
    outcome: str | None
    cutoff: Cutoff | None
    missing_values: MissingValues
    where: tuple[Condition, ...]
    categorical: tuple[str, ...]
    reference: Mapping[str, Any]

    @classmethod
    def check(
        cls,
        *,
        outcome: Any,
        cutoff: Any,
        missing_values: Any,
        where: Any,
        categorical: Any,
        reference: Any,
    ) -> Self:
        if not isinstance(outcome, str | None):
            raise TypeError(f"outcome must be the name of a column; got {outcome!r}.")
        if cutoff is not None and outcome is None:
            raise ValueError("cutoff applies to the test's result, so name that column in outcome.")
        if not isinstance(reference, Mapping | None):
            raise TypeError(
                f"reference must map a column to a level, as in {{'sex': 'M'}}; got {reference!r}."
            )
        if not isinstance(missing_values, Mapping):
            missing_values = {} if missing_values is None else {None: missing_values}
        return cls(
            outcome,
            None if cutoff is None else Cutoff.parse(cutoff),
            {name: _values("missing_values", given) for name, given in missing_values.items()},
            tuple(map(Condition.parse, texts("where", where))),
            texts("categorical", categorical),
            {name: _value("reference", level) for name, level in (reference or {}).items()},
        )

    @property
    def filter_columns(self) -> list[str]:
        return [condition.column for condition in self.where]


def texts(argument: str, given: Any) -> tuple[str, ...]:
    """One text, several, or None."""
    found = () if given is None else _several(given)
    if not all(isinstance(text, str) for text in found):
        raise TypeError(f"{spell(argument)} must be text, or a list of texts; got {given!r}.")
    return found


def _several(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def _values(argument: str, given: Any) -> tuple[Any, ...]:
    return tuple(_value(argument, value) for value in _several(given))


def _value(argument: str, value: Any) -> Any:
    if not isinstance(value, str | Real):
        raise TypeError(f"{spell(argument)} takes text and numbers; got {value!r}.")
    return value
