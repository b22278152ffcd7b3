"""Says so wherever a figure that stands for reports is not the agency's own."""

import xarray as xr

from surgecast.ensemble.reducers.reported_days import adjusted_name, is_rescaled
from surgecast.ensemble.reducers.reported_weeks import error_name
from surgecast.ensemble.reducers.view import StoreView
from surgecast.jobs.wording import in_words


def adjustment(dataset: xr.Dataset, variable: str, *, weekly: bool = False) -> str:
    """A sentence on how the reports that `observed_daily` gives are adjusted; nothing if they are as made.

    With `weekly` it is of `weekly_reports`, which also fill in what a sum lacks.
    """
    if is_rescaled(variable):
        return "Reports are adjusted: they are the reported share of beds in use, times the usual beds."
    causes = ["the number of hospitals reporting"] * (adjusted_name(variable) in dataset)
    if weekly:
        causes += ["expected revisions"] * (error_name(variable) in dataset)
        is_a_sum = StoreView(dataset).total or "disease" in dataset.dims
        causes += ["any part of a sum that is missing"] * bool(is_a_sum)
    return f"Reports are adjusted for {in_words(causes)}." if causes else ""
