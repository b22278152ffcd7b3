"""A head count's highest recent report, and the chance that the forecast goes above it."""

import datetime as dt
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from surgecast.ensemble.forecasting.arrays import without_faults
from surgecast.ensemble.reducers.driver import Measure, Runs, reduce_runs
from surgecast.ensemble.reducers.reported_days import observed_daily, period_days
from surgecast.ensemble.reducers.reported_weeks import has_weeks, unadjusted_name, weekly_name, weekly_reports
from surgecast.ensemble.reducers.view import StoreView

_RECENT_DAYS = 182


class RecentPeak(NamedTuple):
    """The highest report, the last day of its week, and the share of runs that go higher.

    If it `is_first` of the reports, there may have been more before. `latest` is the last report. It
    `is_adjusted` unless it is the figure that the file has.
    """

    size: float
    week: dt.date
    is_first: bool
    latest: float
    chance_of_higher: float
    is_adjusted: bool


def _reports(view: StoreView, variable: str, dates: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """Each region's reports on these dates; NaN for any that is missing or a fault."""
    period = period_days(view.dataset)
    if period == 7 and has_weeks(view, variable):
        return {region: each.values for region, each in weekly_reports(view, variable, dates).items()}
    found = observed_daily(view, variable, dates)
    return {region: without_faults(each) if period == 1 else each for region, each in found.items()}


def _as_made(view: StoreView, variable: str, region: str, day: pd.Timestamp) -> float:
    """The file's own figure for a day; NaN if the store does not have it."""
    for name in (f"observed_{variable}", unadjusted_name(variable), weekly_name(variable)):
        dates = view.dataset.indexes[view.dataset.variables[name].dims[-1]] if name in view.dataset else None
        if dates is not None and day in dates:
            return view.stored(name)[region][dates.get_loc(day)]
    return np.nan


def _chances_above(reports: dict[str, np.ndarray], peaks: Runs) -> dict[str, float]:
    """For each variable that has a report, the share of runs whose peak is above the highest."""
    known = {name: values for name, values in reports.items() if not np.isnan(values).all()}
    return {name: float(np.mean(peaks[name] > np.nanmax(values))) for name, values in known.items()}


def recent_peaks(view: StoreView, variables: Sequence[str]) -> dict[tuple[str, str, str], RecentPeak]:
    """By region, scenario and variable, where there are reports and the window follows straight on."""
    as_of, period = view.dates[view.window][0] - pd.Timedelta(days=1), period_days(view.dataset)
    if view.dataset.attrs.get("as_of") != f"{as_of:%Y-%m-%d}":
        return {}
    dates = pd.date_range(end=as_of, periods=_RECENT_DAYS // period, freq=f"{period}D")
    reports, found = {name: _reports(view, name, dates) for name in variables}, {}
    measures = [Measure(name, name, lambda paths, _: paths.max(axis=1)) for name in variables]
    for region, scenario, chances in reduce_runs(
        view, measures, lambda region: partial(_chances_above, {n: reports[n][region] for n in variables})
    ):
        for name, chance in chances.items():
            values = reports[name][region]
            known, size = np.flatnonzero(~np.isnan(values)), np.nanmax(values)
            highest = np.flatnonzero(values == size)[-1]
            day = dates[highest]
            week = day + pd.Timedelta(days=(as_of - day).days % 7)
            is_adjusted = round(size) != np.round(_as_made(view, name, region, day))
            found[region, scenario, name] = RecentPeak(
                size, week.date(), bool(highest == known[0]), values[known[-1]], chance, bool(is_adjusted)
            )
    return found
