"""A job's reports by whole weeks over the last years, and the season that it states or that they show."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import figures, marked, of_series
from surgecast.ensemble.forecasting.arrays import nanmean
from surgecast.ensemble.forecasting.revisions import revised_series
from surgecast.ensemble.reducers.reported_weeks import WeeklyReports, error_of_sum, sum_of_regions
from surgecast.jobs.files.season import season_dates
from surgecast.jobs.planning.basis import is_epidemic
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.planning.timeline import Timeline

_YEAR, _YEARS = 52, 6  # in weeks; how many are kept
# A week's revision error is never less than this, and is more for counts as small as the second. In
# FluSight's releases, it puts the final figure inside the 95% interval of 96% of the states' peaks of 2024-25
# that were four weeks old or more.
_LEAST_ERROR, _SMALL_COUNT = 0.015, 30
_SMOOTHING_WEEKS = 4  # the standard deviation of the window in which the year's lowest time is sought
_CHOOSING_DAYS = 182  # A run's season holds the middle of this many of its first days.


def past_weeks(diseases: Sequence[Disease], as_of: dt.date) -> pd.DatetimeIndex:
    """The last days of the weeks since the files begin. They do not depend on which regions are run."""
    known = (as_of - min(disease.counts.first_date for disease in diseases)).days // 7 + 1
    return pd.date_range(end=as_of, periods=min(max(known, 1), _YEARS * _YEAR + 1), freq="7D")


def _in_weeks(counts: xr.Dataset, values: np.ndarray, weeks: pd.DatetimeIndex) -> np.ndarray:
    """Values on the counts' [date, region] as [report of the week, region, week]."""
    steps = 7 // counts.period_days
    dates = pd.date_range(end=weeks[-1], periods=steps * len(weeks), freq=f"{counts.period_days}D")
    laid_out = pd.DataFrame(values, counts.indexes["date"]).reindex(dates).to_numpy()
    return laid_out.reshape(len(weeks), steps, -1).transpose(1, 2, 0)


def _reports(counts: xr.Dataset, name: str, weeks: pd.DatetimeIndex) -> np.ndarray:
    """A series `_in_weeks`. A fault that was left out stays out, but a break's rescaling is undone."""
    factors = np.nan_to_num(of_series(counts, name, "fault_factor"), nan=1)
    return _in_weeks(counts, figures(counts, name) / np.where(factors > 0, factors, np.nan), weeks)


def reports_by_week(
    disease: Disease, name: str, regions: pd.Index, weeks: pd.DatetimeIndex, *, flow: bool
) -> WeeklyReports:
    """On [region, week]: a flow's total or a head count's mean, as it is expected to end up."""
    counts = disease.corrected.counts if disease.corrected else disease.adjusted
    reports = _reports(counts, name, weeks)
    values = reports.sum(axis=0) if flow else nanmean(reports, axis=0)
    errors = 0 * values
    if name in revised_series(counts):
        recent = error_of_sum(reports, _in_weeks(counts, of_series(counts, name, "revision_error"), weeks))
        errors = np.maximum(recent, _LEAST_ERROR * np.sqrt(1 + _SMALL_COUNT / (values + 3)))
    at = counts.indexes["region"].get_indexer(regions)
    return WeeklyReports(*(np.where(at[:, None] < 0, np.nan, each[at]) for each in (values, errors)))


def unadjusted_by_week(
    disease: Disease, name: str, regions: pd.Index, weeks: pd.DatetimeIndex, *, flow: bool
) -> np.ndarray:
    """On [region, week]: the total or the mean of the file's own figures; NaN if any is missing."""
    counts = disease.counts.reindex(region=regions)
    reports = _in_weeks(counts, figures(counts, name), weeks)
    return reports.sum(axis=0) if flow else reports.mean(axis=0)


def _pooled(disease: Disease, weeks: pd.DatetimeIndex) -> np.ndarray:
    """The daily mean of the first fitted series in each week, over every region in the data."""
    if not (disease.corrected and (fitted := marked(pooled := disease.corrected.pooled, "fitted"))):
        return np.full(len(weeks), np.nan)
    means = nanmean(_reports(pooled, fitted[0], weeks), axis=0)
    days = pooled.period_days if fitted[0] in marked(pooled, "flow") else 1
    return sum_of_regions(means[np.isfinite(means).any(axis=1)]) / days


def _lowest_week(counts: np.ndarray) -> int:
    """How many weeks after the next one, from 0 to 51, weekly counts are usually at their lowest."""
    logs = np.r_[np.full(-len(counts) % _YEAR, np.nan), np.log1p(7 * counts)]
    usual = nanmean(logs.reshape(-1, _YEAR), axis=0)
    # A time of year at which nobody counts is the off season.
    usual = np.nan_to_num(usual - np.nanmin(usual))
    apart = np.abs(np.arange(_YEAR) - np.arange(_YEAR)[:, None])
    window = np.exp(-0.5 * (np.minimum(apart, _YEAR - apart) / _SMOOTHING_WEEKS) ** 2)
    return int((window * usual).sum(axis=1).round(9).argmin())


def season_of(diseases: Sequence[Disease], timeline: Timeline) -> tuple[dt.date, dt.date] | None:
    """The first and last day of the job's season, or else of the data's own if they have an earlier year."""
    if stated := diseases[0].job.season:
        return season_dates(stated, timeline.projected)
    if not (timeline.as_of and all(each.corrected for each in diseases) and any(map(is_epidemic, diseases))):
        return None
    weeks = past_weeks(diseases, timeline.as_of)
    counts = np.sum([_pooled(disease, weeks) for disease in diseases], axis=0)
    if not np.isfinite(counts[: -_YEAR + 1]).any():
        return None
    middle = min((timeline.last - timeline.as_of).days, _CHOOSING_DAYS) // 2
    start = middle - (middle - 7 * _lowest_week(counts)) % (7 * _YEAR)
    first = timeline.as_of + dt.timedelta(1 + start)
    return first, first + dt.timedelta(7 * _YEAR - 1)
