"""Hospital counts from a file, a DataFrame, a folder of dated downloads, or a sweep's kept releases."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import DEFAULTS, WEEKDAYS, ReadOptions
from surgecast.regions.readers.cells import areas
from surgecast.regions.readers.data_file import DataFile, Readable, open_data_file
from surgecast.regions.readers.figures.role_headings import WEDNESDAY_COUNTS
from surgecast.regions.readers.hospital.downloads import read_downloads
from surgecast.regions.readers.hospital.log import (
    EVERYONE,
    CountLog,
    joined,
    newest,
    of_age,
    period_of,
    table_of,
)
from surgecast.regions.readers.hospital.rates import in_people, no_population
from surgecast.regions.readers.hospital.releases import (
    choosing_settings,
    log_of_changes,
    name_in_sweep,
    releases_from_bytes,
    tables_of,
)
from surgecast.regions.readers.hospital.stays import read_hospital_file
from surgecast.regions.readers.kinds import BEDS, FLOWS, HEAD_COUNTS, HOSPITALS_REPORTING, LEADING, SERIES
from surgecast.regions.readers.records import Reading, rates_per
from surgecast.regions.readers.rows.releases import RELEASE, first_releases, without_latest
from surgecast.regions.readers.rows.weeks import days_to_end
from surgecast.regions.readers.wording import same, some, words

Population = float | Mapping[str, float] | None


@dataclass(frozen=True, eq=False)
class Series(Reading):
    """Hospital counts, as `read_series` gives them. It has the attributes of a `Reading`, and these.

    Attributes
    ----------
    period_days
        7 for weekly rows, and otherwise 1.
    history
        The log of every release in the data, from which a run takes the counts as they stood on its day.
        `frame` has the newest.
    column_notes
        The `notes` that are about the file and its columns, and so hold as of any day.
    """

    period_days: int = 1
    history: CountLog = field(default_factory=CountLog, kw_only=True, repr=False)
    column_notes: list[str] = field(default_factory=list, kw_only=True, repr=False)


def read_series(path: Readable, options: ReadOptions = DEFAULTS, *, population: Population = None) -> Series:
    """Read hospital counts by region and date, long or wide, daily or weekly.

    Each column of figures is given a role, such as `census`, `icu_census` or `admissions`, by its heading and
    its numbers. A list with a row for each stay is counted by day, if `options.map` names its columns
    `admitted` and `discharged`.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file, a folder of downloads that are dated by name, or a sweep's folder.
        A DataFrame or an xarray Dataset is read as the same table in a file would be.
    options
        Settings for whatever the file leaves open, such as which column is which.
    population
        For figures that `options.rate_per` says are rates: the people in the file's one region, or in each
        by name. By default, those of the file's own column, or else of a built-in place.

    Returns
    -------
    Series
        Its `frame` has `region` ("" if the file names none), `date` and a float column for each role found,
        with NaN for missing. Its `columns` gives the heading behind each role, its `notes` say what was
        mended or left out, and its `period_days` tells weekly rows from daily ones.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the place and the setting that settles it.

    Examples
    --------
    >>> from surgecast.regions.readers import ReadOptions, read_series
    >>> series = read_series("hospitals.csv")
    >>> series.columns["census"], series.period_days
    ('Inpatients', 1)
    >>> series.frame[["region", "date", "census"]].head(2)
        region       date  census
    0  Hilltop 2025-09-01     8.0
    1  Hilltop 2025-09-02     6.0

    If the dates are those of publication, a day after the data:

    >>> read_series("hospitals.csv", ReadOptions(shift_days=-1)).notes
    ['Moved every date by -1 day(s).']
    """
    file = str(path) if isinstance(path, str | os.PathLike) else "the DataFrame"
    return as_counts(read_by_age(path, options, ()), file, options, population)


def as_counts(series: Series, file: str, options: ReadOptions, population: Population) -> Series:
    """The series with counts for any rates. A job does this itself, once it knows its regions."""
    if not series.history.rate_per:
        return series
    labels = list(series.frame["region"].unique())
    if not (population is None or isinstance(population, Mapping)):
        if len(labels) > 1:
            raise InputError(
                f"{file}: population: there are {len(labels):,} regions; give each one's by name"
            )
        population = {labels[0]: population}
    stated = {}
    for name, people in (population or {}).items():
        own = [label for label in labels if same(name, label) or same(name, series.names.get(label, label))]
        if not (own and people > 0):
            cause = f"must be above 0, not {people:g}" if own else f"{name!r} is not one of {some(labels)}"
            raise InputError(f"{file}: population: {cause}")
        stated[own[0]] = people
    log = in_people(series.history, stated, built_in_sizes(series, None))
    if log.unsized == labels:
        raise no_population(file, log, labels)
    notes = series.column_notes
    if log.unsized:
        notes = [*notes, f"Left out the rates of {some(log.unsized)}, as no population is known there."]
    table = log.table().assign(date=series.frame["date"])
    return _with_log(series, table, log, notes, options)


def built_in_sizes(series: Series, prefer: str | None) -> dict[str, float]:
    """The people in those of a series' regions that are built-in places."""
    family = areas.region_family(series.key_headings.get("region", ""))
    places = areas.built_in(series.history.regions() - {""}, family, prefer)
    return {label: float(place.population.sum()) for label, place in places.items()}


