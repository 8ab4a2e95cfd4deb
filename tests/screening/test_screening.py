import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, stats
from scipy.special import expit
from synthetic import ALL, build, observe

from misclass import (
    BayesMisclassLogit,
    ByGroup,
    MisclassLogit,
    MisclassWarning,
    StandardRGLogit,
    Validation,
    screening,
)

HBA1C = {"true_positives": 75, "false_positives": 4, "false_negatives": 53, "true_negatives": 898}
TABLE = ("exposed_cases", "exposed_non_cases", "unexposed_cases", "unexposed_non_cases")
LIMITS = ["lower", "upper"]
CELL = st.integers(0, 3) | st.integers(0, 300)


def two_by_two(*cells, **options):
    return screening.two_by_two(**dict(zip(TABLE, cells, strict=True)), **options)


def test_evaluate_test():
    table = screening.evaluate_test(**HBA1C)
    se, sp = 75 / 128, 898 / 902
    expected = [se, sp, 75 / 79, 898 / 951, se / (1 - sp), (1 - se) / sp, se + sp - 1]
    assert_allclose(table["estimate"], expected)
    assert_allclose(table.loc["sensitivity", LIMITS], stats.binomtest(75, 128).proportion_ci())
    # Simel's log interval, which is accurate for this ratio's large counts.
    reach = 1.96 * np.sqrt(1 / 53 - 1 / 128 + 1 / 898 - 1 / 902)
    assert_allclose(
        table.loc["negative_likelihood_ratio", LIMITS],
        expected[5] * np.exp([-reach, reach]),
        rtol=0.03,
    )


def test_paired_results_give_the_same_table_and_feed_the_estimators():
    truth = np.repeat(["Sí", "No", "Sí", "No"], list(HBA1C.values()))
    results = np.repeat(["Reactivo", "No reactivo"], [79, 951])
    assert_frame_equal(
        screening.evaluate_test(truth=truth, results=results), screening.evaluate_test(**HBA1C)
    )
    accuracy = screening.validated_accuracy(truth=truth, results=results)
    assert accuracy == {"sensitivity": Validation(75, 128), "specificity": Validation(898, 902)}
    model = StandardRGLogit(**accuracy, formula="1").fit(pd.DataFrame({"x": results}), results)
    assert model.marginal_prevalence().estimate == pytest.approx(128 / 1030)


