import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from misclass.tables._names import Names


@pytest.mark.parametrize(
    ("column", "level", "expected"),
    [
        ("age_cat", "[10,20)", "10–19"),
        ("AgeGroup", pd.Interval(90.0, np.inf, "left"), "90+"),
        ("age", "[0,1)", "<1"),
        ("age", "[0.5,2)", "0.5 to <2"),
        ("agecat", "(19,39]", ">19 to 39"),
        ("agecat", "(59,Inf]", ">59"),
        ("bmi", "[25,30)", "25 to <30"),
        ("dosage", "[10,20)", "10 to <20"),
        ("bmi", "[-inf, 18.5)", "<18.5"),
        ("income", "[1e+03,Inf)", "≥1000"),
        ("month", "2020-01", "2020-01"),
    ],
)
def test_levels(column, level, expected):
    assert Names().level(column, level) == expected


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("age_cat[[10,20) vs [0,10)]", "Age 10–19 (vs 0–9)"),
        ("x[(1, 2] vs (0, 1]]:sex[m vs f]", "X >1 to 2 (vs >0 to 1) × Sex m (vs f)"),
        ("bmi:sex[f]", "BMI × Sex f"),
        ("time[10:30 vs 09:00]", "Time 10:30 (vs 09:00)"),
        ("bs(age_years, df=3)[1]", "bs(age_years, df=3)[1]"),
        ("weight [kg]", "Weight [kg]"),
        ("waist:hip", "Waist:hip"),
        ("q1: smokes[yes vs no]", "Q1: smokes yes (vs no)"),
        ("eGFR", "eGFR"),
    ],
)
def test_terms(term, expected):
    assert Names().terms([term]) == {term: expected}


def test_labels_reach_inside_terms():
    names = Names({"sex": "Gender", ("sex", 2.0): "women", "I(age ** 2)": "Age squared"})
    shown = names.terms(["sex[2 vs 1]", "I(age ** 2)"])
    assert list(shown.values()) == ["Gender women (vs 1)", "Age squared"]


def test_names_that_would_be_alike_show_their_originals():
    assert list(Names().columns(["age", "age_cat"]).values()) == ["Age [age]", "Age [age_cat]"]
    assert len(set(Names().levels("x", [1, "1"]).values())) == 2


@settings(max_examples=100)
@given(st.sets(st.lists(st.sampled_from([*"aA_ :[]()1", " vs ", "_cat"]), max_size=6).map("".join)))
def test_different_terms_keep_different_names(terms):
    assert len(set(Names().terms(terms).values())) == len(terms)
