"""The Bayesian estimator for several tests without a gold standard."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from misclass._core.arrays import Floats
from misclass._core.assay import Accuracy
from misclass._core.checks import check_option, draw_seed
from misclass._core.messages import listing
from misclass.regression._data.multi_sample import MultiSample
from misclass.regression._data.table import Missing
from misclass.regression._estimators.multi_base import MultiTestModel
from misclass.regression._estimators.stan_fitted import StanFitted
from misclass.regression._fitting.multi_cut import sample_multi_cut
from misclass.regression._fitting.multi_labels import with_labels_anchored
from misclass.regression._fitting.multi_panel import CASES, NON_CASES, Panel, by_test_name
from misclass.regression._fitting.multi_priors import draw_rates
from misclass.regression._fitting.multi_pull import pull
from misclass.regression._fitting.multi_stan_data import SEVERAL_TESTS, multi_stan_data
from misclass.regression._fitting.multi_starts import find_multi_modes
from misclass.regression._fitting.multi_whitening import WithPriors
from misclass.regression._fitting.priors import NewmanPrior, NormalPrior
from misclass.regression._fitting.stan_runs import sample_until_healthy
from misclass.regression._inference.draws import NamedDraws
from misclass.regression._inference.identification import warn_if_prior_could_drag
from misclass.regression._inference.multi_check import MultiCheck
from misclass.regression._inference.multi_conflicts import warn_if_stated_rates_conflict
from misclass.regression._inference.multi_cut_check import needs_covariates
from misclass.regression._inference.multi_posterior import MultiPosterior
from misclass.regression._inference.multi_profile import with_information
from misclass.regression._inference.multi_reliance import (
    warn_if_a_test_is_reversed,
    warn_if_it_rests_on_priors,
)
from misclass.regression._inference.multi_yardstick import Yardstick
from misclass.regression._inference.prior_simulation import simulate_spreads, with_prior_risks
from misclass.stan._sampling import Samples


class BayesMultiTestLogit(StanFitted, MultiTestModel):
    """Bayesian latent class regression: the model of :class:`MultiTestLogit`, with priors.

    Tests are held to Se + Sp > 1, so cases and non-cases cannot swap labels. One whose rates are
    both stated is exempt, if another test clearly beats chance. A model that the design cannot
    identify is fitted, with a warning that it rests on the priors.
    Intervals are central, but a rate's reaches 1 where its posterior piles up there.

    Parameters
    ----------
    sensitivity, specificity : dict of test → float, Validation or Beta, optional
        What is known beforehand. A float is taken as known. A rate left out is Beta(1, ½) over
        the values at which its test beats chance; state ``Beta(1, 1)`` for a uniform prior.
    dependent : list of str, optional
        Two or more tests that err together, through a probit effect that they share (Qu, Tan and
        Kutner 1996). Its SD, in cases and in non-cases, has a standard half-normal prior that is
        cut off at 4. The tests' rates stay the overall ones.
    prior : NewmanPrior or NormalPrior, optional
        On the coefficients. By default ``NewmanPrior()``. Where a fixed scale for three or more
        slopes could move the prevalence by half its error, the posterior is cut: the prevalence
        comes from the model without covariates or, if it needs them, from one that learns the
        scale of their effects. ``prior_.cut`` says whether it was.
    formula, pos_label, random_effects, chains, draws, backend, progress, random_state
        As in :class:`BayesMisclassLogit`.
    warmup : int, optional
        Per chain. By default 500, or 100 where ``target_accept`` starts at 0.8.
    target_accept : float, optional
        By default 0.95, or 0.8 in a cut's second stage without random effects. It is raised as in
        :class:`BayesMisclassLogit`.
    missing : {"error", "drop"}, default "error"
        ``"drop"`` leaves out rows that lack a covariate or have no result at all, and warns. A row
        with some of its results is always used.

    Attributes
    ----------
    tests_ : tuple of str
    sensitivity_, specificity_ : Series
        Posterior means, indexed by test.
    dependence_ : Series
        For ``non_cases`` and ``cases``, the posterior mean of the correlation of the dependent
        tests' errors on the probit scale.

    It also has the other attributes of :class:`BayesMisclassLogit`.
    """

    _inference: MultiPosterior

    def __init__(
        self,
        *,
        sensitivity: Mapping[Any, Accuracy] | None = None,
        specificity: Mapping[Any, Accuracy] | None = None,
        dependent: Sequence[Any] | None = None,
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
    ) -> None:
        self.sensitivity = sensitivity
        self.specificity = specificity
        self.dependent = dependent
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

    def _check_parameters(self) -> None:
        self._check_tests()
        self._check_sampling()

    def _refusals(self) -> dict[str, str]:
        refusals = super()._refusals()
        if self._encoding().random_effects:
            del refusals["cluster"]
        else:
            refusals["cluster"] = "Name that column in random_effects too."
        return refusals

    def _infer(self, sample: MultiSample, panel: Panel) -> MultiPosterior:
        self._check_clusters(sample)
        options, seed = self._sampler_options(), draw_seed(self.random_state)
        prior, drag = self._choose_prior(sample, panel)
        scaled, spread_scale = prior._scaled(sample), prior.random_effect_scale
        panel = with_labels_anchored(sample, panel, scaled)

        def monitored(samples: Samples) -> dict[str, Floats]:
            posterior = MultiPosterior.of(sample, panel, samples, seed)
            return NamedDraws.of(sample, posterior, options.chains).scalars()

        if isinstance(prior, NewmanPrior) and prior.cut:
            needed = needs_covariates(sample, panel, scaled)
            run = sample_multi_cut(
                sample, panel, scaled, spread_scale, needed, options, seed, monitored
            )
        else:
            likelihood = WithPriors.under(sample, panel, scaled)
            data, _, shape = multi_stan_data(sample, likelihood, spread_scale)
            run = sample_until_healthy(SEVERAL_TESTS, data, options, shape, seed, monitored)
        posterior = MultiPosterior.of(sample, panel, run.samples, seed)
        self._judge(sample, posterior, drag)
        self._keep_run(run, prior)
        correlations = posterior.correlations.mean(axis=1)
        self.dependence_ = pd.Series(correlations, ["non_cases", "cases"], name="correlation")
        return posterior

    def _choose_prior(
        self, sample: MultiSample, panel: Panel
    ) -> tuple[NewmanPrior | NormalPrior, float]:
        """The prior with every "auto" decided, and how far its width could move the prevalence."""
        asked, slopes = self.prior or NewmanPrior(), len(sample.matrix) - 1
        if isinstance(asked, NormalPrior):
            return asked, pull(sample, panel, asked._scaled(sample))
        free_specificity = bool(panel.free[NON_CASES, :-1].any())
        prior = asked._resolved(slopes, free_specificity, needs_cut=False)
        if prior.cut or prior.learn_scale:
            return prior, 0.0
        drag = pull(sample, panel, prior._scaled(sample))
        prior = asked._resolved(slopes, free_specificity, needs_cut=slopes >= 3 and drag > 0.5)
        return prior, 0.0 if prior.cut else drag

    def _judge(self, sample: MultiSample, posterior: MultiPosterior, drag: float) -> None:
        """Set ``_check``, and warn."""
        likelihood = Yardstick.beside(sample, posterior)
        modes = find_multi_modes(likelihood, max_iter=100, tol=1e-4)
        self._check = MultiCheck(sample, likelihood, modes[0].theta)
        fit = with_information(likelihood, modes[0], self._check.fitted)
        if not warn_if_it_rests_on_priors(posterior, fit, modes):
            warn_if_prior_could_drag(drag)
        warn_if_a_test_is_reversed(fit)
        warn_if_stated_rates_conflict(likelihood, modes[0].theta)

    def prior_and_posterior(
        self,
        quantity: Literal["prevalence", "sensitivity", "specificity"] = "prevalence",
        *,
        test: Any = None,
    ) -> tuple[Floats, Floats]:
        """Draws of the sample's prevalence, or of a rate of ``test``, before and after the results.

        Where the two are alike, the data have said little.
        """
        check_option("quantity", quantity, ("prevalence", "sensitivity", "specificity"))
        check_is_fitted(self)
        sample, posterior = self._sample, self._inference
        if (test is None) != (quantity == "prevalence"):
            raise ValueError(
                f"test must name one of {listing(sample.tests, 8)} for a sensitivity or a "
                f"specificity, and be left out for the prevalence; got {test!r} for the {quantity}."
            )
        rng = np.random.default_rng(posterior.seed)
        spreads = simulate_spreads(
            posterior, self.prior_.random_effect_scale, len(sample.people), rng
        )
        if quantity == "prevalence":
            prior = with_prior_risks(posterior, self.prior_._scaled(sample), spreads, rng)
            before = self._overall_draws(prior)
            if isinstance(self.prior_, NewmanPrior) and self.prior_.cut:
                before = rng.random(len(before))
            return before, self._overall_draws(posterior)
        (name,) = by_test_name("test", {test: None}, sample.tests)
        position = sample.tests.index(name)
        sensitivity, specificity = draw_rates(posterior.panel, position, 20_000, rng)
        if quantity == "sensitivity":
            return sensitivity, 1 - posterior.errors[CASES, position]
        return specificity, 1 - posterior.errors[NON_CASES, position]

    def to_arviz(self, *, pointwise: bool | Literal["auto"] = "auto") -> Any:
        """The draws as ArviZ's ``InferenceData`` (0.x) or ``DataTree`` (1.x).

        The posterior holds ``coefficients``, ``prevalence`` over the fitted sample, each uncertain
        rate under a name such as ``elisa_sensitivity``, any ``correlation_in_cases`` and
        ``correlation_in_non_cases``, and any random intercepts.

        Parameters
        ----------
        pointwise : bool or "auto", default "auto"
            Add the log-likelihood of all of each person's results, for ``az.loo`` and
            ``az.compare``. ``"auto"`` adds it for up to 5,000 people with the default draws.
        """
        return super().to_arviz(pointwise=pointwise)

    def _pointwise_groups(self, chains: int, wanted: Any) -> dict[str, dict[str, np.ndarray]]:
        values = self._inference.log_likelihood(self._sample, chains, wanted)
        return {} if values is None else {"log_likelihood": {"result": values}}
