"""What the maximum-likelihood estimators share, whether they take one test or several."""

from abc import abstractmethod

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from misclass._core.checks import check_count, check_positive
from misclass._core.messages import spell
from misclass._core.notices import warn, without_repeats
from misclass.exceptions import ConvergenceWarning
from misclass.regression._data.sample import Sample
from misclass.regression._estimators.model import Model
from misclass.regression._fitting.fisher_scoring import Optimum
from misclass.regression._inference.delta_method import Asymptotic
from misclass.regression._inference.joint_tests import Refit, joint_tests


class LikelihoodModel(Model):
    max_iter: int
    tol: float
    _gives_p_values = True

    def joint_tests(self) -> pd.DataFrame:
        """Test each term of the formula as a whole: all the levels of a factor, or a spline.

        A term is tested without the interactions that hold it, as in R's ``car::Anova``.

        Returns
        -------
        DataFrame
            A row per term, with ``statistic``, ``df`` and ``p_value``: a likelihood ratio's χ².
            Under a survey design it is the Wald F of R's ``regTermTest``, with a floor on the
            variance as in ``summary``, and adds ``denominator_df``. Its p-value is NaN where the
            design has too few clusters for the term, and somewhat too small for a term that varies
            only between clusters.
        """
        check_is_fitted(self)
        with without_repeats():
            fit, design = self._fit, self._sample.design
            return joint_tests(fit, design, int(self.max_iter), self.tol, self._refit())

    def _refit(self) -> Refit | None:
        """How to fit the model with fewer terms, if one search from the null will not do."""
        return None

    def _check_parameters(self) -> None:
        check_count("max_iter", self.max_iter, minimum=1)
        check_positive("tol", self.tol)

    @property
    @abstractmethod
    def _fit(self) -> Asymptotic: ...

    def _record_optimum(
        self, sample: Sample, optimum: Optimum, validation: float, remedy: str | None = None
    ) -> None:
        """``validation`` is the part of the log-likelihood that the validation studies give."""
        self.loglik_ = float(optimum.at.value - validation)
        # A weighted pseudo-likelihood gives no information criterion.
        deviance = -2 * self.loglik_ if sample.survey is None else np.nan
        self.aic_ = deviance + 2 * len(optimum.theta)
        self.bic_ = deviance + float(np.log(sample.size)) * len(optimum.theta)
        self.converged_, self.n_iter_ = optimum.converged, optimum.n_iter
        if not optimum.converged:
            if remedy is None and optimum.n_iter < self.max_iter:
                remedy = "Simplify the model."
            elif remedy is None:
                remedy = "Raise max_iter, or simplify the model."
            warn(
                f"{spell(type(self).__name__)} did not converge in {optimum.n_iter} iterations, "
                f"so its results are unreliable. {remedy}",
                ConvergenceWarning,
            )
