"""One spelling for each age group, risk group, contact setting and type of day."""

import datetime
import re
from typing import Any

from surgecast.regions.errors import InputError
from surgecast.regions.places import age_bounds
from surgecast.regions.places.ages import age_span
from surgecast.regions.readers.cells.dates import MONTHS
from surgecast.regions.readers.wording import shown, words

ALL = "all"

_EVERYONE = r"all( ages?( groups)?| risks?)?|(grand |sub ?)?totals?|overall|both|any"
_DAY_TYPES = {
    "weekend": r"weekend",
    "school_break": r"break|vacation|recess|no school|closed|closure|summer|school holiday",
    "holiday": r"holiday",
    "school_day": r"school|weekday|in session|\bterm\b|\bopen\b|instruction",
}


def age(cell: Any) -> str | None:
    """An age group as 5-17, 65+, all or unknown; None if the cell is not one."""
    text = words(cell)
    if re.fullmatch(_EVERYONE, text):
        return ALL
    if re.fullmatch(r"(age )?(unknown|unk|missing|pending|not (reported|stated))( age)?", text):
        return "unknown"
    try:
        low, high = age_bounds(re.sub(r"(?i)^(pop(ulation)?|people|doses|age)[ ,_]*", "", _undated(cell)))
    except InputError:
        return None
    return f"{low}+" if high is None else f"{low}-{high}"


def age_or_months(cell: Any) -> str | None:
    """As `age`, but also a band such as "0-5 months". A remark in brackets is left out."""
    text = re.sub(r"(?i)^(coverage|uptake)[ ,_]*|\(.*\)|%", "", shown(cell)).strip()
    if label := age(text):
        return label
    try:
        age_span(text)
    except InputError:
        return None
    return text.casefold()


def _undated(cell: Any) -> str:
    """Undo Excel's habit of turning 5-17 into 17 May or May 2017."""
    text = shown(cell).lower()
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        try:
            date = datetime.date.fromisoformat(text)
        except ValueError:
            return text
        pair = [date.month, date.year % 100 if date.day == 1 else date.day]
    elif found := re.fullmatch(r"(\d\d?)-([a-z]{3})|([a-z]{3})-(\d\d?)", text):
        if (month := found[2] or found[3]) not in MONTHS:
            return text
        pair = [MONTHS.index(month) + 1, int(found[1] or found[4])]
    else:
        return text
    return f"{min(pair)}-{max(pair)}"


def risk(cell: Any) -> str | None:
    """low, high or all; None if the cell is none of them."""
    text = words(cell)
    if re.fullmatch(_EVERYONE, text):
        return ALL
    found = re.fullmatch(
        r"(?:(?:people|population|pop) )?(?:risk )?(low|high)(?:er)?(?: ?risk)?(?: people| population)?", text
    )
    return found[1] if found else None


def contact_setting(cell: Any) -> str | None:
    """A contact setting in lower case, such as home, school, work, other or all."""
    text = re.sub(r" ?\b(contacts?|locations?|settings?|matrix)\b ?", "", words(cell))
    synonyms = {
        "household": "home",
        "workplace": "work",
        "schools": "school",
        "others": "other",
        "total": ALL,
    }
    return synonyms.get(text, text.replace(" ", "_")) or None


def day_type(cell: Any) -> str | None:
    """school_day, weekend, holiday or school_break; None if the cell is none of them."""
    return next((name for name, pattern in _DAY_TYPES.items() if re.search(pattern, words(cell))), None)
