"""Speed against peers, as ratios of medians from one run, at equal answers.

Pass names of the functions in SECTIONS to run only those; the evidence page is then left alone.
The NLSY rows need that data set, whose path goes in the NLSY_CSV environment variable.
"""

import os
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from limits_speed import limits
from numpy.testing import assert_allclose
from publish import publish
from ratios import race, row
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from startup_speed import startup

import misclass
from misclass import LiuLogistic, MisclassLogit, StandardRGLogit
from misclass.datasets import make_sti_cohort

ACCURACY = {"sensitivity": 0.964, "specificity": 0.974}


def matrix(X):
    return sm.add_constant(pd.get_dummies(X, drop_first=True).to_numpy(float))


def logit(y, design):
    return sm.Logit(y, design).fit(disp=0).params


def survey_rows():
    rng = np.random.default_rng(0)
    X = make_sti_cohort().drop(columns="syphilis").sample(200_000, replace=True, random_state=0)
    design = matrix(X)
    risk = expit(design @ [-6, 0.07, 2, 2, 0.6, 1, 1.5, 1.5, 1.8])
    y = (rng.random(len(X)) < 0.026 + 0.938 * risk).astype(int)
    models = StandardRGLogit(**ACCURACY), MisclassLogit(**ACCURACY), LiuLogistic()
    seconds, results = race(lambda: logit(y, design), *(lambda m=m: m.fit(X, y) for m in models))
    assert_allclose(np.sort(models[0].coef_[0]), np.sort(results[0][1:]), rtol=1e-6)
    for label, own, target in zip(("STD", "ML", "Liu"), seconds[1:], (0.5, 0.5, 1), strict=True):
        yield row(f"{label}, 200,000 survey rows: time", "statsmodels", own / seconds[0], target)


def continuous(rows, columns=8):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, columns))
    return X, (rng.random(rows) < expit(X @ np.linspace(-0.5, 0.5, columns) - 2)).astype(int)


def million_rows():
    X, y = continuous(1_000_000)
    design, peer = (
        sm.add_constant(X),
        LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-8),
    )
    model = StandardRGLogit(**ACCURACY)
    seconds, results = race(
        lambda: model.fit(X, y), lambda: logit(y, design), lambda: peer.fit(X, y)
    )
    assert_allclose([results[1][1:], peer.coef_[0]], [model.coef_[0]] * 2, atol=1e-6)
    faster = "statsmodels" if seconds[1] < seconds[2] else "scikit-learn"
    yield row(
        "STD, 1,000,000 continuous rows: time",
        f"{faster}, the faster peer",
        seconds[0] / seconds[1:].min(),
        1,
    )


def nlsy():
    path = Path(
        os.environ.get("NLSY_CSV", Path(__file__).parents[2] / "shared/data/nlsy_marijuana.csv")
    )
    if not path.exists():
        print("Skipped the NLSY rows: set NLSY_CSV to logistic4p's nlsy data as a CSV file.")
        return
    table = pd.read_csv(path)
    X, y = table.drop(columns="marijuana"), table["marijuana"].to_numpy()
    design, structures = matrix(X), ("fp", "fn", "equal", "both")
    fits = (lambda e=e: LiuLogistic(errors=e).fit(X, y) for e in structures)
    seconds, _ = race(lambda: logit(y, design), *fits, rounds=21)
    for errors, own in zip(structures, seconds[1:], strict=True):
        yield row(f"Liu `{errors}`, NLSY: time", "statsmodels", own / seconds[0], 10)


def scaling():
    model, sizes = StandardRGLogit(**ACCURACY), (10**5, 10**6, 10**7)
    tables = [continuous(rows) for rows in sizes]
    seconds, _ = race(*(lambda table=table: model.fit(*table) for table in tables))
    for rows, ratio in zip(sizes[1:], seconds[1:] / seconds[:-1], strict=True):
        yield row(f"STD, {rows:,} continuous rows: time", "a tenth of them", ratio, 12)
    X, y = tables[-1]
    tracemalloc.start()
    StandardRGLogit(**ACCURACY).fit(X, y).marginal_prevalence()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield row(
        "STD, 10,000,000 rows: peak memory added", "the input", peak / (X.nbytes + y.nbytes), 4
    )


SECTIONS = [survey_rows, million_rows, nlsy, limits, startup, scaling]

if __name__ == "__main__":
    warnings.simplefilter("ignore", misclass.WeakIdentificationWarning)
    warnings.simplefilter("ignore", misclass.FitWarning)
    chosen = [section for section in SECTIONS if section.__name__ in sys.argv[1:]]
    table = pd.DataFrame(found for section in chosen or SECTIONS for found in section())
    if chosen:
        print(table.to_string(index=False))
    else:
        publish("speed", table)
