"""What every estimator does alike."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.exceptions import NotFittedError
from synthetic import ALL, STATED, build, coefficients, near, survey, true_prevalence

from misclass import MisclassWarning, StandardRGLogit

# Steep enough for Liu to identify the rates.
STEEP = np.array([-8.0, 0.16, 0.8])


@pytest.fixture(scope="module")
def data():
    return survey(8000, beta=STEEP)


@pytest.fixture(scope="module", params=ALL)
def fitted(request, data):
    return build(request.param).fit(*data[:2])


def test_recovers_the_true_prevalence(fitted):
    wide, narrow = fitted.marginal_prevalence(), fitted.marginal_prevalence(level=0.5)
    assert near(wide, true_prevalence(beta=STEEP))
    assert wide.lower < narrow.lower < wide.estimate < narrow.upper < wide.upper
    assert (wide.level, narrow.level) == (0.95, 0.5)


def test_predictions_obey_bayes_rule(fitted):
    X = pd.DataFrame({"age": [35, 50, 60], "sex": ["F", "M", "F"]})
    se, sp = fitted.sensitivity_, fitted.specificity_
    risk, positive = fitted.predict_proba(X)[:, 1], fitted.predict_observed_proba(X)[:, 1]
    assert_allclose(positive, se * risk + (1 - sp) * (1 - risk))
    given = [fitted.predict_proba_given_result(X, [result] * 3) for result in (0, 1)]
    assert_allclose(given[1][:, 1], se * risk / positive)
    assert_allclose(given[0][:, 1], (1 - se) * risk / (1 - positive))
    assert_allclose(given[0].sum(axis=1), 1)
    assert_array_equal(fitted.predict(X), risk > 0.5)


@pytest.mark.filterwarnings("ignore::misclass.FitWarning")  # STD's and BC's link is wrong here
def test_columns_are_matched_by_name(fitted, data):
    X = data[0].head(20)
    shuffled = X[["sex", "age"]].assign(unrelated=np.nan)
    assert_array_equal(fitted.predict_proba(shuffled), fitted.predict_proba(X))
    with pytest.warns(MisclassWarning, match="by position"):
        assert_array_equal(fitted.predict_proba(X.to_numpy()), fitted.predict_proba(X))


@pytest.mark.parametrize("formula", [None, "bs(age, df=4) + sex", "center(age) * sex"])
@pytest.mark.parametrize("cls", ALL)
@pytest.mark.filterwarnings("ignore::misclass.WeakIdentificationWarning")
@pytest.mark.filterwarnings("ignore::misclass.SeparationWarning")
def test_weights_trials_and_row_order_equal_repeated_rows(cls, formula):
    X, y, _ = survey(3000, beta=STEEP)
    rows = X.assign(y=y)
    weighted = rows.value_counts().reset_index()
    weighted.loc[len(weighted)] = [200, "unsampled", 1, 0]
    cells = rows.groupby(["sex", "age"])["y"].agg(["sum", "size"]).reset_index()
    names = ["age", "sex"]
    fits = [
        build(cls, formula=formula).fit(X, y),
        build(cls, formula=formula).fit(weighted[names], weighted["y"], weighted["count"]),
        build(cls, formula=formula).fit(cells[names], cells["sum"], trials=cells["size"]),
    ]
    for other in fits[1:]:
        assert_frame_equal(other.summary(), fits[0].summary(), check_exact=True)
        assert other.marginal_prevalence() == fits[0].marginal_prevalence()


@pytest.mark.parametrize("cls", ALL)
@pytest.mark.filterwarnings("ignore::misclass.FitWarning")  # STD's and BC's link is wrong here
def test_the_callers_data_is_neither_changed_nor_kept(cls, data):
    X, y = data[0].assign(age=data[0]["age"].astype(float)), data[1].astype(float)
    weight = np.full(len(X), 2.0)
    before = X.copy(), y.copy(), weight.copy()
    model = build(cls).fit(X, y, weight)
    expected = model.prevalence_by("sex", adjusted=True)
    model.marginal_prevalence(X, weights=weight)
    assert_frame_equal(X, before[0])
    assert_array_equal([y, weight], before[1:])
    X.iloc[:, 0], y[:], weight[:] = 0.0, 0, 0
    assert_frame_equal(model.prevalence_by("sex", adjusted=True), expected)


@pytest.mark.parametrize("cls", STATED)
def test_accuracy_has_no_default(cls):
    with pytest.raises(TypeError, match="specificity"):
        cls(sensitivity=0.9)


def test_a_failed_refit_does_not_answer_with_the_old_fit(data):
    model = build(StandardRGLogit).fit(*data[:2])
    assert coefficients(model).shape == (3,)
    with pytest.raises(ValueError, match="no positives"):
        model.fit(data[0], np.zeros(8000))
    for call in (model.summary, model.marginal_prevalence, lambda: model.predict(data[0])):
        with pytest.raises(NotFittedError):
            call()
