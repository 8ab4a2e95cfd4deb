"""BC and BEC against importance sampling and quadrature."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from posteriors import assert_same_distribution, importance_sample
from scipy import stats
from scipy.special import expit
from synthetic import BAYESIAN, SE, SP, build, coefficients, design, loglik, survey

from misclass import (
    BayesLogitExternal,
    BayesMisclassLogit,
    NewmanPrior,
    NormalPrior,
    SamplingWarning,
    Validation,
    WeakIdentificationWarning,
)


def log_prior(name, beta, matrix):
    """Each prior, written from its definition in the covariates' own units."""
    newman = np.pi / 3  # three terms
    at_mean, slopes, sd = beta @ matrix.mean(axis=0), beta[:, 1:], matrix.std(axis=0)[1:]
    if name == "learnt":
        scale = np.linspace(0.005, 6, 600)[:, None]
        variance, squares = (newman * scale) ** 2, ((slopes * sd) ** 2).sum(axis=1)
        # The joint density of the two slopes, which are independent normals.
        mixed = stats.norm.pdf(scale) / (2 * np.pi * variance) * np.exp(-squares / (2 * variance))
        return np.log(mixed.sum(axis=0)) + stats.norm.logpdf(at_mean, 0, np.pi / np.sqrt(3))
    z = {
        "default": (at_mean / (np.pi / np.sqrt(3)), slopes * sd / newman),
        "capped": (at_mean / (np.pi / np.sqrt(3)), slopes / [newman / sd[0], 0.2]),
        "centered": (at_mean / newman, slopes / newman),
        "raw": (beta[:, 0] / newman, slopes / newman),
        "normal": ((beta[:, 0] + 2) / 0.5, (slopes - [0, -1]) / [2.5, 0.3]),
    }[name]
    return -0.5 * (np.column_stack(z) ** 2).sum(axis=1)


PRIORS = {
    "default": None,
    "learnt": NewmanPrior(learn_scale=True),
    "capped": NewmanPrior(max_indicator_sd=0.2),
    "centered": NewmanPrior(intercept="shared", covariates="centered", max_indicator_sd=None),
    "raw": NewmanPrior(intercept="shared", covariates="raw", max_indicator_sd=None),
    "normal": NormalPrior(
        mean=[0, -1], sd={"sex[M vs F]": 0.3}, intercept_mean=-2, intercept_sd=0.5
    ),
}


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("cls", BAYESIAN)
def test_posterior_matches_importance_sampling(cls, prior):
    X, y, _ = survey(200)
    matrix, external = design(X), cls is BayesLogitExternal
    accuracy = (1, 1) if external else (SE, SP)
    draws, weights = importance_sample(
        lambda b: loglik(b, matrix, y, *accuracy) + log_prior(prior, b, matrix), [-2, 0.03, 0]
    )
    model = build(cls, prior=PRIORS[prior]).fit(X, y)
    for term, (_, row) in enumerate(model.summary().iterrows()):
        assert_same_distribution(row, draws[:, term], weights)
    prevalence = expit(draws @ matrix.T).mean(axis=1)
    if external:
        prevalence = (prevalence + SP - 1) / (SE + SP - 1)
    assert_same_distribution(model.marginal_prevalence(X), prevalence, weights)


@pytest.mark.parametrize("with_verified", [False, True])
def test_sampled_rates_match_importance_sampling(with_verified):
    X, y, truth = survey(250)
    matrix = design(X)
    checked = (np.arange(250) % np.where(y, 2, 8) == 0) & with_verified

    def log_density(theta):
        beta, se, sp = theta[:, :3], expit(theta[:, 3:4]), expit(theta[:, 4:])
        risk = expit(beta @ matrix.T)
        case, other = risk * np.where(y, se, 1 - se), (1 - risk) * np.where(y, 1 - sp, sp)
        chance = np.where(checked, np.where(truth, case, other), case + other)
        rates = 28 * np.log(se) + 4 * np.log1p(-se) + 58 * np.log(sp) + 4 * np.log1p(-sp)
        return np.log(chance).sum(axis=1) + rates[:, 0] + log_prior("default", beta, matrix)

    draws, weights = importance_sample(log_density, [-3, 0.05, 0.5, 2, 2.5])
    model = build(
        BayesMisclassLogit, sensitivity=Validation(27, 30), specificity=Validation(57, 60)
    ).fit(X, y, verified=np.where(checked, truth, np.nan) if with_verified else None)
    rates = model.accuracy_summary()
    assert_same_distribution(rates.loc["sensitivity"], expit(draws[:, 3]), weights)
    assert_same_distribution(rates.loc["specificity"], expit(draws[:, 4]), weights)
    prevalence = expit(draws[:, :3] @ matrix.T).mean(axis=1)
    assert_same_distribution(model.marginal_prevalence(X), prevalence, weights)


def test_santa_clara():
    """The figures are by quadrature; the tolerances are four Monte Carlo errors."""
    model = build(
        BayesMisclassLogit,
        sensitivity=Validation(103, 122),
        specificity=Validation(399, 401),
        formula="1",
    ).fit(pd.DataFrame(index=[0]), [50], trials=[3330])
    got = model.marginal_prevalence()
    assert model.diagnostics_.divergences == 0
    assert got.estimate == pytest.approx(0.010371, abs=4e-4)
    assert_allclose([got.lower, got.upper], [0.001326, 0.018904], atol=8e-4)


