"""Newman's prior variance, shared among a model's terms so that no level or coding is special.

Each of T terms adds, on average, 1/(T + 1) of the logistic variance to a person's log odds. Within
a term, the prior is the same in every direction that the term can take. For a factor that makes
its levels exchangeable about their mean. The prior thus depends on what a term spans, and not on
the columns that span it.
"""

from collections.abc import Sequence

import numpy as np

from misclass._core.arrays import Floats
from misclass.regression._data.patterns import collapse
from misclass.regression._data.sample import Sample
from misclass.regression._data.terms import Term

LOGISTIC_VARIANCE = np.pi**2 / 3
# By default, the widest prior on the log odds ratio of an indicator.
MAX_INDICATOR_SD = 2.5


def slope_covariance(sample: Sample, max_indicator_sd: float | None) -> Floats:
    """Of the kept slopes, in scaled units."""
    kept, in_kept = set(sample.design.kept.tolist()), sample.design.in_kept
    terms = [term for term in sample.design.terms.structure if kept.intersection(term.columns)]
    variance = LOGISTIC_VARIANCE / (len(terms) + 1)
    covariance = np.zeros((len(kept), len(kept)))
    for position, term in enumerate(terms):
        own = in_kept[list(term.columns)]
        simpler = in_kept[_columns_of_simpler_terms(term, terms[:position])]
        directions, sd = _directions(sample, term, own, simpler, variance)
        if max_indicator_sd is not None:
            sd = min(sd, max_indicator_sd / _step(sample, term, own))
        covariance += sd**2 * directions.T @ directions
    return covariance[1:, 1:]


def _columns_of_simpler_terms(term: Term, earlier: Sequence[Term]) -> list[int]:
    """The intercept, with such as age for age².

    An interaction takes every earlier term, since any of them may span one of its margins.
    """
    if len(term.covariates) == 1:
        earlier = [other for other in earlier if other.covariates == term.covariates]
    return [0, *(column for other in earlier for column in other.columns)]


def _directions(
    sample: Sample, term: Term, own: Floats, simpler: Floats, variance: float
) -> tuple[Floats, float]:
    """Coefficients that give what the term adds to simpler ones, and the SD along each."""
    basis = np.vstack([simpler, own])
    used = np.flatnonzero(basis.any(axis=0))
    columns, n = basis[:, used] @ sample.matrix[used], len(simpler)
    weights = _one_for_each_cell(sample, term)
    gram = (columns * weights) @ columns.T
    explained = np.linalg.lstsq(gram[:n, :n], gram[:n, n:], rcond=1e-12)[0]
    added = np.hstack([-explained.T, np.eye(len(own))])
    if len(own) > 1:
        sizes, axes = np.linalg.eigh(added @ gram @ added.T)
        real = sizes > 1e-12 * sizes.max()
        added = (axes[:, real] / np.sqrt(sizes[real])).T @ added
    values, share = added @ columns, sample.people / sample.size
    values -= (values @ share)[:, None]
    return added @ basis, float(np.sqrt(variance / (np.square(values) @ share).sum()))


def _one_for_each_cell(sample: Sample, term: Term) -> Floats:
    """Weights under which every combination of the term's categories counts alike."""
    if not term.categories:
        return sample.people / sample.size
    cell = collapse(sample.values[sorted(term.categories)])[1]
    return sample.people / np.bincount(cell, sample.people)[cell]


def _step(sample: Sample, term: Term, own: Floats) -> float:
    """The SD of a log odds ratio between two levels, per unit SD; near 0 for a measurement."""
    if len(own) > 1:
        return np.sqrt(2) if term.categories == term.covariates else 1e-300
    return two_valued_gap(own[0] @ sample.matrix) or 1e-300


def two_valued_gap(column: Floats) -> float | None:
    """The distance between a column's values, if it has only two."""
    low, high = column.min(), column.max()
    return float(high - low) if ((column == low) | (column == high)).all() else None
