import io

import numpy as np
import pandas as pd
import pytest
import reference_intervals as reference
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from misclass import (
    AccuracyConflictWarning,
    Beta,
    MisclassWarning,
    Validation,
    estimate_prevalence,
)
from misclass.counts._single import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")
UNCERTAIN = ["auto", "mover", "lang-reiczigel", "melded", "bootstrap", "bayes"]
SANTA_CLARA = (50, 3330, Validation(103, 122), Validation(399, 401))


def estimate(x, n, se=1, sp=1, method="auto", **options):
    return estimate_prevalence(x, n, sensitivity=se, specificity=sp, method=method, **options)


def limits(*arguments, **options):
    got = estimate(*arguments, **options)
    return np.array([got.lower, got.upper])


def rows(text):
    return list(pd.read_csv(io.StringIO(text)).itertuples(index=False))


@pytest.mark.parametrize("row", rows(reference.KNOWN_ACCURACY))
def test_matches_epir(row):
    got = limits(*row[:4], row.method, level=row.level)
    assert_allclose(got, [row.lower, row.upper], atol=1e-6, rtol=0)


@pytest.mark.parametrize("row", rows(reference.LANG_REICZIGEL))
def test_lang_reiczigel_matches_asht(row):
    se, sp = Validation(row.tp, row.n_se), Validation(row.tn, row.n_sp)
    got = limits(row.positives, row.tested, se, sp, "lang-reiczigel", level=row.level)
    assert_allclose(got, [row.lower, row.upper], atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("wald", [0.2522, 0.3638]),
        ("wald-cc", [0.2503, 0.3657]),
        ("wilson", [0.2553, 0.3662]),
        ("wilson-cc", [0.2535, 0.3682]),
        ("clopper-pearson", [0.2527, 0.3676]),
        ("melded", [0.2527, 0.3676]),
    ],
)
def test_newcombes_example_of_81_in_263(method, expected):
    assert_allclose(limits(81, 263, method=method), expected, atol=5e-5)


@pytest.mark.parametrize(
    ("arguments", "options", "per_10_000"),
    [
        ((6, 74145, 1, 1, "agresti-coull"), {}, [0.8092, 0.3243, 1.8121]),
        ((6, 74145, 1, 1, "jeffreys"), {"interval": "shortest"}, [0.8766, 0.2765, 1.5600]),
        ((6, 74145, 1, 1, "jeffreys"), {}, [0.8766, 0.3378, 1.6680]),
        ((18, 74145, 0.88, 0.85, "lang"), {}, [0, 0, 1.6159]),
        ((18, 74145, 0.88, 0.85, "bayes"), {}, [0.1573, 0.0040, 0.5802]),
    ],
)
def test_table_2_4(arguments, options, per_10_000):
    got = estimate(*arguments, **options)
    assert_allclose(1e4 * np.array([got.estimate, got.lower, got.upper]), per_10_000, atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "alternative", "upper"),
    [
        ((1, 1, "clopper-pearson"), "less", 0.014867),
        ((1, 1, "auto"), "less", 0.014867),
        ((1, 1, "clopper-pearson"), "two-sided", 0.018275),
        ((1, 0.99, "clopper-pearson"), "less", 0.004916),
    ],
)
def test_zero_cases_in_200(arguments, alternative, upper):
    assert_allclose(limits(0, 200, *arguments, alternative=alternative), [0, upper], atol=1e-6)


def exact_posterior(x, n, se, sp):
    """Summed over the unseen true positives and false negatives, it is a mixture of Betas."""
    hit, missed = np.arange(x + 1)[:, None], np.arange(n - x + 1)
    cases = hit + missed
    log_weight = special.betaln(se[0] + hit, se[1] + missed) - special.betaln(hit + 1, x - hit + 1)
    log_weight += special.betaln(sp[1] + x - hit, sp[0] + n - x - missed)
    log_weight += special.betaln(1 + cases, 1 + n - cases)
    log_weight -= special.betaln(missed + 1, n - x - missed + 1)
    weights = np.bincount(cases.ravel(), special.softmax(log_weight).ravel())
    return weights, stats.beta(1 + np.arange(n + 1), n + 1 - np.arange(n + 1))


