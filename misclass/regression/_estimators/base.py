"""How every estimator is fitted, and how it predicts."""

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from misclass._core.arrays import Floats
from misclass._core.assay import Accuracy, Assay
from misclass._core.messages import spell
from misclass._core.notices import warn
from misclass._core.pickling import Versioned
from misclass._core.rows import aligned
from misclass.exceptions import MisclassWarning
from misclass.regression._data.columns import encode_frame
from misclass.regression._data.frames import as_frame, require_columns
from misclass.regression._data.patterns import collapse
from misclass.regression._data.per_row import PerRow
from misclass.regression._data.reading import read_sample
from misclass.regression._data.sample import Sample
from misclass.regression._data.survey_design import LonelyClusters
from misclass.regression._data.table import Encoding, Missing
from misclass.regression._estimators.results import Results
from misclass.regression._inference.description import DataDescription
from misclass.regression._inference.fit_warnings import warn_of_misfit
from misclass.regression._inference.link_check import LinkCheck, warn_of_clipped_risks
from misclass.regression._inference.protocol import Chances, Inference

_FITTED = ("_sample", "_inference", "_check", "_link")


class Estimator(Results, Versioned, ClassifierMixin, BaseEstimator, ABC):
    """A logistic regression for an outcome measured by an imperfect test."""

    formula: str | None
    pos_label: Any
    missing: Missing = "error"

    # Under metadata routing, fit takes whatever it is offered.
    __metadata_request__fit = dict.fromkeys((f.name for f in fields(PerRow)), True)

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
