"""Decide which label of a two-valued result means positive."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from misclass._core.messages import counted, listing, setting, spell
from misclass._core.notices import warn
from misclass._core.ordering import is_bound, natural_key
from misclass._core.rows import refuse_missing, rows_behind, rows_where
from misclass.exceptions import MisclassWarning

_FINDINGS = (
    "detected detectable reactive reactivo reactiva detectado detectada reagente reactif infected"
)
_NEGATIONS = ("not", "non", "no", "nao", "un", "in")
_POSITIVE = frozenset(
    f"1 + true t yes y si sim oui pos positive positivo positiva positif seropositive present "
    f"presente case abnormal {_FINDINGS}".split()
)
_NEGATIVE = frozenset(
    "0 -1 - false f no n nao non neg negative negativo negativa negatif seronegative absent "
    "ausente control normal".split()
) | {negation + finding for negation in _NEGATIONS for finding in _FINDINGS.split()}
_NO_ANSWER = frozenset(
    "unknown desconocido missing refused dontknow don'tknow don’tknow donotknow dk noanswer "
    "notstated notrecorded notapplicable niu nosabe na n/a nan ?".split()
) | {""}
_NO_RESULT = _NO_ANSWER | frozenset(
    "indeterminate indeterminado indeterminada inconclusive inconcluso equivocal borderline "
    "invalid invalido dudoso pending nottested notdone".split()
)
# What questionnaires write for "don't know", "refused" and "not asked": 9, 98, 777, -1, -99…
_UNKNOWN = re.compile(r"-?(9*[789]|9+[0-6]|7+|8+|66+)|-[1-6]")
# What a codebook puts around a label, as in "2. No", "[2] No" and "Negative (<0.8)".
_CODE = re.compile(r"^[(\[]?-?\d+\W*?(?=[^\W\d])|\s*[(\[][^()\[\]]*\d[^()\[\]]*[)\]]$")


def label_key(label: Any) -> str:
    """A label without its case, accents, spaces and hyphens."""
    if isinstance(label, np.bool_ | Real):
        return f"{float(label):.17g}"
    text = unicodedata.normalize("NFKD", str(label)).casefold().strip()
    text = "".join(c for c in text if not unicodedata.combining(c))
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", "", text)


def tidy_level(level: Any) -> Any:
    """A code that is held as 1.0 reads as 1."""
    return int(level) if isinstance(level, float) and level.is_integer() else level


def level_as_text(level: Any) -> str:
    return str(tidy_level(level))


def meaning(label: Any) -> bool | None:
    """Whether a well-known label is positive; None for any other."""
    return _meaning(label_key(label))


def is_no_answer(label: Any) -> bool:
    """Whether it reads like "unknown" or "9. Refused"."""
    return _without_code(label_key(label)) in _NO_ANSWER


def is_code(number: float) -> bool:
    """Whether it could stand for no answer, as 98 and -9 often do."""
    return number % 1 == 0 and _UNKNOWN.fullmatch(f"{number:.0f}") is not None


def is_no_result(label: Any) -> bool:
    """Whether it is no answer, or reads like "equivocal"."""
    return _without_code(label_key(label)) in _NO_RESULT


def _without_code(key: str) -> str:
    return _CODE.sub("", key) or key


def _meaning(key: str) -> bool | None:
    """Also reads an ending, as in "HIV+" and "HIV negative"."""
    key = _without_code(key)
    if key in _POSITIVE or key in _NEGATIVE:
        return key in _POSITIVE
    if key.startswith(_NEGATIONS[:4]):
        return None
    ending = re.search(r"(?:(?<![\d+/-])([+-])|(posit|negat)iv[eoa])\)?$", key)
    return None if ending is None else (ending[1] or ending[2]) in ("+", "posit")


def _with_counts(counts: Mapping[Any, int], most: int = 6) -> str:
    """The commonest values, each with its rows, for a message."""
    commonest = Counter(counts).most_common(most)
    shown = ", ".join(f"{label!r} ({counted(rows, 'row')})" for label, rows in commonest)
    return shown if len(counts) <= most else f"{shown}, …"


def beyond_two_results(counts: Mapping[Any, int], pos_label: Any = None) -> list[Any]:
    """The labels left once the likeliest positive and negative are set aside, commonest first.

    Meaning counts for more than frequency, since equivocal results may outnumber positive ones.
    """
    labels = [label for label, _ in Counter(counts).most_common()]
    named = [x for x in labels if pos_label is not None and label_key(x) == label_key(pos_label)]
    positives = named or [label for label in labels if meaning(label) is True]
    negatives = [label for label in labels if meaning(label) is False]
    others = sorted(labels, key=lambda x: is_no_result(x) or label_key(x).lstrip("-")[:1] == "9")
    keys = dict.fromkeys(map(label_key, [*positives[:1], *negatives[:1], *others]))
    usual = list(keys)[:2]
    return [label for label in labels if label_key(label) not in usual]


@dataclass(frozen=True)
class Labels:
    """The two labels of a result, negative first."""

    classes: NDArray[Any]

    def is_positive(self, name: str, series: pd.Series) -> NDArray[np.bool_]:
        """Read further results, written with these labels or with any well-known ones."""
        codes, labels = _distinct(name, series)
        own = {label_key(self.classes[0]): False, label_key(self.classes[1]): True}
        keys = [label_key(label) for label in labels]
        if all(isinstance(label, bool) for label in labels) and self.classes.dtype != bool:
            own = {}
        # One vocabulary must serve: 0/1 beside results coded 1/2 would make 1 mean both things.
        meanings = [own[key] if set(keys) <= set(own) else _meaning(key) for key in keys]
        if any(m is None or own.get(key, m) != m for key, m in zip(keys, meanings, strict=True)):
            raise ValueError(
                f"{name} holds {listing(sorted(labels, key=str))}, but the results are labelled "
                f"{listing(self.classes)} (negative first). Use those, or True and False."
            )
        return np.array(meanings, dtype=bool)[codes]


ZERO_ONE = Labels(np.array([0, 1]))


def read_results(
    name: str, series: pd.Series, pos_label: Any = None, *, both_results: bool = True
) -> tuple[Labels, NDArray[np.bool_]]:
    """The labels of a two-valued result, and which rows are positive."""
    codes, labels = _distinct(name, series)
    if not labels:
        raise ValueError(f"{name} is empty. Pass one value per person.")
    if len(labels) > 50:
        _refuse_more_than_two(name, labels, np.bincount(codes, rows_behind(series)), pos_label)
    keys = [label_key(label) for label in labels]
    spelling = dict(zip(reversed(keys), reversed(labels), strict=True))
    if len(spelling) > 2:
        _refuse_more_than_two(name, labels, np.bincount(codes, rows_behind(series)), pos_label)
    if pos_label is None and (unread := list(filter(is_no_result, spelling.values()))):
        raise ValueError(
            f"{name} holds {listing(unread)}, which is not a test result. Recode it as positive "
            f"or negative, or {spell('replace it with NaN')}."
        )
    if len(spelling) == 1:
        is_positive = _meaning(keys[0]) if pos_label is None else label_key(pos_label) == keys[0]
        if not is_positive and _meaning(keys[0]) and meaning(pos_label):
            raise _absent_label(name, spelling, pos_label)  # "Reactive" is no negative result.
        if not both_results and is_positive is not None:
            return ZERO_ONE, np.full(len(codes), is_positive)
        refuse_one_class(name, is_positive, f"every result is {listing(labels, 1)}")
    positive = _positive_key(name, spelling, pos_label)
    negative = next(key for key in spelling if key != positive)
    classes = pd.Series([spelling[negative], spelling[positive]]).to_numpy()
    return Labels(classes), (np.array(keys) == positive)[codes]


def refuse_one_class(name: str, is_positive: bool | None, evidence: str) -> None:
    absent = {True: "no negatives", False: "no positives", None: "a single label"}[is_positive]
    raise ValueError(
        f"{name} has {absent}: {evidence}. With one class only there is nothing to model. Check "
        f"the coding; if it is right, use {spell('estimate_prevalence')} on the counts."
    )


def _distinct(name: str, series: pd.Series) -> tuple[NDArray[np.intp], list[Any]]:
    codes, labels = pd.factorize(series)
    refuse_missing(name, rows_where(series, codes < 0))
    if series.dtype.kind == "f" and (infinite := rows_where(series, np.isinf(series))):
        raise ValueError(f"{name} has {infinite:,} infinite values. Correct or drop those rows.")
    return codes, labels.tolist()


def _refuse_more_than_two(name: str, labels: list[Any], rows: NDArray[Any], pos_label: Any) -> None:
    if any(isinstance(label, float) and not label.is_integer() for label in labels):
        raise ValueError(
            f"Unknown label type: {name} is continuous ({listing(labels, 3)}). Pass each "
            "person's result as positive or negative."
        )
    counts = dict(zip(labels, rows.astype(np.int64).tolist(), strict=True))
    remedy = "Drop or recode the rows that are neither positive nor negative."
    if any(map(is_bound, labels[:50])) and len(labels) > 6:
        remedy = "These look like measurements: compare them with the test's cutoff first."
    elif len(labels) <= 6:
        extra = listing(beyond_two_results(counts, pos_label))
        remedy = f"Recode {extra} as one of the other two, or drop those rows."
    raise ValueError(
        f"Only binary classification is supported. {name} has {len(labels):,} different values: "
        f"{_with_counts(counts)}. {remedy} If these are counts of positives, pass trials= too."
    )


def _absent_label(name: str, spelling: dict[str, Any], pos_label: Any) -> ValueError:
    return ValueError(
        f"{setting('pos_label', pos_label)} is not in {name}, which holds "
        f"{listing(spelling.values())}."
    )


def _positive_key(name: str, spelling: dict[str, Any], pos_label: Any) -> str:
    if pos_label is not None:
        if label_key(pos_label) not in spelling:
            raise _absent_label(name, spelling, pos_label)
        return label_key(pos_label)
    numeric = all(isinstance(label, Real) for label in spelling.values())
    first, second = sorted(spelling, key=(lambda key: float(key)) if numeric else None)
    meanings = _meaning(first), _meaning(second)
    if set(meanings) == {True, False}:
        return first if meanings[0] else second
    if meanings[0] is not None and meanings[0] == meanings[1] and not numeric:
        refuse_one_class(name, meanings[0], f"{listing(spelling.values())} mean the same")
    if _looks_more_positive(spelling[first], spelling[second]):
        first, second = second, first
    warn(
        f"{name}: took {spelling[second]!r} as positive and {spelling[first]!r} as negative. "
        f"Use {spell('pos_label')} to confirm or to change that.",
        MisclassWarning,
    )
    return second


def _looks_more_positive(first: Any, second: Any) -> bool:
    """Whether to guess the label that sorts first, where the two are not both well known."""
    keys = label_key(first), label_key(second)
    has_numbers = all(re.search(r"\d", key) for key in keys)
    is_worded = any(_meaning(key) is not None and not key.isdigit() for key in keys)
    if has_numbers and not is_worded and (is_bound(first) or is_bound(second)):
        # Higher is positive in most assays, though not for a cycle threshold.
        return natural_key(first) > natural_key(second)
    if keys[0].isdigit():
        return False
    words = _without_code(keys[0]), _without_code(keys[1])
    return (
        _meaning(keys[0]) is True
        or _meaning(keys[1]) is False
        or words in (("high", "low"), ("above", "below"))
        or any(words[1] == negation + words[0] for negation in _NEGATIONS)
    )
