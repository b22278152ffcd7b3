"""The settings that settle what a file leaves open."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field

from surgecast.regions.errors import InputError

DUPLICATES = ("first", "last", "sum", "mean", "max")
REPORTED = ("daily", "weekly", "batched", "cumulative")
WEEKS = ("iso", "mmwr")
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MAX_INCOMPLETE_DAYS = 60


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a data file. Each setting is needed only where the file is ambiguous.

    Attributes
    ----------
    map
        Role to column, such as ``{"census": "Inpatients"}``. ``"A + B"`` adds two columns and ``""`` leaves
        the role out. Any new name makes a new role. A key, such as `date` or `region`, is named likewise.
    sheet
        The one sheet of a workbook to read.
    day_first
        Whether 04/05/2020 is 4 May.
    decimal
        The decimal mark, ``"."`` or ``","``.
    encoding
        The code page of a text file.
    duplicates
        What to do with rows that differ for one region and date: first, last, sum, mean or max.
    shift_days
        Days added to every date; -1 turns next-day publication dates into data dates.
    where
        Column to value: only the rows that match are read.
    cumulative
        Whether vaccine doses are running totals. By default the file's headings and figures decide.
    reported
        Role to what each of its new counts covers: "daily", the 7 days to its date ("weekly"), the days since
        the report before ("batched"), or all days so far ("cumulative").
    weeks
        Whether week numbers are "iso" (Monday to Sunday) or "mmwr" (Sunday to Saturday).
    incomplete_days
        How many of the last days are still filling in and are left out: of every count, or by role.
    counted_on
        The day of the week that the head counts in weekly rows are for, such as "wednesday".
    """

    map: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    duplicates: str | None = None
    shift_days: int = 0
    where: Mapping[str, object] = field(default_factory=dict)
    cumulative: bool | None = None
    reported: Mapping[str, str] = field(default_factory=dict)
    weeks: str | None = None
    incomplete_days: int | Mapping[str, int] = 0
    counted_on: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.duplicates not in (None, *DUPLICATES):
            raise InputError(f"duplicates must be one of {', '.join(DUPLICATES)}, not {self.duplicates!r}")
        if abs(self.shift_days) > 366:
            raise InputError(f"shift_days must be between -366 and 366, not {self.shift_days}")
        for role, how in self.reported.items():
            if how not in REPORTED:
                raise InputError(f"reported: {role} must be one of {', '.join(REPORTED)}, not {how!r}")
        if self.weeks not in (None, *WEEKS):
            raise InputError(f"weeks must be iso or mmwr, not {self.weeks!r}")
        if self.counted_on not in (None, *WEEKDAYS):
            raise InputError(f"counted_on must be a day such as wednesday, not {self.counted_on!r}")
        late = self.incomplete_days
        for days in late.values() if isinstance(late, Mapping) else [late]:
            if not 0 <= days <= MAX_INCOMPLETE_DAYS:
                raise InputError(f"incomplete_days must be between 0 and {MAX_INCOMPLETE_DAYS}, not {days}")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"unknown encoding {self.encoding!r}; try utf-8, utf-16 or cp1252") from None


DEFAULTS = ReadOptions()
