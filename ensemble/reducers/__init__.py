"""Summaries of an ensemble, as functions of xarray datasets that may be larger than memory."""

from surgecast.ensemble.reducers.arrays import (
    daily_quantiles,
    period_totals,
    probability_by_date,
    run_values,
    sum_regions,
)
from surgecast.ensemble.reducers.fitted import fit_results, rt_by_day
from surgecast.ensemble.reducers.observed import latest_observed
from surgecast.ensemble.reducers.outlook import Outlook, outlooks
from surgecast.ensemble.reducers.policies import PolicyChoice, choose_policy
from surgecast.ensemble.reducers.summaries import NOT_REACHED, paired_differences, summarize
from surgecast.ensemble.reducers.view import IncompleteError

__all__ = [
    "NOT_REACHED",
    "IncompleteError",
    "Outlook",
    "PolicyChoice",
    "choose_policy",
    "daily_quantiles",
    "fit_results",
    "latest_observed",
    "outlooks",
    "paired_differences",
    "period_totals",
    "probability_by_date",
    "rt_by_day",
    "run_values",
    "sum_regions",
    "summarize",
]
