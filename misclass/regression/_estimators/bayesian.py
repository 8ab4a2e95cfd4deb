"""The Bayesian estimators."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from sklearn.utils.validation import check_is_fitted

from misclass._core.arrays import Floats
from misclass._core.assay import PERFECT, Assay
from misclass._core.checks import check_option, draw_seed
from misclass._core.messages import spell
from misclass._core.varying import AnyAccuracy
from misclass.regression._data.sample import Sample
from misclass.regression._data.smooth_columns import smooth_names
from misclass.regression._data.table import Encoding, Missing
from misclass.regression._estimators.base import StatedAccuracy
from misclass.regression._estimators.stan_fitted import StanFitted
from misclass.regression._fitting.cut import needs_cut
from misclass.regression._fitting.cut_by_group import OverallByGroup
from misclass.regression._fitting.cut_limits import draw_overall
from misclass.regression._fitting.cut_runs import FirstStage, sample_cut
from misclass.regression._fitting.cut_smooths import smooth_needs_cut
from misclass.regression._fitting.likelihood import Likelihood
from misclass.regression._fitting.priors import NewmanPrior, NormalPrior, ScaledPrior
from misclass.regression._fitting.stan_data import REGRESSION, stan_data
from misclass.regression._fitting.stan_runs import sample_until_healthy
from misclass.regression._fitting.varying_likelihood import VaryingLikelihood, likelihood_of
from misclass.regression._fitting.varying_rates import errors_of, pooled
from misclass.regression._fitting.whitening import find_mode
from misclass.regression._fitting.wiggliness import at_likely_wiggliness
from misclass.regression._inference.accuracy_checks import (
    check_correction,
    check_likelihood,
    refuse_before_fitting,
)
from misclass.regression._inference.design_adjustment import DesignAdjustment
from misclass.regression._inference.draws import NamedDraws, posterior_of
from misclass.regression._inference.fit_check import FitCheck
from misclass.regression._inference.identification import (
    warn_if_prior_drags,
    warn_if_too_few_clusters,
)
from misclass.regression._inference.pointwise import pointwise_groups
from misclass.regression._inference.posterior import Posterior
from misclass.regression._inference.prior_simulation import simulate_prior
from misclass.stan._sampling import Samples


class _BayesianEstimator(StanFitted, StatedAccuracy):
    _inference: Posterior
    _takes_priors = True
    smooth: Sequence[str] | None = None

    def __init__(
        self,
        *,
        sensitivity: AnyAccuracy,
        specificity: AnyAccuracy,
        formula: str | None = None,
        pos_label: Any = None,
        prior: NewmanPrior | NormalPrior | None = None,
        random_effects: Sequence[str] | None = None,
        chains: int = 4,
        draws: int = 1000,
        warmup: int | None = None,
        target_accept: float | None = None,
        backend: Literal["auto", "stanli", "cmdstan"] = "auto",
        progress: bool | Literal["auto"] = "auto",
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
        missing: Missing = "error",
        smooth: Sequence[str] | None = None,
    ) -> None:
        self.sensitivity = sensitivity
        self.specificity = specificity
        self.formula = formula
        self.pos_label = pos_label
        self.prior = prior
        self.random_effects = random_effects
        self.chains = chains
        self.draws = draws
        self.warmup = warmup
        self.target_accept = target_accept
        self.backend = backend
        self.progress = progress
        self.random_state = random_state
        self.missing = missing
        self.smooth = smooth

    def _encoding(self) -> Encoding:
        return replace(super()._encoding(), smooth=smooth_names(self.smooth))

    def _check_parameters(self) -> None:
        self._assay()
        self._check_sampling()

    def _refusals(self) -> dict[str, str]:
        if not self._encoding().random_effects:
            return super()._refusals()
        remedy = (
            f"A design beside {spell('random_effects')} gives intervals not known to cover. "
            "Make those columns covariates; or leave out the design, add its variables to the "
            f"model, and {spell('post-stratify with marginal_prevalence(census, weights=…)')}."
        )
        return dict.fromkeys(("survey_weight", "strata", "margins"), remedy) | super()._refusals()

    def _infer(self, sample: Sample) -> Posterior:
        assay, options = self._assay(), self._sampler_options()
        afterwards = self._corrects_afterwards
        refuse_before_fitting(sample, assay, afterwards=afterwards, has_prior=True)
        self._check_clusters(sample)
        in_likelihood = PERFECT if afterwards else assay
        errors = errors_of(sample, in_likelihood, bayesian=True)
        seed = draw_seed(self.random_state)
        likelihood = likelihood_of(sample.matrix, sample.counts, errors)
        prior = self._choose_prior(sample, likelihood)
        scaled = at_likely_wiggliness(prior._scaled(sample), likelihood)
        spread_scale, overall = prior.random_effect_scale, None
        if isinstance(prior, NewmanPrior) and prior.cut:
            size = options.chains * options.draws
            overall = self._first_stage(sample, scaled, spread_scale, size, seed)
            prior = replace(prior, cut=overall is not None)

        def monitored(samples: Samples) -> dict[str, Floats]:
            posterior = posterior_of(sample, samples, assay, afterwards, seed)
            return NamedDraws.of(sample, posterior, options.chains).scalars()

        if overall is not None:
            run = sample_cut(sample, assay, overall, scaled, spread_scale, options, seed, monitored)
        else:
            data, mode, shape = stan_data(sample, likelihood, in_likelihood, scaled, spread_scale)
            run = sample_until_healthy(REGRESSION, data, options, shape, seed, monitored)
        posterior = posterior_of(sample, run.samples, assay, afterwards, seed)
        if sample.survey is not None and sample.sampled_set is None:
            warn_if_too_few_clusters(sample)
            wiggliness = run.samples.variables["wiggliness"].mean(axis=(0, 1))
            mode = find_mode(likelihood, scaled.at_wiggliness(wiggliness))[0]
            design, samples = DesignAdjustment.apply(sample, likelihood, mode, run.samples)
            adjusted = posterior_of(sample, samples, assay, afterwards, seed)
            posterior = replace(adjusted, design=design, unadjusted=posterior)
        effects = tuple(draws.mean(axis=1) for draws in posterior.effects)
        self._check = FitCheck(
            sample, errors_of(sample, in_likelihood), None, effects, posterior.wiggle_sds
        )
        self._keep_run(run, prior)
        if afterwards:
            check_correction(self._check, assay)
            return posterior
        check_likelihood(self._check, assay, posterior.fitted_rates)
        if overall is None and not scaled.learn_scale:
            stated, at_mode = pooled(sample, assay), likelihood.rates(mode.theta)
            warn_if_prior_drags(sample, stated, scaled, posterior, mode, at_mode)
        return posterior

    def _choose_prior(
        self, sample: Sample, likelihood: Likelihood | VaryingLikelihood
    ) -> NewmanPrior | NormalPrior:
        """The prior with every "auto" decided."""
        asked = self.prior or NewmanPrior()
        if isinstance(asked, NormalPrior):
            return asked
        if self._corrects_afterwards:  # Its likelihood has no false positives to be pulled to.
            asked = replace(asked, cut=False)
        if asked.cut is True and sample.has_verified:
            raise ValueError(
                "NewmanPrior(cut=True) cannot use verified rows, which inform the rates through "
                "the covariates. Leave cut unset."
            )
        slopes, stated = len(sample.design.kept) - 1, pooled(sample, self._assay())
        pulled = needs_cut(sample, stated) or smooth_needs_cut(sample, stated, likelihood)
        return asked._resolved(slopes, likelihood.errors.free_false_positive, pulled)

    def _first_stage(
        self, sample: Sample, prior: ScaledPrior, spread_scale: float, size: int, seed: int
    ) -> FirstStage | None:
        """The cut's first draws; None if there are none, and the cut was only the default."""
        assay = self._assay()
        overall: FirstStage | None
        if isinstance(assay, Assay):
            overall = draw_overall(sample, assay, prior, spread_scale, size, seed)
        else:
            overall = OverallByGroup.draw(sample, assay, size, seed)
        if overall is None and isinstance(self.prior, NewmanPrior) and self.prior.cut is True:
            raise ValueError(
                "The stated accuracy cannot give so few positives, or so many, overall or in some "
                "group. So NewmanPrior(cut=True) has nothing to draw. Check the accuracy."
            )
        return overall

    def prior_and_posterior(
        self, quantity: Literal["prevalence", "sensitivity", "specificity"] = "prevalence"
    ) -> tuple[Floats, Floats]:
        """Draws of the sample's prevalence, or of a rate, before and after seeing the results."""
        check_option("quantity", quantity, ("prevalence", "sensitivity", "specificity"))
        check_is_fitted(self)
        sample, posterior = self._sample, self._inference
        prior = simulate_prior(
            posterior,
            self.prior_._scaled(sample),
            self.prior_.random_effect_scale,
            self._assay(),
            len(sample.people),
        )
        if quantity != "prevalence":
            return getattr(prior, quantity), getattr(posterior, quantity).copy()
        before, after = self._overall_draws(prior), self._overall_draws(posterior)
        if isinstance(self.prior_, NewmanPrior) and self.prior_.cut:
            before = np.random.default_rng(posterior.seed).random(len(before))
        return before, after

    def _pointwise_groups(self, chains: int, wanted: Any) -> dict[str, dict[str, np.ndarray]]:
        return pointwise_groups(self._sample, self._inference, chains, wanted)


