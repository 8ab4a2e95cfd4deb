"""A Stan program with a known posterior, for testing how programs are run."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

from misclass.stan._settings import Settings

SHORT = Settings(chains=2, draws=50, warmup=50, target_accept=0.8, seed=1)
LONG = Settings(chains=4, draws=1000, warmup=300, target_accept=0.8, seed=1)
STATS = {"lp", "diverging", "tree_depth", "n_steps", "step_size", "energy", "acceptance_rate"}

# Conjugate, so the truth is known: p is Beta(1 + Σy, 1 + Σ(n − y)) and m is N(centre, spread).
TOY = """
data {
  int<lower=0> N, K;  // rows; { a brace in a comment
  array[N] int<lower=0> n;
  array[N] int<lower=0> y;
  matrix[2, 3] centre;
  real<lower=0> spread;
}
parameters {
  real<lower=0, upper=1> p;
  matrix[2, 3] m;
  vector[K] extra;
  array[K] real<lower=p, upper=1> bounded;
}
transformed parameters {
  vector[K] doubled = 2 * extra;
}
model {
  if (N > 0) y ~ binomial(n, p);
  to_vector(m) ~ normal(to_vector(centre), spread);
  extra ~ std_normal();
}
"""
CENTRE = 10.0 * np.arange(6).reshape(2, 3)
COUNTS = {"n": np.array([30, 20]), "y": np.array([4, 3])}
DATA = {"N": 2, "K": 0, **COUNTS, "centre": CENTRE, "spread": 1.0}


def short(**changes):
    return dataclasses.replace(SHORT, **changes)


def write(folder, name, source):
    (folder / name).write_text(source)
    return folder / name


def assert_same(first, second):
    np.testing.assert_equal(first.variables, second.variables)
    np.testing.assert_equal(first.stats, second.stats)


def assert_toy_posterior(samples):
    # Allows five standard errors at an effective sample size of 1,000.
    p, truth = samples.variables["p"], stats.beta(8, 44)
    assert p.mean() == pytest.approx(truth.mean(), abs=5 * truth.std() / 1000**0.5)
    assert p.std() == pytest.approx(truth.std(), rel=5 / 2000**0.5)
    np.testing.assert_allclose(samples.variables["m"].mean(axis=(0, 1)), CENTRE, atol=5 / 1000**0.5)
