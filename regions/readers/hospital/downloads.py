"""A folder of downloads, each dated by its name, as a history of releases."""

import datetime
import hashlib
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.data_file import DataFile, open_data_file
from surgecast.regions.readers.figures.roles import NoSuchColumn
from surgecast.regions.readers.files.file_names import date_in, is_table, is_temporary
from surgecast.regions.readers.hospital.log import EVERYONE, joined
from surgecast.regions.readers.hospital.releases import by_last_days, next_release
from surgecast.regions.readers.hospital.stays import read_hospital_file
from surgecast.regions.readers.kinds import SERIES, only_leads
from surgecast.regions.readers.records import Reading
from surgecast.regions.readers.rows.key_headings import VALUE
from surgecast.regions.readers.rows.releases import AS_OF, RELEASE, releases_note, without_latest
from surgecast.regions.readers.wording import setting, some


def read_downloads(
    folder: Path, options: ReadOptions, by_age: Collection[str]
) -> tuple[Reading, pd.DataFrame]:
    """What the downloads say together, and their log. Each is read as it would be alone."""
    files, others = _files_in(folder)
    if not files:
        beside = f", only {some(others)}" if others else ""
        raise InputError(f"{folder}: this folder has no CSV, TSV, Excel or Parquet file{beside}")
    days = {file: _day_of(file, folder) for file in files}
    files.sort(key=days.__getitem__)
    readings = _read_all(files, without_latest(options), by_age)
    _check_roles_agree(readings)
    released: dict[datetime.date, Path] = {}
    for file in files:
        twin = released.setdefault(days[file], file)
        if not readings[twin].frame.equals(readings[file].frame):
            raise InputError(
                f"{twin} and {file} are both of {days[file]}, and their figures differ; "
                "move one out of the folder"
            )
    newest = readings[files[-1]]
    standing, releases = dict[str, pd.DataFrame](), []
    for day, file in released.items():
        changes, standing = next_release(standing, readings[file], pd.Timestamp(day))
        releases.append(changes[changes["age"].isin([EVERYONE, *newest.bands])])
    headings = {role: heading for reading in readings.values() for role, heading in reading.columns.items()}
    columns = {role: headings[role] for role in (*SERIES.roles, *headings) if role in headings}
    if set(columns) <= set(SERIES.incidental) and not only_leads(columns):
        raise InputError(f"{folder}: no file has hospital counts, only {some(columns.values())}")
    notes = [releases_note("The files' names date", pd.Series(pd.to_datetime(list(released)))), *newest.notes]
    if others:
        notes.append(f"Passed over {some(others)}.")
    checksums = sorted({f"{days[file]} {readings[file].sha256}" for file in files})
    reading = replace(
        newest,
        notes=notes,
        sha256=hashlib.sha256("\n".join(checksums).encode()).hexdigest(),
        columns=columns,
        names={label: name for reading in readings.values() for label, name in reading.names.items()},
        key_headings=newest.key_headings | {RELEASE: AS_OF},
    )
    return reading, joined(releases)


def last_download(path: Path) -> Path:
    """The newest file of a folder of downloads. Anything else is given back as it is."""
    files = _files_in(path)[0] if path.is_dir() else []
    return max(files, key=lambda file: date_in(file.as_posix()) or datetime.date.min, default=path)


def _files_in(folder: Path) -> tuple[list[Path], list[str]]:
    """The tables in a folder and in its dated folders, and the names of whatever else is to be seen there."""
    files, others = [], []
    for entry in _entries(folder):
        for path in _entries(entry) if entry.is_dir() and date_in(entry.name) else [entry]:
            if is_table(path.name) and not path.is_dir():
                files.append(path)
            else:
                others.append(path.relative_to(folder).as_posix())
    return files, others


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not is_temporary(path.name))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None


def _day_of(file: Path, folder: Path) -> datetime.date:
    if day := date_in(file.relative_to(folder).as_posix()):
        return day
    raise InputError(
        f"{file}: its name has no date, which each download in a folder needs; rename it like "
        f"{file.stem}_2025-01-08{file.suffix} or move it out. To read one file, name that and not its folder"
    )


def _read_all(files: list[Path], options: ReadOptions, by_age: Collection[str]) -> dict[Path, Reading]:
    """Read each download. Headings change over time, so a column that `map` names need not be in all."""
    readings, lacking = {}, []
    for file in files:
        readings[file], absent = _read_one(open_data_file(file, options), options, by_age)
        lacking.append(absent)
    for role, error in lacking[-1].items():
        if all(role in absent for absent in lacking):
            raise error
    return readings


def _read_one(
    source: DataFile, options: ReadOptions, by_age: Collection[str]
) -> tuple[Reading, dict[str, NoSuchColumn]]:
    """A download's newest figures, and the entries of `map` whose roles it has under other headings."""
    absent: dict[str, NoSuchColumn] = {}
    while True:
        present = {role: name for role, name in options.map.items() if role not in absent}
        try:
            reading = read_hospital_file(source, replace(options, map=present), whole=False, by_age=by_age)
            break
        except NoSuchColumn as error:
            absent[error.role] = error
    for role, refusal in absent.items():
        if role in SERIES.vital and role not in reading.columns and reading.unused:
            raise refusal
    return by_last_days(reading, options), absent


def _check_roles_agree(readings: Mapping[Path, Reading]) -> None:
    """Refuse a heading such as "Hospitalized" whose numbers give it different roles in two downloads."""
    first: dict[str, tuple[Path, str]] = {}
    for file, reading in readings.items():
        for role, heading in reading.columns.items():
            other, its_role = first.setdefault(heading, (file, role))
            if its_role != role and other != file and heading != VALUE:
                raise InputError(
                    f"{file}: {heading!r} looks like {role} here, and like {its_role} in {other.name}; "
                    f"say which it is with {setting('map', heading, role)} or "
                    f"{setting('map', heading, its_role)}"
                )
