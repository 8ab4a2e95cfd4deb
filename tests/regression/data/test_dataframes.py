"""Survey DataFrames as they come."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import build, coefficients, survey

from misclass import MisclassWarning, StandardRGLogit


def fit(X, y, **options):
    return build(StandardRGLogit, **options).fit(X, y)


@pytest.fixture(scope="module")
def data():
    X, y, _ = survey(1000)
    return X, y, coefficients(fit(X, y))


@pytest.mark.parametrize("formula", [None, "age + sex"])
@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X.astype(object),
        lambda X: X.convert_dtypes(),
        lambda X: X.astype({"age": "Float32", "sex": "category"}),
        lambda X: X.astype({"age": "uint8", "sex": pd.CategoricalDtype(["unused", "F", "M"])}),
        lambda X: X.assign(sex=X["sex"] == "M"),
        lambda X: X.assign(sex=(X["sex"] == "M").astype("boolean")),
        lambda X: X.assign(sex=(X["sex"] == "M").astype(object)),
        lambda X: X.assign(sex=pd.cut((X["sex"] == "M") * 1, 2)),
        lambda X: X.set_axis(["same"] * len(X)),
        lambda X: X.to_dict("list"),
    ],
)
def test_column_types(data, convert, formula):
    X, y, expected = data
    model = fit(convert(X), y, formula=formula)
    assert_allclose(coefficients(model), expected)
    assert_allclose(model.predict_proba(convert(X)), fit(X, y).predict_proba(X))


def test_the_reference_is_the_first_declared_level_or_the_formulas(data):
    X, y, expected = data
    declared = fit(X.astype({"sex": pd.CategoricalDtype(["M", "F"])}), y)
    chosen = fit(X, y, formula="age + C(sex, contr.treatment('M'))")
    for model in (declared, chosen):
        assert model.summary().loc["sex[F vs M]", "estimate"] == pytest.approx(-expected[2])
        assert list(model.contrast("sex").index) == ["F"]


def test_names_with_spaces_and_accents(data):
    X, y, _ = data
    X = X.set_axis(["edad (años)", "género"], axis=1)
    assert list(fit(X, y).summary().index) == ["Intercept", "edad (años)", "género[M vs F]"]
    table = fit(X, y, formula="center(`edad (años)`) * género").summary()
    assert table.index[-1] == "center(edad (años)):género[M vs F]"


@pytest.mark.parametrize(
    "formula", ["age * sex", "bs(age, df=5) + sex", "np.log(age) + I(age**2):sex", "C(age > 40)"]
)
def test_formulas_agree_with_statsmodels(data, formula):
    X, y, _ = data
    oracle = smf.logit(f"y ~ {formula}", X.assign(y=y)).fit(disp=0)
    model = fit(X.assign(unused=np.nan), y, formula=formula)
    assert_allclose(model.predict_observed_proba(X.head(3))[:, 1], oracle.predict(X.head(3)))


@pytest.mark.parametrize("case", [str, str.upper, str.lower, " {} ".format])
@pytest.mark.parametrize(
    ("negative", "positive"),
    [
        ("Negative", "Positive"),
        ("Not detected", "Detected"),
        ("No reactivo", "Reactivo"),
        ("Non-reactive", "Reactive"),
        ("No detectado", "Detectado"),
        ("No", "Sí"),
        ("No", "Yes"),
        ("False", "True"),
        ("0", "1"),
        ("-", "+"),
        ("(-)", "(+)"),
        ("HIV-", "HIV+"),
        ("HIV negative", "HIV positive"),
        ("Normal", "Abnormal"),
    ],
)
def test_labels_are_read_the_right_way_round(data, negative, positive, case):
    X, y, expected = data
    labels = np.array([case(negative), case(positive)])
    model = fit(X, labels[y])
    assert_allclose(coefficients(model), expected)
    assert_array_equal(model.classes_, labels)
    assert_array_equal(model.predict(X), labels[fit(X, y).predict(X)])


@pytest.mark.parametrize("dtype", [bool, float, object, "boolean", "Int8", "category"])
def test_outcome_types(data, dtype):
    X, y, expected = data
    assert_allclose(coefficients(fit(X, pd.Series(y).astype(dtype))), expected)


def test_spellings_of_one_label_are_one_label(data):
    X, y, expected = data
    spellings = np.array([["negative", "NEGATIVE "], ["Positive", "positive"]])
    assert_allclose(coefficients(fit(X, spellings[y, np.arange(len(y)) % 2])), expected)


@pytest.mark.parametrize("labels", [("healthy", "ill"), (1, 2), ("not obese", "obese")])
def test_other_labels_warn_unless_pos_label_says(data, labels):
    X, y, expected = data
    with pytest.warns(MisclassWarning, match=f"took {labels[1]!r} as positive"):
        assert_allclose(coefficients(fit(X, np.array(labels)[y])), expected)
    assert_allclose(coefficients(fit(X, np.array(labels)[1 - y], pos_label=labels[0])), expected)


def test_levels_that_differ_only_in_case_are_pointed_out(data):
    X, y, _ = data
    with pytest.warns(MisclassWarning, match="differ only in case"):
        fit(X.assign(sex=X["sex"].mask(X.index % 3 == 0, "m")), y)


def test_whole_numbers_do_not_overflow_in_a_formula(data):
    X, y, _ = data
    large, small = (fit(X.assign(age=X["age"] * s), y, formula="I(age**3)") for s in (10**5, 1))
    assert large.loglik_ == pytest.approx(small.loglik_)
