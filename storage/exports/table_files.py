"""The one writer of tables, as CSV, JSON and Parquet."""

import csv
import io
import json
import math
import os
import re
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from surgecast.ensemble.reducers import NOT_REACHED
from surgecast.storage.exports.files import ExportError, parquet_bytes, write_file

_FORMATS = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".pq": "parquet"}
_BOUNDS = ("median", "lower", "upper")
# What a spreadsheet would evaluate. A signed number such as -20% is harmless, and scripts match on it.
_FORMULA = re.compile(r"[\t\r]|\s*(?![+-]\d+(\.\d+)?%?\Z)[=+\-@]")


def table_format(path: str | os.PathLike[str]) -> str:
    """Return the format that a file's suffix asks for, so that a name can be checked before any work.

    Parameters
    ----------
    path
        A name that ends in .csv, .json, .parquet or .pq, in any case. The file need not exist.

    Returns
    -------
    str
        "csv", "json" or "parquet".

    Raises
    ------
    ExportError
        If the suffix is any other.

    Examples
    --------
    >>> from surgecast.storage.exports import table_format
    >>> table_format("results/summary.parquet")
    'parquet'
    """
    if (suffix := Path(path).suffix.lower()) not in _FORMATS:
        raise ExportError(f"{path}: the name must end in .csv, .json or .parquet")
    return _FORMATS[suffix]


def format_table(table: pd.DataFrame, *, format: str = "csv") -> str:
    """Return a table as CSV or JSON text.

    Parameters
    ----------
    table : pandas.DataFrame
        Any table, such as a summary. Its index is left out.
    format : {"csv", "json"}
        In CSV a missing value is empty, and text that a spreadsheet would run as a formula gets a leading
        apostrophe. JSON is a list of records, with null for what is missing or infinite.

    Returns
    -------
    str
        The text, with dates as YYYY-MM-DD and numbers to twelve significant digits.

    Examples
    --------
    >>> import pandas as pd
    >>> from surgecast.storage.exports import format_table
    >>> table = pd.DataFrame({"region": ["O", "P"], "median": [412.0, None]})
    >>> print(format_table(table), end="")
    region,median
    O,412
    P,
    """
    names = [str(name) for name in table.columns]
    if format == "json":
        rows = _rows(table, _plain)
        records = (json.dumps(dict(zip(names, row, strict=True)), allow_nan=False) for row in rows)
        return "[\n" + ",\n".join(records) + "\n]\n"
    if format != "csv":
        raise ExportError(f"format is 'csv' or 'json'; got '{format}'")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_not_a_formula, names))
    writer.writerows(_rows(table, lambda value: _not_a_formula(_plain(value))))
    return text.getvalue()


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as CSV, JSON or Parquet. A failure leaves any earlier file as it was.

    CSV and JSON are as `format_table` gives them. A Parquet column has one type, so a summary's median, lower
    and upper stay numbers, with infinity for "NR", and dates go to median_date, lower_date and upper_date.

    Parameters
    ----------
    table : pandas.DataFrame
        Any table, such as a summary. Its index is left out.
    path : path
        The file, whose suffix chooses the format. Missing folders are made.

    Raises
    ------
    ExportError
        If the suffix is unknown, or the file cannot be written.

    Examples
    --------
    >>> import pandas as pd
    >>> from surgecast.storage.exports import write_table
    >>> table = pd.DataFrame({"region": ["O", "P"], "median": [412.0, None]})
    >>> write_table(table, "results/peaks.parquet")
    >>> pd.read_parquet("results/peaks.parquet")["region"].tolist()
    ['O', 'P']
    """
    format = table_format(path)
    content = (
        parquet_bytes(_typed(table)) if format == "parquet" else format_table(table, format=format).encode()
    )
    write_file(Path(path), content)


def _rows(table: pd.DataFrame, written: Callable[[Any], Any]) -> Iterator[tuple[Any, ...]]:
    """The rows as they are `written`. Each distinct value is converted once, as there may be millions."""
    columns = []
    for _, column in table.items():
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        columns.append(np.array([written(value) for value in distinct], object)[codes])
    return zip(*columns, strict=True)


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return None
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, float):
        # Twelve digits hold any count, and drop the last-bit noise of interpolation.
        rounded = float(f"{value:.12g}")
        if math.isinf(rounded):
            return None
        return int(rounded) if rounded.is_integer() else rounded
    return value.item() if hasattr(value, "item") else value


def _not_a_formula(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # The csv module quotes a carriage return only when lines end with one.
    return ("'" + value if _FORMULA.match(value) else value).replace("\r", "\n")


def _bound_as_number(value: Any) -> Any:
    """A summary's median, lower or upper: infinity for "NR", and missing for a date."""
    if value == NOT_REACHED:
        return math.inf
    return None if isinstance(value, str) else value


def _typed(table: pd.DataFrame) -> pa.Table:
    columns, dates = {}, {}
    for name, column in table.items():
        if name in _BOUNDS and "probability" in table:
            days = [v if isinstance(v, str) and v != NOT_REACHED else None for v in column]
            numbers = [_bound_as_number(value) for value in column]
            columns[name] = pa.array(numbers, pa.float64(), from_pandas=True)
            dates[f"{name}_date"] = pa.array([day and date.fromisoformat(day) for day in days], pa.date32())
        elif column.dtype.kind == "M":
            columns[name] = pa.array(column.dt.date, pa.date32())
        else:
            columns[name] = pa.array(
                column, pa.string() if column.dtype.kind == "O" else None, from_pandas=True
            )
    return pa.table(columns | dates)
