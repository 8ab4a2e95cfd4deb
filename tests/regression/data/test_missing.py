"""missing="drop" is aloud, and keeps a design whole."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from synthetic import ALL, BAYESIAN, SE, SP, build, coefficients, survey

from misclass import (
    BayesMisclassLogit,
    MisclassLogit,
    MisclassWarning,
    StandardRGLogit,
    compare,
    direct_prevalence,
)
from misclass.screening import crude_and_adjusted

TEST = {"sensitivity": SE, "specificity": SP}
DROPPED = "Dropped 60 of 2,000 rows for missing values: 40 in 'age', 10 in 'sex', 20 in 'result'"


def dropping(match="Dropped"):
    return pytest.warns(MisclassWarning, match=match)


@pytest.fixture(scope="module")
def rows():
    X, y, _ = survey()
    rows = X.assign(result=y).astype({"age": float, "result": float})
    rows.loc[:39, "age"] = rows.loc[30:39, "sex"] = rows.loc[40:59, "result"] = np.nan
    return rows


@pytest.mark.parametrize("cls", ALL)
@pytest.mark.filterwarnings("ignore::misclass.WeakIdentificationWarning")
def test_it_is_the_fit_of_the_complete_rows(rows, cls):
    before, options = rows.copy(), {"draws": 500} if cls in BAYESIAN else {}
    with dropping(DROPPED):
        model = build(cls, missing="drop", **options).fit(rows, "result")
    expected = build(cls, **options).fit(rows.dropna(), "result")
    assert_allclose(coefficients(model), coefficients(expected))
    assert_frame_equal(rows, before)


def test_by_default_it_is_an_error_that_names_the_option(rows):
    with pytest.raises(ValueError, match=r"20 missing values.*missing='drop'"):
        build(StandardRGLogit).fit(rows, "result")
    with pytest.raises(ValueError, match="missing must be one of 'error', 'drop'"):
        build(StandardRGLogit, missing="omit").fit(rows, "result")
    with pytest.raises(ValueError, match=r"No row is complete.*2,000 in 'sex'"):
        build(StandardRGLogit, missing="drop").fit(rows.assign(sex=None), "result")


def test_unused_columns_and_unverified_people_drop_nothing(rows):
    rows = rows.dropna().assign(unused=np.nan, gold=np.nan)
    model = build(MisclassLogit, formula="age", missing="drop").fit(rows, "result", verified="gold")
    assert model.data_.people == len(rows)


def test_the_functions_drop_too(rows):
    options, complete = {**TEST, "models": ["STD", "ML"]}, rows.dropna()
    with dropping(DROPPED):
        result = compare(pl.from_pandas(rows).lazy(), "result", missing="drop", **options)
    expected = compare(complete, "result", **options)
    assert_frame_equal(result.coefficient_table(), expected.coefficient_table())
    assert [note.label for note in result.notes] == [None]
    with dropping("10 in 'sex', 20 in y"):
        table = direct_prevalence(rows[["sex"]], rows["result"], missing="drop", **TEST)
    assert table["tested"].iloc[0] == len(rows) - 30
    with dropping(DROPPED):
        table = crude_and_adjusted(build(StandardRGLogit, missing="drop"), rows, "result")
    assert_frame_equal(table, crude_and_adjusted(build(StandardRGLogit), complete, "result"))


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_cluster_that_loses_everyone_stays_in_the_design(rows, weighted, grouped):
    """The variance of a ratio over all 40 clusters, by hand; the first has nobody left."""
    weight = 1.0 + weighted * (np.arange(len(rows)) % 3)
    rows = rows.assign(village=rows.index // 50, weight=weight, tested=1.0)
    design = {"cluster": "village", "survey_weight": "weight" if weighted else None}
    if weighted:
        rows.loc[100, "weight"] = np.nan
    if grouped:
        rows.loc[200, "tested"], design["trials"] = np.nan, "tested"
    perfect = StandardRGLogit(sensitivity=1, specificity=1, formula="age + sex", missing="drop")
    with dropping():
        got = perfect.fit(rows, "result", **design).marginal_prevalence()
    w, y = weight * rows.notna().all(axis=1), rows["result"].fillna(0)
    mean = w @ y / w.sum()
    totals = (w * (y - mean) / w.sum()).groupby(rows["village"]).sum()
    assert got.estimate == pytest.approx(mean)
    assert got.std_error == pytest.approx(np.sqrt(40 / 39 * (totals**2).sum()))


def test_rows_outside_the_domain_are_not_counted_as_dropped(rows):
    rows = rows.assign(weight=1.0 * (rows.index >= 55), village=pd.Series(rows.index % 30))
    rows.loc[70, "village"] = np.nan
    with dropping("Dropped 6 of 1,945 rows for missing values: 5 in 'result', 1 in 'village'"):
        model = build(StandardRGLogit, missing="drop")
        model.fit(rows, "result", survey_weight="weight", cluster="village")
    assert model.data_.people == pytest.approx(1939)


def test_with_sampled_random_effects(rows):
    rows = rows.assign(village=rows.index // 200, age=rows["age"] // 20)
    model = build(BayesMisclassLogit, missing="drop", random_effects=["village"], chains=2)
    with dropping(DROPPED):
        model.fit(rows, "result", cluster="village")
    assert model.data_.covariates == ("age", "sex")
    assert model.data_.design_df == 9


def test_what_a_numpy_array_masks_is_missing():
    X, y, truth = survey(600)
    hidden, model = np.arange(600) % 3 > 0, MisclassLogit(sensitivity=0.9, specificity=0.95)
    wanted = model.fit(X, y, verified=np.where(hidden, np.nan, truth)).summary()
    assert model.fit(X, y, verified=np.ma.array(truth, mask=hidden)).summary().equals(wanted)
    with pytest.raises(ValueError, match="y has 400 missing"):
        model.fit(X, np.ma.array(y, mask=hidden))
    with pytest.raises(ValueError, match="400 missing"):
        model.fit(np.ma.array(X[["age"]], mask=hidden), y)
