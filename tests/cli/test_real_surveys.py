"""One command takes a real survey from its file to a report and a workbook."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from snippets import BLOCK, ROOT

from misclass.cli._main import main

OUTPUTS = "--report report.html --tables tables.xlsx"
BELGIUM = "--outcome pos --trials n --sensitivity 154/181 --specificity 322/326"


def test_nhanes(command, real_file):
    flags = (
        "--outcome HI_CHOL --covariates race agecat RIAGENDR --categorical race RIAGENDR "
        "--survey-weight WTMEC2YR --strata SDMVSTRA --cluster SDMVPSU --drop-missing "
        f"--sensitivity 0.9 --specificity 0.995 --by race {OUTPUTS}"
    )
    got = command.json(real_file("nhanes_2009_chol"), flags)
    assert (got["people"], got["positives"], got["dropped"]) == (7846, 787, 745)
    # From R's survey 4.1-1: svymean, svyby, and svyglm with the logit and misclassification links.
    assert got["apparent"]["estimate"] == pytest.approx(0.112142956)
    assert got["prevalence"]["STD"]["estimate"] == pytest.approx((0.112142956 - 0.005) / 0.895)
    assert got["subgroups"]["race"]["3"]["std_error"] == pytest.approx(0.010384645 / 0.895)
    for label, (*limits, p_value) in {
        "STD": (-0.433218644, -0.775240659, -0.091196628, 0.018617653),
        "ML": (-0.458545639, -0.814088331, -0.103002947, 0.017100733),
    }.items():
        row = got["odds_ratios"][label]["race[3 vs 1]"]
        assert list(row.values()) == pytest.approx([*np.exp(limits), p_value], rel=1e-5)
    assert command.sheets("tables.xlsx")["Prevalence"][3] == ["STD", "12.0% (10.7–13.3)"]
    assert "7,846" in Path("report.html").read_text(encoding="utf-8")


def test_belgium_in_round_one(command, real_file):
    flags = f"{BELGIUM} --formula sex*age_cat+province --where round==1 --models STD {OUTPUTS}"
    census = real_file("belgium_population")
    got = command.json(real_file("belgium_serosurvey"), flags, "--population", census)
    assert (got["people"], got["positives"]) == (3910, 100)
    # From the code of Rosin et al.: their estimators rg and srgm.
    assert got["prevalence"]["Crude"]["estimate"] == pytest.approx(0.015867115)
    assert got["prevalence"]["STD"]["estimate"] == pytest.approx(0.019514077, rel=1e-5)
    assert command.sheets("tables.xlsx")["Prevalence"][3][1].startswith("2.0% (")
    assert "3,910" in Path("report.html").read_text(encoding="utf-8")


def test_belgium_by_round(command, real, real_file):
    flags = (
        f"{BELGIUM} --covariates round age_cat sex province --categorical round --by round "
        f"--models STD {OUTPUTS}"
    )
    census = real_file("belgium_population")
    rounds = command.json(real_file("belgium_serosurvey"), flags, "--population", census)
    rounds = rounds["subgroups"]["round"]
    # The same standardisation, from statsmodels' binomial regression.
    sera, people = real("belgium_serosurvey").eval("neg = n - pos"), real("belgium_population")
    formula = "pos + neg ~ C(round) + age_cat + sex + province"
    fit = sm.GLM.from_formula(formula, sera, family=sm.families.Binomial()).fit()
    for number, tested in sera.groupby("round")["n"].sum().items():
        share = np.average(fit.predict(people.assign(round=number)), weights=people["population"])
        expected = (share + 322 / 326 - 1) / (154 / 181 + 322 / 326 - 1)
        assert rounds[str(number)]["estimate"] == pytest.approx(expected, rel=1e-5)
        assert rounds[str(number)]["tested"] == tested
    assert sum(row[-1] == "STD" for row in command.sheets("tables.xlsx")["Subgroups"]) == 7


def test_the_walk_through(command, capsys):
    page = (ROOT / "docs" / "walkthrough.md").read_text(encoding="utf-8")
    saving, analysis = (block["code"] for block in BLOCK.finditer(page))
    names = {}
    exec(saving, names)
    [typed] = re.findall(r"^misclass (.*)", page.replace("\\\n", ""), re.MULTILINE)
    assert main(shlex.split(typed)) == 0
    out, err = capsys.readouterr()
    assert (out.startswith("6,366 people, 32.2% positive"), err) == (True, "")
    assert "Report the prevalence of ML" in out
    sheets = command.sheets("tables.xlsx")
    assert len(sheets) == 8
    assert sheets["Prevalence"][4][1].startswith("38.0%")
    assert Path("report.html").exists()
    exec(analysis, names)
    for row, shown in zip(names["table"].data.to_numpy(), sheets["Risk factors"][2:], strict=False):
        cells = [cell for cell in row if cell]
        assert shown[-len(cells) :] == cells
