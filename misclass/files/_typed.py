"""Formats that store each column's type: Parquet, SPSS and Stata."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from misclass._core.messages import spell
from misclass._core.notices import warn
from misclass.exceptions import MisclassWarning
from misclass.files._encoding import decode
from misclass.files._grid import MAX_ROWS, FileOptions, Grid, Unusable, Wanted, refuse_beyond
from misclass.files._header import column_positions


def read_parquet(path: Path, wanted: Wanted, options: FileOptions) -> Grid:
    from pyarrow import parquet

    refuse_beyond("rows", parquet.read_metadata(path).num_rows, MAX_ROWS)
    schema = parquet.read_schema(path)
    source = _sources(schema.names, schema.names, wanted)
    table = parquet.read_table(path, columns=_distinct(source)).to_pandas(ignore_metadata=True)
    # Parquet keeps a dictionary only for text, so a factor of numbers shows in these notes alone.
    described = (schema.pandas_metadata or {}).get("columns", [])
    declared = {column["name"] for column in described if column["pandas_type"] == "categorical"}
    factors = {
        name: _declared_levels(table[column], column in declared)
        for name, column in source.items()
        if column in declared or isinstance(table[column].dtype, pd.CategoricalDtype)
    }
    return Grid(_numbered(table, source), factors=factors)


def _declared_levels(cells: pd.Series, is_declared: bool) -> list[Any]:
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        return []
    levels = cells.cat.categories.tolist()
    # Some writers list levels as they meet them, and the reference must not hang on row order.
    is_accident = levels == cells.dropna().unique().tolist()
    return levels if is_declared or cells.cat.ordered or not is_accident else []


def read_spss(path: Path, wanted: Wanted, options: FileOptions) -> Grid:
    import pyreadstat

    described = pyreadstat.read_sav(str(path), metadataonly=True)[1]
    refuse_beyond("rows", described.number_rows or 0, MAX_ROWS)
    source = _sources(described.column_names, described.column_names, wanted)
    table = pyreadstat.read_sav(str(path), usecols=_distinct(source))[0]
    known = described.variable_value_labels
    labels = {name: known[column] for name, column in source.items() if column in known}
    return Grid(_numbered(table, source), value_labels=labels)


def read_stata(path: Path, wanted: Wanted, options: FileOptions) -> Grid:
    is_old = _predates_unicode(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UnicodeWarning)
        with pd.read_stata(path, iterator=True) as reader:
            header, has_labels = list(reader.variable_labels()), bool(reader.value_labels())

        def fell_back() -> bool:
            return any(warning.category is UnicodeWarning for warning in caught)

        def recode(text: Any) -> Any:
            """pandas reads as Latin-1 whatever predates Stata 14 or turns out not to be UTF-8."""
            if not options.encoding or not isinstance(text, str) or text.isascii():
                return text
            if (is_old or fell_back()) and max(text) <= "\xff":
                return decode(text.encode("latin-1"), options.encoding)
            return text

        source = _sources(header, [recode(name) for name in header], wanted)
        codes = pd.read_stata(path, columns=_distinct(source), convert_categoricals=False)
        known = _stata_labels(path, codes, options.value_labels) if has_labels else {}
    if options.encoding:
        for column in codes.select_dtypes(exclude=["number", "datetime"]):
            codes[column] = codes[column].map({t: recode(t) for t in codes[column].unique()})
    for warning in caught:
        if warning.category is not UnicodeWarning:
            warn(str(warning.message), warning.category)
    if not options.encoding and fell_back():
        warn(
            "The file is not UTF-8, so it was read as Latin-1. If accents look wrong, set "
            f"{spell('encoding')}.",
            MisclassWarning,
        )
    labels = {
        name: {code: recode(label) for code, label in known[column].items()}
        for name, column in source.items()
        if column in known
    }
    return Grid(_numbered(codes, source), value_labels=labels)


def _predates_unicode(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(40)
    return not start.startswith(b"<") or b"<release>117" in start


def _stata_labels(path: Path, codes: pd.DataFrame, needed: bool) -> dict[str, dict[Any, str]]:
    """pandas does not say which set of labels a column has, so it is read again with them."""
    try:
        labelled = pd.read_stata(path, columns=list(codes))
    except ValueError as error:
        if "not unique" not in str(error):
            raise
        if not needed:
            return {}
        raise Unusable(
            "gives one value label to two codes. Merge those codes, or add "
            f"{spell('value_labels=False')}."
        ) from None
    labels = {}
    for column in labelled.select_dtypes("category"):
        distinct = codes[column].dropna().drop_duplicates()
        pairs = zip(distinct.tolist(), labelled[column][distinct.index].tolist(), strict=True)
        labels[column] = {code: label for code, label in pairs if isinstance(label, str)}
    return labels


def _sources(stored: Sequence[str], shown: Sequence[str], wanted: Wanted) -> dict[str, str]:
    """Each wanted name, with the file's own."""
    return {name: stored[i] for name, i in column_positions(shown, wanted).items()}


def _distinct(source: Mapping[str, str]) -> list[str]:
    return list(dict.fromkeys(source.values()))


def _numbered(table: pd.DataFrame, source: Mapping[str, str]) -> pd.DataFrame:
    cells = pd.DataFrame({name: table[column] for name, column in source.items()}, copy=False)
    return cells.set_axis(pd.RangeIndex(1, len(table) + 1))
