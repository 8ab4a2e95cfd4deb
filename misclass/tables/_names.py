"""Names of columns, levels and terms, as a reader would write them."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from misclass._core.term_names import Factor, parse_terms

_ACRONYMS = set("bmi covid hbv hcv hiv hpv id msm pcr ses sti tb".split())
_AGE = re.compile(r"(?<![^\W_])(age|âge|edad|idade)(s|cat|group|grp|band)?(?![^\W_])", re.I)
_BOUND = r"\s*([-+]?(?:inf|\d+\.?\d*(?:e[-+]?\d+)?))\s*"
_INTERVAL = re.compile(rf"([\[(]){_BOUND},{_BOUND}([\])])", re.I)


class Names:
    """Tidies names. ``labels`` maps a column, a term or a (column, level) to its own text."""

    def __init__(self, labels: Mapping[Any, str] | None = None) -> None:
        labels = {} if labels is None else labels
        example = "{'sex': 'Gender', ('sex', 'f'): 'Women'}"
        if not isinstance(labels, Mapping):
            raise TypeError(f"labels must be a dict such as {example}; got {labels!r}.")
        self._labels: dict[Any, str] = {}
        for key, text in labels.items():
            is_pair = isinstance(key, tuple)
            if not isinstance(text, str) or (is_pair and len(key) != 2):
                raise TypeError(
                    f"labels must map a column or a (column, level) to text, as in {example}; "
                    f"got {key!r}: {text!r}."
                )
            self._labels[(str(key[0]), _level_key(key[1])) if is_pair else str(key)] = text

    def column(self, name: Any) -> str:
        """``age_cat`` is "Age"."""
        name = str(name)
        if name in self._labels:
            return self._labels[name]
        if "(" in name.split(" ")[0]:  # Code from a formula.
            return name
        words = re.sub(r"(?<=.)_cat$|(?<=^age)cat$", "", name).replace("_", " ").split()
        words = [word.upper() if word in _ACRONYMS else word for word in words]
        if words and words[0].islower() and words[0][0] < "ɐ":  # A Greek capital means otherwise.
            words[0] = words[0][0].upper() + words[0][1:]
        return " ".join(words) or name

    def level(self, column: Any, level: Any) -> str:
        """``[10,20)`` is "10–19" for an age, and "10 to <20" for anything else."""
        if (key := (str(column), _level_key(level))) in self._labels:
            return self._labels[key]
        if isinstance(level, float):
            return f"{level:.6g}" if abs(level) < 1e5 else f"{level:.0f}"
        text = str(level)
        if found := _INTERVAL.fullmatch(text):
            opening, low, high, closing = found.groups()
            is_age = bool(_AGE.search(str(column)))
            return _range(float(low), float(high), opening == "[", closing == "]", is_age)
        band = re.fullmatch(r"(0|[1-9]\d*)-([1-9]\d*)", text)
        return text.replace("-", "–") if band and int(band[1]) < int(band[2]) else text

    def columns(self, names: Iterable[Any]) -> dict[Any, str]:
        return distinct(names, self.column)

    def levels(self, column: Any, levels: Iterable[Any]) -> dict[Any, str]:
        return distinct(levels, lambda level: self.level(column, level))

    def terms(self, terms: Iterable[Any]) -> dict[Any, str]:
        """``age_cat[[10,20) vs [0,10)]`` is "Age 10–19 (vs 0–9)"."""
        parsed = parse_terms(terms)
        columns = self.columns(factor.column for term in parsed.values() for factor in term)

        def factor_name(factor: Factor) -> str:
            words = [columns[factor.column]]
            if factor.level is not None:
                words.append(self.level(factor.column, factor.level))
            if factor.reference is not None:
                words.append(f"(vs {self.level(factor.column, factor.reference)})")
            return " ".join(words)

        def term_name(term: Any) -> str:
            return self._labels.get(str(term)) or " × ".join(map(factor_name, parsed[term]))

        return distinct(parsed, term_name)


def distinct(originals: Iterable[Any], tidy: Callable[[Any], str]) -> dict[Any, str]:
    """Original → name. Those that would share a name are followed by their originals."""
    names = {original: tidy(original) for original in originals}
    while shared := {name for name, uses in Counter(names.values()).items() if uses > 1}:
        for position, (original, name) in enumerate(names.items(), start=1):
            if name in shared:
                # Even the originals can read alike, as 1 and "1" do.
                mark = f" [{original}]"
                names[original] += f" [{position}]" if name.endswith(mark) else mark
    return names


def _level_key(level: Any) -> str:
    """A term holds its level as text, and a file may have turned 1 into 1.0."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", str(level))


def _range(low: float, high: float, has_low: bool, has_high: bool, is_age: bool) -> str:
    start, end = (f"{bound:.15g}".replace("-", "−") for bound in (low, high))
    if math.isinf(low):
        return "any" if math.isinf(high) else f"{'≤' if has_high else '<'}{end}"
    # Ages are told in completed years, so everyone in [10, 20) is 10 to 19. Not so for (10, 20],
    # which starts at 10 or at 11 according to how the ages were recorded.
    in_years = is_age and has_low and low >= 0 and low.is_integer()
    if math.isinf(high):
        return f"{start}+" if in_years else f"{'≥' if has_low else '>'}{start}"
    if in_years and not has_high and high.is_integer():
        if high - low > 1:
            return f"{start}–{high - 1:.0f}"
        return start if low else "<1"
    if has_low and has_high and low >= 0:
        return f"{start}–{end}"
    return f"{'' if has_low else '>'}{start} to {'' if has_high else '<'}{end}"
