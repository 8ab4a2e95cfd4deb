"""Coverage of the estimators' default intervals on synthetic surveys.

Pass names from STUDIES to run only those.
"""

import sys
import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from publish import publish
from scipy import special

from misclass import (
    BayesLogitExternal,
    BayesMisclassLogit,
    FitWarning,
    MisclassWarning,
    NewmanPrior,
    SamplingWarning,
)
from misclass._core.checks import draw_seed
from misclass.regression._estimators.lineup import line_up
from misclass.simulation import Scenario
from misclass.simulation._engine import run
from misclass.simulation._scenario import Study, World

LIKELIHOOD, LIU, STAN = 500, 200, 200
STATED = ["STD", "ML", "BC", "BEC"]
COUNTED = (FitWarning, SamplingWarning)
PREVALENCES, SIZES = (0.01, 0.06, 0.25), (500, 2000, 11_452)
# Six ages, two sexes, and a key population of one in four.
PEOPLE = pd.DataFrame(
    product(range(20, 80, 10), ["F", "M"], [0, 0, 0, 1]), columns=["age", "sex", "key"]
)
SLOPES = {"age": 0.035, "sex[M vs F]": 0.6, "key": 1.2}
TEST = {"sensitivity": 0.9, "specificity": 0.99}


def scenario(prevalence, size, **options):
    options = {**TEST, "covariates": PEOPLE, "coefficients": SLOPES, **options}
    return Scenario(size=size, prevalence=prevalence, **options)


def measure(scenarios, models, seed, stan=STAN):
    worlds = {label: World.of(scenario) for label, scenario in scenarios.items()}
    return run_each(worlds, models, draw_seed(seed), stan)


def run_each(worlds, models, seed, stan):
    """As ``simulate``, but its warning rate counts only the checks of fit and of sampling."""
    results = []
    for label, model in line_up(models, "recommended", 1, 1, {}).items():
        replicates = {"STD": LIKELIHOOD, "ML": LIKELIHOOD, "Liu": LIU}.get(label, stan)
        results.append(run(worlds, {label: model}, replicates, 0.95, -1, "auto", seed, COUNTED))
    return pd.concat(results)


def grid(sizes=SIZES, **options):
    return {(p, n): scenario(p, n, **options) for p, n in product(PREVALENCES, sizes)}


def percent(rows, digits=1):
    text = f"{100 * rows['coverage'].mean():.{digits}f}"
    failed = rows["failure_rate"].mean()
    return f"{text} ({100 * failed:.1f} failed)" if failed >= 0.0005 else text


def by_cell(results, describe=percent, quantities=("prevalence",)):
    """A row per prevalence and size, and a column per estimator."""
    rows = {}
    chosen = results[results["quantity"].isin(quantities)]
    for ((prevalence, size), label), part in chosen.groupby(["scenario", "estimator"], sort=False):
        names = {"Prevalence": f"{prevalence:.0%}", "n": f"{size:,}"}
        rows.setdefault((prevalence, size), names)[label] = describe(part)
    return pd.DataFrame(rows.values())


def with_bias(rows):
    return f"{percent(rows)} ({(rows['bias'] / rows['truth']).item():+z.0%})"


def with_width(rows):
    return f"{percent(rows)} [{100 * rows['width'].item():.1f}]"


def quietness(results):
    """By estimator: how often healthy data set off a check, and its width against STD's."""
    rows = results[results["quantity"] == "prevalence"]
    of_std = rows[rows["estimator"] == "STD"].set_index("scenario")["width"].to_dict()
    table = {}
    for label, part in rows.groupby("estimator", sort=False):
        widths = part["width"] / [of_std[scenario] for scenario in part["scenario"]]
        table[label] = {
            "Fits that warned": f"{part['warning_rate'].mean():.1%}",
            "In the worst cell": f"{part['warning_rate'].max():.1%}",
            "Greatest width against STD's": f"{widths.max():.2f}",
        }
    return pd.DataFrame(table).rename_axis("").reset_index()


def known():
    results = measure(grid(), ["STD", "ML", "Liu", "BC", "BEC"], seed=1)
    publish("known", by_cell(results, with_width))
    publish("quiet_known", quietness(results))
    publish("slopes", by_cell(results, quantities=list(SLOPES)))


def estimated():
    results = measure(grid(validation_sizes=(100, 500)), STATED, seed=2)
    publish("estimated", by_cell(results, with_width))
    publish("quiet_estimated", quietness(results))


