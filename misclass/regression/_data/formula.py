"""Design columns from a formula, through formulaic."""

import ast
import re
import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.messages import listing, spell, suggestion
from misclass.regression._data.columns import Column, refuse_identifier
from misclass.regression._data.frames import refuse_wide_design
from misclass.regression._data.terms import Term

# Spline knots and the like are learnt from at most this many people.
_STATE_ROWS = 1_000_000
# The warning filters are shared between threads.
_FILTERS = threading.Lock()


def level_term(name: str, level: Any, reference: Any) -> str:
    return f"{name}[{level} vs {reference}]"


def parse(formula: Any, available: Sequence[str]) -> tuple[Any, list[str]]:
    """The parsed right-hand side, and the columns that it reads."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    if not isinstance(formula, str):
        raise TypeError(f"formula must be text such as 'age + sex', or None; got {formula!r}.")
    outside_calls = re.sub(r"`[^`]*`", "x", formula)
    for _ in range(formula.count("(")):
        outside_calls = re.sub(r"\([^()]*\)", "#", outside_calls)
    if re.search(r"\w\s*(\*\*|\^)", outside_calls):
        raise ValueError(
            f"formula={formula!r} raises a column to a power, which in a formula means crossing "
            "it with itself and changes nothing. Write a square as I(age**2)."
        )
    context = {"__formulaic_variables_available__": list(available)}
    try:
        parsed = Formula.from_spec(formula.strip().removeprefix("~"), context=context)
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"formula={formula!r} cannot be parsed: {str(error).splitlines()[0]} Write names that "
            "hold spaces or symbols between backticks, as in `age group`."
        ) from None
    if not isinstance(parsed, SimpleFormula):
        raise ValueError(
            f"formula must be a right-hand side alone, such as 'age + sex'; got {formula!r}. "
            f"The outcome is passed as {spell('the argument y')}."
        )
    if not any(str(term) == "1" for term in parsed):
        raise ValueError(f"formula={formula!r} has no intercept. Remove its '0' or '- 1'.")
    used = {name for term in parsed for f in term.factors for name in _variables(f, available)}
    return parsed, [name for name in available if name in used]


def _variables(factor: Any, available: Sequence[str]) -> set[str]:
    """formulaic's own list leaves out the arguments of stateful transforms such as bs()."""
    from formulaic.transforms import TRANSFORMS

    if factor.eval_method.value == "literal":
        return set()
    names = {factor.expr}
    if factor.eval_method.value == "python":
        quoted = r"`([^`]*)`|\bQ\(['\"](.*?)['\"]\)"
        names = {a or b for a, b in re.findall(quoted, factor.expr)}
        nodes = list(ast.walk(ast.parse(re.sub(quoted, "(0)", factor.expr), mode="eval")))
        called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        bare = {n.id for n in nodes if isinstance(n, ast.Name) and id(n) not in called}
        names |= {name for name in bare if name in available or name not in TRANSFORMS}
    if absent := sorted(names.difference(available)):
        raise ValueError(
            f"formula uses {listing(absent)}, which is not a covariate in {spell('X')}. The "
            f"covariates are {listing(available, 12)}.{suggestion(absent[0], available)}"
        )
    return names


