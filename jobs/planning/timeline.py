"""The dates of a job."""

import datetime as dt
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import period_end
from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting import weeks
from surgecast.jobs.files.job import MAX_DAYS, Job
from surgecast.jobs.files.season import season_dates

_DAY = dt.timedelta(1)
# Older data add nothing to a forecast, and years of waves would use up a model's susceptible people.
_FORECAST_FIT_DAYS = {"daily": 56, "weekly": 84}


@dataclass(frozen=True)
class Timeline:
    first: dt.date  # the first simulated day, in the fit if there is one
    stored: dt.date  # the first day of the store's trajectories
    projected: dt.date  # the first day on which scenarios differ by default
    reported: dt.date  # the first day that totals, peaks and thresholds count
    last: dt.date  # the last day of the store's trajectories
    as_of: dt.date | None  # the last day whose data are used
    simulated: dt.date  # the last simulated day: a short forecast still needs the weeks that it blends

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.date_range(self.first, self.simulated)

    def day(self, date: dt.date) -> int:
        return (date - self.first).days


def _first_fitted(job: Job, counts: xr.Dataset, as_of: dt.date) -> dt.date:
    assert job.fit
    if job.fit.start_dates:
        return job.fit.start_dates[0]
    if job.start.date:
        return job.start.date
    first = counts.first_date - (counts.period_days - 1) * _DAY
    days = job.fit.days
    if days is None and job.fit.forecast_settings:
        days = _FORECAST_FIT_DAYS["daily" if counts.period_days == 1 else "weekly"]
    return max(first, as_of - (min(days, MAX_DAYS) - 1) * _DAY) if days else first


def _last_day(job: Job, projected: dt.date, as_of: dt.date | None) -> dt.date:
    if job.end or job.days or not job.season:
        return job.end or projected + ((job.days or 1) - 1) * _DAY
    _, last = season_dates(job.season, projected)
    return last + ((as_of or projected - _DAY) - last).days % 7 * _DAY


def timeline_of(job: Job, counts: xr.Dataset) -> Timeline:
    as_of = counts.as_of
    if job.fit and as_of:
        # The projection starts where a period ends, so that its weeks are the data's weeks.
        as_of = period_end(counts, as_of)
        first, projected = _first_fitted(job, counts, as_of), as_of + _DAY
        if max([first, *(job.fit.start_dates or ())]) >= as_of:
            raise ModelError(
                f"the fit starts on or after {as_of}, the last day of data; set --as-of", ("start",)
            )
    elif start := job.start.date or (as_of and as_of + _DAY):
        first = projected = start
    else:
        raise ModelError("give the first day as `date`, or give the job data", ("start",))
    last = _last_day(job, projected, as_of)
    if last < projected:
        raise ModelError(f"{last} is before the first projected day, {projected}", ("end",))
    if (last - first).days >= MAX_DAYS:
        raise ModelError(f"from {first} to {last} is over the limit of {MAX_DAYS:,} days", ("end",))
    stored = projected if job.filtered else first
    reported = job.report_from or projected
    if not stored <= reported <= last:
        raise ModelError(f"it must be between {stored} and {last}", ("report_from",))
    if (condition := job.start.keep_if) and not first <= condition.date <= last:
        raise ModelError(f"it must be between {first} and {last}", ("start", "keep_if", "date"))
    blended_days = 7 * weeks.blended_weeks((last - projected).days + 1)
    blended = projected + (blended_days - 1) * _DAY if job.fit and job.fit.forecast_settings else last
    return Timeline(first, stored, projected, reported, last, as_of, max(last, blended))
