"""Paragraphs and tables of plain text that fit a terminal."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd

from surgecast.ensemble.reducers import NOT_REACHED
from surgecast.jobs.summary.table import Cell, Table

WIDTH = 100
_GAP = 2
_KEYS = (
    "region",
    "scenario",
    "disease",
    "parameter",
    "quantity",
    "variable",
    "threshold",
    "date",
    "week_ending",
)


def wrap(text: str, indent: int = 0, *, hanging: bool = False) -> list[str]:
    """A paragraph's lines, with a hanging indent if it asks for one or is indented at all."""
    first, rest = " " * indent, " " * (indent + 2 if indent or hanging else 0)
    return textwrap.wrap(
        _plain(text), WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


def table_lines(table: Table, *, may_shorten: bool = False) -> list[str]:
    """A table as lines. If it `may_shorten`, its figures are made brief where that saves a page."""
    forms = [table_form(table, brief=brief) for brief in ([False, True] if may_shorten else [False])]
    return joined(min(forms, key=len)) if table.rows else []


def table_form(table: Table, *, brief: bool) -> list[list[str]]:
    """The pages of a table, with its figures whole or brief."""
    rows = [[cell_text(cell, brief=brief) for cell in row] for row in table.rows]
    return _table_pages(table.header, rows, keys=table.keys)


def cell_text(cell: Cell, *, brief: bool = False) -> str:
    """With `brief`, a count's interval is rounded and a date's is left out."""
    parts = [cell.text]
    if cell.when:
        median, lower, upper = cell.when
        parts = [f"{cell.text:>4}", cell.day] if brief else [f"{cell.text:>4}"]
        if not brief and lower != NOT_REACHED:
            parts.append(f"{median} ({lower}-{upper.removeprefix('day ')})")
    if cell.interval:
        lower, upper = map(_rounded, cell.interval) if brief else cell.interval
        parts.append(f"({lower}{' to ' if '-' in lower + upper else '-'}{upper})")
    return " ".join(filter(None, [*parts, *cell.notes]))


def _rounded(text: str) -> str:
    """A count in about four characters, such as 950, 5.4k or 312k. Any other text stays as it is."""
    if not re.fullmatch(r"-?\d+(,\d{3})+", text):
        return text
    count = float(text.replace(",", ""))
    unit, suffix = (1e6, "M") if abs(count) >= 999_500 else (1e3, "k")
    return f"{count / unit:.{1 if abs(count) < 9.95 * unit else 0}f}{suffix}"


def _table_pages(header: Sequence[str], rows: Sequence[Sequence[str]], *, keys: int) -> list[list[str]]:
    """A table as pages of lines. Columns that do not fit go on a further page, after the `keys` again."""
    table = [
        [_shorten(cell, {1: 36, 2: 30}.get(keys, 24)) for cell in row[:keys]]
        + [_shorten(cell, 36) for cell in row[keys:]]
        for row in (header, *rows)
    ]
    if keys > 1:
        for i in range(1, len(rows)):
            if rows[i][0] == rows[i - 1][0]:
                table[i + 1][0] = ""
    pages = _pages(table, keys)
    if keys == 2 and len(pages) > 1:
        # The first key on a line of its own frees its column.
        nested = [table[0][1:]]
        for row, (first, second, *cells) in zip(rows, table[1:], strict=True):
            if first:
                nested.append([_shorten(row[0], WIDTH)])
            nested.append([f"  {second}", *cells])
        pages = min(pages, _pages(nested, 1), key=len)
    return pages


def joined(pages: Sequence[Sequence[str]]) -> list[str]:
    """The lines of the pages that have any, with an empty line between pages."""
    return [line for page in pages if page for line in ("", *page)][1:]


def _pages(table: list[list[str]], keys: int) -> list[list[str]]:
    """The header, a rule and the rows, in aligned columns. A row of one cell is a subheading."""
    header, *rows = table
    widths = [
        max(map(len, column)) for column in zip(*(r for r in table if len(r) == len(header)), strict=True)
    ]
    rule = ["-" * width if name else "" for name, width in zip(header, widths, strict=True)]
    pages = [list(range(keys))]
    for column in range(keys, len(header)):
        if len(pages[-1]) > keys and sum(widths[i] + _GAP for i in pages[-1]) + widths[column] > WIDTH:
            pages.append(list(range(keys)))
        pages[-1].append(column)

    def line(row: list[str], page: list[int]) -> str:
        return row[0] if len(row) == 1 else (" " * _GAP).join(row[i].ljust(widths[i]) for i in page).rstrip()

    return [[line(row, page) for row in (header, rule, *rows)] for page in pages]


def table_text(table: pd.DataFrame) -> str:
    """A table as aligned text, with every row, as `surgecast summary` prints its other tables.

    Parameters
    ----------
    table : pandas.DataFrame
        A table such as the reducers give. Columns that name a row, such as `region` and `scenario`, must come
        first. The index is not shown.

    Returns
    -------
    str
        The table, at most 100 columns wide and without a final newline. Columns that do not fit go in a
        further table below.

    Examples
    --------
    >>> import pandas as pd
    >>> from surgecast.jobs.summary import table_text
    >>> print(table_text(pd.DataFrame({"region": ["O", "P"], "median": [612.5, 1480.0]})))
    region  median
    ------  ------
    O       612.5
    P       1,480
    """
    keys = [name for name in table.columns if name in _KEYS]
    rows = [[_cell(value) for value in row] for row in table.itertuples(index=False, name=None)]
    return "\n".join(joined(_table_pages(list(table.columns), rows, keys=len(keys))))


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)


def _plain(text: str) -> str:
    """The text without line breaks or the control codes that a terminal would obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _shorten(text: str, width: int) -> str:
    """Cut from the middle: a label or a grid's value at the end is often all that tells two names apart."""
    text = _plain(text)
    return text if len(text) <= width else f"{text[: width - 13]}...{text[-10:]}"
