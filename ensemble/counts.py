"""The Dataset of counts, which the filter, the other methods, the thresholds and the store all read.

It is plain xarray, with nothing after the day of the run. `surgecast.regions.counts` builds it.
"""

import datetime as dt
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr


class Declared(NamedTuple):
    axes: tuple[str, ...]
    meaning: str


_AXES = ("series", "date", "region")
_BY_AGE = ("age", "banded_series", "date", "region")

VARIABLES = {
    "value": Declared(
        _AXES,
        "People, for the period that ends on the date; NaN where there is no report. In daily data, a total "
        "over several days is shared evenly among them. A negative figure is an agency's correction.",
    ),
    "ends": Declared(_AXES, "0 on a day whose figure is a share of a total that ends later."),
    "value_by_age": Declared(
        _BY_AGE,
        "`value` for each age band: of a forecast's admissions, and of the series that are fitted by age. It "
        "stays as reported when `value` is adjusted for missing hospitals.",
    ),
    "ends_by_age": Declared(_BY_AGE, "`ends` for each age band."),
    "released": Declared(
        ("released_series", "lag", "recent_date", "region"),
        "The last reports as they stood `lag` periods after they were first due, if releases are known.",
    ),
    "revision_factor": Declared(_AXES, "What a report that may still be revised has been multiplied by."),
    "fault_factor": Declared(
        _AXES, "What a report from before a break has been multiplied by; NaN if left out."
    ),
    "revision_error": Declared(_AXES, "The mean size of the error in the log of that corrected report."),
}
ATTRIBUTES = {
    "period_days": "1 for daily data, and 7 if flows are weekly totals.",
    "days_early": "How many days before its date a weekly head count was taken.",
    "first_date": "The end of the first period with any count, in any region of the files.",
    "as_of": "The last day whose data are used.",
    "last_date": "The last day with any count in the files, even if that is after `as_of`.",
}

VISITS = "emergency_share"
"""The series of the share of emergency visits that are for the disease."""


def validated(counts: xr.Dataset) -> xr.Dataset:
    """The counts, once they are seen to be as declared."""
    for name, array in counts.data_vars.items():
        assert array.dims == VARIABLES[str(name)].axes, f"{name} is on {array.dims}"
    assert {"value", "ends"} <= set(counts) and counts.attrs.keys() == ATTRIBUTES.keys()
    return counts


def period_end(counts: xr.Dataset, day: dt.date) -> dt.date:
    """The last day up to this one on which a period ends."""
    return day - dt.timedelta((day - counts.first_date).days % counts.period_days)


def _on_dates(counts: xr.Dataset, values: np.ndarray, dates: pd.DatetimeIndex | None) -> np.ndarray:
    if dates is None:
        return values
    # A date that the counts lack has the position -1.
    return np.concatenate([values, values[:1] * np.nan])[counts.indexes["date"].get_indexer(dates)]


def of_series(counts: xr.Dataset, name: str, variable: str = "value") -> np.ndarray:
    """One series of a variable on [date, region], even for one region; NaN if the counts lack it."""
    series = counts.variables["series"].values.tolist()
    shape = counts.sizes["date"], counts.sizes.get("region", 1)
    if name not in series or variable not in counts:
        return np.full(shape, np.nan)
    return counts.variables[variable].values[series.index(name)].reshape(shape)


def figures(counts: xr.Dataset, name: str, dates: pd.DatetimeIndex | None = None) -> np.ndarray:
    """A series' figure for the period that ends on each date, on [date, region]. A correction is no count."""
    values = of_series(counts, name)
    return _on_dates(counts, np.where(values >= 0, values, np.nan), dates)


def reports(
    counts: xr.Dataset, name: str, dates: pd.DatetimeIndex | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each report as it was made, on its last day, and the days that it covers; NaN between reports."""
    totals = figures(counts, name)
    days = np.where(np.isfinite(totals), float(counts.period_days), np.nan)
    goes_on = (of_series(counts, name, "ends") == 0) & np.isfinite(totals)
    for day in np.flatnonzero(goes_on[:-1].any(axis=1)):
        totals[day + 1, goes_on[day]] += totals[day, goes_on[day]]
        days[day + 1, goes_on[day]] += days[day, goes_on[day]]
    totals = np.where(days > counts.period_days, totals.round(6), totals)
    totals[goes_on] = days[goes_on] = np.nan
    return _on_dates(counts, totals, dates), _on_dates(counts, days, dates)


def age_band(counts: xr.Dataset, age: str) -> xr.Dataset:
    """One band's counts alone."""
    band = counts[["value_by_age", "ends_by_age"]].sel(age=age, drop=True)
    return band.rename(value_by_age="value", ends_by_age="ends", banded_series="series")


def by_period(counts: xr.Dataset, fitted: Sequence[str], flows: Collection[str]) -> xr.Dataset:
    """The counts as a forecast takes them: a date for each period, and no negative figures.

    The `fitted` series come first. The coordinates `fitted` and `flow` say which series are which.
    Not even `last_date` tells of anything after the origin.
    """
    last, dates = period_end(counts, counts.as_of), counts.indexes["date"]
    periods = (last - min(dates[0].date(), counts.first_date)).days // counts.period_days + 1
    series = list(dict.fromkeys([*fitted, *counts.indexes["series"]]))
    spaced = counts.drop_dims(["age", "banded_series"], errors="ignore").reindex(
        date=pd.date_range(end=last, periods=periods, freq=f"{counts.period_days}D"),
        series=pd.Index(series, object),
    )
    kinds = {"fitted": ("series", np.isin(series, fitted)), "flow": ("series", np.isin(series, list(flows)))}
    return (
        spaced.where(spaced >= 0).assign_coords(kinds).assign_attrs(counts.attrs, as_of=last, last_date=last)
    )


def since_first_date(counts: xr.Dataset) -> slice:
    """The dates of `by_period` from the first count on. Emergency visits often start years earlier."""
    attrs = counts.attrs  # `counts.as_of` would search every variable first, for each region and method.
    return slice(-((attrs["as_of"] - attrs["first_date"]).days // attrs["period_days"] + 1), None)


def marked(counts: xr.Dataset, coordinate: str) -> list[str]:
    """The series for which a coordinate, such as `flow`, is true."""
    return counts.variables["series"].values[counts.variables[coordinate].values].tolist()


def fitted_series(counts: xr.Dataset) -> dict[str, np.ndarray]:
    """Each fitted series of `by_period` on [report, region]."""
    dates = since_first_date(counts)
    return {name: of_series(counts, name)[dates] for name in marked(counts, "fitted")}


def releases_of(counts: xr.Dataset, name: str) -> np.ndarray | None:
    """A series' `released` on [lag, report, region], if its releases are known."""
    if name not in counts.indexes.get("released_series", ()):
        return None
    released = counts.variables["released"].values[counts.indexes["released_series"].get_loc(name)]
    return released.reshape(*released.shape[:2], counts.sizes.get("region", 1))
