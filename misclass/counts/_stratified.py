"""Post-stratification, or direct standardisation."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from misclass._core import mover
from misclass._core.arrays import Floats
from misclass._core.assay import Accuracy, Assay
from misclass._core.checks import check_option, draw_seed
from misclass._core.messages import listing
from misclass._core.notices import warn
from misclass.accuracy import Beta
from misclass.counts import _lang
from misclass.counts._melded import melded_limits
from misclass.counts._posterior import Posterior, Results, credible_limits
from misclass.counts._request import (
    Alternative,
    Interval,
    Request,
    prior_shapes,
    refuse_unless,
    require_known,
)
from misclass.counts._verified import check_refuted, confirming, thomas
from misclass.estimate import Estimate
from misclass.exceptions import WeakIdentificationWarning

if TYPE_CHECKING:
    from misclass.counts._strata import Strata

_UNCERTAIN = ("auto", "mover", "wald", "melded-binomial", "melded-poisson")
_WITH_CONFIRMED = (*_UNCERTAIN, "likelihood", "bayes")
METHODS = (*_WITH_CONFIRMED, "agresti-coull", "lang")
_DRAWS = 40_000


def poststratified_prevalence(
    positives: ArrayLike,
    tested: ArrayLike,
    population: ArrayLike,
    *,
    sensitivity: Accuracy,
    specificity: Accuracy,
    confirmed: ArrayLike | None = None,
    method: str = "auto",
    level: float = 0.95,
    alternative: Alternative = "two-sided",
    interval: Interval = "central",
    prior: Beta | None = None,
    random_state: int | np.random.Generator | None = 0,
) -> Estimate:
    """The true prevalence in a population, from counts in each of its strata.

    Parameters
    ----------
    positives, tested : arrays of shape (n_strata,)
        Series and dicts are matched by label, and anything else by position.
    population : array of shape (n_strata,)
        Counts or shares, of the real population or of a standard one.
    sensitivity, specificity : float, Validation or Beta
        The test's accuracy. Pass 1 and 1 for a gold standard.
    confirmed : array of shape (n_strata,), optional
        Positives confirmed by a gold standard, when all of them were checked.
    method : str, default "auto"
        ``"auto"`` is ``"mover"``: the plain weighted estimate, with Beta limits on its effective
        size. ``"melded-binomial"`` and ``"melded-poisson"`` keep that estimate, as does
        ``"wald"``, which alone has the finite-population correction (unless ``population``
        adds up to 1 or 100). These carry uncertain accuracy.

        ``"agresti-coull"``, ``"lang"`` and ``"bayes"`` give every stratum its own pseudo-counts,
        and warn when those drive the result. ``"likelihood"`` is Thomas's, for ``confirmed``.
    level, alternative, interval, prior
        As in :func:`estimate_prevalence`. ``prior`` applies to each stratum.
    random_state : int, Generator or None, default 0
        For ``"bayes"``, which adds up draws from the strata's posteriors.

    Returns
    -------
    Estimate
    """
    # It imports pandas, which the other functions on counts do without.
    from misclass.counts._strata import Strata

    strata = Strata.check(positives, tested, population, confirmed)
    assay, request = Assay.check(sensitivity, specificity), Request(level, alternative, interval)
    check_option("method", method, METHODS)
    require_known(assay, method, _UNCERTAIN)
    bayesian_options = prior is not None or request.shortest
    refuse_unless(method, "a prior or a shortest interval", bayesian_options, ("bayes",))
    refuse_unless(method, "confirmed", confirmed is not None, _WITH_CONFIRMED)
    shares, n, x, screening = strata.shares, strata.tested, strata.positives, assay
    conflict = False
    if strata.confirmed is not None:
        conflict = check_refuted(strata.confirmed.sum(), x.sum(), n.sum(), assay)
        x, assay = strata.confirmed, confirming(assay)
    elif method == "likelihood":
        raise ValueError("method='likelihood' needs confirmed. Without it, use method='wald'.")
    apparent, variance = _weighted_share(x, n, shares / n)
    conflict = conflict or assay.warn_if_conflict(apparent)
    if not conflict:
        assay.warn_if_a_group_conflicts(
            x, n, lambda h: f" in stratum {listing(strata.labels[[h]])}"
        )
    estimate, error = assay.prevalence(apparent), assay.std_error(apparent, variance)
    plain, level, z = estimate, request.central_level, request.z

    if method in ("auto", "mover"):
        method, rates = "mover", mover.rate_spans(assay, level, mover.SAFE_SHIFT)
        limits = mover.prevalence_limits(_beta_span(x, n, shares, level), *rates)
    elif method.startswith("melded"):
        limits = melded_limits(x, n, shares, assay, level, poisson=method.endswith("poisson"))
    elif method == "wald":
        error = assay.std_error(apparent, _finite_population_variance(strata, x, assay))
        limits = estimate - z * error, estimate + z * error
    elif method == "likelihood":
        estimates, variances = thomas(x, strata.positives, n, screening)
        estimate, error = shares @ estimates, np.sqrt(shares**2 @ variances)
        limits = estimate - z * error, estimate + z * error
    elif method == "bayes":
        estimate, draws = _posterior(
            strata, screening, prior_shapes(prior), draw_seed(random_state)
        )
        error, limits = draws.std(), credible_limits(lambda q: np.quantile(draws, q), request)
    else:
        adjusted, variances = _lang.agresti_coull(x, n, z)
        estimate, lower, upper = _lang.lang(shares @ adjusted, shares**2 @ variances, assay, z)
        error, limits = np.sqrt(shares**2 @ variances) / assay.youden, (lower, upper)
    if method in ("bayes", "agresti-coull", "lang") and len(n) > 1:
        _warn_if_pseudo_counts_matter(method, len(n), estimate, error, plain)
    return request.answer(estimate, limits, error, method, explained=conflict)


def _weighted_share(positives: Floats, tested: Floats, weight: Floats) -> tuple[float, float]:
    """The share of positives when each person has their stratum's weight, and its variance.

    Each stratum's gap from the whole counts once, standing in for the degree of freedom that its
    own mean uses up. So a stratum of one person still has a variance.
    """
    total = weight @ tested
    share = min(weight @ positives / total, 1.0)
    squares = positives * (tested - positives) / tested + (positives / tested - share) ** 2
    return share, weight**2 @ squares / total**2


def _beta_span(positives: Floats, tested: Floats, shares: Floats, level: float) -> mover.Span:
    """Beta limits after adding one person of the largest weight, mostly to the side in question.

    That is Fay and Feuer's device on a binomial variance. With one stratum it is ``Span.of``.
    """
    weight = shares / tested
    heaviest = weight == weight.max()
    person, tail, limits = heaviest / heaviest.sum(), (1 - level) / 2, []
    for positive, probability in ((mover.SAFE_SHIFT, tail), (1 - mover.SAFE_SHIFT, 1 - tail)):
        share, variance = _weighted_share(positives + positive * person, tested + person, weight)
        size = share * (1 - share) / variance
        limits.append(special.betaincinv(size * share, size * (1 - share), probability))
    apparent = _weighted_share(positives, tested, weight)[0]
    return mover.Span(apparent, min(limits[0], apparent), max(limits[1], apparent))


def _finite_population_variance(strata: "Strata", positives: Floats, assay: Assay) -> float:
    """A census of a stratum removes the variance of who is a case, but not the test's errors."""
    tested, population = strata.tested, strata.population
    if (alone := tested < 2).any():
        raise ValueError(
            f"Stratum {listing(strata.labels[alone])} has one person, too few for the variance of "
            "method='wald'. Merge it, or use method='auto'."
        )
    # Shares add up to 1, or in percent to 100 but for rounding.
    total = population.sum()
    sampled = tested / population * (total > 1.5 and abs(total - 100) > 1)
    if (sampled > 1).any():
        raise ValueError(
            f"tested exceeds population in stratum {listing(strata.labels[sampled > 1])}. "
            "For a standard population, pass its shares."
        )
    apparent = positives / tested
    prevalence = np.clip(assay.correct(apparent), 0, 1)
    spread = apparent * (1 - apparent) - sampled * assay.youden**2 * prevalence * (1 - prevalence)
    return max(strata.shares**2 @ (spread / (tested - 1)), 0.0)


