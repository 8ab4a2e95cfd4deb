"""One seeded survey of every case in the stress panel."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from stress import answers
from stress_cases import CASES

from misclass.stan import _stanli

# One survey cannot show 95% coverage, so the limits are moved out to about 3.3 standard errors.
STRETCH = 1.7


@pytest.fixture(autouse=True)
def stan_in_a_thread(monkeypatch):
    """These cases span the Stan programs, so they also show that a fit in a thread cannot crash."""
    run = _stanli.run
    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(_stanli, "run", lambda *given: pool.submit(run, *given).result())
        yield


@pytest.mark.parametrize(
    ("case", "label"),
    [(case, label) for case in CASES for label in case.models.split()],
    ids=lambda value: value if isinstance(value, str) else value.title,
)
def test_the_truth_is_near_or_a_warning_says_why_not(case, label):
    for request, got, truth, categories in answers(case, label, seed=0):
        limit = np.where(truth > got["estimate"], got["upper"], got["lower"])
        near = np.abs(truth - got["estimate"]) <= STRETCH * np.abs(limit - got["estimate"])
        excused = not case.must_cover and not categories.isdisjoint(case.excuses)
        if case.limit and not (near.all() or excused):
            pytest.xfail(case.limit)
        assert near.all() or excused, request
