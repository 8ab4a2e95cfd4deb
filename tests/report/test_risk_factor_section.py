import pandas as pd
import pytest
from synthetic import SE, SP, survey

from misclass import MisclassWarning, compare, risk_factor_table
from misclass._core.notices import warn
from misclass.comparison import _result

ACCURACY = {"sensitivity": SE, "specificity": SP}


def test_a_comparison_makes_its_table_once_and_warns_each_time(monkeypatch):
    result, calls = compare(*survey()[:2], **ACCURACY, models=["STD", "ML"], level=0.9), []

    def counted(model, **options):
        calls.append(model)
        warn("A doubt.", MisclassWarning)
        return risk_factor_table(model, **options)

    monkeypatch.setattr(_result, "risk_factor_table", counted)
    expected = risk_factor_table(result.models["ML"], level=0.9)
    for _ in range(2):
        with pytest.warns(MisclassWarning, match="A doubt"):
            table = result.risk_factor_table()
        pd.testing.assert_frame_equal(table, expected)
        table["adjusted"] = 0.0
    assert calls == [result.models["ML"]]


@pytest.mark.parametrize("options", [{"models": ["Liu"]}, {"models": ["ML"], "formula": "1"}])
def test_no_table_without_a_suitable_model_or_covariates(options):
    assert compare(*survey()[:2], **ACCURACY, **options).risk_factor_table() is None
