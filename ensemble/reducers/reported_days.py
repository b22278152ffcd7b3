"""A store's reports, each a count over a span of days, as a figure for every day."""

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers.trailing import spread_over_days
from surgecast.ensemble.reducers.view import StoreView

DAYS_EARLY = "counted_days_before"
"""The attribute that says how many days before its date a weekly head count was taken."""


def adjusted_name(variable: str) -> str:
    """Where a store keeps reports as if the usual hospitals had made them, if that changes any."""
    return f"adjusted_{variable}"


def spans_name(variable: str) -> str:
    """Where a store keeps the spans of a flow's reports, if they are not all its `observed_period_days`."""
    return f"observed_days_of_{variable}"


def expected_name(variable: str) -> str:
    """Where a store keeps the quantiles of what the last reports will finally be, if they are revised."""
    return f"expected_{variable}"


def is_rescaled(variable: str) -> bool:
    """Whether a run scales a variable's reports to its own usual beds, as it does the beds in use."""
    return variable.endswith("beds_in_use")


def period_days(dataset: xr.Dataset) -> int:
    """The usual number of days between a store's reports."""
    return dataset.attrs.get("observed_period_days") or 1


def observed_spans(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """The days that each report covers, on (region, observed_date); NaN where there is none."""
    if spans_name(variable) in dataset:
        return dataset[spans_name(variable)].compute()
    is_flow = variable in dataset and dataset[variable].attrs.get("kind") == "flow"
    period = period_days(dataset) if is_flow else 1
    return xr.where(dataset[f"observed_{variable}"].compute().notnull(), period, np.nan)


def observed_by_day(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """The reports on (region, observed_date), with each total shared among the days that it covers.

    They are the adjusted ones if there are any, since those are what runs and levels are comparable with.
    """
    reports = dataset.get(adjusted_name(variable), dataset[f"observed_{variable}"]).compute()
    spans = observed_spans(dataset, variable)
    longest = int(np.nanmax(spans.values, initial=1))
    known = reports.indexes["observed_date"]
    days = pd.date_range(known.min() - pd.Timedelta(days=longest - 1), known.max())
    reports, spans = (a.reindex(observed_date=days).transpose(..., "observed_date") for a in (reports, spans))
    return reports.copy(data=spread_over_days(reports.values, spans.values))


def observed_daily(view: StoreView, variable: str, dates: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """Each region's observations on these days, NaN where there is none."""
    if dates.empty or f"observed_{variable}" not in view.dataset:
        return dict.fromkeys(view.labels, np.full(len(dates), np.nan))
    return view.by_region(observed_by_day(view.dataset, variable).reindex(observed_date=dates))
