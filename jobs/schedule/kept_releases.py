"""The releases that a sweep has accepted, kept so that later runs see how figures were revised."""

import datetime as dt
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from surgecast.jobs.files.inputs import DataSource
from surgecast.jobs.files.job import Job, own_jobs
from surgecast.jobs.planning.sources import Sources, with_hospital_counts
from surgecast.jobs.schedule.history import RunHistory
from surgecast.regions.readers import Reading, ReadOptions, Series
from surgecast.regions.readers.files.file_names import date_in
from surgecast.regions.readers.hospital.log import (
    EVERYONE,
    RELEASE_DAYS,
    joined,
    of_age,
    table_of,
    table_of_age,
)
from surgecast.regions.readers.hospital.releases import (
    by_last_days,
    choosing_settings,
    name_in_sweep,
    next_release,
    releases_as_bytes,
    releases_from_bytes,
)
from surgecast.regions.readers.rows.releases import AS_OF, RELEASE
from surgecast.storage import StoreError

log = logging.getLogger("surgecast.sweep")


def load_kept(history: RunHistory, name: str) -> tuple[Reading, pd.DataFrame, dict[str, Any]] | None:
    """One data file's kept releases, if there are any: their reading, log and settings."""
    if (data := history.get(f"{name}.parquet")) is None:
        return None
    if (saved := releases_from_bytes(data)) is None:
        raise StoreError(
            f"{history.name}/{name}.parquet is damaged; restore it, or delete it to keep releases afresh"
        )
    return saved


class KeptReleases:
    """A job's data files, each taken as the newest release of what the sweep has kept of it.

    Attributes
    ----------
    sources
        For the plan, in place of the files alone. They hold what a backtest of the sweep's folder will read.
    first_date
        The first day with a count in the files themselves, since kept releases may go further back.
    revised
        For each file that has kept releases, the table of the figures that stood, and its own.
    """

    def __init__(self, job: Job, sources: Sources, history: RunHistory) -> None:
        self._history = history
        self._unsaved: dict[str, bytes] = {}
        self.revised: list[tuple[pd.DataFrame, pd.DataFrame]] = []
        self.sources = {
            name: [
                self._after_kept(series, entry, name_in_sweep(name if job.diseases else None, position))
                for position, (entry, series) in enumerate(zip(own.data, sources[name], strict=True))
            ]
            for name, own in own_jobs(job).items()
        }
        self.first_date = min(
            series.history.dates().min() for own in sources.values() for series in with_hospital_counts(own)
        ).date()

    def accept(self) -> None:
        """Keep the files' figures, now that a run from them is complete."""
        for key, data in self._unsaved.items():
            self._history.put(key, data)

    def _after_kept(self, series: Series, entry: DataSource, name: str) -> Series:
        own, options = series.history.rows, entry.options
        has_history = own[RELEASE].nunique() > 1 or (isinstance(entry.file, Path) and entry.file.is_dir())
        if entry.file is None or has_history:
            return series
        # The file's own figures, on the file's own dates.
        table = series.history.table().assign(date=series.frame["date"])
        newest = by_last_days(replace(series, frame=table), options)
        kept, rows = self._load(name, options) or (newest, own[:0])
        last_kept = rows[RELEASE].max() if len(rows) else pd.Timestamp.min
        if len(rows):
            self.revised.append((table_of(of_age(rows), kept.columns), newest.frame))
        day = _release_day(series, entry.file.name, last_kept)
        earlier = rows[rows[RELEASE] < day]
        standing = {age: table_of_age(earlier, age) for age in earlier["age"].unique()}
        standing[EVERYONE] = table_of(of_age(earlier), kept.columns)
        changes, _ = next_release(standing, newest, day, whole=True)
        whole = joined([earlier, changes])
        about = replace(newest, columns=kept.columns | newest.columns, names=kept.names | newest.names)
        data = releases_as_bytes(about, whole, choosing_settings(options))
        # An old file that was forced through says nothing of the releases after it.
        if day >= last_kept and data != self._history.get(f"{name}.parquet"):
            self._unsaved[f"{name}.parquet"] = data
        rows = whole[whole["series"].isin(series.columns) & whole["age"].isin([EVERYONE, *series.bands])]
        return replace(series, history=replace(series.history, rows=rows, release_heading=AS_OF))

    def _load(self, name: str, options: ReadOptions) -> tuple[Reading, pd.DataFrame] | None:
        if (saved := load_kept(self._history, name)) is None:
            return None
        kept, rows, settings = saved
        if settings == choosing_settings(options):
            return kept, rows
        # The difference between two readings of a file would pass for a revision.
        aside = f"{name}-to-{kept.frame[RELEASE].max():%Y-%m-%d}-{kept.sha256[:8]}.parquet"
        log.warning("The settings for reading the data have changed, so earlier releases move to %s", aside)
        self._unsaved[aside] = self._history.get(f"{name}.parquet") or b""
        return None


def _release_day(series: Series, file_name: str, last_kept: pd.Timestamp) -> pd.Timestamp:
    """The day that the file states, or else today; but no later than a run as of its last day may read."""
    rows, last = series.history.rows, series.history.dates().max()
    today = pd.Timestamp(dt.date.today())
    stated = rows[RELEASE].max() if rows[RELEASE].notna().any() else pd.Timestamp(date_in(file_name) or today)
    day = max(stated if stated >= last else today, last_kept)
    return min(day, today, last + pd.Timedelta(days=RELEASE_DAYS)).as_unit("ns")
