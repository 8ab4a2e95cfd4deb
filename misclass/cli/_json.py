"""The results as JSON. Its keys are a promise."""

import json
import math
from typing import Any

from misclass._version import __version__
from misclass.cli._survey_file import Survey
from misclass.comparison import Comparison
from misclass.comparison._text import level_as_text, odds_ratios


def dumps(output: dict[str, Any]) -> str:
    return json.dumps(_finite(output), indent=2)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so those become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_dict(result: Comparison, survey: Survey) -> dict[str, Any]:
    lower, upper = result.data.apparent_limits(level=result.level)
    columns = ["estimate", "lower", "upper", "p_value"]
    return {
        "version": __version__,
        "seed": result.seed,
        "level": result.level,
        "people": round(result.data.people),
        "positives": round(result.data.positives),
        "positive_label": result.data.classes[1],
        "dropped": survey.dropped,
        "excluded": survey.excluded,
        "prevalence": result.prevalence_table().to_dict("index"),
        "coefficients": result.coefficient_table().to_dict("index"),
        "precision": result.precision_table().to_dict("index"),
        "apparent": {"estimate": result.data.apparent, "lower": lower, "upper": upper},
        "recommended": result.recommended,
        "recommended_for_ratios": result.recommended_for_ratios,
        "odds_ratios": {
            label: table.reindex(columns=columns).to_dict("index")
            for label, table in odds_ratios(result).items()
        },
        "odds_ratios_describe": {
            label: model.odds_ratios_describe for label, model in result.models.items()
        },
        "subgroups": _subgroups(result),
    }


def _subgroups(result: Comparison) -> dict[str, dict[str, Any]]:
    nested: dict[str, dict[str, Any]] = {}
    if result.subgroups is not None:
        for (column, level), row in result.subgroups.to_dict("index").items():
            nested.setdefault(column, {})[level_as_text(level)] = row
    return nested
