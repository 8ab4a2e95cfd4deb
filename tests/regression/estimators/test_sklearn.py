import numpy as np
import pytest
from sklearn.compose import ColumnTransformer
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from synthetic import ALL, BAYESIAN, STATED, build, survey

from misclass import BayesMisclassLogit, NormalPrior, StandardRGLogit, observed_log_likelihood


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
