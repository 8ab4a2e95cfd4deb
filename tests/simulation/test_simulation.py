import dask.dataframe as dd
import duckdb
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from scipy import integrate, stats
from scipy.special import expit
from synthetic import BETA, SE, SP, build, everyone, survey, true_prevalence

from misclass import BayesMisclassLogit, MisclassWarning, StandardRGLogit
from misclass.simulation import Scenario, simulate

PLAIN = {"size": 400, "coefficients": {"x": 0.8}, "sensitivity": SE, "specificity": SP}
MEASURES = ["bias", "rmse", "coverage", "width", "failure_rate", "warning_rate"]


def prevalence_rows(table):
    return table.query("quantity == 'prevalence'").set_index("scenario")


def test_std_behaves_as_rogan_gladen_must():
    scenarios = {
        "right": Scenario(**PLAIN, prevalence=0.2),
        "wrong": Scenario(**PLAIN, prevalence=0.2, assumed_specificity=0.99),
        "validated": Scenario(**PLAIN, prevalence=0.2, validation_sizes=(100, 100)),
    }
    table = simulate(scenarios, ["STD"], replicates=400, random_state=0)
    assert list(table)[5:] == [m + suffix for m in MEASURES for suffix in ("", "_mc_error")]
    right, wrong, validated = prevalence_rows(table).itertuples()
    sd = np.sqrt(0.22 * 0.78 / 400) / 0.85
    assert right.bias == pytest.approx(0, abs=3.5 * right.bias_mc_error)
    assert right.bias_mc_error == pytest.approx(sd / 20, rel=0.15)
    assert right.rmse == pytest.approx(sd, abs=3.5 * right.rmse_mc_error)
    assert right.rmse_mc_error == pytest.approx(sd / np.sqrt(800), rel=0.3)
    assert right.width == pytest.approx(3.92 * sd, rel=0.02)
    assert wrong.bias == pytest.approx(0.21 / 0.89 - 0.2, abs=3.5 * wrong.bias_mc_error)
    assert wrong.coverage < 0.8
    assert validated.width > 1.2 * right.width
    for row in (right, validated):
        assert row.coverage == pytest.approx(0.95, abs=3.5 * np.sqrt(0.95 * 0.05 / 400))


def test_the_truth_is_exact_for_normals_and_for_a_population():
    normal = Scenario(**PLAIN, intercept=-2)
    named = {
        **PLAIN,
        "coefficients": {"age": BETA[1], "sex[M vs F]": BETA[2]},
        "intercept": BETA[0],
    }
    table = Scenario(**named, covariates=everyone())
    drawn = Scenario(
        **named,
        covariates=lambda rng, size: everyone().sample(size, replace=True, random_state=rng),
    )
    results = simulate([normal, table, drawn], ["ML"], replicates=2)
    truth = prevalence_rows(results)["truth"]
    exact = integrate.quad(lambda x: expit(0.8 * x - 2) * stats.norm.pdf(x), -9, 9)[0]
    assert truth[:2].tolist() == pytest.approx([exact, true_prevalence()], abs=1e-6)
    assert truth[2] == pytest.approx(true_prevalence(), abs=1e-3)
    assert results.query("scenario == 1")["truth"].tolist()[1:] == BETA.tolist()


def test_failed_fits_are_counted_and_do_not_cover():
    rare = Scenario(size=50, coefficients={}, sensitivity=1, specificity=1, prevalence=0.02)
    with pytest.warns(MisclassWarning, match="failed in .* of 300 surveys.*no positives"):
        row = simulate(rare, ["STD"], replicates=300, random_state=0).iloc[0]
    assert row["replicates"] == 300
    assert row["failure_rate"] == pytest.approx(0.98**50, abs=3.5 * row["failure_rate_mc_error"])
    assert row["coverage"] <= 1 - row["failure_rate"]


def mixed_run(**options):
    scenarios = [Scenario(**{**PLAIN, "size": 200}, prevalence=p) for p in (0.1, 0.3)]
    models = {"STD": build(StandardRGLogit), "BEC": build(BayesMisclassLogit, chains=2, draws=250)}
    return simulate(scenarios, models, replicates=12, **{"random_state": 7, **options})


@pytest.fixture(scope="module")
def serial():
    return mixed_run()


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_one_seed_gives_one_result_whatever_the_workers(serial, backend):
    with joblib.parallel_config(backend=backend):
        assert_frame_equal(mixed_run(n_jobs=2), serial, check_exact=True)


def test_multiprocessing_takes_a_lambda_and_fills_the_bar(monkeypatch, capsys):
    monkeypatch.setattr("misclass.simulation._engine._ROUND", 1)
    scenario = Scenario(
        **PLAIN, prevalence=0.2, covariates=lambda rng, size: pd.DataFrame({"x": rng.random(size)})
    )
    options = {"replicates": 25, "random_state": 0}
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        table = simulate(scenario, ["STD"], progress=True, **options)
    assert "25/25" in capsys.readouterr().err
    assert_frame_equal(table, simulate(scenario, ["STD"], **options), check_exact=True)


def test_the_same_call_runs_on_a_dask_cluster(serial):
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            assert_frame_equal(mixed_run(), serial, check_exact=True)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 2


def test_progress_and_another_seed(serial, capsys):
    assert not mixed_run(random_state=8, progress=True).equals(serial)
    captured = capsys.readouterr()
    assert "24/24" in captured.err
    assert not captured.out


@pytest.mark.parametrize("engine", ["dask", "duckdb"])
def test_counts_grouped_out_of_memory_give_the_same_fit(engine, tmp_path):
    X, y, _ = survey(20_000)
    X.assign(result=y).to_csv(path := tmp_path / "rows.csv", index=False)
    if engine == "dask":
        grouped = dd.read_csv(path, blocksize=20_000).groupby(["age", "sex"])["result"]
        cells = grouped.agg(["sum", "count"]).compute().reset_index()
    else:
        rows = duckdb.read_csv(str(path), dtype={"sex": "VARCHAR"})
        cells = rows.aggregate("age, sex, sum(result) AS sum, count(*) AS count").df()
    short = build(BayesMisclassLogit).fit(
        cells[["age", "sex"]], cells["sum"], trials=cells["count"]
    )
    full = build(BayesMisclassLogit).fit(X, y)
    assert_frame_equal(short.summary(), full.summary(), check_exact=True)
    assert short.marginal_prevalence() == full.marginal_prevalence()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of prevalence and intercept"),
        ({"prevalence": 6}, "write 0.06"),
        ({"prevalence": 0.1, "size": 10.5}, "size must be a whole"),
        ({"prevalence": 0.1, "validation_sizes": 50}, "must be a pair"),
        ({"prevalence": 0.1, "covariates": pd.DataFrame({"xx": [0, 1]})}, "Did you mean 'xx'"),
    ],
)
def test_bad_scenarios(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(Scenario(**{**PLAIN, **options}), ["STD"])
