"""Do the verified people show that a rate, taken as constant, varies with a covariate?

The tests use the whole likelihood, so they hold however people were picked for verification.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from misclass._core.arrays import Floats
from misclass._core.assay import Assay
from misclass._core.messages import spell
from misclass._core.notices import warn
from misclass._core.varying import VaryingAssay, VaryingRate
from misclass.exceptions import AccuracyConflictWarning
from misclass.regression._data.sample import Sample
from misclass.regression._fitting.fisher_scoring import invert, maximise
from misclass.regression._fitting.varying_likelihood import WRONG, VaryingLikelihood
from misclass.regression._fitting.varying_rates import RateModel, VaryingErrors
from misclass.regression._inference.accuracy_conflicts import weighting_effect
from misclass.regression._inference.fit_warnings import FALSE_ALARMS, p_in_words

_FEWEST_ERRORS = 3


def warn_if_accuracy_varies(sample: Sample, assay: Assay | VaryingAssay, theta: Floats) -> None:
    """``theta`` is the fit: β, and then the free rates."""
    if not sample.has_verified or not (columns := _columns_by_covariate(sample)):
        return
    stated, rates = _as_varying(sample, assay)
    errors = sample.unweighted[WRONG].sum(axis=1)
    tested = [
        which
        for which, rate in enumerate(rates)
        if rate.column is None and rate.formula is None and errors[which] >= _FEWEST_ERRORS
    ]
    level = FALSE_ALARMS / 2 / max(len(tested) * len(columns), 1)
    findings = [
        (p_value, rates[which].name, covariate)
        for which in tested
        for p_value, covariate in _tests(sample, stated, theta, which, columns, level)
    ]
    if not findings:
        return
    # One rate that varies makes the other seem to, so only the clearest is named.
    p_value, name, covariate = min(findings)
    term = covariate if covariate.isidentifier() else f"`{covariate}`"
    shown = p_in_words(p_value)
    argument = spell("{}=DependsOn({!r})").format(name, term)
    warn(
        f"The verified rows show that the {name} varies with {covariate!r} ({shown}). One rate for "
        "everyone then biases the odds ratios and the subgroups, often more than no correction. "
        f"Pass {argument}, and check the other rate in the same way.",
        AccuracyConflictWarning,
    )


def _as_varying(
    sample: Sample, assay: Assay | VaryingAssay
) -> tuple[VaryingErrors, tuple[VaryingRate, ...]]:
    if isinstance(assay, VaryingAssay):
        return VaryingErrors.of(sample), assay.by_error
    names, ones = ("specificity", "sensitivity"), np.ones((1, len(sample.people)))
    rates = tuple(VaryingRate(n, 1.0, (getattr(assay, n),)) for n in names)
    first, second = (RateModel.of(rate, ones, bayesian=False) for rate in rates)
    return VaryingErrors((first, second)), rates


def _columns_by_covariate(sample: Sample) -> dict[str, list[int]]:
    """The rows of the design matrix that hold each covariate alone."""
    terms, kept = sample.design.terms, sample.design.kept.tolist()
    columns: dict[str, list[int]] = {}
    for term in terms.structure:
        own = [kept.index(j) for j in term.columns if j in kept]
        if len(term.covariates) == 1 and own:
            columns.setdefault(terms.columns[min(term.covariates)].name, []).extend(own)
    return columns


def _tests(
    sample: Sample,
    stated: VaryingErrors,
    theta: Floats,
    which: int,
    columns: dict[str, list[int]],
    level: float,
) -> Iterator[tuple[float, str]]:
    """The covariates with p below ``level``.

    One score test screens them all. With few errors it overstates, so a likelihood ratio decides.
    """
    k = len(sample.matrix)
    # A likelihood ratio on m events is too large by about 1/m of itself.
    effect = weighting_effect(sample) * (1 + 1 / sample.unweighted[WRONG[which]].sum())
    own = slice(k + stated.places[which].start, k + stated.places[which].stop)
    rate = np.clip(stated.coefficients(theta[k:])[which][0], 1e-4, 0.9)

    def with_slopes(rows: list[int]) -> tuple[VaryingLikelihood, Floats]:
        models = list(stated.models)
        models[which] = RateModel.regression(sample.matrix[[0, *rows]])
        errors = replace(stated, models=(models[0], models[1]))
        start = np.r_[
            theta[: own.start], special.logit(rate), np.zeros(len(rows)), theta[own.stop :]
        ]
        return VaryingLikelihood(sample.matrix, sample.counts, errors), start

    def best(rows: list[int]) -> float:
        likelihood, start = with_slopes(rows)
        return maximise(likelihood, start, likelihood.region, max_iter=30, tol=1e-2).at.value

    widest, point = with_slopes(list(range(1, k)))
    if (at := widest(point)) is None:
        return
    shared = [*range(own.start + 1), *range(own.start + k, len(point))]

    def decrement(parameters: list[int]) -> float:
        score = at.score[parameters]
        return score @ invert(at.expected[np.ix_(parameters, parameters)]) @ score

    for covariate, rows in columns.items():
        statistic = decrement([*shared, *(own.start + j for j in rows)]) - decrement(shared)
        if special.chdtrc(len(rows), max(statistic, 0) / effect) < 5 * level:
            p_value = special.chdtrc(len(rows), max(2 * (best(rows) - best([])), 0) / effect)
            if p_value < level:
                yield p_value, covariate
