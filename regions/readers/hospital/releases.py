"""A log's releases: from a column that dates them, from a run of downloads, and as a sweep keeps them."""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.hospital.log import EVERYONE, KEYS, REPORT, joined, log_of, period_of, table_of
from surgecast.regions.readers.records import Reading
from surgecast.regions.readers.rows.releases import AS_OF, RELEASE, releases_note, without_latest
from surgecast.regions.readers.rows.weeks import days_to_end

_MARK = b"surgecast.releases"
# In a kept file a blank is a figure that did not change, so this column names those that were withdrawn.
_WITHDRAWN = "withdrawn series"
_BAND = "age band"  # a kept file's column, if it has any bands


def tables_of(reading: Reading) -> dict[str, pd.DataFrame]:
    """A reading's table for everyone, and for each age band."""
    return {EVERYONE: reading.frame, **reading.bands}


def log_of_changes(table: pd.DataFrame, age: str = EVERYONE) -> pd.DataFrame:
    """The log of a table that is sorted by region, date and any release.

    Such a table may give only what changed, so a figure that a later release lacks stands.
    """
    if RELEASE not in table:
        return log_of(table, age=age)
    keys, figures = table[KEYS], table.drop(columns=[*KEYS, RELEASE])
    is_first = (keys != keys.shift()).any(axis=1)
    changed = figures.notna() & (figures != figures.groupby(is_first.cumsum()).ffill().shift())
    return log_of(table, changed.to_numpy() | is_first.to_numpy()[:, None], age)


