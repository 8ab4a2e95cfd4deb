"""The flags for designs, counts, verified results, random effects, subgroups and the workbook."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from synthetic import SE, SP, survey

from misclass import Beta, MisclassLogit, StandardRGLogit, compare, direct_prevalence

X, y, truth = survey(600)
RNG = np.random.default_rng(1)
ROWS = X.assign(
    result=y,
    weight=RNG.uniform(1, 5, 600).round(2),
    stratum=np.arange(600) % 4 + 1,
    psu=np.arange(600) // 200 + 1,
    town=RNG.integers(1, 7, 600),
)
COUNTS = ROWS.groupby(["sex", "town"], as_index=False).agg(
    result=("result", "sum"), n=("result", "size")
)
ACCURACY = {"sensitivity": SE, "specificity": SP}
BASE = f"--outcome result --sensitivity {SE} --specificity {SP}"
MODEL = f"{BASE} --covariates age sex"
GROUPED = f"{BASE} --trials n --covariates sex --models STD"
DESIGN = "--survey-weight weight --strata stratum --cluster psu"


def assert_same(got, expected):
    limits = ("estimate", "lower", "upper")
    assert [got[name] for name in limits] == pytest.approx([getattr(expected, n) for n in limits])


def test_a_design_gets_the_models_that_honour_it_and_unweighted_counts(command):
    got = command.json(ROWS, f"{MODEL} {DESIGN}")
    assert list(got["prevalence"]) == ["Crude", "STD", "ML", "BC", "BEC"]
    assert (got["recommended"], got["recommended_for_ratios"]) == ("STD", "ML")
    assert (got["people"], got["positives"]) == (600, y.sum())
    assert got["apparent"]["estimate"] == pytest.approx(np.average(y, weights=ROWS["weight"]))
    model = MisclassLogit(**ACCURACY, formula="age + sex")
    model.fit(ROWS, "result", survey_weight="weight", strata="stratum", cluster="psu")
    assert_same(got["prevalence"]["ML"], model.marginal_prevalence())
    expected = model.summary().loc["age", "odds_ratio":"p_value"].tolist()
    assert list(got["odds_ratios"]["ML"]["age"].values()) == pytest.approx(expected)
    assert list(got["odds_ratios_describe"].values()) == ["test result", "true status"] * 2
    assert got["prevalence"]["BEC"]["upper"] == pytest.approx(
        got["prevalence"]["ML"]["upper"], 0.05
    )


@pytest.mark.parametrize("design", [DESIGN, "--cluster town", "--strata stratum"])
def test_rows_left_out_stay_in_the_design(command, design):
    rows = ROWS.assign(age=ROWS["age"].mask((ROWS["stratum"] == 1) & (ROWS["psu"] == 1)))
    rows = rows.assign(wave=np.where((rows["stratum"] == 2) & (rows["psu"] == 2), 2, 1))
    kept = rows["age"].notna() & (rows["wave"] == 1)
    arguments = {name: ROWS[column] for name, column in re.findall(r"--(\w+) (\w+)", design)}
    arguments["survey_weight"] = kept * (ROWS["weight"] if design == DESIGN else 1)
    expected = StandardRGLogit(**ACCURACY).fit(X, y, **arguments).marginal_prevalence()
    rows["result"] = rows["result"].astype(object).mask(rows["wave"] == 2, "not done")
    got = command.json(rows, f"{MODEL} {design} --models STD --drop-missing --where wave==1")
    assert_same(got["prevalence"]["STD"], expected)
    assert (got["people"], got["excluded"], got["dropped"]) == (500, 50, 50)
    assert repr(got["positive_label"]) == "1"


def test_counts_left_out_keep_their_people_in_the_design(command):
    counts = COUNTS.assign(weight=COUNTS["town"])
    got = command.json(counts, f"{GROUPED} --survey-weight weight --strata sex --where town>2")
    weight = ROWS["town"] * (ROWS["town"] > 2)
    model = StandardRGLogit(**ACCURACY).fit(X[["sex"]], y, survey_weight=weight, strata=X["sex"])
    assert_same(got["prevalence"]["STD"], model.marginal_prevalence())


def test_a_row_of_weight_zero_needs_no_result(command):
    rows = ROWS.assign(
        weight=ROWS["weight"].mask(ROWS.index < 9, 0), result=ROWS["result"].mask(ROWS.index < 9)
    )
    got = command.json(rows, f"{MODEL} {DESIGN} --models STD")
    assert (got["people"], got["dropped"]) == (591, 0)
    assert "Left out 9 rows in which 'weight' is 0" in got["warnings"][0]


def test_strata_and_clusters_are_labels(command):
    expected = command.json(ROWS, f"{BASE} {DESIGN} --models STD --covariates age stratum")
    assert "stratum[4 vs 1]" in expected["coefficients"]
    rows = ROWS.assign(psu=ROWS["psu"].map({1: "1.1", 2: "1.10", 3: "01.1"}))
    got = command.json(rows, f"{BASE} {DESIGN} --models STD --formula age+STRATUM")
    assert got["prevalence"] == expected["prevalence"]
    dot = command.json(rows.drop(columns="town"), f"{BASE} {DESIGN} --models STD --formula .")
    assert list(dot["coefficients"]) == ["Intercept", "age", "sex[M vs F]"]


def test_lonely_clusters(command):
    rows = ROWS.query("stratum > 1 or psu == 1")
    said = command.error(rows, f"{MODEL} {DESIGN}")
    assert re.search("Stratum '1'.*--lonely-clusters 'center'.*--where", said)
    got = command.json(rows, f"{MODEL} {DESIGN} --models STD --lonely-clusters center")
    design = {"survey_weight": "weight", "strata": "stratum", "cluster": "psu"}
    model = StandardRGLogit(**ACCURACY, formula="age + sex")
    model.fit(rows, "result", **design, lonely_clusters="center")
    assert_same(got["prevalence"]["STD"], model.marginal_prevalence())


def test_counts_give_what_their_people_give(command):
    expected = StandardRGLogit(**ACCURACY).fit(X[["sex"]], y).marginal_prevalence()
    total = {"sex": "Total", "result": y.sum(), "n": 600}
    unknown = {"sex": "F", "result": 1, "n": -9}
    counts = pd.concat([COUNTS, pd.DataFrame([{"sex": "F", "n": 0}, unknown, total])])
    got = command.json(counts, f"{GROUPED} --missing-values -9 --drop-missing")
    assert_same(got["prevalence"]["STD"], expected)
    assert (got["people"], got["positives"], got["dropped"]) == (600, y.sum(), 1)


def changed(column, value):
    """In row 4 of the file."""
    return COUNTS.assign(**{column: COUNTS[column].astype(object).mask(COUNTS.index == 2, value)})


BOTH_SEXES = COUNTS.groupby("town", as_index=False).sum().assign(sex="Both")


@pytest.mark.parametrize(
    ("counts", "flags", "message"),
    [
        (changed("n", 2.5), "", "2.5.* in row 4 of column 'n'.*whole numbers"),
        (changed("n", -9), "", "row 4 of column 'n'.*--missing-values n=-9"),
        (changed("result", "<5"), "", "'<5' in row 4 of column 'result'"),
        (changed("result", 999), "", "999 positives.*in row 4"),
        (changed("result", 9), "--missing-values 9", "may be a true value.*COLUMN=9"),
        (pd.concat([COUNTS, BOTH_SEXES]), "", "counted twice.*--where 'sex != Both'"),
        (pd.concat([COUNTS, COUNTS[["result", "n"]].sum().to_frame().T]), "", "sums.*row 14"),
        (COUNTS, "--cutoff 1", "--cutoff cannot apply"),
        (COUNTS, "--positive 1", "--positive cannot apply"),
        (COUNTS, "--verified town", "--verified cannot apply"),
        (COUNTS, "--by N", "--trials names the column 'n'.*--by"),
    ],
)
def test_faulty_counts_get_one_line(command, counts, flags, message):
    assert re.search(message, command.error(counts, f"{GROUPED} {flags}"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (
            "--survey-weight weight --random-effects town --models BEC",
            "BEC cannot use --survey-weight beside.*STD, ML, Liu",
        ),
        ("--cluster psu --random-effects town --models BC", "only if that column is one of them"),
        ("--verified town --models STD", "STD cannot use --verified.*ML, BEC"),
        ("--random-effects town --strata stratum", "Bayesian model, which cannot use --strata"),
        ("--lonely-clusters center", "needs --strata"),
        ("--survey-weight wieght", "Did you mean 'weight'"),
        ("--strata psu --cluster psu", "--strata and --cluster are different"),
        ("--verified sex", "--verified names the column 'sex'"),
        ("--formula age+sex --random-effects sex", "both --formula and --random-effects"),
        ("--formula . --by town", "would take in --by"),
        ("--by weight", "different numbers.*--categorical weight"),
    ],
)
def test_flags_that_cannot_combine_get_one_line(command, flags, message):
    assert re.search(message, command.error(ROWS, f"{MODEL} {flags}"))


def test_counts_without_their_flag_are_not_only_offered_a_cutoff(command):
    for counts in (COUNTS, COUNTS.assign(result=COUNTS["result"] % 3)):
        assert "people tested in --trials" in command.error(counts, f"{BASE} --covariates sex")


def test_verified_results(command):
    checked = (y == 1) | (ROWS.index % 4 == 0)
    rows = ROWS.assign(gold=pd.Series(np.where(truth, "Positive", "NEGATIVE")).where(checked))
    got = command.json(rows, f"{MODEL} --verified gold --survey-weight weight")
    assert list(got["prevalence"]) == ["Crude", "ML", "BEC"]
    model = MisclassLogit(**ACCURACY)
    model.fit(X, y, verified=pd.Series(truth).where(checked), survey_weight=ROWS["weight"])
    assert_same(got["prevalence"]["ML"], model.marginal_prevalence())
    assert got["people"] == 600
    flags = f"{MODEL} --verified gold --models ML"
    vague = "--sensitivity unknown --specificity unknown"
    model = MisclassLogit(sensitivity=Beta(1, 1), specificity=Beta(1, 1))
    model.fit(X, y, verified=pd.Series(truth).where(checked))
    assert_same(
        command.json(rows, f"{flags} {vague}")["prevalence"]["ML"], model.marginal_prevalence()
    )
    command.json(rows, f"{flags} {vague} --report r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "an unknown sensitivity" in page
    assert "no better than chance" not in page
    assert "only by `compare`, from --verified" in command.error(rows, f"{MODEL} {vague}")
    said = command.error(rows.fillna({"gold": "not done"}), flags)
    assert '--missing-values "gold=not done".' in said
    assert "nobody's true status" in command.error(rows.assign(gold=None), flags)
    assert "--verified holds" in command.error(rows.assign(gold=ROWS["psu"] % 2 + 1), flags)
    marked = command.json(rows.assign(gold=checked), flags)
    assert "not a mark of who had one" in marked["warnings"][0]


def test_a_subgroup_outside_the_model_changes_nothing_else(command):
    rows = ROWS.rename(columns={"age": "in yrs"}).replace({"town": {6: None}})
    pd.DataFrame({"in yrs": [30, 60], "sex": ["F", "M"], "n": [2, 1]}).to_csv("census.csv")
    flags = f"{BASE} --models STD --population census.csv --covariates sex", "in yrs"
    plain, got = command.json(rows, *flags), command.json(rows, *flags, "--by", "town", "SEX")
    assert (got["prevalence"], got["odds_ratios"]) == (plain["prevalence"], plain["odds_ratios"])
    towns, expected = got["subgroups"]["town"], direct_prevalence(ROWS[["town"]], y, **ACCURACY)
    assert list(towns) == [*"12345", "(missing)"]
    assert_same(towns["2"], expected.loc["town", 2])
    assert_same(towns["(missing)"], expected.loc["town", 6])
    assert (towns["2"]["model"], got["subgroups"]["sex"]["F"]["model"]) == ("Crude", "STD")


def test_subgroups_of_a_number_are_said_to_follow_a_trend(command):
    got = command.json(ROWS, f"{BASE} --models STD --covariates town --by town")
    assert list(got["subgroups"]["town"]) == list("123456")
    assert "--categorical town" in got["warnings"][0]


def test_random_effects_with_sampled_clusters_and_a_filter(command):
    flags = f"{BASE} --covariates sex --random-effects town --cluster town --trials n --seed 1"
    got = command.json(COUNTS, f"{flags} --where town>1 --by town")
    assert list(got["prevalence"]) == ["Crude", "BC", "BEC"]
    assert all(row["estimate"] > 0 for row in got["prevalence"].values())
    assert list(got["odds_ratios"]["BEC"]) == ["sex[M vs F]"]
    assert got["odds_ratios"]["BEC"]["sex[M vs F]"]["p_value"] is None
    assert {level: row["model"] for level, row in got["subgroups"]["town"].items()} == (
        dict.fromkeys("23456", "BEC")
    )


@pytest.mark.parametrize(
    ("flags", "census", "fate"),
    [
        ("--covariates sex --by psu", ["sex", "town"], "taken as fixed"),
        ("--covariates sex", ["sex"], "left out"),
        ("--formula sex", ["sex", "town"], "left out"),
    ],
)
def test_a_likelihood_model_says_what_became_of_the_random_effects(command, flags, census, fate):
    COUNTS.groupby(census)["n"].sum().to_csv("census.csv")
    flags += " --random-effects town --models STD --population census.csv"
    got = command.json(ROWS, f"{BASE} {flags}")
    assert f"STD: A likelihood model has no random effects, so 'town' is {fate}." in got["warnings"]
    assert ("town[2 vs 1]" in got["coefficients"]) == (fate == "taken as fixed")


def test_the_published_preset(command):
    got = command.json(ROWS, f"{MODEL} --models STD Liu --preset published --tables t.xlsx")
    cells = str(command.sheets("t.xlsx"))
    assert "leave the preset unset" in cells
    assert "Report the" not in cells
    expected = compare(X, y, **ACCURACY, models=["STD", "Liu"], preset="published")
    for label, estimate in expected.estimates.items():
        assert got["prevalence"][label]["estimate"] == pytest.approx(estimate.estimate)


def test_the_text_and_the_workbook(command):
    rows = ROWS.assign(town=ROWS["town"].map("=1+{}".format), age=ROWS["age"].mask(ROWS.index < 2))
    flags = f"{MODEL} {DESIGN} --drop-missing --by town --level 0.9 --tables t.xlsx"
    status, out, _ = command.run(rows, flags)
    assert status == 0
    assert max(map(len, out.splitlines())) <= 100
    assert f"Tested positive: {y[2:].sum()} of 598, a weighted share" in out
    assert "Report the prevalence of STD, and the odds ratios of ML" in out
    sheets = command.sheets("t.xlsx")
    assert ", ".join(sheets) == (
        "Prevalence, Risk factors, Odds ratios, Subgroups, Joint tests, Check of fit, "
        "People tested, Notes"
    )
    corrected = (np.average(y[2:], weights=ROWS["weight"][2:]) + SP - 1) / (SE + SP - 1)
    assert sheets["Prevalence"][1][:2] == ["Model", "Prevalence (90% CI)"]
    assert sheets["Prevalence"][3][1].startswith(f"{corrected:.1%} (")
    assert "STD: Odds ratio of the test result (90% CI)" in sheets["Odds ratios"][1]
    assert "=1+1" in sheets["Subgroups"][2]
    for said in ("Dropped 2 of 600 rows", f"sensitivity {SE}, specificity {SP}"):
        assert said in str(sheets["Notes"])


def test_a_workbook_without_covariates(command):
    command.json(ROWS, f"{BASE} --formula 1 --models STD --tables t.xlsx")
    assert list(command.sheets("t.xlsx")) == ["Prevalence", "People tested", "Notes"]


def test_outputs_are_checked_first_and_a_failure_leaves_them_alone(command, monkeypatch):
    flags = f"{BASE} --formula 1 --models STD"
    ROWS.to_excel("survey.xlsx")
    for outputs, message in (
        ("--tables ./survey.xlsx", "overwrite your data"),
        ("--tables t.xlsx --report t.xlsx", "overwrite the file of --report"),
        ("--tables t.csv", "--tables.*must end in .xlsx"),
        ("--tables absent/t.xlsx", "--tables.*does not exist"),
    ):
        assert re.search(message, command.error("survey.xlsx", f"{flags} --by absent {outputs}"))

    def fail(*_, **__):
        raise OSError("The disk is full.")

    monkeypatch.setattr("pandas.ExcelWriter.close", fail)
    for name in ("r.html", "t.xlsx"):
        Path(name).write_text("old")
    assert "disk is full" in command.error(ROWS, f"{flags} --report r.html --tables t.xlsx")
    assert Path("r.html").read_text() == Path("t.xlsx").read_text() == "old"
    assert not list(Path().glob(".*"))


def test_a_filter_reaches_a_census_that_is_finer_than_the_model(command):
    census = pd.DataFrame({"sex": list("FMFM"), "town": [1, 1, 2, 2], "people": [90, 10, 10, 890]})
    census.to_csv("census.csv", index=False)
    flags = f"{BASE} --covariates sex --models STD --population census.csv"
    assert command.json(ROWS, flags)["warnings"] == []
    got, kept = command.json(ROWS, f"{flags} --where town==1"), ROWS.query("town == 1")
    model = StandardRGLogit(**ACCURACY, formula="sex").fit(kept, "result")
    assert_same(got["prevalence"]["STD"], model.marginal_prevalence(census[:2], weights="people"))
    census.rename(columns={"town": "year"}).to_csv("census.csv", index=False)
    assert "one date" in command.json(ROWS, flags)["warnings"][0]


def test_the_methods_name_the_filter_and_the_lonely_strata(command):
    rows = ROWS.assign(band=pd.cut(ROWS["age"], [0, 30, 50, 90], right=False).astype(str))
    rows = rows.assign(band=rows["band"].str.replace(" ", "")).query("stratum > 1 or psu == 1")
    flags = f"{MODEL} {DESIGN} --lonely-clusters center --models STD --report r.html"
    got = command.json(rows, flags, "--where", "band in [0,30), [30,50)")
    assert got["people"] == (rows["age"] < 50).sum()
    methods = Path("r.html").read_text(encoding="utf-8").partition("<h2>Methods")[2]
    assert "We kept the" in methods
    assert "measured from the overall mean" in methods
