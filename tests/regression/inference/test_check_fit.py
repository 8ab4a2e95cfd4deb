"""Checks of fit: against Pearson's test, their size, their power, and what they say."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pandas.testing import assert_frame_equal
from scipy import stats
from scipy.special import expit
from synthetic import ALL, SE, SP, build, everyone, observe, survey

from misclass import (
    BayesLogitExternal,
    BayesMisclassLogit,
    FitWarning,
    LiuLogistic,
    MisclassLogit,
    MisclassWarning,
    StandardRGLogit,
    Validation,
    compare,
)

AFTERWARDS = [StandardRGLogit, BayesLogitExternal]


def humped(n=6000):
    X, _, _ = survey(n)
    rng = np.random.default_rng(1)
    return X, observe(rng.random(n) < expit(-0.5 - ((X["age"] - 45) / 20) ** 2), SE, SP, rng)


def test_on_a_few_large_groups_it_is_pearsons_test():
    dose, positives = np.arange(6.0), np.array([900, 1250, 1500, 2100, 2400, 3050])
    model = StandardRGLogit(sensitivity=1, specificity=1)
    model.fit(pd.DataFrame({"dose": dose}), positives, trials=np.full(6, 8000))
    counts = np.column_stack([positives, 8000 - positives])
    oracle = sm.GLM(counts, sm.add_constant(dose), sm.families.Binomial()).fit()
    table = model.check_fit()
    assert list(table.index) == ["overall", "dose"]
    expected = [oracle.pearson_chi2, 4, stats.chi2.sf(oracle.pearson_chi2, 4)]
    assert table.loc["dose", ["statistic", "df", "p_value"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("design", [False, True])
def test_grouped_counts_give_the_table_of_their_people(design):
    X, y, _ = survey()
    rows = X.assign(y=y, cluster=X.index % 30, survey_weight=1 + X.index % 3)
    names = ["cluster", "survey_weight"] if design else []
    cells = rows.groupby([*X, *names])["y"].agg(["sum", "size"]).reset_index()
    long = build(MisclassLogit).fit(X, y, **rows[names])
    short = build(MisclassLogit).fit(
        cells[[*X]], cells["sum"], trials=cells["size"], **cells[names]
    )
    assert_frame_equal(long.check_fit(), short.check_fit())


@pytest.mark.parametrize("setting", ["known", "validated", "design"])
def test_a_right_formula_is_rejected_at_the_nominal_rate(setting):
    p_values = []
    for seed in range(120):
        X, y, _ = survey(1500, seed)
        rng, model, plan = np.random.default_rng([seed, 1]), build(MisclassLogit), {}
        if setting == "validated":
            model.set_params(specificity=Validation(rng.binomial(200, SP), 200))
        if setting == "design":
            # Each person three times over: a test that ignored the clusters would always reject.
            X, y = X.loc[X.index.repeat(3)].reset_index(drop=True), np.repeat(y, 3)
            plan = {"cluster": X.index // 90, "survey_weight": rng.lognormal(0, 0.5, 4500)}
        with warnings.catch_warnings(action="ignore"):
            p_values.append(model.fit(X, y, **plan).check_fit()["p_value"])
    for rejected in (np.array(p_values) < 0.1).sum(axis=0):
        assert stats.binomtest(rejected, 120, 0.1).pvalue > 0.001


@pytest.mark.parametrize("cls", ALL[:4])
def test_a_saturated_model_leaves_nothing_to_test(cls):
    X, y, _ = survey(500)
    table = build(cls, formula="sex").fit(X, y).check_fit()
    assert table["df"].tolist() == [0, 0]
    assert table["p_value"].isna().all()


@pytest.mark.filterwarnings("ignore::misclass.WeakIdentificationWarning")
@pytest.mark.filterwarnings("ignore::misclass.SeparationWarning")
@pytest.mark.parametrize("cls", [MisclassLogit, LiuLogistic, BayesMisclassLogit])
def test_a_fit_that_leans_on_the_formula_checks_itself(cls):
    with pytest.warns(FitWarning) as caught:
        build(cls).fit(*humped())
    assert any("along 'age'" in str(w.message) and "bs(age" in str(w.message) for w in caught)


@pytest.mark.parametrize("formula", ["bs(age, df=5) + sex", "age + I(age**2) + sex"])
@pytest.mark.parametrize("cls", [MisclassLogit, BayesMisclassLogit])
def test_the_remedy_silences_it(cls, formula):
    row = (
        build(cls, formula=formula)
        .fit(*humped())
        .marginal_prevalence(everyone().query("age == 45"))
    )
    assert abs(row.estimate - expit(-0.5)) < 3 * row.std_error


@pytest.mark.parametrize("cls", AFTERWARDS)
def test_std_and_bc_warn_only_of_requests_that_lean_on_the_formula(cls):
    X, y = humped()
    model = build(cls).fit(X, y)
    model.marginal_prevalence(), model.marginal_prevalence(X), model.prevalence_by("sex")
    for request in (
        lambda: model.marginal_prevalence(X[X["age"] > 60]),
        lambda: model.contrast("sex"),
        lambda: model.prevalence_by("sex", adjusted=True),
    ):
        with pytest.warns(FitWarning, match="along 'age'"):
            request()
    with pytest.warns(FitWarning, match=r"tested positive where age is \d+.*direct_prevalence"):
        model.prevalence_by("age")


def test_an_interaction_is_named():
    X, _, _ = survey(6000)
    rng, slope = np.random.default_rng(2), np.where(X["sex"] == "M", 0.05, -0.02)
    y = observe(rng.random(6000) < expit(-1 + slope * (X["age"] - 48)), SE, SP, rng)
    with pytest.warns(FitWarning, match=r"levels of 'sex'.*sex \*"):
        build(MisclassLogit).fit(X, y)


@pytest.mark.parametrize("cls", AFTERWARDS)
def test_clipped_risks_are_not_silent(cls):
    X, y, _ = survey(10_000, beta=np.array([-7, 0.1, 0.7]))
    model, young = build(cls).fit(X, y), pd.DataFrame({"age": [18, 70], "sex": "F"})
    model.predict(young), model.predict_observed_proba(young), model.predict_proba(young[1:])
    said = "1 of 2 rows.*age is 18 and sex is 'F'.*MisclassLogit"
    with pytest.warns(FitWarning, match=said):
        model.predict_proba(young)
    with pytest.warns(FitWarning, match=said):
        model.predict_proba_given_result(young, [1, 1])


def test_liu_is_quiet_when_the_errors_are_real():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(10_000)
    model = LiuLogistic().fit(
        x[:, None], observe(rng.random(10_000) < expit(3 * x - 1), 0.8, 0.97, rng)
    )
    assert model.false_negative_rate_ == pytest.approx(0.2, abs=0.05)


def test_a_comparison_notes_misfit():
    result = compare(*humped(), sensitivity=SE, specificity=SP, models=["STD", "ML"])
    assert [(note.label, note.category) for note in result.notes] == [("ML", FitWarning)]


@pytest.fixture(scope="module")
def model():
    return build(MisclassLogit).fit(*survey()[:2])


def test_a_column_outside_the_model_points_to_direct_prevalence(model):
    table = everyone().assign(region=lambda t: t.index % 3, old=lambda t: t["age"] > 50)
    model.prevalence_by("old", table)
    with pytest.warns(FitWarning, match="does not hold 'region'.*direct_prevalence"):
        model.prevalence_by(["old", "region"], table)
    with pytest.warns(FitWarning, match="does not hold 'region'"):
        model.prevalence_by("region", table.assign(age=np.linspace(18, 79, len(table))))
    mean_ages = pd.DataFrame({"region": list("abc"), "age": [44.1, 47.5, 49.0], "sex": "F"})
    for rows in (table[table["region"] == 0], mean_ages):
        with pytest.warns(FitWarning, match="does not hold 'region'"):
            model.prevalence_by("region", rows)
    with pytest.raises(ValueError, match="direct_prevalence"):
        model.prevalence_by("region")


@pytest.mark.parametrize(
    "name", ["people", "Population", "n", "pop_2020", "Población", "Population (2020)"]
)
def test_a_column_of_people_that_goes_unused(model, name):
    census = everyone().assign(**{name: lambda t: 100 - t["age"]}, income=lambda t: t.index)
    with pytest.warns(MisclassWarning, match=re.escape(f"Pass weights='{name}'")):
        model.marginal_prevalence(census)
    model.marginal_prevalence(census, weights=name)
    model.marginal_prevalence(census.drop(columns=name))


@pytest.mark.parametrize("argument", ["survey_weight", "sample_weight"])
def test_weighted_rows_that_come_back_unweighted(argument):
    X, y, _ = survey()
    model = build(MisclassLogit).fit(X, y, **{argument: 1 + (X["age"] > 50)})
    for rows in (X, X[X["sex"] == "M"], X[::3]):
        with pytest.warns(MisclassWarning, match="rows of the fitted data"):
            model.marginal_prevalence(rows)
    weighted = model.marginal_prevalence(X, weights=1 + (X["age"] > 50))
    assert weighted.estimate == pytest.approx(model.marginal_prevalence().estimate)
    model.marginal_prevalence(X[:2])


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("size", [300, 2000])
def test_whole_sampling_weights_are_told_from_counts(continuous, size):
    X, y, _ = survey(size)
    rng = np.random.default_rng(0)
    X = X.assign(age=X["age"] + continuous * rng.random(size))
    with pytest.warns(MisclassWarning, match="looks like sampling weights.*survey_weight"):
        build(StandardRGLogit).fit(X, y, rng.integers(200, 5000, size))


@pytest.mark.parametrize("formula", [None, "sex"])
@pytest.mark.parametrize("share", [0.1, 0.35, 0.9])
def test_a_large_frequency_table_is_quiet(formula, share):
    table = pd.concat(
        [
            everyone().assign(y=1, n=50_000 * share),
            everyone().assign(y=0, n=round(50_000 * (1 - share))),
        ]
    )
    model = build(StandardRGLogit, sensitivity=1, specificity=1, formula=formula)
    model.fit(table[["age", "sex"]], table["y"], table["n"])
    assert model.marginal_prevalence().estimate == pytest.approx(share)


@pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")
def test_thin_data_with_verified_errors_can_be_checked():
    for seed in range(30):
        X, y, truth = survey(120, seed)
        model = build(MisclassLogit).fit(X, y, verified=np.where(X.index % 2, truth, np.nan))
        assert model.check_fit()["p_value"].between(0, 1).all()
