"""Reading a formula, and the guards against terms that read other rows or are too wide."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from formulaic import model_matrix
from numpy.testing import assert_allclose
from scipy.special import expit

from misclass import StandardRGLogit
from misclass._core.messages import spelling
from misclass.regression._data.columns import encode_frame, learn_column
from misclass.regression._data.formula import FormulaTerms, parse, width

ROWS = 400
_rng = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "age": _rng.integers(18, 80, ROWS),
        "bmi": _rng.normal(26, 4, ROWS),
        "sex": _rng.choice(["F", "M"], ROWS),
        "site": _rng.choice(list("abcd"), ROWS),
    }
)
Y = (_rng.random(ROWS) < expit(0.03 * (X["age"] - 50))).astype(int)


def fit(formula, frame=X):
    return StandardRGLogit(sensitivity=1, specificity=1, formula=formula).fit(frame, Y)


def learn(formula, frame=X):
    """The terms and the encoded rows, in the order given."""
    parsed, names = parse(formula, list(frame))
    columns = [learn_column(name, frame[name], np.inf)[0] for name in names]
    values = encode_frame(columns, frame)
    return FormulaTerms.learn(parsed, columns, values, np.ones(len(frame))), values


def assert_fits_as(model, columns):
    """Compare names and coefficients with statsmodels' on columns computed without a formula."""
    oracle = sm.Logit(Y, sm.add_constant(pd.DataFrame(columns).astype(float))).fit(disp=0)
    assert list(model.summary().index) == ["Intercept", *columns]
    assert_allclose(model.summary()["estimate"], oracle.params, rtol=1e-5)


# Terms that read other rows

READ_OTHER_ROWS = [
    "I(age - age.min())",
    "I(age / age.max())",
    "I(age / max(age) > 0.01)",
    "I(bmi > np.median(bmi))",
    "I(bmi > bmi.quantile(0.99))",
    "np.minimum(bmi, np.percentile(bmi, 99))",
    "np.clip(bmi, 0, np.mean(bmi) + 1)",
    "I(1e-12 * (age - age.mean()))",
    "I(age - age.iloc[0])",
    "I(age - age.groupby(sex, observed=True).transform('mean'))",
    "I(age.rank())",
    "C(np.digitize(bmi, np.quantile(bmi, [0.25, 0.75]), right=True))",
    "C(np.digitize(bmi, np.histogram_bin_edges(bmi, 3)))",
    "np.cumsum(age)",
    "np.maximum.accumulate(age)",
    "np.sort(age)",
    "lag(age)",
    "I(age / len(age))",
    "I(age @ age * age)",
    "{age.mean()}",
    "center(age - age.min())",
    "sex:I(age - age.min())",
    "C(age, contr.treatment(age.min()))",
]
TABLES = {
    "shuffled": X,
    "rising": X.sort_values(["age", "bmi"]),
    "falling": X.sort_values("bmi", ascending=False),
    "two rows": X[:2],
    "one row": X[:1],
}


@pytest.mark.parametrize("formula", READ_OTHER_ROWS)
def test_a_term_that_reads_other_rows_is_refused_in_any_table(formula):
    for table in TABLES.values():
        with pytest.raises(ValueError, match="depends on other rows"):
            learn(formula, table)


@pytest.mark.parametrize(
    "formula",
    [
        "I(site == site.mode()[0])",
        "C(site, levels=sorted(set(site)))",
        "bs(age - age.min(), df=4)",
        "I(center(age) * center(age))",
        "I(age.shift(55).fillna(0))",
        "I((bmi == 26.125) * (age - age.mean()))",
    ],
)
def test_less_direct_ways_to_read_other_rows(formula):
    rare = X.assign(bmi=X["bmi"].mask(X.index == 123, 26.125))
    with pytest.raises(ValueError, match="depends on other rows"):
        fit(formula, rare)


@pytest.mark.parametrize("formula", ["pd.cut(age, 3)", "C(pd.qcut(bmi, 4))"])
def test_pandas_bands_are_computed_before_fitting(formula):
    with pytest.raises(ValueError, match="Compute the column before fitting"):
        fit(formula)


