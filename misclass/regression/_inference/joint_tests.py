"""Test all the coefficients of a term at once.

A term is tested in the model without the interactions that hold it (type II). Beside those, its own
coefficients would describe only a reference level, or an age of zero.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from misclass._core.arrays import Integers
from misclass._core.notices import warn
from misclass.exceptions import ConvergenceWarning
from misclass.regression._data.design_matrix import Design
from misclass.regression._data.patterns import collapse
from misclass.regression._fitting.error_rates import Errors
from misclass.regression._fitting.fisher_scoring import invert
from misclass.regression._fitting.starts import find_modes, fit_from_null
from misclass.regression._inference.delta_method import Asymptotic


def joint_tests(fit: Asymptotic, design: Design, max_iter: int, tol: float) -> pd.DataFrame:
    terms, rows = design.terms.structure, {}
    for term in terms:
        above = [j for other in terms if other.factors > term.factors for j in other.columns]
        own, above_it = (np.flatnonzero(np.isin(design.kept, c)) for c in (term.columns, above))
        row: tuple[float, ...]
        if not len(own):
            row = (np.nan, 0, np.nan, np.nan)
        elif fit.survey is None:
            row = (*_likelihood_ratio(fit, own, above_it, term.name, max_iter, tol), np.nan)
        else:
            row = _wald(fit, own, above_it, term.name)
        rows[term.name] = row
    names = ["statistic", "df", "p_value", "denominator_df"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="term"), names, float)
    table = table.astype({"df": int})
    if fit.survey is None:
        return table.drop(columns="denominator_df").rename_axis(columns="likelihood ratio")
    return table.rename_axis(columns="Wald F")


def _likelihood_ratio(
    fit: Asymptotic, own: Integers, above: Integers, name: str, max_iter: int, tol: float
) -> tuple[float, float, float]:
    def without(left_out: Integers) -> tuple[float, int]:
        """The greatest log-likelihood, and how many parameters the data identify."""
        likelihood = replace(fit.likelihood, matrix=np.delete(fit.likelihood.matrix, left_out, 0))
        parameters = likelihood.n_terms + likelihood.errors.n_free
        unstated = likelihood.errors.n_free and not likelihood.tallies.any()
        if not len(left_out):
            optimum = fit.optimum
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

    (larger, many), (smaller, few) = without(above), without(np.r_[own, above])
    statistic, df = max(2 * (larger - smaller), 0.0), max(many - few, len(own))
    return statistic, df, special.chdtrc(df, statistic)


def _wald(
    fit: Asymptotic, own: Integers, above: Integers, name: str
) -> tuple[float, float, float, float]:
    """As R's regTermTest. A sandwich from fewer units than coefficients tests nothing."""
    assert fit.survey is not None
    both = np.r_[own, above]
    covariance, dfs = fit.coefficient_covariance(np.eye(len(fit.beta))[both], [name] * len(both))
    df = dfs[: len(own)].min()
    if len(both) > fit.survey.df:
        return np.nan, len(own), np.nan, df
    beta, rest = fit.beta[both], slice(len(own), None)
    wald = beta @ invert(covariance) @ beta
    if len(above):
        wald -= beta[rest] @ invert(covariance[rest, rest]) @ beta[rest]
    statistic = max(wald, 0.0) / len(own)
    return statistic, len(own), special.fdtrc(len(own), df, statistic), df
