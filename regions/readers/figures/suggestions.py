"""What to tell a user about columns whose headings are not known."""

import re
from collections.abc import Mapping

import numpy as np

from surgecast.regions.readers.figures import evidence
from surgecast.regions.readers.figures.roles import Figures, Sources
from surgecast.regions.readers.figures.series_columns import Column, RowsByTable, columns_by_role, columns_of
from surgecast.regions.readers.wording import settings, words

# Numbers cannot tell admissions from discharges or cases, so a heading must also lean the right way.
_HINTS = {
    "census": r"\b(total|in|current|stock)\b|hosp|ospedal|ricover|ingres|station|ind?lag",
    "admissions": r"\bnew\b|\bin\b|incid|nouv|nuev|nuov|\bneu|\bny|nieuw|entr|ingres|opnam|adm",
}
_OTHER_COUNTS = r"\bout\b|sorti|alta|dimess|test|cas[eio]|posit|resp|ecmo|vent|intensiv|bed"


def suggested_map(unused: list[Figures], found: Mapping[str, Sources], tables: RowsByTable) -> dict[str, str]:
    """The unknown columns whose headings and numbers both suit a census or admissions that is lacking."""
    known = columns_by_role(found, tables)
    suggested: dict[str, str] = {}
    unknown = [f for f in unused if not f.rule and not re.search(_OTHER_COUNTS, words(f.label))]
    for role, hint in _HINTS.items():
        if any(name.endswith(role) and "icu" not in name for name in found):
            continue
        hinted = [f for f in unknown if re.search(hint, words(f.label)) and f.label not in suggested.values()]
        fitting = [column for column in columns_of(hinted, tables) if _suits(column, role, known)]
        if role == "census" and fitting:
            # Any smaller one is a part of it.
            fitting = [max(fitting, key=lambda column: np.nansum(column.counts))]
        if len(fitting) == 1:
            known[role], suggested[role] = fitting[0], fitting[0].label
    return suggested


def _suits(column: Column, role: str, known: Mapping[str, Column]) -> bool:
    counts = column.counts
    if not (evidence.is_daily(counts) and evidence.is_whole(counts)):
        return False
    if evidence.is_constant(counts) or evidence.is_running_total(counts) or column.is_a_change:
        return False
    if role == "admissions":
        if census := known.get("census"):
            return evidence.is_a_stay(census.against(column))
        return column.movement == "fresh"
    if (icu := known.get("icu_census")) and not column.against(icu) > 1:
        return False
    if admissions := known.get("admissions"):
        return evidence.is_a_stay(column.against(admissions))
    return column.movement == "slow" and not re.search(r"\bnew\b", words(column.label))


def how_to_use(suggested: Mapping[str, str]) -> str:
    """A sentence, without its stop, to follow a list of unused columns."""
    if not suggested:
        return "To use one, give --map ROLE=COLUMN"
    looks = " and ".join(f"{label!r} looks like the {role}" for role, label in suggested.items())
    return f"By the numbers, {looks}; if so, give {settings(map=suggested)}"
