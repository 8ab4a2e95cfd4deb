"""What all the estimators share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from misclass._core.arrays import Floats
from misclass._core.assay import Accuracy, Assay
from misclass._core.checks import check_count, check_flag, check_level, check_option
from misclass._core.messages import spell
from misclass._core.notices import warn
from misclass._core.pickling import Versioned
from misclass._core.rows import aligned
from misclass.estimate import Estimate, _tabulate
from misclass.exceptions import MisclassWarning
from misclass.regression._data.columns import encode_frame
from misclass.regression._data.frames import as_frame, require_columns
from misclass.regression._data.new_rows import match_columns
from misclass.regression._data.patterns import collapse
from misclass.regression._data.per_row import PerRow
from misclass.regression._data.reading import read_sample
from misclass.regression._data.sample import Sample
from misclass.regression._data.survey_design import LonelyClusters
from misclass.regression._data.table import Encoding, Missing
from misclass.regression._inference.calibration import observed_vs_fitted
from misclass.regression._inference.description import DataDescription
from misclass.regression._inference.fit_check import FitCheck
from misclass.regression._inference.fit_warnings import warn_of_misfit
from misclass.regression._inference.link_check import LinkCheck, warn_of_clipped_risks
from misclass.regression._inference.protocol import Chances, ContrastKind, Inference
from misclass.regression._inference.requests import Requests
from misclass.regression._inference.targets import Target, countable

_FITTED = ("_sample", "_inference", "_check", "_link")


class Estimator(Versioned, ClassifierMixin, BaseEstimator, ABC):
    """A logistic regression for an outcome measured by an imperfect test."""

    formula: str | None
    pos_label: Any
    missing: Missing = "error"

    # Under metadata routing, fit takes whatever it is offered.
    __metadata_request__fit = dict.fromkeys((f.name for f in fields(PerRow)), True)

    odds_ratios_describe: ClassVar[Literal["true status", "test result"]]
    _check: FitCheck

    @property
    def _corrects_afterwards(self) -> bool:
        return self.odds_ratios_describe == "test result"

    @abstractmethod
    def _check_parameters(self) -> None:
        """Refuse bad constructor arguments before any data are read."""

    @abstractmethod
    def _infer(self, sample: Sample) -> Inference:
        """Fit, warn, and set ``_check`` and the attributes that are particular to the estimator."""

    def _refusals(self) -> dict[str, str]:
        """The per-row arguments of fit that the model cannot honour, each with its remedy."""
        return {}

    def _link_check(self) -> LinkCheck | None:
        return None

    def _encoding(self) -> Encoding:
        return Encoding(self.formula, self.pos_label, missing=self.missing)

    def fit(
        self,
        X: Any,
        y: ArrayLike | str,
        sample_weight: ArrayLike | str | None = None,
        *,
        trials: ArrayLike | str | None = None,
        survey_weight: ArrayLike | str | None = None,
        strata: ArrayLike | str | None = None,
        cluster: ArrayLike | str | None = None,
        verified: ArrayLike | str | None = None,
        lonely_clusters: LonelyClusters = "error",
    ) -> Self:
        """Fit the model.

        ``y`` and each per-row argument may instead be the name of a column of ``X``, which is then
        no covariate. With names, a lazy table is grouped to counts by its own engine.

        Parameters
        ----------
        X : DataFrame or array of shape (n_rows, n_features)
            Covariates: from pandas, Polars, Arrow, Dask or DuckDB. Text and categorical columns
            become indicators against their first level.
        y : array of shape (n_rows,)
            The test result, or the number of positives out of ``trials``.
        sample_weight : array of shape (n_rows,), optional
            How many times each row is repeated. Not for sampling weights.
        trials : array of shape (n_rows,), optional
            People tested in each row.
        survey_weight, strata, cluster : arrays of shape (n_rows,), optional
            A survey design, in any combination. The Bayesian estimators take only ``cluster``,
            which says that the levels of one of their ``random_effects`` are a sample.
        verified : array of shape (n_rows,), optional
            The true status, missing where it was not checked. ``MisclassLogit`` and
            ``BayesMisclassLogit`` only.
        lonely_clusters : {"error", "certainty", "center"}, default "error"
            For a stratum with one cluster: ``"certainty"`` adds no variance for it, and
            ``"center"`` measures it from the overall mean, as R's ``"adjust"`` does.

        Returns
        -------
        self
        """
        per_row = PerRow.among(locals())
        self._prepare(per_row)
        return self._fit_sample(read_sample(X, y, per_row, self._encoding()))

    def _prepare(self, per_row: PerRow) -> None:
        """Forget any earlier fit, so that one that fails leaves none, and refuse bad arguments."""
        for name in [n for n in vars(self) if n.endswith("_") or n in _FITTED]:
            delattr(self, name)
        self._check_parameters()
        for name, remedy in self._refusals().items():
            if name in per_row.given:
                raise ValueError(f"{spell(type(self).__name__)} cannot use {spell(name)}. {remedy}")

    def _fit_sample(self, sample: Sample) -> Self:
        inference = self._infer(sample)
        self._link = self._link_check()
        if not self._corrects_afterwards:
            warn_of_misfit(self._check, "the odds ratios and the prevalence")
        design = sample.design
        coefficients = np.zeros(len(design.names))
        coefficients[design.kept] = design.to_units @ inference.coefficient_means()
        self.intercept_, self.coef_ = coefficients[:1], coefficients[None, 1:]
        self.sensitivity_, self.specificity_ = inference.accuracy_means()
        self.classes_ = sample.labels.classes.copy()
        self.n_features_in_ = len(sample.features)
        if sample.named:
            self.feature_names_in_ = np.array(sample.features, dtype=object)
        self.data_ = DataDescription(sample)
        self._sample, self._inference = sample, inference
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """The more probable true status of each row, as a label of ``classes_``."""
        is_case = self._probabilities(X).case > 0.5
        return self.classes_[is_case.astype(np.intp)]

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each true status.

        STD and BC correct each row by Rogan–Gladen and clip it to [0, 1], with a warning. So the
        mean of these overstates the prevalence; use ``marginal_prevalence`` for that.

        Returns
        -------
        ndarray of shape (n_rows, 2)
            Columns follow ``classes_``: negative, then positive. It warns if that is not the
            sorted order, which scikit-learn's metrics assume.
        """
        case = self._probabilities(X, of_risk=True).case
        negative, positive = self.classes_.tolist()
        if isinstance(negative, str) == isinstance(positive, str) and negative > positive:
            warn(
                f"The columns are {negative!r}, then {positive!r}, which is not sorted order. "
                "scikit-learn's metrics, such as roc_auc_score, assume that it is, and would be "
                "inverted. For those, fit a 0/1 outcome.",
                MisclassWarning,
            )
        return _both_classes(case)

    def predict_observed_proba(self, X: Any) -> Floats:
        """The probability of each test result, with shape (n_rows, 2): negative, then positive."""
        return _both_classes(self._probabilities(X).positive)

    def predict_proba_given_result(self, X: Any, y: ArrayLike | str) -> Floats:
        """The probability of each true status for people whose test result ``y`` is known.

        Returns
        -------
        ndarray of shape (n_rows, 2)
            Columns follow ``classes_``: negative, then positive.
        """
        if isinstance(y, str):
            X = as_frame(X)
            require_columns(X.columns, [y], "y names")
            y = X[y]
        case, _, true_positive, false_positive = self._probabilities(X, of_risk=True)
        if max(self.sensitivity_, self.specificity_) > 1:
            raise ValueError(
                "A fitted error rate is negative, so Bayes' rule does not apply. Refit with "
                "bounded=True."
            )
        positive = self._sample.labels.is_positive("y", aligned("y", y, X, len(case)))
        joint = np.where(positive, true_positive, case - true_positive)
        total = joint + np.where(positive, false_positive, 1 - case - false_positive)
        # A result that the model gives no chance can only come from a test that never errs so.
        given = np.divide(joint, total, out=positive.astype(np.float64), where=total > 0)
        return _both_classes(given)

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
            Set everyone to each level in turn, so that the other covariates are balanced.

        Returns
        -------
        DataFrame
            A row per level, with ``estimate``, ``lower``, ``upper`` and ``std_error``.
        """
        level = check_level(level)
        names = [str(name) for name in by] if isinstance(by, list | tuple) else [str(by)]
        if not names or len(set(names)) < len(names):
            raise ValueError(f"by must name one or more different columns; got {by!r}.")
        adjusted = check_flag("adjusted", adjusted)
        estimates = self._requests(X, weights, names).by(names, adjusted, level)
        return _tabulate(estimates, names if len(names) > 1 else names[0])

    def contrast(
        self,
        column: str,
        *,
        kind: ContrastKind = "ratio",
        X: Any = None,
        weights: ArrayLike | str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Adjusted prevalence of each level of a covariate against its reference level.

        Parameters
        ----------
        column : str
            A covariate of the model. For a numeric one the reference is its lowest value.
        kind : {"ratio", "difference"}, default "ratio"
        X, weights, level
            As in ``marginal_prevalence``.

        Returns
        -------
        DataFrame
            A row per other level, with ``estimate``, ``lower``, ``upper`` and ``std_error``.
            The name of its columns gives the reference. A Bayesian ratio is the posterior median.
        """
        check_option("kind", kind, ("ratio", "difference"))
        level, column = check_level(level), str(column)
        label, estimates = self._requests(X, weights).contrasts(column, kind, level)
        return _tabulate(estimates, column).rename_axis(columns=f"{kind} vs {label}")

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Coefficients and odds ratios, in the covariates' own units.

        Returns
        -------
        DataFrame
            A row per term, ``Intercept`` first. Likelihood fits add a ``p_value``. The name of
            its columns says whether it describes the true status or the test result.
        """
        check_is_fitted(self)
        design = self._sample.design
        table = self._inference.coefficients(design.to_units, design.kept_names, check_level(level))
        table = table.set_axis(design.kept_names).reindex(design.names)
        with np.errstate(over="ignore"):
            for position, suffix in enumerate(("", "_lower", "_upper")):
                table.insert(4 + position, f"odds_ratio{suffix}", np.exp(table.iloc[:, position]))
        return table.rename_axis(columns=f"log odds of the {self.odds_ratios_describe}")

    def accuracy_summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """The test's accuracy as the model ends up seeing it.

        Returns
        -------
        DataFrame
            Rows ``sensitivity``, ``specificity``, ``false_negative_rate`` and
            ``false_positive_rate``, with ``estimate``, ``lower``, ``upper`` and ``std_error``.
        """
        check_is_fitted(self)
        se, sp = self._inference.accuracy(check_level(level))
        rows = {"sensitivity": se, "specificity": sp}
        for name, e in (("false_negative_rate", se), ("false_positive_rate", sp)):
            rows[name] = Estimate(
                1 - e.estimate, 1 - e.upper, 1 - e.lower, e.std_error, e.level, e.method
            )
        return _tabulate(rows)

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

    def observed_vs_fitted(self, *, bins: int = 10, level: float = 0.95) -> pd.DataFrame:
        """The share who tested positive against the model's expectation.

        Returns
        -------
        DataFrame
            A row for each of at most ``bins`` groups of about equal size, by fitted positivity:
            ``people``, ``observed``, ``fitted``, and binomial limits ``lower`` and ``upper`` for
            the observed share, which ignore a survey's clustering.
        """
        check_is_fitted(self)
        bins, level = check_count("bins", bins, minimum=1), check_level(level)
        return observed_vs_fitted(self._sample, self._inference, bins, level)

    def _frame(self, X: Any) -> pd.DataFrame:
        return match_columns(self._sample, X, type(self).__name__)

    def _target(self, X: Any, weights: Any, by: Sequence[str] = ()) -> Target:
        check_is_fitted(self)
        X = countable(self._sample, X, weights, by)
        return Target.of(self._sample, X, None if X is None else self._frame(X), weights)

    def _requests(self, X: Any, weights: Any, by: Sequence[str] = ()) -> Requests:
        target = self._target(X, weights, by)
        return Requests(self._inference, target, self._check, self._link)

    def _probabilities(self, X: Any, *, of_risk: bool = False) -> Chances:
        """``of_risk`` says that the caller reports the risks, and so should hear of clipping."""
        check_is_fitted(self)
        sample = self._sample
        values, pattern = collapse(encode_frame(sample.columns, self._frame(X)))
        fixed, groups = sample.split(values)
        matrix = sample.design.matrix(fixed, strict=False)
        distinct = self._inference.probabilities(matrix, groups)
        if of_risk and self._link is not None:
            positivity = Chances(*distinct).positive
            warn_of_clipped_risks(sample, self._link.assay, positivity, values, pattern)
        return Chances(*distinct[:, pattern])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_inference")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.sparse = True
        return tags


class StatedAccuracy(Estimator):
    """An estimator that is told the test's accuracy."""

    sensitivity: Accuracy
    specificity: Accuracy

    def _assay(self) -> Assay:
        return Assay.check(self.sensitivity, self.specificity, learnt=not self._corrects_afterwards)

    def _refusals(self) -> dict[str, str]:
        return refuse_verified() if self._corrects_afterwards else {}

    def _link_check(self) -> LinkCheck | None:
        return LinkCheck(self._check, self._assay()) if self._corrects_afterwards else None


def refuse_verified() -> dict[str, str]:
    capable = f"{spell('MisclassLogit')} or {spell('BayesMisclassLogit')}"
    return {"verified": f"Use {capable}, whose likelihood has it."}


def _both_classes(positive: Floats) -> Floats:
    # Only rounding, or new rows under negative error rates, can leave [0, 1].
    positive = np.clip(positive, 0, 1)
    return np.column_stack([1 - positive, positive])
