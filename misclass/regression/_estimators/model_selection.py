"""A scorer for model selection."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.pipeline import Pipeline

from misclass._core.rows import aligned, weights_of
from misclass.regression._data.outcome import read_counts
from misclass.regression._estimators.base import Estimator


def observed_log_likelihood(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    sample_weight: ArrayLike | None = None,
    *,
    trials: ArrayLike | None = None,
) -> float:
    """Mean log-probability of the observed test results; higher is better.

    Pass it as ``scoring=``. scikit-learn's own scorers would judge predictions of the true status
    against fallible results.

    Parameters
    ----------
    estimator
        A fitted estimator of this package, or a ``Pipeline`` or search that ends in one.
    X, y, sample_weight, trials
        As in ``fit``.
    """
    rows = X
    while not isinstance(estimator, Estimator):
        if isinstance(estimator, Pipeline):
            rows = estimator[:-1].transform(rows) if len(estimator) > 1 else rows
            estimator = estimator[-1]
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            raise TypeError(
                "estimator must be a fitted misclass estimator, or a Pipeline that ends in one; "
                f"got {type(estimator).__name__}."
            )
    chances = estimator.predict_observed_proba(rows).T
    length = chances.shape[1]
    results = aligned("y", y, X, length)
    if trials is None:
        positive = estimator._sample.labels.is_positive("y", results)
        counts = np.array([~positive, positive], dtype=np.float64)
    else:
        counts = read_counts(results, aligned("trials", trials, X, length))
    if sample_weight is not None:
        counts *= weights_of("sample_weight", aligned("sample_weight", sample_weight, X, length))
    # As in log_loss, one result that the model rules out must not make the score infinite.
    floored = np.maximum(chances, np.finfo(np.float64).eps)
    return float(special.xlogy(counts, floored).sum() / counts.sum())