def test_zero_cases_with_uncertain_accuracy():
    weights, parts = exact_posterior(0, 200, (20, 5), (20, 5))
    upper = limits(0, 200, Beta(20, 5), Beta(20, 5), "bayes", alternative="less")[1]
    assert weights @ parts.cdf(upper) == pytest.approx(0.95, abs=1e-6)
    assert round(upper, 4) == 0.0192  # Medina Marín's figure


def test_santa_clara():
    assert estimate(*SANTA_CLARA, "bayes").estimate == pytest.approx(0.010371, abs=1e-6)
    assert_allclose(limits(*SANTA_CLARA, "bayes"), [0.001326, 0.018904], atol=1e-6)
    weights, parts = exact_posterior(50, 3330, (104, 20), (400, 3))
    lower, upper = limits(*SANTA_CLARA, interval="shortest")
    assert weights @ (parts.cdf(upper) - parts.cdf(lower)) == pytest.approx(0.95, abs=1e-6)
    assert weights @ parts.pdf(lower) == pytest.approx(weights @ parts.pdf(upper), rel=1e-3)


@pytest.mark.parametrize(("x", "n"), [(0, 50), (3, 40), (40, 40), (200, 10**6), (10**6, 10**7)])
@pytest.mark.parametrize("prior", [Beta(1, 1), Beta(0.1, 3), Beta(30, 0.5)])
def test_bayes_with_a_perfect_test_is_conjugate(x, n, prior):
    got, exact = estimate(x, n, prior=prior), stats.beta(prior.a + x, prior.b + n - x)
    expected = [exact.mean(), *exact.interval(0.95), exact.std()]
    assert_allclose(
        [got.estimate, got.lower, got.upper, got.std_error], expected, atol=1e-3 * exact.std()
    )


@pytest.mark.parametrize(
    ("x", "n", "se", "sp"),
    [
        (30_000, 10**6, (41, 1), (98, 4)),
        (300_000, 10**6, (9, 3), (200, 0.4)),
        (3000, 10_000, (9.9, 0.1), (400, 3)),
        (30_000, 10**5, (40.5, 0.5), (40.5, 0.5)),
        (300_000, 10**6, (9.9, 0.1), (9900, 100)),
        (12, 60, (3, 2), (3, 2)),
        (18, 74_145, (48, 7), (45, 9)),
    ],
)
def test_bayes_matches_importance_sampling(x, n, se, sp):
    """Propose the apparent share from the likelihood, so that large counts do no harm."""
    rng, size = np.random.default_rng(0), 400_000
    tilt = sp[1] if x < 20 else 0  # far in its tail, the prior grows as this power
    apparent, sensitivity = rng.beta(x + 1 + tilt, n - x + 1, size), rng.beta(*se, size)
    ceiling = stats.beta.cdf(apparent, *sp[::-1])
    false = stats.beta.ppf(ceiling * rng.random(size), *sp[::-1])
    prevalence = (apparent - false) / (sensitivity - false)
    weights = ceiling * (sensitivity > apparent) / np.abs(sensitivity - false) / apparent**tilt
    got = estimate(x, n, Beta(*se), Beta(*sp), "bayes")
    assert got.estimate == pytest.approx(
        np.average(prevalence, weights=weights), abs=0.01 * got.std_error
    )
    tails = [np.average(prevalence < limit, weights=weights) for limit in (got.lower, got.upper)]
    assert_allclose(tails, [0.025, 0.975], atol=0.002)


@pytest.mark.parametrize("method", ["blaker", "sterne"])
@pytest.mark.parametrize("n", [7, 30, 61])
def test_exact_limits_are_the_hull_of_their_definition(method, n):
    p, k = np.linspace(1e-6, 1 - 1e-6, 4001)[:, None], np.arange(n + 1)
    chance = stats.binom.pmf(k, n, p)
    tails = np.minimum(stats.binom.cdf(k, n, p), stats.binom.sf(k - 1, n, p))
    rank = chance if method == "sterne" else tails
    for x in range(n + 1):
        accepted = p[(chance * (rank <= rank[:, [x]] * (1 + 1e-9))).sum(axis=1) > 0.05]
        assert_allclose(limits(x, n, method=method), [accepted.min(), accepted.max()], atol=3e-4)


