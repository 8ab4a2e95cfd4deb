"""The two Stan back ends."""

import dataclasses
import logging
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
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
from toy_program import (
    CENTRE,
    DATA,
    SHORT,
    STATS,
    TOY,
    assert_same,
    assert_toy_posterior,
    short,
    write,
)

from misclass.exceptions import SamplingWarning
from misclass.stan import _cmdstan, _progress, _sampling
from misclass.stan._diagnostics import diagnose, warn_if_unhealthy
from misclass.stan._sampling import parallel_chains, sample

ROOT = Path(__file__).parents[2]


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
