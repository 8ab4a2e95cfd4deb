"""Rows are merged only when they agree in every covariate."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from synthetic import coefficients, design, survey

from misclass import MisclassLogit, StandardRGLogit
from misclass.regression._data.patterns import collapse

VALUE = st.sampled_from([-1, 0, 1, 2, 3, 5, 0.5])


@given(st.lists(st.tuples(VALUE, VALUE, VALUE), min_size=1, max_size=8))
@example([(0, 0, 0), (0, 1, 0), (2, 0, 0)])
@example([(1, 0, 0), (1, 0, 1), (1, 2, 0)])
def test_patterns_are_the_distinct_rows(rows):
    values = np.array(rows, dtype=float).T
    distinct, pattern = collapse(values)
    assert_array_equal(distinct, np.unique(values, axis=1))
    assert_array_equal(distinct[:, pattern], values)


def test_a_table_with_as_many_rows_as_its_first_column_spans():
    X = pd.DataFrame({"dose": [0, 0, 1, 1, 5, 5], "male": [0, 1] * 3})
    positives, tested = np.array([10, 20, 14, 25, 30, 50]), np.full(6, 200)
    model = StandardRGLogit(sensitivity=1, specificity=1).fit(X, positives, trials=tested)
    peer = sm.GLM(np.c_[positives, tested - positives], sm.add_constant(X), sm.families.Binomial())
    assert_allclose(coefficients(model), peer.fit().params, rtol=1e-6)


def test_new_rows_as_many_as_their_first_column_spans():
    model = MisclassLogit(sensitivity=1, specificity=1).fit(*survey()[:2])
    rows = pd.DataFrame({"age": [40, 40, 43, 43], "sex": ["F", "M"] * 2})
    assert_allclose(model.predict_proba(rows)[:, 1], expit(design(rows) @ coefficients(model)))
