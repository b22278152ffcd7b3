"""An earlier store's forecast beside what a later store says was reported."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.models.names import REPORTED_PREFIX
from surgecast.ensemble.reducers.driver import Measure, measure_runs
from surgecast.ensemble.reducers.reported_days import DAYS_EARLY, observed_spans, period_days
from surgecast.ensemble.reducers.statistics import BOUNDS, interval_levels, quantiles
from surgecast.ensemble.reducers.view import StoreView

COLUMNS = ["region", "variable", "made", "date", *BOUNDS, "reported"]


def _as_reported(ends: np.ndarray, days: int, paths: np.ndarray, _: str) -> np.ndarray:
    """Runs on [seed, day] as their totals over the days up to each end."""
    return sum(paths[:, ends - back] for back in range(days))  # type: ignore[return-value]


def hindsight(earlier: xr.Dataset, later: xr.Dataset, *, interval: float = 80) -> pd.DataFrame:
    """The first scenario's forecast of each report that has come since.

    Returns
    -------
    pandas.DataFrame
        Columns region, variable, made (the earlier store's last day of data), date (the report's), median,
        lower, upper and reported. The sum of all regions is included if both stores have the same ones.
    """
    then, now, made = StoreView(earlier), StoreView(later), pd.Timestamp(earlier.attrs["as_of"])
    regions = set(then.labels if then.regions == now.regions else then.regions) & set(now.labels)
    ahead = then.dates[then.dates > made]
    measures, reports = [], {}
    for name in [*now.outputs("count"), *now.outputs("flow")]:
        if name not in earlier or f"observed_{name}" not in later or ahead.empty:
            continue
        days = period_days(later) if later[name].attrs["kind"] == "flow" else 1
        # Reports of another length, such as a weekend's total, have no forecast to compare with.
        observed = now.dataset[f"observed_{name}"].where(observed_spans(now.dataset, name) == days)
        early = pd.Timedelta(days=now.dataset[f"observed_{name}"].attrs.get(DAYS_EARLY, 0))
        dates = observed.dropna("observed_date", how="all").indexes["observed_date"]
        dates = dates[(dates - early).isin(ahead[days - 1 :])]
        if len(dates):
            reports[name] = dates, now.by_region(observed.sel(observed_date=dates))
            variable = REPORTED_PREFIX + name if REPORTED_PREFIX + name in earlier else name
            ends = then.dates.get_indexer(dates - early)
            of = partial(_as_reported, ends, days)
            measures.append(Measure(name, variable, of, all_days=True, regions=regions, width=len(ends)))

    rows = []
    for region, _, runs in measure_runs(then, measures, then.scenarios[:1]):
        for name, values in runs.items():
            dates, reported = reports[name]
            bounds = quantiles(values, interval_levels(interval))
            rows += [[region, name, made, *row] for row in zip(dates, *bounds, reported[region], strict=True)]
    return pd.DataFrame(rows, columns=COLUMNS).dropna(ignore_index=True)
