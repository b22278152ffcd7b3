"""Where the observed data stand against the thresholds."""

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers.reported_days import observed_daily, period_days
from surgecast.ensemble.reducers.trailing import trailing_mean, trailing_minimum
from surgecast.ensemble.reducers.view import StoreView
from surgecast.ensemble.reducers.watching import watches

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
        longer). A threshold that requires several days running is above only after that many.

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
    reach = max(_STALE_DAYS, 2 * period_days(dataset))
    rows = []
    for watch in watches(view):
        if f"observed_{watch.variable}" not in dataset:
            continue
        last = dataset.attrs.get("as_of") or dataset["observed_date"].values.max()
        # The longer span leaves room for a report before the first of the days running.
        dates = pd.date_range(end=last, periods=2 * reach + watch.mean_days + watch.days_running)
        reports = observed_daily(view, watch.variable, dates)
        for region, level in watch.levels.items():
            means = trailing_mean(reports[region], watch.mean_days)
            if len(known := np.flatnonzero(np.isfinite(means[-reach:]))):
                day = known[-1] - reach
                above = trailing_minimum(means, watch.days_running)[day] > level
                rows.append([region, watch.name, dates[day], means[day], level, above])
    return pd.DataFrame(rows, columns=["region", "threshold", "date", "value", "level", "above"])
