"""The table inside a sheet: its headings, without titles, footnotes or repeated headings."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.readers.cells.dates import could_be_date, date_run, is_date
from surgecast.regions.readers.cells.encoded import Encoded, each
from surgecast.regions.readers.cells.numbers import is_missing, is_number
from surgecast.regions.readers.files.sheets import Sheet
from surgecast.regions.readers.rows.key_headings import is_key, names_dates
from surgecast.regions.readers.wording import same, shown, some, words

JUDGED_ROWS = 500
_TITLE_ROWS = 200
_FOOTNOTE = re.compile(
    r"[*†‡¹²³]|#(?!\d\d)|\(?\d\) |\[\w\]|(data )?(source|note|footnote|disclaimer)s?\b"
    r"|(last )?(updated|generated|exported)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class SheetTable:
    """Headings over cells. `origins` holds each row's heading, if it was unpivoted from a wide table."""

    sheet: Sheet
    titles: list[str]
    headings: list[str]
    heading_line: int
    cells: np.ndarray
    lines: np.ndarray
    origins: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    # By column, as each is asked for many times.
    _encoded: dict[int, Encoded] = field(default_factory=dict, init=False, repr=False)
    _samples: dict[int, list[Any]] = field(default_factory=dict, init=False, repr=False)
    _holds_dates: dict[int, bool] = field(default_factory=dict, init=False, repr=False)

    def rows(self, keep: np.ndarray) -> "SheetTable":
        """The rows where `keep` is true."""
        if keep.all():
            return self
        origins = None if self.origins is None else self.origins[keep]
        table = replace(self, cells=self.cells[keep], lines=self.lines[keep], origins=origins)
        table._encoded.update({column: cells.rows(keep) for column, cells in self._encoded.items()})
        return table

    @cached_property
    def thinned(self) -> "SheetTable":
        """Up to `JUDGED_ROWS` rows to judge by, evenly spaced, since the first may all be of one sort."""
        return self.rows(np.arange(len(self.cells)) % (len(self.cells) // JUDGED_ROWS + 1) == 0)

    def column(self, column: int) -> Encoded:
        if column not in self._encoded:
            self._encoded[column] = Encoded.of(self.cells[:, column])
        return self._encoded[column]

    def find(self, name: str) -> int | None:
        """The column with this heading. `#3` is the third column."""
        if re.fullmatch(r"#[1-9]\d*", name) and int(name[1:]) <= len(self.headings):
            return int(name[1:]) - 1
        found = [index for index, heading in enumerate(self.headings) if heading == shown(name)]
        found = found or [index for index, heading in enumerate(self.headings) if same(heading, name)]
        if len(found) > 1:
            raise InputError(
                f"{self.sheet.place(self.heading_line)}: {len(found)} columns are called {name!r}; "
                f"name one by its position, such as '#{found[0] + 1}'"
            )
        return found[0] if found else None

    def was_heading(self, column: int) -> bool:
        """Whether a column holds what were the headings of a wide table. It is then the last but one."""
        return self.origins is not None and column == len(self.headings) - 2

    def placer(self, column: int) -> Callable[[int], str]:
        """A function from a row's position to the place of its cell in this column."""

        def place(row: int) -> str:
            heading = self.headings[column]
            if self.origins is not None and column >= len(self.headings) - 2:
                heading = self.origins[row]
            return f"{self.sheet.place(self.lines[row])}, column {heading or f'#{column + 1}'!r}"

        return place

    def labels(self, column: int) -> np.ndarray:
        """A number for each cell, from 0 in order of appearance, the same where the words are."""
        return self.column(column).map(words).codes

    def sample(self, column: int) -> list[Any]:
        """Up to about 50 of a column's distinct cells that hold something."""
        if column not in self._samples:
            distinct = self.column(column).distinct
            spread = distinct[:: max(len(distinct) // 50, 1)]
            self._samples[column] = [cell for cell in spread if not is_missing(cell)]
        return self._samples[column]

    def mostly(self, column: int, test: Callable[[Any], Any]) -> bool:
        """Whether more than half of a column's `sample` passes a test."""
        sample = self.sample(column)
        return sum(bool(test(cell)) for cell in sample) > len(sample) / 2

    def holds_dates(self, column: int) -> bool:
        """Whether a column is mostly dates. Five digits count only under a heading about dates."""
        if column not in self._holds_dates:
            test = could_be_date if names_dates(self.headings[column]) else is_date
            self._holds_dates[column] = self.mostly(column, test)
        return self._holds_dates[column]


def find_table(sheet: Sheet) -> SheetTable | None:
    """The sheet's table, or None if it has no headings with data beneath."""
    filled = sheet.cells != ""
    rows, columns = filled.any(axis=1), filled.any(axis=0)
    cells, lines = sheet.cells, sheet.lines
    if not (rows.all() and columns.all()):
        cells, lines, filled = cells[np.ix_(rows, columns)], lines[rows], filled[np.ix_(rows, columns)]
    top = _heading_row(cells)
    if top is None:
        return None
    headings = [shown(cell) for cell in cells[top]]
    stacked = top > 0 and _are_stacked(cells[top - 1], headings)
    if stacked:
        groups = pd.Series([shown(cell) or None for cell in cells[top - 1]], dtype=object).ffill()
        pairs = zip((group or "" for group in groups), headings, strict=True)
        headings = [name if group == name else f"{group} {name}".strip() for group, name in pairs]
    title_rows = cells[: top - 1] if stacked else cells[:top]
    titles = [" ".join(map(shown, _filled(row))) for row in title_rows]
    table = SheetTable(sheet, titles, headings, int(lines[top]), cells[top + 1 :], lines[top + 1 :])
    table = _without_notes(table, cells[top], filled[top + 1 :])
    _check_width(table)
    return table if len(table.cells) else None


def _filled(row: np.ndarray) -> list[Any]:
    return [cell for cell in row if not isinstance(cell, str) or cell.strip()]


def _has_data(row: np.ndarray) -> bool:
    return any(is_number(cell) or is_date(cell) for cell in row if cell != "")


def _could_head(row: np.ndarray, below: np.ndarray) -> bool:
    """Whether a row holds only labels, or labels and then a run of dates with no dates beneath."""
    cells = _filled(row)
    if len(cells) < 2:
        return False
    if not _has_data(row):
        return True
    if not any(map(could_be_date, cells[-30:])):
        return False
    run = set(date_run(list(row)))
    others = [cell for index, cell in enumerate(row) if index not in run]
    return bool(run) and not any(map(is_number, others)) and not any(is_date(below[index]) for index in run)


def _heading_row(cells: np.ndarray) -> int | None:
    """Of the rows of labels above the first block of data, the widest; those that name a key come first."""
    best, best_width, best_keys = None, 0, 0
    data_rows = 0  # beneath the best row so far
    for index in range(min(len(cells) - 1, _TITLE_ROWS)):
        row, filled = cells[index], _filled(cells[index])
        if not _could_head(row, cells[index + 1]):
            if 1 < len(filled) <= best_width:
                data_rows += 1
            if data_rows == 5:
                break
            continue
        if index and _are_stacked(cells[index - 1], [shown(cell) for cell in row]):
            filled = _filled(np.where(row == "", cells[index - 1], row))
            width, keys = len(filled), best_keys + 1
        elif _is_preamble(row) and not _has_data(cells[index + 1]):
            continue
        else:
            # A heading about dates counts twice, and so does a run of dates across the columns.
            keys = sum(map(is_key, filled[:50])) + sum(map(names_dates, filled[:50]))
            if _has_data(row):
                keys += 2
            width = len(filled)
            if (
                row[0] == "" and width == len(row) - 1
            ):  # A matrix or an indexed frame leaves its corner empty.
                width += 1
        # A note with commas in it can be as wide as the table, but names no key.
        is_better = (keys > 0, width, keys) > (best_keys > 0, best_width, best_keys)
        if is_better and (keys or best is None or data_rows < 3):
            best, best_width, best_keys = index, width, keys
            data_rows = 0
    return best


def _is_preamble(row: np.ndarray) -> bool:
    first = shown(_filled(row)[0])
    return first.endswith(":") or _FOOTNOTE.match(first) is not None or len(first.split()) > 3


def _are_stacked(above: np.ndarray, headings: list[str]) -> bool:
    """Whether the row above the headings is their first half, as with "Confirmed" over "ICU" and "Ward"."""
    groups = _filled(above)
    if len(groups) < 2 or _is_preamble(above) or _has_data(above) or any(map(is_date, headings)):
        return False
    pairs = [(shown(group), heading) for group, heading in zip(above, headings, strict=True)]
    # Under a key's heading, anything else is already data.
    if any(is_key(group) and heading not in ("", group) for group, heading in pairs):
        return False
    spans = any(heading and not group for group, heading in pairs[1:]) or len(set(groups)) < len(groups)
    named = [heading for heading in headings if heading]
    return spans and (
        len(set(named)) < len(named) or any(group and name in ("", group) for group, name in pairs)
    )


def _without_notes(table: SheetTable, heading_cells: np.ndarray, filled: np.ndarray) -> SheetTable:
    """Without repeated headings, a row of units, remarks and footnotes."""
    cells = table.cells
    repeated = np.ones(len(cells), dtype=bool)
    for column in np.flatnonzero(heading_cells != ""):
        repeated[repeated] = cells[repeated, column] == heading_cells[column]
    first, indented = cells[:, 0].copy(), ~filled[:, 0]
    first[indented] = cells[indented, filled[indented].argmax(axis=1)]
    prose = filled.sum(axis=1) == 1
    prose[prose] = ~each(first[prose], lambda cell: is_number(cell) or is_date(cell), bool)
    leading = Encoded.of(first) if indented.any() else table.column(0)
    remarks = leading.each(lambda cell: str(cell).startswith("# ") or not shown(cell), bool)
    prose[remarks] |= ~each(cells[remarks, -1], is_number, bool)
    if len(cells) > 1 and not _has_data(cells[0]):
        # A row of units has brackets, or words where the next row has figures, and nothing else.
        pairs = zip(cells[0][filled[0]], cells[1][filled[0]], strict=True)
        prose[0] |= all(map(is_missing, cells[0])) or all(
            shown(unit)[:1] in "([" or (not is_missing(unit) and (is_number(cell) or is_date(cell)))
            for unit, cell in pairs
        )
    for index in reversed(range(len(cells))):
        figures = sum(map(is_number, cells[index]))
        marked = _FOOTNOTE.match(shown(first[index])) and figures < 2
        if not (prose[index] or marked or (not _has_data(cells[index]) and _is_preamble(cells[index]))):
            break
        prose[index] = True
    if text := _filled(first[prose & ~repeated]):
        table.notes.append(f"Passed over text that is not data: {some(text, 2)}.")
    return table.rows(~(prose | repeated))


def _check_width(table: SheetTable) -> None:
    """In text, a cell beyond the last heading means that a separator has split a value in two."""
    if not table.sheet.delimiter:
        return
    width = max(index for index, heading in enumerate(table.headings) if heading) + 1
    for row in np.flatnonzero((table.cells[:, width:] != "").any(axis=1)):
        if any(map(is_number, table.cells[row, width:])):
            cause = measures_under_dates(table) or (
                f"there are more cells than the {width} headings; put quotation marks round any value that "
                f"contains {table.sheet.delimiter!r}"
            )
            raise InputError(f"{table.sheet.place(table.lines[row])}: {cause}")


def measures_under_dates(table: SheetTable) -> str | None:
    """The cause to give for a table that has a row of dates and a row of measures for its headings."""
    top = table.sheet.cells[np.abs(table.sheet.lines - table.heading_line) <= 1]
    for days, beside in itertools.permutations(top, 2):
        dated = [column for column, cell in enumerate(days) if is_date(cell)]
        labels = [shown(cell) for cell in _filled(beside[dated[0] :])] if dated else []
        columns = {shown(days[column]) for column in dated}
        if 1 < len(columns) < len(labels) and 1 < len(set(labels)) < len(labels) and not _has_data(beside):
            return (
                f"there are two rows of headings, with several measures ({some(labels)}) for each date; put "
                "each measure on its own sheet or row"
            )
    return None
