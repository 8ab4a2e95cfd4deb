"""The report and the printed comparison, where the accuracy is not one pair of rates."""

import html
import re

import numpy as np
import pandas as pd
import pytest

from misclass import (
    BayesMisclassLogit,
    Beta,
    ByGroup,
    DependsOn,
    MisclassLogit,
    Studies,
    Validation,
    compare,
)

BY_KIT = ByGroup("kit", {"A": 0.95, "<b>": Validation(70, 100)})


@pytest.fixture(scope="module")
def kits():
    """Synthetic."""
    rng, size = np.random.default_rng(0), 1200
    kit, case = rng.choice(["A", "<b>"], size), rng.random(size) < 0.3
    positive = rng.random(size) < np.where(case, np.where(kit == "A", 0.95, 0.7), 0.02)
    sex = rng.choice(["F", "M"], size)
    return pd.DataFrame({"kit": kit, "sex": sex, "truth": case, "result": positive})


def words_of(result, tmp_path):
    result.to_html(tmp_path / "report.html")
    body = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
    assert "<b>" not in body
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def test_by_group(kits, tmp_path):
    test = {"sensitivity": BY_KIT, "specificity": 0.98}
    models = {"ML": MisclassLogit(**test), "BEC": BayesMisclassLogit(**test)}
    result = compare(kits, "result", **test, formula="1", models=models, random_state=0)
    page = words_of(result, tmp_path)
    assert "exactly 95% where kit is A and 70.0% (estimated from 70 correct results in 100)" in page
    assert "Each group was corrected by its own rates." in page
    assert "the sensitivity, which varies, averaged over the sample" in page
    assert "other values of the sensitivity and specificity is left out" in page
    for untrue in ("whatever the covariates", "same for everyone", "survey design"):
        assert untrue not in page
    rates = 100 * result.models["ML"].accuracy_summary().loc["sensitivity", "estimate"]
    for text in (page, str(result)):
        assert f"{rates['kit', '<b>']:.1f}% (" in text
        assert f"{rates['overall', 'all']:.1f}%" not in text


def test_a_model_whose_own_accuracy_varies(kits, tmp_path):
    test = {"sensitivity": 0.85, "specificity": 0.98}
    models = {"Kits": MisclassLogit(sensitivity=BY_KIT, specificity=0.98)}
    page = words_of(compare(kits, "result", **test, formula="1", models=models), tmp_path)
    assert "As stated for Kits" in page
    assert "Every model assumes" not in page


def test_errors_that_vary_need_not_pull_odds_ratios_toward_one(kits, tmp_path):
    test = {"sensitivity": BY_KIT, "specificity": 0.98}
    page = words_of(compare(kits, "result", **test, formula="sex", models=["STD"]), tmp_path)
    assert "may be biased either way" in page
    assert "not to depend on kit, given any covariates, and so used the groups' rates in" in page
    assert "toward 1" not in page


def test_a_regression(kits, tmp_path):
    test = {"sensitivity": DependsOn("kit"), "specificity": Beta(1, 1), "verified": "truth"}
    result = compare(kits, "result", **test, formula="1", models=["STD", "ML"])
    page = words_of(result, tmp_path)
    assert "The sensitivity was a logistic regression on “kit”, learnt from" in page
    assert "It took the risk not to depend on kit" in page
    assert "could not be" not in page
    shares = kits[kits["truth"]].groupby("kit")["result"].mean()
    odds = shares / (1 - shares)
    for text in (page, str(result)):
        assert all(f"{100 * share:.1f}% (" in text for share in shares)
        assert f"{odds['A'] / odds['<b>']:.2f} (" in text


def test_several_studies(kits, tmp_path):
    studies = Studies([Validation(78, 85), Validation(27, 37)], spread=0.2)
    test = {"sensitivity": studies, "specificity": 0.98}
    result = compare(kits, "result", **test, formula="1", models=["STD", "BC"], random_state=0)
    page = words_of(result, tmp_path)
    assert "gave 78/85 and 27/37 correct results" in page
    assert "of scale 0.2 (Gelman and Carpenter 2020)" in page
    assert "Gelman and Carpenter 2020. Bayesian analysis" in page
    assert "STD cannot use a rate from several validation studies" in page
    assert "Beta(" not in page


@pytest.mark.parametrize("stated", [BY_KIT, 0.85])
def test_crude_ratios_are_described_as_they_were_made(kits, tmp_path, without_plots, stated):
    models = {"ML": MisclassLogit(sensitivity=BY_KIT, specificity=0.98)}
    result = compare(
        kits, "result", sensitivity=stated, specificity=0.98, formula="sex + kit", models=models
    )
    own = result.models["ML"].prevalence_by("sex")["estimate"]
    assert result.risk_factor_table().loc[("sex", "M"), "crude"] == pytest.approx(
        own["M"] / own["F"]
    )
    page = words_of(result, tmp_path)
    assert "A crude ratio compares the model's averages over two levels' own people." in page
    assert "crude ratios of levels compare its averages over each level's own people" in page
    assert "with that covariate alone" not in page
