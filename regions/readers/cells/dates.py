"""Cells to dates: any usual spelling, Excel serials, and one damaged date in a run of good ones."""

import calendar
import datetime
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from surgecast.regions.errors import InputError
from surgecast.regions.readers.cells.encoded import Encoded
from surgecast.regions.readers.wording import shown

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_SERIALS = range(32_874, 73_051)  # 1990 to 2099
_MONTH = rf"(?P<m>{'|'.join(MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<y>\d{4}|\d\d)"
_CLOCK = r"\d\d?:\d\d[\d:.,]*|\d\d?\.\d\d(?:\.\d\d)?|[0-2]\d[0-5]\d|\d\d?(?= ?[ap]\.?m)"
_TIME = rf"(?:(?:t|,? |:| at )(?:{_CLOCK}) ?(?:[ap]\.?m\.?)? ?(?:[a-z]{{1,4}})? ?(?:[-+][\d:]+)?)?"
_SPELLINGS = [
    # A footnote mark after a date is passed over.
    re.compile(rf"(?P<before>\D{{0,60}}?){body}{_TIME}[ *†‡.\"]*")
    for body in (
        r"(?P<y>\d{4})[-/._ ] ?(?P<m>\d\d?)[-/._ ] ?(?P<d>\d\d?)z?",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        rf"(?P<a>\d\d?)[-/._ ] ?(?P<b>\d\d?)[-/._ ] ?{_YEAR}",
        rf"{_MONTH}[-/ ]?{_DAY}(?:, ?|[-/ ]){_YEAR}",
        rf"{_DAY}\.?(?:[-/ ]| of )?{_MONTH},?[-/ ]?{_YEAR}",
        rf"(?P<y>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}",
    )
]
_ISO_WEEK = re.compile(r"(\d{4})[-_ ]?w(\d\d?)", re.IGNORECASE)
_YEARLESS = re.compile(rf"\D*?(\d\d?[-/]\d\d?|{_MONTH}[- ]\d\d?|\d\d?[- ](?:{'|'.join(MONTHS)})\w*)\**")

_INTRODUCTION = re.compile(r"""['="x ]*|((mon|tue|wed|thu|fri|sat|sun)\w*|(week|w/e)( of| end\w*)?)[.,: ]*""")

PossibleDates = tuple[datetime.date | None, datetime.date | None]


def _match(cell: Any) -> re.Match[str] | None:
    text = re.sub("[‐-―]", "-", unicodedata.normalize("NFKC", shown(cell)).lower())
    return next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)


def _date(year: str, month: str, day: str) -> datetime.date | None:
    number = MONTHS.index(month) + 1 if month in MONTHS else int(month)
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
    try:
        date = datetime.date(century + int(year), number, int(day))
    except ValueError:
        return None
    return date if 1900 <= date.year < 2100 else None


def end_of_week(year: int, week: int, weeks: str) -> datetime.date | None:
    """The last day of an ISO week (a Sunday) or an MMWR week (a Saturday); None if the year lacks that week.

    In both, a week belongs to the year that has four or more of its days.
    """
    if not (1900 <= year < 2100 and 1 <= week <= 53):
        return None
    fourth = datetime.date(year, 1, 4)
    last_weekday = calendar.SUNDAY if weeks == "iso" else calendar.SATURDAY
    end = fourth + datetime.timedelta((last_weekday - fourth.weekday()) % 7 + 7 * (week - 1))
    return end if (end - datetime.timedelta(3)).year == year else None


@lru_cache(maxsize=20_000, typed=True)
def possible_dates(cell: Any, *, serials: bool = True) -> PossibleDates:
    """A cell's date if the month comes first, and if the day does. 2020-W47 is that ISO week's last day."""
    if week := _ISO_WEEK.fullmatch(shown(cell)):
        return (end_of_week(int(week[1]), int(week[2]), "iso"),) * 2
    if serials and (serial := re.fullmatch(r"(\d{5})([.,]\d+)?", shown(cell))):
        date = _EXCEL_EPOCH + datetime.timedelta(int(serial[1])) if int(serial[1]) in _SERIALS else None
        return date, date
    if not (match := _match(cell)) or not _INTRODUCTION.fullmatch(match["before"]):
        return None, None
    if "a" in match.groupdict():
        return _date(match["y"], match["a"], match["b"]), _date(match["y"], match["b"], match["a"])
    return (_date(match["y"], match["m"], match["d"]),) * 2


def is_date(cell: Any) -> bool:
    """Whether a cell is written as a date. A serial is not: alone, it could be a count."""
    return any(possible_dates(cell, serials=False))