@pytest.mark.parametrize("method", ["blaker", "sterne"])
def test_exact_limits_for_a_million(method):
    got = limits(200, 10**6, 0.95, 0.9999, method)
    assert_allclose(got, limits(200, 10**6, 0.95, 0.9999, "clopper-pearson"), atol=1e-6)


@pytest.mark.parametrize(
    ("n", "prior"), [(25, Beta(0.5, 0.5)), (40, Beta(1, 9)), (2500, Beta(1, 1))]
)
def test_thulin_averages_to_the_nominal_coverage(n, prior):
    x = np.arange(n + 1)
    lower, upper = np.array([limits(k, n, method="thulin", prior=prior) for k in x]).T
    posterior = stats.beta(prior.a + x, prior.b + n - x)
    inside = posterior.cdf(upper) - posterior.cdf(lower)
    assert stats.betabinom.pmf(x, n, prior.a, prior.b) @ inside == pytest.approx(0.95, abs=1e-4)


def test_bootstrap_agrees_with_the_delta_method_on_large_counts():
    counts = 3000, 10_000, Validation(900, 1000), Validation(1900, 2000)
    got = estimate(*counts, "bootstrap")
    assert got == estimate(*counts, "bootstrap") != estimate(*counts, "bootstrap", random_state=1)
    assert got.std_error == pytest.approx(estimate(*counts).std_error, rel=0.02)
    assert_allclose([got.lower, got.upper], limits(*counts, "lang-reiczigel"), atol=1e-3)


@pytest.mark.parametrize("method", UNCERTAIN)
def test_forty_out_of_forty_is_not_certainty(method):
    sure, unsure = (limits(3000, 10_000, se, 0.98, method) for se in (1, Validation(40, 40)))
    assert unsure[1] > sure[1] + 0.005


@st.composite
def counts(draw):
    n = draw(st.integers(1, 60) | st.integers(1, 10**6))
    return draw(st.integers(0, n) | st.integers(0, min(n, 5))), n


KNOWN = st.sampled_from([1.0, 0.9999, 0.97, 0.8, 0.6])
ROUGH = KNOWN | st.sampled_from([Validation(40, 40), Validation(95, 100), Beta(400, 3)])


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=25)
@given(data=st.data())
def test_ordering_range_nesting_and_symmetry(method, data):
    (x, n), rates = data.draw(counts()), ROUGH if method in UNCERTAIN else KNOWN
    se, sp = data.draw(rates), data.draw(rates)
    got, inner = estimate(x, n, se, sp, method), limits(x, n, se, sp, method, level=0.8)
    assert 0 <= got.lower <= got.estimate <= got.upper <= 1 or method == "lang-reiczigel"
    assert 0 <= got.lower <= got.upper <= 1
    # Lang and Reiczigel's centre moves with the level.
    if method != "lang-reiczigel":
        assert got.lower - 1e-12 <= inner[0] <= inner[1] <= got.upper + 1e-12
    swapped = estimate(n - x, n, sp, se, method)
    slack = {"bootstrap": 0.03, "bayes": 1e-3, "melded": 0.01}.get(method, 0) * (
        got.upper - got.lower
    )
    slack += 1e-9 + (2 / n if method == "bootstrap" else 0)
    mirrored = [1 - swapped.estimate, 1 - swapped.upper, 1 - swapped.lower]
    assert_allclose(mirrored, [got.estimate, got.lower, got.upper], atol=slack)


@settings(max_examples=300)
@given(sample=counts(), se=ROUGH, sp=ROUGH, side=st.sampled_from(["two-sided", "less", "greater"]))
def test_auto_never_collapses_and_names_what_ran(sample, se, sp, side):
    got = estimate(*sample, se, sp, alternative=side)
    assert got.lower < got.upper
    assert got.lower <= got.estimate <= got.upper
    assert got.method != "auto"
    assert got == estimate(*sample, se, sp, got.method, alternative=side)


