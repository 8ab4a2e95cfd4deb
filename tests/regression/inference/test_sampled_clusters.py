"""Random intercepts whose levels are a sample, or are absent from a table; and Bayesian ratios."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from synthetic import BAYESIAN, build

from misclass import BayesMisclassLogit, MisclassWarning, compare

PERFECT = {"sensitivity": 1, "specificity": 1}
CELLS = pd.DataFrame({"village": np.repeat(np.arange(30), 2), "male": [0, 1] * 30})
TESTED = np.full(60, 30)
RNG = np.random.default_rng(0)
POSITIVES = RNG.binomial(30, expit(-1.5 + 0.4 * CELLS["male"] + RNG.normal(0, 0.9, 30).repeat(2)))


@pytest.fixture(scope="module")
def sampled():
    model = build(BayesMisclassLogit, **PERFECT, random_effects=["village"])
    return model.fit(CELLS, POSITIVES, trials=TESTED, cluster=CELLS["village"].astype(str))


def test_cluster_gives_the_error_of_a_mean_of_villages(sampled):
    shares = POSITIVES.reshape(30, 2).sum(axis=1) / 60
    got = sampled.marginal_prevalence()
    assert got.std_error == pytest.approx(shares.std(ddof=1) / np.sqrt(30), rel=0.15)
    assert sampled.marginal_prevalence(CELLS).std_error < got.std_error / 2
    assert sampled.prevalence_by("male")["std_error"].min() > 0.8 * got.std_error
    assert sampled.prevalence_by("village")["std_error"].max() < 0.07


@pytest.mark.parametrize("cls", BAYESIAN)
def test_without_cluster_it_warns_once(cls):
    model = build(cls, **PERFECT, random_effects=["village"]).fit(CELLS, POSITIVES, trials=TESTED)
    for request in (model.marginal_prevalence, lambda: model.prevalence_by("male")):
        with pytest.warns(MisclassWarning, match="levels of 'village'.*as cluster") as caught:
            request()
        assert len(caught) == 1
    model.marginal_prevalence(CELLS), model.prevalence_by("village"), model.to_arviz()


def test_a_census_without_the_column_averages_over_its_distribution(sampled):
    draws = sampled.to_arviz().posterior
    eta = draws["coefficients"].sum("term").to_numpy().reshape(-1, 1)
    normal = np.random.default_rng(0).standard_normal((len(eta), 500))
    expected = expit(eta + draws["village_sd"].to_numpy().reshape(-1, 1) * normal).mean()
    men = pd.DataFrame({"male": [1]})
    assert sampled.marginal_prevalence(men).estimate == pytest.approx(expected, rel=0.003)
    adjusted = sampled.prevalence_by("village", men, adjusted=True).loc[3, "estimate"]
    assert adjusted == sampled.marginal_prevalence(men.assign(village=3)).estimate
    with pytest.raises(ValueError, match="Did you mean 'Village'"):
        sampled.marginal_prevalence(men.assign(Village=3))


def test_the_column_under_another_name_is_not_averaged_over_in_silence(sampled):
    with pytest.raises(ValueError, match="reset_index"):
        sampled.marginal_prevalence(CELLS.set_index("village"))
    with pytest.warns(MisclassWarning, match="'place' holds those levels"):
        sampled.marginal_prevalence(CELLS.rename(columns={"village": "place"}))


def test_a_group_of_few_sampled_clusters_warns():
    model = build(BayesMisclassLogit, **PERFECT, random_effects=["village"], chains=2)
    cells = CELLS.assign(island=CELLS["village"] == 0)
    model.fit(cells, POSITIVES, trials=TESTED, cluster=CELLS["village"])
    with pytest.warns(MisclassWarning, match="island is True rests on 1 of the sampled"):
        model.prevalence_by("island")


def test_cluster_must_be_a_random_effect():
    model = build(BayesMisclassLogit, random_effects=["village"])
    with pytest.raises(ValueError, match=r"cluster must group the rows.*'village'"):
        model.fit(CELLS, POSITIVES, trials=TESTED, cluster=CELLS["village"] // 2)


def test_a_comparison_passes_cluster_on(sampled):
    result = compare(
        CELLS,
        POSITIVES,
        **PERFECT,
        models={"BEC": sampled},
        trials=TESTED,
        cluster=CELLS["village"],
        population=pd.DataFrame({"male": [0, 1]}),
    )
    assert not result.notes
    crude, bec = result.estimates.values()
    assert bec.std_error == pytest.approx(crude.std_error, rel=0.3)


def test_a_ratio_is_the_posterior_median():
    model = build(BayesMisclassLogit).fit(pd.DataFrame({"x": [0, 1]}), [14, 60], trials=[200, 200])
    intercept, slope = model.to_arviz().posterior["coefficients"].to_numpy().reshape(-1, 2).T
    ratios = expit(intercept + slope) / expit(intercept)
    assert model.contrast("x")["estimate"].item() == pytest.approx(np.median(ratios), rel=0.002)
    assert ratios.mean() > 1.2 * np.median(ratios)
