"""Daily trajectories as the hubs count them: weeks from Sunday to Saturday, by hub location."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers import period_totals
from surgecast.ensemble.reducers.final_reports import as_reported, final_reports, in_each_run
from surgecast.ensemble.reducers.season import Peaks
from surgecast.storage.exports.files import ExportError
from surgecast.storage.exports.hub_checks import listed

log = logging.getLogger("surgecast.export")

NATION = "US"
# FIPS codes of the 50 states and the District of Columbia.
_STATES = {f"{code:02}" for code in range(1, 57)} - {"03", "07", "14", "43", "52"}
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Weeks:
    """One location's weekly totals.

    Attributes
    ----------
    regions : tuple of str
        The store's regions that make it up.
    population : float
        0 if the store has none.
    by_seed : dict
        For each horizon whose week is whole, the total of every seed.
    reported : dict
        For each horizon whose week comes from reports alone, its quantiles at `HUB_LEVELS`.
    is_sum_of_states : bool
        Whether this is the nation, made by adding up the states.
    peaks : Peaks, optional
        Every seed's peak in the season.
    position : int
        Its place among the file's locations, from 0.
    """

    regions: tuple[str, ...]
    population: float
    by_seed: dict[int, np.ndarray] = field(default_factory=dict)
    reported: dict[int, np.ndarray] = field(default_factory=dict)
    is_sum_of_states: bool = False
    peaks: Peaks | None = None
    position: int = 0


def weeks_by_location(
    dataset: xr.Dataset,
    variable: str,
    saturdays: Mapping[int, pd.Timestamp],
    locations: Mapping[str, str],
    accepted: Sequence[str],
) -> dict[str, Weeks]:
    """Each accepted location's totals for one scenario, in the weeks that end on each horizon's Saturday."""
    by_region = _weeks_by_region(dataset, variable, saturdays)
    regions = list(by_region)

    # The store's own sum stands for a state only if it is whole, and never for the nation, which is
    # summed below from all the states.
    total = dataset.attrs.get("total_region") or ""
    whole = len(regions) == dataset.sizes["region"]
    if (
        total not in by_region
        and whole
        and locations.get(total, NATION) not in {NATION, *map(locations.get, regions)}
    ):
        by_region[total] = _sum(list(by_region.values()))

    found: dict[str, Weeks] = {}
    for region, weeks in by_region.items():
        if (location := locations.get(region)) in found:
            raise ExportError(f"two regions of the store are the hub's location {location}; one is {region}")
        if location is not None and location in accepted:
            found[location] = weeks
    if not found:
        raise ExportError(
            f"none of the store's regions ({listed(regions)}) is one of the hub's locations "
            f"({listed(accepted)}); hubs take states, and --location REGION=CODE places any other region"
        )
    if others := [region for region in by_region if locations.get(region) not in found]:
        log.warning("Left out regions that are not locations of this hub: %s", listed(others))
    if NATION in accepted and NATION not in found:
        if found.keys() >= _STATES:
            states = [weeks for code, weeks in found.items() if len(code) == 2]
            found[NATION] = replace(_sum(states), is_sum_of_states=True)
        elif len(found) > len(_STATES) // 2:
            log.warning("No US total: the store lacks locations %s", listed(sorted(_STATES - found.keys())))
    _report_gaps(found, saturdays, dataset.indexes["date"], variable)
    return {code: replace(found[code], position=i) for i, code in enumerate(sorted(found))}


def _weeks_by_region(
    dataset: xr.Dataset, variable: str, saturdays: Mapping[int, pd.Timestamp]
) -> dict[str, Weeks]:
    """The totals of the regions that did not fail, with reports for the days before the store's first."""
    first, last = dataset.indexes["date"][[0, -1]]
    periods = [(first, first + 6 * _DAY), *((end - 6 * _DAY, end) for end in saturdays.values())]
    totals = period_totals(dataset, as_reported(dataset, variable), periods=periods).isel(scenario=0)
    regions = [str(region) for region in dataset["region"].values if region in totals.indexes["region"]]
    dataset, projected = dataset.sel(region=regions), totals.sel(region=regions).values
    reports = final_reports(dataset, variable)
    is_weekly = dataset.attrs.get("observed_period_days") == 7

    found = [Weeks((region,), people) for region, people in zip(regions, _populations(dataset), strict=True)]
    for period, (horizon, saturday) in enumerate(saturdays.items(), start=1):
        before = pd.date_range(saturday - 6 * _DAY, min(saturday, first - _DAY))
        if saturday > last:
            continue
        if before.empty:
            for i, weeks in enumerate(found):
                weeks.by_seed[horizon] = projected[i, :, period]
        elif reports is not None:
            days = [saturday] if is_weekly else before
            known = reports.reindex(observed_date=days).sum("observed_date", skipna=False).values
            for i in np.flatnonzero(~np.isnan(known).any(axis=1)).tolist():
                found[i].by_seed[horizon] = in_each_run(known[i], projected[i, :, 0])
                # A week's report cannot be split by day, so it replaces the projected days too.
                if is_weekly or saturday < first:
                    found[i].reported[horizon] = known[i]
                else:
                    found[i].by_seed[horizon] += projected[i, :, period]
    return dict(zip(regions, found, strict=True))


def _populations(dataset: xr.Dataset) -> np.ndarray:
    if "population" not in dataset:
        return np.zeros(dataset.sizes["region"])
    people = dataset["population"]
    return people.sum([axis for axis in people.dims if axis != "region"]).values


def _sum(parts: Sequence[Weeks]) -> Weeks:
    """The seed-by-seed sum, in the weeks that every part has."""
    horizons = [h for h in parts[0].by_seed if all(h in part.by_seed for part in parts)]
    people = [part.population for part in parts]
    return Weeks(
        regions=tuple(region for part in parts for region in part.regions),
        population=sum(people) if all(people) else 0,
        by_seed={h: np.sum([part.by_seed[h] for part in parts], axis=0) for h in horizons},
    )


def _report_gaps(
    found: Mapping[str, Weeks], saturdays: Mapping[int, pd.Timestamp], dates: pd.DatetimeIndex, variable: str
) -> None:
    for horizon, saturday in saturdays.items():
        week = f"the week ending {saturday:%Y-%m-%d}"
        lacking = [code for code, weeks in found.items() if horizon not in weeks.by_seed]
        if saturday > dates[-1]:
            log.warning("Left out %s: the store ends on %s", week, dates[-1].date())
        elif lacking:
            cause = f"the store starts on {dates[0].date()} and observed {variable} do not complete the week"
            log.warning("Left out %s for %s: %s", week, listed(lacking), cause)
        if saturday < dates[0] and len(lacking) < len(found):
            spreads = [np.ptp(weeks.by_seed[horizon]) for code, weeks in found.items() if code not in lacking]
            how = "with the revisions that the store expects" if any(spreads) else "with no spread"
            log.info("Took %s from observed %s, %s", week, variable, how)
