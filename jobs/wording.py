"""Words that workers and summaries both need. It imports nothing, so that workers stay light."""

import datetime as dt
from collections.abc import Sequence

MODEL_ALONE = "The later weeks rest on the model alone, which cannot foresee a new wave or a new season."
_PEOPLE = {
    "census": "inpatients",
    "icu_census": "ICU patients",
    "pediatric_census": "children in hospital",
    "pediatric_icu_census": "children in ICU",
    "icu_admissions": "ICU admissions",
    "ventilated": "ventilated patients",
}


def series_words(name: str) -> str:
    """What a series counts, such as "ICU patients" for `icu_census`."""
    return _PEOPLE.get(name, name.replace("_", " "))


def day_words(day: dt.date) -> str:
    return f"{day:%B} {day.day}, {day.year}"


def in_words(names: Sequence[str], limit: int | None = None) -> str:
    """Names in a sentence, such as "A, B and 7 more"."""
    if limit is not None and len(names) > limit:
        names = [*names[:limit], f"{len(names) - limit:,} more"]
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def capitalised(words: str) -> str:
    """With a capital first letter. Unlike `str.capitalize`, it leaves such as ICU as they are."""
    return words[:1].upper() + words[1:]
