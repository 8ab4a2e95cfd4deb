"""The synthetic cohort against the thesis's tables, with statsmodels as the oracle."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from misclass import datasets
from misclass.datasets import make_sti_cohort

GROUPS = {"General": 6574, "MSM": 3248, "LGBTIQ": 224, "Other": 193, "Sex worker": 1213}
COEFFICIENTS = {
    "hiv": [-5.864, -0.001, 0.991, 1.946, 1.547, 0.883, 1.214, 0.673, 0.516],
    "syphilis": [-4.890, 0.036, 0.615, 1.986, 2.140, 0.954, 1.473, 1.470, 1.825],
}
AT_THE_MEAN = {"hiv": (0.00750, 0.9751, 0.999934), "syphilis": (0.03132, 0.964, 0.974)}


@pytest.fixture(scope="module", params=range(5))
def cohort(request):
    return make_sti_cohort(random_state=request.param)


def fit_logit(cohort, outcome):
    other = "syphilis" if outcome == "hiv" else "hiv"
    columns = [cohort["age"], cohort["sex"] == "Male", cohort[other], cohort["hepatitis_b"]]
    columns += [cohort["group"] == group for group in list(GROUPS)[1:]]
    X = sm.add_constant(np.column_stack(columns).astype(float))
    return sm.Logit(cohort[outcome].to_numpy(), X).fit(disp=False)


def test_columns(cohort):
    assert list(cohort) == ["age", "sex", "group", "hepatitis_b", "hiv", "syphilis"]
    assert list(cohort["sex"].cat.categories) == ["Female", "Male"]
    assert list(cohort["group"].cat.categories) == list(GROUPS)
    assert (cohort.dtypes.drop(["sex", "group"]) == np.int64).all()
    assert cohort[["hepatitis_b", "hiv", "syphilis"]].isin([0, 1]).all(axis=None)
    assert cohort.index.equals(pd.RangeIndex(11_452))


def test_margins_are_those_of_table_4_3(cohort):
    assert cohort["group"].value_counts().to_dict() == GROUPS
    assert (cohort["sex"] == "Male").sum() == 5759
    assert cohort[["hiv", "syphilis", "hepatitis_b"]].sum().tolist() == [155, 905, 8]
    assert (round(cohort["age"].mean()), round(cohort["age"].std())) == (34, 14)
    assert cohort["age"].min() == 18
    assert (cohort.loc[cohort["group"] == "MSM", "sex"] == "Male").all()


def test_the_default_cohort_is_the_same_on_every_processor():
    """Checked with four of OpenBLAS's kernels. The manual's figures rest on it."""
    cohort = make_sti_cohort()
    assert (cohort["age"] @ cohort.index, cohort["age"] @ cohort["hiv"]) == (2200884231, 5531)


def test_rows_are_shuffled(cohort):
    assert set(cohort["group"].head(2000)) == set(GROUPS)


@pytest.mark.parametrize("outcome", COEFFICIENTS)
def test_a_plain_logit_returns_the_published_model(cohort, outcome):
    assert cohort.loc[cohort["hepatitis_b"] == 1, outcome].nunique() == 2  # no separation
    fit = fit_logit(cohort, outcome)
    assert np.abs((fit.params - COEFFICIENTS[outcome]) / fit.bse).max() < 0.25

    published, sensitivity, specificity = AT_THE_MEAN[outcome]
    apparent = expit(fit.model.exog.mean(axis=0) @ fit.params)
    corrected = (apparent + specificity - 1) / (sensitivity + specificity - 1)
    assert corrected == pytest.approx(published, rel=0.02)


def test_the_seed_decides_the_cohort():
    default = make_sti_cohort()
    assert default.equals(make_sti_cohort(random_state=np.random.default_rng(0)))
    assert not default.equals(make_sti_cohort(random_state=1))


@pytest.mark.parametrize(("seed", "error"), [(-1, ValueError), (0.5, ValueError), ("a", TypeError)])
def test_a_bad_seed_is_named(seed, error):
    with pytest.raises(error, match="random_state"):
        make_sti_cohort(random_state=seed)


def test_one_public_name():
    assert datasets.__all__ == ["make_sti_cohort"]
