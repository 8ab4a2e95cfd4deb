"""MultiTestLogit's CPU time against poLCA's, at equal answers.

It needs Rscript with poLCA (``r-polca`` on conda-forge). Pass a folder that holds these files,
none of which the project ships:

- hui_walter.csv (Hui and Walter 1980): population, mantoux, tine and the count n
- alvord_hiv.csv and carcinoma.csv (R's randomLCA): a column per test, and the count n
- mbita_schisto.csv (ben-arnold/mbita-schisto): age, sea, sm25 and kato_katz
"""

import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from publish import publish
from ratios import row

from misclass import FitWarning, MultiTestLogit

FORMULAS = {  # ours, and R's
    "hui_walter": ("C(population)", "factor(population)"),
    "alvord_hiv": ("1", "1"),
    "carcinoma": ("1", "1"),
    "mbita_schisto": ("age", "age"),
}
# Ten starts, because one can end at a lower mode on hui_walter. The first fit warms R up.
POLCA = """
suppressMessages(library(poLCA))
people <- read.csv(file("stdin"))
set.seed({seed})
fit <- function() poLCA({formula}, people, nclass = 2, nrep = 10, na.rm = FALSE, verbose = FALSE)
invisible(fit())
spent <- system.time(model <- fit())
cat(spent[["user.self"]] + spent[["sys.self"]], sprintf("%.8f", model$llik))
"""


def polca(data, tests, terms, seed):
    """CPU seconds and log-likelihood. poLCA takes a row per person, and results of 1 or 2."""
    people = data.loc[data.index.repeat(data.get("n", 1))]
    people = people.assign(**{test: people[test] + 1 for test in tests})
    script = POLCA.format(seed=seed, formula=f"cbind({', '.join(tests)}) ~ {terms}")
    printed = subprocess.check_output(
        ["Rscript", "-e", script], input=people.to_csv(index=False), text=True
    )
    seconds, loglik = map(float, printed.split())
    return seconds, loglik


def measure(folder, name, rounds=11, fits=19):
    formula, terms = FORMULAS[name]
    data = pd.read_csv(folder / f"{name}.csv")
    tests = [c for c in data if c not in ("n", "population", "village", "year", "age")]
    model, ours, theirs = MultiTestLogit(formula=formula), [], []
    for seed in range(rounds):  # in turn, so that a change in the machine's speed reaches both
        for _ in range(fits):
            start = time.process_time()
            model.fit(data, tests, "n" if "n" in data else None)
            ours.append(time.process_time() - start)
        seconds, loglik = polca(data, tests, terms, seed)
        theirs.append(seconds)
        assert_allclose(model.loglik_, loglik, atol=1e-4)
    size = f"{len(tests)} tests, {model.data_.people:,.0f} people"
    work = f"`{name}`, {size}: {1000 * np.median(ours):.0f} ms"
    return row(work, "poLCA", np.median(ours) / np.median(theirs), target=0.2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)
    publish("several_tests_speed", pd.DataFrame(measure(Path(sys.argv[1]), n) for n in FORMULAS))
