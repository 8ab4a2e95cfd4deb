"""Lay out the report. Every piece of text is escaped on its way in."""

import os
import platform
import shutil
import uuid
from collections import defaultdict
from collections.abc import Iterable
from html import escape
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from misclass._core.assay import Rate
from misclass._core.notices import collect_warnings, warn
from misclass._version import __version__
from misclass.comparison import Comparison
from misclass.comparison import _text as as_text
from misclass.exceptions import MisclassWarning
from misclass.report._figures import figures
from misclass.report._methods import describe_rate, methods_paragraph

_TITLE = "Prevalence corrected for an imperfect test"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_HEADINGS = {
    "estimate": "Estimate",
    "lower": "Lower",
    "upper": "Upper",
    "change_vs_crude": "Change from crude",
    "change_vs_std": "Change from STD",
    "width": "Width",
    "note": "Note",
    "relative_precision": "Var(Liu) / Var(BEC) − 1",
}


def write_report(result: Comparison, path: str | os.PathLike[str]) -> None:
    target = check_destination(path)
    page, draft = _render(result), target.with_name(f".misclass-{uuid.uuid4().hex}.tmp")
    try:
        draft.write_text(page, encoding="utf-8", errors="replace")
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def check_destination(path: str | os.PathLike[str]) -> Path:
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise ValueError(
            f"The report's path, {path}, is not a file. Give a name such as report.html."
        )
    if not target.parent.is_dir():
        raise ValueError(f"The folder for the report, {target.parent}, does not exist. Create it.")
    return target


def _render(result: Comparison) -> str:
    images, (methods, references) = _images(result), methods_paragraph(result)
    prevalence, *others = as_text.sections(result)
    remarks = as_text.remarks(result)
    negative, positive = result.data.classes
    reading = f"{positive!r} was read as positive and {negative!r} as negative."
    if result.data.design_df is not None:
        reading += " Shares and means are weighted."
    sections = {
        "Warnings": [_list(remarks, "warnings") if remarks else _text("No model gave a warning.")],
        "Prevalence": [
            _text(f"{prevalence[0]}, as proportions."),
            _table(prevalence[1]),
            _list(as_text.key(result), "aside"),
            *images["prevalence"],
        ],
        "The data": [_text(reading), _table(result.data.table())],
        "Assumed accuracy": [_accuracy(result), *images["accuracy"]],
        "Risk factors": [
            *images["coefficients"],
            *_odds_ratios(result),
            *(f"<h3>{escape(t)}</h3>{_table(rows)}" for t, rows in others),
        ],
        "Diagnostics": [*_diagnostics(result), *images["checks"]],
        "Methods": [_text(methods), _list(references, "aside")],
        "Versions and seed": [_text(f"{_versions(result)}. Seed: {result.seed}.")],
    }
    body = "\n".join(
        f"<h2>{title}</h2>\n" + "\n".join(parts) for title, parts in sections.items() if parts
    )
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{_TITLE}</title>\n<style>\n{style}</style>\n</head>\n<body>\n"
        f"<h1>{_TITLE}</h1>\n{_text(as_text.heading(result) + '.')}\n{body}\n</body>\n</html>\n"
    )


def _images(result: Comparison) -> defaultdict[str, list[str]]:
    images = defaultdict(list)
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        message = "The report has no plots, because Matplotlib is not installed."
        warn(f"{message} Install the `plots` extra.", MisclassWarning)
        images["prevalence"].append(_text(message))
        return images
    for section, caption, source in figures(result):
        images[section].append(
            f'<figure><img src="{source}" alt="{escape(caption)}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )
    return images


def _accuracy(result: Comparison) -> str:
    lines = []
    for name in ("sensitivity", "specificity"):
        rate = Rate(getattr(result, name))
        lower, upper = rate.limits(result.level)
        spread = f": {rate.value:.4g} ({100 * result.level:g}% interval {lower:.4g} to {upper:.4g})"
        lines.append(f"The {name} is {describe_rate(rate)}{'' if rate.known else spread}.")
    model: Any
    for label, model in result.models.items():
        fitted = [
            f"a {name} of {row.estimate:.4g} ({row.lower:.4g} to {row.upper:.4g})"
            for name, row in _fitted_rates(model, result.level).iterrows()
        ]
        if fitted:
            lines.append(f"{label} estimates {' and '.join(fitted)}.")
    return _list([*lines, "Every model assumes that these rates are the same for everyone."])


def _odds_ratios(result: Comparison) -> list[str]:
    def cell(row: pd.Series) -> str:
        if not abs(row["upper"] - row["lower"]) < 50:
            return "not estimable"
        return "{odds_ratio:#.3g} ({odds_ratio_lower:#.3g} to {odds_ratio_upper:#.3g})".format_map(
            row
        )

    with collect_warnings():
        columns = {
            label: model.summary(level=result.level).apply(cell, axis=1).iloc[1:]
            for label, model in result.models.items()
        }
    table = pd.DataFrame(columns).fillna("–")
    if table.empty:
        return []
    return [f"<h3>Odds ratios, with {100 * result.level:g}% intervals</h3>{_table(table)}"]


def _fitted_rates(model: Any, level: float) -> pd.DataFrame:
    """The rates that a model learns from the survey."""
    with collect_warnings():
        rates = model.accuracy_summary(level=level).loc[["sensitivity", "specificity"]]
    return rates[(rates["std_error"] > 0) & (model.odds_ratios_describe == "true status")]


def _diagnostics(result: Comparison) -> list[str]:
    sampled, maximised = {}, {}
    model: Any
    for label, model in result.models.items():
        if hasattr(model, "diagnostics_"):
            health = model.diagnostics_
            sampled[label] = {
                "R-hat": f"{health.r_hat:.3f}",
                "Bulk ESS": f"{health.ess_bulk:,.0f}",
                "Tail ESS": f"{health.ess_tail:,.0f}",
                "Divergences": f"{health.divergences:,}",
            }
        else:
            maximised[label] = {
                "Converged": "yes" if model.converged_ else "no",
                "Iterations": f"{model.n_iter_}",
                "Log-likelihood": f"{model.loglik_:,.1f}",
                "AIC": "–" if pd.isna(model.aic_) else f"{model.aic_:,.1f}",
            }
    parts = [_table(pd.DataFrame(rows).T) for rows in (maximised, sampled) if rows]
    if sampled:
        guide = "Sound sampling needs R-hat below 1.01, each ESS at least 400, and no divergences."
        parts.append(_text(guide))
    return parts


def _versions(result: Comparison) -> str:
    names = ["numpy", "scipy", "pandas", "scikit-learn"]
    backends = {m.sampler_.backend for m in result.models.values() if hasattr(m, "sampler_")}
    names += sorted(name.replace("cmdstan", "cmdstanpy") for name in backends)
    versions = (f"{name} {metadata.version(name)}" for name in names)
    return ", ".join([f"misclass {__version__}", f"Python {platform.python_version()}", *versions])


def _text(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _list(items: Iterable[str], kind: str = "") -> str:
    return f'<ul class="{kind}">{"".join(f"<li>{escape(item)}</li>" for item in items)}</ul>'


def _table(table: pd.DataFrame) -> str:
    def heading(name: str) -> str:
        return _HEADINGS.get(
            name, name.replace("change_", "Change, ").replace("std_error_", "SE, ")
        )

    return (
        f'<div class="scroll">{table.rename(columns=heading).to_html(border=0, escape=True)}</div>'
    )
