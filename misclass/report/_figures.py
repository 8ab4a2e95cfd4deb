"""The report's plots, as images that need no other file."""

import base64
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from misclass import plots
from misclass._core.assay import Rate
from misclass._core.notices import collect_warnings
from misclass.comparison import Comparison
from misclass.plots._forest import odds_ratio_height, prevalence_height
from misclass.regression import BayesMisclassLogit

# More terms than this make a plot too tall to read; the table has them all.
_MOST_TERMS = 40


def figures(result: Comparison) -> Iterator[tuple[str, str, str]]:
    """Each plot's section, caption and data URI."""
    models, level = result.models, result.level
    height = prevalence_height(len(result.estimates))
    yield (
        "prevalence",
        "Prevalence by model.",
        _image(partial(plots.prevalence_forest, result), height),
    )
    if 0 < len(terms := list(result.coefficient_table().index[1:])) <= _MOST_TERMS:
        draw = partial(plots.odds_ratio_forest, result, level=level)
        yield (
            "coefficients",
            "Odds ratios by model.",
            _image(draw, odds_ratio_height(terms, len(models))),
        )
    yield (
        "accuracy",
        "The crude prevalence under other values of the sensitivity and specificity. "
        "The data rule out any hatched region.",
        _image(partial(plots.assumed_accuracy, result, level=level), 4),
    )
    if not models:
        return
    ranked = sorted(models, key=lambda label: not isinstance(models[label], BayesMisclassLogit))
    yield (
        "checks",
        f"{ranked[0]}: observed against fitted positivity. A good fit follows the diagonal.",
        _image(partial(plots.observed_vs_fitted, models[ranked[0]], level=level), 4),
    )
    bayesian = [label for label in ranked if hasattr(models[label], "prior_and_posterior")]
    if not bayesian:
        return
    label, quantities = bayesian[0], ["prevalence"]
    model = models[label]
    if isinstance(model, BayesMisclassLogit):
        rates = ("sensitivity", "specificity")
        quantities += [name for name in rates if not Rate(getattr(model, name)).known]
    for quantity in quantities:
        what = "sample's prevalence" if quantity == "prevalence" else quantity
        draw = partial(plots.prior_posterior, model, quantity)  # type: ignore[arg-type]
        yield "checks", f"{label}: the {what} before and after the data.", _image(draw, 2.8)


def _image(draw: Callable[..., Any], height: float) -> str:
    # A bare Figure needs no display, and leaves the caller's pyplot alone.
    from matplotlib.figure import Figure

    figure, buffer = Figure(figsize=(5.8, height), layout="constrained"), io.BytesIO()
    with collect_warnings():  # The report lists them already.
        draw(ax=figure.subplots())
    figure.savefig(buffer, format="png", dpi=200, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
