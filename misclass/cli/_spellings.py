"""What the command's users call the things that the library's messages name."""

import argparse

SPELLINGS = {
    "X": "the file",
    "the argument y": "--outcome",
    "pos_label": "--positive",
    "models": "--models",
    "random_state": "--seed",
    "method": "--method",
    "population": "--population",
    "StandardRGLogit": "STD",
    "MisclassLogit": "ML",
    "LiuLogistic": "Liu",
    "BayesLogitExternal": "BC",
    "BayesMisclassLogit": "BEC",
    "estimate_prevalence": "`misclass prevalence`",
    "0 in coef_ and NaN in summary()": "it has no coefficient",
    "replace it with NaN": "declare it with --missing-values",
    "astype('category')": "--categorical",
    "missing='drop'": "--drop-missing",
    "columns": "--covariates",
    "cutoff": "--cutoff",
    "missing_values": "--missing-values",
    "where": "--where",
    "categorical": "--categorical",
    "reference": "--reference",
    "sheet": "--sheet",
    "decimal": "--decimal",
    "encoding": "--encoding",
    "value_labels=False": "--no-value-labels",
    "population_weights": "--population-weights",
}
# While the population's file is read.
OF_POPULATION = {name: f"--population-{name}" for name in ("sheet", "decimal", "encoding")}


def spellings_for(options: argparse.Namespace) -> dict[str, str]:
    if options.command == "compare":
        return {**SPELLINGS, "y": f"Column {options.outcome!r}"}
    return SPELLINGS
