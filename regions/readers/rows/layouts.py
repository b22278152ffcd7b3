"""Layouts that are not read as a hospital series, so that a refusal can name them as its cause."""

import re

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.cells import dates
from surgecast.regions.readers.cells.areas import region_rank
from surgecast.regions.readers.figures.roles import RivalColumns
from surgecast.regions.readers.files.tables import SheetTable, measures_under_dates
from surgecast.regions.readers.kinds import SERIES
from surgecast.regions.readers.wording import shown, some, words

MONTHLY = "the figures are monthly or further apart, and a forecast needs daily or weekly ones"

_MONTH = rf"(19|20)\d\d[-/ m]?(0?[1-9]|1[0-2])|(0?[1-9]|1[0-2]|({'|'.join(dates.MONTHS)})\w*)\W+\d{{4}}"
_MONTH_HEADING = r"(year )?(month|mois|mes|monat|maand)( year)?"
_IN_HEADINGS = (
    "a region's name cannot be read from within a heading; give the file a region column, with a row for "
    "each region and date"
)


def cause_in_layout(table: SheetTable, options: ReadOptions, refusal: InputError) -> str | None:
    """A message in place of a refusal's own, if the table's layout is what lies behind it."""
    place = table.sheet.place(table.heading_line)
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
