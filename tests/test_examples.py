import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


def test_the_demo_is_short_and_defines_its_rows(capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", ["sti_cohort.py"])
    run("sti_cohort")
    printed = capsys.readouterr().out
    lines = printed.splitlines()
    assert len(lines) <= 70
    assert max(map(len, lines)) <= 100
    assert "synthetic" in lines[0]
    # Rogan–Gladen on 155 of 11,452 gives 1.38%.
    assert float(re.search(r"True prevalence +([\d.]+)%", printed)[1]) == pytest.approx(
        1.38, abs=0.05
    )
    for label in ("Crude", "STD", "Liu", "BC", "BEC"):
        row, _ = (line.split() for line in lines if re.match(rf"{label}[ :]", line))
        _, hiv, our_hiv, _, syphilis, our_syphilis = map(float, row[1:])
        if label != "Liu":
            assert [our_hiv, our_syphilis] == pytest.approx([hiv, syphilis], rel=0.06), label


def test_the_full_demo(capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", ["sti_cohort.py", "--full"])
    run("sti_cohort")
    printed = capsys.readouterr().out
    assert printed.count("Precision of the coefficients") == 4
    assert "failed" not in printed
    assert "its results are unreliable" not in printed
    # The published Liu has unbounded rates, along which its upper limit for HIV runs on.
    assert printed.count("The search for a limit stopped early") == 1


def test_underreporting():
    example = run("underreporting")
    table = example["result"].prevalence_table().loc[["STD", "BC", "BEC"]]
    reported = (example["survey"]["affairs"] > 0).mean()
    assert table["estimate"].between(reported / 0.95, reported / 0.70).all()


def test_wilms_tumour_is_harmed_by_one_accuracy_and_cured_by_a_regression():
    ratios = run("wilms_tumour")["odds_ratios"]
    assert ratios.iloc[1:].eval("truth < uncorrected < constant").all()
    assert (ratios["by_stage"] / ratios["truth"]).between(0.9, 1.1).all()


def test_chylomicronemia(capsys):
    table = run("chylomicronemia")["table"]
    assert table["estimate"].round(4).tolist()[:6] == [0.8092, 0.8766, 0, 0.1573, 0.9422, 1.0992]
    assert "a specificity of 0.85" in capsys.readouterr().out


def test_telde():
    example = run("telde")
    accuracy = example["evaluation"]["estimate"]
    assert accuracy[["sensitivity", "specificity"]].round(3).tolist() == [0.586, 0.996]
    assert example["at_one_in_five"]["estimate"].round(4).tolist() == [0.9706, 0.9058]
    assert round(example["from_rounded_rates"]["estimate"].iloc[0], 4) == 0.9734
    assert round(example["obesity"].loc["risk_ratio", "estimate"], 2) == 3.77
    assert round(example["standardised"].estimate, 4) == 0.1263
    assert round(example["parkinson"].loc["odds_ratio", "estimate"], 2) == 3.39


# Tables 14 and 15 of Sierra García, in percent: mean and limits for household, social, work, all.
# One limit, printed as 19, is 19.6: just past the rounding boundary.
SINGAPORE = {
    "infection": "11 9 14, 4 3 5, 5 3 8, 6 5 8",
    "symptoms_if_infected": "72 62 82, 65 45 84, 64 40 87, 64 55 73",
    "pcr_if_symptoms": "84 79 89, 71 63 79, 65 54 75, 75 70 79",
    "pcr_sensitivity": "85 74 94, 75 52 93, 66 41 90, 79 68 88",
    "serology_taken": "30 28 32, 12 11 13, 9 8 10, 15 14 16",
    "serology_sensitivity": "98 96 100, 98 96 100, 98 96 100, 98 96 100",
    "symptoms_if_uninfected": "26 24 29, 17 15 19.6, 21 18 25, 20 18 22",
    "infected_and_missed": "6 4 7, 3 1 4, 4 2 6, 4 3 5",
    "share_missed": "48 39 57, 66 52 77, 73 58 84, 62 55 69",
    "asymptomatic_ratio": "39 23 62, 58 20 120, 61 15 147, 57 36 83",
    "share_asymptomatic": "28 18 38, 35 16 55, 36 13 60, 36 27 45",
}


def test_singapore_contacts():
    tables = run("singapore_contacts")["tables"]
    means = [table.loc["infection", "estimate"] for table in tables.values()]
    assert means == pytest.approx([0.114, 0.038, 0.050, 0.064], abs=0.001)
    for name, printed in SINGAPORE.items():
        for table, cell in zip(tables.values(), printed.split(","), strict=True):
            expected = [float(figure) / 100 for figure in cell.split()]
            # Half a printed digit, and the Monte Carlo error of both samplers.
            slack = 0.005 + 0.04 * (expected[2] - expected[0])
            assert table.loc[name].tolist() == pytest.approx(expected, abs=slack), name


def test_tuberculin_risk(capsys):
    example = run("tuberculin_risk")
    assert "not for clinical use" in capsys.readouterr().out
    assess = example["assess"]
    # By hand: 2% a year for 30 years infects 45.45%; BCG after infancy adds 8.7% false positives.
    person = {"age": 30, "smear_incidence": 100, "bcg": "later", "reaction_mm": 12}
    infected = 1 - 0.98**30
    value = infected / (infected + 0.087)
    assert assess(**person) == pytest.approx((value, value * 0.001, value * 0.05))
    assert assess(**person, igra=False)[0] == pytest.approx(value)
    assert assess(**person, igra=True)[0] == pytest.approx(1 - (1 - value) * 0.02)
    assert assess(**person, factors=["diabetes"], ethnic_risk=1.55)[1] == pytest.approx(
        value * 0.00558
    )
    exposed = 1 - 0.6 * 0.98**30
    assert assess(**person, contact="close")[0] == pytest.approx(exposed / (exposed + 0.087))
    assert [assess(30, 100, igra=igra)[0] for igra in (False, True)] == [0, 0.98]
    with pytest.warns(UserWarning, match="above 1"):
        assert assess(**person, factors=["HIV"])[2] == 1
    with pytest.raises(ValueError, match="no test"):
        assess(30, 100)