@dataclass(frozen=True)
class FormulaTerms:
    """A formula with the state that it learnt from the fitted rows."""

    columns: tuple[Column, ...]
    spec: Any

    @classmethod
    def learn(
        cls, parsed: Any, columns: Sequence[Column], values: Floats, people: Floats
    ) -> "FormulaTerms":
        _refuse_too_many_levels(parsed, columns, values, people.sum())
        spec = _materialise(parsed, columns, values).model_spec
        if any(spec.transform_state.values()) and (people != 1).any():
            # Knots and centres describe people, not distinct rows.
            running = np.round(np.cumsum(people) * min(1, _STATE_ROWS / people.sum()))
            repeats = np.maximum(np.diff(running, prepend=0), 1).astype(np.intp)
            spec = _materialise(parsed, columns, np.repeat(values, repeats, axis=1)).model_spec
        terms = cls(tuple(columns), spec)
        terms._refuse_dependence_between_rows(values)
        return terms

    def matrix(self, values: Floats) -> Floats:
        """Shape (terms, rows), with the intercept first."""
        matrix = np.array(_materialise(self.spec, self.columns, values).T, np.float64, order="C")
        if (broken := ~np.isfinite(matrix)).any():
            term = int(broken.any(axis=1).argmax())
            raise ValueError(
                f"The formula's term {self.names[term]!r} is missing or infinite for "
                f"{int(broken[term].sum()):,} covariate patterns. Check the range of its function."
            )
        return matrix

    @property
    def names(self) -> list[str]:
        names = list(self.spec.column_names)
        for factor, reference in self._references().items():
            short = coded_column(factor.expr) or factor.expr
            for level in self.spec.factor_contrasts[factor].levels:
                for old, new in (
                    (
                        f"{factor.expr}[T.{level}]",
                        level_term(short, _tidy(level), _tidy(reference)),
                    ),
                    (f"{factor.expr}[{level}]", f"{short}[{_tidy(level)}]"),
                ):
                    whole_factor = rf"(?:^|(?<=:)){re.escape(old)}(?=$|:)"
                    names = [new.join(re.split(whole_factor, name)) for name in names]
        return [name.replace("`", "") for name in names]

    @property
    def structure(self) -> list[Term]:
        """Every term but the intercept."""
        names = [column.name for column in self.columns]
        terms = []
        for term, indices in self.spec.term_indices.items():
            read = {names.index(name) for f in term.factors for name in _variables(f, names)}
            coded = {coded_column(factor.expr) for factor in term.factors}
            categories = {j for j in read if self.columns[j].levels or names[j] in coded}
            if read and indices:
                columns = range(indices[0], indices[-1] + 1)
                terms.append(Term(columns, frozenset(read), frozenset(categories)))
        return terms

    def reference(self, name: str) -> Any:
        """The reference level that the formula gives a column, if it gives one."""
        chosen = {coded_column(f.expr): level for f, level in self._references().items()}
        return chosen.get(name)

    def _references(self) -> dict[Any, Any]:
        return {
            factor: state.levels[state.contrasts._find_base_index(state.levels)]
            for factor, state in self.spec.factor_contrasts.items()
            if hasattr(state.contrasts, "base")
        }

    def _refuse_dependence_between_rows(self, values: Floats) -> None:
        probe = values[:, :: max(1, values.shape[1] // 50)]
        half = max(1, probe.shape[1] // 2)
        same = np.isclose(self.matrix(probe)[:, :half], self.matrix(probe[:, :half])).all(axis=1)
        if not same.all():
            raise ValueError(
                f"The formula's term {self.names[int(same.argmin())]!r} depends on other rows, so "
                "it would mean something else on new data. Use center() or scale(), or compute "
                "the column before fitting."
            )


def _tidy(level: Any) -> Any:
    return int(level) if isinstance(level, float) and level.is_integer() else level


def coded_column(expression: str) -> str | None:
    """The column in ``C(column, …)``."""
    match = re.match(r"C\(\s*(?:`([^`]*)`|(\w+))\s*[,)]", expression)
    return (match[1] or match[2]) if match else None


def _refuse_too_many_levels(
    parsed: Any, columns: Sequence[Column], values: Floats, people: float
) -> None:
    names = [column.name for column in columns]

    def width(factor: Any) -> int:
        name = coded_column(factor.expr) or factor.expr
        if name not in names:
            return 1
        count = len(columns[names.index(name)].levels)
        if name != factor.expr:
            count = len(pd.unique(values[names.index(name)]))
            refuse_identifier(name, count, people)
        return max(count - 1, 1)

    total = sum(prod(width(factor) for factor in term.factors) for term in parsed)
    refuse_wide_design(total, " under this formula")


def _materialise(spec: Any, columns: Sequence[Column], values: Floats) -> Any:
    from formulaic import model_matrix
    from formulaic.errors import DataMismatchWarning, FormulaicError

    frame = pd.DataFrame(
        # Numbers stay floats: whole ones would overflow in a power, in silence.
        {
            c.name: c.decode(row) if c.levels else row
            for c, row in zip(columns, values, strict=True)
        },
        index=pd.RangeIndex(values.shape[1]),
    )
    for factor, state in getattr(spec, "factor_contrasts", {}).items():
        name = coded_column(factor.expr)
        if name in frame and (unseen := sorted(set(frame[name].unique()) - set(state.levels))):
            raise ValueError(
                f"Column {name!r} holds the unseen level {listing(map(_tidy, unseen))}; the model "
                f"was fitted on {listing(map(_tidy, state.levels), 12)}. "
                "Recode those rows or drop them."
            )
    with _FILTERS, warnings.catch_warnings(), np.errstate(all="ignore"):
        # formulaic would only warn, and encode an unseen level as the reference.
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            return model_matrix(spec, frame, output="numpy", na_action="ignore", context={})
        except (FormulaicError, DataMismatchWarning, ValueError) as error:
            message = f"formula cannot be evaluated on {spell('X')}: {error}"
            if "bound" in str(error):
                message += " Give the spline a wider lower_bound and upper_bound."
            if "xor" in str(error):
                message += " Write a power with **, not ^."
            raise ValueError(message) from None
