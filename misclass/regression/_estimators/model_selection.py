"""A scorer for model selection."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import check_is_fitted

from misclass._core.checks import check_option
from misclass._core.messages import listing
from misclass._core.notices import warn
from misclass._core.rows import aligned, weights_of
from misclass.exceptions import MisclassWarning
from misclass.regression._data.frames import as_frame, require_columns
from misclass.regression._data.missing import incomplete_rows
from misclass.regression._data.outcome import holds_counts, read_counts
from misclass.regression._data.table import AMOUNTS
from misclass.regression._estimators.base import Estimator
from misclass.regression._estimators.multi_base import MultiTestModel

_REMEDY = (
    "In a search or in cross_validate, keep it as a column of X, or call "
    "sklearn.set_config(enable_metadata_routing=True)."
)


class _Scorer:
    """Mean log-probability of the observed test results; higher is better.

    Pass it as ``scoring=``. scikit-learn's own scorers would judge predictions of the true status
    against fallible results. Under metadata routing it asks for the weights and trials. After a fit
    with ``margins``, each row's weight is multiplied by the factor that the fit gave its levels.

    Parameters
    ----------
    estimator
        A fitted estimator of this package, or a ``Pipeline`` or search that ends in one.
    X, y, sample_weight, trials, survey_weight
        As in ``fit``. One that is left out is the column of ``X`` that held it in ``fit``.
    """

    def __init__(self, aliases: dict[str, bool | str | None]) -> None:
        self.__name__, self._aliases = "observed_log_likelihood", aliases

    def __call__(
        self,
        estimator: Any,
        X: Any,
        y: ArrayLike | str | None = None,
        sample_weight: ArrayLike | str | None = None,
        *,
        trials: ArrayLike | str | None = None,
        survey_weight: ArrayLike | str | None = None,
    ) -> float:
        given = dict(zip(("y", *AMOUNTS), (y, sample_weight, trials, survey_weight), strict=True))
        model, rows = _last_step(estimator, X)
        frame = model._frame(rows)
        if isinstance(model, MultiTestModel):
            if trials is not None:
                raise ValueError(f"Several tests take no trials. {model._refusals()['trials']}")
            given["y"] = model._packed_results(X, y, len(frame))
        series = _per_row(model, given, X, frame)
        raking = model._sample.raking
        if model.missing == "drop":
            names = [*model._sample.used, *(raking.names if raking else ())]
            require_columns(frame.columns, names, "the model uses")
            needed = {repr(name): frame[name] for name in names} | series
            complete = ~incomplete_rows(needed, np.zeros(len(frame), dtype=bool))
            if not complete.all():
                warn(
                    "Models that drop different rows get scores that cannot be compared. Drop the "
                    "incomplete rows before a search.",
                    MisclassWarning,
                )
            frame = frame[complete]
            series = {name: values[complete].infer_objects() for name, values in series.items()}
        counts = _counts(model, series)
        # As in a fit, a row that counts for nothing needs no covariates.
        counted = counts.any(axis=0)
        if raking is not None:
            counts[:, counted] *= raking.factors(frame[counted])
        if isinstance(model, MultiTestModel):
            chances = model._chance_of_packed(frame[counted], series["y"][counted])
        else:
            chances = model.predict_observed_proba(frame[counted]).T
        # As in log_loss, one result that the model rules out must not make the score infinite.
        floored = np.maximum(chances, np.finfo(np.float64).eps)
        return float(special.xlogy(counts[:, counted], floored).sum() / counts.sum())

    def set_score_request(self, **aliases: bool | str | None) -> "_Scorer":
        """A scorer that asks for these under other names, or with False not at all."""
        for name in aliases:
            check_option("The argument of set_score_request", name, AMOUNTS)
        return _Scorer(self._aliases | aliases)

    def get_metadata_routing(self) -> MetadataRequest:
        """What scikit-learn should route to it."""
        request = MetadataRequest(owner=self.__name__)
        for name in AMOUNTS:
            request.score.add_request(param=name, alias=self._aliases.get(name, True))
        return request

    def _accept_sample_weight(self) -> bool:
        """Without routing, scikit-learn's searches ask this of each of several scorers."""
        return True

    def __reduce__(self) -> Any:
        """The package's own scorer pickles by name, as a function does."""
        return self.__name__ if self is observed_log_likelihood else (_Scorer, (self._aliases,))

    def __repr__(self) -> str:
        return self.__name__


observed_log_likelihood = _Scorer({})


def _last_step(estimator: Any, X: Any) -> tuple[Estimator | MultiTestModel, Any]:
    """The model at the end of any searches and pipelines, and the rows as they reach it."""
    while not isinstance(estimator, Estimator | MultiTestModel):
        if isinstance(estimator, Pipeline):
            X = estimator[:-1].transform(X) if len(estimator) > 1 else X
            estimator = estimator[-1]
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            raise TypeError(
                "estimator must be a fitted misclass estimator, or a Pipeline that ends in one; "
                f"got {type(estimator).__name__}."
            )
    check_is_fitted(estimator)
    return estimator, X


def _per_row(
    model: Estimator | MultiTestModel, given: dict[str, Any], X: Any, frame: pd.DataFrame
) -> dict[str, pd.Series]:
    """``frame`` holds the rows of ``X`` as they reach the model."""
    fitted, series = model._sample.arguments, {}
    for argument, values in given.items():
        if values is None and fitted.get(argument) in frame.columns:
            values = fitted[argument]
        if isinstance(values, str):
            source = frame if values in frame.columns else as_frame(X)
            require_columns(source.columns, [values], f"{argument} names")
            series[argument] = source[values]
        elif values is not None or argument == "y":
            series[argument] = aligned(argument, values, X, len(frame))
    unsent = [argument for argument in AMOUNTS if argument in fitted and argument not in series]
    if "trials" in unsent and holds_counts(series["y"]):
        raise ValueError(f"y holds counts, but trials did not reach the scorer. {_REMEDY}")
    # One kind of weight may stand in for another, as sample_weight does for survey_weight.
    if unsent and set(series) <= set(fitted):
        warn(
            f"The model was fitted with {listing(unsent)}, which did not reach the scorer, so "
            f"the score ignores it. {_REMEDY} If equal weights are meant, pass ones.",
            MisclassWarning,
        )
    return series


def _counts(model: Estimator | MultiTestModel, series: dict[str, pd.Series]) -> np.ndarray:
    """The weighted negatives and positives of each row; of several tests, just its weight."""
    weight = np.ones(len(series["y"]))
    for name in {"sample_weight", "survey_weight"}.intersection(series):
        weight = weight * weights_of(name, series[name])
    if isinstance(model, MultiTestModel):
        return weight[None]
    counts, counted = np.zeros((2, len(weight))), weight > 0
    if "trials" in series:
        counts[:, counted] = read_counts(series["y"][counted], series["trials"][counted])
    else:
        positive = model._sample.labels.is_positive("y", series["y"][counted])
        counts[:, counted] = ~positive, positive
    return counts * weight
