"""Measure bias and coverage on synthetic surveys whose truth is known."""

from misclass._core.pickling import use_public_path as _use_public_path
from misclass.simulation._engine import simulate
from misclass.simulation._scenario import Scenario

__all__ = ["Scenario", "simulate"]

_use_public_path(__name__, __all__)
