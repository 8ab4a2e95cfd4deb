"""Modules of version 0.1 that programs and pickles may still name."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from misclass._core.pickling import warn_of_foreign_pickle

_MOVED = {
    "_assay": "_core.assay",
    "_labels": "_core.labels",
    "regression._asymptotic": "regression._inference.delta_method",
    "regression._bayesian": "regression._estimators.bayesian",
    "regression._columns": "regression._data.columns",
    "regression._corrected": "regression._inference.rogan_gladen",
    "regression._design": "regression._data.design_matrix",
    "regression._formula": "regression._data.formula",
    "regression._frequentist": "regression._estimators.maximum_likelihood",
    "regression._likelihood": "regression._fitting.likelihood",
    "regression._posterior": "regression._inference.posterior",
    "regression._priors": "regression._fitting.priors",
    "regression._profiled": "regression._inference.profile_likelihood",
    "regression._sample": "regression._data.sample",
    "regression._scorer": "regression._estimators.model_selection",
    "regression._scoring": "regression._fitting.fisher_scoring",
    "regression._survey": "regression._data.survey_design",
}


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        new_home = _MOVED[self.__name__.removeprefix("misclass.")]
        member = getattr(import_module(f"misclass.{new_home}"), name)
        # Only a pickle asks for a private class. It may fail later, so it is warned of now.
        if isinstance(member, type) and name not in sys.modules["misclass"].__all__:
            warn_of_foreign_pickle("0.1.0")
        return member


def keep_old_paths() -> None:
    for old in _MOVED:
        path = f"misclass.{old}"
        parent, _, name = path.rpartition(".")
        sys.modules[path] = _OldModule(path)
        setattr(sys.modules[parent], name, sys.modules[path])
