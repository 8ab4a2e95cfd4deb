"""The command on a large CSV file, against a script that does ``read_csv`` and the same fit.

Each run is a process of its own, so this needs Linux or macOS. With ``--limit``, a file of the
largest size allowed is measured too, which takes some minutes and about 5 GB of memory.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from publish import publish
from ratios import MAXRSS_UNIT
from scipy.special import expit

from misclass.files._grid import MAX_FILE_BYTES

TARGET = 1.5
SCRIPT = """
import json, sys
import pandas as pd
import misclass
path, options, *covariates = sys.argv[1:]
table = pd.read_csv(path, **json.loads(options)).dropna(subset=covariates)
model = misclass.StandardRGLogit(sensitivity=0.9, specificity=0.98)
print(model.fit(table[covariates], table["result"]).marginal_prevalence().estimate)
"""
CATEGORIES, MEASUREMENTS = ["age", "sex", "region"], ["age", "sex", "bmi", "exposure"]


def people(rows, seed=0):
    rng = np.random.default_rng(seed)
    age, bmi = rng.integers(0, 90, rows), rng.normal(26, 4, rows)
    risk = expit(-4 + 0.03 * age + 0.05 * bmi)
    return pd.DataFrame(
        {
            "id": np.arange(rows),
            "age": age,
            "sex": rng.choice(["F", "M"], rows),
            "region": rng.choice(["North", "South", "East", "West"], rows),
            "bmi": bmi.round(5),
            "exposure": rng.normal(size=rows).round(6),
            "result": np.where(rng.random(rows) < 0.02 + 0.88 * risk, "Positive", "Negative"),
        }
    )


def cases(path):
    """Save each file in turn, and give its description, covariates and options of read_csv."""
    table = people(10**6)
    table.drop(columns=["bmi", "exposure"]).to_csv(path, index=False)
    yield "1,000,000 rows: age and two factors", CATEGORIES, {}
    table.to_csv(path, index=False)
    yield "1,000,000 rows with two measurements", MEASUREMENTS, {}
    table.loc[::50, "bmi"] = np.nan
    european = {"sep": ";", "decimal": ","}
    table.to_csv(path, index=False, quoting=2, **european)
    yield "The same, with quotes, decimal commas and gaps", MEASUREMENTS, european
    if "--limit" in sys.argv:
        header, text = people(10**6).to_csv(index=False).split("\n", 1)
        copies = MAX_FILE_BYTES // (len(text) + len(header))
        with path.open("w") as file:
            file.writelines([f"{header}\n", *[text] * copies])
        size = path.stat().st_size / 1e9
        yield f"{copies * 10**6:,} rows, {size:.2f} GB: age and two factors", CATEGORIES, {}


def measure(*arguments):
    """What a Python process prints, with its CPU seconds and its peak memory in MB."""
    # A child starts with its parent's peak memory, so a small process stands between.
    launcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    done = subprocess.run(
        [sys.executable, "-c", launcher, sys.executable, *map(str, arguments)],
        env={**os.environ, "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    *printed, used = done.stdout.splitlines()
    seconds, peak = map(float, used.split())
    return "\n".join(printed), (seconds, peak * MAXRSS_UNIT / 1e6)


def race(path, name, covariates, options):
    flags = "--outcome result --sensitivity 0.9 --specificity 0.98 --models STD --drop-missing"
    command = ["-m", "misclass", "compare", path, "--covariates", *covariates, *flags.split()]
    own, peer = [], []
    for _ in range(3 if path.stat().st_size < MAX_FILE_BYTES / 2 else 1):
        printed, used = measure(*command, "--json")
        own.append(used)
        expected, used = measure("-c", SCRIPT, path, json.dumps(options), *covariates)
        peer.append(used)
        assert_allclose(json.loads(printed)["prevalence"]["STD"]["estimate"], float(expected))
    (seconds, peak), ratios = np.median(own, 0), np.median(own, 0) / np.median(peer, 0)
    return {
        "File": name,
        "Time": f"{ratios[0]:.2f}× ({seconds:.1f} s)",
        "Peak memory": f"{ratios[1]:.2f}× ({peak:,.0f} MB)",
        f"Target: ≤ {TARGET}×": "reached" if ratios.max() <= TARGET else "**missed**",
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "survey.csv"
        table = pd.DataFrame(race(path, *case) for case in cases(path))
    if "--limit" in sys.argv:
        publish("file_speed", table)
    else:
        print(table.to_string(index=False))
