"""Tells a list of stays from a table of counts, and which of its columns to name in `map`."""

import re

import numpy as np
import pandas as pd

from surgecast.regions.readers.cells import dates
from surgecast.regions.readers.cells.numbers import rough_numbers
from surgecast.regions.readers.files.tables import SheetTable
from surgecast.regions.readers.rows.key_headings import SIDE_DATE, is_bookkeeping
from surgecast.regions.readers.wording import settings, words

STAY_TIMES = ("admitted", "discharged", "icu_admitted", "icu_discharged")

_NUMBER = r" ?(id|no|nr|num|number|key|ref)"
STAY_ID = rf"(stay|enc|encounter|episode|spell|visit|admission|hadm|account){_NUMBER}|encounter|(pat enc )?csn( id)?"
PATIENT_ID = rf"(patient|pat|pt|subject|person|nhs|medical record){_NUMBER}|mrn|patient( name)?"

_OF_A_PATIENT = r"\b(id|age|los|length|days|zip|code|drg)\b"
_OTHER_DATE = rf"{SIDE_DATE}|report|week|birth|\bdob\b|born|death"
_CAME, _LEFT = r"\badm|arriv|\bin\b|intime|start|entr", r"\bdis?ch|\bdc\b|depart|\bleft|\bout|\bend|exit"
_ICU = r"icu|\bitu\b|intensive|critical"
_SITE = r"(hospital|facility|site|campus|region)( name)?"
_JUDGED_ROWS = 2000


def looks_like_stays(table: SheetTable) -> bool:
    """Whether a table has a row for each stay. It may be a table of counts too, if it can be read as one."""
    top = _top(table)
    return identifies_stays(top) or _dates_stays(top) or "discharged" in _time_columns(top)


def has_times_of_stays(table: SheetTable) -> bool:
    """Whether headings and dates leave no doubt that the rows are stays."""
    columns = _time_columns(_top(table))
    return "discharged" in columns and bool(
        re.search("admi|arriv", words(table.headings[columns["admitted"]]))
    )


def how_to_read_stays(table: SheetTable) -> str:
    """The refusal of a list of stays, with the flags that would read it."""
    columns = _time_columns(_top(table))
    if (site := site_column(table)) is not None:
        columns = {"region": site} | columns
    stated = {role: table.headings[column] or f"#{column + 1}" for role, column in columns.items()}
    stated.setdefault("admitted", "COLUMN")
    return (
        f"{table.sheet.place(table.heading_line)}: the file has one row for each stay, not counts by date; to "
        f"count them, give {settings(map=stated)}"
        + ("" if "discharged" in stated else ". For the census, name the column of `discharged` too")
    )


def site_column(table: SheetTable) -> int | None:
    """The column of hospitals. Other places in a list of stays, such as a county, are patients' homes."""
    return next((c for c, name in enumerate(table.headings) if re.fullmatch(_SITE, words(name))), None)


def _top(table: SheetTable) -> SheetTable:
    return table.rows(np.arange(len(table.cells)) < _JUDGED_ROWS)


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
    found = {}
    for roles, in_icu in ((STAY_TIMES[:2], False), (STAY_TIMES[2:], True)):
        own = [c for c in dated if bool(re.search(_ICU, names[c])) == in_icu]
        own.sort(key=lambda c: (not re.search(r"\badm", names[c]), not re.search(_CAME, names[c])))
        ends = sorted(own[1:], key=lambda c: not re.search(_LEFT, names[c]))
        if ends and _lengths_vary(table, own[0], ends[0]):
            found |= dict(zip(roles, (own[0], ends[0]), strict=True))
        elif own and not in_icu:
            found["admitted"] = own[0]
    return found if "admitted" in found else {}


def _lengths_vary(table: SheetTable, first: int, last: int) -> bool:
    """Whether two columns' dates are any number of days apart, unlike the ends of a week."""
    pairs = [tuple(map(dates.possible_dates, row)) for row in table.cells[:, [first, last]]]
    return all(
        len({b[order] - a[order] for a, b in pairs if a[order] and b[order]}) > 1
        for order in (0, 1)
        if all(a[order] for a, _ in pairs if any(a))
    )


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
    numbers = {c: rough_numbers(table.cells[:, c], None) for c in range(len(names)) if c not in dated}
    serials = [c for c, values in numbers.items() if len(values) > 9 and (np.diff(values) == 1).all()]
    details = [c for c in numbers if is_bookkeeping(names[c]) or re.search(_OF_A_PATIENT, names[c])]
    # Anything else that is only 0 or 1 may be a flag, such as one for intensive care.
    if any((values > 1).any() for c, values in numbers.items() if c not in (*serials, *details)):
        return False
    repeats = pd.Series(map(dates.possible_dates, table.cells[:, ends[0]])).duplicated().any()
    return bool(repeats and (len(ends) > 1 or admitted or discharged or serials))
