"""The two Stan back ends, their diagnostics and their progress bar."""

import dataclasses
import io
import logging
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import tomllib
import types
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from signal import SIGINT, default_int_handler
from signal import signal as set_handler

import cmdstanpy
import numpy as np
import psutil
import pytest
from packaging.requirements import Requirement
from scipy import signal, stats

from misclass.exceptions import SamplingWarning
from misclass.stan import _cmdstan, _progress, _sampling
from misclass.stan._arviz import to_arviz
from misclass.stan._diagnostics import Diagnostics, diagnose, warn_if_unhealthy
from misclass.stan._program import declarations
from misclass.stan._sampling import Samples, parallel_chains, sample
from misclass.stan._settings import Settings

ROOT = Path(__file__).parents[2]
SHORT = Settings(chains=2, draws=50, warmup=50, target_accept=0.8, seed=1)
LONG = Settings(chains=4, draws=1000, warmup=300, target_accept=0.8, seed=1)
STATS = {"lp", "diverging", "tree_depth", "n_steps", "step_size", "energy", "acceptance_rate"}

# Conjugate, so the truth is known: p is Beta(1 + Σy, 1 + Σ(n − y)) and m is N(centre, spread).
TOY = """
data {
  int<lower=0> N, K;  // rows; { a brace in a comment
  array[N] int<lower=0> n;
  array[N] int<lower=0> y;
  matrix[2, 3] centre;
  real<lower=0> spread;
}
parameters {
  real<lower=0, upper=1> p;
  matrix[2, 3] m;
  vector[K] extra;
  array[K] real<lower=p, upper=1> bounded;
}
transformed parameters {
  vector[K] doubled = 2 * extra;
}
model {
  if (N > 0) y ~ binomial(n, p);
  to_vector(m) ~ normal(to_vector(centre), spread);
  extra ~ std_normal();
}
"""
CENTRE = 10.0 * np.arange(6).reshape(2, 3)
COUNTS = {"n": np.array([30, 20]), "y": np.array([4, 3])}
DATA = {"N": 2, "K": 0, **COUNTS, "centre": CENTRE, "spread": 1.0}


def short(**changes):
    return dataclasses.replace(SHORT, **changes)


def write(folder, name, source):
    (folder / name).write_text(source)
    return folder / name


def assert_same(first, second):
    np.testing.assert_equal(first.variables, second.variables)
    np.testing.assert_equal(first.stats, second.stats)


def assert_toy_posterior(samples):
    # Allows five standard errors at an effective sample size of 1,000.
    p, truth = samples.variables["p"], stats.beta(8, 44)
    assert p.mean() == pytest.approx(truth.mean(), abs=5 * truth.std() / 1000**0.5)
    assert p.std() == pytest.approx(truth.std(), rel=5 / 2000**0.5)
    np.testing.assert_allclose(samples.variables["m"].mean(axis=(0, 1)), CENTRE, atol=5 / 1000**0.5)


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    return write(tmp_path_factory.mktemp("stan"), "toy.stan", TOY)


@pytest.fixture(scope="module")
def healthy(toy):
    return sample(toy, DATA, LONG)


@pytest.fixture(scope="module")
def stanc(cmdstan):
    return shutil.which("stanc", path=cmdstan / "bin")


@pytest.fixture(scope="module")
def compiled(cmdstan, toy):
    """The toy program, once CmdStan has built it."""
    _cmdstan.executable(toy)
    return toy


@pytest.fixture(params=["stanli", "cmdstan"])
def run(request):
    program = request.getfixturevalue("toy" if request.param == "stanli" else "compiled")

    def run(inits=None, data=DATA, **changes):
        return sample(program, data, short(backend=request.param, **changes), inits)

    return run


# Settings and inputs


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


# stanli


def test_auto_prefers_stanli(healthy):
    assert healthy.backend == "stanli"


def test_only_arrays_survive(healthy):
    for values in (*healthy.variables.values(), *healthy.stats.values()):
        assert type(values) is np.ndarray
    assert_same(pickle.loads(pickle.dumps(healthy)), healthy)


