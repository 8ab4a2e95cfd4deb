"""Error rates that differ between people, as functions of their parameters."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from misclass._core.arrays import Floats, Integers
from misclass._core.assay import Assay
from misclass._core.varying import VaryingAssay, VaryingRate
from misclass.regression._data.rate_design import RateMatrices
from misclass.regression._data.sample import Sample
from misclass.regression._fitting.error_rates import Errors
from misclass.regression._fitting.shared_variance import MAX_INDICATOR_SD, slope_covariance

# A rate this near 0 or 1 is as good as there, and its square stays finite.
_MAX_LOGIT = 30.0


@dataclass(frozen=True)
class RateModel:
    """One error rate: ``coefficients @ matrix``, or the inverse logit of that.

    Without the logit, the matrix has an indicator for each level, and the coefficients are the
    levels' own rates. A free one can then reach 0.
    """

    # Of shape (coefficients, patterns).
    matrix: Floats
    logistic: bool
    # The coefficients that are known, and the positions of the others.
    fixed: Floats
    free: Integers
    # A row for each free one: its correct and its wrong results in validation.
    validation: Floats

    @classmethod
    def of(cls, rate: VaryingRate, matrix: Floats, bayesian: bool) -> "RateModel":
        if rate.formula is not None:
            return cls.regression(matrix)
        uncertain = [r.shapes if bayesian else r.evidence for r in rate.rates if not r.known]
        known = np.array([r.known for r in rate.rates])
        fixed, validation = known * (1 - rate.values), np.reshape(uncertain, (-1, 2))
        return cls(matrix, False, fixed, np.flatnonzero(~known), validation.astype(np.float64))

    @classmethod
    def regression(cls, matrix: Floats) -> "RateModel":
        size = len(matrix)
        return cls(matrix, True, np.zeros(size), np.arange(size), np.zeros((size, 2)))

    def coefficients(self, free: Floats) -> Floats:
        """``free`` may have a last axis of draws."""
        coefficients = np.multiply.outer(self.fixed, np.ones(free.shape[1:]))
        coefficients[self.free] = free
        return coefficients

    def rates(self, coefficients: Floats, matrix: Floats) -> Floats:
        """Of shape (rows,), or (rows, draws)."""
        linear = matrix.T @ coefficients
        return special.expit(linear.clip(-_MAX_LOGIT, _MAX_LOGIT)) if self.logistic else linear

    def jacobian(self, rates: Floats, matrix: Floats) -> Floats:
        """Of those rows' rates, in the free coefficients."""
        return matrix * (rates * (1 - rates)) if self.logistic else matrix[self.free]

    def hessian(self, rates: Floats, matrix: Floats, weights: Floats) -> Floats:
        """Of a weighted sum of those rates."""
        if not self.logistic:
            return np.zeros((len(self.free), len(self.free)))
        return (matrix * (weights * rates * (1 - rates) * (1 - 2 * rates))) @ matrix.T

    def freed(self) -> "RateModel":
        """With the known levels free too, and nothing stated of them."""
        size = len(self.fixed)
        validation = np.zeros((size, 2))
        validation[self.free] = self.validation
        return replace(self, free=np.arange(size), validation=validation)


