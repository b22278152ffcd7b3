"""The dates that a backtest forecasts from."""

import datetime as dt
from collections.abc import Iterable

from surgecast.jobs.errors import JobError

MAX_ORIGINS = 5000


def parse_origins(origins: str | Iterable[dt.date | str]) -> list[dt.date]:
    """The dates in order, from a list of them, one date, or `FIRST:LAST:EVERY_DAYS`."""
    if isinstance(origins, str):
        dates = _range(origins) if ":" in origins else [_date(origins)]
    else:
        dates = sorted({_date(origin) for origin in origins})
    _check_count(len(dates))
    return dates


def _check_count(origins: int) -> None:
    if not 1 <= origins <= MAX_ORIGINS:
        raise JobError(f"a backtest takes from 1 to {MAX_ORIGINS:,} origins; got {origins:,}")


def _date(value: dt.date | str) -> dt.date:
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    try:
        return dt.date.fromisoformat(str(value).strip())
    except ValueError:
        raise JobError(f"the origin '{value}' is not a date such as 2021-07-01") from None


def _range(text: str) -> list[dt.date]:
    parts = text.split(":")
    if len(parts) != 3 or not parts[2].strip().isdecimal() or not 0 < len(parts[2]) < 9 or not int(parts[2]):
        raise JobError(
            f"origins are FIRST:LAST:EVERY_DAYS, such as 2021-07-01:2021-12-31:14, with a step of at least "
            f"one day; got '{text}'"
        )
    first, last = map(_date, parts[:2])
    if last < first:
        raise JobError(f"the last origin, {last}, is before the first, {first}")
    days = range(0, (last - first).days + 1, int(parts[2]))
    _check_count(len(days))
    return [first + dt.timedelta(day) for day in days]
