"""A head count's highest recent report, and the chance that the forecast goes above it."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from surgecast.ensemble.forecasting.arrays import without_faults
from surgecast.ensemble.reducers.driver import Measure, measure_runs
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


def _reports(view: StoreView, variable: str, as_of: pd.Timestamp) -> dict[str, pd.Series]:
    """Each region's recent reports, without any that is a slip."""
    period = period_days(view.dataset)
    dates = pd.date_range(end=as_of, periods=_RECENT_DAYS // period, freq=f"{period}D")
    if period == 7 and has_weeks(view, variable):
        found = {region: each.values for region, each in weekly_reports(view, variable, dates).items()}
    else:
        found = observed_daily(view, variable, dates)
        found = {region: without_faults(each) if period == 1 else each for region, each in found.items()}
    return {region: pd.Series(values, dates).dropna() for region, values in found.items()}


def _as_made(view: StoreView, variable: str, region: str, day: pd.Timestamp) -> float:
    """The file's own figure for a day; NaN if the store does not have it."""
    for name in (f"observed_{variable}", unadjusted_name(variable), weekly_name(variable)):
        dates = view.dataset.indexes[view.dataset.variables[name].dims[-1]] if name in view.dataset else None
        if dates is not None and day in dates:
            return view.stored(name)[region][dates.get_loc(day)]
    return np.nan


def recent_peaks(view: StoreView, variables: Sequence[str]) -> dict[tuple[str, str, str], RecentPeak]:
    """By region, scenario and variable, where there are reports and the window follows straight on."""
    as_of = view.dates[view.window][0] - pd.Timedelta(days=1)
    if view.dataset.attrs.get("as_of") != f"{as_of:%Y-%m-%d}":
        return {}
    reports, found = {name: _reports(view, name, as_of) for name in variables}, {}
    measures = [Measure(name, name, lambda paths, _: paths.max(axis=1)) for name in variables]
    for region, scenario, runs in measure_runs(view, measures):
        for name, highest in runs.items():
            if (known := reports[name][region]).empty:
                continue
            size, day = known.max(), known[::-1].idxmax()
            week = day + pd.Timedelta(days=(as_of - day).days % 7)
            is_first, chance = day == known.index[0], float(np.mean(highest > size))
            is_adjusted = round(size) != np.round(_as_made(view, name, region, day))
            found[region, scenario, name] = RecentPeak(
                size, week.date(), is_first, known.iloc[-1], chance, bool(is_adjusted)
            )
    return found
