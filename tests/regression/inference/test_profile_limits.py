"""Profile limits against a likelihood written out again, and what they cost in evaluations."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import xlogy
from synthetic import survey

from misclass import (
    ByGroup,
    ConvergenceWarning,
    DependsOn,
    MisclassLogit,
    Validation,
    WeakIdentificationWarning,
)
from misclass.regression._fitting.likelihood import Likelihood
from misclass.regression._fitting.varying_likelihood import VaryingLikelihood
from misclass.regression._inference import interior_point, lagrange

pytestmark = pytest.mark.filterwarnings("ignore::misclass.MisclassWarning")

GROUPS = pd.DataFrame({"group": list("abcd")})
TESTED = np.array([900, 700, 500, 600])


def fit_groups(positives, false_positives, false_negatives=15):
    return MisclassLogit(
        sensitivity=Validation(100 - false_negatives, 100),
        specificity=Validation(300 - false_positives, 300),
    ).fit(GROUPS, positives, trials=TESTED)


def profile(positives, errors, group=None, prevalence=None):
    """Each other group's best positivity is its own, or the nearest that the test can give."""

    def loss(rates):
        r0, r1 = rates / 10
        chance = np.clip(positives / TESTED, r0, 1 - r1)
        if group is not None:
            chance[group] = r0 + (1 - r0 - r1) * prevalence
        hits = np.r_[positives, errors]
        misses = np.r_[TESTED - positives, [300, 100] - np.floor(errors)]
        chance = np.r_[chance, r0, r1]
        return -(xlogy(hits, chance) + xlogy(misses, 1 - chance)).sum()

    options = {"xatol": 1e-6, "fatol": 1e-9}
    found = optimize.minimize(
        loss, [0.1, 1.5], method="Nelder-Mead", bounds=[(1e-9, 4)] * 2, options=options
    )
    return -found.fun


def limits_by_bisection(positives, errors, group, estimate, level):
    floor = profile(positives, errors) - stats.chi2.ppf(level, 1) / 2

    def slack(prevalence):
        return profile(positives, errors, group, prevalence) - floor

    return [
        end if slack(end) > 0 else optimize.brentq(slack, estimate, end, xtol=1e-7)
        for end in (0, 1)
    ]


@pytest.mark.parametrize(
    ("positives", "false_positives", "level"),
    [
        pytest.param([200, 90, 60, 300], 12, 0.95, id="regular"),
        pytest.param([200, 90, 60, 300], 3, 0.999, id="half an error"),
        pytest.param([200, 90, 60, 300], 0, 0.8, id="a rate at its bound"),
        pytest.param([200, 90, 25, 300], 12, 0.95, id="a lower limit of 0"),
        pytest.param([200, 20, 13, 300], 12, 0.95, id="two groups at 0"),
        pytest.param([200, 12, 9, 510], 8, 0.9, id="groups at 0 and 1"),
    ],
)
def test_limits_solve_the_profile_deviance(positives, false_positives, level):
    positives = np.array(positives)
    # As a table taken as fixed, the groups add no sampling of covariates.
    table = fit_groups(positives, false_positives).prevalence_by("group", GROUPS, level=level)
    for group, got in enumerate(table.itertuples()):
        ends = [
            limits_by_bisection(positives, [false_positives + half, 15], group, got.estimate, level)
            for half in ([0, 0.5] if false_positives < 10 else [0])
        ]
        assert_allclose(
            [got.lower, got.upper], [np.min(ends), np.max(ends)], atol=5e-4 * np.ptp(ends)
        )


def test_the_barrier_method_answers_where_newtons_does_not_settle(monkeypatch):
    model = fit_groups([200, 90, 25, 300], 3)
    by_newton = model.prevalence_by("group")
    monkeypatch.setattr(lagrange, "_MOST_STEPS", 1)
    gaps = (model.prevalence_by("group") - by_newton).abs().max(axis=1)
    assert 0 < (gaps / (by_newton["upper"] - by_newton["lower"])).max() < 0.005


def test_a_limit_that_neither_method_reaches_is_warned_of(monkeypatch):
    model = fit_groups([200, 90, 60, 300], 12)
    monkeypatch.setattr(lagrange, "_MOST_STEPS", 1)
    with warnings.catch_warnings(action="error", category=ConvergenceWarning):
        settled = model.marginal_prevalence()
    monkeypatch.setattr(interior_point, "_MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="may be too narrow"):
        short = model.marginal_prevalence()
    assert short.upper - short.lower < settled.upper - settled.lower


def count_evaluations(monkeypatch, cls):
    points, evaluate = [], cls.__call__

    def counted(self, theta):
        points.append(theta)
        return evaluate(self, theta)

    monkeypatch.setattr(cls, "__call__", counted)
    return points


@pytest.mark.parametrize("specificity", [Validation(950, 1000), Validation(95, 100)])
def test_a_regular_interval_takes_a_few_evaluations(monkeypatch, specificity):
    X, y, _ = survey(50_000)
    model = MisclassLogit(sensitivity=Validation(180, 200), specificity=specificity).fit(X, y)
    points = count_evaluations(monkeypatch, Likelihood)
    model.marginal_prevalence()
    assert len(points) <= 10


def test_an_answer_does_not_depend_on_earlier_requests():
    fresh, used = (fit_groups([200, 12, 9, 510], 8) for _ in range(2))
    used.contrast("group", level=0.5)
    for model in (used, pickle.loads(pickle.dumps(used))):
        assert model.prevalence_by("group").equals(fresh.prevalence_by("group"))


def test_a_varying_accuracy_is_profiled_once_for_each_level_and_fit(monkeypatch):
    X, y, truth = survey(3000)
    verified = np.where(np.arange(len(y)) % 2, truth, np.nan)
    model = MisclassLogit(sensitivity=DependsOn("sex"), specificity=0.95)
    first = model.fit(X, y, verified=verified).accuracy_summary()
    kept = first.copy()
    first.iloc[:] = 0.0
    points = count_evaluations(monkeypatch, VaryingLikelihood)
    again = model.accuracy_summary()
    assert again.equals(kept)
    assert again.attrs == kept.attrs
    assert not points
    assert model.accuracy_summary(level=0.5)["lower"].iloc[0] > kept["lower"].iloc[0]
    assert not model.fit(X[:999], y[:999], verified=verified[:999]).accuracy_summary().equals(kept)


def test_a_remembered_accuracy_repeats_its_warnings():
    X, y, _ = survey(3000)
    rates = ByGroup("sex", {"F": Validation(90, 100), "M": Validation(85, 100)})
    model = MisclassLogit(sensitivity=rates, specificity=0.95).fit(
        X, y, cluster=np.maximum(np.arange(3000) - 2980, 0)
    )
    for _ in range(2):
        with pytest.warns(WeakIdentificationWarning, match="An error rate rests on"):
            model.accuracy_summary()
