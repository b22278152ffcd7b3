"""Daily trajectories as the hubs count them: weeks from Sunday to Saturday, by hub location."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers import period_totals
from surgecast.ensemble.reducers.reported_days import observed_by_day
from surgecast.storage.exports.files import ExportError
from surgecast.storage.exports.hub_checks import listed

log = logging.getLogger("surgecast.export")

NATION = "US"
# FIPS codes of the 50 states and the District of Columbia.
_STATES = {f"{code:02}" for code in range(1, 57)} - {"03", "07", "14", "43", "52"}
_DAY = pd.Timedelta(days=1)


def weekly_paths(
    dataset: xr.Dataset,
    variable: str,
    saturdays: pd.DatetimeIndex,
    locations: Mapping[str, str],
    accepted: Sequence[str],
) -> dict[str, np.ndarray]:
    """Each accepted location's totals on (seed, week) for one scenario; NaN for a week that is not whole."""
    source = f"reported_{variable}" if f"reported_{variable}" in dataset else variable
    totals = period_totals(dataset, source, periods=[(end - 6 * _DAY, end) for end in saturdays])
    regions = [str(region) for region in dataset["region"].values if region in totals.indexes["region"]]
    simulated = totals.isel(scenario=0).sel(region=regions).values
    paths = dict(
        zip(regions, _completed(dataset.sel(region=regions), variable, saturdays, simulated), strict=True)
    )

    # The store's own sum stands for a state only if it is whole, and never for the nation: see below.
    total = dataset.attrs.get("total_region") or ""
    whole = len(regions) == dataset.sizes["region"]
    if (
        total not in paths
        and whole
        and locations.get(total, NATION) not in {NATION, *map(locations.get, regions)}
    ):
        paths[total] = np.sum(list(paths.values()), axis=0)

    found: dict[str, np.ndarray] = {}
    for region, values in paths.items():
        if (location := locations.get(region)) in found:
            raise ExportError(f"two regions of the store are the hub's location {location}; one is {region}")
        if location is not None and location in accepted:
            found[location] = values
    if not found:
        raise ExportError(
            f"none of the store's regions ({listed(regions)}) is one of the hub's locations "
            f"({listed(accepted)}); hubs take states, and --location REGION=CODE places any other region"
        )
    if others := [region for region in paths if locations.get(region) not in found]:
        log.warning("Left out regions that are not locations of this hub: %s", listed(others))
    if NATION in accepted and NATION not in found:
        if found.keys() >= _STATES:
            found[NATION] = np.sum([values for code, values in found.items() if len(code) == 2], axis=0)
        elif len(found) > len(_STATES) // 2:
            log.warning("No US total: the store lacks locations %s", listed(sorted(_STATES - found.keys())))
    _report_gaps(found, saturdays, dataset.indexes["date"], variable)
    return found


def _completed(
    dataset: xr.Dataset, variable: str, saturdays: pd.DatetimeIndex, simulated: np.ndarray
) -> np.ndarray:
    """The totals on (region, seed, week), with observations for the days before the store's first."""
    first, last = dataset.indexes["date"][[0, -1]]
    period = dataset.attrs.get("observed_period_days") or 1
    observed = dataset.get(f"observed_{variable}")
    if observed is not None and period == 1:
        observed = observed_by_day(dataset, variable)
    weeks = simulated.copy()
    for i, saturday in enumerate(saturdays):
        before = pd.date_range(saturday - 6 * _DAY, min(saturday, first - _DAY))
        if saturday > last or (len(before) and (observed is None or period not in (1, 7))):
            weeks[..., i] = np.nan
        elif len(before) and observed is not None:
            # A week's total cannot be split by day, so it replaces the simulated days too.
            days, rest = (before, simulated[..., i]) if period == 1 else ([saturday], 0)
            known = observed.reindex(observed_date=days).sum("observed_date", skipna=False).values
            weeks[..., i] = known[:, None] + rest
    return weeks


def _report_gaps(
    paths: Mapping[str, np.ndarray], saturdays: pd.DatetimeIndex, dates: pd.DatetimeIndex, variable: str
) -> None:
    gaps = defaultdict(list)
    for location, values in paths.items():
        for saturday in saturdays[np.isnan(values[0])]:
            gaps[saturday].append(location)
    for saturday in saturdays:
        week = f"the week ending {saturday:%Y-%m-%d}"
        if saturday > dates[-1]:
            log.warning("Left out %s: the store ends on %s", week, dates[-1].date())
        elif saturday in gaps:
            cause = f"the store starts on {dates[0].date()} and observed {variable} do not complete the week"
            log.warning("Left out %s for %s: %s", week, listed(gaps[saturday]), cause)
        if saturday < dates[0] and len(gaps[saturday]) < len(paths):
            log.info("Took %s from observed %s, with no spread", week, variable)
