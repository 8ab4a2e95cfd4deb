"""Numbers that are codes, levels that went through a file, and a census with a hole."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from synthetic import SE, SP, build, everyone, survey

from misclass import MisclassWarning, StandardRGLogit, compare

X, Y, _ = survey(600)


def fit(formula=None, **columns):
    return build(StandardRGLogit, formula=formula).fit(X.assign(**columns), Y)


@pytest.mark.parametrize("formula", [None, "np.sqrt(age + 99) + sex"])
@pytest.mark.parametrize("codes", [[999], [99], [98, 99], [-9], [-1], [-9, 999], [888]])
def test_a_far_code_is_named(codes, formula):
    age = X["age"].to_numpy().copy()
    age[:8] = np.resize(codes, 8)
    shown = ", ".join(map(str, codes))
    with pytest.warns(MisclassWarning, match=f"'age' is {shown} for 8 of the people, and 18 to 79"):
        fit(formula, age=age)


def test_a_few_whole_numbers_are_doubted():
    sex = np.resize([1, 2] * 10 + [9], len(X))
    with pytest.warns(MisclassWarning, match=r"1, 2, 9, which were taken as a quantity.*category"):
        fit(sex=sex)
    with pytest.warns(MisclassWarning, match="'Region' holds the whole numbers 1, 2, 3, 4"):
        fit(Region=np.resize([1, 2, 3, 4], len(X)))
    assert "sex[9 vs 1]" in fit("C(sex)", sex=sex).summary().index


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.integers(0, 100, n),
        lambda rng, n: rng.integers(1, 10, n),
        lambda rng, n: rng.integers(-1, 2, n),
        lambda rng, n: rng.choice([0, 9], n),
        lambda rng, n: rng.choice([0, 1, 3, 9], n),
        lambda rng, n: rng.poisson(2.5, n),
        lambda rng, n: np.minimum(rng.normal(70, 11, n).round(), 99),
        lambda rng, n: rng.normal(0, 3, n).round(),
    ],
)
def test_true_quantities_are_left_in_peace(draw):
    for seed in range(10):
        model = fit(amount=draw(np.random.default_rng(seed), len(X)))
        assert "amount" in model.summary().index


@pytest.mark.parametrize(
    "levels",
    [
        pd.cut(X["age"], [0, 50, 80]),
        pd.qcut(X["age"], 3),
        pd.Categorical(np.resize(["01", "02", "10"], len(X))),
        pd.Categorical(np.resize(["1", "2.50"], len(X))),
        pd.Categorical(np.resize(["False", "True"], len(X))),
        pd.Categorical(pd.to_datetime(np.resize(["2020-03-01", "2020-04-01"], len(X)))),
    ],
)
def test_a_level_matches_its_own_text(levels):
    rows = X[["sex"]].assign(band=levels)
    saved = pd.read_csv(io.StringIO(rows.to_csv(index=False)))
    model = build(StandardRGLogit).fit(rows, Y)
    assert_allclose(model.predict_observed_proba(saved), model.predict_observed_proba(rows))
    model.fit(saved.astype("category"), Y)
    assert_allclose(model.predict_observed_proba(rows), model.predict_observed_proba(saved))


def test_rs_missing_value_as_text_is_pointed_out():
    with pytest.warns(MisclassWarning, match="'sex' has the text 'NA', which is taken as a level"):
        fit(sex=X["sex"].mask(X.index % 9 == 0, "NA"))


def test_a_number_that_two_levels_could_mean_is_unseen():
    model = fit("code", code=pd.Categorical(np.resize(["1", "01", "2"], len(X))))
    with pytest.raises(ValueError, match="unseen level 1"):
        model.predict_observed_proba(pd.DataFrame({"code": [1]}))


def test_a_well_sampled_cell_that_the_census_lacks():
    census = everyone().query("age % 10 == 4").assign(people=1000)
    hole = (census["age"] == 34) & (census["sex"] == "F")
    model, tested = fit(), len(X.query("30 <= age <= 39 and sex == 'F'"))
    message = f"no row where age is 34 and sex is 'F', though {tested} such people"
    with pytest.warns(MisclassWarning, match=message):
        model.marginal_prevalence(census[~hole], weights="people")
    options = {"sensitivity": SE, "specificity": SP, "models": ["STD"]}
    with pytest.warns(MisclassWarning, match=message):
        compare(X, Y, population=census[~hole], population_weights="people", **options)
    finer = census.assign(town=1).loc[census.index.repeat(1 + (census["age"] > 50))]
    with pytest.warns(MisclassWarning, match=message):
        model.marginal_prevalence(finer.drop(census.index[hole]), weights="people")
    # Left out on purpose; a subgroup; and a few profiles.
    model.marginal_prevalence(census, weights=census["people"].mask(hole, 0))
    model.marginal_prevalence(census.query("sex == 'M' and age > 50"), weights="people")
    model.marginal_prevalence(census.iloc[[0, -1]], weights="people")
