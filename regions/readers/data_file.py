"""A file's tables, and the choice of those that one kind of reading can use."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Union

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.cells import areas, dates, labels
from surgecast.regions.readers.figures.roles import NoSuchColumn, list_figures, summands
from surgecast.regions.readers.files.sheets import InMemory, Sheet, load_sheets
from surgecast.regions.readers.files.tables import SheetTable, find_table
from surgecast.regions.readers.files.text import PathLike, read_bytes
from surgecast.regions.readers.kinds import Kind
from surgecast.regions.readers.rows.key_columns import HEADINGS, SHEETS, find_keys, to_long
from surgecast.regions.readers.rows.weeks import how_to_name_weeks
from surgecast.regions.readers.wording import same, setting, shown, some, words

if TYPE_CHECKING:
    import xarray as xr

Readable = Union[PathLike, pd.DataFrame, "xr.Dataset", InMemory]


class NotThisKind(InputError):
    """The file has a table, but not the columns of the kind that was asked for."""


@dataclass(frozen=True)
class DataFile:
    """A file that has been opened and searched for tables."""

    file: str
    data: bytes
    sha256: str
    sheets: list[Sheet]
    tables: list[SheetTable]
    notes: list[str]

    @property
    def largest_table(self) -> SheetTable:
        return max(self.tables, key=lambda table: table.cells.size)


@dataclass(frozen=True)
class ChosenTable:
    """A long table with its key columns, and the keys that are the same in all its rows."""

    table: SheetTable
    columns: dict[str, int]
    fixed: dict[str, object]


_last_opened: ContextVar[dict[Hashable, DataFile] | None] = ContextVar("last_opened", default=None)


@contextmanager
def sharing_open_files() -> Iterator[None]:
    """Within this, readings of one file in a row, such as those of a job's diseases, parse it once."""
    token = _last_opened.set({})
    try:
        yield
    finally:
        _last_opened.reset(token)


def open_data_file(path: Readable, options: ReadOptions) -> DataFile:
    """Find the tables in a file, or in a DataFrame."""
    opened = _last_opened.get()
    if opened is None or not isinstance(path, str | Path | InMemory):
        return _open(path, options)
    if (key := (path, options.sheet, options.encoding)) not in opened:
        opened.clear()  # A folder may have hundreds of downloads.
        opened[key] = _open(path, options)
    return opened[key]


def _open(path: Readable, options: ReadOptions) -> DataFile:
    notes: list[str] = []
    if isinstance(path, str | os.PathLike):
        data, file = read_bytes(path), str(path)
        sheets, sha256 = load_sheets(data, file, options, notes), hashlib.sha256(data).hexdigest()
    else:
        held = path if isinstance(path, InMemory) else InMemory(path)
        data, file, sheets, sha256 = b"", str(held), [held.sheet()], held.sha256
    chosen = sheets
    if options.sheet is not None and any(sheet.name for sheet in sheets):
        chosen = [sheet for sheet in sheets if sheet.name == options.sheet]
        chosen = chosen or [sheet for sheet in sheets if same(sheet.name, options.sheet)]
        if not chosen:
            names = some((sheet.name for sheet in sheets), 30)
            raise InputError(f"{file}: no sheet is called {options.sheet!r}; there are {names}")
    tables = [table for sheet in chosen if (table := find_table(sheet))]
    if not tables:
        raise InputError(f"{file}: found no table; it needs a row of headings with rows of data beneath")
    return DataFile(file, data, sha256, sheets, tables, notes)


