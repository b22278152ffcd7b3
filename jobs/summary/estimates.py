"""A fit's parameters with their intervals, a row for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.reducers.fitted import with_region_axis
from surgecast.jobs.summary.results import Results
from surgecast.jobs.summary.table import Table, of_text

_COLUMNS = {
    "estimate": "estimate",
    "estimate_lower": "lower",
    "estimate_upper": "upper",
    **{name: name for name in ("r_hat", "ess_bulk", "ess_tail", "profile_lower", "profile_upper")},
}


def read_parameters(fit: xr.Dataset, regions: Sequence[str]) -> xr.Dataset:
    """All that a fit has by parameter for these regions, in memory. It is NaN for a sum of regions."""
    names = [name for name, array in fit.data_vars.items() if "parameter" in array.dims]
    return with_region_axis(fit[names]).reindex(region=list(regions)).compute()


def estimates_frame(fit: xr.Dataset) -> pd.DataFrame:
    """`region`, `parameter`, `estimate`, and whichever intervals and measures of mixing the fit has."""
    small = with_region_axis(fit[[name for name in _COLUMNS if name in fit]])
    frame = small.to_dataframe(["region", "parameter"]).rename(columns=_COLUMNS)
    return frame.dropna(subset="estimate").reset_index()


def has_intervals(fit: xr.Dataset | None) -> bool:
    """Whether there is a posterior or a profile."""
    return fit is not None and ("draws" in fit or "profile_cutoff" in fit)


def interval_title(fit: xr.Dataset) -> str:
    if "draws" not in fit:
        return "Fitted parameters, with 95% intervals from their profile likelihoods"
    chains, draws = fit.sizes["chain"], fit.sizes["draw"]
    return f"Fitted parameters: posterior median and 95% interval, from {chains} chains of {draws:,} draws"


def _profile_words(row: Any, values: np.ndarray) -> str:
    if np.isnan(values).all():
        return "-"
    lower = f"{row.profile_lower:.3g}" if np.isfinite(row.profile_lower) else f"under {values[0]:.3g}"
    upper = f"{row.profile_upper:.3g}" if np.isfinite(row.profile_upper) else f"over {values[-1]:.3g}"
    return f"{lower} to {upper}"


def interval_table(results: Results, fit: xr.Dataset) -> Table:
    """For what `read_parameters` gave, from a fit that `has_intervals`. One region is not named."""
    sampled, profiles = "draws" in fit, fit.get("profile_values")
    header, rows = ["Region", "Parameter", "Median" if sampled else "Estimate"], []
    if sampled:
        header += ["95% interval", "R-hat", "Effective draws"]
    if profiles is not None:
        header.append("By profile")
    for row in estimates_frame(fit).itertuples():
        cells = [results.short_name(row.region), row.parameter, f"{row.estimate:.4g}"]
        if sampled:
            least = min(row.ess_bulk, row.ess_tail)
            cells += [f"{row.lower:.3g} to {row.upper:.3g}", f"{row.r_hat:.3f}", f"{least:,.0f}"]
        if profiles is not None:
            cells.append(_profile_words(row, profiles.sel(region=row.region, parameter=row.parameter).values))
        rows.append(cells)
    if fit.sizes["region"] == 1:
        return of_text(header[1:], [row[1:] for row in rows])
    return of_text(header, rows, keys=2)
