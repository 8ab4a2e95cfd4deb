from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from misclass.datasets import make_sti_cohort

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")

# Other people's data, which the project does not ship.
REAL_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_file():
    def find(name):
        if not (path := REAL_DATA / f"{name}.csv").exists():
            pytest.skip(f"{name}.csv is not available")
        return path

    return find


@pytest.fixture(scope="session")
def real(real_file):
    return lambda name: pd.read_csv(real_file(name))


@pytest.fixture(scope="session")
def cmdstan():
    """CmdStan's folder."""
    import cmdstanpy

    try:
        return Path(cmdstanpy.cmdstan_path())
    except ValueError:
        pytest.skip("needs CmdStan")


@pytest.fixture(scope="session")
def cohort():
    return make_sti_cohort()