def test_auto_falls_back_only_without_stanli(compiled, monkeypatch):
    monkeypatch.setitem(sys.modules, "stanli", None)
    with pytest.raises(ImportError, match="pip install"):
        sample(compiled, DATA, short(backend="stanli"))
    samples = sample(compiled, DATA, SHORT)
    assert samples.backend == "cmdstan"
    with pytest.warns(SamplingWarning, match="install stanli"):
        warn_if_unhealthy(diagnose({"p": samples.variables["p"]}, samples, SHORT), SHORT)


def test_with_neither_back_end_the_error_gives_both_remedies(toy, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "stanli", None)
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "nowhere"))
    with pytest.raises(RuntimeError, match=r"neither was found.*pip install.*install_cmdstan"):
        sample(toy, DATA, SHORT)


@pytest.mark.parametrize(
    ("system", "with_wheel", "without"),
    [
        ("linux", ["x86_64", "aarch64"], ["ppc64le", "s390x", "armv7l", "i686"]),
        ("darwin", ["x86_64", "arm64"], []),
        ("win32", ["AMD64"], ["ARM64", "x86"]),
        ("freebsd14", [], ["amd64"]),
    ],
)
def test_stanli_is_required_only_where_it_has_a_wheel(system, with_wheel, without):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (stanli,) = (r for r in map(Requirement, project["dependencies"]) if r.name == "stanli")
    for machine in with_wheel + without:
        platform = {"sys_platform": system, "platform_machine": machine}
        assert stanli.marker.evaluate(platform) == (machine in with_wheel)


def test_heavy_packages_are_imported_only_when_needed():
    code = (
        "import sys; from misclass.stan import _arviz, _diagnostics, _sampling;"
        "print(*{'stanli', 'cmdstanpy', 'arviz', 'tqdm'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize(
    ("chains", "share", "expected"),
    [(4, "", 4), (16, "", 8), (4, "1", 1), (4, "2,1", 2), (4, "32", 4), (4, "0", 4), (4, "x", 4)],
)
def test_parallel_chains(monkeypatch, chains, share, expected):
    monkeypatch.setattr(_sampling.joblib, "cpu_count", lambda: 8)
    monkeypatch.setenv("OMP_NUM_THREADS", share)
    assert parallel_chains(chains) == expected
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(parallel_chains, chains).result() == 1


