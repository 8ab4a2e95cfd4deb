"""Design columns from a formula, through formulaic."""

from misclass.regression._data.formula.learnt import FormulaTerms, level_term
from misclass.regression._data.formula.text import coded_column, parse

__all__ = ["FormulaTerms", "coded_column", "level_term", "parse"]
