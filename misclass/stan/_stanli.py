"""The stanli back end: Stan's compiler and sampler in a wheel, with no C++ toolchain.

Only the thread that imported stanli has Stan's autodiff tape. In any other, a function that needs
the tape, such as ``fmin`` of a parameter, crashes the interpreter. Our programs must use none.
"""

from contextlib import AbstractContextManager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from misclass.stan._program import read_program
from misclass.stan._settings import Settings

PLATFORMS = "macOS, Windows on x86-64, and Linux with glibc 2.28 or later on x86-64 or ARM64"


def load() -> Any:
    try:
        import stanli
    except (ImportError, OSError) as error:  # OSError: its shared library does not load
        raise ImportError(
            f"backend='stanli' needs the stanli package, which cannot be imported ({error}). "
            f"It exists for {PLATFORMS}. There, run `pip install --force-reinstall stanli`; "
            "elsewhere, use backend='cmdstan'."
        ) from error
    return stanli


@lru_cache(maxsize=4)
def _compile(source: str) -> str:
    """Stan's intermediate code, which is text and so is safe to share, unlike a model."""
    return load().stan_to_mir(source)


def run(
    program: Path,
    data: dict[str, Any],
    settings: Settings,
    inits: list[dict[str, Any]] | None,
    parallel: int,
    progress: AbstractContextManager[int],
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The variables, and the sampler's statistics under Stan's names."""
    stanli = load()
    try:
        # Never cache or return the model: a copy of it crashes the interpreter, and threads
        # that share it get wrong numbers.
        compiled = _compile(read_program(program))
        model = stanli.Model(mir=compiled, data=data, seed=settings.seed)
        starts = None if inits is None else np.array([model.unconstrain(init) for init in inits])
        with progress as refresh:
            fit = model.sample(
                chains=settings.chains,
                parallel_chains=parallel,
                seed=settings.seed,
                warmup=settings.warmup,
                samples=settings.draws,
                delta=settings.target_accept,
                max_depth=settings.max_depth,
                metric="diag_e" if settings.adapt_metric else "unit_e",
                inits=starts,
                refresh=refresh,
            )
    except RuntimeError as error:
        raise RuntimeError(
            f"stanli could not sample {program.name}. Check that the data and the starting "
            f"values are possible under the model. Stan said: {error}"
        ) from error
    variables = {name: np.ascontiguousarray(fit.draws(name)) for name in fit.variables}
    stats = {name: fit.sampler_stats[:, :, i] for i, name in enumerate(stanli.SAMPLER_COLUMNS)}
    return variables, stats
