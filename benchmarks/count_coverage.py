"""Coverage and length of the intervals on counts, from which each method="auto" was chosen."""

import warnings
from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
from publish import publish
from scipy import special, stats

import misclass
from misclass._core.assay import proportion_limits
from misclass._core.mover import SAFE_SHIFT, Span, prevalence_limits
from misclass.counts import _lang

SIZES = [30, 31, 40, 50, 100, 300, 1000, 10_000, 100_000]
ACCURACIES = [(1, 1), (0.99, 0.999), (0.9, 0.99), (0.95, 0.95), (0.8, 0.9), (0.7, 0.995)]
VALIDATIONS = [(30, 30), (100, 300), (40, 2000), (500, 100), (1000, 3000)]
Z = special.ndtri(0.975)


def outcomes(n, chance, most=np.inf):
    """The binomial outcomes that matter and their probabilities, thinned to about ``most``."""
    low, high = stats.binom.ppf([1e-6, 1 - 1e-6], n, chance)
    x = np.arange(int(low), int(high) + 1, 1 + int((high - low) // most))
    weight = stats.binom.pmf(x, n, chance)
    return x, weight / weight.sum()


def score(weight, lower, upper, truth):
    """Coverage, mean length, and the chance of an interval of zero width."""
    covered = (lower <= truth + 1e-12) & (truth - 1e-12 <= upper)
    return [(weight * part).sum() for part in (covered, upper - lower, upper <= lower)]


def table(scores):
    """``scores`` maps each method, "auto" first, to an array of shape (cases, 3)."""
    scores = {method: np.array(rows) for method, rows in scores.items()}
    lengths = scores["auto"][:, 1]
    return pd.DataFrame(
        {
            "Method": f"`{method}`",
            "Least coverage": f"{rows[:, 0].min():.1%}",
            "Mean coverage": f"{rows[:, 0].mean():.1%}",
            "Length against `auto` (median)": f"{np.median(rows[:, 1] / lengths):.2f}",
            "Most zero-width intervals": f"{rows[:, 2].max():.1%}",
        }
        for method, rows in scores.items()
    )


def known_accuracy():
    @cache
    def limits(x, n, se, sp, method):
        got = misclass.estimate_prevalence(x, n, sensitivity=se, specificity=sp, method=method)
        return got.lower, got.upper

    methods = "auto blaker sterne clopper-pearson lang agresti-coull wilson-cc wilson jeffreys"
    methods += " thulin wald"
    scores = {method: [] for method in methods.split()}
    for n, (se, sp) in product(SIZES, ACCURACIES):
        fine = np.r_[np.linspace(0, 0.5, 501), np.geomspace(1e-4, 0.05, 200)]
        coarse = np.r_[0, np.geomspace(0.1 / n, 30 / n, 40), 0.01, 0.1, 0.5]
        for truth in fine if n <= 1000 else coarse:
            x, weight = outcomes(n, 1 - sp + (se + sp - 1) * truth)
            for method, rows in scores.items():
                lower, upper = np.array([limits(k, n, se, sp, method) for k in x.tolist()]).T
                rows.append(score(weight, lower, upper, truth))
    return table(scores)


def mover(x, n, tp, cases, fp, non_cases, shift):
    counts = (x, n), (tp, cases), (fp, non_cases)
    return prevalence_limits(*(Span.of(*pair, 0.95, shift) for pair in counts))


def lang_reiczigel(x, n, tp, cases, fp, non_cases):
    rates = []
    for correct, total in ((tp, cases), (non_cases - fp, non_cases)):
        mean = (correct + 1) / (total + 2)
        rates.append((mean, mean * (1 - mean) / (total + 2)))
    return _lang.lang_reiczigel(_lang.agresti_coull(x, n, Z), *rates, Z)


def estimated_accuracy():
    methods = {
        "auto": partial(mover, shift=SAFE_SHIFT),
        "lang-reiczigel": lang_reiczigel,
        "mover on Jeffreys limits": partial(mover, shift=0.5),
        "mover on exact limits": partial(mover, shift=0),
    }
    scores = {method: [] for method in methods}
    truths = [0, 0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5]
    for n, (se, sp), (cases, non_cases), truth in product(SIZES, ACCURACIES, VALIDATIONS, truths):
        x, a = outcomes(n, 1 - sp + (se + sp - 1) * truth, most=200)
        (tp, b), (fp, c) = outcomes(cases, se, most=50), outcomes(non_cases, 1 - sp, most=50)
        weight = a[:, None, None] * b[:, None] * c
        for method, limits in methods.items():
            found = limits(x[:, None, None], n, tp[:, None], cases, fp, non_cases)
            scores[method].append(score(weight, *found, truth))
    return table(scores)


def least_coverage(shift):
    """For one proportion, just outside every limit, which is where coverage is lowest."""
    least = 1.0
    for n in [*range(30, 101), 300, 1000]:
        x = np.arange(n + 1)
        lower, upper = proportion_limits(x, n - x, 0.95, shift)
        p = np.clip(np.r_[lower - 1e-10, upper + 1e-10], 0, 1)[:, None]
        chance = stats.binom.pmf(x, n, p) * ((lower <= p) & (p <= upper))
        least = min(least, chance.sum(axis=1).min())
    return least


def strata(replicates=1000):
    rng = np.random.default_rng(0)
    # Sample sizes, population sizes, and relative risks.
    designs = [
        (np.full(136, 545), rng.uniform(0.2, 2, 136), np.ones(136)),
        ([311, 288, 236, 142, 53], [35, 25, 18, 13, 10], [0.2, 0.5, 1.2, 1.9, 1.9]),
        ([10, 300, 700], [6, 3, 1], [1.3, 0.7, 0.1]),
        ([10, 10, 10], [1, 2, 3], [0.5, 1, 1.2]),
        (rng.integers(1, 9, 60), rng.uniform(0.5, 2, 60), rng.uniform(0.2, 1.8, 60)),
    ]
    methods = ["auto", "melded-binomial", "melded-poisson", "lang"]
    scores = {method: [] for method in methods}
    for design, (se, sp), base in product(designs, [(1, 1), (0.9, 0.99)], [1e-4, 0.005, 0.05, 0.5]):
        tested, population, relative = map(np.array, design)
        risk, accuracy = base * relative, {"sensitivity": se, "specificity": sp}
        samples = rng.binomial(tested, 1 - sp + (se + sp - 1) * risk, (replicates, len(risk)))
        for method in methods:
            estimate = partial(misclass.poststratified_prevalence, **accuracy, method=method)
            found = [estimate(x, tested, population) for x in samples]
            limits = np.array([(got.lower, got.upper) for got in found]).T
            scores[method].append(
                score(1 / replicates, *limits, np.average(risk, weights=population))
            )
    return table(scores)


def differences():
    scores = {"auto": []}
    truths = [0, 0.01, 0.05, 0.2, 0.5]
    for sizes, (se, sp) in product([(30, 30), (50, 150), (200, 200)], [(1, 1), (0.9, 0.95)]):

        @cache
        def limits(*x, sizes=sizes, se=se, sp=sp):
            got = misclass.prevalence_difference(x, sizes, sensitivity=se, specificity=sp)
            return got.lower, got.upper

        for pair in product(truths, truths):
            (x0, a), (x1, b) = (
                outcomes(n, 1 - sp + (se + sp - 1) * p) for n, p in zip(sizes, pair, strict=True)
            )
            found = np.array([limits(*x) for x in product(x0, x1)]).T
            scores["auto"].append(score(np.outer(a, b).ravel(), *found, pair[1] - pair[0]))
    return table(scores).iloc[:, :3]


def two_phases(replicates=2000):
    rng, scores = np.random.default_rng(0), {"auto": [], "wald": []}
    for n, truth, fractions in product([300, 3000], [0.005, 0.05, 0.3], [(1, 0.1), (0.5, 0.5)]):
        share = 0.05 + 0.85 * truth
        positive = rng.binomial(n, share, replicates)
        screened = np.column_stack([positive, n - positive])
        verified = np.ceil(screened * fractions).astype(int)
        confirmed = rng.binomial(verified, [0.9 * truth / share, 0.1 * truth / (1 - share)])
        for method, rows in scores.items():
            samples = zip(confirmed, verified, screened, strict=True)
            found = [misclass.two_phase_prevalence(*sample, method=method) for sample in samples]
            rows.append(
                score(1 / replicates, *np.array([(g.lower, g.upper) for g in found]).T, truth)
            )
    return table(scores)


if __name__ == "__main__":
    warnings.simplefilter("ignore", misclass.MisclassWarning)
    for shift in (SAFE_SHIFT, 0.5):
        print(f"Beta limits shifted by {shift:g} cover at least {least_coverage(shift):.2%}")
    for measure in (differences, two_phases, estimated_accuracy, known_accuracy, strata):
        publish(measure.__name__, measure())
