"""Test all the coefficients of a term at once.

A term is tested in the model without the interactions that hold it (type II). Beside those, its own
coefficients would describe only a reference level, or an age of zero.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from misclass._core.arrays import Floats
from misclass._core.notices import warn
from misclass.exceptions import ConvergenceWarning
from misclass.regression._data.design_matrix import Design, independent_terms
from misclass.regression._data.patterns import collapse
from misclass.regression._fitting.error_rates import Errors
from misclass.regression._fitting.fisher_scoring import Optimum, invert
from misclass.regression._fitting.likelihood import Likelihood
from misclass.regression._fitting.starts import find_modes, fit_from_null
from misclass.regression._inference.delta_method import Asymptotic
from misclass.regression._inference.wald_coefficients import coefficient_covariance, for_testing

# From a likelihood to its maximum, and how many parameters the data identify.
Refit = Callable[[Any], tuple[Optimum, int]]


def joint_tests(
    fit: Asymptotic, design: Design, max_iter: int, tol: float, refit: Refit | None = None
) -> pd.DataFrame:
    terms, rows = design.terms.structure, {}
    for term in terms:
        above = [j for other in terms if other.factors > term.factors for j in other.columns]
        larger, smaller = (_span_without(design, c) for c in (above, [*above, *term.columns]))
        row: tuple[float, ...]
        if len(larger) == len(smaller):
            row = (np.nan, 0, np.nan, np.nan)
        elif fit.survey is None:
            row = (
                *_likelihood_ratio(fit, larger, smaller, term.name, max_iter, tol, refit),
                np.nan,
            )
        else:
            row = _wald(fit, larger, smaller, term.name)
        rows[term.name] = row
    names = ["statistic", "df", "p_value", "denominator_df"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="term"), names, float)
    table = table.astype({"df": int})
    if fit.survey is None:
        return table.drop(columns="denominator_df").rename_axis(columns="likelihood ratio")
    return table.rename_axis(columns="Wald F")


def _span_without(design: Design, left_out: Sequence[int]) -> Floats:
    """The other columns, as independent combinations of the kept ones.

    A column that was dropped as collinear comes back when those that it repeated go.
    """
    span = np.delete(design.in_kept, np.array(left_out, dtype=np.intp), axis=0)
    span = np.where(np.abs(span) > 1e-6, span, 0)
    return span[independent_terms(span @ span.T)]


def _likelihood_ratio(
    fit: Asymptotic,
    larger: Floats,
    smaller: Floats,
    name: str,
    max_iter: int,
    tol: float,
    refit: Refit | None,
) -> tuple[float, float, float]:
    def within(span: Floats) -> tuple[float, int]:
        """The greatest log-likelihood, and how many parameters the data identify."""
        likelihood = replace(fit.likelihood, matrix=span @ fit.likelihood.matrix)
        parameters = likelihood.n_terms + likelihood.n_free
        one_test = isinstance(likelihood, Likelihood)
        unstated = one_test and likelihood.n_free and not likelihood.tallies.any()
        if len(span) == len(fit.beta):
            optimum = fit.optimum
        elif refit is not None:
            optimum, parameters = refit(likelihood)
        elif unstated:
            plain = fit_from_null(replace(likelihood, errors=Errors()), max_iter=max_iter, tol=tol)
            optimum = find_modes(likelihood, plain, max_iter=max_iter, tol=tol)[0]
        else:
            optimum = fit_from_null(likelihood, max_iter=max_iter, tol=tol)
        if not optimum.converged:
            warn(
                f"A fit behind the test of {name!r} did not converge, so its p-value may be too "
                "small. Raise max_iter, or simplify the model.",
                ConvergenceWarning,
            )
        if unstated:  # Liu's rates are known only from the curve, which the term may take along.
            parameters = min(parameters, collapse(likelihood.matrix)[0].shape[1])
        return optimum.at.value, parameters

    (higher, many), (lower, few) = within(larger), within(smaller)
    statistic, df = max(2 * (higher - lower), 0.0), max(many - few, len(larger) - len(smaller))
    return statistic, df, special.chdtrc(df, statistic)


def _wald(
    fit: Asymptotic, larger: Floats, smaller: Floats, name: str
) -> tuple[float, float, float, float]:
    """As R's regTermTest, above the weights' floor. Fewer units than coefficients test nothing."""
    assert fit.survey is not None

    def beyond(span: Floats) -> Floats:
        """The contrasts that are 0 when the coefficients lie in the span."""
        contrasts = np.eye(len(fit.beta))[~span.any(axis=0)]
        complete = len(contrasts) + len(span) >= len(fit.beta)
        return contrasts if complete else linalg.null_space(span).T

    contrasts, tested = beyond(smaller), len(larger) - len(smaller)
    covariance, dfs = coefficient_covariance(fit, contrasts, [name] * len(contrasts))
    if len(contrasts) > fit.survey.df:
        return np.nan, tested, np.nan, dfs.min()
    covariance, gap = for_testing(fit, covariance, contrasts), contrasts @ fit.beta
    wald = gap @ invert(covariance) @ gap
    if len(larger) < len(fit.beta):
        # Less that of the interactions alone, whose contrasts are combinations of these.
        within = beyond(larger) @ contrasts.T
        wald -= within @ gap @ invert(within @ covariance @ within.T) @ within @ gap
    statistic = max(float(wald), 0.0) / tested
    return statistic, tested, special.fdtrc(tested, dfs.min(), statistic), dfs.min()
