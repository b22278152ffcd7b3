"""The releases that a sweep has accepted, kept so that later runs see how figures were revised."""

import dataclasses
import datetime as dt
import logging
from pathlib import Path

import pandas as pd

from surgecast.ensemble.errors import ModelError
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.provenance import Readings, at_key, reading_key
from surgecast.jobs.schedule.history import RunHistory
from surgecast.regions.readers import Reading, ReadOptions, Series, read_series
from surgecast.regions.readers.files.file_names import date_in
from surgecast.regions.readers.hospital.counts import KEYS, RELEASE_DAYS
from surgecast.regions.readers.hospital.saved_releases import (
    choosing_settings,
    name_in_sweep,
    releases_as_bytes,
    releases_from_bytes,
)
from surgecast.regions.readers.hospital.series import by_last_days
from surgecast.regions.readers.rows.releases import AS_OF, RELEASE, changes_only
from surgecast.storage import StoreError

log = logging.getLogger("surgecast.sweep")


class KeptReleases:
    """A job's data files, each read as the newest release of what the sweep has kept of it.

    Attributes
    ----------
    readings
        For the plan, in place of the files alone.
    """

    def __init__(self, job: Job, history: RunHistory) -> None:
        self.readings: Readings = {}
        self._history = history
        self._unsaved: dict[str, bytes] = {}
        for disease, own in job.by_disease.items():
            self._read(disease, own)

    def _read(self, disease: str, job: Job) -> None:
        for position, source in enumerate(job.data):
            if source.file is None:
                continue
            try:
                with at_key(*job.entry_key("data", position)):
                    series = read_series(source.file, source.options)
            except ModelError as error:
                raise job.explain(error) from None
            if _is_one_release(series, source.file):
                name = name_in_sweep(disease, position)
                series = self._after_kept(series, source.file, source.options, name)
            self.readings[reading_key(read_series, source.file, source.options)] = series

    def accept(self) -> None:
        """Keep the files' figures, now that a run from them is complete."""
        for key, data in self._unsaved.items():
            self._history.put(key, data)

    def _after_kept(self, series: Series, file: Path, options: ReadOptions, name: str) -> Series:
        newest = by_last_days(dataclasses.replace(series, frame=series.history.as_released()), options)
        kept = self._load(name, options)
        last_kept = kept.frame[RELEASE].max() if kept else pd.Timestamp.min
        day = _release_day(series, file, last_kept)
        rows = newest.frame.assign(**{RELEASE: day})
        earlier = kept.frame[kept.frame[RELEASE] < day] if kept else rows[:0]
        whole = changes_only(_in_order(earlier, rows))
        # An old file that was forced through says nothing of the releases after it.
        if day >= last_kept and not (kept and whole.equals(kept.frame)):
            self._unsaved[f"{name}.parquet"] = releases_as_bytes(_with_rows(newest, whole, kept), options)
        if earlier.empty and RELEASE not in series.history.rows:
            return series
        rows = changes_only(_in_order(_still_reported(earlier, newest.frame), rows))
        # Back to the file's own dates, which may be the first days of weeks.
        rows["date"] -= newest.frame["date"].max() - series.frame["date"].max()
        history = dataclasses.replace(series.history, rows=rows, release_heading=AS_OF)
        return dataclasses.replace(series, history=history)

    def _load(self, name: str, options: ReadOptions) -> Reading | None:
        if (data := self._history.get(f"{name}.parquet")) is None:
            return None
        if (saved := releases_from_bytes(data)) is None:
            raise StoreError(
                f"{self._history.name}/{name}.parquet is damaged; restore it, or delete it to keep releases "
                "afresh"
            )
        kept, settings = saved
        if settings == choosing_settings(options):
            return kept
        # The difference between two readings of a file would pass for a revision.
        aside = f"{name}-to-{kept.frame[RELEASE].max():%Y-%m-%d}-{kept.sha256[:8]}.parquet"
        log.warning("The settings for reading the data have changed, so earlier releases move to %s", aside)
        self._unsaved[aside] = data
        return None


def _is_one_release(series: Series, file: Path) -> bool:
    rows = series.history.rows
    has_history = file.is_dir() or (RELEASE in rows and rows[RELEASE].nunique() > 1)
    return not (has_history or series.history.dates().empty)


def _release_day(series: Series, file: Path, last_kept: pd.Timestamp) -> pd.Timestamp:
    """The day that the file states, or else today; but no later than a run as of its last day may read."""
    rows, last = series.history.rows, series.history.dates().max()
    today = pd.Timestamp(dt.date.today())
    stated = rows[RELEASE].max() if RELEASE in rows else pd.Timestamp(date_in(file.name) or today)
    day = max(stated if stated >= last else today, last_kept)
    return min(day, today, last + pd.Timedelta(days=RELEASE_DAYS)).as_unit("ns")


def _in_order(earlier: pd.DataFrame, newest: pd.DataFrame) -> pd.DataFrame:
    rows = pd.concat([earlier, newest]).set_index([*KEYS, RELEASE])
    return rows.sort_index().reset_index()


def _with_rows(newest: Reading, rows: pd.DataFrame, kept: Reading | None) -> Reading:
    columns, names = (kept.columns, kept.names) if kept else ({}, {})
    return dataclasses.replace(
        newest, frame=rows, columns=columns | newest.columns, names=names | newest.names
    )


def _still_reported(earlier: pd.DataFrame, newest: pd.DataFrame) -> pd.DataFrame:
    """Without the figures that the newest file has withdrawn, which would otherwise stand."""
    now = newest.set_index(KEYS)
    rows = earlier.set_index(KEYS)
    figures = rows.reindex(columns=now.columns).where(now.reindex(rows.index).notna().to_numpy())
    return (
        figures.assign(**{RELEASE: rows[RELEASE].to_numpy()})
        .dropna(how="all", subset=now.columns)
        .reset_index()
    )
