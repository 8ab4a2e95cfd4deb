"""What every fitted estimator reports: prevalences, coefficients and checks."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from misclass._core.checks import check_flag, check_level, check_option
from misclass.estimate import Estimate, _tabulate
from misclass.regression._data.new_rows import match_columns
from misclass.regression._data.sample import Sample
from misclass.regression._inference.fit_check import Check
from misclass.regression._inference.link_check import LinkCheck
from misclass.regression._inference.protocol import ContrastKind, Inference
from misclass.regression._inference.requests import Requests
from misclass.regression._inference.targets import Target, countable


class Results:
    """The part of an estimator that reads a finished fit, of one test or of several."""

    odds_ratios_describe: ClassVar[Literal["true status", "test result"]]
    _gives_p_values: ClassVar[bool] = False
    _sample: Sample
    _inference: Inference
    _check: Check
    _link: LinkCheck | None

    def marginal_prevalence(
        self,
        X: Any = None,
        *,
        weights: ArrayLike | str | None = None,
        at: Literal["observed", "mean"] = "observed",
        level: float = 0.95,
    ) -> Estimate:
        """The true prevalence, averaged over people.

        Parameters
        ----------
        X : DataFrame, optional
            The population to standardise to, taken as fixed. By default it is the population
            behind the fitted sample, and the interval counts the sampling of its covariates.
            A random effect whose column the table lacks is averaged over its distribution.
        weights : array or str, optional
            People in each row of ``X``, or the name of the column that holds them.
        at : {"observed", "mean"}, default "observed"
            ``"mean"`` predicts at the mean design row instead. That is the risk of an average
            person, which for a rare disease lies below the prevalence.
        level : float, default 0.95
            Level of the interval.
        """
        check_option("at", at, ("observed", "mean"))
        level = check_level(level)
        return self._requests(X, weights).overall(at == "mean", level)

    def prevalence_by(
        self,
        by: str | Sequence[str],
        X: Any = None,
        *,
        weights: ArrayLike | str | None = None,
        adjusted: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The true prevalence in each level of a column.

        Parameters
        ----------
        by : str or list of str
            Covariates of the model. With ``X``, and unadjusted, also a column that groups one of
            them, such as age bands. Any other column warns: use ``direct_prevalence`` for it.
        X, weights, level
            As in ``marginal_prevalence``.
        adjusted : bool, default False
            Set everyone to each level in turn, so that the other covariates are balanced. ``X``
            then needs no such column.

        Returns
        -------
        DataFrame
            A row per level, with ``estimate``, ``lower``, ``upper`` and ``std_error``.
        """
        level = check_level(level)
        names, adjusted = _names(by), check_flag("adjusted", adjusted)
        estimates = self._requests(X, weights, names, adjusted).by(names, adjusted, level)
        return _tabulate(estimates, names if len(names) > 1 else names[0], "prevalence")

    def prevalence_curve(
        self,
        column: str,
        *,
        values: ArrayLike | None = None,
        by: str | Sequence[str] | None = None,
        X: Any = None,
        weights: ArrayLike | str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Adjusted prevalence along a numeric covariate: everyone is set to each value in turn.

        Parameters
        ----------
        column : str
            A numeric covariate of the model.
        values : array, optional
            By default the fitted values, or 30 even steps across them if there are more.
        by : str or list of str, optional
            Other covariates. Everyone is set to each of their levels too, for a curve each.
        X, weights, level
            As in ``marginal_prevalence``. ``X`` needs none of the columns that are set.

        Returns
        -------
        DataFrame
            Indexed by any ``by`` and then the value, with ``estimate``, ``lower``, ``upper`` and
            ``std_error``. The limits hold at each value, not for the whole curve at once.
        """
        level, column, groups = check_level(level), str(column), [] if by is None else _names(by)
        if column in groups:
            raise ValueError(
                f"by must name other columns than {column!r}, which the curve follows."
            )
        requests = self._requests(X, weights, [*groups, column], True)
        estimates = requests.curve(column, values, groups, level)
        return _tabulate(estimates, [*groups, column] if groups else column, "prevalence")

    def contrast(
        self,
        column: str,
        *,
        kind: ContrastKind = "ratio",
        X: Any = None,
        weights: ArrayLike | str | None = None,
        level: float = 0.95,
        reference: Any = None,
    ) -> pd.DataFrame:
        """Adjusted prevalence of each level of a covariate against its reference level.

        Parameters
        ----------
        column : str
            A covariate of the model.
        kind : {"ratio", "difference"}, default "ratio"
        X, weights, level
            As in ``marginal_prevalence``. ``X`` does not need ``column``.
        reference : optional
            One of its levels. By default that of the coefficients, or a number's lowest value.

        Returns
        -------
        DataFrame
            A row per other level, with ``estimate``, ``lower``, ``upper`` and ``std_error``.
            The name of its columns gives the reference. A Bayesian ratio is the posterior median.
            Likelihood fits add the ``p_value`` that agrees with the interval at every level.
        """
        check_option("kind", kind, ("ratio", "difference"))
        level, column = check_level(level), str(column)
        requests = self._requests(X, weights, [column], True)
        return requests.contrasts(column, kind, reference, level, tested=self._gives_p_values)

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Coefficients and odds ratios, in the covariates' own units.

        Returns
        -------
        DataFrame
            A row per term, ``Intercept`` first. Likelihood fits add a ``p_value``. The name of
            its columns says whether it describes the true status or the test result. A smoothed
            column's row, such as ``age (linear part)``, is only the slope of the line that its
            curve bends around, and has no odds ratio: use ``prevalence_curve``. Where few
            people with large survey weights are positive, limits are wider and p-values larger
            than ``std_error`` implies.
        """
        check_is_fitted(self)
        design = self._sample.design
        table = self._inference.coefficients(design.to_units, design.kept_names, check_level(level))
        table = table.set_axis(design.kept_names).reindex(design.labels)
        with np.errstate(over="ignore"):
            for position, suffix in enumerate(("", "_lower", "_upper")):
                table.insert(4 + position, f"odds_ratio{suffix}", np.exp(table.iloc[:, position]))
        if design.smooths:  # A curve has no one odds ratio, and its line no baseline odds.
            table.iloc[[0, *design.lines], 4:7] = np.nan
        table.attrs["level"] = level
        return table.rename_axis(columns=f"log odds of the {self.odds_ratios_describe}")

    def covariance(self) -> pd.DataFrame:
        """The covariance of the coefficients, labelled as in ``summary``.

        It allows for any survey design and uncertain accuracy. A Bayesian one is the posterior's.
        """
        check_is_fitted(self)
        design = self._sample.design
        kept, names = design.kept_names, design.labels
        covariance = pd.DataFrame(self._inference.covariance(design.to_units, kept), kept, kept)
        return covariance.reindex(index=names, columns=names)

    def accuracy_summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """The test's accuracy as the model ends up seeing it.

        Returns
        -------
        DataFrame
            Rows ``sensitivity``, ``specificity``, ``false_negative_rate`` and
            ``false_positive_rate``, with ``estimate``, ``lower``, ``upper`` and ``std_error``.
        """
        check_is_fitted(self)
        return self._inference.accuracy(check_level(level))

    def check_fit(self) -> pd.DataFrame:
        """Score tests of observed against fitted positives. A small p-value means misfit.

        They hold for grouped counts and under a survey design.

        Returns
        -------
        DataFrame
            ``statistic``, ``df`` and ``p_value``. The row ``overall`` compares up to ten groups by
            fitted risk. A numeric covariate's row compares groups by its value, and a categorical
            one's asks whether the other covariates act alike in each level. Where the formula
            leaves nothing to test, ``df`` is 0 and ``p_value`` is NaN.
        """
        check_is_fitted(self)
        return self._check.table()

    def _frame(self, X: Any) -> pd.DataFrame:
        return match_columns(self._sample, X, type(self).__name__)

    def _target(
        self, X: Any, weights: Any, by: Sequence[str] = (), adjusted: bool = False
    ) -> Target:
        check_is_fitted(self)
        X = countable(self._sample, X, weights, by)
        frame = None if X is None else self._frame(X)
        return Target.of(self._sample, X, frame, weights, by if adjusted else ())

    def _requests(
        self, X: Any, weights: Any, by: Sequence[str] = (), adjusted: bool = False
    ) -> Requests:
        target = self._target(X, weights, by, adjusted)
        return Requests(self._inference, target, self._check, self._link)


def _names(by: Any) -> list[str]:
    names = [str(name) for name in by] if isinstance(by, list | tuple) else [str(by)]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"by must name one or more different columns; got {by!r}.")
    return names