def read_by_age(path: Readable, options: ReadOptions, roles: Collection[str]) -> Series:
    """`read_series`, with rates left as they are, and any age bands of these roles in the log too."""
    if isinstance(path, str | os.PathLike) and os.path.isdir(path):
        if (kept := _kept_by_sweep(Path(path), options)) is None:
            return _series(Path(path), options, roles)
        path = kept
    return series_in(open_data_file(path, options), options, roles)


def series_in(source: DataFile, options: ReadOptions, by_age: Collection[str] = ()) -> Series:
    """The series in an open file. If a sweep saved it, its settings are not applied a second time."""
    if (saved := releases_from_bytes(source.data)) is None:
        return _series(source, options, by_age)
    reading, rows, applied = saved
    for name, value in choosing_settings(options).items():
        if value != applied.get(name):
            was = f"{name}: {applied[name]}" if name in applied else f"no `{name}`"
            raise InputError(
                f"{source.file}: a sweep read these releases with {was}, and they cannot be read again with "
                f"{name}: {value}; use the sweep's own job and flags"
            )
    rows = rows[(rows["age"] == EVERYONE) | rows["series"].isin(by_age)]
    return _series_of(reading, rows, source.file, replace(options, map=applied.get("map", {})))


def _kept_by_sweep(folder: Path, options: ReadOptions) -> Path | None:
    """The releases in a sweep's folder. Of several diseases', those that were read with these settings."""
    if (only := folder / f"{name_in_sweep()}.parquet").is_file():
        return only
    # A further hyphen marks a disease's second file, or releases that were set aside.
    files = [
        file for file in sorted(folder.glob(f"{name_in_sweep('*')}.parquet")) if file.stem.count("-") == 2
    ]
    wanted = choosing_settings(options)
    for file in files:
        saved = releases_from_bytes(open_data_file(file, options).data)
        if saved and wanted and wanted.items() <= saved[2].items():
            return file
    if files:
        raise InputError(
            f"{folder}: a sweep kept releases here for several diseases, and read none with these settings; "
            f"use the sweep's own job and flags, or name a file such as {files[0]}"
        )
    return None


def _series(source: DataFile | Path, options: ReadOptions, by_age: Collection[str]) -> Series:
    if isinstance(source, Path):
        return _series_of(*read_downloads(source, options, by_age), str(source), options)
    reading = read_hospital_file(source, options, by_age=by_age)
    rows = joined(log_of_changes(table, age) for age, table in tables_of(reading).items())
    return _series_of(reading, rows, source.file, options)


