"""Could any amount of data of this design tell the parameters apart?

They can if the Jacobian of the log-probabilities of every possible result has full rank at an
arbitrary interior point. Counting cells is not enough: two tests, with the second run only on
positives, stay unidentified in any number of groups.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from misclass._core.arrays import Floats, Integers
from misclass._core.messages import joined, listing
from misclass.regression._data.multi_sample import NOT_RUN, pack
from misclass.regression._fitting.multi_classes import IMPOSSIBLE, Classes
from misclass.regression._fitting.multi_likelihood import MultiLikelihood
from misclass.regression._fitting.multi_panel import RATE_NAMES

_CUTOFF = 1e-7
# Further covariate patterns with the same tests add no rank, beyond these few and the design's own.
_PATTERNS = 24


@dataclass(frozen=True)
class Identification:
    parameters: int
    rank: int
    # Whether the rank would be short if every covariate pattern had a prevalence of its own.
    by_shape: bool
    # Whether it would be short if everyone had the same prevalence.
    needs_groups: bool
    # Free rates, in words, that would close the gap or the reliance on shape if they were stated.
    to_state: tuple[str, ...]

    @property
    def identified(self) -> bool:
        return self.rank == self.parameters


def identify(likelihood: MultiLikelihood) -> Identification:
    """A rate's validation study or prior identifies it."""
    k, panel = likelihood.n_terms, likelihood.panel
    if _has_three_independent_tests(likelihood):
        parameters = k + likelihood.n_free
        return Identification(parameters, parameters, False, False, ())
    rng = np.random.default_rng(0)
    stated = panel.tallies().sum(axis=0)[panel.free] > 0
    cells, cell, pattern = _possible_results(likelihood)
    used, group = np.unique(pattern, return_inverse=True)
    x = likelihood.matrix[:, used]
    # Slopes that spread the log odds over about ±2, where the logistic is well curved.
    beta = rng.uniform(0.5, 1.5, k) * rng.choice([-1, 1], k)
    beta[0] = 0
    beta *= 4 / (np.ptp(beta @ x) or 1)
    beta[0] = -0.3 - (beta @ x).mean()
    terms = Classes(cells, panel.dependent)(panel.parameters(rng.uniform(0.1, 0.4, len(stated))))

    def jacobian(beta: Floats) -> tuple[Floats, Floats]:
        """In η, and in the parameters that nothing else identifies."""
        mixture = likelihood.mixture(beta, x[:, group], terms, cell)
        possible = mixture.chance > IMPOSSIBLE
        return mixture.by_eta * possible, _normalised(mixture.scores[k:][~stated] * possible)

    by_eta, by_free = jacobian(beta)
    # Patterns with one design row are one group, whatever else tells them apart.
    same_row = np.unique((beta @ x).round(10), return_inverse=True)[1][group]
    within = _beyond_groups(by_free, by_eta, same_row)
    needed = len(by_free)
    free_rank = rank = _rank(within)
    if free_rank < needed:
        basis = linalg.orth(_normalised(x[:, group] * by_eta).T)
        rank = max(_rank(by_free - by_free @ basis @ basis.T), free_rank)
    needs_groups = free_rank < needed
    if k > 1 and not needs_groups:
        by_eta, by_free = jacobian(np.r_[-0.3, np.zeros(k - 1)])
        needs_groups = _rank(_beyond_groups(by_free, by_eta, np.zeros_like(group))) < needed
    parameters = k + len(stated)
    return Identification(
        parameters=parameters,
        rank=parameters - needed + rank,
        by_shape=free_rank < rank == needed,
        needs_groups=needs_groups,
        to_state=_to_state(likelihood, within, np.flatnonzero(~stated), free_rank),
    )


def _has_three_independent_tests(likelihood: MultiLikelihood) -> bool:
    """Run on everyone, they identify their rates and any group's prevalence (Kruskal 1977)."""
    panel, cells = likelihood.panel, likelihood.records.cells
    complete = (cells != NOT_RUN).all() and np.ptp(cells, axis=0).all()
    learnt = panel.free[:, :-1].all() and not panel.dependent.any()
    return bool(len(panel.tests) >= 3 and complete and learnt)


def remedies(likelihood: MultiLikelihood, found: Identification) -> str:
    """A sentence on what would identify the model, with no help from the formula's shape."""
    panel, cells, ways = likelihood.panel, likelihood.records.cells, []
    if found.to_state:
        ways.append(f"state {joined(found.to_state)}, as a number or a Validation")

    def suffices(changed: MultiLikelihood) -> bool:
        return (other := identify(changed)).identified and not other.by_shape

    if suffices(grouped := _in_groups(likelihood, 6)):
        ways.append("add a covariate whose groups differ in prevalence, and not in accuracy")
    if (cells == NOT_RUN).any() and suffices(_fully_tested(likelihood)):
        ways.append("run every test on some people, whatever their other results")
    elif (cells == NOT_RUN).any() and not suffices(grouped) and suffices(_fully_tested(grouped)):
        ways.append("run every test on some people, in groups that differ in prevalence")
    if panel.dependent.any():
        apart = replace(panel, dependent=np.zeros_like(panel.dependent))
        tallies = apart.tallies()[:, apart.free]
        if suffices(replace(likelihood, panel=apart, tallies=tallies)):
            names = listing(np.array(panel.tests)[panel.dependent], 8)
            ways.append(f"leave out dependent, if {names} do err independently")
    ways.append("add tests that err independently of these")
    return f"To identify it, {'; or '.join(ways)}."


