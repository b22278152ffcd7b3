"""Layouts that are not read as a hospital series, so that a refusal can name them as its cause."""

import re

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.cells import dates
from surgecast.regions.readers.cells.areas import region_rank
from surgecast.regions.readers.cells.numbers import rough_numbers
from surgecast.regions.readers.figures.roles import RivalColumns
from surgecast.regions.readers.files.tables import SheetTable, measures_under_dates
from surgecast.regions.readers.kinds import SERIES
from surgecast.regions.readers.rows.key_headings import SIDE_DATE, is_bookkeeping
from surgecast.regions.readers.wording import shown, some, words

MONTHLY = "the figures are monthly or further apart, and a forecast needs daily or weekly ones"
STAYS = (
    "the file has one row for each stay, not counts by date; give a table of each day's admissions, or of "
    "the patients in hospital"
)

_STAY_ID = r"(patient|stay|encounter|episode|spell|visit|admission|hadm) ?id|mrn"
_OF_A_PATIENT = r"\b(id|age|los|length|days|zip|code|drg)\b"
_MONTH = rf"(19|20)\d\d[-/ m]?(0?[1-9]|1[0-2])|(0?[1-9]|1[0-2]|({'|'.join(dates.MONTHS)})\w*)\W+\d{{4}}"
_MONTH_HEADING = r"(year )?(month|mois|mes|monat|maand)( year)?"
_IN_HEADINGS = (
    "a region's name cannot be read from within a heading; give the file a region column, with a row for "
    "each region and date"
)


def cause_in_layout(table: SheetTable, options: ReadOptions, refusal: InputError) -> str | None:
    """A message in place of a refusal's own, if the table's layout is what lies behind it."""
    place = table.sheet.place(table.heading_line)
    if identifies_stays(table) or _dates_stays(table):
        return f"{place}: {STAYS}"
    if cause := measures_under_dates(table):
        return f"{place}: {cause}"
    if not (options.weeks or "week" in options.map) and _has_months(table):
        return f"{place}: {MONTHLY}"
    has_regions = "region" in options.map or any(region_rank(name) is not None for name in table.headings)
    if has_regions or not isinstance(refusal, RivalColumns):
        return None
    if names := _names_in_headings(table):
        return (
            f"{place}: the headings repeat for {some(names)}. If those are regions, {_IN_HEADINGS}. To read "
            "just one, name each of its columns with --map ROLE=COLUMN"
        )
    return f"{refusal}. If they are of different regions, {_IN_HEADINGS}"


def identifies_stays(table: SheetTable) -> bool:
    """Whether a column gives most rows the identifier of a stay or patient of their own."""
    return any(
        re.fullmatch(_STAY_ID, words(heading)) and 2 * len(pd.unique(cells)) > len(cells) > 1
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


def _has_months(table: SheetTable) -> bool:
    """Whether months, and nothing finer, date the rows or run across the columns."""

    def is_month(cell: object) -> bool:
        return re.fullmatch(_MONTH, shown(cell).lower()) is not None

    names = [words(heading) for heading in table.headings]
    if any(re.search(r"\bday\b|week|\bwk\b", name) or table.holds_dates(c) for c, name in enumerate(names)):
        return False
    return sum(map(is_month, table.headings)) > 2 or any(
        re.fullmatch(_MONTH_HEADING, name) or (len(cells) > 2 and all(map(is_month, cells)))
        for name, cells in zip(names, map(table.sample, range(len(names))), strict=True)
    )


def _names_in_headings(table: SheetTable) -> list[str]:
    """The words that tell one role's columns apart, if the same ones do so for another role."""
    by_role: dict[str, list[list[str]]] = {}
    for heading in table.headings:
        if (rule := SERIES.rule(heading)) and rule.role:
            by_role.setdefault(rule.role, []).append(re.findall(r"[^\W_]+", heading))
    found = []
    for headings in by_role.values():
        common = set.intersection(*map(set, headings))
        names = sorted(" ".join(word for word in heading if word not in common) for heading in headings)
        if len(set(names) - {""}) > 1 and names in found:
            return names
        found.append(names)
    return []
