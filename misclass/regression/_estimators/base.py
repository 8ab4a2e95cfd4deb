"""How an estimator for one test is fitted, and how it predicts."""

from abc import abstractmethod
from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from misclass._core.arrays import Floats
from misclass._core.assay import Assay
from misclass._core.checks import check_count, check_flag, check_level
from misclass._core.messages import spell
from misclass._core.notices import warn
from misclass._core.rows import aligned, index_doubt
from misclass._core.varying import AnyAccuracy, VaryingAssay, check_accuracy
from misclass.exceptions import MisclassWarning
from misclass.regression._data.columns import encode_frame
from misclass.regression._data.frames import as_frame, require_columns
from misclass.regression._data.margins import Margins
from misclass.regression._data.outcome import holds_counts, outcome_series
from misclass.regression._data.patterns import collapse
from misclass.regression._data.per_row import PerRow
from misclass.regression._data.reading import read_sample
from misclass.regression._data.sample import Sample
from misclass.regression._data.survey_design import LonelyClusters
from misclass.regression._data.table import Encoding
from misclass.regression._estimators.model import Model, both_classes
from misclass.regression._inference.calibration import observed_vs_fitted
from misclass.regression._inference.description import DataDescription
from misclass.regression._inference.fit_check import FitCheck
from misclass.regression._inference.fit_warnings import warn_of_misfit
from misclass.regression._inference.link_check import LinkCheck, warn_of_clipped_risks
from misclass.regression._inference.protocol import Chances, OneTestInference
from misclass.regression._inference.rate_groups import table_of_coefficients