class BayesLogitExternal(_BayesianEstimator):
    """Bayesian logistic regression of the test result, with Rogan–Gladen on each draw (BC).

    Its odds ratios describe the test result. An uncertain rate is drawn from its prior, and the
    survey does not update it. Arguments and attributes are those of :class:`BayesMisclassLogit`.
    """

    odds_ratios_describe = "test result"


class BayesMisclassLogit(_BayesianEstimator):
    """Bayesian logistic regression with the test's accuracy in the likelihood (BEC).

    Its odds ratios describe the true status (Valle et al. 2015).

    Parameters
    ----------
    sensitivity, specificity : float, Validation, Beta, Studies, ByGroup or DependsOn
        The test's accuracy. A float is taken as known. Uncertain rates are sampled with the
        coefficients, under Se + Sp > 1.
    formula : str, optional
        A right-hand side such as ``"age + sex * group"``. By default, every column of ``X``.
    pos_label : optional
        The label of a positive result. Common labels are recognised without it.
    prior : NewmanPrior or NormalPrior, optional
        By default ``NewmanPrior()``.
    random_effects : list of str, optional
        Columns of ``X`` whose levels get partially pooled intercepts.
    chains : int, default 4
    draws : int, default 1000
        Kept per chain.
    warmup : int, optional
        Per chain. By default 100, or 500 where ``target_accept`` starts at 0.95.
    target_accept : float, optional
        By default 0.6 for a posterior that is near normal; 0.95 with a smooth, a learnt scale, or
        sampled rates that vary, come from several studies or are unstated; and otherwise 0.8.
        While it is unset, chains that diverge are repeated with a higher one. If ``warmup`` is
        unset too, a run of 2,000 draws or more that mixes badly is repeated with a longer one.
    backend : {"auto", "stanli", "cmdstan"}, default "auto"
        ``"auto"`` is stanli, which needs no compiler.
    progress : bool or "auto", default "auto"
        ``"auto"`` shows a bar on long runs in a terminal or a notebook.
    random_state : int, Generator or RandomState, optional
        One integer always gives the same draws on one back end.
    missing : {"error", "drop"}, default "error"
        ``"drop"`` leaves incomplete rows out of the fit, and warns with the count in each column.
    smooth : list of str, optional
        Numeric columns of ``X`` that each get a penalised spline, whose wiggliness is learnt. It
        bends around the column's straight line, which is added if the formula lacks it. Beyond
        the fitted range the log odds follow the curve's tangent, with a warning.

    Attributes
    ----------
    coef_ : ndarray of shape (1, n_terms - 1)
    intercept_ : ndarray of shape (1,)
    sensitivity_, specificity_ : float
        Posterior means. ``accuracy_summary()`` gives the rates' intervals.
    classes_ : ndarray of shape (2,)
        The negative label, then the positive one.
    data_ : DataDescription
    prior_ : NewmanPrior or NormalPrior
        The prior that was used, with every "auto" decided.
    sampler_ : SamplerSettings
        The settings of the run that was kept.
    odds_ratios_describe : {"test result", "true status"}
    diagnostics_
        The worst ``r_hat``, ``ess_bulk`` and ``ess_tail``, and the number of ``divergences``.
        Of a set of random intercepts, it covers the SD and the 200 levels furthest from 0.
    """

    odds_ratios_describe = "true status"
