"""The stress panel's synthetic surveys with a smooth in age.

Run as a script, it measures what a smooth costs in width, and how often its sampling diverges.
"""

import joblib
import numpy as np
import pandas as pd
from publish import publish
from scipy import special
from stress_parts import AGES, Test, estimator, grid, spread_over
from threadpoolctl import threadpool_limits

from misclass._core.notices import collect_warnings

LOG_ODDS = {
    "line": -2.5 + 0.03 * (AGES - 45),
    "hump": -1.2 - 2.2 * (1 - np.exp(-(((AGES - 35) / 16) ** 2))),
    "row 4's hump": -2 - ((AGES - 35) / 16) ** 2,
}
# The population thins with age, and those of 60 and over are sampled four times as often.
CENSUS = grid(age=AGES).assign(people=np.linspace(3000, 1000, len(AGES)))
CHANCE = np.where(AGES >= 60, 4.0, 1.0)
KNOWN, VALIDATED = Test(0.9, 0.97), Test(0.9, 0.97, (100, 500))
SURVEYS = 100


def fit_oversampled(rng, label, shape, test, **options):
    tested = spread_over(rng, 4000, CENSUS["people"] * CHANCE)
    return test.fit_cells(
        rng, label, grid(age=AGES), special.expit(LOG_ODDS[shape]), tested, **options
    )


def old_oversampled(rng, label, test):
    model, risk = (
        fit_oversampled(rng, label, "hump", test, smooth=["age"]),
        special.expit(LOG_ODDS["hump"]),
    )
    truth = np.average(risk, weights=CENSUS["people"])
    yield "census", lambda: model.marginal_prevalence(CENSUS, weights="people"), truth
    if label == "BEC":
        yield "curve", lambda: model.prevalence_curve("age", values=AGES[::4]), risk[::4]


def row_four(rng, label):
    risk = special.expit(LOG_ODDS["row 4's hump"])
    tested = spread_over(rng, 10_000, np.ones(len(AGES)))
    model = VALIDATED.fit_cells(rng, label, grid(age=AGES), risk, tested, smooth=["age"], chains=2)
    yield "overall", model.marginal_prevalence, risk.mean()


def weighted_villages(rng, label):
    """Forty villages, whose risks scatter about the hump; the weights undo the oversampling."""
    cells, risk = grid(village=range(40), age=AGES), special.expit(LOG_ODDS["hump"])
    own = np.outer(rng.uniform(0.3, 1.7, 40), risk).ravel()
    tested = spread_over(rng, 4000, np.tile(CENSUS["people"] * CHANCE, 40))
    model = estimator(rng, label, sensitivity=0.9, specificity=0.97, smooth=["age"]).fit(
        cells[["age"]],
        KNOWN.positives(rng, own, tested),
        trials=tested,
        survey_weight=np.tile(1 / CHANCE, 40),
        cluster=cells["village"],
    )
    yield "overall", model.marginal_prevalence, np.average(risk, weights=CENSUS["people"])
    yield "curve", lambda: model.prevalence_curve("age", values=AGES[::4]), risk[::4]


def _both_fits(shape, test, seed):
    """One survey's post-stratified prevalence by a line and by a smooth, and the latter's run."""
    with threadpool_limits(1), collect_warnings():
        line, smooth = (
            fit_oversampled(np.random.default_rng([24, seed]), "BEC", shape, test, smooth=columns)
            for columns in (None, ["age"])
        )
        a, b = (m.marginal_prevalence(CENSUS, weights="people") for m in (line, smooth))
    repeated, diverged = smooth.sampler_.target_accept > 0.95, smooth.diagnostics_.divergences > 0
    return a.estimate, b.estimate, a.upper - a.lower, b.upper - b.lower, repeated, diverged


def _costs(parallel):
    for shape, test in (("line", KNOWN), ("line", VALIDATED), ("hump", KNOWN)):
        tasks = (joblib.delayed(_both_fits)(shape, test, seed) for seed in range(SURVEYS))
        line, smooth, narrow, wide, repeated, diverged = np.mean(parallel(tasks), axis=0)
        truth = np.average(special.expit(LOG_ODDS[shape]), weights=CENSUS["people"])
        yield {
            "Truth": f"A {shape}",
            "Accuracy": "Validated" if test.validation else "Known",
            "Bias of the line, %": f"{100 * (line / truth - 1):+z.1f}",
            "Bias of the smooth, %": f"{100 * (smooth / truth - 1):+z.1f}",
            "Width, smooth over line": f"{wide / narrow:.3f}",
            "Repeated, %": f"{100 * repeated:.0f}",
            "Diverged, %": f"{100 * diverged:.0f}",
        }


if __name__ == "__main__":
    with joblib.Parallel(n_jobs=-1) as parallel:
        publish("smooth", pd.DataFrame(_costs(parallel)))
