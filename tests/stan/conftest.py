"""The toy program as a file, and a healthy run of it."""

import pytest
from toy_program import DATA, LONG, TOY, write

from misclass.stan._sampling import sample


@pytest.fixture(scope="session")
def toy(tmp_path_factory):
    return write(tmp_path_factory.mktemp("stan"), "toy.stan", TOY)


@pytest.fixture(scope="session")
def healthy(toy):
    return sample(toy, DATA, LONG)
