"""Reducers that give labelled arrays: by day, by run, and summed over regions."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.reducers.driver import Measure, Runs, reduce_runs
from surgecast.ensemble.reducers.quantities import Crossing, crossings, daily_values, probability_by
from surgecast.ensemble.reducers.statistics import BOUNDS, interval_levels, quantiles
from surgecast.ensemble.reducers.user_measures import all_measures
from surgecast.ensemble.reducers.view import StoreView


def daily_quantiles(
    dataset: xr.Dataset, *, variables: Sequence[str] | None = None, interval: float = 80
) -> xr.Dataset:
    """The median and a prediction interval for every day of the store, as a fan chart shows them.

    For a variable that is not a whole number, such as `rt`, it needs all the seeds of one region and scenario
    in memory. The command is ``surgecast summary --by-day``.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, or a selection from one.
    variables : sequence of str, optional
        The variables to summarize, such as ``["census"]``. Each is summed over any age and risk groups. By
        default, all daily flows and head counts.
    interval : float
        The width in percent of the interval from `lower` to `upper`. 100 gives the minimum and maximum.

    Returns
    -------
    xarray.Dataset
        Each variable on (region, scenario, bound, date), where bound is median, lower or upper. The total
        region is NaN for variables that cannot be summed, such as `rt`.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import daily_quantiles
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> fan = daily_quantiles(store.sel(region="O"), variables=["census"], interval=95)
    >>> fan["census"].dims
    ('region', 'scenario', 'bound', 'date')
    >>> table = fan["census"].sel(region="O", scenario="status-quo").to_pandas().T
    >>> list(table.columns), len(table)
    (['median', 'lower', 'upper'], 80)
    """
    view, levels = StoreView(dataset), interval_levels(interval)
    names = [*view.outputs("flow"), *view.outputs("count")] if variables is None else variables
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    measures = [daily_values(view, name) for name in names]
    axes = {"bound": np.array(BOUNDS, dtype=object), "date": view.dates.values}
    result = _gather(view, measures, axes, lambda _, paths: quantiles(paths, levels))
    for name in names:
        result[name].attrs = dict(dataset[name].attrs)
    return result.assign_attrs(interval=interval)


def probability_by_date(dataset: xr.Dataset) -> xr.Dataset:
    """The probability of having crossed each threshold by each day of the reporting window.

    It is the share of runs that have been above the level on that day or an earlier one, so it never falls.
    The command is ``surgecast summary --risk-by-day``.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, or a selection from one.

    Returns
    -------
    xarray.Dataset
        A variable for each threshold on (region, scenario, date), as a fraction. It is NaN for a region that
        has no level for that threshold.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import probability_by_date
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> risk = probability_by_date(store)
    >>> list(risk)
    ['stage-4', 'icu-capacity', 'hospital-capacity']
    >>> by_september = risk["icu-capacity"].sel(date="2021-09-01").to_pandas()
    >>> by_september.shape  # a row for each region, and a column for each scenario
    (2, 4)
    """
    view = StoreView(dataset)
    dates = view.dates[view.window]
    measures = crossings(view)
    days = {measure.name: measure.days_to(dates) for measure in measures}
    return _gather(
        view, measures, {"date": dates.values}, lambda name, firsts: probability_by(days[name], firsts)
    )


def run_values(dataset: xr.Dataset, *, measures: Sequence[Measure] = ()) -> xr.Dataset:
    """Each run's own totals, peaks, threshold crossings and days in each alert stage.

    These are the values that `summarize` takes its quantiles of. Use them for a histogram, or for a
    probability that the summary does not give.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, or a selection from one.
    measures : sequence of Measure, optional
        Your own measures, each of which adds a variable.

    Returns
    -------
    xarray.Dataset
        A variable for each quantity on (region, scenario, seed), NaN where it does not apply. A threshold's
        variable holds the days from the date in its ``origin`` attribute to the first crossing, and infinity
        for a run that never crosses.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import run_values
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> runs = run_values(store)
    >>> runs["peak-icu"].dims
    ('region', 'scenario', 'seed')
    >>> chance = (runs["peak-icu"] > 250).mean("seed")  # of needing more than 250 ICU beds
    >>> chance.dims
    ('region', 'scenario')
    >>> runs["icu-capacity"].attrs["origin"]
    '2021-07-28'
    """
    view = StoreView(dataset)
    measures = all_measures(view, measures)
    result = _gather(view, measures, {"seed": view.dataset["seed"].values}, lambda _, values: values)
    for measure in measures:
        if isinstance(measure, Crossing):
            result[measure.name].attrs = {"origin": f"{measure.origin:%Y-%m-%d}", "units": "days"}
    return result


def period_totals(
    dataset: xr.Dataset, variable: str, *, periods: Sequence[tuple[object, object]]
) -> xr.DataArray:
    """Sum a daily flow over periods, such as weeks, for each run.

    Take any quantiles afterwards: the quantile of a week's total is not the total of its days' quantiles.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, or a selection from one.
    variable : str
        A daily flow, such as ``"admissions"``. A head count, such as the census, is refused.
    periods : sequence of (first date, last date)
        The periods, with both ends included. Days that the store lacks add nothing.

    Returns
    -------
    xarray.DataArray
        The totals on (region, scenario, seed, period), with any total region. Periods are numbered from 0.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import period_totals
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> weeks = [("2021-08-01", "2021-08-07"), ("2021-08-08", "2021-08-14")]
    >>> totals = period_totals(store, "admissions", periods=weeks)
    >>> dict(totals.sizes)
    {'region': 2, 'scenario': 4, 'seed': 100, 'period': 2}
    >>> totals.median("seed").dims
    ('region', 'scenario', 'period')
    """
    view = StoreView(dataset)
    view.require(variable)
    if dataset[variable].attrs.get("kind") == "count":
        raise ModelError(f"'{variable}' is a count at midnight, so it cannot be summed over days")
    spans = [view.dates.slice_indexer(first, last) for first, last in periods]

    def sums(paths: np.ndarray, _: str) -> np.ndarray:
        return np.stack([paths[:, span].sum(axis=1) for span in spans], axis=1)

    axes = {"seed": view.dataset["seed"].values, "period": np.arange(len(spans))}
    measure = Measure(variable, variable, sums, all_days=True, width=len(spans))
    totals = _gather(view, [measure], axes, lambda _, values: values)
    return totals[variable]


def sum_regions(dataset: xr.Dataset) -> xr.Dataset:
    """The daily flows and head counts of all regions that did not fail, summed seed by seed.

    Nothing is read until the values are used. The job need not have a total region.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, or a selection from one.

    Returns
    -------
    xarray.Dataset
        Lazy int64 variables on (scenario, seed, date), which are -1 wherever a region's value was never
        written. The attributes ``regions`` and ``failed_regions`` name those summed and those left out.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import sum_regions
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> both = sum_regions(store.sel(region=["O", "P"]))
    >>> both.attrs["regions"]
    ['O', 'P']
    >>> peaks = both["census"].max("date").compute()  # each run's peak of the sum
    >>> peaks.dims
    ('scenario', 'seed')
    """
    view = StoreView(dataset)
    view.report_failures()
    names = [name for name in view.trajectories() if view.is_additive(name)]
    kept = view.dataset[names]
    if not any(kept[name].chunks for name in names):
        kept = kept.chunk(region=1)
    kept = kept.sel(region=view.regions)
    sums = kept.astype("int64").sum("region", keep_attrs=True).where((kept >= 0).all("region"), -1)
    sums.attrs = {"regions": view.regions, "failed_regions": view.failed}
    return sums


def _gather(
    view: StoreView,
    measures: Sequence[Measure],
    axes: dict[str, np.ndarray],
    finish: Callable[[str, np.ndarray], np.ndarray],
) -> xr.Dataset:
    """Each measure, finished for every region and scenario, on (region, scenario, *axes)."""
    labels = {"region": view.labels, "scenario": view.scenarios}
    coords = {axis: np.array(values, dtype=object) for axis, values in labels.items()} | axes
    arrays = {m.name: np.full([len(values) for values in coords.values()], np.nan) for m in measures}
    rows = {label: row for row, label in enumerate(view.labels)}

    def finished(runs: Runs) -> Runs:
        return {name: finish(name, values) for name, values in runs.items()}

    for region, scenario, found in reduce_runs(view, measures, lambda _: finished):
        cell = rows[region], view.scenarios.index(scenario)
        for name, values in found.items():
            arrays[name][cell] = values
    variables = {name: (tuple(coords), array) for name, array in arrays.items()}
    return xr.Dataset(variables, coords, {"failed_regions": view.failed})
