"""Where the observed data stand against the thresholds."""

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers.quantities import crossings
from surgecast.ensemble.reducers.reported_days import observed_daily
from surgecast.ensemble.reducers.trailing import trailing_mean
from surgecast.ensemble.reducers.view import StoreView

# A report older than this, or than two reporting periods, says too little about today.
_STALE_DAYS = 7


def latest_observed(dataset: xr.Dataset) -> pd.DataFrame:
    """Each threshold's quantity on the latest day that the data give it, and whether it is already above.

    Returns
    -------
    pandas.DataFrame
        Columns region, threshold, date, value, level, above. The value is the threshold's trailing mean,
        where it has one. A region has no row without a level, or without data in the last week (or the last
        two reporting periods, if that is longer).
    """
    view = StoreView(dataset)
    described = {threshold["name"]: threshold for threshold in dataset.attrs.get("thresholds") or []}
    reach = max(_STALE_DAYS, 2 * (dataset.attrs.get("observed_period_days") or 1))
    rows = []
    for crossing in crossings(view):
        if f"observed_{crossing.variable}" not in dataset:
            continue
        days = described[crossing.name].get("mean_days") or 1
        last = dataset.attrs.get("as_of") or dataset["observed_date"].values.max()
        dates = pd.date_range(end=last, periods=reach + days - 1)
        levels = view.by_region(view.dataset["threshold_level"].sel(threshold=crossing.name))
        for region, values in observed_daily(view, crossing.variable, dates).items():
            means = trailing_mean(values, days)
            known = np.flatnonzero(np.isfinite(means))
            if len(known) and np.isfinite(level := float(levels[region])):
                value = means[known[-1]]
                rows.append([region, crossing.name, dates[-reach:][known[-1]], value, level, value > level])
    return pd.DataFrame(rows, columns=["region", "threshold", "date", "value", "level", "above"])
