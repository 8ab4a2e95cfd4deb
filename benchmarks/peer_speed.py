"""BEC against PyMC with nutpie: the least bulk ESS per CPU second, on the same posterior.

It needs the ``peer`` extra. The peer is written as a capable user would: counts per pattern,
standardised covariates, non-centred random intercepts, and nutpie's own defaults. Its compile time
is left out, while ours is the whole of ``fit`` on the raw table. Pass names from FITS to run only
those. The Belgian fit needs Herzog et al.'s serosurvey, whose path goes in BELGIUM_CSV.
"""

import sys
import time
from dataclasses import dataclass, field

import arviz as az
import numpy as np
import pandas as pd
from publish import publish
from ratios import BELGIUM
from scipy.special import expit
from threadpoolctl import threadpool_limits

from misclass import BayesMisclassLogit, NewmanPrior, Validation
from misclass.datasets import make_sti_cohort

CHAINS, DRAWS = 4, 1000
VALIDATED = {"sensitivity": Validation(90, 100), "specificity": Validation(495, 500)}


@dataclass(frozen=True)
class Fit:
    title: str
    target: float
    X: pd.DataFrame
    y: np.ndarray
    options: dict
    per_row: dict = field(default_factory=dict)
    rounds: int = 5

    def run(self, seed, **changes):
        model = BayesMisclassLogit(**self.options | changes, random_state=seed, progress=False)
        start = time.process_time()
        model.fit(self.X, self.y, **self.per_row)
        return model, time.process_time() - start


def cohort(title, target, specificity):
    survey = make_sti_cohort()
    accuracy = {"sensitivity": 0.975, "specificity": specificity}
    return Fit(title, target, survey[["age", "sex", "group"]], survey["hiv"], accuracy)


def known():
    return cohort("The cohort, known accuracy", 10, 0.999)


def validated():
    return cohort("The same, validated: the README's example", 4, Validation(1998, 2000))


def belgium():
    cells = pd.read_csv(BELGIUM).query("round == 1")
    options = {
        "sensitivity": Validation(154, 181),
        "specificity": Validation(322, 326),
        "random_effects": ["province", "age_cat"],
    }
    title, X = "Belgium, validated, random province and age", cells[["sex", "province", "age_cat"]]
    return Fit(title, 3, X, cells["pos"], options, {"trials": cells["n"]})


def results(rng, log_odds):
    return (rng.random(len(log_odds)) < 0.01 + 0.89 * expit(log_odds)).astype(int)


def households():
    rng = np.random.default_rng(0)
    home = np.repeat(np.arange(2000), 3)
    X = pd.DataFrame({"age": rng.integers(18, 80, 6000), "male": rng.random(6000) < 0.5})
    log_odds = -2.2 + 0.02 * (X["age"] - 48) + 0.3 * X["male"] + rng.normal(0, 1, 2000)[home]
    options = {**VALIDATED, "random_effects": ["household"]}
    title = "6,000 people in 2,000 random households, validated"
    return Fit(title, 2, X.assign(household=home), results(rng, log_odds), options, rounds=3)


def continuous():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((50_000, 8))).add_prefix("x")
    y = results(rng, X @ np.linspace(-0.5, 0.5, 8) - 2)
    return Fit("50,000 rows of 8 continuous covariates, validated", 15, X, y, VALIDATED, rounds=3)


FITS = [known, validated, belgium, households, continuous]


def compile_peer(fitted):
    """The same model, from the patterns and the prior of a fit."""
    import nutpie
    import pymc as pm

    sample = fitted._sample
    prior = fitted.prior_._scaled(sample)
    with pm.Model() as model:
        standard = pm.Normal("standard", shape=len(prior.mean))
        beta = pm.Deterministic("beta", prior.mean + np.linalg.inv(prior.root) @ standard)
        eta = np.ascontiguousarray(sample.matrix.T) @ beta
        codes = sample.split(sample.values)[1].astype(int)
        for column, code in zip(sample.group_columns, codes, strict=True):
            sd = pm.HalfNormal(f"{column.name}_sd", fitted.prior_.random_effect_scale)
            eta += sd * pm.Normal(f"{column.name}_z", shape=len(column.levels))[code]
        se, sp = (
            pm.Beta(name, rate.correct + 1, rate.total - rate.correct + 1)
            if isinstance(rate := getattr(fitted, name), Validation)
            else rate
            for name in ("sensitivity", "specificity")
        )
        chance = 1 - sp + (se + sp - 1) * pm.math.sigmoid(eta)
        if sample.people.max() == 1:
            pm.Bernoulli("positives", chance, observed=sample.positives.astype(int))
        else:
            people, positives = sample.people.astype(int), sample.positives.astype(int)
            pm.Binomial("positives", people, chance, observed=positives)
    return nutpie.compile_pymc_model(model)


