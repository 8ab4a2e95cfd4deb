import pandas as pd
import pytest

from misclass import MisclassWarning, StandardRGLogit
from misclass._core.labels import read_results
from misclass._core.ordering import display_order


def positive_of(*labels):
    return read_results("y", pd.Series(labels))[0].classes[1]


@pytest.mark.parametrize(
    ("negative", "positive"),
    [
        ("2. No", "1. Yes"),
        ("0 - Not detected", "1 - Detected"),
        ("[2] Non-reactive", "[1] Reactive"),
        ("No (2)", "Yes (1)"),
        ("negative (>35)", "positive (<=35)"),
        ("COVID-19 negative", "COVID-19 positive"),
    ],
)
def test_a_code_beside_a_label_does_not_hide_its_meaning(negative, positive):
    assert positive_of(negative, positive) == positive_of(positive, negative) == positive


@pytest.mark.parametrize(
    ("negative", "positive"),
    [
        ("<0.8", "0.8+"),
        ("≤0.8", ">0.8"),
        ("below 10", "above 10"),
        ("<1:10", "1:10 or more"),
        ("low", "high"),
        ("2. Not ill", "1. Ill"),
    ],
)
def test_a_guess_goes_the_likely_way_and_says_so(negative, positive):
    with pytest.warns(MisclassWarning, match="as positive"):
        assert positive_of(negative, positive) == positive_of(positive, negative) == positive


def test_the_third_result_is_told_by_meaning_not_by_rarity():
    y = pd.Series(["negative"] * 500 + ["equivocal"] * 30 + ["positive"] * 12)
    with pytest.raises(ValueError, match=r"'positive' \(12 rows\). Recode 'equivocal' "):
        read_results("y", y)
    with pytest.raises(ValueError, match="Recode 'b' "):
        read_results("y", pd.Series(list("aaabbc")), "c")
    with pytest.raises(ValueError, match="not a test result"):
        positive_of("1. Yes", "9. Unknown")


@pytest.mark.parametrize(
    "levels",
    [
        ["<1", "1-4", "5-14", "15-49", "85+"],
        ["Under 5", "5 to 9", "10 to 14", "over 14"],
        ["[0,5)", "[5,100)", "[100,500)"],
        ["(-inf, -2.5]", "(-2.5, 2]", "(2, 10]", "(10, inf]"],
        ["$500-999", "$1,000-1,999", "$10,000+", "Other"],
        ["R2", "R10"],
    ],
)
def test_natural_order(levels):
    alphabetical = sorted(levels)
    assert [alphabetical[i] for i in display_order(alphabetical)] == levels


def test_the_description_is_in_natural_order_unless_another_is_declared():
    bands, y = ["<1", "1-4", "5-14", "15-49"], [0] * 16 + [1] * 8
    X = pd.DataFrame({"age": bands * 6})
    model = StandardRGLogit(sensitivity=1, specificity=1).fit(X, y)
    assert list(model.data_.table().index[2:]) == [f"age: {band}" for band in bands]
    assert model.summary().index[1] == "age[15-49 vs 1-4]"
    model.fit(X.astype(pd.CategoricalDtype(bands[::-1])), y)
    assert list(model.data_.table().index[2:]) == [f"age: {band}" for band in bands[::-1]]


def test_a_lone_positive_label_is_not_negative_for_differing_from_pos_label():
    def read(label, pos_label):
        return read_results("y", pd.Series([label] * 3), pos_label, both_results=False)[1]

    with pytest.raises(ValueError, match="'positive' is not in y, which holds 'Reactive'"):
        read("Reactive", "positive")
    assert not read("Non-reactive", "positive").any()
    assert not read(1, 2).any()
    assert read("Reactive", "reactive").all()