def choose_tables(source: DataFile, kind: Kind, options: ReadOptions, notes: list[str]) -> list[ChosenTable]:
    """The tables that have this kind's keys; where sheets differ in their keys, the most detailed."""
    tables = [to_long(table, kind, options, notes) for table in source.tables]
    _check_named(source, tables, kind, options)
    chosen = [ChosenTable(table, find_keys(table, kind, options), {}) for table in tables]
    undated = [choice for choice in chosen if "date" not in choice.columns]
    if kind.name == "doses" and undated and (day := _as_of(source)):
        for choice in undated:
            choice.fixed["date"] = np.datetime64(day)
    usable = [choice for choice in chosen if set(kind.required) <= {*choice.columns, *choice.fixed}]
    if not usable:
        table = max(tables, key=lambda table: table.cells.size)
        lacking = next(key for key in kind.required if key not in find_keys(table, kind, options))
        advice = f"name its column with {setting('map', 'COLUMN', lacking)}"
        if lacking == "date" and kind.week_keys:
            advice = how_to_name_weeks(table) or f"{advice}, or a year and a week with --map year=A week=B"
        raise NotThisKind(
            f"{table.sheet.place(table.heading_line)}: found no {lacking} among the headings "
            f"{some(table.headings, 12)}; {advice}"
        )

    def detail(choice: ChosenTable) -> list[bool]:
        figures = list_figures(choice.table, choice.columns, kind)
        mapped = [name for role, name in options.map.items() if kind.is_role(role)]
        wanted = [*mapped, *(part for name in mapped for part in summands(name))]
        useful = any(f.role or any(map(f.is_called, filter(None, wanted))) for f in figures)
        return [useful, *(key in choice.columns or key in choice.fixed for key in kind.keys)]

    if len(usable) > 1:
        details = [detail(choice) for choice in usable]
        usable = [choice for choice, own in zip(usable, details, strict=True) if own == max(details)]
    read = [choice.table.sheet.name for choice in usable]
    others = [sheet.name for sheet in source.sheets if sheet.name not in read and sheet.cells.size]
    if options.sheet is None and others:
        notes.append(f"Read {some(read, 3)} and not {some(others)}. To read one sheet, give --sheet NAME.")
    if usable[0].fixed:
        notes.append(f"The table has no dates; the file is as of {usable[0].fixed['date']}.")
    notes += [note for choice in usable for note in choice.table.notes]
    return _named_by_sheet(usable, kind, options, notes)


def _check_named(source: DataFile, tables: list[SheetTable], kind: Kind, options: ReadOptions) -> None:
    """Refuse a `map` or `where` that names a key column that no table has, or a malformed role."""
    named = [(role, name) for role, name in options.map.items() if not kind.is_role(role)]
    named += [("", name) for name in options.where if not same(name, "disease")]
    for role, name in named:
        if name not in ("", HEADINGS, SHEETS) and all(table.find(name) is None for table in tables):
            headings = (heading for table in tables for heading in table.headings)
            cause = f"no column is called {name!r}; there are {some(headings, 20)}"
            if role:
                raise NoSuchColumn(f"{source.file}: map: {cause}", role)
            raise InputError(f"{source.file}: where: {cause}")
    for role in options.map:
        if not re.fullmatch(r"[A-Za-z_]\w*", role):
            raise InputError(f"map: the role {role!r} must be a name of letters, digits and underscores")


def _named_by_sheet(
    chosen: list[ChosenTable], kind: Kind, options: ReadOptions, notes: list[str]
) -> list[ChosenTable]:
    """In a workbook with a sheet for each region or contact setting, the sheet's name is that key."""
    names = [shown(choice.table.sheet.name) for choice in chosen]
    if "setting" in kind.keys and "setting" not in chosen[0].columns:
        for choice, name in zip(chosen, names, strict=True):
            text = words(" ".join([name, *choice.table.titles]))
            known = re.search(r"\b(home|household|school|work|workplace|other)\b", text)
            otherwise = name if len(chosen) > 1 else labels.ALL
            choice.fixed["setting"] = labels.contact_setting(known[0] if known else otherwise)
    regional = options.map.get("region") == SHEETS or (len(chosen) > 1 and areas.are_regions(names))
    if regional and "region" in kind.keys and "region" not in chosen[0].columns:
        found = areas.label_regions(Counter(names), "")[0]
        notes.append("Took each sheet's name for its region.")
        for choice, name in zip(chosen, names, strict=True):
            choice.fixed.update(region=found[name], name=name)
    return [choice for choice in chosen if choice.fixed.get("region", "") is not None]


def _as_of(source: DataFile) -> str | None:
    """The day of a snapshot, from "as of" near the top of any sheet or else from the file's name."""
    for sheet in source.sheets:
        for row in sheet.cells[:10, :10]:
            found = re.search(
                r"(?i)\b(?:as of|updated):? (\w+ \d+, \d+|[\d/.-]{6,10})",
                " ".join(map(shown, filter(None, row))),
            )
            days = set(filter(None, dates.possible_dates(found[1], serials=False))) if found else set()
            if len(days) == 1:
                return days.pop().isoformat()
    found = re.search(r"20\d\d[-_]?\d\d[-_]?\d\d", Path(source.file).stem)
    day = dates.possible_dates(found[0])[0] if found else None
    return day.isoformat() if day else None
