"""The time that profile limits take, against the fit and against release 0.1.

The Belgian rows need the serosurvey of Herzog et al., whose path goes in the BELGIUM_CSV
environment variable, and a clone with the project's history.
"""

import io
import json
import subprocess
import sys
import tarfile
import tempfile

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from ratios import BELGIUM, ROOT, race, row
from scipy.special import expit

from misclass import MisclassLogit, Validation

FIRST_RELEASE = "fdfd1cc"

# Run in the folder of either version. Each lap fits anew, so that nothing is remembered.
BY_ROUND_AND_PROVINCE = """
import json, os, sys, time, warnings
import pandas as pd
import misclass
from misclass import MisclassLogit, Validation

assert os.path.samefile(os.path.dirname(misclass.__file__), "misclass")
warnings.simplefilter("ignore", misclass.MisclassWarning)
path, formula, rounds, laps = json.loads(sys.argv[1])
sera, seconds = pd.read_csv(path), []
asked = {} if rounds is None else {"X": sera[sera["round"].isin(rounds)], "weights": "n"}
model = MisclassLogit(
    sensitivity=Validation(154, 181), specificity=Validation(322, 326), formula=formula
)
for _ in range(laps):
    model.fit(sera, sera["pos"], trials=sera["n"])
    start = time.process_time()
    table = model.prevalence_by(["round", "province"], **asked)
    seconds.append(time.process_time() - start)
print(json.dumps([seconds, table[["estimate", "lower", "upper"]].to_numpy().T.tolist()]))
"""


def against_the_fit():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1_000_000, 8))
    risk = expit(X @ np.linspace(-0.5, 0.5, 8) - 2)
    y = (rng.random(len(X)) < 4 / 326 + (154 / 181 - 4 / 326) * risk).astype(int)
    # Under ten errors in a validation, the limits must hold on a second likelihood too.
    for errors, specificity in ((40, Validation(3220, 3260)), (4, Validation(322, 326))):
        model = MisclassLogit(sensitivity=Validation(154, 181), specificity=specificity)
        seconds, (_, got) = race(lambda m=model: m.fit(X, y), model.marginal_prevalence, rounds=3)
        assert abs(got.estimate - risk.mean()) < got.upper - got.lower < 0.02
        yield row(
            f"ML's prevalence, 1,000,000 continuous rows, {errors} errors in validating Sp: time",
            "its fit",
            seconds[1] / seconds[0],
            2,
        )


def timed_in(folder, *request):
    command = [sys.executable, "-c", BY_ROUND_AND_PROVINCE, json.dumps(request)]
    printed = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout
    seconds, table = json.loads(printed)
    return np.median(seconds), np.array(table)


def against_the_first_release():
    if not BELGIUM.exists():
        print("Skipped the Belgian rows: set BELGIUM_CSV to the serosurvey as a CSV file.")
        return
    command = ["git", "archive", FIRST_RELEASE, "misclass"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        print("Skipped the Belgian rows: this copy lacks the history that holds release 0.1.")
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        # 0.1 takes minutes over all 77 groups of the second formula, so one round stands in.
        for name, formula, rounds, laps in (
            ("77 groups, additive", "C(round) + province + age_cat + sex", None, 3),
            ("11 groups, round × province", "C(round) * province + age_cat + sex", [1], 1),
        ):
            request = str(BELGIUM.resolve()), formula, rounds, laps
            (before, old), (now, new) = timed_in(folder, *request), timed_in(ROOT, *request)
            assert_allclose(new[0], old[0], atol=1e-6)
            wider = np.array([old[1] - new[1], new[2] - old[2]]) / (old[2] - old[1])
            # Where some groups are separated, 0.1 stops short of the upper limits of low ones.
            assert wider.min() > -0.002, wider
            assert wider[:, new[0] > (0.01 if "*" in formula else 0)].max() < 0.002, wider
            work = f"ML's `prevalence_by`, seven Belgian rounds, {name}: speed"
            yield row(work, "release 0.1", before / now, 5, True)


def limits():
    yield from against_the_fit()
    yield from against_the_first_release()


if __name__ == "__main__":
    print(pd.DataFrame(limits()).to_string(index=False))