@pytest.mark.parametrize(
    "formula",
    [
        "center(age) * scale(bmi) + standardize(np.log(age))",
        "bs(age, df=4):sex + cr(bmi, df=3) + cc(age, df=3) + poly(bmi, 3)",
        "bs(bmi, knots=np.quantile(bmi, [0.3, 0.6]))",
        "cr(bmi, knots=[22, 26, 30]) + cc(age, knots=[30, 50])",
        "bs(age, knots=[40], include_intercept=True):site",
        "scale(age, center=age.median())",
        "I(center(age) ** 2) + poly(age, 2, raw=True)",
        "C(site, contr.sum) + C(sex, levels=['M', 'F']) + hashed(age, levels=3)",
        "C(site, contr.treatment('c')):C(age > 40):sex",
        "C(np.digitize(age, [30, 50])) + C(np.where(bmi > 30, 'obese', 'not'))",
        "np.maximum(age, bmi) + np.mean([age, bmi], axis=0) + np.clip(bmi, 20, 30)",
        "I(site.isin(['a', 'b'])) + I(age.between(30, 50)) + I(site.str.len())",
        "I((age > 40).astype(int)) + I(age.apply(lambda years: min(years, 65)))",
        "{site.astype(str) + sex.astype(str)} + Q('bmi')",
    ],
)
def test_row_wise_and_stateful_terms_pass_and_are_counted_exactly(formula, monkeypatch):
    plain = model_matrix(formula, X.astype({"age": float}), context={}, na_action="ignore")
    expected = plain.to_numpy(float).T
    monkeypatch.setattr(width, "MAX_DESIGN_COLUMNS", len(expected))
    terms, values = learn(formula)
    assert_allclose(terms.matrix(values), expected, atol=1e-12)
    assert_allclose(terms.matrix(values[:, 7:9]), expected[:, 7:9], atol=1e-12)
    monkeypatch.setattr(width, "MAX_DESIGN_COLUMNS", len(expected) - 1)
    with pytest.raises(ValueError, match=f"{len(expected)} design columns"):
        learn(formula)


def test_the_remedy_gives_a_subgroup_its_own_prevalence():
    heavy = X["bmi"] > 26
    found = fit("I(bmi > 26)").marginal_prevalence(X[heavy])
    assert found.estimate == pytest.approx(Y[heavy].mean())


# Quoted text, braces and names


@pytest.mark.parametrize(
    "level",
    ["[30,50)", "(30, 50]", "a) b", "x**2", "10^3", "a|b", "{a", "it's", '5"', "a\\b", "~%"],
)
def test_quoted_text_may_hold_anything(level):
    frame = X.assign(band=np.where(X["age"] > 40, level, "other"))
    inside = frame["band"] == level
    model = fit(f"C(band, contr.treatment({level!r})) + bmi", frame)
    assert_fits_as(model, {f"band[other vs {level}]": ~inside, "bmi": X["bmi"]})
    assert_fits_as(fit(f"{{band == {level!r}}}", frame), {f"band == {level!r}": inside})


def test_a_power_in_braces():
    assert_fits_as(fit("age + {age**2}"), {"age": X["age"], "age ** 2": X["age"] ** 2})


@pytest.mark.parametrize("formula", ["age^2", "`age` ** 2", "np.log(age)**2", "sex:(age + age**2)"])
def test_a_power_that_would_change_nothing_is_refused(formula):
    with pytest.raises(ValueError, match=r"I\(age\*\*2\)"):
        fit(formula)


@pytest.mark.parametrize("formula", ["(age + bmi)**2", "(age + bmi)^2", ".**2"])
def test_a_power_of_a_sum_crosses_its_terms(formula):
    columns = {"age": X["age"], "bmi": X["bmi"], "age:bmi": X["age"] * X["bmi"]}
    assert_fits_as(fit(formula, X[["age", "bmi"]]), columns)