def could_be_date(cell: Any) -> bool:
    """Whether a cell is a date or an Excel serial."""
    return any(possible_dates(cell))


def lacks_year(cell: Any) -> bool:
    """Whether a cell is a day and a month alone."""
    return _YEARLESS.fullmatch(shown(cell).lower()) is not None and not is_date(cell)


@lru_cache(maxsize=20_000)
def split_heading(heading: str) -> tuple[str, str]:
    """The words and the date of a heading such as "Hospitalizations 4/12/2020"."""
    match = None if is_date(heading) else _match(heading)
    return (match["before"].strip(), heading[match.end("before") :]) if match else ("", heading)


def date_run(cells: list[Any]) -> list[int]:
    """The positions in a row of headings that are dates, counting a damaged one between two others."""
    cells = [split_heading(shown(cell))[1] for cell in cells]
    found = {index for index, cell in enumerate(cells) if is_date(cell)}
    serials = {index: date for index, cell in enumerate(cells) if (date := possible_dates(cell)[0])}
    steps = np.abs(np.diff([date.toordinal() for date in serials.values()]))
    if len(steps) and np.isin(steps, (1, 7)).mean() >= 0.5:
        found |= set(serials)
    for index, cell in enumerate(cells):
        before, after = index - 1 in found, index + 1 in found
        if (before and after and shown(cell)) or (
            (before or after) and re.fullmatch(r"[\d/.-]{6,}\w?", shown(cell))
        ):
            found.add(index)
    return sorted(found)


def parse_dates(
    cells: Encoded, day_first: bool | None, place: Callable[[int], str], *, quoted: bool = True
) -> np.ndarray:
    """Dates with NaT where a cell is none. One order of day and month holds for all the cells.

    A refusal shows the cell only if it may be `quoted`.
    """
    both = np.array([possible_dates(cell) for cell in cells.distinct], dtype="datetime64[D]").reshape(-1, 2)
    valid = ~np.isnat(both)
    # The two columns are month first and day first. A cell that is a date in only one order votes for it.
    only = valid & ~valid[:, ::-1]
    votes = only.sum(axis=0)

    def refuse(which: np.ndarray, cause: str) -> InputError:
        index = int(np.argmax(which))
        cell = repr(shown(cells.distinct[index])) if quoted else "the date"
        return InputError(f"{place(cells.first_row(index))}: {cell} {cause}")

    if day_first is None:
        doubtful = valid.all(axis=1) & (both[:, 0] != both[:, 1])
        if votes[0] == votes[1] and (doubtful.any() or votes[0]):
            raise refuse(
                doubtful if doubtful.any() else only[:, 1],
                "could have the day or the month first; say which with --day-first or --month-first "
                "(in a job, day_first: true or false)",
            )
        day_first = bool(votes[1] > votes[0])
    # One date against the order is a slip, which its neighbours may mend.
    order, other_order = (1, 0) if day_first else (0, 1)
    if votes[other_order] > 1:
        raise refuse(
            only[:, other_order],
            f"cannot have the {'day' if day_first else 'month'} first; write all dates one way, and check "
            "--day-first or --month-first (in a job, day_first)",
        )
    return both[:, order][cells.codes]


def mend_run(dates: np.ndarray) -> dict[int, np.datetime64]:
    """The dates that one series' neighbours imply for its damaged ones, by position.

    A date is replaced only if it fills a one-step hole and is unreadable, far outside the series, or right
    but for its year. A row that is merely out of order is none of these.
    """
    known = ~np.isnat(dates)
    days = dates.astype("int64")
    steps = np.diff(days)[known[1:] & known[:-1]]
    if known.all() and (steps == steps[:1]).all():
        return {}
    step = next((step for step in (1, -1, 7, -7) if len(steps) and (steps == step).mean() >= 0.5), None)
    if step is None:
        return {}
    follows = known[1:] & known[:-1] & (np.diff(days) == step)
    in_run = np.r_[False, follows] | np.r_[follows, False]
    low, high = days[in_run].min() - 45, days[in_run].max() + 45
    present, last = set(days[known].tolist()), len(days) - 1
    mended: dict[int, np.datetime64] = {}
    for index in np.flatnonzero(~in_run).tolist():
        implied = {days[index + side] - side * step for side in (-1, 1) if 0 <= index + side <= last}
        neighbours = known[max(index - 1, 0) : index].all() and known[index + 1 : index + 2].all()
        if not neighbours or len(implied) != 1 or implied <= present:
            continue
        date = np.datetime64(int(implied.pop()), "D")
        wrong_year = str(date)[4:] == str(dates[index])[4:]
        if wrong_year or (0 < index < last and not (known[index] and low <= days[index] <= high)):
            mended[index] = date
    return mended
