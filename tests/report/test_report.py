import sys

import numpy as np
import pytest
from report_page import Page
from synthetic import SE, SP, survey

import misclass
from misclass import BayesMisclassLogit, LiuLogistic, MisclassWarning, Validation, compare
from misclass.report import _page

ACCURACY = {"sensitivity": SE, "specificity": SP}
MARKUP = "<script>alert('$_^$')</script> & <b>"


def test_the_page_is_complete_self_contained_and_holds_no_rows(path):
    X, y, _ = survey(600)
    X = X.assign(age=X["age"] + 0.123456).replace({"M": MARKUP}).rename(columns={"sex": MARKUP})
    result = compare(X, y, sensitivity=SE, specificity=Validation(190, 200), random_state=4321)
    page = Page(result, path)
    for expected in (
        f"{y.sum()} ({y.mean():.1%})",
        f"{X['age'].mean():.1f} ({X['age'].std():.1f})",
        f"the prevalence is {result.models['BEC'].marginal_prevalence().estimate:.1%} (95% cred",
        f"{result.models['BC'].diagnostics_.ess_tail:,.0f}",
        f"F (vs {MARKUP})",
        "190 correct results in 200",
        "Liu: The data barely identify",
        "Seed: 4321",
        f"misclass {misclass.__version__}",
        "doi:10.1186/s12936-015-0966-y",
    ):
        assert expected in page.text
    assert not {"script", "b", "link", "a", "iframe"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 6
    assert all(source.startswith("data:image/png") for source in sources)
    assert ".123" not in page.text.replace("0.123", "")


def test_the_methods_describe_this_fit_and_no_other(path, without_plots):
    X, y, truth = survey()
    plan = {"survey_weight": 1 + X.index % 3, "cluster": np.arange(2000) % 30}
    verified = np.where(X.index % 4, np.nan, truth)
    text = Page(
        compare(X, y, **ACCURACY, models=["ML", "BC"], **plan, verified=verified), path
    ).text
    for expected in (
        "29 degrees of freedom",
        "verified subsample",
        "Magder",
        "BC cannot use verified results",
    ):
        assert expected in text
    assert not any(word in text for word in ("Carpenter", "Liu and Zhang", "Newman", "Lang and"))

    models = {
        "Liu": LiuLogistic(errors="fn", formula="age"),
        "BEC": BayesMisclassLogit(sensitivity=0.8, specificity=SP, draws=700, random_effects="sex"),
    }
    result = compare(
        X, y, **ACCURACY, models=models, preset="published", population=X.head(50), random_state=0
    )
    text = Page(result, path).text
    for expected in (
        "(the false-positive rate was taken as 0)",
        "It was given a sensitivity of exactly 80%",
        "4 chains of 700 draws",
        "random intercepts for sex",
        "at the mean covariates of a fixed population table",
    ):
        assert expected in text


def test_a_failure_leaves_the_old_report_and_nothing_else(path, monkeypatch):
    result = compare(*survey()[:2], **ACCURACY, models=["STD"], formula="1")
    path.write_text("the old report")

    def fill_the_disk(self, text, **options):
        self.write_bytes(text[:100].encode())
        raise OSError("No space left on device")

    monkeypatch.setattr(_page.Path, "write_text", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        result.to_html(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["the old report"]
    with pytest.raises(ValueError, match="does not exist"):
        result.to_html(path.parent / "absent" / "report.html")


def test_without_matplotlib_the_report_says_so(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.warns(MisclassWarning, match="no plots"):
        page = Page(compare(*survey()[:2], **ACCURACY, models=["STD"]), path)
    assert "Matplotlib is not installed" in page.text


def test_a_label_that_starts_like_another_keeps_its_own_description(path, without_plots):
    X, y, _ = survey(300)
    models = {"A: other": LiuLogistic(), "A": misclass.StandardRGLogit(**ACCURACY)}
    text = Page(compare(X, y, **ACCURACY, models=models), path).text
    assert "the estimate of A, a logistic regression of the test result" in text


@pytest.mark.parametrize("models", [["STD", "ML"], ["Liu"]])
@pytest.mark.parametrize("preset", ["recommended", "published"])
def test_the_published_preset_recommends_no_row(path, without_plots, preset, models):
    result = compare(*survey()[:2], **ACCURACY, models=models, preset=preset)
    text, published = Page(result, path).text, preset == "published"
    assert ("recommended" in text.lower()) != published
    opening = text.partition("True prevalence")[0]
    for shown in (opening, str(result)):
        assert ("To report a prevalence, leave the preset unset." in shown) == published
