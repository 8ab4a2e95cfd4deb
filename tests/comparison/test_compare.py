from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from synthetic import SE, SP, survey

from misclass import (
    AccuracyConflictWarning,
    LiuLogistic,
    MisclassWarning,
    Note,
    SeparationWarning,
    StandardRGLogit,
    Validation,
    compare,
)
from misclass.comparison._text_tables import _change

ACCURACY = {"sensitivity": SE, "specificity": SP}


@pytest.fixture(scope="module")
def result():
    X, y, _ = survey(1000)
    return compare(X.rename(columns={"age": "<age>"}), y, **ACCURACY, random_state=0)


def test_prevalence_table(result):
    table = result.prevalence_table()
    assert list(table.index) == ["Crude", "STD", "Liu", "BC", "BEC"]
    assert list(table) == "estimate lower upper change_vs_crude change_vs_std width note".split()
    bec, estimate = result.models["BEC"].marginal_prevalence(), table["estimate"]
    changes = 100 * (bec.estimate / estimate[["Crude", "STD"]] - 1)
    expected = [bec.estimate, bec.lower, bec.upper, *changes, bec.upper - bec.lower]
    assert_allclose(table.loc["BEC"].iloc[:6].astype(float), expected)
    assert "weakly identified" in table.loc["Liu", "note"]
    assert (table["note"].drop("Liu") == "").all()


def test_coefficient_and_precision_tables(result):
    summaries = {label: model.summary() for label, model in result.models.items()}
    table = result.coefficient_table()
    assert list(table) == ["STD", "Liu", "change_Liu", "BC", "BEC", "change_BEC"]
    for label, baseline in (("Liu", "STD"), ("BEC", "BC")):
        ours, theirs = summaries[label]["estimate"], summaries[baseline]["estimate"]
        assert_allclose(table[f"change_{label}"], 100 * (ours - theirs) / theirs)
    variances = [summaries[label]["std_error"] ** 2 for label in ("Liu", "BEC")]
    assert_allclose(result.precision_table()["relative_precision"], variances[0] / variances[1] - 1)


def test_prints_in_a_terminal_and_a_notebook(result):
    assert max(map(len, str(result).splitlines())) <= 100
    assert "Liu: The data barely identify" in str(result)
    page = result._repr_html_()
    assert page.count("<table") == 5
    assert "&lt;age&gt;" in page
    assert "<age>" not in page


def test_a_change_that_rounds_to_nothing_has_no_minus_sign():
    assert [_change(value) for value in (-1e-12, 1e-12, -0.06)] == ["+0.0%", "+0.0%", "-0.1%"]


def test_the_text_gives_odds_ratios_and_says_what_to_report(result):
    text = str(result)
    assert "Report the prevalence of BEC, and the odds ratios of BEC." in text
    true_status, test_result = (
        text.split(f"Odds ratios of the {outcome}")[1].split("\n\n")[0].splitlines()
        for outcome in ("true status", "test result")
    )
    assert true_status[1].split() == ["Liu", "p_Liu", "BEC"]
    assert test_result[1].split() == ["STD", "p_STD", "BC"]
    ratio = result.models["BEC"].summary().iloc[-1]
    assert "{:#.3g} ({:#.3g} to {:#.3g})".format(*ratio.filter(like="odds")) in true_status[-1]


def test_the_text_gives_subgroups_and_hides_a_ratio_under_separation():
    X, y, _ = survey(400)
    X["site"] = np.where((y == 0) & (X.index < 40), "<b>", "a")
    result = compare(X, y, **ACCURACY, models=["STD"], by="sex")
    women = next(line for line in str(result).splitlines() if line.startswith("sex F"))
    assert women.split()[2:4] == [str((X["sex"] == "F").sum()), str(y[X["sex"] == "F"].sum())]
    assert "not estimable" in str(result)
    assert "Prevalence in subgroups" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


def test_long_notes_go_below_the_table():
    X, y, _ = survey(400)
    result = compare(X, y, **ACCURACY, models=["STD"])
    notes = [Note("STD", kind, "…") for kind in (AccuracyConflictWarning, SeparationWarning)]
    text = str(replace(result, notes=tuple(notes)))
    assert "Note on STD: conflicts with the stated accuracy; separation." in text
    assert max(map(len, text.splitlines())) <= 100


def test_a_model_that_fails_gets_a_note_and_the_others_report():
    X, y, _ = survey()
    models = {"broken": LiuLogistic(errors="some"), "STD": StandardRGLogit(**ACCURACY)}
    result = compare(X, y, **ACCURACY, models=models, formula="age")
    table = result.prevalence_table()
    assert "errors must be one of" in table.loc["broken", "note"]
    assert np.isnan(table.loc["broken", "estimate"])
    assert list(result.models) == ["STD"]
    assert list(result.coefficient_table().index) == ["Intercept", "age"]
    assert not hasattr(models["STD"], "coef_")
    assert "failed" in str(result)


