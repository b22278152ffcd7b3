"""Which columns of a table identify its rows, once a wide table has been made long."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.cells import areas, dates, labels
from surgecast.regions.readers.cells.encoded import Encoded
from surgecast.regions.readers.cells.numbers import is_number
from surgecast.regions.readers.files.sheets import check_size
from surgecast.regions.readers.files.tables import SheetTable
from surgecast.regions.readers.kinds import Kind
from surgecast.regions.readers.rows.key_headings import (
    SIDE_DATE,
    VALUE,
    is_key,
    keys_named,
    names_dates,
)
from surgecast.regions.readers.rows.weeks import with_dated_weeks
from surgecast.regions.readers.wording import setting, shown, some, words

# In `map`, where the regions' names are if no column holds them.
HEADINGS, SHEETS = "headings", "sheets"


def to_long(table: SheetTable, kind: Kind, options: ReadOptions, notes: list[str]) -> SheetTable:
    """A table with dates, regions, ages or risks across its columns, as rows; any other as it is."""
    if "date" in kind.keys:
        table = with_dated_weeks(_with_date_from_parts(table), kind, options, notes)
    # Where there are age groups, 5-17 is one of them.
    table = _with_years(table, notes) if "date" in kind.across and "age" not in kind.keys else table
    # Mapping a role to one of the columns says that they are not a key's values.
    named = {table.find(column) for role, column in options.map.items() if column and role not in kind.keys}
    for key in kind.across:
        columns = _across(table, key, kind, options)
        if not columns or named & set(columns):
            continue
        names: list[Any] = [table.headings[column] for column in columns]
        titles = table.titles
        if key == "date":
            prefixes = {dates.split_heading(name)[0] for name in names} - {""}
            if len(prefixes) > 1 and all(map(kind.rule, prefixes)):
                raise InputError(
                    f"{table.sheet.place(table.heading_line)}: the dates across the columns are of several "
                    f"measures ({some(prefixes)}); put each measure on its own sheet or row"
                )
            titles = [*prefixes, *titles] if len(prefixes) == 1 else titles
            names = _heading_dates(table, columns, options, notes)
        return replace(_unpivot(table, columns, key, names), titles=titles)
    return table


def _across(table: SheetTable, key: str, kind: Kind, options: ReadOptions) -> list[int]:
    """The columns whose headings are values of a key, such as dates; none if the key does not run across."""
    headings = table.headings
    if key == "date":
        run = dates.date_run(headings)
        return [] if len(run) < 2 and (_date_columns(table) or "date" not in kind.required) else run
    stated = options.map.get(key) == HEADINGS
    keys = find_keys(table, kind, options)
    if key in keys:
        return []
    free = [index for index, heading in enumerate(headings) if heading and index not in keys.values()]
    if key == "region":
        free = [index for index in free if all(map(is_number, table.sample(index)))]
        names = [headings[index] for index in free]
        return free if stated or (not any(map(kind.rule, names)) and areas.are_regions(names)) else []
    parse = labels.risk if key == "risk" else kind.age_label
    found = [index for index in free if parse(headings[index]) not in (None, labels.ALL)]
    # "Population 65+" is an age group of people, but not of doses.
    found = [index for index in found if kind.plain_role == "people" or "pop" not in words(headings[index])]
    return found if len(found) > 1 else []


def _heading_dates(
    table: SheetTable, columns: list[int], options: ReadOptions, notes: list[str]
) -> list[Any]:
    cells = np.array([dates.split_heading(table.headings[column])[1] for column in columns], dtype=object)
    place = table.sheet.place(table.heading_line)
    found = dates.parse_dates(Encoded.of(cells), options.day_first, lambda _: place)
    for index, date in dates.mend_run(found).items():
        notes.append(f"{place}: read the heading {cells[index]!r} as {date}, going by its neighbours.")
        found[index] = date
    if np.isnat(found).any():
        raise InputError(f"{place}: the heading {cells[np.isnat(found)][0]!r} is not a date; correct it")
    return found.tolist()


def _unpivot(table: SheetTable, columns: list[int], key: str, names: list[Any]) -> SheetTable:
    # Other columns of figures, such as a row's total, have no meaning once the table is long.
    others = sorted(set(range(len(table.headings))) - set(columns))
    rest = [c for c in others if is_key(table.headings[c]) or not all(map(is_number, table.sample(c)))]
    rows, width = len(table.cells), len(columns)
    check_size(table.sheet.file, rows * width, len(rest) + 2)
    cells = np.empty((rows * width, len(rest) + 2), dtype=object)
    cells[:, :-2] = np.repeat(table.cells[:, rest], width, axis=0)
    cells[:, -2] = np.tile(np.array(names, dtype=object), rows)
    cells[:, -1] = table.cells[:, columns].ravel()
    return replace(
        table,
        headings=[*(table.headings[index] for index in rest), key, VALUE],
        cells=cells,
        lines=np.repeat(table.lines, width),
        origins=np.tile(np.array([table.headings[column] for column in columns], dtype=object), rows),
    )


def _with_years(table: SheetTable, notes: list[str]) -> SheetTable:
    """Headings such as "Hospitalizations 04-12" start in the first year that the title names."""
    yearless = [index for index, heading in enumerate(table.headings) if dates.lacks_year(heading)]
    # No date has a 0 for its day or month, as the age band in "Admissions 0-4" does.
    if len(yearless) < 3 or any(re.search(r"(?<![\d.])0 ?[-–] ?\d", table.headings[i]) for i in yearless):
        return table
    named = re.search(r"\b20\d\d\b", " ".join([*table.titles, table.sheet.name]))
    if not named:
        raise InputError(
            f"{table.sheet.place(table.heading_line)}: dates such as {table.headings[yearless[0]]!r} have no "
            "year; add it to them, or put the first year in a title above"
        )
    notes.append(f"The dates have no year; going by the title, they start in {named[0]}.")
    headings, year, at_year_end = list(table.headings), int(named[0]), False
    for index in yearless:
        text = headings[index].rstrip("*")
        parts = {part.lstrip("0")[:3] for part in words(text).split()[-2:]}
        if at_year_end and parts & {"1", "jan"} and not parts & {"12", "dec"}:
            year += 1
        at_year_end = bool(parts & {"12", "dec"} and parts & set(map(str, range(25, 32))))
        headings[index] = f"{text} {year}"
    return replace(table, headings=headings)


def _with_date_from_parts(table: SheetTable) -> SheetTable:
    names = [words(heading) for heading in table.headings]
    if "date" in names or not {"year", "month", "day"} <= set(names):
        return table
    parts = [names.index(part) for part in ("year", "month", "day")]
    cells, headings = table.cells.copy(), list(table.headings)
    cells[:, parts[2]] = ["-".join(map(shown, row)) for row in cells[:, parts]]
    headings[parts[2]] = "date"
    return replace(table, headings=headings, cells=cells)


def find_keys(table: SheetTable, kind: Kind, options: ReadOptions) -> dict[str, int]:
    """The column of each key that the table has, with `measure` and `value` if measures are stacked."""
    stated = {"region" if role in areas.FAMILIES else role: name for role, name in options.map.items()}
    if kind.week_keys and stated.get("week"):
        stated["date"] = stated.pop("week")
    wanted = (*kind.keys, *kind.week_keys, "measure", VALUE)
    found = {key: table.find(name) for key, name in stated.items() if key in wanted and name}
    keys = {key: column for key, column in found.items() if column is not None}
    if table.origins is not None:
        keys[VALUE] = len(table.headings) - 1

    def free() -> list[int]:
        return [column for column in range(len(table.headings)) if column not in keys.values()]

    def lacks(key: str) -> bool:
        return key in wanted and key not in keys and stated.get(key, HEADINGS) == HEADINGS

    def take(key: str, columns: list[int]) -> None:
        if columns and lacks(key):
            keys[key] = columns[0]

    def holding(test: Callable[[Any], Any]) -> list[int]:
        ranks = {c: areas.region_rank(table.headings[c]) for c in free()}
        unclaimed = [c for c, rank in ranks.items() if rank is None or rank >= areas.LAST_RESORT]
        return [c for c in unclaimed if table.mostly(c, lambda cell: not is_number(cell) and test(cell))]

    for key in wanted:
        take(key, [column for column in free() if key in keys_named(table.headings[column])])
    if lacks("date") and (dated := [column for column in _date_columns(table) if column in free()]):
        keys["date"] = _best_date(table, dated)
    if lacks("age"):
        take("age", holding(kind.age_label))
    if lacks("day_type"):
        take("day_type", holding(labels.day_type))
    if VALUE in keys:
        take("measure", holding(lambda cell: kind.rule(cell) and not dates.is_date(cell)))
    if lacks("region"):
        take("region", _best_region(table, free()))
    if kind.open_ended and table.origins is not None:
        take("measure", holding(bool))
    if VALUE not in keys:
        keys.pop("measure", None)
    return keys


def _date_columns(table: SheetTable) -> list[int]:
    return [
        column
        for column, heading in enumerate(table.headings)
        if words(heading) == "date" or table.holds_dates(column)
    ]


def _best_date(table: SheetTable, columns: list[int]) -> int:
    def merit(column: int) -> tuple[bool, ...]:
        text = words(table.headings[column])
        filled = table.column(column).each(lambda cell: cell != "", bool).mean()
        return (
            text == "date",
            filled > 0.9,
            len(table.sample(column)) > 1,
            not re.search(SIDE_DATE, text),
            names_dates(text),
            bool(re.search(r"\bend|ending", text)),
        )

    def days(column: int) -> np.ndarray:
        return table.column(column).each(lambda cell: str(dates.possible_dates(cell)))

    if len(columns) == 1:
        return columns[0]
    merits = {column: merit(column) for column in columns}
    best = max(columns, key=merits.__getitem__)
    rivals = [c for c in columns if merits[c] == merits[best]]
    if any((days(other) != days(best)).any() for other in rivals[1:]):
        raise InputError(
            f"{table.sheet.place(table.heading_line)}: any of {some(table.headings[c] for c in rivals)} "
            f"could be the date; choose with {setting('map', 'COLUMN', 'date')}"
        )
    return best


def _best_region(table: SheetTable, columns: list[int]) -> list[int]:
    """The finest columns of places, led by the one that names them most exactly."""
    ranks = {
        c: areas.region_rank(table.headings[c])
        for c in columns
        if any(x != "" for x in table.column(c).distinct)
    }
    found = {column: rank for column, rank in ranks.items() if rank is not None}
    if not found:
        # Under an unknown heading, only leading columns count: flags such as F and M are TSAs' letters too.
        texts = [
            c for c in ranks if c < 2 and not re.search("sex|gender|status|flag", words(table.headings[c]))
        ]
        texts = [c for c in texts if not all(map(is_number, table.sample(c)))]
        return [c for c in texts if areas.are_regions([shown(cell) for cell in table.sample(c)])]
    found = {column: rank for column, rank in found.items() if rank < areas.LAST_RESORT} or found
    if len(found) == 1:
        return list(found)
    complete = table.cells[(table.cells[:, list(found)] != "").all(axis=1)]
    cells = complete if len(complete) else table.cells
    counts = {column: len(set(map(words, set(cells[:, column])))) for column in found}
    return sorted((c for c in found if counts[c] > max(counts.values()) * 0.6), key=found.__getitem__)
