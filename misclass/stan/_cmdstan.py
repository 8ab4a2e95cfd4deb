"""The CmdStan back end, through the calls that cmdstanpy 1.3 and 2.x have in common."""

import hashlib
import logging
import multiprocessing
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from misclass.stan._interrupt import interruptible
from misclass.stan._program import read_program
from misclass.stan._settings import Settings

INSTALL = (
    "install CmdStan with `python -m cmdstanpy.install_cmdstan`, or set the CMDSTAN environment "
    "variable to its folder"
)


class CmdStanNotFoundError(RuntimeError):
    pass


def run(
    program: Path,
    data: dict[str, Any],
    settings: Settings,
    inits: list[dict[str, Any]] | None,
    parallel: int,
    progress: AbstractContextManager[int],
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The variables, and the sampler's statistics under Stan's names."""
    import cmdstanpy

    if multiprocessing.parent_process() is not None:
        # cmdstanpy prefers Polars, which hangs for good in the fork of a process that has used it.
        cmdstanpy.utils.stancsv.csv_bytes_list_to_numpy = _read_with_numpy  # type: ignore[assignment]
    # Left to itself, cmdstanpy keeps every run's output until the interpreter exits.
    with _quiet(), tempfile.TemporaryDirectory(prefix="misclass-") as folder:
        # Given the source as well, cmdstanpy 2 would ignore the executable and compile.
        model = cmdstanpy.CmdStanModel(exe_file=executable(program))
        try:
            with progress as refresh:
                sample = partial(
                    model.sample,
                    data,
                    chains=settings.chains,
                    parallel_chains=parallel,
                    force_one_process_per_chain=True,  # labels each console line with its chain
                    seed=settings.seed,
                    iter_warmup=settings.warmup,
                    iter_sampling=settings.draws,
                    adapt_delta=settings.target_accept,
                    max_treedepth=settings.max_depth,
                    metric="diag_e" if settings.adapt_metric else "unit_e",
                    inits=None if inits is None else list(inits),
                    output_dir=folder,
                    sig_figs=17,  # enough to read every double back exactly
                    show_progress=False,
                    show_console=refresh > 0,
                    refresh=refresh or None,
                )
                fit = interruptible(sample, mark=Path(folder).name)
        except RuntimeError as error:
            raise RuntimeError(
                f"CmdStan could not sample {program.name}. Check that the data and the starting "
                f"values are possible under the model. Stan said: {error}"
            ) from error
        # Variables come with the chains end to end, but statistics as (draw, chain).
        variables = {
            name: values.reshape(settings.chains, settings.draws, *values.shape[1:])
            for name, values in fit.stan_variables().items()
        }
        stats = {name: values.T for name, values in fit.method_variables().items()}
    return variables, stats


def executable(program: Path) -> str:
    """The compiled program, built on first use in the user's cache.

    cmdstanpy compiles beside the source and takes no lock, which fails in a read-only
    installation and lets parallel fits overwrite each other's files.
    """
    import cmdstanpy
    from filelock import FileLock
    from platformdirs import user_cache_path

    try:
        installation = cmdstanpy.cmdstan_path()
    except ValueError as error:
        raise CmdStanNotFoundError(
            f"backend='cmdstan' needs CmdStan, which was not found. Either {INSTALL}; or use "
            "backend='stanli', which needs only `pip install stanli`."
        ) from error
    version = ".".join(map(str, cmdstanpy.cmdstan_version() or ["unknown"]))
    source = read_program(program).encode()
    # The executable links to libraries inside its CmdStan, so that folder is part of the key.
    digest = hashlib.sha256(source + b"\0" + installation.encode()).hexdigest()[:16]
    folder = user_cache_path("misclass") / f"cmdstan-{version}" / digest
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "compile.lock"):
        copy = folder / program.name
        if not copy.exists() or copy.read_bytes() != source:  # a rewrite forces a recompilation
            copy.write_bytes(source)
        try:
            return interruptible(partial(cmdstanpy.compile_stan_file, copy), mark=digest)
        except KeyboardInterrupt:
            copy.unlink()  # or a half-written executable would pass for up to date
            raise


def _read_with_numpy(lines: list[bytes]) -> np.ndarray:
    return np.loadtxt(lines, delimiter=",", ndmin=2) if lines else np.empty((0, 0))


@contextmanager
def _quiet() -> Iterator[None]:
    """Mute cmdstanpy's log, which reports errors on healthy runs. Real failures still raise."""

    # A filter for each call, unlike a saved level, is undone correctly when fits overlap.
    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("cmdstanpy")
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)
