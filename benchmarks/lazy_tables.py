"""Fit 100 million synthetic rows of Parquet through each engine, in a process of its own.

The peer is the same engine's hand-written GROUP BY, followed by a fit with ``trials``.
It needs about 300 MB in the temporary folder, and Linux or macOS.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from publish import publish
from ratios import MAXRSS_UNIT
from scipy.special import expit

from misclass import MisclassLogit

FILES, ROWS_PER_FILE = 100, 1_000_000
SE, SP, AGE_SLOPE = 0.9, 0.98, 0.03
COVARIATES = ["age", "sex", "region"]


def write(folder):
    rng = np.random.default_rng(0)
    for number in range(FILES):
        age, male = rng.integers(0, 100, ROWS_PER_FILE), rng.integers(0, 2, ROWS_PER_FILE)
        region = rng.integers(0, 20, ROWS_PER_FILE)
        risk = expit(-4 + AGE_SLOPE * age + 0.5 * male + 0.02 * region)
        rows = {
            "age": age,
            "sex": pd.array(["F", "M"], dtype="string").take(male),
            "region": pd.array([f"R{r:02}" for r in range(20)], dtype="string").take(region),
            "result": rng.random(ROWS_PER_FILE) < 1 - SP + (SE + SP - 1) * risk,
        }
        pd.DataFrame(rows).to_parquet(Path(folder) / f"{number}.parquet")


def in_duckdb(files):
    import duckdb

    table = duckdb.read_parquet(files)
    query = "age, sex, region, count_if(result) AS positives, count(*) AS tested"
    return table, lambda: table.aggregate(query).df()


def in_polars(files):
    import polars as pl

    table = pl.scan_parquet(files)
    cells = table.group_by(COVARIATES).agg(positives=pl.sum("result"), tested=pl.len())
    return table, lambda: cells.collect(engine="streaming")


def in_dask(files):
    import dask.dataframe as dd

    table = dd.read_parquet(files)
    cells = table.groupby(COVARIATES)["result"].agg(positives="sum", tested="count")
    return table, lambda: cells.compute().reset_index()


ENGINES = {"DuckDB": in_duckdb, "Polars": in_polars, "Dask": in_dask}


def measure(engine, folder, by_hand):
    table, count = ENGINES[engine](f"{folder}/*.parquet")
    model, start = MisclassLogit(sensitivity=SE, specificity=SP), time.perf_counter()
    if by_hand:
        model.fit(count(), "positives", trials="tested")
    else:
        model.fit(table, "result")
    seconds = time.perf_counter() - start
    assert model.data_.people == FILES * ROWS_PER_FILE
    slope = model.summary().loc["age"]
    assert abs(slope["estimate"] - AGE_SLOPE) < 4 * slope["std_error"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * MAXRSS_UNIT
    return {"seconds": seconds, "peak": peak, "slope": slope["estimate"]}


def in_own_process(*arguments):
    return subprocess.check_output([sys.executable, __file__, *arguments], text=True)


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        in_own_process("write", folder)
        for engine in ENGINES:
            ours, peer = (
                json.loads(in_own_process(how, folder, engine)) for how in ("fit", "peer")
            )
            np.testing.assert_allclose(ours["slope"], peer["slope"], rtol=1e-9)
            rows.append(
                {
                    "Engine": engine,
                    "Peak memory": f"{ours['peak'] / 1e6:,.0f} MB",
                    "Memory against the peer": f"{ours['peak'] / peer['peak']:.2f}×",
                    "Time against the peer": f"{ours['seconds'] / peer['seconds']:.2f}×",
                    "Under 1 GB": "reached" if ours["peak"] < 1e9 else "**missed**",
                }
            )
    publish("lazy_tables", pd.DataFrame(rows))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", folder]:
            write(folder)
        case [how, folder, engine]:
            print(json.dumps(measure(engine, folder, by_hand=how == "peer")))
        case _:
            main()