@pytest.mark.parametrize(
    "written",
    ["nº", "`nº`", "µg", "m²", "an\u0303os", "`class`", "`a b`", "`mother's (or father's) age`"],
)
def test_a_name_in_a_call_reads_its_own_column_and_keeps_its_spelling(written):
    name = written.strip("`")
    # What Python or formulaic would turn those names into.
    lookalikes = dict.fromkeys(["no", "\u03bcg", "m2", "a\u00f1os", "a_b"], X["bmi"])
    frame = pd.DataFrame({name: X["age"], **lookalikes})
    model = fit(f"np.log({written}) + center({written})", frame)
    centred = X["age"] - X["age"].mean()
    assert_fits_as(model, {f"np.log({name})": np.log(X["age"]), f"center({name})": centred})
    loaded = pickle.loads(pickle.dumps(model))
    assert_allclose(loaded.predict_proba(frame[:3]), model.predict_proba(frame)[:3])


def test_a_normalised_name_as_a_category_and_in_messages():
    frame = pd.DataFrame({"nº": X["age"] // 50, "µg": X["bmi"]})
    model = fit("C(nº) + µg", frame)
    assert_fits_as(model, {"nº[1 vs 0]": frame["nº"], "µg": X["bmi"]})
    with pytest.raises(ValueError, match="'nº' holds the unseen level 2"):
        model.predict(frame.assign(**{"nº": 2}))
    for formula, message in {
        "np.log(nºs)": "uses 'nºs'.*Did you mean 'nº'",
        "I(µg - µg.min())": r"'I\(µg - µg.min\(\)\)' depends",
        "np.absent(µg)": r"np.absent\(µg\)",
        "poly(µg, 2000)": r"'poly\(µg, 2000\)'",
    }.items():
        with pytest.raises(ValueError, match=message):
            fit(formula, frame)


@pytest.mark.parametrize(
    "term", ["(1|site)", "(1 | site)", "(age || site)", "(0 + age|site)", "(1|site/sex)", "1|site"]
)
def test_a_random_effect_is_sent_to_its_argument(term):
    with pytest.raises(ValueError, match=r"'site'.* in random_effects"):
        fit(f"age + {term}")
    with spelling({"random_effects": "--groups"}), pytest.raises(ValueError, match="in --groups"):
        fit(f"age + {term}")


def test_a_bar_inside_a_call_means_or():
    either = (X["age"] > 60) | (X["bmi"] > 30)
    assert_fits_as(fit("I((age > 60) | (bmi > 30))"), {"I((age > 60) | (bmi > 30))": either})


# The column limit


@pytest.mark.parametrize(
    "formula",
    [
        *(f"{basis}(x, df=5000)" for basis in ("bs", "cr", "cs", "cc")),
        *(f"{basis}(x, knots=np.linspace(0.1, 0.9, 5000))" for basis in ("bs", "cr", "cc")),
        "bs(x, 10**9)",
        "bs(x, degree=5000)",
        "poly(x, 5000)",
        "hashed(x, levels=5000)",
        "np.vander(x, 5000)",
        "center(poly(x, degree=5000))",
        "bs(x, df=600) + bs(z, df=600)",
        "bs(x, df=40) * cr(z, df=40)",
        "bs(x, df=600):C(z > 0.5)",
        "C(np.round(x, 4))",
        "C(x // 0.02):C(z // 0.02)",
        "C(x > 0.5, levels=range(5000))",
        "{x.astype(str)}",
        ":".join(f"C(x > 0.{n})" for n in range(10, 22)),
        "(" + " + ".join(f"I(x**{n})" for n in range(40)) + ")**6",
    ],
    ids=lambda formula: formula[:40],
)
def test_a_wide_formula_is_refused_before_its_memory_is_taken(formula):
    frame = pd.DataFrame(np.random.default_rng(0).random((5000, 2)), columns=["x", "z"])
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limit is 1,000"):
            learn(formula, frame)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(frame) * 100  # what a hundred columns take
