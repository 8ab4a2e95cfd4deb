"""Fit several estimators to one survey and set their results side by side."""

from misclass.comparison._compare import compare
from misclass.comparison._notes import Note
from misclass.comparison._result import Comparison

__all__ = ["Comparison", "Note", "compare"]