def test_faults_of_the_data_are_raised_or_said_once():
    X, y, _ = survey()
    with pytest.raises(ValueError, match="'age' has 2,000 missing"):
        compare(X.assign(age=np.nan), y, **ACCURACY)
    with pytest.raises(ValueError, match="Did you mean 'BEC'"):
        compare(X, y, **ACCURACY, models=["bec"])
    with pytest.warns(MisclassWarning, match="took 2 as positive") as caught:
        result = compare(X, y + 1, **ACCURACY, models=["STD", "ML"])
    assert len(caught) == 1
    assert str(result).count("took 2") == 1


def test_uncertain_accuracy_widens_every_row_that_takes_it():
    X, y, _ = survey()
    options = {"models": ["STD", "ML", "BC", "BEC"], "random_state": 0}
    known = compare(X, y, **ACCURACY, **options).prevalence_table()
    rough = compare(
        X, y, sensitivity=Validation(36, 40), specificity=Validation(95, 100), **options
    ).prevalence_table()
    assert (rough["width"] > 1.5 * known["width"]).all()


def test_a_survey_design_reaches_every_row():
    X, y, _ = survey()
    weight = X["age"] ** 2
    table = compare(X, y, **ACCURACY, survey_weight=weight).prevalence_table()
    expected = (np.average(y, weights=weight) + SP - 1) / (SE + SP - 1)
    assert_allclose(table.loc[["Crude", "STD"], "estimate"], expected)
    assert_allclose(table.loc[["BC", "BEC"], "estimate"], expected, atol=0.005)


@pytest.mark.parametrize(
    ("outcome", "se", "sp", "crude", "at_mean", "marginal"),
    [
        ("hiv", 0.9751, 0.999934, 0.01398, [0.00750, 0.00956, 0.01003], [0.01381, 0.015, 0.015]),
        (
            "syphilis",
            0.964,
            0.974,
            0.05668,
            [0.03132, 0.03385, 0.04149],
            [0.05653, 0.05721, 0.06378],
        ),
    ],
)
def test_the_published_preset_gives_the_revised_figures(
    cohort, outcome, se, sp, crude, at_mean, marginal
):
    X, y = cohort.drop(columns=outcome), cohort[outcome]
    result = compare(X, y, sensitivity=se, specificity=sp, preset="published", random_state=0)
    estimates, labels = result.prevalence_table()["estimate"], ["STD", "BC", "BEC"]
    assert round(estimates["Crude"], 5) == crude
    assert_allclose(estimates[labels], at_mean, rtol=0.05)
    averaged = [result.models[label].marginal_prevalence().estimate for label in labels]
    assert_allclose(averaged, marginal, rtol=0.05)


def test_self_reported_obesity_is_corrected_to_the_measured_figure(real):
    krul = real("selfreport_obesity").query("src == 'krul'")
    X, y, measured = krul[["age", "sex"]], krul["obese_reported"], krul["obese_measured"].mean()
    assert (round(y.mean(), 3), round(measured, 3)) == (0.149, 0.176)
    result = compare(X, y, sensitivity=177 / 221, specificity=1026 / 1036, random_state=0)
    table = result.prevalence_table().loc[["STD", "BC", "BEC"]]
    assert table["lower"].between(y.mean(), measured).all()
    assert (table["upper"] > measured).all()


def test_nlsy_with_the_rate_that_liu_finds(real):
    nlsy = real("nlsy_marijuana")
    X, y = nlsy.drop(columns="marijuana"), nlsy["marijuana"]
    table = compare(X, y, sensitivity=0.805, specificity=1, random_state=0).prevalence_table()
    assert_allclose(table["estimate"], 0.2516, atol=0.002)
    assert (table["note"].drop("Liu") == "").all()
    assert "may be curvature" in table.loc["Liu", "note"]


def test_the_crude_row_is_rogan_gladen_and_the_output_says_so():
    X, y = np.arange(260.0)[:, None], np.isin(np.arange(260), [40, 130, 220])
    options = {"sensitivity": 1, "specificity": 1, "models": ["STD"]}
    result = compare(X, y, **options)
    assert result.estimates["Crude"].estimate == pytest.approx(3 / 260)
    for shown in (str(result), result._repr_html_()):
        assert "Crude: the share who tested positive, corrected by Rogan–Gladen" in shown
        assert "STD: logistic regression of the test result" in shown
    published = compare(X, y, **options, preset="published")
    assert published.estimates["Crude"].estimate == pytest.approx(0.0187, abs=5e-5)
    assert "Crude: the centre of Lang's interval" in str(published)