@pytest.mark.parametrize("n", [30, 200])
@pytest.mark.parametrize(("se", "sp"), [(1, 1), (0.8, 0.9), (0.95, 0.995)])
def test_auto_covers_with_known_accuracy(n, se, sp):
    x, p = np.arange(n + 1), np.linspace(0, 0.5, 1001)[:, None]
    lower, upper = np.array([limits(k, n, se, sp) for k in x]).T
    chance = stats.binom.pmf(x, n, 1 - sp + (se + sp - 1) * p)
    assert (chance * ((lower <= p) & (p <= upper))).sum(axis=1).min() >= 0.95 - 1e-9


def test_auto_covers_with_estimated_accuracy():
    n, p = 60, np.linspace(0, 0.5, 101)
    coverage = np.zeros_like(p)
    for tp in range(18, 31):
        for tn in range(42, 51):
            se, sp = Validation(tp, 30), Validation(tn, 50)
            lower, upper = np.array([limits(x, n, se, sp) for x in range(45)]).T[:, :, None]
            chance = stats.binom.pmf(np.arange(45)[:, None], n, 0.03 + 0.87 * p)
            weight = stats.binom.pmf(tp, 30, 0.9) * stats.binom.pmf(tn, 50, 0.97)
            coverage += weight * (chance * ((lower <= p) & (p <= upper))).sum(axis=0)
    assert coverage.min() >= 0.93


def test_a_one_sided_bound_leaves_the_other_side_open():
    two = limits(20, 100, 0.9, 0.95, "wilson", level=0.9)
    assert_allclose(limits(20, 100, 0.9, 0.95, "wilson", alternative="less"), [0, two[1]])
    assert_allclose(limits(20, 100, 0.9, 0.95, "wilson", alternative="greater"), [two[0], 1])


def test_a_shortest_interval_may_start_at_zero():
    got = estimate(0, 200, interval="shortest")
    assert got.lower == 0
    assert integrate.quad(stats.beta(1, 201).pdf, 0, got.upper)[0] == pytest.approx(0.95, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_counts_that_contradict_the_accuracy_warn(method):
    with pytest.warns(AccuracyConflictWarning, match="unclipped.*-0.2051"):
        estimate(18, 74145, 0.88, 0.85, method)


def test_a_collapsed_interval_is_never_silent():
    with pytest.warns(MisclassWarning, match="zero width"):
        estimate(0, 50, method="wald")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((-1, 10), {}, "positives.*negative"),
        ((1.5, 10), {}, "positives.*fractional"),
        ((11, 10), {}, "exceeds tested"),
        ((0, 0), {}, "tested must be at least 1"),
        (([1, 2], 10), {}, "positives must be a number"),
        ((1, 10, 96.4), {}, "write 0.964"),
        ((1, 10, 1, 1, "wilsom"), {}, "Did you mean 'wilson'"),
        ((1, 10, Validation(9, 10), 1, "blaker"), {}, "cannot carry.*'lang-reiczigel', 'melded'"),
        ((1, 10, 1, 1, "sterne"), {"alternative": "less"}, "one-sided.*'clopper-pearson'"),
        ((1, 10, 1, 1, "wilson"), {"interval": "shortest"}, "shortest.*'bayes'"),
        ((1, 10, 1, 1, "wilson"), {"prior": Beta(1, 1)}, "prior"),
        ((1, 10), {"prior": (1, 1)}, "prior must be a Beta"),
        ((1, 10), {"alternative": "upper"}, "alternative must be"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        estimate(*arguments, **options)


def test_mover_keeps_its_digits_for_a_billion():
    got = estimate(0, 10**9, Validation(40, 40), Validation(40, 40))
    assert got.upper == pytest.approx(3.689e-9, rel=0.01)


def test_the_bootstrap_holds_its_estimate_after_a_perfect_validation():
    got = estimate(1, 7280, 1.0, Validation(40, 40), "bootstrap")
    assert got.lower == 0
    assert got.upper >= got.estimate == pytest.approx(1 / 7280)
