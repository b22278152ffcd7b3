"""Arrays as the Dataset of counts that a forecast's methods take."""

import datetime as dt

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import VISITS, by_period, validated


def counts_of(series, last, period_days=1, *, released=None, visits=None):
    """Each series on [report, region], ending on `last`. `released` is for admissions."""
    reports, regions = next(iter(series.values())).shape
    every = series | ({} if visits is None else {VISITS: visits})
    dates = pd.date_range(end=last, periods=max(map(len, every.values())), freq=f"{period_days}D")
    values = np.full((len(every), len(dates), regions), np.nan)
    for row, own in zip(values, every.values(), strict=True):
        row[-len(own) :] = own
    first = last - dt.timedelta((reports - 1) * period_days)
    axes = "series", "date", "region"
    counts = xr.Dataset(
        {"value": (axes, values), "ends": (axes, np.ones_like(values))},
        {"series": list(every), "date": dates, "region": list(map(str, range(regions)))},
        {"period_days": period_days, "days_early": 0, "first_date": first, "as_of": last, "last_date": last},
    )
    if released is not None:
        counts["released"] = ("released_series", "lag", "recent_date", "region"), released[None]
        counts = counts.assign_coords(released_series=["admissions"])
    return validated(by_period(counts, list(series), ["admissions"]))
