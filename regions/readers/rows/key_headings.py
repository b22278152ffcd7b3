"""The headings of columns that identify a row, as against those that hold figures."""

import re
from functools import lru_cache
from typing import Any

from surgecast.regions.readers.cells.areas import region_family
from surgecast.regions.readers.wording import words

VALUE = "value"
# Dates on which something was done to the data, not dates of the data.
SIDE_DATE = r"as of|vintage|issue|version|publi|updat|creat|edit|upload|load|extract|refresh|display"

_AGE = r"(age|ages|agegroup|age (group|band|range|category|class|bracket|grp|cat)s?)( years)?"
_KEYS = {
    "contact_age": rf"(contact(ed|ee)?|cnt|to) {_AGE}|{_AGE} (of )?(contact(ed|ee)?|to|j)|contact(ee)?|to",
    "age": rf"((participant|part|respondent|from) )?{_AGE}( (of )?(participant|from|i))?|participant|from",
    "risk": r"risk( (group|level|category|status))?",
    "setting": r"setting|location|place|layer|context",
    "day_type": r"day ?type|type( of day)?|kind|category|((day|school) )?status",
    "end": r"(end|last|to|until|through)( date| day)?|date (end|to)",
    "measure": r"(measure|metric)( name)?|variable|indicator|target|series|outcome|signal|variant|lineage",
    VALUE: r"values?|count|observation|obs|number|amount",
}
_ROW_NUMBER = r"|index|unnamed \d+|(object|row|record|f)? ?id|row|no|index level 0"


@lru_cache(maxsize=4096, typed=True)
def keys_named(heading: Any) -> tuple[str, ...]:
    """The keys, other than region and date, that a heading may stand for."""
    return tuple(key for key, pattern in _KEYS.items() if re.fullmatch(pattern, words(heading)))


def names_dates(heading: Any) -> bool:
    """Whether a heading speaks of dates, and not of what happened on them."""
    pattern = r"(?<!to )(?<!up)date|^(day|week( ending| end| of)?|fecha|datum|time(stamp)?|start|from)$"
    return re.search(pattern, words(heading)) is not None


def is_key(heading: Any) -> bool:
    """Whether a heading names any key."""
    return bool(keys_named(heading)) or names_dates(heading) or region_family(heading) is not None


def is_bookkeeping(heading: str) -> bool:
    """Whether a column numbers the rows, or dates or places them, and so measures nothing."""
    counter = re.fullmatch(rf"year|month|{SIDE_DATE}|{_ROW_NUMBER}", words(heading))
    return bool(counter) or names_dates(heading) or region_family(heading) is not None
