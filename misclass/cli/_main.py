"""Run a command. Results go to standard output, and everything else to standard error."""

import argparse
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from misclass._core.assay import Assay
from misclass._core.messages import spelling
from misclass._core.notices import Notice, collect_warnings
from misclass._core.terminal import printable
from misclass._version import __version__
from misclass.cli._arguments import UsageError, build_parser
from misclass.cli._spellings import spellings_for
from misclass.cli._survey_file import Survey, population_of, request_of, survey_of
from misclass.comparison import Comparison, Note, _text, compare
from misclass.counts import estimate_prevalence
from misclass.report._page import check_destination

_OUT_OF_MEMORY = (
    "ran out of memory. Use fewer rows or covariates, round the measurements, or close other "
    "programs."
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Return the exit status: 0, or 1 for bad data, 2 for bad arguments and 130 if interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        options = build_parser().parse_args(arguments)
        command = _compare if options.command == "compare" else _prevalence
        with (
            spelling(spellings_for(options)),
            warnings.catch_warnings(),
            collect_warnings() as notices,
        ):
            warnings.showwarning = lambda message, category, *_, **__: notices.append(
                (category, str(message))
            )
            output, remarks = command(options, notices)
        for remark in remarks:
            _say("warning", remark)
        if options.json:
            output = json.dumps(_finite({**output, "warnings": remarks}), indent=2)
        print(printable(output), flush=True)
    except BrokenPipeError:
        # The reader has gone, and Python would complain again on closing the stream.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        _say("error", "interrupted.")
        return 130
    except MemoryError:
        _say("error", _OUT_OF_MEMORY)
        return 1
    except Exception as error:
        expected = isinstance(error, UsageError | ValueError | TypeError | OSError)
        _say("error", str(error) if expected else f"{type(error).__name__}: {error}")
        return 2 if isinstance(error, UsageError) else 1
    return 0


def _say(kind: str, message: str) -> None:
    one_line = " ".join(line.strip() for line in message.splitlines())
    print(f"misclass: {kind}: {printable(one_line)}", file=sys.stderr)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so those become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _prevalence(options: argparse.Namespace, notices: list[Notice]) -> tuple[Any, list[str]]:
    names = ("sensitivity", "specificity", "method", "level", "alternative")
    got = estimate_prevalence(
        options.positives, options.tested, **{n: getattr(options, n) for n in names}
    )
    text = (
        f"Prevalence {got.estimate:#.4g}, {100 * got.level:g}% interval {got.lower:.4g} to "
        f"{got.upper:.4g} (method: {got.method})"
    )
    return asdict(got) if options.json else text, [message for _, message in notices]


def _compare(options: argparse.Namespace, notices: list[Notice]) -> tuple[Any, list[str]]:
    _check_before_reading(options)
    request = request_of(options)
    survey = survey_of(options, request)
    population = people = None
    if options.population:
        population, people = population_of(options, request, survey.X)
    result = compare(
        survey.X,
        survey.y,
        sensitivity=options.sensitivity,
        specificity=options.specificity,
        formula=options.formula,
        models=options.models,
        pos_label=options.positive,
        level=options.level,
        random_state=options.seed,
        population=population,
        population_weights=people,
    )
    starved = [note for note in result.notes if issubclass(note.category, MemoryError)]
    if starved and not result.models:
        raise MemoryError
    if not result.models:
        raise ValueError(f"No model could be fitted. {_text.remarks(result)[-1]}")
    # What was done to the file belongs in the report too.
    of_data = [Note(None, category, message) for category, message in notices]
    of_fits = [replace(n, message=_OUT_OF_MEMORY) if n in starved else n for n in result.notes]
    result = replace(result, notes=tuple(dict.fromkeys([*of_data, *of_fits])))
    notices.clear()
    if options.report:
        result.to_html(options.report)
    remarks = [*_text.remarks(result), *dict.fromkeys(message for _, message in notices)]
    if options.json:
        return _as_dict(result, survey), remarks
    return f"{_text.tables_as_text(result)}\n\nSeed: {result.seed}", remarks


def _check_before_reading(options: argparse.Namespace) -> None:
    if not options.covariates and options.formula is None:
        raise UsageError('give --covariates or --formula; --formula "1" fits no covariates.')
    for name in ("weights", "sheet", "decimal", "encoding"):
        if getattr(options, f"population_{name}") and not options.population:
            raise UsageError(f"--population-{name} needs --population.")
    if options.cutoff is not None and options.positive is not None:
        raise UsageError(
            "--cutoff says what is positive, so leave out --positive. Where low values are "
            'positive, write it as in --cutoff "<=35".'
        )
    Assay.check(options.sensitivity, options.specificity, learnt=True)
    if options.report:
        report = check_destination(options.report)
        inputs = [path for path in (options.file, options.population) if path and path.exists()]
        if report.exists() and any(report.samefile(path) for path in inputs):
            raise UsageError(
                f"--report {options.report} would overwrite your data. Give another name."
            )


def _as_dict(result: Comparison, survey: Survey) -> dict[str, Any]:
    return {
        "version": __version__,
        "seed": result.seed,
        "level": result.level,
        "people": round(result.data.people),
        "positives": round(result.data.apparent * result.data.people),
        "positive_label": result.data.classes[1],
        "dropped": survey.dropped,
        "excluded": survey.excluded,
        "prevalence": result.prevalence_table().to_dict("index"),
        "coefficients": result.coefficient_table().to_dict("index"),
        "precision": result.precision_table().to_dict("index"),
    }
