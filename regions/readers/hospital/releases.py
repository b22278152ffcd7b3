"""A log's releases: from a column that dates them, from a run of downloads, and as a sweep keeps them."""

import hashlib
import io
import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.hospital.log import KEYS, REPORT, joined, log_of, period_of, table_of
from surgecast.regions.readers.records import Reading
from surgecast.regions.readers.rows.releases import AS_OF, RELEASE, releases_note, without_latest
from surgecast.regions.readers.rows.weeks import days_to_end

_MARK = b"surgecast.releases"
# In a kept file a blank is a figure that did not change, so this column names those that were withdrawn.
_WITHDRAWN = "withdrawn series"


def log_of_changes(table: pd.DataFrame) -> pd.DataFrame:
    """The log of a table that is sorted by region, date and any release.

    Such a table may give only what changed, so a figure that a later release lacks stands.
    """
    if RELEASE not in table:
        return log_of(table)
    keys, figures = table[KEYS], table.drop(columns=[*KEYS, RELEASE])
    is_first = (keys != keys.shift()).any(axis=1)
    changed = figures.notna() & (figures != figures.groupby(is_first.cumsum()).ffill().shift())
    return log_of(table, changed.to_numpy() | is_first.to_numpy()[:, None])


def next_release(
    standing: pd.DataFrame, download: pd.DataFrame, day: pd.Timestamp, *, whole: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The log of what a download changes in the table of figures that stood, and the table after it.

    A download withdraws the figures that it lacks within its own dates, regions and series. If it is the
    `whole` of the data, it withdraws all that it lacks, except the earlier days of what it still reports.
    """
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
    frame, notes = reading.frame, list(reading.notes)
    if RELEASE in frame:
        frame = table_of(log_of_changes(frame), reading.columns)
    if period_of(frame) == 7 or frame["date"].nunique() == 1:
        days = days_to_end(reading.key_headings.get("date", ""), frame["date"], options, notes)
        if days:
            frame = frame.assign(date=frame["date"] + pd.Timedelta(days=days))
            headings = reading.key_headings | {"date": "week end"}
            return replace(reading, frame=frame, notes=notes, key_headings=headings)
    return replace(reading, frame=frame)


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

    keys = ["region", "last_day", RELEASE]
    plain = rows.astype({"region": str, "series": str})
    frame = plain.pivot(index=keys, columns="series", values="value").reindex(columns=list(reading.columns))
    withdrawn = plain[plain["value"].isna() & plain.duplicated(REPORT)]
    if len(withdrawn):
        frame[_WITHDRAWN] = withdrawn.groupby(keys)["series"].agg(" ".join)
    frame = frame.rename_axis(index=[*KEYS, AS_OF], columns=None).reset_index()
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
    is_first = ~frame.duplicated(KEYS).to_numpy()
    rows = log_of(frame[[*KEYS, RELEASE, *series]], stated.to_numpy() | is_first[:, None])
    notes = [releases_note("A sweep kept", frame[RELEASE])]
    about["key_headings"][RELEASE] = AS_OF
    reading = Reading(frame, notes, hashlib.sha256(data).hexdigest(), **about)
    return reading, rows, settings
