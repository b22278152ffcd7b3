"""An earlier store's forecast beside what a later store says was reported."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers.basis import is_left_out
from surgecast.ensemble.reducers.driver import Measure, measure_runs
from surgecast.ensemble.reducers.final_reports import as_reported
from surgecast.ensemble.reducers.needs import diseases_in
from surgecast.ensemble.reducers.reported_days import DAYS_EARLY, is_rescaled, observed_spans, period_days
from surgecast.ensemble.reducers.statistics import BOUNDS, interval_levels, quantiles
from surgecast.ensemble.reducers.view import StoreView

COLUMNS = ["region", "scenario", "variable", "made", "date", *BOUNDS, "reported"]


def _totals(ends: np.ndarray, days: int, paths: np.ndarray, _: str) -> np.ndarray:
    """Runs on [seed, day] as their totals over the days up to each end."""
    return sum(paths[:, ends - back] for back in range(days))  # type: ignore[return-value]


def hindsight(earlier: xr.Dataset, later: xr.Dataset, *, interval: float = 80) -> pd.DataFrame:
    """The forecast of each report that has come since, in every scenario that both stores have.

    Returns
    -------
    pandas.DataFrame
        Columns region, scenario, variable, made (the earlier store's last day of data), date (the report's),
        median, lower, upper and reported. The sum of all regions is included if both stores have the same
        ones. There are no rows if the earlier store has no data, or other diseases.
    """
    if not earlier.attrs.get("as_of") or diseases_in(earlier).keys() != diseases_in(later).keys():
        return pd.DataFrame(columns=COLUMNS)
    then, now, made = StoreView(earlier), StoreView(later), pd.Timestamp(earlier.attrs["as_of"])
    same = set(then.regions) == set(now.regions)
    regions = set(then.labels) & set(now.labels) if same else set(then.regions) & set(now.regions)
    ahead = then.dates[then.dates > made]
    measures, reports = [], {}
    for name in [*now.outputs("count"), *now.outputs("flow")]:
        if name not in earlier or f"observed_{name}" not in later or ahead.empty or is_rescaled(name):
            continue
        own = {region for region in regions if not is_left_out(earlier, name, region)}
        days = period_days(later) if later[name].attrs["kind"] == "flow" else 1
        # Reports of another length, such as a weekend's total, have no forecast to compare with.
        observed = now.dataset[f"observed_{name}"].where(observed_spans(now.dataset, name) == days)
        early = pd.Timedelta(days=now.dataset[f"observed_{name}"].attrs.get(DAYS_EARLY, 0))
        dates = observed.dropna("observed_date", how="all").indexes["observed_date"]
        dates = dates[(dates - early).isin(ahead[days - 1 :])]
        if len(dates):
            reports[name] = dates, now.by_region(observed.sel(observed_date=dates))
            variable = as_reported(earlier, name)
            ends = then.dates.get_indexer(dates - early)
            of = partial(_totals, ends, days)
            measures.append(Measure(name, variable, of, all_days=True, regions=own, width=len(ends)))

    rows = []
    scenarios = [name for name in then.scenarios if name in now.scenarios]
    for region, scenario, runs in measure_runs(then, measures, scenarios):
        for name, values in runs.items():
            dates, reported = reports[name]
            bounds = quantiles(values, interval_levels(interval))
            rows += [
                [region, scenario, name, made, *row]
                for row in zip(dates, *bounds, reported[region], strict=True)
            ]
    return pd.DataFrame(rows, columns=COLUMNS).dropna(ignore_index=True)
