"""The settings that settle what a file leaves open. Job keys and flags are made from these.

The command line imports this for `--help`, so it stays outside `readers`, which needs pandas.
"""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from surgecast.regions.errors import InputError

Duplicates = Literal["first", "last", "sum", "mean", "max"]
Reported = Literal["daily", "weekly", "batched", "cumulative"]
AbsentDays = Literal["zero", "missing"]
Weeks = Literal["iso", "mmwr"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]

DUPLICATES, REPORTED, WEEKS, WEEKDAYS = map(get_args, (Duplicates, Reported, Weeks, Weekday))
ABSENT_DAYS = get_args(AbsentDays)
MAX_INCOMPLETE_DAYS = 60

ONLY_FOR = {
    "reported": "hospital counts",
    "incomplete_days": "hospital counts",
    "counted_on": "hospital counts",
    "rate_per": "hospital counts",
    "absent_days": "hospital counts",
    "cumulative": "vaccine doses",
}
"""The settings that only one kind of file has a use for."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a data file. Each setting is needed only where the file is ambiguous.

    Attributes
    ----------
    map
        The column that holds each role or key, as in `{census: Inpatients, date: Reported}`. `Ward + ICU`
        adds two columns, an empty name leaves a role out, and any new name makes a new role. By default,
        columns are recognised by their headings. `year` and `week` name the columns of numbered weeks.
    where
        Read only the rows that have these values in these columns, such as one scenario, disease or release
        (`as_of: latest`). A `disease` of `covid`, `flu` or `rsv` also chooses among headings, as in HHS and
        NHSN files. By default no rows are left out.
    sheet
        The one sheet of a workbook to read. By default, sheets with the same keys are joined.
    day_first
        Whether 04/05/2020 is 4 May (`true`) or April 5 (`false`). By default the file's dates show which, so
        it is needed only when no date has a day past the 12th.
    decimal
        The decimal mark. By default it is judged from the whole file, so it is needed only when nothing shows
        what `1.234` means.
    encoding
        The code page of a text file, such as `cp1252`. By default it is detected; give it if names come out
        wrong.
    duplicates
        How to merge rows that have the same keys, such as region and date. `sum` counts identical rows too,
        and is missing if any part is. By default, rows that agree are read once and rows that differ are
        refused.
    shift_days
        The number of days, up to 366, to add to every date. For example, -1 turns next-day publication dates
        into the dates that the figures are for.
    cumulative
        For vaccine doses only: whether they are running totals. By default it is judged from the file.
    reported
        For hospital counts only: what each report of new events covers, by role, as in `{admissions:
        weekly}`. It is that day (`daily`), the 7 days up to it (`weekly`), the days since the last report
        (`batched`) or all days so far (`cumulative`). By default it is judged from the file.
    weeks
        How week numbers are counted: `iso` weeks run from Monday to Sunday, and `mmwr` weeks from Sunday to
        Saturday. By default it is taken from the headings, or from dates such as `2020-W47`, which are ISO
        weeks.
    incomplete_days
        For hospital counts only: leave out this many of the last days, up to 60, because their reports are
        still coming in. One number applies to every count but beds; a mapping such as `{admissions: 3}`
        applies to single roles.
    counted_on
        For hospital counts only: the day of the week on which the head counts in weekly rows, such as the
        census, were taken. By default it is Wednesday in NHSN's data, and otherwise the week's last day.
    rate_per
        For hospital counts only: the figures are rates per this many people, such as 100000, and are turned
        into counts with each region's population. One number applies to every count of patients or events;
        a mapping such as `{admissions: 100000}` applies to single roles. By default they are counts.
    absent_days
        For hospital counts only: what a day or week with no row means. With `zero` it had no admissions or
        other events, or no patients if the file counts only those. A blank cell is still missing. By default
        it is `missing`, with a warning if the file seems to leave out its zeros.
    """

    map: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str | list[str]] = field(default_factory=dict)
    sheet: str | None = None
    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    duplicates: Duplicates | None = None
    shift_days: int = 0
    cumulative: bool | None = None
    reported: Mapping[str, Reported] = field(default_factory=dict)
    weeks: Weeks | None = None
    incomplete_days: int | Mapping[str, int] = 0
    counted_on: Weekday | None = None
    rate_per: int | Mapping[str, int] | None = None
    absent_days: AbsentDays | None = None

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
        for people in self.rate_per.values() if isinstance(self.rate_per, Mapping) else [self.rate_per]:
            if people is not None and not people >= 1:
                raise InputError(f"rate_per must be a number of people, such as 100000, not {people}")
        if self.absent_days not in (None, *ABSENT_DAYS):
            raise InputError(f"absent_days must be zero or missing, not {self.absent_days!r}")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"unknown encoding {self.encoding!r}; try utf-8, utf-16 or cp1252") from None


DEFAULTS = ReadOptions()
