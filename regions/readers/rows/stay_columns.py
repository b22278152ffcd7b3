"""Tells a list of stays from a table of counts, and finds the columns of its times and its region."""

import itertools
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.readers.cells import areas, dates
from surgecast.regions.readers.cells.numbers import rough_numbers
from surgecast.regions.readers.figures.roles import NoSuchColumn, summands
from surgecast.regions.readers.files.tables import JUDGED_ROWS, SheetTable
from surgecast.regions.readers.rows.key_headings import SIDE_DATE, is_bookkeeping
from surgecast.regions.readers.wording import setting, settings, shown, some, words

STAY_TIMES = ("admitted", "discharged", "icu_admitted", "icu_discharged")

_NUMBER = r" ?(id|no|nr|num|number|key|ref)"
_STAY = "stay|enc|encounter|episode|spell|visit|admission|hadm|account"
STAY_ID = rf"({_STAY}){_NUMBER}|encounter|(pat enc )?csn( id)?"
PATIENT_ID = rf"(patient|pat|pt|subject|person|nhs|medical record){_NUMBER}|mrn|patient name"

_REGION_KEYS = ("region", *areas.FAMILIES)
_OF_A_PATIENT = r"\b(id|age|los|length|days|zip|code|drg)\b"
_OTHER_DATE = rf"{SIDE_DATE}|report|week|birth|\bdob\b|born|death|modif|\bexp|\best|plan"
_CAME, _LEFT = r"\badm|arriv|\bin\b|intime|start|entr", r"\bdis?ch|\bdc\b|depart|\bleft|\bout|\bend|exit"
_ICU = r"icu|\bitu\b|intensive|critical"
# Other places in a list of stays, such as a county, are patients' homes.
_SITE = r"(hospital|facility|site|campus|region)( name)?"


class StayColumns(NamedTuple):
    """By role, the column of each time, and of any time of day that is apart from its date."""

    times: dict[str, int]
    clocks: dict[str, int]
    region: int | None

    def heading(self, table: SheetTable, role: str) -> str:
        return " + ".join(table.headings[own[role]] for own in (self.times, self.clocks) if role in own)


def column_called(table: SheetTable, pattern: str) -> int | None:
    return next((c for c, name in enumerate(table.headings) if re.fullmatch(pattern, words(name))), None)


def _named(table: SheetTable, name: str) -> list[int | None]:
    """The column with this heading, or the two in "Date + Time"."""
    whole, parts = table.find(name), summands(name)
    is_whole = whole is not None or len(parts) != 2
    return [whole] if is_whole else [table.find(part) for part in parts]


def maps_stays(table: SheetTable, stated: Mapping[str, str]) -> bool:
    """Whether `map` names a column of times. A user's own role for a count may have the same name."""
    columns = [_named(table, stated[role])[0] for role in STAY_TIMES if stated.get(role)]
    return any(column is not None and table.thinned.mostly(column, _could_be_time) for column in columns)


def _could_be_time(cell: Any) -> bool:
    return dates.could_be_date(cell) or bool(re.match(r"(19|20)\d{6}[tT ]?\d{4}|.*\d:\d\d", shown(cell)))


def stay_columns(table: SheetTable, stated: Mapping[str, str]) -> StayColumns:
    """The columns that `map` names. If it says nothing of the region, that is any column of hospitals."""
    file, found = table.sheet.file, {}
    for role, name in stated.items():
        if not name:
            continue
        if role not in (*STAY_TIMES, *_REGION_KEYS):
            raise NoSuchColumn(
                f"{file}: map: a list of stays has no {role!r}, only {some(['region', *STAY_TIMES])}", role
            )
        named = _named(table, name) if role in STAY_TIMES else [table.find(name)]
        found[role] = [column for column in named if column is not None]
        if None in named:
            raise NoSuchColumn(
                f"{file}: map: no column is called {name!r}; there are {some(table.headings, 20)}", role
            )
    times = {role: found[role][0] for role in STAY_TIMES if role in found}
    for role in STAY_TIMES if times.keys() & STAY_TIMES[2:] else STAY_TIMES[:1]:
        if role not in times:
            raise InputError(f"{file}: map: with {some(times)}, also give {setting('map', 'COLUMN', role)}")
    if times["admitted"] == times.get("discharged"):
        raise InputError(f"{file}: map: 'admitted' and 'discharged' must be different columns")
    region = next((found[key][0] for key in _REGION_KEYS if key in found), None)
    if stated.keys().isdisjoint(_REGION_KEYS):
        region = column_called(table, _SITE)
    return StayColumns(times, {role: own[1] for role, own in found.items() if own[1:]}, region)


def looks_like_stays(table: SheetTable) -> bool:
    """Whether a table that could not be read as counts has a row for each stay."""
    first = table.rows(np.arange(len(table.cells)) < 10 * JUDGED_ROWS)
    return has_times_of_stays(table) or identifies_stays(first) or _dates_stays(first)


