"""A formula's terms, with what they learnt from the fitted rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass._core.labels import tidy_level
from misclass._core.messages import listing
from misclass.regression._data.columns import Column
from misclass.regression._data.formula.evaluation import decode_frame, materialise
from misclass.regression._data.formula.other_rows import refuse_reading_other_rows
from misclass.regression._data.formula.quoting import without_aliases
from misclass.regression._data.formula.text import coded_column, columns_read, parse
from misclass.regression._data.formula.width import refuse_wide_formula
from misclass.regression._data.terms import Term

# Spline knots and the like are learnt from at most this many people.
_STATE_ROWS = 1_000_000


def level_term(name: str, level: Any, reference: Any) -> str:
    return f"{name}[{level} vs {reference}]"


@dataclass(frozen=True)
class FormulaTerms:
    """A formula with the state that it learnt from the fitted rows."""

    columns: tuple[Column, ...]
    spec: Any

    @classmethod
    def learn(
        cls, parsed: Any, columns: Sequence[Column], values: Floats, people: Floats
    ) -> "FormulaTerms":
        refuse_wide_formula(parsed, columns, values, people.sum())
        refuse_reading_other_rows(parsed, columns, values)
        spec = materialise(parsed, decode_frame(columns, values)).model_spec
        if any(spec.transform_state.values()) and (people != 1).any():
            # Knots and centres describe people, not distinct rows.
            running = np.round(np.cumsum(people) * min(1, _STATE_ROWS / people.sum()))
            repeats = np.maximum(np.diff(running, prepend=0), 1).astype(np.intp)
            everyone = decode_frame(columns, np.repeat(values, repeats, axis=1))
            spec = materialise(parsed, everyone).model_spec
        return cls(tuple(columns), spec)

    def matrix(self, values: Floats) -> Floats:
        """Shape (terms, rows), with the intercept first."""
        frame = decode_frame(self.columns, values)
        self._refuse_unseen_levels(frame)
        matrix = np.array(materialise(self.spec, frame).T, np.float64, order="C")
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
                        level_term(short, tidy_level(level), tidy_level(reference)),
                    ),
                    (f"{factor.expr}[{level}]", f"{short}[{tidy_level(level)}]"),
                ):
                    whole_factor = rf"(?:^|(?<=:)){re.escape(old)}(?=$|:)"
                    names = [new.join(re.split(whole_factor, name)) for name in names]
        return [_shown(name) for name in names]

    @property
    def structure(self) -> list[Term]:
        """Every term but the intercept."""
        names = [column.name for column in self.columns]
        terms = []
        for term, indices in self.spec.term_indices.items():
            read = {names.index(name) for f in term.factors for name in columns_read(f, names)}
            coded = {coded_column(factor.expr) for factor in term.factors}
            categories = {j for j in read if self.columns[j].levels or names[j] in coded}
            if read and indices:
                columns = range(indices[0], indices[-1] + 1)
                parts = tuple(_shown(coded_column(f.expr) or f.expr) for f in term.factors)
                terms.append(Term(columns, frozenset(read), frozenset(categories), parts))
        return terms

    def reference(self, name: str) -> Any:
        """The reference level that the formula gives a column, if it gives one."""
        chosen = {coded_column(f.expr): level for f, level in self._references().items()}
        return chosen.get(name)

    def formula_of(self, position: int) -> Any:
        """A parsed formula of the terms that read only this column, or else of its main effect."""
        from formulaic import SimpleFormula

        names = [column.name for column in self.columns]
        name = names[position]
        own = [
            term
            for term in self.spec.formula
            if all(set(columns_read(factor, names)) <= {name} for factor in term.factors)
        ]
        if len(own) > 1:
            return SimpleFormula(own)
        coded = any(position in term.categories for term in self.structure)
        return parse(f"C(`{name}`)", [name])[0] if coded else None

    def _references(self) -> dict[Any, Any]:
        return {
            factor: state.levels[state.contrasts._find_base_index(state.levels)]
            for factor, state in self.spec.factor_contrasts.items()
            if hasattr(state.contrasts, "base")
        }

    def _refuse_unseen_levels(self, frame: pd.DataFrame) -> None:
        for factor, state in self.spec.factor_contrasts.items():
            name = coded_column(factor.expr)
            if name in frame and (unseen := sorted(set(frame[name].unique()) - set(state.levels))):
                raise ValueError(
                    f"Column {name!r} holds the unseen level {listing(map(tidy_level, unseen))}; "
                    f"the model was fitted on {listing(map(tidy_level, state.levels), 12)}. "
                    "Recode those rows or drop them."
                )


def _shown(name: str) -> str:
    return without_aliases(name).replace("`", "")
