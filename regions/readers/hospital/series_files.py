"""Hospital counts from a file, from a folder of dated downloads, or from the releases that a sweep kept."""

import os
from dataclasses import replace
from pathlib import Path

from surgecast.regions.errors import InputError
from surgecast.regions.readers.data_file import DataFile, open_data_file
from surgecast.regions.readers.files.text import PathLike
from surgecast.regions.readers.hospital.downloads import read_downloads
from surgecast.regions.readers.hospital.saved_releases import (
    choosing_settings,
    name_in_sweep,
    releases_from_bytes,
)
from surgecast.regions.readers.hospital.series import Series, read_counts, series_of
from surgecast.regions.readers.options import DEFAULTS, ReadOptions


def read_series(path: PathLike, options: ReadOptions = DEFAULTS) -> Series:
    """Read hospital counts by region and date, long or wide, daily or weekly.

    Each column of figures is given a role, such as `census`, `icu_census` or `admissions`, by its heading and
    its numbers.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file, a folder of downloads that are dated by name, or a sweep's folder.
    options
        Settings for whatever the file leaves open, such as which column is which.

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
    if os.path.isdir(path):
        path = _kept_by_sweep(Path(path), options) or path
    if os.path.isdir(path):
        return series_of(read_downloads(Path(path), options), str(path), options)
    return series_in(open_data_file(path, options), options)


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
        if saved and wanted and wanted.items() <= saved[1].items():
            return file
    if files:
        raise InputError(
            f"{folder}: a sweep kept releases here for several diseases, and read none with these settings; "
            f"use the sweep's own job and flags, or name a file such as {files[0]}"
        )
    return None


def series_in(source: DataFile, options: ReadOptions) -> Series:
    """The series in an open file. If a sweep saved it, its settings are not applied a second time."""
    if (saved := releases_from_bytes(source.data)) is None:
        return series_of(read_counts(source, options), source.file, options)
    reading, applied = saved
    for name, value in choosing_settings(options).items():
        if value != applied.get(name):
            was = f"{name}: {applied[name]}" if name in applied else f"no `{name}`"
            raise InputError(
                f"{source.file}: a sweep read these releases with {was}, and they cannot be read again with "
                f"{name}: {value}; use the sweep's own job and flags"
            )
    return series_of(reading, source.file, replace(options, map=applied.get("map", {})))