def misstated():
    scenarios = grid(sizes=(2000,), assumed_sensitivity=0.95, assumed_specificity=0.995)
    publish("misstated", by_cell(measure(scenarios, STATED, seed=3), with_bias))


def priors():
    published = {"intercept": "shared", "max_indicator_sd": None}
    models = {
        "BEC, default": BayesMisclassLogit(**TEST),
        "BEC, published": BayesMisclassLogit(
            **TEST, prior=NewmanPrior(**published, covariates="raw")
        ),
        "BC, published": BayesLogitExternal(
            **TEST, prior=NewmanPrior(**published, covariates="centered")
        ),
    }
    scenarios = {key: s for key, s in grid(sizes=(2000, 11_452)).items() if key[0] < 0.1}
    publish("priors", by_cell(measure(scenarios, models, seed=4, stan=300), with_bias))


@dataclass(frozen=True)
class Villages(World):
    """40 villages in 4 strata, each at high or low risk; the key population is sampled triply."""

    def draw(self, rng):
        size, chance = self.scenario.size, 1 + 2 * PEOPLE["key"]
        X = PEOPLE.sample(size, replace=True, weights=chance, random_state=rng, ignore_index=True)
        village = np.arange(size) % 40
        eta = self.log_odds(X) + rng.choice([-0.5, 0.5], 40)[village]
        plan = {"survey_weight": 1 / (1 + 2 * X["key"]), "strata": village % 4, "cluster": village}
        truth = special.expit(self.log_odds(PEOPLE) + np.array([[-0.5], [0.5]])).mean()
        return Study(X, self.test(eta, rng), *self.accuracy(rng), plan, prevalence=truth)


@dataclass(frozen=True)
class Regions(World):
    """20 equal regions whose log odds differ with SD 0.5. Five go unsampled; the rest unevenly."""

    def draw(self, rng):
        census = PEOPLE.merge(pd.DataFrame({"region": range(20)}), how="cross")
        census["eta"] = self.log_odds(census) + rng.normal(0, 0.5, 20)[census["region"]]
        chance = np.maximum(census["region"] - 4, 0) * (1 + 2 * census["key"])
        rows = census.sample(self.scenario.size, replace=True, weights=chance, random_state=rng)
        y, truth = self.test(rows["eta"].to_numpy(), rng), special.expit(census["eta"]).mean()
        return Study(rows.drop(columns="eta"), y, *self.accuracy(rng), {}, {"X": census}, truth)


def designs():
    multilevel = {
        "BC": BayesLogitExternal(**TEST, random_effects=["region"]),
        "BEC": BayesMisclassLogit(**TEST, random_effects=["region"]),
    }
    rows = []
    for name, kind, models in (
        ("Clustered and weighted", Villages, ["STD", "ML", "Liu"]),
        ("Multilevel, post-stratified", Regions, multilevel),
    ):
        results = run_each({name: kind.of(scenario(0.06, 2000))}, models, seed=5, stan=200)
        for label, part in results.query("quantity == 'prevalence'").groupby(
            "estimator", sort=False
        ):
            rows.append({"Design": name, "Estimator": label, "Coverage": with_width(part)})
    publish("designs", pd.DataFrame(rows))


def many_terms():
    """Like a national serosurvey: 18 indicators, and about as many false positives as true."""
    levels = [list("abcdefghij")] * 2
    people = pd.DataFrame(product(*levels), columns=["age", "province"])
    effects = np.random.default_rng(0).normal(0, 0.3, (2, 9))
    slopes = {
        f"{name}[{level} vs a]": effect
        for name, row in zip(people, effects, strict=True)
        for level, effect in zip(levels[0][1:], row, strict=True)
    }
    common = {"covariates": people, "coefficients": slopes}
    rows = []
    for name, sizes in (("known", None), ("estimated", (100, 500))):
        scenarios = {(0.015, 4000): scenario(0.015, 4000, **common, validation_sizes=sizes)}
        results = measure(scenarios, STATED, seed=6)
        rows.append(by_cell(results, with_bias).iloc[:, 2:].assign(Accuracy=name))
    publish("many_terms", pd.concat(rows).set_index("Accuracy").reset_index())


STUDIES = [known, estimated, designs, many_terms, priors, misstated]

if __name__ == "__main__":
    warnings.simplefilter("always", MisclassWarning)
    for study in [s for s in STUDIES if s.__name__ in sys.argv[1:]] or STUDIES:
        study()