def _series_of(reading: Reading, rows: pd.DataFrame, file: str, options: ReadOptions) -> Series:
    """The series, given its log with the dates that the file has."""
    notes, latest_only, totals = list(reading.notes), without_latest(options) != options, of_age(rows)
    first = table = table_of(totals, reading.columns)
    if not latest_only and totals[RELEASE].notna().any():
        first = table_of(first_releases(totals, "last_day"), reading.columns)
    if groups := areas.hhs_regions(table["region"].unique()):
        notes.append(
            f"{some(sorted(groups), 2)} are HHS regions, made of states, and are kept apart from them."
        )
    dated_by, period_days = reading.key_headings.get("date", ""), period_of(table)
    to_end = days_to_end(dated_by, first["date"], options, notes) if period_of(first) == 7 else 0
    if latest_only:
        rows = newest(rows).assign(**{RELEASE: pd.NaT})
    reported, mapped = _reported(reading, file, options), set(options.map)
    if "admitted" in reading.key_headings:  # Counts of stays leave nothing to judge.
        reported, mapped = {role: "daily" for role in reading.columns if role in FLOWS}, set(reading.columns)
    log = CountLog(
        rows.assign(last_day=rows["last_day"] + pd.Timedelta(days=to_end)),
        reading.columns,
        reported,
        mapped=mapped,
        incomplete_days=_incomplete_days(reading, file, options),
        release_heading=reading.key_headings.get(RELEASE, ""),
        counted_on=_counted_on(reading, options) if period_days == 7 else None,
        rate_per=_rates(reading, file, options),
        absent_days=options.absent_days,
    )
    return _with_log(Series(**vars(reading), period_days=period_days), table, log, notes, options)


def _with_log(
    series: Series, table: pd.DataFrame, log: CountLog, notes: list[str], options: ReadOptions
) -> Series:
    """The series with its log, and the notes from judging it. `table` is the newest release, as dated."""
    known = replace(log, rows=of_age(log.rows)).known()
    restated = [role for role in series.columns if _is_restated(role, known, options)]
    frame = table.assign(**known.table()[restated]) if restated else table
    every_note = [*notes, *known.notes, *known.warnings]
    return replace(series, frame=frame, notes=every_note, history=log, column_notes=notes)


def _rates(reading: Reading, file: str, options: ReadOptions) -> Mapping[str, int]:
    rates = rates_per(reading.columns, options)
    _check_roles(file, "rate_per", rates, reading.columns)
    if others := rates.keys() & set(SERIES.incidental):
        raise InputError(f"{file}: rate_per: {some(others)} is no count of patients or beds")
    return rates


def _reported(reading: Reading, file: str, options: ReadOptions) -> Mapping[str, str]:
    _check_roles(file, "reported", options.reported, reading.columns)
    if counted := set(options.reported) & {*HEAD_COUNTS, *BEDS, HOSPITALS_REPORTING}:
        raise InputError(f"{file}: reported: {some(counted)} is a count at one time, and covers no days")
    if leading := set(options.reported) & LEADING.keys():
        raise InputError(f"{file}: reported: {some(leading)} is taken as it stands on each date")
    return options.reported


def _incomplete_days(reading: Reading, file: str, options: ReadOptions) -> dict[str, int]:
    late = options.incomplete_days
    if not isinstance(late, Mapping):
        late = {role: late for role in reading.columns if role not in (*BEDS, *SERIES.incidental)}
    _check_roles(file, "incomplete_days", late, reading.columns)
    return {role: days for role, days in late.items() if days}


def _counted_on(reading: Reading, options: ReadOptions) -> int | None:
    if options.counted_on:
        return WEEKDAYS.index(options.counted_on)
    from_nhsn = any(re.fullmatch(WEDNESDAY_COUNTS, words(heading)) for heading in reading.columns.values())
    return WEEKDAYS.index("wednesday") if from_nhsn else None


def _is_restated(role: str, known: CountLog, options: ReadOptions) -> bool:
    """Whether the frame is to have a role's judged figures, such as a running total's differences.

    A frame that is saved and read again then needs no settings.
    """
    if role in options.reported or role in known.incomplete_days:
        return True
    return role not in known.mapped and (role in known.reported or known.reports(role).empty)


def _check_roles(file: str, name: str, roles: Iterable[str], found: Collection[str]) -> None:
    for role in roles:
        if role not in found:
            raise InputError(f"{file}: {name}: no column has the role {role!r}; there are {some(found, 12)}")