def run_peer(compiled, fitted, seed):
    """Its draws under our names, its divergences, and its CPU seconds."""
    import nutpie

    start = time.process_time()
    trace = nutpie.sample(
        compiled,
        chains=CHAINS,
        draws=DRAWS,
        seed=seed,
        cores=1,
        save_warmup=False,
        progress_bar=False,
    )
    seconds = time.process_time() - start
    draws = {name: values.to_numpy() for name, values in trace.posterior.data_vars.items()}
    draws["coefficients"] = draws["beta"] @ fitted._sample.design.to_units.T
    for name in fitted.data_.random_effects:
        draws[f"{name}_intercept"] = draws[f"{name}_sd"][..., None] * draws[f"{name}_z"]
    return draws, int(trace.sample_stats["diverging"].sum()), seconds


def draws_of(model):
    posterior = model.to_arviz(pointwise=False).posterior.drop_vars("prevalence")
    return {name: values.to_numpy() for name, values in posterior.data_vars.items()}


def columns(draws, names):
    return np.concatenate([draws[name].reshape(CHAINS, DRAWS, -1) for name in names], axis=-1)


def bulk_ess(draws):
    return np.array([az.ess(column, method="bulk") for column in np.moveaxis(draws, -1, 0)])


def check_agreement(ours, theirs, our_ess, their_ess):
    """Means within five Monte Carlo errors, and SDs within a quarter."""
    sds = np.array([draws.std(axis=(0, 1)) for draws in (ours, theirs)])
    gap = np.abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / sds.mean(axis=0)
    assert (gap < 5 * np.sqrt(1 / our_ess + 1 / their_ess)).all(), gap.max()
    assert np.abs(np.log(sds[0] / sds[1])).max() < 0.25, sds


def measure(fit):
    """Where the default cuts the posterior, the peer's is our joint one, and both are timed."""
    first, _ = fit.run(0)
    priors = {"default": None, **({"joint": NewmanPrior(cut=False)} if first.prior_.cut else {})}
    compiled, names = compile_peer(first), list(draws_of(first))
    rates, divergences = {name: [] for name in (*priors, "peer")}, np.zeros(2, int)
    for seed in range(1, fit.rounds + 1):
        for label, prior in priors.items():
            model, seconds = fit.run(seed, prior=prior)
            ours = columns(draws_of(model), names)
            our_ess = bulk_ess(ours)
            rates[label].append(min(our_ess.min(), model.diagnostics_.ess_bulk) / seconds)
            divergences[0] += model.diagnostics_.divergences
        draws, diverged, seconds = run_peer(compiled, first, seed)
        theirs = columns(draws, names)
        their_ess = bulk_ess(theirs)
        rates["peer"].append(their_ess.min() / seconds)
        divergences[1] += diverged
        print(
            fit.title, {name: round(float(rate[-1]), 1) for name, rate in rates.items()}, flush=True
        )
        check_agreement(ours, theirs, our_ess, their_ess)
    ratios = {label: np.median(rates[label]) / np.median(rates["peer"]) for label in priors}
    joint = f" ({ratios['joint']:.1f}× uncut)" if "joint" in ratios else ""
    return {
        "Fit": fit.title,
        "Ratio": f"{ratios['default']:.1f}×{joint}",
        "Target": f"≥ {fit.target:g}×",
        "Result": "reached" if min(ratios.values()) >= fit.target else "**missed**",
        "Divergences, ours and the peer's": "{} and {}".format(*divergences),
    }


if __name__ == "__main__":
    chosen = [fit for fit in FITS if fit.__name__ in sys.argv[1:]]
    if not (chosen or BELGIUM.exists()):
        print("Skipped the Belgian fit: set BELGIUM_CSV to the serosurvey as a CSV file.")
        chosen = [fit for fit in FITS if fit is not belgium]
    with threadpool_limits(1):
        table = pd.DataFrame(measure(fit()) for fit in chosen or FITS)
    if chosen:
        print(table.to_string(index=False))
    else:
        publish("peer_speed", table)