def test_a_worker_of_a_multiprocessing_pool_runs_one_chain_at_a_time(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with multiprocessing.Pool(1) as pool:
        assert pool.apply(parallel_chains, [4]) == 1


# Both back ends


def test_draws_follow_the_exact_posterior(run):
    assert_toy_posterior(run(chains=4, draws=1000, warmup=300))


def test_layout_and_silence(run, capfd, caplog):
    with caplog.at_level(logging.DEBUG, logger="cmdstanpy"):
        samples = run(chains=3)
    assert capfd.readouterr() == ("", "")
    assert not caplog.records
    assert not logging.getLogger("cmdstanpy").filters
    p, m = samples.variables["p"], samples.variables["m"]
    assert (p.shape, m.shape) == ((3, 50), (3, 50, 2, 3))
    assert {name: value.shape for name, value in samples.stats.items()} == dict.fromkeys(
        STATS, (3, 50)
    )
    assert samples.stats["diverging"].dtype == bool
    assert not np.ptp(samples.stats["step_size"], axis=1).any()

    # Stan's log density, with p's Jacobian, recomputed from each draw: the axes line up.
    lp = 8 * np.log(p) + 44 * np.log1p(-p) - ((m - CENTRE) ** 2).sum(axis=(2, 3)) / 2
    np.testing.assert_allclose(samples.stats["lp"], lp, atol=1e-9)


@pytest.mark.parametrize("size", [0, 1])
def test_empty_variables_are_reported(run, size):
    samples = run(data=DATA | {"N": 0, "K": size, "n": [], "y": []})
    for name in ("extra", "bounded", "doubled"):
        assert samples.variables[name].shape == (2, 50, size)


def test_the_seed_decides_the_draws(run):
    first = run(chains=1)
    assert_same(first, run(chains=1))
    assert not np.array_equal(first.variables["m"], run(chains=1, seed=2**31 - 1).variables["m"])


def test_each_chain_starts_from_its_own_constrained_values(run):
    m = np.array([CENTRE + 100, CENTRE - 100])
    inits = {"p": [0.1, 0.2], "m": m, "extra": np.empty((2, 0)), "bounded": np.empty((2, 0))}
    samples = run(inits, DATA | {"spread": 100.0}, warmup=1, max_depth=1)
    np.testing.assert_allclose(samples.variables["m"][:, 0], m, atol=5)  # entries are 10 apart
    assert (samples.variables["p"][:, 0] < 0.4).all()  # above a half if taken as unconstrained
    assert samples.stats["tree_depth"].max() <= 1


def test_tuning_reaches_the_sampler(run):
    # m is about 40 times as wide as the log odds of p, so a unit metric needs long paths.
    wide = partial(run, data=DATA | {"spread": 15.0}, warmup=200)
    adapted, unit = (wide(adapt_metric=flag).stats for flag in (True, False))
    assert unit["n_steps"].mean() > 2 * adapted["n_steps"].mean()
    assert wide(target_accept=0.99).stats["step_size"].max() < adapted["step_size"].min()


def test_impossible_data_raise(run):
    with pytest.raises(RuntimeError, match=r"could not sample toy\.stan"):
        run(data=DATA | {"y": [31, 3]})


def test_threads_give_the_same_draws_and_leave_stdout_alone(run, monkeypatch, capfd):
    expected = run()
    monkeypatch.setattr(_progress, "redirect_stdout", None)
    with ThreadPoolExecutor(3) as pool:
        for samples in pool.map(lambda _: run(progress=True), range(3)):
            assert_same(samples, expected)
    assert capfd.readouterr().out == ""
    assert not logging.getLogger("cmdstanpy").filters


def test_progress_goes_to_stderr_and_changes_no_draw(run, capfd, monkeypatch):
    counts, write_line = [], _progress._Reader.write

    def spy(reader, text):
        counts.append(reader._bar.n)
        return write_line(reader, text)

    monkeypatch.setattr(_progress._Reader, "write", spy)
    assert_same(run(progress=True), run(progress=False))
    out, err = capfd.readouterr()
    assert out == ""
    assert "200/200" in err
    assert any(0 < count < 200 for count in counts)


# CmdStan


def test_cmdstan_leaves_no_files(compiled, tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before = set(os.listdir(cmdstanpy._TMPDIR))
    sample(compiled, DATA, short(backend="cmdstan"))
    with pytest.raises(RuntimeError):
        sample(compiled, DATA | {"y": [31, 3]}, short(backend="cmdstan"))
    assert not os.listdir(scratch)
    assert set(os.listdir(cmdstanpy._TMPDIR)) == before


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_worker_can_fit_after_its_parent_has(compiled):
    """cmdstanpy reads draws with Polars, which hangs in the child of a process that used it."""
    arguments = (compiled, DATA, short(backend="cmdstan"))
    expected = sample(*arguments)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same(pool.apply_async(sample, arguments).get(timeout=60), expected)


def test_absent_cmdstan_has_a_remedy(toy, tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "nowhere"))
    with pytest.raises(RuntimeError, match=r"install_cmdstan.*backend='stanli'"):
        sample(toy, DATA, short(backend="cmdstan"))


@pytest.fixture
def home(stanc, tmp_path, monkeypatch):
    """A CmdStan folder that lacks only its makefile. The user's cache is beside it."""
    if not shutil.which("make"):
        pytest.skip("needs make")
    home = tmp_path / "cmdstan"
    (home / "bin").mkdir(parents=True)
    (home / "bin" / "stanc").symlink_to(stanc)
    monkeypatch.setenv("CMDSTAN", str(home))
    monkeypatch.setattr("platformdirs.user_cache_path", lambda _: tmp_path / "cache")
    return home


def running(argument):
    """This process's descendants with that word in their command."""
    found = set()
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if argument in child.cmdline():
                found.add(child)
    return found


def wait_for(find):
    for _ in range(3000):
        if found := find():
            return found
        time.sleep(0.01)
    raise TimeoutError


@contextmanager
def interrupted_once(find):
    """Signal this process alone when ``find`` gives something. Yields a future of what it gave."""

    def interrupt():
        try:
            return wait_for(find)
        finally:
            os.kill(os.getpid(), SIGINT)

    # A job that a shell starts in the background ignores the signal.
    handler = set_handler(SIGINT, default_int_handler)
    try:
        with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
            yield pool.submit(interrupt)
    finally:
        set_handler(SIGINT, handler)


def test_an_interrupt_stops_every_chain_of_that_fit_and_no_other(compiled):
    endless = short(backend="cmdstan", chains=4, warmup=10**9)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(sample, compiled, DATA, dataclasses.replace(endless, chains=1))
        others = wait_for(lambda: running("method=sample"))
        try:
            with interrupted_once(lambda: running("method=sample") - others) as chains:
                sample(compiled, DATA, endless)
            assert chains.result()
            assert running("method=sample") == others
        finally:
            for process in running("method=sample"):
                process.kill()


def test_an_interrupt_stops_the_compiler_and_its_output_is_not_used(home, toy):
    version = "CMDSTAN_VERSION := 2.37.0\n"
    write(home, "makefile", f"{version}%: %.stan\n\techo half > $@\n\tsleep 600\n")
    with interrupted_once(lambda: running("sleep")) as compilers:
        _cmdstan.executable(toy)
    (compiler,) = compilers.result()
    with suppress(psutil.NoSuchProcess):
        wait_for(lambda: compiler.status() == psutil.STATUS_ZOMBIE)
    write(home, "makefile", f"{version}%: %.stan\n\tcp $< $@\n")
    assert Path(_cmdstan.executable(toy)).read_text() == TOY


def test_compiles_once_for_each_source_and_version(home, tmp_path):
    package, cache = tmp_path / "package", tmp_path / "cache"
    package.mkdir()
    # A stand-in for the C++ build, slow enough that unlocked threads would overlap.
    rule = "%: %.stan\n\techo $@ >> builds\n\tsleep 0.1\n\tcp $< $@\n"
    write(home, "makefile", f"CMDSTAN_VERSION := 2.37.0\n{rule}")

    program = write(package, "toy.stan", TOY)
    with ThreadPoolExecutor(3) as pool:
        (first,) = set(pool.map(_cmdstan.executable, [program] * 3))
    assert Path(first).is_relative_to(cache.resolve())
    assert os.listdir(package) == ["toy.stan"]

    second = _cmdstan.executable(write(package, "toy.stan", TOY + "// edited\n"))
    write(home, "makefile", f"CMDSTAN_VERSION := 2.38.0\n{rule}")
    third = _cmdstan.executable(program)
    assert len({first, second, third}) == len((home / "builds").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    "program",
    sorted(
        path for folder in ("misclass/stan", "examples") for path in (ROOT / folder).glob("*.stan")
    ),
    ids=lambda path: path.name,
)
def test_the_official_compiler_accepts_every_program(stanc, program, tmp_path):
    command = [stanc, f"--o={tmp_path / 'model.hpp'}", f"--include-paths={program.parent}", program]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


# Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("where", "delay", "shown"),
    [("terminal", 0, True), ("notebook", 0, True), ("log", 0, False), ("terminal", 3600, False)],
)
def test_the_automatic_bar_needs_a_viewer_and_a_long_run(toy, monkeypatch, where, delay, shown):
    stderr = Terminal() if where == "terminal" else io.StringIO()
    shell = types.SimpleNamespace(kernel=object()) if where == "notebook" else None
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(sys, "stderr", stderr)
    monkeypatch.setattr("misclass._core.progress._DELAY", delay)
    sample(toy, DATA, SHORT)
    assert bool(stderr.getvalue()) == shown


def test_other_threads_can_print_and_an_interrupt_restores_stdout(capsys):
    stdout = sys.stdout
    with pytest.raises(KeyboardInterrupt), _progress.progress_bar(True, 1, 10):
        thread = threading.Thread(target=print, args=["unrelated"])
        thread.start()
        thread.join()
        raise KeyboardInterrupt
    assert sys.stdout is stdout
    assert capsys.readouterr().out == "unrelated\n"


# Diagnostics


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
