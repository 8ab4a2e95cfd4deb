"""Prevalences, contrasts and accuracies of any likelihood, with profile limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from misclass._core import mover
from misclass._core.arrays import Floats
from misclass._core.assay import PERFECT, proportion_limits
from misclass._core.mover import odds
from misclass.estimate import Estimate
from misclass.regression._fitting.error_rates import ErrorRates
from misclass.regression._fitting.fisher_scoring import Optimum, invert
from misclass.regression._inference.delta_method import Asymptotic
from misclass.regression._inference.interior_point import Quantity
from misclass.regression._inference.lagrange import Goal
from misclass.regression._inference.population import Population, subject_of
from misclass.regression._inference.protocol import ContrastKind
from misclass.regression._inference.surfaces import Search, Surface, surfaces_of
from misclass.regression._inference.wald_coefficients import WaldCoefficients

_METHOD = "profile-likelihood"

# A function of one or two prevalences: its value, gradient and Hessian in them.
_Combination = Callable[[Floats], tuple[float, Floats, Floats]]


def _itself(means: Floats) -> tuple[float, Floats, Floats]:
    return means[0], np.ones(1), np.zeros((1, 1))


def _difference(means: Floats) -> tuple[float, Floats, Floats]:
    return means[0] - means[1], np.array([1.0, -1.0]), np.zeros((2, 2))


def _share(means: Floats) -> tuple[float, Floats, Floats]:
    """a / (a + b), whose odds are the ratio. It stays finite where the ratio does not."""
    (a, b), total = means, means.sum()
    hessian = np.array([[-2 * b, a - b], [a - b, 2 * a]]) / total**3
    return a / total, np.array([b, -a]) / total**2, hessian


@dataclass(frozen=True)
class Profile(WaldCoefficients):
    """Intervals by profile likelihood, which stay honest where a rate is barely identified.

    ``fit`` gives the estimates. ``full`` gives the limits; it differs only when ``fit`` was
    selected among its submodels. ``modes`` are the local maxima of ``full``.
    """

    full: Asymptotic
    modes: tuple[Optimum, ...]
    # Whether the fit is flat somewhere, so that the search for limits needs a second start.
    irregular: bool

    def prevalence(self, population: Population, level: float) -> Estimate:
        return self._margin([population], _itself, (0, 1), level)

    def contrast(
        self, exposed: Population, reference: Population, kind: ContrastKind, level: float
    ) -> Estimate:
        pair = [exposed, reference]
        if kind == "difference":
            got = self._margin(pair, _difference, (-1, 1), level)
        else:
            share = self._margin(pair, _share, (0, 1), level)
            ratio = odds(share.estimate)
            error = share.std_error * (1 + ratio) ** 2
            got = Estimate(ratio, odds(share.lower), odds(share.upper), error, level, _METHOD)
        return got if self.full.survey is None else self._for_unlike_weights(got, pair, kind)

    def _for_unlike_weights(
        self, got: Estimate, pair: Sequence[Population], kind: ContrastKind
    ) -> Estimate:
        """No one scaling of the deviance suits two groups that are weighted very differently.

        Their own limits are then combined by MOVER instead.
        """
        full = self.full
        gradients = full.in_parameters(np.array([p.mean_risk(full.beta)[1] for p in pair]))
        effects = [full.weighting_effect(gradient) for gradient in gradients]
        if max(effects) < 1.5 * min(effects):
            return got
        correlation = mover.correlation_in(full.covariance(gradients, pair))
        alone = (self.prevalence(population, got.level) for population in pair)
        first, second = (mover.Span(e.estimate, e.lower, e.upper) for e in alone)
        limits = mover.difference_limits if kind == "difference" else mover.ratio_limits
        lower, upper = limits(first, second, PERFECT, got.level, correlation)
        lower, upper = min(lower, got.estimate), max(upper, got.estimate)
        return replace(got, lower=lower, upper=upper, method="mover")

    def estimate_of(
        self, quantity: Quantity, ends: tuple[float, float], level: float, value: float
    ) -> Estimate:
        """Of an accuracy that lies within ``ends``, and that ``fit`` puts at ``value``."""
        gradient = quantity(self.full.optimum.theta)[1]
        variance = self.full.covariance(gradient[None])[0, 0]
        model = self.full.model_covariance(gradient[None])[0, 0]
        cutoff = self._cutoff(gradient, variance, model, level, "An error rate")
        lower, upper = self._limits(quantity, (cutoff, cutoff), np.sqrt(model), ends)
        return Estimate(value, min(lower, value), max(upper, value), variance**0.5, level, _METHOD)

    def _margin(
        self,
        populations: Sequence[Population],
        combine: _Combination,
        ends: tuple[float, float],
        level: float,
    ) -> Estimate:
        full, k = self.full, self.full.likelihood.n_terms

        # Each costs a pass over the people, and both limits start from the same points.
        @lru_cache(maxsize=8)
        def means_at(key: bytes) -> tuple[Floats, ...]:
            parts = zip(*(p.mean_risk(np.frombuffer(key)) for p in populations), strict=True)
            return tuple(np.array(part) for part in parts)

        def means(beta: Floats) -> tuple[Floats, ...]:
            return means_at(beta.tobytes())

        def quantity(theta: Floats) -> tuple[float, Floats, Floats]:
            values, gradients, hessians = means(theta[:k])
            value, first, second = combine(values)
            gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
            gradient[:k] = first @ gradients
            hessian[:k, :k] = hessians.T @ first + gradients.T @ second @ gradients
            return value, gradient, hessian

        values, gradients, _ = means(full.beta)
        centre, weights, _ = combine(values)
        gradients = full.in_parameters(gradients)
        covariates = max(float(weights @ full.covariate_covariance(populations) @ weights), 0.0)
        model = max(float(weights @ full.model_covariance(gradients) @ weights), 0.0) + covariates
        variance = model
        if full.survey is not None:
            variance = max(float(weights @ full.covariance(gradients, populations) @ weights), 0.0)
        subject = subject_of(populations)
        influence = full.raked_influence(gradients, populations, weights)
        cutoff = self._cutoff(weights @ gradients, variance, model, level, subject, influence)
        # A contrast's lower limit takes the reference's upper factor, and the other way round.
        factors = [
            self._few_events(value, gradient, cutoff, level)[:: -1 if weight < 0 else 1]
            for value, gradient, weight in zip(values, gradients, weights, strict=True)
        ]
        below, above = cutoff * np.max(factors, axis=0)
        lower, upper = self._limits(quantity, (below, above), np.sqrt(model), ends)
        # The likelihood holds the covariates fixed; their sampling adds in quadrature.
        lower = max(centre - np.sqrt((centre - lower) ** 2 + cutoff * covariates), ends[0])
        upper = min(centre + np.sqrt((upper - centre) ** 2 + cutoff * covariates), ends[1])
        estimate = centre if self.fit is full else combine(means(self.fit.beta)[0])[0]
        return Estimate(
            estimate, min(lower, estimate), max(upper, estimate), variance**0.5, level, _METHOD
        )

    def _cutoff(
        self,
        gradient: Floats,
        variance: float,
        model_variance: float,
        level: float,
        subject: str,
        influence: Floats | None = None,
    ) -> float:
        """The deviance at the limits, scaled by the design effect (Rao and Scott 1984)."""
        if self.full.survey is None or model_variance == 0:
            return float(special.ndtri((1 + level) / 2) ** 2)
        reach = self.full.reach(gradient, variance, model_variance, level, subject, influence)
        return reach**2 / model_variance

    def _rates_behind(self, gradient: Floats) -> ErrorRates:
        """Those that bear on a prevalence with this gradient."""
        return self.full.rates

    @cached_property
    def _inverse_given_rates(self) -> Floats:
        k = len(self.full.beta)
        return invert(self.full.optimum.at.expected[:k, :k])

    def _few_events(
        self, prevalence: float, gradient: Floats, cutoff: float, level: float
    ) -> tuple[float, float]:
        """Factors on the deviance below and above a prevalence that rests on under five results.

        Likelihood limits are too tight beyond so small a count: 0 of 25 allows 7.4%, where the
        exact limit is 13.7%. The factor takes a binomial's deviance out to its Beta limit.
        """
        k, rates = len(self.full.beta), self._rates_behind(gradient)
        youden, plain = 1 - rates.total, special.ndtri((1 + level) / 2) ** 2
        held = gradient[:k] @ self._inverse_given_rates @ gradient[:k]
        positive = rates.false_positive + youden * prevalence
        rarer = float(np.clip(min(positive, 1 - positive), 1e-300, 0.5))
        size = rarer * (1 - rarer) / max(youden**2 * held * cutoff / plain, 1e-300)
        size = float(np.clip(size, 1e-3, 1e12))
        if (events := rarer * size) >= 5:
            return 1.0, 1.0
        limit = min(proportion_limits(events, size - events, level)[1], 1 - 1e-12)
        deviance = 2 * size * special.rel_entr([rarer, 1 - rarer], [limit, 1 - limit]).sum()
        factor = max(deviance / plain, 1.0)
        return (1.0, factor) if positive < 0.5 else (factor, 1.0)

    def _limits(
        self,
        quantity: Quantity,
        cutoffs: tuple[float, float],
        error: float,
        ends: tuple[float, float],
    ) -> tuple[float, float]:
        estimate, gradient, hessian = quantity(self.full.optimum.theta)
        guess = error * np.sqrt(min(cutoffs)) / 2
        scale = float(np.clip(guess, 1 / self.full.likelihood.counts.sum(), 0.1))
        search = Search(self._surfaces, estimate, gradient, scale)
        # An error rate that is a parameter is straight already, and may lie on its bound.
        curved = bool(hessian.any())
        lower, upper = (
            search.limit(Goal(quantity, side, ends, in_log_odds=curved), cutoff)
            for side, cutoff in zip((-1, 1), cutoffs, strict=True)
        )
        return lower, upper

    @cached_property
    def _surfaces(self) -> list[Surface]:
        return surfaces_of(Surface(self.full.likelihood, self.modes, self.irregular))
