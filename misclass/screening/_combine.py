"""The accuracy of several tests used together."""

from collections.abc import Sequence
from math import prod
from typing import Any

from misclass._core.assay import Accuracy, Rate
from misclass._core.checks import check_pairs
from misclass.accuracy import Beta

_RATE_NAMED = {
    **dict.fromkeys(("se", "sn", "sens", "sensitivity", "sensibilidad", "tpr"), "se"),
    **dict.fromkeys(("sp", "spec", "specificity", "especificidad", "tnr"), "sp"),
}


def in_series(*tests: tuple[Accuracy, Accuracy]) -> tuple[float | Beta, float | Beta]:
    """The accuracy when a person is positive only if every test is.

    It assumes that the tests err independently, given the true status. Tests with one mechanism
    share their errors, and then the real specificity is lower than this.

    Parameters
    ----------
    *tests : pairs of (sensitivity, specificity)

    Returns
    -------
    sensitivity, specificity : float, or Beta where an input is uncertain
    """
    sensitivities, specificities = _check(tests)
    return _combine(sensitivities, need_all=True), _combine(specificities, need_all=False)


def in_parallel(*tests: tuple[Accuracy, Accuracy]) -> tuple[float | Beta, float | Beta]:
    """The accuracy when a person is positive if any test is.

    It assumes that the tests err independently, given the true status. Tests with one mechanism
    share their errors, and then the real sensitivity is lower than this.

    Parameters
    ----------
    *tests : pairs of (sensitivity, specificity)

    Returns
    -------
    sensitivity, specificity : float, or Beta where an input is uncertain
    """
    sensitivities, specificities = _check(tests)
    return _combine(sensitivities, need_all=False), _combine(specificities, need_all=True)


def _check(tests: Sequence[tuple[Accuracy, Accuracy]]) -> tuple[list[Rate], list[Rate]]:
    if not tests:
        raise TypeError("Give one or more tests, each as a pair (sensitivity, specificity).")
    named = {f"test {n}": _in_order(f"test {n}", test) for n, test in enumerate(tests, start=1)}
    pairs = dict(zip(named, check_pairs("sensitivity, specificity", **named), strict=True))
    return (
        [Rate.check(f"The sensitivity of {name}", se) for name, (se, _) in pairs.items()],
        [Rate.check(f"The specificity of {name}", sp) for name, (_, sp) in pairs.items()],
    )


def _in_order(name: str, test: Any) -> Any:
    """A dict or a Series that names its rates is read by those names."""
    keys = list(test.keys()) if hasattr(test, "keys") else []
    rates = [_RATE_NAMED.get(str(key).strip().casefold()) for key in keys]
    if len(keys) != 2 or not any(rates):
        return test
    if rates[0] == rates[1]:
        raise ValueError(f"{name} names one rate twice: {keys}. Give (sensitivity, specificity).")
    first, second = (test[key] for key in keys)
    return (second, first) if rates[0] == "sp" or rates[1] == "se" else (first, second)


def _combine(rates: Sequence[Rate], need_all: bool) -> float | Beta:
    """The chance that all are right, or that any is; a Beta has the product's two moments."""
    factors = [rate.mean if need_all else 1 - rate.mean for rate in rates]
    product = prod(factors)
    squares = (factor**2 + rate.variance for factor, rate in zip(factors, rates, strict=True))
    variance, mean = prod(squares) - product**2, product if need_all else 1 - product
    if all(rate.known for rate in rates) or variance <= 0:
        return mean
    size = mean * (1 - mean) / variance - 1
    return Beta(size * mean, size * (1 - mean))
