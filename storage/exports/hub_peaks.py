"""FluSight's peak targets: each run's highest week among those that the hub lists for the season."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers.final_reports import as_reported
from surgecast.ensemble.reducers.reported_weeks import has_weeks, weekly_reports
from surgecast.ensemble.reducers.season import forecast_weeks, origin_of, season_peaks
from surgecast.ensemble.reducers.view import StoreView
from surgecast.storage.exports.files import ExportError
from surgecast.storage.exports.hub_checks import listed
from surgecast.storage.exports.hub_weeks import Weeks

log = logging.getLogger("surgecast.export")

_REMEDY = "run `flu-season`, which forecasts to the end of May"
_MONTHS_BEFORE_SEASON = 6  # A season's year runs from July to June.


def check_season(dataset: xr.Dataset, variable: str, season: pd.DatetimeIndex) -> None:
    """Refuse a store that cannot give the peak of the weeks that end on these Saturdays."""
    view = StoreView(dataset)
    view.require(variable)
    origin, last = origin_of(view), view.dates[-1]
    if _year(origin) != _year(season[0]):
        raise ExportError(
            f"the hub lists the weeks of {_year(season[0])}, and the store is of {_year(origin)}; "
            "use that season's tasks.json"
        )
    if last < season[-1]:
        raise ExportError(
            f"the store ends on {last.date()}, before the season's last week ends on {season[-1].date()}; "
            + _REMEDY
        )
    if not has_weeks(view, variable):
        raise ExportError(f"the store does not keep the season's reported {variable} by week; {_REMEDY}")
    if origin.weekday() != season[0].weekday():
        raise ExportError(
            f"the store's weeks end on {origin:%A}s, as its data do, and the hub's on {season[0]:%A}s; "
            f"run with --as-of a {season[0]:%A}"
        )


def with_peaks(
    found: Mapping[str, Weeks], dataset: xr.Dataset, variable: str, season: pd.DatetimeIndex
) -> dict[str, Weeks]:
    """The locations with their peaks in one scenario. A sum's peak is that of its regions' summed weeks."""
    dataset = dataset.assign({variable: dataset[as_reported(dataset, variable)]})
    result, gaps, long_gaps = dict(found), [], []
    for code, weeks in found.items():
        # The last of a view's labels is the sum of its regions, even if there is only one.
        own = dataset.sel(region=list(weeks.regions))
        view = StoreView(own.assign_attrs(total_region=f"the sum for {code}", regions_in_total=0))
        reports = weekly_reports(view, variable, season)[view.labels[-1]]
        missing = np.isnan(reports.values) & ~season.isin(forecast_weeks(view, season))
        # One week is seldom far above both its neighbours, but a longer gap may hide the peak.
        if (missing[1:] & missing[:-1]).any():
            long_gaps.append(code)
            continue
        if missing.any():
            gaps.append(code)
        *_, (_, _, peaks) = season_peaks(view, [variable], season[0], season[-1])
        result[code] = replace(weeks, peaks=peaks.get(variable))
    if long_gaps:
        cause = f"the season from {season[0].date()} has two weeks in a row without reported {variable}"
        log.warning("Left out the peak for %s: %s", listed(long_gaps), cause)
    if gaps:
        log.warning("The peak for %s passes over a week without reported %s", listed(gaps), variable)
    return result


def _year(day: pd.Timestamp) -> str:
    """The season that a day belongs to, such as 2025-26."""
    first = (day - pd.DateOffset(months=_MONTHS_BEFORE_SEASON)).year
    return f"{first}-{(first + 1) % 100:02}"
