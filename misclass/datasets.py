"""Synthetic data for examples and tests."""

import numpy as np
import pandas as pd
from scipy.special import betainc, expit

from misclass._core.arrays import Floats
from misclass._core.checks import check_count

__all__ = ["make_sti_cohort"]

# Group: its size (table 4.3) and its men. The thesis gives only the total of men, and no ages by
# group; with this split and age independent of both, its coefficients imply its totals of cases.
_GROUPS = {
    "General": (6574, 2170),
    "MSM": (3248, 3248),
    "LGBTIQ": (224, 120),
    "Other": (193, 100),
    "Sex worker": (1213, 121),
}
_ONE, _AGE, _MALE, _HIV, _SYPHILIS, _HEPATITIS, _MSM = range(7)  # the other groups follow MSM
_PREDICTORS = {
    _HIV: [_ONE, _AGE, _MALE, _SYPHILIS, _HEPATITIS, *range(_MSM, _MSM + 4)],
    _SYPHILIS: [_ONE, _AGE, _MALE, _HIV, _HEPATITIS, *range(_MSM, _MSM + 4)],
}
# Tables 4.5 and 4.7. The age slope printed as 0.036 and the mean age printed as 34 are 0.0357
# and 33.6 here: taken as exact, they overshoot the same model's published prediction by 5%.
_COEFFICIENTS = {
    _HIV: np.array([-5.864, -0.001, 0.991, 1.946, 1.547, 0.883, 1.214, 0.673, 0.516]),
    _SYPHILIS: np.array([-4.890, 0.0357, 0.615, 1.986, 2.140, 0.954, 1.473, 1.470, 1.825]),
}


def make_sti_cohort(*, random_state: int | np.random.Generator | None = 0) -> pd.DataFrame:
    """Generate a synthetic cohort screened for HIV, syphilis and hepatitis B.

    It stands in for the private records in chapter 4 of Estrada Álvarez's thesis
    (arXiv:2504.15150), and describes no real person. For every seed it has the margins of
    table 4.3, and a plain logistic regression of either infection on all the other columns
    returns the STD coefficients of tables 4.5 and 4.7, to well within their standard errors.
    Cohorts from different seeds are therefore not independent samples from a population.

    Parameters
    ----------
    random_state : int, numpy.random.Generator or None, default=0
        The same integer gives the same cohort.

    Returns
    -------
    DataFrame of shape (11452, 6)
        ``age`` in whole years; categorical ``sex`` and ``group``, whose first levels are
        "Female" and "General"; and the 0/1 test results ``hepatitis_b``, ``hiv`` and
        ``syphilis``.

    Examples
    --------
    >>> int(make_sti_cohort()["hiv"].sum())
    155
    """
    if not (random_state is None or isinstance(random_state, np.random.Generator)):
        random_state = check_count("random_state", random_state)
    rng = np.random.default_rng(random_state)
    people = _draw(rng)
    _calibrate(people, rng)
    people = rng.permutation(people).astype(np.int64)
    return pd.DataFrame(
        {
            "age": people[:, _AGE],
            "sex": pd.Categorical.from_codes(people[:, _MALE], ["Female", "Male"]),
            "group": pd.Categorical.from_codes(people[:, _MSM:] @ [1, 2, 3, 4], list(_GROUPS)),
            "hepatitis_b": people[:, _HEPATITIS],
            "hiv": people[:, _HIV],
            "syphilis": people[:, _SYPHILIS],
        }
    )


def _draw(rng: np.random.Generator) -> Floats:
    """A cohort with the exact margins, and coefficients that are right up to sampling error."""
    sizes, men = zip(*_GROUPS.values(), strict=True)
    group = np.repeat(np.arange(len(sizes)), sizes)
    n = len(group)
    people = np.zeros((n, _MSM + 4))
    people[:, _ONE] = 1
    people[:, _MALE] = np.concatenate([np.arange(k) < m for k, m in zip(sizes, men, strict=True)])
    people[:, _MSM:] = group[:, None] == [1, 2, 3, 4]

    # Ages 18 to 89 in the proportions of a beta distribution with mean 33.6 and SD 14.
    counts = np.diff(np.round(n * betainc(0.803, 2.79, np.linspace(0, 1, 73)))).astype(int)
    people[:, _AGE] = rng.permutation(np.repeat(np.arange(18, 90), counts))

    # Logistic noise above a threshold is the logit model; taking the top ranks fixes the total.
    for outcome, total in ((_SYPHILIS, 905), (_HIV, 155)):
        risk = people[:, _PREDICTORS[outcome]] @ _COEFFICIENTS[outcome] + rng.logistic(size=n)
        people[np.argsort(risk)[-total:], outcome] = 1

    # The coefficients imply about one HIV and three syphilis results among the 8 with hepatitis B.
    for hiv, syphilis, count in ((1, 1, 1), (0, 1, 2), (0, 0, 5)):
        alike = (people[:, _HIV] == hiv) & (people[:, _SYPHILIS] == syphilis)
        people[rng.choice(np.flatnonzero(alike), count, replace=False), _HEPATITIS] = 1
    return people


def _scores(people: Floats) -> Floats:
    """Each person's term in the score equations of both regressions."""
    terms = []
    for outcome, columns in _PREDICTORS.items():
        X = people[..., columns]
        terms.append(X * (people[..., outcome] - expit(X @ _COEFFICIENTS[outcome]))[..., None])
    return np.concatenate(terms, axis=-1)


def _calibrate(people: Floats, rng: np.random.Generator) -> None:
    """Swap values between people, which keeps the margins, until both scores are near zero.

    Where its score is zero, a regression's estimate equals the published coefficients.
    """
    scores = _scores(people)
    whiten = np.linalg.inv(np.linalg.cholesky(scores.T @ scores)).T  # to standard errors
    gap = scores.sum(axis=0) @ whiten
    for column in [_SYPHILIS, _HIV, _HEPATITIS, _MALE, _AGE] * 100:
        # Pair a high value with a low one: two people picked at random seldom differ.
        high = people[:, column] > (33 if column == _AGE else 0)
        pairs = np.array([rng.choice(np.flatnonzero(side), 200) for side in (high, ~high)])
        before = people[pairs]
        after = before.copy()
        after[..., column] = before[::-1, :, column]
        gaps = gap + (_scores(after) - _scores(before)).sum(axis=0) @ whiten

        # MSM stay male, and the results of those with hepatitis B stay mixed (no separation).
        change = after * after[..., [_HEPATITIS]] - before * before[..., [_HEPATITIS]]
        allowed = (change.sum(axis=0)[:, [_HIV, _SYPHILIS]] == 0).all(axis=1)
        allowed &= (after[..., _MALE] >= after[..., _MSM]).all(axis=0)
        distances = np.where(allowed, (gaps**2).sum(axis=1), np.inf)
        # Swaps between like people tie, and rounding, which differs by processor, must not choose.
        best = np.argmax(distances <= distances.min() * (1 + 1e-9))
        if distances[best] < gap @ gap * (1 - 1e-9):
            people[pairs[:, best]], gap = after[:, best], gaps[best]
