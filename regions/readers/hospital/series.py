"""A hospital series: its rows, and how each of its flows was reported."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.readers.cells import areas
from surgecast.regions.readers.data_file import DataFile
from surgecast.regions.readers.figures.role_headings import WEDNESDAY_COUNTS
from surgecast.regions.readers.hospital.counts import CountHistory, Counts, period_of
from surgecast.regions.readers.kinds import BEDS, EMERGENCY_SHARE, HEAD_COUNTS, HOSPITALS_REPORTING, SERIES
from surgecast.regions.readers.options import WEEKDAYS, ReadOptions
from surgecast.regions.readers.records import Reading, read_records
from surgecast.regions.readers.rows.releases import RELEASE, changes_only, first_releases, without_latest
from surgecast.regions.readers.rows.weeks import days_to_end
from surgecast.regions.readers.wording import some, words


@dataclass(frozen=True, eq=False)
class Series(Reading):
    """Hospital counts, as `read_series` gives them. It has the attributes of a `Reading`, and these.

    Attributes
    ----------
    period_days
        7 for weekly rows, and otherwise 1.
    history
        Every release in the data, from which a run takes the counts as they stood on its day. `frame` has the
        newest.
    column_notes
        The `notes` that are about the file and its columns, and so hold as of any day.
    """

    period_days: int = 1
    history: CountHistory = field(default_factory=CountHistory, kw_only=True, repr=False)
    column_notes: list[str] = field(default_factory=list, kw_only=True, repr=False)


def read_counts(source: DataFile, options: ReadOptions, *, whole: bool = True) -> Reading:
    """A file's records, sorted by `region` ("" if it names none), `date` and any `RELEASE`."""
    reading = read_records(source, SERIES, options, whole=whole)
    if "region" not in reading.frame:
        reading.frame.insert(0, "region", "")
    return reading


def by_last_days(reading: Reading, options: ReadOptions) -> Reading:
    """One release with each week dated by its last day, so that it can be joined to others."""
    frame, notes = reading.frame, list(reading.notes)
    if period_of(frame) == 1 and frame["date"].nunique() > 1:
        return reading
    if not (days := days_to_end(reading.key_headings.get("date", ""), frame["date"], options, notes)):
        return reading
    frame = frame.assign(date=frame["date"] + pd.Timedelta(days=days))
    return replace(
        reading, frame=frame, notes=notes, key_headings=reading.key_headings | {"date": "week end"}
    )


def series_of(reading: Reading, file: str, options: ReadOptions) -> Series:
    """The series in a file's records."""
    released, notes = changes_only(reading.frame), list(reading.notes)
    rows, first = (CountHistory(part).as_released() for part in (released, first_releases(released)))
    if without_latest(options) != options:
        released = first = rows
    if groups := areas.hhs_regions(rows["region"].unique()):
        notes.append(
            f"{some(sorted(groups), 2)} are HHS regions, made of states, and are kept apart from them."
        )
    late = options.incomplete_days
    for name, roles in (("reported", options.reported), ("incomplete_days", late)):
        _check_roles(file, name, roles if isinstance(roles, Mapping) else (), reading.columns)
    if counted := set(options.reported) & {*HEAD_COUNTS, *BEDS, EMERGENCY_SHARE, HOSPITALS_REPORTING}:
        raise InputError(f"{file}: reported: {some(counted)} is a count at one time, and covers no days")
    if not isinstance(late, Mapping):
        late = {role: late for role in reading.columns if role not in (*BEDS, *SERIES.incidental)}
    dated_by = reading.key_headings.get("date", "")
    history = CountHistory(
        released,
        reading.columns,
        options.reported,
        mapped=set(options.map),
        period_days=period_of(rows),
        days_to_end=days_to_end(dated_by, first["date"], options, notes) if period_of(first) == 7 else 0,
        incomplete_days={role: days for role, days in late.items() if days},
        release_heading=reading.key_headings.get(RELEASE, ""),
        counted_on=_counted_on(reading, options) if period_of(rows) == 7 else None,
    )
    counts = history.known()
    restated = {
        role: counts.totals[role] for role in reading.columns if _is_restated(role, counts, history, options)
    }
    frame = rows.assign(**restated)
    fields: dict[str, Any] = vars(reading) | {"frame": frame, "notes": notes + counts.notes}
    return Series(**fields, period_days=history.period_days, history=history, column_notes=notes)


def _counted_on(reading: Reading, options: ReadOptions) -> int | None:
    if options.counted_on:
        return WEEKDAYS.index(options.counted_on)
    from_nhsn = any(re.fullmatch(WEDNESDAY_COUNTS, words(heading)) for heading in reading.columns.values())
    return WEEKDAYS.index("wednesday") if from_nhsn else None


def _is_restated(role: str, counts: Counts, history: CountHistory, options: ReadOptions) -> bool:
    """Whether the frame departs from the file's own figures, so that it reads right if it is saved."""
    if role in options.reported or role in history.incomplete_days:
        return True
    return role not in options.map and (role in counts.reported or counts.totals[role].isna().all())


def _check_roles(file: str, name: str, roles: Iterable[str], found: Collection[str]) -> None:
    for role in roles:
        if role not in found:
            raise InputError(f"{file}: {name}: no column has the role {role!r}; there are {some(found, 12)}")
