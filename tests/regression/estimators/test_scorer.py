"""observed_log_likelihood gets its weights and trials however scikit-learn is called."""

import pickle

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from synthetic import build, survey

from misclass import MisclassLogit, MisclassWarning, StandardRGLogit, observed_log_likelihood

FOLDS = KFold(3, shuffle=True, random_state=0)
MODEL = build(StandardRGLogit, formula="age + sex")


@pytest.fixture(scope="module", params=["sample_weight", "survey_weight", "trials"])
def case(request):
    """The rows, the argument that their column n stands for, and each fold's score by hand."""
    X, y, _ = survey()
    argument, rows = request.param, X.assign(y=y, n=1 + np.arange(len(X)) % 4)
    if argument == "trials":
        rows = rows.groupby(["age", "sex"])["y"].agg(y="sum", n="size").reset_index()
    scores = []
    for train, test in FOLDS.split(rows):
        train, test = rows.iloc[train], rows.iloc[test]
        model = sklearn.clone(MODEL).fit(train, train["y"], **{argument: train["n"]})
        chances = np.tile(model.predict_observed_proba(test), (2, 1))
        positives = test["y"] if argument == "trials" else test["y"] * test["n"]
        people = np.r_[positives, test["n"] - positives]
        scores.append(-log_loss(np.repeat([1, 0], len(test)), chances, sample_weight=people))
    return rows, argument, scores


@pytest.mark.parametrize("several", [False, True])
@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("by_name", [False, True])
def test_cross_validation_and_search(case, routing, by_name, several):
    rows, argument, expected = case
    params = {argument: "n" if by_name else rows["n"].to_numpy()}
    if routing and not by_name:
        rows = rows.drop(columns="n")
    scoring = {"score": observed_log_likelihood} if several else observed_log_likelihood
    options = {"scoring": scoring, "cv": FOLDS, "error_score": "raise"}
    with sklearn.config_context(enable_metadata_routing=routing):
        folds = cross_validate(MODEL, rows, rows["y"], params=params, **options)
        search = GridSearchCV(MODEL, {"formula": ["1", "age + sex"]}, refit="score", **options)
        search.fit(rows, rows["y"], **params)
    assert_allclose(folds["test_score"], expected)
    assert search.best_index_ == 1
    assert search.best_score_ == pytest.approx(np.mean(expected))


def test_the_outcome_by_name(case):
    rows, argument, expected = case
    options = {"scoring": observed_log_likelihood, "cv": FOLDS}
    folds = cross_validate(MODEL, rows, params={"y": "y", argument: "n"}, **options)
    assert_allclose(folds["test_score"], expected)


def test_a_pipeline_under_an_alias(case):
    rows, argument, expected = case
    scale = make_column_transformer(
        (StandardScaler(), ["age"]), remainder="passthrough", verbose_feature_names_out=False
    )
    scorer = pickle.loads(
        pickle.dumps(observed_log_likelihood.set_score_request(**{argument: "w"}))
    )
    with sklearn.config_context(enable_metadata_routing=True):
        model = sklearn.clone(MODEL).set_fit_request(**{argument: "w"})
        pipe = make_pipeline(scale.set_output(transform="pandas"), model)
        options = {"params": {"w": rows["n"]}, "scoring": scorer, "cv": FOLDS}
        assert_allclose(cross_validate(pipe, rows, rows["y"], **options)["test_score"], expected)


def test_what_does_not_reach_it_is_said(case):
    rows, argument, _ = case
    model = sklearn.clone(MODEL).fit(rows[["age", "sex"]], rows["y"], **{argument: rows["n"]})
    loud = pytest.raises(ValueError) if argument == "trials" else pytest.warns(MisclassWarning)
    with loud as caught:
        observed_log_likelihood(model, rows, rows["y"])
    said = caught.value if argument == "trials" else caught[0].message
    assert "did not reach the scorer" in str(said)
    assert "enable_metadata_routing" in str(said)


def test_one_amount_does_not_hide_another():
    X, y, _ = survey()
    weight = 1 + np.arange(len(X)) % 3
    model = sklearn.clone(MODEL).fit(X.assign(n=2), y, trials="n", survey_weight=weight)
    with pytest.warns(MisclassWarning, match="'survey_weight', which did not reach"):
        observed_log_likelihood(model, X.assign(n=2), y)


def test_it_drops_what_the_model_drops():
    X, y, _ = survey()
    rows = X.assign(y=y, age=X["age"].mask(X.index < 9))
    with pytest.warns(MisclassWarning, match="Dropped 9 of"):
        model = build(StandardRGLogit, missing="drop").fit(rows, "y")
    with pytest.warns(MisclassWarning, match="Dropped 9 of|cannot be compared") as caught:
        assert observed_log_likelihood(model, rows) == pytest.approx(model.loglik_ / (len(X) - 9))
    assert len(caught) == 2
    assert pickle.loads(pickle.dumps(observed_log_likelihood)) is observed_log_likelihood


def test_predict_proba_warns_where_metrics_would_invert():
    X, y, _ = survey()
    labels = np.where(y, "Detected", "Not detected")
    with pytest.warns(MisclassWarning, match="not sorted order"):
        inverted = roc_auc_score(labels, build(MisclassLogit).fit(X, labels).predict_proba(X)[:, 1])
    right = roc_auc_score(y, build(MisclassLogit).fit(X, y).predict_proba(X)[:, 1])
    assert inverted == pytest.approx(1 - right)
    with pytest.warns(MisclassWarning, match="1, then 0"):
        build(MisclassLogit, pos_label=0).fit(X, 1 - y).predict_proba(X)
