"""Keeps beside each report the figures that earlier releases gave for it.

A figure's release age is the number of reporting periods since it was first due, and each age has a column.
Counties and sources can then be added or laid over one another, releases and all.
"""

import datetime as dt
from collections.abc import Collection

import numpy as np
import pandas as pd

from surgecast.ensemble.forecasting.revisions import REVISED_DAYS
from surgecast.jobs.planning.spacing import at_release_age
from surgecast.regions.readers.hospital.counts import KEYS, CountHistory
from surgecast.regions.readers.rows.releases import RELEASE

KEPT_REPORTS = 208
"""Releases are kept for this many of the last reports: four years of weeks, or seven months of days."""


def release_ages(period_days: int) -> range:
    """The release ages at which a figure may still be revised."""
    return range(REVISED_DAYS // period_days + 1)


def _released_by(rows: pd.DataFrame, role: str, days: pd.Series) -> pd.Series:
    """Each report's newest figure among the rows released up to their `days`."""
    return rows[rows[RELEASE] <= days].groupby(KEYS)[role].last()


def with_releases(
    frame: pd.DataFrame,
    history: CountHistory,
    roles: Collection[str],
    *,
    as_of: dt.date | None,
    last: dt.date,
    period_days: int,
) -> pd.DataFrame:
    """The frame, with each role's figures at every age, if the history has releases.

    Age 0 is as long after its date as the report of `last` is now, to the end of a period. So a release
    that comes a day later than usual has its usual age.
    """
    if RELEASE not in history.rows:
        return frame
    rows = history.published(as_of)
    rows = rows.assign(date=rows["date"] + pd.Timedelta(days=history.days_to_end))
    end, period = pd.Timestamp(last), pd.Timedelta(days=period_days)
    rows = rows[rows["date"].between(end - KEPT_REPORTS * period, end)]
    reports, columns = pd.MultiIndex.from_frame(frame[KEYS]), {}
    for role in roles:
        if role not in rows or (known := rows.dropna(subset=role)).empty:
            continue
        newest = known[RELEASE].max()
        # A figure that was differenced, summed into weeks or left out cannot be set against its releases.
        comparable = _released_by(known, role, newest).reindex(reports).to_numpy() == frame[role].to_numpy()
        wait = ((newest - end) // period + 1) * period - pd.Timedelta(days=1)
        for age in release_ages(period_days):
            figures = _released_by(known, role, known["date"] + wait + age * period).reindex(reports)
            reached = frame["date"].to_numpy() <= end - age * period
            columns[at_release_age(role, age)] = np.where(comparable & reached, figures, np.nan)
    return pd.concat([frame, pd.DataFrame(columns, frame.index)], axis=1)
