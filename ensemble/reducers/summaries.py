"""Reducers that give a table with a row for each region, scenario and quantity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.ensemble.reducers.driver import measure_runs
from surgecast.ensemble.reducers.fitted import fit_results
from surgecast.ensemble.reducers.needs import needs
from surgecast.ensemble.reducers.quantities import Crossing, quantities
from surgecast.ensemble.reducers.statistics import (
    BOUNDS,
    interval_levels,
    mean_error,
    order_statistics,
    quantile_errors,
    quantiles,
)
from surgecast.ensemble.reducers.view import StoreView

NOT_REACHED = "NR"
KEYS = ("region", "scenario", "quantity")


def summarize(
    dataset: xr.Dataset, *, fit: xr.Dataset | None = None, interval: float = 80, standard_errors: bool = False
) -> pd.DataFrame:
    """Totals, peaks, threshold crossings, days in each stage and fit results.

    With several diseases, also the peak's week, the beds that are enough, and whether each is rising.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one. It is read once, a few chunks at a time.
    fit : xarray.Dataset, optional
        The store's ``fit`` group. Its results are repeated under every scenario.
    interval : float
        The width in percent of the prediction interval; 100 gives the minimum and maximum.
    standard_errors : bool
        Add Monte Carlo standard errors as median_se, lower_se, upper_se (days, for a date) and
        probability_se. They include the noise of a particle filter's fit. Fitted paths share ancestors, so
        their rows get none.

    Returns
    -------
    pandas.DataFrame
        Columns region, scenario, quantity, median, lower, upper, probability. A threshold's quantiles are
        ISO dates or days, and ``"NR"`` where they fall among the runs that never cross.
        ``attrs["failed_regions"]`` has the regions left out.

    Raises
    ------
    IncompleteError
        If the store is unfinished or a trajectory holds the fill value.
    """
    view, levels = StoreView(dataset), interval_levels(interval)
    measures = quantities(view)
    crossings = {measure.name: measure for measure in measures if isinstance(measure, Crossing)}
    rows = []
    for region, scenario, runs in measure_runs(view, measures):
        for name, values in runs.items():
            row: list[Any] = [region, scenario, name]
            if name in crossings:
                row += [_day(day, crossings[name]) for day in order_statistics(values, levels)]
                row.append(np.isfinite(values).mean())
            else:
                row += [*_quantiles(values, levels), np.nan]
            if standard_errors:
                row += quantile_errors(values, levels, view.filters(region)).tolist()
                row.append(
                    mean_error(np.isfinite(values), view.filters(region)) if name in crossings else np.nan
                )
            rows.append(row)

    columns = [*BOUNDS, "probability"]
    errors = [f"{column}_se" for column in columns] if standard_errors else []
    taken = {measure.name for measure in measures}
    rows += [[*row, *[np.nan] * len(errors)] for row in needs(view, levels) if row[2] not in taken]
    if fit is not None:
        for region, *result in fit_results(dataset, fit, interval=interval).to_numpy(object).tolist():
            rows += [[region, scenario, *result, *[np.nan] * len(errors)] for scenario in view.scenarios]
    return _table(view, rows, columns + errors, interval).astype(
        dict.fromkeys(["probability", *errors], float)
    )


def paired_differences(dataset: xr.Dataset, *, against: str, interval: float = 80) -> pd.DataFrame:
    """What each scenario changes: its quantities minus those of one scenario, seed by seed.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, or a selection from one.
    against : str
        The scenario to subtract.
    interval : float
        The width in percent of the interval of the differences.

    Returns
    -------
    pandas.DataFrame
        Columns region, scenario, quantity, then the differences' median, lower, upper, mean and mean_se, and
        probability_lower, the share of seeds with a lower value. A threshold is compared by whether it is
        crossed, so its mean is the change in probability and it has no quantiles.
    """
    view, levels = StoreView(dataset), interval_levels(interval)
    if against not in view.scenarios:
        raise ModelError(f"the store has no scenario '{against}'; {suggestion(against, view.scenarios)}")
    others = [scenario for scenario in view.scenarios if scenario != against]
    if not others:
        raise ModelError(f"'{against}' is the only scenario, so there is nothing to compare with it")
    measures = quantities(view)
    crossings = {measure.name for measure in measures if isinstance(measure, Crossing)}
    reference, rows = {}, []
    for region, scenario, runs in measure_runs(view, measures, [against, *others]):
        runs |= {name: np.isfinite(runs[name]) for name in crossings & runs.keys()}
        if scenario == against:
            reference[region] = runs
            continue
        for name in (name for name in runs if name in reference.get(region, ())):
            change = runs[name].astype(float) - reference[region][name]
            bounds = [np.nan] * 3 if name in crossings else _quantiles(change, levels)
            error = mean_error(change, view.filters(region))
            rows.append([region, scenario, name, *bounds, change.mean(), error, (change < 0).mean()])
    columns = [*BOUNDS, "mean", "mean_se", "probability_lower"]
    return _table(view, rows, columns, interval).astype(dict.fromkeys(columns, float))


def _quantiles(values: np.ndarray, levels: np.ndarray) -> list[float]:
    return quantiles(values, levels).round(9).tolist()


def _day(day: float, crossing: Crossing) -> str | float:
    if np.isinf(day):
        return NOT_REACHED
    return f"{crossing.origin + pd.Timedelta(days=day):%Y-%m-%d}" if crossing.as_date else float(day)


def _table(view: StoreView, rows: list[list[Any]], columns: Sequence[str], interval: float) -> pd.DataFrame:
    """The rows in the store's order of regions and scenarios."""
    regions = {label: i for i, label in enumerate(view.labels)}
    scenarios = {label: i for i, label in enumerate(view.scenarios)}
    rows.sort(key=lambda row: (regions[row[0]], scenarios[row[1]]))
    table = pd.DataFrame(rows, columns=[*KEYS, *columns])
    table.attrs = {"interval": interval, "failed_regions": view.failed}
    return table