def _posterior(
    strata: "Strata", assay: Assay, prior: tuple[float, float], seed: int
) -> tuple[float, Floats]:
    """The posterior mean of the weighted prevalence, and draws of it."""
    negative, positive = strata.tested - strata.positives, strata.positives
    cells = [negative, positive]
    if strata.confirmed is not None:
        cells = [negative, 0 * positive, strata.confirmed, positive - strata.confirmed]
    rng, mean, draws = np.random.default_rng(seed), 0.0, np.zeros(_DRAWS)
    evenly = (np.arange(_DRAWS) + 0.5) / _DRAWS
    for share, *counts in zip(strata.shares, *cells, strict=True):
        posterior = Posterior.of(Results(*counts), assay, prior)
        mean += share * posterior.mean
        draws += share * rng.permutation(posterior.quantile(evenly))
    return mean, draws


def _warn_if_pseudo_counts_matter(
    method: str, strata: int, estimate: float, error: float, plain: float
) -> None:
    """A shift of one standard error cuts a 95% interval's coverage to 83%."""
    if abs(estimate - plain) > error:
        warn(
            f"method={method!r} adds pseudo-counts to each of the {strata:,} strata, and they "
            f"drive the result: {estimate:.3g}, where the data alone give {plain:.3g}. Use "
            "method='auto', or fewer strata.",
            WeakIdentificationWarning,
        )
