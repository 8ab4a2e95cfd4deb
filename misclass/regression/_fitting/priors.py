"""Priors on the coefficients."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import linalg

from misclass._core.arrays import Floats
from misclass._core.checks import check_flag, check_number, check_option, check_positive
from misclass._core.messages import listing, suggestion
from misclass._core.pickling import Versioned
from misclass.regression._data.design_matrix import Design
from misclass.regression._data.sample import Sample
from misclass.regression._data.smooths import WIGGLES
from misclass.regression._fitting.shared_variance import (
    LOGISTIC_VARIANCE,
    MAX_INDICATOR_SD,
    slope_covariance,
    two_valued_gap,
)

# The SD of the standard logistic distribution, under which a probability is uniform.
_LOGISTIC_SD = np.sqrt(LOGISTIC_VARIANCE)
# Of the half-normal prior on a smooth's typical distance from its line, in log odds.
WIGGLINESS_SCALE = 1.0


class ScaledPrior(NamedTuple):
    """``root @ (β − mean)`` is standard normal, for β in scaled units."""

    mean: Floats
    root: Floats
    # Replace that by a standard logistic prior on a lone intercept.
    uniform_prevalence: bool = False
    # Multiply the SD of every slope by one half-normal factor.
    learn_scale: bool = False
    # For each smooth, the SD that ``root`` gives its wiggles, which come last. Stan learns it.
    wiggliness: tuple[float, ...] = ()

    @property
    def n_fixed(self) -> int:
        """The number of terms before the wiggles."""
        return len(self.mean) - WIGGLES * len(self.wiggliness)

    @property
    def smooths(self) -> list[slice]:
        """Where each smooth's wiggles are in β."""
        return [slice(j, j + WIGGLES) for j in range(self.n_fixed, len(self.mean), WIGGLES)]

    @property
    def root_without_wiggles(self) -> Floats:
        return self.root * (np.arange(len(self.root)) < self.n_fixed)

    def at_wiggliness(self, wiggliness: Iterable[float]) -> "ScaledPrior":
        """The normal prior, given the wiggliness of each smooth."""
        if not (sds := tuple(map(float, wiggliness))):
            return self
        k, precision_root = self.n_fixed, np.repeat(1 / np.array(sds), WIGGLES)
        return self._replace(
            mean=np.r_[self.mean[:k], np.zeros(len(precision_root))],
            root=linalg.block_diag(self.root[:k, :k], np.diag(precision_root)),
            wiggliness=sds,
        )

    def of_slopes(self) -> "ScaledPrior":
        """Flat in the intercept, for a fit whose prevalence is given."""
        return self._replace(root=np.vstack([np.zeros(len(self.root)), self.root[1:]]))

    def share_of_slopes(self, covariance: Floats) -> Floats:
        """Each slope's posterior over its prior variance: near 0 where the data determine it."""
        k = len(self.mean)
        ratios = np.diag(self.root @ covariance[:k, :k] @ self.root.T)
        return np.clip(ratios[1 : self.n_fixed], 0, 1)

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Coefficients of shape (terms, size)."""
        if self.uniform_prevalence:
            return rng.logistic(size=(1, size))
        standard = rng.standard_normal((len(self.mean), size))
        if self.learn_scale:
            standard[1 : self.n_fixed] *= np.abs(rng.standard_normal(size))
        for own, given in zip(self.smooths, self.wiggliness, strict=True):
            standard[own] *= np.abs(rng.normal(0, WIGGLINESS_SCALE, size)) / given
        return self.mean[:, None] + np.linalg.solve(self.root, standard)


# That of a model without covariates.
UNIFORM_PREVALENCE = ScaledPrior(np.zeros(1), np.eye(1) / _LOGISTIC_SD, uniform_prevalence=True)


@dataclass(frozen=True, kw_only=True)
class NewmanPrior(Versioned):
    """Newman's prior, which shares out the logistic variance π²/3 to keep risks near uniform.

    Parameters
    ----------
    intercept : {"wide", "shared"}, default "wide"
        ``"wide"`` is Newman's prior for a model without covariates, N(0, π²/3); where there
        really are none, it takes its exact form, uniform on the prevalence. ``"shared"`` gives
        the intercept the slopes' prior, as published, which biases a rare disease upward.
    covariates : {"standardized", "centered", "raw"}, default "standardized"
        The scale on which the prior applies. It was derived for standardised covariates.
    max_indicator_sd : float or None, default 2.5
        Cap on the prior SD of the log odds ratio of a two-valued term, or between two levels.
        Without it, standardising a very rare indicator implies an SD above 20.
    random_effect_scale : float, default 1
        Scale of the half-normal prior on the SD of each set of random intercepts.
    learn_scale : bool or "auto", default "auto"
        Multiply the slopes' SDs by one factor with a standard half-normal prior, which leaves
        their prior variance as it was. ``"auto"`` does so only with ``variance_per="slope"``
        and the wide intercept, when the specificity is sampled and there are five slopes or more.
    variance_per : {"auto", "covariate", "slope"}, default "auto"
        ``"covariate"`` gives each of T terms of the formula a variance of π²/(3(T + 1)), and makes
        a factor's levels exchangeable. ``"slope"`` gives each of p slopes π²/(3(p + 1)), as
        published; it pulls every level toward the reference one. ``"auto"`` is ``"covariate"``
        for standardised covariates and the wide intercept, and ``"slope"`` otherwise.
    cut : bool or "auto", default "auto"
        For ``BayesMisclassLogit``. Draw the rates and the overall prevalence as a model without
        covariates would, less any error rates that the covariates rule out, and then the slopes.
        ``False`` gives the joint posterior, in
        which many small effects can be explained away as false positives. ``"auto"`` cuts where
        that could move the prevalence by half its error, or where a smooth nears a risk of 0 or 1,
        if the variance is per covariate, ``learn_scale`` is unset and nobody was verified.
        ``BayesMultiTestLogit`` cuts the prevalence alone.
    """

    intercept: Literal["wide", "shared"] = "wide"
    covariates: Literal["standardized", "centered", "raw"] = "standardized"
    max_indicator_sd: float | None = MAX_INDICATOR_SD
    random_effect_scale: float = 1.0
    learn_scale: bool | Literal["auto"] = "auto"
    variance_per: Literal["auto", "covariate", "slope"] = "auto"
    cut: bool | Literal["auto"] = "auto"

    def __post_init__(self) -> None:
        for name in ("learn_scale", "cut"):
            if (value := getattr(self, name)) != "auto":
                object.__setattr__(self, name, check_flag(name, value))
        check_option("variance_per", self.variance_per, ("auto", "covariate", "slope"))
        check_option("intercept", self.intercept, ("wide", "shared"))
        check_option("covariates", self.covariates, ("standardized", "centered", "raw"))
        if self.max_indicator_sd is not None:
            check_positive("max_indicator_sd", self.max_indicator_sd)
        check_positive("random_effect_scale", self.random_effect_scale)
        if self.variance_per == "covariate" and not self._standard:
            raise ValueError(
                "variance_per='covariate' needs intercept='wide' and covariates='standardized'. "
                "Leave those unset, or use variance_per='slope'."
            )
        if self.cut is True and self.intercept != "wide":
            raise ValueError(
                "cut=True puts a uniform prior on the prevalence, in place of intercept='shared'. "
                "Leave one of them unset."
            )

    @property
    def _standard(self) -> bool:
        return self.intercept == "wide" and self.covariates == "standardized"

    def _resolved(self, slopes: int, free_specificity: bool, needs_cut: bool) -> "NewmanPrior":
        """With every "auto" decided."""
        variance_per, learn, cut = self.variance_per, self.learn_scale, self.cut
        if variance_per == "auto":
            variance_per = "covariate" if self._standard else "slope"
        if cut == "auto":
            cut = needs_cut and variance_per == "covariate" and learn == "auto"
        if learn == "auto":
            per_slope = variance_per == "slope" and self.intercept == "wide"
            learn = per_slope and free_specificity and slopes >= 5 and not cut
        return replace(
            self,
            variance_per=variance_per,
            learn_scale=learn and slopes > 0,
            cut=cut and slopes > 0,
        )

    def _scaled(self, sample: Sample) -> ScaledPrior:
        return _with_smooths(self._of_terms(sample.without_wiggles), sample)

    def _of_terms(self, sample: Sample) -> ScaledPrior:
        k = len(sample.matrix)
        if self.variance_per == "covariate":
            variances, axes = np.linalg.eigh(slope_covariance(sample, self.max_indicator_sd))
            root = linalg.block_diag(1 / _LOGISTIC_SD, (axes / np.sqrt(variances)) @ axes.T)
        else:
            root = self._root_per_slope(sample.design, sample.matrix)
        uniform_prevalence = self.intercept == "wide" and k == 1
        return ScaledPrior(np.zeros(k), root, uniform_prevalence, self.learn_scale is True)

    def _root_per_slope(self, design: Design, matrix: Floats) -> Floats:
        k = len(matrix)
        sd = np.full(k, _LOGISTIC_SD / np.sqrt(k))
        if self.covariates != "standardized":
            sd *= design.scale[design.kept]
        if self.max_indicator_sd is not None:
            for j, term in enumerate(matrix[1:], start=1):
                if gap := two_valued_gap(term):
                    sd[j] = min(sd[j], self.max_indicator_sd / gap)
        if self.intercept == "wide":
            sd[0] = _LOGISTIC_SD
        root = np.diag(1 / sd)
        if self.covariates == "raw":
            root[0] = design.to_units[0] / sd[0]
        return root


@dataclass(frozen=True, kw_only=True)
class NormalPrior(Versioned):
    """Independent normal priors, in the units of ``summary()``.

    Parameters
    ----------
    mean, sd : float, sequence or mapping, defaults 0 and 2.5
        For the slopes: one value for all, one per term in order, or a mapping from term name to
        value, where terms left out keep the default.
    intercept_mean, intercept_sd : float, defaults 0 and 10
        For the log odds when every term is 0.
    random_effect_scale : float, default 1
        Scale of the half-normal prior on the SD of each set of random intercepts.
    """

    mean: float | Sequence[float] | Mapping[str, float] = 0.0
    sd: float | Sequence[float] | Mapping[str, float] = 2.5
    intercept_mean: float = 0.0
    intercept_sd: float = 10.0
    random_effect_scale: float = 1.0

    def __post_init__(self) -> None:
        for name, check in (("mean", check_number), ("sd", check_positive)):
            given = getattr(self, name)
            if hasattr(given, "keys"):
                given = {term: check(name, given[term]) for term in list(given.keys())}
            elif np.ndim(given):
                given = tuple(check(name, value) for value in given)
            else:
                given = check(name, given)
            object.__setattr__(self, name, given)
        check_number("intercept_mean", self.intercept_mean)
        check_positive("intercept_sd", self.intercept_sd)
        check_positive("random_effect_scale", self.random_effect_scale)

    def _for_some(self, terms: Sequence[str], some: Sequence[str]) -> "NormalPrior":
        """For a model with only some of the terms. Both lists start with the intercept."""
        changes: dict[str, Any] = {}
        for name in ("mean", "sd"):
            if not isinstance(given := getattr(self, name), float):
                every = _per_term(name, given, getattr(NormalPrior, name), terms[1:])
                changes[name] = {t: v for t, v in zip(terms[1:], every, strict=True) if t in some}
        return replace(self, **changes)

    def _scaled(self, sample: Sample) -> ScaledPrior:
        design = sample.without_wiggles.design
        slopes = design.names[1:]
        mean = np.r_[self.intercept_mean, _per_term("mean", self.mean, NormalPrior.mean, slopes)]
        sd = np.r_[self.intercept_sd, _per_term("sd", self.sd, NormalPrior.sd, slopes)]
        to_units = design.to_units
        of_terms = ScaledPrior(
            np.linalg.solve(to_units, mean[design.kept]), to_units / sd[design.kept, None]
        )
        return _with_smooths(of_terms, sample)


def _with_smooths(prior: ScaledPrior, sample: Sample) -> ScaledPrior:
    return prior.at_wiggliness(WIGGLINESS_SCALE for _ in sample.design.smooths)


def _per_term(name: str, given: Any, default: Any, terms: Sequence[str]) -> list[float]:
    if isinstance(given, Mapping):
        if unknown := [term for term in given if term not in terms]:
            raise ValueError(
                f"NormalPrior's {name} names {listing(unknown)}, which is not among the slopes: "
                f"{listing(terms, 12)}.{suggestion(unknown[0], terms)}"
            )
        return [given.get(term, default) for term in terms]
    if not isinstance(given, tuple):
        return [given] * len(terms)
    if len(given) != len(terms):
        raise ValueError(
            f"NormalPrior's {name} has {len(given)} values, but the model has {len(terms)} "
            f"slopes: {listing(terms, 12)}."
        )
    return list(given)