def has_times_of_stays(table: SheetTable) -> bool:
    """Whether two columns are the ends of stays, by their headings or by their times of day."""
    few = table.thinned
    columns = _time_columns(few)
    if "discharged" not in columns:
        return False
    ends = columns["admitted"], columns["discharged"]
    came, left = (words(table.headings[column]) for column in ends)
    clocks = [{tuple(re.findall(r"\d:\d\d", str(cell))) for cell in few.sample(column)} for column in ends]
    is_named = re.search("admi|arriv", came) and re.search(_LEFT, left)
    # A form that collects counts is also opened and sent at times of its own, but on one day.
    return bool(is_named or (min(map(len, clocks)) > 9 and np.median(_lengths(few, *ends)) >= 1))


def how_to_read_stays(table: SheetTable) -> str:
    """The refusal of a list of stays, with the flags that would read it."""
    columns = _time_columns(table.thinned)
    if (site := column_called(table, _SITE)) is not None:
        columns = {"region": site} | columns
    stated = {role: table.headings[column] or f"#{column + 1}" for role, column in columns.items()}
    stated.setdefault("admitted", "COLUMN")
    return (
        f"{table.sheet.place(table.heading_line)}: the file has one row for each stay, not counts by date; "
        f"to count them, give {settings(map=stated)}"
        + ("" if "discharged" in stated else ". For the census, name the column of `discharged` too")
    )


def _time_columns(table: SheetTable) -> dict[str, int]:
    """The likeliest column for each of `STAY_TIMES`: by its heading, or else by its position."""
    names = [words(heading) for heading in table.headings]
    dated = [
        c
        for c, name in enumerate(names)
        if not re.search(_OTHER_DATE, name)
        and (
            table.holds_dates(c)
            or (re.search(f"{_CAME}|{_LEFT}", name) and table.mostly(c, dates.could_be_date))
        )
    ]
    found: dict[str, int] = {}
    for roles, in_icu in ((STAY_TIMES[:2], False), (STAY_TIMES[2:], True)):
        own = [c for c in dated if bool(re.search(_ICU, names[c])) == in_icu]
        starts = sorted(own, key=lambda c: [not re.search(word, names[c]) for word in (r"\badm", _CAME)])
        ends = sorted(own, key=lambda c: [not re.search(word, names[c]) for word in (r"\bdis?ch", _LEFT)])
        pairs = (pair for pair in itertools.product(starts[:4], ends[:4]) if _are_stays(table, *pair))
        if not (pair := next(pairs, None)):
            return {"admitted": starts[0]} if starts and not in_icu else found
        found |= dict(zip(roles, pair, strict=True))
    return found


def _lengths(table: SheetTable, first: int, last: int) -> list[int]:
    """The days from one column's dates to another's."""
    pairs = [tuple(map(dates.possible_dates, row)) for row in table.cells[:, [first, last]]]
    # Only the right order of day and month reads every date.
    order = max((0, 1), key=lambda order: sum(bool(a[order]) + bool(b[order]) for a, b in pairs))
    return [(end - start).days for a, b in pairs if (start := a[order]) and (end := b[order])]


def _are_stays(table: SheetTable, first: int, last: int) -> bool:
    """Whether lengths vary, unlike those of weeks, and are short, unlike those of lives."""
    lengths = _lengths(table, first, last)
    return len(set(lengths)) > 1 and bool(np.mean(np.sign(lengths)) > 0 and np.median(lengths) < 100)


def identifies_stays(table: SheetTable) -> bool:
    """Whether a column gives most rows the identifier of a stay or patient of their own."""
    return any(
        re.fullmatch(f"{STAY_ID}|{PATIENT_ID}", words(heading)) and 2 * len(pd.unique(cells)) > len(cells) > 1
        for heading, cells in zip(table.headings, table.cells.T, strict=True)
    )


def _dates_stays(table: SheetTable) -> bool:
    """Whether rows have the dates on which stays begin and end, or else dates and nothing like a count."""
    names = [words(heading) for heading in table.headings]
    dated = [c for c in range(len(names)) if table.holds_dates(c)]
    ends = [c for c in dated if not re.search(f"{SIDE_DATE}|report|week", names[c])]
    if not ends:
        return False
    admitted, discharged = (
        any(re.search(word, names[c]) for c in ends) for word in ("admi|arriv", "discharg")
    )
    if admitted and discharged:
        return True
    numbers = {c: rough_numbers(table.column(c), None) for c in range(len(names)) if c not in dated}
    serials = [c for c, values in numbers.items() if len(values) > 9 and (np.diff(values) == 1).all()]
    details = [c for c in numbers if is_bookkeeping(names[c]) or re.search(_OF_A_PATIENT, names[c])]
    # Anything else that is only 0 or 1 may be a flag, such as one for intensive care.
    if any((values > 1).any() for c, values in numbers.items() if c not in (*serials, *details)):
        return False
    repeats = pd.Series(map(dates.possible_dates, table.cells[:, ends[0]])).duplicated().any()
    return bool(repeats and (len(ends) > 1 or admitted or discharged or serials))
