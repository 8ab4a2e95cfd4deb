import numpy as np
import pandas as pd
import pytest
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import DataConversionWarning
from sklearn.metrics import accuracy_score, log_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from synthetic import ALL, BAYESIAN, STATED, build, survey

from misclass import (
    BayesMisclassLogit,
    MisclassWarning,
    NormalPrior,
    StandardRGLogit,
    observed_log_likelihood,
)


def quick(cls):
    return build(cls, chains=1, draws=100) if cls in BAYESIAN else build(cls)


# The checks' toy data are separable, collinear and tiny, which the estimators rightly warn of.
@pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")
@parametrize_with_checks([quick(cls) for cls in ALL])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def pipeline(model, **options):
    steps = [("age", StandardScaler(), ["age"]), ("sex", OneHotEncoder(drop="first"), ["sex"])]
    return make_pipeline(ColumnTransformer(steps, **options), model)


@pytest.mark.parametrize("sparse_threshold", [0, 1])
@pytest.mark.parametrize("cls", STATED)
def test_a_pipeline_gives_the_prevalence_of_raw_rows(cls, sparse_threshold):
    X, y, _ = survey()
    pipe = pipeline(build(cls), sparse_threshold=sparse_threshold).fit(X, y)
    old = X.query("age > 60")
    got = pipe[-1].marginal_prevalence(pipe[:-1].transform(old))
    direct = build(cls).fit(X, y).marginal_prevalence(old)
    assert got.estimate == pytest.approx(direct.estimate, abs=0.1 * direct.std_error)
    observed = pipe[-1].predict_observed_proba(pipe[:-1].transform(X))
    assert observed_log_likelihood(pipe, X, y) == pytest.approx(-log_loss(y, observed))


def test_grid_search_in_two_processes():
    X, y, _ = survey()
    priors = [NormalPrior(sd=0.01), None]
    search = GridSearchCV(
        pipeline(build(BayesMisclassLogit)),
        {"bayesmisclasslogit__prior": priors},
        scoring=observed_log_likelihood,
        cv=2,
        n_jobs=2,
        error_score="raise",
    ).fit(X, np.where(y, "Detected", "Not detected"))
    assert search.best_params_ == {"bayesmisclasslogit__prior": None}
    assert observed_log_likelihood(search, X, y) > search.best_score_ - 0.01


def test_the_scorer_counts_trials():
    X, y, _ = survey()
    model = build(StandardRGLogit).fit(X, y)
    cells = X.assign(y=y).groupby(["age", "sex"])["y"].agg(["sum", "size"]).reset_index()
    got = observed_log_likelihood(model, cells, cells["sum"], trials=cells["size"])
    assert got == pytest.approx(model.loglik_ / len(X))


@pytest.mark.parametrize(
    ("labels", "pos_label"), [((0, 1), None), (("no", "yes"), None), ((1, 0), 0), ((2, 1), 1)]
)
def test_score_is_scikit_learns_accuracy(labels, pos_label):
    X, results, _ = survey(beta=[-3, 0.06, 0.5])
    y, weights = np.array(labels)[results], 1 + np.arange(len(X)) % 3
    model = build(StandardRGLogit, pos_label=pos_label).fit(X, y)
    predicted = model.predict(X)
    assert set(predicted) == set(labels)
    assert model.score(X, y, weights) == accuracy_score(y, predicted, sample_weight=weights)
    assert model.score(X, results == 1) == accuracy_score(y, predicted)
    with pytest.warns(DataConversionWarning):
        assert model.score(X, y[:, None].tolist()) == accuracy_score(y, predicted)


def test_score_is_loud_when_y_does_not_match_the_fit():
    X, y, _ = survey()
    model = build(StandardRGLogit).fit(X, y)
    with pytest.raises(ValueError, match="y holds 0, 3, but the results are labelled 0, 1"):
        model.score(X, 3 * y)
    with pytest.raises(ValueError, match="y has 5 missing values"):
        model.score(X, np.ma.array(y, mask=np.arange(len(y)) < 5))
    with pytest.warns(MisclassWarning, match="indexes of X and y disagree"):
        by_position = model.score(X, pd.Series(y, index=X.index[::-1]))
    assert by_position == model.score(X, y)


def test_score_refuses_counts():
    X, y, _ = survey()
    table = X.assign(y=y).groupby(["age", "sex"])["y"].agg(y="sum", n="size").reset_index()
    model = build(StandardRGLogit).fit(table, "y", trials="n")
    with pytest.raises(ValueError, match=r"y holds counts.*observed_log_likelihood"):
        model.score(table, table["y"])
    assert model.score(X, y) == accuracy_score(y, model.predict(X))
