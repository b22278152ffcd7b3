"""The key `season`: two days of the year, and the dates that they stand for."""

import datetime as dt
import re
from typing import Annotated, Any

from pydantic import BeforeValidator

_MONTHS = "january february march april may june july august september october november december"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_NAME = r"(?P<name>[a-z]{3,})\.?"
_SPELLINGS = (rf"{_NAME}[ -]*{_DAY}", rf"{_DAY}(?: of |[ -]*){_NAME}", r"(?P<month>\d\d)-(?P<day>\d\d)")


def _month_and_day(value: Any) -> str:
    """A day of the year as MM-DD."""
    text = str(value).strip().lower()
    if re.search(r"\d{4}", text):
        raise ValueError(f"a season comes every year, so write '{value}' without one, as in Oct 1")
    match = next(filter(None, (re.fullmatch(spelling, text) for spelling in _SPELLINGS)), None)
    if match is None and re.fullmatch(r"\d+[-/. ]+\d+\.?", text):
        raise ValueError(f"'{value}' does not say which is the month; name it, as in Oct 1")
    if match is None:
        raise ValueError(f"'{value}' is not a day of the year, such as Oct 1, 1 October or 10-01")
    parts = match.groupdict()
    named = (n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(parts["name"]))
    month = int(parts["month"]) if "month" in parts else next(named, 0)
    try:
        return f"{dt.date(2001, month, int(parts['day'])):%m-%d}"  # not a leap year
    except ValueError:
        raise ValueError(f"'{value}' is not a day that every year has; write it as in Oct 1") from None


def _first_and_last(value: Any) -> tuple[str, str]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("give its first and last day, as in [Oct 1, May 31]")
    first, last = map(_month_and_day, value)
    if first == last:
        raise ValueError("its first and last day are the same; a whole year is, say, [Jul 1, Jun 30]")
    return first, last


Season = Annotated[tuple[str, str], BeforeValidator(_first_and_last)]


def season_dates(season: tuple[str, str], day: dt.date) -> tuple[dt.date, dt.date]:
    """The first and last day of the season that holds a day, or else of the next."""
    first, last = season
    year = day.year + (f"{day:%m-%d}" > last)
    return dt.date.fromisoformat(f"{year - (first > last)}-{first}"), dt.date.fromisoformat(f"{year}-{last}")
