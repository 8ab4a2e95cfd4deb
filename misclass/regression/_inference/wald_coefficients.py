"""Wald's limits and tests for the coefficients of a likelihood fit, under any survey design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from misclass._core.arrays import Floats
from misclass.regression._inference.delta_method import FEW_CLUSTERS, Asymptotic


@dataclass(frozen=True)
class WaldCoefficients:
    """What every inference from a likelihood says of its coefficients."""

    fit: Asymptotic

    def coefficients(self, to_units: Floats, names: Sequence[str], level: float) -> pd.DataFrame:
        return coefficient_table(self.fit, to_units, names, level)

    def covariance(self, to_units: Floats, names: Sequence[str]) -> Floats:
        return coefficient_covariance(self.fit, to_units, names)[0]

    def coefficient_means(self) -> Floats:
        return self.fit.beta


def residual_df(fit: Asymptotic) -> float:
    """Of the coefficients under a design."""
    return np.inf if fit.survey is None else max(fit.survey.df - (len(fit.beta) - 1), 1)


def coefficient_covariance(
    fit: Asymptotic, to_units: Floats, names: Sequence[str]
) -> tuple[Floats, Floats]:
    """Of these combinations of the coefficients, and the degrees of freedom of each."""
    gradients = fit.in_parameters(to_units)
    covariance, df = fit.covariance(gradients), np.full(len(names), np.inf)
    if fit.survey is not None:
        model = np.diag(fit.model_covariance(gradients))
        for j, name in enumerate(names):
            least = model[j] * fit.weighting_effect(gradients[j])
            covariance[j, j], df[j] = fit.guarded(
                gradients[j], covariance[j, j], least, residual_df(fit), repr(name), FEW_CLUSTERS
            )
    return covariance, df


def for_testing(fit: Asymptotic, covariance: Floats, to_units: Floats) -> Floats:
    """The covariance of these combinations, as their limits and tests take it."""
    if fit.survey is None:
        return covariance
    gradients = fit.in_parameters(to_units)
    root = gradients @ fit.inverse_information @ fit.root_of_weights
    least = root @ root.T
    # In units of their own errors, since those of a separated group dwarf the others.
    errors = np.sqrt(np.maximum(np.diag(least), np.diag(covariance)))
    scales = np.outer(errors, errors)
    least = least / scales + 1e-12 * np.eye(len(errors))
    return fit.floored(covariance / scales, least, gradients / errors[:, None]) * scales


def coefficient_table(
    fit: Asymptotic, to_units: Floats, names: Sequence[str], level: float
) -> pd.DataFrame:
    covariance, df = coefficient_covariance(fit, to_units, names)
    estimate = to_units @ fit.optimum.theta[: to_units.shape[1]]
    variances = covariance.diagonal()
    alone = zip(variances[:, None, None], to_units[:, None], strict=True)
    error = np.sqrt([for_testing(fit, *own).item() for own in alone])
    reach = special.stdtrit(df, (1 + level) / 2) * error
    return pd.DataFrame(
        {
            "estimate": estimate,
            "lower": estimate - reach,
            "upper": estimate + reach,
            "std_error": np.sqrt(variances),
            "p_value": 2 * special.stdtr(df, -np.abs(estimate) / error),
        }
    )
