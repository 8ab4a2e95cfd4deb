"""The people who were tested, under tidy names."""

from misclass.regression import DataDescription
from misclass.tables._names import Names


def characteristics(data: DataDescription) -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    """The rows of ``data.table()`` about everyone, and those of each column by level."""
    names = Names()
    columns = names.columns([*data.covariates, *data.random_effects])
    overall, levels = {}, dict[str, dict[str, str]]()
    for key, value in data.table()["Value"].items():
        owners = [column for column in columns if key.startswith(f"{column}: ")]
        if column := max(owners, key=len, default=None):
            levels.setdefault(column, {})[key.removeprefix(f"{column}: ")] = value
        else:
            overall[key] = value
    return overall, {
        columns[column]: {
            text: values[level] for level, text in names.levels(column, values).items()
        }
        for column, values in levels.items()
    }
