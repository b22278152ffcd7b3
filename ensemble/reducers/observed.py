"""Where the observed data stand against the thresholds."""

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers.quantities import crossings
from surgecast.ensemble.reducers.reported_days import observed_daily, period_days
from surgecast.ensemble.reducers.trailing import trailing_mean
from surgecast.ensemble.reducers.view import StoreView

# A report older than this, or than two reporting periods, says too little about today.
_STALE_DAYS = 7


def latest_observed(dataset: xr.Dataset) -> pd.DataFrame:
    """Each threshold's latest reported value, and whether it is already above the level.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, or a selection from one.

    Returns
    -------
    pandas.DataFrame
        Columns region, threshold, date, value, level and above. The value is the trailing mean up to that
        date if the threshold has one, and otherwise that date's report. A region has no row for a threshold
        if it has no level, or no data in the last 7 days (or the last two reporting periods, if that is
        longer).

    Examples
    --------
    >>> from surgecast.ensemble.reducers import latest_observed
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> latest = latest_observed(store)
    >>> latest.loc[latest["region"] == "O", ["threshold", "value", "level", "above"]].round()
               threshold  value  level  above
    0            stage-4   53.0   32.0   True
    2       icu-capacity  129.0  160.0  False
    4  hospital-capacity  342.0  928.0  False
    """
    view = StoreView(dataset)
    described = {threshold["name"]: threshold for threshold in dataset.attrs.get("thresholds") or []}
    reach = max(_STALE_DAYS, 2 * period_days(dataset))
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
            level = float(levels[region])
            if len(known) and np.isfinite(level):
                value = means[known[-1]]
                rows.append([region, crossing.name, dates[-reach:][known[-1]], value, level, value > level])
    return pd.DataFrame(rows, columns=["region", "threshold", "date", "value", "level", "above"])