def test_vague_rates_are_sampled_with_their_sum_above_one():
    """With one person's worth of data the posterior is nearly the truncated prior."""
    with pytest.warns(UserWarning, match="cannot identify"):
        model = build(
            BayesMisclassLogit,
            sensitivity=Validation(1, 2),
            specificity=Validation(1, 2),
            formula="1",
        ).fit(pd.DataFrame(index=[0]), [1], trials=[2])
    posterior = model.to_arviz().posterior
    assert (posterior["sensitivity"] + posterior["specificity"]).min() > 1
    rng = np.random.default_rng(0)
    se, sp, prevalence = rng.beta(2, 2, 10**5), rng.beta(2, 2, 10**5), rng.random(10**5)
    p = 1 - sp + (se + sp - 1) * prevalence
    weights = p * (1 - p) * (se + sp > 1)
    for name, draws in (("sensitivity", se), ("specificity", sp)):
        assert_same_distribution(model.accuracy_summary().loc[name], draws, weights / weights.sum())


@pytest.mark.parametrize("cls", BAYESIAN)
def test_the_interval_counts_the_sampling_of_the_covariates(cls):
    X, y, _ = survey(4000, beta=np.array([-10, 0.2, 1]), se=1, sp=1)
    model = build(cls, sensitivity=1, specificity=1).fit(X, y)
    plain = np.sqrt(y.var() / len(y))
    assert model.marginal_prevalence().std_error == pytest.approx(plain, rel=0.05)
    assert model.marginal_prevalence(X).std_error < 0.7 * plain


@pytest.mark.parametrize("cls", BAYESIAN)
def test_silent_repeatable_and_picklable(cls, capfd, tmp_path):
    X, y, _ = survey(500)
    model = build(cls, formula="bs(age, df=4) + sex").fit(X, y)
    assert capfd.readouterr() == ("", "")
    assert set(model.diagnostics_) == {"r_hat", "ess_bulk", "ess_tail", "divergences"}
    again = build(cls, formula=model.formula).fit(X, y)
    assert model.marginal_prevalence() == again.marginal_prevalence()
    other = build(cls, formula=model.formula, random_state=2**32).fit(X, y)
    assert not np.array_equal(coefficients(model), coefficients(other))

    (tmp_path / "model").write_bytes(pickle.dumps((model, X)))
    code = (
        "import pickle, sys; m, X = pickle.load(open(sys.argv[1], 'rb'));"
        "print(m.marginal_prevalence(X).upper)"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "model"], capture_output=True)
    assert float(done.stdout) == model.marginal_prevalence(X).upper


def test_a_short_run_warns_with_a_remedy():
    with pytest.warns(SamplingWarning, match="raise draws"):
        build(BayesMisclassLogit, draws=20).fit(*survey(300)[:2])


def test_to_arviz_holds_named_draws():
    model = build(BayesMisclassLogit, chains=2).fit(*survey(500)[:2])
    data = model.to_arviz()
    draws = data.posterior["coefficients"]
    assert draws.shape == (2, 1000, 3)
    assert_array_equal(draws["term"], model.summary().index)
    assert_allclose(draws.mean(("chain", "draw")), coefficients(model))
    assert float(data.posterior["prevalence"].mean()) == pytest.approx(
        model.marginal_prevalence().estimate
    )
    assert data.sample_stats["diverging"].shape == (2, 1000)


def test_cmdstan_gives_the_same_posterior(cmdstan):
    X, y, _ = survey(500)
    ours, theirs = (
        build(BayesMisclassLogit, backend=backend).fit(X, y).marginal_prevalence()
        for backend in ("stanli", "cmdstan")
    )
    assert ours.estimate == pytest.approx(theirs.estimate, abs=0.15 * ours.std_error)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chains": 0}, "chains"),
        ({"target_accept": 1.5}, "target_accept"),
        ({"warmup": -1}, "warmup"),
        ({"backend": "pystan"}, "backend"),
        ({"random_state": -1}, "random_state"),
        ({"prior": "newman"}, "prior must be"),
        ({"prior": NormalPrior(sd=[1, 2, 3])}, "3 values.*2 slopes"),
        ({"prior": NormalPrior(mean={"agee": 1})}, "Did you mean 'age'"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(BayesMisclassLogit, **options).fit(*survey(100)[:2])


@pytest.mark.filterwarnings("ignore::misclass.AccuracyConflictWarning")
def test_many_small_effects_are_not_explained_away_as_false_positives():
    """The prevalence is 6% in all 100 cells."""
    cells = pd.MultiIndex.from_product([list("abcdefghij")] * 2, names=["age", "town"]).to_frame()
    tested = np.full(100, 40)
    positives = np.random.default_rng(0).binomial(tested, 0.01 + 0.89 * 0.06)
    model = build(BayesMisclassLogit, specificity=Validation(99, 100))
    got = model.fit(cells, positives, trials=tested).marginal_prevalence()
    assert got.lower < 0.06 < got.upper
    with pytest.warns(WeakIdentificationWarning, match="learn_scale=True"):
        model.set_params(prior=NewmanPrior(learn_scale=False)).fit(cells, positives, trials=tested)
    assert model.marginal_prevalence().upper < 0.05
