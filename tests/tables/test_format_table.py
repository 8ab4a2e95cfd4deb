"""The text of each table, against the numbers that it came from."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import misclass
from misclass import MisclassWarning, format_table, screening, simulation

TEST = {"sensitivity": 0.9, "specificity": 0.99}
LIMITS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "age_cat": rng.choice(["0-4", "5-9", "10-14"], 1500),
            "sex": rng.choice(["f", "m"], 1500),
            "bmi": rng.integers(18, 35, 1500),
        }
    )
    return X, rng.random(1500) < np.where(X["sex"] == "f", 0.4, 0.1)


@pytest.fixture(scope="module")
def model(survey):
    return misclass.MisclassLogit(**TEST).fit(*survey)


def text(table, **options):
    return format_table(table, **options).data


def figures(cell):
    return [float(n.replace("−", "-").replace(",", "")) for n in re.findall(r"−?[\d,.]+", cell)]


def made(kind, *row):
    return pd.DataFrame([row], ["a"], LIMITS).rename_axis(columns=kind)


@pytest.mark.parametrize(
    ("kind", "row", "expected"),
    [
        ("prevalence", (0.12312, 0.10104, 0.14777), "12.3% (10.1–14.8)"),
        ("prevalence", (0.000401, 0.000112, 0.000923), "0.040% (0.011–0.092)"),
        ("prevalence", (1e-11, 0, 0.06912), "0.0% (0.0–6.9)"),
        ("prevalence", (0.99961, 0.99812, 0.99992), "99.96% (99.81–99.99)"),
        ("prevalence", (0.12, 0.1, 0.15), "12% (10–15)"),
        ("prevalence", (np.nan, 0, 1), "not estimable"),
        ("ratio vs b", (1.5213, 1.1004, 2.0871), "1.52 (1.10–2.09)"),
        ("ratio vs b", (1.00213, 1.00104, 1.00321), "1.002 (1.001–1.003)"),
        ("ratio vs b", (np.inf, 2.3456, np.inf), "∞ (2.3–∞)"),
        ("ratio vs b", (1e-9, 0, np.inf), "not estimable"),
        ("ratio vs b", (1e-9, 5e-10, 2e-9), "not estimable"),
        ("difference vs b", (-0.03121, -0.05234, -0.01011), "−3.1 (−5.2 to −1.0)"),
        ("log odds", (0.5123, 0.2123, 0.8123), "0.51 (0.21 to 0.81)"),
        ("log odds", (-21.2, -912680.1, 912640.3), "not estimable"),
    ],
)
def test_cells(kind, row, expected):
    assert text(made(kind, *row)).iloc[0, 0] == expected


def test_p_values():
    table = pd.DataFrame({"p_value": [0.00099, 0.0012, 0.04996, 0.51234, np.nan]})
    assert list(text(table)["P value"]) == ["<0.001", "0.001", "0.0499", "0.512", "not estimable"]
    assert list(text(table.round(2))["P value"][:2]) == ["<0.01", "<0.01"]


@settings(max_examples=60)
@given(st.lists(st.floats(1e-6, 1), min_size=3, max_size=3, unique=True), st.booleans())
def test_the_text_reads_back_as_the_numbers(values, is_ratio):
    lower, estimate, upper = np.sort(values) * 30 + 0.1 if is_ratio else np.sort(values)
    cell = text(made("ratio vs b" if is_ratio else "prevalence", estimate, lower, upper)).iloc[0, 0]
    truth = np.array([estimate, lower, upper]) * (1 if is_ratio else 100)
    decimals = len(re.match(r"\d+\.?(\d*)", cell)[1])
    assert ("%" in cell) != is_ratio
    assert figures(cell) == pytest.approx(truth, abs=0.501 * 10.0**-decimals)


def test_a_models_tables(model, survey):
    at = {"level": 0.9}
    for table, heading, factor in [
        (model.prevalence_by("sex", **at), "Prevalence", 100),
        (model.prevalence_curve("bmi", values=[20, 30], by="sex", **at), "Prevalence", 100),
        (
            misclass.direct_prevalence(survey[0][["sex"]], survey[1], **TEST, **at),
            "Prevalence",
            100,
        ),
        (model.contrast("sex", **at), "Prevalence ratio vs f", 1),
        (
            model.contrast("sex", kind="difference", **at),
            "Prevalence difference vs f, percentage points",
            100,
        ),
        (model.summary(**at).loc[["Intercept"], LIMITS], "Log odds", 1),
    ]:
        before = table.copy()
        shown = [figures(cell) for cell in text(table)[f"{heading} (90% CI)"]]
        np.testing.assert_allclose(shown, factor * table[LIMITS], atol=0.05)
        pd.testing.assert_frame_equal(table, before)
    assert text(model.accuracy_summary()).iloc[:2, 0].tolist() == ["90.0%", "99.0%"]
    assert list(text(model.joint_tests())) == ["Likelihood ratio χ²", "df", "P value"]
    assert list(text(model.check_fit()).index) == ["Overall", "Age", "Sex", "BMI"]
    assert text(model.observed_vs_fitted(bins=1)).iloc[0, 1].startswith(f"{survey[1].mean():.1%}")


def test_terms_keep_their_numbers_when_put_in_order(model):
    summary, shown = model.summary(), text(model.summary())
    assert list(shown.index[1:3]) == ["Age 5–9 (vs 0–4)", "Age 10–14 (vs 0–4)"]
    expected = summary.filter(like="odds_ratio").loc["age_cat[5-9 vs 0-4]"]
    assert figures(shown["Odds ratio (95% CI)"].iloc[1]) == pytest.approx(list(expected), abs=0.005)
    covariance = figures(text(model.covariance()).loc["Age 5–9 (vs 0–4)", "Sex m (vs f)"])
    expected = model.covariance().loc["age_cat[5-9 vs 0-4]", "sex[m vs f]"]
    assert covariance == pytest.approx([expected], rel=0.01)


def test_natural_order_unless_another_was_chosen(model):
    table = model.prevalence_by(["sex", "age_cat"])
    assert [age for _, age in text(table).index] == ["0–4", "5–9", "10–14"] * 2
    assert list(text(table.loc["f"].iloc[[2, 1, 0]]).index) == ["5–9", "10–14", "0–4"]


def test_no_level_is_named_without_one(model):
    table = model.contrast("sex")
    table.attrs.clear()
    assert text(table).columns[0] == "Prevalence ratio vs f (CI)"


def test_a_ratio_below_one_is_never_a_percent(model):
    ratio, prevalence = model.contrast("sex"), model.prevalence_by("sex")
    assert ratio["upper"].max() < 1
    for table in (ratio[LIMITS], ratio[["estimate"]], ratio.round(2), ratio.reset_index()):
        assert "%" not in text(table).to_csv(header=False)
    for table in (
        pd.concat([prevalence, ratio]),
        pd.concat([prevalence[LIMITS], ratio[LIMITS]]),
        pd.concat({"a": prevalence[LIMITS], "b": ratio[LIMITS]}),
        pd.concat([model.accuracy_summary(), ratio[LIMITS]]),
        pd.concat([model.summary(), prevalence]),
        pd.DataFrame(ratio[LIMITS].to_dict()),
        pd.concat([prevalence.loc[["f"]], ratio[LIMITS]]),
        ratio[LIMITS].rename_axis(columns=None),
        prevalence * 100,
    ):
        with pytest.warns(MisclassWarning, match="cannot tell") as caught:
            assert "%" not in text(table).to_csv(header=False)
        assert caught[0].filename == __file__


def test_random_effects_are_log_odds(survey):
    model = misclass.BayesMisclassLogit(
        **TEST, random_effects="age_cat", chains=1, draws=50, warmup=50, random_state=0
    )
    with warnings.catch_warnings(action="ignore"):
        table = model.fit(survey[0][["age_cat"]], survey[1]).random_effects_summary()
    shown = text(table)
    assert [level for _, level in shown.index] == ["SD between levels", "0–4", "5–9", "10–14"]
    assert list(text(table.iloc[:1])) == ["Log odds (95% CI)"]


def test_risk_factor_table(model):
    table = misclass.risk_factor_table(model, kind="odds")
    shown = text(table, labels={"sex": "Gender", ("sex", "f"): "Women"})
    ratios = ["Crude odds ratio (95% CI)", "Adjusted odds ratio (95% CI)"]
    assert list(shown)[3:] == ["Prevalence (95% CI)", *ratios, "P value"]
    assert list(shown.loc["Gender", "Women"])[4:] == ["1 (reference)", "1 (reference)", ""]
    assert list(shown.loc["BMI"].iloc[0])[:4] == [""] * 4
    assert text(table.filter(like="adjusted")).iloc[0, 0] == "1 (reference)"


def test_separation_and_odds_ratios_of_the_test_result(survey):
    X, y = survey[0][["sex"]], survey[1] & (survey[0]["sex"] == "f")
    with warnings.catch_warnings(action="ignore"):
        result = misclass.compare(X, y, **TEST, models=["STD", "ML"])
        summary = result.models["STD"].summary()
    assert text(summary).columns[0] == "Odds ratio of the test result (95% CI)"
    for table in (summary, result.coefficient_table(), result.precision_table()):
        assert set(text(table).loc["Sex m (vs f)"]) == {"not estimable"}
    crude = text(result.prevalence_table()).loc["Crude", "Prevalence (95% CI)"]
    assert crude.startswith(f"{(y.mean() - 0.01) / 0.89:.1%}")


def test_screening_has_a_scale_for_each_row(survey):
    test = screening.evaluate_test(
        true_positives=90, false_positives=20, false_negatives=10, true_negatives=80
    )
    points = [cell.split()[0] for cell in text(test).iloc[:, 0]]
    assert points[:5] == ["90.0%", "80.0%", "81.8%", "88.9%", "4.50"]
    table = screening.two_by_two(
        exposed_cases=10, exposed_non_cases=90, unexposed_cases=20, unexposed_non_cases=80
    )
    points = [cell.split()[0] for cell in text(table)["Uncorrected estimate (95% CI)"]]
    assert points == ["0.50", "0.44", "−10.0"]
    table = screening.crude_and_adjusted(misclass.StandardRGLogit(**TEST), *survey)
    assert text(table).columns[0] == "Crude odds ratio of the test result (95% CI)"


def test_simulation():
    scenario = simulation.Scenario(size=200, coefficients={"x": 0.5}, prevalence=0.3, **TEST)
    table = simulation.simulate(scenario, ["STD"], replicates=3, random_state=0)
    row = text(table).loc["0", "STD", "X"]
    assert (row["Truth"], row["Failure rate (MC error)"]) == ("0.500", "0.0% (0.0%)")


def test_bad_input(model):
    table = model.prevalence_by("sex")
    with pytest.raises(TypeError, match="table must be a DataFrame"):
        format_table(model)
    with pytest.raises(ValueError, match="side by side"):
        format_table(pd.concat([table, table], axis=1))
    with pytest.raises(TypeError, match=r"\(column, level\)"):
        format_table(table, labels={"sex": {"f": "Women"}})