def next_release(
    standing: Mapping[str, pd.DataFrame], download: Reading, day: pd.Timestamp, *, whole: bool = False
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Apply a download to the `standing` table of each age. Return the log of changes, and the new tables.

    A download withdraws the figures that it lacks within its own dates, regions and series. If it is the
    `whole` of the data, it withdraws all that it lacks, except the earlier days of what it still reports.
    """
    given, nothing, logs, after = tables_of(download), download.frame[KEYS][:0], [], {}
    for age in dict.fromkeys([*given, *standing]):
        changes, after[age] = _changes(standing.get(age, nothing), given.get(age, nothing), day, whole=whole)
        logs.append(changes.assign(age=age))
    return joined(logs), after


def _changes(
    standing: pd.DataFrame, download: pd.DataFrame, day: pd.Timestamp, *, whole: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`next_release` for one age."""
    before, given = standing.set_index(KEYS).align(download.set_index(KEYS))
    regions, dates = (given.index.get_level_values(key) for key in KEYS)
    still_reported = np.outer(regions.isin(download["region"]), given.columns.isin(download.columns))
    earlier = (dates < download["date"].min())[:, None]
    later = (dates > download["date"].max())[:, None]
    stands = still_reported & earlier if whole else ~still_reported | earlier | later
    after = given.mask(stands, before).astype(float)
    is_new = ~given.index.isin(pd.MultiIndex.from_frame(standing[KEYS]))
    changed = (after != before) & (after.notna() | before.notna())
    table = after.reset_index()
    return log_of(table.assign(**{RELEASE: day}), changed.to_numpy() | is_new[:, None]), table


def without_release(rows: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    """A log of changes as it would be had one release never come."""
    before, own, after = rows[rows[RELEASE] < day], rows[rows[RELEASE] == day], rows[rows[RELEASE] > day]
    if after.empty:
        return before
    # What the next release did not change, it repeated. But it may have begun later, so a revision that is
    # older than all its changes is not passed on.
    following = after[after[RELEASE] == after[RELEASE].min()]
    is_revision = joined([before, own]).duplicated(REPORT).to_numpy()[len(before) :]
    own = own[~is_revision | (own["last_day"] >= following["last_day"].min())]
    rows = joined([before, own.assign(**{RELEASE: following[RELEASE].min()}), after])
    rows = rows.drop_duplicates([*REPORT, RELEASE], keep="last")
    previous = rows.groupby(REPORT, observed=True)["value"].shift()
    is_same = (rows["value"] == previous) | (rows["value"].isna() & previous.isna())
    return rows[~(is_same & rows.duplicated(REPORT))]


def by_last_days(reading: Reading, options: ReadOptions) -> Reading:
    """A file's newest figures with each week dated by its last day, so that they can be joined to others."""
    tables, notes, headings = tables_of(reading), list(reading.notes), reading.key_headings
    for age, table in tables.items():
        if RELEASE in table:
            tables[age] = table_of(log_of_changes(table), table.columns.drop([*KEYS, RELEASE]))
    frame = tables[EVERYONE]
    is_weekly = period_of(frame) == 7 or frame["date"].nunique() == 1
    if is_weekly and (days := days_to_end(headings.get("date", ""), frame["date"], options, notes)):
        tables = {age: own.assign(date=own["date"] + pd.Timedelta(days=days)) for age, own in tables.items()}
        reading = replace(reading, notes=notes, key_headings=headings | {"date": "week end"})
    return replace(reading, frame=tables.pop(EVERYONE), bands=tables)


def name_in_sweep(disease: str | None = None, position: int = 0) -> str:
    """Where a sweep's folder keeps the releases of a disease's data file, without the suffix."""
    name = "_sweep/releases"
    if disease:
        name += f"-of-{disease}"
    if position:
        name += f"-{position + 1}"
    return name


def choosing_settings(options: ReadOptions) -> dict[str, Any]:
    """The settings that choose a file's figures and their dates, as JSON would give them back."""
    options = without_latest(options)
    names = ("map", "where", "sheet", "duplicates", "shift_days")
    given = {name: value for name in names if (value := getattr(options, name))}
    if options.absent_days == "zero":
        given["absent_days"] = "zero"
    return json.loads(json.dumps(given, default=str))


def releases_as_bytes(reading: Reading, rows: pd.DataFrame, settings: dict[str, Any]) -> bytes:
    """A Parquet file of a log, with the headings of its reading and its `choosing_settings`."""
    import pyarrow
    import pyarrow.parquet

    keys = ["region", "last_day", RELEASE, "age"]
    plain = rows.astype({"region": str, "series": str, "age": str})
    frame = plain.pivot(index=keys, columns="series", values="value").reindex(columns=list(reading.columns))
    withdrawn = plain[plain["value"].isna() & plain.duplicated(REPORT)]
    if len(withdrawn):
        frame[_WITHDRAWN] = withdrawn.groupby(keys)["series"].agg(" ".join)
    frame = frame.rename_axis(index=[*KEYS, AS_OF, _BAND], columns=None).reset_index()
    if (frame[_BAND] == EVERYONE).all():
        frame = frame.drop(columns=_BAND)
    about = {name: getattr(reading, name) for name in ("columns", "names", "key_headings")}
    table = pyarrow.Table.from_pandas(frame, preserve_index=False)
    table = table.replace_schema_metadata({_MARK: json.dumps([about, settings])})
    buffer = io.BytesIO()
    pyarrow.parquet.write_table(table, buffer, compression="zstd")
    return buffer.getvalue()


def releases_from_bytes(data: bytes) -> tuple[Reading, pd.DataFrame, dict[str, Any]] | None:
    """The reading, its log and its `choosing_settings`; None if `releases_as_bytes` did not make these."""
    if not data.startswith(b"PAR1"):
        return None
    import pyarrow
    import pyarrow.parquet

    try:
        source = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about, settings = json.loads((source.schema_arrow.metadata or {})[_MARK])
        frame: pd.DataFrame = source.read().to_pandas().rename(columns={AS_OF: RELEASE})
    except (pyarrow.ArrowException, OSError, KeyError, ValueError):
        return None
    series = list(about["columns"])
    withdrawn = frame.reindex(columns=[_WITHDRAWN])[_WITHDRAWN].astype(object).fillna("").str.get_dummies(" ")
    stated = frame[series].notna() | withdrawn.reindex(columns=series, fill_value=0).astype(bool)
    logs, ages = [], frame.pop(_BAND) if _BAND in frame else pd.Series(EVERYONE, frame.index)
    for age, own in frame.groupby(ages):
        given = stated.loc[own.index].to_numpy()
        # A band has only some of the series.
        is_first = np.outer(~own.duplicated(KEYS), given.any(axis=0) | (age == EVERYONE))
        logs.append(log_of(own[[*KEYS, RELEASE, *series]], given | is_first, str(age)))
    frame, rows = frame[ages == EVERYONE], joined(logs)
    notes = [releases_note("A sweep kept", frame[RELEASE])]
    about["key_headings"][RELEASE] = AS_OF
    reading = Reading(frame, notes, hashlib.sha256(data).hexdigest(), **about)
    return reading, rows, settings
