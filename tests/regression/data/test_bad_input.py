import tracemalloc

import numpy as np
import pandas as pd
import pytest
from synthetic import ALL, STATED, build, survey

from misclass import (
    AccuracyConflictWarning,
    ConvergenceWarning,
    MisclassLogit,
    MisclassWarning,
    SeparationWarning,
    StandardRGLogit,
    WeakIdentificationWarning,
)

X, y, _ = survey(400)
FIRST_THREE = X.index < 3
WORDS = pd.Series(np.where(y, "Positive", "Negative"))


@pytest.mark.parametrize("cls", ALL)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": X.assign(age=X["age"].mask(FIRST_THREE))}, "'age' has 3 missing"),
        ({"X": X.assign(age=X["age"].astype("Int64").mask(FIRST_THREE))}, "'age' has 3 missing"),
        ({"X": X.assign(sex=X["sex"].mask(FIRST_THREE))}, "'sex' has 3 missing"),
        ({"X": X.assign(sex=X["sex"].mask(FIRST_THREE, " "))}, "'sex' has blank"),
        ({"X": X.assign(age=np.where(FIRST_THREE, np.inf, 1))}, "'age' has 3 infinite"),
        ({"X": X.assign(age=X["age"].astype(str).mask(FIRST_THREE, "n/a"))}, "'age'.*'n/a'"),
        ({"X": X.assign(id=X.index.map("P{}".format))}, "'id'.*identifier"),
        ({"X": X.assign(day=pd.Timestamp("2020-01-01"))}, "'day' holds dates"),
        ({"X": pd.concat([X, X["age"]], axis=1)}, "more than one column named 'age'"),
        ({"X": X.head(0), "y": []}, "no rows"),
        ({"y": WORDS.mask(FIRST_THREE)}, "y has 3 missing"),
        ({"y": WORDS.mask(FIRST_THREE, "indeterminate")}, r"'indeterminate' \(3 rows\)"),
        ({"y": WORDS.replace("Negative", "indeterminate")}, "'indeterminate', which is not"),
        ({"y": WORDS[::-1]}, "indexes of X and y disagree"),
        ({"y": y[1:]}, "y has length 399"),
        ({"y": 0 * y}, "no positives"),
        ({"y": ["Detected"] * 400}, "no negatives"),
        ({"y": 0 * y, "trials": y + 1}, "no positives"),
        ({"sample_weight": 1 - y}, "no positives"),
        ({"sample_weight": y - 1}, "sample_weight has .* negative"),
        ({"sample_weight": [1, 2]}, "sample_weight has length 2"),
        ({"sample_weight": "count"}, "lacks the column 'count', which sample_weight names"),
        ({"sample_weight": 2}, "sample_weight must hold one value per row"),
        ({"sample_weight": WORDS}, "sample_weight must hold numbers"),
        ({"y": 3 * y, "trials": y + 1}, "y exceeds trials"),
        ({"y": y / 2, "trials": y + 1}, "fractional"),
    ],
)
def test_bad_data(cls, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(cls).fit(**{"X": X, "y": y, **arguments})


@pytest.mark.parametrize("cls", STATED)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensitivity": 96.4}, "sensitivity.*write 0.964"),
        ({"specificity": np.nan}, "specificity must be a finite"),
        ({"specificity": "0.97"}, "specificity must be a proportion"),
        ({"sensitivity": 0.4, "specificity": 0.6}, r"sensitivity \+ specificity must exceed 1"),
        ({"pos_label": "yes"}, "pos_label='yes' is not in y"),
        ({"formula": "agee + sex"}, "Did you mean 'age'"),
        ({"formula": "bs(agee, df=4)"}, "Did you mean 'age'"),
        ({"formula": "y ~ age"}, "right-hand side"),
        ({"formula": "age + age**2"}, r"I\(age\*\*2\)"),
        ({"formula": "I(age^2)"}, "Write a power with"),
        ({"formula": "age - 1"}, "no intercept"),
        ({"formula": "age +* ("}, "cannot be parsed"),
        ({"formula": "np.log(age - 30)"}, "missing or infinite"),
        ({"formula": "I(age - age.mean())"}, "depends on other rows"),
    ],
)
def test_bad_arguments(cls, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(cls, **options).fit(X, y)


@pytest.mark.parametrize("formula", [None, "age + sex", "C(sex) + C(age)"])
@pytest.mark.filterwarnings("ignore::misclass.SeparationWarning")
def test_new_rows_are_checked(formula):
    model = build(StandardRGLogit, formula=formula).fit(X, y)
    for method in (model.predict, model.marginal_prevalence):
        with pytest.raises(ValueError, match="'sex' holds the unseen level 'X'"):
            method(X.assign(sex="X"))
        with pytest.raises(ValueError, match="lacks the column 'age'"):
            method(X[["sex"]])
        if formula and "C(age)" in formula:
            with pytest.raises(ValueError, match="'age' holds the unseen level 99"):
                method(X.assign(age=99))


@pytest.mark.parametrize("formula", [None, "id", "C(number)"])
def test_an_identifier_is_refused_before_any_large_allocation(formula):
    number = np.arange(50_000)
    frame = pd.DataFrame({"number": number, "id": [f"P{i}" for i in number]})
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="identifier"):
            build(StandardRGLogit, formula=formula).fit(frame, number % 2)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("cls", STATED)
