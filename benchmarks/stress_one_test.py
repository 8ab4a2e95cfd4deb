"""The stress panel's synthetic surveys with one test of constant accuracy."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from stress_parts import (
    AGES,
    PERFECT,
    USUAL,
    VALIDATED,
    Test,
    grid,
    over_normal,
    serosurvey_cells,
    spread_over,
)

from misclass import (
    LiuLogistic,
)


def hot_district(rng, label, risk, name, test=VALIDATED):
    cells = pd.DataFrame({"district": [name, *(f"District {i}" for i in range(11))]})
    model = test.fit_cells(rng, label, cells, [risk] + [0.16] * 11, [60] + [200] * 11)
    yield "that district", lambda: model.prevalence_by("district").loc[[name]], risk


def many_sites(rng, label):
    cells = grid(exposed=[0, 1], site=[f"s{i}" for i in range(40)])
    tested = spread_over(rng, 600, np.where(cells["exposed"], 0.4, 0.6))
    risks = expit([-3.5, -3.5 + np.log(20)])
    model = Test(0.9, 0.97).fit_cells(rng, label, cells, risks[cells["exposed"]], tested)
    yield "ratio", lambda: model.contrast("exposed"), risks[1] / risks[0]
    yield "odds ratio", lambda: model.summary().loc[["exposed"]], np.log(20)
    yield "unexposed", lambda: model.prevalence_by("exposed").loc[[0]], risks[0]


def serosurvey(rng, label, prevalence, sd, validated, two_valued=False):
    cells, risk = serosurvey_cells(rng, prevalence, sd, two_valued)
    test = Test(0.85, 0.988, (181, 326) if validated else None)
    model = test.fit_cells(rng, label, cells, risk, 20)
    yield "overall", model.marginal_prevalence, prevalence
    if not two_valued:
        by_province = risk.reshape(11, -1).mean(axis=1)
        yield "provinces", lambda: model.prevalence_by("province"), by_province


def curved_age(rng, label, shape):
    eta = np.where(AGES >= 65, -1.6, -3.8) if shape == "step" else -2 - ((AGES - 35) / 16) ** 2
    tested = spread_over(rng, 10_000, np.ones(len(AGES)))
    model = Test(0.9, 0.97, (100, 500)).fit_cells(rng, label, grid(age=AGES), expit(eta), tested)
    yield "overall", model.marginal_prevalence, expit(eta).mean()


def mild_curvature(rng, label):
    def risk(x):
        return expit(-1 + 2 * x - 0.3 * x**2)

    x = rng.standard_normal(10_000)
    model = LiuLogistic().fit(pd.DataFrame({"x": x}), PERFECT.positives(rng, risk(x)))
    yield "overall", model.marginal_prevalence, over_normal(risk)


def heavy_weights(rng, label, sigma):
    prevalence, weight = 0.03, np.r_[np.full(40, 25), np.ones(1000)]
    if sigma is not None:
        prevalence, weight = 0.02, rng.lognormal(0, sigma, 1000)
    test, X = Test(0.95, 0.998), pd.DataFrame({"male": rng.integers(2, size=len(weight))})
    y = test.positives(rng, np.full(len(weight), prevalence))
    model = test.model(rng, label).fit(X, y, survey_weight=weight)
    yield "overall", model.marginal_prevalence, prevalence


def small_domain(rng, label, weight):
    """At 10%, none of the 25 is positive in one survey in fourteen."""
    X = pd.DataFrame({"remote": np.arange(525) < 25})
    y = PERFECT.positives(rng, np.where(X["remote"], 0.1, 0.2))
    model = PERFECT.model(rng, label).fit(X, y, survey_weight=np.where(X["remote"], weight, 1))
    yield "that domain", lambda: model.prevalence_by("remote").iloc[1:], 0.1
    yield "ratio", lambda: model.contrast("remote"), 0.5
    yield "difference", lambda: model.contrast("remote", kind="difference"), -0.1


def villages(rng, label, declared):
    cells = grid(village=range(30), male=[0, 1])
    risk = expit(-2 + 0.4 * cells["male"] + rng.normal(0, 0.9, 30)[cells["village"]])
    tested, cluster = np.full(60, 30), cells["village"] if declared else None
    model = USUAL.model(rng, label, random_effects=["village"])
    model.fit(cells, USUAL.positives(rng, risk, tested), trials=tested, cluster=cluster)
    truth = over_normal(lambda z: (expit(-2 + 0.9 * z) + expit(-1.6 + 0.9 * z)) / 2)
    yield "overall", model.marginal_prevalence, truth
    if declared:
        yield (
            "a census without villages",
            lambda: model.marginal_prevalence(grid(male=[0, 1])),
            truth,
        )


def outside_the_formula(rng, label):
    cells = grid(region=list("abcde"), sex=["F", "M"])
    risk = np.where(cells["region"] == "a", 0.18, 0.05)
    model = USUAL.fit_cells(rng, label, cells, risk, 300, formula="sex")
    yield "that region", lambda: model.prevalence_by("region", cells).loc[["a"]], 0.18


def missing_interaction(rng, label):
    cells = grid(region=list("abcd"), sex=["F", "M"])
    model = USUAL.fit_cells(rng, label, cells, [0.05, 0.25, *[0.1] * 6], 500)
    yield "that cell", lambda: model.prevalence_by(["region", "sex"]).iloc[:1], 0.05


def rounds_as_a_slope(rng, label):
    cells = grid(round=[1, 2, 3], sex=["F", "M"])
    model = USUAL.fit_cells(rng, label, cells, np.repeat([0.03, 0.1, 0.08], 2), 750)
    yield "round 2", lambda: model.prevalence_by("round").loc[[2]], 0.1


def wrong_link(rng, label):
    cells = grid(age=AGES, male=[0, 1])
    risk = expit(-3.2 + 0.05 * (cells["age"] - 45) + 0.7 * cells["male"]).to_numpy()
    tested = spread_over(rng, 10_000, np.ones(len(cells)))
    model = Test(0.9, 0.95).fit_cells(rng, label, cells, risk, tested)
    yield "ages", lambda: model.prevalence_by("age"), risk.reshape(-1, 2).mean(axis=1)


def confounded_clinic(rng, label):
    """One small clinic of fifteen has older patients and, at any age, triple odds."""
    cells = grid(clinic=[f"c{i:02}" for i in range(15)], age=range(20, 80, 10))
    first = cells["clinic"] == "c00"
    eta = -2 + 0.03 * (cells["age"] - 45)
    chances = np.where(first, cells["age"] / 90, 1)
    tested = spread_over(rng, 3000, chances)
    model = USUAL.fit_cells(rng, label, cells, expit(eta + np.log(3) * first), tested)
    truth = np.average(expit(eta + np.log(3)), weights=chances)
    yield "that clinic", lambda: model.prevalence_by("clinic", adjusted=True).iloc[:1], truth


def residual_confounding(rng, label):
    """Exposure does nothing, but it and the risk both peak in middle age."""
    cells = grid(age=AGES, exposed=[0, 1])
    middle = np.exp(-(((cells["age"] - 48) / 12) ** 2))
    exposure, risk = 0.1 + 0.7 * middle, expit(-2.8 + 1.6 * middle)
    tested = spread_over(rng, 4000, np.where(cells["exposed"], exposure, 1 - exposure))
    model = USUAL.fit_cells(rng, label, cells, risk, tested)
    yield "adjusted", lambda: model.prevalence_by("exposed", adjusted=True), risk.mean()
    yield "ratio", lambda: model.contrast("exposed"), 1.0


def census_after_a_hump(rng, label):
    cells, risk = grid(age=AGES), expit(-1.5 - ((AGES - 45) / 20) ** 2)
    model = USUAL.fit_cells(rng, label, cells, risk, spread_over(rng, 4000, AGES**2))
    truth = np.average(risk, weights=85 - AGES)
    yield "the census", lambda: model.marginal_prevalence(cells, weights=85 - AGES), truth


def a_group_near_the_floor(rng, label):
    """One of three large groups shows that the specificity is better than its validation can."""
    cells = grid(group=list("abc"), sex=["F", "M"])
    risk = np.repeat([0.005, 0.05, 0.15], 2)
    model = Test(0.9, 0.98, (100, 100)).fit_cells(rng, label, cells, risk, 1000)
    yield "overall", model.marginal_prevalence, risk.mean()
    yield "difference", lambda: model.contrast("group", kind="difference").iloc[:1], 0.045


def lonely_strata(rng, label):
    """40 strata of two clusters, but six have one; clusters of 25 people have unequal weights."""
    X = pd.DataFrame({"male": rng.integers(2, size=74 * 25)})
    unit = np.arange(len(X)) // 25
    y = USUAL.positives(rng, expit(logit(0.08) + rng.normal(0, 0.5, 74)[unit]))
    weight = rng.lognormal(0, 0.7, 74)[unit]
    model = USUAL.model(rng, label).fit(
        X, y, survey_weight=weight, strata=unit % 40, cluster=unit // 40, lonely_clusters="center"
    )
    truth = over_normal(lambda z: expit(logit(0.08) + 0.5 * z))
    yield "overall", model.marginal_prevalence, truth
    yield "ratio", lambda: model.contrast("male"), 1.0


def households(rng, label):
    """900 people in households of three, whose log odds differ with SD 1."""
    home, male = np.repeat(np.arange(300), 3), rng.random(900) < 0.5
    risk = expit(-2 + 0.5 * male + rng.normal(size=300)[home])
    model = VALIDATED.model(rng, label, random_effects=["home"])
    model.fit(pd.DataFrame({"male": male, "home": home}), VALIDATED.positives(rng, risk))
    yield "overall", model.marginal_prevalence, risk.mean()
    yield "odds ratio", lambda: model.summary()[1:], 0.5
    yield "SD", lambda: model.random_effects_summary()[:1], 1.0


def heavy_among_the_exposed(rng, label):
    """Exposure does nothing, and in a sixth of the surveys no heavy person is positive."""
    X = pd.DataFrame({"exposed": np.arange(2000) % 2})
    weight = np.where((X["exposed"] == 1) & (X.index < 80), 25, 1)
    y = USUAL.positives(rng, np.full(len(X), 0.04))
    model = USUAL.model(rng, label).fit(X, y, survey_weight=weight)
    yield "odds ratio", lambda: model.summary()[1:], 0.0


def slopes_beside_areas(rng, label):
    """Weak effects, and more false positives than true."""
    cells = grid(area=range(10), **{name: [0, 1] for name in "abcd"})
    slopes = (cells[list("abcd")] - 0.5) @ rng.normal(0, 0.2, 4)
    risk = expit(logit(0.015) + slopes + rng.normal(0, 0.15, 10)[cells["area"]])
    test = Test(0.9, 0.98, (100, 500))
    model = test.fit_cells(rng, label, cells, risk, 25, random_effects=["area"])
    yield "overall", model.marginal_prevalence, risk.mean()


def unlike_areas(rng, label):
    """The areas with fewest positives say more of the specificity than its validation does."""
    cells = grid(area=range(30), a=[0, 1], b=[0, 1])
    risk = expit(-4 + 0.7 * cells["a"] + rng.normal(0, 1.5, 30)[cells["area"]])
    test = Test(0.9, 0.98, (100, 100))
    model = test.fit_cells(rng, label, cells, risk, 75, random_effects=["area"], chains=2)
    yield "overall", model.marginal_prevalence, risk.mean()
    yield "SD", lambda: model.random_effects_summary()[:1], 1.5
