"""A paper's main table, and a comparison's subgroups, against the pieces done by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from synthetic import SE, SP, STATED, build, near, observe, survey

from misclass import (
    BayesMisclassLogit,
    Beta,
    LiuLogistic,
    MisclassLogit,
    MisclassWarning,
    NormalPrior,
    StandardRGLogit,
    Validation,
    compare,
    direct_prevalence,
    risk_factor_table,
)

TEST = {"sensitivity": SE, "specificity": SP}
VAGUE = {"sensitivity": Beta(1, 1), "specificity": Beta(1, 1)}
LIMITS = ["estimate", "lower", "upper"]
CRUDE, ADJUSTED = ([name, f"{name}_lower", f"{name}_upper"] for name in ("crude", "adjusted"))
BANDS = ["5-9", "10-14", "15+"]


@pytest.fixture(scope="module")
def rows():
    X, y, truth = survey(3000, beta=np.array([-2.5, 0.04, 0.6]))
    rng = np.random.default_rng(1)
    return X.assign(
        band=rng.choice(BANDS, len(X)),
        y=y,
        gold=np.where(rng.random(len(X)) < 0.3, truth, np.nan),
        weight=rng.uniform(1, 3, len(X)),
        village=np.arange(len(X)) % 25,
    )


@pytest.mark.parametrize("cls", STATED)
def test_it_is_direct_prevalence_beside_two_contrasts(rows, cls):
    test = {**TEST, "specificity": Validation(950, 1000)} if cls is MisclassLogit else TEST
    plan = {} if "Bayes" in cls.__name__ else {"survey_weight": "weight", "cluster": "village"}
    options = {**test, "chains": 2} if not plan else test
    model = build(cls, formula="sex + band", **options)
    table = risk_factor_table(model, rows, "y", reference={"band": "5-9"}, **plan)
    assert list(table.index) == [("sex", "F"), ("sex", "M"), *(("band", b) for b in BANDS)]
    assert list(table["reference"]) == [True, False, True, False, False]
    assert (table.loc[table["reference"], ["crude", "adjusted"]] == 1).all(axis=None)
    direct = direct_prevalence(rows[["sex", "band", "y", *plan.values()]], "y", **test, **plan)
    assert_allclose(table[direct.columns], direct.loc[table.index])
    bands = table.loc["band"].iloc[1:]
    adjusted = model.fit(rows, "y", **plan).contrast("band", reference="5-9").loc[bands.index]
    assert_allclose(bands[ADJUSTED], adjusted[LIMITS])
    assert_allclose(bands.filter(["p_value"]), adjusted.filter(["p_value"]))
    crude = model.set_params(formula="sex").fit(rows, "y", **plan).contrast("sex")
    assert_allclose(table.loc[[("sex", "M")], CRUDE], crude[LIMITS], rtol=1e-6)


def test_odds_ratios_are_those_of_statsmodels(rows):
    model = build(StandardRGLogit, formula="age + C(band, contr.treatment('15+'))").fit(rows, "y")
    table = risk_factor_table(model, kind="odds")
    assert table.columns.name == "odds ratio of the test result"
    for columns, age, band in (
        (CRUDE, "tens", "C(band, Treatment('15+'))"),
        (ADJUSTED, "{0}", "{0}"),
    ):
        both = "tens + C(band, Treatment('15+'))"
        for key, formula, term in (
            (("age", "per 10"), age, "tens"),
            (("band", "5-9"), band, "C(band, Treatment('15+'))[T.5-9]"),
        ):
            data = rows.assign(tens=rows["age"] / 10)
            oracle = smf.logit(f"y ~ {formula.format(both)}", data).fit(disp=0)
            expected = np.exp([oracle.params[term], *oracle.conf_int().loc[term]])
            assert_allclose(table.loc[key, columns].astype(float), expected, rtol=1e-5)


def test_a_measurement_per_unit_or_at_percentiles(rows):
    line = build(MisclassLogit, formula="age + sex").fit(rows, "y")
    above, below = (line.predict_proba(rows.assign(age=rows["age"] + s))[:, 1] for s in (5, -5))
    row = risk_factor_table(line).loc["age", "per 10"]
    assert row["adjusted"] == pytest.approx(above.mean() / below.mean())
    assert row[["tested", "estimate"]].isna().all()

    curved = build(MisclassLogit, formula="bs(age, df=3) * sex").fit(rows, "y")
    marks = np.percentile(rows["age"], [10, 50, 90], method="inverted_cdf")
    table = risk_factor_table(curved).loc["age"]
    assert list(table.index) == [f"at {mark}" for mark in marks]
    for name, model in (
        ("adjusted", curved),
        ("crude", build(MisclassLogit, formula="bs(age, df=3)")),
    ):
        curve = model.fit(rows, "y").prevalence_curve("age", values=marks)["estimate"]
        assert_allclose(table[name], curve / curve.iloc[0], rtol=1e-6)
    with pytest.raises(ValueError, match="interaction, so it has no single odds ratio"):
        risk_factor_table(curved, kind="odds")


def test_trials_missing_values_and_yes_or_no_columns(rows):
    rows = rows.assign(old=rows["age"] > 50, male=1 * (rows["sex"] == "M"))
    cells = rows.groupby(["old", "male"])["y"].agg(y="sum", n="size").reset_index()
    model = build(MisclassLogit, formula="old + male", missing="drop")
    table = risk_factor_table(model, rows, "y")
    assert_frame_equal(risk_factor_table(model, cells, "y", trials="n"), table)
    spoilt = pd.concat([rows, rows.head(300).assign(male=np.nan, y=1)])
    with pytest.warns(MisclassWarning, match="Dropped 300"):
        assert_frame_equal(risk_factor_table(model, spoilt, "y"), table)


@pytest.fixture(scope="module")
def two_phases():
    """The old are at ten times the risk, and twenty times as often verified. Sex does nothing."""
    rng = np.random.default_rng(3)
    X = pd.DataFrame({"old": rng.random(6000) < 0.5, "sex": rng.choice(["F", "M"], 6000)})
    truth = rng.random(6000) < np.where(X["old"], 0.5, 0.05)
    checked = rng.random(6000) < np.where(X["old"], 0.6, 0.03)
    return X.assign(y=observe(truth, 0.7, 0.9, rng), gold=np.where(checked, truth, np.nan))


@pytest.mark.parametrize("cls", [MisclassLogit, BayesMisclassLogit])
def test_verification_may_depend_on_another_covariate(two_phases, cls):
    model = build(cls, **VAGUE).fit(two_phases, "y", verified="gold")
    table = risk_factor_table(model)
    for name in ("old", "sex"):
        assert_allclose(table.loc[name][LIMITS], model.prevalence_by(name)[LIMITS], rtol=1e-4)
    assert near(table.loc["sex", "M"], 0.275)
    men = table.loc["sex", "M"]
    assert men["crude_lower"] < 1 < men["crude_upper"]
    # Unlike the adjusted ratio, it counts the chance that the sexes differ in age.
    assert np.ptp(men[CRUDE]) > np.ptp(men[ADJUSTED])
    assert list(table.loc["sex", "positives"]) == list(two_phases.groupby("sex")["y"].sum())


def test_what_cannot_use_the_verified_rows_says_so(two_phases):
    model = MisclassLogit(**VAGUE)
    with pytest.warns(MisclassWarning, match="crude ratio of '.*' holds only if who was verified"):
        risk_factor_table(model, two_phases, "y", verified="gold", kind="odds")
    options = {"formula": "old", "models": ["ML"], "verified": "gold", "by": ["old", "sex"]}
    result = compare(two_phases, "y", **VAGUE, **options)
    assert result.subgroups["estimate"].isna().tolist() == [False, False, True, True]
    assert "cannot be corrected" in result.notes[-1].message


@pytest.mark.parametrize(
    ("term", "labels"),
    [
        ("I(age >= 77)", ["18–76", "77–79"]),
        ("C(np.digitize(age, [30, 45, 60]))", ["18–29", "30–44", "45–59", "60–79"]),
        ("I(np.abs(age - 50) < 10)", ["18–40, 60–79", "41–59"]),
    ],
)
@pytest.mark.filterwarnings("ignore::misclass.FitWarning")
def test_bands_in_a_formula_are_levels(rows, term, labels):
    model = build(MisclassLogit, formula=f"{term} + sex").fit(rows, "y")
    table = risk_factor_table(model, kind="odds").loc["age"]
    assert list(table.index) == labels
    assert table["tested"].sum() == len(rows)
    assert_allclose(table["adjusted"][1:], model.summary()["odds_ratio"][1:-1])


def test_numbered_groups_are_no_quantity_to_a_likelihood_model(rows):
    towns = rows[["sex", "y"]].assign(town=rows["village"] % 4)
    result = compare(towns, "y", **TEST, models=["STD", "BC"], random_effects=["town"])
    assert "town[3 vs 0]" in result.models["STD"].summary().index
    assert result.data.random_effects == ("town",)


def test_a_prior_by_term_follows_its_term(rows):
    prior = NormalPrior(sd={"sex[M vs F]": 0.001})
    model = build(BayesMisclassLogit, formula="sex + band", prior=prior, chains=2)
    crude = risk_factor_table(model, rows, "y")["crude_upper"]
    assert crude["sex", "M"] < 1.01 < crude["band", "15+"]


def test_refusals(rows):
    with pytest.raises(ValueError, match="LiuLogistic cannot learn the error rates from one"):
        risk_factor_table(LiuLogistic(), rows, "y")
    model = build(StandardRGLogit, formula="age + sex").fit(rows, "y")
    for reference, message in (
        ({"Sex": "M"}, "Did you mean 'sex'"),
        ({"sex": "male"}, "not a level of 'sex'"),
        ({"age": 5}, "a number from 18 to 79"),
    ):
        with pytest.raises(ValueError, match=message):
            risk_factor_table(model, reference=reference)


def test_subgroups_by_the_recommended_model_or_direct(rows):
    plan = {"survey_weight": "weight", "cluster": "village"}
    options = {**TEST, "formula": "age + sex", "models": ["ML", "STD"]}
    result = compare(rows, "y", by=["sex", "band"], **options, **plan)
    assert (result.recommended, result.recommended_for_ratios) == ("STD", "ML")
    assert list(result.subgroups["model"]) == ["STD"] * 2 + ["Crude"] * 3
    assert_allclose(
        result.subgroups.loc["sex"].iloc[:, :4], result.models["STD"].prevalence_by("sex")
    )
    direct = direct_prevalence(rows[["band", "y", *plan.values()]], "y", **TEST, **plan)
    assert_allclose(result.subgroups.loc["band"][direct.columns], direct.loc["band"].loc[BANDS])
    assert compare(rows, "y", **options).recommended == "ML"
    with pytest.raises(ValueError, match="lacks the column 'bands', which by names"):
        compare(rows, "y", by="bands", **options)


def test_subgroups_of_a_census_that_lacks_the_column(rows):
    census = pd.DataFrame({"sex": ["F", "M"], "people": [900, 100]})
    options = {**TEST, "formula": "sex + band", "models": ["ML"], "population_weights": "people"}
    with pytest.warns(MisclassWarning, match="population has no column 'band'"):
        result = compare(rows, "y", population=census, by=["band", "sex"], **options)
    each = result.models["ML"].prevalence_by("band", census, weights="people", adjusted=True)
    assert_allclose(result.subgroups.loc["band"][LIMITS], each.loc[BANDS, LIMITS], rtol=1e-6)
    overall = each["estimate"] @ rows["band"].value_counts(normalize=True)
    assert result.estimates["ML"].estimate == pytest.approx(overall)
    assert result.population_size == pytest.approx(1000)
