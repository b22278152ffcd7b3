"""Cells to a day and a time of day. They are patients' times, so no message quotes one."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surgecast.regions.readers.cells.dates import parse_dates
from surgecast.regions.readers.cells.encoded import Encoded, each
from surgecast.regions.readers.cells.numbers import is_missing
from surgecast.regions.readers.wording import shown

DAY_SECONDS, HOUR_SECONDS = 86_400, 3600

# Nearly every cell differs, but its parts do not. So Arrow splits them, and each part is parsed once.
_SPLITS = (
    # The usual forms come first, in a pattern that is matched in one pass.
    r"^(?P<day>[\d/.-]+)[t ](?P<clock>\d+:[\d:]+)(?P<suffix>|[ z+-].*)$",
    r"^(?P<day>\d{5})(?P<clock>[.,]\d+)(?P<suffix>)$",  # an Excel serial
    r"^(?P<day>\d{8}|\d+[-/]\d+[-/]\d+ )[t ]?(?P<clock>\d{4}(?:\d\d)?)(?:\.\d+)?(?P<suffix>z|[-+]\d{4}|)$",
    r"^(?P<day>.{6,}?)(?:t|:|,? +(?:at +)?)(?P<clock>\d\d?(?:[:.]\d\d){1,2})(?:[.,:]\d+)?(?P<suffix>.*)$",
    r"^(?P<day>.{6,}?),? +(?P<clock>\d\d?) ?(?P<suffix>[ap]\.?m\.?)$",
    r"(?s)^(?P<day>.*?)(?:\.0)?(?P<clock>)(?P<suffix>)$",
)
_SUFFIX = re.compile(
    r" *((?P<half>[ap])\.? ?m\.?)? *(?P<zone>[a-z]{1,4})? *((?P<sign>[-+])(?P<h>\d\d?):?(?P<m>\d\d)?)?"
)
# Some systems write a far date, or their first, for "not yet".
_NOT_YET = re.compile(
    r"(9999|2999|4712).?12.?31|(12.31|31.12|31.dec).(9999|2999|4712)|(1900|1753|0001).?01.?01|0?1.0?1.1900"
    r"|1899-12-3[01]|[-0/.]+"
)


class Times(NamedTuple):
    """Arrays with an entry for each cell."""

    day: np.ndarray  # days since 1970, as written; NaN if blank or unreadable
    seconds: np.ndarray  # since midnight; 0 if there is only a date
    offset: np.ndarray  # seconds ahead of UTC; NaN if the cell does not say
    is_blank: np.ndarray

    @property
    def instant(self) -> np.ndarray:
        """Seconds since 1970, on the clock as written."""
        return self.day * DAY_SECONDS + self.seconds


def _parts(cells: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For the date, the clock and what follows it: each cell's code, and the text of each code."""
    import pyarrow
    import pyarrow.compute as arrow

    codes, distinct = pd.factorize(cells)
    texts = pyarrow.array(list(map(str, distinct)), pyarrow.string())
    texts = arrow.utf8_lower(arrow.utf8_trim(arrow.utf8_normalize(texts, "NFKC"), " \t\n\"'="))
    found = None
    for pattern in _SPLITS:
        split = arrow.extract_regex(texts, pattern)
        found = split if found is None else arrow.coalesce(found, split)
        texts = arrow.if_else(split.is_null(), texts, None)
    encoded = (arrow.struct_field(found, name).dictionary_encode() for name in ("day", "clock", "suffix"))
    return [
        (part.indices.to_numpy()[codes], np.array(part.dictionary.to_pylist(), object)) for part in encoded
    ]


@lru_cache(maxsize=DAY_SECONDS)
def _seconds(clock: str) -> float:
    if clock.startswith((".", ",")):
        return min(round(float(f"0.{clock[1:]}") * DAY_SECONDS), DAY_SECONDS - 1)
    hours, minutes, seconds = [*map(int, re.findall(r"\d\d?", clock)), 0, 0, 0][:3]
    total = hours * HOUR_SECONDS + minutes * 60 + seconds
    return total if max(minutes, seconds) < 60 and total <= DAY_SECONDS else np.nan