def test_collinear_columns_are_named_and_left_out(cls):
    extra = X.assign(months=12 * X["age"], site=3.3)
    message = "'months' is collinear with 'age'; 'site' is constant"
    with pytest.warns(WeakIdentificationWarning, match=message):
        model = build(cls).fit(extra, y)
    assert model.summary().loc[["months", "site"]].isna().all(axis=None)
    plain = build(cls).fit(X, y).marginal_prevalence()
    assert model.marginal_prevalence(extra).estimate == pytest.approx(plain.estimate, abs=1e-3)
    with pytest.raises(ValueError, match="need a coefficient for 'months'"):
        model.marginal_prevalence(extra.assign(months=0))


@pytest.mark.parametrize("cls", [StandardRGLogit, MisclassLogit])
def test_separation_names_the_term_and_leaves_a_usable_prevalence(cls):
    spared = (y == 0) & (X.index < 12)
    with pytest.warns(SeparationWarning, match="Separation in 'spared':"):
        model = build(cls, specificity=1).fit(X.assign(spared=spared), y)
    row = model.prevalence_by("spared").loc[True]
    assert row["estimate"] == pytest.approx(0, abs=1e-6)
    # No positives among n people rule out little more than 3/n.
    assert 1.5 / spared.sum() < row["upper"] < 4 / spared.sum()


def test_complete_separation_on_a_continuous_covariate():
    with pytest.warns(SeparationWarning, match="'age'"):
        model = build(StandardRGLogit, sensitivity=1, specificity=1).fit(X, X["age"] > 60)
    share = (X["age"] > 60).mean()
    assert model.marginal_prevalence().std_error == pytest.approx(
        np.sqrt(share * (1 - share) / 400), rel=1e-4
    )


def test_non_convergence_is_named():
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        assert not build(MisclassLogit, max_iter=1).fit(X, y).converged_


@pytest.mark.parametrize("cls", STATED)
@pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")
def test_conflict_with_the_stated_accuracy_gives_the_unclipped_figure(cls):
    unclipped = (y.mean() - 0.5) / 0.4
    with pytest.warns(AccuracyConflictWarning, match=f"prevalence is {unclipped:.4g}"):
        got = build(cls, specificity=0.5).fit(X, y).marginal_prevalence()
    assert 0 <= got.lower <= got.estimate < got.upper < 1
    if cls.odds_ratios_describe == "test result":
        assert got.estimate == pytest.approx(0, abs=1e-4)


def test_conflict_within_one_level():
    frame = pd.DataFrame({"site": ["north", "south"]})
    with pytest.warns(AccuracyConflictWarning, match="where site is 'north'"):
        build(StandardRGLogit).fit(frame, [10, 400], trials=[1000, 1000])


def test_fractional_sample_weights_point_to_survey_weight():
    with pytest.warns(MisclassWarning, match="survey_weight"):
        build(StandardRGLogit).fit(X, y, sample_weight=np.full(400, 250.5))