class Estimator(Model):
    """A logistic regression for an outcome measured by an imperfect test."""

    _inference: OneTestInference
    _check: FitCheck

    # Under metadata routing, fit takes whatever it is offered.
    __metadata_request__fit = dict.fromkeys((f.name for f in fields(PerRow)), True)

    @property
    def _corrects_afterwards(self) -> bool:
        return self.odds_ratios_describe == "test result"

    @abstractmethod
    def _infer(self, sample: Sample) -> OneTestInference:
        """Fit, warn, and set ``_check`` and the attributes that are particular to the estimator."""

    def _link_check(self) -> LinkCheck | None:
        return None

    def _encoding_with_accuracy(self) -> Encoding:
        return self._encoding()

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
        margins: Margins | None = None,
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
            A survey design, in any combination. Beside ``random_effects`` only ``cluster`` is
            taken, and says that the levels of one of them are a sample.
        verified : array of shape (n_rows,), optional
            The true status, missing where it was not checked. ``MisclassLogit`` and
            ``BayesMisclassLogit`` only.
        lonely_clusters : {"error", "certainty", "center"}, default "error"
            For a stratum with one cluster: ``"certainty"`` adds no variance for it, and
            ``"center"`` measures it from the overall mean, as R's ``"adjust"`` does.
        margins : dict of column → dict or Series of level → people, optional
            Rake the weights of the people analysed to these counts or shares, as ``rake`` does,
            and allow for it in every variance. The columns need not be in the formula.

        Returns
        -------
        self
        """
        per_row = PerRow.among(locals())
        self._prepare(per_row)
        return self._fit_sample(read_sample(X, y, per_row, self._encoding_with_accuracy()))

    def _fit_sample(self, sample: Sample) -> Self:
        inference = self._infer(sample)
        self._link = self._link_check()
        if not self._corrects_afterwards:
            warn_of_misfit(self._check, "the odds ratios and the prevalence")
        self.data_ = DataDescription(sample)
        return self._keep(sample, inference)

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

    def predict_observed_proba(self, X: Any) -> Floats:
        """The probability of each test result, with shape (n_rows, 2): negative, then positive."""
        return both_classes(self._probabilities(X, of_result=True).positive)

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
        case, _, true_positive, false_positive = self._probabilities(
            X, of_risk=True, of_result=True
        )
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
        return both_classes(given)

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """scikit-learn's accuracy: the share of results ``y`` that equal the predicted status.

        Results are fallible, so choose between models with ``observed_log_likelihood`` instead.
        """
        from sklearn.metrics import accuracy_score  # slow to import

        is_case = self.predict(X) == self.classes_[1]
        # scikit-learn's score pairs rows by position, so other indexes are no error here.
        for name, values in (("y", y), ("sample_weight", sample_weight)):
            if doubt := index_doubt(name, values, X):
                warn(doubt, MisclassWarning)
        if isinstance(y, list | tuple):  # scikit-learn also takes a column, as [[0], [1]]
            y = np.array(y, dtype=object)
        results = outcome_series(y, None, len(is_case))
        if "trials" in self._sample.arguments and holds_counts(results):
            raise ValueError(
                "y holds counts, but score takes one result per row. Use observed_log_likelihood, "
                "as scoring= in a search."
            )
        positive = self._sample.labels.is_positive("y", results)
        return float(accuracy_score(positive, is_case, sample_weight=sample_weight))

    def _risks(self, X: Any, *, reported: bool) -> Floats:
        return self._probabilities(X, of_risk=reported).case

    def _probabilities(self, X: Any, *, of_risk: bool = False, of_result: bool = False) -> Chances:
        """``of_risk`` says that the caller reports the risks, and so should hear of clipping.

        ``of_result`` says that it uses the test's result, and so needs each row's own accuracy.
        """
        check_is_fitted(self)
        sample, frame = self._sample, self._frame(X)
        values, rate_rows = (
            encode_frame(sample.columns, frame),
            sample.rate_rows if of_result else None,
        )
        if rate_rows is not None:
            values = np.vstack([values, rate_rows.encode(frame)])
        values, pattern = collapse(values)
        values, of_accuracy = np.split(values, [len(sample.columns)])
        fixed, groups = sample.split(values)
        matrix = sample.design.matrix(fixed, strict=False)
        of_rates = None if rate_rows is None else rate_rows.matrices_of(of_accuracy)
        distinct = self._inference.probabilities(matrix, groups, of_rates)
        if of_risk and self._link is not None:
            risk = self._link.correct(Chances(*distinct).positive, matrix)
            warn_of_clipped_risks(sample, risk, values, pattern)
        return Chances(*distinct[:, pattern])


class StatedAccuracy(Estimator):
    """An estimator that is told the test's accuracy."""

    sensitivity: AnyAccuracy
    specificity: AnyAccuracy
    _takes_priors: ClassVar[bool] = False

    def _assay(self) -> Assay | VaryingAssay:
        return check_accuracy(
            self.sensitivity,
            self.specificity,
            learnt=not self._corrects_afterwards,
            bayesian=self._takes_priors,
            who=type(self).__name__,
        )

    def _encoding_with_accuracy(self) -> Encoding:
        return self._encoding().with_accuracy(self._assay())

    def accuracy_summary(self, *, level: float = 0.95, coefficients: bool = False) -> pd.DataFrame:
        """The test's accuracy as the model ends up seeing it.

        Parameters
        ----------
        level : float, default 0.95
        coefficients : bool, default False
            Give the log odds of each ``DependsOn`` rate instead, indexed by (rate, term).

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` and ``std_error``. The rows are ``sensitivity``,
            ``specificity``, ``false_negative_rate`` and ``false_positive_rate``. If the accuracy
            varies they are indexed by (rate, column, level): first ``("overall", "all")``, then
            each fitted level, or each quarter of a measurement, among its own people.
        """
        if not check_flag("coefficients", coefficients):
            return super().accuracy_summary(level=level)
        check_is_fitted(self)
        return table_of_coefficients(self._sample, self._inference, check_level(level))

    def _refusals(self) -> dict[str, str]:
        return refuse_verified() if self._corrects_afterwards else {}

    def _link_check(self) -> LinkCheck | None:
        return LinkCheck(self._check, self._assay()) if self._corrects_afterwards else None


def refuse_verified() -> dict[str, str]:
    capable = f"{spell('MisclassLogit')} or {spell('BayesMisclassLogit')}"
    return {"verified": f"Use {capable}, whose likelihood has it."}