@dataclass(frozen=True)
class VaryingErrors:
    """The models of r0 and of r1. Their free coefficients follow β, in that order."""

    models: tuple[RateModel, RateModel]
    # For a Bayesian fit, a root of the precision of a normal prior on the free coefficients.
    prior_root: Floats | None = None

    @classmethod
    def of(cls, sample: Sample, *, bayesian: bool = False) -> "VaryingErrors":
        rows = sample.rate_rows
        assert rows is not None
        pairs = zip(rows.assay.by_error, rows.matrices, strict=True)
        first, second = (RateModel.of(rate, matrix, bayesian) for rate, matrix in pairs)
        errors = cls((first, second))
        return replace(errors, prior_root=errors._slope_prior(sample)) if bayesian else errors

    def _slope_prior(self, sample: Sample) -> Floats:
        """A regression's slopes get Newman's prior, as the risk's do."""
        rows = sample.rate_rows
        assert rows is not None
        root = np.zeros((self.n_free, self.n_free))
        for which, (own, values) in enumerate(
            zip(self.places, rows.split(rows.values), strict=True)
        ):
            design, matrix = rows.designs[which].design, self.models[which].matrix
            if design is not None and len(matrix) > 1:
                as_risk = replace(sample, design=design, matrix=matrix, values=values)
                covariance = slope_covariance(as_risk, MAX_INDICATOR_SD)
                slopes = slice(own.start + 1, own.stop)
                root[slopes, slopes] = np.linalg.inv(np.linalg.cholesky(covariance))
        return root

    @property
    def n_free(self) -> int:
        return self.places[1].stop

    @property
    def free_false_positive(self) -> bool:
        return len(self.models[0].free) > 0

    @property
    def places(self) -> tuple[slice, slice]:
        """Of each model's coefficients among the free parameters."""
        first, second = (len(model.free) for model in self.models)
        return slice(0, first), slice(first, first + second)

    @property
    def logistic(self) -> np.ndarray:
        """For each free parameter, whether it is a regression's."""
        return np.repeat([m.logistic for m in self.models], [len(m.free) for m in self.models])

    @property
    def validation(self) -> Floats:
        return np.vstack([model.validation for model in self.models])

    def coefficients(self, free: Floats) -> tuple[Floats, Floats]:
        first, second = self.models
        return first.coefficients(free[self.places[0]]), second.coefficients(free[self.places[1]])

    def accuracy(self, free: Floats, matrices: RateMatrices) -> tuple[Floats, Floats]:
        """The sensitivity and the specificity of some rows, with any draws on the last axis."""
        parts = zip(self.models, self.coefficients(free), matrices, strict=True)
        r0, r1 = (model.rates(own, matrix) for model, own, matrix in parts)
        return 1 - r1, 1 - r0

    def draw(self, assay: VaryingAssay, size: int, rng: np.random.Generator) -> Floats:
        """The free coefficients, from what was stated and from any regression's prior."""
        free = []
        for levels, model, own in zip(assay.draw(size, rng), self.models, self.places, strict=True):
            if not model.logistic:
                free.append(1 - levels[model.free])
                continue
            assert self.prior_root is not None
            root = self.prior_root[own, own][1:, 1:]
            slopes = np.linalg.solve(root, rng.standard_normal((len(root), size)))
            free.append(np.vstack([rng.logistic(size=size), slopes]))
        return np.vstack(free)

    @classmethod
    def taken_as_known(cls, sample: Sample) -> "VaryingErrors":
        """With each level at its stated value."""
        rows = sample.rate_rows
        assert rows is not None
        first, second = (
            RateModel(matrix, False, 1 - rate.values, np.arange(0), np.zeros((0, 2)))
            for rate, matrix in zip(rows.assay.by_error, rows.matrices, strict=True)
        )
        return cls((first, second))


def errors_of(
    sample: Sample, assay: Assay | VaryingAssay, *, bayesian: bool = False
) -> Errors | VaryingErrors:
    if isinstance(assay, Assay):
        return Errors.of(assay, bayesian=bayesian)
    return VaryingErrors.of(sample, bayesian=bayesian)


def pooled(sample: Sample, assay: Assay | VaryingAssay) -> Assay:
    """The stated accuracy of the average fitted person, for rules of thumb."""
    if isinstance(assay, Assay):
        return assay
    assert sample.rate_rows is not None
    of_sp, of_se = (matrix @ sample.people / sample.size for matrix in sample.rate_rows.matrices)
    return Assay(assay.sensitivity.mixed(of_se), assay.specificity.mixed(of_sp))
