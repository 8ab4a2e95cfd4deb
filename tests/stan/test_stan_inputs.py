"""Bad settings, data and starting values are named before Stan sees them."""

import numpy as np
import pytest
from toy_program import CENTRE, DATA, SHORT, assert_same, short

from misclass.stan._program import declarations
from misclass.stan._sampling import sample


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("chains", value) for value in (0, 1.5, True, 2**32)],
        *[("seed", value) for value in (-1, 2**31, 2**32 + 1, None)],
        *[("target_accept", value) for value in (0, 1, 1.5, np.nan)],
        *[("progress", value) for value in ("yes", 1, None)],
        ("draws", 3),
        ("warmup", 0),
        ("warmup", -1),
        ("max_depth", 0),
        ("backend", "cmdstanpy"),
        ("adapt_metric", "no"),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=f"^{name} must"):
        short(**{name: value})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"centre": CENTRE.T}, r"'centre'.*shape \(2, 3\); got \(3, 2\). Transpose"),
        ({"centre": CENTRE.ravel()}, r"'centre'.*shape \(2, 3\)"),
        ({"centre": np.where(CENTRE > 30, np.nan, 0)}, "'centre'.* 2 missing or infinite"),
        ({"y": [1, np.inf]}, "'y'.* 1 missing or infinite"),
        ({"y": [1, 2, 3]}, r"'y'.*shape \(2,\)"),
        ({"y": [1, 2.5]}, "'y'.*whole numbers"),
        ({"n": [30, 2**31]}, "'n'.*whole numbers"),
        ({"y": ["1", "2"]}, "'y'.*numeric"),
    ],
)
def test_bad_data_are_named(toy, change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sample(toy, DATA | change, SHORT)


def test_missing_data_are_named(toy):
    with pytest.raises(ValueError, match=r"data\['N'\] is missing"):
        sample(toy, {}, SHORT)


@pytest.mark.parametrize(
    ("inits", "message"),
    [
        ({"p": [0.5] * 3, "m": np.zeros((2, 2, 3))}, "'p'.*leading axis of 2"),
        ({"p": [0.5] * 2, "m": np.zeros((2, 3, 2))}, "'m'.*shape"),
        ({"p": [0.5] * 2}, "'m'.*missing"),
        ({"p": [0.5, np.nan], "m": np.zeros((2, 2, 3))}, "'p'.*missing or infinite"),
        ({"p": [0.5, 1.5], "m": np.zeros((2, 2, 3))}, r"\bp\b"),
    ],
)
def test_bad_inits_are_named(toy, inits, message):
    with pytest.raises(ValueError, match=message):
        sample(toy, DATA, SHORT, inits)


def test_floats_and_booleans_serve_as_integers(toy):
    odd = DATA | {"K": False, "n": np.array([30.0, 20.0]), "y": np.array([True, False])}
    settings = short(chains=2.0, seed=np.uint32(1), target_accept=np.float64(0.8))
    assert_same(sample(toy, odd, settings), sample(toy, DATA | {"y": [1, 0]}, SHORT))


def test_declarations_skip_local_variables_and_unknown_sizes():
    found = declarations("""
        functions { real f(real x) { real hidden = x; return hidden; } }
        data { int N; /* int gone; */ array[N, 2] vector<lower=fmin(N, 0)>[max(N, 1)] a;
               cov_matrix[N] S; }
        generated quantities { real r = f(1); for (i in 1:N) { real local; } print("int x;"); }
    """)
    shapes = {name: declaration.shape({"N": 3}) for name, declaration in found.items()}
    assert shapes == {"N": (), "a": (3, 2, None), "S": (3, 3), "r": ()}