def _half_and_offset(suffix: str) -> tuple[float, float]:
    """Which half of the day it is, or -1 on a clock of 24 hours; and the seconds ahead of UTC."""
    if not (found := _SUFFIX.fullmatch(suffix)):
        return np.nan, np.nan
    offset = 0 if found["zone"] in ("z", "utc", "gmt") else np.nan
    if found["sign"]:
        offset = int(f"{found['sign']}1") * (int(found["h"]) * HOUR_SECONDS + int(found["m"] or 0) * 60)
    return "ap".find(found["half"] or "-"), offset


def parse_times(
    columns: list[np.ndarray], day_first: bool | None, place: Callable[[int, int], str]
) -> list[Times]:
    """Each column's times, with one order of day and month. `place` describes a column's row."""
    parts = [_parts(cells) for cells in columns]
    dates = [distinct for (_, distinct), _, _ in parts]
    starts = np.cumsum([0, *map(len, dates)])

    def place_of_date(index: int) -> str:
        column = int(np.searchsorted(starts, index, side="right")) - 1
        return place(column, int(np.argmax(parts[column][0][0] == index - starts[column])))

    days = parse_dates(Encoded.of(np.concatenate(dates)), day_first, place_of_date, quoted=False)
    numbers = (pd.DatetimeIndex(days) - pd.Timestamp(0)).days.to_numpy(float)
    found = []
    for start, ((day, texts), (clock, clocks), (suffix, suffixes)) in zip(starts, parts, strict=False):
        half, offset = np.array([_half_and_offset(text) for text in suffixes], float)[suffix].T
        seconds = np.array([_seconds(text) for text in clocks], float)[clock]
        seconds = np.where(half < 0, seconds, seconds % (DAY_SECONDS / 2) + half * DAY_SECONDS / 2)
        is_blank = each(texts, lambda text: is_missing(text) or _NOT_YET.fullmatch(text.strip()), bool)[day]
        found.append(
            Times(
                np.where(is_blank | np.isnan(seconds), np.nan, numbers[start + day]),
                seconds,
                offset,
                is_blank,
            )
        )
    return found


def with_clock(times: Times, cells: np.ndarray) -> Times:
    """Dates, with the times of day that another column has."""

    def on_any_day(cell: Any) -> str:
        text = re.sub(r"^\d{4}-\d\d-\d\d[ T]", "", str(cell).strip())
        if re.fullmatch(r"0[.,]\d+", text):  # Excel's fraction of a day
            return f"36526{text[1:]}"
        return "2000-01-01 " + (
            shown(cell).zfill(4) if shown(cell).isdigit() else "" if is_missing(cell) else text
        )

    (clock,) = parse_times([each(cells, on_any_day)], False, lambda *_: "")
    return Times(
        np.where(np.isnan(clock.day), np.nan, times.day), clock.seconds, clock.offset, times.is_blank
    )


def is_before(later: Times, earlier: Times) -> np.ndarray:
    """Where a time that should be the later is not."""
    # A date alone is often written as midnight, and stands for any time of that day.
    slack = np.where(later.seconds == 0, DAY_SECONDS - 1, 0)
    # The clocks go back an hour at night, and only an offset would show it.
    is_night = (later.seconds >= HOUR_SECONDS) & (earlier.seconds < 3 * HOUR_SECONDS)
    slack += HOUR_SECONDS * (is_night & np.isnan(later.offset) & (later.day == earlier.day))
    # An offset means nothing beside a time that has none.
    ahead = np.nan_to_num(later.offset - earlier.offset)
    return (later.day - earlier.day) * DAY_SECONDS + later.seconds - earlier.seconds - ahead + slack < 0
