"""Which days are school days, weekends, holidays and school breaks."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from surgecast.regions.errors import InputError
from surgecast.regions.places.region import postal_code

DAY_TYPES = ("school_day", "weekend", "holiday", "school_break")
Span = tuple[date | str, date | str]

# Texas lists these as holidays, but schools and businesses stay open.
_WORKED = ("Cesar Chavez", "Confederate", "Lyndon Baines Johnson", "San Jacinto", "Texas Independence")


def _monday_from(year: int, month: int, day: int) -> date:
    start = date(year, month, day)
    return start + timedelta(-start.weekday() % 7)


def _usual_breaks(year: int) -> Iterator[Span]:
    spring, thanksgiving = _monday_from(year, 3, 11), _monday_from(year, 11, 19)
    yield date(year, 1, 1), date(year, 1, 3)
    yield spring, spring + timedelta(4)
    # From Memorial Day until the third Monday of August.
    yield _monday_from(year, 5, 25), _monday_from(year, 8, 15) - timedelta(1)
    yield thanksgiving, thanksgiving + timedelta(4)
    yield date(year, 12, 21), date(year, 12, 31)


@cache
def _public_holidays(year: int, state: str | None) -> list[Span]:
    from holidays import country_holidays

    listed = country_holidays("US", subdiv=state, years=year, language="en_US")
    worked = _WORKED if state == "TX" else ()
    return [(day, day) for day in listed if not all(name.startswith(worked) for name in listed.get_list(day))]


def _within(days: NDArray[np.datetime64], spans: Iterable[Span], setting: str) -> NDArray[np.bool_]:
    inside = np.zeros(len(days), dtype=bool)
    for span in spans:
        try:
            first, last = (np.datetime64(date.fromisoformat(str(end)[:10])) for end in span)
        except (TypeError, ValueError):
            raise InputError(f"{setting}: {span} is not a first and a last date, like 2021-03-15") from None
        if last < first:
            raise InputError(f"{setting}: the range from {first} to {last} ends before it starts")
        inside |= (first <= days) & (days <= last)
    return inside


def day_types(
    dates: pd.DatetimeIndex,
    *,
    state: str | None = None,
    rule: bool = True,
    holidays: Iterable[Span] = (),
    school_breaks: Iterable[Span] = (),
    school_days: Iterable[Span] = (),
) -> NDArray[np.str_]:
    """Call each date a "school_day", "weekend", "holiday" or "school_break".

    One rule serves for every year. It suits Texas; where the school year runs from September to June, state
    your own ranges.

    - Saturday and Sunday are always "weekend".
    - The public holidays in the `holidays` package are "holiday". Texas's commemorative days, such as San
      Jacinto Day, count as ordinary days. Other states' lists are taken whole.
    - Other weekdays are "school_break" in the week from the first Monday on or after 11 March, from Memorial
      Day to the day before the third Monday of August, in Thanksgiving week, and from 21 December to
      3 January.

    Parameters
    ----------
    dates
        Days in any year.
    state
        A postal code, for that state's public holidays in place of the nation's.
    rule
        Whether to use the public holidays and the usual breaks. If false, only weekends and your own ranges
        count.
    holidays, school_breaks, school_days
        Your own ranges of dates, each a pair (first, last) with both ends included. They replace the rule on
        every weekday that they cover, public holidays included. Where they overlap, a holiday beats a break
        and a break beats a school day.

    Returns
    -------
    numpy.ndarray
        One of `DAY_TYPES` for each date.

    Examples
    --------
    >>> import pandas as pd
    >>> from surgecast.regions.places import day_types
    >>> days = pd.date_range("2021-09-05", periods=3)
    >>> day_types(days, state="TX").tolist()
    ['weekend', 'holiday', 'school_day']
    >>> day_types(days, state="TX", school_breaks=[("2021-09-07", "2021-09-10")]).tolist()
    ['weekend', 'holiday', 'school_break']
    """
    index = pd.DatetimeIndex(dates).tz_localize(None)
    if index.hasnans:
        raise InputError("a date is missing, so its type of day is unknown")
    state = None if state is None else postal_code(state)
    years = index.year.unique().tolist() if rule else []
    layers: list[tuple[str, str, Iterable[Span]]] = [
        ("school_break", "rule", [span for year in years for span in _usual_breaks(year)]),
        ("holiday", "rule", [span for year in years for span in _public_holidays(year, state)]),
        ("school_day", "school_days", school_days),
        ("school_break", "school_breaks", school_breaks),
        ("holiday", "holidays", holidays),
    ]
    days = index.to_numpy().astype("datetime64[D]")
    types = np.full(len(days), "school_day", dtype=np.array(DAY_TYPES).dtype)
    for name, setting, spans in layers:
        types[_within(days, spans, setting)] = name
    types[index.day_of_week >= 5] = "weekend"
    return types