def assert_defined(make):
    """Limits are numbers, in order around the estimate; a NaN estimate comes with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MisclassWarning)
        table = make()
    assert table.eval("lower <= upper").all()
    assert not table.eval("estimate < lower - 1e-9 or estimate > upper + 1e-9").any()
    assert table["estimate"].isna().any() == any("0/0" in str(w.message) for w in caught)


@given(cells=st.tuples(CELL, CELL, CELL, CELL), prevalence=st.sampled_from([0, 0.2, 1]))
def test_zero_cells_are_defined_or_refused(cells, prevalence):
    a, b, c, d = cells
    counts = dict(zip(HBA1C, cells, strict=True))
    if not (a + c and b + d):
        with pytest.raises(ValueError, match="no true"):
            screening.evaluate_test(**counts)
    else:
        assert_defined(lambda: screening.evaluate_test(**counts))
        if a * d > b * c:
            accuracy = screening.validated_accuracy(**counts)
            assert_defined(lambda: screening.predictive_values(prevalence, **accuracy))
    if not (a + b and c + d):
        with pytest.raises(ValueError, match="both 0"):
            two_by_two(*cells)
    else:
        assert_defined(lambda: two_by_two(*cells))
        assert_defined(lambda: two_by_two(*cells, sensitivity=Validation(40, 40), specificity=0.95))


def test_predictive_values_agree_with_draws_of_the_rates():
    rng = np.random.default_rng(0)
    se, sp = rng.beta(75.5, 53.5, 10**5), rng.beta(898.5, 4.5, 10**5)
    draws = [0.2 * se / (0.2 * se + 0.8 * (1 - sp)), 0.8 * sp / (0.8 * sp + 0.2 * (1 - se))]
    table = screening.predictive_values(0.2, **screening.validated_accuracy(**HBA1C))
    assert_allclose(table[LIMITS].T, np.quantile(draws, [0.025, 0.975], axis=1), atol=1e-3)
    assert_allclose(table["std_error"], np.std(draws, axis=1), rtol=0.1)


@pytest.mark.parametrize("weight", [1, 0.3])
@pytest.mark.parametrize("sign", [1, -1])
def test_best_cutoff_beats_every_other(sign, weight):
    rng = np.random.default_rng(0)
    case = rng.random(400) < 0.3
    marker = (rng.normal(size=400) + 1.5 * case).round(1)
    got = screening.best_cutoff(
        case, sign * marker, higher_is_positive=sign > 0, sensitivity_weight=weight
    )

    def rates(cutoff):
        return (marker[case] >= cutoff).mean(), (marker[~case] < cutoff).mean()

    assert (got.sensitivity, got.specificity) == pytest.approx(rates(sign * got.cutoff))
    best = max(np.dot([weight, 1], rates(cutoff)) for cutoff in marker)
    assert weight * got.sensitivity + got.specificity == pytest.approx(best)
    wins = stats.mannwhitneyu(marker[case], marker[~case]).statistic
    assert got.auc == pytest.approx(wins / case.sum() / (~case).sum())
    with pytest.warns(MisclassWarning, match="higher_is_positive"):
        screening.best_cutoff(case, -marker)


def test_the_two_hiv_tests():
    tests = (0.995, 0.994), (0.980, 0.989)
    assert screening.in_series(*tests) == pytest.approx((0.9751, 0.999934))
    assert screening.in_parallel(*tests) == pytest.approx((1 - 0.005 * 0.02, 0.994 * 0.989))
    assert screening.in_series(*tests, (0.5, 0.9)) == pytest.approx((0.48755, 0.9999934))


def test_uncertain_tests_combine_to_a_beta():
    rng = np.random.default_rng(0)
    se, sp = screening.in_series((Validation(40, 40), 0.9), (Validation(90, 100), 0.9))
    draws = rng.beta(40.5, 0.5, 10**5) * rng.beta(90.5, 10.5, 10**5)
    assert_allclose(
        stats.beta(se.a, se.b).interval(0.95), np.quantile(draws, [0.025, 0.975]), atol=3e-3
    )
    assert sp == pytest.approx(0.99)


@pytest.mark.parametrize("kind", [dict, pd.Series])
@pytest.mark.parametrize("names", ["specificity sensitivity", "Sp Se", "other Sensitivity"])
def test_combined_tests_read_named_rates_by_name(kind, names):
    test = kind(dict(zip(names.split(), (0.99, 0.8), strict=True)))
    assert screening.in_series(test, test) == pytest.approx((0.8**2, 1 - 0.01**2))
    assert screening.in_parallel(test, (0.5, 0.9)) == pytest.approx((0.9, 0.99 * 0.9))


def test_two_by_two_has_the_textbook_limits():
    table = two_by_two(78, 120, 32, 167)
    risks = 78 / 198, 32 / 199
    assert_allclose(
        table["estimate"], [risks[0] / risks[1], 78 * 167 / 120 / 32, risks[0] - risks[1]]
    )
    errors = np.sqrt([1 / 78 - 1 / 198 + 1 / 32 - 1 / 199, 1 / 78 + 1 / 120 + 1 / 32 + 1 / 167])
    assert_allclose(table["upper"][:2], table["estimate"][:2] * np.exp(1.959964 * errors))
    assert table.columns.name == "uncorrected"
    zero = two_by_two(5, 95, 0, 100)
    assert (zero["upper"][:2] == np.inf).all()
    assert (zero["lower"][:2] > 0.3).all()
    assert two_by_two(5, 0, 0, 5).loc["odds_ratio", "lower"] == pytest.approx(
        2.297, abs=1e-3
    )  # Fisher's


@pytest.mark.parametrize("specificity", [0.95, Validation(950, 1000)])
def test_the_corrected_table_recovers_the_truth_and_agrees_with_the_regression(specificity):
    """Risks of 0.4 and 0.2 give 39% and 22% positive."""
    accuracy = {"sensitivity": 0.9, "specificity": specificity}
    table = two_by_two(390, 610, 220, 780, **accuracy)
    assert_allclose(table["estimate"], [2, 8 / 3, 0.2])
    model = MisclassLogit(**accuracy).fit(
        pd.DataFrame({"x": [0, 1]}), [220, 390], trials=[1000, 1000]
    )
    assert_allclose(table.loc["risk_ratio"], model.contrast("x").loc[1, table.columns], rtol=0.02)
    row = model.summary().loc["x"]
    expected = [
        row["odds_ratio_lower"],
        row["odds_ratio_upper"],
        row["odds_ratio"] * row["std_error"],
    ]
    assert_allclose(table.loc["odds_ratio"].iloc[1:], expected, rtol=0.02)


@pytest.fixture(scope="module")
def confounded():
    """Coffee drinkers smoke more, and only smoking matters."""
    rng = np.random.default_rng(0)
    smokes = rng.random(4000) < 0.4
    X = pd.DataFrame({"drinks coffee": rng.random(4000) < 0.2 + 0.6 * smokes, "smokes": smokes})
    return X, observe(rng.random(4000) < expit(1.6 * smokes - 1.5), 0.9, 0.95, rng)


@pytest.mark.filterwarnings("ignore::misclass.WeakIdentificationWarning")
@pytest.mark.parametrize("cls", ALL)
def test_crude_and_adjusted_reveals_confounding(confounded, cls):
    row = screening.crude_and_adjusted(build(cls), *confounded).loc["drinks coffee"]
    assert row["adjusted_lower"] < 1 < row["adjusted_upper"]
    assert row["change"] < -40


def test_crude_odds_ratios_are_those_of_separate_logits(confounded):
    X, y = confounded
    table = screening.crude_and_adjusted(
        build(StandardRGLogit, formula="`drinks coffee` + C(smokes)"), X, y
    )
    alone = [sm.Logit(y, sm.add_constant(X[name] * 1.0)).fit(disp=0).params[name] for name in X]
    assert_allclose(table["crude"], np.exp(alone))


@pytest.mark.parametrize("formula", [None, "`drinks coffee` + smokes"])
def test_crude_odds_ratios_with_accuracy_by_group(confounded, formula):
    X, y = confounded
    X = X.assign(kit=np.resize(["A", "B"], len(X)))
    perfect = ByGroup("kit", {"A": 1.0, "B": 1.0})
    model = MisclassLogit(sensitivity=perfect, specificity=1, formula=formula)
    table = screening.crude_and_adjusted(model, X, y)
    names = ["drinks coffee", "smokes"]
    alone = [sm.Logit(y, sm.add_constant(X[n] * 1.0)).fit(disp=0).params[n] for n in names]
    assert_allclose(table.loc[names, "crude"], np.exp(alone), rtol=1e-6)


def test_incidence_has_exact_limits():
    got = screening.cumulative_incidence(180, 1360)
    assert_allclose([got.lower, got.upper], stats.binomtest(180, 1360).proportion_ci())
    rate = screening.incidence_rate(10, 2500, per=1000)
    assert rate.estimate == 4
    tails = stats.poisson.sf(9, 2.5 * rate.lower), stats.poisson.cdf(10, 2.5 * rate.upper)
    assert_allclose(tails, 0.025)
    none = screening.incidence_rate(0, 100)
    assert (none.lower, none.upper) == pytest.approx((0, -np.log(0.025) / 100))


def test_clustering_matches_scipys_beta_binomial():
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 7, 200)
    cases = rng.binomial(sizes, rng.beta(1, 2, 200))
    got = screening.clustering_test(cases, sizes)
    best = optimize.minimize(
        lambda t: -stats.betabinom.logpmf(cases, sizes, *np.exp(t)).sum(), [1, 2]
    )
    statistic = 2 * (-best.fun - stats.binom.logpmf(cases, sizes, cases.sum() / sizes.sum()).sum())
    assert got.statistic == pytest.approx(statistic, abs=1e-5)
    assert got.p_value == pytest.approx(stats.chi2.sf(statistic, 1) / 2, rel=1e-4)
    ratio = stats.betabinom.std(4, *np.exp(best.x)) / stats.binom.std(4, got.risk)
    assert got.sd_inflation(4) == pytest.approx(ratio, rel=1e-4)


def test_clustering_holds_its_level_and_handles_the_extremes():
    rng, sizes = np.random.default_rng(0), np.full(300, 4)
    p_values = np.array(
        [screening.clustering_test(rng.binomial(sizes, 0.3), sizes).p_value for _ in range(200)]
    )
    assert stats.binomtest(int((p_values < 0.2).sum()), 200, 0.2).pvalue > 0.001
    assert screening.clustering_test([1] * 9, [2] * 9) == screening.ClusteringTest(0, 1, 0.5, 0)
    assert screening.clustering_test([0, 3] * 9, [3] * 18).correlation == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: screening.evaluate_test(true_positives=3), "'false_positives'.*missing"),
        (
            lambda: screening.evaluate_test(**{**HBA1C, "true_negatives": -1}),
            "true_negatives.*negative",
        ),
        (lambda: screening.evaluate_test(truth=[0, 1], results=[0, 1, 1]), "results has length 3"),
        (lambda: screening.evaluate_test(truth=[], results=[]), "truth is empty"),
        (lambda: screening.evaluate_test(truth=[0, 1], results=[0, None]), "results has 1 missing"),
        (lambda: screening.best_cutoff([0, 1], [2, 2]), "for everyone"),
        (lambda: screening.in_series(0.9, 0.8), "test 1 must be a pair"),
        (lambda: screening.in_series((0.9, 0.8), (99, 0.8)), "sensitivity of test 2.*write 0.99"),
        (lambda: two_by_two(1, 2, 3, 4, sensitivity=0.9), "both sensitivity and specificity"),
        (lambda: two_by_two(1, 2.5, 3, 4), "exposed_non_cases.*fractional"),
        (lambda: screening.cumulative_incidence(5, 4), "exceeds at_risk"),
        (lambda: screening.incidence_rate(5, 0), "person_time must be above 0"),
        (lambda: screening.clustering_test([0, 0], [3, 3]), "nobody"),
        (lambda: screening.clustering_test([0, 1], [1, 1]), "two or more"),
        (lambda: screening.clustering_test([4, 1], [3, 3]), "exceeds sizes"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_smooth_has_no_crude_odds_ratio(confounded):
    X, y = confounded
    model = BayesMisclassLogit(sensitivity=1, specificity=1, smooth=["age"])
    with pytest.raises(ValueError, match=r"has a smooth.*risk_factor_table"):
        screening.crude_and_adjusted(model, X.assign(age=np.arange(len(X)) % 50), y)
