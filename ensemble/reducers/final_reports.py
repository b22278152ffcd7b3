"""The part of a week that is already reported, as it is expected to stand after revisions."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from surgecast.ensemble.models.names import REPORTED_PREFIX
from surgecast.ensemble.reducers.reported_days import expected_name, observed_by_day, period_days, spans_name
from surgecast.ensemble.scores import HUB_LEVELS

# A week that is revised upwards tends to come before a high one. The store does not say how strongly, so this
# is an assumption: the correlation of the two on the normal scale.
_CORRELATION = 0.5


def as_reported(dataset: xr.Dataset, variable: str) -> str:
    """The name of a variable's twin with reporting noise, if the store has one, or else its own."""
    return REPORTED_PREFIX + variable if REPORTED_PREFIX + variable in dataset else variable


def final_reports(dataset: xr.Dataset, variable: str) -> xr.DataArray | None:
    """The quantiles of each day's final report, or each week's, on (region, quantile, observed_date).

    A report for which the store expects no revision is the same at every level.
    """
    name, period = f"observed_{variable}", period_days(dataset)
    if name not in dataset or period not in (1, 7):
        return None
    observed = dataset[[n for n in (name, spans_name(variable)) if n in dataset]].compute()
    observed = observed.expand_dims(quantile=list(HUB_LEVELS))
    if (expected := dataset.get(expected_name(variable))) is not None:
        expected = (
            expected.compute().rename(revised_date="observed_date").assign_coords(quantile=list(HUB_LEVELS))
        )
        observed[name] = expected.reindex_like(observed).fillna(observed[name])
    observed = observed.transpose("region", "quantile", "observed_date")
    return observed_by_day(observed, variable) if period == 1 else observed[name]


def in_each_run(final: np.ndarray, first_week: np.ndarray) -> np.ndarray:
    """Each seed's draw from a final report's quantiles, given its total in the first projected week."""
    return np.interp(seed_levels(first_week), HUB_LEVELS, final)


def seed_levels(first_week: np.ndarray) -> np.ndarray:
    """The level of the final reports that each seed takes, from its total in the first projected week.

    The levels are evenly spaced between 0 and 1, so the seeds together have the reports' distribution.
    """
    seeds = len(first_week)
    projected = ndtri((pd.Series(first_week).rank().to_numpy() - 0.5) / seeds)
    chance = np.random.default_rng(0).standard_normal(seeds)
    score = _CORRELATION * projected + np.sqrt(1 - _CORRELATION**2) * chance
    return (pd.Series(score).rank(method="first").to_numpy() - 0.5) / seeds
