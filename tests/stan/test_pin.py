"""The step by which both Stan programs give a run of the cut posterior its mean risk."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import misclass.stan
from misclass.stan._program import read_program
from misclass.stan._sampling import sample
from misclass.stan._settings import Settings

SHARED = Path(misclass.stan.__file__).parent / "shared"
# Each draw is a fresh set of random intercepts, about a centre that ignores their spread.
PROGRAM = f"""
functions {{
{read_program(SHARED / "functions.stan")}
}}
data {{
  int B, J, pinned;
  real prevalence, spread;
  vector[J] people_share;
}}
parameters {{
  vector[J] z;
}}
transformed parameters {{
  vector[J] eta = logit(prevalence) + spread * z;
{read_program(SHARED / "pin.stan")}
}}
model {{
  z ~ std_normal();
}}
"""


@pytest.mark.parametrize("prevalence", [0.002, 0.05, 0.5, 0.97])
@pytest.mark.parametrize("spread", [0.3, 2.0])
def test_random_intercepts_are_moved_together_to_the_given_mean_risk(tmp_path, prevalence, spread):
    program, share = tmp_path / "pin.stan", np.random.default_rng(0).dirichlet(np.full(30, 2.0))
    program.write_text(PROGRAM)
    data = {"B": 0, "J": 30, "pinned": 1, "people_share": share}
    settings = Settings(chains=1, draws=200, warmup=50, target_accept=0.8, seed=1)
    got = sample(program, data | {"prevalence": prevalence, "spread": spread}, settings).variables
    assert_allclose(logit(expit(got["eta"]) @ share), logit(prevalence), atol=0.01)
    assert_allclose(np.ptp(got["eta"] - spread * got["z"], axis=-1), 0, atol=1e-4)
