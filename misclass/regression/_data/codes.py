"""Warn of numbers that look like codes, and that the model takes as quantities."""

import re

import numpy as np

from misclass._core.arrays import Floats
from misclass._core.labels import is_code
from misclass._core.messages import listing, spell
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.regression._data.sample import Sample

# Names of columns whose levels have no order.
_NOMINAL = re.compile(
    r"(sexo?|gender|genero|race|raza|ethnic(ity)?|etnia|region|provinc(e|ia)|distri(ct|to)|county"
    r"|country|state|city|village|site|cent(re|er|ro)|clinic|hospital|lab|kit|marital(status)?"
    r"|religion|occupation|ocupacion|language|nationality)(id|code|cat)?"
)
_MOST_CODES = 100


def warn_of_codes(sample: Sample) -> None:
    terms = sample.design.terms
    quantities = {j for term in terms.structure for j in term.covariates - term.categories}
    for position in sorted(quantities):
        name, values = sample.columns[position].name, sample.values[position]
        nominal = _NOMINAL.fullmatch(re.sub(r"[\W_]", "", name.casefold())) is not None
        if not nominal and not is_code(values.min()) and not is_code(values.max()):
            continue
        distinct, place = np.unique(values, return_inverse=True)
        people = np.bincount(place, sample.unweighted.sum(axis=0))
        far = _far_codes(distinct, people)
        whole = 3 <= len(distinct) <= _MOST_CODES and (distinct % 1 == 0).all()
        one_slope = whole and name in sample.design.names
        findings = []
        if far.any():
            rest = distinct[~far]
            findings.append(
                f"is {_shown(distinct[far])} for {people[far].sum():,.0f} of the people, and "
                f"{rest[0]:g} to {rest[-1]:g} for the rest. If it means unknown, "
                f"{spell('replace it with NaN')}."
            )
        if one_slope and (nominal or (far.any() and len(distinct) <= 6)):
            remedy = spell("astype('category')")
            findings.append(
                f"holds the whole numbers {_shown(distinct)}, which were taken as a quantity with "
                f"one slope. If they are codes, use {remedy}."
            )
        if findings:
            warn(f"Column {name!r} {' It '.join(findings)}", MisclassWarning)


def _shown(values: Floats) -> str:
    return listing(int(value) for value in values)


def _far_codes(distinct: Floats, people: Floats) -> np.ndarray:
    """Which of the sorted values are codes that a wide gap parts from the rest, at either end."""
    far = np.zeros(len(distinct), dtype=bool)
    for inward in (np.arange(len(distinct))[::-1], np.arange(len(distinct))):
        inward = inward[~far[inward]]
        for count in range(1, min(4, len(inward) - 2) + 1):
            if not is_code(distinct[inward[count - 1]]):
                break
            if _stands_apart(distinct[inward], people[inward], count):
                far[inward[:count]] = True
    return far


def _stands_apart(values: Floats, people: Floats, count: int) -> bool:
    """Whether the first ``count`` values lie further out than a thinning tail would put them."""
    gap, *spacings = np.abs(np.diff(values[count - 1 : count + 6]))
    span, held = abs(values[-1] - values[count]), people[:count].sum()
    repeated = held >= 2 and held > count and gap > span / 10
    return bool(gap >= 4 * max(spacings) and (repeated or gap > span) and held < people.sum() / 2)
