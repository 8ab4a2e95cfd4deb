"""Diagnostics of a run, and its draws in ArviZ."""

import pickle
import sys
import warnings

import numpy as np
import pytest
from scipy import signal
from toy_program import LONG, SHORT, STATS, write

from misclass.exceptions import SamplingWarning
from misclass.stan._arviz import to_arviz
from misclass.stan._diagnostics import Diagnostics, diagnose, warn_if_unhealthy
from misclass.stan._sampling import Samples, sample


def diagnose_arrays(**quantities):
    zeros = np.zeros((4, 1000), dtype=int)
    return diagnose(quantities, Samples({}, {"diverging": zeros, "tree_depth": zeros}, ""), LONG)


def test_a_healthy_fit_is_silent(healthy):
    diagnostics = diagnose({"m[1, 2]": healthy.variables["m"][..., 0, 1]}, healthy, LONG)
    with warnings.catch_warnings(action="error"):
        warn_if_unhealthy(diagnostics, LONG)
        warn_if_unhealthy(Diagnostics(1.0099, 400, 400, 0, max_depth_hits=3), LONG)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_worst_figures_match_arviz():
    arviz = pytest.importorskip("arviz")
    noise = np.random.default_rng(0).normal(size=(2, 4, 1000))
    slow = signal.lfilter([1], [1, -0.9], noise[1])
    found = diagnose_arrays(fast=noise[0], slow=slow)
    assert found.worst == dict.fromkeys(["r_hat", "ess_bulk", "ess_tail"], "slow")
    assert found.r_hat == pytest.approx(arviz.rhat(slow), abs=1e-3)
    assert found.ess_bulk == pytest.approx(arviz.ess(slow, method="bulk"), rel=0.02)
    tail = arviz.ess(slow, method="tail", prob=(0.05, 0.95))
    assert found.ess_tail == pytest.approx(tail, rel=0.02)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1.0])
def test_a_stuck_or_undefined_quantity_is_unhealthy(value):
    good = np.random.default_rng(0).normal(size=(4, 1000))
    found = diagnose_arrays(good=good, bad=np.full((4, 1000), value))
    with pytest.warns(SamplingWarning, match="R-hat could not be computed for 'bad'"):
        warn_if_unhealthy(found, LONG)


def test_quantities_must_be_chain_by_draw():
    with pytest.raises(ValueError, match="quantities"):
        diagnose_arrays(transposed=np.zeros((1000, 4)))


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ((1.01, 900, 900, 0), r"R-hat is 1\.010.*raise draws \(now 1000\) and warmup"),
        ((1.0, 399.7, 900, 0), "bulk ESS is 399.*raise draws"),
        ((1.0, 900, 399, 0), "tail ESS is 399.*raise draws"),
        ((1.0, 900, 900, 1), r"1 of 4,000 transitions diverged.*target_accept \(now 0\.8\)"),
        ((1.2, 10, 10, 5, 7), "R-hat.*bulk.*tail.*diverged.*tree depth.*draws.*target_accept"),
    ],
)
def test_one_warning_gives_figures_and_remedy(figures, message):
    with pytest.warns(SamplingWarning, match=message) as caught:
        warn_if_unhealthy(Diagnostics(*figures), LONG)
    assert [warning.filename for warning in caught] == [__file__]


def test_real_divergences_are_counted(tmp_path):
    wall = "parameters { real x; } model { x ~ std_normal(); if (x > 0) target += -1e6; }"
    samples = sample(write(tmp_path, "wall.stan", wall), {}, SHORT)
    found = diagnose({"x": samples.variables["x"]}, samples, SHORT)
    assert found.divergences == samples.stats["diverging"].sum() > 0


def test_diagnostics_read_as_attributes_and_as_a_mapping():
    found = Diagnostics(1.0012, 3210.4, 2500.0, 0)
    assert dict(found) == {"r_hat": 1.0012, "ess_bulk": 3210.4, "ess_tail": 2500, "divergences": 0}
    assert found["r_hat"] == found.r_hat
    assert "keys" not in found
    assert pickle.loads(pickle.dumps(found)) == found
    assert repr(found) == "Diagnostics(r_hat=1.001, ess_bulk=3210, ess_tail=2500, divergences=0)"
    with pytest.raises(TypeError):
        found["r_hat"] = 1
    with pytest.raises(AttributeError):
        found.r_hat = 1


# ArviZ


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_to_arviz_labels_a_copy(healthy):
    pytest.importorskip("arviz")
    beta = healthy.variables["m"][:, :, 0]
    result = to_arviz({"beta": beta}, healthy.stats, {"term": list("abc")}, {"beta": ["term"]})
    assert result.posterior["beta"].dims == ("chain", "draw", "term")
    np.testing.assert_array_equal(result.posterior["beta"].sel(term="b"), beta[..., 1])
    assert set(result.sample_stats.data_vars) == STATS
    assert not np.shares_memory(result.posterior["beta"].values, beta)


def test_absent_arviz_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match=r"misclass\[arviz\]"):
        to_arviz({}, {}, {}, {})