def _possible_results(likelihood: MultiLikelihood) -> tuple[Integers, Integers, Integers]:
    """Cells, and the cell and pattern of each row of the Jacobian.

    Among the people who took the same tests, a test takes only the values seen there: a screening
    test is never negative in those who were sent for confirmation.
    """
    records = likelihood.records
    plans, plan = np.unique(pack(np.minimum(records.cells, 0)), return_inverse=True)
    commonest = np.argsort(-np.bincount(plan, records.in_cell))[:4]
    cells: list[list[int]] = []
    cell, pattern = [], []
    # The fullest plans come first, and with many of them the rest can add next to nothing.
    order = np.argsort([-(records.cells[plan == j][0] >= 0).sum() for j in range(len(plans))])
    for position, which in enumerate(order):
        seen = records.cells[plan == which]
        possible = np.array(list(product(*(sorted(set(c)) for c in seen.T.tolist()))))
        for other in commonest:
            if other != which:
                possible = possible[~_diverted(possible, seen, records.cells[plan == other])]
        own = possible.tolist()
        patterns = np.unique(records.pattern[plan[records.cell] == which])
        patterns = _spanning(likelihood.matrix, patterns) if position < 16 else patterns[:1]
        cell.append(np.tile(len(cells) + np.arange(len(own)), len(patterns)))
        pattern.append(np.repeat(patterns, len(own)))
        cells += own
    return np.array(cells), np.concatenate(cell), np.concatenate(pattern)


def _diverted(possible: Integers, seen: Integers, elsewhere: Integers) -> NDArray[np.bool_]:
    """The results that have only ever led to more, or to fewer, tests than these people took.

    A third test that resolves disagreements is never run on those whose first two agree.
    """
    here, there = seen[0] != NOT_RUN, elsewhere[0] != NOT_RUN
    if not ((shared := here & there) == here).all() and not (shared == there).all():
        return np.zeros(len(possible), dtype=bool)
    codes, ours, theirs = (pack(cells[:, shared]) for cells in (possible, seen, elsewhere))
    return np.isin(codes, theirs) & ~np.isin(codes, ours)


def _spanning(matrix: Floats, patterns: Integers) -> Integers:
    """A few of the patterns, among them enough to span their design rows."""
    if len(patterns) <= (most := _PATTERNS + len(matrix)):
        return patterns
    pivots = linalg.qr(matrix[:, patterns], mode="r", pivoting=True)[1][: len(matrix)]
    return patterns[np.union1d(pivots, np.linspace(0, len(patterns) - 1, most).astype(np.intp))]


def _normalised(rows: Floats) -> Floats:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-6)


def _beyond_groups(by_free: Floats, by_eta: Floats, group: Integers) -> Floats:
    """What is left of each derivative once every group's own log odds have absorbed their part."""
    size = np.maximum(np.bincount(group, by_eta**2), 1e-300)
    absorbed = [(np.bincount(group, row * by_eta) / size)[group] * by_eta for row in by_free]
    return by_free - np.reshape(absorbed, by_free.shape)


def _rank(rows: Floats) -> int:
    return int((np.linalg.svd(rows, compute_uv=False) > _CUTOFF).sum()) if len(rows) else 0


def _to_state(
    likelihood: MultiLikelihood, rows: Floats, unstated: Integers, rank: int
) -> tuple[str, ...]:
    """A smallest set of rates that leaves the others identified, from the last test backwards."""
    tests, (status, position) = likelihood.panel.tests, (p[unstated] for p in likelihood.places)
    left, chosen = np.ones(len(rows), dtype=bool), []
    for j in np.lexsort((status, -position)):
        if left.sum() > rank and position[j] < len(tests):
            left[j] = False
            if _rank(rows[left]) == rank:
                chosen.append(f"the {RATE_NAMES[status[j]]} of {tests[position[j]]!r}")
            else:
                left[j] = True
    return tuple(chosen) if left.sum() == rank else ()


def _in_groups(likelihood: MultiLikelihood, groups: int) -> MultiLikelihood:
    """The same combinations of results, in each of several groups."""
    pattern, cell = np.divmod(
        np.arange(groups * len(likelihood.records.cells)), len(likelihood.records.cells)
    )
    records = replace(likelihood.records, cell=cell, pattern=pattern, people=np.ones(len(cell)))
    return replace(likelihood, matrix=np.triu(np.ones((groups, groups))), records=records)


def _fully_tested(likelihood: MultiLikelihood) -> MultiLikelihood:
    """Every pattern with people who are negative, and who are positive, on all of the tests."""
    pattern, cell = np.divmod(np.arange(2 * likelihood.matrix.shape[1]), 2)
    cells = np.outer([0, 1], np.ones(len(likelihood.panel.tests), dtype=np.intp))
    records = replace(
        likelihood.records, cells=cells, cell=cell, pattern=pattern, people=np.ones(len(cell))
    )
    return replace(likelihood, records=records)
