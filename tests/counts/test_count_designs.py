"""Verified, two-phase, stratified and two-sample counts, and sample sizes."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
import reference_intervals as reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.stats import proportion

from misclass import (
    AccuracyConflictWarning,
    MisclassWarning,
    Validation,
    WeakIdentificationWarning,
    estimate_prevalence,
    poststratified_prevalence,
    prevalence_difference,
    sample_size,
    two_phase_design,
    two_phase_prevalence,
    verified_prevalence,
)

PERFECT = {"sensitivity": 1, "specificity": 1}
FAIR = {"sensitivity": 0.9, "specificity": 0.95}
SCORE = {"sensitivity": 0.88, "specificity": 0.85}
ROUGH = {"sensitivity": Validation(45, 50), "specificity": Validation(95, 100)}


def values(got):
    return np.array([got.estimate, got.lower, got.upper])


@pytest.mark.parametrize(
    ("method", "per_10_000"),
    [("likelihood", [0.9422, 0.1974, 1.6870]), ("bayes", [1.0992, 0.4420, 2.0507])],
)
def test_thomas_in_table_2_4(method, per_10_000):
    with pytest.warns(AccuracyConflictWarning):
        got = verified_prevalence(6, 18, 74145, **SCORE, method=method)
    assert_allclose(1e4 * values(got), per_10_000, atol=1e-4)


@given(confirmed=st.integers(1, 300), refuted=st.integers(1, 300), negative=st.integers(0, 3000))
@pytest.mark.filterwarnings("ignore::misclass.AccuracyConflictWarning")
def test_thomas_maximises_the_likelihood(confirmed, refuted, negative):
    def deviance(p):
        return -np.log([0.9 * p, 0.05 * (1 - p), 0.95 - 0.85 * p]) @ [confirmed, refuted, negative]

    best = optimize.minimize_scalar(deviance, bounds=(1e-9, 1 - 1e-9), options={"xatol": 1e-10}).x
    counts = confirmed, confirmed + refuted, confirmed + refuted + negative
    assert verified_prevalence(*counts, **FAIR, method="likelihood").estimate == pytest.approx(
        best, abs=1e-6
    )
    auto = verified_prevalence(*counts, **FAIR)
    assert 0 <= auto.lower <= auto.estimate <= auto.upper <= 1


@pytest.mark.parametrize("accuracy", [FAIR, ROUGH])
@pytest.mark.parametrize("method", ["auto", "bayes"])
def test_verified_recovers_the_truth_and_survives_no_cases(accuracy, method):
    got = verified_prevalence(900, 1350, 10_000, **accuracy, method=method)
    assert got.lower < 0.1 < got.upper < 0.135
    none = verified_prevalence(0, 26, 500, **accuracy, method=method)
    assert none.lower < 1e-4 < 0.006 < none.upper < 0.012


def test_refuted_positives_are_held_against_the_specificity():
    with pytest.warns(AccuracyConflictWarning, match="found 20"):
        verified_prevalence(900, 920, 10_000, **FAIR)
    with pytest.warns(AccuracyConflictWarning, match="found 900"):
        verified_prevalence(900, 1800, 10_000, **FAIR)
    with pytest.raises(ValueError, match="specificity=1 rules out"):
        verified_prevalence(6, 18, 100, **PERFECT)
    with pytest.raises(ValueError, match=r"confirmed \(18\) exceeds positives"):
        verified_prevalence(18, 6, 100, **FAIR)
    with pytest.raises(ValueError, match="cannot carry"):
        verified_prevalence(6, 18, 100, **ROUGH, method="likelihood")


def test_two_phase_variance_and_coverage_by_simulation():
    rng, results = np.random.default_rng(0), []
    plan = two_phase_design(0.1, **FAIR, screening_cost=1, verification_cost=20)
    fractions = np.array([plan.positive_fraction, plan.negative_fraction])
    for positive in rng.binomial(3000, 0.135, 3000):
        screened = np.array([positive, 3000 - positive])
        verified = np.round(screened * fractions).astype(int)
        confirmed = rng.binomial(verified, [0.09 / 0.135, 0.01 / 0.865])
        got = two_phase_prevalence(confirmed, verified, screened)
        results.append([got.estimate, got.std_error**2, got.lower <= 0.1 <= got.upper])
    estimate, variance, covered = np.array(results).T
    assert estimate.mean() == pytest.approx(0.1, abs=4 * estimate.std() / np.sqrt(3000))
    assert_allclose([variance.mean(), plan.variance_per_person / 3000], estimate.var(), rtol=0.1)
    assert 0.93 < covered.mean() < 0.97


def test_two_phase_with_everyone_verified_is_a_plain_proportion():
    got = two_phase_prevalence((80, 20), (150, 850), (150, 850), method="wald")
    assert_allclose([got.lower, got.upper], proportion.proportion_confint(100, 1000))
    with pytest.raises(ValueError, match="verified_prevalence"):
        two_phase_prevalence((80, 0), (150, 0), (150, 850))


@given(
    prevalence=st.floats(0.001, 0.6),
    se=st.floats(0.55, 0.99),
    sp=st.floats(0.55, 0.99),
    cost=st.floats(0.5, 500),
    all_positives=st.booleans(),
)
def test_the_best_fractions_beat_a_grid_search(prevalence, se, sp, cost, all_positives):
    plan = two_phase_design(
        prevalence,
        sensitivity=se,
        specificity=sp,
        screening_cost=1,
        verification_cost=cost,
        verify_all_positives=all_positives,
    )
    positive = prevalence * se + (1 - prevalence) * (1 - sp)
    one, two = prevalence * se / positive, prevalence * (1 - se) / (1 - positive)

    def relative(f1, f2):
        variance = positive * one * (1 - one) / f1 + (1 - positive) * two * (1 - two) / f2
        variance += positive * (1 - positive) * (one - two) ** 2
        spent = 1 + cost * (positive * f1 + (1 - positive) * f2)
        return variance * spent / (prevalence * (1 - prevalence) * cost)

    grid = np.geomspace(1e-4, 1, 400)
    best = relative(1 if all_positives else grid[:, None], grid).min()
    assert plan.relative_variance == pytest.approx(
        relative(plan.positive_fraction, plan.negative_fraction)
    )
    assert best * 0.999 < plan.relative_variance <= best * (1 + 1e-9)
    assert plan.two_phase_is_better == (plan.relative_variance < 1)


@pytest.mark.parametrize("row", list(pd.read_csv(io.StringIO(reference.MELDED)).itertuples()))
def test_melded_matches_asht(row):
    strata = [np.array(text.split(), float) for text in reference.MELDED_STRATA[row.case]]
    accuracy = {
        "sensitivity": Validation(row.cp, row.mp),
        "specificity": Validation(row.mn - row.cn, row.mn),
    }
    results = [poststratified_prevalence(*strata, **accuracy, method=f"melded-{row.method}")]
    if len(strata[0]) == 1 and row.method == "binomial":
        results.append(estimate_prevalence(strata[0][0], strata[1][0], **accuracy, method="melded"))
    for got in results:
        assert got.estimate == pytest.approx(row.estimate, abs=1e-6)
        assert got.lower == pytest.approx(row.lower, abs=2 * row.lower_mc_sd)
        assert got.upper == pytest.approx(row.upper, abs=2 * row.upper_mc_sd)


TELDE = [8, 17, 39, 48, 16], [311, 288, 236, 142, 53], np.array([16739, 11878, 8445, 6085, 4918])


def test_telde_by_counts_or_shares():
    by_counts = poststratified_prevalence(*TELDE, **PERFECT)
    by_shares = poststratified_prevalence(*TELDE[:2], TELDE[2] / TELDE[2].sum(), **PERFECT)
    assert round(by_counts.estimate, 4) == 0.1263
    assert_allclose(values(by_counts), values(by_shares))


def test_wald_has_the_finite_population_correction():
    x, n, size = map(np.array, TELDE)
    p, w = x / n, size / size.sum()
    for population, correction in ((size, 1 - n / size), (w, 1), (100 * w, 1)):
        got = poststratified_prevalence(x, n, population, **PERFECT, method="wald")
        assert got.std_error**2 == pytest.approx((correction * w**2 * p * (1 - p) / (n - 1)).sum())
    # In a census only the test's errors remain.
    census = poststratified_prevalence([2200], [10_000], [10_000], **FAIR, method="wald")
    assert (0.85 * census.std_error) ** 2 == pytest.approx((0.2 * 0.09 + 0.8 * 0.0475) / 9999)


def test_belgium_matches_rosins_direct_standardisation(real):
    sera = real("belgium_serosurvey").query("round == 1 and n > 0")
    cells = sera.merge(real("belgium_population"))
    accuracy = {"sensitivity": Validation(154, 181), "specificity": Validation(322, 326)}
    got = poststratified_prevalence(cells["pos"], cells["n"], cells["population"], **accuracy)
    assert got.estimate == pytest.approx(0.017553422412, abs=1e-9)
    assert got.std_error == pytest.approx(np.sqrt(6.826056e-05), rel=0.1)


RARE = np.r_[np.ones(6), np.zeros(130)], np.full(136, 545), np.ones(136)


@pytest.mark.filterwarnings("ignore::misclass.AccuracyConflictWarning")
def test_six_cases_over_136_strata():
    got = poststratified_prevalence(*RARE, **PERFECT)
    assert got.estimate == pytest.approx(6 / 74120)
    pooled = estimate_prevalence(6, 74120, **PERFECT, method="mover")
    assert_allclose(values(got), values(pooled), rtol=0.01)
    screened = poststratified_prevalence(3 * RARE[0], *RARE[1:], confirmed=RARE[0], **SCORE)
    assert screened.estimate == pytest.approx(6 / 74120 / 0.88)


@pytest.mark.filterwarnings("ignore::misclass.AccuracyConflictWarning")
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({**PERFECT, "method": "agresti-coull"}, (6 / 136 + 1.92073) / 548.84146),
        ({**PERFECT, "method": "bayes"}, (6 / 136 + 1) / 547),
        ({**SCORE, "method": "bayes"}, 0.00214),
        ({**SCORE, "method": "bayes", "confirmed": RARE[0]}, 0.00223),
    ],
)
def test_the_published_methods_warn_that_pseudo_counts_drive_them(options, expected):
    with pytest.warns(WeakIdentificationWarning, match="pseudo-counts"):
        got = poststratified_prevalence(*RARE, **options)
    assert got.estimate == pytest.approx(expected, rel=0.01)
    assert got.lower < got.estimate < got.upper


@pytest.mark.parametrize("method", ["mover", "lang", "bayes"])
def test_one_stratum_is_one_sample(method):
    got = poststratified_prevalence([40], [200], [1], **FAIR, method=method)
    assert_allclose(
        values(got), values(estimate_prevalence(40, 200, **FAIR, method=method)), atol=1e-4
    )


@pytest.mark.parametrize("method", ["likelihood", "bayes"])
def test_confirmed_strata_add_up_their_own_estimates(method):
    confirmed, positives, tested, shares = [90, 540], [135, 610], [1000, 2000], [0.7, 0.3]
    parts = [
        verified_prevalence(*c, **FAIR, method=method)
        for c in zip(confirmed, positives, tested, strict=True)
    ]
    got = poststratified_prevalence(
        positives, tested, shares, confirmed=confirmed, **FAIR, method=method
    )
    assert got.estimate == pytest.approx(np.dot(shares, [part.estimate for part in parts]))
    error = np.hypot(*np.multiply(shares, [part.std_error for part in parts]))
    assert got.std_error == pytest.approx(error, rel=0.01)


@pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")
@given(
    cells=st.lists(
        st.tuples(st.integers(0, 30), st.integers(1, 300), st.floats(0.01, 10)),
        min_size=1,
        max_size=6,
    ),
    accuracy=st.sampled_from([PERFECT, FAIR, ROUGH]),
)
def test_stratified_ordering_nesting_and_symmetry(cells, accuracy):
    x, n, population = np.array(cells).T
    x = np.minimum(x, n)
    wide, narrow = (
        poststratified_prevalence(x, n, population, **accuracy, level=v) for v in (0.95, 0.8)
    )
    assert 0 <= wide.lower <= narrow.lower <= wide.estimate + 1e-12
    assert wide.estimate - 1e-12 <= narrow.upper <= wide.upper <= 1
    assert narrow.lower < narrow.upper
    swapped = dict(zip(accuracy, reversed(accuracy.values()), strict=True))
    mirror = poststratified_prevalence(n - x, n, population, **swapped)
    assert_allclose(1 - values(mirror)[[0, 2, 1]], values(wide), atol=1e-7)


def test_strata_are_matched_by_label():
    x, n = pd.Series({"young": 20, "old": 60}), pd.Series({"young": 200, "old": 200})
    got = poststratified_prevalence(x, n, {"old": 1, "young": 3}, **PERFECT)
    assert got.estimate == pytest.approx(0.15)
    for arguments, message in [
        ((x, n, {"old": 1, "young": 3, "infant": 1}), "stratum 'infant'.*multilevel"),
        (([1, 0], [5, 0], [1, 1]), "stratum 1.*multilevel"),
        ((x, n, {"old": 1, "yuong": 3}), "stratum 'young', which population lacks"),
        ((x[::-1], n, [1, 3]), "indexes.*disagree"),
        ((n, x, [1, 3]), "positives exceeds tested in stratum 'young', 'old'"),
        ((x / 7, n, [1, 3]), "fractional"),
        ((x, n, [1, -3]), "population has 1 negative"),
        ((x, n, [1, 3, 5]), "population has length 3"),
    ]:
        with pytest.raises(ValueError, match=message):
            poststratified_prevalence(*arguments, **PERFECT)


def test_the_two_sample_report():
    """Its 22% and 17.75% of 100 people are not whole counts; four times as many doubles W."""
    got = prevalence_difference((88, 71), (400, 400), **FAIR, method="wald")
    assert got.estimate == pytest.approx(-0.05)
    assert got.statistic / 2 == pytest.approx(-0.754, abs=5e-4)
    assert got.upper == pytest.approx(-0.05 + 1.959964 * np.sqrt((0.2375 + 0.2021) / 400), abs=1e-5)


@given(x=st.tuples(st.integers(0, 40), st.integers(0, 70)), level=st.sampled_from([0.8, 0.95]))
def test_difference_is_newcombes_and_agrees_with_its_test(x, level):
    got = prevalence_difference(x, (40, 70), **PERFECT, level=level)
    expected = proportion.confint_proportions_2indep(x[1], 70, x[0], 40, "newcomb", alpha=1 - level)
    assert_allclose([got.lower, got.upper], expected, atol=1e-9)
    with warnings.catch_warnings(action="ignore", category=AccuracyConflictWarning):
        rough = prevalence_difference(x, (40, 70), **ROUGH, level=level)
    assert (rough.p_value < 1 - level) == (not rough.lower <= 0 <= rough.upper)


@pytest.mark.parametrize("method", ["auto", "wald"])
def test_both_samples_share_the_error_in_the_accuracy(method):
    def width(positives, accuracy):
        got = prevalence_difference(positives, (10**5, 10**5), **accuracy, method=method)
        return got.upper - got.lower

    assert width((20_000, 20_000), ROUGH) < 1.2 * width((20_000, 20_000), FAIR)
    # A difference of 0.4 is scaled by Se + Sp − 1, whose relative error is 0.05 / 0.85.
    assert width((20_000, 54_000), ROUGH) == pytest.approx(3.92 * 0.4 * 0.049 / 0.85, rel=0.1)


@pytest.mark.parametrize(
    "accuracy", [PERFECT, FAIR, {**FAIR, "specificity": Validation(1900, 2000)}]
)
def test_sample_size_reaches_its_precision(accuracy):
    n = sample_size(0.2, **accuracy, precision=0.02)
    got = estimate_prevalence(round(n * (0.2 if accuracy is PERFECT else 0.22)), n, **accuracy)
    assert (got.upper - got.lower) / 2 == pytest.approx(0.02, rel=0.03)


def test_sample_size_reaches_its_power():
    assert sample_size(0.5, **PERFECT, precision=0.05) == 385
    n = sample_size(0.2, **FAIR, difference=-0.05, power=0.9)
    expected = proportion.samplesize_proportions_2indep_onetail(0.0425, 0.1775, 0.9)
    assert n == np.ceil(expected)
    draws = np.random.default_rng(0).binomial(n, [0.22, 0.1775], (1000, 2))
    found = sum(prevalence_difference(x, (n, n), **FAIR).p_value < 0.05 for x in draws)
    assert stats.binomtest(found, 1000, 0.9).pvalue > 0.001


def test_sample_sizes_that_cannot_be_trusted_or_reached():
    with pytest.warns(MisclassWarning, match="too small"):
        sample_size(0.001, **PERFECT, precision=0.01)
    for options, message in [
        ({**ROUGH, "precision": 0.01}, "No sample size reaches"),
        (FAIR, "exactly one"),
        ({**FAIR, "difference": -0.3}, "between 0 and 1"),
        ({**FAIR, "precision": 2}, "write 0.02"),
    ]:
        with pytest.raises(ValueError, match=message):
            sample_size(0.2, **options)


def test_sample_size_allows_for_a_validation_without_errors():
    accuracy = {"sensitivity": Validation(40, 40), "specificity": Validation(40, 40)}
    n = sample_size(0.2, **accuracy, precision=0.06)
    got = estimate_prevalence(round(0.2 * n), n, **accuracy)
    assert (got.upper - got.lower) / 2 == pytest.approx(0.06, rel=0.01)
    with pytest.raises(ValueError, match="enlarge the validation"):
        sample_size(0.2, **accuracy, precision=0.035)


def test_pairs_with_labels_are_never_misread():
    expected = prevalence_difference((88, 71), (400, 800), **FAIR)
    assert prevalence_difference({2019: 88, 2020: 71}, (400, 800), **FAIR) == expected
    with pytest.raises(ValueError, match="labels disagree"):
        prevalence_difference(pd.Series({"a": 88, "b": 71}), {"b": 800, "a": 400}, **FAIR)
    with pytest.raises(ValueError, match="must be a pair"):
        prevalence_difference({88, 71}, (400, 800), **FAIR)


def test_conflicts_are_named_where_they_are_and_only_there():
    with pytest.warns(AccuracyConflictWarning, match="in stratum 0"):
        poststratified_prevalence([0, 200], [1000, 1000], [1, 1], **FAIR)
    with pytest.warns(AccuracyConflictWarning):
        got = prevalence_difference((0, 50), (50, 50), **FAIR)
    assert 0.7 < got.lower < 0.9 < got.upper == 1
    # Slightly fewer positives than the false-positive rate gives is chance here, and is not used.
    assert verified_prevalence(5, 48, 1000, **FAIR).estimate > 0.005


def test_a_plan_that_verifies_nobody_in_a_group_warns():
    with pytest.warns(MisclassWarning, match="lowest rate"):
        two_phase_design(0.05, **PERFECT, screening_cost=1, verification_cost=30)


def test_percentages_are_shares_not_a_population_of_100():
    results = [
        poststratified_prevalence([5, 10], [40, 50], shares, **PERFECT, method="wald")
        for shares in ([45, 55], [0.45, 0.55])
    ]
    assert_allclose(*map(values, results))
