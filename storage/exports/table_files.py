"""The one writer of tables, as CSV, JSON, Parquet and Excel workbooks."""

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

_FORMATS = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".pq": "parquet", ".xlsx": "xlsx"}
_SHEET_ROWS = 2**20 - 1  # below the headings
_BOUNDS = ("median", "lower", "upper")
# What a spreadsheet would evaluate. A signed number such as -20% is harmless, and scripts match on it.
_FORMULA = re.compile(r"[\t\r]|\s*(?![+-]\d+(\.\d+)?%?\Z)[=+\-@]")


def table_format(path: str | os.PathLike[str]) -> str:
    """Return the format that a file's suffix asks for, so that a name can be checked before any work.

    Parameters
    ----------
    path
        A name that ends in .csv, .json, .parquet, .pq or .xlsx, in any case. The file need not exist.

    Returns
    -------
    str
        "csv", "json", "parquet" or "xlsx".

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
        raise ExportError(f"{path}: the name must end in .csv, .json, .parquet or .xlsx")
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
    """Write a table as CSV, JSON, Parquet or an Excel workbook. A failure leaves any earlier file as it was.

    CSV and JSON are as `format_table` gives them. A Parquet column has one type, so a summary's median, lower
    and upper stay numbers, with infinity for "NR", and dates go to median_date, lower_date and upper_date.
    A workbook has numbers and dates as such, and any other text as text, whatever it looks like.

    Parameters
    ----------
    table : pandas.DataFrame
        Any table, such as a summary. Its index is left out.
    path : path
        The file, whose suffix chooses the format. Missing folders are made.

    Raises
    ------
    ExportError
        If the suffix is unknown, the file cannot be written, or a workbook's sheet cannot hold the rows.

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
    if format == "xlsx" and len(table) > _SHEET_ROWS:
        raise ExportError(
            f"{path}: a sheet holds {_SHEET_ROWS:,} rows, and this table has {len(table):,}; write .csv or "
            ".parquet"
        )
    if format in ("csv", "json"):
        content = format_table(table, format=format).encode()
    else:
        content = _workbook(table) if format == "xlsx" else parquet_bytes(_typed(table))
    write_file(Path(path), content)


def _workbook(table: pd.DataFrame) -> bytes:
    import xlsxwriter

    def as_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
        if text.startswith("<r>"):  # XlsxWriter would take it for its own markup, unless it is in pieces.
            return sheet.write_rich_string(row, column, text[0], text[1], text[2:])
        return sheet.write_string(row, column, text, *style)

    def as_cell(value: Any) -> Any:
        return value if isinstance(value, date) and pd.notna(value) else _plain(value)

    bounds = [name for name in _BOUNDS if name in table and "probability" in table]
    table = table.assign(**{name: table[name].astype(object).map(_bound_as_date) for name in bounds})
    file = io.BytesIO()
    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd", "remove_timezone": True}
    with xlsxwriter.Workbook(file, options) as book:
        sheet = book.add_worksheet()
        sheet.add_write_handler(str, as_text)
        sheet.freeze_panes(1, 0)
        for column, name in enumerate(map(str, table.columns)):
            sheet.set_column(column, column, max(len(name), 10) + 2)  # Too narrow a date shows as ####.
            sheet.write(0, column, name, book.add_format({"bold": True}))
        for number, row in enumerate(_rows(table, as_cell), start=1):
            sheet.write_row(number, 0, row)
    return file.getvalue()


def _rows(table: pd.DataFrame, written: Callable[[Any], Any]) -> Iterator[tuple[Any, ...]]:
    """The rows as they are `written`. Each distinct value is converted once, as there may be millions."""
    columns = []
    for _, column in table.items():
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        columns.append(np.array([written(value) for value in distinct], object)[codes])
    return zip(*columns, strict=True)


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return str(value)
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


def _bound_as_date(value: Any) -> Any:
    """A summary's median, lower or upper, with a date as a date."""
    return date.fromisoformat(value) if isinstance(value, str) and value != NOT_REACHED else value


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
