"""Crude odds ratios beside adjusted ones."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from misclass._core.notices import without_repeats
from misclass.regression._data.missing import drop_incomplete
from misclass.regression._data.per_row import PerRow
from misclass.regression._data.table import read_table
from misclass.regression._estimators.base import Estimator
from misclass.regression._estimators.multi_base import refuse_several_tests
from misclass.regression._estimators.risk_factors import warn_of_crude_verified


def crude_and_adjusted(
    estimator: Estimator, X: Any, y: ArrayLike | str, *, level: float = 0.95, **fit_arguments: Any
) -> pd.DataFrame:
    """Each covariate's odds ratio alone, beside its odds ratio among the others.

    A large change suggests confounding. Odds ratios also move somewhat away from 1 on adjusting
    for any strong predictor, confounder or not.

    Parameters
    ----------
    estimator
        Any of the package's estimators. It is cloned; it may have no interaction or smooth.
    X, y, **fit_arguments
        As in its ``fit``.
    level : float, default 0.95

    Returns
    -------
    DataFrame
        A row per term: ``crude`` and ``adjusted``, each with ``…_lower`` and ``…_upper``, and the
        ``change`` from one to the other in percent.
    """
    refuse_several_tests(estimator, "estimator")
    if not isinstance(estimator, Estimator):
        raise TypeError(f"estimator must be a misclass estimator; got {estimator!r}.")
    per_row = PerRow(**fit_arguments)
    clone(estimator)._prepare(per_row)
    encoding = estimator._encoding_with_accuracy()
    table = read_table(X, y, per_row, encoding)
    if encoding.smooth:
        raise ValueError(
            "estimator has a smooth, which has no one odds ratio. Leave smooth out, or use the "
            "estimator's risk_factor_table(kind='odds'), which compares percentiles."
        )
    if encoding.missing == "drop":  # Once, so that every model has the same people.
        table = drop_incomplete(table, encoding)
    alone: list[tuple[str | None, Sequence[str]]] = [(None, [name]) for name in table.fixed]
    if table.formula is not None:
        terms = [term for term in table.formula if str(term) != "1"]
        if any(len(term.factors) > 1 for term in terms):
            raise ValueError(
                "formula has an interaction, whose terms have no crude counterpart. Leave it out, "
                "or use the estimator's contrast method."
            )
        factors = [term.factors[0] for term in terms]
        quoted = (f"`{f.expr}`" if f.expr in table.fixed else f"{{{f.expr}}}" for f in factors)
        alone = [(formula, table.fixed) for formula in quoted]
    if not alone:
        raise ValueError("The model has no covariates, so it has no odds ratios.")
    columns = {"y": table.results, **table.per_row.columns}
    arguments = per_row.given | {n: s.set_axis(table.frame.index) for n, s in columns.items()}

    def odds_ratios(formula: str | None, covariates: Sequence[str]) -> pd.DataFrame:
        others = [margin.name for margin in table.margins]
        others += table.rate_rows.names if table.rate_rows else []
        if others and formula is None:  # Without one, those columns would be covariates too.
            formula = " + ".join(f"`{name}`" for name in covariates)
        rows = table.frame[list(dict.fromkeys([*covariates, *table.groups, *others]))]
        model = clone(estimator).set_params(formula=formula).fit(rows, **arguments)
        return model.summary(level=level).filter(like="odds_ratio").iloc[1:]

    with without_repeats():
        adjusted = odds_ratios(estimator.formula, table.fixed)
        crude = pd.concat(odds_ratios(*model) for model in alone).reindex(adjusted.index)
    if per_row.verified is not None and len(alone) > 1:
        warn_of_crude_verified("each covariate")
    parts = {"crude": crude, "adjusted": adjusted}
    ratios = pd.concat(
        [p.set_axis([n, f"{n}_lower", f"{n}_upper"], axis=1) for n, p in parts.items()], axis=1
    )
    ratios.attrs = {
        "level": level,
        "measure": f"odds ratio of the {estimator.odds_ratios_describe}",
    }
    return ratios.assign(change=100 * (ratios["adjusted"] / ratios["crude"] - 1))
